"""The distance between two solids: a tree of cells grows for each, always where they may be nearest.

Pieces that may be solid give the lower bound and pieces that surely are give the upper, so flat faces are
exact at once, however large, and curved ones converge as the square of the cell's size.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.box_gaps import box_gap
from voxmodel.analysis.clash.cells import (
    END,
    FIRST,
    MAX_CORNERS,
    MAX_PIECES,
    STATE,
    ClashWorkspace,
    clip_cell,
    keep_whole,
)
from voxmodel.analysis.clash.gjk import aspect_ratio, hull_distance
from voxmodel.analysis.clash.knife import edge_error
from voxmodel.analysis.clash.level_sets import LEVEL_FIELDS, level_gap, set_level
from voxmodel.analysis.clash.wires import Wire
from voxmodel.engine.clipping.slabs import TOO_MANY
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene
from voxmodel.engine.surfaces.record import CUT, INSIDE, OUTSIDE
from voxmodel.engine.tape import FALSE, TapeRef, Tapes, copy_tape, new_tapes
from voxmodel.engine.walk import SPARE_ROWS, Cell, simplify
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.vectors import (
    Vec,
    highest,
    largest_axis,
    length,
    lowest,
    row,
    store,
    store_row,
    sub,
    vec,
    with_component,
)

_UNDIVIDED, _EMPTY = -2, -1
_STEPS_PER_CALL = 5000
_FIRST_NODES = 4096
_KNIFE = 1e4  # An edge that magnifies rounding this much may be all that a cell holds.
_CELLS_ACROSS_KNIFE = 16
_HEAD_START = 0.25  # Of the width that is wanted.
_UNSURE_DEPTH = 16  # Times the rounding.
_BOX = [("low", "f8", 3), ("high", "f8", 3), ("first", "i8"), ("end", "i8")]
_PIECE = np.dtype([*_BOX, ("solid", "?"), ("aspect_ratio", "f8")], align=True)
_NODE = np.dtype(
    [*_BOX, ("centre", "f8", 3), ("half", "f8", 3), ("deviation", "f8"), ("tape", "i8", 4)]
    + [("edge_error", "f8")]  # How far rounding may have moved an edge of its pieces.
    + [("payload", "i4", 2), ("halves", "i4", 2), ("axis", "i4"), ("side", "i4"), *LEVEL_FIELDS],
    align=True,
)
_PAIR = np.dtype([("key", "f8"), ("bound", "f8"), ("nodes", "i4", 2)], align=True)
_NODES, _PIECES, _CORNERS, _ROWS, _HEAP = range(5)
_STATE = np.dtype(
    [("used", "i8", 5), ("upper", "f8"), ("dropped", "f8"), ("nearest", "f8", (2, 3)), ("steps", "f8")],
    align=True,
)


class Pools(NamedTuple):
    nodes: Array
    pieces: Array
    corners: Floats
    rows: Array  # Every node's tape.
    heap: Array  # Pairs of nodes, the nearest first.


class Aim(NamedTuple):
    width: float  # The search stops at a bracket of this width,
    share: float  # or of this share of the distance,
    limit: float  # or once the distance is known to be beyond this.
    rounding: float
    radii: float  # Of wires. The distance that is searched for is this much more than the gap.


class GapSearch:
    """For two models about one origin, each within its region. `narrow` may be called again and again."""

    def __init__(
        self,
        models: list[Model],
        regions: list[Floats],
        limit: float,
        rounding: float,
        workspace: ClashWorkspace,
        wires: Sequence[Wire | None] = (None, None),
    ) -> None:
        """A part that has a wire is measured by that."""
        self._radii = [wire.radius if wire else 0.0 for wire in wires]
        chords = sum(len(wire.ends) for wire in wires if wire)
        # One type for both scenes spares compiling each mixture.
        one, other = models[0].scene.like(models[1].scene), models[1].scene.like(models[0].scene)
        self._models, self._scenes, self._workspace = models, (one, other), workspace
        self._limit, self._rounding = limit + sum(self._radii), rounding
        # A cut drops what is thinner than its tolerance, which at a knife edge is a long strip. So one
        # surface that is badly rounded must not set that for all.
        slacks = np.concatenate([model.scene.surfaces["rounding_error"] for model in models])
        self._cutting = float(slacks.min(initial=rounding))
        size = max(model.tape.size for model in models)
        self._tapes = new_tapes(size, 6 * size + SPARE_ROWS)
        self._room = np.array([2, 2 * MAX_PIECES, 2 * MAX_CORNERS, 2 * size + 2, 2])
        self._pools = Pools(
            np.zeros(_FIRST_NODES + chords, _NODE),
            np.empty(4 * _FIRST_NODES + 2 * MAX_PIECES + chords, _PIECE),
            np.empty((32 * _FIRST_NODES + 2 * (MAX_CORNERS + chords), 3)),
            np.empty((8 * size + 8 * _FIRST_NODES, 3), np.int32),
            np.zeros(4 * _FIRST_NODES, _PAIR),
        )
        self._states = np.zeros(1, _STATE)
        self._state = self._states[0]
        self._state["upper"] = self._state["dropped"] = math.inf
        # The search starts from a pair of bare regions, which it cuts up as it halves them.
        for side, (model, region) in enumerate(zip(models, regions)):
            node, base = self._pools.nodes[side], self._state["used"][_ROWS]
            node["centre"], node["half"] = region.mean(axis=0) - model.origin, np.ptp(region, axis=0) / 2
            node["tape"], node["side"] = (base, *model.tape[1:]), side
            self._pools.rows[base : base + len(model.rows)] = model.rows
            self._state["used"] += [1, 0, 0, len(model.rows), 0]
        for side, wire in enumerate(wires):
            if wire:
                self._plant(side, wire)

    def _plant(self, side: int, wire: Wire) -> None:
        """Makes a node of each chord, with one piece."""
        count, (root, piece, corner) = len(wire.ends), self._state["used"][:_ROWS]
        nodes, pieces, numbers = (
            self._pools.nodes[root : root + count],
            self._pools.pieces[piece : piece + count],
            np.arange(count),
        )
        self._pools.corners[corner : corner + 2 * count] = wire.ends.reshape(-1, 3)
        for each, first, size in ((nodes, piece, 1), (pieces, corner, 2)):
            each["low"], each["high"] = wire.ends.min(axis=1), wire.ends.max(axis=1)
            each["first"], each["end"] = first + size * numbers, first + size * (numbers + 1)
        pieces["solid"], pieces["aspect_ratio"] = wire.is_inner, 0.0
        nodes["edge_error"], nodes["remainder"], nodes["side"] = wire.errors, math.inf, side
        deviations = wire.errors + ~wire.is_inner * np.linalg.norm(wire.ends[:, 1] - wire.ends[:, 0], axis=1)
        nodes["deviation"], nodes["halves"] = (
            deviations * (numbers < count // 2),
            root + 2 * numbers[:, None] + (1, 2),
        )
        self._pools.nodes[side]["halves"] = root
        self._state["used"][:_ROWS] += count, count, 2 * count

    @property
    def upper(self) -> float:
        return max(float(self._state["upper"]) + 8 * self._rounding - sum(self._radii), 0.0)

    @property
    def lower(self) -> float:
        return max(
            _least_possible(self._pools.heap, self._states) - 8 * self._rounding - sum(self._radii), 0.0
        )

    @property
    def nearest(self) -> Floats:
        one, other = self._state["nearest"] + self._models[0].origin
        way = (other - one) / (math.dist(one, other) or 1.0)
        return np.array([one + self._radii[0] * way, other - self._radii[1] * way])

    def narrow(self, width: float, share: float, budget: float) -> None:
        aim = Aim(width, share, self._limit + 16 * self._rounding, self._cutting, sum(self._radii))
        while self._state["used"][_NODES] < budget and self._state["steps"] < 20 * budget:
            crowded = self._state["used"] + self._room > [len(pool) for pool in self._pools]
            self._pools = Pools(
                *(_doubled(pool) if grow else pool for pool, grow in zip(self._pools, crowded))
            )
            done = _search(
                self._scenes, self._tapes, self._workspace, self._pools, self._room, aim, self._states
            )
            checkpoint()
            if done:
                break


def _doubled(pool: Array) -> Array:
    """The new half takes no memory until it is used."""
    larger = np.empty((2 * len(pool), *pool.shape[1:]), pool.dtype)
    larger[: len(pool)] = pool
    return larger


@kernel
def _least_possible(heap: Array, states: Array) -> float:
    least = min(states[0].upper, states[0].dropped)
    for index in range(states[0].used[_HEAP]):
        least = min(least, heap[index].bound)
    return float(least)


@inlined
def _push(heap: Array, used: Array, key: float, bound: float, one: int, other: int) -> None:
    place = used[_HEAP]
    used[_HEAP] += 1
    while place and heap[place - 1 >> 1].key > key:
        heap[place] = heap[place - 1 >> 1]
        place = place - 1 >> 1
    heap[place].key, heap[place].bound, heap[place].nodes[0], heap[place].nodes[1] = key, bound, one, other


@inlined
def _drop_first(heap: Array, used: Array) -> None:
    used[_HEAP] -= 1
    last, place = used[_HEAP], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1].key < heap[child].key
        if heap[child].key >= heap[last].key:
            break
        heap[place], place = heap[child], child
    heap[place] = heap[last]


@inlined
def _store_pieces(workspace: ClashWorkspace, count: int, pools: Pools, used: Array, node: Record) -> None:
    node.first, node.end = used[_PIECES], used[_PIECES] + count
    used[_PIECES] = node.end
    least = most = row(workspace.corners, 0)
    for index in range(count):
        piece, low = pools.pieces[node.first + index], row(workspace.corners, workspace.pieces[index, FIRST])
        piece.first, piece.solid, high = used[_CORNERS], workspace.pieces[index, STATE] == INSIDE, low
        for corner in range(workspace.pieces[index, FIRST], workspace.pieces[index, END]):
            point = row(workspace.corners, corner)
            store_row(pools.corners, used[_CORNERS], point)
            used[_CORNERS] += 1
            low, high = lowest(low, point), highest(high, point)
        piece.aspect_ratio = -1.0  # It is worked out when first needed.
        piece.end, least, most = used[_CORNERS], lowest(least, low), highest(most, high)
        store(piece.low, low)
        store(piece.high, high)
    store(node.low, least)
    store(node.high, most)


@subkernel
def _grow(
    scene: Scene,
    tapes: Tapes,
    workspace: ClashWorkspace,
    pools: Pools,
    used: Array,
    parent: Record,
    centre: Vec,
    half: Vec,
    rounding: float,
) -> int:
    """A new node for a part of `parent`, or _EMPTY."""
    copy_tape(pools.rows, parent.tape[0], parent.tape[2], tapes.rows, 0)
    tape = simplify(
        scene, tapes, TapeRef(0, parent.tape[1], parent.tape[2], parent.tape[3]), centre, half, TOUCHING_CUTS
    )
    if tape.result == FALSE:
        return _EMPTY
    cell = Cell(centre, half, tape, (parent.payload[0], parent.payload[1]))
    pieces, slabs, deviation, axis, payload = clip_cell(scene, tapes, workspace, cell, rounding, OUTSIDE)
    error = edge_error(workspace.clipper.slabs, slabs, half) if slabs < TOO_MANY else 0.0
    if error > _KNIFE * rounding:
        deviation, axis = (
            max(deviation, error),
            axis if deviation > error else largest_axis(half),
        )
        if pieces == 0 or error > length(half):  # The edge may be anywhere in the cell.
            keep_whole(workspace, cell, CUT)
            strip = min(error, length(vec(pools.nodes[parent.side].half)))
            pieces, error, deviation = (
                1,
                0.0,
                length(half) if _CELLS_ACROSS_KNIFE * length(half) > strip else 0.0,
            )
    if pieces == 0:
        return _EMPTY
    node = pools.nodes[used[_NODES]]
    node.tape[0], node.tape[1], node.tape[2], node.tape[3] = used[_ROWS], tape.leaves, tape.size, tape.result
    copy_tape(tapes.rows, tape.base, tape.size, pools.rows, used[_ROWS])
    used[_ROWS] += tape.size
    store(node.centre, centre)
    store(node.half, half)
    node.deviation, node.axis, node.side, node.halves[0] = (
        deviation,
        axis,
        parent.side,
        _UNDIVIDED,
    )
    node.payload[0], node.payload[1] = payload
    node.edge_error, node.remainder = error, math.inf
    if slabs < TOO_MANY:
        set_level(node, tapes, tape, workspace.clipper.slabs)
    _store_pieces(workspace, pieces, pools, used, node)
    used[_NODES] += 1
    return int(used[_NODES] - 1)


@inlined
def _overhang(pools: Pools, piece: int, rounding: float) -> float:
    """How far a piece may stick out of its solid.

    It is surely solid only a little way in from its faces, which for a sliver is far from its tips. Two triangles
    that are nearly in one plane leave such a sliver.
    """
    own = pools.pieces[piece]
    if own.aspect_ratio < 0:
        own.aspect_ratio = aspect_ratio(pools.corners[own.first : own.end])
    return float(_UNSURE_DEPTH * rounding * own.aspect_ratio)


@inlined
def _doubt_sliver(pools: Pools, node: Record, piece: int, rounding: float) -> None:
    """Halving a cell shortens a sliver, so one that sets the lower bound is not the last word."""
    if pools.pieces[piece].solid:
        overhang = min(_overhang(pools, piece, rounding), length(vec(node.half)))
        if overhang > max(_KNIFE * rounding, node.deviation):
            node.deviation, node.axis = overhang, largest_axis(vec(node.half))


@subkernel
def _compare(pools: Pools, state: Record, aim: Aim, first: int, second: int, least: float) -> None:
    """Betters the upper bound if it can, and queues the pair if there is more to learn from it."""
    one, other = pools.nodes[first], pools.nodes[second]
    bound, error, nearest = box_gap(one, other), one.edge_error + other.edge_error, (-1, -1)
    floor = least
    if max(one.remainder, other.remainder) < math.inf and bound < min(state.upper, aim.limit):
        is_smaller = length(sub(vec(one.high), vec(one.low))) < length(sub(vec(other.high), vec(other.low)))
        floor = max(floor, level_gap(one, other) if is_smaller else level_gap(other, one))
    if max(bound - error, floor) < min(state.upper, aim.limit):
        bound = min(state.upper, aim.limit) + error
        for own in range(one.first, one.end):
            for rival in range(other.first, other.end):
                mine, theirs = pools.pieces[own], pools.pieces[rival]
                solid = mine.solid and theirs.solid
                enough = max(min(state.upper, aim.limit), bound) if solid else bound
                if box_gap(mine, theirs) >= enough:
                    continue
                ones, others = pools.corners[mine.first : mine.end], pools.corners[theirs.first : theirs.end]
                found, here, there = hull_distance(ones, others, enough)
                if found < bound:
                    bound, nearest = found, (own, rival)
                upper = length(sub(here, there)) + error
                if solid and upper < state.upper:
                    upper += _overhang(pools, own, aim.rounding) + _overhang(pools, rival, aim.rounding)
                    if upper < state.upper:
                        state.upper = upper
                        store_row(state.nearest, 0, here)
                        store_row(state.nearest, 1, there)
    if nearest[0] >= 0:
        _doubt_sliver(pools, one, nearest[0], aim.rounding)
        _doubt_sliver(pools, other, nearest[1], aim.rounding)
    deviation = one.deviation + other.deviation
    if max(bound - error, floor) >= min(state.upper, aim.limit) or deviation <= aim.rounding:
        state.dropped = min(state.dropped, max(bound - error, floor))
    else:
        _push(
            pools.heap,
            state.used,
            _key(aim, bound - error, floor, deviation),
            max(bound - error, floor),
            first,
            second,
        )


@inlined
def _wanted(aim: Aim, bound: float) -> float:
    return max(aim.width, aim.share * (bound - aim.radii))


@inlined
def _key(aim: Aim, own: float, floor: float, deviation: float) -> float:
    """Among pairs that are equally near, the surest goes first, so that one place is followed to its end."""
    if max(own, floor) <= 0:
        return -1 / deviation
    if floor <= own:
        return own
    return floor - _HEAD_START * min(_wanted(aim, floor), floor) * min(
        max(0.5 + math.log2(floor / deviation) / 40, 0.0), 1.0
    )


@kernel
def _search(
    scenes: tuple[Scene, Scene],
    tapes: Tapes,
    workspace: ClashWorkspace,
    pools: Pools,
    room: Array,
    aim: Aim,
    states: Array,
) -> bool:
    """False if it should be called again."""
    state, heap = states[0], pools.heap
    used = state.used
    if state.steps == 0:
        state.steps, first, second = 1, _EMPTY, _EMPTY
        for side in range(2):
            region = pools.nodes[side]
            first, second = second, region.halves[0] + 0
            if not second:
                centre, half = vec(region.centre), vec(region.half)
                second = _grow(
                    scenes[side], tapes, workspace, pools, used, region, centre, half, aim.rounding
                )
        if min(first, second) != _EMPTY:
            _compare(pools, state, aim, first, second, 0.0)
        return False
    for _ in range(_STEPS_PER_CALL):
        if (
            used[_HEAP] == 0
            or state.upper < aim.radii
            or state.upper - max(heap[0].key, 0.0) <= _wanted(aim, heap[0].key)
        ):
            return True
        for pool, size in enumerate(
            (len(pools.nodes), len(pools.pieces), len(pools.corners), len(pools.rows), len(heap))
        ):
            if used[pool] + room[pool] > size:
                return False
        state.steps += 1
        bound, first, second = heap[0].bound, heap[0].nodes[0], heap[0].nodes[1]
        _drop_first(heap, used)
        if state.upper - bound <= (1 - _HEAD_START) * _wanted(
            aim, bound
        ):  # Its head start was for a wider aim.
            _push(heap, used, bound, bound, first, second)
            continue
        node = pools.nodes[first if pools.nodes[first].deviation >= pools.nodes[second].deviation else second]
        if node.halves[0] == _UNDIVIDED:
            quarter = node.half[node.axis] / 2
            half = with_component(vec(node.half), node.axis, quarter)
            for index in range(2):
                centre = with_component(
                    vec(node.centre), node.axis, node.centre[node.axis] + (2 * index - 1) * quarter
                )
                node.halves[index] = _grow(
                    scenes[node.side], tapes, workspace, pools, used, node, centre, half, aim.rounding
                )
        for child in node.halves:
            if child != _EMPTY:
                _compare(
                    pools, state, aim, first if node.side else child, child if node.side else second, bound
                )
    return False
