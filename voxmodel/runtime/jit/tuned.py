"""Compiling with our own cache and pipeline, and with no reference counts unless a kernel allocates.

With those on, every array handed to a helper costs two atomic operations on memory that all threads share.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.types.misc import unliteral

from voxmodel.runtime.jit.cache import KernelCache, writable_folder
from voxmodel.runtime.jit.compiling import off_the_main_thread
from voxmodel.runtime.jit.linking import Pipeline


def cache_folder() -> Path | None:
    return writable_folder()


def options(allocates: bool, is_helper: bool, inline: bool) -> dict[str, Any]:
    return {
        "nogil": True,
        "error_model": "numpy",
        "pipeline_class": Pipeline,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": is_helper,
        "forceinline": inline,  # If left unsaid, it is taken from whichever caller is compiled first.
        "_nrt": allocates,
    }


def compiled(function: Callable[..., Any], how: dict[str, Any]) -> Any:
    dispatcher = numba.njit(function, **how)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
        dispatcher._compile_for_args = off_the_main_thread(dispatcher._compile_for_args)
        _ignore_literals(dispatcher)
    return dispatcher


def _ignore_literals(dispatcher: Any) -> None:
    # numba would compile a callee once more for each constant argument that it is called with.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kwargs: resolve(tuple(map(unliteral, args)), kwargs)
