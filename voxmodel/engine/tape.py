"""The logic of a model as a flat tape, and shortening it once some of its leaves are known.

A tape is rows (operation, a, b), numbered from 1: first the leaves, whose `a` is a surface, then the gates,
whose `a` and `b` are literals. A literal is twice a row's number, plus 1 if it is negated. Row 0 stands for
the constants, so the literals FALSE and TRUE are 0 and 1.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Ints, Words
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.solids.flatten import AND, LEAF, XOR, Flat

OPERATION, A, B = range(3)
FALSE, TRUE = 0, 1

TABLE_LEAVES = 6  # 2**6 cases fit one word.
TABLE_ROWS = 256
_COLUMNS = np.array(
    [sum(1 << case for case in range(64) if case >> leaf & 1) for leaf in range(6)], np.uint64
)
_ALWAYS = ~np.uint64(0)
_NEVER = np.uint64(0)


class TapeRef(NamedTuple):
    """One tape within a stack of them: its row n is `rows[base + n]`. With no leaves, `result` is a constant."""

    base: int
    leaves: int
    size: int
    result: int


class Tapes(NamedTuple):
    """A stack of ever shorter tapes, and room to work on them."""

    rows: Array
    known: Array  # By row: the literal that it is equal to, which is its own while it is undecided.
    renumbered: Array
    tables: Words


def new_tapes(size: int, room: int) -> Tapes:
    return Tapes(
        np.empty((room, 3), np.int32),
        np.zeros(size + 1, np.int32),
        np.zeros(size + 1, np.int32),
        np.zeros(2 * TABLE_ROWS + 2, np.uint64),
    )


@inlined
def shortcut(operation: int, a: int, b: int, otherwise: int) -> int:
    low, high = min(a, b), max(a, b)
    if operation == XOR:
        return low ^ high if (low <= TRUE) | (low >> 1 == high >> 1) else otherwise
    if (low == FALSE) | (low ^ 1 == high):
        return FALSE
    return high if (low == TRUE) | (low == high) else otherwise


@inlined
def resolved(known: Array, literal: int) -> int:
    return int(known[literal >> 1] ^ literal & 1)


@inlined
def renumbered_literal(tapes: Tapes, literal: int) -> int:
    literal = resolved(tapes.known, literal)
    return int(2 * tapes.renumbered[literal >> 1] + (literal & 1))


@kernel
def prune(tapes: Tapes, tape: TapeRef) -> TapeRef:
    """The tape that is left, given `tapes.known` for each leaf. It is written just after `tape`."""
    rows, known, renumbered = tapes.rows[tape.base :], tapes.known, tapes.renumbered
    for row in range(tape.leaves + 1, tape.size + 1):
        a, b = resolved(known, rows[row, A]), resolved(known, rows[row, B])
        known[row] = shortcut(rows[row, OPERATION], a, b, 2 * row)
    result = resolved(known, tape.result)
    base, last = tape.base + tape.size, result >> 1
    if last == 0:
        return TapeRef(base, 0, 0, result)

    for row in range(last):
        renumbered[row] = 0
    renumbered[last] = 1
    for row in range(last, tape.leaves, -1):
        if renumbered[row]:
            renumbered[known[rows[row, A] >> 1] >> 1] = renumbered[known[rows[row, B] >> 1] >> 1] = 1

    leaves = size = 0
    for row in range(1, last + 1):
        if renumbered[row]:
            size += 1
            renumbered[row] = size
            a, b = rows[row, A], rows[row, B]
            if row <= tape.leaves:
                leaves = size
            else:
                a, b = renumbered_literal(tapes, a), renumbered_literal(tapes, b)
            copy = tape.size + size
            rows[copy, OPERATION], rows[copy, A], rows[copy, B] = rows[row, OPERATION], a, b
    return TapeRef(base, leaves, size, 2 * size + (result & 1))


@inlined
def fits_table(tape: TapeRef) -> bool:
    return tape.leaves <= TABLE_LEAVES and tape.size <= TABLE_ROWS


@subkernel
def truth_table(tapes: Tapes, tape: TapeRef) -> np.uint64:
    rows, tables = tapes.rows[tape.base :], tapes.tables
    for row in range(1, tape.size + 1):
        if row <= tape.leaves:
            table = _COLUMNS[row - 1]
        elif rows[row, OPERATION] == AND:
            table = tables[rows[row, A]] & tables[rows[row, B]]
        else:
            table = tables[rows[row, A]] ^ tables[rows[row, B]]
        tables[2 * row], tables[2 * row + 1] = table, ~table
    return np.uint64(tables[tape.result])


@inlined
def influence(table: np.uint64, leaf: int) -> tuple[bool, bool]:
    """Whether making `leaf` true can ever make the result true, and whether it can make it false."""
    column = _COLUMNS[leaf - 1]
    with_it, without = (table & column) >> np.uint64(1 << leaf - 1), table & ~column
    return with_it & ~without != _NEVER, without & ~with_it != _NEVER


@inlined
def holds_only_if(table: np.uint64, leaf: int) -> int:
    """1 if the result is true only where `leaf` is, −1 if only where it is not, and otherwise 0."""
    column = _COLUMNS[leaf - 1]
    return int(table & ~column == _NEVER) - int(table & column == _NEVER)


@subkernel
def drop_idle_leaves(tapes: Tapes, tape: TapeRef) -> TapeRef:
    """Removes leaves that cannot change the result, such as a face that two parts of a union share."""
    if tape.size < 2 * tape.leaves or tape.leaves == 0 or not fits_table(tape):
        return tape  # Where each leaf is read once, each matters.
    table, idle = truth_table(tapes, tape), False
    if table in (_NEVER, _ALWAYS):
        return TapeRef(tape.base + tape.size, 0, 0, int(table == _ALWAYS))
    for leaf in range(1, tape.leaves + 1):
        raises, lowers = influence(table, leaf)
        tapes.known[leaf] = 2 * leaf if raises or lowers else FALSE
        idle |= not (raises or lowers)
    return prune(tapes, tape) if idle else tape


@inlined
def shorten(tapes: Tapes, tape: TapeRef, undecided: int) -> TapeRef:
    """The shortest tape that we can find, given `tapes.known` for each leaf and how many are undecided."""
    if tape.size == 1:
        return tape if undecided else TapeRef(tape.base + 1, 0, 0, tapes.known[1] ^ tape.result & 1)
    return drop_idle_leaves(tapes, tape if undecided == tape.leaves else prune(tapes, tape))


def write_tape(flat: Flat, owners: Ints, literals: Ints, surfaces: int) -> tuple[Array, TapeRef]:
    """The tape of a tree whose leaf `owners[i]` lies within surface literal `literals[i]`."""
    tapes, size, written = write_rows(flat, owners, literals, surfaces)
    result = int(written[flat.result >> 1]) ^ flat.result & 1
    return cut_out(tapes, prune(tapes, TapeRef(0, surfaces, size, result)))


def write_rows(
    flat: Flat, owners: Ints, literals: Ints, surfaces: int, spare: int = 0
) -> tuple[Tapes, int, Ints]:
    """All rows, with room for `spare` more; their number; and the literal of each gate of the tree."""
    starts = np.searchsorted(owners, np.arange(len(flat.leaves) + 1))
    operations = np.array([gate.operation for gate in flat.gates], np.int64)
    ends = np.cumsum([0, *(len(gate.operands) for gate in flat.gates)])
    operands = np.array([operand for gate in flat.gates for operand in gate.operands], np.int64)
    most = surfaces + len(literals) + len(operands) + spare
    tapes = new_tapes(most, 2 * most + 1)
    tapes.rows[1 : surfaces + 1] = LEAF, 0, 0
    tapes.rows[1 : surfaces + 1, A] = np.arange(surfaces)
    tapes.known[: surfaces + 1] = 2 * np.arange(surfaces + 1)
    written = np.empty(len(operations), np.int64)
    lookup = np.zeros(2 << most.bit_length(), np.int32)
    size = _write_gates(tapes.rows, surfaces, lookup, operations, ends, operands, starts, literals, written)
    return tapes, size, written


def cut_out(tapes: Tapes, tape: TapeRef) -> tuple[Array, TapeRef]:
    """A copy of one tape, on its own."""
    return tapes.rows[tape.base : tape.base + tape.size + 1].copy(), TapeRef(0, *tape[1:])


@inlined
def copy_tape(source: Array, base: int, size: int, target: Array, new_base: int) -> None:
    for entry in range(1, size + 1):
        for column in range(3):
            target[new_base + entry, column] = source[base + entry, column]


@kernel
def _write_gates(
    rows: Array,
    size: int,
    lookup: Array,
    operations: Ints,
    ends: Ints,
    operands: Ints,
    leaf_starts: Ints,
    leaf_literals: Ints,
    written: Ints,
) -> int:
    for gate in range(len(operations)):
        first, end, is_leaf = ends[gate], ends[gate + 1], operations[gate] == LEAF
        if is_leaf:
            first, end = leaf_starts[operands[first]], leaf_starts[operands[first] + 1]
        operation = XOR if operations[gate] == XOR else AND
        literal = FALSE if operation == XOR else TRUE
        for index in range(first, end):
            other = leaf_literals[index] if is_leaf else written[operands[index] >> 1] ^ operands[index] & 1
            literal, size = _join(rows, size, lookup, operation, min(literal, other), max(literal, other))
        written[gate] = literal
    return size


@inlined
def _join(rows: Array, size: int, lookup: Array, operation: int, a: int, b: int) -> tuple[int, int]:
    """Equal gates share one row, found through the hash table `lookup`, so that a − a vanishes whole."""
    literal = shortcut(operation, a, b, -1)
    if literal >= 0:
        return literal, size
    place = (a * 0x2545F491 + b * 0x9E3779B1 + operation) >> 7 & len(lookup) - 1
    while lookup[place]:
        row = lookup[place]
        if rows[row, OPERATION] == operation and rows[row, A] == a and rows[row, B] == b:
            return 2 * row, size
        place = place + 1 & len(lookup) - 1
    size += 1
    lookup[place], rows[size, OPERATION], rows[size, A], rows[size, B] = size, operation, a, b
    return 2 * size, size
