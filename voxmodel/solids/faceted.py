"""Cylinders, cones and spheres with the facets that OpenSCAD gives them.

Each is a stack of regular polygons around the z axis, with one corner towards +x.
"""

import functools
import itertools
from typing import TypeAlias

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.matrices import scaling, sin_cos
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.primitives import end_radii, upright
from voxmodel.solids.shapes import Primitive, Shape, flat_shape
from voxmodel.solids.solid import Call, Solid

# Every plane is tested in each cell that meets the shape; beyond this many, a mesh's search is quicker.
MOST_PLANES = 66
_BYTES_PER_FACE = 400

_Rings: TypeAlias = tuple[tuple[float, float], ...]  # (radius, z), from the bottom up.


def faceted_cone(radius: float, height: float, top_radius: float, sides: int, center: bool = False) -> Solid:
    """A prism, pyramid or frustum whose corners lie on the matching `cone`."""
    bottom, top, widest = end_radii(radius, top_radius)
    height, sides = arrays.positive(height, "height"), _checked_sides(sides, bands=1)
    call = Call("faceted_cone", bottom, height, top_radius=top, sides=sides, center=bool(center))
    rings = ((bottom / widest, 0.0), (top / widest, 1.0))
    return _sized(_unit_stack(rings, sides), upright(widest, height, center), call)


def faceted_sphere(radius: float, sides: int) -> Solid:
    """Rings at the middles of equal steps in latitude, half as many as `sides`, so the poles are flat."""
    radius, sides = arrays.positive(radius, "radius"), _checked_sides(sides, bands=sides // 2)
    call = Call("faceted_sphere", radius, sides=sides)
    return _sized(_unit_stack(_sphere_rings((sides + 1) // 2), sides), scaling(radius), call)


def regular_polygon(sides: int) -> Floats:
    """Corners on the unit circle, counter-clockwise from +x."""
    return _directions(_checked_sides(sides, bands=1), 0)


def _checked_sides(sides: int, bands: int) -> int:
    sides = arrays.whole(sides, "sides", least=3)
    faces = sides * (bands + 2)
    if faces > 1e5:  # Finding the limit reads files, and a model may have thousands of small shapes.
        require_memory(
            faces * _BYTES_PER_FACE, f"a shape with {sides:,} sides", "Use fewer, or smooth shapes"
        )
    return sides


def _sized(unit: Shape | Polyhedron, matrix: Floats, call: Call) -> Solid:
    return Primitive(unit, matrix, call) if isinstance(unit, Shape) else unit.transform(matrix)


@functools.lru_cache(maxsize=64)
def _sphere_rings(count: int) -> _Rings:
    southern = [sin_cos(180 * (ring + 0.5) / count) for ring in range((count + 1) // 2)]
    # Mirrored, so that the two halves agree to the last bit.
    return (*((radius, -z) for radius, z in southern), *reversed(southern[: count // 2]))


@functools.lru_cache(maxsize=256)
def _unit_stack(rings: _Rings, sides: int) -> Shape | Polyhedron:
    if sides * (len(rings) - 1) + 2 > MOST_PLANES:
        return Polyhedron(_mesh(rings, sides))
    return flat_shape(_planes(rings, sides), _corners(rings, sides))


def _directions(sides: int, start: float) -> Floats:
    """(cos, sin) of equal steps around the circle, beginning `start` steps from +x."""
    return np.array([sin_cos(360 * (step + start) / sides)[::-1] for step in range(sides)])


def _corners(rings: _Rings, sides: int) -> Floats:
    """Ring after ring; a ring of radius 0 is one point."""
    circle = np.pad(_directions(sides, 0), ((0, 0), (0, 1)))
    return np.concatenate([circle[: sides if radius else 1] * radius + (0, 0, z) for radius, z in rings])


def _planes(rings: _Rings, sides: int) -> Floats:
    outward = _directions(sides, 0.5)
    apothem = outward[0, 0]
    planes = [(0.0, 0.0, up, -up * z) for up, (radius, z) in ((-1, rings[0]), (1, rings[-1])) if radius]
    for (radius, z), (next_radius, next_z) in itertools.pairwise(rings):
        slope = apothem * (next_radius - radius) / (next_z - z)
        planes += [(x, y, -slope, slope * z - apothem * radius) for x, y in outward]
    return np.array(planes)


def _mesh(rings: _Rings, sides: int) -> Mesh:
    # A point on the axis at each end turns the caps into bands like the others.
    closed = ((0.0, rings[0][1]), *(ring for ring in rings if ring[0]), (0.0, rings[-1][1]))
    here = 1 + np.arange((len(closed) - 2) * sides).reshape(-1, sides)
    here = np.pad(here, ((1, 1), (0, 0)), constant_values=(0, here.size + 1))
    beside = np.roll(here, -1, axis=1)
    on_lower_ring = np.stack([here[1:-1], beside[1:-1], beside[2:]], axis=-1)
    on_upper_ring = np.stack([here[:-2], beside[1:-1], here[1:-1]], axis=-1)
    return Mesh(_corners(closed, sides), np.stack([on_lower_ring, on_upper_ring], axis=-2))
