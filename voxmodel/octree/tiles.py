"""Sharing work on a tree among threads, by ranges of keys."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from voxmodel.octree.nodes import LAST_KEY, PARTIAL, Nodes
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.parallel.threads import run_tiles

TILE_NODES = 1 << 14  # Enough work to be worth a thread, and little enough to stay in its cache.

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")


def run_sized(
    work: Callable[[_Tile], _Result], tiles: Sequence[_Tile], size: int, label: str
) -> list[_Result]:
    """`run_tiles`, but with no threads for so few nodes that starting them would take longer."""
    return run_tiles(work, tiles, label) if size > 2 * TILE_NODES else [work(tile) for tile in tiles]


def run_rows(work: Callable[[slice], _Result], count: int, label: str) -> list[_Result]:
    """`work` on consecutive slices that cover `count` rows."""
    tiles = [slice(first, min(first + TILE_NODES, count)) for first in range(0, count, TILE_NODES)]
    return run_sized(work, tiles, count, label)


def run_pieces(work: Callable[[Nodes], _Result], nodes: Nodes, label: str) -> list[_Result]:
    """`work` on consecutive pieces of `nodes`."""
    tiles = [slice(first, first + TILE_NODES) for first in range(0, len(nodes.keys), TILE_NODES)]
    rows = spans([int(np.count_nonzero(nodes.levels[tile] == PARTIAL)) for tile in tiles])
    pieces = [Nodes(nodes.keys[tile], nodes.levels[tile], nodes.masks[row]) for tile, row in zip(tiles, rows)]
    return run_sized(work, pieces, len(nodes.keys), label)


def spans(sizes: Sequence[int]) -> list[slice]:
    """Where parts of these sizes lie, once joined."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def key_ranges(cuts: Ints) -> list[tuple[int, int]]:
    """All keys, divided after each cut: the key before each range and its last key."""
    return list(pairwise(sorted({-1, *cuts.tolist(), LAST_KEY})))


def trimmed(room: Nodes, count: int, partial: int) -> Nodes:
    return Nodes(room.keys[:count], room.levels[:count], room.masks[:partial])
