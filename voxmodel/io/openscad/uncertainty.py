"""Marking geometry whose surface is known only to within a distance, and finding that distance again."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import matrices
from voxmodel.solids.placing import RoundedShift
from voxmodel.solids.profiles.profile import Combined, Moved, Profile
from voxmodel.solids.solid import Boolean, Call, Solid, Transformed

IDENTITY = matrices.affine()
_UNMOVED = Call("transform", IDENTITY[:3])
_REMOTENESS = 16  # Times a solid's reach.
_DEEPEST = 50


@dataclass(frozen=True, eq=False, repr=False)
class _Uncertain(Moved):
    distance: float


def uncertain_profile(profile: Profile, distance: float) -> Profile:
    return (
        _Uncertain(profile, IDENTITY, Call("transform", IDENTITY[:2, :2]), distance) if distance else profile
    )


def with_rounded_sizes(solid: Solid, precision: float) -> Solid:
    """Each coordinate of each of its points may be off by that share."""
    return Transformed(solid, IDENTITY, _UNMOVED, precision) if precision else solid


def doubted(solid: Solid, doubts: list[str]) -> Solid:
    return Transformed(solid, IDENTITY, _UNMOVED, doubts=tuple(doubts)) if doubts else solid


def uncertain_solid(solid: Solid, distances: ArrayLike) -> Solid:
    """Each point of its surface may be off by `distances` along the axes, whatever the others do.

    Far from the origin, a share of a coordinate is much the same distance everywhere. So the sizes are marked as
    rounded there. Unlike a `deviation`, that works for true curves too, and counts as the file's own uncertainty.
    """
    along = np.broadcast_to(np.asarray(distances, float), 3)
    if not along.any() or not (reach := float(np.abs(solid.bounds).max())):
        return solid
    precision = along.max() / (_REMOTENESS * reach)

    def marked(node: Solid, reach: float, depth: int) -> Solid:
        """Each operand has its own mark, or faces that were meant to be flush could not merge."""
        if depth < _DEEPEST and isinstance(node, Boolean):
            return replace(node, operands=tuple(marked(each, reach, depth + 1) for each in node.operands))
        if depth < _DEEPEST and isinstance(node, Transformed) and (node.matrix == IDENTITY)[:, :3].all():
            return replace(
                node, solid=marked(node.solid, reach + np.abs(node.matrix[:3, 3]).max(), depth + 1)
            )
        away = np.where(along > 0, along / precision + reach, 0.0)
        return with_rounded_sizes(node.translate(away), precision).translate(-away)

    return marked(solid, reach, 0)


def uncertainty_of(root: Solid | Profile) -> float:
    """How far all such marks, and rounded transforms, may have moved any of its points."""
    found: dict[int, float] = {}
    pending = [root]
    while pending:
        node = pending[-1]
        children = _children(node)
        if waiting := [child for child in children if id(child) not in found]:
            pending += waiting
            continue
        distance = max((found[id(child)] for child in children), default=0.0)
        if distance and isinstance(node, Moved | Transformed):
            axes = 2 if isinstance(node, Moved) else 3
            distance *= float(np.linalg.norm(node.matrix[:axes, :axes], 2))
        if isinstance(node, _Uncertain):
            distance += node.distance
        elif isinstance(node, Transformed) and node.precision:
            corner = [
                *([0] * 3 if isinstance(node, RoundedShift) else np.abs(node.solid.bounds).max(axis=0)),
                1,
            ]
            distance += node.precision * float(np.linalg.norm(np.abs(node.matrix[:3]) @ corner))
        found[id(pending.pop())] = distance
    return found[id(root)]


def _children(node: Solid | Profile) -> tuple[Solid | Profile, ...]:
    if isinstance(node, Boolean | Combined):
        return node.operands
    if isinstance(node, Moved):
        return (node.profile,)
    return (node.solid,) if isinstance(node, Transformed) else ()
