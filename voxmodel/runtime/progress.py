"""Long work announces itself here. Nothing is shown unless a front end installs a display."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, Self


class Display(Protocol):
    """Called from any thread."""

    def open(self, task: "Task") -> None: ...
    def advance(self, task: "Task") -> None: ...
    def close(self, task: "Task") -> None: ...


_displays: list[Display] = []


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


class Task:
    """A piece of work of `total` steps, or of unknown length."""

    def __init__(self, label: str, total: int | None = None) -> None:
        self.label, self.total = label, total
        self._displays = tuple(_displays)
        for display in self._displays:
            display.open(self)

    def advance(self) -> None:
        for display in self._displays:
            display.advance(self)

    def close(self) -> None:
        for display in self._displays:
            display.close(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
