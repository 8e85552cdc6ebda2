"""The labels of many parts in one descent.

Cubes are divided with the tape of all parts, until a small one has few of them left. Each of those then finishes
the descent with its own tape, as a single solid would.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import Clipper
from voxmodel.engine.regions import output_of, prune_regions, region_tape
from voxmodel.engine.tape import FALSE, B, TapeRef, Tapes, copy_tape
from voxmodel.engine.walk import (
    NO_PAYLOAD,
    Cell,
    Tile,
    Walk,
    divide_tiles,
    has_cell,
    new_walk,
    pop,
    restart,
    steps,
)
from voxmodel.octree.bricks import Triple
from voxmodel.octree.nodes import BRICK, PARTIAL, Nodes, blank_nodes, brick_position, unsigned
from voxmodel.octree.voxelset import triple
from voxmodel.runtime.arrays import Array, Ints, Words
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.runtime.vectors import Vec
from voxmodel.voxelize.even.blocks import BLOCK, BLOCK_BRICKS
from voxmodel.voxelize.even.cubes import Cubes
from voxmodel.voxelize.even.descent import Descent, classify_leaves, descend, push_octants
from voxmodel.voxelize.grid_frame import GridFrame, Parts

_LARGEST_CUBE = 2 * BLOCK
_FEW_PARTS = 12
_ROOM = (_LARGEST_CUBE // BRICK) ** 3 + BLOCK_BRICKS  # For the nodes of one part in one cube.
_BUFFER = 8192


class Labelled(NamedTuple):
    """Nodes, each with its part. Where some overlap, that of the first part comes first."""

    nodes: Nodes
    parts: Array


class _Scratch(NamedTuple):
    walk: Walk  # For one part.
    states: Array
    sure: Words


class PartCubes(Cubes):
    def __init__(self, frame: GridFrame, parts: Parts, rule: str) -> None:
        super().__init__(parts.placed, frame.voxel_range(frame.whole.solid), rule, parts.outputs)
        self._windows, self._labels = parts.windows, parts.groups + 1

    def octants(self, job: Descent, tiles: list[Tile]) -> list[Tile]:
        return divide_tiles(tiles, (0, 1, 2), functools.partial(_simplify, job))

    def nodes(self, job: Descent, tile: Tile) -> list[Labelled]:
        return list(_tile_nodes(job, tile, self.clippers.get() if self.clippers else None))

    def paint(self, found: list[Labelled], corner: Ints, out: Array) -> Ints:
        """Into the cells of `out` that are 0, which start at `corner`. Counts them by label."""
        counts = np.zeros(self._labels.max() + 1, np.int64)
        for piece in found:
            _paint(piece, self._labels, self._windows, triple(self.offset), triple(corner), out, counts)
        return counts

    def paint_all(self, out: Array) -> Ints:
        job = self.job(self.box - self.first, self.model.soups)
        counts = [np.zeros(self._labels.max() + 1, np.int64)]
        with self.model.threads():
            stream_job(
                functools.partial(self.nodes, job),
                self.tiles(job),
                "Voxelizing",
                lambda _, found: counts.append(self.paint(found, np.zeros(3, np.int64), out)),
            )
        return np.asarray(np.sum(counts, axis=0))


def _tile_nodes(job: Descent, tile: Tile, clipper: Clipper | None) -> Iterator[Labelled]:
    tape = tile.cell.tape
    scratch = _Scratch(
        new_walk(tape.size, 16),
        np.empty((tape.leaves + 1, BLOCK_BRICKS), np.int32),
        np.empty((2 * tape.size + 2, BRICK), np.uint64),
    )
    room = _BUFFER + _FEW_PARTS * _ROOM + tape.result
    buffer = Labelled(blank_nodes(room, room), np.empty(room, np.int32))
    for walk in steps(tile):
        count, partial = _descend_parts(job, walk, scratch, clipper, buffer)
        keys, levels, masks = buffer.nodes
        nodes = Nodes(keys[:count].copy(), levels[:count].copy(), masks[:partial].copy())
        yield Labelled(nodes, buffer.parts[:count].copy())


@kernel
def _simplify(job: Descent, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec) -> TapeRef:
    classify_leaves(job, tapes, tape, centre, half)
    return prune_regions(tapes, tape, True)


@kernel
def _descend_parts(
    job: Descent, walk: Walk, scratch: _Scratch, clipper: Clipper | None, out: Labelled
) -> tuple[int, int]:
    (keys, levels, masks), count, partial = out.nodes, 0, 0
    while count < _BUFFER and has_cell(walk):
        centre, half, tape, _ = pop(walk)
        tape, side = _simplify(job, walk.tapes, tape, centre, half), int(2 * half[0])
        is_crowded = tape.result > (1 if side > BLOCK else _FEW_PARTS) and side > BRICK
        if tape.leaves and (side > _LARGEST_CUBE or is_crowded):
            push_octants(walk, centre, half[0] / 2, tape)
            continue
        for index in range(tape.result):
            own = region_tape(walk.tapes, tape, index, False)
            if own.result == FALSE:
                continue
            copy_tape(walk.tapes.rows, own.base, own.size, scratch.walk.tapes.rows, 0)
            restart(
                scratch.walk, Cell(centre, half, TapeRef(0, own.leaves, own.size, own.result), NO_PAYLOAD)
            )
            rest = Nodes(keys[count:], levels[count:], masks[partial:])
            added, masked = descend(job, scratch.walk, scratch.states, scratch.sure, clipper, rest)
            for node in range(count, count + added):
                out.parts[node] = output_of(walk.tapes, tape, index, B)
            count, partial = count + added, partial + masked
    return count, partial


@inlined
def _paint_row(cells: Array, start: int, end: int, bits: int, label: int) -> int:
    """Bit i of `bits` is for cell `start` + i."""
    count = 0
    for index in range(end - start):
        at = unsigned(start + index)
        is_new = (bits >> index & 1 != 0) & (cells[at] == 0)
        cells[at] = label if is_new else cells[at]
        count += is_new
    return count


@inlined
def _span(window: Ints, axis: int, low: int, side: int, corner: Triple, size: int) -> tuple[int, int]:
    """The cells of a node that are within its part's window and the array, counted from the array's."""
    return max(max(low, window[0, axis]) - corner[axis], 0), min(
        min(low + side, window[1, axis]) - corner[axis], size
    )


@kernel
def _paint(
    found: Labelled, labels: Ints, windows: Ints, offset: Triple, corner: Triple, out: Array, counts: Ints
) -> None:
    (keys, levels, masks), partial = found.nodes, 0
    for node in range(len(keys)):
        i, j, k = brick_position(keys[node])
        i, j, k = BRICK * i + offset[0], BRICK * j + offset[1], BRICK * k + offset[2]
        window, label, side = (
            windows[found.parts[node]],
            labels[found.parts[node]],
            BRICK << max(levels[node], 0),
        )
        start, end = _span(window, 2, k, side, corner, out.shape[2])
        count = 0
        for x in range(*_span(window, 0, i, side, corner, out.shape[0])):
            word = int(np.int64(masks[partial, x + corner[0] - i])) if levels[node] == PARTIAL else -1
            for y in range(*_span(window, 1, j, side, corner, out.shape[1] if word else 0)):
                cells = out[x, y]
                if levels[node] == PARTIAL:
                    bits = (word >> BRICK * (y + corner[1] - j) & 255) >> min(start + corner[2] - k, BRICK)
                    if bits and end - start == BRICK:  # A fixed length lets it be vectorized.
                        count += _paint_row(cells, start, start + BRICK, bits, label)
                    elif bits:
                        count += _paint_row(cells, start, end, bits, label)
                    continue
                for z in range(start, end):
                    is_new = cells[unsigned(z)] == 0
                    cells[unsigned(z)] = label if is_new else cells[unsigned(z)]
                    count += is_new
        counts[label] += count
        partial += levels[node] == PARTIAL
