"""Extrusions whose sides are flat."""

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import scaling
from voxmodel.solids.faceted import MOST_PLANES
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.profiles.profile import Outline
from voxmodel.solids.shapes import CEILING, FLOOR, Primitive, flat_shape
from voxmodel.solids.solid import Call, Solid, union
from voxmodel.solids.sweeps.loft import loft

_SHORTEST_SIDE = 0.02  # Of the outline's size. The plane through a shorter one is known less well than it.


def prism(parts: list[Outline], height: float, taper: Floats | float = 1.0) -> Solid:
    """`parts` from z = 0 to `height`, where they are scaled by `taper`.

    If x and y are scaled differently, the sides are flat only where edges run along an axis.
    """
    if not parts:
        return union()
    points = np.concatenate([ring for rings in parts for ring in rings])
    sections = np.stack([np.insert(points, 2, 0, axis=1), np.insert(points * taper, 2, height, axis=1)])
    if len(parts) == len(parts[0]) == 1 and np.all(taper == 1) and _suits_planes(points):
        return _convex_prism(points, height)
    return Polyhedron(loft(parts, sections))


def _suits_planes(ring: Floats) -> bool:
    edges = (np.roll(ring, -1, axis=0) - ring) / np.ptp(ring, axis=0) @ (1, 1j)
    if len(ring) + 2 > MOST_PLANES or np.abs(edges).min() < _SHORTEST_SIDE:
        return False
    return bool(((np.roll(edges, -1) / edges).imag > _SHORTEST_SIDE).all())


def _convex_prism(ring: Floats, height: float) -> Solid:
    low, size = ring.min(axis=0), np.ptp(ring, axis=0)
    corners = (ring - low) / size
    normals = (np.roll(corners, -1, axis=0) - corners)[:, ::-1] * (1, -1)
    sides = np.column_stack([normals, np.zeros(len(ring)), -(normals * corners).sum(axis=1)])
    shape = flat_shape([*sides, FLOOR, CEILING], [(x, y, z) for z in (0, 1) for x, y in corners])
    return Primitive(
        shape, scaling((*size, height), (*low, 0)), Call("prism", f"<{len(ring)} sides>", height)
    )
