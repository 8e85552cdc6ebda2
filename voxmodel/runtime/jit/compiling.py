"""Living through a compile: it survives Ctrl-C, `fork` and the end of the process."""

import atexit
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from llvmlite.binding import ffi
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from voxmodel.runtime.jit.reporter import Reporter


def off_the_main_thread(compile_for: Callable[..., Any]) -> Callable[..., Any]:
    """Ctrl-C goes to the main thread, where LLVM would delay or drop it, and numba be left half way through.

    So that thread only waits. If it is interrupted, the compile goes on, and is there for the next call.
    """

    def waited_for(*arguments: Any, **options: Any) -> Any:
        if threading.current_thread() is not threading.main_thread() or global_compiler_lock.is_locked():
            return compile_for(*arguments, **options)
        results: list[Any] = []
        failures: list[BaseException] = []

        def work() -> None:
            try:
                results.append(compile_for(*arguments, **options))
            except BaseException as failure:
                failures.append(failure)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join()
        if failures:
            raise failures[0]
        return results[0]

    return waited_for


def _keep_others_out_of_llvm() -> None:
    """A process that exits takes LLVM apart, under any thread that is still in it.

    After a KeyboardInterrupt that nothing caught, Python ends by the signal instead, and need not wait.
    """
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        ffi.lib._lock.__enter__()


class _Guard(Reporter):
    def begin(self) -> None:
        atexit.register(_keep_others_out_of_llvm)

    def finish(self) -> None:
        atexit.unregister(_keep_others_out_of_llvm)


event.register("numba:compile", _Guard())
if hasattr(os, "register_at_fork"):  # A child would wait for ever for a compile in a thread that it lacks.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
