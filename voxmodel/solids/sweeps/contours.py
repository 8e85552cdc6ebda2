"""The exact boundary of a section, as closed piecewise cubics."""

import functools
from dataclasses import dataclass

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.profiles.outlines import clean_outlines, signed_area
from voxmodel.solids.profiles.profile import Profile
from voxmodel.solids.sweeps.cubics import Cubics, dot, length, polyline, subdivided


@dataclass(frozen=True, eq=False)
class Contour:
    """`parts` are laid out like outlines: an outer ring, counter-clockwise, and then its holes."""

    parts: list[list[Cubics]]

    @property
    def rings(self) -> list[Cubics]:
        return [ring for part in self.parts for ring in part]

    @functools.cached_property
    def samples(self) -> list[Floats]:
        """Points that follow each ring closely."""
        return [ring.at(subdivided(ring.breaks, 32 if ring.bulges.any() else 1)) for ring in self.rings]

    @functools.cached_property
    def thickness(self) -> float:
        """Twice the area over the perimeter: the radius of a circle, or the width of a wall."""
        perimeter = sum(length(np.diff(ring, axis=0)).sum() for ring in self.samples)
        return float(2 * sum(map(signed_area, self.samples)) / perimeter)

    @functools.cached_property
    def circle(self) -> tuple[Floats, float]:
        """A centre and a radius that hold the contour, and the polygons that follow it."""
        points = np.concatenate(self.samples)
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return centre, 1.1 * float(length(points - centre).max())

    def reach(self, rails: Floats) -> Floats:
        """For rows (t, a, b) of nine numbers, a bound on |t + x·a + y·b| within the contour. It is a norm."""
        (x, y), radius = self.circle
        return length(rails[..., :3] + x * rails[..., 3:6] + y * rails[..., 6:]) + radius * stretch(rails)


def stretch(rails: Floats) -> Floats:
    """For rows (t, a, b), the largest |x·a + y·b| on the unit circle."""
    a, b = rails[..., 3:6], rails[..., 6:]
    aa, ab, bb = dot(a, a), dot(a, b), dot(b, b)
    return np.asarray(np.sqrt((aa + bb) / 2 + np.hypot((aa - bb) / 2, ab)))


def contour_of(profile: Profile) -> Contour:
    """The Booleans are done here, in the plane: a hole must not cut another stretch of its own sweep."""
    parts, misfit = clean_outlines(profile)
    return Contour([[_ring(points, misfit) for points in rings] for rings in parts])


def _ring(points: Floats, misfit: float) -> Cubics:
    """Tells true corners from the tiny ones along a circle, which facets need not keep."""
    closed = np.concatenate([points, points[:1]])
    edges = np.diff(closed, axis=0) @ (1, 1j)
    before, after = np.abs(edges[:-1]), np.abs(edges[1:])
    shorter, turn = np.minimum(before, after), np.abs(np.angle(edges[1:] / edges[:-1]))
    sharp = (turn * shorter >= 16 * misfit) | (turn > 0.1) | (np.maximum(before, after) > 3 * shorter)
    # Counting the points spaces them evenly in angle, which suits ellipses too.
    breaks = np.arange(len(closed), dtype=float)
    return polyline(breaks, closed, breaks[np.concatenate([[True], sharp, [True]])], misfit)
