"""What the mesh readers share."""

import os
import re
from collections.abc import Callable, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from voxmodel.io.text import FilePath, blamed_on
from voxmodel.mesh.polygons import segments_of
from voxmodel.mesh.rounding import Rounding, rounding_of
from voxmodel.runtime.arrays import LARGEST_NUMBER, Array, Floats, Ints
from voxmodel.runtime.errors import FileError
from voxmodel.runtime.frames import checked_frame, with_frame
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.pieces import Polygons
from voxmodel.solids.solid import Solid

Locator: TypeAlias = Callable[[int], str]  # Names the place of an item in the file, such as "line 12".

MAY_BE_A_VOID = "it is inside out, so it may be a void in another object. It is taken as a body"
_BYTES_PER_TRIANGLE = 400  # While it is welded and repaired.
_ROWS_SAMPLED = 500
_SPACE, _HEAD = re.compile(r"\bSPACE ?= ?(LPS|RAS)", re.IGNORECASE), 400
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")


def numbers(path: FilePath, words: Sequence[str], place: Locator) -> Floats:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        index = next(index for index, word in enumerate(words) if not _is_number(word))
        hint = ". Export with decimal points, not commas" if _DECIMAL_COMMA.fullmatch(words[index]) else ""
        raise FileError(path, f"expected a number, not {words[index]!r:.40}{hint}", place(index)) from None


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def vertices_in(path: FilePath, rows: Sequence[Sequence[str]], place: Locator) -> Floats:
    """The first three words of each row."""
    for index, row in enumerate(rows):
        if len(row) < 3:
            raise FileError(path, f"a vertex needs 3 coordinates, but this has {len(row)}", place(index))
    words = list(chain.from_iterable(row[:3] for row in rows))
    return checked_vertices(path, numbers(path, words, lambda index: place(index // 3)), place)


def rounding_in(vertices: Floats, rows: Sequence[Sequence[str]]) -> Rounding:
    """Of the vertices that `vertices_in` has read from `rows`."""
    return rounding_of(
        vertices, [word for row in rows[:: len(rows) // _ROWS_SAMPLED | 1] for word in row[:3]]
    )


def checked_vertices(path: FilePath, coordinates: Array, place: Locator) -> Floats:
    with np.errstate(invalid="ignore"):  # A signalling NaN is reported below, like any other.
        vertices = coordinates.astype(np.float64).reshape(-1, 3)
    if not np.abs(vertices).max(initial=0) <= LARGEST_NUMBER:
        vertex, axis = np.argwhere(~(np.abs(vertices) <= LARGEST_NUMBER))[0]
        value = vertices[vertex, axis]
        fault = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"too large: {value:g}"
        raise FileError(path, f"a coordinate is {fault}", place(int(vertex)))
    return vertices


def by_corner(sizes: Ints, place: Locator) -> Locator:
    """Locates a corner by the face that it belongs to."""
    return lambda corner: place(int(np.searchsorted(sizes.cumsum(), corner, "right")))


def check_faces(
    path: FilePath, corners: Array, sizes: Ints, count: int, place: Locator, base: int = 0
) -> None:
    """`count` vertices are numbered from `base`."""
    if (sizes < 3).any():
        face = int((sizes < 3).argmax())
        raise FileError(path, f"a face needs at least 3 corners, but this has {sizes[face]}", place(face))
    _check_corners(path, corners, sizes, count, place, base)


def checked_segments(
    path: FilePath, vertices: Floats, corners: Array, sizes: Ints, place: Locator, base: int = 0
) -> Floats:
    """The ends, shape (n, 2, 3), of the segments of polylines. A point is a polyline with one corner."""
    _check_corners(path, corners, sizes, len(vertices), place, base)
    return vertices[segments_of(corners.astype(np.int64) - base, sizes)]


def _check_corners(
    path: FilePath, corners: Array, sizes: Ints, count: int, place: Locator, base: int
) -> None:
    wrong = ~((corners >= base) & (corners < base + count) & (corners == np.floor(corners)))
    if wrong.any():
        corner = int(wrong.argmax())
        cause = f"there is no vertex {corners[corner]:.15g}: the file has {count:,}, numbered from {base}"
        raise FileError(path, cause, by_corner(sizes, place)(corner))


def require_room_for(triangles: float) -> None:
    require_memory(
        triangles * _BYTES_PER_TRIANGLE, f"a mesh of {triangles:,.0f} triangles", "Use a coarser one"
    )


def solid_of(
    path: FilePath,
    vertices: Floats,
    corners: Array,
    sizes: Ints,
    rounding: Rounding | None = None,
    segments: Floats | None = None,
    sheets: bool = False,
) -> Solid:
    """The solid within the polygons of a file, or the sheet or the points that they are. See `Polygons`.

    Unless the format settles the `rounding`, the digits of the coordinates do.
    """
    with blamed_on(path):
        require_room_for(len(corners) - 2 * len(sizes))
        rounding = rounding or rounding_of(vertices)
        return Polygons(vertices, corners, sizes, rounding, os.fspath(path), segments).solid(sheets)


def piece_of(
    path: FilePath,
    place: str,
    vertices: Floats,
    corners: Ints,
    rounding: Rounding,
    segments: Floats | None = None,
) -> Solid:
    """The same for the triangles of one mesh of a scene, which may close only with others."""
    if not len(corners):
        raise FileError(path, "there are no faces, so there is no solid", place)
    with blamed_on(path, place):
        require_room_for(len(corners) / 3)
        sizes = np.full(len(corners) // 3, 3)
        return Polygons(vertices, corners, sizes, rounding, f"{os.fspath(path)}, {place}", segments).piece()


def in_stated_frame(solid: Solid, head: bytes | str) -> Solid:
    """3D Slicer and others say in a comment at the start which of a patient's frames they use."""
    found = _SPACE.search(
        head[:_HEAD] if isinstance(head, str) else head[:_HEAD].decode("latin-1").replace("\0", "")
    )
    return with_frame(solid, checked_frame(found[1].upper())) if found else solid


def is_inside_out(vertices: Floats, corners: Ints) -> bool:
    a, b, c = (vertices - vertices[corners[0]])[corners.reshape(-1, 3).T]
    cones = np.einsum("ij,ij->i", a, np.cross(b, c))
    # The two sides of a two-sided mesh cancel, but for rounding.
    return bool(cones.sum() < -1e-5 * np.abs(cones).sum())


def worded_lines(text: str) -> tuple[list[list[str]], list[int]]:
    """The words of each line that has any before a `#`, and the numbers of those lines."""
    # Files that were joined have their marks of a beginning and an end in the middle.
    text = text.replace("\ufeff", "").replace("\x1a", "")
    rows, lines = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            rows.append(words)
            lines.append(number)
    return rows, lines


def on_lines(lines: Sequence[int]) -> Locator:
    return lambda index: f"line {lines[index]}"
