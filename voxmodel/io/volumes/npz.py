"""NumPy's `.npz`: the arrays "data", "origin", "spacing" and "axes", and for uneven cells "edges_x" and so on.

Sparse fractions are the arrays of a CSR matrix, "matrix_data", "matrix_indices" and "matrix_indptr", with "shape"
and "names". The dense "data" is beside them if it fits in the memory.
"""

import io
import math
import os
import zipfile
import zlib
from collections.abc import Callable

import numpy as np

from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.npy import array_in
from voxmodel.io.volumes.payload import MOST_DEFLATION, require_held, require_room
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import memory_limit

_PLACE = ("origin", "spacing", "axes")
_SPARSE = ("matrix_data", "matrix_indices", "matrix_indptr", "shape")
_EDGES = ("edges_x", "edges_y", "edges_z")


def read(path: FilePath, array: str | None = None) -> Stored:
    members = {name.removesuffix(".npy"): data for name, data in _unzipped(read_bytes(path)).items()}
    return stored_in(list(members), lambda name: array_in(members[name]), array)


def stored_in(members: list[str], take: Callable[[str], Array], array: str | None) -> Stored:
    """For any file of named arrays."""
    dense = None
    if array in (None, "data") and "data" not in members and all(name in members for name in _SPARSE):
        members, dense = [*members, "data"], _dense(*map(take, _SPARSE))
    if array is None:
        volumes = ["data"] if "data" in members else [name for name in members if _is_volume(take, name)]
        array = volumes[0] if len(volumes) == 1 else None
    if array not in members:
        raise InputError(f"say with --array which of these is the volume: {', '.join(members):.600}")
    place: dict[str, object] = {name: take(name) for name in _PLACE if name in members}
    if all(name in members for name in _EDGES):
        place["edges"] = [take(name) for name in _EDGES]
    notes = None
    if NOTES_KEY in members and array == "data":
        notes = decode(take(NOTES_KEY).tobytes())  # NumPy's own conversion trusts the file.
    return Stored(take(array) if dense is None else dense, place, notes=notes, is_bare=True)


def _dense(data: Array, indices: Array, indptr: Array, shape: Array) -> Array:
    from scipy import sparse

    if (
        shape.shape != (4,)
        or any(each.dtype.kind not in "iu" for each in (indices, indptr, shape))
        or shape.min() < 0
    ):
        raise InputError("the sparse fractions are corrupt: their shape and indices must be whole numbers")
    *cells, columns = shape.tolist()
    require_room(8 * math.prod(cells) * columns)
    try:
        matrix = sparse.csr_array((data.astype(float), indices, indptr), (math.prod(cells), columns))
        matrix.check_format()
    except (ValueError, TypeError) as error:
        raise InputError(f"the sparse fractions are corrupt: {error!s:.200}") from None
    return np.asarray(matrix.toarray().reshape(*cells, columns))


def _unzipped(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_held(size, MOST_DEFLATION * len(data))
            require_room(size)
            return {member.filename: _content(archive, member) for member in archive.infolist()}
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        RuntimeError,
        OverflowError,
        OSError,
    ) as error:
        raise InputError(f"the archive is cut off or corrupt: {error!s:.200}") from None


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """zipfile keeps to the stated size only if it is asked for that much, and only for NumPy's two methods."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{member.filename!r:.80} is not compressed as NumPy does it, with deflate")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _is_volume(take: Callable[[str], Array], name: str) -> bool:
    """Other members may hold anything, even pickled objects."""
    try:
        return take(name).ndim >= 3
    except InputError:
        return False


def _sparse_members(fractions: Fractions, path: FilePath) -> tuple[Grid, dict[str, Array]]:
    matrix, shape = fractions.matrix, (*fractions.shape, len(fractions.names))
    members = dict(zip(_SPARSE, (matrix.data, matrix.indices, matrix.indptr, np.array(shape))))
    members["names"] = np.array(fractions.names)
    if fractions.ids is not None:
        members["ids"] = np.array(fractions.ids, np.int64)
    if 8 * math.prod(shape) <= memory_limit():
        grid = fractions.to_grid()
        return grid, {"data": grid.data, **members}
    warn(
        f"{os.fspath(path)}: the dense array would not fit in the memory, so it holds only the sparse matrix"
    )
    return fractions.cells.with_data(
        np.broadcast_to(False, fractions.shape), threshold=0.5, names=fractions.names
    ), members


def _range_of(fractions: Fractions) -> list[float]:
    return [float(fractions.matrix.min()), float(fractions.matrix.max())] if all(fractions.shape) else []


def members_of(thing: Grid | Fractions, path: FilePath) -> dict[str, Array]:
    grid, members = (thing, {"data": thing.data}) if isinstance(thing, Grid) else _sparse_members(thing, path)
    members |= {name: getattr(grid, name) for name in _PLACE}
    if not grid.is_even:
        members |= dict(zip(_EDGES, grid.edges))
    more = {} if "data" in members or isinstance(thing, Grid) else {"range": _range_of(thing)}
    members[NOTES_KEY] = np.array(notes_of(grid, **more))
    return members


def write(thing: Grid | Fractions, path: FilePath) -> None:
    members = members_of(thing, path)
    # savez_compressed has no fast level.
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, values in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
