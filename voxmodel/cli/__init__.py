"""The `voxmodel` command: one module for each subcommand, and no geometry."""

import _thread
import atexit
import gc
import os
import sys
import threading
from collections.abc import Sequence

# What a shell reports for a program ended by SIGINT or SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
_interrupt_lost = threading.Event()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line (by default the process's own), and return its exit status."""
    if arguments is None:
        _take_over_process()
    try:
        from voxmodel.cli.app import run  # In here, so that Ctrl-C is quiet from the start.

        return run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except Exception:
        if _interrupt_lost.is_set():  # numba trips over the work that the callback left undone.
            return _INTERRUPTED
        raise


def _take_over_process() -> None:
    # numba makes very many long-lived objects. Searching them for garbage, while they are made and again
    # at exit, would be about a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.unraisablehook = _repeat_lost_interrupt


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """During a compile, Ctrl-C often lands in a callback from LLVM, where Python can only drop it."""
    if lost.exc_type is KeyboardInterrupt:
        _interrupt_lost.set()
        timer = threading.Timer(0.05, _thread.interrupt_main)
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(lost)
