"""Geomview's OFF, as text. Colours, normals and texture coordinates are skipped."""

import re

import numpy as np

from voxmodel.io.meshes import reading
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

# The keyword is optional, and the counts may follow it with no line break or even no space.
_KEYWORD = re.compile(r"^(?:ST)?C?N?OFF", re.IGNORECASE)


def read(path: FilePath, sheets: bool = False) -> Solid:
    rows, lines = reading.worded_lines(read_text(path))
    if rows:
        rows[0] = _KEYWORD.sub("", " ".join(rows[0])).split()
    header = 1 if rows and not rows[0] else 0
    if len(rows) <= header:
        raise FileError(path, "the file is cut off before the numbers of vertices and faces")
    counts = rows[header][:2]
    if len(counts) < 2 or not all(map(str.isdecimal, counts)):
        cause = f"expected 'OFF' and the numbers of vertices and faces as text, not {' '.join(counts)!r:.40}"
        raise FileError(path, cause, f"line {lines[header]}")
    first_vertex = header + 1
    first_face = first_vertex + int(float(counts[0][:99]))
    end = first_face + int(float(counts[1][:99]))
    promise = f"the header promises {counts[0]:.20} vertices and {counts[1]:.20} faces"
    if len(rows) < end:
        raise FileError(path, f"the file is cut off: {promise}", f"line {lines[-1]}")
    if any(len(row) > 3 and row[0].isdecimal() for row in rows[end:]):
        raise FileError(path, f"{promise}, but more follow", f"line {lines[end]}")

    vertices = reading.vertices_in(
        path, rows[first_vertex:first_face], reading.on_lines(lines[first_vertex:])
    )
    place = reading.on_lines(lines[first_face:])
    words: list[str] = []
    sizes = np.empty(end - first_face, np.int64)
    for face, (size, *rest) in enumerate(rows[first_face:end]):
        if not size.isdecimal() or float(size) > len(rest):
            raise FileError(
                path, f"the face should have {size:.20} corners, but has {len(rest)}", place(face)
            )
        sizes[face] = float(size)
        words += rest[: sizes[face]]
    corners = reading.numbers(path, words, reading.by_corner(sizes, place))
    # An element with one corner is a point, and one with two an edge.
    is_face, faces = np.repeat(sizes > 2, sizes), np.flatnonzero((sizes > 2) | (sizes == 0))
    others = np.flatnonzero((sizes == 1) | (sizes == 2))
    reading.check_faces(path, corners[is_face], sizes[faces], len(vertices), lambda at: place(faces[at]))
    segments = reading.checked_segments(
        path, vertices, corners[~is_face], sizes[others], lambda at: place(others[at])
    )
    rounding = reading.rounding_in(vertices, rows[first_vertex:first_face])
    return reading.solid_of(path, vertices, corners[is_face], sizes[faces], rounding, segments, sheets)
