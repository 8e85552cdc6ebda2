"""Screw threads, which the engine gets as true surfaces, so that a bolt in its nut cancels by logic."""

import functools
import math
from dataclasses import dataclass

from voxmodel.solids.primitives import cylinder
from voxmodel.solids.profiles.primitives import polygon
from voxmodel.solids.refinable import Refinable
from voxmodel.solids.solid import Call, Leaf, Solid
from voxmodel.solids.sweeps.revolve import screw

SLOPE = math.sqrt(3)  # Flanks lean by 30°.
DEPTH, CREST = (
    5 / 16 * SLOPE,
    1 / 8,
)  # In pitches: the depth of the basic profile, and the width of its crest.
_SUNK = 0.1  # How far a faceted ridge reaches into the core, so that the two share no surface.


@dataclass(frozen=True, eq=False, repr=False)
class Flanks(Leaf):
    """An endless right-handed thread about z, of pitch 1, whose sharp crest passes through (apex, 0, 0)."""

    apex: float
    turns: float  # How much of it is used, which bounds its area.

    def describe(self, depth: int, budget: list[int]) -> str:
        return "<flanks of a thread>"


@dataclass(frozen=True, eq=False, repr=False)
class Thread(Refinable):
    """A threaded rod up from z = 0, with its crest through (radius, 0, 0). Its ends are to be cut off."""

    radius: float
    pitch: float
    turns: float
    call: Call

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call)

    @property
    def _core(self) -> Solid:
        return cylinder(self.radius - DEPTH * self.pitch, self.turns * self.pitch)

    def make_facets(self, fineness: float) -> Solid:
        flanks = Flanks(self.radius / self.pitch + SLOPE * CREST / 2, self.turns).scale(self.pitch)
        return self._core | (flanks & cylinder(self.radius, self.turns * self.pitch))

    def triangles(self, fineness: float) -> Solid:
        return self._swept

    @functools.cached_property
    def _swept(self) -> Solid:
        foot, crest = self.radius - (DEPTH + _SUNK) * self.pitch, CREST * self.pitch / 2
        flare = crest + (self.radius - foot) / SLOPE
        ridge = polygon([(foot, -flare), (self.radius, -crest), (self.radius, crest), (foot, flare)])
        return self._core | screw(ridge, 360 * self.turns, self.turns * self.pitch, self.call)
