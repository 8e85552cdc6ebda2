"""Showing a first compile as a task."""

from typing import Any

from numba.core import event

from voxmodel.runtime import progress


def _is_ours(compiling: Any) -> bool:
    return str(compiling.data["dispatcher"].py_func.__module__).startswith("voxmodel.")


class Reporter(event.Listener):  # type: ignore[misc]
    """It hears of every compile in the process, and ignores the user's own. numba makes one at a time."""

    def __init__(self) -> None:
        self._depth = 0
        self._task: progress.Task | None = None

    def begin(self) -> None:
        """Called before the outermost compile."""

    def finish(self) -> None:
        """Called after it."""

    def on_start(self, compiling: Any) -> None:
        if _is_ours(compiling):
            self._depth += 1
            if self._task is None:
                self._task = progress.Task("Compiling (first run only)")
                self.begin()

    def on_end(self, compiling: Any) -> None:
        if self._task is not None and _is_ours(compiling):
            self._depth -= 1
            self._task.advance()
            if self._depth == 0:
                self.finish()
                self._task.close()
                self._task = None
