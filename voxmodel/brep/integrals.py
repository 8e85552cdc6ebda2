"""The moments of a body, as integrals over its faces that Green's theorem takes along their trimming curves.

A file's faces do not quite meet its edges. A ruled strip from each face to each of its edges, and a fan at each
vertex, close the surface. Any other way to close it differs only within a tube around the edge, as wide as the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import CONE, NONE, PLANE, SPLINE_SURFACE, TORUS, Body
from voxmodel.brep.geometry import (
    UV,
    between,
    coedge_at,
    edge_at,
    mixed,
    next_curve_break,
    next_surface_break,
    surface_at,
    unit,
)
from voxmodel.mesh.integrals import FIRST, MOMENTS, PRODUCT, SQUARE, VOLUME, add_tetrahedron
from voxmodel.runtime.arrays import EPS, Array, Floats
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, along, cross, dot, length, row, scaled, sub

# After the moments: the area, ∮n dA (which is 0 if the surface is closed), and the size of the volume's terms.
_AREA, _NORMAL, _SIZE, _TERMS = MOMENTS, MOMENTS + 1, MOMENTS + 4, MOMENTS + 5
_COARSE, _FINE = range(2)
_ORDERS = (6, 9)  # The finer Gauss rule gives the value, and its distance from the coarser bounds the error.
_NODES, _WEIGHTS = np.zeros((2, 2, max(_ORDERS)))
for _rule, _order in enumerate(_ORDERS):
    _NODES[_rule, :_order], _WEIGHTS[_rule, :_order] = (
        np.polynomial.legendre.leggauss(_order) + np.c_[[1, 0]]
    ) / 2
_ACROSS_STRIP = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_DEEPEST = 7
_SAMPLES = 9
_TUBE = 4 * math.pi  # Times the square of a gap, the section of a tube that holds every way to close it.
FLATTEST_CONE = (
    1e-3  # Radians from a cylinder or a plane. Nearer than that, the primitive would lose its digits.
)
_ROUNDINGS = 200
_COEDGE_SUMS = np.dtype(
    [
        ("terms", "f8", _TERMS),
        ("errors", "f8", MOMENTS),
        ("gap", "f8"),
        ("tube", "f8"),
        ("reach", "f8"),  # The farthest point that was met.
    ],
    align=True,
)
_pair_of_sums, _pending = stack_floats(2, _TERMS), stack_floats(_DEEPEST + 2, 3)


class FaceIntegrals(NamedTuple):
    """Moments about `origin`. The body is within `radius` of that."""

    origin: Floats
    radius: float
    moments: Floats
    errors: Floats  # Of the quadrature and of rounding.
    area: float
    leak: float  # The length of ∮n dA, as a share of the area.
    gaps: Floats  # By edge: how far its faces are from it,
    tubes: Floats  # and the volume that this leaves open.


def surveyed(body: Body) -> Body:
    """With each face's box of parameters, and with each cone's radius positive on its face."""
    faces, surfaces = body.faces.copy(), body.surfaces.copy()
    body = body._replace(faces=faces, surfaces=surfaces)
    _fit_boxes(body)
    kinds, radii, minors, v = surfaces["kind"], surfaces["radius"], surfaces["minor"], faces["box"][:, :, 1]
    with np.errstate(invalid="ignore"):
        is_beyond_apex = (kinds == CONE) & (radii + v.mean(axis=1) * np.sin(minors) < 0)
        is_lemon = (kinds == TORUS) & (radii + minors * np.cos(v.mean(axis=1)) <= 0)
    surfaces["frame"][is_beyond_apex, 1:3] *= -1
    radii[is_beyond_apex] *= -1
    minors[is_beyond_apex] *= -1
    is_extreme = (kinds == CONE) & (np.abs(np.sin(2 * minors)) < 2 * FLATTEST_CONE)
    faces["is_analytic"] = (kinds < SPLINE_SURFACE) & ~is_lemon & ~is_extreme
    return body


@kernel
def _fit_boxes(body: Body) -> None:
    for face in body.faces:
        face.box[0, 0] = face.box[0, 1] = math.inf
        face.box[1, 0] = face.box[1, 1] = -math.inf
        for coedge in range(face.first, face.end):
            for stop in range(4 * _SAMPLES):
                at = coedge_at(body, coedge, stop / (4 * _SAMPLES - 1))[0]
                for axis in range(2):
                    face.box[0, axis] = min(face.box[0, axis], at[axis])
                    face.box[1, axis] = max(face.box[1, axis], at[axis])


def edge_samples(body: Body) -> Floats:
    """Points from end to end of each edge, shape (edges, n, 3)."""
    points = np.empty((len(body.edges), _SAMPLES, 3))
    _sample_edges(body, points)
    return points


@kernel
def _sample_edges(body: Body, points: Floats) -> None:
    for edge in range(len(points)):
        for stop in range(_SAMPLES):
            point = edge_at(body, edge, stop / (_SAMPLES - 1))[0]
            for axis in range(3):
                points[edge, stop, axis] = point[axis]


def integrate_faces(body: Body, accuracy: float) -> FaceIntegrals:
    """Each piece of each trimming curve aims at an error of `accuracy` times the cube of the body's size."""
    points = edge_samples(body).reshape(-1, 3)
    low, high = points.min(axis=0), points.max(axis=0)
    origin, size, sums = (low + high) / 2, math.dist(low, high) / 2, np.zeros(len(body.coedges), _COEDGE_SUMS)
    x, y, z = origin.tolist()
    _integrate(body, (x, y, z), accuracy * size**3, sums)
    terms, radius = sums["terms"].sum(axis=0), 1.25 * float(sums["reach"].max())
    leak, area = float(np.linalg.norm(terms[_NORMAL:_SIZE])), float(terms[_AREA])
    # Coordinates far from the file's origin have lost digits before they are taken about ours.
    rounding = EPS * (_ROUNDINGS * terms[_SIZE] + 8 * np.abs(points).max() * abs(area)) + leak * radius
    errors = sums["errors"].sum(axis=0) + rounding * radius ** np.repeat([0, 1, 2], [1, 3, 6])
    gaps, tubes = np.zeros((2, len(body.edges)))
    np.maximum.at(gaps, body.coedges["edge"], sums["gap"])
    np.maximum.at(tubes, body.coedges["edge"], sums["tube"])
    return FaceIntegrals(origin, radius, terms[:MOMENTS], errors, area, leak / (area or 1.0), gaps, tubes)


@inlined
def _add_element(terms: Floats, point: Vec, normal: Vec) -> None:
    """The cone from the origin to a bit of surface. A moment of degree k is 1/(k + 3) of its flux."""
    flux = dot(point, normal)
    terms[VOLUME] += flux * (1 / 3)
    terms[_SIZE] += abs(flux)
    for axis in range(3):
        terms[FIRST + axis] += flux * 0.25 * point[axis]
        terms[SQUARE + axis] += flux * 0.2 * point[axis] * point[axis]
        terms[PRODUCT + axis] += flux * 0.2 * point[axis] * point[(axis + 1) % 3]
        terms[_NORMAL + axis] += normal[axis]


class _Job(NamedTuple):
    face: int
    axis: int  # The parameter that is integrated over first.
    origin: Vec


@subkernel
def _add_line(body: Body, job: _Job, at: UV, step: UV, rule: int, terms: Floats) -> float:
    """The strip of parameters that a `step` along a loop sweeps, from one side of the face's box. Gives its reach."""
    face, weight, reach = body.faces[job.face], -step[0] if job.axis else step[1], 0.0
    start, end = face.box[0, job.axis], at[job.axis]
    if end < start:
        start, end, weight = end, start, -weight
    # On a plane the terms are quadratic.
    rule = _COARSE if body.surfaces[job.face].kind == PLANE else rule
    while start < end and weight != 0:
        stop = min(next_surface_break(body, job.face, job.axis, start), end)
        for node in range(_ORDERS[rule]):
            t, share = (
                between(start, stop, _NODES[rule, node]),
                weight * (stop - start) * _WEIGHTS[rule, node],
            )
            point, by_u, by_v = surface_at(body, job.face, at[0] if job.axis else t, t if job.axis else at[1])
            point, normal = sub(point, job.origin), cross(by_u, by_v)
            _add_element(terms, point, scaled(normal, share * face.sense))
            terms[_AREA] += share * length(normal)
            reach = max(reach, dot(point, point))
        start = stop
    return math.sqrt(reach)


@subkernel
def _add_piece(
    body: Body, job: _Job, index: int, start: float, end: float, rule: int, terms: Floats, sums: Array
) -> float:
    """Of one coedge, with its strip. Gives the volume of its tube."""
    coedge, own, tube = body.coedges[index], sums[index], 0.0
    for node in range(_ORDERS[rule]):
        share = between(start, end, _NODES[rule, node])
        weight = (start - end if coedge.is_reversed else end - start) * _WEIGHTS[rule, node]
        at, speed = coedge_at(body, index, share)
        reach = _add_line(body, job, at, (speed[0] * weight, speed[1] * weight), rule, terms)
        on_face, by_u, by_v = surface_at(body, job.face, at[0], at[1])
        on_edge, slope = edge_at(body, coedge.edge, share)
        across, heading = sub(on_edge, on_face), mixed(by_u, speed[0], by_v, speed[1])
        for way in _ACROSS_STRIP:
            normal = scaled(
                cross(across, mixed(heading, 1 - way, slope, way)), weight * body.faces[job.face].sense / 2
            )
            _add_element(terms, along(sub(on_face, job.origin), across, way), normal)
        gap = length(along(across, unit(slope), -dot(across, unit(slope))))
        tube += _TUBE * gap * gap * length(slope) * abs(weight)
        own.gap, own.reach = max(own.gap, gap), max(own.reach, reach, length(sub(on_edge, job.origin)))
    return tube


@subkernel
def _add_corner(body: Body, job: _Job, index: int, sums: Array) -> None:
    """From the end of a coedge to the start of the next."""
    coedge, own = body.coedges[index], sums[index]
    following = body.coedges[coedge.next]
    leaving, entering = 0.0 if coedge.is_reversed else 1.0, 1.0 if following.is_reversed else 0.0
    start, end = coedge_at(body, index, leaving)[0], coedge_at(body, coedge.next, entering)[0]
    for node in range(_ORDERS[_COARSE]):
        share, weight = _NODES[_COARSE, node], _WEIGHTS[_COARSE, node]
        at = between(start[0], end[0], share), between(start[1], end[1], share)
        _add_line(
            body, job, at, ((end[0] - start[0]) * weight, (end[1] - start[1]) * weight), _FINE, own.terms
        )
    vertex = row(body.vertices, body.edges[coedge.edge].vertices[int(leaving)])
    path = (
        edge_at(body, coedge.edge, leaving)[0],
        surface_at(body, job.face, start[0], start[1])[0],
        surface_at(body, job.face, (start[0] + end[0]) / 2, (start[1] + end[1]) / 2)[0],
        surface_at(body, job.face, end[0], end[1])[0],
        edge_at(body, following.edge, entering)[0],
    )
    apex, gap, sense = sub(vertex, job.origin), length(sub(path[0], vertex)), body.faces[job.face].sense
    for step in range(len(path) - 1):
        a, b = sub(path[step + 1], job.origin), sub(path[step], job.origin)
        normal = scaled(cross(sub(a, apex), sub(b, apex)), sense / 2)
        add_tetrahedron(own.terms, apex, a, b, dot(apex, normal) / 3)
        for axis in range(3):
            own.terms[_NORMAL + axis] += normal[axis]
        gap = max(gap, length(sub(a, apex)))
    own.gap, own.tube = max(own.gap, gap), own.tube + _TUBE * gap**3 / 3


@subkernel
def _smoother_axis(body: Body, face: int) -> int:
    box, fewest, best = body.faces[face].box, 1 << 30, 0
    for axis in range(2):
        count, t = 0, box[0, axis]
        while t < box[1, axis]:
            count, t = count + 1, next_surface_break(body, face, axis, t)
        if count < fewest:
            fewest, best = count, axis
    return best


@subkernel
def _add_adaptively(
    body: Body, job: _Job, index: int, start: float, end: float, allowed: float, sums: Array
) -> None:
    pending, count, pair, own = _pending(), 1, _pair_of_sums(), sums[index]
    pending[0, 0], pending[0, 1], pending[0, 2] = start, end, 0
    while count:
        count -= 1
        start, end, depth, tube = pending[count, 0], pending[count, 1], pending[count, 2], 0.0
        for rule in range(2):
            for term in range(_TERMS):
                pair[rule, term] = 0.0
            tube = _add_piece(body, job, index, start, end, rule, pair[rule], sums)
        error = abs(pair[_FINE, VOLUME] - pair[_COARSE, VOLUME])
        for term in range(FIRST, MOMENTS):
            scale = own.reach if term < SQUARE else own.reach**2
            error = max(error, 0.1 * abs(pair[_FINE, term] - pair[_COARSE, term]) / scale)
        if error > allowed and depth < _DEEPEST:
            for low, high in (((start + end) / 2, end), (start, (start + end) / 2)):
                pending[count, 0], pending[count, 1], pending[count, 2] = low, high, depth + 1
                count += 1
            continue
        own.tube += tube
        for term in range(_TERMS):
            own.terms[term] += pair[_FINE, term]
        for term in range(MOMENTS):
            # Two rules can agree on one moment by chance, but hardly on all.
            scale = 1.0 if term < FIRST else own.reach if term < SQUARE else own.reach**2
            own.errors[term] += 4 * max(error * scale, abs(pair[_FINE, term] - pair[_COARSE, term]))


@kernel
def _integrate(body: Body, origin: Vec, allowed: float, sums: Array) -> None:
    for face in range(len(body.faces)):
        job = _Job(face, _smoother_axis(body, face), origin)
        for index in range(body.faces[face].first, body.faces[face].end):
            coedge = body.coedges[index]
            start, (first, last) = 0.0, (coedge.ends[0], coedge.ends[1])
            while start < 1:
                end = (next_curve_break(body, coedge.pcurve, between(first, last, start)) - first) / (
                    last - first
                )
                end = min(end, _next_crossing(body, job, index, start)) if end > start else 1.0
                end = end if end < 1 - 1e-6 else 1.0
                _add_adaptively(body, job, index, start, end, allowed, sums)
                start = end
            if coedge.next != NONE:
                _add_corner(body, job, index, sums)


@subkernel
def _next_crossing(body: Body, job: _Job, index: int, share: float) -> float:
    """About where a coedge next leaves a smooth piece of its surface, so that no piece is passed over unseen."""
    (at, speed), axis = coedge_at(body, index, share), 1 - job.axis
    if speed[axis] == 0:
        return 1.0
    nudge = 1e-4 * speed[axis]
    stop = next_surface_break(body, job.face, axis, at[axis] + nudge)
    if speed[axis] < 0:  # Breaks are found only forwards.
        stop = ahead = body.faces[job.face].box[0, axis]
        while ahead < at[axis] + nudge:
            stop, ahead = ahead, next_surface_break(body, job.face, axis, ahead)
        if stop >= at[axis] + nudge:
            return 1.0
    return share + (stop - at[axis]) / speed[axis]
