"""Cells, the universes that they make up, and lattices of those. Nothing is expanded."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.transport.regions import Region, both, surfaces_of
from voxmodel.solids.transport.surfaces import Surface, plane

MOST_LEVELS = 50  # Of universes within universes.
OUTER = -1  # In a lattice's `fill`.


class Material(NamedTuple):
    id: int
    name: str = ""
    xml: str | None = None  # Its element in an OpenMC file.


VOID = Material(0, "void")


class Filling(NamedTuple):
    material: Material = VOID
    density: float | None = 0.0  # In g/cm³. None if the file does not say.


@dataclass(frozen=True, eq=False)
class Cell:
    """It holds `fill`, placed by `matrix`, or else one filling: for all instances, or for each."""

    id: int
    region: Region
    name: str = ""
    fillings: tuple[Filling, ...] = (Filling(),)
    fill: Universe | UniverseLattice | None = None
    matrix: Floats | None = None
    is_outside: bool = False  # Its importance is 0.

    @property
    def is_void(self) -> bool:
        return self.fill is None and all(filling.material == VOID for filling in self.fillings)


@dataclass(frozen=True, eq=False)
class Universe:
    """Where its cells overlap, the first owns the space. One with no cells is what a lattice leaves unfilled."""

    id: int
    cells: tuple[Cell, ...] = ()

    @functools.cached_property
    def boundaries(self) -> list[Surface]:
        return [each for each in surfaces_of(*(cell.region for cell in self.cells)) if each.is_boundary]

    @functools.cached_property
    def children(self) -> list[Universe]:
        found: dict[Universe, None] = {}
        for cell in self.cells:
            if isinstance(cell.fill, UniverseLattice):
                found.update(dict.fromkeys(content.universe for content in cell.fill.contents))
            elif cell.fill is not None:
                found[cell.fill] = None
        return list(found)


class Content(NamedTuple):
    universe: Universe
    matrix: Floats | None = None


@dataclass(frozen=True, eq=False)
class UniverseLattice:
    """Element i has its own origin at `origin + i @ steps`, and holds `contents[fill[i - first]]`.

    Elements beyond `fill` hold the last of the contents. In its own coordinates an element is where each
    |normal·(p − centre)| is at most that normal's `halves`. A step is zero if the lattice has no such index, and the
    elements then have no end along one of the axes.
    """

    id: int
    origin: Floats
    steps: Floats
    centre: Floats
    normals: Floats
    halves: Floats
    first: Ints
    fill: Ints
    contents: tuple[Content, ...]

    @property
    def is_hexagonal(self) -> bool:
        return len(self.normals) > int(self.steps.any(axis=1).sum())

    def between(self, lows: Floats, highs: Floats) -> Region:
        """Where normal·p is within these, for each normal."""
        ends = (
            each
            for normal, low, high in zip(self.normals, lows, highs)
            for each in ((normal, high), (-normal, -low))
        )
        return both(*(Region(plane(*each)) for each in ends))

    @functools.cached_property
    def element(self) -> Region:
        middles = self.normals @ self.centre
        return self.between(middles - self.halves, middles + self.halves)

    @functools.cached_property
    def element_box(self) -> Floats:
        rank, reach = len(self.normals) - self.is_hexagonal, np.zeros(3)
        for chosen in map(list, itertools.combinations(range(len(self.normals)), rank)):
            signs = np.array(list(itertools.product((-1, 1), repeat=rank)))
            points = signs * self.halves[chosen] @ np.linalg.pinv(self.normals[chosen], 1e-9).T
            is_corner = (np.abs(points @ self.normals.T) <= self.halves * (1 + 1e-9)).all(axis=1)
            reach = np.maximum(reach, np.abs(points[is_corner]).max(axis=0, initial=0))
        reach[~self.normals.any(axis=0)] = np.inf
        return np.asarray(self.centre + np.array([-reach, reach]))

    @functools.cached_property
    def to_indices(self) -> Floats:
        return np.asarray(np.linalg.pinv(self.steps), float)

    def numbers_at(self, elements: Ints) -> Ints:
        """Which of the contents each has."""
        at = elements - self.first
        is_within = ((at >= 0) & (at < self.fill.shape)).all(axis=1)
        numbers = np.full(len(elements), OUTER)
        numbers[is_within] = self.fill[tuple(at[is_within].T)]
        return np.asarray(numbers % len(self.contents))

    def elements_at(self, points: Floats) -> Ints:
        offsets = points - self.origin - self.centre
        elements = np.floor(offsets @ self.to_indices + 0.5).astype(np.int64)
        if not self.is_hexagonal:
            return elements
        around = np.array([(i, j, 0) for i in (0, -1, 1) for j in (0, -1, 1)])
        across = self.normals[:3].T / self.halves[:3]
        offsets = (offsets - elements @ self.steps) @ across
        distances = [np.abs(offsets - step).max(axis=1) for step in around @ self.steps @ across]
        return np.asarray(elements + around[np.argmin(distances, axis=0)])


def from_the_top(root: Universe) -> list[Universe]:
    """All universes, each after those that hold it."""
    done: dict[Universe, None] = {}

    def visit(universe: Universe) -> None:
        for child in universe.children:
            if child not in done:
                visit(child)
        done[universe] = None

    visit(root)
    return list(done)[::-1]


class Numbering:
    """OpenMC's numbers for the instances of one cell. Each step of a path adds an offset."""

    def __init__(self, root: Universe, target: Cell) -> None:
        self.counts: dict[Universe, int] = {}
        self.of_cells: dict[Cell, int] = {}
        self._of_elements: dict[UniverseLattice, Ints] = {}
        for universe in reversed(from_the_top(root)):
            total = 0
            for cell in universe.cells:
                self.of_cells[cell] = total
                total += 1 if cell is target else self._count_in(cell.fill)
            self.counts[universe] = min(total, 1 << 40)  # Nested lattices could pass any integer.

    def _count_in(self, fill: Universe | UniverseLattice | None) -> int:
        if not isinstance(fill, UniverseLattice):
            return 0 if fill is None else self.counts[fill]
        each = np.array([*(self.counts[content.universe] for content in fill.contents), 0])[fill.fill].ravel(
            "F"
        )
        self._of_elements[fill] = (np.cumsum(each) - each).reshape(fill.fill.shape, order="F")
        return int(each.sum())

    def of_elements(self, lattice: UniverseLattice, elements: Ints) -> Ints:
        """The outer universe has no instances of its own."""
        at, offsets = elements - lattice.first, np.zeros(len(elements), np.int64)
        is_within = ((at >= 0) & (at < lattice.fill.shape)).all(axis=1)
        chosen = tuple(at[is_within].T)
        offsets[is_within] = np.where(lattice.fill[chosen] == OUTER, 0, self._of_elements[lattice][chosen])
        return offsets
