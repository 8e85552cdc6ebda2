"""Scan conversion of a mesh, in a cell that nothing else cuts: each triangle fills whole spans of a row."""

import math

from voxmodel.mesh.bvh import Bvh, Triangle, boxes_meet, corners, triangle_normal
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, length, scaled, sub, vec
from voxmodel.viz.camera import Lens, Window, footprint, is_blank, ray_of
from voxmodel.viz.canvas import SOLID, Canvas, plot

_SEAM = 1e-7  # In samples. Triangles are this much wider, so that none falls between two.


@inlined
def _edge_line(lens: Lens, start: Vec, end: Vec, sign: float) -> Vec:
    """(a, b, c), such that a·x + b·y + c is not negative on the triangle's side. Its ends are measured from the eye."""
    if lens.perspective:
        normal = scaled(cross(end, start), sign)
        return dot(normal, lens.across), dot(normal, lens.down), dot(normal, lens.forward)
    normal = scaled(cross(sub(end, start), lens.forward), sign)
    return dot(normal, lens.across), dot(normal, lens.down), -dot(normal, start)


@inlined
def _rows_of(lens: Lens, triangle: Triangle, window: Window) -> tuple[int, int]:
    low, high = math.inf, -math.inf
    for corner in triangle:
        y = dot(lens.to_y, corner) / (dot(lens.to_depth, corner) if lens.perspective else 1.0)
        if lens.perspective and dot(lens.to_depth, corner) <= 0:
            return window.top, window.bottom
        low, high = min(low, y), max(high, y)
    return math.ceil(min(max(low - _SEAM, window.top), window.bottom)), math.floor(
        max(min(high + _SEAM, window.bottom - 1), -1)
    ) + 1


@inlined
def _fill(
    lens: Lens,
    window: Window,
    triangle: Triangle,
    sign: float,
    low: Vec,
    high: Vec,
    gap: float,
    part: int,
    canvas: Canvas,
) -> None:
    a, b, c = sub(triangle[0], lens.eye), sub(triangle[1], lens.eye), sub(triangle[2], lens.eye)
    (top, bottom), normal = _rows_of(lens, (a, b, c), window), scaled(triangle_normal(triangle), sign)
    if top >= bottom or not dot(normal, a if lens.perspective else lens.forward) < 0:
        return
    lines = _edge_line(lens, a, b, sign), _edge_line(lens, b, c, sign), _edge_line(lens, c, a, sign)
    normal = scaled(normal, 1 / length(normal))
    for y in range(top, bottom):
        left, right = float(window.left), window.right - 1.0
        for slope, rise, level in lines:
            height = rise * y + level + _SEAM * (abs(slope) + abs(rise))
            if slope > 0:
                left = max(left, -height / slope)
            elif slope < 0:
                right = min(right, -height / slope)
            elif height < 0:
                right = -1.0
        for x in range(math.ceil(left), math.floor(right) + 1) if left <= right else range(0):
            origin, direction = ray_of(lens, x, y)
            depth = dot(normal, sub(triangle[0], origin)) / dot(normal, direction)
            if 0 < depth < canvas.depth[SOLID, y, x] - gap:
                point = along(origin, direction, depth)
                if boxes_meet(point, point, low, high):
                    plot(canvas, SOLID, x, y, depth, normal, part)


@subkernel
def scan_mesh(
    tree: Bvh,
    root: int,
    is_negated: bool,
    lens: Lens,
    window: Window,
    low: Vec,
    high: Vec,
    gap: float,
    part: int,
    canvas: Canvas,
) -> None:
    """Draws the faces that look towards the eye, where they are within a box."""
    index, end = root + 0, tree.boxes[root].after
    while index < end:
        box = tree.boxes[index]
        least, most = vec(box.low), vec(box.high)
        if not boxes_meet(least, most, low, high) or is_blank(
            footprint(lens, scaled(add(least, most), 0.5), scaled(sub(most, least), 0.5), window)[0]
        ):
            index = box.after
            continue
        for face in range(box.first, box.first + box.count):
            _fill(
                lens,
                window,
                corners(tree.triangles, face),
                -1.0 if is_negated else 1.0,
                low,
                high,
                gap,
                part,
                canvas,
            )
        index += 1
