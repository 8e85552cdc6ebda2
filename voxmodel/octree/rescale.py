"""Doubling and halving the size of the voxels."""

import functools
from typing import Literal

import numpy as np

from voxmodel.octree import stencil
from voxmodel.octree.boxes import box_of
from voxmodel.octree.bricks import X, Y, Z, lowered, raised, stripes
from voxmodel.octree.links import WINDOW, brick_of
from voxmodel.octree.moves import shifted
from voxmodel.octree.nodes import BRICK, PARTIAL, TOP_LEVEL, Nodes, blank_nodes
from voxmodel.octree.reduce import reduced
from voxmodel.octree.stencil import Slots, Stencil
from voxmodel.octree.tiles import run_pieces
from voxmodel.octree.voxelset import OCTANTS, VoxelSet, window_for
from voxmodel.runtime.arrays import Words
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.simd_words import Brick, load, store
from voxmodel.runtime.limits import require_memory

Rule = Literal["center", "inner", "outer"]

_ALL, _ANY, _HIGH, _LOW = range(4)  # Which of a pair of voxels must be set.
# A large voxel's centre is nudged into its high half, and lies at the low end of that half.
_PAIRINGS = {"center": (_HIGH, _LOW), "inner": (_ALL, _ALL), "outer": (_ANY, _ANY)}
_HALF = BRICK // 2


def check_rule(rule: str) -> None:
    if not isinstance(rule, str) or rule not in _PAIRINGS:
        raise InputError(f"rule must be 'center', 'inner' or 'outer', not {rule!r}")


def coarsened(voxels: VoxelSet, times: int, rule: str) -> VoxelSet:
    check_rule(rule)
    last, earlier = _PAIRINGS[rule]
    halving = Stencil(OCTANTS, linear=2 * np.eye(3, dtype=np.int64))
    for left in reversed(range(times)):
        low, high = voxels.extent
        compute = functools.partial(_halve_bricks, voxels.links.masks, earlier if left else last)
        voxels = stencil.apply(voxels, halving, window_for(low // 2, -(-high // 2)), compute, "Coarsening")
    return voxels


def refined(voxels: VoxelSet, times: int) -> VoxelSet:
    for _ in range(times):
        voxels = _doubled(voxels)
    return voxels


def _doubled(voxels: VoxelSet) -> VoxelSet:
    offset = window_for(*2 * voxels.extent)
    # Within one top node, the keys have room for another level.
    nodes = shifted(voxels, -offset // 2).nodes
    require_memory(2 * 8 * nodes.masks.nbytes, "the refined octree", "Use a smaller factor")
    if TOP_LEVEL in nodes.levels:
        return box_of(offset, offset + WINDOW)

    def double(source: Nodes) -> Nodes:
        piece = blank_nodes(len(source.keys) + 7 * len(source.masks), 8 * len(source.masks))
        _double_nodes(source, piece)
        return piece

    return VoxelSet(reduced(run_pieces(double, nodes, "Refining")), offset)


@subkernel
def _halved(brick: Brick, axis: int, pairing: int) -> Brick:
    """One voxel for each pair along `axis`, packed into the low half."""
    high = lowered(brick, axis, 1)
    if pairing != _LOW:
        brick = brick & high if pairing == _ALL else brick | high if pairing == _ANY else high
    brick &= ~stripes(axis, 0)
    brick = (brick | lowered(brick, axis, 1)) & ~stripes(axis, 1)
    return (brick | lowered(brick, axis, 2)) & ~stripes(axis, 2)


@inlined
def _paired(low: Brick, high: Brick, axis: int, pairing: int) -> Brick:
    return _halved(low, axis, pairing) | raised(_halved(high, axis, pairing), axis, _HALF)


@inlined
def _halve_square(masks: Words, links: Slots, pairing: int) -> Brick:
    low = _paired(brick_of(masks, links[0]), brick_of(masks, links[1]), Z, pairing)
    high = _paired(brick_of(masks, links[2]), brick_of(masks, links[3]), Z, pairing)
    return _paired(low, high, Y, pairing)


@kernel
def _halve_bricks(masks: Words, pairing: int, slots: Slots, out: Words) -> None:
    for row in range(len(out)):
        low, high = (
            _halve_square(masks, slots[row, :4], pairing),
            _halve_square(masks, slots[row, 4:], pairing),
        )
        store(out, row, _paired(low, high, X, pairing))


@inlined
def _stretched(brick: Brick, axis: int, half: int) -> Brick:
    """One half of a brick, with each layer along `axis` twice."""
    brick = lowered(brick, axis, half * _HALF) & ~stripes(axis, 2)
    brick = (brick | raised(brick, axis, 2)) & ~stripes(axis, 1)
    brick = (brick | raised(brick, axis, 1)) & ~stripes(axis, 0)
    return brick | raised(brick, axis, 1)


@kernel
def _double_nodes(nodes: Nodes, out: Nodes) -> None:
    count = row = 0
    for index in range(len(nodes.keys)):
        key, level = (nodes.keys[index] & (1 << 3 * TOP_LEVEL) - 1) << 3, nodes.levels[index]
        if level != PARTIAL:
            out.keys[count], out.levels[count] = key, level + 1
            count += 1
            continue
        for octant in range(8):
            brick = load(nodes.masks, row)
            for axis in range(3):
                brick = _stretched(brick, axis, octant >> 2 - axis & 1)
            out.keys[count + octant], out.levels[count + octant] = key + octant, PARTIAL
            store(out.masks, 8 * row + octant, brick)
        count, row = count + 8, row + 1
