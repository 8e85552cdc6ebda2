"""Colours, as red, green and blue from 0 to 1."""

import colorsys
from typing import TypeAlias

from voxmodel.runtime.errors import InputError

Color: TypeAlias = tuple[float, float, float]


def checked_color(value: Color | str) -> Color:
    try:
        given = [byte / 255 for byte in bytes.fromhex(value.lstrip("#"))] if isinstance(value, str) else value
        red, green, blue = map(float, given)
    except (TypeError, ValueError):
        red = green = blue = -1
    if not all(0 <= share <= 1 for share in (red, green, blue)):
        raise InputError(f'color must be "#rrggbb" or three numbers from 0 to 1, not {value!r:.80}')
    return red, green, blue


def bytes_of(color: Color) -> bytes:
    return bytes(round(255 * share) for share in color)


def spread_color(label: int) -> Color:
    """Hues a golden angle apart, so that labels that are close differ in colour."""
    return colorsys.hsv_to_rgb((0.58 + 0.382 * (label - 1)) % 1, 0.45, 0.85)
