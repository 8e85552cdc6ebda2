"""A closed mesh around the points where the generalized winding number is over one half."""

import itertools
from typing import Any

import numpy as np

from voxmodel.mesh.generalized_winding import WindingField
from voxmodel.mesh.probes import distances_to
from voxmodel.mesh.rasterize import cells_met
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.vectors import SKEW

_FEWEST_CELLS, _MOST_CELLS = 60_000, 500_000  # On the surface.
_MOST_NODES = 24_000_000
_CELLS_IN_A_WALL = 4
_LEVELS = 3
_STEEPNESS = (
    20  # Cells for each unit of winding. Near triangles the distance is then less, and across holes more.
)
_CORNERS = [
    tuple(slice(side, side - 1 or None) for side in sides) for sides in itertools.product((0, 1), repeat=3)
]


def enclosure(soup: Surface) -> tuple[Surface, float]:
    """Marching cubes, with the side of their cells. Vertices lie on the triangles wherever there are some."""
    from skimage.measure import marching_cubes

    triangles = soup.vertices[soup.faces]
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    cell = _cell_for(soup, low, high)
    origin = low - np.add(1, SKEW) * cell
    shape = ((high + cell - origin) / cell // 2**_LEVELS + 1).astype(np.int64) * 2**_LEVELS
    triangles = (triangles - origin) / cell
    levels = np.pad(_sampled(triangles, shape)[1:-1, 1:-1, 1:-1], 1, constant_values=-0.5) * _STEEPNESS
    if levels.max() <= 0:
        return Surface(np.empty((0, 3)), np.empty((0, 3), np.int64)), cell
    nodes = np.nonzero(_corners_of(_straddling(levels)))
    distances = distances_to(triangles, np.column_stack(nodes).astype(float))
    sizes = np.maximum(np.minimum(np.abs(levels[nodes]), distances), 1e-3)
    levels[nodes] = np.where(levels[nodes] > 0, sizes, -sizes)
    points, faces = marching_cubes(levels, 0.0, gradient_direction="ascent")[:2]
    return Surface(origin + cell * points.astype(float), faces.astype(np.int64)), cell


def _cell_for(soup: Surface, low: Floats, high: Floats) -> float:
    area, arms = soup.areas.sum(), soup.vertices[soup.faces[:, 0]] - (low + high) / 2
    thickness = abs(np.einsum("ij,ij->", arms, soup.normals)) / 3 / area
    wanted = np.clip(
        max(len(soup.faces), area * (_CELLS_IN_A_WALL / max(thickness, 1e-100)) ** 2),
        _FEWEST_CELLS,
        _MOST_CELLS,
    )
    cell = float(np.sqrt(area / wanted))
    while ((high - low) / cell + 2**_LEVELS).prod() > _MOST_NODES:
        cell *= 1.05
    return cell


def _sampled(triangles: Floats, shape: Array) -> Array:
    """The winding number less a half at the nodes. It is smooth away from the triangles, so is there interpolated."""
    field = WindingField(triangles)
    crossed: list[Any] = [np.zeros(shape, bool)]
    crossed[0][tuple(cells_met(triangles, [np.arange(side + 1.0) for side in shape]).T)] = True
    for _ in range(_LEVELS):
        x, y, z = np.array(crossed[-1].shape) // 2
        crossed.append(crossed[-1].reshape(x, 2, y, 2, z, 2).any(axis=(1, 3, 5)))
    values = np.zeros(shape // 2**_LEVELS + 1, np.float32)
    wanted, known = np.ones(values.shape, bool), np.zeros(values.shape, bool)
    for level in range(_LEVELS, -1, -1):
        nodes = np.nonzero(wanted & ~known)
        values[nodes] = np.abs(field((np.column_stack(nodes) << level).astype(float))) - 0.5
        if level:
            cells, before = crossed[level] | _straddling(values), known | wanted
            wanted = _corners_of(cells.repeat(2, 0).repeat(2, 1).repeat(2, 2))
            values, known = _doubled(values), np.zeros(wanted.shape, bool)
            known[::2, ::2, ::2] = before
    return values


def _doubled(values: Array) -> Array:
    for axis in range(3):
        coarse = np.moveaxis(values, axis, 0)
        values = np.empty(
            [2 * side - 1 if at == axis else side for at, side in enumerate(values.shape)], np.float32
        )
        fine = np.moveaxis(values, axis, 0)
        fine[::2], fine[1::2] = coarse, (coarse[1:] + coarse[:-1]) / 2
    return values


def _straddling(values: Array) -> Bools:
    inside = (values > 0).view(np.uint8)
    return np.asarray(sum(inside[corner] for corner in _CORNERS) % 8 != 0)


def _corners_of(cells: Bools) -> Bools:
    nodes = np.zeros(np.add(cells.shape, 1), bool)
    for corner in _CORNERS:
        nodes[corner] |= cells
    return nodes
