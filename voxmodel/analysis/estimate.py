"""A measured quantity with a bracket, and arithmetic that keeps the truth inside it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from voxmodel.runtime.arrays import Floats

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
