"""Joining pieces of a tree into its one reduced form."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from voxmodel.octree.nodes import BRICK, PARTIAL, TOP_LEVEL, Nodes
from voxmodel.octree.simd import Brick, has_voxels, load, store
from voxmodel.octree.tiles import run_sized, spans
from voxmodel.runtime.arrays import Ints, Words, frozen
from voxmodel.runtime.jit import inlined, kernel

DROPPED = -2  # The level of a brick that turned out to be empty.


def reduced(pieces: Sequence[Nodes]) -> Nodes:
    """Join disjoint pieces that are in order of key. They may hold full siblings, and empty or full masks."""
    places = spans([len(piece.keys) for piece in pieces])
    total = places[-1].stop if places else 0
    keys, levels = np.empty(total, np.int64), np.empty(total, np.int8)
    sources = [frozen(np.ascontiguousarray(piece.masks).view()) for piece in pieces]

    def settle(tile: int) -> int:
        keys[places[tile]], levels[places[tile]] = pieces[tile].keys, pieces[tile].levels
        return _settle_levels(levels[places[tile]], sources[tile])

    tiles = range(len(pieces))
    kept = run_sized(settle, tiles, total, "Reducing")
    rows, masks = spans(kept), np.empty((sum(kept), BRICK), np.uint64)
    run_sized(lambda tile: _copy_partial(sources[tile], masks[rows[tile]]), tiles, total, "Reducing")
    return Nodes(*merged(keys, levels), masks)


def merged(
    keys: Ints, levels: NDArray[np.int8], dimensions: int = 3, top: int = TOP_LEVEL
) -> tuple[Ints, NDArray[np.int8]]:
    """The nodes without the DROPPED ones, and with full siblings merged. Overwrites its arguments."""
    count = _merge_siblings(keys, levels, dimensions, top)
    return keys[:count].copy(), levels[:count].copy()


@inlined
def level_of(brick: Brick) -> int:
    return DROPPED + has_voxels(brick) + (not has_voxels(~brick))


@kernel
def _settle_levels(levels: NDArray[np.int8], masks: Words) -> int:
    row = kept = 0
    for index in range(len(levels)):
        if levels[index] == PARTIAL:
            levels[index] = level_of(load(masks, row))
            kept += levels[index] == PARTIAL
            row += 1
    return kept


@kernel
def _copy_partial(masks: Words, out: Words) -> None:
    row = kept = 0
    while kept < len(out):
        brick = load(masks, row)
        store(out, kept, brick)
        kept += level_of(brick) == PARTIAL
        row += 1


@kernel
def _merge_siblings(keys: Ints, levels: NDArray[np.int8], dimensions: int, top: int) -> int:
    others = (1 << dimensions) - 1
    count = 0
    for index in range(len(keys)):
        key, level = keys[index], int(levels[index])
        while count >= others:
            # Only the last of its siblings has the first one this far back, both in place and in key.
            shift = dimensions * max(level, 0)
            first = count - others
            if (keys[first] != key - (others << shift)) | (key >> shift & others != others) | (level < 0):
                break
            alike = level < top
            for sibling in range(first, count):
                alike &= levels[sibling] == level
            if not alike:
                break
            key, level, count = keys[first], level + 1, first
        keys[count], levels[count] = key, level
        count += level != DROPPED
    return count
