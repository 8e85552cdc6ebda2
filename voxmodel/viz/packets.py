"""Eight rays at a time against a tape of planes and quadrics, with no branch that depends on one ray.

Along a ray, each such leaf holds one interval, or all but one. The solid is entered at the first end of an interval
beyond which the tape is true.
"""

import math

from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.record import PLANAR, QUADRATIC, own_coordinates, own_direction
from voxmodel.engine.tape import OPERATION, A, B, TapeRef, Tapes
from voxmodel.engine.walk import Cell
from voxmodel.runtime.arrays import EPS, Floats, Record
from voxmodel.runtime.jit import inlined, lanes, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.jit.lanes import Lanes, least, most, pick
from voxmodel.runtime.vectors import Vec, along, dot, row
from voxmodel.solids.flatten import AND
from voxmodel.viz.camera import Lens

MISSED, UNSURE = 0.0, -1.0  # In place of the leaf that a ray meets.
MOST_LEAVES = 24
_MOST_ROWS = 96
_PARALLEL = 8 * EPS
_ENTERS, _LEAVES, _IS_REVERSED = range(3)
_intervals, _values = (
    stack_floats(MOST_LEAVES + 1, 3, lanes.WIDTH),
    stack_floats(2 * _MOST_ROWS + 2, lanes.WIDTH),
)


@inlined
def suits_packets(scene: Scene, tapes: Tapes, tape: TapeRef) -> bool:
    suits = 0 < tape.leaves <= MOST_LEAVES and tape.size <= _MOST_ROWS
    for leaf in range(1, tape.leaves + 1 if suits else 0):
        suits &= scene.surfaces[tapes.rows[tape.base + leaf, A]].flags & QUADRATIC != 0
    return suits


@inlined
def aim_packet(lens: Lens, cell: Cell, gap: float, overlap: float, samples: Floats, rays: Floats) -> bool:
    """The rows of `samples` are x, y and the depth so far. False if no ray has any way to go within the cell."""
    x, y = lanes.load(samples[0]), lanes.load(samples[1])
    near, far = lanes.spread(0.0), lanes.load(samples[2]) - gap
    for axis in range(3):
        origin, direction = lanes.spread(lens.eye[axis]), lanes.spread(lens.forward[axis])
        if lens.perspective:
            direction = direction + lens.across[axis] * x + lens.down[axis] * y
        else:
            origin = origin + lens.across[axis] * x + lens.down[axis] * y
        lanes.store(rays[axis], origin)
        lanes.store(rays[3 + axis], direction)
        inverse = 1 / lanes.pick(0.0, direction * direction, direction, 1e-30)
        one, other = (
            (cell.centre[axis] - cell.half[axis] - origin) * inverse,
            (cell.centre[axis] + cell.half[axis] - origin) * inverse,
        )
        near, far = lanes.most(near, lanes.least(one, other)), lanes.least(far, lanes.most(one, other))
    lanes.store(rays[6], near - overlap)
    lanes.store(rays[7], lanes.pick(near, far, far, -math.inf))
    lanes.store(samples[2], far - near)
    return lanes.any_less(near, far)


@inlined
def _of_plane(surface: Record, origin: Vec, direction: Vec) -> tuple[Lanes, Lanes, Lanes]:
    normal = row(surface.frame, 0)
    height, rate = dot(normal, origin) + surface.frame[0, 3], dot(normal, direction)
    root, along_it = (0.0 - height) / rate, pick(height, 0.0, math.inf, -math.inf)
    leaves = pick(_PARALLEL, rate, root, pick(rate, -_PARALLEL, math.inf, along_it))
    return pick(rate, -_PARALLEL, root, -math.inf), leaves, lanes.spread(0.0)


@inlined
def _of_quadric(surface: Record, origin: Vec, direction: Vec, start: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    u, v = own_coordinates(surface, along(origin, direction, start)), own_direction(surface, direction)
    a = b = size = lanes.spread(0.0)
    c = lanes.spread(surface.constant)
    for axis in range(3):
        square, linear = surface.squares[axis], surface.linear[axis]
        a, size = a + square * v[axis] * v[axis], size + (abs(square) + _PARALLEL) * v[axis] * v[axis]
        b, c = b + (2 * square * u[axis] + linear) * v[axis], c + (square * u[axis] + linear) * u[axis]
    a = pick(_PARALLEL * size, most(a, 0.0 - a), a, 0.0)
    excess = b * b - 4 * a * c
    root = lanes.root(most(excess, 0.0))
    larger = -0.5 * (b + pick(b, 0.0, 0.0 - root, root))
    one, other = start + c / larger, start + larger / a
    is_reversed = pick(pick(0.0, excess, a, c), 0.0, 1.0, 0.0)
    return (
        pick(0.0, excess, least(one, other), math.inf),
        pick(0.0, excess, most(one, other), math.inf),
        is_reversed,
    )


@inlined
def _holds_at(tapes: Tapes, tape: TapeRef, intervals: Floats, values: Floats, depth: Lanes) -> Lanes:
    """1 or 0. `values` has a row for each literal."""
    rows = tapes.rows[tape.base :]
    for line in range(1, tape.size + 1):
        if line <= tape.leaves:
            own = intervals[line]
            outside = lanes.load(own[_IS_REVERSED])
            value = pick(
                lanes.load(own[_ENTERS]),
                depth,
                pick(depth, lanes.load(own[_LEAVES]), 1 - outside, outside),
                outside,
            )
        else:
            a, b = lanes.load(values[rows[line, A]]), lanes.load(values[rows[line, B]])
            value = a * b if rows[line, OPERATION] == AND else (a - b) * (a - b)
        lanes.store(values[2 * line], value)
        lanes.store(values[2 * line + 1], 1 - value)
    return lanes.load(values[tape.result])


@subkernel
def first_entries(scene: Scene, tapes: Tapes, tape: TapeRef, rays: Floats, gap: float) -> None:
    """The rows of `rays` are the origin, the direction, and the depths of the start and the end.

    Those last two become the depth of the entry, and its leaf. That is UNSURE if the ray starts inside the solid, or
    another surface is within `gap`.
    """
    origin = lanes.load(rays[0]), lanes.load(rays[1]), lanes.load(rays[2])
    direction = lanes.load(rays[3]), lanes.load(rays[4]), lanes.load(rays[5])
    start, best, met = lanes.load(rays[6]), lanes.load(rays[7]), lanes.spread(MISSED)
    intervals, values = _intervals(), _values()
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[tape.base + leaf, A]]
        ends = (
            _of_plane(surface, origin, direction)
            if surface.flags & PLANAR
            else _of_quadric(surface, origin, direction, start)
        )
        for part in range(3):
            lanes.store(intervals[leaf, part], ends[part])
    for leaf in range(1, tape.leaves + 1):
        for end in range(2):
            depth = lanes.load(intervals[leaf, end])
            depth = pick(depth, start, math.inf, depth)
            if lanes.any_less(depth, best):
                depth = pick(0.5, _holds_at(tapes, tape, intervals, values, depth + gap), depth, math.inf)
                met, best = pick(depth, best, float(leaf), met), least(depth, best)
    beside = lanes.spread(0.0)
    for leaf in range(1, tape.leaves + 1):
        for end in range(2):
            apart = lanes.load(intervals[leaf, end]) - best
            beside += pick(apart * apart, 4 * gap * gap, 1.0, 0.0)
    lanes.store(rays[6], best)
    lanes.store(
        rays[7], pick(1.5, beside + 2 * _holds_at(tapes, tape, intervals, values, start), UNSURE, met)
    )
