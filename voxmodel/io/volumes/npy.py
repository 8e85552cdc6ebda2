"""NumPy's `.npy`: a grid's cells, indexed [x, y, z]. The format has no place for origin or spacing."""

import io
import math
import tokenize

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.payload import require_held
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError


def read(path: FilePath) -> Stored:
    return Stored(array_in(read_bytes(path)), {})


def array_in(data: bytes) -> Array:
    """Unlike `np.load`, this compares the header with the data before it makes an array."""
    file, npy = io.BytesIO(data), np.lib.format
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, fortran, dtype = read_header(file)
        require_held(math.prod(shape) * dtype.itemsize, len(data) - file.tell())
        return np.frombuffer(data, dtype, math.prod(shape), file.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    except InputError:
        raise
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"this is not a NumPy array of numbers: {error}") from None


def write(grid: Grid, path: FilePath) -> None:
    with replacing(path) as file:
        np.save(file, grid.data, allow_pickle=False)
