"""The one traversal: depth first through cells, each handing a shorter tape to its children.

A job is a kernel that takes cells with `next_cell` and either settles them or pushes their children. All
of its state is in arrays, so it can return at any cell and be called again.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from voxmodel.engine.surfaces.dispatch import Scene, cell_state
from voxmodel.engine.surfaces.record import CUT
from voxmodel.engine.tape import FALSE, A, TapeRef, Tapes, cut_out, new_tapes, shorten
from voxmodel.runtime.arrays import Array, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.vectors import Vec, store, vec, with_component

if TYPE_CHECKING:
    from voxmodel.engine.lowering.model import Model

MAX_PENDING = 512
SPARE_ROWS = 1 << 16  # Left free at each cell, for the tapes of its pieces.
_CELLS_PER_CALL = 20_000
_PENDING, _ALLOWANCE, _SHORT_OF_ROWS = range(3)
_CELL = np.dtype(
    [("centre", "f8", 3), ("half", "f8", 3), ("tape", "i8", 4), ("payload", "i8", 2)], align=True
)
NO_PAYLOAD = (0, 0)

_T = TypeVar("_T")


class Cell(NamedTuple):
    centre: Vec
    half: Vec
    tape: TapeRef
    payload: tuple[int, int]  # Whatever the job hands down.


class Walk(NamedTuple):
    tapes: Tapes
    cells: Array
    state: Ints


class Tile(NamedTuple):
    """A cell with its own copy of its tape: the unit of parallel work."""

    cell: Cell
    rows: Array


@inlined
def push(walk: Walk, cell: Cell) -> None:
    slot = walk.cells[walk.state[_PENDING]]
    walk.state[_PENDING] += 1
    store(slot.centre, cell.centre)
    store(slot.half, cell.half)
    slot.tape[0], slot.tape[1], slot.tape[2], slot.tape[3] = cell.tape
    slot.payload[0], slot.payload[1] = cell.payload


@inlined
def push_halves(walk: Walk, cell: Cell, axis: int, first_side: float, payload: tuple[int, int]) -> None:
    """The half on `first_side` (±1) comes out first."""
    quarter = cell.half[axis] / 2
    half = with_component(cell.half, axis, quarter)
    for side in (-first_side, first_side):
        centre = with_component(cell.centre, axis, cell.centre[axis] + side * quarter)
        push(walk, Cell(centre, half, cell.tape, payload))


@inlined
def can_divide(walk: Walk) -> bool:
    return bool(walk.state[_PENDING] + 8 <= MAX_PENDING)


@inlined
def has_cell(walk: Walk) -> bool:
    """False when the walk is over, and also when the kernel should return for a moment."""
    if walk.state[_PENDING] == 0 or walk.state[_ALLOWANCE] <= 0:
        return False
    tape = walk.cells[walk.state[_PENDING] - 1].tape
    walk.state[_SHORT_OF_ROWS] = tape[0] + 5 * tape[2] + SPARE_ROWS >= len(walk.tapes.rows)
    return not walk.state[_SHORT_OF_ROWS]


@inlined
def pop(walk: Walk) -> Cell:
    """The next cell, with its parent's tape."""
    walk.state[_PENDING] -= 1
    walk.state[_ALLOWANCE] -= 1
    slot = walk.cells[walk.state[_PENDING]]
    tape = TapeRef(slot.tape[0], slot.tape[1], slot.tape[2], slot.tape[3])
    return Cell(vec(slot.centre), vec(slot.half), tape, (slot.payload[0], slot.payload[1]))


@kernel
def simplify(scene: Scene, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec, touching: int) -> TapeRef:
    """The tape of the surfaces that matter in a box."""
    cutting = 0
    for leaf in range(1, tape.leaves + 1):
        state = cell_state(scene, scene.surfaces[tapes.rows[tape.base + leaf, A]], centre, half, touching)
        tapes.known[leaf] = 2 * leaf if state == CUT else state
        cutting += state == CUT
    return shorten(tapes, tape, cutting)


@subkernel
def next_cell(scene: Scene, walk: Walk, touching: int) -> Cell:
    cell = pop(walk)
    tape = simplify(scene, walk.tapes, cell.tape, cell.centre, cell.half, touching)
    return Cell(cell.centre, cell.half, tape, cell.payload)


def new_walk(size: int, depth: int) -> Walk:
    """For a tape of `size` rows, with room for `depth` of them."""
    tapes = new_tapes(size, depth * size + 2 * SPARE_ROWS)
    return Walk(tapes, np.empty(MAX_PENDING, _CELL), np.zeros(3, np.int64))


@inlined
def restart(walk: Walk, cell: Cell) -> None:
    """For a small walk within a kernel, which has no need to pause."""
    walk.state[_PENDING], walk.state[_ALLOWANCE] = 0, _CELLS_PER_CALL
    push(walk, cell)


def steps(tile: Tile) -> Iterator[Walk]:
    """Yields the walk of a tile, to be given to a kernel, until that has dealt with all cells."""
    size = tile.cell.tape.size
    walk = new_walk(size, 12)
    walk.tapes.rows[: size + 1] = tile.rows
    walk.cells[0], walk.state[_PENDING] = tile.cell, 1
    while walk.state[_PENDING]:
        if walk.state[_SHORT_OF_ROWS]:
            rows = np.concatenate([walk.tapes.rows, np.empty_like(walk.tapes.rows)])
            walk = walk._replace(tapes=walk.tapes._replace(rows=rows))
        walk.state[_ALLOWANCE] = _CELLS_PER_CALL
        yield walk
        checkpoint()


def waiting_tiles(walk: Walk) -> list[Tile]:
    """The cells that a walk has yet to take, for other threads to share."""
    tiles = []
    for centre, half, tape, payload in walk.cells[: walk.state[_PENDING]].tolist():
        rows, own = cut_out(walk.tapes, TapeRef(*tape.tolist()))
        tiles.append(
            Tile(Cell(tuple(centre.tolist()), tuple(half.tolist()), own, tuple(payload.tolist())), rows)
        )
    return tiles


def whole_model(model: "Model", centre: Iterable[float], half: Iterable[float]) -> Tile:
    (x, y, z), (dx, dy, dz) = map(float, centre), map(float, half)
    return Tile(Cell((x, y, z), (dx, dy, dz), model.tape, NO_PAYLOAD), model.rows)


def divide_tiles(
    tiles: list[Tile], axes: Sequence[int], simplified: Callable[[Tapes, TapeRef, Vec, Vec], TapeRef]
) -> list[Tile]:
    """Halves along `axes` each tile that holds surface, in Morton order, and leaves out the empty parts."""
    size = max(tile.cell.tape.size for tile in tiles)
    tapes = new_tapes(size, 3 * size + 1)
    parts = []
    for tile in tiles:
        (x, y, z), whole, tape, payload = tile.cell
        if tape.leaves == 0:
            parts.append(tile)
            continue
        tapes.rows[: tape.size + 1] = tile.rows
        dx, dy, dz = (whole[axis] / 2 if axis in axes else whole[axis] for axis in range(3))
        for i, j, k in itertools.product(*((-1, 1) if axis in axes else (0,) for axis in range(3))):
            centre, half = (x + i * dx, y + j * dy, z + k * dz), (dx, dy, dz)
            rows, short = cut_out(tapes, simplified(tapes, tape, centre, half))
            if short.result != FALSE:
                parts.append(Tile(Cell(centre, half, short, payload), rows))
    checkpoint()
    return parts


class PerThread(Generic[_T]):
    """Working memory that each thread makes once and uses for all its tiles."""

    def __init__(self, make: Callable[[], _T]) -> None:
        self._make, self._local = make, threading.local()

    def get(self) -> _T:
        if not hasattr(self._local, "value"):
            self._local.value = self._make()
        value: _T = self._local.value
        return value

    def __reduce__(self) -> tuple[object, ...]:
        return PerThread, (self._make,)
