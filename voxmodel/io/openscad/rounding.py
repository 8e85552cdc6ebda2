"""The numbers of a `.csg` file that look rounded, and how far they may be off.

OpenSCAD writes six significant digits. A number that needs all six for its fraction was rounded, and a shorter
or a whole one is taken as exact.
"""

import functools
import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Floats

_DIGITS = 6
_FRACTION = re.compile(r"(?<![0-9])([0-9]+)\.([0-9]+)")
_MANY_DIGITS = re.compile(r"[1-9][0-9.]{6}(?:[0-9]|(?<=[0-9]{7}))")
_STRING = re.compile(r': "(?:[^"\\]|\\.)*"')
_LEAST_TURN_DECIMALS = 4


def has_longer_number(arguments: str) -> bool:
    """One such number shows that a file came from a program that does not round."""
    if not _MANY_DIGITS.search(arguments):
        return False
    numbers = _FRACTION.findall(_STRING.sub("", arguments) if ': "' in arguments else arguments)
    return any(len((whole + fraction).strip("0")) > _DIGITS for whole, fraction in numbers)


def error_of(number: float, in_turn: bool = False) -> float:
    """Half a unit of the sixth digit, or 0.

    Zeros at the end are dropped, so both the sine and the cosine of a turn may have fewer digits.
    """
    if not 1e-300 < abs(number) < math.inf:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(number))) - _DIGITS + 1)
    is_long = unit != 1 and round(number / unit) % 10
    return unit / 2 if is_long or (in_turn and round(number, _LEAST_TURN_DECIMALS - 1) != number) else 0.0


def precision_of(numbers: Iterable[float], in_turn: bool = False) -> float:
    """The largest share by which any of them may be off."""
    return max([0.0, *[error_of(each, in_turn) / abs(each) for each in numbers if each]])


@functools.lru_cache(maxsize=1024)
def precision_of_linear(entries: tuple[float, ...]) -> float:
    """For a 3 × 3 matrix, row after row."""
    return precision_of(entries, in_turn=any(each for index, each in enumerate(entries) if index % 4))


def error_of_points(points: ArrayLike) -> float:
    """For every coordinate, since among many that were rounded some end in zeros."""
    sizes: Floats = np.abs(np.asarray(points, float)).ravel()
    sizes = sizes[(sizes > 1e-30) & (sizes < 1e30)]
    units = 10.0 ** (np.floor(np.log10(sizes)) - _DIGITS + 1)
    if not ((np.rint(sizes / units) % 10 != 0) & (units != 1)).any():
        return 0.0
    return float(units[(sizes % 1 != 0) | (units > 1)].max() / 2)
