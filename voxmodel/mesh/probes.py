"""Asking what lies beside the faces of a mesh."""

import numpy as np

from voxmodel.mesh.bvh import Bvh, build_bvhs, triangle_box
from voxmodel.mesh.nearest import drums_around, find_distances
from voxmodel.mesh.surface import Surface
from voxmodel.mesh.winding import crossing, winding_number
from voxmodel.runtime.arrays import Array, Floats, Ints, read_only
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import row

OFF_CENTRE = np.array([0.3819660112501051, 0.3247179572447460, 0.2933160315051489])
_NEAR_CORNER = np.array([0.97, 0.0161803398874989, 0.0138196601125011])
_FEW_POINTS, _BINS = 1000, 4096


def windings(triangles: Floats, points: Floats) -> Ints:
    """How often the closed set of `triangles` winds around each point."""
    found = np.zeros(len(points), np.int64)
    if len(triangles):
        _windings(build_bvhs([triangles])[0], np.ascontiguousarray(points), found)
    return found


def windings_of(vertices: Floats, faces: Ints, points: Floats) -> Ints:
    """As `windings`, but with no tree for few points: each face then looks up those that are in its shadow."""
    if not 0 < len(points) <= _FEW_POINTS:
        return windings(vertices[faces], points)
    order, found = np.argsort(points[:, 0]), np.zeros(len(points), np.int64)
    ordered = np.ascontiguousarray(points[order])
    _wind_each(
        read_only(vertices, np.float64),
        read_only(faces, np.int64),
        ordered,
        order,
        np.zeros(_BINS + 2, np.int32),
        found,
    )
    return found


@inlined
def _bin(x: float, least: float, scale: float) -> int:
    return int(min(max((x - least) * scale, 0.0), _BINS))


@kernel
def _wind_each(
    vertices: Floats, faces: Ints, points: Floats, order: Ints, starts: Array, found: Ints
) -> None:
    """`points` are in order along x."""
    least, most = points[0, 0], points[-1, 0]
    scale = _BINS / max(most - least, 1e-200)
    for index in range(len(points)):
        starts[_bin(points[index, 0], least, scale) + 1] += 1
    for index in range(1, len(starts)):
        starts[index] += starts[index - 1]
    for face in range(len(faces)):
        triangle = row(vertices, faces[face, 0]), row(vertices, faces[face, 1]), row(vertices, faces[face, 2])
        low, high = triangle_box(triangle)
        for index in range(starts[_bin(low[0], least, scale)], starts[_bin(high[0], least, scale) + 1]):
            x, y, z = row(points, index)
            if (low[1] <= y) & (y <= high[1]) & (low[0] <= x) & (x <= high[0]) & (low[2] <= z):
                step, height = crossing(triangle, x, y)
                found[order[index]] += step * (height < z)


@kernel
def _windings(tree: Bvh, points: Floats, found: Ints) -> None:
    for index in range(len(points)):
        found[index] = winding_number(tree, 0, row(points, index), 0.0)


def distances_to(triangles: Floats, points: Floats) -> Floats:
    found = np.empty(len(points))
    find_distances(drums_around(triangles), np.ascontiguousarray(points), found, 0.0)
    return found


def farthest_from(target: Floats, triangles: Floats) -> Floats:
    """How far each of `triangles` is from those of `target`, judged at its corners, mid-sides and centre."""
    middles = (triangles + np.roll(triangles, 1, axis=1)) / 2
    points = np.hstack([triangles, middles, triangles.mean(axis=1, keepdims=True)])
    return np.asarray(distances_to(target, points.reshape(-1, 3)).reshape(len(triangles), -1).max(axis=1))


def points_behind(
    surface: Surface, faces: Ints, depths: Floats | float, weights: Floats = OFF_CENTRE
) -> Floats:
    """`weights` are barycentric: the same for all faces, or a row for each."""
    spots = (weights[..., None] * surface.vertices[surface.faces[faces]]).sum(axis=1)
    scales = depths / np.maximum(2 * surface.areas[faces], 1e-200)
    return np.asarray(spots - surface.normals[faces] * scales[:, None])


def spread_over(surface: Surface, faces: Ints, count: int) -> Ints:
    """`count` of the faces, picked in proportion to their area."""
    totals = surface.areas[faces].cumsum()
    return np.asarray(faces[np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])])


def spread_to_tips(surface: Surface, faces: Ints, count: int) -> tuple[Ints, Floats]:
    """Faces and weights of `count` points spread over `faces`, and of one near each end of each axis."""
    corners = surface.vertices[surface.faces[faces].ravel()]
    tips, corner = np.divmod(np.concatenate([corners.argmin(axis=0), corners.argmax(axis=0)]), 3)
    weights = np.vstack([np.tile(OFF_CENTRE, (count, 1)), _NEAR_CORNER[np.arange(3) - corner[:, None]]])
    return np.concatenate([spread_over(surface, faces, count), faces[tips]]), weights
