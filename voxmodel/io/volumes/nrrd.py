"""NRRD, attached (`.nrrd`) or detached (`.nhdr`). The first axis runs fastest; the origin is a cell's centre."""

import re
from typing import Any

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, decode
from voxmodel.io.units import millimetres_per
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.header import Header, lines_of, read_lines, spaced
from voxmodel.io.volumes.stored import NOTES_KEY, Stored, centre_and_steps, centred, notes_of
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import FileError, InputError

_SPELLINGS = {
    "i1": "int8, int8_t, signed char",
    "u1": "uint8, uint8_t, uchar, unsigned char",
    "i2": "int16, int16_t, short, short int, signed short, signed short int",
    "u2": "uint16, uint16_t, ushort, unsigned short, unsigned short int",
    "i4": "int32, int32_t, int, signed int",
    "u4": "uint32, uint32_t, uint, unsigned int",
    "i8": "int64, int64_t, longlong, long long, long long int, signed long long, signed long long int",
    "u8": "uint64, uint64_t, ulonglong, unsigned long long, unsigned long long int",
    "f4": "float",
    "f8": "double",
}
_TYPES = {name: np.dtype(code) for code, names in _SPELLINGS.items() for name in names.split(", ")}
_ENCODINGS = {
    "raw": "raw",
    "hex": "hex",
    "gzip": "deflate",
    "gz": "deflate",
    "bzip2": "bzip2",
    "bz2": "bzip2",
}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_LEFT_HANDED = ("left-anterior-superior", "las", "3d-left-handed")


def read(path: FilePath) -> Stored:
    header, notes, body = _split(read_lines(path), path)
    (dimension,) = header.whole("dimension")
    if dimension not in (3, 4):
        header.refuse("dimension", "is not that of a volume")
    shape = header.whole("sizes", dimension)
    files = list(payload.detached(path, header.text("data file"), body)) if "data file" in header else [body]
    cells = _cells(header, files, shape)
    spatial = _spatial_axes(header, dimension)
    scales = _scales(header, "space units" if "space units" in header else "units")
    place = _place(header, shape, spatial, np.ones(3) if scales is None else scales)
    return Stored(np.moveaxis(cells, spatial, range(3)), place, None if scales is None else 1.0, notes)


def _split(data: bytes, path: FilePath) -> tuple[Header, str | None, bytes]:
    header, notes = Header(path), None
    for number, line, end in lines_of(data):
        name, colon, value = line.partition(":")
        if number == 1:
            if not line.startswith("NRRD"):
                raise FileError(path, 'this is not a NRRD file: it does not start with "NRRD"')
        elif not line:
            return header, notes, data[end:]
        elif line.startswith("#"):
            continue
        elif not colon:
            raise FileError(path, f'expected "field: value", not {line!r:.60}', f"line {number}")
        elif ":=" in line:
            notes = value[1:].replace("\\\\", "\\") if name == NOTES_KEY else notes
        else:
            header.add(name, value, number)
            if header.text("data file", "").startswith("LIST"):
                return header, notes, data[end:]
    return header, notes, b""


def _cells(header: Header, files: list[bytes], shape: list[int]) -> Array:
    dtype, encoding = header.choice("type", _TYPES), header.choice("encoding", _ENCODINGS)
    (lines,), (skip,) = (
        header.whole("line skip", 1, "0", least=0),
        header.whole("byte skip", 1, "0", least=-1),
    )
    files = [file.split(b"\n", min(lines, len(file)))[-1] for file in files]
    if encoding == "text":
        return payload.from_text(" ".join(decode(file[max(skip, 0) :]) for file in files), shape, dtype)
    if dtype.itemsize > 1:
        dtype = dtype.newbyteorder(header.choice("endian", {"little": "<", "big": ">"}))
    size = payload.byte_count(shape, dtype) // max(len(files), 1)

    def plain(file: bytes) -> bytes:
        if encoding == "hex":
            try:
                return bytes.fromhex("".join(decode(file[max(skip, 0) :]).split()))
            except ValueError as error:
                raise InputError(f"the hex data is corrupt: {error}") from None
        if encoding != "raw":
            file = payload.inflated(file, size + max(skip, 0), encoding)
        return file[-size:] if skip < 0 else file[skip : skip + size]

    return payload.from_binary(b"".join(map(plain, files)), shape, dtype)


def _spatial_axes(header: Header, dimension: int) -> list[int]:
    if dimension == 3:
        return [0, 1, 2]
    if "space directions" in header:
        in_space = [word != "none" for word in re.findall(r"none|\(", header.text("space directions"))]
    else:
        in_space = [kind in ("domain", "space") for kind in header.text("kinds", "").lower().split()]
    if sum(in_space) != 3 or len(in_space) != dimension:
        header.refuse("dimension", "leaves it unclear which three axes are those of space")
    return [axis for axis in range(dimension) if in_space[axis]]


def _scales(header: Header, field: str) -> Floats | None:
    """Millimetres for each unit along x, y and z."""
    text = header.text(field, "")
    names = [name for name in re.findall(r'[^\s"]+', text) if name.lower() not in ("pixel", "pixels", "???")]
    try:
        return np.broadcast_to([millimetres_per(name) for name in names], 3) if names else None
    except ValueError:
        header.refuse(field, "must be three units of length")


def _place(header: Header, shape: list[int], spatial: list[int], scales: Floats) -> dict[str, Any]:
    def per_axis(field: str) -> Floats:
        return header.numbers(field, len(shape), "nan " * len(shape), nan=True)[spatial]

    if "space directions" in header:
        steps = header.numbers("space directions", 9).reshape(3, 3)
        centre = steps.sum(axis=0) / 2
    else:
        # The axes' limits are the cells' outer ends, unless the samples are said to be nodes.
        kinds = header.text(header.first_of("centers", "centerings"), "").split() + ["cell"] * len(shape)
        on_nodes = np.array([kinds[axis] == "node" for axis in spatial])
        low, spacing = per_axis("axis mins"), per_axis("spacings")
        spanned = (per_axis("axis maxs") - low) / np.maximum(np.take(shape, spatial) - on_nodes, 1)
        spacing = np.where(np.isnan(spacing), np.nan_to_num(spanned, nan=1), spacing)
        steps, centre = np.diag(spacing), np.nan_to_num(low) + np.where(on_nodes, 0, spacing / 2)
    if "space origin" in header:
        centre = header.numbers("space origin", 3)
    if (
        header.text("space", "").lower() in _LEFT_HANDED
    ):  # Its numbers as they stand would give a mirror image.
        scales = scales * [-1, 1, 1]
    return centred(centre * scales, steps * scales)


def write(grid: Grid, path: FilePath) -> None:
    centre, steps = centre_and_steps(grid)
    data = payload.storable(grid.data).swapaxes(0, 2)
    extra = data.ndim - 3
    lines = [
        "NRRD0004",
        f"type: {_SPELLINGS[data.dtype.str[1:]].split(',')[0]}",
        f"dimension: {data.ndim}",
        "space dimension: 3",
        f"sizes: {' '.join(map(str, data.shape[::-1]))}",
        f"space directions: {'none ' * extra}{' '.join(map(_vector, steps))}",
        f"kinds: {'vector ' * extra}domain domain domain",
        "endian: little",
        "encoding: gzip",
        'space units: "mm" "mm" "mm"',
        f"space origin: {_vector(centre)}",
        f"{NOTES_KEY}:=" + notes_of(grid).replace("\\", "\\\\"),
    ]
    with replacing(path) as file:
        file.write("\n".join([*lines, "", ""]).encode())
        file.writelines(payload.deflated(payload.blocks(data), payload.GZIP))


def _vector(values: Floats) -> str:
    return f"({spaced(values, ',')})"
