"""STL, binary or text. The stored normals are ignored: the order of the corners says which side is out."""

import re

import numpy as np

from voxmodel.io.atomic import replacing
from voxmodel.io.meshes.reading import checked_vertices, in_stated_frame, numbers, solid_of
from voxmodel.io.meshes.writing import comment_on, single_precision
from voxmodel.io.text import FilePath, decode, read_bytes, text_to_parse
from voxmodel.mesh import Mesh
from voxmodel.mesh.rounding import SINGLE, Rounding, rounding_of
from voxmodel.runtime.arrays import Floats, slabs
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

HEADER_BYTES = 84
TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_CONTROL = re.compile(r"[\x00-\x08]")

_CORNER = [("'vertex'", r"\s+vertex\b"), *[("a number", r"[ \t]+(\S+)")] * 3]
_FACET_STEPS = [
    ("'facet' or 'endsolid'", r"\s*facet(?:\s+normal(?:[ \t]+(?!outer)\S+){0,3})?"),
    ("'outer loop'", r"\s+outer\s*loop"),
    *_CORNER * 3,
    ("'endloop'", r"\s+end\s*loop"),
    ("'endfacet'", r"\s+end\s*facet"),
]
_FACET = re.compile("".join(pattern for _, pattern in _FACET_STEPS))
# A name runs to the end of its line, unless the whole file is on one.
_NAME = r"(?:(?!facet\s+normal).)*"
_OPENING = re.compile(rf"\s*solid{_NAME}(?:\s*colou?r\b.*)?")
_CLOSING = re.compile(r"\s*end\s*solid(?:(?!\bsolid\b.{0,256}facet\s+normal).)*")
_PADDING = re.compile(r"[\s\x00\x1a]*\Z")


def read(path: FilePath, sheets: bool = False) -> Solid:
    data = read_bytes(path)
    text = _as_text(path, data)
    vertices, rounding = (
        (_binary_corners(path, data), SINGLE) if text is None else _text_corners(path, text.lower())
    )
    solid = solid_of(
        path, vertices, np.arange(len(vertices)), np.full(len(vertices) // 3, 3), rounding, sheets=sheets
    )
    return in_stated_frame(solid, text or data[:HEADER_BYTES])


def _promised(data: bytes) -> int:
    return int.from_bytes(data[HEADER_BYTES - 4 : HEADER_BYTES], "little")


def _as_text(path: FilePath, data: bytes) -> str | None:
    """Many binary files start with "solid" too, so the length and the bytes decide."""
    if len(data) == HEADER_BYTES + _promised(data) * TRIANGLE.itemsize:
        return None
    start = decode(data[:1024])
    if _CONTROL.search(start.rstrip("\0")) or ("\0" in start and "facet" not in start.lower()):
        return None
    return text_to_parse(path, data)


def _binary_corners(path: FilePath, data: bytes) -> Floats:
    if len(data) < HEADER_BYTES:
        raise FileError(path, "the file is cut off within its header", f"byte {len(data)}")
    count, (held, spare) = _promised(data), divmod(len(data) - HEADER_BYTES, TRIANGLE.itemsize)
    if count > held:
        cause = f"the file is cut off, or is not STL: it promises {count:,} triangles and holds {held:,}"
        raise FileError(path, cause, f"byte {len(data)}")
    # Writers that stream leave the count at zero. Others pad the file, which must not hide faces.
    if count == 0 and spare == 0:
        count = held
    elif held > count and data[HEADER_BYTES + count * TRIANGLE.itemsize :].strip(b"\0\x1a \r\n"):
        raise FileError(path, f"the header promises {count:,} triangles, but {held:,} follow", "byte 80")
    corners = np.frombuffer(data, TRIANGLE, count, HEADER_BYTES)["corners"]
    return checked_vertices(path, corners, lambda vertex: f"triangle {vertex // 3 + 1}")


def _text_corners(path: FilePath, text: str) -> tuple[Floats, Rounding]:
    words: list[str] = []
    starts: list[int] = []
    at = 0
    while not _PADDING.match(text, at):
        if not (opening := _OPENING.match(text, at)):
            raise _unexpected(path, text, at, "'solid'")
        at = opening.end()
        while facet := _FACET.match(text, at):
            words += facet.groups()
            starts.append(at)
            at = facet.end()
        if not (closing := _CLOSING.match(text, at)):
            raise _fault_in_facet(path, text, at)
        at = closing.end()

    def place(word: int) -> str:
        facet = _FACET.match(text, starts[word // 9])
        assert facet is not None
        return _line(text, facet.start(word % 9 + 1))

    vertices = checked_vertices(path, numbers(path, words, place), lambda vertex: place(3 * vertex))
    return vertices, rounding_of(vertices, words)


def _fault_in_facet(path: FilePath, text: str, at: int) -> FileError:
    for expected, pattern in _FACET_STEPS:
        if not (step := re.compile(pattern).match(text, at)):
            return _unexpected(path, text, at, expected)
        at = step.end()
    raise AssertionError("the facet is well formed")


def _unexpected(path: FilePath, text: str, at: int, expected: str) -> FileError:
    found = text[at:].split(maxsplit=1)
    if not found or (at and len(found) == 1):
        return FileError(path, f"the file is cut off: expected {expected}", _line(text, len(text.rstrip())))
    return FileError(
        path, f"expected {expected}, not {found[0]!r:.40}", _line(text, text.index(found[0], at))
    )


def _line(text: str, at: int) -> str:
    return "line " + str(text.count("\n", 0, at) + 1)


def write(mesh: Mesh, path: FilePath) -> None:
    """Binary STL."""
    vertices = single_precision(mesh)
    with replacing(path) as file:
        file.write(comment_on(mesh).encode().ljust(80) + len(mesh.faces).to_bytes(4, "little"))
        for faces in slabs(mesh.faces):
            a, b, c = mesh.vertices.take(faces.T, axis=0)
            normals, records = np.cross(b - a, c - a), np.zeros(len(faces), TRIANGLE)
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            records["normal"] = normals / np.where(lengths > 0, lengths, 1)
            records["corners"] = vertices.take(faces, axis=0)
            file.write(records.tobytes())
