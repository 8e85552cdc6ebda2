"""Array types, and the checks that turn users' arguments into them."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxmodel.runtime.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # One row of a structured array; kernels reach its fields as attributes.

EPS = 2.0**-52
LARGEST_NUMBER = 1e50  # Second moments take a length to the fifth power, which must not overflow.

_A = TypeVar("_A", bound=Array)


def frozen(array: _A) -> _A:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def read_only(array: Array, dtype: type) -> Array:
    """A view or a copy of one type and layout, so that a kernel is compiled for it only once."""
    return frozen(np.ascontiguousarray(array, dtype).view())


def slabs(rows: Array, size: int = 1 << 16) -> list[Array]:
    """Views of `size` rows at a time."""
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def finite(value: ArrayLike, name: str) -> Floats:
    """A C-ordered float copy of `value`, which must hold only finite numbers."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be made of numbers, not {value!r:.80}") from None
    largest = np.abs(array).max(initial=0.0)
    if not largest <= LARGEST_NUMBER:
        fault = "NaN" if np.isnan(largest) else "infinity" if np.isinf(largest) else f"{largest:g}"
        raise InputError(f"{name} must be finite and below {LARGEST_NUMBER:g}, but holds {fault}")
    return array


def number(value: ArrayLike, name: str) -> float:
    if isinstance(value, int | float) and abs(value) <= LARGEST_NUMBER:
        return float(value)
    array = finite(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not {value!r:.80}")
    return float(array)


def positive(value: ArrayLike, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def whole(value: ArrayLike, name: str, least: int = 0) -> int:
    result = number(value, name)
    if result != int(result) or result < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {result:g}")
    return int(result)


def vector(value: ArrayLike, name: str) -> Floats:
    array = finite(value, name)
    if array.shape != (3,):
        raise InputError(f"{name} must be three numbers, not {value!r:.80}")
    return array


def direction(value: ArrayLike, name: str) -> Floats:
    """`value` scaled to length 1."""
    array = vector(value, name)
    if not array.any():
        raise InputError(f"{name} must not be zero")
    array /= np.abs(array).max()
    return array / np.linalg.norm(array)


def per_axis(value: ArrayLike, name: str) -> Floats:
    """Three numbers, from one or three."""
    array = finite(value, name)
    return np.full(3, array) if array.ndim == 0 else vector(value, name)


def sizes(value: ArrayLike, name: str) -> Floats:
    """Three positive numbers, from one or three."""
    array = per_axis(value, name)
    if array.min() <= 0:
        raise InputError(f"{name} must be positive, not {value!r:.80}")
    return array


def points_of(value: ArrayLike, name: str = "points") -> Floats:
    """An array of shape (..., 3)."""
    array = finite(value, name)
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.shape[-1:] != (3,):
        raise InputError(f"{name} must have shape (..., 3), not {array.shape}")
    return array
