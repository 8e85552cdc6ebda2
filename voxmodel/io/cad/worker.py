"""OpenCascade in a process of its own.

A damaged file can make it crash or spin for ever, it prints on stdout, and Ctrl-C cannot interrupt it. Starting
it takes a second or two, so a process that has done its job waits for the next.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
from typing import Any, NamedTuple, cast

from voxmodel.io.cad.description import Document
from voxmodel.runtime.errors import FileError, VoxmodelError
from voxmodel.runtime.limits import memory_limit, setting
from voxmodel.runtime.progress import Task
from voxmodel.runtime.stopping import undone_by

_SECONDS, _SECONDS_PER_BYTE = 120, 10e-6
_OWN_MEMORY = 1 << 29  # What the process takes with no file.
_IS_POSIX = os.name == "posix"
_LARGE = 20_000_000  # Bytes. The memory that such a file took is given back.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_idle: list["_Process"] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Request(NamedTuple):
    path: str
    kind: str
    data: bytes
    seconds: float  # Of processor time: for the parsing, and again for each body.
    memory: int
    settings: dict[str, str]


def start_early() -> None:
    """So that OpenCascade loads while a file's text is made ready."""
    if not _idle:
        _idle.append(_Process())


def read_apart(path: str, kind: str, data: bytes) -> Document:
    seconds = setting("VOXMODEL_STEP_SECONDS", round(_SECONDS + _SECONDS_PER_BYTE * len(data)))
    job = _Request(path, kind, data, seconds, memory_limit(), _settings())
    with Task(f"Reading {kind.upper()}") as task:
        process = _available()
        try:
            with undone_by(process.kill):
                outcome = process.run(job, task)
        except BaseException:
            process.stop()
            raise
    if len(data) < _LARGE and not _idle:
        _idle.append(process)
    else:
        process.stop()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _settings() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith("VOXMODEL_")}


def _available() -> "_Process":
    try:
        while not (process := _idle.pop()).is_alive():
            process.stop()
    except IndexError:
        return _Process()
    return process


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _idle.pop().stop()


class _Process:
    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # Each thread's buffer would count as memory.
        )

    def is_alive(self) -> bool:
        return self._child.poll() is None

    def kill(self) -> None:
        self._child.kill()

    def stop(self) -> None:
        with contextlib.suppress(BrokenPipeError), self._child:  # A job may be stuck in the pipe.
            self.kill()

    def run(self, job: _Request, task: Task) -> Document | Exception:
        """Before the outcome comes a None for each body that is done."""
        import voxmodel.engine.lowering.model  # Slow, and best done while the other process starts.
        import voxmodel.solids.cad.model  # noqa: F401

        heard = time.monotonic()
        try:
            pickle.dump(job, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()
            while (outcome := pickle.load(self._child.stdout)) is None:
                heard = time.monotonic()
                task.advance()
        except (EOFError, OSError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(5)
            if (
                self._child.returncode == -signal.SIGPROF
                if _IS_POSIX
                else time.monotonic() - heard >= job.seconds
            ):
                cause = f"OpenCascade made no progress in {job.seconds:g} s. Set VOXMODEL_STEP_SECONDS to wait longer"
            else:
                cause = "OpenCascade crashed on it: the file is damaged, or needs more memory than VOXMODEL_MEMORY_GB"
            raise FileError(job.path, cause) from None
        return cast(Document | Exception, outcome)


def _allow_time(seconds: float) -> None:
    """0 lifts the limit. Processor time counts where it can, so that a busy machine does not trip it."""
    if _IS_POSIX:
        signal.setitimer(signal.ITIMER_PROF, seconds)  # Its signal ends the process, and needs no GIL.
    elif seconds:
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def _allow_memory(size: int) -> None:
    if _IS_POSIX:
        import resource

        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        with contextlib.suppress(ValueError, OSError, OverflowError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_DATA, (size + _OWN_MEMORY, most))


def serve() -> None:
    """The other process. It ends when its input does, or when a job has taken too long."""
    jobs, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(ImportError):  # A job will say so.
        import voxmodel.io.cad.document  # noqa: F401

    def send(answer: object) -> None:
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def body_done() -> None:
        send(None)
        _allow_time(job.seconds)

    while jobs.peek(1):
        job: _Request = pickle.load(jobs)
        for name in _settings():
            del os.environ[name]
        os.environ.update(job.settings)
        _allow_time(job.seconds)
        _allow_memory(job.memory)
        outcome: object
        try:
            from voxmodel.io.cad.document import read_document

            outcome = read_document(job.path, job.kind, job.data, body_done)
        except ImportError as error:
            outcome = FileError(job.path, f"OpenCascade cannot be loaded: {error}")
        except VoxmodelError as error:
            outcome = error
        except Exception:
            outcome = RuntimeError(traceback.format_exc())
        _allow_time(0)
        send(outcome)
