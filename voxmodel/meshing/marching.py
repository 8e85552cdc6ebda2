"""Marching cubes on the blocks that hold surface, with vertices halfway along their edges, to be moved afterwards.

A block owns the edges that start at its samples, except those on its high sides. A first pass counts them, which
gives each vertex its number, so that blocks then write straight into the one mesh.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxmodel.octree.dense import fill_from
from voxmodel.octree.links import MIXED, Links
from voxmodel.octree.lookup import box_states
from voxmodel.octree.nodes import BRICK, keys_of
from voxmodel.octree.voxelset import OCTANTS, VoxelSet
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.intrinsics import count_bits, lowest_bit
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import store_row, with_component

OUTWARD = np.concatenate([np.eye(3), -np.eye(3)])

_BLOCK = 16  # In cubes.
_SAMPLES = _BLOCK + 1
_OWNED = (1 << _BLOCK) - 1
_BATCH = 64
_PACKED = 1 << 19  # Cells at a time.
_MOST_FACES = 5  # In a cube.
_POINTS, _FACES = range(2)
_BLOCK_BYTES = 32_000  # At the peak, for a block with one sheet of surface.
_VERTEX_BYTES = 120


class Contour(NamedTuple):
    """Each point is between a solid centre and an empty one."""

    points: Floats  # In voxels from the low corner of their box.
    directions: Array  # For each point, the row of OUTWARD that leads from the first to the second.
    faces: Ints


class _Cases(NamedTuple):
    """By the pattern of a cube's corners, in which corner (x, y, z) is bit 4x + 2y + z."""

    counts: Ints
    edges: Array  # For each corner of each face: the `_edge_place` of its edge, in a cube at (0, 0, 0).


class _Blocks(NamedTuple):
    corners: Ints  # Of their first samples, from the low corner of the voxels' box.
    beyond: Ints  # The block that is one step on along the axes of each octant, if that has surface.
    samples: Array  # By block, x and y: a bit for each z.
    firsts: Array  # By block, x, y and axis: how many of the block's points come before that row of edges.
    starts: Ints  # How many points and faces come before each block, and at the end how many there are.


def march(voxels: VoxelSet) -> Contour:
    """For a set that is not empty."""
    low, links = voxels.extent[0], voxels.links
    blocks, shift = _blank_blocks(_surface_blocks(voxels) - low), low - voxels.key_offset

    def sample(first: int, end: int) -> None:
        _sample_tree(links, shift, blocks, first, end, np.zeros((_BATCH, *(_SAMPLES,) * 3), bool))

    return _contour(blocks, sample)


def march_dense(shape: tuple[int, ...], solid_in: Callable[[slice], Bools]) -> Contour:
    """For a whole array, of which `solid_in` gives some layers along x. Its points count from the array's corner."""
    counts = [side // _BLOCK + 1 for side in shape]
    # Sample 0 is the empty one before the array, and a word has the samples of one block along z.
    words = np.zeros((counts[0] * _BLOCK + 1, counts[1] * _BLOCK + 1, counts[2] + 1), np.uint16)
    step = max(_PACKED // max(shape[1] * shape[2], 1), 1)

    def pack(first: int) -> None:
        solid = solid_in(slice(first, first + step))
        padded = np.zeros((*solid.shape[:2], _BLOCK * words.shape[2]), bool)
        padded[..., 1 : shape[2] + 1] = solid
        packed = np.packbits(padded, bitorder="little").view("<u2").reshape(*solid.shape[:2], -1)
        words[first + 1 : first + 1 + len(solid), 1 : shape[1] + 1] = packed

    run_tiles(pack, range(0, shape[0], step), "Finding the surface")
    is_mixed = np.zeros(counts, bool)
    run_tiles(functools.partial(_find_mixed, words, is_mixed), range(counts[0]), "Finding the surface")
    places = np.argwhere(is_mixed)
    require_memory(_BLOCK_BYTES * len(places), "the mesh, at the least,", "Use a larger voxel")
    blocks = _blank_blocks(places[keys_of(places * BRICK).argsort()] * _BLOCK - 1)
    return _contour(blocks, functools.partial(_sample_words, words, blocks))


def _contour(blocks: _Blocks, sample: Callable[[int, int], None]) -> Contour:
    count, cases = len(blocks.corners), _cases()
    batches = [(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]

    def survey(batch: tuple[int, int]) -> None:
        sample(*batch)
        _count(cases, blocks, *batch)

    def write(batch: tuple[int, int]) -> None:
        _write(cases, blocks, *batch, np.empty(3 * _SAMPLES**3, np.int64), out)

    run_tiles(survey, batches, "Finding the surface")
    points, faces = np.cumsum(blocks.starts, axis=0, out=blocks.starts)[-1].tolist()
    require_memory(_VERTEX_BYTES * points, "the mesh", "Use a larger voxel")
    out = Contour(np.empty((points, 3)), np.empty(points, np.int8), np.empty((faces, 3), np.int64))
    run_tiles(write, batches, "Making triangles")
    return out


@functools.cache
def _cases() -> _Cases:
    """scikit-image's classic table gives a manifold for every pattern, which Lewiner's does not.

    Its own loop holds the GIL, so it is only shown each pattern once: stacked along x, with the gaps masked out.
    """
    from skimage.measure import marching_cubes

    stack = (np.arange(256)[:, None] >> np.arange(8) & 1).reshape(-1, 2, 2)
    mask = np.ones(stack.shape, bool)
    mask[::2] = False
    # With solid as the high side, voxels that meet only along an edge stay apart.
    vertices, faces, *_ = marching_cubes(
        stack, 0.5, method="lorensen", gradient_direction="ascent", mask=mask
    )
    doubled = np.rint(2 * vertices).astype(np.int64)[faces]
    patterns = doubled[:, 0, 0] // 4
    found = (doubled >> 1 & 1) @ (3 * _SAMPLES**2, _SAMPLES * 3, 1) + _SAMPLES * (doubled & 1).argmax(axis=2)
    cases = _Cases(np.bincount(patterns, minlength=256), np.zeros((256, _MOST_FACES, 3), np.uint16))
    for pattern, count in enumerate(cases.counts):
        cases.edges[pattern, :count] = found[patterns == pattern]
    return cases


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


def _blank_blocks(corners: Ints) -> _Blocks:
    count, places = len(corners), (corners + 1) // _BLOCK * BRICK
    beyond = keys_of(places).searchsorted(keys_of((places[:, None] + BRICK * OCTANTS).reshape(-1, 3)))
    return _Blocks(
        corners,
        beyond.reshape(count, 8),
        np.empty((count, _SAMPLES, _SAMPLES), np.int32),
        np.empty((count, _BLOCK, _BLOCK, 3), np.int16),
        np.zeros((count + 1, 2), np.int64),
    )


@inlined
def _crossed_edges(samples: Array, x: int, y: int, axis: int) -> int:
    """A bit for each z."""
    ends = samples[x + (axis == 0), y + (axis == 1)] >> (axis == 2)
    return int((samples[x, y] ^ ends) & _OWNED)


@inlined
def _crossed_cubes(samples: Array, x: int, y: int) -> int:
    a, b, c, d = samples[x, y], samples[x, y + 1], samples[x + 1, y], samples[x + 1, y + 1]
    some, every = a | b | c | d, a & b & c & d
    return int((some | some >> 1) & ~(every & every >> 1) & _OWNED)


@inlined
def _pattern(samples: Array, x: int, y: int, z: int) -> int:
    pattern = 0
    for row in range(4):
        pattern |= (samples[x + (row >> 1), y + (row & 1)] >> z & 3) << 2 * row
    return pattern


@kernel
def _sample_tree(links: Links, shift: Ints, blocks: _Blocks, first: int, end: int, blank: Bools) -> None:
    for block in range(first, end):
        corner, solid, samples = blocks.corners[block], blank[block - first], blocks.samples[block]
        fill_from(links, (corner[0] + shift[0], corner[1] + shift[1], corner[2] + shift[2]), solid)
        for x in range(_SAMPLES):
            for y in range(_SAMPLES):
                bits = 0
                for z in range(_SAMPLES):
                    bits |= solid[x, y, z] << z
                samples[x, y] = bits


@inlined
def _row_of(words: Array, x: int, y: int, word: int) -> int:
    return int(np.int64(words[x, y, word]) | (np.int64(words[x, y, word + 1]) & 1) << _BLOCK)


@kernel
def _find_mixed(words: Array, is_mixed: Bools, i: int) -> None:
    for j in range(is_mixed.shape[1]):
        for k in range(is_mixed.shape[2]):
            some, every = 0, 2 * _OWNED + 1
            for x in range(i * _BLOCK, i * _BLOCK + _SAMPLES):
                for y in range(j * _BLOCK, j * _BLOCK + _SAMPLES):
                    some, every = some | _row_of(words, x, y, k), every & _row_of(words, x, y, k)
            is_mixed[i, j, k] = some != 0 and every != 2 * _OWNED + 1


@kernel
def _sample_words(words: Array, blocks: _Blocks, first: int, end: int) -> None:
    for block in range(first, end):
        left, front, bottom = blocks.corners[block]
        for x in range(_SAMPLES):
            for y in range(_SAMPLES):
                blocks.samples[block, x, y] = _row_of(
                    words, left + 1 + x, front + 1 + y, (bottom + 1) // _BLOCK
                )


@kernel
def _count(cases: _Cases, blocks: _Blocks, first: int, end: int) -> None:
    """Puts the counts of each block in the next row of `starts`."""
    for block in range(first, end):
        samples = blocks.samples[block]
        points = faces = 0
        for x in range(_BLOCK):
            for y in range(_BLOCK):
                for axis in range(3):
                    blocks.firsts[block, x, y, axis] = points
                    points += count_bits(_crossed_edges(samples, x, y, axis))
                cubes = _crossed_cubes(samples, x, y)
                while cubes:
                    faces += cases.counts[_pattern(samples, x, y, lowest_bit(np.uint64(cubes)))]
                    cubes &= cubes - 1
        blocks.starts[block + 1, _POINTS], blocks.starts[block + 1, _FACES] = points, faces


@inlined
def _edge_place(x: int, y: int, z: int, axis: int) -> int:
    return ((x * _SAMPLES + y) * 3 + axis) * _SAMPLES + z


@inlined
def _write_points(blocks: _Blocks, block: int, x: int, y: int, numbers: Ints, out: Contour) -> None:
    corner, samples = blocks.corners[block], blocks.samples[block]
    point = blocks.starts[block, _POINTS] + blocks.firsts[block, x, y, 0]
    for axis in range(3):
        edges = _crossed_edges(samples, x, y, axis)
        while edges:
            z = lowest_bit(np.uint64(edges))
            place = corner[0] + x + 0.5, corner[1] + y + 0.5, corner[2] + z + 0.5
            store_row(out.points, point, with_component(place, axis, place[axis] + 0.5))
            out.directions[point] = axis if samples[x, y] >> z & 1 else axis + 3
            numbers[_edge_place(x, y, z, axis)] = point
            point, edges = point + 1, edges & edges - 1


@inlined
def _number_borrowed(blocks: _Blocks, block: int, x: int, y: int, numbers: Ints) -> None:
    """Looks up the crossed edges of a row that are on the block's high sides. Their owners are crossed too."""
    samples, is_beyond = blocks.samples[block], (x == _BLOCK) | (y == _BLOCK)
    for axis in range(3):
        if (x, y, 0)[axis] == _BLOCK:
            continue
        edges = samples[x, y] ^ samples[x + (axis == 0), y + (axis == 1)] >> (axis == 2)
        edges &= (_OWNED if is_beyond else 0) | (0 if axis == 2 else _OWNED + 1)
        while edges:
            z = lowest_bit(np.uint64(edges))
            owner = blocks.beyond[block, 4 * (x == _BLOCK) + 2 * (y == _BLOCK) + (z == _BLOCK)]
            i, j = x % _BLOCK, y % _BLOCK
            earlier = count_bits(_crossed_edges(blocks.samples[owner], i, j, axis) & (1 << z % _BLOCK) - 1)
            numbers[_edge_place(x, y, z, axis)] = (
                blocks.starts[owner, _POINTS] + blocks.firsts[owner, i, j, axis] + earlier
            )
            edges &= edges - 1


@kernel
def _write(cases: _Cases, blocks: _Blocks, first: int, end: int, numbers: Ints, out: Contour) -> None:
    for block in range(first, end):
        samples, face = blocks.samples[block], blocks.starts[block, _FACES]
        for x in range(_SAMPLES):
            for y in range(_SAMPLES):
                if max(x, y) < _BLOCK:
                    _write_points(blocks, block, x, y, numbers, out)
                _number_borrowed(blocks, block, x, y, numbers)
        for x in range(_BLOCK):
            for y in range(_BLOCK):
                cubes = _crossed_cubes(samples, x, y)
                while cubes:
                    z = lowest_bit(np.uint64(cubes))
                    pattern, cube = _pattern(samples, x, y, z), _edge_place(x, y, z, 0)
                    for number in range(cases.counts[pattern]):
                        for corner in range(3):
                            out.faces[face, corner] = numbers[cube + cases.edges[pattern, number, corner]]
                        face += 1
                    cubes &= cubes - 1
