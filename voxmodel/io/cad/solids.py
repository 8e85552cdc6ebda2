"""One body of a CAD document as a solid, once it is checked to be one."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations, filterfalse, islice
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import Body
from voxmodel.brep.integrals import surveyed
from voxmodel.brep.poles import faces_through_poles, with_other_sides
from voxmodel.io.cad.description import Item
from voxmodel.mesh import Mesh
from voxmodel.mesh.integrals import VOLUME
from voxmodel.mesh.probes import distances_to, points_behind, spread_over, windings
from voxmodel.mesh.rounding import rounding_of
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.errors import InputError, VoxmodelWarning, warn
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.polyhedron import Polyhedron, from_mesh, from_polygons
from voxmodel.solids.refinable import COARSE

_WIDEST_LEAK = 1e-5  # Of its area. Faces that close leave far less.
_LEAST_VOLUME = 1e-9  # Of its area times its size.
_FINE = 1e-4  # Of its size: the tolerance of a body that is left to its facets.
_ROUNDING = 1e-11  # The relative error of the numbers in a CAD file.
_MOST_LID = 0.05  # Of a surface's area. One with smaller holes may be meant as a solid.
_RUNAWAY = 20_000  # Coarse triangles for each face. A sound one needs a few thousand at most.
_PROBES = 2000
_MOST_READINGS = 40


class Made(NamedTuple):
    solid: CadSolid | Polyhedron
    faces_inward: bool = False


def solid_of(item: Item, tolerance: float | None, name: str, doubts: tuple[str, ...]) -> Made | None:
    """None for a surface that closes on nothing. With a `tolerance` it is triangles. Warnings start with `name`."""
    shape, statement = item.shape, item.statement
    if isinstance(shape, str):
        raise InputError(shape)
    if not statement.has_unit:
        doubts += (f"{name}: it has no unit of length, so millimetres were assumed",)
        warn(doubts[-1])
    if isinstance(shape, Mesh):
        if not statement.is_solid and _lid_of(shape) > 0:
            return None
        sizes = np.full(len(shape.faces), 3)
        found = from_polygons(shape.vertices, shape.faces.ravel(), sizes, rounding_of(shape.vertices), name)
        return Made(
            replace(
                found, doubts=doubts + found.doubts, uncertainty=max(found.uncertainty, statement.uncertainty)
            )
        )

    solid = CadSolid(_checked(shape), doubts, statement.uncertainty, item.fitting_error)
    if not shape.is_closed:
        return Made(_repaired(solid, tolerance, name))
    found_so_far = solid.model.integrals
    if not (np.isfinite(found_so_far.moments).all() and np.isfinite(found_so_far.errors).all()):
        raise InputError("one of its surfaces cannot be evaluated")
    volume = float(found_so_far.moments[VOLUME])
    if abs(volume) <= _LEAST_VOLUME * abs(found_so_far.area) * solid.model.size and not statement.is_solid:
        return None
    if volume < 0:
        solid = replace(solid, body=solid.body.turned_inside_out())
    if found_so_far.leak > _WIDEST_LEAK:
        if (gap := float(found_so_far.gaps.max())) > solid.model.size:
            raise InputError(
                f"one of its edges is {gap:.3g} mm from its face, which is more than its own size"
            )
        return Made(
            _repaired(solid, tolerance, name).doubted(
                f"{name}: the outline of a face does not close on its surface"
            )
        )
    sound = next(filterfalse(_is_tangled, _readings(solid)), None)
    if sound is None:
        return Made(_repaired(solid, tolerance, name), volume < 0)
    return Made(_faceted(sound, tolerance, name) if tolerance else sound, volume < 0)


def _readings(solid: CadSolid) -> Iterator[CadSolid]:
    """As OpenCascade has it, and then with faces that it may have misread."""
    yield solid
    faces = faces_through_poles(solid.body)
    choices = chain.from_iterable(combinations(faces, count + 1) for count in range(len(faces)))
    for chosen in islice(choices, _MOST_READINGS):
        other = replace(solid, body=surveyed(with_other_sides(solid.body, list(chosen))))
        if other.model.integrals.leak <= _WIDEST_LEAK:
            is_inside_out = other.model.integrals.moments[VOLUME] < 0
            yield replace(other, body=other.body.turned_inside_out()) if is_inside_out else other


def _checked(shape: Body) -> Body:
    body = surveyed(shape)
    sizes = np.ptp(body.faces["box"], axis=1)
    if not (sizes < 1e12).all():
        raise InputError("one of its faces has no end")
    if not sizes.all(axis=1).any():
        raise InputError("its faces have no area")
    return body


def _faceted(solid: CadSolid, tolerance: float, name: str) -> Polyhedron:
    found = solid.model.polyhedron(tolerance)
    if found.deviation > tolerance:
        warn(f"{name}: its triangles are within {found.deviation:.3g} mm of it, and not {tolerance:.3g} mm")
    return found


def _repaired(solid: CadSolid, tolerance: float | None, name: str) -> Polyhedron:
    """As a mesh, for a body that has holes, or whose faces pass through each other."""
    _coarse_mesh(solid)
    facets = (
        _faceted(solid, tolerance, name) if tolerance else solid.model.polyhedron(_FINE * solid.model.size)
    )
    found = from_mesh(facets.mesh, precision=_ROUNDING, name=name)
    return replace(
        found,
        deviation=found.deviation + facets.deviation,
        mean_deviation=(found.mean_deviation or 0.0) + (facets.mean_deviation or 0.0),
        local_deviation=None if found.deviation else facets.local_deviation,
        doubts=solid.doubts + found.doubts,
        uncertainty=max(found.uncertainty, facets.uncertainty),
    )


def _coarse_mesh(solid: CadSolid) -> Mesh:
    """Refuses a body whose triangles ran to their limit without nearing it, as repairing those takes minutes."""
    coarse = solid.triangles(COARSE)
    if len(coarse.faces) > _RUNAWAY * len(solid.body.faces) and coarse.deviation > COARSE * solid.model.size:
        raise InputError(f"its faces are so damaged that {len(coarse.faces):,} triangles do not follow them")
    return coarse.mesh


def _is_tangled(solid: CadSolid) -> bool:
    """Whether it is seen to hold some place twice, or inside out. The integrals over its faces would count that so."""
    facets = solid.triangles(COARSE)
    surface, triangles = Surface(facets.vertices, facets.faces), facets.vertices[facets.faces]
    chosen = spread_over(surface, np.arange(len(triangles)), _PROBES)
    clear = facets.deviation + 1e-6 * solid.model.size
    points = np.vstack([points_behind(surface, chosen, depth) for depth in (1.5 * clear, -1.5 * clear)])
    odd = points[~np.isin(windings(triangles, points), (0, 1))]
    return bool(len(odd) and (distances_to(triangles, odd) > clear).any())


def nearly_closes(item: Item) -> bool:
    """For a sheet. One that cannot be read may be anything."""
    if isinstance(item.shape, str):
        return True
    try:
        body = item.shape if isinstance(item.shape, Mesh) else CadSolid(_checked(item.shape))
    except InputError:
        return False
    with contextlib.suppress(InputError):
        return _lid_of(body if isinstance(body, Mesh) else _coarse_mesh(body)) < _MOST_LID
    return True


def _lid_of(mesh: Mesh) -> float:
    """The share of its area that it would take to close it."""
    with warnings.catch_warnings(action="ignore", category=VoxmodelWarning), contextlib.suppress(InputError):
        closed = from_mesh(mesh, precision=_ROUNDING)
        given, whole = (Surface(each.vertices, each.faces).areas.sum() for each in (mesh, closed))
        return float(abs(whole / given - 1)) if closed.doubts else 0.0
    return np.inf
