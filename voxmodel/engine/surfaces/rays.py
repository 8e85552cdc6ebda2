"""The one ray crosser, for pictures and for `classify_rays`. Kinds with no closed form are searched here."""

import numpy as np

from voxmodel.engine.surfaces.crossings import CROSSING, MOST_CROSSINGS, Crossings, Stretch, note
from voxmodel.engine.surfaces.dispatch import (
    AS_COMPUTED,
    Scene,
    cell_state,
    clear_value,
    dispatched,
    patch_of,
)
from voxmodel.engine.surfaces.function import SAMPLE_ROWS, interpolated, interpolated_gradient
from voxmodel.engine.surfaces.patch import NO_CURVE, curve_times
from voxmodel.engine.surfaces.record import (
    CALLS_BACK,
    CUT,
    FACETED,
    having,
    is_faceted,
)
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    along,
    dot,
    length,
    scaled,
)

_MOST_STEPS = 64
_REFINEMENTS = 12
_CALLBACK_STRIDES = 1000  # A Python function is too slow to search as finely as the others.


def new_crossings(scene: Scene) -> Crossings:
    return Crossings(
        np.empty(MOST_CROSSINGS + 1, CROSSING),
        np.zeros(1, np.int64),
        np.empty(len(scene.surfaces) + 1, np.int64),
        np.empty((np.count_nonzero(having(scene.surfaces, CALLS_BACK)), SAMPLE_ROWS, 4)),
    )


@subkernel
def _value(scene: Scene, surface: Record, stretch: Stretch, crossings: Crossings, depth: float) -> float:
    point = along(stretch.origin, stretch.direction, depth)
    if surface.flags & CALLS_BACK and not stretch.exact:
        return interpolated(crossings.samples[surface.root], point)
    return clear_value(scene, surface, point) or patch_of(scene, surface, point, NO_CURVE).value


@inlined
def _march(scene: Scene, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """Looks for a change of sign at each stride, and closes in on it by the Illinois rule."""
    start, end, stride = stretch.start, stretch.end, stretch.stride
    steps = int(min((end - start) / stride + 1, _MOST_STEPS))
    last = before = 0.0
    for step in range(steps + 1):
        depth = start + (end - start) * step / steps
        value = _value(scene, surface, stretch, crossings, depth)
        if step == 0:
            crossings.winding[leaf] = value < 0
        elif (value < 0) != (before < 0):
            a, at_a, b, at_b = last, before, depth, value
            for _ in range(_REFINEMENTS):
                share = at_b / (at_b - at_a)
                move = (a - b) * (share if 0 <= share <= 1 else 0.5)
                if abs(move) < 1e-5 * stride:
                    b += move
                    break
                there = _value(scene, surface, stretch, crossings, b + move)
                a, at_a = (a, at_a / 2) if (there < 0) == (at_b < 0) else (b, at_b)
                b, at_b = b + move, there
            note(crossings, stretch, min(max(b, start), end), leaf, 1 if value < 0 else -1, 0)
        last, before = depth, value


@inlined
def _may_cross(
    scene: Scene, surface: Record, stretch: Stretch, middle: float, radius: float
) -> tuple[bool, bool]:
    """Whether the surface may meet the ray within middle ± radius, and whether the ray may run along it there."""
    unit = stretch.direction
    centre, half = (
        along(stretch.origin, unit, middle),
        scaled((abs(unit[0]), abs(unit[1]), abs(unit[2])), radius),
    )
    if cell_state(scene, surface, centre, half, AS_COMPUTED) != CUT:
        return False, False
    patch = patch_of(scene, surface, centre, half)
    change = abs(dot(patch.gradient, unit)) * radius + abs(dot(curve_times(patch, unit), unit)) * radius**2
    change += patch.remainder
    return not abs(patch.value) > change, not change > 100 * surface.rounding_error * length(patch.gradient)


@inlined
def _bisect(scene: Scene, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """Halves the parts of the stretch that the surface's bounds cannot clear, down to the stride."""
    finest = stretch.stride * (_CALLBACK_STRIDES if surface.flags & CALLS_BACK else 1)
    level = index = 0  # The part in hand is number `index` of 2**`level`.
    while index < 1 << level and crossings.used[0] < MOST_CROSSINGS:
        width = (stretch.end - stretch.start) / (1 << level)
        low, high = stretch.start + index * width, stretch.start + (index + 1) * width
        is_near, runs_along = _may_cross(scene, surface, stretch, (low + high) / 2, width / 2)
        if is_near and width > 2 * finest and not runs_along:
            level, index = level + 1, 2 * index
            continue
        if is_near:
            side = _value(scene, surface, stretch, crossings, low) < 0
            if side != (_value(scene, surface, stretch, crossings, high) < 0):
                while high - low > surface.rounding_error + 2 * EPS * abs(high):
                    middle = (low + high) / 2
                    same = (_value(scene, surface, stretch, crossings, middle) < 0) == side
                    low, high = (middle, high) if same else (low, middle)
                note(crossings, stretch, (low + high) / 2, leaf, 0, 0)
            elif width > 2 * finest:
                note(crossings, stretch, low, leaf, 0, 0)
                note(crossings, stretch, min(high, stretch.end), leaf, 0, 0)
        index += 1
        while level and not index & 1:
            level, index = level - 1, index >> 1


@subkernel
def _search(scene: Scene, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    if stretch.exact:
        _bisect(scene, surface, stretch, crossings, leaf)
    else:
        _march(scene, surface, stretch, crossings, leaf)


@dispatched("cross", otherwise=_search)
def cross(scene: Scene, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """`crossings.winding[leaf]` must be 0."""
    raise NotImplementedError


@dispatched("normal", only=FACETED)
def _facet_normal(scene: Scene, surface: Record, facet: int) -> Vec:
    raise NotImplementedError


@subkernel
def normal_at(scene: Scene, surface: Record, crossings: Crossings, facet: int, point: Vec) -> Vec:
    """Of any length and sign. `facet` is that of the crossing."""
    if is_faceted(surface):
        return _facet_normal(scene, surface, facet)
    if surface.flags & CALLS_BACK:
        return interpolated_gradient(crossings.samples[surface.root], point)
    return patch_of(scene, surface, point, NO_CURVE).gradient
