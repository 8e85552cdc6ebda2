"""The voxels of a solid, a few cubes at a time: the descent of `voxels_of`, taken only where it is wanted."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.surfaces.record import TRIANGLES, having
from voxmodel.engine.walk import Tile
from voxmodel.octree.reduce import reduced
from voxmodel.octree.voxelset import VoxelSet, no_voxels
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.parallel.jobs import run_job
from voxmodel.voxelize.cells import VoxelRange
from voxmodel.voxelize.even.descent import Descent, tile_nodes
from voxmodel.voxelize.even.lowered import Lowered

_EDGE_CUBE = 256


class Cubes(Lowered):
    """Lowered once, for many calls."""

    def __init__(
        self, placed: Instances, voxel_range: VoxelRange, rule: str, outputs: Sequence[int] | None = None
    ) -> None:
        super().__init__(placed, voxel_range, rule, outputs)
        surfaces = self.model.scene.surfaces
        meshes = surfaces[having(surfaces, TRIANGLES)]
        self._shadows = list(
            map(_shadows, self.model.soups, 1 + meshes["deviation"] + meshes["rounding_error"])
        )

    def cubes(self, corners: Ints, side: int) -> Iterator[VoxelSet]:
        """For each aligned cube, voxels that are right within it. Best for a column along z, as meshes are
        scanned once for the box around all the cubes."""
        clipper = self.clippers.get() if self.clippers else None
        for job, tiles in self.tiles_in(corners, side):
            pieces = [piece for tile in tiles if job for piece in tile_nodes(job, tile, clipper)]
            yield VoxelSet(reduced(pieces), self.offset) if pieces else no_voxels()

    def tiles_in(self, corners: Ints, side: int) -> Iterator[tuple[Descent | None, list[Tile]]]:
        """Those that meet each of these cubes, and the job for them if there can be any."""
        box = np.clip([corners.min(axis=0), corners.max(axis=0) + side], *self.box) - self.first
        if (box[0] == box[1]).any():
            yield from itertools.repeat((None, []), len(corners))
            return
        job, tiles, size = self.job(box, self._soups_near(box)), self.roots(), self.side
        while (tiles := _meeting(tiles, box)) and size > side:
            tiles, size = self.octants(job, tiles), size // 2
        for corner in corners - self.first:
            yield job, _meeting(tiles, np.array([corner, corner + side]))

    def _soups_near(self, box: Ints) -> list[Floats]:
        """The triangles over and under the box."""
        (x, y, _), (end_x, end_y, _) = box
        soups = []
        for soup, (left, front, right, back) in zip(self.model.soups, self._shadows):
            near = np.flatnonzero((left <= end_x) & (right >= x) & (front <= end_y) & (back >= y))
            soups.append(soup[near if len(near) else [0]])  # A mesh cannot be empty.
        return soups


def _shadows(soup: Floats, margin: float) -> Floats:
    """Rows of the triangles' least x and y, and of their greatest."""
    flat = soup[:, :, :2]
    return np.concatenate([flat.min(axis=1) - margin, flat.max(axis=1) + margin], axis=1).T.copy()


def _meeting(tiles: list[Tile], box: Ints) -> list[Tile]:
    low, high = box.tolist()
    return [
        tile
        for tile in tiles
        if all(
            a - half < at < b + half for a, b, at, half in zip(low, high, tile.cell.centre, tile.cell.half)
        )
    ]


def outer_extent(placed: Instances, voxel_range: VoxelRange, loose: VoxelRange) -> VoxelRange:
    """`voxel_range`, with those further layers of `loose` in which the rule "outer" fills a voxel."""
    lowered, cubes = Cubes(placed, loose, "outer"), set[tuple[int, ...]]()
    first, last = (loose.low // _EDGE_CUBE).tolist(), ((loose.high - 1) // _EDGE_CUBE).tolist()
    for axis in range(3):
        spans = [range(low, high + 1) for low, high in zip(first, last)]
        layers = [
            *range(loose.low[axis], voxel_range.low[axis]),
            *range(voxel_range.high[axis], loose.high[axis]),
        ]
        for layer in layers:
            spans[axis] = range(layer // _EDGE_CUBE, layer // _EDGE_CUBE + 1)
            cubes.update(itertools.product(*spans))
    with lowered.model.threads():
        found = run_job(functools.partial(_extent_in, lowered), sorted(cubes), "Finding the bounds")
    corners = np.concatenate(
        [[voxel_range.low, voxel_range.high], *(box for box in found if box is not None)]
    )
    return replace(voxel_range, low=corners.min(axis=0), high=corners.max(axis=0))


def _extent_in(lowered: Cubes, cube: tuple[int, ...]) -> Ints | None:
    (voxels,) = lowered.cubes(_EDGE_CUBE * np.array([cube]), _EDGE_CUBE)
    return voxels.extent if voxels else None
