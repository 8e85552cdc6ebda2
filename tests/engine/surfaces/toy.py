"""A kind of surface from outside the package: an egg, |u|² + taper·z³ = 1 for |z| < 1.5. All of it is here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.patch import Patch
from voxmodel.engine.surfaces.quadric import add_square
from voxmodel.engine.surfaces.record import own_coordinates, own_reach, pulled_back, state_of
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import dot, row
from voxmodel.solids.solid import Leaf

REACH = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Egg(Leaf):
    """`taper` is at most 0.2. The function has a second sheet far below, which `egg` cuts away."""

    taper: float


class Eggs(NamedTuple):
    tapers: np.ndarray


def _lower(leaves, places):
    records = leaves.records(places)
    records["root"] = numbers = np.arange(len(places))
    areas = 6 * (2 * REACH * leaves.flat.norms[places]) ** 2
    data = Eggs(np.array([leaves[place].taper for place in places], float))
    return Lowered(records, np.array(places), numbers, records["rounding_error"] * areas, data=data)


@subkernel
def _patch(eggs, surface, centre, half):
    taper, (x, y, z) = eggs.tapers[surface.root], own_coordinates(surface, centre)
    squares = products = (0.0, 0.0, 0.0)
    for axis, weight in enumerate((1.0, 1.0, 1 + 3 * taper * z)):
        squares, products = add_square(squares, products, row(surface.frame, axis), weight)
    gradient = pulled_back(surface, (2 * x, 2 * y, 2 * z + 3 * taper * z * z))
    value = x * x + y * y + z * z + taper * z**3 - 1
    return Patch(value, gradient, squares, products, taper * own_reach(surface, half)[2] ** 3, False)


@inlined
def _state(eggs, surface, centre, half):
    patch, (x, y, z) = _patch(eggs, surface, centre, half), own_reach(surface, half)
    bend = abs(1 + 3 * eggs.tapers[surface.root] * own_coordinates(surface, centre)[2])
    slopes = abs(patch.gradient[0]), abs(patch.gradient[1]), abs(patch.gradient[2])
    change = dot(slopes, half) + x * x + y * y + bend * z * z + patch.remainder
    return state_of(patch.value - change, patch.value + change)


KIND = Kind(0, _state, patch=_patch, leaf=Egg, lower=_lower, data=Eggs(np.empty(0)), degree=3)
