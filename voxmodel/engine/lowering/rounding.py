"""Where each leaf stands, about a new origin, and how far rounding may have moved it."""

import math

import numpy as np

from voxmodel.engine.lowering.displacement import DEEPEST_EXCUSED, displacements
from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    dot,
    highest,
    length,
    lowest,
    row,
    scaled,
    store,
    store_row,
    sub,
)
from voxmodel.solids.placing import Errors, column
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.voxels import Voxels

THINNEST_SHARE = 1e-3  # Merging never moves a surface by more than this share of its primitive's thickness.
_EVALUATION_ROUNDING = 8 * EPS

# The part of space where a surface matters, and the primitive that it bounds.
EXTENT = np.dtype(
    [
        ("centre", "f8", 3),
        ("half", "f8", 3),
        ("radius", "f8"),
        ("most", "f8"),
        ("step", "i8"),  # The last rounded transform above it,
        ("digits", "f8"),  # and how far those may have moved it among its neighbours.
    ],
    align=True,
)

ROUNDING = np.dtype(
    [
        ("frame", "f8", (3, 4)),  # These three are as for a surface.
        ("rounding_error", "f8"),
        ("tolerance", "f8"),
        ("extent", EXTENT),
        ("height", "f8"),  # The length of its own unit along z.
        ("faces", "f8", 3),  # The areas of the faces of its box, within the region.
    ],
    align=True,
)


def rounding_of(placed: Instances, region: Floats, origin: Floats) -> Array:
    flat = placed.flat
    instances, is_primitive = np.empty(len(flat.leaves), ROUNDING), np.zeros(len(flat.leaves), bool)
    is_primitive[placed.primitives.leaves] = True
    inverses = np.asarray(np.linalg.inv(flat.matrices[:, :3, :3]), float)
    points, spans = np.array([*region, origin], float), np.full(len(instances), np.inf)
    for index in np.flatnonzero(~is_primitive).tolist():
        if isinstance(leaf := flat.leaves[index], Polyhedron):
            spans[index] = math.sqrt(3) * max(leaf.vertices.max(), -leaf.vertices.min())
        elif isinstance(leaf, Voxels):
            spans[index] = math.hypot(*leaf.tree.shape)
    _survey(flat.matrices, inverses, placed.boxes, is_primitive, spans, flat.rounding, points, instances)
    instances["extent"]["step"], instances["extent"]["digits"] = flat.last_steps, 0.0
    if len(flat.steps) and placed.merging:
        errors = np.linalg.norm(displacements(placed, region).relative, axis=1)
        instances["extent"]["digits"] = np.minimum(errors, placed.merging)
        instances["tolerance"] += np.minimum(errors, min(placed.merging, DEEPEST_EXCUSED) / 2)
    return instances


@inlined
def _largest(a: Vec) -> float:
    return max(abs(a[0]), abs(a[1]), abs(a[2]))


@kernel
def _survey(
    matrices: Floats,
    inverses: Floats,
    boxes: Floats,
    is_primitive: Bools,
    spans: Floats,  # No point of a leaf is further from its own origin.
    rounding: Errors,
    points: Floats,
    instances: Array,
) -> None:
    least, most, origin = row(points, 0), row(points, 1), row(points, 2)
    scale = max(_largest(sub(least, origin)), _largest(sub(most, origin)))
    for leaf in range(len(instances)):
        instance, matrix, low, high = (
            instances[leaf],
            matrices[leaf],
            row(boxes[leaf], 0),
            row(boxes[leaf], 1),
        )
        bounded = max(_largest(low), _largest(high)) < math.inf
        if not bounded:
            low, high = least, most
        anchor = column(matrix, 3)
        shift = sub(anchor, origin)
        for axis in range(3):
            store_row(instance.frame, axis, row(inverses[leaf], axis))
            instance.frame[axis, 3] = -dot(row(inverses[leaf], axis), shift)

        own_reach = max(_largest(sub(low, anchor)), _largest(sub(high, anchor))) * math.sqrt(3)
        lengths = length(column(matrix, 0)), length(column(matrix, 1)), length(column(matrix, 2))
        # A bounded primitive is of about unit size in its own coordinates, however it is stretched.
        own_size = (
            2 * own_reach / max(lengths) if bounded and is_primitive[leaf] else own_reach / min(lengths)
        )
        evaluated = _largest(origin) / 4 + scale + _largest(shift) + own_reach
        instance.rounding_error = (
            rounding.shift[leaf]
            + rounding.stretch[leaf] * min(own_size, spans[leaf])
            + _EVALUATION_ROUNDING * evaluated
        )
        instance.tolerance = 4 * instance.rounding_error

        store(instance.extent.centre, sub(scaled(add(low, high), 0.5), origin))
        store(instance.extent.half, scaled(sub(high, low), 0.5))
        instance.extent.radius, instance.height = max(lengths[0], lengths[1]), lengths[2]
        instance.extent.most = THINNEST_SHARE * (min(lengths) if bounded else scale)
        x, y, z = add(
            sub(lowest(high, most), highest(low, least)), scaled((2.0, 2.0, 2.0), instance.tolerance)
        )
        store(instance.faces, scaled((y * z, z * x, x * y), 1.0 if min(x, y, z) > 0 else 0.0))
