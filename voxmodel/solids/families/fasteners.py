"""ISO metric bolts and nuts, with the basic profile of their thread."""

import math
import re
from typing import NamedTuple

from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError
from voxmodel.solids.faceted import faceted_cone
from voxmodel.solids.primitives import box, cylinder
from voxmodel.solids.solid import Call, Solid, union
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.threads import Thread


class _Size(NamedTuple):
    pitch: float
    flats: float  # The width across the hexagon.
    head: float  # The height of a bolt's head,
    nut: float  # and that of a nut.


# By diameter: the coarse pitch of ISO 261, the heads of ISO 4017 and the nuts of ISO 4032.
_SIZES = {
    1.6: _Size(0.35, 3.2, 1.1, 1.3),
    2: _Size(0.4, 4, 1.4, 1.6),
    2.5: _Size(0.45, 5, 1.7, 2),
    3: _Size(0.5, 5.5, 2, 2.4),
    4: _Size(0.7, 7, 2.8, 3.2),
    5: _Size(0.8, 8, 3.5, 4.7),
    6: _Size(1, 10, 4, 5.2),
    8: _Size(1.25, 13, 5.3, 6.8),
    10: _Size(1.5, 16, 6.4, 8.4),
    12: _Size(1.75, 18, 7.5, 10.8),
    14: _Size(2, 21, 8.8, 12.8),
    16: _Size(2, 24, 10, 14.8),
    20: _Size(2.5, 30, 12.5, 18),
    24: _Size(3, 36, 15, 21.5),
    30: _Size(3.5, 46, 18.7, 25.6),
    36: _Size(4, 55, 22.5, 31),
}
_NAME = re.compile(r"\s*M\s*(\d+(?:\.\d+)?)\s*(?:[x×]\s*(\d+(?:\.\d+)?)\s*)?", re.IGNORECASE)


def bolt(size: str | float, length: float, shank: float = 0) -> Solid:
    """A hexagon bolt such as "M8", or "M8x1" for a fine pitch, with its head below z = 0.

    It runs up to z = `length`: plain for the first `shank` of that, and then with a right-handed thread.
    """
    name, diameter, standard = _looked_up(size)
    length, shank = arrays.positive(length, "length"), arrays.number(shank, "shank")
    if not 0 <= shank <= length:
        raise InputError(f"shank must be from 0 to the length of {length:g}, not {shank:g}")
    call = Call("bolt", name, length, shank=shank or False)
    parts = [_hexagon(standard.flats, standard.head).translate((0, 0, -standard.head))]
    if shank:
        parts.append(cylinder(diameter / 2, shank))
    if shank < length:
        slab = box((2 * diameter, 2 * diameter, length - shank)).translate((-diameter, -diameter, shank))
        parts.append(_thread(diameter / 2, standard.pitch, shank, length, call) & slab)
    return Described(union(*parts), call)


def nut(size: str | float, clearance: float = 0) -> Solid:
    """A hexagon nut such as "M8", up from z = 0. It fits `bolt` when moved up by whole pitches.

    `clearance` is added to the radius of its thread.
    """
    name, diameter, standard = _looked_up(size)
    clearance, wall = arrays.number(clearance, "clearance"), (standard.flats - diameter) / 2
    if not 0 <= clearance < wall:
        raise InputError(f"clearance must be from 0 to below the wall of {wall:g}, not {clearance:g}")
    call = Call("nut", name, clearance=clearance or False)
    hole = _thread(diameter / 2 + clearance, standard.pitch, 0, standard.nut, call)
    return Described(_hexagon(standard.flats, standard.nut) - hole, call)


def _looked_up(size: str | float) -> tuple[str, float, _Size]:
    """The quoted name, the diameter and the rest."""
    match = _NAME.fullmatch(size if isinstance(size, str) else f"M{arrays.number(size, 'size'):g}")
    if match is None or float(match[1]) not in _SIZES:
        known = ", ".join(f"M{diameter:g}" for diameter in _SIZES)
        raise InputError(f'size must be one of {known}, or have a fine pitch as in "M8x1", not {size!r:.80}')
    diameter, standard = float(match[1]), _SIZES[float(match[1])]
    pitch = float(match[2] or standard.pitch)
    if not 0 < pitch <= standard.pitch:
        raise InputError(
            f"the number after the x in {size!r} is the pitch, and must be above 0 and at most {standard.pitch:g}"
        )
    return f'"{match[0].strip()}"', diameter, standard._replace(pitch=pitch)


def _hexagon(flats: float, height: float) -> Solid:
    return faceted_cone(flats / math.sqrt(3), height, flats / math.sqrt(3), sides=6)


def _thread(radius: float, pitch: float, low: float, high: float, call: Call) -> Solid:
    """A threaded rod that reaches past `low` and `high`. Its crest passes through (radius, 0, 0)."""
    first = math.floor(low / pitch - 0.5)
    return Thread(radius, pitch, high / pitch + 0.5 - first, call).translate((0, 0, first * pitch))
