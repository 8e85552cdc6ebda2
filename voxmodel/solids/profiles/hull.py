"""The convex hull of profiles, which keeps circles true."""

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.profiles.outlines import clean_outlines
from voxmodel.solids.profiles.primitives import circle
from voxmodel.solids.profiles.profile import Profile, Region, combined, ellipses_of, fold, is_round
from voxmodel.solids.solid import Call, Operation
from voxmodel.solids.sweeps.convex import hull_ring


def profile_hull(profiles: list[Profile], points: Floats, call: Call) -> Profile:
    """The circles, with the polygon through the corners and the ends of all their outer tangents."""
    corners = np.concatenate([points, *(found for profile in profiles for found in _corners(profile))])
    if (ring := hull_ring(corners)) is not None:
        corners = ring
    ellipses = [matrix for profile in profiles for matrix in ellipses_of(profile)]
    if ellipses:
        corners = np.concatenate([corners, _tangent_points(ellipses, corners)])
    parts = [circle(1).transform(matrix[:2, [0, 1, 3]]) for matrix in ellipses]
    if (ring := hull_ring(corners)) is not None:
        parts.append(Region([[ring]], Call("polygon", f"<{len(ring):,} points>") if parts else call))
    if not parts:
        raise InputError(f"{call} has no area: all its points lie on one line")
    return combined(Operation.UNION, *parts)


def _corners(profile: Profile) -> list[Floats]:
    def united(operation: Operation, found: list[list[Floats]]) -> list[Floats]:
        if operation is not Operation.UNION:
            raise InputError(
                "hull() cannot see the corners of a difference or an intersection with circles in it. "
                "Take the hull before cutting"
            )
        return [ring for rings in found for ring in rings]

    if not ellipses_of(profile):
        return [rings[0] for rings in clean_outlines(profile)[0]]
    return fold(profile, lambda parts: [rings[0] for rings in parts], lambda _: [], united)


def _tangent_points(ellipses: list[Floats], corners: Floats) -> Floats:
    """Works where the first ellipse is a unit circle, and takes corners as circles of radius 0."""
    to_round = np.linalg.inv(ellipses[0][:2, :2])
    shapes = [to_round @ matrix[:2, :2] for matrix in ellipses]
    if not all(map(is_round, shapes)):
        raise InputError("hull() of profiles takes circles, or ellipses that all have one shape and heading")
    centres = np.concatenate([[matrix[:2, 3] for matrix in ellipses], corners]) @ to_round.T @ (1, 1j)
    radii = np.append([np.linalg.norm(shape, 2) for shape in shapes], np.zeros(len(corners)))
    found = []
    for centre, radius in zip(centres, radii[: len(ellipses)]):
        apart = np.abs(centres - centre) > np.abs(radius - radii)
        towards = centres[apart] - centre
        turn = np.arccos((radius - radii[apart]) / np.abs(towards))
        found += [centre + radius * towards / np.abs(towards) * np.exp(side * turn) for side in (1j, -1j)]
    touching = np.concatenate(found)
    return np.asarray(np.column_stack([touching.real, touching.imag]) @ ellipses[0][:2, :2].T)
