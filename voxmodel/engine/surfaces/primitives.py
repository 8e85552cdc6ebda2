"""Lowering primitives, each of which is a few planes and at most one quadric or torus."""

import functools

import numpy as np

from voxmodel.engine.lowering.leaves import RIM, LeafSet
from voxmodel.engine.lowering.rounding import EXTENT
from voxmodel.engine.surfaces.contract import Lowered
from voxmodel.engine.surfaces.merge import Digits, merge_surfaces
from voxmodel.engine.surfaces.record import (
    PLANAR,
    QUADRATIC,
    SURFACE,
    having,
)
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import (
    dot,
    length,
    reach,
    scaled,
    store,
    store_row,
    vec,
)
from voxmodel.solids.placing import column
from voxmodel.solids.shapes import PLANE, Shape

_FOLDS = 2  # No curved primitive has more area within a box than this many times the box's.


def lower_primitives(leaves: LeafSet) -> Lowered:
    places, shape_of, _ = leaves.primitives
    starts, table = leaves.primitives.table(_surface_table)
    count = (starts[1:] - starts[:-1])[shape_of].sum()
    records, extents = np.zeros(count, SURFACE), np.empty(count, EXTENT)
    owners, areas = np.empty(count, np.int64), np.empty(count)
    _write_surfaces(leaves.rounding, places, shape_of, starts, table, records, extents, owners, areas)
    own_error = records["rounding_error"].copy()
    x, y, z = leaves.origin.tolist()
    digits = Digits(leaves.flat.steps, (x, y, z), float(leaves.merging)) if extents["digits"].any() else None
    literals, moved = merge_surfaces(records, extents, float(np.abs(leaves.region).max()), digits)
    stray = RIM * (moved + own_error) * areas
    return Lowered(records, owners, np.arange(count), stray, literals=literals, moved=moved)


def free_axes(surfaces: Array, tilt: float) -> Bools:
    """For each surface and axis, whether a shift along it moves the surface by less than `tilt` times as far."""
    rows = np.abs(surfaces["frame"][:, :, :3])
    is_read = (surfaces["squares"] != 0) | (surfaces["linear"] != 0)
    is_read[having(surfaces, PLANAR)] = True, False, False
    is_level = rows <= tilt * rows.max(axis=2, keepdims=True)
    return np.asarray((is_level | ~is_read[:, :, None]).all(axis=1) & having(surfaces, QUADRATIC)[:, None])


@functools.lru_cache(maxsize=1024)
def _surface_table(shape: Shape) -> Floats:
    """Rows of kind, squares, linear, constant and noise."""
    table = np.zeros((len(shape.planes) + (shape.curved is not None), 9))
    table[: len(shape.planes), 4:8] = shape.planes
    if (curved := shape.curved) is not None:
        table[-1] = curved.kind, *curved.squares, *curved.linear, curved.constant, curved.noise
    return table


@kernel
def _write_surfaces(
    instances: Array,
    leaves: Ints,
    shape_of: Ints,
    starts: Ints,
    table: Floats,
    records: Array,
    extents: Array,
    owners: Ints,
    areas: Floats,
) -> None:
    """`areas` bounds the area of each surface within its leaf's box and the region."""
    index = 0
    for place in range(len(leaves)):
        instance = instances[leaves[place]]
        for entry in table[starts[shape_of[place]] : starts[shape_of[place] + 1]]:
            record, linear, shadows = records[index], vec(entry[4:]), scaled((2.0, 2.0, 2.0), _FOLDS)
            record.kind, record.constant, record.noise = entry[0], entry[7], entry[8]
            record.rounding_error, record.tolerance = instance.rounding_error, instance.tolerance
            store(record.squares, vec(entry[1:]))
            store(record.linear, linear)
            for axis in range(3):
                for other in range(4):
                    record.frame[axis, other] = instance.frame[axis, other]
            if record.kind == PLANE:
                frame = instance.frame
                shadows = (
                    dot(linear, column(frame, 0)),
                    dot(linear, column(frame, 1)),
                    dot(linear, column(frame, 2)),
                )
                size = length(shadows)
                shadows = shadows[0] / size, shadows[1] / size, shadows[2] / size
                store_row(record.frame, 0, shadows)
                record.frame[0, 3] = (dot(linear, column(frame, 3)) + record.constant) / size
            extents[index], owners[index], areas[index] = (
                instance.extent,
                leaves[place],
                reach(shadows, vec(instance.faces)),
            )
            if record.squares[2] > 0:  # It is round along z too, and a needle's tips move the most.
                extents[index].radius = max(instance.extent.radius, instance.height)
            index += 1
