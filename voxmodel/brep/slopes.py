"""Bounds on the derivatives of rational B-splines, from the control points of their Bézier pieces."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.brep.splines import MOST_DEGREE, knot_at, span_of, spline_at
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, along, length, scaled, sub

UV: TypeAlias = tuple[float, float]

_LEVEL = 1e-11
_NARROWEST = 1e-5  # Of a span. The differences over less would be all rounding.
_MOST_SPANS = 4  # That are cut down to a box. More are taken whole.
_net = stack_floats(MOST_DEGREE + 1, MOST_DEGREE + 1, 4)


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


def span_bounds(splines: Array, numbers: Floats) -> SpanBounds:
    starts = np.concatenate([[0], (splines["count"] - splines["degree"]).prod(axis=1).cumsum()])
    bounds = SpanBounds(starts, np.zeros((starts[-1], len(Slopes._fields))))
    _bound_spans(splines, numbers, bounds)
    return bounds


@inlined
def _mix(net: Floats, axis: int, lines: int, index: int, share: float, target: int) -> None:
    """Puts at `target` the control points that are `share` of the way from `index` to the next."""
    for line in range(lines):
        one, other = (
            (net[line, index], net[line, index + 1]) if axis else (net[index, line], net[index + 1, line])
        )
        own = net[line, target] if axis else net[target, line]
        for k in range(4):
            own[k] = one[k] + share * (other[k] - one[k])


@subkernel
def _to_bezier(
    spline: Record, numbers: Floats, axis: int, span: int, low: float, high: float, net: Floats
) -> None:
    """Turns a span's control net into that of the piece from `low` to `high`, by inserting those as knots."""
    degree, lines = spline.degree[axis], spline.degree[1 - axis] + 1
    for level in range(1, degree + 1):
        for index in range(degree + 1 - level):
            start = knot_at(spline, numbers, axis, span - degree + index + level)
            share = (low - start) / (knot_at(spline, numbers, axis, span + index + 1) - start)
            _mix(net, axis, lines, index, share, index)
    for level in range(1, degree + 1):
        for index in range(degree, level - 1, -1):
            share = (high - low) / (knot_at(spline, numbers, axis, span + index - level + 1) - low)
            _mix(net, axis, lines, index - 1, share, index)


@inlined
def _pole(net: Floats, i: int, j: int) -> Vec:
    return scaled((net[i, j, 0], net[i, j, 1], net[i, j, 2]), 1 / net[i, j, 3])


@subkernel
def _centre(net: Floats, p: int, q: int) -> tuple[float, float]:
    """Takes a Bézier net about its own middle. Gives the least weight, and the step along u that is left out.

    Where the weights are level along an axis, a linear term can go too. It has no second derivative, but would
    count in the bounds, and so give a long cylinder a twist.
    """
    by_u, by_v, least = (
        sub(_pole(net, p, 0), _pole(net, 0, 0)),
        sub(_pole(net, 0, q), _pole(net, 0, 0)),
        math.inf,
    )
    for i in range(p + 1):
        for j in range(q + 1):
            least = min(least, net[i, j, 3])
            by_u = by_u if abs(net[i, j, 3] - net[0, j, 3]) <= _LEVEL * least else (0.0, 0.0, 0.0)
            by_v = by_v if abs(net[i, j, 3] - net[i, 0, 3]) <= _LEVEL * least else (0.0, 0.0, 0.0)
    centre = scaled(along(_pole(net, 0, 0), _pole(net, p, q), 1.0), 0.5)
    for i in range(p + 1):
        for j in range(q + 1):
            linear = along(along(centre, by_u, i / max(p, 1) - 0.5), by_v, j / max(q, 1) - 0.5)
            for k in range(3):
                net[i, j, k] -= linear[k] * net[i, j, 3]
    return least, length(by_u)


@subkernel
def _largest(net: Floats, p: int, q: int, u_order: int, v_order: int) -> tuple[float, float]:
    """The largest point and weight in the net of a derivative of order up to 2, over the unit square."""
    factor = (1, p, p * (p - 1))[u_order] * (1, q, q * (q - 1))[v_order]
    signs, point, weight = ((1.0, 0.0, 0.0), (-1.0, 1.0, 0.0), (1.0, -2.0, 1.0)), 0.0, 0.0
    for i in range(p + 1 - u_order):
        for j in range(q + 1 - v_order):
            total, total_weight = (0.0, 0.0, 0.0), 0.0
            for a in range(u_order + 1):
                for b in range(v_order + 1):
                    sign, own = signs[u_order][a] * signs[v_order][b], net[i + a, j + b]
                    total, total_weight = (
                        along(total, (own[0], own[1], own[2]), sign),
                        total_weight + sign * own[3],
                    )
            point, weight = max(point, length(total)), max(weight, abs(total_weight))
    return factor * point, factor * weight


@subkernel
def _piece_slopes(spline: Record, numbers: Floats, spans: tuple[int, int], low: UV, high: UV) -> Slopes:
    """With S = P/w: Su = (Pu − S·wu)/w, and so on by the same rule."""
    p, q, net = spline.degree[0], spline.degree[1], _net()
    for i in range(p + 1):
        for j in range(q + 1):
            for k in range(4):
                net[i, j, k] = numbers[
                    spline.poles + 4 * ((spans[0] - p + i) * spline.count[1] + spans[1] - q + j) + k
                ]
    for axis in range(2):
        _to_bezier(spline, numbers, axis, spans[axis], low[axis], high[axis], net)
    (least, step), du, dv = _centre(net, p, q), high[0] - low[0], high[1] - low[1]
    size = _largest(net, p, q, 0, 0)[0] / least
    (pu, wu), (pv, wv) = _largest(net, p, q, 1, 0), _largest(net, p, q, 0, 1)
    (puu, wuu), (puv, wuv), (pvv, wvv) = (
        _largest(net, p, q, 2, 0),
        _largest(net, p, q, 1, 1),
        _largest(net, p, q, 0, 2),
    )
    su, sv = (pu + size * wu) / least, (pv + size * wv) / least
    return Slopes(
        (su + step) / du,
        (puu + 2 * su * wu + size * wuu) / (least * du * du),
        (puv + su * wv + sv * wu + size * wuv) / (least * du * dv),
        (pvv + 2 * sv * wv + size * wvv) / (least * dv * dv),
        0.0,
        0.0,
    )


@subkernel
def _jump(spline: Record, numbers: Floats, spans: tuple[int, int], axis: int) -> float:
    """Of the slope, across the knot at which a span starts. Only one that is repeated can have a kink."""
    at = knot_at(spline, numbers, axis, spans[axis])
    if knot_at(spline, numbers, axis, spans[axis] + 1 - spline.degree[axis]) != at or not spline.degree[axis]:
        return 0.0
    step, most = 1e-9 * (knot_at(spline, numbers, axis, spans[axis] + 1) - at), 0.0
    low, high = (
        knot_at(spline, numbers, 1 - axis, spans[1 - axis]),
        knot_at(spline, numbers, 1 - axis, spans[1 - axis] + 1),
    )
    stops = 2 * spline.degree[1 - axis] + 2
    for stop in range(stops):
        other = low + (high - low) * stop / (stops - 1)
        before = spline_at(spline, numbers, other if axis else at - step, at - step if axis else other)
        after = spline_at(spline, numbers, other if axis else at + step, at + step if axis else other)
        most = max(most, length(sub(after[1 + axis], before[1 + axis])))
    return 2 * most


@kernel
def _bound_spans(splines: Array, numbers: Floats, bounds: SpanBounds) -> None:
    for index in range(len(splines)):
        spline, at = splines[index], bounds.starts[index]
        for i in range(spline.degree[0], spline.count[0]):
            for j in range(spline.degree[1], spline.count[1]):
                low = knot_at(spline, numbers, 0, i), knot_at(spline, numbers, 1, j)
                high = knot_at(spline, numbers, 0, i + 1), knot_at(spline, numbers, 1, j + 1)
                if low[0] < high[0] and low[1] < high[1]:
                    row = bounds.rows[at]
                    row[0], row[1], row[2], row[3], _, _ = _piece_slopes(spline, numbers, (i, j), low, high)
                    row[4], row[5] = _jump(spline, numbers, (i, j), 0), _jump(spline, numbers, (i, j), 1)
                at += 1


@inlined
def _spans_over(
    spline: Record, numbers: Floats, axis: int, low: float, high: float
) -> tuple[int, int, float, float]:
    """The first span and the end, and the range within the spline's period."""
    nudge = 1e-9 * (high - low)
    (first, start), (last, end) = (
        span_of(spline, numbers, axis, low + nudge),
        span_of(spline, numbers, axis, high - nudge),
    )
    if end - start < (high - low) / 2:  # It passes the end of a period.
        return spline.degree[axis], spline.count[axis], -math.inf, math.inf
    return first, last + 1, start - nudge, end + nudge


@inlined
def _part_of(spline: Record, numbers: Floats, axis: int, span: int, low: float, high: float) -> UV:
    start, end = knot_at(spline, numbers, axis, span), knot_at(spline, numbers, axis, span + 1)
    margin = _NARROWEST * (end - start)
    return max(min(low, end) - margin, start), min(max(high, start) + margin, end)


@subkernel
def spline_slopes(
    splines: Array, numbers: Floats, bounds: SpanBounds, index: int, low: UV, high: UV, is_close: bool
) -> Slopes:
    """Over a box of parameters. Close bounds take long, but are far smaller near a pole or a wild control point."""
    spline = splines[index]
    first_u, end_u, u0, u1 = _spans_over(spline, numbers, 0, low[0], high[0])
    first_v, end_v, v0, v1 = _spans_over(spline, numbers, 1, low[1], high[1])
    u = uu = uv = vv = u_jump = v_jump = 0.0
    spans = 0
    for i in range(first_u, end_u):
        for j in range(first_v, end_v):
            row = bounds.rows[
                bounds.starts[index]
                + (i - spline.degree[0]) * (spline.count[1] - spline.degree[1])
                + j
                - spline.degree[1]
            ]
            own = Slopes(row[0], row[1], row[2], row[3], 0.0, 0.0)
            spans += own.u > 0
            if is_close and own.u > 0 and spans <= _MOST_SPANS:
                (a, b), (c, d) = (
                    _part_of(spline, numbers, 0, i, u0, u1),
                    _part_of(spline, numbers, 1, j, v0, v1),
                )
                own = _piece_slopes(spline, numbers, (i, j), (a, c), (b, d))
            u, uu, uv, vv = max(u, own.u), max(uu, own.uu), max(uv, own.uv), max(vv, own.vv)
            u_jump += row[4] if i > first_u else 0.0
            v_jump += row[5] if j > first_v else 0.0
    return Slopes(u, uu, uv, vv, u_jump, v_jump)
