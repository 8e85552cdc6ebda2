"""The options that send a command's work to a Dask cluster."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

from voxmodel.cli.options import RUNNING, Common, above_zero
from voxmodel.cli.output import tell
from voxmodel.runtime.errors import InputError


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Where:
    scheduler: Annotated[str | None, Parameter(group=RUNNING, metavar="ADDRESS")] = None
    """Run on the Dask cluster whose scheduler is here, as in tcp://host:8786. It must be one that you trust."""

    workers: Annotated[int | None, Parameter(group=RUNNING, validator=above_zero, metavar="N")] = None
    """Run on this many new Dask processes on this machine, each with --threads threads."""

    @contextlib.contextmanager
    def entered(self, common: Common) -> Iterator[None]:
        """Within this block, jobs go to the cluster, if one was asked for."""
        if self.scheduler is None and self.workers is None:
            yield
            return
        if self.scheduler is not None and self.workers is not None:
            raise InputError("give --scheduler or --workers, not both")
        from voxmodel.runtime.parallel.clients import connected, local_cluster
        from voxmodel.runtime.parallel.jobs import on_cluster

        opened = (
            local_cluster(self.workers, common.threads) if self.workers else connected(str(self.scheduler))
        )
        with opened as client, on_cluster(client):
            if not client.nthreads():
                tell("note", f"waiting for a worker to join {self.scheduler}")
            yield


HERE = Where()
