"""Numbering things that are equal, or that are linked. Numbers go by first appearance."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, Words
from voxmodel.runtime.jit import inlined, kernel

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)
_VACANT = -1


class Groups(NamedTuple):
    labels: Ints  # The group of each item.
    firsts: Ints  # The first item of each group.

    def total(self, values: Array) -> Array:
        """The sum of `values` within each group."""
        if len(self.firsts) == 1:
            return np.array([values.sum()], float)
        return np.bincount(self.labels, values, len(self.firsts))

    def boxes(self, points: Floats) -> tuple[Floats, Floats]:
        """The low and the high corner of the `points` within each group."""
        low, high = points[self.firsts].T.copy(), points[self.firsts].T.copy()
        for axis, column in enumerate(points.T):
            np.minimum.at(low[axis], self.labels, column)
            np.maximum.at(high[axis], self.labels, column)
        return low.T, high.T


def equal_rows(rows: Array) -> Groups:
    """Groups the rows of 8-byte numbers that have the same bits. Hashing is much quicker than np.unique."""
    words = np.require(rows, requirements=("C", "W")).view(np.uint64)
    table = np.full(1 << (3 * len(rows) // 2).bit_length(), _VACANT, np.int32)
    labels, firsts = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    return Groups(labels, firsts[: _number_rows(words, table, labels, firsts)])


@kernel
def _number_rows(words: Words, table: Array, labels: Ints, firsts: Ints) -> int:
    count, last_slot = 0, len(table) - 1
    for item in range(len(words)):
        digest = np.uint64(0)
        for column in range(words.shape[1]):
            digest = (digest ^ words[item, column]) * _MIXER
            digest ^= digest >> _HALF_WORD
        slot = np.int64((digest * _MIXER) >> _HALF_WORD) & last_slot
        while table[slot] != _VACANT and not _same_row(words, item, table[slot]):
            slot = (slot + 1) & last_slot
        if table[slot] == _VACANT:
            table[slot], labels[item], firsts[count] = item, count, item
            count += 1
        else:
            labels[item] = labels[table[slot]]
    return count


@inlined
def _same_row(words: Words, first: int, second: int) -> bool:
    same = True
    for column in range(words.shape[1]):
        same &= words[first, column] == words[second, column]
    return same


def components(count: int, first: Ints, second: Ints) -> Groups:
    """Groups `count` items, given that each of `first` is linked to its fellow in `second`."""
    return signed_components(count, first, second, np.zeros(len(first), bool))[0]


def signed_components(count: int, first: Ints, second: Ints, opposed: Bools) -> tuple[Groups, Bools]:
    """Also says which items are opposed to the first of their group. Links that contradict are ignored."""
    parents, flips = np.arange(count), np.zeros(count, bool)
    _link(np.ascontiguousarray(first), np.ascontiguousarray(second), opposed, parents, flips)
    if count and not parents.any():
        return Groups(parents, parents[:1].copy()), flips
    is_root = parents == np.arange(count)
    return Groups((is_root.cumsum() - 1)[parents], np.flatnonzero(is_root)), flips


@kernel
def _link(first: Ints, second: Ints, opposed: Bools, parents: Ints, flips: Bools) -> None:
    for link in range(len(first)):
        one, one_flip = _root(first[link], parents, flips)
        other, other_flip = _root(second[link], parents, flips)
        if one != other:
            parents[max(one, other)] = min(one, other)
            flips[max(one, other)] = one_flip ^ other_flip ^ opposed[link]
    # A parent comes before its children, so one pass points every item at its root.
    for item in range(len(parents)):
        flips[item] ^= flips[parents[item]]
        parents[item] = parents[parents[item]]


@inlined
def _root(item: int, parents: Ints, flips: Bools) -> tuple[int, bool]:
    flip = False
    while parents[item] != item:
        flips[item] ^= flips[parents[item]]
        parents[item] = parents[parents[item]]
        flip ^= flips[item]
        item = parents[item]
    return item, flip


def members(labels: Ints, count: int) -> list[Ints]:
    """The items that have each label."""
    order = np.argsort(labels, kind="stable")
    ends = np.bincount(labels, minlength=count).cumsum().tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends)]
