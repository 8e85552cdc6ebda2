"""The pieces of a region, each proved by a point in it; or the proof that it has none, however thin.

Cells are halved until few surfaces are left in them. The signs of those are then tried depth first, with the tape
pruned at each, so only the cases that logic cannot dismiss come to the geometry. Surfaces must be smooth.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.polytope import inner_point, make_box
from voxmodel.engine.clipping.slabs import bulges, crowding
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.regions import OUTPUT, output_of, prune_regions, region_tape, simplify_regions
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE
from voxmodel.engine.tape import FALSE, TRUE, A, B, TapeRef, cut_out, new_tapes
from voxmodel.engine.walk import (
    NO_PAYLOAD,
    SPARE_ROWS,
    Cell,
    Tile,
    Walk,
    can_divide,
    has_cell,
    pop,
    push_halves,
    steps,
)
from voxmodel.query.sides import (
    MOST_SIDES,
    Sides,
    add_side,
    extent_of,
    find_point,
    is_curved,
    is_ruled_out,
    new_sides,
    project,
)
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, along, largest_axis, store, vec

_MOST_CELLS = 4_000_000
_CELLS_IN_DOUBT = 500_000  # For one cell that was left in doubt, so that it cannot use up the budget of all.
_MOST_STEPS = 20_000  # Of the search within one cell.
_MOST_PIECES, _MOST_NUMBERS = 1024, 1 << 16  # From one cell.
_IN_DOUBT = -1  # As a cell's first payload.
_EVERYWHERE = -1  # As the number of a region.
_WELL_WITHIN = 256  # Times the margin.
_SETTLED = -1  # In place of an axis along which to halve.
_PIECES, _NUMBERS, _CELLS, _DOUBT_ENDS = range(4)
_TRIED = 4  # Follows a tape in a row of the stack.
_PIECE = np.dtype(
    [(name, "f8", 3) for name in ("centre", "half", "low", "high", "point")]
    + [("depth", "f8"), ("first", "i8"), ("sides", "i8"), ("tags", "i8")],
    align=True,
)


class Piece(NamedTuple):
    """The part of `cell` that is on some sides of surfaces. Boxes and points are in the world."""

    cell: Floats
    sides: list[int]  # Twice a surface's number, plus 1 for its outside.
    tags: list[int]  # The other regions that hold it, by their places among the outputs.
    box: Floats
    point: Floats
    depth: float  # About how far the point is from the surfaces. 0 if the piece is not proved to be there.


class _Search(NamedTuple):
    slack: float  # What is no thicker than this, or than rounding, counts as nothing.
    given: int  # So many sides are set already.
    enough: float = math.inf  # It stops once it has so many pieces.
    cells_in_doubt: int = _CELLS_IN_DOUBT


class _Room(NamedTuple):
    sides: Sides
    stack: Ints
    pieces: Array
    numbers: Ints
    counts: Ints


class Finder:
    """For a model with many outputs."""

    def __init__(self, model: Model, slack: float) -> None:
        self.model, self._slack = model, slack
        pieces, numbers = (
            np.zeros(2 * _MOST_PIECES, _PIECE),
            np.empty(2 * _MOST_NUMBERS + model.tape.size, np.int64),
        )
        self._room = _Room(
            new_sides(), np.empty((MOST_SIDES + 1, 5), np.int64), pieces, numbers, np.zeros(4, np.int64)
        )
        self._gates = model.tape.size - model.tape.result
        self._literals = {number: literal for _, literal, number in model.rows[self._gates + 1 :].tolist()}
        self._literals[_EVERYWHERE] = TRUE

    def surface_of(self, region: int) -> int | None:
        """The number of the surface, for a region that is one side of it."""
        row = self._literals.get(region, FALSE) >> 1
        return int(self.model.rows[row, A]) if 0 < row <= self.model.tape.leaves else None

    def pieces(self, regions: Sequence[int], box: Floats, enough: float = math.inf) -> list[Piece]:
        """Those of the first region in a box, each wholly inside or outside each of the others."""
        return self._found(self._tile(regions, box, ()), _Search(self._slack, 0, float(enough)))

    def borders(self, piece: Piece, side: int, region: int, effort: float = 1.0) -> bool | None:
        """Whether a region lies against a piece, beyond one of its sides; None if that stays in doubt.

        Meeting along an edge is not enough. `effort` scales the budget.
        """
        others = [each for each in piece.sides if each != side]
        tile = self._tile([region], piece.cell, [*others, side ^ 1])
        return self._holds_somewhere(tile, [side, side ^ 1], others, effort)

    def touches(self, one: Piece, other: Piece, box: Floats, effort: float) -> bool | None:
        """Whether two pieces have a point of their surfaces in common, within a box."""
        return self._holds_somewhere(
            self._tile([_EVERYWHERE], box, ()), list({*one.sides, *other.sides}), [], effort
        )

    def _holds_somewhere(
        self, tile: Tile, on_or_within: list[int], well_within: list[int], effort: float
    ) -> bool | None:
        literals, count = np.array([*on_or_within, *well_within], np.int64), len(on_or_within)
        if tile.cell.tape.result == FALSE:
            return False
        if len(literals) > MOST_SIDES - 16:
            return None
        margins = self.model.scene.surfaces["tolerance"][literals >> 1] + self._slack
        given, deep = self._room.sides.sides[: len(literals)], _WELL_WITHIN * margins.max(initial=self._slack)
        given["surface"], given["sign"], given["margin"] = literals >> 1, 1 - 2 * (literals & 1), deep
        given["margin"][:count] = -margins[:count]
        found = self._found(tile, _Search(deep, len(literals), 1.0, int(effort * _CELLS_IN_DOUBT)))
        return bool(found) and (any(piece.depth for piece in found) or None)

    def _tile(self, regions: Sequence[int], box: Floats, known: Sequence[int]) -> Tile:
        model, size = self.model, self._gates + len(regions)
        tapes = new_tapes(size, 2 * size + 1)
        tapes.rows[: self._gates + 1] = model.rows[: self._gates + 1]
        tapes.rows[self._gates + 1 : size + 1] = [
            (OUTPUT, self._literals.get(region, FALSE), place) for place, region in enumerate(regions)
        ]
        leaves = model.tape.leaves
        states = np.full(len(model.scene.surfaces), -1)
        states[[side >> 1 for side in known]] = [1 - (side & 1) for side in known]
        own = states[model.rows[1 : leaves + 1, A]]
        tapes.known[1 : leaves + 1] = np.where(own < 0, 2 * np.arange(1, leaves + 1), own)
        rows, tape = cut_out(tapes, prune_regions(tapes, TapeRef(0, leaves, size, len(regions)), False))
        (x, y, z), (dx, dy, dz) = (
            (box.mean(axis=0) - model.origin).tolist(),
            (np.ptp(box, axis=0) / 2).tolist(),
        )
        return Tile(Cell((x, y, z), (dx, dy, dz), tape, NO_PAYLOAD), rows)

    def _found(self, tile: Tile, search: _Search) -> list[Piece]:
        room, origin, found = self._room, self.model.origin, list[Piece]()
        room.counts[:] = 0
        for walk in steps(tile):
            _search(self.model.scene, walk, search, room)
            for each in room.pieces[: room.counts[_PIECES]]:
                centre, middle = origin + each["centre"], each["first"] + each["sides"]
                found.append(
                    Piece(
                        centre + np.array([-each["half"], each["half"]]),
                        room.numbers[each["first"] : middle].tolist(),
                        room.numbers[middle : middle + each["tags"]].tolist(),
                        centre + np.array([each["low"], each["high"]]),
                        centre + each["point"],
                        float(each["depth"]),
                    )
                )
            room.counts[[_PIECES, _NUMBERS]] = 0
            if len(found) >= search.enough:
                break
        return found


@inlined
def _has_target(walk: Walk, tape: TapeRef) -> bool:
    return tape.result > 0 and output_of(walk.tapes, tape, 0, B) == 0


@subkernel
def _note(walk: Walk, room: _Room, cell: Cell, tape: TapeRef, count: int, point: Vec, depth: float) -> None:
    piece, first = room.pieces[room.counts[_PIECES]], room.counts[_NUMBERS]
    low, high = extent_of(room.sides.polytopes[count])
    store(piece.centre, cell.centre)
    store(piece.half, cell.half)
    store(piece.low, low)
    store(piece.high, high)
    store(piece.point, point)
    piece.depth, piece.first, piece.sides, piece.tags = depth, first, count, tape.result - 1
    for index in range(count):
        side = room.sides.sides[index]
        room.numbers[first + index] = 2 * side.surface + (side.sign < 0)
    for index in range(1, tape.result):
        room.numbers[first + count + index - 1] = output_of(walk.tapes, tape, index, B)
    room.counts[_PIECES] += 1
    room.counts[_NUMBERS] += count + tape.result - 1


@subkernel
def _judge(
    scene: Scene, walk: Walk, search: _Search, room: _Room, cell: Cell, tape: TapeRef, count: int
) -> int:
    """Notes a piece unless it is ruled out. If no point is found in it, gives the axis that thins its slabs most."""
    weights, margin = NO_CURVE, search.slack
    for index in range(count):
        side = room.sides.sides[index]
        if is_ruled_out(scene, room.sides, index, count, cell):
            return _SETTLED
        margin = max(margin, side.margin)
        if is_curved(side):
            weights = along(weights, vec(side.bulges), 1 / max(vec(side.bulges)))
    is_found, point = find_point(scene, room.sides, count, cell)
    if not is_found:
        if max(weights) == 0:  # Planes are exact, so it is no thicker than their margins.
            return _SETTLED
        _note(walk, room, cell, tape, count, point, 0.0)
        return largest_axis(weights)
    depth = 0.0 if search.enough < math.inf else min(cell.half)
    while depth > margin:
        is_deep, deeper = project(
            scene, room.sides, count, cell, inner_point(room.sides.polytopes[count]), depth
        )
        if not is_deep:
            is_deep, deeper = project(scene, room.sides, count, cell, point, depth)
        if is_deep:
            point = deeper
            break
        depth /= 3
    _note(walk, room, cell, tape, count, point, max(depth, margin) / 2)
    return _SETTLED


@subkernel
def _try_signs(scene: Scene, walk: Walk, search: _Search, room: _Room, cell: Cell, may_halve: bool) -> int:
    """Notes the pieces of a cell, or gives an axis if it is better halved."""
    tapes, stack, sides = walk.tapes, room.stack, room.sides
    for index in range(search.given):
        if not add_side(scene, sides, index, cell):
            return _SETTLED
    count = search.given
    stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3] = cell.tape
    stack[count, _TRIED] = 0
    for _ in range(_MOST_STEPS):
        if count < search.given:
            return _SETTLED
        tape, tried = (
            TapeRef(stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3]),
            stack[count, _TRIED],
        )
        if tape.leaves == 0:
            if (
                room.counts[_PIECES] + 2 > len(room.pieces)
                or room.counts[_NUMBERS] + count + tape.result > 2 * _MOST_NUMBERS
            ):
                break
            axis = _judge(scene, walk, search, room, cell, tape, count)
            if axis != _SETTLED and may_halve:
                return axis
        if tape.leaves == 0 or tried == 2:
            count -= 1
            continue
        stack[count, _TRIED] += 1
        for leaf in range(1, tape.leaves + 1):
            tapes.known[leaf] = 2 * leaf
        tapes.known[1] = tried
        rest = prune_regions(tapes, tape, False)
        if _has_target(walk, rest):
            side = sides.sides[count]
            side.surface, side.sign = tapes.rows[tape.base + 1, A], 2.0 * tried - 1
            side.margin = scene.surfaces[side.surface].tolerance + search.slack
            if add_side(scene, sides, count, cell):
                count += 1
                stack[count, 0], stack[count, 1], stack[count, 2], stack[count, 3] = rest
                stack[count, _TRIED] = 0
    return _parting_axis(scene, walk, cell)


@subkernel
def _parting_axis(scene: Scene, walk: Walk, cell: Cell) -> int:
    """Cells stay long beside surfaces that do not change along an axis."""
    total = NO_CURVE
    for leaf in range(1, cell.tape.leaves + 1):
        patch = patch_of(
            scene, scene.surfaces[walk.tapes.rows[cell.tape.base + leaf, A]], cell.centre, cell.half
        )
        (x, y, z), half = patch.gradient, cell.half
        change = add((abs(x) * half[0], abs(y) * half[1], abs(z) * half[2]), bulges(patch, half))
        total = along(total, change, 1 / max(change)) if max(change) > 0 else total
    return largest_axis(total if max(total) > 0 else cell.half)


@kernel
def _search(scene: Scene, walk: Walk, search: _Search, room: _Room) -> None:
    counts = room.counts
    while (
        has_cell(walk)
        and counts[_PIECES] < min(search.enough, _MOST_PIECES)
        and counts[_NUMBERS] < _MOST_NUMBERS
    ):
        cell = pop(walk)
        counts[_CELLS] += 1
        tape = simplify_regions(scene, walk.tapes, cell.tape, cell.centre, cell.half, AS_COMPUTED, False)
        if not _has_target(walk, tape):
            continue
        own = region_tape(walk.tapes, tape, 0, False)
        if own.leaves == 0 and own.result == FALSE:
            continue
        cell, is_in_doubt = Cell(cell.centre, cell.half, tape, cell.payload), cell.payload[0] == _IN_DOUBT
        may_halve = can_divide(walk) and counts[_CELLS] < (
            counts[_DOUBT_ENDS] if is_in_doubt else _MOST_CELLS
        )
        is_crowded, payload = crowding(cell, tape.leaves)
        fits = tape.leaves + search.given < MOST_SIDES and tape.leaves * tape.size < SPARE_ROWS
        pieces, numbers = counts[_PIECES], counts[_NUMBERS]
        make_box(room.sides.polytopes[0], cell.half)
        if fits and not (is_crowded and may_halve and not is_in_doubt):
            axis = _try_signs(scene, walk, search, room, cell, may_halve)
            if axis == _SETTLED:
                continue
            counts[_PIECES], counts[_NUMBERS], payload = pieces, numbers, (_IN_DOUBT, 0)
            if not is_in_doubt:
                counts[_DOUBT_ENDS] = min(counts[_CELLS] + search.cells_in_doubt, _MOST_CELLS)
        else:
            axis = _parting_axis(scene, walk, cell)
        if may_halve:
            push_halves(walk, cell, axis, 1.0, payload)
        else:
            _note(walk, room, cell, tape, 0, NO_CURVE, 0.0)
