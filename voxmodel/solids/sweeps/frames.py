"""The two directions across a path, in which its sections are laid out."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.solids.sweeps.cubics import NotSmoothError, dot, fit, length, polyline, subdivided
from voxmodel.solids.sweeps.curves import Curve, Polyline

Frames: TypeAlias = Callable[[Floats], Floats]  # From parameters to rows (n, b), of shape (parameters, 2, 3).

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def across(tangents: Floats) -> Floats:
    """Where the shortest turn from +z to each unit tangent takes the x and y axes. Shape (..., 2, 3)."""
    x, y, z = np.moveaxis(tangents, -1, 0)
    # In terms of the heading, which stays accurate near −z. Straight down, the turn is about x.
    level = np.where((x == 0) & (y == 0), 1j, (x + 1j * y) / np.maximum(np.hypot(x, y), 1e-300))
    cos, sin = level.real, level.imag
    normal = np.stack([1 - (1 - z) * cos * cos, -(1 - z) * cos * sin, -x], axis=-1)
    return np.stack([normal, np.cross(tangents, normal)], axis=-2)


class SmoothPath:
    """A spline or a helix, with its arc length and its frames."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        try:
            self._nodes = subdivided(fit(self._tangents, curve.breaks).breaks, 2)
        except NotSmoothError as error:
            raise InputError(f"the path turns straight back, {error.place:.0%} of the way along") from None

    def _tangents(self, parameters: Floats) -> Floats:
        return _unit(self.curve.at(parameters, 1))

    def _node_before(self, parameters: Floats) -> Ints:
        return np.searchsorted(self._nodes[1:], parameters, side="right")

    def _integral(self, start: Floats, end: Floats) -> Floats:
        places = start[:, None] + np.outer(end - start, (_GAUSS_POINTS + 1) / 2)
        return np.asarray(length(self.curve.at(places, 1)) @ _GAUSS_WEIGHTS * (end - start) / 2)

    @functools.cached_property
    def _distances(self) -> Floats:
        return np.append(0, np.cumsum(self._integral(self._nodes[:-1], self._nodes[1:])))

    def share(self, parameters: Floats) -> Floats:
        """How much of the path's length lies before `parameters`."""
        node = self._node_before(parameters)
        distances = self._distances[node] + self._integral(self._nodes[node], parameters)
        return np.asarray(distances / self._distances[-1])

    def parameters(self, shares: Floats) -> Floats:
        """The inverse of `share`."""
        found = np.interp(shares, self._distances / self._distances[-1], self._nodes)
        for _ in range(4):
            found -= (self.share(found) - shares) * self._distances[-1] / length(self.curve.at(found, 1))
        return found

    def frenet(self, parameters: Floats) -> Floats:
        tangents = self._tangents(parameters)
        bend = np.cross(tangents, self.curve.at(parameters, 2))
        straight = length(bend) <= 1e-6 * self._distances[-1]
        if straight.any():
            raise NotSmoothError(float(parameters[straight][0]))
        return np.stack([np.cross(_unit(bend), tangents), _unit(bend)], axis=-2)

    def _carried(self, frames: Floats, start: Floats, end: Floats) -> Floats:
        """A step of Wang, Jüttler, Zheng and Liu's double reflection, whose error is of the fourth order."""
        # Simpson's rule gives the chord's direction, however short the step.
        first, middle, last = self.curve.at([start, (start + end) / 2, end], 1)
        chord = first + 4 * middle + last
        mirrored = _reflected(_unit(first)[:, None], chord)[:, 0]
        return _reflected(_reflected(frames, chord), _unit(last) - mirrored)

    @functools.cached_property
    def _node_frames(self) -> Floats:
        frames = across(self._tangents(self._nodes))
        return _chained(frames, self._carried(frames[:-1], self._nodes[:-1], self._nodes[1:]))

    def minimal(self, parameters: Floats) -> Floats:
        node = self._node_before(parameters)
        frames = self._carried(self._node_frames[node], self._nodes[node], parameters)
        if not self.curve.closed:
            return frames
        return _turned(frames, _angle(self._node_frames[0], self._node_frames[-1]) * -self.share(parameters))


def mitred(path: Polyline) -> Frames:
    """Frames that never twist, slid along each segment onto the planes that halve its corners."""
    leaving = np.concatenate([path.directions, path.directions[[0 if path.closed else -1]]])
    arriving = np.concatenate([path.directions[[-1 if path.closed else 0]], path.directions])
    mitres = arriving + leaving
    if (back := length(mitres) < 1e-6).any():
        raise InputError(f"the path turns straight back at {tuple(path.points[back][0].tolist())}")
    frames = across(leaving)
    frames = _chained(frames, _reflected(frames[:-1], mitres[1:]))
    slid = (
        frames - leaving[:, None] * (dot(frames, mitres[:, None]) / dot(leaving, mitres)[:, None])[..., None]
    )
    between, mismatch = polyline(path.knots, slid.reshape(-1, 6)), path.closed * _angle(frames[0], frames[-1])
    return lambda parameters: _turned(between.at(parameters).reshape(-1, 2, 3), -mismatch * parameters)


def _chained(frames: Floats, carried: Floats) -> Floats:
    """Turns each frame so that it follows from the first, given where each step would carry the one before."""
    return _turned(frames, np.append(0, np.cumsum(_angle(frames[1:], carried))))


def _angle(frames: Floats, others: Floats) -> Floats:
    """The turn from `frames` to `others`."""
    return np.arctan2(dot(others[..., 0, :], frames[..., 1, :]), dot(others[..., 0, :], frames[..., 0, :]))


def _turned(frames: Floats, angles: Floats) -> Floats:
    sin, cos, n, b = np.sin(angles)[:, None], np.cos(angles)[:, None], frames[:, 0], frames[:, 1]
    return np.stack([cos * n + sin * b, cos * b - sin * n], axis=1)


def _reflected(vectors: Floats, normals: Floats) -> Floats:
    unit = _unit(normals)[:, None]
    return vectors - 2 * dot(vectors, unit)[..., None] * unit


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(length(vectors), 1e-300)[..., None]
