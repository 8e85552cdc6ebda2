"""NumPy's `.npy`: a grid's cells, indexed [x, y, z]. The format has no place for origin or spacing."""

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath


def write(grid: Grid, path: FilePath) -> None:
    with replacing(path) as file:
        np.save(file, grid.data, allow_pickle=False)
