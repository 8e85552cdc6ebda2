"""Profiles carried up the z axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.primitives import cone
from voxmodel.solids.profiles.profile import Outline, Profile, as_profile, fold, is_round, one_or_two
from voxmodel.solids.solid import Boolean, Call, Operation, Solid, union
from voxmodel.solids.sweeps.contours import contour_of
from voxmodel.solids.sweeps.cubics import fit, turning_breaks
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.sweeps.prisms import prism
from voxmodel.solids.sweeps.swept import Swept


def extrude(
    profile: Profile, height: float, twist: float = 0, taper: ArrayLike = 1, center: bool = False
) -> Solid:
    """`profile` carried up the z axis from 0, or centred on z = 0.

    On the way it turns counter-clockwise about the axis by `twist` degrees, and is then scaled about the axis
    by a factor that runs evenly from 1 to `taper`: one number, or one each for x and y.
    """
    profile, height = as_profile(profile), arrays.positive(height, "height")
    twist, top = arrays.number(twist, "twist"), one_or_two(taper, "taper")
    if top.min() < 0:
        raise InputError(f"taper is the scale at the top and cannot be negative, but is {taper!r:.80}")
    even = top[0] == top[1]
    shown = {"twist": twist or False, "taper": (top != 1).any().item() and (top[0] if even else top)}
    call = Call("extrude", profile, height, **shown, center=bool(center))

    def has_flat_sides(parts: list[Outline]) -> bool:
        edges = [np.roll(ring, -1, axis=0) - ring for rings in parts for ring in rings]
        return not twist and (even or not any(each.all(axis=1).any() for each in edges))

    def is_cone(matrix: Floats) -> bool:
        return even and (not twist or (is_round(matrix) and not matrix[:2, 3].any()))

    def leaning_cone(matrix: Floats) -> Solid:
        matrix[:2, 2] = matrix[:2, 3] * (top - 1) / height
        return cone(1, height, top[0]).transform(matrix)

    if fold(profile, has_flat_sides, is_cone, lambda _, answers: all(answers)):
        # The engine does the Booleans, as it knows which faces are flush.
        solid = fold(profile, lambda parts: prism(parts, height, top), leaning_cone, joined)
    else:
        solid = _curved(profile, height, twist, top, call)
    return Described(solid.translate((0, 0, -height / 2)) if center else solid, call)


def joined(operation: Operation, solids: list[Solid]) -> Solid:
    """Pairs the operands of an exclusive or, which the engine takes two at a time."""
    if len(solids) > 2 and operation is Operation.XOR:
        middle = len(solids) // 2
        solids = [joined(operation, solids[:middle]), joined(operation, solids[middle:])]
    return Boolean(operation, tuple(solids)) if len(solids) > 1 else union(*solids)


def _curved(profile: Profile, height: float, twist: float, top: Floats, call: Call) -> Solid:
    def rails(share: Floats) -> Floats:
        x, y = 1 + np.outer(top - 1, share)
        sin, cos, zero = np.sin(math.radians(twist) * share), np.cos(math.radians(twist) * share), 0 * share
        return np.column_stack([zero, zero, height * share, x * cos, y * sin, zero, -x * sin, y * cos, zero])

    contour = contour_of(profile)
    if not contour.parts:
        return union()
    return Swept(contour, fit(rails, turning_breaks(twist), norm=contour.reach), False, call)
