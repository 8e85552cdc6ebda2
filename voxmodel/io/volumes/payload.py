"""The cells of a volume file as bytes. Memory is taken as data turns up, never on a header's word."""

import bz2
import lzma
import math
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.limits import require_memory

Bytes: TypeAlias = bytes | memoryview

GZIP, ZLIB = 16 + zlib.MAX_WBITS, zlib.MAX_WBITS
MOST_DEFLATION = 1032
_DECOMPRESSORS: dict[str, Any] = {
    "deflate": lambda: zlib.decompressobj(32 + zlib.MAX_WBITS),  # In either wrapper.
    "bzip2": bz2.BZ2Decompressor,
    "lzma": lzma.LZMADecompressor,
}
_COPIES = 2  # As in the file, and with z running fastest.
_BLOCK_BYTES = 1 << 22


def byte_count(shape: Sequence[int], dtype: np.dtype[Any]) -> int:
    if min(shape, default=1) < 1:
        raise InputError(f"the header gives the size {' × '.join(map(str, shape))}, which has no cells")
    return math.prod(shape) * dtype.itemsize


def require_held(promised: int, held: int, what: str = "bytes") -> None:
    if held < promised:
        raise InputError(
            f"the file is cut off, or its header is wrong: it promises {promised:,} {what} "
            f"and holds no more than {max(held, 0):,}"
        )


def require_room(size: float) -> None:
    require_memory(_COPIES * size, "the volume", "Crop or bin it first")


def inflated(data: Bytes, size: int, method: str = "deflate") -> bytes:
    """The `size` bytes that `data` holds. Parallel compressors write several streams, end to end."""
    if method == "deflate":
        require_held(size, MOST_DEFLATION * len(data))
    require_room(size)
    parts, missing, ended = [], size, True
    try:
        while missing > 0 and data and ended:
            stream = _DECOMPRESSORS[method]()
            parts.append(stream.decompress(data, missing + 1))  # One more, to get as far as the checksum.
            missing, data, ended = missing - len(parts[-1]), stream.unused_data, stream.eof
    except (zlib.error, lzma.LZMAError, OSError) as error:
        raise InputError(f"the compressed data is corrupt: {error}") from None
    require_held(size, size - missing)
    if missing < 0:
        raise InputError(f"the compressed data holds more than the {size:,} bytes that the header promises")
    if not ended:
        raise InputError("the file is cut off before the checksum of its compressed data")
    return b"".join(parts)


def from_binary(data: Bytes, shape: Sequence[int], dtype: np.dtype[Any]) -> Array:
    """The first axis runs fastest."""
    require_held(byte_count(shape, dtype), len(data))
    return np.frombuffer(data, dtype, math.prod(shape)).reshape(shape, order="F")


def from_text(text: str, shape: Sequence[int], dtype: np.dtype[Any]) -> Array:
    words = text.replace(",", " ").split()
    count = byte_count(shape, dtype) // dtype.itemsize
    require_held(count, len(words), "values")
    if len(words) > count:
        raise InputError(f"the file holds {len(words):,} values, but its header promises {count:,}")
    try:
        return np.array(words, dtype).reshape(shape, order="F")
    except (ValueError, OverflowError) as error:
        raise InputError(f"a value is not of the type {dtype.name}: {error}") from None


def detached(header: FilePath, name: str, listed: bytes) -> Iterator[bytes]:
    """The data files of a header: one name, "LIST" with names on the lines after it, or "z%03d.raw 1 40 1"."""
    names: Iterator[str] = iter([name])
    if re.fullmatch(r"LIST( +\d+D?)?", name):
        names = filter(None, map(str.strip, decode(listed).split("\n")))
    elif series := re.fullmatch(r"([^%]*%\d?\d?d[^%]*?) +(-?\d+) +(-?\d+) +(-?[1-9]\d*)( +\d)?", name):
        first, last, step = map(int, series.group(2, 3, 4))
        names = (series[1] % number for number in range(first, last + (1 if step > 0 else -1), step))
    for each in names:
        file = os.path.join(os.path.dirname(header), each if os.sep == "\\" else each.replace("\\", "/"))
        if not os.path.isfile(file):
            raise FileError(header, f"its data file {file} is missing")
        yield read_bytes(file)


def storable(data: Array) -> Array:
    """In a type that every format has."""
    if data.dtype == bool:
        return data.view(np.uint8)
    return data.astype("f4" if data.itemsize <= 4 else "f8", copy=False) if data.dtype.kind == "f" else data


def rows_in_block(array: Array) -> int:
    return -(-_BLOCK_BYTES // max(array[:1].nbytes, 1))


def little_endian(array: Array) -> bytes:
    # Gathering first keeps a transposition within the processor's cache.
    return array.astype(array.dtype.newbyteorder("<"), order="K").tobytes()


def blocks(array: Array) -> Iterator[bytes]:
    """`array` with its last axis running fastest."""
    rows = rows_in_block(array)
    return (little_endian(array[first : first + rows]) for first in range(0, len(array), rows))


def deflated(pieces: Iterator[bytes], wrapper: int) -> list[bytes]:
    stream = zlib.compressobj(level=1, wbits=wrapper)
    return [*map(stream.compress, pieces), stream.flush()]
