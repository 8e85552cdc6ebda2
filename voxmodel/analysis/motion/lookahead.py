"""Long steps past a narrow gap that the motion does not close, as between a shaft and its bore.

Each `free_travel` is for parts that are `gap` apart at `travel`, and proves how much further they stay apart.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from voxmodel.analysis.clash.distance import written_distance
from voxmodel.analysis.motion.squashing import lost_to_rounding, squashed
from voxmodel.analysis.motion.strokes import Slide, Turn, speed_of
from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import affine
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.voxels import Voxels

_RTOL, _CELLS = 0.2, 50_000  # A look ahead only saves steps, so it must be cheap.
_MOST_SQUASH, _SQUASH_STEP = 1e4, 8
_THINNEST = 0.1  # Of the tolerance. No wall this thick is lost by squashing.
_ROUND = 1e-11  # How fast a surface may move, in its own sizes a radian, and count as still.


class SlideAhead:
    """Squashing space along the slide shortens the way to what is ahead, and leaves a gap at the side as it is."""

    def __init__(self, moving: Solid, fixed: Solid, motion: Slide, tolerance: float) -> None:
        self._moving, self._fixed, self._motion, self._squash = moving, fixed, motion, _MOST_SQUASH
        self._tolerance = tolerance

    @functools.cached_property
    def _most_squash(self) -> float:
        squash, along = _MOST_SQUASH, self._motion.direction
        # Rounding grows with the travel, so the last pose has the most.
        for solid in (self._fixed, self._motion.place(self._moving, self._motion.stroke)):
            while squash > 1 and lost_to_rounding(solid, along, squash) > _THINNEST * self._tolerance:
                squash = max(squash / _SQUASH_STEP, 1.0)
        return squash

    def free_travel(self, travel: float, gap: float) -> float:
        squash = min(self._squash, self._most_squash, 1 + 2 * self._motion.stroke / gap)
        along, pose = self._motion.direction, self._motion.place(self._moving, travel)
        seen = _distance(squashed(pose, along, squash), squashed(self._fixed, along, squash), gap / 8)
        # The error of a bracket is not squashed, so an obstacle that is near needs a milder view.
        self._squash = max(squash * _SQUASH_STEP ** (1 if seen > gap / 2 else -1), 2)
        return squash * seen


class TurnAhead:
    """A primitive that is round about the axis stays as it is, so a part changes only within its other leaves."""

    def __init__(self, moving: Solid, fixed: Solid, motion: Turn) -> None:
        self._motion, self._views = motion, []
        if (lumps := _lumps(moving, motion)) is not None:
            self._views.append((lumps, fixed, speed_of(lumps, motion)))
        if (lumps := _lumps(fixed, motion)) is not None:
            self._views.append((moving, lumps, speed_of(lumps, motion)))

    def free_travel(self, travel: float, gap: float) -> float:
        steps = (
            _distance(self._motion.place(moving, travel), fixed, gap / 8) / speed if speed else math.inf
            for moving, fixed, speed in self._views
        )
        return max(steps, default=0.0)


def _distance(one: Solid, other: Solid, tolerance: float) -> float:
    return written_distance(one, other, _RTOL, tolerance, budget=_CELLS).lower


def _lumps(solid: Solid, turn: Turn) -> Solid | None:
    """The leaves that are not round about the axis. None if that is all of them, or if one is unbounded."""
    placed, spin = Instances(solid), np.cross(np.eye(3), turn.axis)
    velocity = affine(spin, -spin @ turn.through) * np.c_[[1, 1, 1, 0]]
    lumps = []
    for leaf, matrix, box in zip(placed.flat.leaves, placed.flat.matrices, placed.boxes):
        if isinstance(leaf, Primitive) and _is_still(leaf, np.linalg.solve(matrix, velocity @ matrix)):
            continue
        if not np.isfinite(box).all():
            return None
        lumps.append(
            replace(leaf, matrix=matrix) if isinstance(leaf, Primitive | Voxels) else leaf.transform(matrix)
        )
    return union(*lumps) if len(lumps) < len(placed.flat.leaves) else None


def _is_still(primitive: Primitive, velocity: Floats) -> bool:
    """Whether no function that bounds it changes, as points u of its own move at `velocity @ (u, 1)`."""
    changes, curved = [primitive.shape.planes @ velocity], primitive.shape.curved
    if curved is not None:
        form = np.diag([*curved.squares, 0.0])
        form[:3, 3] = form[3, :3] = np.divide(curved.linear, 2)
        changes.append(form @ velocity + velocity.T @ form)
        if curved.is_torus:  # A function of |u|, as a sphere is, and of z.
            changes.append(velocity[2:3])
    return bool(np.abs(np.vstack(changes)).max() <= _ROUND)
