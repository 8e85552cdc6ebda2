"""What one solid has that another lacks: its volume, and the separate places where it is."""

import functools
import operator
import warnings
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from voxmodel.analysis.estimate import Estimate, between, exactly
from voxmodel.analysis.moments import properties_of
from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.integrate.tiling import domain_for
from voxmodel.integrate.whole import attempt
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import VoxmodelWarning
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.primitives import box
from voxmodel.solids.solid import Solid
from voxmodel.voxelize.grids import grid_of
from voxmodel.voxelize.octrees import to_octree

Change: TypeAlias = Literal["added", "removed"]

_BUDGET = 20_000_000
_RESOLUTION = 200
_MOST_REGIONS = 100
_REGION_RTOL, _LEAST_FRACTION = 0.01, 0.01


@dataclass(frozen=True, eq=False)
class ChangedRegion:
    change: Change
    volume: Estimate[float]
    centroid: Floats
    bounds: Floats  # To within a voxel.
    solid: Solid


def volume_of(solid: Solid, rtol: float, atol: float) -> tuple[Estimate[float], Floats]:
    """With its centroid. Films that hold less than `atol` are not refined."""
    placed = Instances(solid)
    if (bounds := finite_box(placed)) is None:
        return exactly(0.0), np.zeros(3)
    domain = domain_for(placed, bounds)
    found = attempt(domain, rtol, _BUDGET, False, atol).found
    if found.width > 2 * (atol + rtol * found.least_volume):
        found = min(found, attempt(domain, rtol, _BUDGET, True, atol).found, key=lambda each: each.width)
    body = properties_of(found, 1.0, True, (), may_hide=True)
    volume = body.volume
    return between(max(volume.value, 0.0), max(volume.lower, 0.0), volume.upper), body.centroid.value


def regions_of(
    solid: Solid, change: Change, whole: Estimate[float], centroid: Floats, atol: float
) -> list[ChangedRegion]:
    """The largest first. Those within a voxel of each other are one, and so are all after the first hundred."""
    if whole.value <= atol and not whole.lower:
        return []
    with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
        tree = to_octree(solid, resolution=_RESOLUTION, rule="outer")
        if deviation_of(
            Instances(solid)
        ):  # Faces that both have may then seem to change, and would join all.
            grid = grid_of(solid, None, None, "center", tree, True, False, False, 0, None, "part")
            filled = Octree.from_grid(grid.with_data(grid.data > _LEAST_FRACTION))
            tree = tree & filled.dilate(2, connectivity=26) or tree
    pieces, cropper = tree.components(connectivity=26), Cropper()
    if len(pieces) <= 1:
        return [ChangedRegion(change, whole, centroid, frozen(tree.bounds), solid)]
    pieces, rest = pieces[: _MOST_REGIONS - 1], pieces[_MOST_REGIONS - 1 :]
    if rest:
        pieces.append(functools.reduce(operator.sub, pieces, tree))
    boxes, regions = np.array([piece.bounds for piece in pieces]), []
    for piece, bounds in zip(pieces, boxes):
        low, high = around = bounds + 0.37 * tree.voxel * OUTWARD
        own = cropper.near(solid, around) & box(high - low).translate(low)
        if ((boxes[:, 0] < high) & (low < boxes[:, 1])).all(axis=1).sum() > 1:
            own &= piece
        volume, middle = volume_of(own, _REGION_RTOL, max(atol, whole.width))
        if volume.lower or volume.value > atol:
            regions.append(ChangedRegion(change, volume, middle, frozen(bounds), own))
    return sorted(regions, key=lambda region: -region.volume.value)
