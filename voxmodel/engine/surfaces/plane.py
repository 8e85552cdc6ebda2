"""Planes. The function is the distance, and is negative inside."""

from voxmodel.engine.surfaces.contract import Kind
from voxmodel.engine.surfaces.crossings import Crossings, Stretch, note
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import (
    FLAT,
    PLANAR,
    QUADRATIC,
    state_of,
)
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import (
    Vec,
    dot,
    reach,
    row,
)

_PARALLEL = 8 * EPS


@inlined
def _state(_: None, surface: Record, centre: Vec, half: Vec) -> int:
    normal = row(surface.frame, 0)
    value, radius = dot(normal, centre) + surface.frame[0, 3], reach(normal, half)
    return state_of(value - radius, value + radius)


@inlined
def plane_patch(_: None, surface: Record, centre: Vec, half: Vec) -> Patch:
    normal = row(surface.frame, 0)
    return Patch(dot(normal, centre) + surface.frame[0, 3], normal, NO_CURVE, NO_CURVE, 0.0, True)


@inlined
def _cross(_: None, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    normal = row(surface.frame, 0)
    height, rate = dot(normal, stretch.origin) + surface.frame[0, 3], dot(normal, stretch.direction)
    crossings.winding[leaf] = height < 0
    if abs(rate) > _PARALLEL:
        crossings.winding[leaf] = rate > 0
        note(crossings, stretch, -height / rate, leaf, -1 if rate > 0 else 1, 0)


KIND = Kind(PLANAR | FLAT | QUADRATIC, _state, patch=plane_patch, cross=_cross, degree=1)
