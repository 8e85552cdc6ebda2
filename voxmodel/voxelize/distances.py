"""Signed distances: the exact distance to a sharp mesh of the solid, with the sign of the solid itself."""

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.mesh.nearest import drums_around, find_distances
from voxmodel.meshing.sampling import mesh_of
from voxmodel.query.extent import tight_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import warn
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.solids import primitives
from voxmodel.voxelize.cells import CellChoice, slices_of
from voxmodel.voxelize.grid_frame import GridFrame

_LEAST_RESOLUTION = 128
_TILE = 1 << 14
_TINY = float(np.finfo(np.float32).tiny)  # Keeps its sign in any file.
_TRACE = 1e-6  # Of a cell. A smaller share may be rounding.


def signed_distances(frame: GridFrame) -> Floats:
    """At the cells' centres. None is larger than the grid's diagonal, which lets the solid be unbounded."""
    placed, cells = frame.whole, frame.cells
    distances = np.empty(cells.shape)
    if not distances.size:
        return distances
    inside = frame.filled(placed.solid, "center", frame.everything)
    limit = float(np.linalg.norm(np.ptp(cells.bounds, axis=0)))
    triangles = _surface(placed, cells, cells.bounds + np.array([[-limit], [limit]]))
    if not len(triangles):
        warn("no surface was found near the grid, so every distance is the length of its diagonal")
        return np.where(inside, -limit, limit)
    drums, rows = drums_around(triangles), distances.reshape(-1, cells.shape[2])
    step = max(_TILE // cells.shape[2], 1)

    def measure(first: int) -> None:
        numbers = np.arange(first, min(first + step, len(rows)))[:, None]
        # To and fro, so that each centre is next to the last.
        z = np.where(numbers % 2, np.arange(cells.shape[2])[::-1], np.arange(cells.shape[2]))
        indices = np.stack(np.broadcast_arrays(*np.divmod(numbers, cells.shape[1]), z), axis=-1)
        found = np.empty(z.size)
        find_distances(drums, cells.positions(indices + 0.5).reshape(-1, 3), found)
        rows[numbers, z] = np.clip(found, _TINY, limit).reshape(z.shape)

    run_tiles(measure, range(0, len(rows), step), "Measuring distances")
    _warn_of_unseen(frame, distances)
    return np.negative(distances, out=distances, where=inside)


def _warn_of_unseen(frame: GridFrame, distances: Floats) -> None:
    """Finds cells that the solid's surface cuts, though the mesh is far from them."""
    solid, cells = frame.whole.solid, frame.cells
    unseen = distances > sum(np.diff(ends).max() for ends in cells.edges)
    unseen &= frame.filled(solid, "outer", frame.everything)
    unseen &= ~frame.filled(solid, "inner", frame.everything)
    if not unseen.any():
        return
    # The rules also leave in doubt some cells that are not cut, so the dearer fractions have the last word.
    suspects = np.argwhere(unseen)
    window = np.array([suspects.min(axis=0), suspects.max(axis=0) + 1])
    unseen[slices_of(window)] &= np.abs(frame.shares(solid, window) - 0.5) < 0.5 - _TRACE
    if unseen.any():
        place = ", ".join(f"{each:.6g}" for each in cells.positions(np.argwhere(unseen)[0] + 0.5))
        warn(
            f"a wall or gap at ({place}) is too thin to be seen, so the distances around it are too large. "
            "Use a smaller voxel."
        )


def _surface(placed: Instances, cells: Grid, region: Floats) -> Floats:
    if placed.box is not None and ((placed.box[0] < region[0]) | (placed.box[1] > region[1])).any():
        cropped = placed.solid & primitives.box(region[1] - region[0]).translate(region[0])
        placed = Instances(cropped, placed.fineness)
    box = tight_box(placed)
    if box is None:
        return np.empty((0, 3, 3))
    sides = np.ptp(box, axis=0)
    voxel = min(max(cells.spacing.min(), cells.spacing.max() / 4), sides.max() / _LEAST_RESOLUTION)
    # At least two cells along each side, so that even the thinnest plate is found.
    voxel_range = CellChoice(sides / np.maximum(np.ceil(sides / voxel), 2), 0).voxel_range(box)
    mesh = mesh_of(placed, voxel_range, sharp=True)
    return mesh.vertices[mesh.faces]
