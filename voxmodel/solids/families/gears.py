"""Involute spur gears."""

import math

import numpy as np

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.primitives import cylinder
from voxmodel.solids.solid import Call, Solid
from voxmodel.solids.sweeps.contours import Contour
from voxmodel.solids.sweeps.cubics import Cubics, fit, polyline
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.sweeps.swept import Swept

_ADDENDUM, _DEDENDUM = 1.0, 1.25  # In modules.
_MOST_TEETH = 10_000


def spur_gear(
    module: float,
    teeth: int,
    thickness: float,
    pressure_angle: float = 20,
    bore: float = 0,
    backlash: float = 0,
) -> Solid:
    """A gear from z = 0 to `thickness`, with a pitch diameter of module × teeth and a tooth centred on +x.

    `bore` is the diameter of the hole, and `backlash` thins each tooth by that much along the pitch circle.
    """
    module, thickness = arrays.positive(module, "module"), arrays.positive(thickness, "thickness")
    teeth, angle = arrays.whole(teeth, "teeth", least=3), arrays.positive(pressure_angle, "pressure_angle")
    bore, backlash = arrays.number(bore, "bore"), arrays.number(backlash, "backlash")
    root_diameter = module * (teeth - 2 * _DEDENDUM)
    if angle >= 45 or teeth > _MOST_TEETH:
        raise InputError(f"a gear needs a pressure angle below 45 degrees and at most {_MOST_TEETH:,} teeth")
    if not 0 <= bore < root_diameter:
        raise InputError(f"bore must be from 0 to below the root diameter of {root_diameter:g}, not {bore:g}")
    options = {"pressure_angle": angle != 20 and angle, "bore": bore or False, "backlash": backlash or False}
    call = Call("spur_gear", module, teeth, thickness, **options)
    rails = polyline(
        np.arange(2.0), np.array([(0, 0, z, module, 0, 0, 0, module, 0) for z in (0, thickness)])
    )
    gear = Swept(Contour([[_outline(teeth, math.radians(angle), backlash / module)]]), rails, False, call)
    return Described(gear - cylinder(bore / 2, 3 * thickness, center=True), call) if bore else gear


def _unwound(roll: Floats | float) -> Floats:
    """The polar angle of an involute's point, once its string has been unwound by `roll` radians."""
    return np.asarray(roll - np.arctan(roll))


def _outline(teeth: int, pressure_angle: float, backlash: float) -> Cubics:
    """For module 1."""
    base, root, gap = teeth / 2 * math.cos(pressure_angle), teeth / 2 - _DEDENDUM, math.pi / teeth
    tip_roll, foot_roll = (math.sqrt(max(r / base, 1) ** 2 - 1) for r in (teeth / 2 + _ADDENDUM, root))
    flank = float((math.pi / 2 - backlash) / teeth + _unwound(math.tan(pressure_angle)))
    if flank <= _unwound(tip_roll) or flank - _unwound(foot_roll) >= gap:
        raise InputError(
            f"{teeth} teeth with this pressure angle and backlash would come to points, or leave no gaps"
        )
    # Half a tooth: the middle and the end of its tip, the foot of the involute, the root, and mid-gap.
    stations = [(tip_roll, 1.0, float(_unwound(tip_roll))), (tip_roll, 1.0, flank), (foot_roll, 1.0, flank)]
    if root < base:
        stations.append((0.0, root / base, flank))
    stations.append((foot_roll, min(root / base, 1), gap + float(_unwound(foot_roll))))
    half = len(stations) - 1

    def outline(parameters: Floats) -> Floats:
        tooth = np.rint(parameters / (2 * half))
        offset = parameters - 2 * half * tooth
        roll, shrink, start = (np.interp(np.abs(offset), range(half + 1), each) for each in zip(*stations))
        radius = base * np.hypot(1, roll) * shrink
        angle = 2 * gap * (tooth % teeth) + np.sign(offset) * (start - _unwound(roll))
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

    breaks = np.arange(2.0 * half * teeth + 1)
    return fit(outline, breaks, breaks[breaks % half != 0])
