"""Triangles as bounds on pieces of their faces: which side of a plane a piece may be on, and whether it is in a cell.

A cell is convex: the points behind all of its planes.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import CONE, NONE, PLANE
from voxmodel.brep.carriers import Carriers
from voxmodel.brep.deviation import Shape, chord_stray
from voxmodel.brep.facets import Facets
from voxmodel.brep.geometry import around_axis, edge_at, surface_at, unit
from voxmodel.brep.outlines import snapped
from voxmodel.mesh.bvh import boxes_meet, triangle_normal
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, Record
from voxmodel.runtime.jit import allocating_kernel, inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    length,
    row,
    scaled,
    store,
    store_row,
    sub,
    vec,
)

MOST_PLANES = 80
FRAGMENT = np.dtype(
    [
        ("corners", "f8", (3, 3)),
        ("bulges", "f8", (3, 3)),  # From the middle of each side to the face or its edge.
        ("normal", "f8", 3),
        ("deviation", "f8"),
        ("lean", "f8"),  # The share of that which may be across the normal.
        ("face", "i8"),
        ("carrier", "i8"),
        ("tangent_sides", "i4"),  # A bit for each that is on a tangent edge.
    ],
    align=True,
)
# What is in a cell of one fragment. Boxes are along the axes of the partition.
PIECE = np.dtype([("fragment", "i8"), ("box", "f8", (2, 3)), ("area", "f8")], align=True)
_LEAN = 0.25  # The normals of a facet are within this angle of its own.
_polygons = stack_floats(2, MOST_PLANES + 8, 3)


class Fragments(NamedTuple):
    rows: Array
    surfaces: Array  # The carriers.
    axes: Floats
    noise: float


def fragments_of(
    shape: Shape, carriers: Carriers, facets: Facets, axes: Floats, chosen: Ints | None = None
) -> Fragments:
    triangles = facets.triangles if chosen is None else facets.triangles[chosen]
    rows = np.zeros(len(triangles), FRAGMENT)
    rows["corners"], rows["face"], rows["carrier"] = (
        facets.points[triangles["vertices"]],
        triangles["face"],
        carriers.of_faces[triangles["face"]],
    )
    _fill(shape, triangles, carriers.planes, carriers.is_tangent, rows)
    return Fragments(rows, carriers.surfaces, axes, carriers.noise)


@kernel
def _fill(shape: Shape, triangles: Array, planes: Floats, is_tangent: Bools, rows: Array) -> None:
    body = shape.body
    for index in range(len(rows)):
        own, triangle = rows[index], triangles[index]
        is_flat = own.carrier != NONE and not math.isnan(planes[own.carrier, 0])
        own.deviation, own.lean = (0.0, 1.0) if is_flat else (triangle.deviation, _LEAN)
        for side in range(3 if is_flat else 0):
            store_row(
                own.corners, side, snapped(row(own.corners, side), planes[own.carrier : own.carrier + 1])
            )
        store(
            own.normal, unit(triangle_normal((row(own.corners, 0), row(own.corners, 1), row(own.corners, 2))))
        )
        for side in range(3):
            after, coedge = (side + 1) % 3, triangle.coedges[side]
            middle = there = scaled(add(row(own.corners, side), row(own.corners, after)), 0.5)
            if coedge != NONE:
                edge, start, end = (
                    body.coedges[coedge].edge,
                    triangle.shares[side, 0],
                    triangle.shares[side, 1],
                )
                stray = chord_stray(shape, edge, start, end)
                own.deviation, own.tangent_sides = (
                    max(own.deviation, stray),
                    own.tangent_sides | is_tangent[edge] << side,
                )
                there = (
                    snapped(edge_at(body, edge, (start + end) / 2)[0], shape.planes[edge])
                    if stray
                    else middle
                )
                there = snapped(there, planes[own.carrier : own.carrier + 1]) if is_flat else there
            elif not is_flat:
                u, v = (
                    (triangle.uv[side, 0] + triangle.uv[after, 0]) / 2,
                    (triangle.uv[side, 1] + triangle.uv[after, 1]) / 2,
                )
                there = surface_at(body, own.face, u, v)[0]
            store_row(own.bulges, side, sub(there, middle))


@inlined
def height(planes: Floats, index: int, point: Vec) -> float:
    return float(dot(row(planes, index), point) + planes[index, 3])


@inlined
def _highest_of_carrier(surface: Record, own: Record, normal: Vec, offset: float) -> float:
    """Beside a fragment. A plane that is tangent to its carrier does not cut it, however near the triangle comes."""
    origin, axis = row(surface.frame, 0), row(surface.frame, 3)
    base, across, most = dot(normal, origin) + offset, length(cross(normal, axis)), -math.inf
    if surface.kind > CONE:
        return float(base + surface.radius * across + surface.minor)
    for corner in range(3):
        for beyond in (-own.deviation, own.deviation):
            z = around_axis(surface, row(own.corners, corner))[1] + beyond
            most = max(
                most, base + z * dot(normal, axis) + (surface.radius + z * math.tan(surface.minor)) * across
            )
    return most


@subkernel
def reaches(fragments: Fragments, index: int, normal: Vec, offset: float) -> bool:
    """Whether a piece of a face may reach before a plane.

    It bulges from its triangle by at most 4λ times the deviation, at a share λ of the way from a corner. So it can
    touch the plane at a corner, or along a side that lies in the plane, and still be known not to cross it.
    """
    own, noise = fragments.rows[index], fragments.noise
    heights = (
        dot(normal, row(own.corners, 0)) + offset,
        dot(normal, row(own.corners, 1)) + offset,
        dot(normal, row(own.corners, 2)) + offset,
    )
    if max(heights) > noise or max(heights) <= noise - own.deviation:
        return max(heights) > noise
    if own.carrier != NONE and fragments.surfaces[own.carrier].kind != PLANE:
        if _highest_of_carrier(fragments.surfaces[own.carrier], own, normal, offset) <= noise:
            return False
    elif (
        own.carrier != NONE
        and length(cross(normal, row(fragments.surfaces[own.carrier].frame, 3))) * own.deviation <= noise
    ):
        return False
    margin = 4 * own.deviation * (own.lean + abs(dot(normal, vec(own.normal))))
    for side in range(3):
        if -margin < heights[side] < -noise:
            return True
        if (
            min(heights[side], heights[(side + 1) % 3]) >= -noise
            and abs(dot(normal, row(own.bulges, side))) > noise
        ):
            return True
    return False


@subkernel
def _clipped(polygons: Floats, count: int, planes: Floats, skipped: int, margin: float) -> int:
    """Clips polygon 0 to a cell that is widened by `margin`, and counts its corners."""
    for index in range(len(planes)):
        if index == skipped or not count:
            continue
        kept, last = 0, row(polygons[0], count - 1)
        before = height(planes, index, last) - margin
        for corner in range(count):
            point = row(polygons[0], corner)
            now = height(planes, index, point) - margin
            if (now > 0) != (before > 0) and kept < polygons.shape[1] - 1:
                store_row(polygons[1], kept, along(last, sub(point, last), before / (before - now)))
                kept += 1
            if now <= 0 and kept < polygons.shape[1]:
                store_row(polygons[1], kept, point)
                kept += 1
            last, before = point, now
        for corner in range(kept):
            store_row(polygons[0], corner, row(polygons[1], corner))
        count = kept
    return count


@allocating_kernel
def cell_edges(planes: Floats, centre: Vec, size: float) -> tuple[Floats, Floats]:
    """The planes that bound a cell, and its edges, shape (n, 2, 3). Each is listed in both directions."""
    polygons, is_used, count = _polygons(), np.zeros(len(planes), np.bool_), 0
    edges = np.empty((len(planes) * len(planes) + 8, 2, 3))
    for index in range(len(planes)):
        normal = row(planes, index)
        x = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.6 else (0.0, 1.0, 0.0)))
        y, foot = cross(normal, x), along(centre, normal, -height(planes, index, centre))
        for corner, (a, b) in enumerate(((-1, -1), (1, -1), (1, 1), (-1, 1))):
            store_row(polygons[0], corner, along(along(foot, x, a * size), y, b * size))
        corners = _clipped(polygons, 4, planes, index, 0.0)
        for corner in range(corners if 2 < corners <= len(edges) - count else 0):
            store_row(edges[count], 0, row(polygons[0], corner))
            store_row(edges[count], 1, row(polygons[0], (corner + 1) % corners))
            is_used[index], count = True, count + 1
    used, bounding = np.flatnonzero(is_used), np.empty((is_used.sum(), 4))
    for place in range(len(used)):
        for column in range(4):
            bounding[place, column] = planes[used[place], column]
    return bounding, edges[:count]


@subkernel
def _fit(fragments: Fragments, piece: Record, planes: Floats) -> bool:
    """Sets a piece's box and area, and says whether anything is left of it."""
    own, polygons = fragments.rows[piece.fragment], _polygons()
    for corner in range(3):
        store_row(polygons[0], corner, row(own.corners, corner))
    count, piece.area = _clipped(polygons, 3, planes, NONE, own.deviation or -fragments.noise), 0.0
    for axis in range(3):
        piece.box[0, axis], piece.box[1, axis] = math.inf, -math.inf
        for corner in range(count):
            at = dot(row(fragments.axes, axis), row(polygons[0], corner))
            piece.box[0, axis] = min(piece.box[0, axis], at - own.deviation)
            piece.box[1, axis] = max(piece.box[1, axis], at + own.deviation)
    for corner in range(2, count):
        piece.area += (
            length(
                triangle_normal((row(polygons[0], 0), row(polygons[0], corner - 1), row(polygons[0], corner)))
            )
            / 2
        )
    return count > 0


@inlined
def _box_range(fragments: Fragments, piece: Record, normal: Vec, offset: float) -> tuple[float, float]:
    low = high = offset
    for axis in range(3):
        slope = dot(normal, row(fragments.axes, axis))
        low += min(slope * piece.box[0, axis], slope * piece.box[1, axis])
        high += max(slope * piece.box[0, axis], slope * piece.box[1, axis])
    return low, high


@kernel
def keep_within(fragments: Fragments, pieces: Array, planes: Floats, cut: Floats, kept: Array) -> int:
    """The `pieces` of a cell that are behind a new plane, `cut`, which leaves the cell of `planes`."""
    count, normal = 0, vec(cut)
    for index in range(len(pieces)):
        low, high = _box_range(fragments, pieces[index], normal, cut[3])
        if low > 0 or not reaches(fragments, pieces[index].fragment, scaled(normal, -1.0), -cut[3]):
            continue
        kept[count] = pieces[index]
        count += high < 0 or _fit(fragments, kept[count], planes)
    return count


def pieces_of(fragments: Fragments) -> Array:
    """Each fragment whole."""
    pieces = np.zeros(len(fragments.rows), PIECE)
    pieces["fragment"] = np.arange(len(pieces))
    _fit_all(fragments, pieces, np.empty((0, 4)))
    return pieces


@kernel
def _fit_all(fragments: Fragments, pieces: Array, planes: Floats) -> None:
    for piece in pieces:
        _fit(fragments, piece, planes)


@kernel
def mark_within(
    fragments: Fragments, pieces: Array, planes: Floats, starts: Ints, boxes: Floats, is_within: Bools
) -> None:
    """For whole pieces, and cells that have `planes[starts[i]:starts[i + 1]]` and `boxes[i]`."""
    for index in range(len(pieces)):
        low, high = row(pieces[index].box, 0), row(pieces[index].box, 1)
        for cell in range(len(boxes)):
            if is_within[index] or not boxes_meet(low, high, row(boxes[cell], 0), row(boxes[cell], 1)):
                continue
            is_kept = True
            # A flat face's corners were moved onto its plane, so its fragment does not hold its triangle.
            for plane in range(starts[cell], starts[cell + 1] if fragments.rows[index].lean < 1 else 0):
                is_kept = is_kept and reaches(
                    fragments, index, scaled(row(planes, plane), -1.0), -planes[plane, 3]
                )
            is_within[index] = is_kept


@kernel
def has_tangent_edge(fragments: Fragments, pieces: Array, planes: Floats) -> bool:
    """Whether one may pass through a cell, and not only along its boundary."""
    polygons, noise = _polygons(), fragments.noise
    for piece in pieces:
        own = fragments.rows[piece.fragment]
        for side in range(3 if own.tangent_sides else 0):
            start, end, bulge = (
                row(own.corners, side),
                row(own.corners, (side + 1) % 3),
                row(own.bulges, side),
            )
            apex, is_within = (
                along(scaled(add(start, end), 0.5), bulge, 2.5),
                bool(own.tangent_sides >> side & 1),
            )
            for plane in range(len(planes)):
                lowest = min(
                    height(planes, plane, start), height(planes, plane, end), height(planes, plane, apex)
                )
                is_within &= lowest < -4 * noise
            store_row(polygons[0], 0, start)
            store_row(polygons[0], 1, end)
            if is_within and _clipped(polygons, 2, planes, NONE, 2 * length(bulge)):
                return True
    return False


@allocating_kernel
def tally(fragments: Fragments, pieces: Array) -> Array:
    """The pieces of each carrier as one, with the carrier for its fragment. Free-form faces have the carrier NONE."""
    places, found, count = np.full(len(fragments.surfaces) + 1, NONE), np.empty_like(pieces), 0
    for index in range(len(pieces)):
        piece, carrier = pieces[index], fragments.rows[pieces[index].fragment].carrier
        if places[carrier] == NONE:
            places[carrier], found[count] = count, piece
            found[count].fragment, count = carrier, count + 1
            continue
        total = found[places[carrier]]
        total.area += piece.area
        for axis in range(3):
            total.box[0, axis] = min(total.box[0, axis], piece.box[0, axis])
            total.box[1, axis] = max(total.box[1, axis], piece.box[1, axis])
    return found[:count]


@allocating_kernel
def carriers_beside(fragments: Fragments, pieces: Array, cuts: Floats, edges: Floats) -> Floats:
    """For each cut and each of its sides, before it first: the number of carriers there, the area of the round ones,
    whether there is a free-form face, and how far the cell of `edges` reaches."""
    found, seen = np.zeros((len(cuts), 2, 4)), np.full(len(fragments.surfaces) + 1, NONE)
    for index in range(2 * len(cuts)):
        sign, own = 1.0 - 2 * (index % 2), found[index // 2, index % 2]
        normal, offset = scaled(row(cuts, index // 2), sign), sign * cuts[index // 2, 3]
        for edge in range(len(edges)):
            own[3] = max(own[3], dot(normal, row(edges[edge], 0)) + offset)
        for piece in pieces:
            carrier = fragments.rows[piece.fragment].carrier
            if _box_range(fragments, piece, normal, offset)[1] > 0 and reaches(
                fragments, piece.fragment, normal, offset
            ):
                own[0] += seen[carrier] != index
                seen[carrier] = index
                if carrier == NONE:
                    own[2] = 1.0
                elif fragments.surfaces[carrier].kind != PLANE:
                    own[1] += piece.area
    return found
