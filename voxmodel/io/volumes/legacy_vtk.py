"""VTK's legacy `.vtk`: an image or a rectilinear grid. VTK itself reads it, and then also a mesh."""

import math
import os
import re

import numpy as np
import pyvista
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from voxmodel.grid import Grid
from voxmodel.grid.datasets import ARRAY_NAME, grid_arguments, is_pyvista_grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.header import spaced
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.payload import require_held, storable
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.errors import InputError
from voxmodel.solids.solid import Solid, as_solid

_COUNTS = re.compile(
    rb"(?im)^\s*(DIMENSIONS(?: +\d+){3}|(?:POINTS|POLYGONS|CELLS|CELL_DATA|POINT_DATA) +\d+)"
)
_TYPES = {
    **{
        f"i{size}": name for size, name in ((1, "signed_char"), (2, "short"), (4, "int"), (8, "vtktypeint64"))
    },
    **{f"u{size}": f"unsigned_{name}" for size, name in ((1, "char"), (2, "short"), (4, "int"))},
    "u8": "vtktypeuint64",
    "f4": "float",
    "f8": "double",
}


def read(path: FilePath, array: str | None = None) -> Stored | Solid:
    data = read_bytes(path)
    if not data.lower().startswith(b"# vtk datafile"):
        raise InputError('this is not a legacy VTK file: it does not start with "# vtk DataFile"')
    for line in _COUNTS.findall(data):  # VTK would take the room first.
        require_held(math.prod(int(word[:20]) - 1 for word in line.split()[1:]), 8 * len(data), "cells")
    reader = vtkDataSetReader()
    reader.SetFileName(os.fspath(path))
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as catcher:
        reader.Update()
    if catcher.events or reader.GetOutput() is None:
        cause = " ".join(" ".join(each.alert for each in catcher.events[:1]).split())
        raise InputError(f"the file is cut off or corrupt: {cause:.200}")
    dataset = pyvista.wrap(reader.GetOutput())
    if not is_pyvista_grid(dataset):
        return as_solid(dataset)
    is_ours = NOTES_KEY in dataset.field_data and array in (None, ARRAY_NAME)
    notes = (
        np.asarray(dataset.field_data[NOTES_KEY], np.uint8).tobytes().decode(errors="replace")
        if is_ours
        else None
    )
    if not dataset.cell_data and not dataset.point_data:
        raise InputError("it holds no values, or is cut off before them")
    place = grid_arguments(dataset, ARRAY_NAME if is_ours else array)
    return Stored(place.pop("data"), place, notes=notes)


def write(grid: Grid, path: FilePath) -> None:
    """VTK's own writer would give the origin and the spacing only six digits."""
    grid = grid.aligned()
    data, notes = storable(grid.data).swapaxes(0, 2), notes_of(grid).encode()
    cells, kind = math.prod(grid.shape), _TYPES[data.dtype.str[1:]]
    place: list[bytes] = [f"DIMENSIONS {' '.join(str(side + 1) for side in grid.shape)}\n".encode()]
    if grid.is_even:
        place.append(f"ORIGIN {spaced(grid.origin)}\nSPACING {spaced(grid.spacing)}\n".encode())
    for name, start, ends in zip("" if grid.is_even else "XYZ", grid.origin, grid.edges):
        place += [
            f"{name}_COORDINATES {len(ends)} double\n".encode(),
            (start + ends).astype(">f8").tobytes(),
            b"\n",
        ]
    values = f"SCALARS {ARRAY_NAME} {kind}\nLOOKUP_TABLE default"
    if data.ndim == 4:
        values = f"FIELD FieldData 1\n{ARRAY_NAME} {data.shape[3]} {cells} {kind}"
    with replacing(path) as file:
        file.write(b"# vtk DataFile Version 3.0\nvoxmodel, millimetres\nBINARY\n")
        file.write(b"DATASET STRUCTURED_POINTS\n" if grid.is_even else b"DATASET RECTILINEAR_GRID\n")
        file.writelines(
            [f"FIELD FieldData 1\n{NOTES_KEY} 1 {len(notes)} unsigned_char\n".encode(), notes, b"\n", *place]
        )
        file.write(f"CELL_DATA {cells}\n{values}\n".encode())
        file.writelines(layer.astype(data.dtype.newbyteorder(">")).tobytes() for layer in data)
        file.write(b"\n")
