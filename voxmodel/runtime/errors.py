"""The errors and warnings that reach users."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class VoxmodelError(Exception):
    """Base of every error that voxmodel raises on purpose."""


class InputError(VoxmodelError, ValueError):
    """An argument or a model that makes no sense."""


class UnboundedError(InputError):
    """A solid of infinite extent, where a finite one is needed."""


class LimitError(VoxmodelError):
    """A job too large for the memory or for a stated limit."""


class FileError(VoxmodelError):
    """A file that cannot be read or written. Reads as "gear.csg, line 41: cause"."""

    def __init__(self, path: str | os.PathLike[str], cause: str, place: str | None = None) -> None:
        super().__init__(path, cause, place)
        self.path, self.cause, self.place = os.fspath(path), cause, place

    def __str__(self) -> str:
        where = f"{self.path}, {self.place}" if self.place else self.path
        return f"{where}: {self.cause}"


class VoxmodelWarning(UserWarning):
    """The result is usable, but is not all that was asked for."""


class SkippedPartWarning(VoxmodelWarning):
    """A part of a file could not be read, and the rest was."""


def warn(message: str, category: type[VoxmodelWarning] = VoxmodelWarning) -> None:
    """Issue a `VoxmodelWarning` that points at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
