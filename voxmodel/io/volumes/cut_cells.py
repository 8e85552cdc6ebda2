"""Cut cells as NumPy's `.npz`, with an array for each quantity."""

import numpy as np

from voxmodel.io.atomic import check_writable, replacing
from voxmodel.io.text import FilePath, checked_path
from voxmodel.runtime.errors import FileError
from voxmodel.voxelize.apertures import CutCells


def check_path(path: FilePath) -> None:
    check_writable(path)
    if not checked_path(path).lower().endswith(".npz"):
        raise FileError(path, "the faces of cells are written only to .npz")


def write(cells: CutCells, path: FilePath) -> None:
    check_path(path)
    grid = cells.fractions
    arrays = {
        "fractions": grid.data,
        "normals": cells.normals,
        "wall_areas": cells.wall_areas,
        "origin": grid.origin,
        "axes": grid.axes,
    }
    for name, own in (("aperture", cells.apertures), ("edges", grid.edges)):
        arrays |= {f"{name}_{axis}": each for axis, each in zip("xyz", own)}
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
