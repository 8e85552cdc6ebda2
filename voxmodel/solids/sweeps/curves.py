"""Polylines, splines and helices: the paths, contours and scale curves that users give."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.solids.solid import Call
from voxmodel.solids.sweeps.cubics import length, polyline, subdivided, turning_breaks

_SAME_POINT = 1e-12  # Of the curve's size.


class Curve:
    """A curve whose parameter runs from 0 to 1. Make one with `spline` or `helix`."""

    closed: bool

    @property
    def breaks(self) -> Floats:
        """Between these parameters the curve is analytic, and turns little."""
        raise NotImplementedError

    def at(self, parameters: ArrayLike, derivative: int = 0) -> Floats:
        """The points at `parameters`, or a derivative there."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class Polyline(Curve):
    """If closed, the last of `points` repeats the first."""

    points: Floats
    knots: Floats
    closed: bool

    @property
    def breaks(self) -> Floats:
        return self.knots

    @property
    def directions(self) -> Floats:
        steps = np.diff(self.points, axis=0)
        return steps / length(steps)[:, None]

    def at(self, parameters: ArrayLike, derivative: int = 0) -> Floats:
        assert derivative == 0
        return polyline(self.knots, self.points).at(np.asarray(parameters, float))

    def __repr__(self) -> str:
        return f"<{len(self.points):,} points>"


@dataclass(frozen=True, eq=False, repr=False)
class Spline(Curve):
    points: Floats
    knots: Floats
    closed: bool

    @functools.cached_property
    def _cubic(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.knots, self.points, bc_type="periodic" if self.closed else "not-a-knot")

    @property
    def breaks(self) -> Floats:
        return subdivided(self.knots, 4)

    def at(self, parameters: ArrayLike, derivative: int = 0) -> Floats:
        parameters = arrays.finite(parameters, "the parameters")
        found = np.asarray(self._cubic(parameters, derivative))
        return found if derivative else np.where(parameters[..., None] == 1, self.points[-1], found)

    def __repr__(self) -> str:
        return str(Call("spline", f"<{len(self.points) - self.closed:,} points>", closed=self.closed))


@dataclass(frozen=True, eq=False, repr=False)
class Helix(Curve):
    radius: float
    pitch: float
    turns: float
    closed = False

    @property
    def breaks(self) -> Floats:
        return turning_breaks(360 * self.turns)

    def at(self, parameters: ArrayLike, derivative: int = 0) -> Floats:
        share, rate = arrays.finite(parameters, "the parameters"), 2 * math.pi * self.turns
        around = self.radius * (1j * rate) ** derivative * np.exp(1j * rate * share)
        up = self.pitch * abs(self.turns) * (np.full_like(share, derivative == 1) if derivative else share)
        return np.stack([around.real, around.imag, up], axis=-1)

    def __repr__(self) -> str:
        return str(Call("helix", self.radius, self.pitch, self.turns))


def spline(points: ArrayLike, closed: bool = False) -> Curve:
    """The cubic spline through `points`, with a parameter that advances as the distance between them does.

    Points have three coordinates for a path, and two for a contour. For a scale curve they are pairs
    (position, scale), or just scales at even steps.
    """
    given = arrays.finite(points, "a spline's points")
    if given.ndim == 1 and len(given) >= 2:
        given = np.append(given, given[0]) if closed and given[0] != given[-1] else given
        return Spline(frozen(given[:, None]), np.linspace(0, 1, len(given)), bool(closed))
    chords = polyline_through(given, "a spline's points", bool(closed))
    return Spline(chords.points, chords.knots, chords.closed)


def helix(radius: float, pitch: float, turns: float) -> Curve:
    """A helix about the z axis that starts at (radius, 0, 0) and rises by `pitch` in each turn.

    It is right-handed, or left-handed if `turns` is negative.
    """
    radius, pitch = arrays.positive(radius, "radius"), arrays.positive(pitch, "pitch")
    if not (turns := arrays.number(turns, "turns")):
        raise InputError("a helix cannot have 0 turns")
    return Helix(radius, pitch, turns)


def polyline_through(value: ArrayLike, name: str, closed: bool | None = None) -> Polyline:
    """Repeated points count once. Unless told, it is closed if it ends where it starts."""
    points = arrays.finite(value, name)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError(f"{name} must be a list of points (x, y) or (x, y, z), not of shape {points.shape}")
    near = _SAME_POINT * np.ptp(points, axis=0).max() * len(points)
    points = points[np.append(True, length(np.diff(points, axis=0)) > near)]
    returns = len(points) > 2 and bool(length(points[-1] - points[0]) <= near)
    closed = returns and len(points) > 3 if closed is None else closed
    if closed:
        points = np.concatenate([points[: -1 if returns else None], points[:1]])
    if len(points) < (4 if closed else 2):
        raise InputError(f"{name} must hold at least {3 if closed else 2} different points")
    distances = np.append(0, np.cumsum(length(np.diff(points, axis=0))))
    return Polyline(frozen(points), distances / distances[-1], closed)


def as_path(path: Curve | ArrayLike, name: str) -> Curve:
    """A curve in space. One in two dimensions is laid in the xy plane."""
    curve = path if isinstance(path, Curve) else polyline_through(path, name)
    if isinstance(curve, Polyline | Spline) and curve.points.shape[1] != 3:
        if curve.points.shape[1] == 1:
            raise InputError(f"{name} must run through points (x, y, z), not through single numbers")
        return type(curve)(np.pad(curve.points, ((0, 0), (0, 1))), curve.knots, curve.closed)
    return curve


def as_scale(scale: Curve | ArrayLike, name: str) -> Polyline | Spline:
    """A curve of one coordinate, whose parameter is the share of the way along the path."""
    given = scale.points if isinstance(scale, Spline) else arrays.finite(scale, name)  # type: ignore[arg-type]
    given = np.full((2, 1), given) if given.ndim == 0 else given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or len(given) < 2 or given.shape[1] not in (1, 2):
        raise InputError(f"{name} must be a number, or at least two numbers or pairs (position, scale)")
    positions = given[:, 0] if given.shape[1] == 2 else np.arange(len(given))
    if (np.diff(positions) <= 0).any():
        raise InputError(f"the positions in {name} must increase, but are {positions.tolist()!r:.80}")
    knots = (positions - positions[0]) / (positions[-1] - positions[0])
    if isinstance(scale, Spline):
        return Spline(given[:, -1:], knots, scale.closed)
    return Polyline(given[:, -1:], knots, False)
