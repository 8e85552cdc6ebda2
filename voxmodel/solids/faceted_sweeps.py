"""Twisted extrusions and revolutions with the facets that OpenSCAD gives them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.matrices import sin_cos
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.profiles.outlines import CIRCLE_ERROR, following, outlines
from voxmodel.solids.profiles.profile import Outline, Profile, ellipses_of
from voxmodel.solids.solid import Solid
from voxmodel.solids.sweeps.loft import loft

Splitter: TypeAlias = Callable[
    [Floats], Ints
]  # From the greatest length of each side of an outline to its pieces.

_BYTES_PER_POINT = 800
_STRAIGHT = 1e-9  # Radians.
_ON_AXIS = 1e-12  # Of the largest radius.
EQUAL_DIAGONALS = 5e-6  # Of their sum.


def faceted_extrusion(
    profile: Profile, height: float, twist: float, top: Floats, slices: int, split: Splitter | None = None
) -> Solid:
    """Like `extrude`, but straight from each of `slices` + 1 sections to the next."""
    parts = [[_true_corners(ring) for ring in rings] for rings in outlines(profile)]
    _points(parts, slices)
    shares = np.arange(slices + 1)[:, None] / slices
    sin, cos = _turns(twist, slices)

    def sections(points: Floats) -> Floats:
        x, y = points.T
        return np.asarray(
            np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1) * (1 - (1 - top) * shares)[:, None]
        )

    def divided(ring: Floats, split: Splitter) -> Floats:
        sides = np.roll(ring, -1, axis=0) - ring
        pieces = split(np.linalg.norm(sections(sides), axis=2).max(axis=0))
        steps = np.concatenate([np.arange(count) / count for count in pieces.tolist()])
        return np.asarray(ring.repeat(pieces, axis=0) + steps[:, None] * sides.repeat(pieces, axis=0))

    if split:
        parts = [[divided(ring, split) for ring in rings] for rings in parts]
    rings = [ring for each in parts for ring in each]
    plans, after = sections(_points(parts, slices)), following(rings)

    is_hole = np.repeat([index > 0 for each in parts for index in range(len(each))], list(map(len, rings)))
    rising = _shorter(plans[1:, after] - plans[:-1], plans[1:] - plans[:-1, after], is_hole ^ (twist < 0))
    if not top.all():
        rising[-1] ^= True  # Or the last slice would have ears of no thickness.
    mesh = loft(parts, np.insert(plans, 2, height * shares, axis=2), falling=~rising)
    return Polyhedron(mesh, deviation=_circle_error(profile) * max(1.0, *top))


def faceted_revolution(profile: Profile, degrees: float, steps: int) -> Solid:
    """Like `revolve` for a profile at x ≥ 0, but straight from each of `steps` + 1 sections to the next."""
    parts = outlines(profile)
    radius, z = _points(parts, steps).T
    radius = np.where(radius > _ON_AXIS * radius.max(), radius, 0)
    sin, cos = _turns(degrees, steps)
    sections = np.stack(np.broadcast_arrays(radius * cos, radius * sin, z), axis=-1)
    # The outlines run counter-clockwise as seen from −y, so the stack must move that way.
    mesh = loft(parts, sections[::-1] if degrees > 0 else sections, closed=degrees == 360)
    return Polyhedron(mesh, deviation=_circle_error(profile))


def _points(parts: list[Outline], steps: int) -> Floats:
    points = np.concatenate([ring for rings in parts for ring in rings])
    size = len(points) * (steps + 1.0) * _BYTES_PER_POINT
    require_memory(size, f"a sweep in {steps:,} steps", "Use fewer, or smooth shapes")
    return points


def _turns(degrees: float, steps: int) -> Floats:
    """The sines and the cosines of equal steps, each as a column."""
    return np.array([sin_cos(degrees * step / steps) for step in range(steps + 1)]).T[:, :, None]


def _true_corners(ring: Floats) -> Floats:
    """OpenSCAD drops points in the middle of an edge, and a twist would show them."""
    points = ring @ (1, 1j)
    before, chord = points - np.roll(points, 1), np.roll(points, -1) - np.roll(points, 1)
    # Against the shorter edge, so that two points very near each other do not both go.
    reach = np.minimum(np.abs(before), np.abs(chord - before)) * np.abs(chord)
    corners = ring[np.abs((before.conj() * chord).imag) > _STRAIGHT * reach]
    return corners if len(corners) >= 3 else ring


def _shorter(one: Floats, other: Floats, if_equal: Bools) -> Bools:
    first, second = np.linalg.norm(one, axis=-1), np.linalg.norm(other, axis=-1)
    return np.where(np.abs(first - second) > EQUAL_DIAGONALS * (first + second), first < second, if_equal)


def _circle_error(profile: Profile) -> float:
    radii = [float(np.linalg.norm(matrix[:2, :2], 2)) for matrix in ellipses_of(profile)]
    return CIRCLE_ERROR * max(radii, default=0.0)
