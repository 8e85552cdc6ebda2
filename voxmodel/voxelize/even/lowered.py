"""A solid made ready for the descent of one grid."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxmodel.engine.clipping.cell_bsp import new_clipper
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.walk import PerThread, Tile, divide_tiles, whole_model
from voxmodel.octree.nodes import BRICK, TOP_SIDE
from voxmodel.octree.voxelset import triple, window_for
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.parallel.jobs import cluster_threads
from voxmodel.solids import primitives
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.voxelize.cells import VoxelRange
from voxmodel.voxelize.even.descent import CENTER, INNER, OUTER, Descent, simplify_for_cube
from voxmodel.voxelize.scanline.scan import scan_meshes

_TILES = 24
_TILES_PER_THREAD = 8  # Of a cluster.
_SMALLEST_TILE = 64
_RULES = {"center": CENTER, "inner": INNER, "outer": OUTER}


class Lowered:
    """For a range of voxels that has cells. It can be pickled.

    The descent starts from aligned cubes of `side` cells, which fill `box`. The model's coordinates count
    cells from the cell `first`, and the keys of nodes from the cell `offset`.
    """

    def __init__(
        self, placed: Instances, voxel_range: VoxelRange, rule: str, outputs: Sequence[int] | None = None
    ) -> None:
        settles = rule != "center" and not _is_lone_mesh(placed)
        placed = (
            _cropped(placed, voxel_range.box) if settles and rule == "outer" and outputs is None else placed
        )
        self._rule, self.clippers = _RULES[rule], PerThread(new_clipper) if settles else None
        self.offset, self.first = (
            window_for(voxel_range.low, voxel_range.high),
            voxel_range.low // BRICK * BRICK,
        )
        self.side = side = min(max(1 << (max(voxel_range.shape) - 1).bit_length(), BRICK), TOP_SIDE)
        self.box = np.array([voxel_range.low // side * side, -(-voxel_range.high // side) * side])
        origin = voxel_range.anchor + self.first * voxel_range.spacing
        self.model = lower(placed, voxel_range.box, origin, voxel_range.spacing, settles, outputs)

    def job(self, box: Ints, soups: list[Floats]) -> Descent:
        """For a box of whole bricks in the model's coordinates, given the triangles over and under it."""
        scans = scan_meshes(replace(self.model, soups=soups), box[0], box[1], whole=self._rule != CENTER)
        return Descent(self.model.scene, scans, self._rule, triple(self.first - self.offset))

    def roots(self) -> list[Tile]:
        """In Morton order."""
        cubes = sorted(itertools.product(*map(range, *self.box - self.offset, [self.side] * 3)), key=_morton)
        half = [self.side / 2] * 3
        return [whole_model(self.model, self.offset - self.first + cube + half, half) for cube in cubes]

    def octants(self, job: Descent, tiles: list[Tile]) -> list[Tile]:
        """Those that are not empty, in Morton order. A full tile stays whole."""
        return divide_tiles(tiles, (0, 1, 2), functools.partial(simplify_for_cube, job))

    def tiles(self, job: Descent) -> list[Tile]:
        """Enough for all threads. They are nodes of the one descent, so their number changes no result."""
        tiles, side, wanted = self.roots(), self.side, max(_TILES, _TILES_PER_THREAD * cluster_threads())
        while side > _SMALLEST_TILE and 0 < sum(tile.cell.tape.leaves > 0 for tile in tiles) < wanted:
            tiles, side = self.octants(job, tiles), side // 2
        return tiles


def _is_lone_mesh(placed: Instances) -> bool:
    """Its scan is exact, so there is nothing to crop or to settle."""
    return len(placed.flat.leaves) == 1 and isinstance(placed.flat.leaves[0], Polyhedron)


def _cropped(placed: Instances, box: Floats) -> Instances:
    """Cells beyond the tight box cannot meet the solid, though their own tests may leave that in doubt."""
    return Instances(placed.solid & primitives.box(box[1] - box[0]).translate(box[0]), placed.fineness)


def _morton(block: tuple[int, ...]) -> list[str]:
    return ["".join(bits) for bits in zip(*(f"{index:024b}" for index in block))]
