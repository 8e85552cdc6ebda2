"""The conversions to grids, which can take their cells from a file."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from voxmodel.analysis.transport.meshes import Meshed
from voxmodel.analysis.transport.model import as_transport
from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.io.transport.openmc import mesh_cells
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import tight_bounds
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.parallel.jobs import Client, on_cluster
from voxmodel.solids.assembly import Assembly, By
from voxmodel.solids.label_maps import labels_in
from voxmodel.solids.sheets import split_sheets
from voxmodel.solids.solid import as_solid
from voxmodel.voxelize.apertures import CutCells, cut_cells_of
from voxmodel.voxelize.grids import as_assembly, cells_over, fractions_of, grid_of
from voxmodel.voxelize.surfaces import FillRule

if TYPE_CHECKING:
    from voxmodel.io.text import FilePath
    from voxmodel.io.zarr.metadata import Streamed
    from voxmodel.octree.rescale import Rule
    from voxmodel.solids.solid import Solid
    from voxmodel.voxelize.surface_grids import SurfaceGrid


def to_grid(
    solid: object,
    voxel: ArrayLike | None = None,
    resolution: int | None = None,
    rule: FillRule = "center",
    *,
    like: object = None,
    fractions: bool = False,
    labels: bool = False,
    distance: bool = False,
    padding: ArrayLike = 0,
    client: Client | None = None,
    by: By = "part",
    grey: bool = False,
) -> Grid:
    """Like `to_octree`, but a dense Boolean grid over the solid's tight box. `voxel` may be three sizes.

    `like` takes the cells of a grid, an octree, a volume file, a pyvista grid or an OpenMC mesh instead.
    `padding` adds that many
    cells on every side, and may be three numbers.

    `fractions` gives the share of each cell that is solid. `labels` gives the number of the part in each cell,
    from 1; with `fractions`, each part's share along a fourth axis. The part listed first owns shared space.
    With `by="material"`, the parts of one material share a label.
    `distance` gives the distance from each cell's centre to the surface, negative inside.

    A label map keeps its own numbers, names and colours with `labels`. `grey` resamples the values of a grid.

    With a Dask `client`, its workers do the work.
    """
    like = _cells(like)
    if grey:
        if not isinstance(solid, Grid) or fractions or labels or distance or rule != "center":
            raise InputError(
                "grey resamples the values of a grid, and takes no rule, fractions, labels or distance"
            )
        from voxmodel.voxelize.resampling import resampled_grey

        return resampled_grey(solid, cells_over(solid.bounds, voxel, resolution, like, padding))
    if (
        isinstance(solid, Grid)
        and labels
        and (fractions, distance, rule, by) == (False, False, "center", "part")
        and labels_in(solid)
    ):
        from voxmodel.voxelize.resampling import resampled_labels

        return resampled_labels(solid, cells_over(tight_bounds(solid), voxel, resolution, like, padding))
    if model := as_transport(solid):
        meshed = Meshed.of(model, voxel, resolution, like, padding, by, labels)
        if labels and rule == "center" and not distance and meshed.is_large:
            return meshed.fractions().to_grid() if fractions else meshed.labels()
        solid, voxel, resolution, like, padding, by = meshed.assembly(), None, None, meshed.cells, 0, "part"
    solid = as_assembly(solid) if labels else as_solid(solid)
    with on_cluster(client):
        if not (fractions or distance) and (
            surfaces := _surface_grid(solid, voxel, resolution, rule, like, padding)
        ):
            return surfaces.grid(labels, by)
    return grid_of(
        solid, voxel, resolution, _for_volumes(rule), like, fractions, labels, distance, padding, client, by
    )


def _surface_grid(
    model: Solid | Assembly,
    voxel: ArrayLike | None,
    resolution: int | None,
    rule: str,
    like: object,
    padding: ArrayLike,
) -> SurfaceGrid | None:
    """None if the engine has all there is to do."""
    sheets = split_sheets(as_solid(model))[1]
    fills = rule == "outer" or (rule == "center" and not any(len(mesh.faces) for mesh in sheets))
    if rule != "surface" and not (sheets and fills):
        return None
    from voxmodel.voxelize.surface_grids import SurfaceGrid

    return SurfaceGrid(
        model if isinstance(model, Assembly) else Assembly([model]), voxel, resolution, rule, like, padding
    )


def _for_volumes(rule: FillRule) -> Rule:
    if rule == "surface":
        raise InputError('the rule "surface" does not apply to fractions or distances')
    return rule


def to_fractions(
    assembly: object,
    voxel: ArrayLike | None = None,
    resolution: int | None = None,
    *,
    like: object = None,
    by: By = "part",
    padding: ArrayLike = 0,
    client: Client | None = None,
) -> Fractions:
    """Each part's share of each cell, or each material's, as a sparse matrix.

    The numbers are those of `to_grid` with `fractions` and `labels`, which also explains the arguments.
    """
    with on_cluster(client):
        if model := as_transport(assembly):
            return Meshed.of(model, voxel, resolution, _cells(like), padding, by, True).fractions()
        return fractions_of(assembly, voxel, resolution, _cells(like), padding, by)


def to_cut_cells(
    solid: object,
    voxel: ArrayLike | None = None,
    resolution: int | None = None,
    *,
    like: object = None,
    padding: ArrayLike = 0,
) -> CutCells:
    """Volume fractions, the open share of each face, and each cell's wall. Cells are chosen as for `to_grid`."""
    return cut_cells_of(as_solid(solid), voxel, resolution, _cells(like), padding)


def to_zarr(
    solid: object,
    path: FilePath,
    voxel: ArrayLike | None = None,
    resolution: int | None = None,
    rule: FillRule = "center",
    *,
    like: object = None,
    fractions: bool = False,
    labels: bool = False,
    padding: ArrayLike = 0,
    client: Client | None = None,
    by: By = "part",
) -> Streamed:
    """Write the grid of `to_grid` to an OME-Zarr store, chunk by chunk, without ever holding it.

    The work is kept in a folder beside `path` until it is finished, and the same call resumes it if it was
    stopped. With a Dask `client`, its workers do the work, and must see that folder under the same name.
    """
    from voxmodel.io.formats import WRITERS, writer_for

    if writer_for(path) != WRITERS[".zarr"]:
        raise FileError(path, "the name of a store must end in .zarr")
    from voxmodel.io.zarr.writing import stream_solid

    if model := as_transport(solid):
        meshed = Meshed.of(model, voxel, resolution, _cells(like), padding, by, labels)
        solid, voxel, resolution, like, padding, by = meshed.assembly(), None, None, meshed.cells, 0, "part"
    solid, like = as_assembly(solid) if labels else as_solid(solid), _cells(like)
    with on_cluster(client):
        if not fractions and (surfaces := _surface_grid(solid, voxel, resolution, rule, like, padding)):
            solid, voxel, resolution, rule, like, padding = (
                surfaces.assembly(),
                None,
                None,
                "center",
                surfaces.cells,
                0,
            )
        return stream_solid(
            solid, path, voxel, resolution, _for_volumes(rule), like, fractions, labels, padding, by
        )


def _cells(like: object) -> object:
    if not isinstance(like, str | os.PathLike):
        return like if (grid := mesh_cells(like)) is None else grid
    from voxmodel.io.files import load_cells

    cells = load_cells(like)
    if not isinstance(cells, Grid | Octree):
        raise FileError(like, "like needs a volume file, but this one holds no cells")
    return cells
