"""Where compiled kernels are kept, and when they go stale.

numba's own cache misses an edit to a callee in another file, ignores NUMBA_BOUNDSCHECK, and raises
when no folder is writable. This one names each entry after all the sources that it was built from.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_PACKAGE = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(rb"^from (voxmodel[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_for(function: Callable[..., Any]) -> Any:
    """A numba cache for `function`; one that keeps nothing if there is nowhere to keep it."""
    if _folder() is None or not os.path.exists(function.__code__.co_filename):
        return caching.NullCache()
    return _Cache(function)


def _candidate_folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "voxmodel")
    yield _PACKAGE / "__pycache__" / "kernels"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "voxmodel")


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


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._module = function.__module__
        self._stamp = source_stamp(Path(file).resolve())

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        return os.path.join(str(_folder()), self._module + checked)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return self._stamp


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        # A cut-off entry can fail to unpickle in any way, and only means compiling again.
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            stamp = self._impl.locator.get_source_stamp()
            for entry in Path(self.cache_path).iterdir():
                if stamp not in entry.name:
                    entry.unlink()
