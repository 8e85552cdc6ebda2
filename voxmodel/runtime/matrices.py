"""4 × 4 affine matrices."""

import math

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Floats, finite
from voxmodel.runtime.errors import InputError

_LEAST_INDEPENDENCE = 1e-12
_IDENTITY = np.eye(4)


def affine(linear: Floats | None = None, shift: ArrayLike = 0.0) -> Floats:
    matrix = _IDENTITY.copy()
    if linear is not None:
        matrix[:3, :3] = linear
    matrix[:3, 3] = shift
    return matrix


def scaling(factors: ArrayLike, shift: ArrayLike = 0.0) -> Floats:
    matrix = affine(shift=shift)
    matrix.flat[:11:5] = factors
    return matrix


def sin_cos(degrees: float) -> tuple[float, float]:
    """Exact at multiples of 90°, so that quarter turns keep faces on the axes."""
    quarters, rest = divmod(math.fmod(degrees, 360), 90)
    sin, cos = math.sin(math.radians(rest)), math.cos(math.radians(rest))
    return ((sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin))[int(quarters) % 4]


def rotation(degrees: float, axis: Floats) -> Floats:
    """A right-handed turn about the unit vector `axis`."""
    sin, cos = sin_cos(degrees)
    x, y, z = axis
    across = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    onto_axis = np.outer(axis, axis)
    return affine(onto_axis + cos * (np.eye(3) - onto_axis) + sin * across)


def independence(linear: Floats) -> Floats:
    """For matrices (..., 3, 3): 1 where the columns are perpendicular, falling to 0 where they are coplanar."""
    lengths = np.linalg.norm(linear, axis=-2, keepdims=True)
    return np.asarray(np.abs(np.linalg.det(linear / np.where(lengths > 0, lengths, 1))))


def checked(value: ArrayLike) -> Floats:
    """An invertible affine 4 × 4 matrix, from one of shape 3 × 3, 3 × 4 or 4 × 4."""
    given = finite(value, "the matrix")
    if given.shape not in ((3, 3), (3, 4), (4, 4)):
        raise InputError(f"the matrix must be 3 × 3, 3 × 4 or 4 × 4, not of shape {given.shape}")
    matrix = affine()
    matrix[: given.shape[0], : given.shape[1]] = given
    if matrix[3].tolist() != [0, 0, 0, 1]:
        raise InputError(f"the matrix is not affine: its last row is {matrix[3].tolist()}, not [0, 0, 0, 1]")
    linear = matrix[:3, :3]
    if independence(linear) < _LEAST_INDEPENDENCE and independence(linear.T) < _LEAST_INDEPENDENCE:
        raise InputError("the matrix is singular: it would flatten the solid")
    return matrix


def axes_of(linear: Floats) -> Floats:
    """The rotation whose last row lies along the last column of `linear`, and whose others follow its others."""
    axes = np.linalg.qr(linear[:, ::-1]).Q.T[::-1]
    return np.ascontiguousarray(axes * np.sign(np.linalg.det(axes)))
