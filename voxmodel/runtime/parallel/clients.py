"""Getting a Dask client for a command: of a running scheduler, or of new workers on this machine."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any

from voxmodel.runtime.errors import InputError, VoxmodelError
from voxmodel.runtime.parallel.cluster import NO_DASK
from voxmodel.runtime.parallel.threads import thread_count
from voxmodel.runtime.stopping import undone_by

try:
    import dask
    import distributed
except ModuleNotFoundError:
    raise VoxmodelError(NO_DASK) from None

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 5


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        with warnings.catch_warnings(action="ignore", category=distributed.versions.VersionMismatchWarning):
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError):
        raise VoxmodelError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} seconds"
        ) from None
    except ValueError as error:
        raise InputError(f"{address!r} is not an address such as tcp://host:8786: {error}") from None
    with client:
        yield client


@contextlib.contextmanager
def local_cluster(workers: int, threads: int | None = None) -> Iterator[Any]:
    """A client of new worker processes that only this machine can reach. By default they share its cores."""
    settings: dict[str, object] = {
        "distributed.deploy.lost-worker-timeout": "1h",  # Or one that is slow to restart is given up.
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with dask.config.set(settings), contextlib.ExitStack() as closing:
        with undone_by(_kill_children), _quiet_children():
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=threads or max(thread_count() // workers, 1),
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # Or it would take port 8787.
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            closing.enter_context(cluster)
        yield closing.enter_context(distributed.Client(cluster, set_as_default=False))


def _kill_children() -> None:
    """Once they have started, workers end with this process by themselves."""
    for child in multiprocessing.active_children():
        child.kill()


@contextlib.contextmanager
def _quiet_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to all of a command's processes. Those started here leave it to this one."""
    if sys.platform == "win32":
        yield
        return
    # Python's helper process frees the workers' semaphores if we are ended, and would warn that it had to.
    filters, os.environ["PYTHONWARNINGS"] = os.environ.get("PYTHONWARNINGS", ""), "ignore"
    resource_tracker.ensure_running()
    os.environ["PYTHONWARNINGS"] = filters
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # Threads and processes inherit it.
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
