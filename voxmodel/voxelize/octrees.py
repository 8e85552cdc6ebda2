"""Solids to octrees."""

import functools
import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from voxmodel.engine.clipping.cell_bsp import Clipper
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.walk import PerThread, Tile
from voxmodel.mesh import Mesh
from voxmodel.octree.build import assemble
from voxmodel.octree.moves import shifted
from voxmodel.octree.nodes import TOP_SIDE, Nodes
from voxmodel.octree.rescale import Rule
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import window_for
from voxmodel.query.extent import finite_box, holds_nothing, tight_box
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import warn
from voxmodel.runtime.frames import with_frame
from voxmodel.runtime.limits import memory_limit, require_memory
from voxmodel.runtime.parallel.jobs import Client, on_cluster, stream_job
from voxmodel.solids.solid import as_solid
from voxmodel.voxelize.cells import CellChoice, VoxelRange
from voxmodel.voxelize.even.descent import Descent, tile_nodes
from voxmodel.voxelize.even.lowered import Lowered
from voxmodel.voxelize.surfaces import FillRule, range_around, sheet_voxels, sheets_to_fill, surface_between

_FACET_ERROR = 0.02  # Of a voxel.
_FINEST_FACETS = 1e-6
_COARSE_FACETS = 0.1  # Of a voxel.


def to_octree(
    solid: object,
    voxel: float | None = None,
    resolution: int | None = None,
    rule: FillRule = "center",
    *,
    client: Client | None = None,
) -> Octree:
    """The voxels of a solid, as a reduced linear octree.

    `voxel=h` puts cell i at [i·h, (i + 1)·h); `resolution=n` fits n cells along the longest side of the
    solid's tight box. `rule` fills the cells whose centre is inside ("center"), that are proved to be
    wholly inside ("inner"), whose interior may meet the solid ("outer"), or that its surface or a sheet meets
    ("surface"). With a Dask `client`, its workers do the work.
    """
    choice = CellChoice.of(None if voxel is None else arrays.positive(voxel, "voxel"), resolution)
    whole = as_solid(solid)
    rest, sheets = sheets_to_fill(whole, rule)
    placed, box = prepare(rest, choice, tight=voxel is None or rule in ("outer", "surface"))
    with on_cluster(client):
        if sheets or rule == "surface":
            tree = _with_surfaces(placed, sheets, range_around(choice, box, sheets), rule)
        else:
            tree = voxelize(placed, choice.voxel_range(box), rule)
    return with_frame(tree, whole.frame)


def _with_surfaces(placed: Instances, sheets: list[Mesh], cells: VoxelRange, rule: str) -> Octree:
    window_for(cells.low, cells.high)
    tree = voxels_of(placed, cells, "outer" if rule == "surface" else rule)
    if rule == "surface":
        tree = surface_between(tree, voxels_of(placed, cells, "inner"))
    edges = [
        start + np.arange(low, high + 1) * tree.voxel
        for start, low, high in zip(cells.anchor, cells.low, cells.high)
    ]
    tree |= Octree(shifted(sheet_voxels(sheets, edges), cells.low), tree.voxel, tree.anchor)
    for doubt in placed.doubts:
        warn(doubt)
    return with_doubts(tree, placed.doubts)


def resampled(tree: Octree, matrix: Floats, rule: Rule) -> Octree:
    return to_octree(as_solid(tree).transform(matrix), voxel=tree.voxel, rule=rule)


def place(solid: object, choice: CellChoice, facet_error: float = _FACET_ERROR) -> Instances:
    """With its swept shapes faceted to within `facet_error` of a voxel."""
    placed = Instances(solid)
    if placed.flat.refinable and (box := finite_box(placed)) is not None:
        if choice.cells_across(box) * _FINEST_FACETS > _COARSE_FACETS:
            warn(
                f"the cells are too fine for the facets of its sweeps and hulls, which may stray {_FINEST_FACETS:g} of "
                "their size: centres and fractions that near a curved face may be wrong"
            )
        return Instances(placed.solid, max(facet_error / max(choice.cells_across(box), 20), _FINEST_FACETS))
    return placed


def prepare(solid: object, choice: CellChoice, tight: bool) -> tuple[Instances, Floats | None]:
    placed = place(solid, choice)
    box = tight_box(placed) if tight else finite_box(placed)
    if not tight and box is not None and choice.cells_across(box) > TOP_SIDE:
        box = tight_box(placed)
    return placed, box


def voxels_of(placed: Instances, voxel_range: VoxelRange, rule: str) -> Octree:
    """Right within the range's box. If the solid reaches beyond that, so may the result."""
    offset = window_for(voxel_range.low, voxel_range.high)
    pieces = (
        _nodes(Lowered(placed, voxel_range, rule))
        if all(voxel_range.shape) and placed.box is not None
        else []
    )
    tree = assemble(pieces, offset, float(voxel_range.spacing[0]), voxel_range.anchor)
    return Octree(tree, tree.voxel, tree.anchor, cast(Rule, rule))


def voxelize(placed: Instances, voxel_range: VoxelRange, rule: str) -> Octree:
    """`voxels_of`, with the warnings that go with them."""
    tree = voxels_of(placed, voxel_range, rule)
    for doubt in placed.doubts:
        warn(doubt)
    if not tree and all(voxel_range.shape):
        warn_if_missed(placed, voxel_range.box, voxel_range.spacing, rule)
    return with_doubts(tree, placed.doubts)


def warn_if_missed(placed: Instances, box: Floats, spacing: Floats, rule: str) -> None:
    """For a result with no voxel."""
    if not holds_nothing(placed, box, effort=0.01):  # It only decides on a warning.
        missed = "passes between the cell centres" if rule == "center" else "holds no whole cell"
        warn(
            f"no voxel is filled: the solid is thinner than a voxel of {spacing.max():g}, and {missed}. "
            'Use a smaller voxel, or the rule "outer".'
        )


def _nodes(lowered: Lowered) -> list[Nodes]:
    model = lowered.model
    job = lowered.job(lowered.box - lowered.first, model.soups)
    tiles = lowered.tiles(job)
    received = _Tally()
    descend = functools.partial(_descend, replace(model, soups=[]), job, lowered.clippers, _Tally())
    found: list[list[Nodes]] = [[] for _ in tiles]

    def take(index: int, pieces: list[Nodes]) -> None:
        found[index] = list(map(received.counted, pieces))

    with model.threads():
        stream_job(descend, tiles, "Voxelizing", take)
    return list(itertools.chain.from_iterable(found))


class _Tally:
    """Stops an octree that outgrows the memory. The pieces are counted where they are made and gathered."""

    def __init__(self) -> None:
        self._limit = memory_limit()
        self._sizes: list[int] = []

    def counted(self, piece: Nodes) -> Nodes:
        self._sizes.append(sum(array.nbytes for array in piece))
        # Joining the pieces takes as much again.
        if len(self._sizes) % 256 == 0 and 2 * sum(self._sizes) > self._limit:
            require_memory(2 * sum(self._sizes), "the octree, though unfinished,", "Use a larger voxel")
        return piece


def _descend(
    _: Model, job: Descent, clippers: PerThread[Clipper] | None, made: _Tally, tile: Tile
) -> list[Nodes]:
    """The model travels with its scene, for the sake of its callbacks."""
    return list(map(made.counted, tile_nodes(job, tile, clippers.get() if clippers else None)))
