"""Booleans as a merge of two sorted lists of nodes, for octrees and quadtrees alike.

The merge only plans each mask, as a pair of links. Masks are nearly all of the bytes, and this way each is
written once, straight to its final place.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxmodel.octree.links import EMPTY, FULL, MIXED, brick_of, loadable
from voxmodel.octree.nodes import (
    LAST_KEY,
    PARTIAL,
    TOP_LEVEL,
    Nodes,
    aligned_level,
    last_key,
    node_before,
    unsigned,
)
from voxmodel.octree.reduce import DROPPED, joined, level_of
from voxmodel.octree.tiles import TILE_NODES, key_ranges, run_sized
from voxmodel.octree.voxelset import VoxelSet, canonical, common_window, rebased
from voxmodel.runtime.arrays import Ints, Words
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.registers import highest_bit
from voxmodel.runtime.jit.simd_words import Brick, repeated, store

# Truth tables: bit 2·a + b says whether a voxel is kept.
UNION, INTERSECTION, DIFFERENCE, XOR = 0b1110, 0b1000, 0b0100, 0b0110
_TILE_NODES = 8 * TILE_NODES  # A merge takes a few nanoseconds a node.


class _Plan(NamedTuple):
    keys: Ints
    levels: NDArray[np.int8]
    pairs: NDArray[np.int32]  # For each mask, its link into either operand.


class _Place(NamedTuple):
    """How many nodes and masks come before a point."""

    node: int
    mask: int


def combine(a: VoxelSet, b: VoxelSet, table: int) -> VoxelSet:
    # A result that lies within `a` needs no window for both, so there the operands may be any distance apart.
    offset = a.key_offset if table in (INTERSECTION, DIFFERENCE) else common_window(a, b)
    return canonical(combine_nodes(rebased(a, offset).nodes, rebased(b, offset).nodes, table), offset)


def keeps_any(a: VoxelSet, b: VoxelSet, table: int) -> bool:
    """Whether an intersection or a difference has a voxel. Stops at the first."""
    first, second = _operand(a.nodes), _operand(rebased(b, a.key_offset).nodes)
    _, written = _merge(first, second, table, 3, TOP_LEVEL, -1, LAST_KEY, _blank_plan(1))
    return written.node > 0


def combine_nodes(a: Nodes, b: Nodes, table: int, dimensions: int = 3, top: int = TOP_LEVEL) -> Nodes:
    """The reduced result for read-only nodes in one window. `top` is the level at which merging stops."""
    a, b, size = _operand(a), _operand(b), len(a.keys) + len(b.keys)

    def plan(keys: tuple[int, int]) -> list[_Plan]:
        plans, (done, last) = [], keys
        # Tight, since fresh memory costs more than the merge. If it runs out, another piece follows.
        room = 256 + sum(
            int(end - first) for first, end in (a.keys.searchsorted(keys), b.keys.searchsorted(keys))
        )
        while done < last:
            out = _blank_plan(room)
            done, (count, partial) = _merge(a, b, table, dimensions, top, done, last, out)
            plans.append(_Plan(out.keys[:count], out.levels[:count], out.pairs[:partial]))
        return plans

    cuts = (
        [_cuts(a, b, dimensions), _cuts(b, a, dimensions)] if size > _TILE_NODES else [np.empty(0, np.int64)]
    )
    ranges = key_ranges(np.concatenate(cuts))
    plans = [each for tile in run_sized(plan, ranges, size, "Combining") for each in tile]
    return joined(plans, functools.partial(_write_masks, a.masks, b.masks, table), dimensions, top)


def _cuts(nodes: Nodes, other: Nodes, dimensions: int) -> Ints:
    """Keys just before some of the nodes, moved back so as not to divide a node of the other operand."""
    keys = nodes.keys[_TILE_NODES::_TILE_NODES]
    if len(other.keys):
        before = np.maximum(other.keys.searchsorted(keys) - 1, 0)
        starts, shifts = other.keys[before], dimensions * np.maximum(other.levels[before], 0)
        keys = np.where(keys >> shifts == starts >> shifts, starts, keys)
    return keys - 1


def _operand(nodes: Nodes) -> Nodes:
    return Nodes(nodes.keys, nodes.levels, loadable(nodes.masks))


def _blank_plan(count: int) -> _Plan:
    return _Plan(np.empty(count, np.int64), np.empty(count, np.int8), np.empty((count, 2), np.int32))


@inlined
def _kept(table: int, a: int, b: int) -> int:
    """EMPTY or FULL, from two such."""
    return table >> 2 * a + b & 1


@inlined
def _combined(a_masks: Words, b_masks: Words, table: int, a_link: int, b_link: int) -> Brick:
    a, b = brick_of(a_masks, a_link), brick_of(b_masks, b_link)
    only_a, only_b = repeated(-_kept(table, FULL, EMPTY)), repeated(-_kept(table, EMPTY, FULL))
    return a & ~b & only_a | ~a & b & only_b | a & b & repeated(-_kept(table, FULL, FULL))


@kernel
def _write_masks(a_masks: Words, b_masks: Words, table: int, out: Words, pairs: NDArray[np.int32]) -> None:
    for row in range(len(out)):
        store(out, row, _combined(a_masks, b_masks, table, pairs[row, 0], pairs[row, 1]))


@inlined
def _last_of(nodes: Nodes, node: int, dimensions: int) -> int:
    return last_key(nodes.keys[unsigned(node)], nodes.levels[unsigned(node)], dimensions)


@subkernel
def _leap(nodes: Nodes, place: _Place, done: int, dimensions: int) -> _Place:
    """Move on to the first node that ends after the key `done`, which the one at `place` does not."""
    end, mask = node_before(nodes.keys, done, place.node), place.mask
    end += _last_of(nodes, end, dimensions) <= done
    skipped = nodes.levels[place.node : end]
    for index in range(len(skipped)):
        mask += skipped[index] == PARTIAL
    return _Place(end, mask)


@inlined
def _skip(nodes: Nodes, place: _Place, done: int, dimensions: int) -> _Place:
    """Like `_leap`, from any place, and quicker for the usual one step or none."""
    if place.node < len(nodes.keys):
        passed = _last_of(nodes, place.node, dimensions) <= done
        masked = nodes.levels[unsigned(place.node)] == PARTIAL
        place = _Place(place.node + passed, place.mask + (passed & masked))
    if place.node < len(nodes.keys) and _last_of(nodes, place.node, dimensions) <= done:
        return _leap(nodes, place, done, dimensions)
    return place


@inlined
def _stretch(nodes: Nodes, place: _Place, key: int, dimensions: int) -> tuple[int, int]:
    """The link at `key`, and the last key of that node or gap."""
    if place.node == len(nodes.keys):
        return EMPTY, LAST_KEY
    start, level = nodes.keys[unsigned(place.node)], nodes.levels[unsigned(place.node)]
    if start > key:
        return EMPTY, start - 1
    return (MIXED + place.mask if level == PARTIAL else FULL), last_key(start, level, dimensions)


@subkernel
def _copy(
    nodes: Nodes, place: _Place, end: int, dimensions: int, side: int, other: int, out: _Plan, at: _Place
) -> tuple[_Place, _Place, int]:
    """Copy whole nodes as far as the key `end`, where the other operand has the link `other`."""
    furthest = min(place.node + len(out.keys) - at.node, len(nodes.keys)) - 1
    stop = _leap(nodes, place, min(end, _last_of(nodes, furthest, dimensions)), dimensions)
    count, partial = stop.node - place.node, stop.mask - place.mask
    for step in range(count):
        out.keys[unsigned(at.node + step)] = nodes.keys[unsigned(place.node + step)]
        out.levels[unsigned(at.node + step)] = nodes.levels[unsigned(place.node + step)]
    for step in range(partial):
        link, pair = MIXED + place.mask + step, out.pairs[unsigned(at.mask + step)]
        pair[0], pair[1] = (other, link) if side else (link, other)
    return stop, _Place(at.node + count, at.mask + partial), _last_of(nodes, stop.node - 1, dimensions)


@subkernel
def _invert(
    nodes: Nodes,
    place: _Place,
    end: int,
    dimensions: int,
    top: int,
    side: int,
    other: int,
    out: _Plan,
    at: _Place,
) -> tuple[_Place, _Place, int]:
    """Like `_copy`, but for the masks and the gaps between the nodes. Each step is free of branches."""
    (node, mask), (count, partial), key = place, at, nodes.keys[place.node]
    stop = node_before(nodes.keys, end, node)
    while node < stop and count < len(out.keys):
        gap, level = nodes.keys[unsigned(node)] - key, nodes.levels[unsigned(node)]
        fitting = aligned_level(key | 1 << highest_bit(gap | 1), dimensions, top)
        level, masked = fitting if gap else level, (gap == 0) & (level == PARTIAL)
        out.keys[unsigned(count)], out.levels[unsigned(count)] = key, level
        out.pairs[unsigned(partial), side], out.pairs[unsigned(partial), 1 - side] = MIXED + mask, other
        key += 1 << dimensions * max(level, 0)
        node, mask = node + (gap == 0), mask + masked
        count, partial = count + ((gap != 0) | masked), partial + masked
    return _Place(node, mask), _Place(count, partial), key - 1


@inlined
def _has_next(nodes: Nodes, place: _Place, end: int) -> bool:
    return bool(place.node + 1 < len(nodes.keys) and nodes.keys[unsigned(place.node + 1)] <= end)


@inlined
def _add_full(out: _Plan, count: int, key: int, level: int, dimensions: int, top: int) -> int:
    """Adds a full node, merged with its siblings if it is the last of them. Returns the new count."""
    others = (1 << dimensions) - 1
    while level < top and key >> dimensions * level & others == others and count >= others:
        first, complete = key - (others << dimensions * level), True
        for sibling in range(count - others, count):
            complete &= out.levels[unsigned(sibling)] == level
        if not complete or out.keys[count - others] != first:
            break
        key, level, count = first, level + 1, count - others
    out.keys[unsigned(count)], out.levels[unsigned(count)] = key, level
    return count + 1


@kernel
def _merge(
    a: Nodes, b: Nodes, table: int, dimensions: int, top: int, done: int, last: int, out: _Plan
) -> tuple[int, _Place]:
    """Plan the keys after `done`, as far as `last` or until `out` is full."""
    in_a = in_b = at = _Place(0, 0)
    while done < last and at.node < len(out.keys):
        key = done + 1
        in_a, in_b = _skip(a, in_a, done, dimensions), _skip(b, in_b, done, dimensions)
        a_link, a_end = _stretch(a, in_a, key, dimensions)
        b_link, b_end = _stretch(b, in_b, key, dimensions)
        a_end, b_end = min(a_end, last), min(b_end, last)

        # Over its whole stretch, a full or empty operand settles the other, lets it through or inverts it.
        # Such a run is begun at a mask, since its first nodes then have no full siblings left to join.
        if a_end >= b_end and a_link < MIXED:
            if _kept(table, a_link, EMPTY) == _kept(table, a_link, FULL):
                b_link, b_end = EMPTY, a_end
            elif b_link >= MIXED and _has_next(b, in_b, a_end):
                if _kept(table, a_link, FULL):
                    in_b, at, done = _copy(b, in_b, a_end, dimensions, 1, a_link, out, at)
                else:
                    in_b, at, done = _invert(b, in_b, a_end, dimensions, top, 1, a_link, out, at)
                continue
        elif b_end >= a_end and b_link < MIXED:
            if _kept(table, EMPTY, b_link) == _kept(table, FULL, b_link):
                a_link, a_end = EMPTY, b_end
            elif a_link >= MIXED and _has_next(a, in_a, b_end):
                if _kept(table, FULL, b_link):
                    in_a, at, done = _copy(a, in_a, b_end, dimensions, 0, b_link, out, at)
                else:
                    in_a, at, done = _invert(a, in_a, b_end, dimensions, top, 0, b_link, out, at)
                continue

        done = min(a_end, b_end)
        if min(a_link, b_link) >= MIXED:
            level = level_of(_combined(a.masks, b.masks, table, a_link, b_link))
        elif max(a_link, b_link) >= MIXED:
            level = PARTIAL
        elif _kept(table, a_link, b_link):
            level = aligned_level(key, dimensions, top)
            while last_key(key, level, dimensions) > done:
                level -= 1
            done = last_key(key, level, dimensions)
        else:
            level = DROPPED
        if level == PARTIAL:
            out.keys[at.node], out.levels[at.node] = key, level
            out.pairs[at.mask, 0], out.pairs[at.mask, 1] = a_link, b_link
            at = _Place(at.node + 1, at.mask + 1)
        elif level != DROPPED:
            at = _Place(_add_full(out, at.node, key, level, dimensions, top), at.mask)
    return done, at
