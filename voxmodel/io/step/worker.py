"""OpenCascade in a process of its own.

A damaged file can make it crash or spin for ever, it prints on stdout, and Ctrl-C cannot interrupt it. Starting
it takes a second or two, so a process that has done its job waits for the next.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import time
import traceback
import warnings
from typing import Any, NamedTuple

from voxmodel.runtime.errors import FileError, VoxmodelError, VoxmodelWarning, warn
from voxmodel.runtime.limits import setting
from voxmodel.runtime.parallel.threads import thread_count, threads
from voxmodel.runtime.progress import Task
from voxmodel.runtime.stopping import undone_by
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.solid import Solid

_SECONDS, _SECONDS_PER_CHARACTER = 120, 10e-6
_LARGE = 20_000_000  # Characters. The memory that such a file took is given back.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_idle: list["_Process"] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Request(NamedTuple):
    path: str
    text: str
    tolerance: float | None
    seconds: float  # For the parsing, and again for each part.
    threads: int
    settings: dict[str, str]


def read_apart(path: str, text: str, tolerance: float | None) -> Solid | Assembly:
    seconds = setting("VOXMODEL_STEP_SECONDS", round(_SECONDS + _SECONDS_PER_CHARACTER * len(text)))
    job = _Request(path, text, tolerance, seconds, thread_count(), _settings())
    with Task("Reading STEP") as task:
        process = _available()
        try:
            with undone_by(process.kill):
                outcome, messages = process.run(job, task)
        except BaseException:
            process.stop()
            raise
    if len(text) < _LARGE and not _idle:
        _idle.append(process)
    else:
        process.stop()
    for message in messages:
        warn(message)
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
        )

    def is_alive(self) -> bool:
        return self._child.poll() is None

    def kill(self) -> None:
        self._child.kill()

    def stop(self) -> None:
        with contextlib.suppress(BrokenPipeError), self._child:  # A job may be stuck in the pipe.
            self.kill()

    def run(self, job: _Request, task: Task) -> tuple[Solid | Assembly | Exception, list[str]]:
        """The outcome and the warnings. Before them comes a None for each part that is done."""
        heard = time.monotonic()
        import voxmodel.runtime.jit  # noqa: F401  Slow, and best done while the other process starts.

        try:
            pickle.dump(job, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()
            while (answer := pickle.load(self._child.stdout)) is None:
                heard = time.monotonic()
                task.advance()
        except (EOFError, OSError, pickle.UnpicklingError):
            if time.monotonic() - heard >= job.seconds:
                cause = f"OpenCascade made no progress in {job.seconds:g} s. Set VOXMODEL_STEP_SECONDS to wait longer"
            else:
                cause = "OpenCascade crashed on it: the file is damaged, or too large for the memory"
            raise FileError(job.path, cause) from None
        return answer[0], answer[1]


def serve() -> None:
    """The other process. It ends when its input does, or when a job has taken too long."""
    jobs, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(answer: object) -> None:
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def allow_time() -> None:
        faulthandler.dump_traceback_later(job.seconds, exit=True)  # Its thread needs no GIL.

    def part_done() -> None:
        send(None)
        allow_time()

    while jobs.peek(1):
        job: _Request = pickle.load(jobs)
        for name in _settings():
            del os.environ[name]
        os.environ.update(job.settings)
        allow_time()
        with warnings.catch_warnings(record=True) as caught, threads(job.threads):
            warnings.simplefilter("always")
            outcome: object
            try:
                from voxmodel.io.step.document import read_document

                outcome = read_document(job.path, job.text, job.tolerance, part_done)
            except ImportError as error:
                outcome = FileError(job.path, f"OpenCascade cannot be loaded: {error}")
            except VoxmodelError as error:
                outcome = error
            except Exception:
                outcome = RuntimeError(traceback.format_exc())
        faulthandler.cancel_dump_traceback_later()
        send((outcome, [str(each.message) for each in caught if each.category is VoxmodelWarning]))
