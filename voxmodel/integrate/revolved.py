"""Solids of revolution, in closed form. A thin shell then costs no more than a thick one.

With one of the axes as z, each surface must be a plane across it or a quadric r² = q(z) about one line along it.
Between the heights at which surfaces meet, the section is a set of rings whose moments are polynomials in z.
"""

import math

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.record import PLANAR, QUADRATIC, having
from voxmodel.engine.tape import A
from voxmodel.integrate.totals import Integrals, copied, powers_of, turned_back
from voxmodel.mesh.integrals import MOMENTS
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats
from voxmodel.solids.flatten import AND

_MOST_SURFACES = 48
_MOST_ERROR = 1e-10  # Of the box's volume, for surfaces that are only nearly coaxial.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(
    12
)  # Three are exact for the moments. The area needs more.


def integrate_revolved(
    model: Model, half: Floats, axes: Floats | None = None, fewest_curved: int = 1
) -> Integrals | None:
    """For the part of the model within ±half of its origin. None if it is no such solid, or if that box cuts a ring.

    `axes` are the model's, as rows in the world's.
    """
    if model.tape.leaves > _MOST_SURFACES:
        return None
    surfaces = model.scene.surfaces[model.rows[1 : model.tape.leaves + 1, A]]
    is_flat = having(surfaces, PLANAR)
    if np.count_nonzero(~is_flat) < fewest_curved or not having(surfaces, QUADRATIC).all():
        return None
    normals = np.abs(surfaces["frame"][is_flat, 0, :3])
    for axis in np.flatnonzero(normals.min(axis=0, initial=1) > 0.999).tolist()[::-1]:
        order = np.roll(np.arange(3), -axis - 1)
        profile = _Profile(surfaces, is_flat, order, half[order])
        if profile.error <= _MOST_ERROR * 8 * half.prod() and (found := profile.integrate(model)):
            turn, zeros = np.eye(3) if axes is None else axes, np.zeros(MOMENTS)
            moments = turned_back(found[0][None], turn[order])[0]
            exact = Integrals(
                model.origin @ turn, half @ np.abs(turn), moments, zeros, zeros, 0.0, 0.0, found[1]
            )
            return exact.widened(profile.error + model.stray_volume * (1 if axes is None else 2))
    return None


def _values(curves: Floats, heights: Floats) -> Floats:
    return np.asarray((curves[..., 2] * heights + curves[..., 1]) * heights + curves[..., 0])


def _most(curves: Floats, low: Floats, high: Floats) -> Floats:
    turns = np.clip(-curves[..., 1] / (2 * np.where(curves[..., 2] == 0, 1, curves[..., 2])), low, high)
    return np.asarray(np.max([_values(curves, at + 0 * turns) for at in (low, high, turns)], axis=0))


class _Profile:
    """`curves` has the coefficients of each q, after those of the axis itself. `error` is a volume."""

    def __init__(self, surfaces: Array, is_flat: Bools, order: Array, half: Floats) -> None:
        self._is_flat, self._half, self.error = is_flat, half, math.inf
        planes, round_ones = surfaces["frame"][is_flat, 0], surfaces[~is_flat]
        normals = planes[:, order]
        self._levels, self._faces_up = -planes[:, 3] / normals[:, 2], normals[:, 2] > 0
        tilts = 1.01 * (np.abs(normals[:, :2]) @ half[:2]).sum()

        linear, shifts, squares = (
            round_ones["frame"][:, :, order],
            round_ones["frame"][:, :, 3],
            round_ones["squares"],
        )
        forms = np.einsum("nki,nk,nkj->nij", linear, squares, linear)
        scales = (forms[:, 0, 0] + forms[:, 1, 1]) / 2
        if not (np.abs(forms[:, 0, 0] - forms[:, 1, 1]) < 1e-9 * np.abs(scales)).all():
            return
        slopes = np.einsum("nki,nk->ni", linear, 2 * squares * shifts + round_ones["linear"])
        self._centre = np.append(-slopes[0, :2] / (2 * scales[0]), 0.0)
        # Each function is expanded anew about the axis, where its terms do not cancel.
        shifts = shifts + linear @ self._centre
        slopes = (
            np.einsum("nki,nk->ni", linear, 2 * squares * shifts + round_ones["linear"]) / scales[:, None]
        )
        terms = (squares * shifts + round_ones["linear"]) * shifts
        forms, constants = (
            forms / scales[:, None, None],
            (terms.sum(axis=1) + round_ones["constant"]) / scales,
        )
        self._is_inner = scales > 0
        self.curves = np.vstack([np.zeros(3), -np.column_stack([constants, slopes[:, 2], forms[:, 2, 2]])])

        reach = half + np.abs(self._centre)
        forms[:, 2, 2] = 0
        left_over = np.abs(forms - np.diag([1, 1, 0])) @ reach @ reach + np.abs(slopes[:, :2]) @ reach[:2]
        sizes = (
            _values(np.abs(self.curves[1:]), half[2])
            + np.abs(terms).sum(axis=1) / np.abs(scales)
            + reach @ reach
        )
        # An error in r² is one in area, times π.
        wrong = left_over + round_ones["noise"] / np.abs(scales) + 32 * EPS * sizes
        self.error = float(4 * math.pi * half[2] * wrong.sum() + 8 * half[0] * half[1] * tilts)

    def _heights(self) -> Floats:
        one, other = np.triu_indices(len(self.curves), 1)
        c, b, a = (self.curves[one] - self.curves[other]).T
        with np.errstate(all="ignore"):
            larger = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
            heights = np.concatenate([c / larger, larger / a, self._levels])
        return np.unique([*heights[np.abs(heights) < self._half[2]], -self._half[2], self._half[2]])

    def _rings(self, model: Model, heights: Floats, levels: Floats) -> tuple[Array, Bools]:
        """The order of the curves at some heights, and whether the ring beyond each is solid.

        Planes are judged at `levels`.
        """
        order = np.argsort(_values(self.curves, heights[:, None]), axis=1, kind="stable")
        ranks, rings = np.argsort(order, axis=1), np.arange(len(self.curves))
        leaves = np.empty((model.tape.leaves, *order.shape), bool)
        leaves[~self._is_flat] = (rings < ranks.T[1:, :, None]) == self._is_inner[:, None, None]
        leaves[self._is_flat] = ((levels < self._levels[:, None]) == self._faces_up[:, None])[..., None]
        rows = [np.zeros(order.shape, bool), *leaves]
        for operation, a, b in model.rows[len(rows) :].tolist():
            one, other = rows[a >> 1] ^ bool(a & 1), rows[b >> 1] ^ bool(b & 1)
            rows.append(one & other if operation == AND else one ^ other)
        return order, (rows[model.tape.result >> 1] ^ bool(model.tape.result & 1)) & (rings >= ranks[:, :1])

    def integrate(self, model: Model) -> tuple[Floats, float] | None:
        ends, (x, y, _) = self._heights(), self._half
        low, high = ends[:-1, None], ends[1:, None]
        middles = (ends[:-1] + ends[1:]) / 2
        order, is_solid = self._rings(model, middles, middles)
        curves = self.curves[order]
        signs = -np.diff(is_solid.astype(float), axis=1, prepend=0) * (order > 0)
        room = max(min(self._half[:2] - np.abs(self._centre[:2])), 0.0)
        if (_most(curves, low, high)[signs != 0] > room * room).any():
            return None
        # Rounding can misplace a height at which two curves meet, and so their order beside it.
        crossed = np.maximum(_most(curves[:, :-1] - curves[:, 1:], low, high), 0) * (high - low)
        self.error += math.pi * len(self.curves) * float(crossed.sum())

        z, weights = middles[:, None] + (high - low) / 2 * _NODES, (high - low) / 2 * _WEIGHTS
        radii = np.maximum(_values(curves[:, :, None], z[:, None]), 0)  # Squared.
        discs = math.pi * weights * (signs[..., None] * radii).sum(axis=1)
        spread = math.pi / 4 * float((weights * (signs[..., None] * radii**2).sum(axis=1)).sum())
        rings = np.array(
            [discs.sum(), 0, 0, (discs * z).sum(), spread, spread, (discs * z * z).sum(), 0, 0, 0]
        )
        slabs = 4 * x * y * weights * is_solid[:, -1:]
        volume = slabs.sum()
        moments = np.array(
            [
                volume,
                0,
                0,
                (slabs * z).sum(),
                volume * x * x / 3,
                volume * y * y / 3,
                (slabs * z * z).sum(),
                0,
                0,
                0,
            ]
        )

        slopes = curves[:, :, 1:2] + 2 * curves[:, :, 2:] * z[:, None]
        area = (
            2 * math.pi * (np.abs(signs)[..., None] * np.sqrt(radii + slopes**2 / 4) * weights[:, None]).sum()
        )
        return moments + copied(rings[None], powers_of(self._centre)[None]), float(
            area + self._flat_area(model, ends)
        )

    def _flat_area(self, model: Model, ends: Floats) -> float:
        at = np.flatnonzero(np.isin(ends[1:-1], self._levels)) + 1
        order, below = self._rings(model, ends[at], np.nextafter(ends[at], -np.inf))
        above = self._rings(model, ends[at], ends[at])[1]
        discs = math.pi * np.maximum(_values(self.curves[order], ends[at, None]), 0)
        return float(
            (np.diff(discs, axis=1, append=4 * self._half[0] * self._half[1]) * (below ^ above)).sum()
        )
