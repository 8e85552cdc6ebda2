"""MetaImage, in one file (`.mha`) or two (`.mhd`). x runs fastest, and the offset is a cell's centre."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replace_in_order
from voxmodel.io.text import FilePath, decode
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.detached import data_files
from voxmodel.io.volumes.header import Header, lines_of, read_lines, spaced
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.stored import Stored, centre_and_steps, centred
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
_MILLIMETRES = {"?": None, "um": 1e-3, "mm": 1.0, "cm": 10.0}
# Of several, MetaIO takes the first here.
_CENTRE = ("ImagePosition", "Origin", "Offset", "Position")
_AXES = ("TransformMatrix", "Rotation", "Orientation")
# MetaIO fails on a value of over 32,768 characters, and spaces at the ends are lost.
_FIELD_SIZED = re.compile(r".{1,30000}(?<! )(?! )|.{1,30000}")
_DATA_FILE = "ElementDataFile"  # Always the last field.


def read(path: FilePath) -> Stored:
    data = read_lines(path)
    header, body = _split(data, path)
    if header.whole("NDims") != [3]:
        header.refuse("NDims", "is not that of a volume")
    shape = header.whole("ElementNumberOfChannels", 1, "1") + header.whole("DimSize", 3)
    name = header.text(_DATA_FILE)
    (skip,) = header.whole("HeaderSize", 1, "0", least=-1)  # From the start of a file, even of this one.
    files = [data if skip > 0 else body] if name.upper() == "LOCAL" else data_files(path, name, body)

    spacing = header.numbers(header.first_of("ElementSpacing", "ElementSize"), 3, "1 1 1")
    axes = header.numbers(header.first_of(*_AXES), 9, "1 0 0 0 1 0 0 0 1")
    centre = header.numbers(header.first_of(*_CENTRE), 3, "0 0 0")
    return Stored(
        np.moveaxis(_cells(path, header, files, shape, skip), 0, 3),
        centred(centre, axes.reshape(3, 3) * spacing[:, None]),
        header.choice("DistanceUnits", _MILLIMETRES, "?"),
        "".join(map(header.text, itertools.takewhile(header.__contains__, _notes_fields()))) or None,
        lacks_spacing=header.first_of("ElementSpacing", "ElementSize") not in header,
        frame="LPS",  # As ITK takes it.
    )


def _notes_fields() -> Iterator[str]:
    return itertools.chain([NOTES_KEY], (f"{NOTES_KEY}_{number}" for number in itertools.count(2)))


def _split(data: bytes, path: FilePath) -> tuple[Header, payload.Bytes]:
    header = Header(path)
    for number, line, end in lines_of(data):
        name, equals, value = line.partition("=")
        if line and not equals and not line.startswith(("#", "//")):
            raise FileError(path, f'expected "Field = value", not {line!r:.60}', f"line {number}")
        header.add(name, value, number)
        if _DATA_FILE in header:
            return header, memoryview(data)[end:]
    raise FileError(path, f'the header is cut off: it has no "{_DATA_FILE}"')


def _cells(path: FilePath, header: Header, files: list[payload.Bytes], shape: list[int], skip: int) -> Array:
    is_big = header.choice(header.first_of("BinaryDataByteOrderMSB", "ElementByteOrderMSB"), _TRUTHS, "false")
    dtype = np.dtype((">" if is_big else "<") + header.choice("ElementType", _TYPES))
    if not header.choice("BinaryData", _TRUTHS, "true"):
        return payload.from_text(" ".join(decode(bytes(file)) for file in files), shape, dtype)
    if header.choice("CompressedData", _TRUTHS, "false"):
        return payload.from_files(path, [file[max(skip, 0) :] for file in files], shape, dtype, 0, "deflate")
    return payload.from_files(path, files, shape, dtype, skip, "raw")


def write(grid: Grid, path: FilePath) -> None:
    grid = grid.in_frame("LPS")
    centre, _ = centre_and_steps(grid)
    data = payload.storable(grid.data).swapaxes(0, 2)
    body = payload.deflated(payload.blocks(data), payload.ZLIB)
    fields = {
        "ObjectType": "Image",
        "NDims": 3,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": True,
        "CompressedDataSize": sum(map(len, body)),
        "TransformMatrix": spaced(grid.axes),
        "Offset": spaced(centre),
        "DistanceUnits": "mm",
        "ElementSpacing": spaced(grid.spacing),
        "DimSize": " ".join(map(str, grid.shape)),
        "ElementNumberOfChannels": data[0, 0, 0].size,
        "ElementType": f"MET_{_NAMES[data.dtype.str[1:]]}",
        **dict(zip(_notes_fields(), _FIELD_SIZED.findall(notes_of(grid)))),
    }
    head = "".join(f"{name} = {value}\n" for name, value in fields.items())
    if os.fspath(path).lower().endswith(".mhd"):
        _write_pair(path, head, body)
    else:
        replace_in_order([(path, [_ended(head, "LOCAL"), *body])])


def _ended(head: str, data_file: str) -> bytes:
    return f"{head}{_DATA_FILE} = {data_file}\n".encode(errors="surrogateescape")


def _write_pair(path: FilePath, head: str, body: list[bytes]) -> None:
    folder, name = os.path.split(os.path.realpath(path) if os.path.islink(path) else path)
    # MetaIO takes "%" for a pattern and "LIST" for a list, and skips these signs at the start.
    stem = re.sub(r'[%\\\r\n]|^[\s=:"]|^(?=LIST)', "_", os.path.splitext(name)[0])
    # Two files cannot be replaced at once. So that the header never names data that is not its own, it
    # first moves over to a copy under a spare name.
    spare = [f"{stem:.100}.{os.urandom(4).hex()}.zraw"] if os.path.exists(path) else []
    steps: list[tuple[FilePath, list[bytes]]] = []
    for data_file in [*spare, f"{stem}.zraw"]:
        steps += [(os.path.join(folder, data_file), body), (path, [_ended(head, data_file)])]
    replace_in_order(steps)
    for data_file in spare:
        with contextlib.suppress(OSError):
            os.unlink(os.path.join(folder, data_file))
