"""How OpenSCAD's development builds differ from 2021.01, and which of them wrote a tree or is installed."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from voxmodel.io.meshes.stl import HEADER_BYTES, TRIANGLE
from voxmodel.io.openscad import program
from voxmodel.io.openscad.arguments import decoded
from voxmodel.io.openscad.syntax import Node
from voxmodel.runtime.errors import InputError

_OLD_EXTRUSION = ["height", "center", "convexity"]
_PROBE = "linear_extrude(1) circle(1, $fn = 3.5);"


class Dialect(NamedTuple):
    is_recent: bool = (
        False  # It splits the outline of a twisted extrusion, and knows `v`, `segments` and `start`.
    )
    rounds_up: bool | None = (
        False  # A fractional $fn, as builds do since November 2025. None if that is not known.
    )


def dialect_of(nodes: Iterable[Node]) -> Dialect:
    """As far as the arguments of a tree show it."""
    is_recent = is_old = False
    for node in {node.arguments: node for node in nodes}.values():
        if '"$fe"' in node.arguments and "$fe" in _arguments(node):
            return Dialect(True, True)
        if node.name.endswith("_extrude") and "file" not in (given := _arguments(node)):
            is_written = (
                given.keys() >= {"$fn", "$fa", "$fs"} and "0" not in given
            )  # By OpenSCAD, and not by hand.
            is_plain = node.name == "rotate_extrude" or list(given)[:3] == _OLD_EXTRUSION
            is_recent |= bool(given.keys() & {"v", "segments", "start"}) or (is_written and not is_plain)
            is_old |= is_written and is_plain and node.name == "linear_extrude"
    return Dialect(is_recent, False if is_old and not is_recent else None)


def _arguments(node: Node) -> dict[str, Any]:
    try:
        return decoded(node.arguments)
    except InputError:  # It is reported when the node is built.
        return {}


def installed() -> Dialect:
    return _probed(program.location())


@functools.cache
def _probed(location: str) -> Dialect:
    tree, mesh = (program.run(_PROBE, kind, "").output for kind in ("csg", "binstl"))
    triangles_of_a_square_prism = 12
    return Dialect(
        b"convexity" not in tree, len(mesh) == HEADER_BYTES + triangles_of_a_square_prism * TRIANGLE.itemsize
    )


def has_fractional_count(node: Node) -> bool:
    count = _arguments(node).get("$fn") if '"$fn"' in node.arguments else None
    return isinstance(count, float) and math.isfinite(count) and count > 3 and count % 1 != 0
