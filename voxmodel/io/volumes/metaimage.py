"""MetaImage, in one file (`.mha`) or two (`.mhd`). x runs fastest, and the offset is a cell's centre."""

import os

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, decode
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.header import Header, lines_of, read_lines, spaced
from voxmodel.io.volumes.stored import NOTES_KEY, Stored, centre_and_steps, centred, notes_of
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError

_NAMES = {
    "i1": "CHAR",
    "u1": "UCHAR",
    "i2": "SHORT",
    "u2": "USHORT",
    "i4": "INT",
    "u4": "UINT",
    "i8": "LONG_LONG",
    "u8": "ULONG_LONG",
    "f4": "FLOAT",
    "f8": "DOUBLE",
}
_TYPES = {f"met_{name.lower()}": code for code, name in _NAMES.items()} | {
    "met_long": "i4",
    "met_ulong": "u4",
}
_TRUTHS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_DATA_FILE = "ElementDataFile"  # Always the last field.


def read(path: FilePath) -> Stored:
    header, body = _split(read_lines(path), path)
    if header.whole("NDims") != [3]:
        header.refuse("NDims", "is not that of a volume")
    shape = header.whole("ElementNumberOfChannels", 1, "1") + header.whole("DimSize", 3)
    name = header.text(_DATA_FILE)
    files = [body] if name.upper() == "LOCAL" else list(payload.detached(path, name, body))

    spacing = header.numbers(header.first_of("ElementSpacing", "ElementSize"), 3, "1 1 1")
    axes = header.numbers(
        header.first_of("TransformMatrix", "Rotation", "Orientation"), 9, "1 0 0 0 1 0 0 0 1"
    )
    centre = header.numbers(header.first_of("Offset", "Position", "Origin"), 3, "0 0 0")
    place = centred(centre, axes.reshape(3, 3) * spacing[:, None])
    return Stored(
        np.moveaxis(_cells(header, files, shape), 0, 3), place, notes=header.text(NOTES_KEY, "") or None
    )


def _split(data: bytes, path: FilePath) -> tuple[Header, bytes]:
    header = Header(path)
    for number, line, end in lines_of(data):
        name, equals, value = line.partition("=")
        if line and not equals and not line.startswith(("#", "//")):
            raise FileError(path, f'expected "Field = value", not {line!r:.60}', f"line {number}")
        header.add(name, value, number)
        if _DATA_FILE in header:
            return header, data[end:]
    raise FileError(path, f'the header is cut off: it has no "{_DATA_FILE}"')


def _cells(header: Header, files: list[bytes], shape: list[int]) -> Array:
    is_big = header.choice(header.first_of("BinaryDataByteOrderMSB", "ElementByteOrderMSB"), _TRUTHS, "false")
    dtype = np.dtype((">" if is_big else "<") + header.choice("ElementType", _TYPES))
    if not header.choice("BinaryData", _TRUTHS, "true"):
        return payload.from_text(" ".join(map(decode, files)), shape, dtype)
    size = payload.byte_count(shape, dtype) // max(len(files), 1)
    (skip,) = header.whole("HeaderSize", 1, "0", least=-1)
    if header.choice("CompressedData", _TRUTHS, "false"):
        parts = [payload.inflated(file[max(skip, 0) :], size) for file in files]
    else:
        parts = [file[-size:] if skip < 0 else file[skip : skip + size] for file in files]
    return payload.from_binary(b"".join(parts), shape, dtype)


def write(grid: Grid, path: FilePath) -> None:
    centre, _ = centre_and_steps(grid)
    data = payload.storable(grid.data).swapaxes(0, 2)
    body = payload.deflated(payload.blocks(data), payload.ZLIB)
    stem, suffix = os.path.splitext(path)
    apart = f"{stem}.zraw" if suffix.lower() == ".mhd" else None
    fields = {
        "ObjectType": "Image",
        "NDims": 3,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": True,
        "CompressedDataSize": sum(map(len, body)),
        "TransformMatrix": spaced(grid.axes),
        "Offset": spaced(centre),
        "ElementSpacing": spaced(grid.spacing),
        "DimSize": " ".join(map(str, grid.shape)),
        "ElementNumberOfChannels": data[0, 0, 0].size,
        "ElementType": f"MET_{_NAMES[data.dtype.str[1:]]}",
        NOTES_KEY: notes_of(grid),
        _DATA_FILE: os.path.basename(apart or "LOCAL"),
    }
    with replacing(path) as file:
        file.write(
            "".join(f"{name} = {value}\n" for name, value in fields.items()).encode(errors="surrogateescape")
        )
        if apart is None:
            file.writelines(body)
        else:
            with replacing(apart) as second:
                second.writelines(body)
