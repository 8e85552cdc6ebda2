"""Tapes with many outputs, so that one walk serves many regions and meets each surface once.

The last rows of such a tape are its outputs, (OUTPUT, literal, number), in the order of their numbers. Its `result`
counts them, so a tape with none is FALSE. An output is dropped from a cell that its region misses.
"""

from collections.abc import Sequence

import numpy as np

from voxmodel.engine.surfaces.dispatch import Scene, cell_state
from voxmodel.engine.surfaces.record import CUT
from voxmodel.engine.tape import (
    FALSE,
    OPERATION,
    TRUE,
    A,
    B,
    TapeRef,
    Tapes,
    copy_tape,
    cut_out,
    drop_idle_leaves,
    prune,
    renumbered_literal,
    resolved,
    shortcut,
    write_rows,
)
from voxmodel.runtime.arrays import Array, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec
from voxmodel.solids.flatten import AND, Flat

OUTPUT = 3


def write_regions(
    flat: Flat, owners: Ints, literals: Ints, surfaces: int, outputs: Sequence[int]
) -> tuple[Array, TapeRef]:
    """As `write_tape`, for these literals of the tree."""
    count, wanted = len(outputs), np.array(outputs, np.int64)
    tapes, size, written = write_rows(flat, owners, literals, surfaces, count)
    rows = tapes.rows[size + 1 : size + 1 + count]
    rows[:, OPERATION], rows[:, A], rows[:, B] = OUTPUT, written[wanted >> 1] ^ wanted & 1, range(count)
    return cut_out(tapes, prune_regions(tapes, TapeRef(0, surfaces, size + count, count), False))


def numbers_of(rows: Array, tape: TapeRef) -> Ints:
    """Those of the regions that are left."""
    end = tape.base + tape.size + 1
    return rows[end - tape.result : end, B].astype(np.int64)


@inlined
def output_of(tapes: Tapes, tape: TapeRef, index: int, column: int) -> int:
    return int(np.int64(tapes.rows[tape.base + tape.size - tape.result + 1 + index, column]))


@kernel
def prune_regions(tapes: Tapes, tape: TapeRef, first_owns: bool) -> TapeRef:
    """As `prune`. With `first_owns`, a region that fills the cell hides those after it."""
    rows, known, renumbered = tapes.rows[tape.base :], tapes.known, tapes.renumbered
    last_gate, end = tape.size - tape.result, tape.size
    for row in range(tape.leaves + 1, last_gate + 1):
        a, b = resolved(known, rows[row, A]), resolved(known, rows[row, B])
        known[row] = shortcut(rows[row, OPERATION], a, b, 2 * row)
    for row in range(last_gate + 1):
        renumbered[row] = 0
    for row in range(last_gate + 1, tape.size + 1):
        literal = resolved(known, rows[row, A])
        renumbered[literal >> 1] = 1
        if first_owns and literal == TRUE:
            end = row
            break
    for row in range(last_gate, tape.leaves, -1):
        if renumbered[row]:
            renumbered[known[rows[row, A] >> 1] >> 1] = renumbered[known[rows[row, B] >> 1] >> 1] = 1

    renumbered[0] = leaves = size = count = 0
    for row in range(1, end + 1):
        a, b = rows[row, A], rows[row, B]
        if row > last_gate:
            a = renumbered_literal(tapes, a)
            if a == FALSE:
                continue
            count += 1
        elif not renumbered[row]:
            continue
        elif row > tape.leaves:
            a, b = renumbered_literal(tapes, a), renumbered_literal(tapes, b)
        else:
            leaves = size + 1
        size += 1
        renumbered[row], copy = size, tape.size + size
        rows[copy, OPERATION], rows[copy, A], rows[copy, B] = rows[row, OPERATION], a, b
    return TapeRef(tape.base + tape.size, leaves, size, count)


@kernel
def simplify_regions(
    scene: Scene, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec, touching: int, first_owns: bool
) -> TapeRef:
    """The tape of the regions, and of their surfaces, that matter in a box."""
    for leaf in range(1, tape.leaves + 1):
        state = cell_state(scene, scene.surfaces[tapes.rows[tape.base + leaf, A]], centre, half, touching)
        tapes.known[leaf] = 2 * leaf if state == CUT else state
    return prune_regions(tapes, tape, first_owns)


@kernel
def region_tape(tapes: Tapes, tape: TapeRef, index: int, owned: bool) -> TapeRef:
    """The ordinary tape of output `index`, or if `owned`, of that less the outputs before it.

    It is written after `tape`, and needs three times the room of that.
    """
    base, size = tape.base + tape.size, tape.size - tape.result
    copy_tape(tapes.rows, tape.base, size, tapes.rows, base)
    literal = output_of(tapes, tape, index, A)
    for earlier in range(index if owned else 0):
        size += 1
        gate = tapes.rows[base + size]
        gate[OPERATION], gate[A], gate[B] = AND, literal, output_of(tapes, tape, earlier, A) ^ 1
        literal = 2 * size
    for leaf in range(1, tape.leaves + 1):
        tapes.known[leaf] = 2 * leaf
    return drop_idle_leaves(tapes, prune(tapes, TapeRef(base, tape.leaves, size, literal)))
