"""Joining pieces of a tree into its one reduced form."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from voxmodel.octree.bricks import EACH_BYTE
from voxmodel.octree.nodes import PARTIAL, TOP_LEVEL, Nodes, blank_nodes, unsigned
from voxmodel.octree.tiles import key_ranges, run_sized, spans
from voxmodel.runtime.arrays import Array, Ints, Words
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import Brick, has_voxels, load, store
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import checkpoint, run_tiles

DROPPED = -2  # The level of a brick that turned out to be empty.
_SEAM = np.arange(-7, 7)
_CHECKED_BYTES = 1 << 25


def reduced(pieces: Sequence[Nodes]) -> Nodes:
    """Join disjoint pieces that are in order of key, overwriting them.

    They may hold full siblings, and empty or full masks.
    """
    return joined(run_sized(settled, pieces, sum(len(piece.keys) for piece in pieces), "Reducing"))


def sweep(advance: Callable[[int, int], tuple[Nodes, int]], cuts: Ints, label: str) -> Nodes:
    """The reduced nodes of a result whose size is not known beforehand.

    `advance(done, last)` makes a piece that starts after the key `done`, and says how far towards `last` it got.
    """
    size = 0

    def cover(keys: tuple[int, int]) -> list[Nodes]:
        nonlocal size
        pieces, (done, last) = [], keys
        while done < last:
            checkpoint()
            piece, done = advance(done, last)
            kept = settled(piece)  # Copied next, to give back the room that was left over.
            pieces.append(Nodes(kept.keys.copy(), kept.levels.copy(), kept.masks.copy()))
            size += sum(array.nbytes for array in kept)
            if size > _CHECKED_BYTES:
                # Twice over, since the pieces are copied again when they are joined.
                require_memory(2 * size, "the first part of this octree already", "Use a larger voxel")
        return pieces

    return joined([piece for pieces in run_tiles(cover, key_ranges(cuts), label) for piece in pieces])


def settled(piece: Nodes) -> Nodes:
    """One piece, reduced in place."""
    keys, levels, masks = piece
    kept = _drop_uniform(levels, masks)
    return Nodes(*merged(keys, levels), masks[:kept])


def joined(
    pieces: Sequence[tuple[Ints, NDArray[np.int8], Array]],
    write_masks: Callable[[Words, Array], None] = np.copyto,
    dimensions: int = 3,
    top: int = TOP_LEVEL,
) -> Nodes:
    """Join pieces that are each reduced. `write_masks(out, rows)` makes masks of a piece's third array."""
    places, rows = spans([len(piece[0]) for piece in pieces]), spans([len(piece[2]) for piece in pieces])
    keys, levels, masks = blank_nodes(places[-1].stop, rows[-1].stop) if pieces else blank_nodes(0, 0)

    def write(tile: int) -> None:
        keys[places[tile]], levels[places[tile]], source = pieces[tile]
        write_masks(masks[rows[tile]], source)

    run_sized(write, range(len(pieces)), len(keys), "Joining")
    # Any siblings that are left to merge lie across a seam, and seldom are there any.
    near = np.unique(np.array([place.start for place in places[1:]], np.int64)[:, None] + _SEAM)
    near = near[(near >= 0) & (near < len(keys))]
    if len(merged(keys[near], levels[near], dimensions, top)[0]) < len(near):
        keys, levels = merged(keys, levels, dimensions, top)
    return Nodes(keys, levels, masks)


def merged(
    keys: Ints, levels: NDArray[np.int8], dimensions: int = 3, top: int = TOP_LEVEL
) -> tuple[Ints, NDArray[np.int8]]:
    """The nodes without the DROPPED ones, and with full siblings merged in place, as far as level `top`."""
    count = _merge_siblings(keys, levels, dimensions, top)
    return keys[:count], levels[:count]


@inlined
def level_of(brick: Brick) -> int:
    return DROPPED + has_voxels(brick) + (not has_voxels(~brick))


@kernel
def _drop_uniform(levels: NDArray[np.int8], masks: Words) -> int:
    """Take out the empty and the full masks, and mark their nodes. Returns how many are left."""
    row = kept = 0
    for index in range(len(levels)):
        if levels[index] == PARTIAL:
            brick = load(masks, row)
            store(masks, kept, brick)
            levels[index] = level = level_of(brick)
            row, kept = row + 1, kept + (level == PARTIAL)
    return kept


@kernel
def _merge_siblings(keys: Ints, levels: NDArray[np.int8], dimensions: int, top: int) -> int:
    others = (1 << dimensions) - 1
    count = 0
    recent = -1  # The levels of the last eight nodes, a byte each: the usual test then needs no memory.
    window = (1 << 8 * others) - 1
    for index in range(len(keys)):
        key, level = keys[index], int(levels[index])
        while (recent ^ level * EACH_BYTE | level >> 7) & window == 0:
            shift, first = dimensions * level, count - others
            if level == top or keys[first] != key - (others << shift) or keys[first] >> shift & others:
                break
            key, level, count, recent = keys[first], level + 1, first, -1
            for earlier in range(max(count - others, 0), count):
                recent = recent << 8 | levels[earlier] & 0xFF
        keys[unsigned(count)], levels[unsigned(count)] = key, level
        count, recent = count + (level != DROPPED), recent << 8 | level & 0xFF
    return count
