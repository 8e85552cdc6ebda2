"""Giving equal surfaces one identity, so that flush faces cancel by logic and not by refining for ever."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.patch import Patch, curve_reach
from voxmodel.engine.surfaces.plane import plane_patch
from voxmodel.engine.surfaces.quadric import quadric_patch
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, along, dot, length, reach, row, scaled, vec
from voxmodel.solids.digits import relative_error
from voxmodel.solids.shapes import PLANE, TORUS

_ROUNDINGS = 4  # How many times its rounding error a surface may be from another, and be the same.
# How much the gap between two surfaces, taken over a whole box, can overstate how far one was moved.
_FLAT_LEEWAY, _CURVED_LEEWAY = 1.5, 4.0
_SEARCH_WIDTH = 16
_WIDEST_SEARCH = 1e-2
# Any weights with no simple ratios would do: they spread distinct surfaces along the sort key.
_WEIGHTS = ((0.8147, 0.5469, 0.1270), (0.9134, 0.6324, 0.2785), (0.4218, 0.9575, 0.7093), 0.6557)


class Digits(NamedTuple):
    """What is needed to merge surfaces that lie under rounded transforms."""

    steps: Array
    origin: Vec
    most: float


def merge_surfaces(
    surfaces: Array, extents: Array, scale: float, digits: Digits | None
) -> tuple[Ints, Floats]:
    """For each surface, the literal of the one that stands for it, and how far that moves it.

    Larger primitives keep their surfaces. No surface moves further than either primitive's `most`.
    """
    keys = np.empty(len(surfaces))
    _sort_keys(surfaces, scale, keys)
    by_key = np.argsort(keys, kind="stable")
    sizes = np.linalg.norm(extents["half"], axis=1)
    # A copy, since keepers take on the rounding error of what they absorb.
    rounding_errors = _ROUNDINGS * surfaces["rounding_error"]
    turn = np.minimum(rounding_errors + extents["digits"], extents["most"]) / np.minimum(
        sizes, extents["radius"]
    )
    width = min(_SEARCH_WIDTH * turn.max(initial=0), _WIDEST_SEARCH)
    literals, moved = np.full(len(surfaces), -1), np.zeros(len(surfaces))
    ranks = np.argsort(by_key)[np.argsort(-sizes, kind="stable")]
    _absorb(surfaces, extents, rounding_errors, digits, keys[by_key], by_key, ranks, width, literals, moved)
    return literals, moved


@subkernel
def _polynomial(surface: Record, centre: Vec, half: Vec) -> Patch:
    """For a torus, that of the sphere about its centre."""
    if surface.kind == PLANE:
        return plane_patch(None, surface, centre, half)
    return quadric_patch(None, surface, centre, half)


@kernel
def _sort_keys(surfaces: Array, scale: float, keys: Floats) -> None:
    for index in range(len(surfaces)):
        surface, zero = surfaces[index], (0.0, 0.0, 0.0)
        patch = _polynomial(surface, zero, zero)
        squares, products = scaled(patch.squares, scale * scale), scaled(patch.products, scale * scale)
        gradient = scaled(patch.gradient, scale)
        total = dot(squares, _WEIGHTS[0]) + dot(products, _WEIGHTS[1]) + dot(gradient, _WEIGHTS[2])
        size = dot(squares, squares) + dot(products, products) + dot(gradient, gradient) + patch.value**2
        keys[index] = 4 * surface.kind + abs(total + patch.value * _WEIGHTS[3]) / math.sqrt(size)


@inlined
def _likeness(one: Patch, other: Patch, kind: int) -> float:
    if kind == PLANE:
        return dot(one.gradient, other.gradient)
    return dot(one.squares, other.squares) + 2 * dot(one.products, other.products)


@subkernel
def _quadric_gap(keeper: Record, surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
    """The multiple of the keeper's function that is nearest the surface's, and the most that they differ."""
    kept, own = _polynomial(keeper, centre, half), _polynomial(surface, centre, half)
    factor = _likeness(own, kept, surface.kind) / _likeness(kept, kept, surface.kind)
    gradient, squares = along(own.gradient, kept.gradient, -factor), along(own.squares, kept.squares, -factor)
    rest = Patch(0.0, gradient, squares, along(own.products, kept.products, -factor), 0.0, False)
    gap = abs(own.value - factor * kept.value) + reach(gradient, half) + dot(curve_reach(rest, half), half)
    return factor, gap


@subkernel
def _torus_gap(keeper: Record, surface: Record, centre: Vec, half: Vec) -> float:
    """Compares height and distance from the axis, which do not depend on a turn about that axis."""
    axis, kept_axis = row(surface.frame, 2), row(keeper.frame, 2)
    sign = math.copysign(1.0, dot(axis, kept_axis))
    tilt = along(axis, kept_axis, -sign)
    gap = abs(dot(tilt, centre) + surface.frame[2, 3] - sign * keeper.frame[2, 3]) + reach(tilt, half)
    factor, sphere_gap = _quadric_gap(keeper, surface, centre, half)
    minor_gap = abs(math.sqrt(-keeper.constant) - math.sqrt(-surface.constant))
    return float(2 * (gap + sphere_gap + minor_gap + abs(factor - 1)))


@subkernel
def _left_open(digits: Digits | None, surface: Record, extent: Record, kept: Record) -> float:
    """How far apart the digits of their transforms may have put two equal surfaces."""
    if digits is None:
        return 0.0
    centre = add(vec(extent.centre), digits.origin)
    error = relative_error(digits.steps, extent.step, kept.step, centre, vec(extent.half))
    if surface.kind == PLANE:
        return min(_FLAT_LEEWAY * reach(row(surface.frame, 0), error), digits.most)
    return min(_CURVED_LEEWAY * length(error), digits.most)


@kernel
def _absorb(
    surfaces: Array,
    extents: Array,
    rounding_errors: Floats,
    digits: Digits | None,
    keys: Floats,
    by_key: Ints,
    ranks: Ints,
    width: float,
    literals: Ints,
    moved: Floats,
) -> None:
    for rank in ranks:
        kept = by_key[rank]
        if literals[kept] >= 0:
            continue
        keeper, literals[kept] = surfaces[kept], 2 * kept + 2
        first = rank
        while first > 0 and keys[first - 1] >= keys[rank] - width:
            first -= 1
        for near in range(first, len(keys)):
            if keys[near] > keys[rank] + width:
                break
            index = by_key[near]
            if literals[index] >= 0:
                continue
            surface, extent = surfaces[index], extents[index]
            centre, half = vec(extent.centre), vec(extent.half)
            if surface.kind == TORUS:
                factor, gap = 1.0, _torus_gap(keeper, surface, centre, half)
            else:
                factor, gap = _quadric_gap(keeper, surface, centre, half)
            # A unit radius in the surface's own coordinates makes its function change by 2 a radius.
            distance = gap if surface.kind == PLANE else gap * extent.radius / 2
            if not distance <= min(extent.most, extents[kept].most):
                continue
            if distance <= rounding_errors[index] + rounding_errors[kept] + _left_open(
                digits, surface, extent, extents[kept]
            ):
                literals[index], moved[index] = 2 * kept + 2 + (factor < 0), distance
                keeper.rounding_error = max(
                    keeper.rounding_error, surface.rounding_error + min(distance, 8 * surface.rounding_error)
                )
