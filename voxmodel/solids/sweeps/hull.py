"""Convex hulls of solids, points and profiles."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, UnboundedError
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.expansion import outermost
from voxmodel.solids.flatten import Flat, flatten
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.solids.profiles.hull import profile_hull
from voxmodel.solids.profiles.profile import Profile
from voxmodel.solids.refinable import COARSE, Refinable
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Call, Solid, as_solid, union
from voxmodel.solids.sweeps.convex import hull_mesh
from voxmodel.solids.sweeps.described import Described

_COARSEST = 0.01  # Of a radius.
_BYTES_PER_POINT = 1000


def hull(*things: object) -> Any:
    """The smallest convex solid that holds the solids and points (x, y, z) given.

    For profiles and points (x, y) it is a profile. Unions may be among them, but no other Booleans.
    """
    is_points = [isinstance(thing, list | tuple | np.ndarray) for thing in things]
    points = [np.atleast_2d(arrays.finite(each, "points")) for each, yes in zip(things, is_points) if yes]  # type: ignore[arg-type]
    shapes = [thing for thing, yes in zip(things, is_points) if not yes]
    dimensions = {each.shape[-1] for each in points} | {
        2 if isinstance(each, Profile) else 3 for each in shapes
    }
    if dimensions not in ({2}, {3}):
        raise InputError("hull() takes either solids and points (x, y, z), or profiles and points (x, y)")
    width = dimensions.pop()
    loose = np.concatenate([np.empty((0, width)), *(each.reshape(-1, width) for each in points)])
    shown = [*shapes[:4], *[f"<{len(shapes) - 4:,} more>"] * (len(shapes) > 4)]
    call = Call("hull", *shown, *[f"<{len(loose):,} points>"] * bool(points))
    if width == 2:
        return profile_hull([each for each in shapes if isinstance(each, Profile)], loose, call)
    whole = Hull(union(*map(as_solid, shapes)), loose, call)
    coarse = whole.facets(COARSE)
    return whole if isinstance(coarse, Polyhedron) and coarse.deviation else Described(coarse, call)


@dataclass(frozen=True, eq=False, repr=False)
class Hull(Refinable):
    """Sets that lie within a distance of each other have hulls that do, so the parts' facets are enough."""

    solid: Solid
    points: Floats
    call: Call

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call)

    @functools.cached_property
    def _diagonal(self) -> float:
        corners = [self.points, *[self.solid.bounds] * bool(np.ptp(self.solid.bounds, axis=0).any())]
        return (
            float(np.linalg.norm(np.ptp(np.concatenate(corners), axis=0))) if sum(map(len, corners)) else 0.0
        )

    def make_facets(self, fineness: float) -> Solid:
        flat = flatten(outermost(self.solid), fineness, as_triangles=True)
        _check_union(flat)
        found = [
            _points_of(leaf, matrix, norm, fineness * self._diagonal)
            for leaf, matrix, norm in zip(flat.leaves, flat.matrices, flat.norms)
        ]
        mesh = hull_mesh(np.concatenate([self.points, *(points for points, _ in found)]))
        if mesh is None:
            raise InputError(f"{self.call} has no volume: all its points lie in one plane")
        meshes = [leaf for leaf in flat.leaves if isinstance(leaf, Polyhedron)]
        return Polyhedron(
            mesh,
            precision=max((leaf.precision for leaf in meshes), default=0.0),
            deviation=max((deviation for _, deviation in found), default=0.0),
            doubts=tuple(dict.fromkeys([*flat.doubts, *(doubt for leaf in meshes for doubt in leaf.doubts)])),
            uncertainty=max(
                (
                    leaf.uncertainty * norm
                    for leaf, norm in zip(flat.leaves, flat.norms.tolist())
                    if isinstance(leaf, Polyhedron)
                ),
                default=0.0,
            ),
        )


def _check_union(flat: Flat) -> None:
    if not flat.is_union():
        raise InputError(
            "hull() cannot see the corners of a difference or an intersection, nor of a revolve, a tube or a "
            "part built from one. Take the hull before cutting, or that of the solid's mesh"
        )


def _points_of(leaf: Solid, matrix: Floats, norm: float, tolerance: float) -> tuple[Floats, float]:
    """Points whose hull is near the leaf's, and how near."""
    if isinstance(leaf, Polyhedron):
        return placed_vertices(leaf, matrix), float(leaf.deviation * norm)
    if not isinstance(leaf, Primitive):
        raise InputError(f"hull() cannot see the corners of {leaf!r:.80}. Take the hull of its mesh")
    rows = leaf.shape.hull
    if not len(rows):
        raise UnboundedError(f"hull() needs bounded solids, but was given {leaf!r:.80}")
    # The height of a cylinder does not stretch the error of its rims.
    stretch = np.linalg.norm(matrix[:3, : 3 if rows[:, 4].any() else 2], 2)
    radius = rows[:, 3:].sum(axis=1).max()
    error = min(tolerance / stretch, _COARSEST * radius)
    points = np.concatenate([row[:3] + _swelling(row[3], row[4], error) for row in rows])
    return points @ matrix[:3, :3].T + matrix[:3, 3], float(error * stretch)


def _swelling(disc: float, ball: float, error: float) -> Floats:
    """Points on a disc across z that is swollen by a ball, with a hull within `error` of it."""
    if not ball:
        return _circle(disc, error)
    require_memory(
        (disc + ball) / error * 10 * _BYTES_PER_POINT, "the hull of round solids this fine", "Ask for less"
    )
    meridian = _circle(ball, error / 2)
    return np.concatenate([_circle(disc + x, error / 2) + (0, 0, z) for x, z, _ in meridian if x >= 0])


def _circle(radius: float, error: float) -> Floats:
    """A polygon with corners on both axes. Chords of the angle a lie within radius·a²/8 of their arcs."""
    if not radius:
        return np.zeros((1, 3))
    steps = math.ceil(math.pi / 2 / math.sqrt(8 * error / radius))
    quarter = radius * np.exp(0.5j * math.pi * np.arange(steps) / steps)
    around = np.outer([1, 1j, -1, -1j], quarter).reshape(-1)
    return np.column_stack([around.real, around.imag, np.zeros(len(around))])
