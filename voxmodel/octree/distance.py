"""Growing and shrinking by a Euclidean distance, measured between the centres of voxels.

The voxel nearest to any point on the other side of the surface lies in the layer along that surface. Cells that
are wholly within or beyond the reach of this layer are settled at once; blocks on the edge of its reach get an
exact distance transform, one axis at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.octree.booleans import DIFFERENCE, UNION, combine
from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import EMPTY, FINISHED, FULL, MIXED, WINDOW, Links, cell_at, clipped, next_cell
from voxmodel.octree.morphology import border, dilate
from voxmodel.octree.nodes import (
    BRICK,
    PARTIAL,
    TOP_LEVEL,
    Nodes,
    aligned_level,
    blank_nodes,
    brick_key,
    corner_of,
    last_key,
    unsigned,
)
from voxmodel.octree.reduce import sweep
from voxmodel.octree.tiles import trimmed
from voxmodel.octree.voxelset import VoxelSet, no_voxels, rebased, window_for
from voxmodel.runtime.arrays import Bools, Words
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit
from voxmodel.runtime.jit.simd_words import Brick, halves_at_most, lesser_halves, load, repeated, store

_BLOCK_LEVEL = 2
_BLOCK = BRICK << _BLOCK_LEVEL
_BLOCK_BRICKS = 8**_BLOCK_LEVEL
_PIECE_NODES = 64 * _BLOCK_BRICKS
_LONGEST = 1 << 14  # Squares of distances must fit 32 bits.
_FAR = 1 << 30
_RUN = 16  # Squared distances in one vector. A line through a block is two such.
_SLACK = 1e-9  # 0.3 reaches three voxels of 0.1.


_Line = tuple[Brick, Brick]


class _Reach(NamedTuple):
    layer: Links
    steps: int  # Whole voxels along one axis.
    square: int
    margin: int  # How far from a block a voxel can be, if its brick is within reach.
    lines: Words  # For each z within the margin, its squared distance to each z of the block.


class _Scratch(NamedTuple):
    planes: Words  # For each x within reach, and the block's y and z: the squared distance within that plane.
    used: Bools


def offset_by(voxels: VoxelSet, distance: float) -> VoxelSet:
    """With the voxels within `distance` of the set added; if negative, those that near to empty ones removed."""
    square = math.floor(min(abs(distance), WINDOW) ** 2 * (1 + _SLACK))
    steps = math.isqrt(square)
    if not voxels or steps == 0:
        return voxels
    low, high = voxels.extent
    if distance < 0 and 2 * steps >= int((high - low).min()):
        return no_voxels()
    if steps > _LONGEST:
        raise LimitError(
            f"an offset can span {_LONGEST:,} voxels, not {abs(distance):,.0f}. Coarsen the octree first."
        )
    if distance > 0:
        layer, window = border(voxels, 1), window_for(low - steps, high + steps)
    else:
        layer, window = combine(dilate(voxels, 1, 1), voxels, DIFFERENCE), window_for(low - 1, high + 1)
    layer, own = rebased(layer, window), rebased(voxels, window).links
    margin = steps + BRICK
    lines = (np.arange(-margin, _BLOCK + margin)[:, None] - np.arange(_BLOCK)) ** 2
    reach = _Reach(
        layer.links, steps, square, margin, lines.astype(np.uint32).view(np.uint64).reshape(-1, BRICK)
    )
    unchanged, depth = FULL if distance > 0 else EMPTY, _BLOCK + 2 * steps

    def advance(done: int, last: int) -> tuple[Nodes, int]:
        scratch = _Scratch(np.empty((depth * 2 * _BLOCK, BRICK), np.uint64), np.empty(depth, bool))
        room = blank_nodes(_PIECE_NODES, _PIECE_NODES)
        done, count, partial = _list_reached(reach, own, unchanged, done, last, scratch, room)
        return trimmed(room, count, partial), done

    cuts = layer.nodes.keys[_PIECE_NODES::_PIECE_NODES]
    reached = VoxelSet(sweep(advance, cuts, "Offsetting"), window)
    return combine(voxels, reached, UNION if distance > 0 else DIFFERENCE)


@inlined
def _surroundings(corner: Triple, side: int, steps: int) -> tuple[Triple, Triple]:
    (x, y, z), far = corner, side + steps
    return clipped((x - steps, y - steps, z - steps), (x + far, y + far, z + far))


@inlined
def _squared_span(corner: Triple, side: int, brick: Triple) -> tuple[int, int]:
    """The least and the greatest squared distance from a voxel of a cube to one of a brick."""
    least = most = 0
    for axis in range(3):
        below, above = corner[axis] - (brick[axis] + BRICK - 1), brick[axis] - (corner[axis] + side - 1)
        least += max(below, above, 0) ** 2
        most += min(below, above) ** 2
    return least, most


@subkernel
def _coverage(reach: _Reach, corner: Triple, side: int) -> int:
    """EMPTY if no voxel of the cube is reached, FULL if all surely are, or else MIXED."""
    low, high = _surroundings(corner, side, reach.steps)
    cell, state = cell_at(reach.layer, low), EMPTY
    while cell.link != FINISHED:
        if cell.link != EMPTY:
            least, most = _squared_span(corner, side, cell.corner)
            if most <= reach.square:
                return FULL
            if least <= reach.square:
                state = MIXED
                if side > 2 * reach.steps:
                    break  # Too large to be within the reach of one voxel.
        cell = next_cell(reach.layer, cell, low, high)
    return state


@inlined
def _all(square: int) -> Brick:
    return repeated(square << 32 | square)


@inlined
def _nearer(line: _Line, rows: Words, index: int, square: int) -> _Line:
    """The lesser of `line`, and line number `index` of `rows` with `square` added."""
    low, high = load(rows, 2 * index) + _all(square), load(rows, 2 * index + 1) + _all(square)
    return lesser_halves(line[0], low), lesser_halves(line[1], high)


@inlined
def _put(rows: Words, index: int, line: _Line) -> None:
    store(rows, 2 * index, line[0])
    store(rows, 2 * index + 1, line[1])


@inlined
def _add_column(reach: _Reach, start: Triple, bits: int, scratch: _Scratch) -> None:
    """Spread a column of a brick along z and y. It begins at `start`, counted from the block's corner."""
    x, y, z = start
    left = reach.square - max(-x, x - _BLOCK + 1, 0) ** 2 - max(-z - BRICK + 1, z - _BLOCK + 1, 0) ** 2
    if left < max(-y, y - _BLOCK + 1, 0) ** 2:
        return
    plane, line = x + reach.steps, (_all(_FAR), _all(_FAR))
    if not scratch.used[plane]:
        scratch.used[plane] = True
        for j in range(_BLOCK):
            _put(scratch.planes, plane * _BLOCK + j, line)
    while bits:
        line = _nearer(line, reach.lines, reach.margin + z + lowest_bit(np.uint64(bits)), 0)
        bits &= bits - 1
    across = int(math.sqrt(left))
    for j in range(max(y - across, 0), min(y + across + 1, _BLOCK)):
        index, square = plane * _BLOCK + j, _all((j - y) * (j - y))
        _put(scratch.planes, index, _nearer((line[0] + square, line[1] + square), scratch.planes, index, 0))


@subkernel
def _measure_planes(reach: _Reach, corner: Triple, scratch: _Scratch) -> None:
    scratch.used.fill(False)
    low, high = _surroundings(corner, _BLOCK, reach.steps)
    cell = cell_at(reach.layer, low)
    while cell.link != FINISHED:
        if cell.link != EMPTY and _squared_span(corner, _BLOCK, cell.corner)[0] <= reach.square:
            x, y, z = cell.corner[0] - corner[0], cell.corner[1] - corner[1], cell.corner[2] - corner[2]
            for i in range(BRICK):
                word = np.int64(reach.layer.masks[cell.link - MIXED, i])
                for j in range(BRICK):
                    bits = word >> BRICK * j & 0xFF
                    if bits:
                        _add_column(reach, (x + i, y + j, z), int(bits), scratch)
        cell = next_cell(reach.layer, cell, low, high)


@subkernel
def _write_block(reach: _Reach, scratch: _Scratch, out: Nodes, first_row: int) -> None:
    """Spread the planes along x, and write the block's masks."""
    limit = _all(reach.square)
    for x in range(_BLOCK):
        for y in range(_BLOCK):
            line = _all(_FAR), _all(_FAR)
            for step in range(-reach.steps, reach.steps + 1):
                plane = x + step + reach.steps
                if scratch.used[unsigned(plane)]:
                    line = _nearer(line, scratch.planes, plane * _BLOCK + y, step * step)
            bits = halves_at_most(line[0], limit) | halves_at_most(line[1], limit) << _RUN
            for k in range(_BLOCK // BRICK):
                row, word = unsigned(first_row + brick_key(x // BRICK, y // BRICK, k)), unsigned(x % BRICK)
                # Each byte comes in at the top, and eight of them push out whatever was there.
                out.masks[row, word] = out.masks[row, word] >> np.uint64(BRICK) | np.uint64(
                    bits >> BRICK * k << 56
                )


@kernel
def _list_reached(
    reach: _Reach, own: Links, unchanged: int, done: int, last: int, scratch: _Scratch, out: Nodes
) -> tuple[int, int, int]:
    """List the reached cells that start after the key `done`. Those where `own` is `unchanged` do not matter."""
    count, partial, level = 0, 0, TOP_LEVEL
    while done < last and count + _BLOCK_BRICKS <= len(out.keys):
        key = (done + 1) >> 3 * level << 3 * level
        corner = corner_of(key)
        cell = cell_at(own, corner)
        state = (
            EMPTY
            if cell.link == unchanged and cell.level >= level
            else _coverage(reach, corner, BRICK << level)
        )
        if state == MIXED and level > _BLOCK_LEVEL:
            level -= 1
            continue
        if key > done and state == FULL:
            out.keys[count], out.levels[count] = key, level
            count += 1
        elif key > done and state == MIXED:
            _measure_planes(reach, corner, scratch)
            _write_block(reach, scratch, out, partial)
            for brick in range(_BLOCK_BRICKS):
                out.keys[count + brick], out.levels[count + brick] = key + brick, PARTIAL
            count, partial = count + _BLOCK_BRICKS, partial + _BLOCK_BRICKS
        done = last_key(key, level, 3)
        level = aligned_level(done + 1, 3, TOP_LEVEL)
    return done, count, partial
