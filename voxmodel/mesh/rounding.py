"""How finely a mesh's coordinates were written, as far as their values show it."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import EPS, Floats, Ints

FLOAT32 = 2.0**-24
_SAMPLE = 4096  # Vertices. One program wrote them all, with one format.
_ROUNDED = 6  # Significant digits. People type fewer, and %g, %f and %e write this many or more.
_ALL_DIGITS = 14  # From here on a decimal cannot be told from any other float64.
_STEPS = 4  # A point and a line or plane through others, all rounded, are up to 2√3 errors apart.


class Rounding(NamedTuple):
    """A coordinate x may be off by `precision` · |x| + `uncertainty`."""

    precision: float = 0.0
    uncertainty: float = 0.0
    possible: float = 0.0  # The error of numbers that are taken as exact, if they were rounded after all.
    most: float = math.inf  # No coordinate is further off, however large.

    def gap(self, farthest: float) -> float:
        """How far apart this can put points, edges and planes that met, within `farthest` of the origin."""
        return _STEPS * (self.precision * farthest + self.uncertainty)

    def possible_gap(self, farthest: float) -> float:
        return max(self.gap(farthest), _STEPS * self.possible)


EXACT = Rounding()
SINGLE = Rounding(FLOAT32)


def rounding_of(vertices: Floats, words: Sequence[str] = ()) -> Rounding:
    """Short numbers, such as 10 or 10.02, are exact.

    `words` are some of the coordinates as written. They can show more digits than the values do, as in 512345.100.
    """
    if vertices.dtype.itemsize < 8 and vertices.dtype.kind == "f":
        return SINGLE
    # An odd stride, since the vertices of boxes and grids repeat in powers of two.
    values = np.unique(np.abs(vertices[:: len(vertices) // _SAMPLE | 1].astype(np.float64)))
    values = values[(values > 1e-30) & (values < 1e30)]
    exponents = np.floor(np.log10(values)).astype(np.int64)
    found = _shown_by(values, exponents, _significant_digits(values, exponents))
    farthest = float(values.max(initial=0))
    if not (found.gap(farthest) and words):
        return found
    written = [each for each in map(Decimal, words[:: len(words) // _SAMPLE | 1]) if 1e-30 < abs(each) < 1e30]
    digits = np.array([min(len(each.as_tuple().digits), _ALL_DIGITS) for each in written], np.int64)
    exponents = np.array([each.adjusted() for each in written], np.int64)
    finer = _shown_by(np.abs(np.array(written, float)), exponents, digits)
    return finer if written and finer.possible_gap(farthest) < found.gap(farthest) / 2 else found


def _shown_by(values: Floats, exponents: Ints, digits: Ints) -> Rounding:
    decimals = digits - 1 - exponents
    most, most_decimals = int(digits.max(initial=0)), int(decimals.max(initial=0))
    if not most_decimals:
        return EXACT
    # %f leaves small numbers few significant digits.
    if most < _ROUNDED and not (most_decimals == _ROUNDED and most > 3):
        return Rounding(possible=0.5 * 10.0**-most_decimals if most_decimals > 1 else 0.0)

    halves = np.where(digits < _ALL_DIGITS, 0.5 * 10.0**-decimals, 0.0)
    # Halves and quarters are float32 by chance, and so are any digits that are coarser than it.
    is_single = (
        most > _ROUNDED
        and most_decimals > 3
        and (np.abs(values.astype(np.float32) - values) <= halves + 4 * EPS * values).all()
    )
    precision = FLOAT32 if is_single else 0.0
    if most >= _ALL_DIGITS:
        return Rounding(precision)
    if decimals[digits == most].min() == most_decimals:
        return Rounding(precision, 0.5 * 10.0**-most_decimals)
    largest = precision * values.max() + 5 * 10.0 ** (exponents.max() - most)
    return Rounding(precision + 5 * 10.0**-most, most=float(largest))


def _significant_digits(values: Floats, exponents: Ints) -> Ints:
    digits = np.full(len(values), _ALL_DIGITS)
    for count in range(_ALL_DIGITS - 1, 0, -1):
        shifted = values * 10.0 ** (count - 1 - exponents)
        digits[np.abs(shifted - np.rint(shifted)) <= 4 * EPS * shifted] = count
    return digits
