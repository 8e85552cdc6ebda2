"""Solids to octrees and grids."""

import itertools
import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.classify.extent import finite_box, holds_nothing, tight_box
from voxmodel.classify.lowering import Model, Placed
from voxmodel.classify.pieces import new_cutter
from voxmodel.classify.scene import TOUCHING_CUTS
from voxmodel.classify.walk import PerThread, Tile, divide_tiles, whole_model
from voxmodel.convert.descent import CENTER, INNER, OUTER, tile_nodes
from voxmodel.convert.lattice import CellChoice, Lattice
from voxmodel.grid import Grid
from voxmodel.octree.build import assemble
from voxmodel.octree.dense import fill
from voxmodel.octree.nodes import BRICK, TOP_SIDE, Nodes
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import window_for
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import memory_limit, require_memory
from voxmodel.runtime.threads import run_tiles
from voxmodel.solids import primitives

Rule = Literal["center", "inner", "outer"]

_RULES = {"center": CENTER, "inner": INNER, "outer": OUTER}
_TILES = 24
_SMALLEST_TILE = 64
_FACET_ERROR = 0.02  # Of a voxel.
_FINEST_FACETS = 1e-6


def to_octree(
    solid: object, voxel: float | None = None, resolution: int | None = None, rule: Rule = "center"
) -> Octree:
    """The voxels of a solid, as a reduced linear octree.

    `voxel=h` puts cell i at [i·h, (i + 1)·h); `resolution=n` fits n cells along the longest side of the
    solid's tight box. `rule` fills the cells whose centre is inside ("center"), that are proved to be
    wholly inside ("inner"), or whose interior may meet the solid ("outer").
    """
    choice = CellChoice.of(None if voxel is None else arrays.positive(voxel, "voxel"), resolution)
    placed, lattice = _prepare(solid, choice, rule, tight=voxel is None or rule == "outer")
    return _voxelize(placed, lattice, rule)


def to_grid(
    solid: object, voxel: ArrayLike | None = None, resolution: int | None = None, rule: Rule = "center"
) -> Grid:
    """Like `to_octree`, but a dense Boolean grid over the solid's tight box. `voxel` may be three sizes."""
    placed, lattice = _prepare(solid, CellChoice.of(voxel, resolution), rule, tight=True)
    shape = " × ".join(f"{side:,}" for side in lattice.shape)
    require_memory(math.prod(lattice.shape), f"a grid of {shape}", "Use a larger voxel or an octree")
    data = fill(_voxelize(placed, lattice, rule), lattice.low, lattice.shape)
    return Grid(frozen(data), lattice.box[0], lattice.spacing)


def _prepare(solid: object, choice: CellChoice, rule: str, tight: bool) -> tuple[Placed, Lattice]:
    if rule not in _RULES:
        raise InputError(f'rule must be "center", "inner" or "outer", not {rule!r}')
    placed = Placed(solid)
    if placed.flat.refinable and (box := finite_box(placed)) is not None:
        placed = Placed(solid, max(_FACET_ERROR / max(choice.cells_across(box), 20), _FINEST_FACETS))
    box = tight_box(placed) if tight else finite_box(placed)
    if not tight and box is not None and choice.cells_across(box) > TOP_SIDE:
        box = tight_box(placed)
    return placed, choice.lattice(box)


def _voxelize(placed: Placed, lattice: Lattice, rule: str) -> Octree:
    offset, pieces = window_for(lattice.low, lattice.high), []
    if all(lattice.shape):
        pieces = _nodes(
            _cropped(placed, lattice.box) if rule == "outer" else placed, lattice, _RULES[rule], offset
        )
    tree = assemble(pieces, offset, float(lattice.spacing[0]), lattice.anchor)
    for doubt in placed.doubts:
        warn(doubt)
    if not tree and all(lattice.shape) and not holds_nothing(placed, lattice.box):
        missed = "passes between the cell centres" if rule == "center" else "holds no whole cell"
        warn(
            f"no voxel is filled: the solid is thinner than a voxel of {lattice.spacing.max():g}, and {missed}. "
            'Use a smaller voxel, or the rule "outer".'
        )
    return tree


def _cropped(placed: Placed, box: Floats) -> Placed:
    """Cells beyond the tight box cannot meet the solid, though their own tests may leave that in doubt."""
    return Placed(placed.solid & primitives.box(box[1] - box[0]).translate(box[0]), placed.fineness)


def _nodes(placed: Placed, lattice: Lattice, rule: int, offset: Ints) -> list[Nodes]:
    side = min(max(1 << (max(lattice.shape) - 1).bit_length(), BRICK), TOP_SIDE)
    model = placed.lower(
        lattice.box, lattice.anchor + lattice.low // BRICK * BRICK * lattice.spacing, lattice.spacing
    )
    corner = lattice.low // BRICK * BRICK - offset
    tiles = _tiles(
        model, replace(lattice, low=lattice.low - offset, high=lattice.high - offset), side, corner
    )
    cutters, limit, sizes = PerThread(new_cutter), memory_limit(), []

    def descend(tile: Tile) -> list[Nodes]:
        pieces = []
        for piece in tile_nodes(model.scene, tile, rule, corner, None if rule == CENTER else cutters.get()):
            pieces.append(piece)
            sizes.append(sum(array.nbytes for array in piece))
            # Joining the pieces takes as much again.
            if len(sizes) % 256 == 0 and 2 * sum(sizes) > limit:
                require_memory(2 * sum(sizes), "the octree, though unfinished,", "Use a larger voxel")
        return pieces

    return list(itertools.chain.from_iterable(run_tiles(descend, tiles, "Voxelizing")))


def _tiles(model: Model, window: Lattice, side: int, corner: Ints) -> list[Tile]:
    """Aligned cubes that cover the solid, in Morton order."""
    blocks = itertools.product(
        *(range(low // side, (high - 1) // side + 1) for low, high in zip(window.low, window.high))
    )
    tiles = [
        whole_model(model, ((np.array(block) + 0.5) * side - corner).tolist(), [side / 2] * 3)
        for block in sorted(blocks, key=_morton)
    ]
    while side > _SMALLEST_TILE and 0 < sum(tile.cell.span.leaves > 0 for tile in tiles) < _TILES:
        side //= 2
        tiles = divide_tiles(model.scene, tiles, TOUCHING_CUTS, (0, 1, 2))
    return tiles


def _morton(block: tuple[int, ...]) -> list[str]:
    return ["".join(bits) for bits in zip(*(f"{index:024b}" for index in block))]
