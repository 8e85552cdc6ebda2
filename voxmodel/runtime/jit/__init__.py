"""All that touches numba. The rest of the package compiles with these decorators alone."""

from voxmodel.runtime.jit.decorators import allocating_kernel, inlined, kernel, subkernel

__all__ = ["allocating_kernel", "inlined", "kernel", "subkernel"]
