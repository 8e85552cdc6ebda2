"""Where to look for a pair of a clash report."""

import numpy as np

from voxmodel.analysis.clash.interference import Interference
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.query.extent import tight_bounds
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.primitives import box
from voxmodel.solids.solid import Solid

_SURROUNDINGS = 0.8  # Of an overlap's longest side, on every side of it.
_LEAST_SHARE = 0.25  # Of the smaller part's longest side: less would not show which part it is.


def overlap_of(report: Interference, pair: Pair) -> Solid:
    """What the pair shares, without the operands that are far from it, and with a tight box."""
    boxes = _boxes(report, pair)
    shared = np.sort([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)], axis=0)
    near = Cropper().near(pair.region, shared)
    corners = tight_bounds(near)
    sides = np.ptp(corners, axis=0)
    return near & box(1.02 * sides, center=True).translate(corners.mean(axis=0)) if sides.all() else near


def closeup_box(report: Interference, pair: Pair, overlap: Solid | None) -> Floats:
    """A cube around the overlap, or around the place where the two parts are nearest."""
    boxes = _boxes(report, pair)
    sizes = np.ptp(boxes, axis=1).max(axis=1)
    centre, half = boxes[sizes.argmin()].mean(axis=0), sizes.min() / 2
    if pair.point is not None:
        centre, half = pair.point, max(_LEAST_SHARE * sizes.min(), pair.gap.lower)
    if overlap is not None and np.ptp(corners := overlap.bounds, axis=0).all():
        centre, half = corners.mean(axis=0), max(half, _SURROUNDINGS * np.ptp(corners, axis=0).max())
    return np.array([centre - half, centre + half])


def _boxes(report: Interference, pair: Pair) -> Floats:
    return np.array([report.assembly.parts[index].solid.bounds for index in (pair.a, pair.b)])
