"""Rational B-splines: points and slopes by the Cox–de Boor recurrence, and bounds from their control points."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import allocating_kernel, inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, along, length, scaled, sub

MOST_DEGREE = 25
_FEWEST_PIECES = 4
_LEVEL = 1e-11
_bases = stack_floats(4, MOST_DEGREE + 1)
_ZERO = (0.0, 0.0, 0.0)


class Slopes(NamedTuple):
    """Bounds on the lengths of derivatives, and on how much Su and Sv jump at knots."""

    u: float
    uu: float
    uv: float
    vv: float
    u_jump: float
    v_jump: float


class SpanBounds(NamedTuple):
    """A row of `Slopes` for each pair of spans, with v running fastest. Spline i starts at row `starts[i]`."""

    starts: Ints
    rows: Floats


@inlined
def _knot(spline: Record, numbers: Floats, axis: int, index: int) -> float:
    return float(numbers[spline.knots[axis] + index])


@inlined
def domain(spline: Record, numbers: Floats, axis: int) -> tuple[float, float]:
    return _knot(spline, numbers, axis, spline.degree[axis]), _knot(spline, numbers, axis, spline.count[axis])


@subkernel
def _span(spline: Record, numbers: Floats, axis: int, t: float) -> tuple[int, float]:
    """The span that holds `t`, and `t` within the period. Beyond its ends a spline goes on as its last piece does."""
    start, end = domain(spline, numbers, axis)
    if spline.is_periodic[axis] and not start <= t <= end:
        t = start + (t - start) % (end - start)
    low, high = spline.degree[axis], spline.count[axis]
    while high - low > 1:
        middle = (low + high) // 2
        knot = _knot(spline, numbers, axis, middle)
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
    span, wrapped = _span(spline, numbers, axis, t + nudge)
    ahead, most = _knot(spline, numbers, axis, span + 1) - wrapped, (end - start) / _FEWEST_PIECES
    return t + nudge + (ahead if 0 <= ahead < 1.01 * most else most)


@subkernel
def _basis(spline: Record, numbers: Floats, axis: int, t: float, values: Floats, slopes: Floats) -> int:
    """Returns the first control point that they weigh."""
    span, t = _span(spline, numbers, axis, t)
    degree = spline.degree[axis]
    values[0], slopes[0] = 1.0, 0.0
    for order in range(1, degree + 1):
        carried = carried_slope = 0.0
        for index in range(order):
            low = _knot(spline, numbers, axis, span + 1 - order + index)
            high = _knot(spline, numbers, axis, span + 1 + index)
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
    point, by_u, by_v, weight, weight_u, weight_v = _ZERO, _ZERO, _ZERO, 0.0, 0.0, 0.0
    for i in range(spline.degree[0] + 1):
        line, slope, line_weight, slope_weight = _ZERO, _ZERO, 0.0, 0.0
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


def span_bounds(splines: Array, numbers: Floats) -> SpanBounds:
    starts = np.concatenate([[0], (splines["count"] - splines["degree"]).prod(axis=1).cumsum()])
    bounds = SpanBounds(starts, np.zeros((starts[-1], len(Slopes._fields))))
    _bound_spans(splines, numbers, bounds)
    return bounds


@subkernel
def _differentiate(
    spline: Record, numbers: Floats, spans: tuple[int, int], net: Floats, u_order: int, v_order: int
) -> tuple[float, float]:
    """Turns a span's control net into that of a derivative, and gives its largest point and weight."""
    p, q = spline.degree[0], spline.degree[1]
    for axis in range(2):
        for order in range(v_order if axis else u_order):
            for i in range(p + 1 - (u_order if axis else order + 1)):
                for j in range(q - order if axis else q + 1):
                    at, degree = spans[axis] + (j if axis else i) + 1, spline.degree[axis]
                    width = _knot(spline, numbers, axis, at) - _knot(
                        spline, numbers, axis, at - degree + order
                    )
                    for k in range(4):
                        net[i, j, k] = (
                            (net[i + 1 - axis, j + axis, k] - net[i, j, k]) * (degree - order) / width
                        )
    point = weight = 0.0
    for i in range(p + 1 - u_order):
        for j in range(q + 1 - v_order):
            point = max(point, length((net[i, j, 0], net[i, j, 1], net[i, j, 2])))
            weight = max(weight, abs(net[i, j, 3]))
    return point, weight


@subkernel
def _net_bound(
    spline: Record, numbers: Floats, spans: tuple[int, int], own: Floats, net: Floats, orders: tuple[int, int]
) -> tuple[float, float]:
    for i in range(spline.degree[0] + 1):
        for j in range(spline.degree[1] + 1):
            for k in range(4):
                net[i, j, k] = own[i, j, k]
    return _differentiate(spline, numbers, spans, net, orders[0], orders[1])


@subkernel
def _centred_net(
    spline: Record, numbers: Floats, spans: tuple[int, int], middle: tuple[float, float], net: Floats
) -> tuple[float, float]:
    """A span's control net, less its middle. Gives the least weight, and the slope along u that is left out.

    Where the weights are level along an axis, a linear term can go too. It has no second derivative, but would
    count in the bounds, and so give a long cylinder a twist.
    """
    p, q, least = spline.degree[0], spline.degree[1], math.inf
    centre, by_u, by_v = spline_at(spline, numbers, middle[0], middle[1])
    for i in range(p + 1):
        for j in range(q + 1):
            for k in range(4):
                net[i, j, k] = numbers[
                    spline.poles + 4 * ((spans[0] - p + i) * spline.count[1] + spans[1] - q + j) + k
                ]
            least = min(least, net[i, j, 3])
            by_u = by_u if abs(net[i, j, 3] - net[0, j, 3]) <= _LEVEL * least else _ZERO
            by_v = by_v if abs(net[i, j, 3] - net[i, 0, 3]) <= _LEVEL * least else _ZERO
    for i in range(p + 1):
        for j in range(q + 1):
            du = dv = 0.0  # Greville's abscissae: the control values of the parameters themselves.
            for k in range(p):
                du += (_knot(spline, numbers, 0, spans[0] - p + i + k + 1) - middle[0]) / p
            for k in range(q):
                dv += (_knot(spline, numbers, 1, spans[1] - q + j + k + 1) - middle[1]) / q
            linear = along(along(centre, by_u, du), by_v, dv)
            for k in range(3):
                net[i, j, k] -= linear[k] * net[i, j, 3]
    return least, length(by_u)


@subkernel
def _jump(spline: Record, numbers: Floats, spans: tuple[int, int], axis: int) -> float:
    """Of the slope, across the knot at which a span starts. Only one that is repeated can have a kink."""
    at = _knot(spline, numbers, axis, spans[axis])
    if _knot(spline, numbers, axis, spans[axis] + 1 - spline.degree[axis]) != at or not spline.degree[axis]:
        return 0.0
    step, most = 1e-9 * (_knot(spline, numbers, axis, spans[axis] + 1) - at), 0.0
    low, high = (
        _knot(spline, numbers, 1 - axis, spans[1 - axis]),
        _knot(spline, numbers, 1 - axis, spans[1 - axis] + 1),
    )
    stops = 2 * spline.degree[1 - axis] + 2
    for stop in range(stops):
        other = low + (high - low) * stop / (stops - 1)
        before = spline_at(spline, numbers, other if axis else at - step, at - step if axis else other)
        after = spline_at(spline, numbers, other if axis else at + step, at + step if axis else other)
        most = max(most, length(sub(after[1 + axis], before[1 + axis])))
    return 2 * most


@allocating_kernel
def _bound_spans(splines: Array, numbers: Floats, bounds: SpanBounds) -> None:
    """With S = P/w: Su = (Pu − S·wu)/w, and so on by the same rule."""
    own, net = (
        np.empty((MOST_DEGREE + 1, MOST_DEGREE + 1, 4)),
        np.empty((MOST_DEGREE + 1, MOST_DEGREE + 1, 4)),
    )
    for index in range(len(splines)):
        spline, at = splines[index], bounds.starts[index] - 1
        for i in range(spline.degree[0], spline.count[0]):
            for j in range(spline.degree[1], spline.count[1]):
                at += 1
                u0, u1 = _knot(spline, numbers, 0, i), _knot(spline, numbers, 0, i + 1)
                v0, v1 = _knot(spline, numbers, 1, j), _knot(spline, numbers, 1, j + 1)
                if u0 == u1 or v0 == v1:
                    continue
                spans = i, j
                least, speed = _centred_net(spline, numbers, spans, ((u0 + u1) / 2, (v0 + v1) / 2), own)
                size = _net_bound(spline, numbers, spans, own, net, (0, 0))[0]
                pu, wu = _net_bound(spline, numbers, spans, own, net, (1, 0))
                pv, wv = _net_bound(spline, numbers, spans, own, net, (0, 1))
                puu, wuu = _net_bound(spline, numbers, spans, own, net, (2, 0))
                puv, wuv = _net_bound(spline, numbers, spans, own, net, (1, 1))
                pvv, wvv = _net_bound(spline, numbers, spans, own, net, (0, 2))
                size /= least
                su, sv, found = (pu + size * wu) / least, (pv + size * wv) / least, bounds.rows[at]
                found[0], found[1] = su + speed, (puu + 2 * su * wu + size * wuu) / least
                found[2] = (puv + su * wv + sv * wu + size * wuv) / least
                found[3] = (pvv + 2 * sv * wv + size * wvv) / least
                found[4], found[5] = _jump(spline, numbers, spans, 0), _jump(spline, numbers, spans, 1)


@inlined
def _spans_over(spline: Record, numbers: Floats, axis: int, low: float, high: float) -> tuple[int, int]:
    nudge = 1e-9 * (high - low)
    (first, start), (last, end) = (
        _span(spline, numbers, axis, low + nudge),
        _span(spline, numbers, axis, high - nudge),
    )
    if end - start < (high - low) / 2:  # It passes the end of a period.
        return 0, spline.count[axis] - spline.degree[axis]
    return first - spline.degree[axis], last + 1 - spline.degree[axis]


@subkernel
def spline_slopes(
    splines: Array,
    numbers: Floats,
    bounds: SpanBounds,
    index: int,
    low: tuple[float, float],
    high: tuple[float, float],
) -> Slopes:
    """Over a box of parameters."""
    spline = splines[index]
    first_u, end_u = _spans_over(spline, numbers, 0, low[0], high[0])
    first_v, end_v = _spans_over(spline, numbers, 1, low[1], high[1])
    u = uu = uv = vv = u_jump = v_jump = 0.0
    for i in range(first_u, end_u):
        for j in range(first_v, end_v):
            row = bounds.rows[bounds.starts[index] + i * (spline.count[1] - spline.degree[1]) + j]
            u, uu, uv, vv = max(u, row[0]), max(uu, row[1]), max(uv, row[2]), max(vv, row[3])
            u_jump += row[4] if i > first_u else 0.0
            v_jump += row[5] if j > first_v else 0.0
    return Slopes(u, uu, uv, vv, u_jump, v_jump)
