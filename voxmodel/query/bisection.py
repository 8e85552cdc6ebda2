"""Where a ray meets a formula's surface, found by halving the stretches that its bounds cannot clear."""

import numpy as np

from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, cell_state, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE, curve_times
from voxmodel.engine.surfaces.record import CUT, OPAQUE
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import allocating_kernel, inlined
from voxmodel.runtime.vectors import Vec, along, dot, length

_FINEST, _FINEST_OPAQUE = 1e-7, 1e-4  # Of the whole stretch. Two crossings nearer than this are one.


@inlined
def _is_inside(scene: Scene, surface: Record, point: Vec) -> bool:
    return patch_of(scene, surface, point, NO_CURVE).value < 0


@allocating_kernel
def field_crossings(scene: Scene, index: int, start: Vec, unit: Vec, reach: float) -> Floats:
    """The crossings of surface `index` for t within ±reach."""
    surface = scene.surfaces[index]
    finest = reach * (_FINEST_OPAQUE if surface.kind == OPAQUE else _FINEST)
    found, pending = [-reach, reach], [(0.0, reach)]
    while pending:
        middle, radius = pending.pop()
        centre, half = (
            along(start, unit, middle),
            (abs(unit[0]) * radius, abs(unit[1]) * radius, abs(unit[2]) * radius),
        )
        if cell_state(scene, surface, centre, half, AS_COMPUTED) != CUT:
            continue
        patch = patch_of(scene, surface, centre, half)
        change = (
            abs(dot(patch.gradient, unit)) * radius + abs(dot(curve_times(patch, unit), unit)) * radius**2
        )
        change += patch.remainder
        if abs(patch.value) > change:
            continue
        # The ray may run within the surface, where no halving would ever end.
        if radius > finest and change > 100 * surface.rounding_error * length(patch.gradient):
            pending += [(middle + radius / 2, radius / 2), (middle - radius / 2, radius / 2)]
            continue
        low, high = middle - radius, middle + radius
        side = _is_inside(scene, surface, along(start, unit, low))
        if side != _is_inside(scene, surface, along(start, unit, high)):
            while high - low > surface.rounding_error:
                middle = (low + high) / 2
                same = _is_inside(scene, surface, along(start, unit, middle)) == side
                low, high = (middle, high) if same else (low, middle)
            found.append((low + high) / 2)
        elif radius > finest:
            found += [low, high]
    return np.array(found)
