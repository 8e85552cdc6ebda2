"""The transforms that take voxels to voxels: whole shifts, quarter turns and mirrors."""

import functools

import numpy as np

from voxmodel.octree import stencil
from voxmodel.octree.bricks import Triple, X, Y, Z, lowered, raised, slide, stripes
from voxmodel.octree.links import brick_of
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT
from voxmodel.octree.stencil import Slots, Stencil
from voxmodel.octree.voxelset import OCTANTS, VoxelSet, triple, window_for
from voxmodel.runtime.arrays import Ints, Words, frozen
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import Brick, load, store

_IDENTITY = frozen(np.eye(3, dtype=np.int64))


def shifted(voxels: VoxelSet, shift: Ints) -> VoxelSet:
    return moved(voxels, _IDENTITY, shift)


def moved(voxels: VoxelSet, turn: Ints, shift: Ints) -> VoxelSet:
    """The voxels with each point p taken to `turn @ p + shift`, for a signed permutation matrix."""
    turning = not np.array_equal(turn, _IDENTITY)
    if not voxels or not (turning or shift.any()):
        return voxels
    offset = window_for(*np.sort(voxels.extent @ turn.T + shift, axis=0))
    back = -shift @ turn
    gather = functools.partial(_slide_bricks, voxels.links.masks, triple(back % BRICK))

    def compute(slots: Slots, out: Words) -> None:
        gather(slots, out)
        if turning:
            _turn_bricks(out, turn)

    return stencil.apply(voxels, Stencil(OCTANTS, linear=turn.T, shift=back), offset, compute, "Moving")


def _turn_bricks(masks: Words, turn: Ints) -> None:
    held = [X, Y, Z]  # Which of the source's axes lies along each axis so far.
    for axis, row in enumerate(turn):
        other = held.index(np.flatnonzero(row)[0])
        if other != axis:
            _swap_axes(masks, axis, other)
            held[axis], held[other] = held[other], held[axis]
        if row.sum() < 0:
            _reverse_axis(masks, axis)


@inlined
def _slide_square(masks: Words, links: Slots, start: Triple) -> Brick:
    low = slide(brick_of(masks, links[0]), brick_of(masks, links[1]), Z, start[Z])
    high = slide(brick_of(masks, links[2]), brick_of(masks, links[3]), Z, start[Z])
    return slide(low, high, Y, start[Y])


@kernel
def _slide_bricks(masks: Words, start: Triple, slots: Slots, out: Words) -> None:
    for row in range(len(out)):
        low, high = _slide_square(masks, slots[row, :4], start), _slide_square(masks, slots[row, 4:], start)
        store(out, row, slide(low, high, X, start[X]))


@kernel
def _reverse_axis(masks: Words, axis: int) -> None:
    for bit in range(BRICK_SHIFT):
        high = stripes(axis, bit)
        for row in range(len(masks)):
            brick = load(masks, row)
            store(masks, row, lowered(brick & high, axis, 1 << bit) | raised(brick & ~high, axis, 1 << bit))


@kernel
def _swap_axes(masks: Words, first: int, second: int) -> None:
    for bit in range(BRICK_SHIFT):
        a, b, step = stripes(first, bit), stripes(second, bit), 1 << bit
        for row in range(len(masks)):
            brick = load(masks, row)
            one_way = raised(lowered(brick & a & ~b, first, step), second, step)
            other_way = raised(lowered(brick & b & ~a, second, step), first, step)
            store(masks, row, brick & ~(a ^ b) | one_way | other_way)
