"""scikit-image's marching cubes on the blocks that hold surface, stitched into one closed mesh.

It is told only which samples are solid, so no value can tie with a level. Its classic table then gives a manifold
for every pattern, which Lewiner's does not. Vertices come out halfway along their edges, to be moved afterwards.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.labels import equal_rows
from voxmodel.octree.dense import fill_from
from voxmodel.octree.links import MIXED, Links
from voxmodel.octree.lookup import box_states
from voxmodel.octree.voxelset import OCTANTS, VoxelSet
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.threads import run_tiles

OUTWARD = np.concatenate([np.eye(3), -np.eye(3)])

_BLOCK = 16  # In cubes.
_SAMPLES = _BLOCK + 1
_BATCH = 64
_BLOCK_BYTES = 32_000  # At the peak, for a block with one sheet of surface.
_VERTEX_BYTES = 120


class Contour(NamedTuple):
    points: (
        Floats  # In voxels from the low corner of their box. Each is between a solid centre and an empty one.
    )
    directions: Array  # For each point, the row of OUTWARD that leads from the first to the second.
    faces: Ints


class _Batch(NamedTuple):
    doubled: Array  # Twice the points, which makes them whole.
    directions: Array
    on_seam: Bools
    faces: Array


def march(voxels: VoxelSet) -> Contour:
    """For a set that is not empty."""
    corners, links, start, sizes = _surface_blocks(voxels), voxels.links, voxels.extent[0], []

    def contour(first: int) -> _Batch:
        chosen = corners[first : first + _BATCH]
        samples = np.zeros((len(chosen), _SAMPLES, _SAMPLES, _SAMPLES), bool)
        _sample(links, chosen - voxels.key_offset, samples)
        batch = _march_blocks(samples, chosen - start)
        sizes.append(len(batch.doubled))
        require_memory(_VERTEX_BYTES * sum(sizes), "the mesh, though unfinished,", "Use a larger voxel")
        return batch

    return _stitched(run_tiles(contour, range(0, len(corners), _BATCH), "Finding the surface"))


def _surface_blocks(voxels: VoxelSet) -> Ints:
    """The first sample of each block that has both solid and empty ones, in Morton order."""
    low, high = voxels.extent
    corners, side = low[None] - 1, _BLOCK << int((high - low).max() // _BLOCK).bit_length()
    while side > _BLOCK:
        side //= 2
        corners = (corners[:, None] + side * OCTANTS).reshape(-1, 3)
        corners = corners[box_states(voxels, np.stack([corners, corners + side + 1], axis=1)) == MIXED]
        require_memory(_BLOCK_BYTES * len(corners), "the mesh, at the least,", "Use a larger voxel")
    return np.asarray(corners)


@kernel
def _sample(links: Links, corners: Ints, samples: Bools) -> None:
    for block in range(len(corners)):
        fill_from(links, (corners[block, 0], corners[block, 1], corners[block, 2]), samples[block])


def _march_blocks(samples: Bools, corners: Ints) -> _Batch:
    """One call serves many blocks: they are stacked along x, and the cubes between them are masked out."""
    from skimage.measure import marching_cubes

    stack = samples.reshape(-1, _SAMPLES, _SAMPLES)
    mask = np.ones(stack.shape, bool)
    mask[::_SAMPLES] = False
    # With solid as the high side, voxels that meet only along an edge stay apart.
    vertices, faces, _, _ = marching_cubes(
        stack, 0.5, method="lorensen", gradient_direction="ascent", mask=mask
    )
    count = len(vertices)
    batch = _Batch(np.empty((count, 3), np.int32), np.empty(count, np.int8), np.empty(count, bool), faces)
    _unstack(np.ascontiguousarray(vertices), stack, corners, batch.doubled, batch.directions, batch.on_seam)
    return batch


@kernel
def _unstack(
    vertices: Array, stack: Bools, corners: Ints, doubled: Array, directions: Array, on_seam: Bools
) -> None:
    for index in range(len(vertices)):
        x, y, z = round(2 * vertices[index, 0]), round(2 * vertices[index, 1]), round(2 * vertices[index, 2])
        directions[index] = (y & 1) + 2 * (z & 1) + (0 if stack[x >> 1, y >> 1, z >> 1] else 3)
        block, x = divmod(x, 2 * _SAMPLES)
        on_seam[index] = min(x, y, z) == 0 or max(x, y, z) == 2 * _BLOCK
        for axis, within in enumerate((x, y, z)):
            doubled[index, axis] = 2 * corners[block, axis] + 1 + within


def _stitched(batches: list[_Batch]) -> Contour:
    """Empties `batches` on the way, to keep the peak of memory down."""
    seam = np.flatnonzero(np.concatenate([batch.on_seam for batch in batches]))
    same = equal_rows(np.concatenate([batch.doubled[batch.on_seam] for batch in batches], dtype=np.int64))
    originals = seam[same.firsts[same.labels]]
    is_kept = np.ones(sum(len(batch.doubled) for batch in batches), bool)
    is_kept[seam] = originals == seam
    numbers = is_kept.cumsum() - 1
    kept = numbers[-1] + 1
    numbers[seam] = numbers[originals]

    faces = np.empty((sum(len(batch.faces) for batch in batches), 3), np.int64)
    whole = Contour(np.empty((kept, 3)), np.empty(kept, np.int8), faces)
    vertex = point = face = 0
    batches.reverse()
    while batches:
        batch = batches.pop()
        own = slice(vertex, vertex + len(batch.doubled))
        fresh = np.flatnonzero(is_kept[own])
        whole.points[point : point + len(fresh)] = batch.doubled.take(fresh, axis=0) / 2
        whole.directions[point : point + len(fresh)] = batch.directions[fresh]
        whole.faces[face : face + len(batch.faces)] = numbers[own].take(batch.faces)
        vertex, point, face = own.stop, point + len(fresh), face + len(batch.faces)
    return whole
