"""The rule "surface", and the cells of sheets and points."""

from typing import Literal, TypeAlias

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.mesh.rasterize import cells_met
from voxmodel.octree.cubes import from_cubes
from voxmodel.octree.tree import Octree
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.sheets import split_sheets, without_sheets
from voxmodel.solids.solid import Solid
from voxmodel.voxelize.cells import CellChoice, VoxelRange

FillRule: TypeAlias = Literal["center", "inner", "outer", "surface"]


def sheets_to_fill(solid: Solid, rule: str) -> tuple[Solid, list[Mesh]]:
    """The rest, and the sheets and points whose cells this rule fills. A point always fills its own."""
    if not isinstance(rule, str) or rule not in ("center", "inner", "outer", "surface"):
        raise InputError(f"rule must be 'center', 'inner', 'outer' or 'surface', not {rule!r}")
    rest, sheets = split_sheets(solid, attached=rule == "surface")
    if rule in ("outer", "surface") or (rule == "center" and not any(len(mesh.faces) for mesh in sheets)):
        return rest, sheets
    return without_sheets(solid), []


def range_around(choice: CellChoice, box: Floats | None, sheets: list[Mesh]) -> VoxelRange:
    """It has a layer to spare on the high sides, unless that would break the resolution."""
    corners = np.concatenate([np.empty((0, 3)) if box is None else box, *(mesh.bounds for mesh in sheets)])
    found = choice.voxel_range(np.array([corners.min(axis=0), corners.max(axis=0)]) if len(corners) else None)
    high = np.maximum(found.high + (choice.spacing is not None), found.low + 1)
    return VoxelRange(found.anchor, found.spacing, found.low, high)


def sheet_voxels(sheets: list[Mesh], edges: list[Floats]) -> Octree:
    """By their indices among the cells between `edges`."""
    found = [
        cells_met(mesh.vertices[mesh.faces] if len(mesh.faces) else mesh.vertices[:, None], edges)
        for mesh in sheets
    ]
    indices = np.concatenate([np.empty((0, 3), np.int64), *found])
    return Octree(from_cubes(indices, np.ones(len(indices), np.int64)), 1.0)


def surface_between(outer: Octree, inner: Octree) -> Octree:
    """A face that lies in the wall between two cells counts for the one that is solid."""
    return (outer - inner) | outer.border()
