"""The stretches of a ray that lie inside a solid."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.record import BLOCKS, FORMULA, OPAQUE
from voxmodel.engine.tape import A
from voxmodel.query.bisection import field_crossings
from voxmodel.query.extent import finite_box
from voxmodel.query.points import IN, model_of, states_of
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Array, Floats
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.solids.shapes import PLANE, QUADRIC, TORUS

_PARALLEL = 8 * EPS
_EDGE_MARGIN = 1e-6


def classify_ray(solid: object, origin: ArrayLike, direction: ArrayLike) -> Floats:
    """The intervals of t ≥ 0 for which origin + t·direction is inside, in order, as rows (enter, leave).

    A ray that only grazes the solid, or runs along its surface, is not inside there.
    """
    unit = arrays.direction(direction, "the direction")
    speed = float(unit @ arrays.vector(direction, "the direction"))
    model = model_of(solid)
    start = arrays.vector(origin, "the origin") - model.origin
    # Crossings are found from the point nearest the model, where they are best conditioned.
    lead = -float(start @ unit)
    near = start + lead * unit
    surfaces = model.scene.surfaces[model.rows[1 : model.tape.leaves + 1, A]]
    crossings = [
        _plane_crossings(surfaces[surfaces["kind"] == PLANE], near, unit),
        _quadric_crossings(surfaces[surfaces["kind"] == QUADRIC], near, unit),
        *(_torus_crossings(torus, near, unit) for torus in surfaces[surfaces["kind"] == TORUS]),
        _triangle_crossings(model.scene.meshes.triangles, near, unit),
        *(_lattice_crossings(blocks, near, unit) for blocks in surfaces[surfaces["kind"] == BLOCKS]),
    ]
    if model.scene.extras is not None:
        crossings += _field_crossings(solid, model, near, unit)
    # Between two crossings nothing changes, so one point speaks for the stretch. Spare crossings do no harm.
    ends = np.unique(np.concatenate([[-lead], *crossings]))
    ends = ends[(ends >= -lead) & (ends < arrays.LARGEST_NUMBER)]
    rounding_error = 4 * (surfaces["rounding_error"].max(initial=0) + EPS * np.abs(ends[1:]))
    ends = ends[np.concatenate([[True], np.diff(ends) > rounding_error])]
    beyond = ends[-1] + np.abs(ends).max() + np.linalg.norm(near) + 1
    samples = np.append(ends[:-1] + 0.4871 * np.diff(ends), beyond)
    inside = states_of(model, model.origin + near + samples[:, None] * unit) == IN
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return np.asarray((np.append(ends, np.inf)[changes].reshape(-1, 2) + lead) / speed)


def _field_crossings(solid: object, model: Model, start: Floats, unit: Floats) -> list[Floats]:
    fields = np.flatnonzero(np.isin(model.scene.surfaces["kind"], (FORMULA, OPAQUE)))
    box = finite_box(Instances(solid)) if len(fields) else None  # A lattice alone would cross it without end.
    if box is None:
        return []
    reach = 1.01 * float(np.linalg.norm(np.abs(box - model.origin).max(axis=0)))
    crossings = [
        field_crossings(model.scene, index, tuple(start), tuple(unit), reach) for index in fields.tolist()
    ]
    checkpoint()
    return crossings


def _in_own_frames(surfaces: Array, start: Floats, unit: Floats) -> tuple[Floats, Floats]:
    frames = surfaces["frame"]
    return frames[..., :3] @ start + frames[..., 3], frames[..., :3] @ unit


def _plane_crossings(planes: Array, start: Floats, unit: Floats) -> Floats:
    heights, rates = (each[:, 0] for each in _in_own_frames(planes, start, unit))
    crossed = np.abs(rates) > _PARALLEL
    return -heights[crossed] / rates[crossed]


def _quadric_crossings(quadrics: Array, start: Floats, unit: Floats) -> Floats:
    u, v = _in_own_frames(quadrics, start, unit)
    # Restart beside each quadric, or the roots for a small one far along the ray would cancel.
    lead = -(u * v).sum(axis=1) / (v * v).sum(axis=1)
    u = u + lead[:, None] * v
    squares, linear = quadrics["squares"], quadrics["linear"]
    a, b = (squares * v * v).sum(axis=1), ((2 * squares * u + linear) * v).sum(axis=1)
    c = ((squares * u + linear) * u).sum(axis=1) + quadrics["constant"]
    a[np.abs(a) <= _PARALLEL * ((np.abs(squares) + _PARALLEL) * v * v).sum(axis=1)] = 0
    larger = -(b + np.copysign(np.sqrt(np.maximum(b * b - 4 * a * c, 0)), b)) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        roots = np.array([larger / a, np.where(b * b > 4 * a * c, c / larger, np.nan)]) + lead
    return np.asarray(roots[np.isfinite(roots)])


def _torus_crossings(torus: Array, start: Floats, unit: Floats) -> Floats:
    u, v = _in_own_frames(torus, start, unit)
    lead = -(u @ v) / (v @ v)
    x, y, z = (Polynomial([at, rate]) for at, rate in zip(u + lead * v, v / np.linalg.norm(v)))
    across = x * x + y * y
    quartic = (across + z * z + 1 + float(torus["constant"])) ** 2 - 4 * across
    return np.asarray(quartic.roots().real / np.linalg.norm(v) + lead)


def _triangle_crossings(triangles: Floats, start: Floats, unit: Floats) -> Floats:
    corners = triangles - start
    shares = np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)) @ unit
    total = shares.sum(axis=1, keepdims=True)
    hit = (total[:, 0] != 0) & (shares * np.sign(total) >= -_EDGE_MARGIN * np.abs(total)).all(axis=1)
    return np.asarray((shares[hit] / total[hit] * (corners[hit] @ unit)).sum(axis=1))


def _lattice_crossings(blocks: Array, start: Floats, unit: Floats) -> Floats:
    u, v = _in_own_frames(blocks, start, unit)
    crossed = np.flatnonzero(np.abs(v) > _PARALLEL * np.abs(v).max())
    return np.concatenate([(np.arange(blocks["shape"][axis] + 1) - u[axis]) / v[axis] for axis in crossed])
