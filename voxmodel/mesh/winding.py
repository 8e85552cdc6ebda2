"""How often a closed mesh winds around a point, counted along the ray that comes up from below it.

Which triangles a ray passes through is decided exactly, and a ray through an edge or a vertex is judged as
if moved an infinitesimal step along +x, then +y. So no ray slips between triangles or counts one twice.
"""

import math

from voxmodel.mesh.bvh import Bvh, Triangle, corners, next_leaf, triangle_box, triangle_normal
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec, determinant, leading_sign, reach


@inlined
def _side(area: float, start: Vec, end: Vec, x: float, y: float) -> float:
    if area != 0:
        return area
    rise = (start[1] - y) - (end[1] - y)
    return rise if rise != 0 else (end[0] - x) - (start[0] - x)


@inlined
def _swept_area(start: Vec, end: Vec, x: float, y: float) -> float:
    return determinant(start[0] - x, start[1] - y, end[0] - x, end[1] - y)


@inlined
def crossing(triangle: Triangle, x: float, y: float) -> tuple[int, float]:
    """What the line up through (x, y) adds to the winding number at this triangle, and at what height."""
    a, b, c = triangle
    at_a, at_b, at_c = _swept_area(b, c, x, y), _swept_area(c, a, x, y), _swept_area(a, b, x, y)
    if (min(at_a, at_b, at_c) < 0) & (max(at_a, at_b, at_c) > 0):
        return 0, 0.0
    sides = _side(at_a, b, c, x, y), _side(at_b, c, a, x, y), _side(at_c, a, b, x, y)
    step = int(max(sides) < 0) - int(min(sides) > 0)
    if step == 0:
        return 0, 0.0
    return step, a[2] + (at_b * (b[2] - a[2]) + at_c * (c[2] - a[2])) / (at_a + at_b + at_c)


@inlined
def tie_break(triangle: Triangle, height: float, tolerance: float) -> float:
    """Moves a crossing so that points within `tolerance` of the triangle obey the rule for ties."""
    normal = triangle_normal(triangle)
    if normal[2] == 0:
        return height
    low, high = triangle_box(triangle)
    shift = leading_sign(normal) * reach(normal, (tolerance, tolerance, tolerance)) / normal[2]
    return min(max(height - shift, low[2] - tolerance), high[2] + tolerance)


@inlined
def _snapped(corner: Vec, x: float, y: float, near: float) -> Vec:
    """Every triangle that has the corner moves it alike, so the mesh stays closed."""
    return (
        x if abs(corner[0] - x) <= near else corner[0],
        y if abs(corner[1] - y) <= near else corner[1],
        corner[2],
    )


@kernel
def winding_number(tree: Bvh, root: int, point: Vec, tolerance: float) -> int:
    """Points within `tolerance` of the surface count as moved a step along +x, then +y, then +z."""
    x, y, z = point
    near = tolerance / 2  # As for a lattice of voxels, onto which corners are snapped beforehand.
    low, high = (x - near, y - near, -math.inf), (x + near, y + near, z + tolerance)
    winding, end = 0, tree.boxes[root].after
    if z > tree.boxes[root].high[2] + tolerance:
        return 0
    leaf = next_leaf(tree.boxes, root, end, low, high)
    while leaf < end:
        box = tree.boxes[leaf]
        for index in range(box.first, box.first + box.count):
            triangle = corners(tree.triangles, index)
            if tolerance:
                a, b, c = triangle
                triangle = _snapped(a, x, y, near), _snapped(b, x, y, near), _snapped(c, x, y, near)
            step, height = crossing(triangle, x, y)
            if step and (tie_break(triangle, height, tolerance) if tolerance else height) < z:
                winding += step
        leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)
    return winding
