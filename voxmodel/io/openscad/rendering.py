"""Having OpenSCAD render the subtrees that need its own machinery."""

import contextlib
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from voxmodel.io.meshes.stl import HEADER_BYTES, TRIANGLE
from voxmodel.io.openscad import program, rounding
from voxmodel.io.openscad.arguments import Arguments, decoded, existing_file
from voxmodel.io.openscad.builders import builder_for, matrix_of
from voxmodel.io.openscad.request import NOTHING, PLANE_GRID, SOLID_GRID, Geometry
from voxmodel.io.openscad.syntax import SOURCE_HINT, CsgError, Node, counted
from voxmodel.io.openscad.uncertainty import uncertain_profile, uncertain_solid
from voxmodel.mesh import Mesh
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.polyhedron import FLOAT32, from_mesh
from voxmodel.solids.profiles.profile import Profile

OPENSCAD_ONLY = {"text", "offset", "fill", "projection", "minkowski", "surface", "roof"}

_FLAT = {"circle", "square", "polygon", "text", "offset", "fill", "projection"}
_SOLID = {"cube", "sphere", "cylinder", "polyhedron", "linear_extrude", "rotate_extrude", "surface", "roof"}
SHAPES = _FLAT | _SOLID | {"import"}
_ROUND = {"circle", "sphere", "cylinder", "rotate_extrude"}
READERS = {"import", "surface", "linear_extrude", "rotate_extrude"}
_LEAVES = {"text", "surface"}
_SNAPPING = {
    "offset",
    "projection",
    "polygon",
    "fill",
    "roof",
}  # The outlines of text are what OpenSCAD makes them.
_STEPS_A_SNAP = 3.6  # It truncates, rounds new corners, and drops those that stand out by √2 steps or less.
_HARMLESS = {"faces", "paths", "convexity", "timestamp", "c", "alpha"}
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
    pieces = ["linear_extrude(height = 1) "] if is_flat(root, folder) else []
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


def geometry_in(
    result: program.Result, root: Node, folder: str, place: str, smooth: bool, rounded: bool
) -> Geometry:
    if result.last_words.startswith("Current top level object is"):  # ... empty, or not a 3D object.
        return NOTHING
    result.require_success()
    if len(result.output) <= HEADER_BYTES:
        return NOTHING
    if smooth and any(node and _is_round(node) for node in _nested(root)):
        warn(f"{place}: OpenSCAD renders this node, so its round shapes keep their facets despite smooth")
    corners = corners_in(result.output)
    if not np.isfinite(corners).all():
        raise InputError("OpenSCAD's result is too large for the numbers that it writes")
    flat = is_flat(root, folder)
    reach = float(np.linalg.norm(corners[:, : 3 - flat], axis=1).max())
    distance = FLOAT32 * reach + _error_of(root, folder, reach, rounded)
    if flat:
        return uncertain_profile(_floor_of(corners.reshape(-1, 3, 3)), distance)
    mesh = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
    return uncertain_solid(from_mesh(mesh, precision=FLOAT32, name=place), distance)


def _error_of(root: Node, folder: str, reach: float, rounded: bool) -> float:
    """How far OpenSCAD's grids, and the rounding of the numbers, may have moved a result that has this `reach`."""
    worst, pending = 0.0, [(root, 1.0, reach, 0.0)]
    while pending:
        node, norm, reach, error = pending.pop()  # `norm` is the stretch of the transforms above.
        children, given = counted(node), decoded(node.arguments)
        if len(children) > 1 or node.name in _SNAPPING:
            flat = node.name.endswith("_extrude") or is_flat(node, folder)
            error += _STEPS_A_SNAP * norm * (PLANE_GRID if flat else SOLID_GRID)
        if node.name == "multmatrix":
            matrix = matrix_of(Arguments(node.arguments, ("m",)))
            shift, linear = matrix[:3, 3].tolist(), matrix[:3, :3]
            reach += norm * math.hypot(*shift)
            if rounded:
                error += norm * math.hypot(*map(rounding.error_of, shift))
                error += math.sqrt(3) * reach * rounding.precision_of_linear(tuple(linear.ravel().tolist()))
            norm *= float(np.linalg.norm(linear, 2))
        elif rounded:
            error += sum(_error_from(key, value, norm, reach) for key, value in given.items())
        norm *= len(children) if node.name == "minkowski" else 1  # Their errors add up.
        pending += [(child, norm, reach, error) for child in children]
        worst = max(worst, error)
    return worst


def _error_from(key: str, value: object, norm: float, reach: float) -> float:
    if key in _HARMLESS or key.startswith("$"):
        return 0.0
    numbers = list(_numbers_in(value))
    if key in ("twist", "angle"):
        return reach * math.radians(max(map(rounding.error_of, numbers), default=0.0))
    if key in ("points", "origin"):
        return math.sqrt(3) * norm * rounding.error_of_points(numbers)
    if key in ("r", "r1", "r2", "h", "height", "delta"):
        return norm * max(map(rounding.error_of, numbers), default=0.0)
    return reach * rounding.precision_of(numbers)


def _numbers_in(value: object) -> Iterator[float]:
    if isinstance(value, float):
        yield value
    elif isinstance(value, list):
        for each in value:
            yield from _numbers_in(each)


def corners_in(stl: bytes) -> Floats:
    records = np.frombuffer(stl, TRIANGLE, offset=HEADER_BYTES)
    return np.asarray(records["corners"], np.float64).reshape(-1, 3)


def _floor_of(triangles: Floats) -> Profile:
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


def is_flat(root: Node, folder: str) -> bool:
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
