"""Location codes and the count of nodes by depth, for cubes and squares alike."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxmodel.octree.nodes import TOP_SIDE
from voxmodel.octree.voxelset import LARGEST_INDEX
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError, LimitError

_ZERO, _MERGED = ord("0"), ord("X")
_CODE = re.compile("[0-7]*X*")


class Census(NamedTuple):
    """Nodes at each depth, from the root down to single voxels."""

    full: Ints
    empty: Ints
    partial: Ints


def root_of(corners: Ints, sizes: Ints) -> tuple[tuple[int, ...], int]:
    low, high = int(corners.min(initial=0)), int((corners + sizes[:, None]).max(initial=0))
    side = 1 << (max(high, -low, 1) - 1).bit_length()
    return ((-side,) * corners.shape[1], 2 * side) if low < 0 else ((0,) * corners.shape[1], max(side, 2))


def written(corners: Ints, sizes: Ints) -> list[str]:
    letters = _letters(corners, sizes)
    return list(map(bytes.decode, letters.view(f"S{letters.shape[1]}").ravel().tolist()))


def parsed(codes: Iterable[str] | str) -> tuple[Ints, Ints]:
    """The corners and sizes of the cubes that octal codes name. One text is split at spaces and commas."""
    texts = codes.replace(",", " ").split() if isinstance(codes, str) else list(codes)
    for number, text in enumerate(texts, 1):
        if not isinstance(text, str) or not text or not _CODE.fullmatch(text.upper()):
            raise InputError(f"code {number} must be digits from 0 to 7 followed by any X, not {text!r:.80}")
        if len(text) != len(texts[0]):
            raise InputError(f"code {number}, {text!r:.80}, is not as long as the first, {texts[0]!r:.80}")
    depth = len(texts[0]) if texts else 0
    letters = np.frombuffer("".join(texts).upper().encode(), np.uint8).reshape(len(texts), depth)
    merged = (letters == _MERGED).sum(axis=1)
    if 1 << depth > 2 * LARGEST_INDEX or 1 << int(merged.max(initial=0)) > TOP_SIDE:
        raise LimitError("a code can have at most 53 digits, of which 23 may be X")
    corners = np.zeros((len(texts), 3), np.int64)
    for column in letters.T:
        corners = 2 * corners + (
            np.where(column == _MERGED, 0, column - _ZERO)[:, None] >> np.array([2, 1, 0]) & 1
        )
    return corners, 1 << merged


def census(corners: Ints, sizes: Ints) -> Census:
    letters = _letters(corners, sizes)
    depth = letters.shape[1]
    letters.view(f"S{depth}").sort(axis=0, kind="stable")
    depths = depth - (letters == _MERGED).sum(axis=1)
    # A leaf is the first in each of its ancestors below the last that it shares with the leaf before.
    unshared = np.concatenate([[0], (letters[1:] != letters[:-1]).argmax(axis=1) + 1])[: len(letters)]
    full = np.bincount(depths, minlength=depth + 1)
    partial = np.cumsum(np.bincount(unshared, minlength=depth + 1) - full)
    nodes = np.concatenate([[1], partial[:-1] << corners.shape[1]])
    return Census(full, nodes - full - partial, partial)


def _letters(corners: Ints, sizes: Ints) -> NDArray[np.uint8]:
    corner, side = root_of(corners, sizes)
    local, weights = corners - corner, 1 << np.arange(corners.shape[1])[::-1]
    letters = np.empty((len(sizes), side.bit_length() - 1), np.uint8)
    for bit, column in enumerate(letters.T[::-1]):
        column[:] = np.where(sizes > 1 << bit, _MERGED, _ZERO + (local >> bit & 1) @ weights)
    return letters
