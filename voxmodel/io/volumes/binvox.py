"""binvox: runs of equal voxels in a cube, with y running fastest, then z, then x."""

import math

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.header import keyword_header, spaced
from voxmodel.io.volumes.payload import require_held, require_room
from voxmodel.io.volumes.stored import Stored, as_cubes
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory

_LONGEST_RUN = 255


def read(path: FilePath) -> Stored:
    header, body = keyword_header(read_bytes(path), path, "#binvox")
    shape = header.whole("dim", 3)
    values, lengths = np.frombuffer(body, np.uint8, len(body) // 2 * 2).reshape(-1, 2).T
    cells, ends = math.prod(shape), np.cumsum(lengths, dtype=np.int64)
    require_held(cells, int(ends[-1]) if len(ends) else 0, "voxels")
    runs = int(np.searchsorted(ends, cells)) + 1
    if ends[runs - 1] > cells or bytes(body[2 * runs :]).strip(b"\0\r\n"):
        raise InputError(f"the file holds more than the {cells:,} voxels that its header promises")
    require_room(cells)
    data = np.repeat(values[:runs], lengths[:runs]).reshape(shape).swapaxes(1, 2)
    place = {
        "origin": header.numbers("translate", 3, "0 0 0"),
        "spacing": header.positive("scale", str(max(shape))) / max(shape),
    }
    guess = "it is no cube, and programs differ about the order and the size of the voxels in such a file"
    return Stored(
        data.view(bool) if values[:runs].max() <= 1 else data,
        place,
        may_be_grey=False,
        guesses=(guess,) if len(set(shape)) > 1 else (),
    )


def write(grid: Grid, path: FilePath) -> None:
    """Readers agree only about cubes, so the grid is padded to one at its high ends."""
    grid, voxel = as_cubes(grid)
    side = max(grid.shape)
    require_memory(side**3, f"binvox pads the grid to {side:,} a side, and reading that", "Use .vxm or .nrrd")
    head = f"#binvox 1\ndim {side} {side} {side}\ntranslate {spaced(grid.origin)}\nscale {side * voxel!r}\ndata\n"
    with replacing(path) as file:
        file.write(head.encode())
        for x in range(side):
            plane = np.zeros((side, side), np.uint8)
            if x < grid.shape[0]:
                plane[: grid.shape[2], : grid.shape[1]] = grid.occupied[x].T
            file.write(_runs(plane.ravel()))


def _runs(values: Array) -> bytes:
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    starts = np.union1d(changes, np.arange(0, len(values), _LONGEST_RUN))
    return np.column_stack([values[starts], np.diff(starts, append=len(values))]).astype(np.uint8).tobytes()
