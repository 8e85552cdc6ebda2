"""Where compiled kernels are kept, and when they go stale.

numba's own cache misses an edit to a callee in another file, ignores NUMBA_BOUNDSCHECK, raises when no folder
is writable, and keeps an index that two processes can muddle. Here each entry is one file, written in one step
and named after all that it was built from.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from voxmodel.runtime.jit.linking import rebuilt, reduced

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (voxmodel[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT_FOR = 7 * 24 * 3600  # Seconds. Another installed version may still be using an outdated entry.
_DIGEST = hashlib.sha256().digest_size


def _candidate_folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "voxmodel")
    yield _PACKAGE / "__pycache__" / "kernels"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if personal.is_absolute():  # "~" stays as it is for a user who has no home.
        yield personal / "voxmodel"
    with contextlib.suppress(OSError):
        if temporary := _private_temporary_folder():
            yield temporary


def _private_temporary_folder() -> Path | None:
    """Entries are machine code, so there is none if another user could fill it or swap it."""
    shared = Path(tempfile.gettempdir())
    if sys.platform == "win32":  # Each user has a temporary folder of their own.
        return shared / "voxmodel"
    user = os.geteuid()
    folder = shared / f"voxmodel-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    own, around = folder.lstat(), shared.stat()
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & 0o077
    stays = around.st_uid in (0, user) and (around.st_mode & stat.S_ISVTX or not around.st_mode & 0o022)
    return folder if is_private and stays else None


@functools.cache
def _folder() -> Path | None:
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The digest of a source file, and the modules of ours that it imports at its top level."""
    source = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(source):
        base = _PACKAGE.parent.joinpath(*module.decode().split("."))
        if base.is_dir():
            candidates += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
            candidates.append(base / "__init__.py")
        else:
            candidates.append(base.with_suffix(".py"))
    return hashlib.sha256(source).digest(), [file for file in candidates if file.exists()]


@functools.cache
def source_stamp(path: Path) -> str:
    """Changes whenever `path` does, or anything of ours that it imports, however indirectly."""
    seen, pending = {path}, [path]
    while pending:
        fresh = set(_read(pending.pop())[1]) - seen
        seen |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in seen))).hexdigest()[:16]


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The compiled forms of one function. It keeps nothing if there is nowhere to keep it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _entry(self, signature: Any, codegen: Any) -> Path | None:
        function, folder = self._function, _folder()
        source = Path(function.__code__.co_filename)
        if folder is None or not source.exists():
            return None
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        build = (
            sys.implementation.cache_tag,
            numba.__version__,
            numba.config.BOUNDSCHECK,
            codegen.magic_tuple(),
        )
        key = repr((function.__qualname__, function.__code__.co_firstlineno, captured, signature, build))
        stamp, variant = source_stamp(source.resolve()), hashlib.sha256(key.encode()).hexdigest()[:16]
        return folder / function.__module__ / f"{function.__name__}-{stamp}-{variant}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        entry = self._entry(signature, context.codegen())
        try:
            stored = entry.read_bytes() if entry else b""
        except OSError:
            return None
        # Damaged machine code would crash, not raise.
        if hashlib.sha256(stored[_DIGEST:]).digest() != stored[:_DIGEST]:
            return None
        # numba would first import all that it can compile, which takes longer than most jobs.
        rtsys.initialize(context)
        return rebuilt(context, *pickle.loads(stored[_DIGEST:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        entry = self._entry(signature, compiled.codegen)
        if entry is None or compiled.library.has_dynamic_globals:
            return
        payload, draft = serialize.dumps(reduced(compiled)), entry.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):
            entry.parent.mkdir(exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(entry)
            finally:
                draft.unlink(missing_ok=True)
            _remove_outdated(entry.parent, entry.name.split("-")[1])


@functools.cache
def _remove_outdated(folder: Path, stamp: str) -> None:
    for entry in folder.iterdir():
        if stamp not in entry.name and entry.stat().st_mtime < time.time() - _KEPT_FOR:
            entry.unlink()
