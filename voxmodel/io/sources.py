"""A record of the files that a command reads, however they are reached, so that no output destroys one."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class _Record:
    files: set[str] = field(default_factory=set)  # A folder among them stands for all that is in it.
    stacks: set[str] = field(default_factory=set)  # Folders of slices, which may also hold other files.
    notes_every_open: bool = False


# Not a context variable, which the threads that read slices would not see.
_records: list[_Record] = []


@contextlib.contextmanager
def recording() -> Iterator[None]:
    """Outside this block nothing is noted, and so no file counts as read."""
    _records.append(_Record())
    try:
        yield
    finally:
        _records.pop()


def note_read(path: str | os.PathLike[str]) -> None:
    """For a file, or a folder that is read as a whole."""
    for record in _records:
        with contextlib.suppress(OSError, ValueError):  # Its reader will say what is wrong.
            record.files.add(os.path.realpath(path))


def note_stack(folder: str | os.PathLike[str]) -> None:
    for record in _records:
        record.stacks.add(os.path.realpath(folder))


@contextlib.contextmanager
def noting_every_open() -> Iterator[None]:
    """For the user's own code, which may read files with any library."""
    if not _records or _records[-1].notes_every_open:
        yield
        return
    _add_audit_hook()
    _records[-1].notes_every_open = True
    try:
        yield
    finally:
        _records[-1].notes_every_open = False


@functools.cache
def _add_audit_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _records and _records[-1].notes_every_open:
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & os.O_WRONLY and os.path.isfile(path):
                note_read(os.fsdecode(path))

    sys.addaudithook(hook)


def holds_input(*paths: str | os.PathLike[str]) -> bool:
    """Whether any of `paths` exists and was read, lies in a folder that was, or is a folder with a file that was."""
    wanted = {key: path for path in paths if (key := _identity(path))}
    if not wanted or not _records:
        return False
    read = _records[-1].files
    return not (
        _lineage(read).isdisjoint(wanted)
        and _lineage({os.path.realpath(path) for path in wanted.values()}).isdisjoint(map(_identity, read))
    )


def is_input_stack(folder: Path) -> bool:
    return any(_identity(folder) in map(_identity, record.stacks) for record in _records)


def _lineage(paths: set[str]) -> set[tuple[int, int]]:
    """The identities of `paths` and of all the folders above them."""
    above = {parent for folder in set(map(os.path.dirname, paths)) for parent in Path(folder, "_").parents}
    return {key for path in paths | set(map(str, above)) if (key := _identity(path))}


def _identity(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    """The same for every spelling, letter case, link and mount of a file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino or hash(os.path.realpath(path))  # Some file systems number no files.
