"""A solid's cut by the plane z = 0, as convex polygons: the likely ones, and bounds on their area."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Clipper,
    current_piece,
    new_clipper,
    next_piece,
    start_clipping,
)
from voxmodel.engine.clipping.polytope import MAX_VERTICES, add_moments
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs, crowding, most_curved_axis
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.surfaces.record import CUT, INSIDE
from voxmodel.engine.tape import FALSE
from voxmodel.engine.walk import (
    Cell,
    PerThread,
    Walk,
    can_divide,
    has_cell,
    next_cell,
    push_halves,
    steps,
    whole_model,
)
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.parallel.threads import run_tiles

_ROOM = 1 << 20  # Corners.
_TILES = 4  # Along each side.
_MOST_CELLS = 3_000_000
_FEW_TILES = 4  # Each first gets one such share of the cells.
_CORNERS, _PIECES, _CELLS = range(3)
_moments = stack_floats(MOMENTS)


class Cut(NamedTuple):
    lower: float  # Bounds on its area.
    upper: float
    corners: Floats  # Of the likely pieces, in no order,
    pieces: Ints  # and the number of the piece of each.


class _Room(NamedTuple):
    clipper: Clipper
    corners: Floats
    pieces: Ints
    counts: Ints
    areas: Floats  # That is surely solid, and that is in doubt.


def cut_of(model: Model, region: Floats, deviation: float, keeps_pieces: bool = True) -> Cut:
    """`region` is very thin along z. Curved outlines are followed to within `deviation`."""
    half, rooms = np.ptp(region, axis=0) / (2 * _TILES, 2 * _TILES, 2), PerThread(_new_room)
    rounding = min(float(model.scene.surfaces["rounding_error"].min(initial=math.inf)), half[2] / 100)

    def of_tile(budget: float, tile: tuple[int, ...]) -> tuple[Cut, bool]:
        """Also says whether the budget ran out."""
        room, found = rooms.get(), []
        room.counts[:], room.areas[:] = 0, 0
        for walk in steps(
            whole_model(model, region[0] + half * (2 * np.array(tile) + 1) - model.origin, half)
        ):
            _cut(model.scene, walk, deviation, rounding, budget, keeps_pieces, room)
            used = room.counts[_CORNERS]
            found.append((model.origin[:2] + room.corners[:used], room.pieces[:used].copy()))
            room.counts[_CORNERS] = 0
        corners, pieces = map(np.concatenate, zip(*found))
        return Cut(float(room.areas[0]), float(room.areas.sum()), corners, pieces), room.counts[
            _CELLS
        ] >= budget

    tiles, budget = list(np.ndindex(_TILES, _TILES, 1)), _MOST_CELLS / model.cost
    found = dict(zip(tiles, run_tiles(partial(of_tile, budget / _FEW_TILES), tiles, "Cutting")))
    # Where the detail lies in only a few tiles, each of those may have the whole budget.
    if 0 < len(short := [tile for tile in tiles if found[tile][1]]) < _FEW_TILES:
        found.update(zip(short, run_tiles(partial(of_tile, budget), short, "Cutting")))
    lowers, uppers, corners, pieces = zip(*(cut for cut, _ in found.values()))
    numbers = [each + (tile << 32) for tile, each in enumerate(pieces)]
    return Cut(sum(lowers), sum(uppers), np.concatenate(corners), np.concatenate(numbers))


def _new_room() -> _Room:
    return _Room(
        new_clipper(), np.empty((_ROOM, 2)), np.empty(_ROOM, np.int64), np.zeros(3, np.int64), np.zeros(2)
    )


@subkernel
def _clip(
    scene: Scene, walk: Walk, cell: Cell, slabs: int, rounding: float, keeps_pieces: bool, room: _Room
) -> bool:
    """Once by the slabs, for the bounds, and once by their midplanes. False if there is no room."""
    inside, in_doubt, used, count = 0.0, 0.0, room.counts[_CORNERS], room.counts[_PIECES]
    moments = _moments()
    for way in range(1 + keeps_pieces):
        thin = math.inf if way else 0.0
        start_clipping(room.clipper, cell, slabs, rounding, thin)
        while True:
            state = next_piece(scene, walk.tapes, room.clipper)
            if state == OVERFLOW or used + MAX_VERTICES > _ROOM:
                return False
            if state == FINISHED:
                break
            piece = current_piece(room.clipper)
            if thin == 0 and state in (INSIDE, CUT):
                moments[VOLUME] = 0.0
                add_moments(piece, moments)
                area = moments[VOLUME] / (2 * cell.half[2])
                inside, in_doubt = inside + area * (state == INSIDE), in_doubt + area * (state == CUT)
            elif state == INSIDE:
                for vertex in range(piece.count):
                    for axis in range(2):
                        room.corners[used, axis] = cell.centre[axis] + piece.vertices[vertex, axis]
                    room.pieces[used], used = count, used + 1
                count += 1
    room.areas[0], room.areas[1] = room.areas[0] + inside, room.areas[1] + in_doubt
    room.counts[_CORNERS], room.counts[_PIECES] = used, count
    return True


@kernel
def _cut(
    scene: Scene,
    walk: Walk,
    deviation: float,
    rounding: float,
    most_cells: float,
    keeps_pieces: bool,
    room: _Room,
) -> None:
    planes = room.clipper.slabs.planes
    while has_cell(walk) and room.counts[_CORNERS] < _ROOM // 2:
        cell = next_cell(scene, walk, AS_COMPUTED)
        if cell.tape.result == FALSE:
            continue
        room.counts[_CELLS] += 1
        slabs, axis = (
            bounding_slabs(scene, walk.tapes, room.clipper.slabs, cell),
            int(cell.half[1] > cell.half[0]),
        )
        is_crowded, payload = crowding(cell, slabs)
        may_halve = can_divide(walk) and cell.half[axis] > deviation and room.counts[_CELLS] < most_cells
        if slabs < TOO_MANY and not (is_crowded and may_halve):
            is_rough = False
            for leaf in range(1, cell.tape.leaves + 1):
                # A surface that meets the plane at a slant is in doubt over a wider strip.
                slope = math.hypot(planes[leaf].normal[0], planes[leaf].normal[1])
                is_rough |= planes[leaf].thickness > deviation * max(slope, 1e-3)
            if not (is_rough and may_halve) and _clip(scene, walk, cell, slabs, rounding, keeps_pieces, room):
                continue
            if is_rough:
                axis, payload = min(most_curved_axis(room.clipper.slabs, cell), 1), cell.payload
                axis = axis if cell.half[axis] > deviation else 1 - axis
        if may_halve:
            push_halves(walk, cell, axis, 1.0, payload)
        else:
            room.areas[1] += 4 * cell.half[0] * cell.half[1]
