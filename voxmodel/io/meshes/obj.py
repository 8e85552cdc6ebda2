"""Wavefront OBJ. All groups and objects make one solid, since a group is often only part of a surface."""

import re

import numpy as np

from voxmodel.io.atomic import replacing
from voxmodel.io.meshes import reading
from voxmodel.io.meshes.writing import comment_on, lines
from voxmodel.io.text import FilePath, read_text
from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

_CONTINUED = re.compile(r"^[ \t]*(?:[vflp]|curv)[ \t](?:[^#\n]*\\[ \t]*\n)+.*", re.MULTILINE | re.IGNORECASE)
# Programs add keywords of their own, which are skipped. A vertex that was skipped would renumber the rest.
_DAMAGED = re.compile(r"[vf][-+.,;0-9]|\0+[^\0]")


class _Elements:
    """Faces, or else lines and points, as they are met."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.sizes: list[int] = []
        self.lines: list[int] = []

    def add(self, corners: list[str], line: int) -> None:
        self.words += [word.partition("/")[0] for word in corners]
        self.sizes.append(len(corners))
        self.lines.append(line)

    def numbered(self, path: FilePath, vertex_lines: list[int]) -> tuple[Floats, Ints, reading.Locator]:
        """The corners, counted from 1, how many each element has, and where each is."""
        sizes, place = np.array(self.sizes, np.int64), reading.on_lines(self.lines)
        corners = reading.numbers(path, self.words, reading.by_corner(sizes, place))
        # Negative numbers count back from the last vertex so far. Those that overshoot stay, to be reported.
        counted_back = corners + np.searchsorted(vertex_lines, self.lines).repeat(sizes) + 1
        return np.where((corners < 0) & (counted_back > 0), counted_back, corners), sizes, place


def read(path: FilePath, sheets: bool = False) -> Solid:
    vertex_rows, vertex_lines, faces, wires = [], [], _Elements(), _Elements()
    for row, line in zip(*reading.worded_lines(_joined(text := read_text(path)))):
        keyword = row[0].lower()
        if keyword == "v":
            vertex_rows.append(row[1:])
            vertex_lines.append(line)
        elif keyword in ("f", "fo"):
            faces.add(row[1:], line)
        elif keyword in ("l", "curv"):  # A curve has its range first, and lies near its control points.
            wires.add(row[1:] if keyword == "l" else row[3:], line)
        elif keyword == "p":
            for word in row[1:]:
                wires.add([word], line)
        elif keyword in ("surf", "bsp", "bzp", "cdp"):
            raise FileError(path, "free-form surfaces are not read. Export polygons instead", f"line {line}")
        elif keyword == "call":
            raise FileError(
                path, "`call` is not followed. Export all of the model as one file", f"line {line}"
            )
        elif _DAMAGED.match(keyword):
            raise FileError(path, f"expected a keyword, not {row[0]!r:.40}", f"line {line}")
    vertices = reading.vertices_in(path, vertex_rows, reading.on_lines(vertex_lines))
    corners, sizes, place = faces.numbered(path, vertex_lines)
    reading.check_faces(path, corners, sizes, len(vertices), place, base=1)
    segments = reading.checked_segments(path, vertices, *wires.numbered(path, vertex_lines), base=1)
    rounding = reading.rounding_in(vertices, vertex_rows)
    return reading.in_stated_frame(
        reading.solid_of(path, vertices, corners - 1, sizes, rounding, segments, sheets), text
    )


def _joined(text: str) -> str:
    """Joins lines that end in a backslash, without changing the numbers of the lines after them."""
    if "\\" not in text:
        return text
    return _CONTINUED.sub(lambda found: re.sub(r"[\\\n]", " ", found[0]) + "\n" * found[0].count("\n"), text)


def write(mesh: Mesh, path: FilePath) -> None:
    """Wavefront OBJ, with every digit."""
    with replacing(path) as file:
        file.write(f"# {comment_on(mesh)}\n".encode())
        file.writelines(lines("v %r %r %r\n", mesh.vertices))
        file.writelines(lines("f %d %d %d\n", mesh.faces, plus=1))
