"""Pairs that stand to each other just as another pair does, such as those within six equal servos."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from voxmodel.analysis.clash.verdict import Pair
from voxmodel.analysis.estimate import Estimate
from voxmodel.runtime.arrays import EPS, Floats, Ints, frozen
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Solid, Transformed

_ALIKE = 1e-10  # Of their size: how far two pairs may differ in pose.
_KEY_DIGITS = 5
_CRINKLED = 1e4  # No part has more area, in squares of the radius of its box.


class Copies(NamedTuple):
    """Part i is `shapes[numbers[i]]`, moved as a rigid body by `matrices[i]`."""

    shapes: list[Solid]
    numbers: Ints
    matrices: Floats


class Repeat(NamedTuple):
    """A pair is pair number `first`, once that is moved by `matrix`, to within `error`."""

    first: int
    matrix: Floats | None = None
    error: float = 0.0
    area: float = 0.0  # At least that of the part that may be off.

    def of(self, pair: Pair, **changes: Any) -> Pair:
        if self.matrix is None:
            return replace(pair, **changes)
        linear, shift, error = self.matrix[:3, :3].T, self.matrix[:3, 3], self.error
        point, nearest = (
            None if each is None else frozen(each @ linear + shift) for each in (pair.point, pair.nearest)
        )
        return replace(
            pair,
            gap=pair.gap if pair.status == "overlap" else _widened(pair.gap, error),
            overlap=pair.overlap if pair.gap.lower else _widened(pair.overlap, 2 * error * self.area),
            depth=pair.depth if pair.gap.lower else _widened(pair.depth, 2 * error),
            point=point,
            nearest=nearest,
            tolerance=pair.tolerance + 2 * error,
            **changes,
        )


def _widened(found: Estimate[float], error: float) -> Estimate[float]:
    return Estimate(found.value, max(found.lower - error, 0.0), found.upper + error)


def copies_among(solids: Sequence[Solid]) -> Copies:
    shapes: dict[Hashable, tuple[int, Solid]] = {}
    numbers, matrices, is_rigid = (
        np.empty(len(solids), np.int64),
        np.empty((len(solids), 4, 4)),
        dict[bytes, bool](),
    )
    for index, solid in enumerate(solids):
        matrix = np.eye(4)
        while isinstance(solid, Transformed) and not solid.precision:
            linear = solid.matrix[:3, :3]
            if (turn := linear.tobytes()) not in is_rigid:
                is_rigid[turn] = np.abs(linear.T @ linear - np.eye(3)).max() < 16 * EPS
            if not is_rigid[turn] or solid.doubts:
                break
            matrix, solid = matrix @ solid.matrix, solid.solid
        numbers[index], matrices[index] = shapes.setdefault(_key_of(solid), (len(shapes), solid))[0], matrix
    return Copies([solid for _, solid in shapes.values()], numbers, matrices)


def _key_of(solid: Solid) -> Hashable:
    """Equal for the same solid, for equal primitives, and for those under equal transforms."""
    steps = []
    while isinstance(solid, Transformed) and not solid.precision:
        steps.append((solid.matrix.tobytes(), solid.doubts))
        solid = solid.solid
    own = (solid.shape, solid.matrix.tobytes()) if type(solid) is Primitive else id(solid)
    return own, *steps


def repeats_among(copies: Copies, boxes: Floats, pairs: Ints, clearances: Floats) -> list[Repeat]:
    """`boxes` hold the parts."""
    if not len(pairs):
        return []
    one, other = copies.matrices[pairs[:, 0]], copies.matrices[pairs[:, 1]]
    inverses = np.linalg.inv(one)
    relative = inverses @ other
    keys = np.column_stack(
        [copies.numbers[pairs], clearances, relative[:, :3].reshape(-1, 12).round(_KEY_DIGITS) + 0.0]
    )
    _, firsts, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    firsts = firsts[kinds.ravel()]
    moves = one @ inverses[firsts]
    # Where the first pair's second part would be, against where this pair's is.
    change = moves @ other[firsts] @ np.linalg.inv(other) - np.eye(4)
    box = boxes[pairs[:, 1]]
    centres, radii = box.mean(axis=1), np.linalg.norm(np.ptp(box, axis=1), axis=1) / 2
    errors = np.linalg.norm(np.einsum("nij,nj->ni", change[:, :3, :3], centres) + change[:, :3, 3], axis=1)
    errors += np.linalg.norm(change[:, :3, :3], axis=(1, 2)) * radii
    far = np.abs(box).max(axis=(1, 2)) + np.abs([one, other, one[firsts], other[firsts]]).max(axis=(0, 2, 3))
    is_repeat = (errors <= _ALIKE * (radii + 1e-3 * far)) & (firsts != np.arange(len(pairs)))
    errors += 64 * EPS * far
    areas = _CRINKLED * radii**2
    return [
        Repeat(first, moves[index], error, area) if repeats else Repeat(index)
        for index, (first, repeats, error, area) in enumerate(
            zip(*(each.tolist() for each in (firsts, is_repeat, errors, areas)))
        )
    ]
