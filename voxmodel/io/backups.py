"""An input that a command replaces is kept as NAME.bak, and is put back if the command fails."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from voxmodel.io import sources
from voxmodel.io.text import reason
from voxmodel.runtime.errors import FileError
from voxmodel.runtime.stopping import undone_by

SUFFIX = ".bak"
IMAGES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg")  # What a folder of slices is read for.


@dataclass
class _Command:
    undoing: contextlib.ExitStack
    warnings: list[str] = field(default_factory=list)
    seen: set[Path] = field(default_factory=set)


_commands: list[_Command] = []


@contextlib.contextmanager
def keeping_inputs() -> Iterator[list[str]]:
    """Gives a list that fills with warnings. They hold only if the block ends well, so they are not issued."""
    with sources.recording(), contextlib.ExitStack() as undoing:
        _commands.append(command := _Command(undoing))
        try:
            yield command.warnings
        finally:
            _commands.pop()


def before_replacing(target: Path, members: Sequence[Path] | None = None) -> None:
    """Every writer calls this just before a new file, or new `members` of a folder, take the place of the old."""
    if not _commands or target in (command := _commands[-1]).seen:
        return
    command.seen.add(target)
    if sources.holds_input(*([target] if members is None else members)):
        backup = _Backup(target, members)
        command.undoing.enter_context(undone_by(backup.undo))
        command.warnings.append(backup.make())
    elif target.suffix.lower() in IMAGES and sources.is_input_stack(target.parent):
        command.warnings.append(
            f"{_shown(target)}: this lies among the slices that were read, and may be taken for one next time"
        )


class _Backup:
    def __init__(self, target: Path, members: Sequence[Path] | None) -> None:
        self._target, self._members = target, members
        self._path = target.with_name(target.name + SUFFIX)
        self._older: Path | None = None
        self._bystanders = set() if members is None else set(target.iterdir()) - set(members)
        self._is_begun = self._is_whole = False

    def make(self) -> str:
        """Gives the warning."""
        try:
            if os.path.lexists(self._path):
                names = (Path(f"{self._path}.{number}") for number in itertools.count(1))
                self._older = next(name for name in names if not os.path.lexists(name))
                self._path.rename(self._older)
            self._is_begun = True
            if self._members is None:
                _duplicate(self._target, self._path)
            else:
                self._path.mkdir()
                for member in self._members:
                    _duplicate(member, self._path / member.name)
            self._is_whole = True
        except OSError as error:
            cause = f"this is an input, and cannot be kept as {self._path.name}: {reason(error)}"
            raise FileError(_shown(self._target), cause) from None
        older = f", and the earlier one of that name as {self._older.name}" if self._older else ""
        return (
            f"{_shown(self._target)}: the output has replaced this input, "
            f"which is kept as {_shown(self._path)}{older}"
        )

    def undo(self) -> None:
        """If a step fails, the later ones are left out, so that the backup stays."""
        is_begun, is_whole, older = self._is_begun, self._is_whole, self._older
        self._is_begun, self._is_whole, self._older = False, False, None  # It may be called twice.
        with contextlib.suppress(OSError):
            if is_whole and self._members is None:
                self._path.replace(self._target)
            elif is_whole:
                for entry in set(self._target.iterdir()) - self._bystanders:
                    _remove(entry)
                for entry in list(self._path.iterdir()):
                    entry.rename(self._target / entry.name)
            if is_begun:
                _remove(self._path)
            if older:
                older.rename(self._path)


def _duplicate(old: str | Path, new: str | Path) -> None:
    """Outputs are never written in place, so a hard link is as good as a copy, and takes no room."""
    if os.path.isdir(old):
        shutil.copytree(old, new, copy_function=_duplicate)
        return
    try:
        os.link(os.path.realpath(old), new)
    except OSError:
        shutil.copy2(old, new)


def _remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)


def _shown(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        return str(path.relative_to(Path.cwd()))
    return str(path)
