"""Borders, dilation and erosion by steps to neighbouring voxels."""

import functools

import numpy as np

from voxmodel.octree import stencil
from voxmodel.octree.booleans import INTERSECTION, UNION, combine
from voxmodel.octree.bricks import X, Y, Z, beside, steps_within
from voxmodel.octree.links import EMPTY, FULL, MIXED, WINDOW, brick_of
from voxmodel.octree.moves import shifted
from voxmodel.octree.nodes import BRICK
from voxmodel.octree.stencil import Slots, Stencil
from voxmodel.octree.voxelset import VoxelSet, no_voxels, window_for
from voxmodel.runtime.arrays import Ints, Words, frozen
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import Brick, repeated, store

_DILATE, _ERODE, _BORDER = range(3)
_OUTCOMES = frozen(
    np.array(
        [
            [[EMPTY, FULL, MIXED], [FULL, FULL, FULL], [MIXED, MIXED, MIXED]],
            [[EMPTY, EMPTY, EMPTY], [EMPTY, FULL, MIXED], [MIXED, MIXED, MIXED]],
            [[EMPTY, EMPTY, EMPTY], [EMPTY, EMPTY, MIXED], [MIXED, MIXED, MIXED]],
        ]
    )
)
_STEPS = {rank: steps_within(rank) for rank in (1, 2, 3)}
_SLOT_AT = np.zeros((3, 3, 3), np.int64)
_SLOT_AT[*(_STEPS[3] + 1).T] = range(27)
_SHORTEST_LEAP = 2 * BRICK  # Below this, single steps are quicker.


def border(voxels: VoxelSet, rank: int) -> VoxelSet:
    """The voxels with an empty neighbour."""
    return _step(voxels, _BORDER, rank, voxels.key_offset)


def dilate(voxels: VoxelSet, steps: int, rank: int) -> VoxelSet:
    if not voxels:
        return voxels
    (low, high), steps = voxels.extent, min(steps, WINDOW)  # No window holds more, and more could overflow.
    return _repeat(voxels, _DILATE, steps, rank, window_for(low - steps, high + steps))


def erode(voxels: VoxelSet, steps: int, rank: int) -> VoxelSet:
    if 2 * steps >= np.ptp(voxels.extent, axis=0).min():
        return no_voxels()
    return _repeat(voxels, _ERODE, steps, rank, voxels.key_offset)


def _repeat(voxels: VoxelSet, mode: int, steps: int, rank: int, offset: Ints) -> VoxelSet:
    # All that k steps reach is a polyhedron. Copies of it, moved by m <= k / 2 towards each of its corners,
    # cover what k + m steps reach. So the number of passes grows only as the logarithm of `steps`.
    corners = _STEPS[rank][np.abs(_STEPS[rank]).sum(axis=1) == rank]
    join = functools.partial(combine, table=UNION if mode == _DILATE else INTERSECTION)
    taken = 0
    while taken < steps and voxels:
        leap = min(taken // 2, steps - taken) // BRICK * BRICK
        if leap >= _SHORTEST_LEAP:
            voxels = functools.reduce(join, map(functools.partial(shifted, voxels), leap * corners))
            taken += leap
        else:
            voxels = _step(voxels, mode, rank, offset)
            taken += 1
    return voxels


def _step(voxels: VoxelSet, mode: int, rank: int, offset: Ints) -> VoxelSet:
    compute = functools.partial(_step_bricks, voxels.links.masks, mode, rank)
    return stencil.apply(
        voxels, Stencil(_STEPS[rank], _OUTCOMES[mode]), offset, compute, "Visiting neighbours"
    )


# Each of these spreads a brick along one more axis, by steps that move along at most `rank` axes.


@inlined
def _spread_line(masks: Words, links: Slots, flip: Brick, x: int, y: int, rank: int) -> Brick:
    middle = brick_of(masks, links[_SLOT_AT[x, y, 1]]) ^ flip
    if rank == 0:
        return middle
    before = brick_of(masks, links[_SLOT_AT[x, y, 0]]) ^ flip
    after = brick_of(masks, links[_SLOT_AT[x, y, 2]]) ^ flip
    return middle | beside(before, middle, after, Z)


@inlined
def _spread_plane(masks: Words, links: Slots, flip: Brick, x: int, rank: int) -> Brick:
    middle = _spread_line(masks, links, flip, x, 1, rank)
    if rank == 0:
        return middle
    before = _spread_line(masks, links, flip, x, 0, rank - 1)
    after = _spread_line(masks, links, flip, x, 2, rank - 1)
    return middle | beside(before, _spread_line(masks, links, flip, x, 1, rank - 1), after, Y)


@inlined
def _spread(masks: Words, links: Slots, flip: Brick, rank: int) -> Brick:
    before = _spread_plane(masks, links, flip, 0, rank - 1)
    after = _spread_plane(masks, links, flip, 2, rank - 1)
    sides = beside(before, _spread_plane(masks, links, flip, 1, rank - 1), after, X)
    return _spread_plane(masks, links, flip, 1, rank) | sides


@kernel
def _step_bricks(masks: Words, mode: int, rank: int, slots: Slots, out: Words) -> None:
    flip = repeated(0 if mode == _DILATE else -1)  # Erosion is the dilation of the empty voxels.
    for row in range(len(out)):
        brick = _spread(masks, slots[row], flip, rank) ^ flip
        store(out, row, brick ^ brick_of(masks, slots[row, 0]) if mode == _BORDER else brick)
