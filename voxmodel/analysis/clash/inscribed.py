"""The largest ball that fits in a solid, by branch and bound over its centre.

A ball of radius r fits at p only if p + r·u is solid for every unit vector u. So the solid in a cell that is shifted by
r·u, bounded by one plane, cuts down the centres that the cell itself can hold. With u towards the nearest surface this
is a cutting-plane method: flat faces are exact in cells of any size, and curved ones converge as the square of it.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.cells import (
    PATIENT,
    STATE,
    ClashWorkspace,
    Clipped,
    clip_cell,
    middle_of,
    rows_of,
    thinnest,
)
from voxmodel.analysis.clash.gjk import extent_along, hull_distance
from voxmodel.engine.clipping.cell_bsp import BSP_PIECE
from voxmodel.engine.clipping.polytope import MAX_VERTICES, clip, inner_point, make_box
from voxmodel.engine.clipping.slabs import TOO_MANY
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.surfaces.record import INSIDE, OUTSIDE
from voxmodel.engine.tape import FALSE, TRUE, TapeRef
from voxmodel.engine.walk import (
    MAX_PENDING,
    NO_PAYLOAD,
    SPARE_ROWS,
    Cell,
    Walk,
    can_divide,
    has_cell,
    new_walk,
    pop,
    push_halves,
    restart,
    simplify,
    steps,
    whole_model,
)
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    highest,
    largest_axis,
    length,
    reach,
    row,
    scaled,
    store,
    store_row,
    sub,
    vec,
)

_WIDTHS = (
    0.5,
    0.08,
    0.01,
)  # Each pass narrows the bracket to this share, and leaves a better ball for the next.
_REACH = 1.5  # Times the radius to be ruled out: how far a cell's tape holds beyond it.
_MOST_CUTS = 8
_CELLS_NEAR = 200  # For one distance, times the width.
_STATE = np.dtype(
    [
        ("radius", "f8"),  # Of the best ball so far,
        ("centre", "f8", 3),
        ("ruled_out", "f8"),  # and the largest that has been ruled out anywhere.
        ("work", "f8"),
        ("is_unsure", "?"),
        ("side", "i8"),  # Which of the two polytopes holds the centres that are left.
        ("weights", "f8", 3),  # How much halving along each axis would help.
        ("aside", "f8", 3),  # If the last step ran along a face: how to turn it clear of that.
        ("heights", "f8", MAX_VERTICES),
    ],
    align=True,
)
_one_point = stack_floats(1, 3)


class Ball(NamedTuple):
    """One of `radius` fits at `centre`, and none that is larger than `most` fits anywhere."""

    centre: Floats
    radius: float
    most: float


class _Pass(NamedTuple):
    width: float
    least: float  # Smaller balls are of no interest.
    reach: float
    rounding: float
    most_work: float


class _Room(NamedTuple):
    workspace: ClashWorkspace
    polytopes: Array
    cells: Array  # These two make a walk within the walk.
    counts: Array
    states: Array


def largest_ball(
    model: Model,
    region: Floats,
    start: Floats,
    least: float,
    rounding: float,
    budget: float,
    workspace: ClashWorkspace,
) -> Ball:
    """For a solid that lies within `region`, and holds `start`. `budget` counts the planes that are cut by."""
    inner, states = new_walk(0, 0), np.zeros(1, _STATE)
    room = _Room(workspace, np.empty(2, BSP_PIECE), inner.cells, inner.state, states)
    state, most = states[0], float(np.ptp(region, axis=0).min()) / 2
    state["centre"] = start - model.origin
    tile = whole_model(model, region.mean(axis=0) - model.origin, np.ptp(region, axis=0) / 2)
    for width in _WIDTHS:
        while most > (wanted := max(float(state["radius"]) * (1 + width), least)):
            this = _Pass(width, least, wanted * _REACH * (4 if width == _WIDTHS[0] else 1), rounding, budget)
            state["is_unsure"], state["ruled_out"] = False, 0.0
            if not any(_search(model.scene, walk, this, room) for walk in steps(tile)):
                most = most if state["is_unsure"] else min(most, float(state["ruled_out"]) or wanted)
                break
            if state["work"] > budget:
                return Ball(model.origin + state["centre"], float(state["radius"]), most)
    return Ball(model.origin + state["centre"], float(state["radius"]), most)


@inlined
def _work(clipped: Clipped, tape: TapeRef) -> float:
    return 2 + (tape.leaves / 4 if clipped.slabs == TOO_MANY else clipped.slabs + clipped.pieces)


@inlined
def _box_gap(point: Vec, cell: Cell) -> float:
    x, y, z = sub(point, cell.centre)
    return length(highest(sub((abs(x), abs(y), abs(z)), cell.half), (0.0, 0.0, 0.0)))


@subkernel
def _way_out(
    scene: Scene, walk: Walk, room: _Room, tape: TapeRef, point: Vec, limit: float, this: _Pass
) -> tuple[float, Vec]:
    """A distance up to `limit` within which all is solid, and the step to about the nearest place that is not."""
    inner, workspace, state = Walk(walk.tapes, room.cells, room.counts), room.workspace, room.states[0]
    restart(inner, Cell(point, (limit, limit, limit), tape, NO_PAYLOAD))
    here, least, nearest, step = _one_point(), limit, limit, (0.0, 0.0, 0.0)
    store_row(here, 0, point)
    fine, count = max(0.2 * this.width * max(state.radius, this.least), this.rounding), 0
    while inner.state[0]:
        cell = pop(inner)
        if _box_gap(point, cell) >= min(nearest, least + fine):
            continue
        own = simplify(scene, walk.tapes, cell.tape, cell.centre, cell.half, AS_COMPUTED)
        if own.result == TRUE:
            continue
        cell, count = Cell(cell.centre, cell.half, own, cell.payload), count + 1
        if own.result == FALSE:
            x, y, z = sub(cell.centre, point)
            gaps = highest(sub((abs(x), abs(y), abs(z)), cell.half), (0.0, 0.0, 0.0))
            nearest, step = (
                length(gaps),
                (math.copysign(gaps[0], x), math.copysign(gaps[1], y), math.copysign(gaps[2], z)),
            )
            continue
        clipped = clip_cell(scene, walk.tapes, workspace, cell, this.rounding, INSIDE)
        state.work += _work(clipped, own)
        in_doubt, way = nearest, step
        for piece in range(clipped.pieces):
            bound, there, _ = hull_distance(workspace.corners[rows_of(workspace, piece)], here, nearest)
            if bound < nearest and workspace.pieces[piece, STATE] == OUTSIDE:
                nearest, step = bound, sub(there, point)
            elif bound < in_doubt:
                in_doubt, way = bound, sub(there, point)
        if in_doubt >= nearest:
            continue
        has_room = (
            own.base + 4 * own.size + SPARE_ROWS // 2 < len(walk.tapes.rows)
            and inner.state[0] + 2 < MAX_PENDING
        )
        # Where the ball is no better than the best, only the way out is wanted, and roughly.
        enough = fine if nearest > state.radius else max(fine, 0.02 * nearest)
        if (
            min(clipped.deviation, nearest - in_doubt) > enough
            and count * this.width < _CELLS_NEAR
            and has_room
        ):
            is_long = max(cell.half) > 4 * cell.half[clipped.axis]
            axis = largest_axis(cell.half) if is_long and clipped.slabs == TOO_MANY else clipped.axis
            push_halves(inner, cell, axis, 1.0 if point[axis] > cell.centre[axis] else -1.0, clipped.payload)
        else:
            least = min(least, in_doubt)
            step = way if length(step) == 0 else step
    return min(least, nearest) - 4 * this.rounding, step


@inlined
def _keep_behind(room: _Room, normal: Vec, limit: float) -> bool:
    """Cuts the centres that are left, which are measured from the cell's own. True if any went."""
    state = room.states[0]
    source, target, most = room.polytopes[state.side], room.polytopes[1 - state.side], 0.0
    for vertex in range(source.count):
        state.heights[vertex] = dot(normal, row(source.vertices, vertex)) - limit
        most = max(most, state.heights[vertex])
    if most > 0 and clip(source, state.heights, False, target) >= 0:
        state.side = 1 - state.side
    return most > 0


@inlined
def _highest_solid(workspace: ClashWorkspace, pieces: int, normal: Vec) -> float:
    most = -math.inf
    for piece in range(pieces):
        most = max(most, extent_along(workspace.corners[rows_of(workspace, piece)], normal)[1])
    return most


@subkernel
def _cut_towards(
    scene: Scene, walk: Walk, room: _Room, cell: Cell, unit: Vec, radius: float, this: _Pass
) -> bool:
    """Keeps the centres from which a step of `radius` along `unit` may end in the solid. True if none are left."""
    workspace, state, centre = room.workspace, room.states[0], along(cell.centre, unit, radius)
    tape = simplify(scene, walk.tapes, cell.tape, centre, cell.half, AS_COMPUTED)
    if tape.result in (FALSE, TRUE):
        return tape.result == FALSE
    shifted = Cell(centre, cell.half, tape, (PATIENT[0], 2))
    clipped = clip_cell(scene, walk.tapes, workspace, shifted, this.rounding, OUTSIDE)
    state.work += _work(clipped, tape)
    if clipped.pieces == 0:
        return True
    if clipped.deviation > 0.2 * this.width * radius:
        state.weights[clipped.axis] += clipped.deviation + length(cell.half)
    else:
        _weigh_axes(workspace, clipped, unit, cell.half, state.weights)
    if clipped.slabs == TOO_MANY:
        return False
    # A surface's own normal bounds a long cell far better than a direction that is a little off.
    normal, best = unit, 0.7
    for index in range(1, clipped.slabs + 1):
        slab = workspace.clipper.slabs.planes[index]
        facing = 0.0 if slab.faceted else dot(vec(slab.normal), unit)
        if abs(facing) > best:
            normal, best = scaled(vec(slab.normal), math.copysign(1.0, facing)), abs(facing)
        elif not slab.faceted and abs(facing) < 0.7 and length(vec(state.aside)) == 0:
            for sign in (1.0, -1.0):
                side = scaled(vec(slab.normal), sign)
                solid = _highest_solid(workspace, clipped.pieces, side) - dot(side, centre)
                if solid < 0.99 * reach(side, cell.half):
                    store(state.aside, scaled(side, 1.1 * (solid + reach(side, cell.half)) / radius))
    for each in (normal, unit):
        limit = _highest_solid(workspace, clipped.pieces, each) - dot(each, centre) + 4 * this.rounding
        _keep_behind(room, each, limit)
    return bool(room.polytopes[state.side].count == 0)


@subkernel
def _is_near_void(scene: Scene, walk: Walk, room: _Room, cell: Cell, step: Vec, this: _Pass) -> bool:
    """Whether all centres that are left are too near one empty piece of the shifted cell.

    This finds a void so narrow that a whole radius would step across it. The distance to a convex piece is greatest at
    a corner.
    """
    workspace, state, centre = room.workspace, room.states[0], add(cell.centre, step)
    tape = simplify(scene, walk.tapes, cell.tape, centre, cell.half, AS_COMPUTED)
    radius, left, here = _wanted(state, this) - 4 * this.rounding, room.polytopes[state.side], _one_point()
    if tape.result in (FALSE, TRUE):
        return tape.result == FALSE and length(step) <= radius
    clipped = clip_cell(
        scene, walk.tapes, workspace, Cell(centre, cell.half, tape, (PATIENT[0], 2)), this.rounding, INSIDE
    )
    state.work += _work(clipped, tape)
    for piece in range(clipped.pieces):
        corners = workspace.corners[rows_of(workspace, piece)]
        is_near = workspace.pieces[piece, STATE] == OUTSIDE
        for vertex in range(left.count):
            if is_near:
                store_row(here, 0, add(cell.centre, row(left.vertices, vertex)))
                _, there, corner = hull_distance(corners, here, radius)
                is_near = length(sub(there, corner)) <= radius
        if is_near:
            return True
    return False


@inlined
def _weigh_axes(workspace: ClashWorkspace, clipped: Clipped, unit: Vec, half: Vec, weights: Floats) -> None:
    """Adds how far each axis lets the surfaces depart from one plane across `unit`."""
    count = clipped.slabs if clipped.slabs < TOO_MANY else 0
    for index in range(1, count + 1):
        slab = workspace.clipper.slabs.planes[index]
        if not slab.faceted and count > 1:
            across = along(vec(slab.normal), unit, -dot(vec(slab.normal), unit))
            for axis in range(3):
                weights[axis] += abs(across[axis]) * half[axis] / count
    for axis in range(3):
        weights[axis] += 0.01 * abs(unit[axis]) * half[axis]


@inlined
def _wanted(state: Record, this: _Pass) -> float:
    return float(max(state.radius * (1 + this.width), this.least))


@subkernel
def _try_centre(scene: Scene, walk: Walk, room: _Room, cell: Cell, point: Vec, this: _Pass) -> Vec:
    """Keeps the ball there if it is the best, and gives the step to the nearest surface."""
    state = room.states[0]
    radius, step = _way_out(
        scene, walk, room, cell.tape, point, min(_REACH * _wanted(state, this), this.reach), this
    )
    if radius > state.radius:
        state.radius = radius
        store(state.centre, point)
    return step


@subkernel
def _axis_to_halve(
    scene: Scene, walk: Walk, room: _Room, cell: Cell, this: _Pass
) -> tuple[int, tuple[int, int]]:
    """Or −1, if the cell holds no centre of a ball of the wanted radius. Also gives the payload of its halves."""
    workspace, state = room.workspace, room.states[0]
    tape = simplify(scene, walk.tapes, cell.tape, cell.centre, cell.half, AS_COMPUTED)
    if tape.result == FALSE:
        return -1, NO_PAYLOAD
    own = clip_cell(
        scene, walk.tapes, workspace, Cell(cell.centre, cell.half, tape, cell.payload), this.rounding, OUTSIDE
    )
    state.work += _work(own, tape)
    if own.pieces == 0 or own.slabs == TOO_MANY:
        return own.axis if own.pieces else -1, own.payload
    point, normal, widest, is_solid = cell.centre, (0.0, 0.0, 0.0), -1.0, False
    for piece in range(own.pieces):
        across, low, high = thinnest(workspace, own.slabs, workspace.corners[rows_of(workspace, piece)])
        is_inside = workspace.pieces[piece, STATE] == INSIDE
        if (is_inside and not is_solid) or (is_inside == is_solid and high - low > widest):
            point, normal, widest, is_solid = middle_of(workspace, piece), across, high - low, is_inside
    state.side = 0
    store(state.weights, (0.0, 0.0, 0.0))
    state.weights[own.axis] = 1e-6 * cell.half[own.axis]
    make_box(room.polytopes[0], cell.half)
    for sign in (1.0, -1.0):
        if own.slabs and _cut_towards(
            scene, walk, room, cell, scaled(normal, sign), _wanted(state, this), this
        ):
            return -1, NO_PAYLOAD
    last = (0.0, 0.0, 0.0)
    if own.slabs and _is_near_void(scene, walk, room, cell, last, this):
        return -1, NO_PAYLOAD
    for cut in range(_MOST_CUTS if is_solid else 0):
        if cut:
            point = add(cell.centre, inner_point(room.polytopes[state.side]))
        step = _try_centre(scene, walk, room, cell, point, this)
        if _wanted(state, this) > this.reach:
            break
        if length(step) == 0:
            if cut:
                break
            continue
        unit = scaled(step, 1 / length(step))
        if dot(unit, last) > 1 - 0.1 * this.width:
            break
        store(state.aside, (0.0, 0.0, 0.0))
        turned = unit
        for _ in range(2):
            if _cut_towards(scene, walk, room, cell, turned, _wanted(state, this), this):
                return -1, NO_PAYLOAD
            if not 0 < length(vec(state.aside)) < 2:
                break
            turned = add(unit, vec(state.aside))
            turned = scaled(turned, 1 / length(turned))
        if _is_near_void(scene, walk, room, cell, step, this):
            return -1, NO_PAYLOAD
        last = unit
    return largest_axis(vec(state.weights)), own.payload


@kernel
def _search(scene: Scene, walk: Walk, this: _Pass, room: _Room) -> bool:
    """True if the pass must end: the budget is spent, or the best ball has outgrown the tapes."""
    state = room.states[0]
    while has_cell(walk):
        core = pop(walk)
        half = add(core.half, (this.reach, this.reach, this.reach))
        tape = simplify(scene, walk.tapes, core.tape, core.centre, half, AS_COMPUTED)
        if tape.result == FALSE:
            continue
        cell = Cell(core.centre, core.half, tape, core.payload)
        axis, payload = _axis_to_halve(scene, walk, room, cell, this)
        state.ruled_out = _wanted(state, this)
        if state.ruled_out > this.reach or state.work > this.most_work:
            return True
        if axis < 0:
            continue
        finest = 0.05 * this.width * state.ruled_out
        axis = (
            axis
            if cell.half[axis] > max(finest, 1e-3 * min(max(cell.half), state.ruled_out))
            else largest_axis(cell.half)
        )
        if cell.half[axis] > finest and can_divide(walk):
            push_halves(walk, cell, axis, 1.0 if state.centre[axis] > cell.centre[axis] else -1.0, payload)
        else:
            state.is_unsure = True
    return False
