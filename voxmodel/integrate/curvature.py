"""The curvature correction: the volume between a curved surface and the midplane of its bounding slab.

Seen along a direction d, the surface is at a height w over the point p of the midplane, where

    (1 + μ)·w + α·w² = δ,    with μ linear in p, α constant, and δ quadratic in p.

`lift` is the series δ·(1 − μ + μ² − α·δ) for that root, and is integrated exactly. The error is the series'
residual, and the strips where a column leaves the cell or meets another surface. Both are of order h⁵ in a cell of
size h. docs/internals/method.md has the same steps, with the same symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.patch import Patch, curve_times, slab_bounds
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, lanes, subkernel
from voxmodel.runtime.vectors import Vec, along, cross, dot, length, reach, scaled, vec, with_component

_LEAST_STEEPNESS = 0.3


def _triangle_rule() -> Floats:
    """Rows s, t and weight for Radon's seven points, which integrate degree 5 exactly, padded to fill the lanes."""
    rule = [(1 / 3, 1 / 3, 9 / 40)]
    for root in (math.sqrt(15), -math.sqrt(15)):
        a, weight = (6 + root) / 21, (155 + root) / 1200
        rule += [(a, a, weight), (a, 1 - 2 * a, weight), (1 - 2 * a, a, weight)]
    return np.array(rule + [(1 / 3, 1 / 3, 0.0)] * (lanes.WIDTH - len(rule))).T.copy()


_RULE = _triangle_rule()
EDGE_RULE = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))  # Each has half the weight.


@inlined
def triangle_nodes(apex: Vec, one: Vec, other: Vec, area: float) -> tuple[Vec, lanes.Lanes]:
    """The points and weights, in lanes, for the triangle with these two edges from its apex."""
    return along(along(apex, one, lanes.load(_RULE[0])), other, lanes.load(_RULE[1])), area * lanes.load(
        _RULE[2]
    )


class Curvature(NamedTuple):
    """The terms of the equation above, for one surface in one cell, and bounds on its root."""

    shift: float  # δ(p) is (shift − pᵀQp) times the inverse slope.
    inverse_slope: float  # 1 / the function's derivative along d.
    mu: Vec  # μ(p) is mu·p.
    alpha: float
    steepness: float  # The least that the slope along d falls to, as a share of its value at the centre.
    height: float  # Neither the surface nor `lift` is further from the midplane.
    residual: float  # The surface is no further from `lift`.
    drift: float  # Bounds, for a unit of area, the error in the first moments about the cell's centre.
    spread: float  # The same for the second moments.
    valid: bool  # If not, the surface may fold over: `lift` is no use, and `residual` is the whole slab.


@inlined
def curvature_along(patch: Patch, half: Vec, direction: Vec) -> Curvature:
    shift, spread = slab_bounds(patch, half)
    inverse_slope = 1 / dot(patch.gradient, direction)
    turned = curve_times(patch, direction)
    mu, alpha, thickness = (
        scaled(turned, 2 * inverse_slope),
        dot(turned, direction) * inverse_slope,
        spread * inverse_slope,
    )
    most_mu = reach(mu, half)
    higher_terms = most_mu * most_mu + abs(alpha) * thickness
    excess = most_mu + higher_terms
    height = thickness * (1 + excess)
    steepness = 1 - most_mu - 2 * abs(alpha) * height
    if not steepness > _LEAST_STEEPNESS:
        return Curvature(
            shift, inverse_slope, mu, alpha, steepness, thickness, 2 * thickness, 0.0, 0.0, False
        )
    left_over = thickness * (most_mu**3 + abs(alpha) * thickness * (excess * (2 + excess) + most_mu))
    residual = (left_over + patch.remainder * inverse_slope) / steepness
    # The rule is exact for `lift` times a coordinate, and for all but its highest terms times two of them.
    radius = max(half) + height
    second = 2 * radius * (height * height + thickness * higher_terms * radius)
    return Curvature(
        shift, inverse_slope, mu, alpha, steepness, height, residual, height * height, second, True
    )


@inlined
def lift(patch: Patch, curvature: Curvature, point: Vec) -> float:
    """The height of the surface over a point of its midplane."""
    delta = (curvature.shift - dot(point, curve_times(patch, point))) * curvature.inverse_slope
    mu = dot(curvature.mu, point)
    return delta * (1 - mu + mu * mu - curvature.alpha * delta)


@inlined
def largest_section(normal: Vec, offset: float, thickness: float, half: Vec) -> float:
    """Bounds the area in the cell of any plane within `thickness` of normal·p + offset = 0."""
    x, y, z = abs(normal[0]) * half[0], abs(normal[1]) * half[1], abs(normal[2]) * half[2]
    most, depth = max(x, y, z), x + y + z + thickness - abs(offset)
    if depth <= 0:
        return 0.0
    # A section is at most that of the whole prism, of its corner wedge, or of its corner tetrahedron.
    density = 1 / max(2 * most, 4 * max(x * y, y * z, z * x) / depth, 16 * x * y * z / (depth * depth))
    return 8 * half[0] * half[1] * half[2] * density


@inlined
def _line_in_rectangle(foot: float, step: float, half: float) -> tuple[float, float]:
    if step == 0:
        return -math.inf, math.inf
    return (-foot - math.copysign(half, step)) / step, (-foot + math.copysign(half, step)) / step


@subkernel
def _strip_error(
    patch: Patch, curvature: Curvature, half: Vec, axis: int, side: float, middle: float
) -> float:
    """On a face the surface and its midplane are two nearby curves. What is miscounted lies over the strip
    between them, and is a wedge whose section is the square of their difference over twice the slope.
    """
    u, v = (axis + 1) % 3, (axis + 2) % 3
    in_face = with_component(patch.gradient, axis, 0.0)
    steepness = length(in_face)
    uphill, slope = scaled(in_face, 1 / steepness), steepness * curvature.inverse_slope
    width = curvature.height / slope
    wider = (
        half[0] + width * abs(uphill[0]),
        half[1] + width * abs(uphill[1]),
        half[2] + width * abs(uphill[2]),
    )
    least_slope = slope - 2 * reach(curve_times(patch, uphill), wider) * curvature.inverse_slope
    if not least_slope > 0:
        return math.inf
    foot = with_component(scaled(uphill, -middle / slope), axis, side * half[axis])
    step = cross(uphill, with_component((0.0, 0.0, 0.0), axis, 1.0))
    from_u, to_u = _line_in_rectangle(foot[u], step[u], wider[u])
    from_v, to_v = _line_in_rectangle(foot[v], step[v], wider[v])
    start, end = max(from_u, from_v), min(to_u, to_v)
    if end <= start:
        return 0.0
    # Along the midplane's line the difference is a + b·s + c·s², for s from −1 to 1.
    centre, step = along(foot, step, (start + end) / 2), scaled(step, (end - start) / 2)
    turned = curve_times(patch, centre)
    a, b, c = (
        dot(centre, turned) - curvature.shift,
        2 * dot(step, turned),
        dot(step, curve_times(patch, step)),
    )
    typical = (
        math.sqrt((a + c / 3) ** 2 + b * b / 3 + c * c * (4 / 45)) + patch.remainder
    ) * curvature.inverse_slope
    return (end - start) * typical * typical / (2 * least_slope * curvature.steepness)


@inlined
def face_error(patch: Patch, curvature: Curvature, half: Vec, axis: int, side: float) -> float:
    """Bounds what is miscounted where columns pass through the cell's face at `side` (±1) of `axis`."""
    u, v = (axis + 1) % 3, (axis + 2) % 3
    rise_u, rise_v = (
        abs(patch.gradient[u]) * half[u] * curvature.inverse_slope,
        abs(patch.gradient[v]) * half[v] * curvature.inverse_slope,
    )
    middle = (
        patch.value + curvature.shift + side * patch.gradient[axis] * half[axis]
    ) * curvature.inverse_slope
    depth = rise_u + rise_v + curvature.height - abs(middle)
    if depth <= 0 or curvature.height == 0 or not curvature.valid:
        return 0.0
    span = max(curvature.height, 2 * max(rise_u, rise_v), 4 * rise_u * rise_v / depth)
    whole_slab = 4 * half[u] * half[v] * curvature.height * curvature.height / span
    return min(whole_slab, _strip_error(patch, curvature, half, axis, side, middle))


@inlined
def crossing_error(slab: Record, height: float, other: Record, thickness: float, half: Vec) -> float:
    """Bounds what is miscounted where the columns over `slab` may cross the surface of `other`."""
    normal, others = vec(slab.normal), vec(other.normal)
    slant = height * abs(dot(normal, others))
    line, run = cross(normal, others), math.inf
    for axis in range(3):
        # Seen along each axis, the line where the midplanes meet may pass the cell by.
        across = along(scaled(others, normal[axis]), normal, -others[axis])
        distance = abs(other.offset * normal[axis] - slab.offset * others[axis])
        if distance > reach(across, half) + (thickness + slant) * abs(normal[axis]):
            return 0.0
        if line[axis] != 0:
            run = min(run, 2 * half[axis] / abs(line[axis]))
    return run if run == math.inf else height * (2 * thickness + slant) * run
