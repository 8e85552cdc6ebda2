"""Choosing the plane that divides a cell.

Planes of faces alone would give a convex body a tree as deep as it has faces. So where there are many, planes
that stand on an edge or across an axis compete with them.
"""

import math
from typing import NamedTuple

from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, cross, dot, length, row, scaled, sub, with_component

FIRST, END, TRIANGLE = range(3)

_CANDIDATE_FRAGMENTS = 6
_FEW_FRAGMENTS = 8
_GROWTH = 1.3  # A cell with n fragments is taken to cost n to this power, which rewards balance and few cuts.


class Fragments(NamedTuple):
    """Convex parts of `triangles`. Row i of `spans` has its `FIRST` and `END` in `corners`, and its `TRIANGLE`."""

    triangles: Floats
    spans: Ints
    corners: Floats
    tolerance: float


@subkernel
def sides_of(fragments: Fragments, index: int, normal: Vec, offset: float) -> tuple[bool, bool]:
    """Whether a fragment reaches behind a plane, and before it. One that lies in the plane does neither."""
    low, high = math.inf, -math.inf
    for corner in range(fragments.spans[index, FIRST], fragments.spans[index, END]):
        height = dot(normal, row(fragments.corners, corner)) + offset
        low, high = min(low, height), max(high, height)
    return low < -fragments.tolerance, high > fragments.tolerance


@inlined
def _candidate(fragments: Fragments, index: int, kind: int) -> tuple[Vec, float]:
    """Kind 0 is the fragment's own plane, 1 to 3 stand on its triangle's edges, and 4 to 6 cross the axes."""
    triangle = corners(fragments.triangles, fragments.spans[index, TRIANGLE])
    normal, point = triangle_normal(triangle), triangle[0]
    if kind > 3:
        normal = with_component((0.0, 0.0, 0.0), kind - 4, 1.0)
        point = row(fragments.corners, fragments.spans[index, FIRST])
    elif kind > 0:
        point = triangle[kind - 1]
        normal = cross(normal, sub(triangle[kind % 3], point))
    normal = scaled(normal, 1 / length(normal))
    return normal, -dot(normal, point)


@subkernel
def choose_splitter(fragments: Fragments, first: int, end: int) -> tuple[Vec, float, int]:
    """A plane that leaves fewer of the fragments on each side, and the fragment that it is made from, or −1."""
    count, least, best = end - first, math.inf, (first, 0)
    tried = min(count, _CANDIDATE_FRAGMENTS)
    for sample in range(tried):
        source = first + (2 * sample + 1) * count // (2 * tried)
        for kind in range(7 if count > _FEW_FRAGMENTS else 1):
            normal, offset = _candidate(fragments, source, kind)
            behind = before = 0
            for index in range(first, end):
                if kind > 0 or index != source:
                    is_behind, is_before = sides_of(fragments, index, normal, offset)
                    behind, before = behind + is_behind, before + is_before
            cost = behind**_GROWTH + before**_GROWTH
            if max(behind, before) < count and cost < least:
                least, best = cost, (source, kind)
    normal, offset = _candidate(fragments, best[0], best[1])
    return normal, offset, best[0] if best[1] == 0 else -1
