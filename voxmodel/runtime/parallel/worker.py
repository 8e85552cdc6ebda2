"""What runs on the workers and the scheduler of a Dask cluster."""

import asyncio
import contextlib
import functools
import hashlib
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from voxmodel import __version__
from voxmodel.runtime.errors import InputError, VoxmodelError
from voxmodel.runtime.parallel.packing import pack, unpack
from voxmodel.runtime.parallel.threads import abandoned_on, current_cluster, threads

PROCESS = uuid.uuid4().hex

Warned: TypeAlias = list[tuple[str, type[Warning]]]


@functools.cache
def build() -> str:
    """The version, and a digest of the source, since two checkouts can have one version number."""
    package = Path(__file__).parents[2]
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in package.rglob("*.py"))
    return f"{__version__} (source {hashlib.sha256(b''.join(sources)).hexdigest()[:8]})"


def check_build(address: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = "cannot run voxmodel" if found is None else f"has voxmodel {found}"
        raise VoxmodelError(
            f"the worker at {address} {has}, and this process has {wanted}. "
            "Install the same version everywhere, and restart the workers."
        )


class Outcome(NamedTuple):
    results: list[Any]
    warned: Warned
    error: BaseException | None


class Parcel(WorkerPlugin):  # type: ignore[misc]
    """A job on its way to all workers.

    A plugin reaches each worker once, also one that joins later. Scattered data would be lost with its
    workers, and Dask drops its copies between two rounds of tiles.
    """

    def __init__(self, packed: bytes) -> None:
        self._packed, self._build, self._sender = packed, build(), PROCESS

    def setup(self, worker: Any) -> None:
        self._address, self._opening = worker.address, threading.Lock()
        self._job: Callable[[Any], Any] | None = None
        self._withdrawn: list[BaseException] = []

    def teardown(self, worker: Any) -> None:
        self._withdrawn.append(VoxmodelError("the job was withdrawn"))

    def perform(self, tiles: bytes) -> Outcome:
        results = []
        # A worker that is a thread of the sender issues its warnings where they belong.
        listening: contextlib.AbstractContextManager[Warned] = (
            contextlib.nullcontext([]) if self._sender == PROCESS else _listener.listening()
        )
        current_cluster.set(None)
        with listening as warned, threads(1), abandoned_on(self._withdrawn):
            try:
                job = self._opened()
                for tile in unpack(tiles):
                    if not self._withdrawn:
                        results.append(job(tile))
            except Exception as error:
                if not (self._withdrawn or isinstance(error, VoxmodelError | MemoryError)):
                    raise
                return Outcome([], warned, self._withdrawn[0] if self._withdrawn else error)
        return Outcome(results, warned, next(iter(self._withdrawn), None))

    def _opened(self) -> Callable[[Any], Any]:
        with self._opening:
            if self._job is None:
                check_build(self._address, build(), self._build)
                try:
                    self._job, self._packed = unpack(self._packed), b""
                except (ImportError, AttributeError) as error:
                    raise InputError(
                        f"the worker at {self._address} lacks something that the model uses: {error}"
                    ) from None
            return self._job


def perform(parcel: str, tiles: bytes) -> bytes:
    """One Dask task. Our own errors come back as values, which keeps them out of the workers' logs."""
    found = get_worker().plugins.get(parcel)
    lost = Outcome(
        [], [], VoxmodelError("the job is no longer on the cluster, which may have been restarted")
    )
    return pack(lost if found is None else found.perform(tiles))


class Sweeper(SchedulerPlugin):  # type: ignore[misc]
    """Takes a client's parcels off the workers if it goes away without doing so itself."""

    name, idempotent = "voxmodel-sweeper", True

    def remove_client(self, scheduler: Any, client: str) -> None:
        for parcel in [name for name in scheduler.worker_plugins if name.startswith(f"voxmodel-{client}-")]:
            withdrawing = scheduler.unregister_worker_plugin(None, parcel)
            asyncio.run_coroutine_threadsafe(withdrawing, asyncio.get_running_loop())


class _Listener:
    """Collects the warnings of each thread. `catch_warnings` is for a whole process, so threads share one."""

    def __init__(self) -> None:
        self._heard: dict[int, Warned] = {}
        self._lock, self._catching = threading.Lock(), contextlib.ExitStack()

    @contextlib.contextmanager
    def listening(self) -> Iterator[Warned]:
        with self._lock:
            if not self._heard:
                self._catching.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = functools.partial(self._hear, warnings.showwarning)
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._catching.close()

    def _hear(self, show: Callable[..., None], message: object, category: type[Warning], *place: Any) -> None:
        heard = self._heard.get(threading.get_ident())
        if heard is None:
            show(message, category, *place)
        elif (str(message), category) not in heard:
            heard.append((str(message), category))


_listener = _Listener()
