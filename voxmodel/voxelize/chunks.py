"""Grids that are never whole in memory: they give their values one chunk at a time.

A chunk is a cube of CHUNK cells a side, indexed [z, y, x] as image viewers expect. Chunks come in larger cubes,
the shards. One that holds a single value is that value, and one that is all 0 is left out, so that the cost
follows the surface.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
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
from voxmodel.solids.solid import Solid
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.even.cubes import Regions
from voxmodel.voxelize.grid_frame import GridFrame
from voxmodel.voxelize.grids import Plan, own_spaces
from voxmodel.voxelize.rectilinear.descent import BoxJob, Cube, warn_of_facets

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


class _Layer(NamedTuple):
    label: int
    window: Ints  # The solid counts only here.
    views: Callable[[Ints, int], Iterator[_View]]  # For some shards, given their corners and side.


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
            out.T[slices_of(cube.box - corner)] = self._job(cube)


def _voxel_views(regions: Regions, corners: Ints, side: int) -> Iterator[_View]:
    return (_VoxelView(voxels, 0) for voxels in regions.cubes(corners, side))


def _share_views(job: BoxJob, corners: Ints, side: int) -> Iterator[_View]:
    return (_ShareView(job, np.array([corner, corner + side])) for corner in corners)


def _octree_views(tree: Octree, corners: Ints, side: int) -> Iterator[_View]:
    return itertools.repeat(_VoxelView(tree, tree.extent[0]), len(corners))


class Solids:
    """Solids as a mask, as labels, or as shares with a channel for each. The first listed owns shared space.

    Its totals are the number of solid cells, and then the number of cells or the sum of the shares of each solid.
    """

    def __init__(self, layers: list[_Layer], dtype: np.dtype[Any], made_of: Sequence[object]) -> None:
        self._layers, self.dtype, self._made_of = layers, dtype, list(made_of)
        self._windows = np.array([layer.window for layer in layers]).reshape(-1, 2, 3)

    @classmethod
    def of_octree(cls, tree: Octree) -> "Solids":
        layer = _Layer(1, tree.extent - tree.extent[0], functools.partial(_octree_views, tree))
        return cls([layer], np.dtype(np.uint8), [tree.nodes])

    @classmethod
    def of_plan(cls, plan: Plan, rule: str, fractions: bool) -> "Solids":
        frame, whole = plan.frame, plan.frame.whole.solid
        solids = [part.solid for part in plan.assembly.parts] if plan.assembly else [whole]
        windows = [frame.window(solid) for solid in solids] if plan.assembly else [frame.everything]
        layers, models = [], []
        for label, (solid, window) in enumerate(zip(own_spaces(solids) if fractions else solids, windows), 1):
            if made := _share_layer(frame, solid, window) if fractions else _voxel_layer(frame, solid, rule):
                layers.append(_Layer(label, window, made[0]))
                models.append(made[1])
        return cls(layers, np.dtype(float) if fractions else np.min_scalar_type(len(solids)), models)

    def warn_of_facets(self, frame: GridFrame, volumes: Sequence[float]) -> None:
        """For shares, given the volume of each solid's."""
        for layer, model in zip(self._layers, self._made_of):
            assert isinstance(model, Model)
            warn_of_facets(model, frame.whole, frame.edges, volumes[layer.label - 1])

    @property
    def calls_back(self) -> bool:
        return any(isinstance(each, Model) and each.callbacks for each in self._made_of)

    def digest(self) -> str | None:
        """Of all that the values depend on. None for a Python function, which may do anything next time."""
        if self.calls_back:
            return None
        parts = [
            (each.scene.surfaces, each.scene.extras, each.rows, each.tape, each.soups)
            if isinstance(each, Model)
            else each
            for each in self._made_of
        ]
        return digest_of([parts, [(layer.label, layer.window) for layer in self._layers]])

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        low, high = corners.min(axis=0), corners.max(axis=0) + side
        near = np.flatnonzero(((self._windows[:, 0] < high) & (self._windows[:, 1] > low)).all(axis=1))
        layers = [self._layers[index] for index in near]
        for corner, *views in zip(corners, *(layer.views(corners, side) for layer in layers)):
            yield self._chunks(chunk_corners(corner, side), layers, views, totals)

    def _chunks(
        self, corners: Ints, layers: list[_Layer], views: list[_View], totals: Floats
    ) -> Iterator[Chunk]:
        whole = np.stack([corners, corners + CHUNK], axis=1)
        boxes = [np.clip(whole, *layer.window) for layer in layers]
        states = np.full((len(corners), len(layers)), EMPTY)
        for state, view, box in zip(states.T, views, boxes):
            cells = (box[:, 1] - box[:, 0]).prod(axis=1)
            state[cells > 0] = view.states(box[cells > 0])
            state[(state == FULL) & (cells < CHUNK**3)] = MIXED
        is_shares = self.dtype == float
        for index in np.flatnonzero((states != EMPTY).any(axis=1)).tolist():
            checkpoint()
            corner, present = triple(corners[index]), np.flatnonzero(states[index] != EMPTY).tolist()
            if states[index, present[0]] == FULL:
                label = layers[present[0]].label
                totals[[0, label]] += CHUNK**3
                yield Chunk(
                    label - 1 if is_shares else 0, corner, np.array(1 if is_shares else label, self.dtype)
                )
                continue
            painters = [
                (layers[at].label, functools.partial(views[at].paint, boxes[at][index])) for at in present
            ]
            yield from (
                _shares(corner, painters, totals) if is_shares else self._labels(corner, painters, totals)
            )

    def _labels(self, corner: Triple, painters: "_Painters", totals: Floats) -> Iterator[Chunk]:
        values = np.zeros(SHAPE, self.dtype)
        for label, paint in reversed(painters):
            paint(label, values)
        for label, _ in painters:
            totals[[0, label]] += np.count_nonzero(values == label if len(painters) > 1 else values)
        yield Chunk(0, corner, values)


_Painters = Sequence[tuple[int, Callable[[int, Array], None]]]


def _shares(corner: Triple, painters: _Painters, totals: Floats) -> Iterator[Chunk]:
    taken = None
    for label, paint in painters:
        values = np.zeros(SHAPE)
        paint(1, values)
        taken = values if taken is None else taken + np.minimum(values, 1 - taken, out=values)
        totals[label] += values.sum()
        yield Chunk(label - 1, corner, values)
    totals[0] += np.count_nonzero(np.asarray(taken) > 0.5)


_Made = tuple[Callable[[Ints, int], Iterator[_View]], Model]


def _voxel_layer(frame: GridFrame, solid: Solid, rule: str) -> _Made | None:
    lattice = frame.lattice(solid)
    if not all(lattice.shape):
        return None
    regions = Regions(frame.place(solid), lattice, rule)
    return functools.partial(_voxel_views, regions), regions.model


def _share_layer(frame: GridFrame, solid: Solid, window: Ints) -> _Made | None:
    placed = frame.place(solid)
    if placed.box is None or (window[0] == window[1]).any():
        return None
    job = BoxJob(placed, frame.edges, window, None)
    return functools.partial(_share_views, job), job.model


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
