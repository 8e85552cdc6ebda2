"""The values of one grid in the cells of another."""

import math

import numpy as np
from scipy import ndimage

from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Array, Floats, frozen
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import run_tiles

_TIE = 1e-9  # Of a cell. A centre that lies in a wall belongs to the upper cell.


def resampled_grey(source: Grid, cells: Grid) -> Grid:
    """Linear between the centres, after a blur where the new cells are larger. Beyond the source it is background."""
    if source.data.ndim != 3 or not source.data.size:
        raise InputError("only a grid with one value in each cell can be resampled as grey")
    source = source.in_frame(cells.frame)
    require_memory(
        4 * math.prod(cells.shape) + 8 * source.data.size,
        f"a grid of shape {cells.shape}",
        "Use a larger voxel",
    )
    values = source.data.astype(np.result_type(source.data.dtype, np.float32))
    steps = (
        np.linalg.norm((cells.axes * cells.spacing[:, None]) @ np.linalg.inv(source.axes), axis=0)
        / source.spacing
    )
    if (steps > 1 + 1e-6).any():  # The spread of a new cell, less what the old ones have.
        values = ndimage.gaussian_filter(values, np.sqrt(np.maximum(steps**2 - 1, 0) / 12), mode="nearest")
    background, data = (
        (np.fmax if source.below else np.fmin).reduce(values, None),
        np.empty(cells.shape, values.dtype),
    )

    def fill(x: int) -> None:
        lengths = _centres_of_layer(cells, x, source)
        places = [
            np.interp(along, (ends[1:] + ends[:-1]) / 2, np.arange(len(ends) - 1))
            for along, ends in zip(lengths, source.edges)
        ]
        within = np.all(
            [(along >= 0) & (along <= ends[-1]) for along, ends in zip(lengths, source.edges)], axis=0
        )
        data[x] = np.where(
            within, ndimage.map_coordinates(values, places, order=1, mode="nearest"), background
        )

    run_tiles(fill, range(cells.shape[0]), "Resampling")
    return _like(
        source, cells, np.rint(data).astype(source.data.dtype) if source.data.dtype.kind in "iu" else data
    ).replace(threshold=0.5 if source.data.dtype == bool else source.threshold, below=source.below)


def resampled_labels(source: Grid, cells: Grid) -> Grid:
    """Each cell takes the label at its centre, or all of the segments there."""
    source = source.in_frame(cells.frame)
    labels = source.data if source.data.ndim == 4 and source.data.dtype == bool else source.labels
    shape = cells.shape + labels.shape[3:]
    require_memory(labels.itemsize * math.prod(shape), f"a grid of shape {cells.shape}", "Use a larger voxel")
    data = np.zeros(shape, labels.dtype)

    def fill(x: int) -> None:
        lengths = (
            _centres_of_layer(cells, x, source)
            + (_TIE * source.spacing * np.sign(source.axes.sum(axis=1)))[:, None, None]
        )
        index = np.array(
            [ends.searchsorted(along, "right") - 1 for along, ends in zip(lengths, source.edges)]
        )
        within = ((index >= 0) & (index < np.reshape(source.shape, (3, 1, 1)))).all(axis=0)
        data[x][within] = labels[tuple(index[:, within])]

    run_tiles(fill, range(cells.shape[0]), "Resampling")
    return _like(source, cells, data).replace(names=source.names, colors=source.colors)


def _centres_of_layer(cells: Grid, x: int, source: Grid) -> Floats:
    """How far they lie along each of the source's axes, shape (3, y, z)."""
    indices = np.stack(np.broadcast_arrays(x, *np.indices(cells.shape[1:], sparse=True)), axis=-1)
    return np.moveaxis((cells.positions(indices + 0.5) - source.origin) @ np.linalg.inv(source.axes), -1, 0)


def _like(source: Grid, cells: Grid, data: Array) -> Grid:
    return with_doubts(cells.with_data(frozen(data), frame=source.frame or cells.frame), source.warnings)
