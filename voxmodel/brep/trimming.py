"""Whether a point of a round analytic surface is on a face, going by the face's true trimming curves."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import CONE, CYLINDER, LINE, NONE, Body
from voxmodel.brep.deviation import nearer_point
from voxmodel.brep.facets import Facets
from voxmodel.brep.geometry import UV, around_axis, coedge_at, surface_at
from voxmodel.brep.triangles import corner_uv
from voxmodel.mesh.nearest import square_to_triangle
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, dot, length, row

OFF_FACE, AT_EDGE, ON_FACE = range(3)
_CHORD = np.dtype([("uv", "f8", (2, 2)), ("shares", "f8", 2), ("margin", "f8"), ("coedge", "i8")], align=True)
_DEEPEST = 40
_NEWTON_STEPS = 20
_pending, _match = stack_floats(_DEEPEST + 1, 3), stack_floats(3)


class Trims(NamedTuple):
    """The chords of face i are `chords[starts[i]:starts[i + 1]]`, and its triangles are listed likewise."""

    chords: Array
    starts: Ints
    facets: Facets
    triangles: Ints
    triangle_starts: Ints


def trims_of(body: Body, facets: Facets, gaps: Floats, noise: float) -> Trims:
    """`gaps` are by edge."""
    triangles, sides = np.nonzero(facets.triangles["coedges"] != NONE)
    order = np.argsort(facets.triangles["face"][triangles], kind="stable")
    triangles, sides, chords = triangles[order], sides[order], np.empty(len(order), _CHORD)
    chords["uv"] = facets.triangles["uv"][triangles[:, None], (sides[:, None] + np.arange(2)) % 3]
    chords["shares"], chords["coedge"] = (
        facets.triangles[name][triangles, sides] for name in ("shares", "coedges")
    )
    chords["margin"] = 3 * gaps[body.coedges["edge"][chords["coedge"]]] + 8 * noise
    faces, numbers = facets.triangles["face"], np.arange(len(body.faces) + 1)
    by_face = np.argsort(faces, kind="stable")
    return Trims(
        chords,
        np.searchsorted(faces[triangles], numbers),
        facets,
        by_face,
        np.searchsorted(faces[by_face], numbers),
    )


@subkernel
def _crossings(body: Body, chord: Record, at: UV, scales: UV) -> int:
    """How often a ray along +u crosses the curve that a chord stands for, or NONE if it starts too near to tell."""
    pending, count, crossings = _pending(), 1, 0
    is_straight = body.curves[body.coedges[chord.coedge].pcurve].kind == LINE
    start, x, y = chord.shares[0], (chord.uv[0, 0] - at[0]) * scales[0], (chord.uv[0, 1] - at[1]) * scales[1]
    pending[0, 0] = chord.shares[1]
    pending[0, 1], pending[0, 2] = (chord.uv[1, 0] - at[0]) * scales[0], (chord.uv[1, 1] - at[1]) * scales[1]
    while count:
        end, dx, dy = pending[count - 1, 0], pending[count - 1, 1] - x, pending[count - 1, 2] - y
        square = dx * dx + dy * dy
        share = min(max(-(x * dx + y * dy) / square, 0.0), 1.0) if square > 0 else 0.0
        distance = (x + share * dx) ** 2 + (y + share * dy) ** 2
        if not is_straight and distance < square / 4 and square > chord.margin**2 and count < _DEEPEST:
            u, v = coedge_at(body, chord.coedge, (start + end) / 2)[0]
            pending[count, 0], pending[count, 1], pending[count, 2] = (
                (start + end) / 2,
                (u - at[0]) * scales[0],
                (v - at[1]) * scales[1],
            )
            count += 1
            continue
        if distance <= chord.margin**2:
            return NONE
        count -= 1
        crossings += (y > 0) != (pending[count, 2] > 0) and x - y * dx / dy > 0
        start, x, y = end, pending[count, 1], pending[count, 2]
    return crossings


@inlined
def _turns(angle: float, low: float, high: float) -> tuple[int, int]:
    """Those that bring an angle about within a range."""
    return math.ceil((low - 0.2 - angle) / math.tau), math.floor((high + 0.2 - angle) / math.tau) + 1


@subkernel
def _place_at(body: Body, trims: Trims, face: int, at: UV, scales: UV) -> int:
    total = 0
    for index in range(trims.starts[face], trims.starts[face + 1]):
        count = _crossings(body, trims.chords[index], at, scales)
        if count == NONE:
            return AT_EDGE
        total += count
    return ON_FACE if total % 2 else OFF_FACE


@subkernel
def _place_by_search(body: Body, trims: Trims, face: int, point: Vec) -> int:
    """For a face whose parameters have no formula: Newton's method, from each triangle that may stand for the point."""
    best, found, margin, points = OFF_FACE, _match(), 0.0, trims.facets.points
    for index in range(trims.starts[face], trims.starts[face + 1]):
        margin = max(margin, trims.chords[index].margin)
    for index in trims.triangles[trims.triangle_starts[face] : trims.triangle_starts[face + 1]]:
        own = trims.facets.triangles[index]
        corners = row(points, own.vertices[0]), row(points, own.vertices[1]), row(points, own.vertices[2])
        if best == ON_FACE or not square_to_triangle(corners, point) <= (2 * own.deviation + margin) ** 2:
            continue
        (au, av), (bu, bv), (cu, cv) = corner_uv(own, 0), corner_uv(own, 1), corner_uv(own, 2)
        most = max(au, bu, cu) - min(au, bu, cu), max(av, bv, cv) - min(av, bv, cv)
        found[0], found[1], found[2] = (au + bu + cu) / 3, (av + bv + cv) / 3, math.inf
        for _ in range(_NEWTON_STEPS):
            before = found[2]
            nearer_point(body, face, point, (found[0], found[1]), most, found)
            if found[2] >= before:
                break
        _, by_u, by_v = surface_at(body, face, found[0], found[1])
        place = _place_at(body, trims, face, (found[0], found[1]), (length(by_u), length(by_v)))
        # A search that ends short of the point has stopped at the end of the surface, or else has failed.
        if found[2] <= margin:
            best = max(best, place)
        elif place == ON_FACE:
            best = max(best, AT_EDGE)
    return best


@subkernel
def place_on(body: Body, trims: Trims, face: int, point: Vec) -> int:
    surface, box, best = body.surfaces[face], body.faces[face].box, OFF_FACE
    if not body.faces[face].is_analytic:
        return _place_by_search(body, trims, face, point)
    arm, z = around_axis(surface, point)
    u = math.atan2(dot(arm, row(surface.frame, 2)), dot(arm, row(surface.frame, 1)))
    v, scales, v_turns = z, (length(arm), 1.0), (0, 1)
    if surface.kind == CONE:
        v = z * math.cos(surface.minor) + (length(arm) - surface.radius) * math.sin(surface.minor)
    elif surface.kind != CYLINDER:
        v, scales = math.atan2(z, length(arm) - surface.radius), (length(arm), surface.minor)
        v_turns = _turns(v, box[0, 1], box[1, 1])
    u_turns = _turns(u, box[0, 0], box[1, 0])
    for u_turn in range(u_turns[0], u_turns[1]):
        for v_turn in range(v_turns[0], v_turns[1]):
            best = max(
                best, _place_at(body, trims, face, (u + u_turn * math.tau, v + v_turn * math.tau), scales)
            )
    return best
