"""Surfaces from samples on a grid."""

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.blocky import voxel_faces
from voxmodel.meshing.edges import move_to_surface
from voxmodel.meshing.marching import OUTWARD, Contour, march
from voxmodel.meshing.sharp import sharpened
from voxmodel.octree.tree import Octree
from voxmodel.runtime.arrays import Floats, Ints, frozen, slabs
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.voxelize.cells import VoxelRange, blank
from voxmodel.voxelize.octrees import voxels_of

_FLOAT32_STEPS = 2.0**-21  # Vertices this far apart, beside their coordinates, stay apart in an STL file.
_MOST_CLEARANCE = 1e-3  # Of a voxel.
_SLAB = 1 << 15


def mesh_of(placed: Instances, voxel_range: VoxelRange, sharp: bool, blocky: bool = False) -> Mesh:
    """For a range of voxels that holds the solid."""
    tree = voxels_of(placed, voxel_range, "center")
    if not tree:
        return Mesh([], [])
    window = VoxelRange(voxel_range.anchor, voxel_range.spacing, *tree.extent)
    cells = window.cells
    clearance = _clearance(cells)
    if blocky:
        return _in_place(*voxel_faces(tree, clearance), cells)
    contour = march(tree)
    model = lower(
        placed, window.box + np.outer([-4, 4], voxel_range.spacing), cells.origin, voxel_range.spacing
    )
    tangents = move_to_surface(model, contour, clearance, sharp)
    if sharp:
        return _in_place(*sharpened(model, contour, tangents, clearance), cells)
    return _in_place(contour.points, contour.faces, cells)


def mesh_of_voxels(voxels: Grid | Octree, blocky: bool) -> Mesh:
    if isinstance(voxels, Octree):
        tree, cells, start = voxels, Grid(blank(voxels.shape), voxels.origin, voxels.spacing), np.zeros(3)
    else:
        tree, cells = Octree.from_grid(voxels.occupied), voxels
        start = tree.origin
    if not tree:
        return Mesh([], [])
    clearance = _clearance(cells)
    if blocky:
        points, faces = voxel_faces(tree, clearance)
        return _in_place(points + start, faces, cells)
    contour = march(tree)
    contour.points[:] += start
    if isinstance(voxels, Grid) and _is_grey(voxels):
        _interpolate(contour, voxels, clearance)
    return _in_place(contour.points, contour.faces, cells)


def _clearance(cells: Grid) -> float:
    """The least distance between vertices, in voxels."""
    narrowest = cells.spacing.min() if cells.is_even else min(np.diff(ends).min() for ends in cells.edges)
    farthest = np.abs(cells.bounds).max() + cells.spacing.max()
    return float(min(_FLOAT32_STEPS * farthest / narrowest, _MOST_CLEARANCE))


def _is_grey(grid: Grid) -> bool:
    """In a mask or a map of labels nothing lies beyond the threshold, and the values say nothing of the surface."""
    if grid.data.dtype == bool or (grid.label is not None and grid.data.ndim == 3):
        return False
    level = np.float64(grid.threshold)
    return bool((grid.values > level if grid.below else grid.values < level).any())


def _interpolate(contour: Contour, grid: Grid, clearance: float) -> None:
    """Moves the points to the threshold. Those at the grid's sides, or beside a value that is not finite, stay."""
    values, widths = grid.values, [np.diff(ends) for ends in grid.edges]
    for direction, step in enumerate(OUTWARD):
        axis, (chosen,) = direction % 3, np.nonzero(contour.directions == direction)
        middles = contour.points[chosen, axis]
        chosen = chosen[(middles > 0) & (middles < grid.shape[axis])]
        inner, outer = (
            np.floor(contour.points[chosen] + side * step).astype(np.int64).T for side in (-0.5, 0.5)
        )
        near, far = values[tuple(inner)].astype(float), values[tuple(outer)].astype(float)
        with np.errstate(all="ignore"):
            share = np.clip((near - grid.threshold) / (near - far), clearance, 1 - clearance)
        before, after = widths[axis][inner[axis]], widths[axis][outer[axis]]
        beyond = np.where(np.isfinite(near) & np.isfinite(far), share * (before + after) - before, 0) / 2
        contour.points[chosen, axis] += step[axis] * beyond / np.where(beyond < 0, before, after)


def _in_place(points: Floats, faces: Ints, cells: Grid) -> Mesh:
    """Turns indices into positions, in the same arrays."""
    run_tiles(lambda slab: np.copyto(slab, cells.positions(slab)), slabs(points, _SLAB), "Placing vertices")
    if np.linalg.det(cells.axes) < 0:
        faces[:, [1, 2]] = faces[:, [2, 1]]
    return Mesh(frozen(points), frozen(faces))
