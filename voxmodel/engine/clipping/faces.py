"""The polygons between the inside and outside pieces of a cell that has been cut up."""

import numpy as np

from voxmodel.engine.clipping.cell_bsp import MAX_CUTS, Clipper
from voxmodel.engine.clipping.polytope import MAX_VERTICES
from voxmodel.engine.surfaces.record import INSIDE
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, along, dot, row, store_row, sub, vec

_MAX_CORNERS = 1 << 16
_FIRST, _END, _BEHIND, _BEFORE = range(4)

FACES = np.dtype(
    [
        ("cut", "i8"),
        ("pending", "i8"),
        ("behind", "i8"),  # The states on both sides of the last face.
        ("before", "i8"),
        ("overflowed", "?"),
        ("stack", "i4", (MAX_CUTS + 2, 4)),
        ("corners", "f8", (_MAX_CORNERS, 3)),
    ],
    align=True,
)


@inlined
def clip_polygon(corners: Floats, first: int, end: int, normal: Vec, offset: float, target: int) -> int:
    """Writes from `target` on the part of a polygon that is behind a plane, and says where it ends."""
    if end == first:
        return target
    start = row(corners, end - 1)
    start_height = dot(normal, start) + offset
    for index in range(first, end):
        point = row(corners, index)
        height = dot(normal, point) + offset
        if (height > 0) != (start_height > 0):
            store_row(
                corners, target, along(start, sub(point, start), start_height / (start_height - height))
            )
            target += 1
        if height <= 0:
            store_row(corners, target, point)
            target += 1
        start, start_height = point, height
    return target


@inlined
def start_faces(faces: Record) -> None:
    faces.cut, faces.pending, faces.overflowed = -1, 0, False


@inlined
def _push(faces: Record, first: int, end: int, behind: int, before: int) -> None:
    if end - first >= 3:
        entry = faces.stack[faces.pending]
        entry[_FIRST], entry[_END], entry[_BEHIND], entry[_BEFORE] = first, end, behind, before
        faces.pending += 1


@subkernel
def next_face(clipper: Clipper, faces: Record) -> tuple[int, int, int, int]:
    """(slab, side, first, end): `faces.corners[first:end]` has the solid behind it if side is 1, before it
    if −1. Side 0 means that there are no more.
    """
    work = clipper.work[0]
    while faces.pending or faces.cut + 1 < work.cuts:
        if faces.pending == 0:
            faces.cut += 1
            first, end = work.outline_ends[faces.cut], work.outline_ends[faces.cut + 1]
            for index in range(first, end):
                store_row(faces.corners, index - first, row(work.outlines, index))
            _push(faces, 0, end - first, work.branches[2 * faces.cut], work.branches[2 * faces.cut + 1])
            continue
        # Sift the polygon down the trees on both of its sides.
        faces.pending -= 1
        entry = faces.stack[faces.pending]
        first, end, behind, before = entry[_FIRST], entry[_END], entry[_BEHIND], entry[_BEFORE]
        cut = behind if behind >= 0 else before
        if cut < 0:
            if behind != before:
                faces.behind, faces.before = ~behind, ~before
                return work.cut_slabs[faces.cut], 1 if behind == ~INSIDE else -1, first, end
            continue
        if end + 4 * (end - first) + MAX_VERTICES > _MAX_CORNERS:
            faces.overflowed = True
            break
        slab, target = clipper.slabs.planes[work.cut_slabs[cut]], end
        for side in range(2):
            sign, branch = 1.0 - 2 * side, work.branches[2 * cut + side]
            x, y, z = vec(slab.normal)
            stop = clip_polygon(
                faces.corners, first, end, (sign * x, sign * y, sign * z), sign * slab.offset, target
            )
            _push(faces, target, stop, branch if behind >= 0 else behind, before if behind >= 0 else branch)
            target = stop
    return 0, 0, 0, 0
