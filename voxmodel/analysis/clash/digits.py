"""How much the digits of their files leave open between two parts."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.digits import WORLD, relative_errors, volume_error
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.polyhedron import Polyhedron

_MOST_PAIRED = 64  # Rounded transforms. More are each compared with just one, which may double the bound.


class Digits(NamedTuple):
    """A mesh is what its file says, so only the rounding of transforms goes into brackets."""

    of_transforms: float = 0.0  # How far they may have moved one surface from another.
    of_meshes: float = 0.0
    stretch: float = 0.0  # The share by which transforms that both parts lie under may change a length.

    @property
    def total(self) -> float:
        return self.of_transforms + self.of_meshes


def digits_between(parts: list[Instances], both: Instances | None, region: Floats) -> Digits:
    """Within `region`. `both` has the leaves of the two, and is needed if either has a rounded transform."""
    meshes = sum(_of_meshes(placed, region) for placed in parts)
    if both is None:
        return Digits(of_meshes=meshes)
    near = np.unique(both.flat.last_steps[_leaves_in(both, region)])
    if len(near) <= _MOST_PAIRED:
        (ones, others), factor = (near[each] for each in np.triu_indices(len(near), 1)), 1
    else:
        ones, others, factor = near, np.full(len(near), near[0]), 2
    stretch = volume_error(both.flat.steps, int(near[0])) if len(near) else 0.0
    return Digits(factor * _largest_error(both, ones, others, region), meshes, stretch)


def digits_within(placed: Instances, box: Floats) -> float:
    """The most that one part can add to `digits_between`, for a region within `box`."""
    last = np.unique(placed.flat.last_steps)
    return 2 * _largest_error(placed, last, np.full(len(last), WORLD), box) + _of_meshes(placed, box)


def _largest_error(placed: Instances, ones: Ints, others: Ints, box: Floats) -> float:
    if not len(placed.flat.steps):
        return 0.0
    errors = relative_errors(placed.flat.steps, ones, others, np.broadcast_to(box, (len(ones), 2, 3)))
    return float(np.linalg.norm(errors, axis=1).max(initial=0))


def _leaves_in(placed: Instances, region: Floats) -> Ints:
    return np.flatnonzero(((placed.boxes[:, 0] <= region[1]) & (region[0] <= placed.boxes[:, 1])).all(axis=1))


def _of_meshes(placed: Instances, region: Floats) -> float:
    flat, most = placed.flat, placed.flat.uncertainty
    for index in (
        _leaves_in(placed, region).tolist() if len(placed.primitives.leaves) < len(flat.leaves) else ()
    ):
        leaf = flat.leaves[index]
        if isinstance(leaf, Polyhedron) and (leaf.precision or leaf.uncertainty):
            box = np.clip(region, *placed.boxes[index])
            own = moved_box(box, np.asarray(np.linalg.inv(flat.matrices[index]), float))
            rounding = leaf.precision * math.hypot(*np.abs(own).max(axis=0))
            most = max(most, float(flat.norms[index]) * (rounding + leaf.uncertainty))
    return most
