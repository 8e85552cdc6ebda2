"""How far one solid can go past another, as their convex hulls prove it."""

import itertools
import math

import numpy as np

from voxmodel.analysis.estimate import Estimate, between
from voxmodel.analysis.motion.advancing import Course, advance
from voxmodel.analysis.motion.hulls import Cover, cover_of
from voxmodel.analysis.motion.strokes import Motion, Turn, upright_frame
from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.solids.refinable import COARSE, FINE
from voxmodel.solids.solid import Solid

_NO_BANDS = np.empty((0, 5))
_MOST_BANDS = 32
_BAND = 0.7  # Of the tolerance. Where two bands cross, they hold a ball that is wider than either.
_RTOL = 0.01


class Covers:
    """The hulls of solids for one motion, each made once."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.frame = motion, upright_frame(motion)
        self._made: dict[tuple[Solid, float], Cover | None] = {}

    def of(self, solid: Solid, fineness: float) -> Cover | None:
        if (solid, fineness) not in self._made:
            coarser = self._made.get((solid, COARSE))
            is_exact = coarser is not None and coarser.excess < 1e-6 * FINE * _size_of(solid)
            placed = None if is_exact else Instances(solid.transform(self.frame), max(fineness, FINE), 0.0)
            self._made[solid, fineness] = (
                cover_of(placed, fineness * _size_of(solid), isinstance(self.motion, Turn))
                if placed
                else coarser
            )
        return self._made[solid, fineness]


def _size_of(solid: Solid) -> float:
    return min(math.dist(*solid.bounds), 1e300)


class Passage:
    """Travel is in the motion's own unit. The solids must not overlap where a query starts."""

    def __init__(self, moving: Solid, fixed: Solid, covers: Covers, tolerance: float) -> None:
        self._solids, self._covers, self._tolerance = (moving, fixed), covers, tolerance
        self._is_turn = isinstance(covers.motion, Turn)
        self._unit, self._fineness = math.radians(1) if self._is_turn else 1.0, [COARSE, COARSE]
        self._is_final, self._bands = [False, False], _NO_BANDS
        is_bounded = all(np.isfinite(each.bounds).all() for each in self._solids)
        self._found = [covers.of(each, COARSE) if is_bounded else None for each in self._solids]

    def _refine(self, excess: float) -> None:
        """Until neither's hulls stand out further than that, as far as their number allows."""
        for side, solid in enumerate(self._solids):
            while (cover := self._found[side]) and cover.excess > excess and not self._is_final[side]:
                self._fineness[side] /= 8
                finer = self._covers.of(solid, self._fineness[side])
                self._is_final[side] = (
                    finer is None
                    or finer.excess > 0.9 * cover.excess > 4 * self._fineness[side] * _size_of(solid)
                )
                self._found[side] = finer or cover

    def _advance(
        self, start: float, end: float, floor: float, bands: Floats = _NO_BANDS, least: float = 0.0
    ) -> Record:
        moving, fixed = self._found
        assert moving and fixed
        course = Course(
            self._is_turn, start * self._unit, floor + 2 * self._shortfall, 1 - _RTOL if least else 0.0
        )
        return advance(moving.hulls, fixed.hulls, course, end * self._unit, bands, least)

    @property
    def _shortfall(self) -> float:
        return sum(cover.shortfall for cover in self._found if cover)

    def apart_until(self, start: float, end: float, gap: float) -> float:
        """For solids that are `gap` apart at `start`: they do not touch before this. Infinite if not by `end`."""
        self._refine(gap / 4)
        if not all(self._found):
            return start
        found = self._advance(start, end, min(self._tolerance, gap / 4))
        return math.inf if found["pair"][0] < 0 else float(found["travel"]) / self._unit

    def gap_at(self, travel: float, most: float) -> float:
        """A lower bound, for solids that are at most `most` apart there."""
        self._refine(max(most, self._tolerance) / 4)
        if not all(self._found) or most == math.inf:
            return 0.0
        found = self._advance(travel, travel, 0.0, least=most)
        return (
            0.0 if found["pair"][0] >= 0 else max((1 - _RTOL) * float(found["least"]) - self._shortfall, 0.0)
        )

    def sliding_until(self, start: float, end: float) -> float:
        """For solids in contact: before this they meet only within thin bands that the motion runs along."""
        if not all(self._found) or self._shortfall > self._tolerance / 20:
            return start
        while True:
            found = self._advance(start, end, self._tolerance / 100, self._bands)
            if found["pair"][0] < 0:
                return math.inf
            band = self._band_between(*found["pair"]) if len(self._bands) < _MOST_BANDS else None
            if band is None:
                return float(found["travel"]) / self._unit
            self._bands = np.vstack([self._bands, band])

    def _band_between(self, *numbers: int) -> Floats | None:
        hulls = [
            (cover.hulls, cover.hulls.hulls[number]) for cover, number in zip(self._found, numbers) if cover
        ]
        one, other = (each.corners[hull["first"] : hull["end"]] for each, hull in hulls)
        normals = np.array([[0.0, 0.0, 1.0]])
        if not self._is_turn:
            edges = np.array([b - a for own in (one, other) for a, b in itertools.combinations(own, 2)])
            normals = np.cross(edges, normals)
            sizes = np.linalg.norm(normals, axis=1, keepdims=True)
            normals = (normals / np.maximum(sizes, 1e-300))[sizes[:, 0] > self._tolerance]
        mine, theirs = one @ normals.T, other @ normals.T
        # One must lie below the other, and not just be thin.
        overlaps = np.minimum(mine.max(axis=0) - theirs.min(axis=0), theirs.max(axis=0) - mine.min(axis=0))
        width = _BAND * self._tolerance
        if not len(normals) or overlaps.min() > width / 2:
            return None
        sides = np.ptp(mine, axis=0) + np.ptp(theirs, axis=0)
        best = int(np.where(overlaps <= max(overlaps.min(), 0) + width / 100, sides, np.inf).argmin())
        ends = (
            max(mine[:, best].min(), theirs[:, best].min()),
            min(mine[:, best].max(), theirs[:, best].max()),
        )
        normal, level = normals[best], sum(ends) / 2
        for *known, low, high in self._bands.tolist():
            facing = float(normal @ known)
            if abs(facing) > 0.9 and abs(facing * level - (low + high) / 2) < 2 * width:
                return None  # Side by side, they would be too thick.
        return np.array([*normal, level - width / 2, level + width / 2])

    def least_gap(self, end: float, known: float) -> tuple[Estimate[float], float, Floats] | None:
        """Up to `end`, with the travel and the place, if it may be below `known`. They must not touch on the way."""
        for _ in range(3):
            if not all(self._found):
                return between(0.0, 0.0, known), 0.0, np.full(3, np.nan)
            excess = sum(cover.excess for cover in self._found if cover)
            found = self._advance(
                0.0, end, self._tolerance / 100, least=(known + self._shortfall) / (1 - _RTOL)
            )
            least = float(found["least"])
            if np.isnan(found["point"]).any():
                return None
            self._refine(max(_RTOL * least, excess / 200, self._tolerance / 4))
            if excess == sum(cover.excess for cover in self._found if cover):
                break
        lower = 0.0 if found["pair"][0] >= 0 else max((1 - _RTOL) * least - self._shortfall, 0.0)
        point = np.linalg.solve(self._covers.frame, (*found["point"], 1))[:3]
        return between(least, lower, least + excess), float(found["at"]) / self._unit, point
