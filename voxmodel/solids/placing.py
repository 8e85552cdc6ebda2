"""Multiplying out a tree of transforms, with bounds on the errors of doing so.

This is compiled because a clash check places two small solids for each pair, and NumPy's cost for each call
would be most of that work.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.vectors import Vec, cross, dot, length, reach, row, scaled
from voxmodel.solids.digits import NO_STEPS, STEP, WORLD
from voxmodel.solids.solid import Transformed

_STEP_ROUNDING = 2 * EPS
_LARGEST_ENTRY = 1e55
_SHORTEST_AXIS = 1e-80  # Planes are carried by the inverse, whose squares must not overflow.
_IDENTITY = affine().tobytes()
_GROWTH = np.dtype(
    [
        ("norm", "f8"),
        ("reach", "f8"),  # The sum of the lengths of all shifts.
        ("relative", "f8"),
        ("shift", "f8"),
        ("skew", "f8"),  # 1 where the columns are perpendicular, falling to 0 where they are coplanar.
    ]
)


class Errors(NamedTuple):
    """A leaf's point u may be up to `shift + stretch·|u|` from where its matrix puts it."""

    shift: Floats
    stretch: Floats


@dataclass(frozen=True, eq=False, repr=False)
class RoundedShift(Transformed):
    """Its `precision` is that of the shift alone, as the linear part is exact."""


class _Digits(NamedTuple):
    """The fields of that name in a `STEP`."""

    sized: int
    precision: float
    linear_precision: float


class Placements:
    """The tree of transforms, with equal branches joined. Placement 0 is the world."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, bytes, _Digits | None], int] = {(WORLD, _IDENTITY, None): 0}

    def child(self, parent: int, matrix: Floats) -> int:
        return self._numbers.setdefault((parent, matrix.tobytes(), None), len(self._numbers))

    def rounded_child(self, parent: int, node: Transformed) -> int:
        entries, linear = node.matrix.tobytes(), 0.0 if isinstance(node, RoundedShift) else node.precision
        digits = _Digits(id(node.solid) if entries == _IDENTITY else 0, abs(node.precision), abs(linear))
        return self._numbers.setdefault((parent, entries, digits), len(self._numbers))

    def compose(self, wanted: Ints) -> tuple[Floats, Floats, Errors, Array, Ints]:
        """The matrices, norms, rounding, steps and last steps of `Flat`, for the `wanted` placements."""
        parents, entries, digits = zip(*self._numbers)
        written = np.frombuffer(b"".join(entries)).reshape(-1, 4, 4)
        composed, growth = written.copy(), np.zeros(len(written), _GROWTH)
        _compose(np.array(parents), composed, growth)
        matrices, growth = composed.take(wanted, axis=0), growth.take(wanted)
        if not np.abs(matrices).max(initial=0) < _LARGEST_ENTRY:
            raise InputError("the transforms together are too large to compute with")
        if not growth["skew"].min(initial=1) > EPS:
            raise InputError(
                "the sizes and transforms together are singular: they flatten a part of the solid"
            )
        norms = growth["norm"].copy()
        # Inverting a skewed matrix loses digits too.
        rounding = Errors(growth["shift"].copy(), growth["relative"] * norms / growth["skew"])
        if not any(digits):
            return matrices, norms, rounding, NO_STEPS, np.full(len(wanted), WORLD)
        steps, last_steps = _rounded_steps(parents, digits, written, composed)
        return matrices, norms, rounding, steps, last_steps[wanted]


def _rounded_steps(
    parents: Sequence[int], digits: Sequence[_Digits | None], written: Floats, composed: Floats
) -> tuple[Array, Ints]:
    """The table of rounded transforms, and for each placement the last of them on its way from the world."""
    last, places = [WORLD], []
    rows: list[tuple[int, int, float, float]] = []
    for place in range(1, len(parents)):
        last.append(len(rows) if digits[place] else last[parents[place]])
        if own := digits[place]:
            places.append(place)
            rows.append((last[parents[place]], *own))
    steps = np.zeros(len(rows), STEP)
    for name, values in zip(("parent", *_Digits._fields), zip(*rows)):
        steps[name] = values
    steps["matrix"], steps["above"] = written[places, :3], composed[np.take(parents, places), :3, :3]
    try:
        steps["frame"] = np.linalg.inv(composed[places])[:, :3]
    except np.linalg.LinAlgError:
        raise InputError("the transforms together are singular: they flatten a part of the solid") from None
    return steps, np.array(last)


@inlined
def column(matrix: Floats, index: int) -> Vec:
    return matrix[0, index], matrix[1, index], matrix[2, index]


@kernel
def _compose(parents: Ints, matrices: Floats, growth: Array) -> None:
    growth[0].norm = growth[0].skew = 1.0
    for index in range(1, len(parents)):
        matrix, outer, own, above = (
            matrices[index],
            matrices[parents[index]],
            growth[index],
            growth[parents[index]],
        )
        x, y, z, shift = column(matrix, 0), column(matrix, 1), column(matrix, 2), column(matrix, 3)
        # No eigenvalue of MᵀM is larger than the largest sum of one of its rows.
        squared = 0.0
        for each in (x, y, z):
            squared = max(squared, reach((dot(each, x), dot(each, y), dot(each, z)), (1.0, 1.0, 1.0)))
        step = above.norm * length(shift)
        own.norm, own.reach = above.norm * math.sqrt(squared), above.reach + step
        own.relative = above.relative + _STEP_ROUNDING
        own.shift = above.shift + own.relative * step
        own.shift += EPS * own.reach
        for axis in range(3):
            factors, moved = row(outer, axis), outer[axis, 3]
            matrix[axis, 0], matrix[axis, 1] = dot(factors, x), dot(factors, y)
            matrix[axis, 2], matrix[axis, 3] = dot(factors, z), dot(factors, shift) + moved
        x, y, z = column(matrix, 0), column(matrix, 1), column(matrix, 2)
        if min(length(x), length(y), length(z)) < _SHORTEST_AXIS:
            continue  # Its skew stays 0.
        own.skew = abs(
            dot(scaled(x, 1 / length(x)), cross(scaled(y, 1 / length(y)), scaled(z, 1 / length(z))))
        )
