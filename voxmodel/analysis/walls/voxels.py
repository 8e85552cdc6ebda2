"""Walls that are thinner than a given size, from offsets of an octree.

The core is what lies deeper than half that size. From a point at depth d, the core of a thick body is near:
(half − d) away under a flat face, and √3 times that in the corner of a cube. A point from which it is more than
twice as far is in a thin wall, a neck or a sharp blade, and the ball of radius d around it is reported.
The way to the core must lead through the body, or a thin wall would pass for lying beside a thick one.
"""

import warnings

import numpy as np

from voxmodel.octree.tree import Octree
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError, VoxmodelWarning
from voxmodel.voxelize.octrees import to_octree

_VOXELS_ACROSS, _FEWEST_ACROSS = 12, 4
_DETOUR = 2.0  # Spares edges that are blunter than 60°.
# These two are in voxels. A point can be √3/2 from the nearest centre, and the steps of a slope cost two.
_OFF_CENTRE, _ROUGHNESS = 0.9, 2.0
_TIP = 3  # Voxels by which those that meet a corner can stand out from those whose centres it holds.


def thin_walls(solid: object, thickness: float, voxel: float | None = None) -> Octree:
    """The voxels of a solid's walls, ribs, pins and blades that are thinner than `thickness`.

    Thickness is told to within about three voxels. `voxel` defaults to that of an octree, and otherwise to a
    twelfth of `thickness`.
    """
    thickness = arrays.positive(thickness, "thickness")
    if voxel is None:
        voxel = solid.voxel if isinstance(solid, Octree) else thickness / _VOXELS_ACROSS
    voxel = arrays.positive(voxel, "voxel")
    if thickness < _FEWEST_ACROSS * voxel * (1 - 1e-9):
        raise InputError(
            f"a thickness of {thickness:g} needs voxels of {thickness / _FEWEST_ACROSS:g} or less"
        )
    if isinstance(solid, Octree) and solid.voxel == voxel:
        body = outer = solid
    else:
        # A foil may pass between the centres of the voxels, which is a finding and not a cause for warning.
        outer = to_octree(solid, voxel, rule="outer")
        with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
            body = to_octree(solid, voxel)
    half = thickness / 2 - _OFF_CENTRE * voxel
    core = body.offset(-half)
    thin, joined, steps = body - body, core, 0
    for depth in np.arange(0, half, voxel)[::-1]:
        reach = _DETOUR * (half - depth) + _ROUGHNESS * voxel
        while steps * voxel < reach:
            joined, steps = joined.dilate(1, connectivity=26) & body, steps + 1
        near = core.offset(reach)
        if depth:
            far = body.offset(-depth) - (near & joined)
        else:
            far = outer - (near.dilate(1, connectivity=26) & joined.dilate(_TIP, connectivity=26))
        thin |= far.offset(depth + _ROUGHNESS * voxel)
    return thin & outer
