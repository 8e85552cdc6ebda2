"""`voxmodel warm`"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

from voxmodel.cli.options import Switch, above_zero
from voxmodel.cli.output import Report, Table
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.progress import Task


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Running:
    json: Switch = False
    """Print one JSON object instead of a table."""

    threads: Annotated[int | None, Parameter(validator=above_zero)] = None
    """The number of compilers to run at once; by default, one for each core."""


_AS_USUAL = Running()


def warm(*, common: Running = _AS_USUAL) -> Report:
    """Compile all kernels now, so that no later command has to wait.

    They are kept for later runs, also in a folder that is then read-only, as in a container.
    """
    from voxmodel.cli.warmups import JOBS, run
    from voxmodel.runtime.jit.decorators import cache_folder
    from voxmodel.runtime.parallel.threads import thread_count

    folder, start = cache_folder(), time.monotonic()
    if folder is None:
        raise LimitError(
            "there is no folder to keep kernels in. Set NUMBA_CACHE_DIR to one that can be written."
        )
    # numba compiles under one lock, so only processes can work side by side.
    pool = ProcessPoolExecutor(min(thread_count(), len(JOBS)), multiprocessing.get_context("spawn"))
    try:
        with Task("Compiling all kernels", len(JOBS)) as task:
            for done in as_completed([pool.submit(run, number) for number in range(len(JOBS))]):
                done.result()
                task.advance()
    except BrokenProcessPool:
        raise LimitError("a compiler was stopped, perhaps for lack of memory. Use fewer --threads.") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    seconds = time.monotonic() - start
    table = Table([("Folder", str(folder)), ("Time (s)", f"{seconds:.0f}")], "All kernels are compiled")
    return Report({"folder": str(folder), "seconds": seconds}, [table])
