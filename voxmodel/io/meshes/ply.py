"""Stanford's PLY, as text or in either byte order. Only positions, faces and edges are kept."""

import difflib
import re
import struct
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.io.atomic import replacing
from voxmodel.io.meshes import reading
from voxmodel.io.meshes.writing import comment_on
from voxmodel.io.text import FilePath, decode, read_bytes, text_to_parse
from voxmodel.mesh import Mesh
from voxmodel.mesh.polygons import strip_triangles
from voxmodel.mesh.rounding import SINGLE
from voxmodel.runtime.arrays import Array, Ints, slabs
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

_CODES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd")),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"), "bBhHiIqQ")),
    "float32": "f",
    "float64": "d",
}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_END_OF_HEADER = r"(?im)(?:^|\r)[ \t]*end_header[ \t]*"
_BINARY = re.compile(rb"(?im)^[ \t]*format[ \t]+binary")

_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_HEADER = """\
ply
format binary_little_endian 1.0
comment {comment}
element vertex {vertices}
property double x
property double y
property double z
element face {faces}
property list uchar int vertex_indices
end_header
"""


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str | None  # Only lists have one.


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


class _Column(NamedTuple):
    values: Array
    lengths: Ints


_Table: TypeAlias = dict[str, _Column]


def read(path: FilePath, sheets: bool = False) -> Solid:
    data = read_bytes(path)
    end = re.search(_END_OF_HEADER.encode() + rb"\r?\n", data)
    if end and _BINARY.search(data, 0, end.start()):
        order, elements = _header(path, decode(data[: end.start()]))
        tables = _tables(path, elements, data, end.end(), order)
    else:
        tables = _text_tables(path, text_to_parse(path, data))
    if "vertex" not in tables or not tables["vertex"].keys() >= {"x", "y", "z"}:
        raise FileError(path, "there is no vertex element with x, y and z")
    columns = [tables["vertex"][axis] for axis in "xyz"]
    if any((column.lengths != 1).any() for column in columns):
        raise FileError(path, "x, y and z must be numbers, not lists")
    points = np.column_stack([column.values for column in columns])
    vertices = reading.checked_vertices(path, points, "vertex {}".format)
    corners, sizes = _faces(tables)
    reading.check_faces(path, corners, sizes, len(vertices), "face {}".format)
    rounding = SINGLE if points.dtype == np.float32 else None
    segments = reading.checked_segments(path, vertices, *_edges(tables.get("edge", {})), "edge {}".format)
    if not len(sizes) and tables.get("face") and len(next(iter(tables["face"].values())).lengths):
        raise FileError(path, "there are no faces with vertex_indices, so there is no solid")
    return reading.in_stated_frame(
        reading.solid_of(path, vertices, corners, sizes, rounding, segments, sheets), data
    )


def _faces(tables: dict[str, _Table]) -> _Column:
    """A file may have both polygons and strips."""
    polygons, strips = (_corners(tables.get(element, {})) for element in ("face", "tristrips"))
    if not len(strips.lengths):
        return polygons
    corners = np.insert(strips.values.astype(np.float64), strips.lengths.cumsum(), -1)
    triangles = strip_triangles(corners)
    return _Column(
        np.append(polygons.values, triangles), np.append(polygons.lengths, np.full(len(triangles), 3))
    )


def _edges(table: _Table) -> _Column:
    ends = [
        table[name] for name in ("vertex1", "vertex2") if name in table and (table[name].lengths == 1).all()
    ]
    if len(ends) < 2:
        return _corners(table)
    return _Column(np.column_stack([end.values for end in ends]).ravel(), 2 * ends[0].lengths)


def _corners(table: _Table) -> _Column:
    named = (table[name] for name in ("vertex_indices", "vertex_index") if name in table)
    return next(named, _Column(np.empty(0), np.empty(0, np.int64)))


def _header(path: FilePath, text: str) -> tuple[str, list[_Element]]:
    """The byte order, which is empty for text, and the elements."""
    order = ""
    elements: list[_Element] = []
    for number, line in enumerate(text.lower().split("\n"), 1):
        match line.split():
            case [] | ["ply"] | ["comment" | "obj_info", *_] | ["format", "ascii", *_]:
                pass
            case ["format", kind, *_] if kind in _BYTE_ORDERS:
                order = _BYTE_ORDERS[kind]
            case ["element", name, rows] if rows.isdecimal() and len(rows) < 30:
                if any(name == element.name for element in elements):
                    raise FileError(path, f"there is a second element {name!r:.40}", f"line {number}")
                elements.append(_Element(name, int(rows), []))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= _CODES.keys():
                elements[-1].properties.append(_Property(name, _CODES[kind], _CODES[length]))
            case ["property", kind, name] if elements and kind in _CODES:
                elements[-1].properties.append(_Property(name, _CODES[kind], None))
            # Programs put their names on bare lines. One that may be a damaged keyword would shift the data.
            case [first, *rest] if not _may_be_a_keyword(first, rest):
                pass
            case _:
                raise FileError(path, f"this is not a line of a PLY header: {line!r:.60}", f"line {number}")
    return order, [element for element in elements if element.properties]


def _may_be_a_keyword(first: str, rest: list[str]) -> bool:
    is_like_one = difflib.get_close_matches(first[:40], ("element", "property", "format"), 1, 0.7)
    return bool(is_like_one or _CODES.keys() & {first, *rest[:2]} or not any(map(str.isalpha, first)))


def _text_tables(path: FilePath, text: str) -> dict[str, _Table]:
    """Reads the body as the binary file whose numbers are all float64."""
    if not text.lstrip().lower().startswith("ply"):
        raise FileError(path, "this is not a PLY file: it does not start with 'ply'", "line 1")
    if not (end := re.search(_END_OF_HEADER, text)):
        raise FileError(path, "the file is cut off: there is no 'end_header'")
    _, elements = _header(path, text[: end.start()])

    def place(word: int) -> str:
        counts = np.cumsum([len(line.split()) for line in text[end.end() :].split("\n")])
        return "line " + str(text.count("\n", 0, end.end()) + 1 + np.searchsorted(counts, word, "right"))

    body = reading.numbers(path, text[end.end() :].rstrip("\0\x1a").split(), place).tobytes()
    widened = [
        _Element(name, rows, [_Property(label, "d", length and "d") for label, _, length in properties])
        for name, rows, properties in elements
    ]
    return _tables(path, widened, body, 0, "=")


def _tables(path: FilePath, elements: list[_Element], data: bytes, at: int, order: str) -> dict[str, _Table]:
    tables = {}
    for element in elements:
        least = sum(struct.calcsize(order + (kind.length_code or kind.code)) for kind in element.properties)
        if element.rows * least > len(data) - at:
            raise _cut_off(path, element, None)
        rows = _Rows(path, element, data, order)
        tables[element.name], at = rows.if_alike(at) or rows.one_by_one(at, element.rows)
    if len(data[at:].strip(b"\0\x1a \r\n")) >= 4 or (order == "=" and at < len(data)):
        raise FileError(path, "there is more data than the header promises")
    return tables


def _cut_off(path: FilePath, element: _Element, row: int | None) -> FileError:
    cause = f"the file is cut off: the header promises {element.rows:,} of element {element.name!r:.40}"
    return FileError(path, cause, None if row is None else f"{element.name:.40} {row}")


class _Rows(NamedTuple):
    """Two ways to read an element. Both return its table and where it ends."""

    path: FilePath
    element: _Element
    data: bytes
    order: str

    def if_alike(self, at: int) -> tuple[_Table, int] | None:
        """All at once, provided that every row has lists as long as the first row's."""
        if not self.element.rows:
            return None
        first, end = self.one_by_one(at, 1)
        if (end - at) * self.element.rows > len(self.data) - at:
            return None
        stride, table, rows = end - at, {}, self.element.rows

        def column(code: str, width: int) -> Array:
            nonlocal at
            kind = np.dtype(self.order + code)
            view: Array = np.ndarray((rows, width), kind, self.data, at, (stride, kind.itemsize))
            at += width * kind.itemsize
            return view

        end = at + stride * rows
        for name, code, length_code in self.element.properties:
            length = int(first[name].lengths[0])
            if length_code and (column(length_code, 1) != length).any():
                return None
            table[name] = _Column(column(code, length).astype(code).reshape(-1), np.full(rows, length))
        return table, end

    def one_by_one(self, at: int, rows: int) -> tuple[_Table, int]:
        values: list[list[float]] = [[] for _ in self.element.properties]
        lengths: list[list[int]] = [[] for _ in self.element.properties]
        for row in range(rows):
            try:
                for index, (_, code, length_code) in enumerate(self.element.properties):
                    length = 1
                    if length_code:
                        (length,) = struct.unpack_from(self.order + length_code, self.data, at)
                        at += struct.calcsize(self.order + length_code)
                        if not (length >= 0 and length % 1 == 0):
                            cause = f"a list cannot have {length:g} items"
                            raise FileError(self.path, cause, f"{self.element.name:.40} {row}")
                    layout = f"{self.order}{int(length)}{code}"
                    values[index] += struct.unpack_from(layout, self.data, at)
                    lengths[index].append(int(length))
                    at += struct.calcsize(layout)
            except struct.error:
                raise _cut_off(self.path, self.element, row) from None
        columns = zip(self.element.properties, values, lengths)
        return {
            kind.name: _Column(np.array(v, kind.code), np.array(n, np.int64)) for kind, v, n in columns
        }, at


def write(mesh: Mesh, path: FilePath) -> None:
    """Binary PLY, in double precision."""
    with replacing(path) as file:
        file.write(
            _HEADER.format(
                comment=comment_on(mesh), vertices=len(mesh.vertices), faces=len(mesh.faces)
            ).encode()
        )
        file.writelines(vertices.astype("<f8").tobytes() for vertices in slabs(mesh.vertices))
        for faces in slabs(mesh.faces):
            records = np.empty(len(faces), _FACE)
            records["count"], records["corners"] = 3, faces
            file.write(records.tobytes())
