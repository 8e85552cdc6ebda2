"""Profiles turned about the z axis."""

import itertools
import math

import numpy as np

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.primitives import cone, ellipsoid, halfspace, torus
from voxmodel.solids.profiles.primitives import rectangle
from voxmodel.solids.profiles.profile import Outline, Profile, as_profile, fold, points_around
from voxmodel.solids.solid import Call, Operation, Solid, union
from voxmodel.solids.sweeps.contours import contour_of
from voxmodel.solids.sweeps.cubics import fit, turning_breaks
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.sweeps.extrude import joined
from voxmodel.solids.sweeps.swept import Swept

_MOST_FRUSTA = 200  # The engine refines along the rim of each; beyond this many, facets are much quicker.


def revolve(profile: Profile, degrees: float = 360) -> Solid:
    """All that `profile` passes through as it turns about the z axis, counter-clockwise if `degrees` > 0.

    It starts in the xz plane: its x is the distance from the axis, and its y becomes z.
    """
    profile, degrees = as_profile(profile), arrays.number(degrees, "degrees")
    if not 0 < abs(degrees) <= 360:
        raise InputError(f"degrees must be between -360 and 360, and not 0, but is {degrees:g}")
    call = Call("revolve", profile, degrees=degrees != 360 and degrees)
    points, angle = points_around(profile), abs(degrees)
    noise = 8 * EPS * np.abs(points).max(initial=0)
    halves = []
    if (points[:, 0] > noise).any():
        halves.append(_right_half(profile, angle, call))
    if (points[:, 0] < -noise).any():
        halves.append(_right_half(profile.mirror((1, 0)), angle, call).rotate(180))
    return Described(union(*halves) if degrees > 0 else union(*halves).mirror((0, 1, 0)), call)


def screw(profile: Profile, degrees: float, rise: float, call: Call) -> Solid:
    """Like `revolve`, for a profile at x ≥ 0 that also climbs by `rise` in all."""

    def rails(share: Floats) -> Floats:
        angle, zero = math.radians(degrees) * share, 0 * share
        return np.column_stack(
            [zero, zero, rise * share, np.cos(angle), np.sin(angle), zero, zero, zero, zero - 1]
        )

    # Upside down, so that the rails move towards a × b.
    contour = contour_of(profile.mirror((0, 1)))
    if not contour.parts:
        return union()
    return Swept(
        contour, fit(rails, turning_breaks(degrees), norm=contour.reach), degrees == 360 and not rise, call
    )


def _right_half(profile: Profile, degrees: float, call: Call) -> Solid:
    """Revolves what lies at x ≥ 0."""
    if not fold(profile, _has_few_corners, _is_upright, lambda _, answers: all(answers)):
        reach = 2 * np.abs(points_around(profile)).max()
        return screw(profile & rectangle(2 * reach).translate((0, -reach)), degrees, 0.0, call)
    whole = fold(profile, _frusta, _ring, joined)
    if degrees == 360:
        return whole
    start, end = halfspace((0, -1, 0)), halfspace((0, 1, 0)).rotate(degrees)
    return whole & (start & end if degrees <= 180 else start | end)


def _has_few_corners(parts: list[Outline]) -> bool:
    return sum(len(ring) for rings in parts for ring in rings) <= _MOST_FRUSTA


def _is_upright(matrix: Floats) -> bool:
    """Whether an ellipse gives a stretched torus, a stretched sphere or nothing."""
    radii, x = np.linalg.norm(matrix[:2, :2], axis=1), matrix[0, 3]
    return bool(x <= -radii[0] or (x >= 0 and abs(matrix[0, :2] @ matrix[1, :2]) <= 4 * EPS * radii.prod()))


def _ring(matrix: Floats) -> Solid:
    (wide, tall), (x, z) = np.linalg.norm(matrix[:2, :2], axis=1), matrix[:2, 3]
    if x < 0:
        return union()
    solid = (
        ellipsoid((wide, wide, tall)) if x <= 4 * EPS * wide else torus(x, wide).scale((1, 1, tall / wide))
    )
    return solid.translate((0, 0, z))


def _frusta(parts: list[Outline]) -> Solid:
    """A point is inside if it lies between the axis and an odd number of edges."""
    stacks = []
    for ring in itertools.chain.from_iterable(parts):
        edges = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
        climbs = edges[:, 1, 1] - edges[:, 0, 1]
        # The edges of a run that only rises, or only falls, lie at different heights.
        for _, run in itertools.groupby(np.flatnonzero(climbs), key=lambda edge: climbs[edge] > 0):
            stacks.append(union(*(frustum for edge in run for frustum in _frustum(edges[edge]))))
    return joined(Operation.XOR, stacks)


def _frustum(edge: Floats) -> list[Solid]:
    """What lies between the axis and the part of `edge` at x ≥ 0, if that is more than rounding."""
    (bottom, low), (top, high) = edge[np.argsort(edge[:, 1])]
    noise = 4 * EPS * np.abs(edge).max()
    if max(bottom, top) <= noise:
        return []
    if min(bottom, top) < 0:
        on_axis = low + (high - low) * bottom / (bottom - top)
        low, high = (on_axis, high) if bottom < 0 else (low, on_axis)
    if high - low <= noise:
        return []
    return [cone(max(bottom, 0), high - low, max(top, 0)).translate((0, 0, low))]
