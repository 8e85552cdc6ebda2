"""Grids that are never whole in memory: they give their values one chunk at a time.

A chunk is a cube of CHUNK cells a side, indexed [z, y, x] as image viewers expect. Chunks come in larger cubes,
the shards. One that holds a single value is that value, and one that is all 0 is left out, so that the cost
follows the surface.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.octree.bricks import Triple
from voxmodel.octree.chunks import CHUNK, paint_chunk
from voxmodel.octree.links import EMPTY, FULL, MIXED
from voxmodel.octree.lookup import box_states
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import VoxelSet, triple
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.even.cubes import Cubes
from voxmodel.voxelize.grid_frame import GridFrame
from voxmodel.voxelize.rectilinear.descent import BoxJob, Cube

SHAPE = (CHUNK, CHUNK, CHUNK)


class Chunk(NamedTuple):
    channel: int
    corner: Triple  # The index (x, y, z) of its first cell.
    values: Array  # Of shape SHAPE, or of no dimensions. What lies beyond the grid means nothing.


class Source(Protocol):
    """It can be pickled."""

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        """The chunks of each shard in a column along z. May add to `totals` what it counts on the way."""


class _View(Protocol):
    """One solid within one shard. Boxes are ranges of cells, of shape (2, 3), each within one chunk."""

    def states(self, boxes: Ints) -> Ints: ...

    def paint(self, box: Ints, value: int, out: Array) -> None:
        """Writes the solid's cells into `out`, which is the chunk that holds the box."""


_Views = Callable[[Ints, int], Iterator[_View]]  # For some shards, given their corners and side.


class _VoxelView(NamedTuple):
    voxels: VoxelSet
    shift: Ints | int  # The index among them of the grid's first cell.

    def states(self, boxes: Ints) -> Ints:
        return box_states(self.voxels, boxes + self.shift)

    def paint(self, box: Ints, value: int, out: Array) -> None:
        low, high = map(triple, box + self.shift - self.voxels.key_offset)
        paint_chunk(self.voxels.links, low, high, triple(box[0] % CHUNK), value, out)


class _ShareView:
    def __init__(self, job: BoxJob, shard: Ints) -> None:
        self._job, self._cubes = job, {cube.corner: cube for cube in job.cubes(shard, CHUNK)}

    def states(self, boxes: Ints) -> Ints:
        states = np.full(len(boxes), EMPTY)
        for cube in self._cubes.values():
            within = ((boxes[:, 0] >= cube.box[0]) & (boxes[:, 0] < cube.box[1])).all(axis=1)
            states[within] = FULL if cube.is_full else MIXED
        return states

    def paint(self, box: Ints, value: int, out: Array) -> None:
        corner = box[0] // CHUNK * CHUNK
        whole: Cube | None = self._cubes.get(triple(corner))
        if whole is None:  # It lies in a larger cube, which is full.
            out.T[slices_of(box - corner)] = 1
            return
        for cube in self._job.cubes(box, self._job.block, whole):
            out.T[slices_of(cube.box - corner)] = self._job.values(cube)


def _voxel_views(lowered: Cubes, corners: Ints, side: int) -> Iterator[_View]:
    return (_VoxelView(voxels, 0) for voxels in lowered.cubes(corners, side))


def _share_views(job: BoxJob, corners: Ints, side: int) -> Iterator[_View]:
    return (_ShareView(job, np.array([corner, corner + side])) for corner in corners)


def _octree_views(tree: Octree, corners: Ints, side: int) -> Iterator[_View]:
    return itertools.repeat(_VoxelView(tree, tree.extent[0]), len(corners))


class Filled:
    """A source that is worked out from `made_of`, which is a model, an octree's nodes, or None for nothing.

    Its totals are the number of solid cells, and then for each label its cells or the sum of its fractions.
    """

    def __init__(self, dtype: np.dtype[Any], made_of: object, settings: object) -> None:
        self.dtype, self._made_of, self._settings = dtype, made_of, settings

    @property
    def calls_back(self) -> bool:
        return isinstance(self._made_of, Model) and bool(self._made_of.callbacks)

    def digest(self) -> str | None:
        """Of all that the values depend on. None for a Python function, which may do anything next time."""
        made = self._made_of
        if isinstance(made, Model):
            made = made.scene.surfaces, made.scene.extras, made.rows, made.tape, made.soups
        return None if self.calls_back else digest_of([made, self._settings])

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        return (iter(()) for _ in corners)

    def warn_of_facets(self, edges: list[Floats], volumes: Floats) -> None:
        """For fractions, given the volume of each label's."""


class OneSolid(Filled):
    """As a mask or as fractions. It counts only within `window`."""

    def __init__(
        self, views: _Views, window: Ints, dtype: np.dtype[Any], made_of: object, job: BoxJob | None = None
    ) -> None:
        super().__init__(dtype, made_of, window)
        self._views, self._window, self._job = views, window, job

    def warn_of_facets(self, edges: list[Floats], volumes: Floats) -> None:
        if self._job is not None:
            self._job.faceting(volumes).warn(edges)

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        for corner, view in zip(corners, self._views(corners, side)):
            yield self._chunks(chunk_corners(corner, side), view, totals)

    def _chunks(self, corners: Ints, view: _View, totals: Floats) -> Iterator[Chunk]:
        boxes = np.clip(np.stack([corners, corners + CHUNK], axis=1), *self._window)
        states, cells = np.full(len(corners), EMPTY), (boxes[:, 1] - boxes[:, 0]).prod(axis=1)
        states[cells > 0] = view.states(boxes[cells > 0])
        for index in np.flatnonzero(states != EMPTY).tolist():
            checkpoint()
            if states[index] == FULL and cells[index] == CHUNK**3:
                totals += CHUNK**3
                yield Chunk(0, triple(corners[index]), np.array(1, self.dtype))
                continue
            values = np.zeros(SHAPE, self.dtype)
            view.paint(boxes[index], 1, values)
            if self.dtype == float:
                totals += np.count_nonzero(values > 0.5), values.sum()
            else:
                totals += np.count_nonzero(values)
            yield Chunk(0, triple(corners[index]), values)


def octree_chunks(tree: Octree) -> Filled:
    views = functools.partial(_octree_views, tree)
    return OneSolid(views, tree.extent - tree.extent[0], np.dtype(np.uint8), tree.nodes)


def solid_chunks(frame: GridFrame, rule: str, fractions: bool) -> Filled:
    whole, dtype = frame.whole.solid, np.dtype(float if fractions else np.uint8)
    placed, voxels = frame.place(whole), frame.voxel_range(whole)
    if not all(voxels.shape):
        return Filled(dtype, None, ())
    if fractions:
        job = BoxJob(placed, frame.edges, frame.everything, None)
        return OneSolid(functools.partial(_share_views, job), frame.everything, dtype, job.model, job)
    lowered = Cubes(placed, voxels, rule)
    return OneSolid(functools.partial(_voxel_views, lowered), frame.everything, dtype, lowered.model)


class Dense(NamedTuple):
    """An array that is in memory, indexed [x, y, z] or [x, y, z, channel]. It counts nothing."""

    data: Array

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        return (self._chunks(chunk_corners(corner, side)) for corner in corners)

    def _chunks(self, corners: Ints) -> Iterator[Chunk]:
        for corner in corners[(corners < self.data.shape[:3]).all(axis=1)]:
            checkpoint()
            block = np.ascontiguousarray(self.data[slices_of(np.array([corner, corner + CHUNK]))])
            for channel, cells in enumerate(block.reshape(*block.shape[:3], -1).T):
                values = np.zeros(SHAPE, block.dtype)
                values[tuple(map(slice, cells.shape))] = cells
                yield Chunk(channel, triple(corner), values)


def chunk_corners(shard: Ints, side: int) -> Ints:
    """With x running fastest."""
    return np.asarray(shard + CHUNK * np.indices([side // CHUNK] * 3).reshape(3, -1).T[:, ::-1])


def digest_of(thing: object) -> str:
    """For arrays and plain values in nested lists and tuples."""
    digest, pending = hashlib.sha256(), [thing]
    while pending:
        part: Any = pending.pop()
        if isinstance(part, list | tuple):
            digest.update(f"[{len(part)}]".encode())
            pending += part
        elif not isinstance(part, np.ndarray):
            digest.update(f"{part!r},".encode())
        elif part.dtype.names:  # The padding between fields may hold anything.
            pending.append([part[name] for name in part.dtype.names])
        else:
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
