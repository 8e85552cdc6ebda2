"""Streaming a grid to a store: first its own cells, then ever coarser levels for viewers."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel import __version__
from voxmodel.grid import Grid
from voxmodel.io.atomic import reported
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.stored import require_even
from voxmodel.io.zarr.draft import Draft
from voxmodel.io.zarr.metadata import Layout, Streamed, documents, meaning_of
from voxmodel.io.zarr.shards import Shards
from voxmodel.octree.chunks import CHUNK
from voxmodel.octree.rescale import Rule
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import OCTANTS, triple
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.doubts import made_from
from voxmodel.runtime.errors import FileError, InputError, LimitError
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.runtime.parallel.threads import current_cluster, threads
from voxmodel.solids.assembly import By
from voxmodel.voxelize.cells import blank
from voxmodel.voxelize.chunks import SHAPE, Chunk, Dense, Source, digest_of, octree_chunks, solid_chunks
from voxmodel.voxelize.grids import cells_like, plan_grid
from voxmodel.voxelize.octrees import warn_if_missed
from voxmodel.voxelize.part_chunks import part_chunks
from voxmodel.voxelize.parts import warn_of_missed_labels

_SMALLEST_SHARD, _LARGEST_SHARD, _SHARDS_ACROSS = 2 * CHUNK, 8 * CHUNK, 8
_COARSEST = 2 * CHUNK  # The last level is no longer than this.
_TILES = 512
_MOST_COLUMNS, _LONGEST = 1 << 22, 1 << 22


def stream_solid(
    solid: object,
    path: FilePath,
    voxel: ArrayLike | None,
    resolution: int | None,
    rule: Rule,
    like: object,
    fractions: bool,
    labels: bool,
    padding: ArrayLike,
    by: By,
) -> Streamed:
    like = None if like is None else _upright(cells_like(like))
    plan = plan_grid(solid, voxel, resolution, rule, like, fractions, labels, padding, by, _require_room)
    frame, parts = plan.frame, plan.meaning["names"]
    source = (
        part_chunks(frame, plan.parts, rule, fractions)
        if plan.parts
        else solid_chunks(frame, rule, fractions)
    )
    shape = (*frame.cells.shape, len(parts)) if fractions and parts else frame.cells.shape
    nothing = np.zeros((), source.dtype if fractions or parts else bool)
    cells = frame.cells.with_data(np.broadcast_to(nothing, shape), **plan.meaning)
    digest, highest = source.digest(), 1 if fractions else max(len(parts), 1)
    with threads(1 if source.calls_back else None):
        count, *amounts = _stream(
            path, cells, source, digest and digest + rule, (0, highest), max(len(parts), 1)
        )
    if not fractions and plan.parts:
        warn_of_missed_labels(plan.parts, parts, np.array(amounts))
    elif not fractions and not count:
        warn_if_missed(frame.whole, frame.box, cells.spacing, rule)
    volumes = tuple(amount * float(cells.spacing.prod()) for amount in amounts)
    if fractions:
        source.warn_of_facets(frame.edges, np.array(volumes))
    return Streamed(cells.shape, cells.origin, cells.spacing, int(count), volumes, cells.warnings)


def stream_cells(thing: Grid | Octree, path: FilePath) -> None:
    _require_room(thing.shape)
    if isinstance(thing, Octree):
        source = octree_chunks(thing)
        cells = made_from(thing, Grid(blank(thing.shape), thing.origin, thing.spacing))
        _stream(path, cells, source, source.digest(), (0, 1), 1)
        return
    require_even(thing)
    grid = thing.aligned()
    # Viewers know no Booleans, and Zarr no floats longer than 64 bits.
    data = grid.data.view(np.uint8) if grid.data.dtype == bool else grid.data
    data = data.astype(float) if data.itemsize > 8 else data
    finite = np.isfinite(data) if data.dtype.kind == "f" else True
    first = data.flat[np.argmax(finite)] if np.any(finite) else 0
    ends = float(data.min(initial=first, where=finite)), float(data.max(initial=first, where=finite))
    token = current_cluster.set(None)  # Sending it would cost more than writing it.
    try:
        _stream(path, grid, Dense(data), None, ends, 0, grid.count)
    finally:
        current_cluster.reset(token)


def _require_room(shape: tuple[int, ...], _: int = 0) -> None:
    if not all(shape):
        raise InputError("the grid has no cells, which a store cannot express")
    if max(shape) > _LONGEST or shape[0] * shape[1] > _MOST_COLUMNS * _LARGEST_SHARD**2:
        sides = " × ".join(f"{side:,}" for side in shape)
        raise LimitError(f"a grid of {sides} is too large even for a store. Use a larger voxel.")


def _upright(cells: Grid) -> Grid:
    """The same cells along +x, +y and +z."""
    if cells.is_oblique or not cells.is_even:
        raise InputError("OME-Zarr holds only even cells along x, y and z, which like does not give")
    order = np.abs(cells.axes).argmax(axis=0)
    origin = cells.origin if cells.is_aligned else cells.bounds[0]
    return Grid(blank(np.array(cells.shape)[order]), origin, cells.spacing[order])


def _stream(
    path: FilePath,
    cells: Grid,
    source: Source,
    digest: str | None,
    values: tuple[float, float],
    parts: int,
    count: int | None = None,
) -> list[int | float]:
    """`cells` has the place, type and meaning of the values. Gives the source's totals for so many `parts`.

    Work with no `digest` of its source is not resumed.
    """
    levels = _levels(cells)
    settings = (__version__, digest, meaning_of(cells), levels, cells.origin, cells.spacing, _TILES)
    with Draft(path, digest and digest_of(settings)) as draft:
        for level, layout in enumerate(levels):
            shards = Shards(draft.folder / str(level), layout)
            job = _ColumnWriter(source, shards, draft.scratch, 0 if level else parts, str(path))
            waiting = [tile for tile in range(job.tiles) if (level, tile) not in draft.done]
            label = "Writing coarser levels" if level else "Writing chunks"
            stream_job(job, waiting, label, functools.partial(_record, draft, level, waiting))
            source = _Halved(shards)
        found = [totals for (level, _), totals in draft.done.items() if level == 0]
        # A count of voxels can outgrow a float, though not within one tile.
        files, counted, *amounts = (
            sum(map(int, column)) if index < 2 else math.fsum(column)
            for index, column in enumerate(zip(*found))
        )
        count = int(counted) if count is None else count
        name = Path(path).name.partition(".")[0]
        draft.publish(documents(cells, levels, name, values, count, int(files)))
    return [count, *amounts]


def _record(draft: Draft, level: int, tiles: list[int], index: int, totals: list[float]) -> None:
    draft.record(level, tiles[index], totals)


def _levels(cells: Grid) -> list[Layout]:
    """Shards are as large as leaves enough of them to share out, since a file costs more than a chunk."""
    data = cells.data
    side = 1 << (-(-max(cells.shape) // _SHARDS_ACROSS) - 1).bit_length()
    dtype: np.dtype[Any] = np.dtype(
        np.uint8 if data.dtype == bool else float if data.itemsize > 8 else data.dtype
    )
    shard = min(max(side, _SMALLEST_SHARD), _LARGEST_SHARD)
    levels = [Layout(cells.shape, data.shape[3] if data.ndim == 4 else None, dtype, shard, CHUNK)]
    while max(levels[-1].shape) > _COARSEST:
        levels.append(levels[-1]._replace(shape=tuple(-(-side // 2) for side in levels[-1].shape)))
    return levels


class _ColumnWriter:
    """Writes a tile, which is a column of shards along z or a stretch of one, and known by its number.

    Gives the number of files, and then the source's totals.
    """

    def __init__(self, source: Source, shards: Shards, scratch: Path, parts: int, name: str) -> None:
        self._source, self._shards, self._scratch = source, shards, scratch
        self._parts, self._name = parts, name
        self._across = x, y, z = [-(-cells // shards.layout.shard) for cells in shards.layout.shape]
        self._height = min(max(x * y * z // _TILES, 1), z)
        self._tiling = x, y, -(-z // self._height)
        self.tiles = math.prod(self._tiling)

    def __call__(self, tile: int) -> list[float]:
        if not self._scratch.is_dir():
            raise FileError(
                self._name, f"{self._scratch.parent} is gone, or on a disk that a worker does not share"
            )
        x, y, stretch = np.unravel_index(tile, self._tiling)
        heights = range(self._across[2])[stretch * self._height :][: self._height]
        side, totals, files = self._shards.layout.shard, np.zeros(1 + self._parts), 0
        corners = side * np.array([(x, y, z) for z in heights])
        with threads(1), reported(self._name):
            for corner, chunks in zip(corners, self._source.shards(corners, side, totals)):
                files += self._shards.write(triple(corner), chunks, self._scratch)
        return [files, *totals.tolist()]


class _Halved(NamedTuple):
    """Every other cell of an array that is written."""

    finer: Shards

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        return (self._chunks(2 * corner + side * OCTANTS) for corner in corners)

    def _chunks(self, shards: Ints) -> Iterator[Chunk]:
        layout, half = self.finer.layout, CHUNK // 2
        for channel, shard in itertools.product(range(layout.channels or 1), shards):
            families = defaultdict(list)
            for _, corner, values in self.finer.read(channel, triple(shard)):
                place = tuple(slice(index // 2 % CHUNK, index // 2 % CHUNK + half) for index in corner[::-1])
                parent = triple(index // (2 * CHUNK) * CHUNK for index in corner)
                families[parent].append((place, values[::2, ::2, ::2].copy() if values.ndim else values))
            for parent, children in families.items():
                first = children[0][1]
                if len(children) == 8 and all(not values.ndim and values == first for _, values in children):
                    yield Chunk(channel, parent, first)
                    continue
                merged = np.zeros(SHAPE, layout.dtype)
                for place, values in children:
                    merged[place] = values
                yield Chunk(channel, parent, merged)
