"""Transforms whose entries were rounded when written, and how far that can move one leaf from another.

Rounding is relative. A transform that two leaves lie under moves them together, and so does one that is written
twice with the same digits. The bounds are of first order in the precision.
"""

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, dot, reach, row, store_row, sub

WORLD = -1  # In place of a step: no rounded transform.
STEP = np.dtype(
    [
        ("parent", "i8"),  # The next rounded transform above. It comes earlier in the table.
        ("sized", "i8"),  # For an identity, which stands for rounded sizes, whose they are. Otherwise 0.
        ("precision", "f8"),
        ("linear_precision", "f8"),
        ("matrix", "f8", (3, 4)),
        ("above", "f8", (3, 3)),  # The linear part of all transforms above it.
        ("frame", "f8", (3, 4)),  # From the world to the coordinates that it acts on.
    ]
)
NO_STEPS = np.empty(0, STEP)

_LINEAR = 3  # A step has four independent errors: its shift along each axis, and this.
_MOST_MATCHED = 15  # Steps, at four bits each.
_ZERO = (0.0, 0.0, 0.0)


@inlined
def _local(step: Record, point: Vec) -> Vec:
    frame = step.frame
    return (
        dot(row(frame, 0), point) + frame[0, 3],
        dot(row(frame, 1), point) + frame[1, 3],
        dot(row(frame, 2), point) + frame[2, 3],
    )


@inlined
def _spread(matrix: Floats, half: Vec) -> Vec:
    return reach(row(matrix, 0), half), reach(row(matrix, 1), half), reach(row(matrix, 2), half)


@inlined
def _linear_error(step: Record, point: Vec, half: Vec, precision: float) -> Vec:
    """For `point` ± `half`, in the coordinates that the step acts on."""
    x, y, z = _spread(step.matrix, add((abs(point[0]), abs(point[1]), abs(point[2])), half))
    return _spread(step.above, (precision * x, precision * y, precision * z))


@subkernel
def _own_error(step: Record, term: int, centre: Vec, half: Vec) -> Vec:
    if term == _LINEAR:
        return _linear_error(step, _local(step, centre), _spread(step.frame, half), step.linear_precision)
    size, above = step.precision * abs(step.matrix[term, 3]), step.above
    return size * abs(above[0, term]), size * abs(above[1, term]), size * abs(above[2, term])


@inlined
def _same_digits(one: Record, other: Record, term: int) -> bool:
    if term != _LINEAR:
        same = one.matrix[term, 3] == other.matrix[term, 3]
        for axis in range(3):
            same &= one.above[axis, term] == other.above[axis, term]
        return bool(same)
    same = one.sized == other.sized and min(one.linear_precision, other.linear_precision) > 0
    for axis in range(3):
        same &= row(one.matrix, axis) == row(other.matrix, axis)
        same &= row(one.above, axis) == row(other.above, axis)
    return bool(same)


@subkernel
def relative_error(steps: Array, one: int, other: int, centre: Vec, half: Vec) -> Vec:
    """How far, along each axis, a box's points may move under step `one` from where they go under `other`."""
    common, rival = one, other
    while common != rival:
        common, rival = min(common, rival), steps[max(common, rival)].parent
    total, matched = _ZERO, 0
    while one != common:
        step = steps[one]
        for term in range(4):
            error, twin, place = _own_error(step, term, centre, half), other, 0
            while twin != common and place < _MOST_MATCHED:
                bit = 1 << 4 * place + term
                if not matched & bit and _same_digits(step, steps[twin], term):
                    matched, error = matched | bit, _ZERO
                    if term == _LINEAR:  # The same turn about two origins.
                        offset = sub(_local(step, centre), _local(steps[twin], centre))
                        precision = max(step.linear_precision, steps[twin].linear_precision)
                        error = _linear_error(step, offset, _ZERO, precision)
                    break
                twin, place = steps[twin].parent, place + 1
            total = add(total, error)
        one = step.parent
    while other != common:
        for term in range(4):
            if not matched >> term & 1:
                total = add(total, _own_error(steps[other], term, centre, half))
        other, matched = steps[other].parent, matched >> 4
    return total


def relative_errors(steps: Array, ones: Ints, others: Ints, boxes: Floats) -> Floats:
    """`relative_error` for each of the finite `boxes`, shape (n, 2, 3)."""
    errors = np.zeros((len(ones), 3))
    if len(steps):
        centres, halves = boxes.mean(axis=1), np.abs(boxes[:, 1] - boxes[:, 0]) / 2
        _each_error(steps, ones.astype(np.int64), others.astype(np.int64), centres, halves, errors)
    return errors


@kernel
def _each_error(
    steps: Array, ones: Ints, others: Ints, centres: Floats, halves: Floats, errors: Floats
) -> None:
    for index in range(len(ones)):
        error = relative_error(steps, ones[index], others[index], row(centres, index), row(halves, index))
        store_row(errors, index, error)


def volume_error(steps: Array, step: int) -> float:
    """The share by which rounding may change the volume of whatever lies under `step`."""
    total = 0.0
    while step != WORLD:
        linear = steps["matrix"][step, :, :3]
        total += steps["linear_precision"][step] * np.abs(linear * np.linalg.inv(linear).T).sum()
        step = steps["parent"][step]
    return float(np.expm1(total))
