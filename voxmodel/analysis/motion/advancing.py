"""Continuous collision detection between two sets of convex hulls, one of which slides along z or turns about it.

Each pair that the boxes cannot rule out steps by a separating plane: exactly as far as it takes a corner to reach that.
So a gap that the motion does not close costs one step, however narrow it is.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.gjk import extent_along, hull_distance
from voxmodel.analysis.motion.hulls import Hulls
from voxmodel.engine.clipping.polytope import MAX_VERTICES
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.vectors import Vec, along, dot, length, row, scaled, store, store_row, sub

FINDINGS = np.dtype(
    [
        ("travel", "f8"),  # No pair comes within half the floor before this.
        ("pair", "i8", 2),  # The two hulls that ended it, or −1.
        ("least", "f8"),  # The least distance that was met,
        ("at", "f8"),  # at this travel,
        ("point", "f8", 3),  # and here.
    ],
    align=True,
)
_MOST_STEPS = 5000
_HULLS_PER_CALL = 2000
_placed = stack_floats(MAX_VERTICES, 3)


class Course(NamedTuple):
    """In millimetres or radians."""

    is_turn: bool
    start: float
    floor: float  # Hulls that come this near end it.
    share: float  # Above 0, no pair is left to come nearer than this share of the least distance.


def advance(
    moving: Hulls, fixed: Hulls, course: Course, end: float, bands: Floats, least: float = 0.0
) -> Record:
    """`bands` has rows (normal, low, high). Hulls that can meet only between those two planes are passed over."""
    findings = np.zeros(1, FINDINGS)
    findings[0] = end, (-1, -1), least, course.start, (np.nan,) * 3
    for first in range(0, len(moving.hulls), _HULLS_PER_CALL):
        _advance(
            moving, first, min(first + _HULLS_PER_CALL, len(moving.hulls)), fixed, course, bands, findings
        )
        checkpoint()
    found: Record = findings[0]
    return found


@inlined
def _margin(course: Course, found: Record) -> float:
    return float(max(course.floor / 2, course.share * found.least))


@inlined
def _may_meet(hull: Record, box: Record, course: Course, found: Record) -> bool:
    first = max(hull.low[0] - box.high[0], box.low[0] - hull.high[0], 0.0)
    second = max(hull.low[1] - box.high[1], box.low[1] - hull.high[1], 0.0)
    room = _margin(course, found) ** 2 - first * first - second * second
    if room < 0:
        return False
    low, high = hull.low[2] + course.start, hull.high[2] + found.travel
    if not course.is_turn:
        return bool(max(low - box.high[2], box.low[2] - high, 0.0) ** 2 <= room)
    apart = abs((((low + high - box.low[2] - box.high[2]) / 2 + math.pi) % math.tau) - math.pi)
    apart -= (high - low + box.high[2] - box.low[2]) / 2
    return bool(apart <= 0 or 4 * hull.low[0] * box.low[0] * math.sin(apart / 2) ** 2 <= room)


@inlined
def _travel_to(corner: Vec, normal: Vec, level: float, is_turn: bool) -> float:
    """Until a corner that is above a plane comes down to it."""
    if not is_turn:
        return (level - dot(normal, corner)) / normal[2] if normal[2] < 0 else math.inf
    level -= normal[2] * corner[2]
    now, rising = normal[0] * corner[0] + normal[1] * corner[1], normal[1] * corner[0] - normal[0] * corner[1]
    swing = math.hypot(now, rising)
    if level <= -swing:
        return math.inf
    # Its height is swing·cos(t − phase).
    fall = math.atan2(math.sqrt(max((swing - level) * (swing + level), 0.0)), level)
    return max(math.atan2(rising, now) + fall, 0.0)


@subkernel
def _advance_pair(ones: Floats, others: Floats, course: Course, found: Record) -> bool:
    """True if it has cut the travel short."""
    placed, travel = _placed()[: len(ones)], course.start
    for _ in range(_MOST_STEPS):
        cosine, sine = (math.cos(travel), math.sin(travel)) if course.is_turn else (1.0, 0.0)
        for index in range(len(ones)):
            x, y, z = row(ones, index)
            store_row(
                placed,
                index,
                (x * cosine - y * sine, x * sine + y * cosine, z if course.is_turn else z + travel),
            )
        _, here, there = hull_distance(placed, others, math.inf)
        distance = length(sub(here, there))
        if distance < found.least:
            found.least, found.at = distance, travel
            store(found.point, along(there, sub(here, there), 0.5))
        if distance <= course.floor:
            break
        normal = scaled(sub(here, there), 1 / distance)
        level, step = extent_along(others, normal)[1] + _margin(course, found), math.inf
        if extent_along(placed, normal)[0] <= level:
            break
        for index in range(len(ones)):
            step = min(step, _travel_to(row(placed, index), normal, level, course.is_turn))
        if travel + step >= found.travel:
            return False
        travel += step
    found.travel = travel
    return True


@inlined
def _meet_only_within(ones: Floats, others: Floats, bands: Floats) -> bool:
    for band in range(len(bands)):
        mine, theirs = extent_along(ones, row(bands, band)), extent_along(others, row(bands, band))
        if min(mine[1], theirs[1]) <= bands[band, 4] and max(mine[0], theirs[0]) >= bands[band, 3]:
            return True
    return False


@kernel
def _advance(
    moving: Hulls, first: int, end: int, fixed: Hulls, course: Course, bands: Floats, findings: Array
) -> None:
    found, boxes = findings[0], fixed.boxes
    for index in range(first, end):
        hull, node = moving.hulls[index], 0
        ones = moving.corners[hull.first : hull.end]
        while node < len(boxes) and (found.travel > course.start or found.pair[0] < 0):
            if not _may_meet(hull, boxes[node], course, found):
                node = boxes[node].after
                continue
            for rival in range(boxes[node].first, boxes[node].first + boxes[node].count):
                other = fixed.hulls[rival]
                others = fixed.corners[other.first : other.end]
                if not _may_meet(hull, other, course, found) or _meet_only_within(ones, others, bands):
                    continue
                if _advance_pair(ones, others, course, found):
                    found.pair[0], found.pair[1] = index, rival
            node += 1
