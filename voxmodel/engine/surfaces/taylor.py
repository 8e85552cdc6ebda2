"""Arithmetic on functions over a cell: affine arithmetic carried to second order, beside plain intervals.

Each bounds the other. The interval is the better for large cells and where a function has a kink or a pole,
and the patch for small cells. Both allow for their own rounding.
"""

import math
from typing import NamedTuple

from voxmodel.engine.surfaces.patch import NO_CURVE, Patch, curve_reach
from voxmodel.runtime.arrays import EPS
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, dot, reach, scaled
from voxmodel.solids.implicit.formula import Op

_ROUNDING = 8 * EPS
_TURN = 2 * math.pi


class Bounded(NamedTuple):
    """A function over one cell. It is within [low, high], and its patch's terms are within `slope` and `quadratic`."""

    patch: Patch
    low: float
    high: float
    slope: float
    quadratic: float


@inlined
def _size(a: Bounded) -> float:
    return abs(a.patch.value) + a.slope + a.quadratic + a.patch.remainder


@inlined
def between(low: float, high: float) -> Bounded:
    """All that is known is the interval."""
    spread = (high - low) / 2 + _ROUNDING * max(abs(low), abs(high))
    middle, spread = ((low + high) / 2, spread) if spread < math.inf else (0.0, math.inf)
    return Bounded(Patch(middle, NO_CURVE, NO_CURVE, NO_CURVE, spread, False), low, high, 0.0, 0.0)


@subkernel
def finish(patch: Patch, low: float, high: float, half: Vec) -> Bounded:
    """Rounds the interval outward, narrows it by the patch, and drops a patch that says less than it."""
    low = min(low * (1 - _ROUNDING), low * (1 + _ROUNDING)) if low == low else -math.inf
    high = max(high * (1 - _ROUNDING), high * (1 + _ROUNDING)) if high == high else math.inf
    slope, quadratic = reach(patch.gradient, half), dot(curve_reach(patch, half), half)
    spread = slope + quadratic + patch.remainder
    if not abs(patch.value) + spread < math.inf or (
        patch.remainder > high - low > 1e-6 * abs(patch.value) + 1e-9
    ):
        return between(low, high)
    spread += _ROUNDING * (abs(patch.value) + spread)
    return Bounded(patch, max(low, patch.value - spread), min(high, patch.value + spread), slope, quadratic)


@inlined
def combination(a: Bounded, factor: float, b: Bounded, other_factor: float, shift: float) -> Patch:
    p, q = a.patch, b.patch
    rounding = _ROUNDING * (abs(factor) * _size(a) + abs(other_factor) * _size(b) + abs(shift))
    return Patch(
        factor * p.value + other_factor * q.value + shift,
        along(scaled(p.gradient, factor), q.gradient, other_factor),
        along(scaled(p.squares, factor), q.squares, other_factor),
        along(scaled(p.products, factor), q.products, other_factor),
        abs(factor) * p.remainder + abs(other_factor) * q.remainder + rounding,
        False,
    )


@inlined
def _with_product(patch: Patch, value: float, u: Vec, v: Vec, weight: float, error: float) -> Patch:
    """Adds weight·(u·p)(v·p) to a patch, and gives it a new value."""
    squares = along(patch.squares, (u[0] * v[0], u[1] * v[1], u[2] * v[2]), weight)
    mixed = add((u[0] * v[1], u[1] * v[2], u[2] * v[0]), (u[1] * v[0], u[2] * v[1], u[0] * v[2]))
    return Patch(
        value,
        patch.gradient,
        squares,
        along(patch.products, mixed, weight / 2),
        patch.remainder + error,
        False,
    )


@inlined
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0 or b == 0 else a * b


@inlined
def product(a: Bounded, b: Bounded) -> tuple[Patch, float, float]:
    p, q = a.patch, b.patch
    rest, other_rest = a.quadratic + p.remainder, b.quadratic + q.remainder
    error = a.slope * other_rest + b.slope * rest + rest * other_rest + _ROUNDING * _size(a) * _size(b)
    patch = _with_product(
        combination(a, q.value, b, p.value, 0.0), p.value * q.value, p.gradient, q.gradient, 1.0, error
    )
    ends = _times(a.low, b.low), _times(a.low, b.high), _times(a.high, b.low), _times(a.high, b.high)
    return patch, min(ends), max(ends)


@inlined
def _composed(a: Bounded, value: float, first: float, second: float, third: float) -> Patch:
    """A function of `a`, from its derivatives at the centre and a bound on the third."""
    p = a.patch
    rest = a.quadratic + p.remainder
    far = min(a.slope + rest, max(a.high - p.value, p.value - a.low))
    error = abs(second) * rest * (a.slope + rest / 2) + third * far * far * far / 6
    error += _ROUNDING * (abs(value) + abs(second) * a.slope * a.slope)
    return _with_product(combination(a, first, a, 0.0, 0.0), value, p.gradient, p.gradient, second / 2, error)


@inlined
def _passes(low: float, high: float, angle: float) -> bool:
    """Whether [low, high] may hold `angle` plus some whole turns."""
    margin = _ROUNDING * (abs(low) + abs(high) + _TURN)
    return (
        not high - low < _TURN or angle + _TURN * math.ceil((low - margin - angle) / _TURN) <= high + margin
    )


@inlined
def _wave(op: int, a: Bounded) -> tuple[Patch, float, float]:
    sin, cos = math.sin(a.patch.value), math.cos(a.patch.value)
    if op == Op.SIN:
        value, first, crest, ends = sin, cos, math.pi / 2, (math.sin(a.low), math.sin(a.high))
    else:
        value, first, crest, ends = cos, -sin, 0.0, (math.cos(a.low), math.cos(a.high))
    low = -1.0 if _passes(a.low, a.high, crest + math.pi) else min(ends)
    high = 1.0 if _passes(a.low, a.high, crest) else max(ends)
    return _composed(a, value, first, -value, 1.0), low, high


@inlined
def raised(base: float, power: float) -> float:
    if power == 2:
        return base * base
    if power == 0.5:
        return math.sqrt(max(base, 0.0))
    return math.pow(base if power == math.floor(power) else max(base, 0.0), power)


@inlined
def _power(a: Bounded, power: float) -> tuple[Patch, float, float]:
    ends = raised(a.low, power), raised(a.high, power)
    low, high, centre = min(ends), max(ends), a.patch.value
    is_whole = power == math.floor(power)
    if a.low <= 0 <= a.high and power < 0:
        low, high = low if power % 2 != 1 else -math.inf, math.inf
    elif a.low <= 0 <= a.high and power % 2 == 0:
        low = 0.0
    if power == 2:
        return _composed(a, centre * centre, 2 * centre, 2.0, 0.0), low, high
    least, most = min(a.low, centre), max(a.high, centre)
    third = abs(power * (power - 1) * (power - 2)) * max(
        abs(raised(least, power - 3)), abs(raised(most, power - 3))
    )
    if least <= 0 and (most >= 0 or not is_whole) and power < 3:
        third = math.inf
    lower = raised(centre, power - 2)
    return (
        _composed(a, lower * centre * centre, power * lower * centre, power * (power - 1) * lower, third),
        low,
        high,
    )


@inlined
def _absolute(a: Bounded) -> tuple[Patch, float, float]:
    if a.low >= 0 or a.high <= 0:
        ends = abs(a.low), abs(a.high)
        return combination(a, 1.0 if a.low >= 0 else -1.0, a, 0.0, 0.0), min(ends), max(ends)
    # The chord, lowered by half of its height over the kink.
    gap = -a.low * a.high / (a.high - a.low)
    chord = combination(a, (a.high + a.low) / (a.high - a.low), a, 0.0, gap)
    return _with_product(chord, chord.value, NO_CURVE, NO_CURVE, 0.0, gap), 0.0, max(-a.low, a.high)


@subkernel
def function_of(op: int, a: Bounded, number: float) -> tuple[Patch, float, float]:
    """For the operations from ABS on, which have one operand."""
    centre = a.patch.value
    if op == Op.ABS:
        return _absolute(a)
    if op == Op.POWER:
        return _power(a, number)
    if op == Op.EXP:
        value, high = math.exp(centre), math.exp(a.high)
        return _composed(a, value, value, value, max(value, high)), math.exp(a.low), high
    if op == Op.LOG:
        least = max(min(a.low, centre), 0.0)
        patch = _composed(a, math.log(max(centre, 0.0)), 1 / centre, -1 / (centre * centre), 2 / least**3)
        return patch, math.log(max(a.low, 0.0)), math.log(max(a.high, 0.0))
    return _wave(op, a)
