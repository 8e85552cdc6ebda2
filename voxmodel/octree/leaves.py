"""The classical form, one leaf for each largest full cube or square, with neighbours and balancing.

Squares are handled as cubes that stand on z = 0, which keeps their Morton order.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.octree.bricks import Triple, rank_of, steps_within, triple_at
from voxmodel.octree.codes import Census, census, root_of, written
from voxmodel.octree.contacts import ABSENT
from voxmodel.octree.cubes import enumerated
from voxmodel.octree.links import WINDOW
from voxmodel.octree.lookup import in_window
from voxmodel.octree.nodes import BRICK, brick_key, keys_of, node_before
from voxmodel.octree.tiles import run_rows
from voxmodel.octree.voxelset import OCTANTS, triple
from voxmodel.runtime.arrays import Ints, finite, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.limits import require_memory


class Leaf(NamedTuple):
    corner: tuple[int, ...]
    size: int


class _Table(NamedTuple):
    corners: Ints  # In three dimensions, from the window's corner.
    sizes: Ints
    keys: Ints  # Of their bricks. With the place within the brick, a key would not fit 64 bits.
    places: Ints


class Leaves:
    """Disjoint cubes (or squares) in Morton order. `corners` are voxel indices, and `sizes` count voxels."""

    def __init__(self, corners: Ints, sizes: Ints, key_offset: Ints) -> None:
        self._corners, self._sizes, self._offset = frozen(corners), frozen(sizes), key_offset
        self._dimensions = len(key_offset)

    @property
    def corners(self) -> Ints:
        return self._corners

    @property
    def sizes(self) -> Ints:
        return self._sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def __getitem__(self, leaf: int) -> Leaf:
        return Leaf(tuple(self._corners[leaf].tolist()), int(self._sizes[leaf]))

    def __iter__(self) -> Iterator[Leaf]:
        return map(Leaf, map(tuple, self._corners.tolist()), self._sizes.tolist())

    def __repr__(self) -> str:
        return f"<{len(self):,} leaves>"

    def find(self, indices: Ints) -> Ints:
        """The number of the leaf that holds each voxel index, or -1."""
        local = _padded(np.reshape(indices, (-1, self._dimensions)) - self._offset)
        table, found = self._table, np.full(len(local), ABSENT)
        if len(self):
            run_rows(lambda tile: _find(table, local[tile], found[tile]), len(found), "Finding leaves")
        return found.reshape(np.shape(indices)[:-1])

    def neighbors(
        self, leaf: int, direction: ArrayLike | None = None, connectivity: int | None = None
    ) -> Ints:
        """The numbers of the leaves just beyond one face, edge or corner of a leaf, such as (1, 0, -1).

        With no direction, all those that it touches at `connectivity`; by default, across faces.
        """
        if not isinstance(leaf, int | np.integer) or not -len(self) <= leaf < len(self):
            raise InputError(f"leaf must be the number of one of the {len(self):,} leaves, not {leaf!r}")
        steps = self._steps(connectivity) if direction is None else _padded(self._direction(direction)[None])
        return np.unique(np.concatenate([self._beyond(leaf, step) for step in steps]))

    def adjacency(self, connectivity: int | None = None) -> Any:
        """A symmetric SciPy sparse array of booleans: which leaves touch. By default, across faces."""
        from scipy import sparse

        small, large = self._contacts(connectivity, 1)
        one_way = sparse.csr_array((np.ones(len(small), bool), (small, large)), shape=(len(self), len(self)))
        return one_way + one_way.T

    def balanced(self, connectivity: int | None = None) -> Leaves:
        """The same voxels, split as little as possible so that no leaf touches one under half its size."""
        leaves, children = self, OCTANTS[: 1 << self._dimensions, -self._dimensions :]
        while len(too_large := leaves._contacts(connectivity, 4)[1]):
            split = np.zeros(len(leaves), bool)
            split[too_large] = True
            owner, child = enumerated(np.where(split, len(children), 1))
            sizes = leaves._sizes[owner] >> split[owner]
            leaves = Leaves(leaves._corners[owner] + children[child] * sizes[:, None], sizes, self._offset)
        return leaves

    @property
    def root(self) -> Leaf:
        """The cube that codes and census refer to: cornered at index 0, or centred there if it must be."""
        return Leaf(*root_of(self._corners, self._sizes))

    def codes(self) -> list[str]:
        """Each leaf's path from `root`, a digit 4x + 2y + z (or 2x + y) a level, with X for merged levels."""
        return written(self._corners, self._sizes)

    def census(self) -> Census:
        """The numbers of full, empty and partial nodes at each depth below `root`."""
        return census(self._corners, self._sizes)

    @functools.cached_property
    def _table(self) -> _Table:
        corners = _padded(self._corners - self._offset)
        return _Table(corners, self._sizes, keys_of(corners), keys_of(corners % BRICK * BRICK))

    def _steps(self, connectivity: int | None) -> Ints:
        rank = 1 if connectivity is None else rank_of(connectivity, self._dimensions)
        return _padded(steps_within(rank, self._dimensions)[1:])

    def _direction(self, value: ArrayLike) -> Ints:
        step = finite(value, "direction")
        if step.shape != (self._dimensions,) or not step.any() or not np.isin(step, (-1, 0, 1)).all():
            raise InputError(
                f"direction must be {self._dimensions} of -1, 0 and 1, not all 0, but is {value!r:.80}"
            )
        return step.astype(np.int64)

    def _beyond(self, leaf: int, step: Ints) -> Ints:
        table = self._table
        corner, size = table.corners[leaf], table.sizes[leaf]
        low = corner + np.where(step > 0, size, step)
        last = np.where(step == 0, corner + size - 1, low)
        last[self._dimensions :] = 0
        if low.min() < 0 or last.max() >= WINDOW:
            return np.zeros(0, np.int64)
        first, end = (_leaf_before(table, triple(voxel), int(leaf) % len(self)) for voxel in (low, last))
        near = np.arange(max(first, 0), end + 1)
        corners = table.corners[near]
        return np.asarray(near[((corners <= last) & (corners + table.sizes[near, None] > low)).all(axis=1)])

    def _contacts(self, connectivity: int | None, ratio: int) -> Ints:
        """Pairs of touching leaves of which the second is at least `ratio` times as large; shape (2, n)."""
        table, steps = self._table, self._steps(connectivity)
        require_memory(len(self) * len(steps) * 32, "the leaves' contacts", "Use a larger voxel")

        def pairs(tile: slice) -> Ints:
            out = np.empty((2, (tile.stop - tile.start) * len(steps)), np.int64)
            return out[:, : _list_contacts(table, steps, ratio, tile.start, tile.stop, out)].copy()

        return np.hstack([np.zeros((2, 0), np.int64), *run_rows(pairs, len(self), "Finding neighbours")])


def _padded(rows: Ints) -> Ints:
    padded = np.zeros((len(rows), 3), np.int64)
    padded[:, : rows.shape[1]] = rows
    return padded


@kernel
def _leaf_before(table: _Table, voxel: Triple, near: int) -> int:
    """The last leaf that starts no later than a voxel of the window, or -1."""
    x, y, z = voxel
    key, place = brick_key(x // BRICK, y // BRICK, z // BRICK), brick_key(x % BRICK, y % BRICK, z % BRICK)
    leaf = node_before(table.keys, key, near)
    while leaf >= 0 and table.keys[leaf] == key and table.places[leaf] > place:
        leaf -= 1
    return leaf


@inlined
def _leaf_at(table: _Table, voxel: Triple, near: int) -> int:
    leaf = _leaf_before(table, voxel, near) if in_window(voxel) else ABSENT
    if leaf == ABSENT:
        return ABSENT
    x, y, z = triple_at(table.corners, leaf)
    return leaf if (x ^ voxel[0]) | (y ^ voxel[1]) | (z ^ voxel[2]) < table.sizes[leaf] else ABSENT


@kernel
def _find(table: _Table, voxels: Ints, found: Ints) -> None:
    near = 0
    for row in range(len(found)):
        found[row] = _leaf_at(table, triple_at(voxels, row), near)
        near = near if found[row] == ABSENT else found[row]


@kernel
def _list_contacts(table: _Table, steps: Ints, ratio: int, first: int, end: int, out: Ints) -> int:
    count = 0
    for leaf in range(first, end):
        (x, y, z), size = triple_at(table.corners, leaf), table.sizes[leaf]
        for row in range(len(steps)):
            dx, dy, dz = triple_at(steps, row)
            other = _leaf_at(table, (x + dx * size, y + dy * size, z + dz * size), leaf)
            if other != ABSENT and table.sizes[other] >= ratio * size:
                out[0, count], out[1, count] = leaf, other
                count += 1
    return count
