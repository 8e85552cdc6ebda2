"""A solid squashed along one direction, without losing its thin walls.

Surfaces that are within rounding of each other are merged, and squashing brings the two sides of a wall nearer.
"""

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Solid

_SLACKS_MERGED = 16  # The furthest apart that two surfaces are merged for rounding alone.


def squashed(solid: Solid, along: Floats, squash: float) -> Solid:
    return solid.transform(np.eye(3) - (1 - 1 / squash) * np.outer(along, along))


def lost_to_rounding(solid: Solid, along: Floats, squash: float) -> float:
    """The thickest wall of `solid` that rounding may take away once it is squashed."""
    placed = Instances(squashed(solid, along, squash))
    if (box := finite_box(placed)) is None:
        return np.inf
    slacks = lower(placed, box, bvhs=False).scene.surfaces["rounding_error"]
    return _SLACKS_MERGED * squash * float(slacks.max(initial=0))
