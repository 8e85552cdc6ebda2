"""The container that VTK's XML formats share: arrays as text, base64 or raw bytes, perhaps compressed."""

import base64
import binascii
import bisect
import re
import zlib
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, decode
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.header import read_lines
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.parallel.threads import run_tiles

_KINDS = {"u": "UInt", "i": "Int", "f": "Float"}
_TYPES = {f"{name}{8 * size}": f"{kind}{size}" for kind, name in _KINDS.items() for size in (1, 2, 4, 8)}
_TYPES = {name: code for name, code in _TYPES.items() if code != "f1"} | {"String": "u1"}
_COMPRESSORS = {"vtkZLibDataCompressor": "deflate", "vtkLZMADataCompressor": "lzma"}
_APPENDED = re.compile(rb"<AppendedData\b([^<>]*)>\s*_")
_LONGEST_TEXT = 1 << 24
_HEAD = """\
<?xml version="1.0"?>
<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
{body}
<AppendedData encoding="raw">
_"""
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"


class Draft:
    """A file being written. Each array is compressed as it is added."""

    def __init__(self) -> None:
        self._appended: list[bytes] = []

    def array(self, name: str, values: Array, components: int = 1) -> str:
        """The tag for `values`, which are stored with their last axis running fastest."""
        values, offset = payload.storable(values), sum(map(len, self._appended))
        rows, row_bytes = payload.rows_in_block(values), values[:1].nbytes
        blocks = run_tiles(
            lambda first: zlib.compress(payload.little_endian(values[first : first + rows]), level=1),
            range(0, len(values), rows),
            "Compressing",
        )
        table = [len(blocks), rows * row_bytes, len(values) % rows * row_bytes, *map(len, blocks)]
        self._appended += [np.array(table, "<u8").tobytes(), *blocks]
        kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
        return (
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" '
            f'format="appended" offset="{offset}"/>'
        )

    def save(self, path: FilePath, kind: str, lines: Sequence[str]) -> None:
        with replacing(path) as file:
            file.writelines([_HEAD.format(kind=kind, body="\n".join(lines)).encode(), *self._appended, _TAIL])


def text_field(name: str, text: str) -> str:
    codes = " ".join(map(str, [*text.encode(), 0]))
    tag = f'<Array type="String" Name="{name}" NumberOfTuples="1" format="ascii">{codes}</Array>'
    return f"<FieldData>{tag}</FieldData>"


class Document:
    """A file being read."""

    def __init__(self, path: FilePath) -> None:
        data = read_lines(path)
        self._appended: payload.Bytes = b""
        self._is_raw = False
        if found := _APPENDED.search(data):  # Raw bytes are not XML.
            self._appended, self._is_raw = memoryview(data)[found.end() :], b"raw" in found[1]
            data = data[: found.start()] + b"</VTKFile>"
        text = decode(data).lstrip()
        if "<!DOCTYPE" in text:
            raise InputError("this is not a VTK file: it has a DOCTYPE")
        try:
            self.root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            cause = str(error).partition(":")[0]
            raise FileError(
                path, f"the XML is cut off or corrupt: {cause}", f"line {error.position[0]}"
            ) from None
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._word = np.dtype(self._order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        self._offsets = sorted(map(_offset, self.root.iterfind(".//*[@offset]")))

    def array(self, tag: ElementTree.Element, shape: Sequence[int]) -> Array:
        """The first axis runs fastest."""
        name = tag.get("type", "")
        if name not in _TYPES:
            raise InputError(f"the array {tag.get('Name')!r} is of the type {name!r}, which cannot be read")
        dtype = np.dtype(self._order + _TYPES[name])
        if tag.get("format") == "ascii":
            return payload.from_text(_own_text(tag), shape, dtype)
        return payload.from_binary(self._binary(tag, payload.byte_count(shape, dtype)), shape, dtype)

    def text(self, name: str) -> str | None:
        tag = self.root.find(f"*/FieldData/*[@Name='{name}']")
        if tag is None:
            return None
        is_text = tag.get("format") == "ascii"
        data = (
            self.array(tag, [len(_own_text(tag).split())]).tobytes()
            if is_text
            else self._binary(tag, _LONGEST_TEXT)
        )
        return decode(bytes(data).rstrip(b"\0"))

    def _binary(self, tag: ElementTree.Element, most: int) -> payload.Bytes:
        data: payload.Bytes
        if tag.get("format") != "appended":
            data = _from_base64(_own_text(tag).encode())
        else:
            start = _offset(tag)
            after = bisect.bisect_right(self._offsets, start)
            data = self._appended[start : self._offsets[after] if after < len(self._offsets) else None]
            data = data if self._is_raw else _from_base64(bytes(data).partition(b"<")[0])
        (first,) = self._words(data, 1)
        compressor = self.root.get("compressor")
        if not compressor:
            payload.require_held(first, len(data) - self._word.itemsize)
            _require_within(tag, first, most)
            return data[self._word.itemsize :][:first]
        if compressor not in _COMPRESSORS:
            raise InputError(f"data from {compressor} cannot be read. Save it with zlib or LZMA.")
        _, whole, last, *lengths = self._words(data, 3 + first)
        at, sizes = (3 + first) * self._word.itemsize, [whole] * (first - 1) + [last or whole]
        payload.require_held(at + sum(lengths), len(data))
        _require_within(tag, sum(sizes), most)
        payload.require_room(sum(sizes))
        parts = []
        for length, size in zip(lengths, sizes):
            parts.append(payload.inflated(data[at : at + length], size, _COMPRESSORS[compressor]))
            at += length
        return b"".join(parts)

    def _words(self, data: payload.Bytes, count: int) -> list[int]:
        return list(map(int, payload.from_binary(data, [count], self._word)))


def _require_within(tag: ElementTree.Element, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"the array {tag.get('Name')!r} holds more values than there is room for")


def _own_text(tag: ElementTree.Element) -> str:
    """It may come before or after the tag's children."""
    return " ".join(filter(None, [tag.text, *(child.tail for child in tag)]))


def _offset(tag: ElementTree.Element) -> int:
    text = tag.get("offset", "").strip()
    if not re.fullmatch("[0-9]{1,20}", text):
        raise InputError(f"the array {tag.get('Name')!r} has the offset {text!r:.40}")
    return int(text)


def _from_base64(text: bytes) -> bytes:
    """The table of sizes and the data are encoded apart, so there may be padding between them."""
    try:
        return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text.translate(None, b" \t\r\n"))))
    except binascii.Error as error:
        raise InputError(f"the base64 data is cut off or corrupt: {error}") from None
