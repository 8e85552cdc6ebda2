"""NIfTI-1 and NIfTI-2 (`.nii`, `.nii.gz`, or `.hdr` with `.img`). The affine gives cells' centres."""

import io
import itertools
import math
import os
import re
import struct
from typing import Any

import nibabel
import numpy as np
from nibabel.spatialimages import HeaderDataError

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.stored import Stored, by, centre_and_steps, centred
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine, scaling

_HEADERS: dict[int, Any] = {348: nibabel.Nifti1Header, 540: nibabel.Nifti2Header}
_MILLIMETRES = {1: 1e3, 2: 1.0, 3: 1e-3}
_PAIR = re.compile(r"(.*)\.(hdr|img)(\.gz)?", re.IGNORECASE | re.DOTALL)
_LONGEST_HEADER = 1 << 20
_SPACE_BITS = 7
_NOTES = f"{NOTES_KEY} ".encode()
_FLOAT32 = 2.0**-23
_MOST_AXES = 7
_SAME_SIZE = 1e-3
_LONGEST_SIDE = 32767  # In NIfTI-1.
_LARGEST_SHIFT = 1e-3  # Of a cell, by the rounding of NIfTI-1's float32.


def read(path: FilePath) -> Stored:
    pair = _PAIR.fullmatch(os.fspath(path))
    data: payload.Bytes = read_bytes(_other_half(pair, "hdr") if pair else path)
    try:
        head = (
            payload.inflated_up_to(data, _LONGEST_HEADER if pair else max(_HEADERS))
            if _is_zipped(data)
            else data
        )
        header = _header(bytes(head[: max(_HEADERS)]), bool(pair))
        if not 1 <= header["dim"][0] <= _MOST_AXES:
            raise ValueError(f"it gives {header['dim'][0]} axes")
        shape, dtype = header.get_data_shape(), header.get_data_dtype()
        start = max(header.get_data_offset(), 0 if pair else header.single_vox_offset)
        data = read_bytes(_other_half(pair, "img")) if pair else data
        if _is_zipped(data) and (not pair or _other_half(pair, "img").lower().endswith(".gz")):
            payload.require_room(size := start + payload.byte_count(shape, dtype))
            data = payload.inflated(data, size)
        cells = payload.from_files(path, [data], shape, dtype, start, "raw")
        with np.errstate(all="ignore"):
            slope, intercept, *sides = map(
                float, [header["scl_slope"], header["scl_inter"], *header["pixdim"][1:4]]
            )
            matrix = _affine(header)
    except InputError:
        raise
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"the header is corrupt: {error}") from None
    if slope and math.isfinite(slope):
        cells = payload.rescaled(cells, slope, intercept if math.isfinite(intercept) else 0)
    place = centred(matrix[:3, 3], matrix[:3, :3].T)
    guesses = []
    if (
        all(sides)
        and sides != [1, 1, 1]
        and not np.allclose(np.abs(sides), place["spacing"], rtol=_SAME_SIZE, atol=0)
    ):
        guesses.append(
            "the header gives two sizes of cell. The sform's is used, "
            f"{by(place['spacing'])}, and not pixdim's, {by(sides)}."
        )
    is_placed = header["sform_code"] > 0 or header["qform_code"] > 0
    is_mirrored = (header["pixdim"][0] < 0) != (np.linalg.det(matrix) < 0)
    if header["sform_code"] > 0 and header["qform_code"] > 0 and is_mirrored:
        guesses.append("its sform and its qform are mirror images of each other, and the sform is used")
    _, found, notes = bytes(
        head[header.single_vox_offset :] if pair else data[header.single_vox_offset : start]
    ).partition(_NOTES)
    return Stored(
        cells,
        place,
        _MILLIMETRES.get(int(header["xyzt_units"]) & _SPACE_BITS),
        notes.partition(b"\0")[0].decode(errors="replace") if found else None,
        doubt="pixdim has a size of 0" if header["sform_code"] <= 0 and not all(sides) else None,
        guesses=tuple(guesses),
        frame="RAS" if is_placed else None,
    )


def _is_zipped(data: payload.Bytes) -> bool:
    return data[:2] == b"\x1f\x8b"


def _other_half(pair: re.Match[str], suffix: str) -> str:
    names = [
        f"{pair[1]}.{each}{zipped}"
        for each in (suffix, suffix.upper())
        for zipped in (pair[3] or "", "", ".gz")
    ]
    return pair[0] if pair[2].lower() == suffix else next(filter(os.path.isfile, names), names[0])


def _header(data: bytes, is_apart: bool) -> Any:
    for (size, kind), order in itertools.product(_HEADERS.items(), "<>"):
        if data.startswith(struct.pack(f"{order}i", size)):
            payload.require_held(size, len(data))
            header = kind(data[:size], order, check=False)
            if header["magic"] == (kind.pair_magic if is_apart else kind.single_magic):
                return header
            if is_apart and not header["magic"].item().startswith(b"n"):
                raise InputError(
                    "this is an Analyze file, which does not say its left from its right. Convert it to NIfTI."
                )
    raise InputError("this is not a NIfTI file: it does not start as one")


def _affine(header: Any) -> Floats:
    """The standard's three methods, best first."""
    sides = np.where(header["pixdim"][1:4] == 0, 1, header["pixdim"][1:4])
    if header["sform_code"] > 0:
        matrix = np.array(header.get_sform(), float)
    elif header["qform_code"] > 0:
        header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1  # Old programs leave it at 0.
        header["pixdim"][1:4] = np.abs(sides)
        matrix = np.array(header.get_qform(), float)
    else:
        matrix = scaling(sides)
    # Rounding leaves traces that would make a straight grid oblique.
    linear = matrix[:3, :3]
    linear[np.abs(linear) < _FLOAT32 * np.abs(linear).max(axis=0)] = 0
    return matrix


def write(grid: Grid, path: FilePath) -> None:
    grid = grid.in_frame("RAS")
    centre, steps = centre_and_steps(grid)
    data, matrix = payload.storable(grid.data), affine(steps.T, centre)
    # Not every program reads NIfTI-2, so it is kept for what the older version cannot hold.
    shift = np.abs(centre - centre.astype("f4")).max() if np.abs(centre).max() < 1e38 else np.inf
    fits = max(data.shape) <= _LONGEST_SIDE and shift <= _LARGEST_SHIFT * grid.spacing.min()
    header: Any = _HEADERS[348 if fits else 540](endianness="<")
    header.set_data_shape(data.shape)
    header.set_data_dtype(data.dtype)
    header.set_xyzt_units("mm")
    is_sheared = not np.allclose(grid.axes @ grid.axes.T, np.eye(3), atol=1e-6)
    header.set_qform(matrix, "unknown" if is_sheared else "scanner")
    header.set_sform(matrix, "scanner")
    header.extensions.append(
        nibabel.nifti1.Nifti1Extension("comment", _NOTES + notes_of(grid).encode() + b"\0")
    )
    head = io.BytesIO()
    header.write_to(head)
    pieces = itertools.chain([head.getvalue()], payload.blocks(data.T))
    with replacing(path) as file:
        file.writelines(
            payload.deflated(pieces, payload.GZIP) if os.fspath(path).lower().endswith(".gz") else pieces
        )
