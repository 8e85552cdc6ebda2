"""NRRD, attached (`.nrrd`) or detached (`.nhdr`). The first axis runs fastest; the origin is a cell's centre."""

import os
import re
from typing import Any

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replace_in_order, replacing
from voxmodel.io.text import FilePath, decode
from voxmodel.io.units import millimetres_per
from voxmodel.io.volumes import payload, segments
from voxmodel.io.volumes.detached import data_files, is_list
from voxmodel.io.volumes.header import Header, lines_of, read_lines, spaced
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.stored import Stored, centre_and_steps, centred
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.errors import FileError, InputError, warn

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
_LEFT_HANDED = ("leftanteriorsuperior", "las", "3dlefthanded")
_SPACES = {"LPS": "left-posterior-superior", "RAS": "right-anterior-superior"}
_FRAMES: dict[str, Any] = {
    **dict.fromkeys(("leftposteriorsuperior", "lps"), "LPS"),
    **dict.fromkeys(
        ("rightanteriorsuperior", "ras", "leftanteriorsuperior", "las"), "RAS"
    ),  # Once x is reversed.
}
_SPATIAL, _UNKNOWN = ("domain", "space"), ("???", "none")
_FIELDS = (
    "dimension, type, block size, encoding, endian, content, min, max, old min, old max, data file, line skip, "
    "byte skip, number, sample units, sizes, spacings, thicknesses, axis mins, axis maxs, centers, centerings, "
    "labels, units, kinds, space, space dimension, space units, space origin, space directions, measurement frame"
)


def read(path: FilePath) -> Stored:
    if os.fspath(path).lower().endswith(".raw"):
        return _read_beside(path)
    header, keys, body = _split(read_lines(path), path)
    (dimension,) = header.whole("dimension")
    if dimension not in (3, 4):
        header.refuse("dimension", "is not that of a volume")
    shape = header.whole("sizes", dimension)
    files = data_files(path, header.text("data file"), body) if "data file" in header else [body]
    cells = _cells(path, header, files, shape)
    for line in header.unknown(_FIELDS.split(","))[:1]:  # A mistyped "spacings" would change the scale.
        warn(f"{os.fspath(path)}, line {line}: NRRD has no such field, so it is ignored")
    spatial = _spatial_axes(header, dimension)
    scales = _scales(header, "space units" if "space units" in header else "units")
    place, is_unsized = _place(header, shape, spatial, np.ones(3) if scales is None else scales)
    stored = Stored(
        np.moveaxis(cells, spatial, range(3)),
        place,
        None if scales is None else 1.0,
        keys.get(NOTES_KEY),
        doubt="the spacing is not given for every axis" if 0 < is_unsized.sum() < 3 else None,
        lacks_spacing=bool(is_unsized.all()),
        frame=_FRAMES.get(_space(header)),
        states_frame=True,
    )
    return stored._replace(**segments.from_slicer(stored.data, keys))


def _read_beside(path: FilePath) -> Stored:
    from voxmodel.io.volumes import metaimage

    for suffix, reader in ((".nhdr", read), (".mhd", metaimage.read)):
        header = os.path.splitext(path)[0] + suffix
        if (
            os.path.isfile(header)
            and os.fsencode(os.path.basename(path)).lower() in read_lines(header).lower()
        ):
            return reader(header)
    read_lines(path)  # A missing file is the better thing to report.
    raise FileError(
        path, "a raw array needs a .nhdr or .mhd header beside it, which gives its shape and type"
    )


def _split(data: bytes, path: FilePath) -> tuple[Header, dict[str, str], payload.Bytes]:
    header, keys = Header(path), dict[str, str]()
    is_apart, has_ended = os.fspath(path).lower().endswith(".nhdr"), False
    for number, line, end in lines_of(data):
        name, colon, value = line.partition(":")
        if number == 1:
            if not line.upper().startswith("NRRD"):
                raise FileError(path, 'this is not a NRRD file: it does not start with "NRRD"')
        elif not line:
            if not is_apart:
                return header, keys, memoryview(data)[end:]
            has_ended = True  # By the rules. But fields after it were surely meant.
        elif line.startswith("#") or (has_ended and not colon):
            continue
        elif not colon:
            raise FileError(path, f'expected "field: value", not {line!r:.60}', f"line {number}")
        elif ":=" in line:
            keys[name] = value[1:].replace("\\\\", "\\")
        else:
            header.add(name, value, number)
            if is_list(header.text("data file", "")):
                return header, keys, data[end:]
    return header, keys, b""


def _cells(path: FilePath, header: Header, files: list[payload.Bytes], shape: list[int]) -> Array:
    dtype, encoding = header.choice("type", _TYPES), header.choice("encoding", _ENCODINGS)
    (lines,) = header.whole("line skip", 1, "0", least=0)
    (skip,) = header.whole("byte skip", 1, "0", least=-1)
    if lines:
        files = [_after_lines(file, lines) for file in files]
    if encoding in ("text", "hex"):
        text = " ".join(decode(bytes(file[max(skip, 0) :])) for file in files)
        if encoding == "text":
            return payload.from_text(text, shape, dtype)
        try:
            files, skip, encoding = [bytes.fromhex(re.sub(r"\s+", "", text))], 0, "raw"
        except ValueError as error:
            raise InputError(f"the hex data is corrupt: {error}") from None
    if dtype.itemsize > 1:
        dtype = dtype.newbyteorder(header.choice("endian", {"little": "<", "big": ">"}))
    return payload.from_files(path, files, shape, dtype, skip, encoding)


def _after_lines(file: payload.Bytes, count: int) -> payload.Bytes:
    end = next((end for number, _, end in lines_of(bytes(file)) if number == count), len(file))
    return memoryview(file)[end:]


def _spatial_axes(header: Header, dimension: int) -> list[int]:
    kinds = header.text("kinds", "").lower().split()
    if "space directions" in header:
        words = re.findall(r"none|\(", header.text("space directions").lower())
        in_space = [word != "none" for word in words]
    elif dimension == 3:  # The colours of a flat picture also make three axes.
        in_space = [kind in _SPATIAL + _UNKNOWN for kind in kinds or _SPATIAL[:1] * 3]
    else:
        in_space = [kind in _SPATIAL for kind in kinds]
    if sum(in_space) != 3 or len(in_space) != dimension:
        header.refuse(
            header.first_of("space directions", "kinds", "dimension"), "does not give three axes of space"
        )
    return [axis for axis in range(dimension) if in_space[axis]]


def _scales(header: Header, field: str) -> Floats | None:
    """Millimetres for each unit along x, y and z."""
    text = header.text(field, "")
    names = [name for name in re.findall(r'[^\s"]+', text) if name.lower() not in ("pixel", "pixels", "???")]
    try:
        return np.broadcast_to([millimetres_per(name) for name in names], 3) if names else None
    except ValueError:
        header.refuse(field, "must be three units of length")


def _place(
    header: Header, shape: list[int], spatial: list[int], scales: Floats
) -> tuple[dict[str, Any], Bools]:
    """With the axes for which it gives no spacing."""

    def per_axis(field: str) -> Floats:
        return header.numbers(field, len(shape), "nan " * len(shape), nan=True)[spatial]

    if "space directions" in header:
        steps = header.numbers("space directions", 9).reshape(3, 3)
        centre, is_unsized = np.zeros(3), np.zeros(3, bool)
    else:
        # The axes' limits are the cells' outer ends, unless the samples are said to be nodes.
        kinds = header.text(header.first_of("centers", "centerings"), "").lower().split() + ["cell"] * len(
            shape
        )
        on_nodes = np.array([kinds[axis] == "node" for axis in spatial])
        low, spacing = per_axis("axis mins"), per_axis("spacings")
        spanned = (per_axis("axis maxs") - low) / np.maximum(np.take(shape, spatial) - on_nodes, 1)
        is_unsized = np.isnan(spacing) & np.isnan(spanned)
        spacing = np.where(np.isnan(spacing), np.nan_to_num(spanned, nan=1), spacing)
        steps, centre = np.diag(spacing), np.nan_to_num(low + np.where(on_nodes, 0, spacing / 2))
    if "space origin" in header:
        centre = header.numbers("space origin", 3)
    if _space(header) in _LEFT_HANDED:
        scales = scales * [-1, 1, 1]  # Its numbers as they stand would give a mirror image.
    return centred(centre * scales, steps * scales), is_unsized


def _space(header: Header) -> str:
    return re.sub("[- ]", "", header.text("space", "").lower())


def write(grid: Grid, path: FilePath) -> None:
    """A `.raw` or `.nhdr` name gives both: the plain array, and a header beside it."""
    stem, suffix = os.path.splitext(path)
    is_apart, is_segmentation = suffix.lower() in (".raw", ".nhdr"), stem.lower().endswith(".seg")
    centre, steps = centre_and_steps(grid)
    cells, keys = segments.for_slicer(grid) if is_segmentation else (grid.data, [])
    data = payload.storable(cells).swapaxes(0, 2)
    extra = data.ndim - 3
    notes = notes_of(grid.with_data(np.broadcast_to(np.uint8(0), grid.shape)) if is_segmentation else grid)
    lines = [
        "NRRD0004",
        f"type: {_SPELLINGS[data.dtype.str[1:]].split(',')[0]}",
        f"dimension: {data.ndim}",
        f"space: {_SPACES[grid.frame]}" if grid.frame else "space dimension: 3",
        f"sizes: {' '.join(map(str, data.shape[::-1]))}",
        f"space directions: {'none ' * extra}{' '.join(map(_vector, steps))}",
        f"kinds: {('list ' if is_segmentation else 'vector ') * extra}domain domain domain",
        "endian: little",
        f"encoding: {'raw' if is_apart else 'gzip'}",
        'space units: "mm" "mm" "mm"',
        f"space origin: {_vector(centre)}",
        f"{NOTES_KEY}:=" + notes.replace("\\", "\\\\"),
        *keys,
    ]
    if is_apart:
        raw, header = (path if suffix.lower() == each else stem + each for each in (".raw", ".nhdr"))
        if re.search(r"[\r\n%\\]|:=|^LIST\b|^\s", name := os.path.basename(raw)):
            raise InputError("a NRRD header cannot name this file. Use a plainer name")
        head = "\n".join([*lines, f"data file: {name}", ""]).encode(errors="surrogateescape")
        replace_in_order([(raw, payload.blocks(data)), (header, [head])])
        return
    with replacing(path) as file:
        file.write("\n".join([*lines, "", ""]).encode(errors="replace"))
        file.writelines(payload.deflated(payload.blocks(data), payload.GZIP))


def _vector(values: Floats) -> str:
    return f"({spaced(values, ',')})"
