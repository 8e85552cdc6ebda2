"""Signed distances: exact for a mesh, and otherwise to a sharp mesh of the solid. The sign is the solid's own."""

import math

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.grid import Grid
from voxmodel.mesh.distance_field import distance_field
from voxmodel.mesh.placing import ordered
from voxmodel.mesh.self_intersection import BOUNDING, UNSURE, roles_of
from voxmodel.meshing.sampling import mesh_of
from voxmodel.query.boundary import Fineness, boundary_of, triangles_of
from voxmodel.query.extent import tight_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import warn
from voxmodel.solids import primitives
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.voxelize.cells import CellChoice, slices_of
from voxmodel.voxelize.grid_frame import GridFrame

_LEAST_RESOLUTION = 128
_MOST_CELLS = 300_000
_TINY = float(np.finfo(np.float32).tiny)  # Keeps its sign in any file.
_TRACE = 1e-6  # Of a cell. A smaller share may be rounding.


def signed_distances(frame: GridFrame) -> Floats:
    """At the cells' centres. None is larger than the grid's diagonal, which lets the solid be unbounded."""
    placed, cells = frame.whole, frame.cells
    if not math.prod(cells.shape):
        return np.empty(cells.shape)
    inside = frame.filled(placed.solid, "center", frame.everything)
    limit = float(np.linalg.norm(np.ptp(cells.bounds, axis=0)))
    own = _own_triangles(placed)
    triangles = _surface(placed, cells, cells.bounds + np.array([[-limit], [limit]])) if own is None else own
    if not len(triangles):
        warn("no surface was found near the grid, so every distance is the length of its diagonal")
        return np.where(inside, -limit, limit)
    corner, middles = cells.origin, [np.arange(count) + 0.5 for count in cells.shape]
    x, y, z = (cells.positions(np.outer(middles[axis], np.eye(3)[axis])) - corner for axis in range(3))
    distances = distance_field(triangles, (x + corner, y, z))
    np.clip(distances, _TINY, limit, out=distances)
    if own is None:
        _warn_of_unseen(frame, distances)
    return np.negative(distances, out=distances, where=inside)


def _own_triangles(placed: Instances) -> Floats | None:
    """For a lone mesh: those that bound it, and the boundary around any that may be partly buried."""
    flat = placed.flat
    if len(flat.leaves) != 1 or not isinstance(leaf := flat.leaves[0], Polyhedron):
        return None
    vertices, faces, roles = (
        placed_vertices(leaf, flat.matrices[0]),
        ordered(leaf.mesh).faces,
        roles_of(leaf.mesh),
    )
    triangles: Floats = vertices.take(faces[roles == BOUNDING], axis=0)
    if not len(unsure := vertices[faces[roles == UNSURE]].reshape(-1, 3)):
        return triangles
    size = math.dist(*placed.boxes[0])
    region = np.array([unsure.min(axis=0) - 1e-6 * size, unsure.max(axis=0) + 1e-6 * size])
    model = lower(placed, region, surveyed=True)
    rest = boundary_of(model, region, Fineness(size, 1.0, 1e-9 * size, _MOST_CELLS + 4 * len(faces)))
    return None if rest is None else np.concatenate([triangles, model.origin + triangles_of(rest)[0]])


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
