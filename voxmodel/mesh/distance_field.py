"""Distances to triangles from all centres of a grid. Eight neighbours go through the tree together."""

import functools

import numpy as np

from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.mesh.nearest import Drums, drums_around
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, lanes
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.jit.lanes import Lanes
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, cross, dot, length, perpendicular, row, scaled, store, sub, vec

# A triangle in axes of its own, with corners at (0, 0), (base, 0) and (x, y). Its base is its longest side.
_FLAT = np.dtype(
    [
        ("origin", "f8", 3),
        ("axes", "f8", (3, 3)),
        ("base", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("inverses", "f8", 2),
    ]
)
_TILE = 16  # Rows along x and along y.
_TRIANGLES = 1 << 15
_points = stack_floats(3, lanes.WIDTH)


def distance_field(triangles: Floats, steps: tuple[Floats, Floats, Floats]) -> Floats:
    """Centre (i, j, k) is at `steps[0][i] + steps[1][j] + steps[2][k]`."""
    drums, distances = drums_around(triangles), np.empty([len(each) for each in steps])
    flats = np.empty(len(triangles), _FLAT)
    run_tiles(
        functools.partial(_flatten, drums.tree.triangles, flats),
        range(0, len(flats), _TRIANGLES),
        "Measuring distances",
    )
    tiles = [(i, j) for i in range(0, len(steps[0]), _TILE) for j in range(0, len(steps[1]), _TILE)]
    run_tiles(lambda tile: _measure(drums, flats, steps, *tile, distances), tiles, "Measuring distances")
    return distances


@inlined
def _unit(a: Vec, otherwise: Vec) -> Vec:
    return scaled(a, 1 / length(a)) if length(a) > 1e-140 else otherwise


@kernel
def _flatten(triangles: Floats, flats: Array, first: int) -> None:
    for index in range(first, min(first + _TRIANGLES, len(flats))):
        flat, (a, b, c) = flats[index], corners(triangles, index)
        for _ in range(2):
            if dot(sub(b, a), sub(b, a)) < max(dot(sub(c, b), sub(c, b)), dot(sub(a, c), sub(a, c))):
                a, b, c = b, c, a
        right = _unit(sub(b, a), (1.0, 0.0, 0.0))
        up = _unit(cross(triangle_normal((a, b, c)), right), perpendicular(right))
        store(flat.origin, a)
        for axis, direction in enumerate((right, up, cross(right, up))):
            store(flat.axes[axis], direction)
        flat.base, flat.x, flat.y = length(sub(b, a)), dot(sub(c, a), right), max(dot(sub(c, a), up), 0.0)
        flat.inverses[0] = 1 / (flat.x**2 + flat.y**2 + 1e-280)
        flat.inverses[1] = 1 / ((flat.x - flat.base) ** 2 + flat.y**2 + 1e-280)


@inlined
def _square_to_side(x: Lanes, y: Lanes, end_x: float, end_y: float, inverse: float) -> Lanes:
    share = lanes.least(lanes.most((x * end_x + y * end_y) * inverse, 0.0), 1.0)
    across, up = x - share * end_x, y - share * end_y
    return across * across + up * up


@inlined
def _square_to_flat(flat: Record, points: Vec) -> Lanes:
    offset = sub(points, vec(flat.origin))
    x, y, z = dot(offset, row(flat.axes, 0)), dot(offset, row(flat.axes, 1)), dot(offset, row(flat.axes, 2))
    # No angle at the base is obtuse, so below it the base is nearest, and above it another side.
    beyond, back, back_x = x - lanes.least(lanes.most(x, 0.0), flat.base), x - flat.base, flat.x - flat.base
    sides = lanes.least(
        _square_to_side(x, y, flat.x, flat.y, flat.inverses[0]),
        _square_to_side(back, y, back_x, flat.y, flat.inverses[1]),
    )
    within = lanes.least(x * flat.y - y * flat.x, y * back_x - back * flat.y)
    return z * z + lanes.pick(0.0, y, lanes.pick(0.0, within, 0.0, sides), beyond * beyond + y * y)


@inlined
def _square_to_box(box: Record, points: Vec) -> Lanes:
    x = points[0] - lanes.least(lanes.most(points[0], box.low[0]), box.high[0])
    y = points[1] - lanes.least(lanes.most(points[1], box.low[1]), box.high[1])
    z = points[2] - lanes.least(lanes.most(points[2], box.low[2]), box.high[2])
    return x * x + y * y + z * z


@inlined
def _square_to_drum(drum: Record, points: Vec) -> Lanes:
    offset = sub(points, vec(drum.centre))
    height = dot(offset, vec(drum.axis))
    across = lanes.most(lanes.root(lanes.most(dot(offset, offset) - height * height, 0.0)) - drum.radius, 0.0)
    above = height - lanes.least(lanes.most(height, -drum.half_height), drum.half_height)
    return across * across + above * above


@inlined
def _nearest(drums: Drums, flats: Array, points: Vec, guesses: Lanes) -> tuple[Lanes, Lanes]:
    """The squares of the distances, and the triangles. Those of the last points make a good start."""
    least, found, last = lanes.spread(np.inf), guesses, -1.0
    for place in range(lanes.WIDTH):
        guess = lanes.lane(guesses, place)
        if guess != last:
            square, last = _square_to_flat(flats[int(guess)], points), guess
            least, found = lanes.least(square, least), lanes.pick(square, least, guess, found)
    boxes, index = drums.tree.boxes, 0
    while index < len(boxes):
        box = boxes[index]
        if not lanes.any_less(
            lanes.most(_square_to_box(box, points), _square_to_drum(drums.drums[index], points)), least
        ):
            index = box.after
            continue
        for face in range(box.first, box.first + box.count):
            square = _square_to_flat(flats[face], points)
            least, found = lanes.least(square, least), lanes.pick(square, least, float(face), found)
        index += 1
    return least, found


@kernel
def _measure(
    drums: Drums, flats: Array, steps: tuple[Floats, Floats, Floats], left: int, front: int, distances: Floats
) -> None:
    points, guesses, shape, backwards = _points(), lanes.spread(0.0), distances.shape, False
    for i in range(left, min(left + _TILE, shape[0]), 2):
        for j in range(front, min(front + _TILE, shape[1]), 2):
            for step in range(0, shape[2], 2):
                k = (
                    (shape[2] - 1 & -2) - step if backwards else step
                )  # To and fro, so as to stay near the last.
                xs, ys, zs = (
                    (i, min(i + 1, shape[0] - 1)),
                    (j, min(j + 1, shape[1] - 1)),
                    (k, min(k + 1, shape[2] - 1)),
                )
                for place in range(lanes.WIDTH):
                    x, y, z = xs[place >> 2], ys[place >> 1 & 1], zs[place & 1]
                    point = add(row(steps[0], x), add(row(steps[1], y), row(steps[2], z)))
                    points[0, place], points[1, place], points[2, place] = point
                together = lanes.load(points[0]), lanes.load(points[1]), lanes.load(points[2])
                squares, guesses = _nearest(drums, flats, together, guesses)
                sizes = lanes.root(squares)
                for place in range(lanes.WIDTH):
                    distances[xs[place >> 2], ys[place >> 1 & 1], zs[place & 1]] = lanes.lane(sizes, place)
            backwards = not backwards
