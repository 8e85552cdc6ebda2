"""Which pairs of parts are checked, and the clearance that each must keep."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.solids.names import matches


def not_negative(value: float, name: str) -> float:
    return 0.0 if arrays.number(value, name) == 0 else arrays.positive(value, name)


class Scope:
    def __init__(
        self,
        names: Sequence[str],
        clearance: float,
        between: Iterable[tuple[str, str]],
        clearances: Iterable[tuple[str, str, float]],
    ) -> None:
        self._names, self._clearance = names, clearance
        self._groups = [self._sides(each, 2, "between takes pairs of patterns") for each in between]
        self._own = [
            (
                self._sides(each, 3, "clearances takes two patterns and a length"),
                not_negative(each[2], "a clearance"),
            )
            for each in clearances
        ]
        self._is_in = np.any(self._groups, axis=(0, 1)) if self._groups else np.ones(len(names), bool)
        gaps = [clearance, *(gap for _, gap in self._own)]
        self.widest, self.narrowest = max(gaps), min(filter(None, gaps), default=0.0)
        self.count = math.comb(len(names), 2)
        if self._groups:
            # Parts that are in the same groups are counted together.
            _, firsts, sizes = np.unique(
                np.concatenate(self._groups).T, axis=0, return_index=True, return_counts=True
            )
            a, b = np.triu_indices(len(sizes))
            counts = np.where(a == b, sizes[a] * (sizes[a] - 1) // 2, sizes[a] * sizes[b])
            self.count = int(counts[self._is_checked(np.column_stack([firsts[a], firsts[b]]))].sum())
            if not self.count:
                raise InputError("the two groups are one and the same part, so there is nothing to check")

    def _sides(self, given: Any, count: int, usage: str) -> Bools:
        if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != count:
            raise InputError(f"{usage}, not {given!r:.80}")
        sides = np.zeros((2, len(self._names)), bool)
        for side, pattern in zip(sides, given):
            side[list(matches(pattern, self._names))] = True
        return sides

    def has(self, part: int) -> bool:
        return bool(self._is_in[part])

    def _is_checked(self, pairs: Ints) -> Bools:
        return np.asarray(np.any([_joins(sides, pairs) for sides in self._groups], axis=0))

    def among(self, pairs: Ints) -> Ints:
        return pairs[self._is_checked(pairs)] if self._groups else pairs

    def clearances_of(self, pairs: Ints) -> Floats:
        gaps = np.full(len(pairs), self._clearance)
        for sides, gap in self._own:
            gaps[_joins(sides, pairs)] = gap
        return gaps


def _joins(sides: Bools, pairs: Ints) -> Bools:
    return np.asarray((sides[0][pairs] & sides[1][pairs[:, ::-1]]).any(axis=1))
