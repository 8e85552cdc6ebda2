"""Rewriting a subtree so that the installed OpenSCAD builds what the one that wrote it would."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from voxmodel.io.openscad.arguments import decoded
from voxmodel.io.openscad.dialect import Dialect
from voxmodel.io.openscad.request import FACETS, NOTHING, Geometry, sides_for
from voxmodel.io.openscad.syntax import Node, counted
from voxmodel.runtime.arrays import number, vector
from voxmodel.runtime.errors import InputError
from voxmodel.solids.flatten import flatten
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.solid import Solid

_RADII = {"circle": ("r",), "sphere": ("r",), "cylinder": ("r1", "r2"), "offset": ("r",)}


def differs(node: Node) -> bool:
    """Whether any two versions may build it differently."""
    if node.name not in _RADII and not node.name.endswith("_extrude"):
        return False
    given = decoded(node.arguments)
    if node.name == "linear_extrude":
        return _is_warped(given) or "v" in given
    count = given.get("$fn")
    return (
        node.name == "rotate_extrude"
        or bool(given.get("$fe"))
        or (isinstance(count, float) and count % 1 != 0)
    )


def _is_warped(given: dict[str, Any]) -> bool:
    scale = given.get("scale")
    return bool(given.get("twist")) or (isinstance(scale, list) and scale[:1] != scale[1:2])


def ported(node: Node, written: Dialect, target: Dialect, build: Callable[[Node], Geometry]) -> Node:
    """`build` gives our own geometry for a node."""
    if not differs(node):
        return node._replace(children=[ported(child, written, target, build) for child in counted(node)])
    given = decoded(node.arguments)
    if not all(isinstance(given.get(key, 0.0), float) for key in FACETS):
        raise InputError(f"$fn, $fa, $fs and $fe of its {node.name}() must be numbers")
    if node.name in _RADII:
        radius = max(
            (abs(given[key]) for key in _RADII[node.name] if isinstance(given.get(key), float)), default=1.0
        )
        fn, fa, fs, fe = (float(given.get(key) or 0) for key in FACETS)
        given["$fn"] = np.ceil(sides_for(radius, fn, fa or 12, fs or 2, fe, bool(written.rounds_up)))
    elif node.name == "rotate_extrude" or _is_warped(given):
        is_alike = (
            written.is_recent == target.is_recent and not given.get("$fe") and given.get("$fn", 0) % 1 == 0
        )
        if not is_alike and not given.get("file"):
            return _as_polyhedron(node, build(node))
    elif not target.is_recent:
        x, y, z = vector(given.pop("v"), "v").tolist()
        length = math.hypot(x, y, z) or 1.0
        given["height"] = number(given.get("height", length), "height") * z / length
        shear = [[1, 0, x / (z or 1), 0], [0, 1, y / (z or 1), 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        upright = ported(node._replace(arguments=json.dumps(given)), written, target, build)
        return Node("multmatrix", json.dumps({"m": shear}), node.line, [upright])
    children = [ported(child, written, target, build) for child in counted(node)]
    return node._replace(arguments=json.dumps(given), children=children)


def _as_polyhedron(node: Node, solid: Geometry) -> Node:
    if solid is NOTHING:
        return Node("group", "{}", node.line)
    flat = flatten(solid) if isinstance(solid, Solid) else None
    if flat is None or len(flat.leaves) != 1 or not isinstance(flat.leaves[0], Polyhedron):
        raise InputError(
            f"the installed OpenSCAD would build its {node.name}() differently from the one that wrote it"
        )
    mesh = placed_mesh(flat.leaves[0], flat.matrices[0])
    return Node(
        "polyhedron",
        json.dumps({"points": mesh.vertices.tolist(), "faces": mesh.faces[:, ::-1].tolist()}),
        node.line,
    )
