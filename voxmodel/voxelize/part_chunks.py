"""The labels or the fractions of an assembly's parts, one chunk at a time."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from voxmodel.engine.regions import numbers_of
from voxmodel.engine.walk import Tile
from voxmodel.octree.chunks import CHUNK
from voxmodel.octree.voxelset import triple
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.chunks import SHAPE, Chunk, Filled, chunk_corners
from voxmodel.voxelize.even.descent import Descent
from voxmodel.voxelize.even.labels import PartCubes
from voxmodel.voxelize.grid_frame import GridFrame, Parts
from voxmodel.voxelize.rectilinear.descent import Cube
from voxmodel.voxelize.rectilinear.parts import PartsJob, Share


def part_chunks(frame: GridFrame, parts: Parts, rule: str, fractions: bool) -> Filled:
    dtype = np.dtype(float) if fractions else np.min_scalar_type(parts.groups.max() + 1)
    if not parts.has_cells.any():
        return Filled(dtype, None, ())
    return _Fractions(frame, parts) if fractions else _Labels(frame, parts, rule)


class _Labels(Filled):
    def __init__(self, frame: GridFrame, parts: Parts, rule: str) -> None:
        self._lowered, self._groups, self._windows = (
            PartCubes(frame, parts, rule),
            parts.groups,
            parts.windows,
        )
        dtype = np.min_scalar_type(parts.groups.max() + 1)
        super().__init__(dtype, self._lowered.model, (parts.windows, parts.groups))

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        found = self._lowered.tiles_in(np.concatenate([chunk_corners(each, side) for each in corners]), CHUNK)
        for corner in corners:
            own = chunk_corners(corner, side)
            yield self._chunks(own, list(itertools.islice(found, len(own))), totals)

    def _chunks(
        self, corners: Ints, found: list[tuple[Descent | None, list[Tile]]], totals: Floats
    ) -> Iterator[Chunk]:
        for corner, (job, tiles) in zip(corners, found):
            if job is None or not tiles:
                continue
            checkpoint()
            cell, rows = tiles[0]
            part = numbers_of(rows, cell.tape)[0]
            is_within = (self._windows[part, 0] <= corner).all() and (
                corner + CHUNK <= self._windows[part, 1]
            ).all()
            if cell.tape.leaves == 0 and 2 * cell.half[0] >= CHUNK and is_within:
                totals[[0, self._groups[part] + 1]] += CHUNK**3
                yield Chunk(0, triple(corner), np.array(self._groups[part] + 1, self.dtype))
                continue
            values = np.zeros(SHAPE, self.dtype)
            nodes = [piece for tile in tiles for piece in self._lowered.nodes(job, tile)]
            counts = self._lowered.paint(nodes, corner, values)
            counts[0] = counts.sum()
            totals += counts
            yield Chunk(0, triple(corner), np.ascontiguousarray(values.T))


class _Fractions(Filled):
    def __init__(self, frame: GridFrame, parts: Parts) -> None:
        self._job, self._groups = PartsJob(parts, frame.edges, None), parts.groups
        super().__init__(np.dtype(float), self._job.model, (parts.windows, parts.groups))

    def warn_of_facets(self, edges: list[Floats], volumes: Floats) -> None:
        each = self._job.faceting(volumes[self._groups])
        each._replace(errors=np.bincount(self._groups, each.errors)[self._groups].astype(float)).warn(edges)

    def shards(self, corners: Ints, side: int, totals: Floats) -> Iterator[Iterator[Chunk]]:
        return (self._chunks(np.array([corner, corner + side]), totals) for corner in corners)

    def _chunks(self, shard: Ints, totals: Floats) -> Iterator[Chunk]:
        for cube in self._job.cubes(shard, CHUNK):
            low, high = np.clip(cube.box, *shard).tolist()
            for corner in itertools.product(
                *(range(a // CHUNK * CHUNK, b, CHUNK) for a, b in zip(low, high))
            ):
                checkpoint()
                yield from self._channels(cube, np.array(corner), totals)

    def _channels(self, cube: Cube, corner: Ints, totals: Floats) -> Iterator[Chunk]:
        box = np.array([corner, corner + CHUNK])
        by_group: dict[int, list[Share]] = defaultdict(list)
        for block in self._job.cubes(box, self._job.block, cube):
            for share in self._job.shares(block._replace(box=np.clip(block.box, *box))):
                by_group[int(self._groups[share.part])].append(share)
        taken = np.zeros(SHAPE)
        for group, shares in sorted(by_group.items()):
            if not shares[0].values.ndim and (shares[0].box == box).all():
                totals[[0, group + 1]] += CHUNK**3
                yield Chunk(group, triple(corner), np.array(1.0))
                return
            values = np.zeros(SHAPE)
            for share in shares:
                values.T[slices_of(share.box - corner)] += share.values
                taken[slices_of(share.box - corner)] += share.values
            totals[group + 1] += values.sum()
            yield Chunk(group, triple(corner), values)
        totals[0] += np.count_nonzero(taken > 0.5)
