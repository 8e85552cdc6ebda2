"""Rational B-splines: points and slopes by the Cox–de Boor recurrence."""

from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import ZERO, Vec, along, scaled

MOST_DEGREE = 25
_FEWEST_PIECES = 4
_bases = stack_floats(4, MOST_DEGREE + 1)


@inlined
def knot_at(spline: Record, numbers: Floats, axis: int, index: int) -> float:
    return float(numbers[spline.knots[axis] + index])


@inlined
def domain(spline: Record, numbers: Floats, axis: int) -> tuple[float, float]:
    return knot_at(spline, numbers, axis, spline.degree[axis]), knot_at(
        spline, numbers, axis, spline.count[axis]
    )


@subkernel
def span_of(spline: Record, numbers: Floats, axis: int, t: float) -> tuple[int, float]:
    """The span that holds `t`, and `t` within the period. Beyond its ends a spline goes on as its last piece does."""
    start, end = domain(spline, numbers, axis)
    if spline.is_periodic[axis] and not start <= t <= end:
        t = start + (t - start) % (end - start)
    low, high = spline.degree[axis], spline.count[axis]
    while high - low > 1:
        middle = (low + high) // 2
        knot = knot_at(spline, numbers, axis, middle)
        if knot <= max(t, start) and knot < end:
            low = middle
        else:
            high = middle
    return low, t


@subkernel
def next_knot(spline: Record, numbers: Floats, axis: int, t: float) -> float:
    """Or a nearer stop, since a long rational span is too much for one quadrature rule."""
    start, end = domain(spline, numbers, axis)
    nudge = 1e-9 * (end - start) + 1e-15 * abs(t)
    span, wrapped = span_of(spline, numbers, axis, t + nudge)
    ahead, most = knot_at(spline, numbers, axis, span + 1) - wrapped, (end - start) / _FEWEST_PIECES
    return t + nudge + (ahead if 0 <= ahead < 1.01 * most else most)


@subkernel
def _basis(spline: Record, numbers: Floats, axis: int, t: float, values: Floats, slopes: Floats) -> int:
    """Returns the first control point that they weigh."""
    span, t = span_of(spline, numbers, axis, t)
    degree = spline.degree[axis]
    values[0], slopes[0] = 1.0, 0.0
    for order in range(1, degree + 1):
        carried = carried_slope = 0.0
        for index in range(order):
            low = knot_at(spline, numbers, axis, span + 1 - order + index)
            high = knot_at(spline, numbers, axis, span + 1 + index)
            share = values[index] / (high - low)
            values[index], carried = carried + (high - t) * share, (t - low) * share
            slopes[index], carried_slope = carried_slope - order * share, order * share
        values[order], slopes[order] = carried, carried_slope
    return int(span - degree)


@subkernel
def spline_at(spline: Record, numbers: Floats, u: float, v: float) -> tuple[Vec, Vec, Vec]:
    """The point, and its derivatives by u and v."""
    bases = _bases()
    first_u = _basis(spline, numbers, 0, u, bases[0], bases[1])
    first_v = _basis(spline, numbers, 1, v, bases[2], bases[3])
    point, by_u, by_v, weight, weight_u, weight_v = ZERO, ZERO, ZERO, 0.0, 0.0, 0.0
    for i in range(spline.degree[0] + 1):
        line, slope, line_weight, slope_weight = ZERO, ZERO, 0.0, 0.0
        for j in range(spline.degree[1] + 1):
            at = spline.poles + 4 * ((first_u + i) * spline.count[1] + first_v + j)
            pole = numbers[at], numbers[at + 1], numbers[at + 2]
            line, slope = along(line, pole, bases[2, j]), along(slope, pole, bases[3, j])
            line_weight += numbers[at + 3] * bases[2, j]
            slope_weight += numbers[at + 3] * bases[3, j]
        point, by_u, by_v = (
            along(point, line, bases[0, i]),
            along(by_u, line, bases[1, i]),
            along(by_v, slope, bases[0, i]),
        )
        weight += line_weight * bases[0, i]
        weight_u += line_weight * bases[1, i]
        weight_v += slope_weight * bases[0, i]
    point = scaled(point, 1 / weight)
    return (
        point,
        scaled(along(by_u, point, -weight_u), 1 / weight),
        scaled(along(by_v, point, -weight_v), 1 / weight),
    )
