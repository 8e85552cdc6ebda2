"""Numbers for people: no digit that the bracket does not support, and no rounding that breaks it."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

MOST_DIGITS = 10
_BOX_DIGITS, _READ_DIGITS = 7, 3
_WIDE = 0.1  # Of its upper end: a bracket that is given with its value.
_PLAIN_POWERS = range(-6, 12)


def bracketed(value: float, lower: float, upper: float, scale: float = 0.0) -> tuple[str, str, str]:
    """All three, down to the leading digit of the bracket's width, with the bounds rounded outward.

    `scale` is the size of related numbers, which keeps rounding noise around 0 from being shown.
    """
    size = max(abs(value), abs(lower), abs(upper), scale)
    if not size or not math.isfinite(upper - lower):
        return f"{value:.3g}", f"{lower:g}", f"{upper:g}"
    power = Decimal(size).adjusted()
    finest = power + 1 - MOST_DIGITS
    exact = Decimal(upper - lower) < Decimal(1).scaleb(finest)
    place = finest if exact else Decimal(upper - lower).adjusted()

    def shown(number: float, rounding: str) -> str:
        rounded = Decimal(number).quantize(Decimal(1).scaleb(place), rounding)
        if not rounded:
            return f"{abs(rounded):f}" if power in _PLAIN_POWERS and not exact else "0"
        return format(rounded.normalize() if exact else rounded, "f" if power in _PLAIN_POWERS else "e")

    return shown(value, ROUND_HALF_EVEN), shown(lower, ROUND_FLOOR), shown(upper, ROUND_CEILING)


def outward(lower: float, upper: float, digits: int) -> tuple[str, str]:
    """The ends of a bracket, each to its own `digits`."""
    ends = (
        Context(digits, ROUND_FLOOR).create_decimal(lower),
        Context(digits, ROUND_CEILING).create_decimal(upper),
    )
    return roughly(float(ends[0]), digits), roughly(float(ends[1]), digits)


def readable(estimate: Any) -> str:
    """A measure to three digits: one number if its whole bracket rounds to that."""
    value, lower, upper = estimate.value, estimate.lower, estimate.upper
    if upper == math.inf:
        return f"at least {outward(lower, lower, _READ_DIGITS)[0]}" if lower else "not known"
    if roughly(lower, _READ_DIGITS) == roughly(upper, _READ_DIGITS):
        whole = f"{lower:.0f}"
        return (
            whole
            if _READ_DIGITS < len(whole) < MOST_DIGITS and whole == f"{upper:.0f}"
            else roughly(value, _READ_DIGITS)
        )
    if upper - lower <= _WIDE * upper:
        return " to ".join(outward(lower, upper, _READ_DIGITS))
    low, high = outward(lower, upper, 2)
    return f"{roughly(value, 2)} ({low} to {high})" if lower else f"{roughly(value, 2)} (at most {high})"


def place(coordinates: Iterable[float] | None, tolerance: float) -> str:
    """To a thousandth of a millimetre, or finer for a tiny part."""
    decimals = max(-math.floor(math.log10(100 * tolerance)), 0) if 0 < tolerance < 1e-5 else 3
    return "" if coordinates is None else f"({', '.join(f'{each:z.{decimals}f}' for each in coordinates)})"


def roughly(value: float, digits: int) -> str:
    rounded = Decimal(f"{value:.{digits}g}")
    return format(rounded, "f" if rounded.adjusted() in _PLAIN_POWERS else "e")


def to_size(
    low: Iterable[float], high: Iterable[float], error: float = 0.0
) -> tuple[list[float], list[float]]:
    """The corners of a box, to a few digits of its size however far off it is, and none that `error` could change."""
    spans = [(float(near), float(far)) for near, far in zip(low, high)]
    places = _BOX_DIGITS - 1 - Decimal(max(far - near for near, far in spans)).adjusted()
    if error:
        places = min(places, -1 - Decimal(2 * error).adjusted())
    return [round(near, places) for near, _ in spans], [round(far, places) for _, far in spans]


def point(coordinates: Iterable[float]) -> str:
    return f"({', '.join(roughly(each + 0.0, MOST_DIGITS) for each in coordinates)})"


def extent(sizes: Iterable[float]) -> str:
    return " × ".join(roughly(each, MOST_DIGITS) for each in sizes)
