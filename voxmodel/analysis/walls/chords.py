"""Chords that may cross a wall: from each facet of a boundary to those behind it."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.box_gaps import box_gap, square_gap
from voxmodel.analysis.clash.gjk import hull_distance
from voxmodel.query.boundary import Boundary, measure_polygon
from voxmodel.query.prisms import SCRATCH_ROWS, behind, copied, within_prism
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import (
    ZERO,
    Vec,
    add,
    along,
    box_depths,
    dot,
    highest,
    length,
    lowest,
    reach,
    reciprocal,
    row,
    scaled,
    store,
    store_row,
    sub,
    vec,
)

SHARPEST_EDGE = math.radians(59)  # Faces that meet more sharply are the two sides of a blade.
ACROSS, TO_GROOVE, NECK = range(3)
CHORD = np.dtype(
    [
        ("kind", "i8"),
        ("facets", "i8", 2),
        ("ends", "f8", (2, 3)),  # Of the shortest between the two facets.
        ("middle", "f8", 3),  # Halfway along one from the middle of the polygon.
        ("typical", "f8"),  # The length of that.
        ("length", "f8"),
        ("error", "f8"),
        ("is_sure", "?"),  # The angle between the true surfaces is surely that of a wall.
        ("area", "f8"),
        ("first", "i8"),  # The corners of the polygon on the second facet that chords within the limit reach.
        ("end", "i8"),
    ],
    align=True,
)
_TILE = 4096
_LEAST_OPPOSED = 1e-3  # A cosine.


class Search(NamedTuple):
    limit: float  # The longest chord.
    least_width: float  # Narrower facets are specks, or the steps between cells.
    deviation: float  # The most among the facets.


class Chords(NamedTuple):
    rows: Array
    corners: Floats


def chords_of(boundary: Boundary, search: Search) -> Chords:
    normals = np.empty((len(boundary.boxes), 2, 3))
    _bound_normals(boundary, normals)

    def of_tile(first: int) -> Chords:
        end, counts = min(first + _TILE, len(boundary.facets)), np.array([8 * _TILE, 40 * _TILE])
        while True:
            found = Chords(np.zeros(counts[0], CHORD), np.empty((counts[1], 3)))
            counts = np.zeros(2, np.int64)
            _find(boundary, normals, first, end, search, np.empty((SCRATCH_ROWS, 3)), found, counts)
            if counts[0] < len(found.rows) and counts[1] <= len(found.corners):
                return Chords(found.rows[: counts[0]].copy(), found.corners[: counts[1]].copy())
            counts += 1

    tiles = run_tiles(of_tile, range(0, max(len(boundary.facets), 1), _TILE), "Measuring walls")
    for tile, start in zip(tiles, np.cumsum([0, *(len(each.corners) for each in tiles)])):
        tile.rows["first"] += start
        tile.rows["end"] += start
    rows, corners = zip(*tiles)
    return Chords(np.concatenate(rows, dtype=CHORD), np.concatenate(corners))


@kernel
def _bound_normals(boundary: Boundary, normals: Floats) -> None:
    """For each box of the hierarchy, a box around the normals of its facets."""
    for node in range(len(normals) - 1, -1, -1):
        box, low, high = boundary.boxes[node], (1.0, 1.0, 1.0), (-1.0, -1.0, -1.0)
        for index in range(box.first, box.first + box.count):
            normal = vec(boundary.facets[index].normal)
            low, high = lowest(low, normal), highest(high, normal)
        if not box.count:
            left, right = normals[node + 1], normals[boundary.boxes[node + 1].after]
            low, high = lowest(row(left, 0), row(right, 0)), highest(row(left, 1), row(right, 1))
        store_row(normals[node], 0, low)
        store_row(normals[node], 1, high)


@inlined
def _least_along(direction: Vec, low: Vec, high: Vec) -> float:
    return (dot(direction, add(low, high)) - reach(direction, sub(high, low))) / 2


@inlined
def _may_oppose(normal: Vec, normals: Floats, cosine: float) -> bool:
    return -_least_along(normal, row(normals, 0), row(normals, 1)) > cosine - 1e-12


@inlined
def _meets_path(one: Record, margin: float, depth: float, other: Record) -> bool:
    """Whether the box of a facet, grown by `margin`, meets another box as it goes straight in by `depth`."""
    margins = margin, margin, margin
    low, high = (
        sub(sub(vec(other.low), vec(one.high)), margins),
        add(sub(vec(other.high), vec(one.low)), margins),
    )
    entries, leaving = box_depths(ZERO, reciprocal(scaled(vec(one.normal), -1.0)), low, high)
    return max(max(entries), 0.0) <= min(leaving, depth)


@inlined
def _reach(limit: float, deviation: float, tilt: float) -> float:
    """No chord between facets that is longer can stand for one within the limit."""
    return limit * (1 + 4 * min(tilt, 0.1)) + 8 * deviation


@inlined
def _next_row(found: Chords, counts: Ints, kind: int, one: int, other: int) -> Record:
    """Once there is no room, the last row takes them all."""
    chord = found.rows[min(counts[0], len(found.rows) - 1)]
    counts[0] += 1
    chord.kind, chord.facets[0], chord.facets[1], chord.first, chord.end = (
        kind,
        one,
        other,
        counts[1],
        counts[1],
    )
    return chord


@subkernel
def _along_normal(
    boundary: Boundary, index: int, rival: int, search: Search, scratch: Floats, found: Chords, counts: Ints
) -> None:
    one, other = boundary.facets[index], boundary.facets[rival]
    normal, corner = vec(one.normal), row(boundary.corners, one.first)
    deviation, tilt = one.deviation + other.deviation, one.tilt + other.tilt
    first, end = copied(other, boundary.corners, scratch)
    first, end = within_prism(one, boundary.corners, scratch, first, end, deviation)
    first, end = behind(scratch, first, end, normal, corner)
    first, end = behind(
        scratch,
        first,
        end,
        scaled(normal, -1.0),
        along(corner, normal, -_reach(search.limit, deviation, one.tilt)),
    )
    if end - first < 3:
        return
    area, perimeter, middle = measure_polygon(scratch, first, end)
    if 2 * length(area) <= search.least_width * perimeter:
        return
    shortest, nearest, ties = math.inf, ZERO, 0
    for each in range(first, end):
        shortest = min(shortest, dot(normal, sub(corner, row(scratch, each))))
    for each in range(first, end):
        if dot(normal, sub(corner, row(scratch, each))) <= shortest + 0.01 * search.least_width:
            nearest, ties = add(nearest, row(scratch, each)), ties + 1
    nearest, angle = scaled(nearest, 1 / ties), math.acos(min(-dot(normal, vec(other.normal)), 1.0))
    chord = _next_row(found, counts, ACROSS if angle < SHARPEST_EDGE + tilt else TO_GROOVE, index, rival)
    slope = math.tan(min(angle + tilt, 1.2)) if chord.kind == ACROSS else 0.0
    chord.length, chord.typical = max(shortest, 0.0), dot(normal, sub(corner, middle))
    chord.error = 2 * deviation * (1 + slope) + shortest * one.tilt * (one.tilt + slope)
    chord.is_sure, chord.area = chord.kind != ACROSS or angle < SHARPEST_EDGE - tilt, length(area)
    store_row(chord.ends, 0, along(nearest, normal, shortest))
    store_row(chord.ends, 1, nearest)
    store(chord.middle, along(middle, normal, chord.typical / 2))
    if counts[1] + end - first <= len(found.corners):
        for each in range(first, end):
            store_row(found.corners, counts[1] + each - first, row(scratch, each))
    chord.end = counts[1] = counts[1] + end - first


@subkernel
def _nearest_opposite(
    boundary: Boundary, normals: Floats, index: int, search: Search
) -> tuple[int, Vec, Vec]:
    """The nearest facet that faces the other way, with each of the two behind the other, and the ends of the chord."""
    one, boxes, least = boundary.facets[index], boundary.boxes, search.limit
    height = dot(vec(one.normal), row(boundary.corners, one.first))
    best, start, end, node = -1, ZERO, ZERO, 0
    while node < len(boxes):
        if (
            square_gap(one, boxes[node]) >= least * least
            or not _may_oppose(vec(one.normal), normals[node], math.cos(SHARPEST_EDGE))
            or _least_along(vec(one.normal), vec(boxes[node].low), vec(boxes[node].high)) >= height
        ):
            node = boxes[node].after
            continue
        for rival in range(boxes[node].first, boxes[node].first + boxes[node].count):
            other = boundary.facets[rival]
            is_opposed = -dot(vec(one.normal), vec(other.normal)) > math.cos(SHARPEST_EDGE)
            if is_opposed and other.width > search.least_width and box_gap(one, other) < least:
                mine, theirs = (
                    boundary.corners[one.first : one.end],
                    boundary.corners[other.first : other.end],
                )
                _, here, there = hull_distance(mine, theirs, least)
                step = sub(here, there)
                depth = min(dot(step, vec(one.normal)), -dot(step, vec(other.normal)))
                if length(step) < least and depth > search.least_width + one.deviation + other.deviation:
                    best, start, end, least = rival, here, there, length(step)
        node += 1
    return best, start, end


@kernel
def _find(
    boundary: Boundary,
    normals: Floats,
    first: int,
    end: int,
    search: Search,
    scratch: Floats,
    found: Chords,
    counts: Ints,
) -> None:
    boxes = boundary.boxes
    for index in range(first, end):
        one = boundary.facets[index]
        if one.width <= search.least_width:
            continue
        deviation = one.deviation + search.deviation
        depth, node = _reach(search.limit, deviation, one.tilt), 0
        while node < len(boxes):
            box = boxes[node]
            if not (
                _may_oppose(vec(one.normal), normals[node], _LEAST_OPPOSED)
                and _meets_path(one, deviation + search.least_width, depth, box)
            ):
                node = box.after
                continue
            for rival in range(box.first, box.first + box.count):
                other = boundary.facets[rival]
                if (
                    -dot(vec(one.normal), vec(other.normal)) > _LEAST_OPPOSED
                    and other.width > search.least_width
                    and _meets_path(one, deviation + search.least_width, depth, other)
                ):
                    _along_normal(boundary, index, rival, search, scratch, found, counts)
            node += 1
        rival, here, there = _nearest_opposite(boundary, normals, index, search)
        step = sub(here, there)
        if rival >= 0 and dot(step, vec(one.normal)) < 0.999 * length(step):
            chord = _next_row(found, counts, NECK, index, rival)
            chord.length = chord.typical = length(step)
            chord.error, chord.is_sure = 2 * (one.deviation + boundary.facets[rival].deviation), True
            store_row(chord.ends, 0, here)
            store_row(chord.ends, 1, there)
            store(chord.middle, along(there, step, 0.5))
