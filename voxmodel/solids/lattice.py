"""A regular array of solids as one node, whose size does not depend on how many elements it has."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.matrices import affine
from voxmodel.solids.counting import placed_node_count
from voxmodel.solids.solid import Leaf, Solid, union

EMPTY = -1  # In a lattice's `fill`.

_FEW_NODES = 64
_ROUNDING = 1e-12  # Of coordinates. An element this near to a box is taken to meet it.
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


@dataclass(frozen=True, eq=False, repr=False)
class Lattice(Leaf):
    """The union of `contents[fill[i, j, k]]`, each moved by `(i, j, k) @ steps`. With no `fill`, all are the first.

    `steps` has an inverse, also where a count is 1. Ranges of elements are arrays (2, 3): the lowest index, and
    one past the highest.
    """

    contents: tuple[Solid, ...]
    steps: Floats
    counts: Ints
    fill: Ints | None = None

    @functools.cached_property
    def nodes(self) -> float:  # type: ignore[override]
        each = [placed_node_count(content, math.inf) for content in self.contents]
        if self.fill is None:
            return math.prod(self.counts.tolist()) * float(each[0])
        return float(np.array([*each, 0.0])[self.fill].sum())

    def nodes_in(self, wanted: Ints) -> float:
        """Going by the mean of all elements."""
        return self.nodes * float((np.ptp(wanted, axis=0) / self.counts).prod())

    @property
    def everything(self) -> Ints:
        return np.array([(0, 0, 0), self.counts])

    def element_box(self, matrix: Floats) -> Floats:
        """A box around whatever element (0, 0, 0) might hold, once the lattice is placed by `matrix`."""
        linear = matrix[:3, :3]
        box = self._boxes.get(linear.tobytes())
        if box is None:
            boxes = np.array([content.transform(affine(linear)).bounds for content in self.contents])
            box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
            self._boxes.clear()  # Only the last is kept, as a moving part takes countless poses.
            self._boxes[linear.tobytes()] = box
        return np.asarray(box + matrix[:3, 3])

    @functools.cached_property
    def _boxes(self) -> dict[bytes, Floats]:
        return {}

    def box(self, matrix: Floats, stretch: float = 1.0) -> Floats:
        return self.element_box(matrix) + self._offsets(matrix)

    def _offsets(self, matrix: Floats) -> Floats:
        """The box around the shifts of all elements."""
        lengths = (self.counts[:, None] - 1) * (self.steps @ matrix[:3, :3].T)
        return np.array([np.minimum(lengths, 0).sum(axis=0), np.maximum(lengths, 0).sum(axis=0)])

    def meeting(self, matrix: Floats, window: Floats) -> Ints:
        """A range with all the elements that may meet a box in the world."""
        own, offsets = self.element_box(matrix), self._offsets(matrix)
        margin = _ROUNDING * (np.abs(offsets).max() + np.abs(own[np.isfinite(own)]).max(initial=0))
        low = np.maximum(window[0] - own[1], offsets[0]) - margin
        high = np.minimum(window[1] - own[0], offsets[1]) + margin
        if (low > high).any() or (window[0] > window[1]).any():
            return np.zeros((2, 3), np.int64)
        indices = np.where(_CORNERS, high, low) @ np.linalg.inv(self.steps @ matrix[:3, :3].T)
        ends = np.ceil(indices.min(axis=0) - 1e-6), np.floor(indices.max(axis=0) + 1e-6) + 1
        return np.asarray(np.clip(ends, 0, self.counts), np.int64)

    def elements(self, wanted: Ints) -> Solid:
        """Those of a range, placed one by one."""
        if self.fill is None:
            return self.rows([range(low, high) for low, high in wanted.T.tolist()])
        part = self.fill[tuple(map(slice, *wanted.tolist()))]
        places = np.argwhere(part != EMPTY)
        shifts, numbers = (places + wanted[0]) @ self.steps, part[part != EMPTY].tolist()
        return union(*(self.contents[number].translate(shift) for number, shift in zip(numbers, shifts)))

    def rows(self, indices: Sequence[Iterable[int]]) -> Solid:
        """With no `fill`: the elements with these indices along each axis. A row is built once, and shared."""
        solid = self.contents[0]
        for step, count, along in zip(self.steps, self.counts, indices):
            solid = union(*(solid.translate(step * index) if count > 1 else solid for index in along))
        return solid


def lattice(
    contents: Sequence[Solid], steps: Floats, counts: Sequence[int], fill: Ints | None = None
) -> Solid:
    """A `Lattice`, or for a few elements their union, which costs less."""
    if fill is not None:
        used = np.unique(fill[fill != EMPTY])
        if not len(used):
            return union()
        contents, fill = (
            [contents[number] for number in used],
            np.where(fill == EMPTY, EMPTY, used.searchsorted(fill)),
        )
    fill = None if fill is None or not fill.any() else frozen(fill)
    made = Lattice(tuple(contents), frozen(np.array(steps, float)), frozen(np.array(counts, np.int64)), fill)
    return made.elements(made.everything) if made.nodes <= _FEW_NODES else made
