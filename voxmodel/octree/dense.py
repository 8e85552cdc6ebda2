"""To and from dense arrays."""

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import EMPTY, FINISHED, FULL, MIXED, Links, cell_at, clipped, is_void, next_cell
from voxmodel.octree.nodes import BRICK, PARTIAL, Nodes, corner_of, keys_of
from voxmodel.octree.reduce import reduced
from voxmodel.octree.tiles import run_rows
from voxmodel.octree.voxelset import VoxelSet, canonical, no_voxels, triple, window_for
from voxmodel.runtime.arrays import Bools, Ints, Words, frozen
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.threads import run_tiles

_SLAB_VOXELS = 1 << 22


def fill(tree: VoxelSet, low: ArrayLike, shape: ArrayLike) -> Bools:
    """The voxels with indices from `low` up to `low + shape`, as an array."""
    out = np.zeros(triple(np.asarray(shape)), bool)
    x, y, z = triple(np.asarray(low) - tree.key_offset)
    links = tree.links
    step = BRICK * (1 + _SLAB_VOXELS // (BRICK * max(out.shape[1] * out.shape[2], 1)))
    slabs = range(0, len(out), step)
    run_tiles(lambda at: _fill(links, (x + at, y, z), out[at : at + step]), slabs, "Filling the grid")
    return out


@kernel
def _fill(links: Links, start: Triple, out: Bools) -> None:
    low, high = clipped(start, (start[0] + out.shape[0], start[1] + out.shape[1], start[2] + out.shape[2]))
    if is_void(low, high):
        return
    cell = cell_at(links, low)
    while cell.link != FINISHED:
        if cell.link != EMPTY:
            (x0, y0, z0), side = cell.corner, BRICK << cell.level
            first, end = max(z0, low[2]), min(z0 + side, high[2])
            for x in range(max(x0, low[0]), min(x0 + side, high[0])):
                for y in range(max(y0, low[1]), min(y0 + side, high[1])):
                    row = out[x - start[0], y - start[1], first - start[2] : end - start[2]]
                    if cell.link == FULL:
                        for z in range(len(row)):
                            row[z] = True
                    else:
                        bits = (
                            np.int64(links.masks[cell.link - MIXED, x - x0]) >> BRICK * (y - y0) + first - z0
                        )
                        for z in range(min(len(row), BRICK)):
                            row[z] = bits >> z & 1
        cell = next_cell(links, cell, low, high)


def pack(solid: Bools, low: Ints) -> VoxelSet:
    """The set voxels of an array whose first cell has the voxel index `low`."""
    if not solid.size:
        return no_voxels()
    offset = window_for(low, low + solid.shape)
    start, solid = low - offset, frozen(np.ascontiguousarray(solid).view())
    first, end = start // BRICK, -(-(start + solid.shape) // BRICK)
    keys = np.sort(keys_of(BRICK * (first + np.indices(triple(end - first)).reshape(3, -1).T)))

    def pack_tile(tile: slice) -> Nodes:
        masks = np.zeros((len(keys[tile]), BRICK), np.uint64)
        _pack(solid, triple(start), keys[tile], masks)
        return reduced([Nodes(keys[tile], np.full(len(masks), PARTIAL, np.int8), masks)])

    return canonical(reduced(run_rows(pack_tile, len(keys), "Packing the grid")), offset)


@kernel
def _pack(solid: Bools, start: Triple, keys: Ints, masks: Words) -> None:
    for row in range(len(keys)):
        x0, y0, z0 = corner_of(keys[row])
        x0, y0, z0 = x0 - start[0], y0 - start[1], z0 - start[2]
        for x in range(max(x0, 0), min(x0 + BRICK, solid.shape[0])):
            word = 0
            for y in range(max(y0, 0), min(y0 + BRICK, solid.shape[1])):
                line, bits = solid[x, y, max(z0, 0) : z0 + BRICK], 0
                for z in range(min(len(line), BRICK)):
                    bits |= int(line[z]) << z
                word |= bits << BRICK * (y - y0) + max(-z0, 0)
            masks[row, x - x0] = word
