"""Sections carried along a path: generalized cylinders and tubes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine
from voxmodel.solids.primitives import cylinder, halfspace, sphere
from voxmodel.solids.profiles.outlines import signed_area
from voxmodel.solids.profiles.primitives import circle, enclosed, polygon
from voxmodel.solids.profiles.profile import Profile
from voxmodel.solids.solid import Call, Solid, intersection, union
from voxmodel.solids.sweeps.contours import Contour, contour_of
from voxmodel.solids.sweeps.convex import hull_ring
from voxmodel.solids.sweeps.cubics import Cubics, NotSmoothError, dot, fit, length, subdivided, within
from voxmodel.solids.sweeps.curves import Curve, Polyline, Spline, as_path, as_scale
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.sweeps.frames import SmoothPath, across, mitred
from voxmodel.solids.sweeps.swept import Swept

_Scale = Polyline | Spline
_SHARES = np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])  # Where each piece of the rails is checked.


def generalized_cylinder(
    contour: Profile | Curve | ArrayLike,
    trajectory: Curve | ArrayLike,
    scale_x: Curve | ArrayLike = 1,
    scale_y: Curve | ArrayLike = 1,
    frame: Literal["minimal", "frenet"] = "minimal",
) -> Solid:
    """The points t + scale_x·x·n + scale_y·y·b, for t on `trajectory` and (x, y) inside `contour`.

    `contour` is a profile, a closed spline or a polygon's corners. `trajectory` is a spline, a helix or a
    polyline's points. A scale is a number, numbers at even steps along the trajectory, pairs (position,
    scale), or a spline of either. The frame (n, b) twists as little as it can, or is Frenet's.
    """
    if frame not in ("minimal", "frenet"):
        raise InputError(f'frame must be "minimal" or "frenet", not {frame!r:.80}')
    section = contour if isinstance(contour, Profile | Curve) else polygon(contour)
    path = as_path(trajectory, "the trajectory")
    scales = {"scale_x": as_scale(scale_x, "scale_x"), "scale_y": as_scale(scale_y, "scale_y")}
    for name, scale in scales.items():
        _check_scale(scale, name, path.closed)
    shown = {name: _shown(scale) for name, scale in scales.items()}
    call = Call("generalized_cylinder", section, path, **shown, frame=frame == "frenet" and '"frenet"')
    boundary = contour_of(section) if isinstance(section, Profile) else _spline_contour(section)
    if not boundary.parts:
        return Described(union(), call)
    rails = _rails(boundary, path, list(scales.values()), frame)
    if len(folds := _folds(boundary, rails)):
        raise InputError(
            f"the trajectory bends too tightly for its section near {_place(path, folds[0])}, so the surface "
            "would fold over. Widen the bend or narrow the section; only tube() can take such a bend"
        )
    return Swept(boundary, rails, path.closed, call)


def tube(path: Curve | ArrayLike, radius: float) -> Solid:
    """A round bar along a spline, a helix or a polyline's points, with flat ends and round elbows."""
    curve, radius = as_path(path, "the path"), arrays.positive(radius, "radius")
    call = Call("tube", curve, radius)
    if isinstance(curve, Polyline):
        return Described(_pipework(curve, radius), call)
    boundary = contour_of(circle(radius))
    rails = _rails(boundary, curve, [as_scale(1, "the scale")] * 2, "minimal")
    # Folds do no harm here: the surface winds once around a point for each stretch of the path that enters
    # and leaves the ball of `radius` about it. That fails only if the ball holds a fold and all the way
    # from there to an end.
    folds, points = _folds(boundary, rails), rails.values[:, :3]
    for fold, step in zip(folds[[0, -1]] if len(folds) else (), (1, -1)):
        to_end = points if curve.closed else points[step * (rails.breaks - fold) <= 0]
        centre = curve.at(fold)
        if length(to_end - centre).max(initial=0) <= 2 * radius:
            raise InputError(
                f"the path bends more tightly than the radius {radius:g} near {_place(curve, fold)}, with "
                "too little of it beyond. Use a smaller radius, a longer path, or points along the curve"
            )
    return Swept(boundary, rails, curve.closed, call, radius)


def _pipework(path: Polyline, radius: float) -> Solid:
    """Each elbow is only the wedge of a ball, which cannot bulge past a nearby end."""
    directions, ball = path.directions, sphere(radius)
    poses = np.concatenate([across(directions), directions[:, None]], axis=1)
    bars = [
        cylinder(radius, size).transform(affine(pose.T, start))
        for pose, start, size in zip(poses, path.points, length(np.diff(path.points, axis=0)))
    ]
    elbows = [
        intersection(ball, halfspace(-arriving), halfspace(leaving)).translate(point)
        for point, arriving, leaving in zip(path.points[1:], directions, np.roll(directions, -1, axis=0))
    ]
    return union(*bars, *(elbows if path.closed else elbows[:-1]))


def _spline_contour(curve: Curve) -> Contour:
    if not (isinstance(curve, Spline) and curve.closed and curve.points.shape[1] == 2):
        raise InputError(f"a curve as the contour must be spline(points (x, y), closed=True), not {curve!r}")
    points = curve.at(subdivided(curve.breaks, 16))
    enclosed(points, "the contour")
    if signed_area(points) < 0:
        curve = Spline(curve.points[::-1], 1 - curve.knots[::-1], closed=True)
    return Contour([[fit(curve.at, curve.breaks)]])


def _check_scale(scale: _Scale, name: str, closed: bool) -> None:
    shares = subdivided(scale.breaks, 64)
    values = scale.at(shares)[:, 0]
    wrong = np.concatenate([values[:1] < 0, values[1:-1] <= 0, values[-1:] < 0])
    if wrong.any():
        raise InputError(
            f"{name} must be positive, or 0 at an end, but is {values[wrong][0]:.3g} "
            f"at {shares[wrong][0]:.0%} of the way"
        )
    if closed and values[0] != values[-1]:
        raise InputError(f"the trajectory is closed, so {name} must end at {values[0]:g}, not {values[-1]:g}")


def _shown(scale: _Scale) -> object:
    return scale if np.ptp(scale.points) else bool(scale.points[0, 0] != 1) and scale.points[0, 0]


def _rails(contour: Contour, path: Curve, scales: list[_Scale], frame: str) -> Cubics:
    knots = np.unique(np.concatenate([scale.knots[1:-1] for scale in scales]))
    kinks = np.concatenate([[], *(scale.knots[1:-1] for scale in scales if isinstance(scale, Polyline))])
    if isinstance(path, Polyline):
        if frame == "frenet":
            raise InputError('a polyline has no Frenet frame, as it is straight. Use frame="minimal"')
        smooth, frames, kinks = None, mitred(path), np.append(kinks, path.knots)
    else:
        smooth = SmoothPath(path)
        frames = smooth.frenet if frame == "frenet" else smooth.minimal
        knots, kinks = smooth.parameters(knots), smooth.parameters(kinks)
        if frame == "frenet" and isinstance(path, Spline):
            kinks = np.append(kinks, path.knots)  # The torsion jumps there.

    def rails(parameters: Floats) -> Floats:
        shares = smooth.share(parameters) if smooth else parameters
        factors = np.stack([scale.at(shares) for scale in scales], axis=1)
        return np.column_stack([path.at(parameters), (frames(parameters) * factors).reshape(-1, 6)])

    kinks = _distinct(kinks, np.array([0.0, 1.0]))
    try:
        return fit(rails, _distinct(np.append(path.breaks, knots), kinks), kinks, contour.reach)
    except NotSmoothError as error:
        if frame != "frenet":
            raise
        raise InputError(
            f"the trajectory has no Frenet frame near {_place(path, error.place)}, where it is straight or "
            'changes the side that it bends to. Use frame="minimal"'
        ) from None


def _distinct(parameters: Floats, kept: Floats) -> Floats:
    """`kept`, and those of `parameters` that differ from them and from each other by more than rounding."""
    found = np.unique(parameters)
    found = found[np.diff(found, prepend=-1) > 1e-12]
    return np.union1d(
        kept, found[np.searchsorted(kept, found - 1e-12) == np.searchsorted(kept, found + 1e-12)]
    )


def _folds(contour: Contour, rails: Cubics) -> Floats:
    """The parameters, in order, at which some of the section moves backwards."""
    hull = hull_ring(np.concatenate(contour.samples))
    assert hull is not None
    sides = np.unwrap(np.angle((np.roll(hull, -1, axis=0) - hull) @ (1, 1j)))
    parameters = within(rails.breaks, _SHARES)
    rows, slopes = rails.at(parameters), np.stack([rails.slopes(share) for share in _SHARES], axis=1)
    forward = np.cross(rows[..., 3:6], rows[..., 6:])
    speed, by_x, by_y = (dot(slopes[..., first : first + 3], forward) for first in (0, 3, 6))
    # The speed is linear in (x, y), so it is least at the hull's corner whose sides turn past this heading.
    heading = (np.arctan2(-by_x, by_y) - sides[0]) % (2 * np.pi) + sides[0]
    slowest = hull[np.searchsorted(sides, heading) % len(hull)]
    least = speed + slowest[..., 0] * by_x + slowest[..., 1] * by_y
    return np.asarray(parameters[least < -1e-9 * np.abs(speed)])


def _place(path: Curve, parameter: float) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*np.round(path.at(parameter), 9) + 0.0)
