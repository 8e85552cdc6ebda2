"""The record that describes one surface, whatever its kind, and the flags that say what a kind can do."""

import numpy as np

from voxmodel.runtime.arrays import Array, Bools, Record
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import Vec, along, dot, reach, row, scaled

OUTSIDE, INSIDE, CUT = range(3)  # The first two are the tape's FALSE and TRUE.

FACETED = 1  # It gives a cell triangles. Any other surface is smooth, and gives a patch.
FLAT = 2  # It has no curvature, so clipping a cell by it is exact.
PLANAR = 4  # It is one plane: row 0 of its frame, with a unit normal.
QUADRATIC = 8  # Its patch has no remainder, so one patch serves a cell of any size.
TRIANGLES = 16  # Its triangles are in the scene's BVH, and it can be scan-converted.
CALLS_BACK = 32  # Its values come from Python: they are slow, and its patch is only fitted to samples.

SURFACE = np.dtype(
    [
        ("kind", "i2"),  # Its place among the kinds of its scene. Only the dispatcher reads it.
        ("flags", "i2"),
        ("root", "i4"),  # A mesh's first box, an octree's first link, or a formula's first instruction.
        ("rounding_error", "f8"),  # Rounding may have moved the surface this far.
        ("frame", "f8", (3, 4)),  # To its own coordinates. A plane has just row 0, with a unit normal.
        ("squares", "f8", 3),
        ("linear", "f8", 3),
        ("constant", "f8"),  # For a Python function, its Lipschitz bound.
        ("noise", "f8"),
        ("tolerance", "f8"),  # Another surface this near is the same surface.
        ("deviation", "f8"),  # The surface that the facets stand for is this near.
        ("callback", "i8"),
        ("proved", "?"),  # Whether that bound was given, and not guessed.
        ("end", "i4"),  # Of a formula's instructions.
        ("first_mask", "i4"),
        ("corner", "i4", 3),  # The box of an octree's voxels, from its key offset.
        ("shape", "i4", 3),
    ],
    align=True,
)


def having(surfaces: Array, flags: int) -> Bools:
    """Which of them have any of these flags."""
    return np.asarray(surfaces["flags"] & flags != 0)


@inlined
def is_faceted(surface: Record) -> bool:
    return bool(surface.flags & FACETED)


@inlined
def state_of(low: float, high: float) -> int:
    """For a function that is negative inside, and within [low, high] over a cell."""
    return OUTSIDE if low >= 0 else INSIDE if high <= 0 else CUT


@inlined
def own_coordinates(surface: Record, point: Vec) -> Vec:
    frame = surface.frame
    return (
        dot(row(frame, 0), point) + frame[0, 3],
        dot(row(frame, 1), point) + frame[1, 3],
        dot(row(frame, 2), point) + frame[2, 3],
    )


@inlined
def own_reach(surface: Record, half: Vec) -> Vec:
    frame = surface.frame
    return reach(row(frame, 0), half), reach(row(frame, 1), half), reach(row(frame, 2), half)


@inlined
def pulled_back(surface: Record, slope: Vec) -> Vec:
    frame = surface.frame
    return along(along(scaled(row(frame, 0), slope[0]), row(frame, 1), slope[1]), row(frame, 2), slope[2])


@inlined
def own_direction(surface: Record, direction: Vec) -> Vec:
    frame = surface.frame
    return dot(row(frame, 0), direction), dot(row(frame, 1), direction), dot(row(frame, 2), direction)
