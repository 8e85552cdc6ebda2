"""Which side of a faceted leaf a point of a cell is on.

A ray through the whole mesh is sent once a cell. Later points count only the cell's own triangles between
themselves and that one, unless the count is too close to call.
"""

from voxmodel.engine.clipping.slabs import Slabs
from voxmodel.engine.surfaces.dispatch import Scene, facets_hold
from voxmodel.engine.surfaces.record import TRIANGLES
from voxmodel.mesh.bvh import corners
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, cross, dot, length, store, sub, vec


@inlined
def _winding_gained(
    slabs: Slabs, leaf: Record, start: Vec, end: Vec, rounding_error: float
) -> tuple[bool, int]:
    """Whether it is certain, and the change."""
    gained, step = 0, sub(end, start)
    for index in range(leaf.first_triangle, leaf.end_triangle):
        normal, offset = vec(slabs.planes[index].normal), slabs.planes[index].offset
        before, after = dot(normal, start) + offset, dot(normal, end) + offset
        if min(abs(before), abs(after)) <= rounding_error:
            return False, 0
        if (before > 0) == (after > 0):
            continue
        a, b, c = corners(slabs.triangles, index)
        a, b, c = sub(a, start), sub(b, start), sub(c, start)
        turns = dot(step, cross(a, b)), dot(step, cross(b, c)), dot(step, cross(c, a))
        size = length(a) + length(b) + length(c)
        error = length(step) * size * (rounding_error + 8 * EPS * size)
        if min(turns) > error or max(turns) < -error:
            gained += 1 if before > 0 else -1
        elif min(turns) >= -error or max(turns) <= error:
            return False, 0
    return True, gained


@subkernel
def is_within(scene: Scene, surface: Record, slabs: Slabs, leaf: Record, centre: Vec, point: Vec) -> bool:
    """`point` is measured from the cell's centre."""
    if not surface.flags & TRIANGLES:
        return facets_hold(scene, surface, add(centre, point), 0.0)
    if leaf.has_anchor:
        certain, gained = _winding_gained(slabs, leaf, vec(leaf.anchor), point, surface.rounding_error)
        if certain:
            return bool(leaf.winding + gained > 0)
    store(leaf.anchor, point)
    leaf.has_anchor, leaf.winding = True, winding_number(scene.meshes, surface.root, add(centre, point), 0.0)
    return bool(leaf.winding > 0)
