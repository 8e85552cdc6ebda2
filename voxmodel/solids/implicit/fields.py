"""The leaves of a CSG tree that are formulas, or Python functions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import InputError, VoxmodelError
from voxmodel.solids.implicit.formula import Formula
from voxmodel.solids.implicit.program import domain_limits, instructions
from voxmodel.solids.primitives import box
from voxmodel.solids.solid import Boolean, Call, Leaf, Operation, Solid

_SLOPE_SAMPLES = 24
_SLOPE_MARGIN = 2


@dataclass(frozen=True, eq=False, repr=False)
class Field(Leaf):
    """The points where `formula` is negative. Roots and logarithms take what is below 0 for 0."""

    formula: Formula
    call: Call | None = None

    @functools.cached_property
    def program(self) -> Array:
        return instructions(self.formula)

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call or f"implicit({self.formula!r})")


@dataclass(frozen=True, eq=False, repr=False)
class Opaque(Leaf):
    """The points where a function is negative. It changes by at most `lipschitz` over a unit of distance."""

    function: Callable[..., ArrayLike]
    lipschitz: float
    doubts: tuple[str, ...] = ()

    def values(self, points: Floats) -> Floats:
        """For points of shape (n, 3)."""
        try:
            values = np.asarray(self.function(*points.T), float).reshape(len(points))
        except VoxmodelError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.describe(0, [])} must take arrays x, y and z and return one like them, "
                f"but gave {type(error).__name__}: {error}"
            ) from error
        if not np.isfinite(values).all():
            where = points[~np.isfinite(values)][0].tolist()
            raise InputError(f"{self.describe(0, [])} is not a finite number at {where}")
        return values

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"implicit({getattr(self.function, '__name__', 'function')})"


class _Inequality(Boolean):
    def __bool__(self) -> bool:
        # Python reads `a < x < b` and `max(x, y)` through this, and would silently drop half of each.
        raise InputError("a comparison of formulas has no one truth value. Use & and |, or numpy.maximum.")


def inequality(formula: Formula, strict: bool) -> Solid:
    """Where `formula` is defined, and is below 0 or else at most 0."""
    region = Field(formula) if strict else ~Field(-formula)
    return _Inequality(Operation.DIFFERENCE, (region, *map(Field, domain_limits(formula))))


def implicit(
    function: Formula | Callable[..., ArrayLike],
    bounds: ArrayLike | None = None,
    lipschitz: float | None = None,
) -> Solid:
    """The points where `function` is negative, within the box `bounds` (its low and high corner) if given.

    A formula in `x`, `y` and `z` is compiled and bounded; where it is undefined is outside. A Python
    function of three arrays needs `bounds`, and is guaranteed only if `lipschitz` says the most that it
    can change over a unit of distance.
    """
    corners = None if bounds is None else arrays.finite(bounds, "bounds")
    if corners is not None and not (corners.shape == (2, 3) and (corners[0] < corners[1]).all()):
        raise InputError(f"bounds must be a low and a high corner, not {bounds!r:.80}")
    if isinstance(function, Formula):
        solid = inequality(function, strict=True)
    elif not callable(function):
        raise InputError(f"expected a formula in x, y and z or a function of them, not {function!r:.80}")
    elif corners is None:
        raise InputError("a Python function needs bounds, as nothing shows where its solid ends")
    else:
        solid = _opaque(
            function, corners, None if lipschitz is None else arrays.positive(lipschitz, "lipschitz")
        )
    return solid if corners is None else box(corners[1] - corners[0]).translate(corners[0]) & solid


def _opaque(function: Callable[..., ArrayLike], corners: Floats, lipschitz: float | None) -> Opaque:
    leaf = Opaque(function, lipschitz or 0.0)
    steps = np.ptp(corners, axis=0) / (_SLOPE_SAMPLES - 1)
    points = corners[0] + np.moveaxis(np.indices([_SLOPE_SAMPLES] * 3), 0, -1) * steps
    values = leaf.values(points.reshape(-1, 3)).reshape(points.shape[:3])
    steepest = float(max(np.abs(np.diff(values, axis=axis)).max() / steps[axis] for axis in range(3)))
    if lipschitz is None:
        doubt = f"{leaf!r} has no lipschitz bound, so a small feature may be missed and nothing is guaranteed"
        return Opaque(function, _SLOPE_MARGIN * steepest, (doubt,))
    if steepest > lipschitz * (1 + 1e-9):
        raise InputError(f"lipschitz is {lipschitz:g}, but the function has a slope of {steepest:g}")
    return leaf
