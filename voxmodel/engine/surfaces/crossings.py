"""A stretch of a ray, and the sorted list of the places where surfaces cross it."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import Vec

MOST_CROSSINGS = 4096  # Beyond these, the farthest are dropped.
CROSSING = np.dtype([("depth", "f8"), ("leaf", "i4"), ("step", "i4"), ("facet", "i8")])


class Stretch(NamedTuple):
    """The points origin + t·direction for t from `start` to `end`.

    A picture needs the steps of the winding, and may miss what is thinner than `stride`. An `exact` stretch needs
    every place where anything could change, also where the ray only grazes, but not the steps.
    """

    origin: Vec
    direction: Vec
    start: float
    end: float
    stride: float
    exact: bool


class Crossings(NamedTuple):
    """A ray is inside a leaf while its winding is positive, and each crossing adds its `step` to that."""

    found: Array  # Nearest first.
    used: Array
    winding: Array  # By leaf, at the start of the stretch.
    samples: Floats  # Each Python function around the cell, as a call for each ray is too slow.


@inlined
def note(crossings: Crossings, stretch: Stretch, depth: float, leaf: int, step: int, facet: int) -> None:
    if depth < stretch.start:
        crossings.winding[leaf] += step
    elif depth <= stretch.end:
        found, place = crossings.found, crossings.used[0]
        crossings.used[0] = min(place + 1, MOST_CROSSINGS)
        while place and found[place - 1].depth > depth:
            found[place] = found[place - 1]
            place -= 1
        slot = found[place]
        slot.depth, slot.leaf, slot.step, slot.facet = depth, leaf, step, facet
