"""The flanks of a thread: r + √3·|u| − constant, where u is the height over the nearest turn of the crest."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.leaves import RIM, LeafSet
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch, slab_bounds
from voxmodel.engine.surfaces.quadric import add_square
from voxmodel.engine.surfaces.record import own_coordinates, own_reach, pulled_back, state_of
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, reach, scaled, sub
from voxmodel.solids.threads import SLOPE, Flanks

_THIRD_ORDER = 0.193  # Above 1/(3√3), which bounds the cubic term of |v + d| times |v|²/|d|³.
_PER_RADIAN = 1 / math.tau


class NoData(NamedTuple):
    """All that flanks need is in their records."""

    nothing: bool = False


def _area(leaf: Flanks, stretch: float) -> float:
    return 2.5 * math.tau * leaf.apex * (leaf.turns + 1) * stretch**2


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    """Flanks that differ by a screw motion along themselves, or by turning end for end, are merged."""
    records = leaves.records(places)
    records["constant"] = [leaves[place].apex for place in places]
    corners = np.array([(*corner, 1.0) for corner in itertools.product(*leaves.region.T)])
    norms, numbers = leaves.flat.norms[places], np.arange(len(places))
    stands_for, moved = numbers.copy(), np.zeros(len(places))
    for index in range(1, len(places)):
        others = np.flatnonzero(stands_for[:index] == numbers[:index])
        shifts = _misfits(records["frame"][index], records["frame"][others], corners)
        shifts = norms[index] * (shifts + np.abs(records["constant"][others] - records["constant"][index]))
        if shifts.min() <= records["tolerance"][index] + records["tolerance"][others[shifts.argmin()]]:
            stands_for[index], moved[index] = others[shifts.argmin()], shifts.min()
    areas = [_area(leaves[place], norm) for place, norm in zip(places, norms)]
    stray = RIM * (records["rounding_error"] + moved) * areas
    return Lowered(
        records, np.array(places), numbers, stray, data=NoData(), literals=2 * stands_for + 2, moved=moved
    )


def _misfits(frame: Floats, others: Floats, corners: Floats) -> Floats:
    """In pitches, how far each of `others` puts the corners from where `frame` does, but for a symmetry."""
    turns = frame[:, :3] @ np.linalg.inv(others[:, :, :3])
    own, (x, y, z) = corners @ frame.T, np.moveaxis(corners @ others.transpose(0, 2, 1), -1, 0)
    flips, angles = np.copysign(1.0, turns[:, 2, 2:]), np.arctan2(turns[:, 1, :1], turns[:, 0, :1])
    across = own[:, 0] + 1j * own[:, 1] - (x + 1j * flips * y) * np.exp(1j * angles)
    rises = own[:, 2] - flips * z - angles * _PER_RADIAN
    return np.asarray(np.hypot(np.abs(across), rises - np.rint(rises[:, :1])).max(axis=1))


@subkernel
def _patch(_: NoData, surface: Record, centre: Vec, half: Vec) -> Patch:
    (x, y, z), extent = own_coordinates(surface, centre), own_reach(surface, half)
    radius, stray = math.sqrt(x * x + y * y), math.sqrt(extent[0] ** 2 + extent[1] ** 2)
    if radius <= 1.5 * stray:
        return Patch(
            radius + SLOPE / 4 - surface.constant, NO_CURVE, NO_CURVE, NO_CURVE, stray + SLOPE / 4, False
        )
    outward, around = (
        pulled_back(surface, (x / radius, y / radius, 0.0)),
        pulled_back(surface, (-y / radius, x / radius, 0.0)),
    )
    squares, products = add_square(NO_CURVE, NO_CURVE, around, 0.5 / radius)
    remainder, share = _THIRD_ORDER * stray**3 / (radius - stray) ** 2, stray / radius
    # The angle is the imaginary part of a logarithm, whose series bounds what is left out.
    height = z - math.atan2(y, x) * _PER_RADIAN
    height, rise = (
        height - np.rint(height),
        along(pulled_back(surface, (0.0, 0.0, 1.0)), around, -_PER_RADIAN / radius),
    )
    change = reach(rise, half) + _PER_RADIAN * share**2 / (2 * (1 - share))
    if abs(height) < change or abs(height) + change > 0.5:  # The cell reaches a crest or a root.
        low, high = max(abs(height) - change, 0.0), min(abs(height) + change, 0.5)
        value = radius + SLOPE * (low + high) / 2 - surface.constant
        return Patch(value, outward, squares, products, remainder + SLOPE * (high - low) / 2, True)
    slope = math.copysign(SLOPE, height)
    twist = slope * _PER_RADIAN / (4 * radius * radius)
    squares, products = add_square(squares, products, add(outward, around), twist)
    squares, products = add_square(squares, products, sub(outward, around), -twist)
    remainder += SLOPE * _PER_RADIAN * share**3 / (3 * (1 - share))
    return Patch(
        radius + slope * height - surface.constant,
        add(outward, scaled(rise, slope)),
        squares,
        products,
        remainder,
        False,
    )


@inlined
def _state(data: NoData, surface: Record, centre: Vec, half: Vec) -> int:
    patch = _patch(data, surface, centre, half)
    shift, spread = slab_bounds(patch, half)
    spread += reach(patch.gradient, half)
    return state_of(patch.value + shift - spread, patch.value + shift + spread)


KIND = Kind(0, _state, patch=_patch, leaf=Flanks, lower=_lower, data=NoData(), area=_area)
