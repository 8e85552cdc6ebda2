"""Volume fractions of a model whose lattices are too large to write out.

The instances of a window are cut by the mesh's planes in only so many ways. So the window is voxelized once, on all
those planes together, and what each instance has in each cell is read from a summed-volume table.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from voxmodel.analysis.transport.layout import Layout, Place
from voxmodel.analysis.transport.model import Groups, filling_of
from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.transport.regions import Window, corners
from voxmodel.voxelize.rectilinear.descent import in_boxes

_MOST_CELLS, _MOST_ENTRIES = 500_000, 1_000_000  # Of one table, and read from it at once.
_BYTES_PER_INSTANCE, _BYTES_PER_ENTRY = 100, 48
_NOISE = 1e-13  # Of a window's box: the rounding of a table's sums.

_Batch = tuple[
    Window, Floats, Floats, Ints
]  # A window, its turn, and the shift and the column of each instance.


def is_upright(layout: Layout, cells: Grid) -> bool:
    turns = (turn for place in layout for turn, _ in place.copies.values())
    return cells.is_aligned and all(np.count_nonzero(turn) == 3 for turn in turns)


def instanced_fractions(layout: Layout, groups: Groups, cells: Grid) -> Any:
    """A sparse matrix, for a model that `is_upright`."""
    from scipy import sparse

    edges, shape = (
        [start + ends for start, ends in zip(cells.origin, cells.edges)],
        (int(np.prod(cells.shape)), len(groups.rows)),
    )
    batches = [each for batch in _batches(layout, groups) for each in _divided(batch, edges, layout.rounding)]
    found: dict[int, Any] = {}
    entries = [0]

    def take(index: int, volumes: Any) -> None:
        found[index], entries[0] = volumes, entries[0] + volumes.nnz
        require_memory(
            entries[0] * _BYTES_PER_ENTRY, "the matrix of fractions, though unfinished,", "Use a larger voxel"
        )

    def job(batch: _Batch) -> Any:
        volumes = sparse.coo_array(_volumes(batch, edges, layout.rounding), shape)
        volumes.sum_duplicates()
        return volumes

    stream_job(job, batches, "Measuring cells", take)
    parts = [sparse.coo_array(shape), *(found[index] for index in range(len(batches)))]
    values, rows, columns = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("data", "row", "col")
    )
    matrix, (x, y, z) = sparse.csr_array((values, (rows, columns)), shape), map(np.diff, edges)
    # Each volume has its own small error, which must not take a cell's sum above 1.
    sizes = np.maximum((x[:, None, None] * np.outer(y, z)).ravel(), (1 + 1e-14) * matrix.sum(axis=1))
    matrix.data /= sizes.repeat(np.diff(matrix.indptr))
    return matrix


def _batches(layout: Layout, groups: Groups) -> Iterator[_Batch]:
    count = sum(place.count * (1 + len(place.leaves)) for place in layout)
    require_memory(
        count * _BYTES_PER_INSTANCE, f"placing {count:,.0f} instances of cells", "Choose a smaller box"
    )
    placed: dict[Place, dict[bytes, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    placed[layout.top][np.eye(3).tobytes()].append(np.zeros((1, 3)))
    alike: dict[Hashable, list[_Batch]] = defaultdict(list)
    spread = [cell for cell in groups.cells if groups.by_material and len(cell.fillings) > 1]

    def add(window: Window, turn: Floats, shifts: Floats, column: int | None) -> None:
        if column is not None:
            alike[layout.keys(window), turn.tobytes()].append(
                (window, turn, shifts, np.full(len(shifts), column))
            )

    for place in layout:
        for key, lists in placed.pop(place).items():
            turn, shifts = np.frombuffer(key).reshape(3, 3), np.concatenate(lists)
            for cell, window in place.leaves:
                add(
                    window, turn, shifts, None if cell in spread else groups.number_of(cell, cell.fillings[0])
                )
            for link in place.links:
                own = shifts[:, None] + (link.shifts + link.matrix[:3, 3]) @ turn.T
                placed[link.place][(turn @ link.matrix[:3, :3] + 0.0).tobytes()].append(own.reshape(-1, 3))
    for cell in spread:
        for number, route, window in layout.instances(cell):
            add(
                window,
                route.matrix[:3, :3] + 0.0,
                route.matrix[None, :3, 3],
                groups.number_of(cell, filling_of(cell, number)),
            )
    for same in alike.values():
        yield (
            *same[0][:2],
            np.concatenate([each[2] for each in same]),
            np.concatenate([each[3] for each in same]),
        )


class _Cuts:
    """How the planes along one axis cut some instances. Instance i meets `counts[i]` cells from `first[i]` on."""

    def __init__(self, edges: Floats, ends: Floats, shifts: Floats, rounding: float) -> None:
        self._edges, self._ends, self._shifts, self._rounding = edges, ends, shifts, rounding
        self.first = edges[1:].searchsorted(shifts + ends[0] + 8 * rounding)
        self.counts = (edges[:-1].searchsorted(shifts + ends[1] - 8 * rounding) - self.first).clip(0)
        chosen = np.unique(shifts, return_index=True)[1]
        counts = self.counts[chosen] + 1
        planes = np.unique(
            np.concatenate(
                [ends, self._seen(chosen.repeat(counts), self.first[chosen].repeat(counts) + _ranks(counts))]
            )
        )
        self.planes = planes[np.diff(planes, prepend=-np.inf) > 4 * rounding]

    def _seen(self, instances: Ints, edges: Ints) -> Floats:
        return np.asarray(np.clip(self._edges[edges] - self._shifts[instances], *self._ends))

    def place_of(self, instances: Ints, edges: Ints) -> Ints:
        """Which of the `planes` an edge of the mesh is, for an instance."""
        return np.asarray(self.planes[1:].searchsorted(self._seen(instances, edges), "right"))


def _ranks(counts: Ints) -> Ints:
    """0 to n − 1 for each count n."""
    return np.asarray(np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts))


def _cuts(batch: _Batch, edges: list[Floats], rounding: float) -> list[_Cuts]:
    box = moved_box(corners(batch[0].box), affine(batch[1]))
    return [_Cuts(edges[axis], box[:, axis], batch[2][:, axis], rounding) for axis in range(3)]


def _divided(batch: _Batch, edges: list[Floats], rounding: float) -> Iterator[_Batch]:
    (window, turn, shifts, columns), (x, y, z) = batch, _cuts(batch, edges, rounding)
    entries = (x.counts * y.counts * z.counts).sum()
    if len(shifts) > 1 and (
        entries > _MOST_ENTRIES or len(x.planes) * len(y.planes) * len(z.planes) > _MOST_CELLS
    ):
        for half in np.array_split(np.argsort(shifts[:, np.ptp(shifts, axis=0).argmax()], kind="stable"), 2):
            yield from _divided((window, turn, shifts[half], columns[half]), edges, rounding)
    elif entries and min(len(x.planes), len(y.planes), len(z.planes)) > 1:
        yield batch


def _volumes(batch: _Batch, edges: list[Floats], rounding: float) -> tuple[Floats, tuple[Ints, Ints]]:
    (window, turn, _, columns), cuts = batch, _cuts(batch, edges, rounding)
    planes = [each.planes for each in cuts]
    x, y, z = map(np.diff, planes)
    table = sizes = x[:, None, None] * np.outer(y, z)
    if not window.region.is_everywhere:
        placed = Instances(window.region.solid.transform(turn))
        table = sizes * in_boxes(placed, planes, np.array([(0, 0, 0), sizes.shape]), None)
    table = np.pad(table, (1, 0)).cumsum(axis=0).cumsum(axis=1).cumsum(axis=2)

    counts = cuts[0].counts * cuts[1].counts * cuts[2].counts
    instances, ranks, cells, ends = np.arange(len(counts)).repeat(counts), _ranks(counts), [], []
    for each in cuts:
        ranks, step = np.divmod(ranks, each.counts[instances])
        cells.append(each.first[instances] + step)
        ends.append([each.place_of(instances, cells[-1] + side) for side in (0, 1)])
    volumes = sum(
        (-1) ** (i + j + k + 1) * table[ends[0][i], ends[1][j], ends[2][k]] for i, j, k in np.ndindex(2, 2, 2)
    )
    kept = np.asarray(volumes) > _NOISE * sizes.sum()
    rows = np.ravel_multi_index(cells, [len(each) - 1 for each in edges])
    return np.asarray(volumes)[kept], (rows[kept], columns[instances[kept]])
