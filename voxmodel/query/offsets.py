"""Distances from a solid's true surface, and the solids that lie within or beyond such a distance."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.engine.lowering.model import lower
from voxmodel.mesh.probes import distances_to
from voxmodel.query.boundary import Fineness, boundary_of, triangles_of
from voxmodel.query.extent import close_box, finite_box
from voxmodel.query.points import contains
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.errors import InputError, LimitError, UnboundedError, warn
from voxmodel.runtime.matrices import affine
from voxmodel.solids import primitives, shapes
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.layer import Layer
from voxmodel.solids.refinable import COARSE, FINE
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import (
    Boolean,
    Complement,
    Operation,
    Solid,
    Transformed,
    as_solid,
    difference,
    intersection,
    union,
)

_MOST_CELLS = 300_000
_FOR_OFFSETS, _FOR_DISTANCES = (
    1e-4,
    1e-6,
)  # The deviation of facets, as shares of the distance and of the diagonal.
_DEEPEST = 100


def offset(solid: object, distance: float) -> Solid:
    """The points within `distance` of a solid, or if that is negative, those that are so deep within it."""
    distance, solid = arrays.number(distance, "the distance"), without_sheets(as_solid(solid))
    return _offset(solid, distance, _DEEPEST) if distance else solid


def shell(solid: object, thickness: float) -> Solid:
    """A solid made hollow: what is within `thickness` of its surface."""
    solid = as_solid(solid)
    return solid - offset(solid, -arrays.positive(thickness, "the thickness"))


def signed_distance(solid: object, points: ArrayLike, tolerance: float | None = None) -> Floats:
    """From each of `points`, of shape (..., 3), to the surface. It is negative inside.

    Flat faces are exact. Curved ones are good to `tolerance`, or by default to about 1e-5 of the solid's diagonal.
    """
    solid, points = without_sheets(as_solid(solid)), arrays.points_of(points)
    tolerance = None if tolerance is None else arrays.positive(tolerance, "tolerance")
    sizes = _exact_distances(solid, points.reshape(-1, 3))
    if sizes is None:
        triangles, deviation = _surface_of(solid, tolerance and tolerance / 2)
        if not len(triangles):
            raise InputError("the solid is empty, so there is no distance to it")
        if tolerance is not None and deviation > tolerance:
            warn(f"the distances are good only to {deviation:.2g}, as finer facets would be too many")
        sizes = distances_to(triangles, points.reshape(-1, 3))
    return np.where(contains(solid, points), -1, 1) * sizes.reshape(points.shape[:-1])


def _exact_distances(solid: Solid, points: Floats) -> Floats | None:
    """For a lone ball or half-space."""
    flat = Instances(solid).flat
    if len(flat.leaves) != 1 or not isinstance(leaf := flat.leaves[0], Primitive):
        return None
    matrix, planes = flat.matrices[0], leaf.shape.planes
    if leaf.shape is shapes.BALL and (scale := _scale_of(matrix)):
        return np.asarray(np.abs(np.linalg.norm(points - matrix[:3, 3], axis=1) - scale))
    if leaf.shape.curved is None and len(planes) == 1:
        plane = planes[0] @ np.linalg.inv(matrix)
        return np.asarray(np.abs(points @ plane[:3] + plane[3]) / np.linalg.norm(plane[:3]))
    return None


def _surface_of(solid: Solid, deviation: float | None) -> tuple[Floats, float]:
    """Triangles that need not meet, and how far they may be from the surface."""
    placed = Instances(solid)
    if (box := finite_box(placed)) is None:
        return np.empty((0, 3, 3)), 0.0
    size = math.dist(*(box := close_box(placed, box)))
    deviation, region = max(deviation or 0.0, _FOR_DISTANCES * size), box + 0.01 * size * OUTWARD
    placed = Instances(solid, float(np.clip(deviation / size, FINE, COARSE)))
    model = lower(placed, region, surveyed=True)
    for _ in range(6):
        fineness = Fineness(
            deviation, 0.3, min(deviation, 1e-6 * size), _MOST_CELLS + 4 * len(model.scene.meshes.triangles)
        )
        if (boundary := boundary_of(model, region, fineness)) is not None:
            triangles, owners = triangles_of(boundary)
            facets = boundary.facets
            is_real = facets["width"] > 2 * fineness.finest * bool(facets["deviation"].any())
            worst = 2 * float(facets["deviation"][is_real].max(initial=0)) + deviation_of(placed)
            return model.origin + triangles[is_real[owners]], worst + float(
                model.written.moved.max(initial=0)
            )
        deviation *= 4
    raise LimitError("the solid's surface has too much detail to measure distances from")


def _scale_of(matrix: Floats, axes: int = 3) -> float:
    """0 unless it scales the first `axes` alike, and keeps all three square to each other."""
    gram = matrix[:3, :3].T @ matrix[:3, :3]
    wanted = np.diag([*[gram[0, 0]] * axes, *gram.diagonal()[axes:]])
    return math.sqrt(gram[0, 0]) if np.abs(gram - wanted).max() <= 32 * EPS * gram.max() else 0.0


def _offset(solid: Solid, distance: float, depth: int) -> Solid:
    """Growing distributes over a union, and shrinking over an intersection. So most models need no facets."""
    try:
        found = _by_rule(solid, distance, depth - 1) if depth else None
    except UnboundedError:
        found = None
    if found is not None:
        return found
    triangles, deviation = _surface_of(solid, _FOR_OFFSETS * abs(distance))
    if not len(triangles):
        return solid
    # Near a thin or a small body, the offset has far more area than the body has.
    side = 2 * abs(distance)
    cells = len(np.unique(np.floor(triangles.mean(axis=1) / side), axis=0))
    own = (
        np.linalg.norm(
            np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1
        ).sum()
        / 2
    )
    layer = Layer(triangles, abs(distance), deviation, float(own + (distance > 0) * 3.2 * cells * side**2))
    return solid | layer if distance > 0 else solid - layer


def _by_rule(solid: Solid, distance: float, depth: int) -> Solid | None:
    if isinstance(solid, Transformed) and not solid.precision and (scale := _scale_of(solid.matrix)):
        return replace(solid, solid=_offset(solid.solid, distance / scale, depth))
    if isinstance(solid, Complement):
        return ~_offset(solid.solid, -distance, depth)
    if isinstance(solid, Boolean) and not len(
        Instances(solid).flat.steps
    ):  # Digits may leave cracks between operands.
        operands = solid.chained_operands()
        if solid.operation is (Operation.UNION if distance > 0 else Operation.INTERSECTION):
            return Boolean(solid.operation, tuple(_offset(each, distance, depth) for each in operands))
        if solid.operation is Operation.DIFFERENCE and distance < 0:
            first, *others = operands
            return difference(
                _offset(first, distance, depth), *(_offset(each, -distance, depth) for each in others)
            )
    return _of_primitive(solid, distance) if type(solid) is Primitive else None


def _of_primitive(solid: Primitive, distance: float) -> Solid | None:
    shape, matrix = solid.shape, solid.matrix
    if shape.curved is None and (distance < 0 or len(shape.planes) == 1):
        planes = shape.planes @ np.linalg.inv(matrix)
        planes /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        moved = [primitives.halfspace(normal, distance - offset) for *normal, offset in planes.tolist()]
        return intersection(*[solid] * (distance < 0), *moved)
    radius, height = _scale_of(matrix, 2), float(np.linalg.norm(matrix[:3, 2]))
    if not radius or shape.curved is None:
        return None
    grown, is_even = radius + distance, bool(_scale_of(matrix))
    if shape is shapes.BALL and is_even:
        made = primitives.sphere(grown) if grown > 0 else union()
    elif (
        shape.curved.is_torus
        and is_even
        and (minor := radius * math.sqrt(-shape.curved.constant) + distance) < radius
    ):
        made = primitives.torus(radius, minor) if minor > 0 else union()
    elif shape is shapes.frustum(1.0, 1.0) and distance < radius:
        if min(grown, height + 2 * distance) <= 0:
            return union()
        made = primitives.cylinder(min(grown, radius), height + 2 * distance).translate((0, 0, -distance))
        if distance > 0:
            rim = primitives.torus(radius, distance)
            made = union(made, primitives.cylinder(grown, height), rim, rim.translate((0, 0, height)))
    else:
        return None
    return made.transform(affine(matrix[:3, :3] / (radius, radius, height), matrix[:3, 3]))
