"""Noticing that the files of a model have been saved."""

import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

_INTERVAL = 0.15  # Seconds.
_SOURCES = (".scad", ".py", ".toml")


class Watcher:
    """Follows some files, and the sources beside them, which they may include or import."""

    def __init__(self, files: Sequence[str]) -> None:
        self._files = [Path(file).absolute() for file in files]
        self._folders = {file.parent for file in self._files if file.suffix.lower() in _SOURCES}
        self._read = self._seen = self._stamps()
        self._looked = time.monotonic()

    def is_stale(self) -> bool:
        """True once for each change, after the files have kept still for a moment: a save has many steps."""
        if time.monotonic() < self._looked + _INTERVAL:
            return False
        self._looked, before, self._seen = time.monotonic(), self._seen, self._stamps()
        if self._seen != before or self._seen == self._read:
            return False
        self._read = self._seen
        self._forget_modules()
        return True

    def _stamps(self) -> dict[Path, tuple[int, int, int]]:
        beside = [path for folder in self._folders for end in _SOURCES for path in folder.glob(f"[!.]*{end}")]
        stamps = {}
        for path in self._files + beside:
            with contextlib.suppress(OSError):
                found = path.stat()
                stamps[path] = found.st_mtime_ns, found.st_size, found.st_ino
        return stamps

    def _forget_modules(self) -> None:
        """Or a script would go on using its neighbours as they were first imported."""
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
            if isinstance(file, str) and name != "__main__" and Path(file).parent in self._folders:
                del sys.modules[name]
                # Python's own test for stale bytecode misses two saves within a second.
                with contextlib.suppress(OSError, AttributeError, TypeError):
                    os.remove(module.__cached__)
