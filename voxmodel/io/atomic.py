"""Writing a file wholly or not at all."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from voxmodel.io.text import FilePath, reason
from voxmodel.runtime.errors import FileError


def check_writable(path: FilePath) -> Path:
    """The file that writing to `path` would replace. Lets a bad path be refused before long work."""
    with _reported(path):
        target = Path(os.path.realpath(path))  # A link stays a link.
        if target.is_dir():
            raise FileError(path, "this is a folder, not a file")
        if not target.parent.is_dir():
            raise FileError(path, f"there is no folder {os.path.dirname(path) or target.parent}")
        if target.exists() and not target.is_file():
            raise FileError(path, "cannot be replaced: it is not an ordinary file")
        if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
            raise FileError(path, "cannot be written: permission denied")
        return target


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = check_writable(path)
    draft = target.with_name(f".voxmodel-{os.urandom(8).hex()}.part")
    try:
        with _reported(path):
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            # There may be no old file, or a file system without permissions.
            with contextlib.suppress(OSError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _reported(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(path, f"cannot be written: {reason(error)}") from None
