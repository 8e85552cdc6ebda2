"""Voxels as a mesh of hexahedra with shared nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree

# The order of Abaqus and VTK: the bottom face counter-clockwise as seen from above, then the top.
_CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
_BYTES_PER_ELEMENT = 400  # With the copies that are made on the way to a file.


@dataclass(frozen=True, eq=False, repr=False)
class Hexahedra:
    """Nodes and elements are numbered from 0."""

    nodes: Floats
    """Shape (nodes, 3)."""
    elements: Ints
    """Shape (elements, 8), in the order of Abaqus and VTK."""
    labels: Ints
    """The part that each element belongs to."""
    names: Mapping[int, str]
    """The name of each label that is used."""
    sides: Mapping[str, Ints]
    """The nodes in the outermost planes: "xmin", "xmax" and so on. For an oblique grid, along its own axes."""
    warnings: tuple[str, ...] = ()
    """Why the cells are not guaranteed."""

    @property
    def guaranteed(self) -> bool:
        """As for a `Grid`."""
        return not self.warnings

    def __repr__(self) -> str:
        return f"Hexahedra({len(self.elements):,} elements, {len(self.nodes):,} nodes)"


def to_hexahedra(cells: Grid | Octree) -> Hexahedra:
    """One element for each solid cell, in the order of `grid.data[grid.occupied]`."""
    grid = cells.to_grid() if hasattr(cells, "to_grid") else cells
    if not isinstance(grid, Grid):
        raise InputError(
            f"expected a grid or an octree, not {type(cells).__name__}. Make one with to_grid()."
        )
    require_memory(
        grid.count * _BYTES_PER_ELEMENT, f"a mesh of {grid.count:,} hexahedra", "Use a larger voxel"
    )
    corners = _CORNERS if np.linalg.det(grid.axes) > 0 else np.roll(_CORNERS, 4, axis=0)
    shape = np.maximum(grid.shape, 1) + 1
    used = np.zeros(shape, bool)
    for corner in corners:
        used[tuple(map(slice, corner, corner + grid.shape))] |= grid.occupied
    keys, firsts = np.flatnonzero(used), np.ravel_multi_index(np.nonzero(grid.occupied), shape)
    elements = np.column_stack(
        [np.searchsorted(keys, firsts + step) for step in np.ravel_multi_index(corners.T, shape)]
    )
    indices = np.column_stack(np.unravel_index(keys, shape))
    nodes = grid.positions(indices)

    labels = grid.labels[grid.occupied].astype(np.int64)
    present = np.unique(labels).tolist()
    names = {
        label: grid.names.get(label, "solid" if len(present) == 1 else f"label {label}") for label in present
    }
    # From indices, since rounding in the axes would scatter the coordinates of one side's nodes.
    sides = _sides(indices if grid.is_oblique else indices @ np.rint(grid.axes).astype(np.int64))
    return Hexahedra(frozen(nodes), frozen(elements), frozen(labels), names, sides, grid.warnings)


def _sides(places: Ints) -> dict[str, Ints]:
    return {
        f"{axis}{end}": frozen(
            np.flatnonzero(along == getattr(along, end)()) if len(along) else np.empty(0, np.int64)
        )
        for axis, along in zip("xyz", places.T)
        for end in ("min", "max")
    }


def leaf_hexahedra(tree: Octree) -> tuple[Floats, Ints, Ints]:
    """The nodes and elements of the leaves, and their sides in voxels. Nodes hang where sizes differ."""
    leaves = tree.leaves()
    require_memory(
        len(leaves) * 2 * _BYTES_PER_ELEMENT, f"a mesh of {len(leaves):,} leaves", "Use a larger voxel"
    )
    low, shape = tree.extent[0], np.add(tree.shape, 1).astype(np.uint64)
    points = ((leaves.corners - low)[:, None] + leaves.sizes[:, None, None] * _CORNERS).reshape(-1, 3)
    x, y, z = points.view(np.uint64).T  # Three sides of 2**21 + 1 overflow a signed key.
    _, firsts, elements = np.unique((x * shape[1] + y) * shape[2] + z, return_index=True, return_inverse=True)
    return tree.anchor + (low + points[firsts]) * tree.voxel, elements.reshape(-1, 8), leaves.sizes
