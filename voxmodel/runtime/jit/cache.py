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
from voxmodel.runtime.jit.stamps import PACKAGE, source_stamp

_KEPT_FOR = 7 * 24 * 3600  # Seconds. Another installed version may still be using an outdated entry.
_DIGEST = hashlib.sha256().digest_size


def _candidate_folders(create: bool = True) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "voxmodel")
    yield PACKAGE / "__pycache__" / "kernels"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if personal.is_absolute():  # "~" stays as it is for a user who has no home.
        yield personal / "voxmodel"
    with contextlib.suppress(OSError):
        if temporary := _private_temporary_folder(create):
            yield temporary


def _private_temporary_folder(create: bool = True) -> Path | None:
    """Entries are machine code, so there is none if another user could fill it or swap it."""
    shared = Path(tempfile.gettempdir())
    if sys.platform == "win32":  # Each user has a temporary folder of their own.
        return shared / "voxmodel"
    user = os.geteuid()
    folder = shared / f"voxmodel-{user}"
    if create:
        folder.mkdir(mode=0o700, exist_ok=True)
    own, around = folder.lstat(), shared.stat()
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & 0o077
    stays = around.st_uid in (0, user) and (around.st_mode & stat.S_ISVTX or not around.st_mode & 0o022)
    return folder if is_private and stays else None


@functools.cache
def writable_folder() -> Path | None:
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _readable_folders() -> list[Path]:
    """Also those that cannot be written, such as one that was filled when a container was built."""
    writable_folder()  # It is made now, so that what other processes add to it later is found.
    return [folder for folder in _candidate_folders(create=False) if os.path.isdir(folder)]


def _is_ours(kind: Any) -> bool:
    """Whether a type holds no class from outside the package, whose code no stamp follows."""
    if isinstance(kind, numba.types.BaseNamedTuple) and not kind.instance_class.__module__.startswith(
        "voxmodel."
    ):
        return False
    return not isinstance(kind, tuple | numba.types.BaseTuple) or all(map(_is_ours, kind))


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The compiled forms of one function. It keeps nothing if there is nowhere to keep it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _entry(self, signature: Any, codegen: Any) -> Path | None:
        """Its place within any of the folders."""
        function = self._function
        source = Path(function.__code__.co_filename)
        if not source.exists() or not _is_ours(signature):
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
        return Path(function.__module__, f"{function.__name__}-{stamp}-{variant}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        entry = self._entry(signature, context.codegen())
        for folder in _readable_folders() if entry else ():
            try:
                stored = (folder / str(entry)).read_bytes()
            except OSError:
                continue
            # Damaged machine code would crash, not raise.
            if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
                # numba would first import all that it can compile, which takes longer than most jobs.
                rtsys.initialize(context)
                return rebuilt(context, *pickle.loads(stored[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder, name = writable_folder(), self._entry(signature, compiled.codegen)
        if folder is None or name is None or compiled.library.has_dynamic_globals:
            return
        entry = folder / name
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
