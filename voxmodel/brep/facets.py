"""Triangles that stand for a body, each with a bound on its deviation: Delaunay refinement in the faces' parameters."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import NONE
from voxmodel.brep.deviation import Shape, measure
from voxmodel.brep.geometry import UV, coedge_at, edge_at, surface_at
from voxmodel.brep.outlines import first_triangles, snapped
from voxmodel.brep.triangles import TRIANGLE, corner_uv, flip, halve, has_room, link, rotate
from voxmodel.mesh.bvh import boxes_meet, triangle_box
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import add, length, row, store_row, sub

EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])
GAP_SHARE = 2.0  # A triangle that is within this many times its gap of the face gains little by splitting.
_TRIANGLES, _POINTS = range(2)
_MOST_ROUNDS = 60
_TILE = 2048
_FLIPS_PER_TRIANGLE = 200
_SLIVER = 1e-12


class Facets(NamedTuple):
    points: Floats
    triangles: Array

    def corners(self, senses: Floats) -> Ints:
        """Counter-clockwise from outside, given the sense of each face."""
        vertices = self.triangles["vertices"].astype(np.int64)
        return np.where(senses[self.triangles["face"], None] > 0, vertices, vertices[:, ::-1])


class _Work(NamedTuple):
    points: Floats
    triangles: Array
    counts: Ints
    stack: Ints
    tolerances: Floats  # By face,
    box: Floats  # for the triangles that reach into this.


def facets_of(shape: Shape, vertices: Floats, tolerance: float, most: int) -> Facets:
    """Within `tolerance`, as far as `most` triangles and the body's own gaps allow."""
    first = Facets(*first_triangles(shape, vertices, tolerance))
    return refined(shape, first, np.full(len(shape.body.faces), tolerance), EVERYWHERE, most)


def refined(shape: Shape, facets: Facets, tolerances: Floats, box: Floats, most: int) -> Facets:
    """Each round halves the triangles that stray too far, so a limit on their number is felt evenly."""
    counts = np.array([len(facets.triangles), len(facets.points)])
    work = _Work(facets.points, facets.triangles, counts, np.empty(0, np.int64), tolerances, np.array(box))
    room = 0
    for remaining in reversed(range(_MOST_ROUNDS)):
        if room < min(2 * counts[_TRIANGLES], most):
            room = max(min(4 * counts[_TRIANGLES] + 100, most), counts[_TRIANGLES] + 4)
            work = _grown(work, room)
        elif not room:
            work = _grown(work, room := counts[_TRIANGLES] + 4)
        _make_delaunay(shape, work)
        run_tiles(partial(_mark_straying, shape, work), range(0, counts[_TRIANGLES], _TILE), "Making facets")
        if not (remaining and _split_marked(shape, work)):
            break
    return Facets(work.points[: counts[_POINTS]].copy(), work.triangles[: counts[_TRIANGLES]].copy())


def _grown(work: _Work, room: int) -> _Work:
    triangle_count, point_count = work.counts
    points, triangles = np.empty((point_count + room - triangle_count, 3)), np.empty(room, TRIANGLE)
    points[:point_count] = work.points[:point_count]
    triangles[:triangle_count].view(np.uint8)[:] = work.triangles[:triangle_count].view(np.uint8)
    return work._replace(points=points, triangles=triangles, stack=np.empty(room, np.int64))


@inlined
def _angle(apex: UV, start: UV, end: UV, steps: UV) -> tuple[float, float]:
    """Its sine and cosine."""
    ax, ay = (start[0] - apex[0]) / steps[0], (start[1] - apex[1]) / steps[1]
    bx, by = (end[0] - apex[0]) / steps[0], (end[1] - apex[1]) / steps[1]
    size = math.sqrt((ax * ax + ay * ay) * (bx * bx + by * by)) + 1e-300
    return (ax * by - ay * bx) / size, (ax * bx + ay * by) / size


@inlined
def _should_flip(shape: Shape, triangles: Array, index: int, side: int) -> bool:
    own = triangles[index]
    twin = own.twins[side]
    if own.coedges[side] != NONE or twin == NONE or twin // 3 == index:
        return False
    a, b, c = corner_uv(own, side), corner_uv(own, (side + 1) % 3), corner_uv(own, (side + 2) % 3)
    d, steps = (
        corner_uv(triangles[twin // 3], (twin + 2) % 3),
        (shape.steps[own.face, 0], shape.steps[own.face, 1]),
    )
    if min(_angle(a, d, c, steps)[0], _angle(b, c, d, steps)[0]) <= _SLIVER:
        return False
    (sin_c, cos_c), (sin_d, cos_d) = _angle(c, a, b, steps), _angle(d, b, a, steps)
    # A chord that was split may have turned its triangle over.
    return min(sin_c, sin_d) <= _SLIVER or sin_c * cos_d + cos_c * sin_d < -1e-9


@kernel
def _make_delaunay(shape: Shape, work: _Work) -> None:
    """Lawson's flips."""
    triangles, queued, allowed = work.triangles, 0, _FLIPS_PER_TRIANGLE * work.counts[_TRIANGLES]
    for index in range(work.counts[_TRIANGLES]):
        triangles[index].is_queued = triangles[index].is_stale
        work.stack[queued], queued = index, queued + triangles[index].is_stale
    while queued and allowed:
        queued -= 1
        index = work.stack[queued]
        triangles[index].is_queued = False
        for side in range(3):
            if _should_flip(shape, triangles, index, side):
                other, allowed = np.int64(triangles[index].twins[side] // 3), allowed - 1
                flip(triangles, index, side)
                for each in (index, other):
                    if not triangles[each].is_queued:
                        triangles[each].is_queued, work.stack[queued], queued = True, each, queued + 1
                break


@inlined
def _middle(shape: Shape, triangle: Record) -> tuple[UV, float]:
    """Of side 0: its parameters, and on an outline its share of the edge."""
    share = (triangle.shares[0, 0] + triangle.shares[0, 1]) / 2
    if triangle.coedges[0] != NONE:
        return coedge_at(shape.body, triangle.coedges[0], share)[0], share
    return ((triangle.uv[0, 0] + triangle.uv[1, 0]) / 2, (triangle.uv[0, 1] + triangle.uv[1, 1]) / 2), share


@subkernel
def _split(shape: Shape, work: _Work, index: int) -> bool:
    triangles, counts, own = work.triangles, work.counts, work.triangles[index]
    twin = own.twins[own.worst]
    if twin // 3 == index or (twin == NONE and own.coedges[own.worst] == NONE):
        return False
    rotate(triangles, index, own.worst)
    (at, share), vertex, added = _middle(shape, own), counts[_POINTS], counts[_TRIANGLES]
    edge = NONE if own.coedges[0] == NONE else shape.body.coedges[own.coedges[0]].edge
    if edge == NONE:
        store_row(work.points, vertex, surface_at(shape.body, own.face, at[0], at[1])[0])
    else:
        store_row(work.points, vertex, snapped(edge_at(shape.body, edge, share)[0], shape.planes[edge]))
    if edge != NONE and shape.body.edges[edge].curve == NONE:
        vertex = own.vertices[0]
    else:
        counts[_POINTS] += 1
    start = own.shares[0, 0]
    halve(triangles, index, added, vertex, at, share)
    counts[_TRIANGLES] += 1
    if twin != NONE:
        other = twin // 3
        rotate(triangles, other, twin % 3)
        runs_alike = edge != NONE and triangles[other].shares[0, 0] == start
        halve(triangles, other, added + 1, vertex, _middle(shape, triangles[other])[0], share)
        link(triangles, 3 * index, 3 * (other if runs_alike else added + 1))
        link(triangles, 3 * added, 3 * (added + 1 if runs_alike else other))
        counts[_TRIANGLES] += 1
    return True


@inlined
def _strays(work: _Work, triangle: Record) -> bool:
    tolerance, vertices = work.tolerances[triangle.face], triangle.vertices
    if not triangle.deviation > max(tolerance, GAP_SHARE * triangle.gap):
        return False
    low, high = triangle_box(
        (row(work.points, vertices[0]), row(work.points, vertices[1]), row(work.points, vertices[2]))
    )
    margin = triangle.deviation, triangle.deviation, triangle.deviation
    return length(sub(high, low)) > tolerance and boxes_meet(
        sub(low, margin), add(high, margin), row(work.box, 0), row(work.box, 1)
    )


@kernel
def _mark_straying(shape: Shape, work: _Work, first: int) -> None:
    """Measures the triangles that have changed, and marks in the stack those that need splitting."""
    for index in range(first, min(first + _TILE, work.counts[_TRIANGLES])):
        triangle = work.triangles[index]
        is_wide = triangle.is_stale and measure(shape, work.points, triangle)
        work.stack[index] = triangle.worst != NONE and (is_wide or _strays(work, triangle))


@kernel
def _split_marked(shape: Shape, work: _Work) -> bool:
    """Says whether there were any."""
    triangles, has_split = work.triangles, False
    for index in range(work.counts[_TRIANGLES]):
        if (
            work.stack[index]
            and has_room(triangles, work.counts[_TRIANGLES])
            and not triangles[index].is_stale
        ):
            has_split |= _split(shape, work, index)
    return has_split
