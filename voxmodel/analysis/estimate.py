"""A measured quantity with a bracket, and arithmetic that keeps the truth inside it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from voxmodel.runtime.arrays import EPS, Floats, frozen

_T = TypeVar("_T", float, Floats)


@dataclass(frozen=True, eq=False)
class Estimate(Generic[_T]):
    """The truth lies in [lower, upper], and `value` is the best guess. Numbers, or arrays of one shape."""

    value: _T
    lower: _T
    upper: _T

    @property
    def width(self) -> _T:
        return self.upper - self.lower

    def __contains__(self, truth: Any) -> bool:
        return bool(np.all((self.lower <= truth) & (truth <= self.upper)))

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return all(np.array_equal(mine, theirs) for mine, theirs in zip(self._parts(), other._parts()))

    def _parts(self) -> tuple[Any, Any, Any]:
        return self.value, self.lower, self.upper


def between(value: Any, lower: Any, upper: Any) -> Estimate[Any]:
    """An estimate whose ends are moved out past their own rounding, with the value kept within them."""
    lower, upper = lower - 4 * EPS * np.abs(lower), upper + 4 * EPS * np.abs(upper)
    parts = np.clip(value, lower, upper) + 0.0, lower + 0.0, upper + 0.0
    return Estimate(*(map(frozen, parts) if np.ndim(value) else map(float, parts)))


def exactly(value: Any) -> Estimate[Any]:
    return Estimate(value, value, value)


def plus(a: Estimate[Any], b: Estimate[Any]) -> Estimate[Any]:
    return between(a.value + b.value, a.lower + b.lower, a.upper + b.upper)


def minus(a: Estimate[Any], b: Estimate[Any]) -> Estimate[Any]:
    return between(a.value - b.value, a.lower - b.upper, a.upper - b.lower)


def times(a: Estimate[Any], b: Estimate[Any]) -> Estimate[Any]:
    ends = [mine * theirs for mine in (a.lower, a.upper) for theirs in (b.lower, b.upper)]
    return between(a.value * b.value, np.min(ends, axis=0), np.max(ends, axis=0))


def mapped(a: Estimate[Any], arrange: Callable[[Any], Any]) -> Estimate[Any]:
    """Applies to the value and both ends a function that never falls, such as picking elements."""
    return between(arrange(a.value), arrange(a.lower), arrange(a.upper))
