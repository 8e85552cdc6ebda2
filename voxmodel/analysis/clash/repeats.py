"""Pairs of CAD solids that stand to each other just as another pair does, such as those within six equal servos."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.verdict import Pair
from voxmodel.analysis.estimate import between
from voxmodel.runtime.arrays import EPS, Floats, frozen
from voxmodel.solids.cad.solid import CadSolid, lone_cad
from voxmodel.solids.solid import Solid, product_of

_ALIKE = 1e-10  # Of their size: how far two pairs may differ in pose.
_KEY_DIGITS = 5


class Repeat(NamedTuple):
    """A pair is pair number `first`, once that is moved by `matrix`, to within `error`."""

    first: int
    matrix: Floats | None = None
    error: float = 0.0
    area: float = 0.0  # Of the part that may be off.

    def of(self, pair: Pair, a: int, b: int) -> Pair:
        if self.matrix is None:
            return pair
        matrix, error, volume = self.matrix, self.error, 2 * self.error * self.area

        def moved(points: Floats | None) -> Floats | None:
            return None if points is None else frozen(np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3]))

        gap, overlap = pair.gap, pair.overlap
        if pair.status != "overlap":
            gap = between(gap.value, max(gap.lower - error, 0.0), gap.upper + error)
        if not gap.lower:
            overlap = between(
                overlap.value, max(overlap.lower - volume, overlap.lower / 2), overlap.upper + volume
            )
        return replace(
            pair,
            a=a,
            b=b,
            gap=gap,
            overlap=overlap,
            point=moved(pair.point),
            nearest=moved(pair.nearest),
            tolerance=pair.tolerance + 2 * error,
        )


def repeats_among(solids: Sequence[Solid], pairs: Sequence[tuple[int, int]]) -> list[Repeat]:
    poses, found = [_pose(solid) for solid in solids], []
    firsts: dict[Hashable, tuple[int, Floats, Floats]] = {}
    for index, (a, b) in enumerate(pairs):
        found.append(Repeat(index))
        if (one := poses[a]) is None or (other := poses[b]) is None:
            continue
        relative = np.asarray(np.linalg.solve(one[1], other[1]), float)
        key = id(one[0]), id(other[0]), (relative.round(_KEY_DIGITS) + 0.0).tobytes()
        first, place, known = firsts.setdefault(key, (index, one[1], relative))
        own = other[0].model.integrals
        far = float(np.linalg.norm(own.origin) + own.radius + np.abs([one[1], other[1], place]).max())
        error = float(
            np.linalg.norm((relative - known) @ (*own.origin, 1))
            + np.linalg.norm((relative - known)[:, :3]) * own.radius
        )
        if first != index and error <= _ALIKE * far:
            found[-1] = Repeat(first, one[1] @ np.linalg.inv(place), error + 64 * EPS * far, own.area)
    return found


def _pose(solid: Solid) -> tuple[CadSolid, Floats] | None:
    cad = lone_cad(solid)
    if cad is None or any(step.precision for step in cad[1]):
        return None
    matrix = product_of(cad[1])
    return (
        (cad[0], matrix) if np.abs(matrix[:3, :3].T @ matrix[:3, :3] - np.eye(3)).max() < 64 * EPS else None
    )
