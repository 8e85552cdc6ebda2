"""Giving back the edges and corners that marching cubes cuts off: Kobbelt's extended marching cubes.

Where the normals within one cube disagree, its piece of surface becomes a fan around the point where the tangent
planes meet. Turning the sides between such fans joins those points into creases. Neither step changes the topology.
"""

import math

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.mesh.labels import Groups, components, equal_rows
from voxmodel.meshing.edges import Tangents, near_surface, renew_planes
from voxmodel.meshing.marching import OUTWARD, Contour
from voxmodel.runtime.arrays import Bools, Floats, Ints, slabs

_CREASE = math.cos(math.radians(15))
_WEAKEST_DIRECTIONS = (5e-3, 1e-3, 1e-3, 1e-3)  # By round. The first planes are tilted by curvature too.
_FARTHEST = 2.0  # Voxels from the middle of a piece.
_ON_SURFACE = 0.01  # Of a voxel.
_SLAB = 1 << 18


def sharpened(model: Model, contour: Contour, tangents: Tangents, clearance: float) -> tuple[Floats, Ints]:
    """The points and faces, given a contour whose points are on the surface."""
    chosen, pieces = _creased_pieces(contour, tangents.normals)
    if not len(chosen):
        return contour.points, contour.faces
    starts, ends = contour.faces[chosen].ravel(), np.roll(contour.faces[chosen], -1, axis=1).ravel()
    owners = pieces.labels.repeat(3)
    on_rim = _partners(np.column_stack([owners, np.minimum(starts, ends), np.maximum(starts, ends)])) < 0
    starts, ends, owners = starts[on_rim], ends[on_rim], owners[on_rim]

    rims = Groups(owners, pieces.firsts)
    middles = _totals(rims, contour.points[starts]) / np.bincount(owners)[:, None]
    apexes = _meeting_points(model, rims, middles, contour.points[starts], tangents, starts)
    is_used = (np.abs(apexes - middles).max(axis=1) <= _FARTHEST) & near_surface(model, apexes, _ON_SURFACE)
    is_used &= _move_apart(apexes, middles, _beside(apexes, contour.points), clearance)

    numbers = len(contour.points) + is_used.cumsum() - 1
    fans = np.column_stack([starts, ends, numbers[owners]])[is_used[owners]]
    _turn_sides(fans, _differ(tangents.normals, fans[:, 0], fans[:, 1]))
    others = np.delete(contour.faces, chosen[is_used[pieces.labels]], axis=0)
    return np.concatenate([contour.points, apexes[is_used]]), np.concatenate([others, fans])


def _differ(normals: Floats, one: Ints, other: Ints) -> Bools:
    return np.asarray(
        np.einsum("...i,...i", normals.take(one, axis=0), normals.take(other, axis=0)) < _CREASE
    )


def _creased_pieces(contour: Contour, normals: Floats) -> tuple[Ints, Groups]:
    """The faces of the pieces with a crease, grouped by piece: the faces of one cube that hang together."""
    parts = slabs(contour.faces, _SLAB)
    is_creased = np.concatenate([_differ(normals, f, np.roll(f, 1, axis=1)).any(axis=1) for f in parts])
    # A piece has at most five faces, and two steps through shared vertices lead from any to all.
    is_near = is_creased
    for _ in range(2):
        touched = np.zeros(len(normals), bool)
        touched[contour.faces[is_near]] = True
        is_near = touched[contour.faces[:, 0]] | touched[contour.faces[:, 1]] | touched[contour.faces[:, 2]]
    (near,) = np.nonzero(is_near)
    faces = contour.faces[near]
    points = contour.points[faces]
    halfway = np.where(OUTWARD[contour.directions[faces]] != 0, np.rint(points), points)
    cubes = np.rint(halfway.mean(axis=1)).astype(np.int64)
    shared = equal_rows(np.column_stack([cubes.repeat(3, axis=0), faces.ravel()]))
    pieces = components(len(faces), np.arange(faces.size) // 3, shared.firsts[shared.labels] // 3)
    is_kept = pieces.total(is_creased[near])[pieces.labels] > 0
    return near[is_kept], equal_rows(pieces.labels[is_kept, None])


def _partners(rows: Ints) -> Ints:
    """For rows that come at most twice, the other one of each, or −1."""
    same, order = equal_rows(rows), np.arange(len(rows))
    partners, firsts = np.full(len(rows), -1), same.firsts[same.labels]
    (seconds,) = np.nonzero(firsts != order)
    partners[seconds], partners[firsts[seconds]] = firsts[seconds], seconds
    return partners


def _totals(groups: Groups, rows: Floats) -> Floats:
    return np.column_stack([groups.total(column) for column in rows.T])


def _meeting_points(
    model: Model, rims: Groups, middles: Floats, points: Floats, tangents: Tangents, vertices: Ints
) -> Floats:
    """Least squares from each piece's middle, then Newton's method where surfaces are curved."""
    normals, surfaces, apexes = tangents.normals[vertices], tangents.surfaces[vertices], middles
    offsets = np.einsum("ij,ij->i", normals, points)
    for turn, weakest in enumerate(_WEAKEST_DIRECTIONS):
        if turn:
            renew_planes(model, surfaces, apexes[rims.labels], normals, offsets)
        gaps = offsets - np.einsum("ij,ij->i", normals, apexes[rims.labels])
        squares = _totals(rims, (normals[:, :, None] * normals[:, None, :]).reshape(-1, 9)).reshape(-1, 3, 3)
        inverses = np.linalg.pinv(squares, weakest, hermitian=True)
        apexes = apexes + np.einsum("ijk,ik->ij", inverses, _totals(rims, normals * gaps[:, None]))
        apexes = np.clip(apexes, middles - 2 * _FARTHEST, middles + 2 * _FARTHEST)
    return apexes


def _beside(apexes: Floats, points: Floats) -> Floats:
    """The points in the cells that come within a quarter of a voxel of an apex."""
    strides, corners = (1 << 42, 1 << 21, 1), np.indices((2, 2, 2)).reshape(3, 8).T / 2 - 0.25
    own, wanted = (np.floor(each).astype(np.int64) @ strides for each in (points, apexes[:, None] + corners))
    return np.asarray(points[np.isin(own, wanted)])


def _move_apart(apexes: Floats, middles: Floats, fixed: Floats, clearance: float) -> Bools:
    """Several cubes may find the same corner, and a file of positions would weld them. Says which are clear."""
    from scipy.spatial import KDTree

    def crowded() -> Ints:
        """For each apex, how many earlier points it is too near."""
        pairs = KDTree(np.concatenate([fixed, apexes])).query_pairs(clearance, output_type="ndarray")
        return np.bincount(pairs.max(axis=1), minlength=len(fixed) + len(apexes))[len(fixed) :]

    inward = middles - apexes
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), clearance)
    apexes += 3 * clearance * crowded()[:, None] * inward
    return np.asarray(crowded() == 0)


def _turn_sides(fans: Ints, is_across: Bools) -> None:
    """Where two fans share a side that runs across a crease, joins their apexes instead, but only once."""
    partners = _partners(np.sort(fans[:, :2], axis=1))
    (ones,) = np.nonzero(is_across & (partners > np.arange(len(fans))))
    ones = ones[equal_rows(np.sort(np.column_stack([fans[ones, 2], fans[partners[ones], 2]]), axis=1)).firsts]
    others = partners[ones]
    fans[ones, 1], fans[others, 1] = fans[others, 2], fans[ones, 2]
