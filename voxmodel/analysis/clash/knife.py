"""Knife edges. Rounding moves two faces only a little, but their edge by that distance over their angle."""

import math

from voxmodel.engine.clipping.slabs import Slabs
from voxmodel.runtime.arrays import Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, along, dot, length, reach, row, vec

_BLUNT = 0.97  # The cosine of an angle that magnifies rounding too little to matter.
_ROUNDINGS = (
    4  # A cut drops what is about one rounding error thick, and each face may be out of place by another.
)
_OWN_FLUSH = 16  # Slacks: as when a cell is cut, two triangles of one mesh that are this near are one.


@inlined
def _lies_in(slabs: Slabs, index: int, plane: Record, within: float) -> bool:
    """Whether slab `index` is a triangle that is flush with `plane`."""
    if slabs.planes[index].leaf == index:
        return False
    depth = 0.0
    for corner in range(3):
        depth = max(depth, abs(dot(vec(plane.normal), row(slabs.triangles[index], corner)) + plane.offset))
    return depth <= within


@subkernel
def edge_error(slabs: Slabs, count: int, half: Vec) -> float:
    """The furthest that rounding may have moved an edge between two of a cell's midplanes.

    A midplane that stands for a curved surface has a slab, which covers the edge, and is left out.
    """
    error = 0.0
    for first in range(2, count + 1):
        one, leaf = slabs.planes[first], slabs.planes[slabs.planes[first].leaf]
        for second in range(1, 1 if one.faceted else first):
            other = slabs.planes[second]
            cosine, is_one_mesh = dot(vec(one.normal), vec(other.normal)), one.leaf == other.leaf
            if other.faceted or (-cosine if is_one_mesh else abs(cosine)) < _BLUNT:
                continue
            sign, other_leaf = math.copysign(1.0, cosine), slabs.planes[other.leaf]
            play, tilt = (
                _ROUNDINGS * (leaf.rounding_error + other_leaf.rounding_error),
                along(vec(one.normal), vec(other.normal), -sign),
            )
            apart = abs(one.offset - sign * other.offset) - reach(tilt, half)
            if max(apart, one.thickness, other.thickness) > play:
                continue
            flush = _OWN_FLUSH * leaf.rounding_error if is_one_mesh else leaf.tolerance + other_leaf.tolerance
            if not (_lies_in(slabs, first, other, flush) or _lies_in(slabs, second, one, flush)):
                error = max(error, play / length(tilt))
    return error
