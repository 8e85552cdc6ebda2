"""What each kind of node means. `builder_for` looks it up; the 2D nodes and extrusions are in `planar`."""

import functools
import importlib
import math
import os
from dataclasses import replace

import numpy as np

from voxmodel.io.openscad import rounding
from voxmodel.io.openscad.arguments import Arguments, existing_file
from voxmodel.io.openscad.request import (
    NOTHING,
    Builder,
    Geometry,
    NeedsOpenscadError,
    Request,
    leaf,
)
from voxmodel.io.openscad.syntax import Node
from voxmodel.io.openscad.uncertainty import (
    uncertain_profile,
    uncertain_solid,
    uncertainty_of,
    with_rounded_sizes,
)
from voxmodel.mesh.rounding import Rounding
from voxmodel.runtime import matrices
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import require_memory
from voxmodel.solids import primitives
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.faceted import faceted_cone, faceted_sphere
from voxmodel.solids.flatten import Flat, flatten
from voxmodel.solids.placing import RoundedShift
from voxmodel.solids.polyhedron import Polyhedron, from_polygons
from voxmodel.solids.profiles.profile import Profile, combined, points_around
from voxmodel.solids.refinable import FINE
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Boolean, Call, Operation, Solid, Transformed, as_solid

POLYHEDRON = ("points", "faces", "convexity", "triangles")
RESIZE = ("newsize", "auto", "convexity")

_MESH_READERS = {".stl": "stl", ".off": "off", ".obj": "obj", ".3mf": "threemf"}
_BYTES_PER_HULL_POINT = 100
_MUCH_LARGER = 10


def _combine(request: Request, operation: Operation = Operation.UNION) -> Geometry:
    flat = request.is_flat()
    profiles, solids = (request.only(Profile), []) if flat else ([], request.only(Solid))
    count = len(profiles) + len(solids)
    if (
        not count
        or (operation is Operation.INTERSECTION and count < len(request.children))
        or (operation is Operation.DIFFERENCE and request.children[0] is NOTHING)
    ):
        return NOTHING
    if flat:
        return combined(operation, *profiles)
    return Boolean(operation, tuple(solids)) if count > 1 else solids[0]


def _multmatrix(request: Request) -> Geometry:
    child = _combine(request)
    if child is NOTHING:
        return child
    if not is_finite(request.arguments.get("m")):
        warn(f"{request.place}: left out, as in OpenSCAD, because its matrix holds NaN or infinity")
        return NOTHING
    matrix = matrix_of(request.arguments)
    if isinstance(child, Profile):
        return _moved_profile(request, child, matrix)
    if _flattens(matrix[:3, :3].tobytes()):
        warn(f"{request.place}: left out, as in OpenSCAD, because a scale of 0 flattens it")
        return NOTHING
    if not request.rounded:
        return _moved(child, matrix)
    linear, shift = _linear_precision(matrix), matrix[:3, 3].tolist()
    precision = largest = 0.0
    for length in map(abs, shift):
        if error := rounding.error_of(length):
            precision, largest = max(precision, error / length), max(largest, length)
    if not linear and not precision:
        return _moved(child, matrix)
    # A precision is that of a whole shift, so exact lengths that it would blur go into one of their own.
    exact = [each if abs(each) > _MUCH_LARGER * largest else 0.0 for each in shift]
    if any(exact):
        matrix[:3, 3] -= exact
    kind = Transformed if linear else RoundedShift
    child = kind(child, matrix, Call("transform", matrix[:3]), max(linear, precision))
    return _moved(child, matrices.affine(shift=exact)) if any(exact) else child


def _moved(solid: Solid, matrix: Floats) -> Solid:
    return Transformed(solid, matrix, Call("transform", matrix[:3]))


def _linear_precision(matrix: Floats) -> float:
    return rounding.precision_of_linear(tuple(matrix[:3, :3].ravel().tolist()))


def _moved_profile(request: Request, profile: Profile, matrix: Floats) -> Geometry:
    (a, b), (c, d) = linear = matrix[:2, :2]
    if a * d == b * c:
        warn(f"{request.place}: left out, as in OpenSCAD, because it flattens a 2D shape to a line")
        return NOTHING
    distance = math.hypot(*map(request.error, matrix[:2, 3].tolist()))
    if request.rounded and (precision := _linear_precision(matrix)):
        corner = np.abs(points_around(profile)).max(axis=0, initial=0)
        distance += precision * math.hypot(*np.abs(linear) @ corner)
    return uncertain_profile(profile.transform(matrix[:2, [0, 1, 3]]), distance)


def matrix_of(arguments: Arguments) -> Floats:
    """OpenSCAD fills gaps from the identity, and uses the last row only to divide by its last entry."""
    rows = arguments.rows("m")
    if [len(row) for row in rows] == [4, 4, 4, 4] and rows[3] == [0, 0, 0, 1]:
        return np.array(rows)
    matrix = matrices.affine()
    for target, row in zip(matrix, rows):
        target[: len(row)] = row[:4]
    if abs(matrix[3, 3]) < 1e-50:
        raise InputError("the matrix is singular: its last entry is 0")
    matrix[:3] /= matrix[3, 3]
    matrix[3] = 0, 0, 0, 1
    return matrix


@functools.lru_cache(maxsize=256)
def _flattens(linear: bytes) -> bool:
    """One that only nearly does is refused."""
    # Thousands of nodes share a few turns, and the check costs more than all else that a node needs.
    matrix = np.frombuffer(linear).reshape(3, 3)
    if np.linalg.det(matrix) == 0:
        return True
    matrices.checked(matrix)
    return False


def flattens(node: Node) -> bool:
    if node.name != "multmatrix" or not is_finite((arguments := Arguments(node.arguments, ("m",))).get("m")):
        return False
    return _flattens(matrix_of(arguments)[:3, :3].tobytes())


def is_finite(rows: object) -> bool:
    """What is no list of lists is for others to refuse."""
    listed = (row for row in rows if isinstance(row, list)) if isinstance(rows, list) else ()
    return all(math.isfinite(each) for row in listed for each in row if isinstance(each, float))


def _cube(request: Request) -> Solid:
    sizes = request.arguments.sizes("size", 3)
    if not request.has_size(*sizes):
        return NOTHING
    return with_rounded_sizes(
        primitives.box(sizes, request.arguments.flag("center")), request.precision(*sizes)
    )


def _sphere(request: Request) -> Solid:
    radius = request.arguments.radius()
    if not request.has_size(radius):
        return NOTHING
    if sides := request.whole_sides(radius):
        request.budget.spend(sides * sides, ("sphere", sides))
    solid = faceted_sphere(radius, sides) if sides else primitives.sphere(radius)
    return with_rounded_sizes(solid, request.precision(radius))


def _cylinder(request: Request) -> Solid:
    arguments = request.arguments
    height, center, radius = arguments.number("h", 1.0), arguments.flag("center"), arguments.radius()
    bottom, top = arguments.radius("1", radius), arguments.radius("2", radius)
    if not request.has_size(height, *([end for end in (bottom, top) if end] or [0])):
        return NOTHING
    if sides := request.whole_sides(max(bottom, top)):
        request.budget.spend(4 * sides, ("cone", sides, bottom / max(bottom, top), top / max(bottom, top)))
        solid = faceted_cone(bottom, height, top, sides, center)
    elif bottom == top:
        solid = primitives.cylinder(bottom, height, center)
    else:
        solid = primitives.cone(bottom, height, top, center)
    return with_rounded_sizes(solid, request.precision(bottom, top, height))


def polygons_of(arguments: Arguments) -> tuple[Floats, list[list[float]]]:
    """A polyhedron's points and faces."""
    points, faces = arguments.rows("points"), arguments.rows("faces") or arguments.rows("triangles")
    if any(len(point) not in (2, 3) for point in points):
        raise InputError("each of the points must be three numbers")
    faces = [face for face in faces if len(face) > 2]  # Libraries make such faces, and OpenSCAD drops them.
    return np.array([point if len(point) == 3 else [*point, 0.0] for point in points]).reshape(-1, 3), faces


def flattened(faces: list[list[float]]) -> tuple[Floats, Ints]:
    """The corners and sizes of `polygon_mesh`. OpenSCAD's faces run clockwise as seen from outside."""
    corners = np.array([index for face in faces for index in reversed(face)])
    return corners, np.array([len(face) for face in faces], np.int64)


def _polyhedron(request: Request) -> Solid:
    points, faces = polygons_of(request.arguments)
    if not len(points) and not faces:
        return NOTHING
    error = rounding.error_of_points(points) if request.rounded else 0.0
    solid = from_polygons(points, *flattened(faces), Rounding(uncertainty=error), request.place)
    return uncertain_solid(replace(solid, uncertainty=0.0), error) if error else solid


def _import(request: Request) -> Solid:
    path = existing_file(request.arguments.get("file"), request.folder)
    module = _MESH_READERS.get(os.path.splitext(path)[1].lower())
    if module is None:
        raise NeedsOpenscadError
    found: Solid | Assembly = importlib.import_module(f"voxmodel.io.meshes.{module}").read(path)
    solid = as_solid(found)
    flat = flatten(solid)
    request.budget.spend(sum(len(mesh.faces) for mesh in set(_meshes(flat))))
    # What becomes of a 3MF file's unit and placements depends on OpenSCAD's version.
    if (flat.matrices != np.eye(4)).any():
        raise NeedsOpenscadError
    return solid.translate(-solid.bounds.mean(axis=0)) if request.arguments.flag("center") else solid


def _meshes(flat: Flat) -> list[Polyhedron]:
    return [each for each in flat.leaves if isinstance(each, Polyhedron)]


def _hull(request: Request) -> Geometry:
    from voxmodel.solids.sweeps.hull import hull

    child = _combine(request)
    if child is NOTHING:
        return child
    if isinstance(child, Solid):
        corners = sum(len(mesh.vertices) for mesh in _meshes(flatten(child)))
        require_memory(corners * _BYTES_PER_HULL_POINT, f"the hull of {corners:,} points", "Lower $fn")
    try:
        made: Geometry = hull(child)
    except InputError:  # It cannot see the corners that a difference or an intersection makes.
        raise NeedsOpenscadError from None
    distance = uncertainty_of(child)
    return uncertain_solid(made, distance) if isinstance(made, Solid) else uncertain_profile(made, distance)


def _resize(request: Request) -> Geometry:
    child = _combine(request)
    if child is NOTHING:
        return child
    sizes, error = _sizes_of(child)
    if not sizes.all():
        return NOTHING
    factors = resizing(request.arguments, sizes)
    wanted = request.arguments.per_axis("newsize")[: len(sizes)]
    if not wanted.any():
        return child
    precision = request.precision(*wanted) + 2 * (error + uncertainty_of(child)) / sizes[wanted > 0].min()
    if isinstance(child, Solid):
        return child.transform(np.diag(factors), precision=precision)
    resized = child.transform(np.diag(factors))
    return uncertain_profile(resized, precision * np.linalg.norm(points_around(resized), axis=1).max())


def resizing(arguments: Arguments, sizes: Floats) -> Floats:
    """The factors by which `resize` scales a box."""
    wanted = arguments.per_axis("newsize")[: len(sizes)]
    if wanted.min() < 0:
        raise InputError(f"newsize cannot be negative, but holds {wanted.min():g}")
    automatic = arguments.per_axis("auto")[: len(sizes)] != 0
    factors = np.where(wanted > 0, wanted / sizes, 1.0)
    factors[automatic & (wanted == 0)] = factors[wanted.argmax()]
    return factors


def _sizes_of(child: Geometry) -> tuple[Floats, float]:
    """Those of the tight box, and how far its sides may be off where they rest on true curves."""
    if isinstance(child, Profile):
        from voxmodel.solids.profiles.outlines import clean_outlines

        parts, error = clean_outlines(child)
        points = np.concatenate([np.empty((0, 2)), *(rings[0] for rings in parts)])
    else:
        from voxmodel.query.extent import ACCURACY, tight_bounds

        points, flat = tight_bounds(child), flatten(child, FINE)
        leaves = list(zip(flat.leaves, flat.norms))
        error = 2 * max(
            (each.deviation * norm for each, norm in leaves if isinstance(each, Polyhedron)), default=0
        )
        is_curved = any(isinstance(each, Primitive) and each.shape.curved for each in flat.leaves)
        error += ACCURACY * np.ptp(points, axis=0).max() if is_curved and not flat.is_union() else 0
    return (np.ptp(points, axis=0) if len(points) else np.zeros(1)), float(error)


_BUILDERS = {
    "group": Builder(_combine),
    "union": Builder(_combine),
    "color": Builder(_combine, ("c", "alpha")),
    "render": Builder(_combine, ("convexity",)),
    "intersection": Builder(functools.partial(_combine, operation=Operation.INTERSECTION)),
    "difference": Builder(functools.partial(_combine, operation=Operation.DIFFERENCE)),
    "multmatrix": Builder(_multmatrix, ("m",)),
    "hull": Builder(_hull),
    "resize": Builder(_resize, RESIZE),
    "cube": leaf(_cube, "size", "center"),
    "sphere": leaf(_sphere, "r", "d"),
    "cylinder": leaf(_cylinder, "h", "r1", "r2", "center", "r", "d", "d1", "d2"),
    "polyhedron": leaf(_polyhedron, *POLYHEDRON),
    "import": leaf(
        _import, "file", "layer", "convexity", "origin", "scale", "center", "dpi", "id", "timestamp"
    ),
}


def builder_for(name: str) -> Builder | None:
    if name in _BUILDERS:
        return _BUILDERS[name]
    from voxmodel.io.openscad import planar  # Only now, since it imports shapely.

    return planar.BUILDERS.get(name)
