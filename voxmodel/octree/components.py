"""Connected components and cavities.

Each mask is split into its own connected fragments by flooding. Fragments and full nodes that touch are then
joined in a union-find forest.
"""

from itertools import pairwise

import numpy as np

from voxmodel.octree.booleans import DIFFERENCE, UNION, combine, combine_nodes
from voxmodel.octree.boxes import box_of
from voxmodel.octree.bricks import Triple, X, Y, Z, layers, lowered, raised, steps_within, triple_at
from voxmodel.octree.contacts import ABSENT, mask_rows, node_across, node_brick
from voxmodel.octree.links import WINDOW
from voxmodel.octree.nodes import BRICK, PARTIAL, Nodes, blank_nodes, corner_of
from voxmodel.octree.tiles import run_pieces, run_rows, trimmed
from voxmodel.octree.voxelset import VoxelSet, canonical
from voxmodel.runtime.arrays import Bools, Ints, Words
from voxmodel.runtime.disjoint_sets import root_of
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.simd_words import Brick, has_voxels, load, repeated, store
from voxmodel.runtime.limits import require_memory

_OBJECT_BYTES = 2000  # What Python needs for even the smallest octree.


def components(voxels: VoxelSet, rank: int) -> list[VoxelSet]:
    """Largest first; those of one size in order of key."""
    return _separate(*_labelled(voxels.nodes, rank), voxels.key_offset)


def cavities(voxels: VoxelSet, rank: int) -> list[VoxelSet]:
    return _separate(*_enclosed(voxels, rank), voxels.key_offset)


def filled(voxels: VoxelSet, rank: int) -> VoxelSet:
    fragments, labels = _enclosed(voxels, rank)
    voids = _separate(fragments, np.minimum(labels, 0), voxels.key_offset)
    return combine(voxels, voids[0], UNION) if voids else voxels


def _enclosed(voxels: VoxelSet, rank: int) -> tuple[Nodes, Ints]:
    """The fragments of the empty space in the window, labelled ABSENT if they lead out of it."""
    window = box_of(voxels.key_offset, voxels.key_offset + WINDOW)
    space = VoxelSet(combine_nodes(window.nodes, voxels.nodes, DIFFERENCE), voxels.key_offset)
    fragments, labels = _labelled(space.nodes, rank)
    open_ = np.zeros(len(labels), bool)
    _mark_open(fragments, mask_rows(fragments), labels, open_)
    return fragments, np.where(open_[labels], ABSENT, labels)


def _labelled(nodes: Nodes, rank: int) -> tuple[Nodes, Ints]:
    """The fragments, as nodes whose keys may repeat, and for each the first fragment of its component."""

    def split(piece: Nodes) -> Nodes:
        extra = len(piece.masks) // 8
        while True:
            room = blank_nodes(len(piece.keys) + extra, len(piece.masks) + extra)
            count, partial = _split(piece, rank, np.empty((1, BRICK), np.uint64), room)
            if count <= len(room.keys):
                return trimmed(room, count, partial)
            extra = count - len(piece.keys)
            require_memory(
                2 * nodes.masks.nbytes * partial / len(piece.masks), "labelling", "Use a larger voxel"
            )

    pieces = run_pieces(split, nodes, "Finding components")
    fragments = Nodes(*map(np.concatenate, zip(blank_nodes(0, 0), *pieces)))
    count, rows, steps = len(fragments.keys), mask_rows(fragments), steps_within(rank)[1:]
    parents, pending = np.arange(count), np.ones(count, bool)

    def join(tile: slice) -> None:
        _join(fragments, rows, steps, rank, tile.start, tile.stop, pending, parents)

    # Threads join only within their own tiles, and leave the seams for one last pass.
    run_rows(join, count, "Finding components")
    join(slice(0, count))
    _flatten(parents)
    return fragments, parents


def _separate(fragments: Nodes, labels: Ints, offset: Ints) -> list[VoxelSet]:
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels == ABSENT) :]
    ends = [*np.flatnonzero(np.diff(labels[order], prepend=ABSENT)).tolist(), len(order)]
    require_memory(len(ends) * _OBJECT_BYTES, f"a list of {len(ends) - 1:,} octrees", "Use a larger voxel")
    rows, parts = mask_rows(fragments), []
    for first, end in pairwise(ends):
        members = order[first:end]
        room = blank_nodes(len(members), int(np.count_nonzero(fragments.levels[members] == PARTIAL)))
        parts.append(canonical(trimmed(room, *_collect(fragments, rows, members, room)), offset))
    return sorted(parts, key=lambda part: -part.count)


@inlined
def _widened(brick: Brick, axis: int) -> Brick:
    return brick | lowered(brick, axis, 1) | raised(brick, axis, 1)


@inlined
def _grown(brick: Brick, rank: int) -> Brick:
    """One step within the brick, along at most `rank` axes."""
    if rank == 0:
        return brick
    x, y = _widened(brick, X), _widened(brick, Y)
    if rank == 1:
        return x | y | _widened(brick, Z)
    xy = _widened(x, Y)
    return xy | _widened(x | y if rank == 2 else xy, Z)


@inlined
def _first_voxel(brick: Brick, scratch: Words) -> Brick:
    store(scratch, 0, brick)
    x = 0
    while not scratch[0, x]:
        x += 1
    word = int(np.int64(scratch[0, x]))
    return repeated(word & -word) & layers(X, x, x + 1)


@kernel
def _split(nodes: Nodes, rank: int, scratch: Words, out: Nodes) -> tuple[int, int]:
    """Write as many fragments as fit, and count them all."""
    count = partial = row = 0
    for index in range(len(nodes.keys)):
        masked = nodes.levels[index] == PARTIAL
        left = load(nodes.masks, row) if masked else repeated(-1)
        while has_voxels(left):
            fragment = left
            if masked:
                fragment, before = _first_voxel(left, scratch), repeated(0)
                while has_voxels(fragment ^ before):
                    fragment, before = _grown(fragment, rank) & left, fragment
                if partial < len(out.masks):
                    store(out.masks, partial, fragment)
            if count < len(out.keys):
                out.keys[count], out.levels[count] = nodes.keys[index], nodes.levels[index]
            count, partial, left = count + 1, partial + masked, left & ~fragment
        row += masked
    return count, partial


@subkernel
def _reach_across(brick: Brick, step: Triple, rank: int) -> Brick:
    """The voxels of the brick one step away that touch this one's."""
    contact = repeated(-1)
    for axis in range(3):
        if step[axis] > 0:
            brick, contact = lowered(brick, axis, BRICK - 1), lowered(contact, axis, BRICK - 1)
        elif step[axis] < 0:
            brick, contact = raised(brick, axis, BRICK - 1), raised(contact, axis, BRICK - 1)
        rank -= abs(step[axis])
    return _grown(brick, rank) & contact


@kernel
def _join(
    fragments: Nodes, rows: Ints, steps: Ints, rank: int, first: int, end: int, pending: Bools, parents: Ints
) -> None:
    """Join the pending fragments in a range to those they touch. Any that touch one outside it stay pending."""
    keys, levels = fragments.keys, fragments.levels
    for index in range(first, end):
        if not pending[index]:
            continue
        pending[index] = False
        for row in range(len(steps)):
            step = triple_at(steps, row)
            reach = _reach_across(node_brick(fragments, rows, index), step, rank)
            last = other = node_across(fragments, index, step) if has_voxels(reach) else ABSENT
            while other >= 0 and keys[other] == keys[last]:
                # Of two that find each other, one is enough.
                seen = (levels[other], other) < (levels[index], index)
                if not seen and has_voxels(reach & node_brick(fragments, rows, other)):
                    if first <= other < end:
                        a, b = root_of(parents, index), root_of(parents, other)
                        parents[max(a, b)] = min(a, b)
                    else:
                        pending[index] = True
                other -= 1


@kernel
def _flatten(parents: Ints) -> None:
    for index in range(len(parents)):
        parents[index] = parents[parents[index]]  # Parents come first, so theirs is already the root.


@kernel
def _mark_open(fragments: Nodes, rows: Ints, labels: Ints, open_: Bools) -> None:
    """Mark the labels that reach a wall of the window."""
    for index in range(len(labels)):
        corner, side = corner_of(fragments.keys[index]), BRICK << max(fragments.levels[index], 0)
        for axis in range(3):
            if corner[axis] == 0 or corner[axis] + side == WINDOW:
                wall = 0 if corner[axis] == 0 else BRICK - 1
                open_[labels[index]] |= has_voxels(
                    node_brick(fragments, rows, index) & layers(axis, wall, wall + 1)
                )


@kernel
def _collect(fragments: Nodes, rows: Ints, members: Ints, out: Nodes) -> tuple[int, int]:
    count = partial = 0
    for index in members:
        brick = node_brick(fragments, rows, index)
        if count and out.keys[count - 1] == fragments.keys[index]:
            store(out.masks, partial - 1, load(out.masks, partial - 1) | brick)
            continue
        out.keys[count], out.levels[count] = fragments.keys[index], fragments.levels[index]
        count += 1
        if fragments.levels[index] == PARTIAL:
            store(out.masks, partial, brick)
            partial += 1
    return count, partial
