"""A line drawing at true scale: the edges and silhouettes of the evaluated boundary, split into seen and hidden."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from voxmodel.mesh import Mesh
from voxmodel.mesh.mesh import stacked
from voxmodel.meshing.meshes import to_mesh
from voxmodel.query.boundary import counted
from voxmodel.query.rays import classify_rays
from voxmodel.runtime.arrays import Bools, Floats, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.foreign import with_parts
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import Solid
from voxmodel.viz.camera import view_axes

_CREASE = math.radians(20)
_SAMPLES, _HALVINGS = 600, 10  # Along the diagonal; and to find where a line goes behind something.


@dataclass(frozen=True, eq=False)
class Drawing:
    """Polylines as rows (right, up), in millimetres. `hidden` is empty unless it was asked for."""

    visible: tuple[Floats, ...]
    hidden: tuple[Floats, ...]


def drawing(
    model: object, view: str | ArrayLike = "iso", hidden: bool = False, tolerance: float | None = None
) -> Drawing:
    """A solid or an assembly in parallel projection, for `save` to write as SVG or DXF. `view` is as for `render`.

    With `hidden`, the lines that are behind something are kept, to be dashed. `tolerance` is as for `to_mesh`.
    """
    model, (right, up, forward) = with_parts(model) or model, view_axes(view)
    model = without_sheets(model) if isinstance(model, Assembly) else model
    solids = [part.solid for part in model.parts] if isinstance(model, Assembly) else [model]
    axes = np.array([right, up, -forward])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the mesh is empty")  # One part may be, and all are refused below.
        meshes = [to_mesh(each, tolerance=tolerance) for each in solids]
    meshes = [Mesh(mesh.vertices @ axes.T, mesh.faces) for mesh in meshes if len(mesh.faces)]
    if not meshes:
        raise InputError("there is nothing to draw: it is empty")
    whole = stacked(meshes)
    size = math.dist(*whole.bounds)
    segments, lifts = _lines(whole, size)
    pieces, is_seen = _split(segments, lifts, Polyhedron(whole), size)
    visible, behind = (shapely.multilinestrings(pieces[is_seen == each]) for each in (True, False))
    visible = shapely.union_all(visible, grid_size=1e-7 * size)
    behind = (
        shapely.union_all(behind, grid_size=1e-7 * size) - visible.buffer(1e-5 * size, quad_segs=1)
        if hidden
        else None
    )
    return Drawing(_polylines(visible, size), _polylines(behind, size))


def _lines(mesh: Mesh, size: float) -> tuple[Floats, Floats]:
    """The segments, with z towards the eye, and for each a step that takes it just off the surface."""
    starts, ends = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    order = (np.minimum(starts, ends) * len(mesh.vertices) + np.maximum(starts, ends)).argsort(kind="stable")
    triangles = mesh.vertices[mesh.faces]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    one, other = normals[order[::2] // 3], normals[order[1::2] // 3]
    segments = mesh.vertices[np.c_[starts, ends][order[::2]]]
    is_line = ((one * other).sum(axis=1) < math.cos(_CREASE)) | ((one[:, 2] > 1e-6) != (other[:, 2] > 1e-6))
    is_line &= np.ptp(segments[..., :2], axis=1).max(axis=1) > 1e-6 * size
    lifts = (one + other)[is_line]
    return segments[is_line], 2e-6 * size * lifts / np.maximum(
        np.linalg.norm(lifts, axis=1, keepdims=True), 1e-300
    )


def _split(segments: Floats, lifts: Floats, solid: Solid, size: float) -> tuple[Floats, Bools]:
    """Flat pieces of the segments, and which of them are seen."""
    steps = segments[:, 1] - segments[:, 0]

    def is_seen(owners: np.ndarray, shares: Floats) -> Bools:
        points = segments[owners, 0] + lifts[owners] + shares[:, None] * steps[owners]
        firsts, intervals = (
            classify_rays(solid, points, (0, 0, 1)) if len(points) else (np.zeros(1, int), np.empty((0, 2)))
        )
        rays = np.repeat(np.arange(len(points)), np.diff(firsts))
        return np.asarray(np.bincount(rays, np.ptp(intervals, axis=1), len(points)) < 1e-5 * size)

    counts = np.ceil(np.linalg.norm(steps[:, :2], axis=1) * _SAMPLES / size).astype(np.int64)
    owners, places = counted(counts)
    shares = (places + 0.5) / counts[owners]
    seen = is_seen(owners, shares)
    changes = np.flatnonzero((places > 0) & (seen != np.roll(seen, 1)))
    low, high = shares[changes - 1], shares[changes]
    for _ in range(_HALVINGS):
        is_late = is_seen(owners[changes], middle := (low + high) / 2) == seen[changes]
        low, high = np.where(is_late, low, middle), np.where(is_late, middle, high)
    begins = np.where(places == 0, 0.0, np.nan)
    begins[changes] = (low + high) / 2
    runs = np.flatnonzero(~np.isnan(begins))
    ends = np.where(np.roll(places[runs], -1) == 0, 1.0, np.roll(begins[runs], -1))
    pieces = segments[owners[runs], :1] + np.c_[begins[runs], ends][..., None] * steps[owners[runs], None]
    return pieces[..., :2], seen[runs]


def _polylines(lines: shapely.Geometry | None, size: float) -> tuple[Floats, ...]:
    if lines is None or lines.is_empty:
        return ()
    merged = shapely.get_parts(shapely.simplify(shapely.line_merge(lines), 1e-6 * size))
    return tuple(frozen(shapely.get_coordinates(each)) for each in merged if each.length > 1e-4 * size)
