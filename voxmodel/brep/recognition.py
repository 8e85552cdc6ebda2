"""Planes, cylinders, cones, spheres and tori that a file writes as splines or sweeps, as IGES and Rhino do."""

import math
from collections.abc import Iterator

import numpy as np

from voxmodel.brep.body import CONE, CYLINDER, NONE, PLANE, SPHERE, SPLINE_SURFACE, SURFACE, TORUS, Body
from voxmodel.brep.geometry import between, next_surface_break, signed_distance, surface_at, unit
from voxmodel.brep.integrals import FLATTEST_CONE
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import cross, store

_GRID = 6
_ROUGHLY = 1e-4  # Of a face's size: a fit that is worse is not looked into.
_LARGEST_RADIUS = 1e4  # Times the face's size.
_PER_PIECE = 9
_BETWEEN_SAMPLES = (
    3  # On each piece the distance is all but a polynomial, which cannot swing further between so many.
)
_MOST_SAMPLES = 200_000


def recognized(body: Body, tolerance: float) -> tuple[Array, Floats]:
    """A surface for each face, and how far the face may be from it: infinite if none is within `tolerance`."""
    surfaces, errors = body.surfaces.copy(), np.where(body.faces["is_analytic"], 0.0, np.inf)
    faces = np.flatnonzero(surfaces["kind"] >= SPLINE_SURFACE)
    points, normals = np.empty((2, len(faces), _GRID * _GRID, 3))
    _sample(body, faces, points, normals)
    for face, own, directions in zip(faces.tolist(), points, normals):
        centre, size = own.mean(axis=0), float(np.ptp(own, axis=0).max())
        if not (0 < size < np.inf and np.isfinite(directions).all()):
            continue
        for kind, origin, axis, radius, minor in _fits((own - centre) / size, directions):
            x = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
            x /= np.linalg.norm(x)
            frame = centre + size * origin, x, np.cross(axis, x), axis
            fit = np.array(
                [(kind, frame, size * radius, minor * (1 if kind == CONE else size), NONE)], SURFACE
            )
            if (
                error := _BETWEEN_SAMPLES * _farthest(body, face, fit, tolerance / _BETWEEN_SAMPLES)
            ) <= tolerance:
                surfaces[face], errors[face] = fit[0], error
                break
    return surfaces, errors


def _least(rows: Floats) -> tuple[Floats, bool]:
    """The unit vector that the rows come nearest to being across, and whether they are about so."""
    _, spreads, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[-1], bool(spreads[-1] < _ROUGHLY)


def _circle(points: Floats) -> tuple[Floats, float]:
    """Or a sphere: its centre and radius."""
    terms = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0]
    return terms[:-1], math.sqrt(max(terms[-1] + terms[:-1] @ terms[:-1], 0.0))


def _fits(points: Floats, normals: Floats) -> Iterator[tuple[int, Floats, Floats, float, float]]:
    """Simplest first, for points about the origin."""
    axis, is_flat = _least(points)
    if is_flat:
        yield PLANE, np.zeros(3), axis, 0.0, 0.0
    axis, is_straight = _least(normals)
    if is_straight:
        across = np.linalg.svd(axis[None])[2][1:]
        centre, radius = _circle(points @ across.T)
        if 0 < radius < _LARGEST_RADIUS:
            yield CYLINDER, centre @ across, axis, radius, 0.0
        return
    # Every normal of a surface of revolution meets its axis, which is linear in Plücker's coordinates (Pottmann).
    line, is_turned = _least(np.hstack([np.cross(points, normals), normals]))
    if not is_turned or not (size := np.linalg.norm(line[:3])) > 1 / _LARGEST_RADIUS:
        return
    centre, radius = _circle(points)
    if 0 < radius < _LARGEST_RADIUS:
        yield SPHERE, centre, np.array([0.0, 0.0, 1.0]), 0.0, radius
    axis, origin = line[:3] / size, np.cross(line[:3], line[3:]) / size**2
    profile = np.column_stack(
        [np.linalg.norm(np.cross(points - origin, axis), axis=1), (points - origin) @ axis]
    )
    (outward, upward), is_cone = _least(profile - profile.mean(axis=0))
    if is_cone and abs(outward * upward) > FLATTEST_CONE:
        radius, height = profile.mean(axis=0)
        yield CONE, origin + height * axis, axis, radius, math.atan(-upward / outward)
    (major, height), minor = _circle(profile)
    if 1 / _LARGEST_RADIUS < major < _LARGEST_RADIUS and 0 < minor < _LARGEST_RADIUS:
        yield TORUS, origin + height * axis, axis, major, minor


@kernel
def _sample(body: Body, faces: Array, points: Floats, normals: Floats) -> None:
    for index in range(len(faces)):
        box = body.faces[faces[index]].box
        for place in range(_GRID * _GRID):
            u = between(box[0, 0], box[1, 0], (place // _GRID + 0.43) / _GRID)
            v = between(box[0, 1], box[1, 1], (place % _GRID + 0.46) / _GRID)
            point, by_u, by_v = surface_at(body, faces[index], u, v)
            store(points[index, place], point)
            store(normals[index, place], unit(cross(by_u, by_v)))


@kernel
def _farthest(body: Body, face: int, fit: Array, enough: float) -> float:
    box, most, samples, u = body.faces[face].box, 0.0, 0, body.faces[face].box[0, 0]
    while u < box[1, 0]:
        u_end, v = min(next_surface_break(body, face, 0, u), box[1, 0]), box[0, 1]
        while v < box[1, 1]:
            v_end = min(next_surface_break(body, face, 1, v), box[1, 1])
            for place in range(_PER_PIECE * _PER_PIECE):
                across = (1 - math.cos(math.pi * (place // _PER_PIECE) / (_PER_PIECE - 1))) / 2
                up = (1 - math.cos(math.pi * (place % _PER_PIECE) / (_PER_PIECE - 1))) / 2
                point = surface_at(body, face, between(u, u_end, across), between(v, v_end, up))[0]
                most, samples = max(most, abs(signed_distance(fit[0], point))), samples + 1
            if not most <= enough or samples > _MOST_SAMPLES:
                return math.inf
            v = v_end
        u = u_end
    return most
