"""Between world coordinates and voxel indices."""

import math

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.octree.voxelset import LARGEST_INDEX
from voxmodel.runtime.arrays import EPS, Floats, Ints, finite, whole
from voxmodel.runtime.errors import InputError

_SLACK = 1e-9  # In voxels: 0.3 is three voxels of 0.1, although not in binary.
_TURN_SLACK = 1e-12


def in_voxels(points: Floats, anchor: Floats, voxel: float) -> Floats:
    """Coordinates counted in voxels from `anchor`. Those within rounding of a whole number become one."""
    steps = (points - anchor) / voxel
    nearest = np.rint(steps)
    slack = _SLACK + 2 * EPS * (np.abs(points) + np.abs(anchor)) / voxel
    return np.where(np.abs(steps - nearest) <= slack, nearest, steps)


def indices(steps: Floats) -> Ints:
    """Whole numbers as integers. Those too large for any octree stay so, but cannot overflow."""
    return np.clip(steps, -4.0 * LARGEST_INDEX, 4.0 * LARGEST_INDEX).astype(np.int64)


def voxels_at(points: Floats, anchor: Floats, voxel: float) -> Ints:
    """The voxel that holds each point; for a point on a face, the higher one."""
    return indices(np.floor(in_voxels(points, anchor, voxel)))


def whole_shift(point: Floats, anchor: Floats, voxel: float) -> Ints | None:
    """The voxels from `anchor` to `point`, if that is a whole number along each axis."""
    steps = in_voxels(point, anchor, voxel)
    return indices(steps) if (steps == np.rint(steps)).all() else None


def doublings(small: float, large: float) -> int | None:
    """How often `small` must be doubled to give `large`, if there is such a number."""
    times = round(math.log2(large) - math.log2(small))
    return times if math.isclose(math.ldexp(small, times), large, rel_tol=8 * EPS) else None


def factor_doublings(factor: ArrayLike) -> int:
    number = whole(factor, "the factor", least=1)
    if number.bit_count() != 1:
        raise InputError(f"the factor must be a power of two, not {number}. For others, use to_octree.")
    return number.bit_length() - 1


def quarter_turn(linear: Floats) -> Ints | None:
    """The matrix in integers, if it only swaps and reverses axes."""
    turn = np.rint(linear)
    exact = np.abs(linear - turn).max() <= _TURN_SLACK and np.array_equal(turn @ turn.T, np.eye(3))
    return turn.astype(np.int64) if exact else None


def anchored(corner: Floats, anchor: Floats, voxel: float) -> tuple[Ints, Floats]:
    """The voxel index of `corner`, and its anchor: `anchor` if the voxels line up, or else the corner itself."""
    shift = whole_shift(corner, anchor, voxel)
    return (np.zeros(3, np.int64), corner) if shift is None else (shift, anchor)


def overlapped(boxes: ArrayLike, anchor: Floats, voxel: float) -> Ints:
    """The range of voxel indices that each box overlaps. A flat box takes the layer that it lies in."""
    steps = in_voxels(_boxes(boxes), anchor, voxel)
    low = np.floor(steps[..., 0, :])
    return indices(np.stack([low, np.maximum(np.ceil(steps[..., 1, :]), low + 1)], axis=-2))


def centres_within(box: ArrayLike, anchor: Floats, voxel: float) -> Ints:
    """The range of voxel indices whose centres are in one box."""
    corners = _boxes(box)
    if corners.ndim != 2:
        raise InputError(f"the box must be one low and one high corner, not of shape {corners.shape}")
    return indices(np.ceil(in_voxels(corners, anchor + voxel / 2, voxel)))


def _boxes(value: ArrayLike) -> Floats:
    boxes = finite(value, "a box")
    if boxes.shape[-2:] != (2, 3):
        raise InputError(f"a box is a low and a high corner, of shape (2, 3), not {boxes.shape}")
    if (boxes[..., 0, :] > boxes[..., 1, :]).any():
        raise InputError("a box's low corner must not be above its high corner")
    return boxes


def cube_side(spacing: Floats) -> float:
    if not np.allclose(spacing, spacing[0], rtol=8 * EPS, atol=0):
        raise InputError(f"an octree's voxels are cubes, but these cells measure {spacing.tolist()}")
    return float(spacing[0])


def axis_number(axis: str | int) -> int:
    for number, name in enumerate("xyz"):
        if isinstance(axis, str | int | np.integer) and axis in (number, name, name.upper()):
            return number
    raise InputError(f"axis must be 'x', 'y' or 'z', not {axis!r:.80}")
