"""The cells that triangles or points meet, in any rectilinear grid.

A cell counts if they enter it. What lies flat in a wall between two cells counts for the upper one.
"""

from collections.abc import Sequence

import numpy as np

from voxmodel.mesh.bvh import corners, triangle_box, triangle_meets_cell
from voxmodel.runtime.arrays import EPS, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import add, scaled, sub

_GRAZE = 1e-9  # Of a cell.
_TILE = 1024
_DEEPEST = 3 * 64
_BYTES_PER_CELL = 100  # While they are sorted into an octree.


def cells_met(triangles: Floats, edges: Sequence[Floats]) -> Ints:
    """Their indices, with repeats. `triangles` has shape (n, 3, 3), or (n, 1, 3) for points."""
    margin = max(max(_GRAZE * np.diff(ends).min(), 8 * EPS * np.abs(ends).max()) for ends in edges)
    ranges, lows, highs = (
        np.empty((len(triangles), 2, 3), np.int64),
        triangles.min(axis=1),
        triangles.max(axis=1),
    )
    for axis, ends in enumerate(edges):
        low, high = lows[:, axis], highs[:, axis]
        first = ends.searchsorted(low + margin, "right") - 1
        first -= (first == len(ends) - 1) & (high <= ends[-1] + margin)  # The last wall has no upper cell.
        ranges[:, 0, axis], ranges[:, 1, axis] = (
            first,
            np.maximum(ends.searchsorted(high - margin), first + 1),
        )
    counts = [len(ends) - 1 for ends in edges]
    is_single = (np.diff(ranges, axis=1) == 1).all(axis=(1, 2))
    ranges = ranges.clip(0, counts)
    meets = (ranges[:, 1] > ranges[:, 0]).all(axis=1)
    singles = ranges[meets & is_single, 0]
    triangles, ranges = triangles[meets & ~is_single], ranges[meets & ~is_single]
    sides = np.sort(np.diff(ranges, axis=1)[:, 0], axis=1).astype(float)
    walls = np.concatenate(edges), np.cumsum([0, *map(len, edges[:2])])
    sides_of = triangles[:, 1:] - triangles[:, :1]
    areas = (
        np.abs(np.cross(sides_of[:, 0], sides_of[:, 1])).sum(axis=1) / 2 if len(triangles) else np.empty(0)
    )
    widest = max(np.diff(ends).max() for ends in edges)
    about = np.minimum(areas / widest**2, sides[:, 1] * sides[:, 2]) + 3 * sides[:, 2]
    require_memory(
        about.sum() * _BYTES_PER_CELL, f"a surface of {about.sum():,.0f} cells", "Use a larger voxel"
    )

    def search(first: int) -> Ints:
        tile, stack = slice(first, first + _TILE), np.empty((_DEEPEST, 2, 3), np.int64)
        found = np.empty((int(about[tile].sum()), 3), np.int64)
        while (count := _search(triangles[tile], ranges[tile], *walls, margin, stack, found)) > len(found):
            found = np.empty((count, 3), np.int64)
        return found[:count]

    return np.concatenate([singles, *run_tiles(search, range(0, len(triangles), _TILE), "Voxelizing")])


@kernel
def _search(
    triangles: Floats, ranges: Ints, walls: Floats, starts: Ints, margin: float, stack: Ints, found: Ints
) -> int:
    """Halves each triangle's range of cells. Returns the count, also if `found` is too short for it."""
    count, x, y, z = 0, starts[0], starts[1], starts[2]
    for index in range(len(triangles)):
        triangle = corners(triangles, index)
        least, most = triangle_box(triangle)
        span = sub(most, least)
        # Cells shrink, so that touching is not meeting, but grow across a triangle that lies flat.
        growth = (
            2 * margin if span[0] <= 2 * margin else -margin,
            2 * margin if span[1] <= 2 * margin else -margin,
            2 * margin if span[2] <= 2 * margin else -margin,
        )
        for axis in range(3):
            stack[0, 0, axis], stack[0, 1, axis] = ranges[index, 0, axis], ranges[index, 1, axis]
        top = 0
        while top >= 0:
            low = walls[x + stack[top, 0, 0]], walls[y + stack[top, 0, 1]], walls[z + stack[top, 0, 2]]
            high = walls[x + stack[top, 1, 0]], walls[y + stack[top, 1, 1]], walls[z + stack[top, 1, 2]]
            if not triangle_meets_cell(
                triangle, scaled(add(low, high), 0.5), add(scaled(sub(high, low), 0.5), growth)
            ):
                top -= 1
                continue
            longest, cells = 0, 0
            for axis in range(3):
                stack[top + 1, 0, axis], stack[top + 1, 1, axis] = stack[top, 0, axis], stack[top, 1, axis]
                if stack[top, 1, axis] - stack[top, 0, axis] > cells:
                    longest, cells = axis, stack[top, 1, axis] - stack[top, 0, axis]
            if cells > 1:
                stack[top, 1, longest] = stack[top + 1, 0, longest] = stack[top, 0, longest] + cells // 2
                top += 1
                continue
            if count < len(found):
                for axis in range(3):
                    found[count, axis] = stack[top, 0, axis]
            count, top = count + 1, top - 1
    return count
