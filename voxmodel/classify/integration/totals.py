"""Running sums of moments and of their errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.integrals import FIRST, MOMENTS, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec

TOTALS = np.dtype(
    [
        ("moments", "f8", MOMENTS),
        ("errors", "f8", MOMENTS),
        (
            "polish",
            "f8",
            MOMENTS,
        ),  # A best guess at the errors. It improves values, and no bracket rests on it.
        ("under", "f8"),  # The volume may be this much less than its value,
        ("over", "f8"),  # or this much more.
        ("area", "f8"),
        ("rounding", "f8"),  # A volume that refining cannot settle.
        ("cells", "f8"),
        ("local", "f8", MOMENTS),  # The current cell's, about its centre.
    ]
)


@dataclass(frozen=True)
class Integrals:
    """Moments about `origin`, and bounds on their errors. The volume's bounds are `under` and `over`."""

    origin: Floats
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

    def widened(self, volume: float, reach: Floats) -> "Integrals":
        """Allows for `volume` more or less, anywhere within ±reach of the origin."""
        weights = np.concatenate([[1], reach, reach**2, reach * np.roll(reach, -1)])
        errors = self.errors + volume * weights
        return replace(self, errors=errors, under=self.under + volume, over=self.over + volume)


class Doubt(NamedTuple):
    """What is not known of one cell. The fields that `Bend` has too are summed over the area."""

    under: float
    over: float
    misplaced: float  # The volume that may be on the wrong side.
    height: float
    drift: float
    spread: float


CERTAIN = Doubt(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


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


@subkernel
def commit(totals: Record, centre: Vec, half: Vec, doubt: Doubt) -> None:
    """Adds the current cell."""
    local, moments, errors = totals.local, totals.moments, totals.errors
    moments[VOLUME] += local[VOLUME]
    for i in range(3):
        j = (i + 1) % 3
        first = local[FIRST + i] + centre[i] * local[VOLUME]
        moments[FIRST + i] += first
        moments[SQUARE + i] += local[SQUARE + i] + centre[i] * (first + local[FIRST + i])
        moments[PRODUCT + i] += local[PRODUCT + i] + centre[j] * first + centre[i] * local[FIRST + j]
    if doubt.misplaced == 0:
        return
    totals.under += doubt.under
    totals.over += doubt.over
    for i in range(3):
        j = (i + 1) % 3
        far, other_far = abs(centre[i]) + half[i] + doubt.height, abs(centre[j]) + half[j] + doubt.height
        errors[FIRST + i] += doubt.misplaced * far + doubt.drift
        errors[SQUARE + i] += (doubt.misplaced * far + 2 * doubt.drift) * far + doubt.spread
        errors[PRODUCT + i] += (
            doubt.misplaced * far * other_far + doubt.drift * (far + other_far) + doubt.spread
        )
