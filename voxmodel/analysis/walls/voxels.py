"""Walls that are thinner than a given size, from offsets of an octree.

The core is what lies deeper than half that size. From a point at depth d, the core of a thick body is near:
(half − d) away under a flat face, and √3 times that in the corner of a cube. A point from which it is more than
twice as far is in a thin wall, a neck or a sharp blade, and the ball of radius d around it is reported.
The way to the core must lead through the body, or a thin wall would pass for lying beside a thick one.
"""

import math
import warnings

import numpy as np

from voxmodel.octree.nodes import BRICK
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
    half = thickness / 2 / voxel - _OFF_CENTRE
    depths = np.arange(0, half).tolist()
    reaches = [_DETOUR * (half - depth) + _ROUGHNESS for depth in depths]
    core = body.offset(-half * voxel)
    joined = _steps_from(core, body, math.ceil(reaches[0]))
    thin, deep, wanted = body - body, body, None
    for depth, reach in zip(depths, reaches):
        # Steps are far cheaper than Euclidean offsets, and clear all but the thin places and some edges.
        within_reach, linked = joined[int(reach / math.sqrt(3))], joined[math.ceil(reach)]
        if depth:
            deep = deep.erode(1)
            if not (suspects := deep - within_reach):
                continue
            wanted = _around(outer - thin, half + _ROUGHNESS) if wanted is None else wanted
            suspects &= wanted
        else:
            suspects = outer - within_reach.dilate(1, connectivity=26)
        if not suspects:
            continue
        region = _around(suspects, reach + _TIP)
        near, linked = (core & region).offset(reach * voxel), linked & region
        if depth:
            far = suspects - (near & linked) - (_around(suspects, depth) - body).offset(depth * voxel)
        else:
            far = suspects - (near.dilate(1, connectivity=26) & linked.dilate(_TIP, connectivity=26))
        thin |= far
        thin |= (far & _around(outer - thin, depth + _ROUGHNESS)).offset((depth + _ROUGHNESS) * voxel)
    return thin & outer


def _steps_from(core: Octree, body: Octree, most: int) -> list[Octree]:
    """What each number of steps through the body reaches."""
    joined = [core]
    while len(joined) <= most:
        is_over = joined[-1] == body or (len(joined) > 1 and joined[-1] == joined[-2])
        joined.append(joined[-1] if is_over else joined[-1].dilate(1, connectivity=26) & body)
    return joined


def _around(tree: Octree, voxels: float) -> Octree:
    """Whole bricks that hold all within so many voxels of it."""
    return tree.coarsen(BRICK, "outer").dilate(math.ceil(voxels / BRICK), connectivity=26).refine(BRICK)
