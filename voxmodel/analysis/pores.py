"""The pores of a scan: how much of it they are, whether they lead through it, and how thick its material is."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from voxmodel.grid import Grid
from voxmodel.octree.tree import Octree
from voxmodel.runtime.arrays import Array, Bools, Floats, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.progress import Task

_MOST_RADII = 16
_SQUARE = 1e-3
_SMOOTHING = 0.8  # Cells.


@dataclass(frozen=True, eq=False)
class Porosity:
    """Of the cells as they are, so it has no brackets. Empty cells connect through their faces.

    `porosity` is the empty share of the whole grid. `closed_porosity` is the closed pores' share of themselves and the
    material, which suits a part that was scanned with air around it.
    """

    porosity: float
    closed_porosity: float
    pore_volumes: Floats  # Of the pores that reach no side of the grid, largest first,
    pore_centroids: Floats  # and where they are.
    connects: tuple[bool, bool, bool]  # Whether one pore leads from side to side, along each axis.
    area: float  # Of the smooth contour, without the sides of the grid.
    thickness: Grid = field(
        repr=False
    )  # At each cell, the diameter of the largest ball of material that holds it.
    mean_thickness: float
    guaranteed: bool


def porosity(scan: Grid | Octree) -> Porosity:
    """Pores, their connections, the area and the local thickness of a grid's or an octree's solid cells."""
    grid = scan.to_grid() if isinstance(scan, Octree) else scan
    if not isinstance(grid, Grid):
        raise InputError("pores are found in a scan, or another grid. Voxelize a model first")
    if not grid.is_even:
        raise InputError("the cells must be even. Resample the scan with a voxel size first")
    require_memory(16 * grid.occupied.size, "finding the pores", "Crop the scan, or resample it")
    solid, cell = grid.occupied, float(abs(np.linalg.det(grid.matrix)))
    if not solid.any():
        raise InputError("no cell is solid. Try another threshold")
    if np.abs(grid.axes @ grid.axes.T - np.eye(3)).max() > _SQUARE:
        warn("the cells are sheared, which the area and the thickness ignore. Resample the scan to mend that")
    for doubt in grid.warnings:
        warn(doubt)
    labels, count = ndimage.label(~solid)
    sides = [[np.unique(labels.take(end, axis)) for end in (0, -1)] for axis in range(3)]
    x, y, z = (bool(np.intersect1d(low, high).any()) for low, high in sides)
    is_closed = ~np.isin(
        np.arange(count + 1), np.concatenate([[0], *(each for ends in sides for each in ends)])
    )
    indices = np.nonzero(is_closed[labels])
    owners = (np.cumsum(is_closed) - 1)[labels[indices]]
    sizes = np.bincount(owners)
    middles = np.column_stack([np.bincount(owners, each) / sizes for each in indices]) + 0.5
    order, thickness = np.argsort(-sizes, kind="stable"), _local_thickness(solid, grid.spacing)
    return Porosity(
        float(1 - solid.mean()),
        float(sizes.sum() / (sizes.sum() + grid.count)),
        frozen(cell * sizes[order].astype(float)),
        frozen(grid.positions(middles[order])),
        (x, y, z),
        _area(grid),
        grid.with_data(thickness),
        float(thickness[solid].mean(dtype=float)),
        grid.guaranteed,
    )


def _area(grid: Grid) -> float:
    """A mask is blurred for its normals alone: each exposed face counts by how squarely the surface faces it."""
    solid, total = grid.occupied, 0.0
    values = (
        grid.values
        if grid.data.dtype.kind == "f" or float(grid.values.max()) - float(grid.values.min()) > 1
        else solid
    )
    field = ndimage.gaussian_filter(
        np.nan_to_num(values if grid.label is None else solid).astype(np.float32),
        _SMOOTHING * (1 + (values is solid)),
    )
    for axis in range(3):
        before = np.nonzero(np.diff(solid, axis=axis))
        after = tuple(each + (other == axis) for other, each in enumerate(before))
        slopes = np.column_stack(
            [_slope(field, before, other) + _slope(field, after, other) for other in range(3)]
        )
        slopes[:, axis] = 2 * (field[after] - field[before])
        slopes = np.abs(slopes / grid.spacing)
        lengths = np.linalg.norm(slopes, axis=1)
        shares = np.where(lengths > 0, lengths / np.maximum(slopes.sum(axis=1), 1e-30), 1.0)
        total += float(shares.sum() * grid.spacing.prod() / grid.spacing[axis])
    return total


def _slope(field: Array, cells: tuple[Array, ...], axis: int) -> Floats:
    ends = [
        tuple(
            np.clip(each + step * (other == axis), 0, field.shape[other] - 1)
            for other, each in enumerate(cells)
        )
        for step in (-1, 1)
    ]
    return np.asarray((field[ends[1]] - field[ends[0]]) / 2, float)


def _local_thickness(solid: Bools, spacing: Floats) -> Array:
    """Hildebrand and Rüegsegger's measure, with the balls sorted into a few sizes."""
    (box,) = ndimage.find_objects(solid.view(np.uint8))
    box = tuple(slice(max(each.start - 1, 0), each.stop + 1) for each in box)
    thickness, own = np.zeros(solid.shape, np.float32), solid[box]
    if own.all():
        return thickness + np.float32((np.array(solid.shape) * spacing).min())
    depths = ndimage.distance_transform_edt(own, spacing).astype(np.float32)
    radii = np.unique(depths[own])
    if len(radii) > _MOST_RADII:
        radii = np.unique(
            radii[np.searchsorted(radii, np.geomspace(radii[0], radii[-1], _MOST_RADII) * (1 - 1e-6))]
        )
    with Task("Measuring thickness", len(radii)) as task:
        for radius in radii:
            (near,) = ndimage.find_objects((depths >= radius).view(np.uint8))
            reach = np.ceil(radius / spacing).astype(int)
            near = tuple(
                slice(max(each.start - more, 0), each.stop + more) for each, more in zip(near, reach)
            )
            is_held = (ndimage.distance_transform_edt(depths[near] < radius, spacing) < radius) & own[near]
            # A depth is between centres, and the ball's own centre may lie between two.
            thickness[box][near][is_held] = 2 * radius - spacing.min() / 2
            task.advance()
    return thickness
