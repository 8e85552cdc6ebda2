"""A round tube as its path, since the gap to it is the gap to the path less the radius. That needs no facets."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.mesh.placing import moved_points
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import along, dot, length, row, sub
from voxmodel.solids.sweeps.swept import SweptFacets

_UNEVEN = 1e-12  # A tube that is stretched more unevenly than this is no longer round.


class Wire(NamedTuple):
    """A tree of chords, as a heap: chord i stands for chords 2i + 1 and 2i + 2, if there are such."""

    ends: Floats  # Shape (chords, 2, 3).
    errors: Floats  # The path and each chord are this near to each other.
    is_inner: Bools  # Whether the balls about its part of the path are within the tube, whose ends are flat.
    radius: float


def wire_of(placed: Instances, origin: Floats) -> Wire | None:
    """If the part is only such a tube."""
    flat = placed.flat
    if len(flat.leaves) != 1 or not flat.is_union() or not isinstance(leaf := flat.leaves[0], SweptFacets):
        return None
    sizes = np.linalg.svd(flat.matrices[0, :3, :3], compute_uv=False)
    if leaf.source is None or not leaf.source.radius or sizes[0] - sizes[2] > _UNEVEN * sizes[0]:
        return None
    path, radius = leaf.source.path, float(sizes[0] * leaf.source.radius)
    points = moved_points(path.points, flat.matrices[0], tuple(origin.tolist()))
    error = sizes[0] * (path.most.max() + leaf.source.rails.misfit) + _UNEVEN * radius
    error += flat.rounding.shift[0] + flat.rounding.stretch[0] * math.sqrt(3) * np.abs(path.points).max()
    levels = (len(points) - 2).bit_length() + 1
    cuts = [np.arange(2**level + 1) * (len(points) - 1) // 2**level for level in range(levels)]
    ranges = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in cuts])
    errors, to_tips = np.empty(len(ranges)), np.empty(len(ranges))
    _measure(points, ranges, errors, to_tips)
    return Wire(points[ranges], errors + error, leaf.source.closed | (to_tips > 2 * radius + error), radius)


@kernel
def _measure(points: Floats, ranges: Ints, errors: Floats, to_tips: Floats) -> None:
    """How far each stretch of the polyline strays from its chord, and a bound on how near it comes to an end."""
    for chord in range(len(ranges)):
        first, last = ranges[chord, 0], ranges[chord, 1]
        start, step = row(points, first), sub(row(points, last), row(points, first))
        error, nearest = 0.0, math.inf
        for index in range(first, last + 1):
            point = row(points, index)
            share = min(max(dot(sub(point, start), step) / (dot(step, step) + 1e-300), 0.0), 1.0)
            error = max(error, length(sub(point, along(start, step, share))))
            link = length(sub(row(points, min(index + 1, last)), point))
            nearest = min(
                nearest, length(sub(point, row(points, 0))) - link, length(sub(point, row(points, -1))) - link
            )
        errors[chord], to_tips[chord] = error, nearest
