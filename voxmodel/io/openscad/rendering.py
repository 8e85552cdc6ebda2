"""Having OpenSCAD render the subtrees that need its own machinery."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from voxmodel.io.meshes.stl import HEADER_BYTES, TRIANGLE
from voxmodel.io.openscad import program
from voxmodel.io.openscad.arguments import decoded, existing_file
from voxmodel.io.openscad.builders import builder_for
from voxmodel.io.openscad.request import NOTHING, Geometry
from voxmodel.io.openscad.syntax import SOURCE_HINT, CsgError, Node, counted
from voxmodel.mesh import Mesh
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.polyhedron import FLOAT32, from_mesh

OPENSCAD_ONLY = {"text", "offset", "fill", "projection", "minkowski", "surface", "roof"}

_FLAT = {"circle", "square", "polygon", "text", "offset", "fill", "projection"}
_SOLID = {"cube", "sphere", "cylinder", "polyhedron", "linear_extrude", "rotate_extrude", "surface", "roof"}
SHAPES = _FLAT | _SOLID | {"import"}
SOLID_GRID = 2.0**-20  # OpenSCAD snaps a solid's points to this for a Boolean.
_ROUND = {"circle", "sphere", "cylinder", "rotate_extrude"}
READERS = {"import", "surface", "linear_extrude", "rotate_extrude"}
_LEAVES = {"text", "surface"}
_UNSAFE = re.compile(r'["\\\x01-\x1f\x7f]')
_DEEPEST_VECTOR = 8


def require_known(node: Node) -> None:
    if node.name in OPENSCAD_ONLY:
        takes_children = node.name not in _LEAVES
    elif builder := builder_for(node.name):
        takes_children = builder.takes_children
    else:
        raise CsgError(f"{node.name:.40}() is not a node of the CSG format. {SOURCE_HINT}", node.line)
    if node.children and not takes_children:
        raise CsgError(f"{node.name}() takes no children; a semicolon may be missing after it", node.line)


def source_of(root: Node, folder: str) -> str:
    """OpenSCAD code for a subtree. It is written afresh from the values, so no string can become code."""
    pieces = ["linear_extrude(height = 1) "] if _is_flat(root, folder) else []
    for node in _nested(root):
        if node is None:
            pieces.append("}\n")
            continue
        require_known(node)
        given = decoded(node.arguments)
        given.pop("timestamp", None)
        _file_of(node, folder)
        listed = (
            _literal(value) if key.isdigit() else f"{key} = {_literal(value)}" for key, value in given.items()
        )
        pieces.append(f"{node.name}({', '.join(listed)}) {{")
    return "".join(pieces)


def export(source: str, folder: str, fonts: Iterable[str]) -> program.Result:
    """Binary STL keeps the most digits of all OpenSCAD's exports, so outlines too come as a slab in it."""
    return program.run("".join(f"use <{font}>\n" for font in fonts) + source, "binstl", folder)


def doubts_in(result: program.Result, place: str) -> list[str]:
    """Also passes on OpenSCAD's errors and warnings."""
    # OpenSCAD carries on past a node that it cannot make, which would leave the model short of a part.
    failures = result.errors + [text for text in result.warnings if "unknown module" in text]
    if failures:
        raise InputError(f"OpenSCAD: {program.PLACE.sub('', failures[0]):.300}")
    return [
        doubt
        for text in result.warnings
        for doubt in program.pass_on(text, f"{place}: OpenSCAD: {program.PLACE.sub('', text):.300}")
    ]


def geometry_in(result: program.Result, root: Node, folder: str, place: str, smooth: bool) -> Geometry:
    if result.last_words.startswith("Current top level object is"):  # ... empty, or not a 3D object.
        return NOTHING
    result.require_success()
    if len(result.output) <= HEADER_BYTES:
        return NOTHING
    if smooth and any(node and _is_round(node) for node in _nested(root)):
        warn(f"{place}: OpenSCAD renders this node, so its round shapes keep their facets despite smooth")
    corners = corners_in(result.output)
    if _is_flat(root, folder):
        return _floor_of(corners.reshape(-1, 3, 3))
    return from_mesh(Mesh(corners, np.arange(len(corners)).reshape(-1, 3)), precision=FLOAT32, name=place)


def corners_in(stl: bytes) -> Floats:
    records = np.frombuffer(stl, TRIANGLE, offset=HEADER_BYTES)
    return np.asarray(records["corners"], np.float64).reshape(-1, 3)


def _floor_of(triangles: Floats) -> Geometry:
    import shapely

    from voxmodel.solids.profiles.outlines import outlines_in
    from voxmodel.solids.profiles.primitives import region

    floor = shapely.polygons(triangles[(triangles[:, :, 2] == 0).all(axis=1), :, :2])
    return region(outlines_in(shapely.union_all(floor[shapely.area(floor) > 0])))


def _nested(root: Node) -> Iterator[Node | None]:
    """Each node, then its descendants, then None."""
    pending: list[Node | None] = [root]
    while pending:
        node = pending.pop()
        yield node
        if node:
            pending += [None, *reversed(counted(node))]


def _is_flat(root: Node, folder: str) -> bool:
    """The first node that has a dimension of its own decides."""
    for node in filter(None, _nested(root)):
        if node.name == "import":
            return os.path.splitext(_file_of(node, folder))[1].lower() in (".dxf", ".svg")
        if node.name in _FLAT | _SOLID:
            return node.name in _FLAT
    return False


def _is_round(node: Node) -> bool:
    return node.name in _ROUND or (node.name == "offset" and "delta" not in decoded(node.arguments))


def files_of(objects: Sequence[Node], folder: str) -> list[str]:
    """Those that the nodes read."""
    found = []
    for node in filter(None, _nested(Node("group", "{}", 1, objects))):
        if node.name in READERS:
            with contextlib.suppress(InputError):  # It is reported when the node is built.
                found.append(_file_of(node, folder))
    return list(filter(None, found))


def _file_of(node: Node, folder: str) -> str:
    given = decoded(node.arguments)
    is_unnamed = node.name.endswith("_extrude") and isinstance(given.get("0"), str)
    if node.name in ("import", "surface") or given.get("file") or is_unnamed:
        return existing_file(given.get("file", given.get("0")), folder)
    return ""


def _literal(value: object, depth: int = 0) -> str:
    if isinstance(value, str):
        if "\0" in value:
            raise InputError("there is a zero byte in a string")
        return '"' + _UNSAFE.sub(lambda match: f"\\x{ord(match[0]):02x}", value) + '"'
    if isinstance(value, list):
        if depth > _DEEPEST_VECTOR:
            raise InputError("a vector is nested too deeply")
        return f"[{', '.join(_literal(each, depth + 1) for each in value)}]"
    if isinstance(value, float):
        return repr(arrays.number(value, "each number"))
    return "undef" if value is None else json.dumps(value)
