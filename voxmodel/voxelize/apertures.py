"""What a cut-cell solver needs beside volume fractions: the open share of each cell face, and the wall in each cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.voxelize.cells import blank
from voxmodel.voxelize.grids import grid_of

_HAIR = 1e-5  # Of a cell: the thickness of the layers on each side of a face.
_NOISE = 1e-4  # Of a face's area.


@dataclass(frozen=True, eq=False)
class CutCells:
    """`apertures[i]` has the open share of each face across axis i, and so one more along that axis than the grid.

    A face in the solid's surface is closed. `normals` point out of the solid, in the world's axes, and are 0 in a
    cell with no wall. `wall_areas` are those of the flat wall that would close each cell's open faces.
    """

    fractions: Grid  # The share of each cell that is solid.
    apertures: tuple[Floats, Floats, Floats]
    normals: Floats
    wall_areas: Floats


def cut_cells_of(
    solid: object, voxel: ArrayLike | None, resolution: int | None, like: object, padding: ArrayLike
) -> CutCells:
    def fractions_in(cells: object, voxel: Any = None, resolution: Any = None, padding: Any = 0) -> Grid:
        return grid_of(solid, voxel, resolution, "center", cells, True, False, False, padding, None, "part")

    grid = fractions_in(like, voxel, resolution, padding)
    widths, apertures, vectors = [np.diff(ends) for ends in grid.edges], [], []
    for axis in range(3):
        edges = list(grid.edges)
        edges[axis] = (edges[axis][:, None] + _HAIR * widths[axis].min() * np.array([-1, 0, 1])).ravel()
        layers = np.moveaxis(
            fractions_in(
                Grid(
                    blank([len(each) - 1 for each in edges]), origin=grid.origin, axes=grid.axes, edges=edges
                )
            ).data,
            axis,
            0,
        )
        own = 1 - np.maximum(layers[0::3], layers[1::3]).astype(float)
        faces = np.outer(*(each for other, each in enumerate(widths) if other != axis))
        change = np.diff(own, axis=0)
        apertures.append(frozen(np.moveaxis(own, 0, axis)))
        vectors.append(np.moveaxis(np.where(np.abs(change) > _NOISE, change, 0) * faces, 0, axis))
    # The open faces and the wall close the open part of a cell, so their vector areas add up to nothing.
    areas = np.linalg.norm(walls := np.stack(vectors, axis=-1) @ grid.axes, axis=-1)
    normals = walls / np.where(areas > 0, areas, 1)[..., None]
    return CutCells(grid, (apertures[0], apertures[1], apertures[2]), frozen(normals), frozen(areas))
