"""Triangles in the parameters of a body's faces, joined by half-edges, with the two edits that refine them.

Neither edit changes the outline of a face but by splitting it, and both faces of an edge are split together. So the
triangles of a closed body stay closed, however tangled its outlines are.
"""

import numpy as np

from voxmodel.brep.body import NONE
from voxmodel.brep.geometry import UV
from voxmodel.runtime.arrays import Array, Record
from voxmodel.runtime.jit import inlined, subkernel

# Side k runs from corner k to the next, with the face on its left. Half-edge 3t + k is side k of triangle t.
TRIANGLE = np.dtype(
    [
        ("uv", "f8", (3, 2)),
        ("shares", "f8", (3, 2)),  # For a side on an outline, how far along its edge it starts and ends.
        ("deviation", "f8"),  # The triangle and its part of the face are within this of each other.
        ("gap", "f8"),  # How much of that is due to corners that are off the face.
        ("vertices", "i4", 3),
        ("twins", "i8", 3),
        ("coedges", "i8", 3),  # NONE within the face.
        ("face", "i8"),
        ("worst", "i8"),  # The side whose splitting would help most, or NONE.
        ("is_stale", "?"),  # It has changed since it was measured.
        ("is_queued", "?"),
    ],
    align=True,
)
_SPARE = 2  # The last rows of an array are scratch.


@inlined
def corner_uv(triangle: Record, corner: int) -> UV:
    return triangle.uv[corner, 0], triangle.uv[corner, 1]


@inlined
def has_room(triangles: Array, count: int) -> bool:
    return count + 2 + _SPARE <= len(triangles)


@inlined
def link(triangles: Array, one: int, other: int) -> None:
    triangles[one // 3].twins[one % 3] = other
    if other != NONE:
        triangles[other // 3].twins[other % 3] = one


@inlined
def _copy_corner(source: Record, corner: int, target: Record, place: int) -> None:
    target.vertices[place] = source.vertices[corner]
    target.uv[place, 0], target.uv[place, 1] = corner_uv(source, corner)


@inlined
def _copy_side(source: Record, side: int, target: Record, place: int) -> None:
    target.coedges[place] = source.coedges[side]
    target.shares[place, 0], target.shares[place, 1] = source.shares[side, 0], source.shares[side, 1]


@subkernel
def rotate(triangles: Array, index: int, side: int) -> None:
    """Makes `side` side 0."""
    if side == 0:
        return
    triangles[-1] = triangles[index]
    old, new = triangles[-1], triangles[index]
    for place in range(3):
        _copy_corner(old, (place + side) % 3, new, place)
        _copy_side(old, (place + side) % 3, new, place)
        twin = old.twins[(place + side) % 3]
        link(triangles, 3 * index + place, 3 * index + (twin - side) % 3 if twin // 3 == index else twin)


@subkernel
def halve(triangles: Array, index: int, added: int, vertex: int, at: UV, share: float) -> None:
    """Splits side 0 of one triangle, which keeps the first half. The caller links the halves to their twins."""
    triangles[added] = triangles[index]
    first, second = triangles[index], triangles[added]
    first.vertices[1] = second.vertices[0] = vertex
    first.uv[1, 0], first.uv[1, 1] = at
    second.uv[0, 0], second.uv[0, 1] = at
    first.shares[0, 1] = second.shares[0, 0] = share
    first.coedges[1] = second.coedges[2] = NONE
    twin = first.twins[1]
    link(triangles, 3 * added + 1, twin)
    link(triangles, 3 * index + 1, 3 * added + 2)
    first.is_stale = second.is_stale = True
    second.is_queued = False


@subkernel
def flip(triangles: Array, index: int, side: int) -> None:
    """Replaces a side within a face by the other diagonal."""
    rotate(triangles, index, side)
    twin = triangles[index].twins[0]
    other = twin // 3
    rotate(triangles, other, twin % 3)
    triangles[-2] = triangles[index]
    old, one, two = triangles[-2], triangles[index], triangles[other]
    mine, theirs = one.twins[1], two.twins[1]
    _copy_corner(two, 2, one, 1)
    _copy_side(two, 1, one, 0)
    _copy_corner(old, 2, two, 1)
    _copy_side(old, 1, two, 0)
    one.coedges[1] = two.coedges[1] = NONE
    if mine == 3 * other + 1:  # They also meet across a seam.
        link(triangles, 3 * index, 3 * other)
    else:
        link(triangles, 3 * index, theirs)
        link(triangles, 3 * other, mine)
    link(triangles, 3 * index + 1, 3 * other + 1)
    one.is_stale = two.is_stale = True
