"""What each kind of node means: the table `BUILDERS`, and a function for each entry."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.io.openscad.arguments import Arguments
from voxmodel.runtime import matrices
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids import primitives
from voxmodel.solids.faceted import faceted_cone, faceted_sphere
from voxmodel.solids.polyhedron import from_mesh, polygon_mesh
from voxmodel.solids.solid import Call, Solid, Transformed, difference, intersection, union

NOTHING = union()
"""What a node gives when it has no geometry. It still counts as a child, as it does in OpenSCAD."""

_MOST_PRISM_SIDES = 12
_LEAST_STEP = 0.01  # OpenSCAD raises $fa and $fs to this.
_LEAST_ROUND_RADIUS = 2.0**-20
_FACETS = ("$fn", "$fa", "$fs")
_IDENTITY = matrices.affine()


class Request(NamedTuple):
    """All that a builder may need."""

    arguments: Arguments
    children: Sequence[Solid]
    smooth: bool
    precision: float  # The relative error of this node's numbers; 0 unless they look rounded.
    place: str  # The file, line and node, to begin a warning with.


class Builder(NamedTuple):
    build: Callable[[Request], Solid]
    parameters: tuple[str, ...] = ()  # In the order of unnamed arguments.
    takes_children: bool = True


def _present(solids: Sequence[Solid]) -> list[Solid]:
    return [solid for solid in solids if solid is not NOTHING]


def _union(request: Request) -> Solid:
    present = _present(request.children)
    return union(*present) if present else NOTHING


def _intersection(request: Request) -> Solid:
    children = request.children
    return intersection(*children) if children and NOTHING not in children else NOTHING


def _difference(request: Request) -> Solid:
    children = request.children
    return difference(*_present(children)) if children and children[0] is not NOTHING else NOTHING


def _multmatrix(request: Request) -> Solid:
    solid = _union(request)
    if solid is NOTHING:
        return solid
    matrix = _padded(request.arguments.rows("m"))
    _require_invertible(matrix[:3, :3].tobytes())
    return Transformed(solid, matrix, Call("transform", matrix[:3]), request.precision)


def _padded(rows: list[list[float]]) -> Floats:
    """OpenSCAD fills gaps from the identity, and uses the last row only to divide by its last entry."""
    if [len(row) for row in rows] == [4, 4, 4, 4] and rows[3] == [0, 0, 0, 1]:
        return np.array(rows)
    matrix = matrices.affine()
    for target, row in zip(matrix, rows):
        target[: len(row)] = row[:4]
    if abs(matrix[3, 3]) < 1e-50:
        raise InputError("the matrix is singular: its last entry is 0")
    return matrices.checked(matrix[:3] / matrix[3, 3])


@functools.lru_cache(maxsize=256)
def _require_invertible(linear: bytes) -> None:
    # Thousands of nodes share a few turns, and the check costs more than all else that a node needs.
    matrices.checked(np.frombuffer(linear).reshape(3, 3))


def _has_volume(request: Request, *sizes: float) -> bool:
    if min(sizes) < 0:
        warn(f"{request.place}: left out, as in OpenSCAD, because it has a negative size ({min(sizes):g})")
    return min(sizes) > 0


def _sides(request: Request, radius: float) -> int | None:
    """The number of sides that OpenSCAD gives a circle, or None to make it truly round."""
    count = request.arguments.number("$fn", 0.0)
    if request.smooth and not 0 < count < _MOST_PRISM_SIDES + 1:
        return None
    if radius < _LEAST_ROUND_RADIUS:
        return 3
    if count > 0:
        return max(int(count), 3)
    angle = max(request.arguments.number("$fa", 12.0), _LEAST_STEP)
    length = max(request.arguments.number("$fs", 2.0), _LEAST_STEP)
    return math.ceil(max(min(360 / angle, radius * 2 * math.pi / length), 5))


def _cube(request: Request) -> Solid:
    sizes = request.arguments.sizes("size", 3)
    return (
        primitives.box(sizes, request.arguments.flag("center")) if _has_volume(request, *sizes) else NOTHING
    )


def _sphere(request: Request) -> Solid:
    radius = request.arguments.radius()
    if not _has_volume(request, radius):
        return NOTHING
    sides = _sides(request, radius)
    return faceted_sphere(radius, sides) if sides else primitives.sphere(radius)


def _cylinder(request: Request) -> Solid:
    arguments = request.arguments
    height, center, radius = arguments.number("h", 1.0), arguments.flag("center"), arguments.radius()
    bottom, top = arguments.radius("1", radius), arguments.radius("2", radius)
    if not _has_volume(request, height, *([end for end in (bottom, top) if end] or [0])):
        return NOTHING
    if sides := _sides(request, max(bottom, top)):
        return faceted_cone(bottom, height, top, sides, center)
    if bottom == top:
        return primitives.cylinder(bottom, height, center)
    return primitives.cone(bottom, height, top, center)


def _polyhedron(request: Request) -> Solid:
    points = request.arguments.rows("points")
    faces = request.arguments.rows("faces") or request.arguments.rows("triangles")
    if not points and not faces:
        return NOTHING
    if any(len(point) not in (2, 3) for point in points):
        raise InputError("each of the points must be three numbers")
    # OpenSCAD's faces run clockwise as seen from outside.
    corners = np.array([index for face in faces for index in reversed(face)])
    sizes = np.array([len(face) for face in faces], np.int64)
    mesh = polygon_mesh([[*point, 0.0][:3] for point in points], corners, sizes)
    return from_mesh(mesh, precision=request.precision, name=request.place)


def _leaf(build: Callable[[Request], Solid], *parameters: str) -> Builder:
    def build_with_precision(request: Request) -> Solid:
        solid = build(request)
        if request.precision and solid is not NOTHING:
            return Transformed(solid, _IDENTITY, Call("transform", _IDENTITY[:3]), request.precision)
        return solid

    return Builder(build_with_precision, (*parameters, *_FACETS), takes_children=False)


BUILDERS = {
    "group": Builder(_union),
    "union": Builder(_union),
    "color": Builder(_union, ("c", "alpha")),
    "render": Builder(_union, ("convexity",)),
    "intersection": Builder(_intersection),
    "difference": Builder(_difference),
    "multmatrix": Builder(_multmatrix, ("m",)),
    "cube": _leaf(_cube, "size", "center"),
    "sphere": _leaf(_sphere, "r", "d"),
    "cylinder": _leaf(_cylinder, "h", "r1", "r2", "center", "r", "d", "d1", "d2"),
    "polyhedron": _leaf(_polyhedron, "points", "faces", "convexity", "triangles"),
}

UNSUPPORTED = {
    *("circle", "square", "polygon", "text", "offset", "fill", "projection"),
    *("linear_extrude", "rotate_extrude", "roof", "hull", "minkowski", "resize", "import", "surface"),
}
