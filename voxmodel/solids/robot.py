"""Links that are joined in a tree by joints, which turn or slide."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.names import nearest_of
from voxmodel.solids.solid import Solid

TURNING, SLIDING = ("revolute", "continuous"), ("prismatic",)
_PAST_LIMIT = 1e-3  # Limits are written in rounded radians.


class Mimic(NamedTuple):
    """A joint's value is `factor` times that of `joint`, plus `offset`."""

    joint: str
    factor: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    """Its values are in degrees if it turns, and in millimetres if it slides."""

    name: str
    kind: str  # As in URDF.
    parent: str
    child: str
    origin: Floats  # From the child's frame, at a value of 0, to the parent's.
    axis: Floats
    limits: tuple[float, float] = (-math.inf, math.inf)
    mimic: Mimic | None = None

    @property
    def unit(self) -> str:
        return "degrees" if self.kind in TURNING else "mm"

    def matrix(self, value: float) -> Floats:
        if self.kind in TURNING:
            return self.origin @ matrices.rotation(value, self.axis)
        return self.origin @ matrices.affine(shift=value * self.axis)


class Robot(Assembly):
    """An assembly whose parts are links. Each of `links` is given in its own frame, and parents' joints come first.

    `source` is the path and the bytes of the file that it was read from.
    """

    def __init__(
        self,
        links: Sequence[Part[Solid]],
        joints: Sequence[Joint],
        values: Mapping[str, float] | None = None,
        source: tuple[str, bytes] | None = None,
    ) -> None:
        self._links, self._given, self.source = tuple(links), dict(values or {}), source
        self._joints = {joint.name: joint for joint in joints}
        self._frames = {str(link.name): np.eye(4) for link in links}
        for joint in joints:
            above = self._frames.get(joint.parent, np.eye(4))
            self._frames[joint.child] = frozen(above @ joint.matrix(self.value_of(joint.name)))
        super().__init__(
            replace(link, solid=link.solid.transform(self._frames[str(link.name)])) for link in links
        )

    @property
    def joints(self) -> Mapping[str, Joint]:
        return MappingProxyType(self._joints)

    def frame_of(self, link: str) -> Floats:
        """The 4 × 4 matrix from a link's own frame to the world."""
        return self._frames[link]

    def value_of(self, joint: str) -> float:
        if mimic := self._joints[joint].mimic:
            return mimic.factor * self.value_of(mimic.joint) + mimic.offset
        return self._given.get(joint, 0.0)

    def driven(self, name: str) -> Joint:
        """The joint of this name, which must be one that can be set."""
        free = [
            key for key, each in self._joints.items() if each.kind in TURNING + SLIDING and not each.mimic
        ]
        if name not in self._joints:
            advice = f". The nearest name is {nearest_of(str(name), free)!r}" if free else ""
            raise InputError(f"there is no joint {name!r:.80}{advice}")
        joint = self._joints[name]
        if name not in free:
            why = f"mimics {joint.mimic.joint!r}" if joint.mimic else f"is {joint.kind}"
            raise InputError(f"the joint {name!r} cannot be set, as it {why}")
        return joint

    def pose(self, values: Mapping[str, float]) -> Robot:
        """With these joints set, in degrees and millimetres. The others stay as they are."""
        checked = {}
        for name, value in values.items():
            joint, checked[name] = self.driven(name), arrays.number(value, f"the value of {name}")
            low, high = joint.limits
            if not low - _PAST_LIMIT <= value <= high + _PAST_LIMIT:
                warn(f"the joint {name!r} is set to {value:g} {joint.unit}, beyond its {low:g} to {high:g}")
        return Robot(self._links, list(self._joints.values()), self._given | checked, self.source)

    def moved_by(self, joint: str) -> set[str]:
        """The links beyond a joint."""
        links = {self._joints[joint].child}
        for each in self._joints.values():
            if each.parent in links:
                links.add(each.child)
        return links

    def subset(self, numbers: Iterable[int]) -> Robot:
        links = [self._links[number] for number in numbers]
        return Robot(links, list(self._joints.values()), self._given, self.source)
