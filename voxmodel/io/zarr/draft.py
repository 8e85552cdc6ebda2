"""A store in the making: a folder beside its target, with a journal of the tiles that are done.

It has no Zarr metadata, so nothing opens it, and it takes the target's name only when it is whole.
"""

import contextlib
import json
import os
import shutil
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO

from voxmodel.io.atomic import draft_in, exchange, reported
from voxmodel.io.backups import before_replacing
from voxmodel.io.text import FilePath
from voxmodel.io.zarr.metadata import METADATA, notes_in
from voxmodel.runtime.errors import FileError, warn
from voxmodel.runtime.stopping import undone_by

JOURNAL = "unfinished.journal"
_SUFFIX = ".partial"
_SCRATCH = "scratch-"
_LOCKED_BYTE = 1 << 30  # Windows locks bytes, and keeps readers out of them, so this is past the end.


def draft_of(path: FilePath) -> Path:
    return Path(os.path.realpath(path) + _SUFFIX)


def check_target(path: FilePath) -> None:
    """Only an empty folder, or a store that holds nothing but what we wrote, is ever replaced."""
    target, draft = Path(os.path.realpath(path)), draft_of(path)
    with reported(path):
        if not target.parent.is_dir():
            raise FileError(path, f"there is no folder {os.path.dirname(path) or target.parent}")
        if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
            raise FileError(path, "cannot be written: permission denied")
        if target.exists() and not target.is_dir():
            raise FileError(path, "a store is a folder, but this is a file")
        names = os.listdir(target) if target.exists() else []
        others = [name for name in names if not (name.isdigit() or name in (METADATA, JOURNAL, ".DS_Store"))]
        if others or (names and notes_in(target) is None):
            raise FileError(
                path,
                f"the folder holds things that voxmodel did not write, such as {min(others or names)}. "
                "Name a new one.",
            )
        names = os.listdir(draft) if draft.is_dir() else []
        if draft.is_file() or (JOURNAL not in names and not all(name.startswith(_SCRATCH) for name in names)):
            raise FileError(path, f"{draft.name} is in the way, and is no unfinished store. Move it.")


class Draft:
    """Use it in a `with` block. `plan` stands for all that decides the contents, or is None if that is unknown."""

    def __init__(self, path: FilePath, plan: str | None) -> None:
        self._path, self._plan, self._lock = path, plan, threading.Lock()
        self.folder, self._heading = draft_of(path), json.dumps({"plan": plan}).encode()
        # Files are made here and then moved. It is new for each run, so a worker of an earlier one can add none.
        self.scratch = self.folder / f"{_SCRATCH}{os.urandom(8).hex()}"
        self.done: dict[tuple[int, int], list[float]] = {}  # The totals, by level and tile.

    def __enter__(self) -> "Draft":
        with reported(self._path), contextlib.ExitStack() as closing:
            self.folder.mkdir(exist_ok=True)
            self._journal: BinaryIO = closing.enter_context(open(self.folder / JOURNAL, "a+b", buffering=0))
            self._claim()
            kept = self._resume()
            closing.enter_context(undone_by(self._abandon))
            self._begin(kept)
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._closing.__exit__(*failure)

    def _abandon(self) -> None:
        """Keeps only what another run could resume."""
        shutil.rmtree(self.scratch, ignore_errors=True)
        if not self.done or self._plan is None:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _claim(self) -> None:
        try:
            _lock(self._journal)
        except (BlockingIOError, PermissionError):
            raise FileError(self._path, "another run is writing it") from None
        except OSError:  # Some network file systems have no locks.
            pass

    def _resume(self) -> int:
        """Notes the tiles that are done, and gives the length of the journal that lists them."""
        self._journal.seek(0)
        lines = self._journal.read().split(b"\n")[:-1]  # The last may be cut off.
        heading, kept = self._heading, 1
        if len(lines) > 1 and lines[0] not in (heading, b'{"plan": null}'):
            raise FileError(
                self._path,
                f"{self.folder.name} holds unfinished work on another model, or with other settings or another "
                "version. Finish that, or delete the folder.",
            )
        if len(lines) > 1 and (self._plan is None or lines[0] != heading):
            cause = "work on a Python function or on a grid in memory is not resumed"
            warn(f"{os.fspath(self._path)}: {cause}, so it starts afresh")
        elif len(lines) > 1:
            with contextlib.suppress(ValueError, TypeError):  # A power cut can leave rubbish at the end.
                for level, tile, totals in map(json.loads, lines[1:]):
                    self.done[level, tile], kept = totals, kept + 1
        return sum(len(line) + 1 for line in lines[:kept]) if self.done else 0

    def _begin(self, kept: int) -> None:
        (self.folder / METADATA).unlink(missing_ok=True)
        for entry in sorted(self.folder.iterdir(), key=lambda entry: not entry.name.startswith(_SCRATCH)):
            if entry.name.startswith(_SCRATCH) or (entry.name.isdigit() and not self.done):
                shutil.rmtree(entry)
        self._journal.truncate(kept)
        if not self.done:
            self._append(self._heading)
        self.scratch.mkdir()

    def _append(self, line: bytes) -> None:
        rest = line + b"\n"
        while rest:  # A disk that is nearly full takes a part, and fails only on the rest.
            rest = rest[self._journal.write(rest) :]

    def record(self, level: int, tile: int, totals: list[float]) -> None:
        """For a tile whose files are on the disk."""
        with self._lock, reported(self._path):
            self._append(json.dumps([level, tile, totals]).encode())
            self.done[level, tile] = totals

    def publish(self, documents: dict[str, object]) -> None:
        """Adds the metadata, in order, and puts the store in the place of the target."""
        check_target(self._path)
        target = Path(os.path.realpath(self._path))
        with reported(self._path), draft_in(target.parent) as spare:
            shutil.rmtree(self.scratch)
            for name, document in documents.items():
                (self.folder / name).parent.mkdir(exist_ok=True)
                write_through(self.folder / name, json.dumps(document, indent=2).encode())
            if sys.platform == "win32":  # It cannot move a folder with an open file.
                self._journal.close()
            if target.exists():
                before_replacing(target, list(target.iterdir()))
                self.folder.rename(spare)
                exchange(spare, target)
            else:
                self.folder.rename(target)
            (target / JOURNAL).unlink()


def _lock(file: BinaryIO) -> None:
    """Until the file is closed, or the process ends."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(_LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def write_through(path: Path, contents: bytes) -> None:
    with open(path, "wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
