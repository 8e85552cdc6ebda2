"""Numbers for people: no digit that the bracket does not support, and no rounding that breaks it."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

MOST_DIGITS = 10
_BOX_DIGITS = 7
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
