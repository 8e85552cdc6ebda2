"""Compiling with nothing but `njit` and its documented options."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from voxmodel.runtime.jit.reporter import Reporter
from voxmodel.runtime.jit.stamps import PACKAGE, source_stamp

event.register("numba:compile", Reporter())


def cache_folder() -> Path | None:
    """numba chooses it, and keeps each module's kernels beside that if it can."""
    return Path(numba.config.CACHE_DIR or PACKAGE)


def options(allocates: bool, is_helper: bool, inline: bool) -> dict[str, Any]:
    return {"nogil": True, "error_model": "numpy", "forceinline": inline, "cache": not is_helper}


def compiled(function: Callable[..., Any], how: dict[str, Any]) -> Any:
    source = Path(function.__code__.co_filename)
    if how["cache"] and source.exists():
        # numba names its files after the function, and would miss a change to a callee in another file.
        function.__qualname__ += f"_{source_stamp(source.resolve())}"
        with contextlib.suppress(RuntimeError):  # There is no folder to write in.
            return numba.njit(function, **how)
    return numba.njit(function, **{**how, "cache": False})
