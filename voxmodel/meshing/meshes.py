"""Solids and voxels to meshes."""

from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.grid.datasets import is_pyvista_grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.sampling import mesh_of, mesh_of_voxels
from voxmodel.octree.tree import Octree
from voxmodel.runtime import arrays
from voxmodel.runtime.doubts import made_from, with_doubts
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.frames import with_frame
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import as_solid
from voxmodel.voxelize.cells import CellChoice
from voxmodel.voxelize.octrees import prepare


def to_mesh(
    solid: object,
    voxel: ArrayLike | None = None,
    resolution: int | None = None,
    *,
    sharp: bool = False,
    blocky: bool = False,
    tolerance: float | None = None,
) -> Mesh:
    """The surface as a closed, manifold mesh that faces outward.

    With `tolerance`, it is that near the true boundary, with sharp edges, few triangles and no wall lost. A solid with
    no size given gets a tolerance of 1/5000 of its diagonal.

    With `voxel` or `resolution`, a solid is sampled at the centres of those cells, as in `to_grid`, and the
    vertices lie on its true surface. With neither, a grid or an octree is sampled at its own cells, a grey
    grid is interpolated to its threshold, and that contour is simplified to any `tolerance`. `sharp` keeps a sampled
    solid's edges and corners. `blocky` gives the voxels' own faces, merged.
    """
    if sharp and blocky:
        raise InputError("give sharp or blocky, not both")
    is_sampled = voxel is not None or resolution is not None
    if tolerance is not None:
        tolerance = arrays.positive(tolerance, "tolerance")
        if is_sampled or blocky:
            raise InputError("a tolerance takes the place of voxel, resolution and blocky")
    if is_pyvista_grid(solid):
        solid = Grid.from_pyvista(solid)
    if isinstance(solid, Grid | Octree) and not is_sampled:
        if sharp:
            raise InputError("voxels do not say where their edges were, so they cannot be sharp. Try blocky.")
        mesh = mesh_of_voxels(solid, blocky)
        if not len(mesh.faces):
            warn("the mesh is empty: no cell is solid")
        elif tolerance is not None:
            from voxmodel.meshing.evaluation.boundaries import simplified

            mesh = simplified(mesh, tolerance)
        return made_from(solid, mesh)
    if not is_sampled and not blocky:
        from voxmodel.meshing.evaluation.boundaries import evaluated

        solid = without_sheets(as_solid(solid))
        if not len((mesh := evaluated(solid, tolerance)).faces):
            warn("the mesh is empty: so is the solid")
        for doubt in mesh.warnings:
            warn(doubt)
        return with_frame(mesh, solid.frame)
    choice = CellChoice.of(voxel, resolution)
    placed, box = prepare(without_sheets(as_solid(solid)), choice, tight=voxel is None)
    mesh = mesh_of(placed, choice.voxel_range(box), sharp, blocky)
    for doubt in placed.doubts:
        warn(doubt)
    if not len(mesh.faces):
        warn(
            "the mesh is empty: so is the solid, or it passes between the cell centres. Try a smaller voxel."
        )
    return with_frame(with_doubts(mesh, placed.doubts), placed.solid.frame)
