"""Gathering warnings, and making sure that every warning and error names a file."""

import contextlib
import warnings
from collections.abc import Iterator

from voxmodel.runtime.errors import FileError, SkippedPartWarning, VoxmodelError, VoxmodelWarning, warn

# Not context variables, which the threads that run tiles would not see.
_subjects: list[tuple[str, ...]] = [()]
_warned: list[str] = []
_skipped: list[str] = []


@contextlib.contextmanager
def about(*files: str) -> Iterator[None]:
    """Whatever goes wrong in this block is laid to `files`."""
    _subjects.append(files)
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
        _subjects.pop()


@contextlib.contextmanager
def gathering() -> Iterator[None]:
    """Keeps each distinct warning of ours for `warnings_so_far`, and lets other warnings through."""
    show_other = warnings.showwarning
    _warned.clear()
    _skipped.clear()
    said_of: dict[str, set[str]] = {}

    def show(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        if not issubclass(category, VoxmodelWarning):
            show_other(message, category, filename, lineno)
            return
        # A doubt comes when its file is read, and again when that is measured along with the others.
        text, files = str(message), set(_subjects[-1])
        _skipped.extend([text] * issubclass(category, SkippedPartWarning))
        is_repeat = text in said_of and said_of[text] <= files
        said_of.setdefault(text, files)
        if not is_repeat and (named := _named(text)) not in _warned:
            _warned.append(named)

    with warnings.catch_warnings():
        warnings.simplefilter("always", VoxmodelWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def warn_ignored(why: str, **given: object) -> None:
    """For each of the options `given` that is true, and that the rest of the command leaves nothing to do."""
    for name in filter(given.get, given):
        with about():
            warn(f"--{name} is ignored, as {why}")


def warnings_so_far() -> list[str]:
    return list(_warned)


def has_skipped_parts() -> bool:
    return bool(_skipped)


def _named(message: str) -> str:
    files = _subjects[-1]
    return message if not files or message.startswith(files) else f"{', '.join(files)}: {message}"
