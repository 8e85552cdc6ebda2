"""How far the digits of a model's transforms may have moved its leaves.

Leaves that may meet form a cluster. Undoing the error of one of them, the reference, for the whole cluster changes
the volume only by a known share, and leaves each of the others with just the error that it does not have in common.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.mesh.labels import components
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.bounds import OUTWARD, meeting_pairs
from voxmodel.solids.digits import WORLD, relative_errors, volume_error

DEEPEST_EXCUSED = 0.01  # Millimetres. However poor the digits, they do not explain away more than this.
_MOST_CLUSTERED = 1000  # Leaves. More are taken as one cluster, as finding the clusters would cost too much.


class Displacements(NamedTuple):
    references: Ints  # For each leaf, the step of its cluster's reference.
    relative: Floats  # For each leaf, how far it may be from that, along each axis.
    drift: Floats  # How far any reference may have moved the region, along each axis,
    swelling: float  # and by what share it may have changed a volume.


def displacements(placed: Instances, region: Floats) -> Displacements:
    """For the parts of the leaves that are within a finite box."""
    steps, last = placed.flat.steps, placed.flat.last_steps
    boxes, world = np.clip(placed.boxes, region[0], region[1]), np.full(len(last), WORLD)
    absolute = relative_errors(steps, last, world, boxes)
    if not absolute.any():
        return Displacements(world, absolute, np.zeros(3), 0.0)
    clusters = _clusters(boxes + absolute[:, None] * OUTWARD)
    sides = boxes[:, 1] - boxes[:, 0]
    areas = (sides * np.roll(sides, 1, axis=1)).sum(axis=1)
    order = np.lexsort((-areas, clusters))
    largest = last[order[np.searchsorted(clusters[order], np.arange(clusters.max() + 1))]]
    # The rounded sizes of one leaf are shared by no other.
    is_sized = (largest != WORLD) & (steps["sized"][largest] != 0)
    references = np.where(is_sized, steps["parent"][largest], largest)[clusters]
    relative = relative_errors(steps, last, references, boxes)

    costs = [np.bincount(clusters, areas * errors.sum(axis=1)) for errors in (relative, absolute)]
    helps = (costs[0] < costs[1])[clusters]
    references, relative = np.where(helps, references, WORLD), np.where(helps[:, None], relative, absolute)
    drift = relative_errors(steps, references, world, boxes).max(axis=0)
    swelling = max(volume_error(steps, step) for step in np.unique(references).tolist())
    return Displacements(references, relative, drift, swelling)


def _clusters(boxes: Floats) -> Ints:
    if not 1 < len(boxes) <= _MOST_CLUSTERED:
        return np.zeros(len(boxes), np.int64)
    first, second = np.array([(0, 0), *meeting_pairs(boxes)]).T.copy()
    return components(len(boxes), first, second).labels
