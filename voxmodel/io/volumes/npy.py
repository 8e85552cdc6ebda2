"""NumPy's `.npy`: a grid's cells, indexed [x, y, z]. The format has no place for origin or spacing."""

import io
import math
import tokenize
import warnings
from types import SimpleNamespace

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.payload import require_held, require_room
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError

_LONGEST_EMPTY = 1 << 24  # With no cells, the size of the file does not bound the other sides.


def read(path: FilePath) -> Stored:
    array = array_in(read_bytes(path))
    require_room(array.nbytes)
    return Stored(array, {}, is_bare=True)


def array_in(data: bytes) -> Array:
    """Unlike `np.load`, this compares the header with the data before it makes an array."""
    file, npy = io.BytesIO(data), np.lib.format
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):  # Python's parser remarks on a damaged header.
            shape, fortran, dtype = read_header(file)
        if min(shape, default=0) < 0 or (0 in shape and max(shape) > _LONGEST_EMPTY):
            raise ValueError(f"its shape is {shape}")
        require_held(math.prod(shape) * dtype.itemsize, len(data) - file.tell())
        return np.frombuffer(data, dtype, math.prod(shape), file.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    except InputError:
        raise
    except (ValueError, TypeError, SyntaxError, OverflowError, RecursionError, tokenize.TokenError) as error:
        raise InputError(f"this is not a NumPy array of numbers: {error!s:.200}") from None


def write(grid: Grid, path: FilePath) -> None:
    with replacing(path) as file:
        # Given the file itself, NumPy would hide the cause of a failure.
        np.save(SimpleNamespace(write=file.write), grid.data, allow_pickle=False)
