"""To and from dense arrays."""

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import EMPTY, FINISHED, FULL, MIXED, Links, cell_at, clipped, is_void, next_cell
from voxmodel.octree.moves import shifted
from voxmodel.octree.nodes import BRICK, PARTIAL, Nodes, keys_of
from voxmodel.octree.reduce import reduced
from voxmodel.octree.voxelset import VoxelSet, canonical, no_voxels, triple, window_for
from voxmodel.runtime.arrays import Bools, Ints, Words
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles

_SLAB_VOXELS = 1 << 22


def fill(tree: VoxelSet, low: ArrayLike, shape: ArrayLike) -> Bools:
    """The voxels with indices from `low` up to `low + shape`, as an array."""
    out = np.zeros(triple(np.asarray(shape)), bool)
    x, y, z = triple(np.asarray(low) - tree.key_offset)
    links = tree.links
    step = BRICK * (1 + _SLAB_VOXELS // (BRICK * max(out.shape[1] * out.shape[2], 1)))
    slabs = range(0, len(out), step)
    run_tiles(lambda at: fill_from(links, (x + at, y, z), out[at : at + step]), slabs, "Filling the grid")
    return out


@kernel
def fill_from(links: Links, start: Triple, out: Bools) -> None:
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
    # A byte of packed bits is one row of a brick, if the array starts at a brick's corner. It is moved there after.
    bricks = -(-np.array(solid.shape) // BRICK)

    def pack_slab(x: int) -> tuple[Ints, Words]:
        rows = np.packbits(solid[BRICK * x : BRICK * (x + 1)], axis=2, bitorder="little")
        padded = np.zeros((BRICK, BRICK * bricks[1], bricks[2]), np.uint8)
        padded[: len(rows), : solid.shape[1]] = rows
        masks = padded.reshape(BRICK, bricks[1], BRICK, bricks[2]).transpose(1, 3, 0, 2).copy()
        words = masks.reshape(-1, BRICK**2).view(np.uint64)
        (used,) = np.nonzero(words.any(axis=1))
        return keys_of(BRICK * np.column_stack([np.full(len(used), x), *np.divmod(used, bricks[2])])), words[
            used
        ]

    if not solid.size:
        return no_voxels()
    window_for(low, low + solid.shape)  # Refuses an array too long for the keys.
    keys, masks = map(np.concatenate, zip(*run_tiles(pack_slab, range(bricks[0]), "Packing the grid")))
    order = np.argsort(keys)
    nodes = reduced([Nodes(keys[order], np.full(len(keys), PARTIAL, np.int8), masks[order])])
    return shifted(canonical(nodes, np.zeros(3, np.int64)), low)
