"""The distinct analytic surfaces that carry a body's faces, and the planes in which its edges lie."""

from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import CONE, CYLINDER, ELLIPSE, NONE, PLANE, SPHERE, Body
from voxmodel.brep.geometry import coedge_at, gradient, surface_at, unit
from voxmodel.brep.integrals import edge_samples
from voxmodel.brep.recognition import recognized
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import cross, dot, scaled, store

_NOISE = (
    1e-11  # Of a body's coordinates. Files have twelve digits or more, and their writers round on the way.
)
_MOST_NOISE = 1e-7  # Of its size. Far from the origin, more would swallow real features.
_FIT = 2e-8  # Of its size. A spline that is this near a primitive's surface is taken for that.
_TANGENT = 0.02  # Radians.
_NEARLY_FLAT = 1e-6  # Of a body's size. An edge that is this near a plane is moved onto it.
_NORMALS = 5


class Carriers(NamedTuple):
    """Planes are rows (unit normal, offset), with normal·p + offset = 0."""

    surfaces: Array  # A cone has its apex for its origin, and opens along its axis.
    of_faces: Ints  # NONE for a free-form face.
    faces_out: Bools  # Whether a face has the solid on its carrier's negative side.
    planes: Floats  # Of each carrier, or NaN.
    separators: Floats  # By edge: a plane that holds it and parts its faces, or NaN. Flat faces need none.
    is_tangent: Bools  # By edge: whether two carriers meet there at no angle.
    noise: float  # Surfaces that are this near are one.
    size: float


def carriers_of(body: Body) -> Carriers:
    samples = edge_samples(body)
    low, high = samples.min(axis=(0, 1)), samples.max(axis=(0, 1))
    size = max(
        float(np.linalg.norm(high - low)),
        2 * float(body.surfaces["minor"][body.surfaces["kind"] == SPHERE].max(initial=0)),
    )
    far = size + float(np.abs([low, high]).max())
    noise = max(min(_NOISE * far, _MOST_NOISE * size), 64 * EPS * far)
    surfaces, errors = recognized(body, max(noise, _FIT * size))
    analytic = np.flatnonzero(np.isfinite(errors))
    surfaces, noise = (
        _canonical(surfaces[analytic], (low + high) / 2),
        noise + float(errors[analytic].max(initial=0)),
    )
    firsts = np.empty(len(surfaces), np.int64)
    _first_alike(*_features(surfaces, (low + high) / 2, size), noise, firsts)
    kept, numbers = np.unique(firsts, return_inverse=True)
    surfaces, of_faces = surfaces[kept], np.full(len(body.faces), NONE)
    of_faces[analytic] = numbers

    normals, faces_out = np.empty((len(body.coedges), _NORMALS, 3)), np.zeros(len(body.faces), bool)
    _face_normals(body, surfaces, of_faces, normals, faces_out)
    planes = _through(surfaces["frame"][:, 0], surfaces["frame"][:, 3])
    planes[surfaces["kind"] != PLANE] = np.nan

    coedges = body.coedges[body.coedges["twin"] != NONE]
    own, other = normals[body.coedges["twin"] != NONE], normals[coedges["twin"]]
    mine, theirs = of_faces[coedges["face"]], of_faces[body.coedges["face"][coedges["twin"]]]
    is_tangent = np.zeros(len(body.edges), bool)
    is_level = np.linalg.norm(np.cross(own, other), axis=2).min(axis=1, initial=1) < _TANGENT
    is_tangent[coedges["edge"][is_level & (mine != theirs)]] = True

    is_round = np.append(surfaces["kind"] != PLANE, False)[mine] & (mine != theirs)
    sides = np.zeros((len(body.edges), 3))
    np.add.at(sides, coedges["edge"][is_round], own[is_round, _NORMALS // 2])
    separators = _separators(body, samples, sides, _NEARLY_FLAT * size)
    return Carriers(surfaces, of_faces, faces_out, planes, separators, is_tangent, noise, size)


def _through(points: Floats, normals: Floats) -> Floats:
    return np.column_stack([normals, -(points * normals).sum(axis=1)])


def _canonical(surfaces: Array, centre: Floats) -> Array:
    """Planes and cylinders get an origin near the body, as a far one costs digits."""
    origins, axes, kinds = surfaces["frame"][:, 0], surfaces["frame"][:, 3], surfaces["kind"]
    heights = ((centre - origins) * axes).sum(axis=1, keepdims=True) * axes
    origins[kinds == PLANE] = (centre - heights)[kinds == PLANE]
    origins[kinds == CYLINDER] += heights[kinds == CYLINDER]
    cones = np.flatnonzero(kinds == CONE)
    angles = surfaces["minor"][cones]
    origins[cones] -= (surfaces["radius"][cones] / np.tan(angles))[:, None] * axes[cones]
    axes[cones] *= np.sign(angles)[:, None]
    surfaces["radius"][cones], surfaces["minor"][cones] = 0.0, np.abs(angles)
    return surfaces


def _features(surfaces: Array, centre: Floats, size: float) -> tuple[Floats, Floats]:
    """Lengths that are equal for equal surfaces: as they stand, and with the axis reversed where that is the same."""
    origins, kinds = surfaces["frame"][:, 0] - centre, surfaces["kind"]
    reach = size + np.linalg.norm(origins, axis=1)
    axes = surfaces["frame"][:, 3] * (reach * (kinds != SPHERE))[:, None]
    sizes = surfaces["radius"], surfaces["minor"] * np.where(kinds == CONE, reach, 1), kinds * size
    flipped = np.where((kinds == CONE)[:, None], axes, -axes)
    return np.column_stack([origins, axes, *sizes]), np.column_stack([origins, flipped, *sizes])


@kernel
def _first_alike(features: Floats, flipped: Floats, noise: float, firsts: Ints) -> None:
    for index in range(len(features)):
        firsts[index] = index
        for other in range(index):
            if firsts[other] == other and abs(features[index, 0] - features[other, 0]) <= noise:
                straight = backwards = 0.0
                for column in range(features.shape[1]):
                    straight += abs(features[index, column] - features[other, column])
                    backwards += abs(flipped[index, column] - features[other, column])
                if min(straight, backwards) <= noise:
                    firsts[index] = other
                    break


@kernel
def _face_normals(body: Body, surfaces: Array, of_faces: Ints, normals: Floats, faces_out: Bools) -> None:
    """Outward, at points along each coedge."""
    for index in range(len(body.faces)):
        face, agreement = body.faces[index], 0.0
        for coedge in range(face.first, face.end):
            for stop in range(_NORMALS):
                u, v = coedge_at(body, coedge, 0.01 + 0.98 * stop / (_NORMALS - 1))[0]
                point, by_u, by_v = surface_at(body, index, u, v)
                normal = scaled(cross(by_u, by_v), face.sense)
                store(normals[coedge, stop], unit(normal))
                if of_faces[index] != NONE:
                    agreement += dot(normal, gradient(surfaces[of_faces[index]], point))
        faces_out[index] = agreement > 0


def _separators(body: Body, samples: Floats, sides: Floats, flat: float) -> Floats:
    """A straight edge lies in many planes, and gets the one that also holds `sides`: its round faces' normal."""
    middles = samples[:, samples.shape[1] // 2]
    _, spreads, axes = np.linalg.svd(samples - middles[:, None], full_matrices=False)
    normals = np.where(spreads[:, 1:2] <= flat, np.cross(axes[:, 0], sides), axes[:, 2])
    curves = body.curves[body.edges["curve"]]
    is_conic = (curves["kind"] == ELLIPSE)[:, None]
    normals = np.where(is_conic, np.cross(curves["frame"][:, 1], curves["frame"][:, 2]), normals)
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    found = _through(middles, normals / np.where(sizes > 0, sizes, np.nan))
    found[(spreads[:, 2] > flat) | ~sides.any(axis=1) | (body.edges["curve"] == NONE)] = np.nan
    return found
