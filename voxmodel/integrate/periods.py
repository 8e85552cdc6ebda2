"""Cutting a box into the periods of its lattices, and finding those that hold the same elements."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import EPS, Bools, Floats, Ints
from voxmodel.solids.lattice import EMPTY, Lattice

TILT = 8 * EPS  # Directions, and pitches, that differ by a smaller share are the same.

_FEWEST_PERIODS, _MOST_PERIODS = 3, 4_000_000
_WIDEST = 16  # The most periods that one element may reach into.
_MOST_ENTRIES = 30_000_000
_LEAST_SAVING = 3
_OFF_CENTRE = 0.4871
_NEAR = 1e-6  # Of a period. An element this near to one is taken to reach into it.
# The power of x, y and z in each moment.
_POWERS = np.array(
    [[0, 1, 0, 0, 2, 0, 0, 1, 0, 1], [0, 0, 1, 0, 0, 2, 0, 1, 1, 0], [0, 0, 0, 1, 0, 0, 2, 0, 1, 1]]
)


class Placed(NamedTuple):
    lattice: Lattice
    matrix: Floats


class _Run(NamedTuple):
    """A lattice along an axis of the world, on which element i covers `low` to `high`, moved by i pitches."""

    own_axis: int  # Which of the lattice's own axes that is.
    is_reversed: bool
    length: int
    pitch: float
    low: float
    high: float

    @property
    def seam(self) -> float:
        """A good place to cut: between elements, if they leave room."""
        gap = self.pitch - (self.high - self.low)
        return self.high + _OFF_CENTRE * (gap if gap > 4 * _NEAR * self.pitch else self.pitch)


class _Slices(NamedTuple):
    """The slices of a box across one axis, in classes whose members surely hold the same."""

    ends: Floats  # Of one member of each class.
    sums: Floats  # Over the members, of the powers 0 to 2 of their distance from the box's centre.
    looks: Ints  # Classes that differ in this differ whatever the fills are.
    elements: list[tuple[_Run, Ints] | None]  # For each lattice: by class, the elements that reach into it.


def _run_along(placed: Placed, axis: int) -> _Run | None:
    lattice, matrix = placed
    steps = lattice.steps @ matrix[:3, :3].T
    moves = (np.abs(steps) > TILT * np.linalg.norm(steps, axis=1, keepdims=True)) & (
        lattice.counts[:, None] > 1
    )
    index, (low, high) = int(moves[:, axis].argmax()), lattice.element_box(matrix)[:, axis].tolist()
    step, count = float(steps[index, axis]), int(lattice.counts[index])
    if moves[:, axis].sum() != 1 or moves[index].sum() != 1 or not high - low < _WIDEST * abs(step):
        return None
    back = min(step, 0) * (count - 1)
    return _Run(index, step < 0, count, abs(step), low + back, high + back)


def seam_near(placed: Placed, axis: int, at: float) -> float:
    run = _run_along(placed, axis)
    return at if run is None else run.seam + round((at - run.seam) / run.pitch) * run.pitch


def periods_of(lattices: list[Placed], box: Floats, free: Bools) -> list[tuple[Floats, Floats]]:
    """One box of each kind, with the summed powers of its copies' centres from that of `box`; or none if too few
    are alike. Only the lattices change along the axes that are `free`.
    """
    slices = [_slices(lattices, axis, box[0, axis], box[1, axis], bool(free[axis])) for axis in range(3)]
    classes = [len(each.ends) for each in slices]
    pieces = math.prod(float(each.sums[:, 0].sum()) for each in slices)
    if pieces < _FEWEST_PERIODS or math.prod(classes) > _MOST_ENTRIES / 10:
        return []
    which = np.indices(classes).reshape(3, -1)
    columns = [each.looks[own, None] for each, own in zip(slices, which)]
    for number, placed in enumerate(lattices):
        if placed.lattice.fill is not None:
            fills = _fills(placed, box, [each.elements[number] for each in slices], which)
            if fills is None:
                return []
            columns.append(fills)
    first, kinds = _distinct(np.hstack(columns))
    if _LEAST_SAVING * len(first) > pieces:
        return []
    sums = np.prod([each.sums[own][:, powers] for each, own, powers in zip(slices, which, _POWERS)], axis=0)
    copies = np.stack([np.bincount(kinds, column) for column in sums.T], axis=1)
    boxes = np.stack([each.ends[own[first]] for each, own in zip(slices, which)], axis=2)
    return list(zip(boxes, copies))


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and which set each row is in."""
    rows = np.ascontiguousarray(rows, np.int32)
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1])))[:, 0]
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return first, kinds


def _slices(lattices: list[Placed], axis: int, low: float, high: float, is_free: bool) -> _Slices:
    whole = _Slices(
        np.array([[low, high]]), np.array([[1.0, 0, 0]]), np.zeros(1, np.int64), [None] * len(lattices)
    )
    runs = [run for placed in lattices if is_free and (run := _run_along(placed, axis))]
    if len(runs) < len(lattices) or any(abs(run.pitch / runs[0].pitch - 1) > TILT for run in runs):
        return whole
    pitch, seam, rounding = runs[0].pitch, runs[0].seam, 4 * EPS * max(abs(low), abs(high))
    first, last = math.ceil((low - rounding - seam) / pitch), math.floor((high + rounding - seam) / pitch)
    if not _FEWEST_PERIODS <= last - first <= _MOST_PERIODS:
        return whole
    # The first and the last slice are what is left over, and are like no other.
    periods = np.arange(first - 1, last + 1)
    ends = np.clip(seam + pitch * np.stack([periods, periods + 1], axis=1), low, high)
    looks, numbers, reached = [(periods == first - 1) - 1 * (periods == last)], [], []
    for run, placed in zip(runs, lattices):
        near = math.ceil((seam - run.high) / pitch - _NEAR), math.floor((seam - run.low) / pitch + 1 + _NEAR)
        reached.append(periods[:, None] + np.arange(near[0], near[1] + 1))
        present = (reached[-1] >= 0) & (reached[-1] < run.length)
        if placed.lattice.fill is None:
            looks.append(present @ (1 << np.arange(present.shape[1])))
        else:
            numbers.append(np.where(present.any(axis=1), periods - first + 2, 0))
    kept = ends[:, 1] - ends[:, 0] > 2 * rounding
    members, kinds = _distinct(np.column_stack([*looks, *numbers])[kept])
    offsets = ends[kept].mean(axis=1) - (low + high) / 2
    sums = np.stack([np.bincount(kinds, offsets**power) for power in range(3)], axis=1, dtype=float)
    look_of = _distinct(np.column_stack(looks)[kept][members])[1]
    return _Slices(
        ends[kept][members], sums, look_of, [(run, each[kept][members]) for run, each in zip(runs, reached)]
    )


def _fills(placed: Placed, box: Floats, elements: list[tuple[_Run, Ints] | None], which: Ints) -> Ints | None:
    """For each piece, a row with the fill of the elements that reach into it. None if that is too much."""
    lattice = placed.lattice
    assert lattice.fill is not None
    indices = [np.arange(low, high)[None] for low, high in lattice.meeting(placed.matrix, box).T.tolist()]
    for along, own in zip(elements, which):
        if along is not None:
            run, reached = along
            indices[run.own_axis] = (run.length - 1 - reached if run.is_reversed else reached)[own]
    if which.shape[1] * math.prod(each.shape[1] for each in indices) > _MOST_ENTRIES:
        return None
    i, j, k = (np.clip(each, -1, count) + 1 for each, count in zip(indices, lattice.counts))
    found = np.pad(lattice.fill, 1, constant_values=EMPTY)[
        i[:, :, None, None], j[:, None, :, None], k[:, None, None, :]
    ]
    return np.broadcast_to(found.reshape(len(found), -1), (which.shape[1], math.prod(found.shape[1:])))
