"""Wavefront OBJ. All groups and objects make one solid, since a group is often only part of a surface."""

import re

import numpy as np

from voxmodel.io.meshes import reading
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

_CONTINUED = re.compile(r"^[ \t]*[vf][ \t](?:[^#\n]*\\[ \t]*\n)+.*", re.MULTILINE | re.IGNORECASE)
# Programs add keywords of their own, which are skipped. A vertex that was skipped would renumber the rest.
_DAMAGED = re.compile(r"[vf][-+.,;0-9]|\0+[^\0]")


def read(path: FilePath) -> Solid:
    vertex_rows, vertex_lines, face_lines, face_sizes = [], [], [], []
    words: list[str] = []
    for row, line in zip(*reading.worded_lines(_joined(read_text(path)))):
        keyword = row[0].lower()
        if keyword == "v":
            vertex_rows.append(row[1:])
            vertex_lines.append(line)
        elif keyword in ("f", "fo"):
            words += [word.partition("/")[0] for word in row[1:]]
            face_sizes.append(len(row) - 1)
            face_lines.append(line)
        elif keyword == "surf":
            raise FileError(path, "free-form surfaces are not read. Export polygons instead", f"line {line}")
        elif keyword == "call":
            raise FileError(
                path, "`call` is not followed. Export all of the model as one file", f"line {line}"
            )
        elif _DAMAGED.match(keyword):
            raise FileError(path, f"expected a keyword, not {row[0]!r:.40}", f"line {line}")
    vertices = reading.vertices_in(path, vertex_rows, reading.on_lines(vertex_lines))
    sizes, place = np.array(face_sizes, np.int64), reading.on_lines(face_lines)
    corners = reading.numbers(path, words, reading.by_corner(sizes, place))
    # Negative numbers count back from the last vertex so far. Those that overshoot stay, to be reported.
    counted_back = corners + np.searchsorted(vertex_lines, face_lines).repeat(sizes) + 1
    corners = np.where((corners < 0) & (counted_back > 0), counted_back, corners)
    reading.check_faces(path, corners, sizes, len(vertices), place, base=1)
    return reading.solid_of(path, vertices, corners - 1, sizes)


def _joined(text: str) -> str:
    """Joins lines that end in a backslash, without changing the numbers of the lines after them."""
    if "\\" not in text:
        return text
    return _CONTINUED.sub(lambda found: re.sub(r"[\\\n]", " ", found[0]) + "\n" * found[0].count("\n"), text)
