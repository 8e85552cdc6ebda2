"""Grids to and from pyvista's datasets."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.errors import InputError

if TYPE_CHECKING:
    from voxmodel.grid import Grid

ARRAY_NAME = "solid"


def is_pyvista_grid(thing: object) -> bool:
    """Whoever holds one has imported pyvista, so we need not."""
    pyvista = sys.modules.get("pyvista")
    return pyvista is not None and isinstance(thing, pyvista.ImageData | pyvista.RectilinearGrid)


def grid_arguments(dataset: Any, name: str | None) -> dict[str, Any]:
    """What `Grid` needs to hold the same cells."""
    if not is_pyvista_grid(dataset):
        raise InputError(f"expected an ImageData or a RectilinearGrid, not {type(dataset).__name__}")
    values, on_points = _chosen_array(dataset, name)
    shape = [count if on_points else count - 1 for count in dataset.dimensions]
    if min(shape) < 1:
        raise InputError(f"a grid with {dataset.dimensions} points has no cells in three dimensions")
    if values is None:
        data = np.ones(shape, bool)
    else:
        data = np.asarray(values).reshape(*shape[::-1], *values.shape[1:]).swapaxes(0, 2)
    if hasattr(dataset, "direction_matrix"):
        place = dataset.origin, dataset.spacing, dataset.direction_matrix, dataset.extent[::2]
        return {"data": data, **image_layout(*place, on_points)}
    return {"data": data, **rectilinear_layout([dataset.x, dataset.y, dataset.z], on_points)}


def image_layout(origin: Any, spacing: Any, direction: Any, first: Any, on_points: bool) -> dict[str, Any]:
    """The place of an image whose first point has the index `first`. VTK's directions are columns."""
    sides, axes = np.abs(spacing), np.transpose(direction) * np.sign(spacing)[:, None]
    corner = origin + (np.array(first) - on_points / 2) * sides @ axes
    lengths = np.linalg.norm(direction, axis=0)
    return {
        "origin": corner,
        "spacing": sides * np.where(np.abs(lengths - 1) > 4 * EPS, lengths, 1),
        "axes": axes,
    }


def rectilinear_layout(coordinates: list[Any], on_points: bool) -> dict[str, Any]:
    """The `axes` and `edges` of a rectilinear grid, whose coordinates may also fall."""
    lines = [np.asarray(line, float) for line in coordinates]
    signs = [-1.0 if line[-1] < line[0] else 1.0 for line in lines]
    edges = [sign * (_around(line) if on_points else line) for sign, line in zip(signs, lines)]
    return {"axes": np.diag(signs), "edges": edges}


def _around(centres: Floats) -> Floats:
    if len(centres) < 2:
        raise InputError("an axis with one point does not say how thick its cells are")
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[0], middles, 2 * centres[-1:] - middles[-1]])


def _chosen_array(dataset: Any, name: str | None) -> tuple[Any, bool]:
    """The values, if there are any, and whether they are on points."""
    known = [*dataset.cell_data.keys(), *dataset.point_data.keys()]
    name = name or dataset.active_scalars_name or next(iter(known), None)
    if name is None:
        return None, False
    if name not in known:
        raise InputError(f"there is no array named {name!r}. The arrays are {known}.")
    on_points = name not in dataset.cell_data
    return (dataset.point_data if on_points else dataset.cell_data)[name], on_points


def dataset_of(grid: Grid) -> Any:
    import pyvista

    nodes = tuple(cells + 1 for cells in grid.shape)
    dataset: Any
    if grid.is_even and np.allclose(grid.axes @ grid.axes.T, np.eye(3)):
        dataset = pyvista.ImageData(
            dimensions=nodes,
            spacing=tuple(grid.spacing),
            origin=tuple(grid.origin),
            direction_matrix=grid.axes.T,
        )
    elif grid.is_aligned:
        dataset = pyvista.RectilinearGrid(*(start + ends for start, ends in zip(grid.origin, grid.edges)))
    else:
        dataset = pyvista.StructuredGrid(
            *np.moveaxis(grid.positions(np.moveaxis(np.indices(nodes), 0, -1)), -1, 0)
        )
    values = grid.data.swapaxes(0, 2).reshape(-1, *grid.data.shape[3:])
    dataset.cell_data[ARRAY_NAME] = values.astype(np.uint8 if values.dtype == bool else values.dtype)
    return dataset
