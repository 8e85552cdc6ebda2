"""From moments and their errors to mass properties, by interval arithmetic."""

import numpy as np

from voxmodel.analysis.estimate import between, exactly, mapped, minus, plus, times
from voxmodel.analysis.properties import MassProperties
from voxmodel.integrate.totals import SECOND, Integrals
from voxmodel.mesh.integrals import FIRST, SQUARE, VOLUME
from voxmodel.runtime.arrays import frozen

_CUBIC_CM = 1e-3  # In a cubic millimetre.


def properties_of(
    found: Integrals, density: float, guaranteed: bool, warnings: tuple[str, ...], may_hide: bool = False
) -> MassProperties:
    value = float(found.moments[VOLUME])
    best = found.moments + found.polish
    volume = between(best[VOLUME], found.least_volume, max(value + found.over, 0.0))
    per_volume = exactly(density * _CUBIC_CM)
    moments = between(best, found.moments - found.errors, found.moments + found.errors)
    first = mapped(moments, lambda all_ten: all_ten[FIRST:SQUARE])
    half = found.reach
    if volume.value == 0 and not (may_hide and volume.upper > 0):
        centroid, offset = exactly(frozen(np.zeros(3))), exactly(np.zeros(3))
    else:
        offset = between(first.value / (volume.value or np.inf), -half, half)
        if volume.lower > 0:
            quotient = times(first, between(1 / volume.value, 1 / volume.upper, 1 / volume.lower))
            offset = mapped(quotient, lambda point: np.clip(point, -half, half))
        centroid = plus(offset, exactly(found.origin))

    outer = times(mapped(first, lambda m: m[:, None]), mapped(offset, lambda c: c[None, :]))
    second = minus(mapped(moments, lambda all_ten: all_ten[SECOND]), outer)
    second = mapped(second, lambda matrix: (matrix + matrix.T) / 2)
    others = mapped(second, lambda m: np.diag(np.maximum(np.diag(m), 0) @ (1 - np.eye(3))))
    inertia = minus(others, mapped(second, lambda matrix: matrix * (1 - np.eye(3))))
    mass = times(volume, per_volume)
    return MassProperties(
        volume, mass, centroid, times(inertia, per_volume), float(found.area), guaranteed, warnings
    )
