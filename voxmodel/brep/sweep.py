"""What lies on either side of a few round surfaces within a convex cell, by a sweep of meridians.

The cell and the other surfaces cut each surface into regions. No edge runs through a region, so it is all on a face or
all off the faces, and one point of it tells which. The regions change only at critical meridians: where an edge of the
cell pierces the surface, and where a meridian touches a plane. So a meridian between each two of those meets them all.
Where a surface that is not coaxial cuts it too, the critical meridians have no formula, and close ones are taken.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import CONE, CYLINDER, SPHERE, Body
from voxmodel.brep.fragments import Fragments, height
from voxmodel.brep.geometry import around_axis, between, gradient, mixed, signed_distance
from voxmodel.brep.trimming import AT_EDGE, OFF_FACE, Trims, place_on
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, Record
from voxmodel.runtime.jit import allocating_kernel, inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, length, row, scaled, sub

# What was met on a surface: no face, the rim of one, or one with the solid within or beyond the surface.
BARE, RIM, SOLID_WITHIN, SOLID_BEYOND = 1, 2, 4, 8
_MOST_BREAKS = 1024
# Of a radius. A line that dips into a surface for less goes no deeper than 5e-7 of that.
_SHORTEST_STEP = 2e-3
_TOUCH = 0.02  # Of a radius, with room for a file's gaps.
_MERIDIAN_SPACING = 0.02  # Of the least radius.
_FEWEST_MERIDIANS, _MOST_MERIDIANS = 4, 256
_MOST_STEPS = 4000
_OFF_MIDDLE = 0.4729  # Seams and vertices are often in the very middle.


class Trimmed(NamedTuple):
    """What all cells of a body share."""

    body: Body
    trims: Trims
    fragments: Fragments
    faces_out: Bools


class _Cell(NamedTuple):
    planes: Floats
    surfaces: Array
    faces: Ints  # Rows of a face, and the place of its carrier among `surfaces`.
    found: Ints
    noise: float


class _Path(NamedTuple):
    """The circle centre + cos s·a + sin s·b, or if b is 0 the line centre + s·a. A unit of s is |a| long."""

    centre: Vec
    a: Vec
    b: Vec


@inlined
def _at(path: _Path, s: float) -> Vec:
    if dot(path.b, path.b) == 0:
        return along(path.centre, path.a, s)
    return add(path.centre, mixed(path.a, math.cos(s), path.b, math.sin(s)))


@inlined
def _radius(surface: Record, point: Vec) -> float:
    """Of curvature, about."""
    if surface.kind == CONE:
        return length(around_axis(surface, point)[0])
    return float(surface.radius if surface.kind == CYLINDER else surface.minor)


@inlined
def _note(breaks: Floats, count: int, value: float) -> int:
    """Keeps them sorted."""
    if count == len(breaks):
        return count
    place = count
    while place and breaks[place - 1] > value:
        breaks[place], place = breaks[place - 1], place - 1
    breaks[place] = value
    return count + 1


@subkernel
def _roots(
    surface: Record, path: _Path, start: float, end: float, noise: float, breaks: Floats, count: int
) -> int:
    """By sphere tracing. A touch counts too, since two regions may meet in just that point."""
    speed, s, last, side = length(path.a), start, start, 0.0
    nearest, nearest_at = math.inf, start
    across = speed
    if surface.kind <= CONE and dot(path.b, path.b) == 0:
        across = length(cross(path.a, row(surface.frame, 3))) + 1e-300
        speed = across if surface.kind == CYLINDER else speed
    while True:
        point = _at(path, s)
        distance = signed_distance(surface, point)
        if abs(distance) > noise:
            if side * distance < 0:
                low, high = last, s
                for _ in range(48):
                    if side * signed_distance(surface, _at(path, (low + high) / 2)) > 0:
                        low = (low + high) / 2
                    else:
                        high = (low + high) / 2
                count = _note(breaks, count, low)
                nearest = -1.0  # No touch until it is clear of the surface again.
            side, last = distance, s
        radius = _radius(surface, point)
        is_clear = abs(distance) > _TOUCH * radius
        if not is_clear and abs(distance) < nearest:
            nearest, nearest_at = abs(distance), s
        if is_clear or s >= end:
            if 0 <= nearest < math.inf and start < nearest_at < end:
                count = _note(breaks, count, nearest_at)
            nearest = math.inf
        if s >= end:
            return count
        step = max(
            abs(distance) / speed,
            _SHORTEST_STEP * radius / across,
            (end - start) / _MOST_STEPS,
        )
        s = min(s + max(step, 1e-15 * abs(s) + 1e-300), end)


@inlined
def _is_in(planes: Floats, point: Vec) -> bool:
    for index in range(len(planes)):  # noqa: SIM110
        if height(planes, index, point) >= 0:
            return False
    return True


@inlined
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@inlined
def _note_angles(breaks: Floats, count: int, x: float, y: float, value: float) -> int:
    """Those at which x·cos + y·sin has a value, or comes near it: an edge may lie where a plane only touches."""
    size = math.sqrt(x * x + y * y)
    if not abs(value) < 2 * size:
        return count
    if abs(value) >= size:
        return _note(breaks, count, math.atan2(y * value, x * value))
    middle, spread = math.atan2(y, x), math.acos(value / size)
    return _note(breaks, _note(breaks, count, _wrapped(middle - spread)), _wrapped(middle + spread))


@subkernel
def _sides(cell: _Cell, own: int, point: Vec) -> int:
    """A bit for each other surface that the point is within, or −1 if it is on one."""
    bits = 0
    for other in range(len(cell.surfaces)):
        distance = signed_distance(cell.surfaces[other], point) if other != own else math.inf
        if abs(distance) <= cell.noise:
            return -1
        bits |= (distance < 0) << other
    return bits


@subkernel
def _look(shared: Trimmed, cell: _Cell, own: int, point: Vec, bits: int) -> None:
    met = BARE
    for index in range(len(cell.faces)):
        face = cell.faces[index, 0]
        place = place_on(shared.body, shared.trims, face, point) if cell.faces[index, 1] == own else OFF_FACE
        if place != OFF_FACE:
            met = max(
                met, RIM if place == AT_EDGE else SOLID_WITHIN if shared.faces_out[face] else SOLID_BEYOND
            )
    cell.found[own, bits] |= met


@subkernel
def _meridian(
    cell: _Cell, own: int, u: float, heights: tuple[float, float], breaks: Floats, samples: Floats
) -> int:
    """Lists a point of each arc that is in the cell, with its `_sides`, and counts them."""
    surface = cell.surfaces[own]
    origin, axis = row(surface.frame, 0), row(surface.frame, 3)
    outward = mixed(row(surface.frame, 1), math.cos(u), row(surface.frame, 2), math.sin(u))
    centre, is_line = along(origin, outward, surface.radius), surface.kind <= CONE
    if is_line:
        path = _Path(centre, mixed(outward, math.tan(surface.minor), axis, 1.0), (0.0, 0.0, 0.0))
        start, end = max(heights[0], 0.0) if surface.kind == CONE else heights[0], heights[1]
    else:
        path = _Path(centre, scaled(outward, surface.minor), scaled(axis, surface.minor))
        end = math.acos(max(-surface.radius / surface.minor, -1.0))
        start = -end
    count = _note(breaks, _note(breaks, 0, start), end)
    for index in range(len(cell.planes)):
        level, x = height(cell.planes, index, centre), dot(row(cell.planes, index), path.a)
        if not is_line:
            count = _note_angles(breaks, count, x, dot(row(cell.planes, index), path.b), -level)
        elif x != 0:
            count = _note(breaks, count, -level / x)
    sampled, arcs = 0, breaks[count:]
    for index in range(count - 1):
        low, high = breaks[index], breaks[index + 1]
        if (
            low < start
            or high > end
            or high <= low
            or not _is_in(cell.planes, _at(path, between(low, high, _OFF_MIDDLE)))
        ):
            continue
        stops = _note(arcs, _note(arcs, 0, low), high)
        for other in range(len(cell.surfaces)):
            if other != own:
                stops = _roots(cell.surfaces[other], path, low, high, cell.noise, arcs, stops)
        for stop in range(stops - 1):
            point = _at(path, between(arcs[stop], arcs[stop + 1], _OFF_MIDDLE))
            bits = _sides(cell, own, point)
            if (
                bits >= 0
                and (arcs[stop + 1] - arcs[stop]) * length(path.a) > cell.noise / 4
                and sampled < len(samples)
            ):
                samples[sampled, 0], samples[sampled, 1], samples[sampled, 2] = point
                samples[sampled, 3], sampled = bits, sampled + 1
    return sampled


@inlined
def _angle_of(surface: Record, point: Vec) -> float:
    offset = sub(point, row(surface.frame, 0))
    return math.atan2(dot(offset, row(surface.frame, 2)), dot(offset, row(surface.frame, 1)))


@subkernel
def _critical_angles(cell: _Cell, own: int, edges: Floats, angles: Floats, breaks: Floats) -> int:
    surface, count = cell.surfaces[own], _note(angles, _note(angles, 0, -math.pi), math.pi)
    for index in range(len(edges)):
        start, end = row(edges[index], 0), row(edges[index], 1)
        if abs(signed_distance(surface, start)) <= 4 * cell.noise:
            count = _note(angles, count, _angle_of(surface, start))
        path = _Path(start, sub(end, start), (0.0, 0.0, 0.0))
        if dot(path.a, (0.8147, 0.5469, 0.1270)) > 0:  # Once for both directions.
            for root in range(_roots(surface, path, 0.0, 1.0, cell.noise, breaks, 0)):
                count = _note(angles, count, _angle_of(surface, _at(path, breaks[root])))
    major, minor = surface.radius, surface.minor
    for index in range(len(cell.planes)):
        normal, d = row(cell.planes, index), height(cell.planes, index, row(surface.frame, 0))
        x, y, z = (
            dot(normal, row(surface.frame, 1)),
            dot(normal, row(surface.frame, 2)),
            dot(normal, row(surface.frame, 3)),
        )
        # With t = x·cos u + y·sin u, a ruling is parallel to the plane or lies in it, or a circle touches it.
        if surface.kind <= CONE:
            count = _note_angles(
                angles, count, x, y, -z / math.tan(minor) if surface.kind == CONE else -d / major
            )
            continue
        a, b, c = major * major - minor * minor, d * major, d * d - (minor * z) ** 2
        if b * b >= a * c:
            larger = -(b + math.copysign(math.sqrt(b * b - a * c), b))
            count = _note_angles(angles, count, x, y, larger / a if a else math.inf)
            count = _note_angles(angles, count, x, y, c / larger if larger else math.inf)
    return count


@inlined
def _is_coaxial(one: Record, other: Record, noise: float) -> bool:
    off_axis = length(around_axis(one, row(other.frame, 0))[0])
    return off_axis <= noise and (
        other.kind == SPHERE or length(cross(row(one.frame, 3), row(other.frame, 3))) < 1e-11
    )


@subkernel
def _sweep_one(
    shared: Trimmed, cell: _Cell, own: int, edges: Floats, scratch: Floats, samples: Floats
) -> None:
    surface, low, high = cell.surfaces[own], math.inf, -math.inf
    for index in range(len(edges)):
        z = around_axis(surface, row(edges[index], 0))[1]
        low, high = min(low, z), max(high, z)
    angles, breaks = scratch[0], scratch[1]
    for index in range(_critical_angles(cell, own, edges, angles, breaks) - 1):
        start, end = angles[index], angles[index + 1]
        if end - start < 1e-12 or not _meridian(
            cell, own, between(start, end, _OFF_MIDDLE), (low, high), breaks, samples
        ):
            continue
        point, count, before = row(samples, 0), 1, -1.0
        width = (end - start) * length(around_axis(surface, point)[0])
        for other in range(len(cell.surfaces)):
            if not _is_coaxial(surface, cell.surfaces[other], cell.noise):
                spacing = (
                    _MERIDIAN_SPACING * min(_radius(surface, point), _radius(cell.surfaces[other], point))
                    + cell.noise
                )
                count = max(count, _FEWEST_MERIDIANS, int(min(width / spacing, _MOST_MERIDIANS)))
        for stop in range(count if width > cell.noise / 4 else 0):
            sampled = _meridian(
                cell, own, between(start, end, (stop + _OFF_MIDDLE) / count), (low, high), breaks, samples
            )
            pattern = 0.0
            for sample in range(sampled):
                pattern = 67 * pattern + samples[sample, 3] + 1
            for sample in range(sampled if pattern != before or stop % 8 == 2 else 0):
                _look(shared, cell, own, row(samples, sample), int(samples[sample, 3]))
            before = pattern


@allocating_kernel
def sweep(
    shared: Trimmed, planes: Floats, edges: Floats, surfaces: Array, faces: Ints, pieces: Array
) -> Ints:
    """What was met on each surface, by the others that the place is within."""
    cell = _Cell(
        planes,
        surfaces,
        faces,
        np.zeros((len(surfaces), 1 << len(surfaces)), np.int64),
        shared.fragments.noise,
    )
    scratch, samples = np.empty((2, _MOST_BREAKS)), np.empty((_MOST_BREAKS // 8, 4))
    for own in range(len(surfaces)):
        _sweep_one(shared, cell, own, edges, scratch, samples)
    # A face may be smaller than the space between two meridians, so each also gets a look at its own facets.
    for index in range(len(faces)):
        own, looks = faces[index, 1], 0
        for piece in pieces:
            fragment = shared.fragments.rows[piece.fragment]
            if fragment.face == faces[index, 0] and looks < _FEWEST_MERIDIANS:
                point = scaled(
                    add(row(fragment.corners, 0), add(row(fragment.corners, 1), row(fragment.corners, 2))),
                    1 / 3,
                )
                point = along(point, gradient(surfaces[own], point), -signed_distance(surfaces[own], point))
                bits = _sides(cell, own, point)
                if bits >= 0 and _is_in(planes, point):
                    _look(shared, cell, own, point, bits)
                    looks += 1
    return cell.found
