"""Where a ray crosses each surface, in plain NumPy and against every triangle: an oracle for the kernels."""

import numpy as np
from numpy.polynomial import Polynomial

import voxmodel as vm
from voxmodel.engine.surfaces.kinds import all_kinds
from voxmodel.query.points import model_of
from voxmodel.solids.shapes import PLANE, QUADRIC, TORUS
from voxmodel.solids.voxels import Voxels

_PARALLEL, _EDGE_MARGIN = 2e-15, 1e-6
_VOXELS = [kind.leaf for kind in all_kinds()].index(Voxels)


def intervals_of(solid, origin, unit):
    """For a solid with no formulas, and a ray that runs along no surface."""
    model = model_of(solid)
    start, surfaces = origin - model.origin, model.scene.surfaces
    crossings = [
        _plane_crossings(surfaces[surfaces["kind"] == PLANE], start, unit),
        _quadric_crossings(surfaces[surfaces["kind"] == QUADRIC], start, unit),
        *(_torus_crossings(torus, start, unit) for torus in surfaces[surfaces["kind"] == TORUS]),
        _triangle_crossings(model.scene.meshes.triangles, start, unit),
        *(_lattice_crossings(blocks, start, unit) for blocks in surfaces[surfaces["kind"] == _VOXELS]),
    ]
    ends = np.unique(np.concatenate([[0.0], *crossings]))
    ends = ends[(ends >= 0) & (ends < 1e9)]
    ends = ends[np.diff(ends, prepend=-1) > 1e-11]
    inside = vm.contains(
        solid, origin + np.append(ends[:-1] + np.diff(ends) / 2, 2 * ends[-1] + 1)[:, None] * unit
    )
    return np.append(ends, np.inf)[np.flatnonzero(np.diff(inside, prepend=False, append=False))].reshape(
        -1, 2
    )


def _in_own_frames(surfaces, start, unit):
    frames = surfaces["frame"]
    return frames[..., :3] @ start + frames[..., 3], frames[..., :3] @ unit


def _plane_crossings(planes, start, unit):
    heights, rates = (each[:, 0] for each in _in_own_frames(planes, start, unit))
    crossed = np.abs(rates) > _PARALLEL
    return -heights[crossed] / rates[crossed]


def _quadric_crossings(quadrics, start, unit):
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


def _torus_crossings(torus, start, unit):
    u, v = _in_own_frames(torus, start, unit)
    lead = -(u @ v) / (v @ v)
    x, y, z = (Polynomial([at, rate]) for at, rate in zip(u + lead * v, v / np.linalg.norm(v)))
    across = x * x + y * y
    quartic = (across + z * z + 1 + float(torus["constant"])) ** 2 - 4 * across
    return np.asarray(quartic.roots().real / np.linalg.norm(v) + lead)


def _triangle_crossings(triangles, start, unit):
    corners = triangles - start
    shares = np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)) @ unit
    total = shares.sum(axis=1, keepdims=True)
    hit = (total[:, 0] != 0) & (shares * np.sign(total) >= -_EDGE_MARGIN * np.abs(total)).all(axis=1)
    return np.asarray((shares[hit] / total[hit] * (corners[hit] @ unit)).sum(axis=1))


def _lattice_crossings(blocks, start, unit):
    u, v = _in_own_frames(blocks, start, unit)
    crossed = np.flatnonzero(np.abs(v) > _PARALLEL * np.abs(v).max())
    return np.concatenate([(np.arange(blocks["shape"][axis] + 1) - u[axis]) / v[axis] for axis in crossed])
