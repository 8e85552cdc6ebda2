"""Superquadrics, blobs and lattices, as formulas."""

import functools
import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError
from voxmodel.solids.implicit.fields import Field
from voxmodel.solids.implicit.formula import Formula, x, y, z
from voxmodel.solids.primitives import box, sphere
from voxmodel.solids.solid import Call, Solid, union

_EXPONENTS = (0.02, 10.0)


def _exponent(value: float, name: str) -> float:
    exponent = arrays.positive(value, name)
    if not _EXPONENTS[0] <= exponent <= _EXPONENTS[1]:
        raise InputError(f"{name} must be from {_EXPONENTS[0]:g} to {_EXPONENTS[1]:g}, not {exponent:g}")
    return exponent


def _size(value: Formula, power: float) -> Formula:
    """|value| to a power, in the form that is smooth where it can be."""
    return value**power if power % 2 == 0 else abs(value) ** power


def superellipsoid(radii: ArrayLike, vertical: float = 1, horizontal: float = 1) -> Solid:
    """An ellipsoid whose sections are squarer (exponents below 1), diamonds (2) or pinched (above 2)."""
    n, e = _exponent(vertical, "vertical"), _exponent(horizontal, "horizontal")
    formula = (_size(x, 2 / e) + _size(y, 2 / e)) ** (e / n) + _size(z, 2 / n) - 1
    unit = Field(formula, Call("superellipsoid", 1, n, e)) & box(2, center=True)
    return unit.scale(arrays.sizes(radii, "radii"))


def supertoroid(major: float, minor: float, vertical: float = 1, horizontal: float = 1) -> Solid:
    """A torus with the exponents of `superellipsoid`: `vertical` for its section, `horizontal` for its ring."""
    n, e = _exponent(vertical, "vertical"), _exponent(horizontal, "horizontal")
    major, minor = arrays.positive(major, "major"), arrays.positive(minor, "minor")
    ring = (_size(x / major, 2 / e) + _size(y / major, 2 / e)) ** (e / 2)
    formula = _size((ring - 1) * (major / minor), 2 / n) + _size(z / minor, 2 / n) - 1
    room = box(np.array([major + minor, major + minor, minor]) * 2, center=True)
    return Field(formula, Call("supertoroid", major, minor, n, e)) & room


def blobs(centers: ArrayLike, radii: ArrayLike, sharpness: float = 2) -> Solid:
    """Balls that melt into each other: where Σ exp(sharpness·(1 − distance²/radius²)) is above 1.

    A ball far from the others has just its radius. A larger `sharpness` blends less.
    """
    middles, sizes = arrays.points_of(centers, "centers").reshape(-1, 3), arrays.finite(radii, "radii")
    sharpness = arrays.positive(sharpness, "sharpness")
    if sizes.shape not in ((), (len(middles),)) or not (sizes > 0).all():
        raise InputError(f"radii must be one positive number, or one for each of the {len(middles)} centers")
    balls = list(zip(middles.tolist(), np.broadcast_to(sizes, len(middles)).tolist()))
    if not balls:
        return union()
    terms: list[Any] = [
        np.exp(((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) * (-sharpness / radius**2) + sharpness)
        for (a, b, c), radius in balls
    ]
    # Where the sum reaches 1, some term reaches 1/n.
    growth = 1.01 * math.sqrt(1 + math.log(len(balls)) / sharpness)
    room = union(*(sphere(radius * growth).translate(middle) for middle, radius in balls))
    return Field(1 - functools.reduce(operator.add, terms), Call("blobs", f"<{len(balls)} balls>")) & room


def _waves(period: ArrayLike) -> tuple[list[Any], list[Any]]:
    angles: list[Any] = [
        axis * (2 * math.pi / side) for axis, side in zip((x, y, z), arrays.sizes(period, "period"))
    ]
    return [np.sin(angle) for angle in angles], [np.cos(angle) for angle in angles]


def _lattice(
    name: str, wave: Formula, slope: float, period: ArrayLike, thickness: float | None, level: float
) -> Solid:
    """`slope` is the harmonic mean of the wave's gradient over its surface, for a period of 2π."""
    level, sides = arrays.number(level, "level"), arrays.sizes(period, "period")
    if thickness is None:
        return Field(wave - level, Call(name, sides, level=level))
    wall = arrays.positive(thickness, "thickness")
    half_band = wall * slope * math.pi / float(sides.prod()) ** (1 / 3)
    return Field(abs(wave - level) - half_band, Call(name, sides, thickness=wall, level=level))


def gyroid(period: ArrayLike, thickness: float | None = None, level: float = 0) -> Solid:
    """An endless gyroid lattice: one side of the surface, or with `thickness`, a sheet about that thick.

    The surface is sin x cos y + sin y cos z + sin z cos x = `level`. At 0, each side is half of space.
    """
    (sx, sy, sz), (cx, cy, cz) = _waves(period)
    return _lattice("gyroid", sx * cy + sy * cz + sz * cx, 1.528, period, thickness, level)


def schwarz_p(period: ArrayLike, thickness: float | None = None, level: float = 0) -> Solid:
    """Like `gyroid`, for Schwarz's primitive surface: cos x + cos y + cos z = `level`."""
    _, (cx, cy, cz) = _waves(period)
    return _lattice("schwarz_p", cx + cy + cz, 1.312, period, thickness, level)


def schwarz_d(period: ArrayLike, thickness: float | None = None, level: float = 0) -> Solid:
    """Like `gyroid`, for Schwarz's diamond surface: sin x cos(y − z) + cos x sin(y + z) = `level`."""
    (sx, sy, sz), (cx, cy, cz) = _waves(period)
    wave = sx * (sy * sz + cy * cz) + cx * (sy * cz + cy * sz)
    return _lattice("schwarz_d", wave, 1.486, period, thickness, level)
