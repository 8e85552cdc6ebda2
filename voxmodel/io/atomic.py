"""Writing a file wholly or not at all."""

import contextlib
import ctypes
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from voxmodel.io.backups import before_replacing
from voxmodel.io.text import FilePath, reason
from voxmodel.runtime.errors import FileError
from voxmodel.runtime.stopping import undone_by

_WORKING_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD and RENAME_EXCHANGE of Linux.


def check_writable(path: FilePath) -> Path:
    """The file that writing to `path` would replace. Lets a bad path be refused before long work."""
    with reported(path):
        target = Path(os.path.realpath(path))  # A link stays a link.
        if target.is_dir():
            raise FileError(path, "this is a folder, not a file")
        if not target.parent.is_dir():
            raise FileError(path, f"there is no folder {os.path.dirname(path) or target.parent}")
        if target.exists() and not target.is_file():
            raise FileError(path, "cannot be replaced: it is not an ordinary file")
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError(path, "cannot be written: permission denied")
        if not os.access(target.parent, os.W_OK):
            raise FileError(path, "cannot be written: permission denied, as its folder is read-only")
        return target


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = check_writable(path)
    with reported(path), draft_in(target.parent) as draft:
        with created(draft, like=target) as file:
            yield file
        before_replacing(target)
        draft.replace(target)


def replace_in_order(files: Sequence[tuple[FilePath, Iterable[bytes]]]) -> None:
    """Nothing is replaced until all of the files are on the disk."""
    with contextlib.ExitStack() as drafts:
        moves = []
        for path, pieces in files:
            target = check_writable(path)
            draft = drafts.enter_context(draft_in(target.parent))
            with reported(files[-1][0]), created(draft, like=target) as file:
                file.writelines(pieces)
            moves.append((path, draft, target))
        for _, _, target in moves:
            before_replacing(target)
        for path, draft, target in moves:
            with reported(path):
                draft.replace(target)


def exchange(draft: Path, target: Path) -> None:
    """Two folders swap their names: in one step on the local file systems of Linux, and elsewhere in two."""
    if sys.platform != "win32":
        system, one, other = ctypes.CDLL(None), os.fsencode(draft), os.fsencode(target)
        if hasattr(system, "renameat2") and not system.renameat2(
            _WORKING_FOLDER, one, _WORKING_FOLDER, other, _EXCHANGE
        ):
            return
    aside = draft.with_suffix(".old")
    try:
        target.rename(aside)
        draft.rename(target)
    finally:
        if aside.exists():
            aside.rename(draft if target.exists() else target)


@contextlib.contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """An unused name. The file or folder that has it at the end of the block is removed."""
    draft = folder / f".voxmodel-{os.urandom(8).hex()}.part"

    def remove() -> None:
        with contextlib.suppress(OSError):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()

    with undone_by(remove):
        yield draft
        remove()


@contextlib.contextmanager
def created(path: Path, like: Path) -> Iterator[BinaryIO]:
    """A new file with the owner and permissions of `like`, which is on the disk when the block ends."""
    with open(path, "xb") as file:
        # There may be no old file, no right to give one away, or a file system without permissions.
        with contextlib.suppress(OSError):
            old = like.stat()
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with contextlib.suppress(OSError, AttributeError):
                    os.fchown(file.fileno(), owner, group)
            path.chmod(stat.S_IMODE(old.st_mode))
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def reported(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(path, f"cannot be written: {reason(error)}") from None
