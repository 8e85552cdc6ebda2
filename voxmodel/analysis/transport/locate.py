"""The cell at each of many points, found level by level. No lattice is written out."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.analysis.transport.arrangement import lowered
from voxmodel.query.regions import NONE, regions_at
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.solids.transport.universes import Cell, Numbering, Universe, UniverseLattice, from_the_top

NOWHERE = -1

# Which of some points, in a universe's coordinates, are faults, given the first two of its cells that hold each.
Judge: TypeAlias = Callable[[Universe, Floats, Ints], Bools]


class Located(NamedTuple):
    cells: Ints
    instances: Ints  # For the cells that have a filling for each.
    is_fault: Bools


def _seen_from(points: Floats, matrix: Floats | None) -> Floats:
    return (
        points if matrix is None else np.asarray((points - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T)
    )


def _by_value(values: Ints) -> list[tuple[int, Ints]]:
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:])))


def locate(
    root: Universe, points: Floats, numbers: Mapping[Cell, int], judge: Judge | None = None
) -> Located:
    """Gives the `numbers` of the cells, and NOWHERE for any other."""
    found = _descend(root, points, numbers, judge, None)
    for cell, number in numbers.items():
        if len(cell.fillings) > 1 and len(own := np.flatnonzero(found.cells == number)):
            found.instances[own] = _descend(root, points[own], numbers, None, Numbering(root, cell)).instances
    return found


def _descend(
    root: Universe,
    points: Floats,
    numbers: Mapping[Cell, int],
    judge: Judge | None,
    numbering: Numbering | None,
) -> Located:
    found = Located(
        np.full(len(points), NOWHERE), np.zeros(len(points), np.int64), np.zeros(len(points), bool)
    )
    waiting: dict[Universe, list[tuple[Ints, Floats]]] = defaultdict(list)
    if len(points):
        waiting[root].append((np.arange(len(points)), points))
    for universe in from_the_top(root):
        if universe not in waiting:
            continue
        rows, local = map(np.concatenate, zip(*waiting.pop(universe)))
        holders = np.full((len(rows), 2), NONE)
        if universe.cells:
            box = np.array([local.min(axis=0) - 1, local.max(axis=0) + 1])
            holders = regions_at(lowered([cell.region.solid for cell in universe.cells], box)[1], local)
        if judge is not None:
            found.is_fault[rows] |= judge(universe, local, holders)
        for index, own in _by_value(holders[:, 0]):
            if index == NONE:
                continue
            cell, chosen = universe.cells[index], rows[own]
            if numbering is not None:
                found.instances[chosen] += numbering.of_cells[cell]
            if cell.fill is None:
                found.cells[chosen] = numbers.get(cell, NOWHERE)
            elif cell.is_outside:
                continue
            elif isinstance(lattice := cell.fill, UniverseLattice):
                seen = _seen_from(local[own], cell.matrix)
                elements = lattice.elements_at(seen)
                seen = seen - lattice.origin - elements @ lattice.steps
                if numbering is not None:
                    found.instances[chosen] += numbering.of_elements(lattice, elements)
                for number, same in _by_value(lattice.numbers_at(elements)):
                    content = lattice.contents[number]
                    waiting[content.universe].append((chosen[same], _seen_from(seen[same], content.matrix)))
            else:
                waiting[lattice].append((chosen, _seen_from(local[own], cell.matrix)))
    return found
