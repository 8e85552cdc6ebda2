"""The ways in which our code is compiled: cached, without the GIL, and with IEEE arithmetic.

`tuned` uses private parts of numba, so it serves only the releases that it was tried with. Any other gets `plain`,
which gives the same results, but compiles and runs more slowly.
"""

import os
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

TRIED = (0, 62), (0, 68)  # The first and the last release.

_F = TypeVar("_F", bound=Callable[..., Any])


def is_tried(version: str) -> bool:
    found = re.fullmatch(r"(\d+)\.(\d+)\.\d+", version)
    return found is not None and TRIED[0] <= (int(found[1]), int(found[2])) <= TRIED[1]


IS_TUNED = is_tried(numba.__version__) and os.environ.get("VOXMODEL_PLAIN_JIT", "") in ("", "0")

if IS_TUNED:
    from voxmodel.runtime.jit.tuned import cache_folder, compiled, options
else:
    from voxmodel.runtime.jit.plain import cache_folder, compiled, options

__all__ = ["INLINED", "allocating_kernel", "cache_folder", "inlined", "kernel", "subkernel"]


def _decorator(**how: bool) -> Callable[[_F], _F]:
    def decorate(function: _F) -> _F:
        return cast(_F, compiled(function, options(**how)))

    return decorate


kernel = _decorator(allocates=False, is_helper=False, inline=False)
"""Callable from Python and from other kernels. May not allocate, assign to a slice or return an array."""

allocating_kernel = _decorator(allocates=True, is_helper=False, inline=False)
"""A kernel that may make and return arrays."""

subkernel = _decorator(allocates=False, is_helper=True, inline=False)
"""Like `kernel`, but callable only from compiled code, which makes it much quicker to compile."""

inlined = _decorator(allocates=False, is_helper=True, inline=True)
"""A small `subkernel` that is always merged into its caller."""

INLINED = options(allocates=False, is_helper=True, inline=True)
