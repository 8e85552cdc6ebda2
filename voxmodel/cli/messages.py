"""Gathering warnings, and making sure that every warning and error names a file."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from voxmodel.runtime.errors import FileError, VoxmodelError, VoxmodelWarning

_files: ContextVar[tuple[str, ...]] = ContextVar("files", default=())
_warned: ContextVar[Sequence[str]] = ContextVar("warned", default=())


@contextlib.contextmanager
def about(*files: str) -> Iterator[None]:
    """Whatever goes wrong in this block is laid to `files`."""
    token = _files.set(files)
    try:
        yield
    except FileError:
        raise
    except (VoxmodelError, MemoryError) as error:
        cause = str(error) if isinstance(error, VoxmodelError) else "out of memory"
        # A file that is a part of an assembly has been named already.
        name, _, rest = cause.partition(": ")
        raise (FileError(name, rest) if name in files else FileError(", ".join(files), cause)) from None
    finally:
        _files.reset(token)


@contextlib.contextmanager
def gathering(warned: list[str]) -> Iterator[None]:
    """Adds each distinct warning of ours to `warned`, and lets other warnings through."""
    show_other = warnings.showwarning
    _warned.set(warned)

    def show(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        if not issubclass(category, VoxmodelWarning):
            show_other(message, category, filename, lineno)
        elif (named := _named(str(message))) not in warned:
            warned.append(named)

    with warnings.catch_warnings():
        warnings.simplefilter("always", VoxmodelWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def warnings_so_far() -> list[str]:
    return list(_warned.get())


def _named(message: str) -> str:
    files = _files.get()
    return message if not files or message.startswith(files) else f"{', '.join(files)}: {message}"
