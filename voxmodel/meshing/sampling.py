"""Surfaces from samples on a grid."""

import functools
import math

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.blocky import voxel_faces
from voxmodel.meshing.edges import move_to_surface
from voxmodel.meshing.marching import Contour, march, march_dense
from voxmodel.meshing.sharp import sharpened
from voxmodel.octree.tree import Octree
from voxmodel.runtime.arrays import Array, Floats, Ints, frozen, slabs
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, row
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
    if isinstance(voxels, Grid) and not blocky:
        values = voxels.values
        contour = march_dense(voxels.shape, lambda layers: voxels._occupied_among(values[layers]))
        if not len(contour.faces):
            return Mesh([], [])
        if _is_grey(voxels, values):
            _interpolate(contour, voxels, values)
        return _in_place(contour.points, contour.faces, voxels)
    if isinstance(voxels, Octree):
        tree, cells, start = voxels, Grid(blank(voxels.shape), voxels.origin, voxels.spacing), np.zeros(3)
    else:
        tree, cells = Octree.from_grid(voxels.occupied), voxels
        start = tree.origin
    if not tree:
        return Mesh([], [])
    if blocky:
        points, faces = voxel_faces(tree, _clearance(cells))
        return _in_place(points + start, faces, cells)
    contour = march(tree)
    return _in_place(contour.points, contour.faces, cells)


def _clearance(cells: Grid) -> float:
    """The least distance between vertices, in voxels."""
    narrowest = cells.spacing.min() if cells.is_even else min(np.diff(ends).min() for ends in cells.edges)
    farthest = np.abs(cells.bounds).max() + cells.spacing.max()
    return float(min(_FLOAT32_STEPS * farthest / narrowest, _MOST_CLEARANCE))


def _is_grey(grid: Grid, values: Array) -> bool:
    """In a mask or a map of labels nothing lies beyond the threshold, and the values say nothing of the surface."""
    if grid.data.dtype == bool or (grid.label is not None and grid.data.ndim == 3):
        return False
    level = np.float64(grid.threshold)
    return any((layer > level if grid.below else layer < level).any() for layer in values)


def _interpolate(contour: Contour, grid: Grid, values: Array) -> None:
    """Moves the points to the threshold. Those at the grid's sides, or beside a value that is not finite, stay."""
    x, y, z = (np.diff(ends) for ends in grid.edges)
    values = values.astype(np.float64) if values.dtype in (np.float16, np.longdouble) else values
    work = functools.partial(
        _to_level, contour, frozen(values.view()), (x, y, z), grid.threshold, _clearance(grid)
    )
    run_tiles(work, range(0, len(contour.points), _SLAB), "Placing vertices")


@kernel
def _to_level(
    contour: Contour,
    values: Array,
    widths: tuple[Floats, Floats, Floats],
    level: float,
    clearance: float,
    first: int,
) -> None:
    for point in range(first, min(first + _SLAB, len(contour.points))):
        axis, (x, y, z) = contour.directions[point] % 3, row(contour.points, point)
        high = int(x), int(y), int(z)
        if not 0 < high[axis] < values.shape[axis]:
            continue
        low, rises = (
            (high[0] - (axis == 0), high[1] - (axis == 1), high[2] - (axis == 2)),
            contour.directions[point] < 3,
        )
        inner, outer = (low, high) if rises else (high, low)
        near, far = np.float64(values[inner]), np.float64(values[outer])
        if math.isfinite(near) and math.isfinite(far):
            share = min(max((near - level) / (near - far), clearance), 1 - clearance)
            before, after = widths[axis][inner[axis]], widths[axis][outer[axis]]
            beyond = (share * (before + after) - before) / 2
            contour.points[point, axis] += (beyond if rises else -beyond) / (before if beyond < 0 else after)


@kernel
def _scale(points: Floats, spacing: Vec, origin: Vec) -> None:
    for point in range(len(points)):
        for axis in range(3):
            points[point, axis] = origin[axis] + points[point, axis] * spacing[axis]


def _in_place(points: Floats, faces: Ints, cells: Grid) -> Mesh:
    """Turns indices into positions, in the same arrays."""

    def place(slab: Floats) -> None:
        if cells.is_even and cells.is_aligned:
            _scale(slab, tuple(cells.spacing.tolist()), tuple(cells.origin.tolist()))
        else:
            np.copyto(slab, cells.positions(slab))

    run_tiles(place, slabs(points, _SLAB), "Placing vertices")
    if np.linalg.det(cells.axes) < 0:
        faces[:, [1, 2]] = faces[:, [2, 1]]
    return Mesh(frozen(points), frozen(faces))
