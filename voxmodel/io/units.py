"""Units of length. Everything inside voxmodel is in millimetres."""

import re
from decimal import Decimal

from voxmodel.runtime.errors import InputError

_UNITS = (
    (1e-6, ("nm", "nanometre")),
    (1e-3, ("um", "μm", "micron", "micrometre")),
    (1.0, ("mm", "millimetre")),
    (10.0, ("cm", "centimetre")),
    (100.0, ("dm", "decimetre")),
    (1e3, ("m", "metre")),
    (1e6, ("km", "kilometre")),
    (0.0254, ("mil", "thou")),
    (25.4, ("in", "inch", "inches")),
    (304.8, ("ft", "foot", "feet")),
    (914.4, ("yd", "yard")),
)
_MILLIMETRES = {name: size for size, names in _UNITS for name in names}


def millimetres_per(unit: str) -> float:
    """The length of a unit, given by its symbol or its name in either spelling."""
    name = str(unit).strip().casefold().replace("meter", "metre")
    size = _MILLIMETRES.get(name) or (len(name) > 3 and _MILLIMETRES.get(name.removesuffix("s")))
    if not size:
        raise InputError(
            f"units must be one of {', '.join(names[0] for _, names in _UNITS)}, not {unit!r:.40}"
        )
    return size


def millimetres(text: str) -> float:
    """A length such as "2.5" or "2cm". Raises `ValueError` if it is none."""
    number, unit = _split(text)
    # Decimals keep 0.7cm from becoming 7.000000000000001.
    return (
        float(Decimal(repr(float(number))) * Decimal(repr(millimetres_per(unit)))) if unit else float(number)
    )


def lengths(text: str) -> list[float]:
    """Several, joined by commas. A unit after the last alone is that of all."""
    pieces = list(map(_split, text.split(",")))
    if not any(unit for _, unit in pieces[:-1]):
        pieces = [(number, pieces[-1][1]) for number, _ in pieces]
    elif any(float(number) and not unit for number, unit in pieces):
        raise InputError("give each length a unit, or only the last")
    return [millimetres(number + unit) for number, unit in pieces]


def _split(text: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*[0-9.])\s*([^\W\d]*)", text.strip())
    return (found[1], found[2]) if found else (text, "")
