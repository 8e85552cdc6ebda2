"""The one way in which our code is compiled: cached, without the GIL, and with IEEE arithmetic.

Reference counting is off unless a kernel allocates. With it on, every array handed to a helper costs
two atomic operations on memory that all threads share.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.types.misc import unliteral

from voxmodel.runtime.jit.cache import KernelCache
from voxmodel.runtime.jit.compiling import off_the_main_thread
from voxmodel.runtime.jit.linking import Pipeline

_F = TypeVar("_F", bound=Callable[..., Any])


def _decorator(forceinline: bool = False, **options: bool) -> Callable[[_F], _F]:
    def decorate(function: _F) -> _F:
        dispatcher = numba.njit(
            function,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            pipeline_class=Pipeline,
            forceinline=forceinline,  # If left unsaid, it is taken from whichever caller is compiled first.
            **options,
        )
        if not numba.config.DISABLE_JIT:
            dispatcher._cache = KernelCache(function)
            dispatcher._compile_for_args = off_the_main_thread(dispatcher._compile_for_args)
            _ignore_literals(dispatcher)
        return cast(_F, dispatcher)

    return decorate


def _ignore_literals(dispatcher: Any) -> None:
    # numba would compile a callee once more for each constant argument that it is called with.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kwargs: resolve(tuple(map(unliteral, args)), kwargs)


kernel = _decorator(_nrt=False)
"""Callable from Python and from other kernels. May not allocate, assign to a slice or return an array."""

allocating_kernel = _decorator(_nrt=True)
"""A kernel that may make and return arrays."""

subkernel = _decorator(_nrt=False, no_cpython_wrapper=True)
"""Like `kernel`, but callable only from compiled code, which makes it much quicker to compile."""

inlined = _decorator(_nrt=False, no_cpython_wrapper=True, forceinline=True)
"""A small `subkernel` that is always merged into its caller."""
