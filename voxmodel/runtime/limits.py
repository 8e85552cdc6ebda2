"""Refusing work that cannot fit, before it takes the machine down."""

import contextlib
import functools
import os
import sys
from pathlib import Path

from voxmodel.runtime.errors import InputError, LimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 8 << 30
_MOST_NODES = 10_000_000


def setting(name: str, default: float) -> float:
    """A limit that the environment variable `name` can change."""
    text = os.environ.get(name)
    if not text:
        return default
    with contextlib.suppress(ValueError):
        if 0 < float(text) < float("inf"):
            return float(text)
    raise InputError(f"{name} must be a positive number, not {text!r}")


@functools.cache
def _machine_memory() -> int:
    if sys.platform == "win32":  # It has no `sysconf`.
        import psutil

        return int(psutil.virtual_memory().total)
    memory = _ASSUMED_MEMORY
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            memory = min(memory, int(Path(file).read_text()))
    return memory


def memory_limit() -> int:
    """The bytes that one result may take: half of the machine's memory, or VOXMODEL_MEMORY_GB."""
    return int(setting("VOXMODEL_MEMORY_GB", _machine_memory() / 2e9) * 1e9)


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise unless `size` bytes are within the limit."""
    limit = memory_limit()
    if size > limit:
        raise LimitError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and the limit is {limit / 1e9:.3g} GB. "
            f"{advice}, or set VOXMODEL_MEMORY_GB."
        )


def node_limit() -> float:
    """The most nodes that a model may have once its instances are placed."""
    return setting("VOXMODEL_MAX_NODES", _MOST_NODES)
