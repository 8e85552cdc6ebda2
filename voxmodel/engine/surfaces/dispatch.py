"""The surfaces of a model, and the one contract that each kind of them meets.

Every surface can classify a cell conservatively and test a point. A smooth one gives a `Patch` for a cell,
and a faceted one gives its triangles there.
"""

from typing import NamedTuple

from voxmodel.engine.surfaces.analytic import analytic_patch, plane_range, quadric_range, torus_range
from voxmodel.engine.surfaces.extras import (
    Extras,
    clear_value,
    extra_facets,
    extra_holds,
    extra_patch,
    extra_state,
)
from voxmodel.engine.surfaces.patch import Patch
from voxmodel.engine.surfaces.record import BLOCKS, CUT, INSIDE, MESH, OUTSIDE, is_faceted
from voxmodel.mesh.bvh import Bvh, triangles_in_cell
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, leading_sign, reach
from voxmodel.solids.shapes import PLANE, QUADRIC, TORUS

# How a cell treats a surface that touches it to within rounding.
TOUCHING_MISSES, AS_COMPUTED, TOUCHING_CUTS = -1, 0, 1


class Scene(NamedTuple):
    surfaces: Array
    meshes: Bvh
    extras: Extras | None


@inlined
def cell_state(scene: Scene, surface: Record, centre: Vec, half: Vec, touching: int) -> int:
    margin = touching * surface.rounding_error + (surface.deviation if touching == TOUCHING_MISSES else 0.0)
    half = add(half, (margin, margin, margin))
    if surface.kind == PLANE:
        low, high = plane_range(surface, centre, half)
    elif surface.kind == QUADRIC:
        low, high = quadric_range(surface, centre, half)
    elif surface.kind == TORUS:
        low, high = torus_range(surface, centre, half)
    elif surface.kind == MESH:
        return _mesh_state(scene.meshes, surface.root, centre, half)
    else:
        return extra_state(scene.extras, surface, centre, half)
    return OUTSIDE if low >= 0 else INSIDE if high <= 0 else CUT


@subkernel
def _mesh_state(meshes: Bvh, root: int, centre: Vec, half: Vec) -> int:
    if triangles_in_cell(meshes, root, centre, half, meshes.triangles[:0]):
        return CUT
    return int(winding_number(meshes, root, centre, 0.0) > 0)


@inlined
def patch_of(scene: Scene, surface: Record, centre: Vec, half: Vec) -> Patch:
    if surface.kind > TORUS:
        return extra_patch(scene.extras, surface, centre, half)
    return analytic_patch(surface, centre, half)


@inlined
def facets_of(scene: Scene, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    """Copies the triangles in the cell to `found`, and counts them: len(found) + 1 if they overflow."""
    if surface.kind == BLOCKS:
        return extra_facets(scene.extras, surface, centre, half, found)
    return triangles_in_cell(scene.meshes, surface.root, centre, half, found)


@inlined
def facets_hold(scene: Scene, surface: Record, point: Vec, tolerance: float) -> bool:
    if surface.kind == BLOCKS:
        return extra_holds(scene.extras, surface, point, tolerance)
    return winding_number(scene.meshes, surface.root, point, tolerance) > 0


@subkernel
def holds_point(scene: Scene, surface: Record, point: Vec) -> bool:
    """A point on the surface is judged as if moved an infinitesimal step along +x, then +y, then +z."""
    if is_faceted(surface):
        return facets_hold(scene, surface, point, surface.rounding_error)
    value = clear_value(scene.extras, surface, point)
    if value:
        return value < 0
    patch = patch_of(scene, surface, point, (0.0, 0.0, 0.0))
    tolerance = reach(
        patch.gradient, (surface.rounding_error, surface.rounding_error, surface.rounding_error)
    )
    if abs(patch.value) > tolerance or tolerance == 0:
        return patch.value < 0
    # At a rim that is sharper than rounding, the slope promises a surface where there is none.
    state = cell_state(scene, surface, point, (0.0, 0.0, 0.0), TOUCHING_CUTS)
    return leading_sign(patch.gradient) < 0 if state == CUT else state == INSIDE
