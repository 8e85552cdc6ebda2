"""Running sums of moments and of their errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.integrals import FIRST, MOMENTS, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, dot, reach, row, sub, vec

_ONES = (1.0, 1.0, 1.0)
_NEXT = [1, 2, 0]

SECOND = np.array(
    [
        [SQUARE, PRODUCT, PRODUCT + 2],
        [PRODUCT, SQUARE + 1, PRODUCT + 1],
        [PRODUCT + 2, PRODUCT + 1, SQUARE + 2],
    ]
)
"""Where the matrix of second moments is, among all moments."""

TOTALS = np.dtype(
    [
        ("moments", "f8", MOMENTS),
        ("errors", "f8", MOMENTS),  # Along the world's axes, since turning a bracket would widen it.
        ("polish", "f8", MOMENTS),  # A guess at the errors. It improves values, and no bracket rests on it.
        ("under", "f8"),  # The volume may be this much less than its value,
        ("over", "f8"),  # or this much more.
        ("area", "f8"),
        ("rounding", "f8"),  # A volume that refining cannot settle.
        ("cells", "f8"),
        ("local", "f8", MOMENTS),  # The current cell's, about its centre.
        ("world_axes", "f8", (3, 3)),
        ("origin", "f8", 3),  # The point that the moments are about.
    ]
)


@dataclass(frozen=True)
class Integrals:
    """Moments about `origin`, and bounds on their errors. The volume's bounds are `under` and `over`."""

    origin: Floats
    reach: Floats  # The solid is within ±reach of the origin.
    moments: Floats
    errors: Floats
    polish: Floats  # Added to `moments`, gives the best values.
    under: float
    over: float
    area: float

    @property
    def width(self) -> float:
        return self.under + self.over

    @property
    def least_volume(self) -> float:
        return max(float(self.moments[VOLUME]) - self.under, 0.0)

    def widened(self, volume: float) -> "Integrals":
        """Allows for `volume` more or less, anywhere within reach."""
        errors = self.errors + volume * powers_of(self.reach)
        return replace(self, errors=errors, under=self.under + volume, over=self.over + volume)

    def displaced(self, distance: float) -> "Integrals":
        """Allows for each point being up to `distance` from where it was taken to be."""
        reach, most = self.reach + distance, abs(self.moments[VOLUME]) + self.over
        return replace(
            self, reach=reach, errors=self.errors + most * (powers_of(reach) - powers_of(self.reach))
        )


def powers_of(points: Floats) -> Floats:
    """The moments of a unit of volume at each point."""
    x, y, z = points.T
    return np.array([x**0, x, y, z, x * x, y * y, z * z, x * y, y * z, z * x]).T


def copied(moments: Floats, copies: Floats) -> Floats:
    """The moments of all copies of some bodies, given a row for each with the summed powers of its shifts."""
    pairs = moments.T @ copies
    total = pairs[:, VOLUME] + pairs[VOLUME]
    total[VOLUME] = pairs[VOLUME, VOLUME]
    mixed = pairs[FIRST:SQUARE, FIRST:SQUARE]
    total[SQUARE:PRODUCT] += 2 * mixed.diagonal()
    total[PRODUCT:] += (mixed + mixed.T)[[0, 1, 2], _NEXT]
    return np.asarray(total)


def sizes_of(copies: Floats) -> Floats:
    """For rows of summed powers: bounds on the sums of the powers' sizes, by Cauchy and Schwarz."""
    counts, roots = copies[:, :FIRST], np.sqrt(np.abs(copies[:, SQUARE:PRODUCT]))
    return np.hstack([counts, np.sqrt(counts) * roots, roots**2, roots * roots[:, _NEXT]])


def turned_back(moments: Floats, axes: Floats) -> Floats:
    """Rows of moments in the world's axes, from those in `axes`."""
    second = axes.T @ moments[:, SECOND] @ axes
    first = moments[:, FIRST:SQUARE] @ axes
    return np.hstack([moments[:, :FIRST], first, second[:, [0, 1, 2] * 2, [0, 1, 2, *_NEXT]]])


def mapped(moments: Floats, linear: Floats, growth: float | None = None) -> Floats:
    """The moments after a linear map, which multiplies volumes by `growth`."""
    second = linear @ moments[SECOND] @ linear.T
    terms = moments[:FIRST], linear @ moments[FIRST:SQUARE], second.diagonal(), second[[0, 1, 2], [1, 2, 0]]
    return np.asarray((growth or abs(np.linalg.det(linear))) * np.concatenate(terms))


def nothing(most: float) -> Integrals:
    """For a solid that was found to be empty, but for a volume of at `most`."""
    zeros = np.zeros(MOMENTS)
    return Integrals(zeros[:3], zeros[:3], zeros, zeros, zeros, 0.0, most, 0.0)


class ErrorBound(NamedTuple):
    """What is not known of one cell. The fields that `Curvature` has too are summed over the area."""

    under: float
    over: float
    misplaced: float  # The volume that may be on the wrong side.
    height: float
    drift: float
    spread: float


EXACT = ErrorBound(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def box_volume(half: Vec) -> float:
    return 8 * half[0] * half[1] * half[2]


@inlined
def box_area(half: Vec) -> float:
    return 8 * (half[0] * half[1] + half[1] * half[2] + half[2] * half[0])


@inlined
def set_box(local: Floats, half: Vec, share: float) -> None:
    local[VOLUME] = volume = share * box_volume(half)
    for axis in range(3):
        local[FIRST + axis] = local[PRODUCT + axis] = 0.0
        local[SQUARE + axis] = volume * half[axis] * half[axis] * (1 / 3)


@inlined
def move_origin(moments: Floats, origin: Vec, moved: Floats) -> None:
    """The same about `origin`. The two arrays may be one."""
    volume, firsts = moments[VOLUME], vec(moments[FIRST:])
    moved[VOLUME] = volume
    for i in range(3):
        j, first = (i + 1) % 3, firsts[i] - origin[i] * volume
        moved[FIRST + i] = first
        moved[SQUARE + i] = moments[SQUARE + i] - origin[i] * (first + firsts[i])
        moved[PRODUCT + i] = moments[PRODUCT + i] - origin[j] * first - origin[i] * firsts[j]


@subkernel
def commit(totals: Record, centre: Vec, half: Vec, bound: ErrorBound) -> None:
    """Adds the current cell."""
    local, moments, errors = totals.local, totals.moments, totals.errors
    centre = sub(centre, vec(totals.origin))
    moments[VOLUME] += local[VOLUME]
    for i in range(3):
        j = (i + 1) % 3
        first = local[FIRST + i] + centre[i] * local[VOLUME]
        moments[FIRST + i] += first
        moments[SQUARE + i] += local[SQUARE + i] + centre[i] * (first + local[FIRST + i])
        moments[PRODUCT + i] += local[PRODUCT + i] + centre[j] * first + centre[i] * local[FIRST + j]
    if bound.misplaced == 0:
        return
    totals.under += bound.under
    totals.over += bound.over
    # A bound along each of the cell's axes is, along another, one that is up to `slant` times as large.
    x, y, z = row(totals.world_axes, 0), row(totals.world_axes, 1), row(totals.world_axes, 2)
    far = (
        _farthest(x, centre, half, bound),
        _farthest(y, centre, half, bound),
        _farthest(z, centre, half, bound),
    )
    slant = reach(x, _ONES), reach(y, _ONES), reach(z, _ONES)
    for i in range(3):
        j = (i + 1) % 3
        errors[FIRST + i] += bound.misplaced * far[i] + bound.drift * slant[i]
        errors[SQUARE + i] += _product_error(bound, far[i], far[i], slant[i], slant[i])
        errors[PRODUCT + i] += _product_error(bound, far[i], far[j], slant[i], slant[j])


@inlined
def _farthest(axis: Vec, centre: Vec, half: Vec, bound: ErrorBound) -> float:
    return abs(dot(axis, centre)) + reach(axis, half) + bound.height * reach(axis, _ONES)


@inlined
def _product_error(
    bound: ErrorBound, far: float, other_far: float, slant: float, other_slant: float
) -> float:
    drifted = bound.drift * (far * other_slant + other_far * slant)
    return bound.misplaced * far * other_far + drifted + bound.spread * slant * other_slant
