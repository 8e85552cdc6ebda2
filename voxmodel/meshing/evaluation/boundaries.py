"""A mesh within a tolerance: it is built, checked, and built again until it passes."""

import math
from typing import NamedTuple

import numpy as np
from manifold3d import Manifold

from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.mesh import Mesh
from voxmodel.mesh.labels import equal_rows
from voxmodel.mesh.self_intersection import is_own_boundary
from voxmodel.mesh.wording import places
from voxmodel.meshing.evaluation.building import Effort, built
from voxmodel.meshing.evaluation.checking import Reference
from voxmodel.meshing.evaluation.primitives import manifold_of
from voxmodel.query.extent import close_box, finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.progress import Task
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Solid, peeled, product_of
from voxmodel.solids.voxels import Voxels

DEFAULT_SHARE = 2e-4  # Of the diagonal.
_FOR_LEAVES, _FOR_REFERENCE = 0.6, 0.12  # Shares of the tolerance.
_FINEST_SHARE = 1e-7
_MOST_TRIANGLES = 3_000_000
_FEW_TRIANGLES = 50_000  # Finer facets seldom take a skin away, so that is tried only where it costs little.
_MOST_TRIES = 6
_FLOAT32_STEP = 2.0**-23


def evaluated(
    solid: Solid, tolerance: float | None, is_checked: bool = True, keeps_apart: bool = True
) -> Mesh:
    """With no `tolerance`, it is a small share of the solid's size. Doubts are kept in the mesh, and not issued."""
    inner, steps = peeled(solid)
    matrix, coarse = product_of(steps), Instances(inner, as_triangles=True)
    doubts = [*coarse.doubts, *(doubt for step in steps for doubt in step.doubts)]
    # Faces that are flush in the model's own frame are exactly so, and are only nearly so once it is turned.
    mesh, box = Mesh([], []), finite_box(coarse)
    if box is not None:
        box, stretch = close_box(coarse, box), float(np.linalg.norm(matrix[:3, :3], 2))
        size = math.dist(*box)
        own = DEFAULT_SHARE * size if tolerance is None else tolerance / stretch
        is_flat = not coarse.flat.refinable and all(map(is_flat_leaf, coarse.flat.leaves))
        if own < _FINEST_SHARE * size and not is_flat:
            raise LimitError(
                f"a tolerance below {_FINEST_SHARE * size * stretch:.2g} mm would take too many triangles"
            )
        with Task("Evaluating the boundary"):
            mesh, distance, place = _best(
                inner, box + 0.02 * size * OUTWARD, max(own, 1e-9 * size), is_checked
            )
        if math.isnan(distance):
            doubts.append(
                "the mesh has too much detail to be checked against the solid. Try a wider tolerance"
            )
        elif distance > own:
            how = (
                f"up to {distance * stretch:.2g} mm from the solid"
                if distance < math.inf
                else "not the solid's"
            )
            doubt = f"the mesh is {how}, where the tolerance is {own * stretch:.2g} mm"
            if place is not None and distance > 3 * own:
                spot = places(place[None] @ matrix[:3, :3].T + matrix[:3, 3])
                doubt += f": only one of them has a thin skin or crack, as between faces that touch ({spot})"
            doubts.append(doubt)
    mesh = placed_mesh(mesh, matrix)
    return with_doubts(apart_in_float32(mesh) if keeps_apart else mesh, doubts)


def is_flat_leaf(leaf: object) -> bool:
    return isinstance(leaf, Polyhedron | Voxels) or (
        isinstance(leaf, Primitive) and leaf.shape.curved is None
    )


class _Outcome(NamedTuple):
    mesh: Mesh
    distance: float  # How far it may be from the solid, or NaN if that is not known,
    place: Floats | None = None  # and where.


def _best(solid: Solid, region: Floats, tolerance: float, is_checked: bool) -> _Outcome:
    size, effort = math.dist(*region), Effort(_FOR_LEAVES * tolerance)
    if isinstance(solid, CadSolid):  # Its triangles come with a proved deviation.
        own = solid.model.polyhedron(tolerance)
        return _Outcome(_tidied(manifold_of(own.vertices, own.faces), 0.0, size), own.deviation)
    if isinstance(solid, Polyhedron) and is_own_boundary(solid.mesh):
        return _Outcome(_tidied(manifold_of(solid.vertices, solid.faces), 0.0, size), 0.0)
    reference, placed, best = None, None, _Outcome(Mesh([], []), math.inf)
    for attempt in range(_MOST_TRIES):
        finest = min(effort.deviation / 2 / size, COARSE)
        if placed is None or (placed.flat.refinable and finest != placed.fineness):
            placed, reference = Instances(solid, finest, as_triangles=True), None
        mesh = _tidied(built(placed, region, effort), min(8 * effort.growth, tolerance / 10), size)
        if not is_checked:
            return _Outcome(mesh, 0.0)
        if reference is None:
            truth = Instances(solid, finest)
            reference = Reference.of_solid(truth, region, _FOR_REFERENCE * tolerance)
        if reference is None:
            return best if attempt else _Outcome(mesh, math.nan)
        is_curved = placed.flat.refinable or not all(map(is_flat_leaf, placed.flat.leaves))
        error = is_curved * _FOR_REFERENCE * tolerance + deviation_of(truth) * truth.flat.refinable
        distance, place = reference.distance_to(mesh, max(0.99 * tolerance - error, tolerance / 10))
        distance += error
        is_stuck = 0.9 * best.distance < distance < 1.1 * best.distance < 3 * tolerance
        best = _Outcome(mesh, distance, place) if distance < best.distance or not attempt else best
        if distance <= tolerance or is_stuck or len(mesh.faces) > _MOST_TRIANGLES / 3:
            break
        # A skin or a crack is far from any true face, and facets that are too coarse are not.
        is_far, is_large = distance - error > 3 * tolerance, len(mesh.faces) > _FEW_TRIANGLES
        if is_far and not effort.growth:
            effort = effort._replace(growth=1e-9 * size, swells=is_large and placed.flat.refinable)
        elif is_far and placed.flat.refinable and not effort.swells:
            effort = effort._replace(swells=True)
        elif is_far and attempt % 2 and effort.growth < min(1e-5 * size, tolerance / 40):
            effort = effort._replace(growth=min(1e-5 * size, tolerance / 40))
        elif is_curved and error < tolerance and not (is_far and is_large):
            effort = effort._replace(deviation=effort.deviation / (2 if distance < 1.5 * tolerance else 4))
        else:
            break
    return best


def _tidied(solid: Manifold, step: float, size: float) -> Mesh:
    """With the triangles of each flat face joined, and without the steps that growth has left."""
    made = solid.as_original().simplify(max(step, 1e-11 * size))
    if solid.num_tri() and not made.num_tri():
        made = solid
    found = made.to_mesh64()
    return Mesh(np.array(found.vert_properties[:, :3]), found.tri_verts.astype(np.int64))


def simplified(mesh: Mesh, tolerance: float) -> Mesh:
    """No part of it is further from the given mesh than the tolerance, as far as their corners and middles show."""
    solid, before = manifold_of(mesh.vertices, mesh.faces), Reference.of_mesh(mesh)
    for share in (0.7, 0.4, 0.2, 0.05):
        fewer = _tidied(solid.simplify(share * tolerance), 0.0, 0.0)
        if before.distance_to(fewer)[0] <= tolerance:
            return apart_in_float32(fewer)
    return mesh


def apart_in_float32(mesh: Mesh) -> Mesh:
    """An STL file joins the vertices that are in one place, as where two bodies touch along an edge."""
    vertices = np.array(mesh.vertices)
    for step in range(1, 9):
        groups = equal_rows(vertices.astype(np.float32).astype(float) + 0.0).labels
        if not (is_shared := np.bincount(groups)[groups] > 1).any():
            break
        # Each goes towards its own triangles.
        pulls, triangles = np.zeros_like(vertices), vertices[mesh.faces]
        np.add.at(pulls, mesh.faces, triangles.mean(axis=1, keepdims=True) - triangles)
        pulls = pulls[is_shared] / np.maximum(np.linalg.norm(pulls[is_shared], axis=1, keepdims=True), 1e-300)
        pulls += (step > 1) * np.random.default_rng(step).uniform(-1, 1, pulls.shape)
        vertices[is_shared] += 2 * _FLOAT32_STEP * np.abs(vertices).max() * pulls
    return Mesh(vertices, mesh.faces)
