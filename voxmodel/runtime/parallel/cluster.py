"""Handing the tiles of a job to a Dask scheduler, which decides where and when they run."""

import concurrent.futures
import contextlib
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from voxmodel.runtime.errors import InputError, VoxmodelError, VoxmodelWarning, warn
from voxmodel.runtime.progress import Task

NO_DASK = "a cluster needs Dask. Install it with: pip install 'voxmodel[cluster]'"

try:
    import distributed

    from voxmodel.runtime.parallel.packing import pack, unpack
    from voxmodel.runtime.parallel.worker import Outcome, Parcel, Sweeper, build, check_build, perform
except ModuleNotFoundError:
    raise VoxmodelError(NO_DASK) from None

_ASSUMED_THREADS = 64  # Of a cluster whose workers have yet to come.
_TASKS_PER_THREAD = 32  # More tiles than this are sent in batches.
_SENDINGS = 3


class Cluster:
    """A client for the length of one call. Its workers hold the latest job."""

    def __init__(self, client: Any) -> None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(f"client must be a blocking distributed.Client, not {client!r:.80}")
        self._client, self._parcel = client, f"voxmodel-{client.id}-{uuid.uuid4().hex}"
        self._job: object = None

        def build_there() -> str | None:  # Nested, so that it is sent whole to workers that lack this file.
            try:
                from voxmodel.runtime.parallel.worker import build
            except ImportError:
                return None
            return build()

        with self._explained():
            for address, found in client.run(build_there, on_error="ignore").items():
                check_build(address, found, build())
            client.register_plugin(Sweeper())
            self.threads: int = sum(client.nthreads().values()) or _ASSUMED_THREADS

    def run(
        self, job: Callable[[Any], Any], tiles: Sequence[Any], label: str, take: Callable[[int, Any], None]
    ) -> None:
        size = -(-len(tiles) // (_TASKS_PER_THREAD * self.threads))
        starts, name = range(0, len(tiles), size), f"voxmodel-{uuid.uuid4().hex}"
        waiting: dict[Any, int] = {}
        with self._explained(), Task(label, len(tiles)) as task:
            try:
                self._send(job)
                batches = [pack(tiles[start : start + size]) for start in starts]
                keys = [(name, start) for start in starts]
                waiting.update(
                    zip(self._client.map(perform, [self._parcel] * len(keys), batches, key=keys), starts)
                )
                del batches
                for finished in distributed.as_completed(waiting, loop=self._client.loop).batches():
                    for future, packed in zip(finished, self._client.gather(finished)):
                        for index, result in enumerate(_results(unpack(packed)), waiting.pop(future)):
                            take(index, result)
                            task.advance()
                        future.release()
            finally:
                for future in waiting:
                    future.release()

    def release(self) -> None:
        """Frees the workers' memory, and stops what they are still doing."""
        if self._job is not None and self._client.status == "running":
            with contextlib.suppress(OSError, ValueError):
                self._client.unregister_worker_plugin(self._parcel)

    def _send(self, job: object) -> None:
        if job is self._job:
            return
        try:
            parcel = Parcel(pack(job))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"the model cannot be sent to the workers: {error}") from None
        self._job = job
        for _ in range(_SENDINGS - 1):
            with contextlib.suppress(OSError):  # A worker was lost at that very moment.
                self._client.register_plugin(parcel, name=self._parcel)
                return
        self._client.register_plugin(parcel, name=self._parcel)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        if self._client.status != "running":
            raise VoxmodelError("the client is not connected to a scheduler")
        try:
            yield
        except distributed.KilledWorker:
            raise VoxmodelError(
                "several workers died on the same tile. They may be short of memory; see their logs."
            ) from None
        except (concurrent.futures.CancelledError, distributed.comm.CommClosedError) as error:
            raise VoxmodelError(f"the cluster was lost, or the job cancelled: {error}") from None


def _results(outcome: Outcome) -> list[Any]:
    for message, category in outcome.warned:
        if category is VoxmodelWarning:
            warn(message)
        else:
            warnings.warn(message, category, stacklevel=1)
    if outcome.error is not None:
        raise outcome.error
    return outcome.results
