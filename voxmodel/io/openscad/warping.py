"""Splitting the faces of polyhedra that are not flat, which can change a volume by a fifth, as OpenSCAD does.

It splits a face only when a Boolean or the export needs triangles, and the result depends on where the face has
been moved to by then. So the faces are sent to it in those places, all in one run.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.io.openscad import builders, program, rendering, rounding
from voxmodel.io.openscad.arguments import Arguments, decoded
from voxmodel.io.openscad.request import FACETS, SOLID_GRID
from voxmodel.io.openscad.syntax import Node, counted, walk
from voxmodel.mesh.warps import warps_by_triangle
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError, VoxmodelError
from voxmodel.solids.polyhedron import polygon_mesh

_SLIGHT = 1e-9  # Of a polyhedron's size. What a slighter warp leaves open goes into the brackets.
_SPREAD = 8  # Rounded corners of a flat face lie in a slab about this many errors thick.
_SEPARATOR = [[-1e30, 0.0, 0.0], [0.0, -1e30, 0.0], [0.0, 0.0, -1e30]]  # A triangle that ends a face's own.
_FOUR_CORNERS = re.compile(r"\[(?:[^][,]++,){3}")
_SIZES = {"cube": "size", "sphere": "r", "cylinder": "h", "linear_extrude": "height"}


class Splits(NamedTuple):
    arguments: dict[int, str]  # By the `id` of a node, with triangles for the warped faces.
    doubts: dict[str, str]  # By those arguments: why the triangles are not OpenSCAD's, if they are not.


class _Way(NamedTuple):
    """What happens to a polyhedron before OpenSCAD splits its faces: `step`, and then `rest`."""

    step: Node | None = None  # With none, this is the end.
    rest: "_Way | None" = None
    to_boolean: bool = False  # Or to the export.
    to_hull: bool = False  # Then the split does not matter.


class _Warped(NamedTuple):
    points: Floats
    faces: list[list[float]]
    numbers: list[int]  # Of the faces that are warped.
    guesses: list[Ints]  # Our own triangles for each of those.


def splits_of(objects: Sequence[Node], rounded: bool) -> Splits:
    known: dict[str, _Warped | None] = {}
    splits, questions = Splits({}, {}), []
    for node, way in _polyhedra(Node("group", "{}", 1, objects)):
        try:
            if node.arguments not in known:
                known[node.arguments] = _warped(node, rounded)
            if warped := known[node.arguments]:
                if way.to_hull:
                    splits.arguments[id(node)] = _with_triangles(warped, warped.guesses)
                else:
                    questions.append((node, warped, *_placed(warped.points, way)))
        except VoxmodelError:  # It is reported when the node is built.
            continue
    outlines = [
        points[np.array(warped.faces[number], np.int64)[::order]]
        for _, warped, points, order in questions
        for number in warped.numbers
    ]
    try:
        answers, cause = iter(_ask(outlines) if outlines else ()), "OpenSCAD could not split them"
    except InputError as error:
        cause = f"their split {error}" if isinstance(error, program.MissingProgramError) else str(error)
        answers = iter([None] * len(outlines))
    for node, warped, _, order in questions:
        triangles, is_guess = [], False
        for number, guess, answer in zip(warped.numbers, warped.guesses, answers):
            face = np.array(warped.faces[number], np.int64)[::order]
            triangles.append(guess if answer is None else face[answer][:, ::order])
            is_guess |= answer is None
        splits.arguments[id(node)] = arguments = _with_triangles(warped, triangles)
        if is_guess:
            splits.doubts[arguments] = f"faces that are not flat were split by a guess: {cause}"
    return splits


def _polyhedra(root: Node) -> Iterator[tuple[Node, _Way]]:
    """Those that are not rendered by OpenSCAD anyway."""
    filled = _filled(root)
    pending = [(root, _Way())]
    while pending:
        node, way = pending.pop()
        children = counted(node)
        if node.name == "polyhedron":
            yield node, way
        elif node.name == "hull":
            way = _Way(to_hull=True)
        elif len(children) > 1 and (
            node.name in ("difference", "intersection") or sum(id(each) in filled for each in children) > 1
        ):
            way = _Way(to_boolean=True)
        elif node.name in ("multmatrix", "resize") and not way.to_hull:
            way = _Way(node, way)
        if node.name not in rendering.OPENSCAD_ONLY:
            pending += [(child, way) for child in children]


def _filled(root: Node) -> set[int]:
    """The ids of the nodes that hold any shape. A union of one such child is no Boolean."""
    filled: set[int] = set()
    for node in reversed(list(walk(root))):
        is_shape = not node.children and node.name in rendering.SHAPES
        if (is_shape or any(id(child) in filled for child in counted(node))) and _has_size(node):
            filled.add(id(node))
    return filled


def _has_size(node: Node) -> bool:
    if node.name not in _SIZES:
        return True
    given = decoded(node.arguments)
    value = given.get(_SIZES[node.name])
    sizes = value if isinstance(value, list) else [value]
    has_radius = node.name != "cylinder" or (given.get("r1"), given.get("r2")) != (0, 0)
    return has_radius and all(each > 0 for each in sizes if isinstance(each, float))


def _warped(node: Node, rounded: bool) -> _Warped | None:
    if not _FOUR_CORNERS.search(node.arguments):
        return None
    points, faces = builders.polygons_of(Arguments(node.arguments, (*builders.POLYHEDRON, *FACETS)))
    corners, sizes = builders.flattened(faces)
    mesh = polygon_mesh(points, corners, sizes)
    error = rounding.error_of_points(points) if rounded else 0.0
    noise = _SLIGHT * np.ptp(points, axis=0).max() + 1e-14 * np.abs(points).max()
    starts = np.cumsum(sizes - 2) - (sizes - 2)
    numbers = np.flatnonzero(warps_by_triangle(mesh, sizes)[0][starts] > _SPREAD * error + noise).tolist()
    guesses = [mesh.faces[starts[each] : starts[each] + sizes[each] - 2, ::-1] for each in numbers]
    return _Warped(points, faces, numbers, guesses) if numbers else None


def _with_triangles(warped: _Warped, triangles: list[Ints]) -> str:
    split = set(warped.numbers)
    flat = [face for number, face in enumerate(warped.faces) if number not in split]
    return json.dumps({"points": warped.points.tolist(), "faces": flat + np.concatenate(triangles).tolist()})


def _placed(points: Floats, way: _Way) -> tuple[Floats, int]:
    """The points as OpenSCAD has them when it splits, and −1 if it has reversed the faces for a mirroring."""
    order = 1
    while way.step and way.rest:
        if way.step.name == "resize":
            arguments = Arguments(way.step.arguments, builders.RESIZE)
            matrix = np.diag([*builders.resizing(arguments, np.ptp(points, axis=0).clip(1e-300)), 1])
        else:
            matrix = builders.matrix_of(Arguments(way.step.arguments, ("m",)))
        x, y, z = points.T
        points = np.stack([a * x + b * y + c * z + d for a, b, c, d in matrix[:3]], axis=1)
        order, way = order * (-1 if np.linalg.det(matrix) < 0 else 1), way.rest
    if way.to_boolean:
        points = np.trunc(points / SOLID_GRID) * SOLID_GRID
    # It splits in single precision, and so gives these very numbers back.
    return np.asarray(points.clip(-1e29, 1e29).astype(np.float32), float) + 0.0, order


def _ask(outlines: list[Floats]) -> list[Ints | None]:
    """For each outline, its triangles as numbers of its corners, running the same way."""
    polygons = [each for outline in outlines for each in (outline.tolist(), _SEPARATOR)]
    ends = np.cumsum([len(each) for each in polygons]).tolist()
    faces = [list(range(end - len(each), end)) for each, end in zip(polygons, ends)]
    points = [point for each in polygons for point in each]
    result = rendering.export(f"polyhedron({points}, {faces});", "", ())
    result.require_success()
    triangles = rendering.corners_in(result.output).reshape(-1, 3, 3)[:, ::-1]
    separators = np.flatnonzero((triangles < -5e29).any(axis=(1, 2))).tolist()
    if len(separators) != len(outlines):
        return [None] * len(outlines)
    listed, starts = triangles.tolist(), [0, *(each + 1 for each in separators)]
    return [
        _numbered(listed[start:end], outline)
        for start, end, outline in zip(starts, separators, polygons[::2])
    ]


def _numbered(triangles: list[list[list[float]]], outline: list[list[float]]) -> Ints | None:
    """None unless they are bounded by the outline."""
    numbers = {tuple(point): index for index, point in enumerate(outline)}
    rows = [[numbers.get(tuple(corner), -1) for corner in triangle] for triangle in triangles]
    ring = [numbers[tuple(point)] for point in outline]
    loops = [*rows, ring[::-1]]
    edges = [edge for loop in loops for edge in zip(loop, [*loop[1:], loop[0]]) if edge[0] != edge[1]]
    is_closed = sorted(edges) == sorted(edge[::-1] for edge in edges)
    return (
        np.array(rows, np.int64).reshape(-1, 3) if is_closed and all(-1 not in row for row in rows) else None
    )
