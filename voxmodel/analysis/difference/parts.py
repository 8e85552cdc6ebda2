"""Which parts of an assembly were added, removed, moved or changed."""

import hashlib
import itertools
import pickle
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from voxmodel.analysis.clash.digits import digits_within
from voxmodel.analysis.difference.regions import volume_of
from voxmodel.analysis.estimate import Estimate, exactly
from voxmodel.analysis.properties import MassProperties
from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import affine
from voxmodel.solids.assembly import Part
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.names import stem
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.solid import Solid, peeled, product_of

Status = Literal["added", "removed", "moved", "changed", "renamed", "same"]

_RTOL = 0.01
_SPECK = 1e-7  # Of a part's volume.


@dataclass(frozen=True, eq=False)
class PartChange:
    """`matrix` takes a part that only moved from its old place to its new one."""

    status: Status
    old: str | None
    new: str | None
    added: Estimate[float]
    removed: Estimate[float]
    matrix: Floats | None = None
    distance: float = 0.0  # That its centroid went.
    angle: float = 0.0  # In degrees.


class Revision(NamedTuple):
    part: Part[Solid]
    properties: MassProperties

    @property
    def name(self) -> str:
        return str(self.part.name)


def changes_between(olds: list[Revision], news: list[Revision]) -> list[PartChange]:
    """Parts are matched by name, and copies by their place. What is left is matched if it is the same in all else."""
    changes = [_change(olds[old], news[new]) for old, new in _matched(olds, news)]
    olds = [each for each in olds if each.name not in {change.old for change in changes}]
    news = [each for each in news if each.name not in {change.new for change in changes}]
    for old in olds:
        twins = (new for new in news if _may_be_same(old, new, True) and _change(old, new).status == "same")
        if twin := next(twins, None):
            news = [each for each in news if each is not twin]
            changes.append(PartChange("renamed", old.name, twin.name, exactly(0.0), exactly(0.0)))
        else:
            changes.append(PartChange("removed", old.name, None, exactly(0.0), old.properties.volume))
    return changes + [
        PartChange("added", None, new.name, new.properties.volume, exactly(0.0)) for new in news
    ]


def _matched(olds: list[Revision], news: list[Revision]) -> Iterator[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    by_stem: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, revisions in enumerate((olds, news)):
        for number, each in enumerate(revisions):
            by_stem[stem(each.name)][side].append(number)
    for ones, others in by_stem.values():
        if ones and others:
            here, there = (
                np.array([revisions[each].properties.centroid.value for each in numbers])
                for revisions, numbers in ((olds, ones), (news, others))
            )
            # The root favours leaving most copies where they are.
            rows, columns = linear_sum_assignment(np.sqrt(np.linalg.norm(here[:, None] - there, axis=2)))
            yield from ((ones[row], others[column]) for row, column in zip(rows, columns))


def _may_be_same(old: Revision, new: Revision, in_place: bool = False) -> bool:
    one, other = old.properties, new.properties
    slack = 1e-4 * one.volume.value
    if one.volume.lower > other.volume.upper + slack or other.volume.lower > one.volume.upper + slack:
        return False
    apart = np.abs(one.centroid.value - other.centroid.value) - one.centroid.width - other.centroid.width
    return not in_place or bool(apart.max() <= 1e-4 * np.cbrt(one.volume.value))


def _change(old: Revision, new: Revision) -> PartChange:
    (one, steps), (other, new_steps) = peeled(old.part.solid), peeled(new.part.solid)
    placing = product_of(new_steps) @ np.linalg.inv(product_of(steps))
    is_rigid = (
        np.allclose(placing[:3, :3].T @ placing[:3, :3], np.eye(3), atol=1e-5) and np.linalg.det(placing) > 0
    )
    is_copy, none = one is other or _fingerprint(one) == _fingerprint(other), exactly(0.0)
    if is_copy and np.allclose(placing, np.eye(4), rtol=0, atol=1e-11):
        return PartChange("same", old.name, new.name, none, none)
    added, removed = _differences(old, old.part.solid, new)
    if (
        not added.lower
        and not removed.lower
        and added.upper + removed.upper < _RTOL * old.properties.volume.upper
    ):
        return PartChange("same", old.name, new.name, added, removed)
    for matrix in _motions(old, new, placing if is_rigid else None) if _may_be_same(old, new) else ():
        moved = old.part.solid.transform(matrix)
        leeway = _SPECK * old.properties.volume.value + _rounding(old) + _rounding(new)
        if (is_copy and matrix is placing) or sum(
            each.value for each in _differences(old, moved, new)
        ) <= leeway:
            centroid = old.properties.centroid.value
            distance = float(np.linalg.norm((matrix - np.eye(4))[:3] @ (*centroid, 1)))
            angle = float(
                np.degrees(2 * np.arcsin(min(np.linalg.norm(matrix[:3, :3] - np.eye(3)) / 8**0.5, 1)))
            )
            return PartChange("moved", old.name, new.name, added, removed, matrix, distance, angle)
    return PartChange("changed", old.name, new.name, added, removed)


def _differences(old: Revision, solid: Solid, new: Revision) -> tuple[Estimate[float], Estimate[float]]:
    atol = _SPECK * old.properties.volume.value
    return volume_of(new.part.solid - solid, _RTOL, atol)[0], volume_of(solid - new.part.solid, _RTOL, atol)[
        0
    ]


def _rounding(revision: Revision) -> float:
    """The volume that its file's digits leave open."""
    placed = Instances(revision.part.solid, as_triangles=True)
    return 0.0 if placed.box is None else revision.properties.area * digits_within(placed, placed.box)


def _motions(old: Revision, new: Revision, placing: Floats | None) -> Iterator[Floats]:
    """A file may hold the motion itself. Otherwise it takes the centroid and the principal axes along."""
    if placing is not None and not np.allclose(placing, np.eye(4), rtol=0, atol=1e-11):
        yield placing
    one, other = old.properties, new.properties
    flips = ([x, y, x * y] for x, y in itertools.product((1, -1), repeat=2))
    turns = sorted(
        (other.principal_axes.T * flip @ one.principal_axes for flip in flips), key=np.trace, reverse=True
    )
    for turn in (np.eye(3), *turns):
        yield affine(turn, other.centroid.value - turn @ one.centroid.value)


def _fingerprint(solid: Solid) -> object:
    """Equal for the same shape from two files."""
    if isinstance(solid, Polyhedron):
        return hashlib.sha256(solid.vertices.tobytes() + solid.faces.tobytes()).digest()
    return hashlib.sha256(pickle.dumps(solid.body)).digest() if isinstance(solid, CadSolid) else id(solid)
