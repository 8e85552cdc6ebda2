"""VTK's `.vtp`: the polygons and strips of all its pieces."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from voxmodel.io.meshes.reading import check_faces, checked_segments, checked_vertices, solid_of
from voxmodel.io.text import FilePath
from voxmodel.io.vtkxml import Document, Draft
from voxmodel.mesh import Mesh
from voxmodel.mesh.polygons import strip_triangles
from voxmodel.mesh.rounding import SINGLE
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.solids.solid import Solid


class _Piece(NamedTuple):
    vertices: Floats
    corners: Array
    sizes: Ints
    segments: Floats
    is_single: bool


def read(path: FilePath, sheets: bool = False) -> Solid:
    document = Document(path)
    if not (pieces := document.root.findall("PolyData/Piece")):
        raise InputError("there is no piece of PolyData in it")
    vertices, corners, sizes, segments, are_single = zip(*(_piece(path, document, each) for each in pieces))
    starts = np.cumsum([0, *map(len, vertices)])
    numbers = np.concatenate([each + start for each, start in zip(corners, starts)])
    rounding = SINGLE if any(are_single) else None
    return solid_of(
        path, np.vstack(vertices), numbers, np.concatenate(sizes), rounding, np.vstack(segments), sheets
    )


def _piece(path: FilePath, document: Document, piece: Element) -> _Piece:
    stored = document.array(_array(piece, "Points/DataArray"), [3, _count(piece, "Points")]).T
    vertices = checked_vertices(path, stored, "point {}".format)
    corners, ends = _cells(document, piece, "Polys")
    strips, strip_ends = _cells(document, piece, "Strips")
    triangles = strip_triangles(np.insert(strips, strip_ends, -1))
    corners = np.concatenate([corners, triangles.ravel()])
    sizes = np.concatenate([np.diff(ends, prepend=0), np.full(len(triangles), 3)])
    check_faces(path, corners, sizes, len(vertices), "polygon {}".format)
    (lines, line_ends), (points, _) = _cells(document, piece, "Lines"), _cells(document, piece, "Verts")
    lengths = np.concatenate([np.diff(line_ends, prepend=0), np.ones_like(points)])
    segments = checked_segments(
        path, vertices, np.concatenate([lines, points]), lengths, "line cell {}".format
    )
    return _Piece(vertices, corners, sizes, segments, stored.itemsize < 8)


def _cells(document: Document, piece: Element, kind: str) -> tuple[Ints, Ints]:
    """The corners of all cells of one kind, and where each cell ends."""
    if not (count := _count(piece, kind)):
        return np.empty(0, np.int64), np.empty(0, np.int64)

    def indices(name: str, length: int) -> Ints:
        values = document.array(_array(piece, f"{kind}/*[@Name='{name}']"), [length])
        if values.dtype.kind == "f" or (values.astype(np.int64) < 0).any():
            raise InputError(f"the {name} of the {kind} must be integers from 0 up")
        return values.astype(np.int64)

    ends = indices("offsets", count)
    if (np.diff(ends) < 0).any():
        raise InputError(f"the offsets of the {kind} do not rise")
    return indices("connectivity", int(ends[-1])), ends


def _count(piece: Element, kind: str) -> int:
    text = piece.get(f"NumberOf{kind}", "0").strip()
    if not text.isdecimal() or len(text) > 18:
        raise InputError(f"NumberOf{kind} must be a whole number, not {text!r:.40}")
    return int(text)


def _array(piece: Element, where: str) -> Element:
    if (tag := piece.find(where)) is None:
        raise InputError(f"an array of the {where.partition('/')[0]} is missing")
    return tag


def write(mesh: Mesh, path: FilePath) -> None:
    """VTK's `.vtp`, compressed."""
    draft, count = Draft(), len(mesh.faces)
    body = [
        f'<PolyData><Piece NumberOfPoints="{len(mesh.vertices)}" NumberOfPolys="{count}">',
        f"<Points>{draft.array('Points', mesh.vertices, 3)}</Points>",
        "<Polys>",
        draft.array("connectivity", mesh.faces),
        draft.array("offsets", 3 * np.arange(1, count + 1)),
        "</Polys></Piece></PolyData>",
    ]
    draft.save(path, "PolyData", body)
