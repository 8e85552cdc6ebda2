"""The leaves of a solid about a new origin, as the kinds of surface are given them to lower."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.rounding import rounding_of
from voxmodel.engine.surfaces.record import SURFACE
from voxmodel.runtime.arrays import Array, Floats, Ints

RIM = 1.25  # The layer over a surface is a little larger than area × thickness, for its convex edges.


class LeafSet:
    """`region` is measured from `origin`, and `rounding` has a record for each leaf."""

    def __init__(self, placed: Instances, region: Floats, origin: Floats, needs_bvhs: bool) -> None:
        self.needs_bvhs = needs_bvhs
        self.flat, self.primitives, self.merging = placed.flat, placed.primitives, placed.merging
        self.origin, self.region = origin, region - origin
        self.rounding = rounding_of(placed, region, origin)

    def __getitem__(self, place: int) -> Any:
        return self.flat.leaves[place]

    def records(self, places: list[int]) -> Array:
        """One for each of these leaves, with its frame and its rounding error."""
        records, rounding = np.zeros(len(places), SURFACE), self.rounding[places]
        for name in ("frame", "rounding_error", "tolerance"):
            records[name] = rounding[name]
        return records

    def distinct(self, places: list[int], identity: Callable[[Any], Hashable]) -> tuple[list[int], Ints]:
        """One of each set of equal leaves in equal places, and which of those each of `places` is."""
        known: dict[Hashable, int] = {}
        frames = self.rounding["frame"]
        numbers = [known.setdefault((identity(self[at]), frames[at].tobytes()), len(known)) for at in places]
        return list(dict(zip(numbers, places)).values()), np.array(numbers, np.int64)


def shadows_within(triangles: Floats, box: Floats) -> Floats:
    """Upper bounds on the shadows, along each axis, of the part of each triangle that is within `box`."""
    a, b, c = triangles.transpose(1, 0, 2)
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    sides = np.minimum(high, box[..., 1, :]) - np.maximum(low, box[..., 0, :])
    within, shadows = (sides >= 0).all(axis=1), np.zeros_like(sides)
    whole = np.abs(np.cross(b[within] - a[within], c[within] - a[within])) / 2
    shadows[within] = np.minimum(whole, faces_of(sides[within]))
    return np.asarray(shadows)


def faces_of(sides: Floats) -> Floats:
    """The areas of the faces of boxes, across each axis."""
    return np.asarray(np.roll(sides, 1, axis=-1) * np.roll(sides, 2, axis=-1))
