"""The distance between two boxes along the axes. A record gives its box as `low` and `high`."""

import math

from voxmodel.runtime.arrays import Record
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import Vec, dot, highest, sub, vec


@inlined
def square_between(low: Vec, high: Vec, other_low: Vec, other_high: Vec) -> float:
    apart = highest(highest(sub(low, other_high), sub(other_low, high)), (0.0, 0.0, 0.0))
    return dot(apart, apart)


@inlined
def square_gap(one: Record, other: Record) -> float:
    return square_between(vec(one.low), vec(one.high), vec(other.low), vec(other.high))


@inlined
def box_gap(one: Record, other: Record) -> float:
    return math.sqrt(square_gap(one, other))
