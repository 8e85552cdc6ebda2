"""Where each universe of a model stands, and how much of it shows there.

A *place* is a universe seen through one window. All instances that show the same part of a universe share a place,
so a reactor core has some hundreds of them, however many pins it has.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.transport.elements import elements_in, split_off_outer
from voxmodel.analysis.transport.extent import Extents, endless_axes, rounding_in
from voxmodel.analysis.transport.faults import Finding, overlaps_in
from voxmodel.integrate.totals import copied, powers_of
from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.errors import InputError, LimitError, UnboundedError
from voxmodel.runtime.limits import node_limit
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.solids.transport.regions import Keys, Window, both, corners, narrowed, seen_from, simplifier
from voxmodel.solids.transport.surfaces import Box, common, hull
from voxmodel.solids.transport.universes import (
    Cell,
    Content,
    Numbering,
    Universe,
    UniverseLattice,
    from_the_top,
)

_NODES_PER_PLACE = 50
_UNMOVED = frozen(np.eye(4))


class Link(NamedTuple):
    """`cell` holds copies of `place`: each under `matrix`, and then moved by one of the `shifts`."""

    cell: Cell
    place: Place
    matrix: Floats
    shifts: Floats
    elements: Ints | None = None  # Their indices, in a lattice.

    def step(self, copy: int) -> str:
        steps, fill = [f"cell {self.cell.id}"], self.cell.fill
        if isinstance(fill, UniverseLattice):
            index = "outer" if self.elements is None else ", ".join(map(str, self.elements[copy].tolist()))
            steps.append(f"lattice {fill.id} ({index})")
        if self.place.universe.cells and (
            not isinstance(fill, UniverseLattice) or self.place.universe.id != fill.id
        ):
            steps.append(f"universe {self.place.universe.id}")
        return " > ".join(steps)


class Route(NamedTuple):
    """One instance of a place."""

    matrix: Floats = _UNMOVED  # To the world.
    links: tuple[tuple[Link, int], ...] = ()

    def through(self, link: Link, copy: int) -> Route:
        placed = link.matrix.copy()
        placed[:3, 3] += link.shifts[copy]
        return Route(self.matrix @ placed, (*self.links, (link, copy)))

    @property
    def path(self) -> str:
        return " > ".join(link.step(copy) for link, copy in self.links)


@dataclass(eq=False)
class Place:
    """`copies` has, for each turn that its instances have, that matrix and the summed powers of their shifts."""

    universe: Universe
    window: Window
    example: Route
    copies: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)
    leaves: list[tuple[Cell, Window]] = field(default_factory=list)  # What each unfilled cell owns.
    links: list[Link] = field(default_factory=list)
    parent: Place | None = None  # That of its example.

    @property
    def count(self) -> float:
        return float(sum(powers[0] for _, powers in self.copies.values()))


class Layout:
    """With a `box`, cells count also beyond a boundary surface. A `crop` only leaves out what is beyond it.

    Shifts are measured from `centre`.
    """

    def __init__(self, root: Universe, box: Box | None, crop: Box | None = None) -> None:
        self.extents, self.is_cut = Extents(), box is not None
        self.box = box or crop or self._extent(root)
        if box and crop:
            self.box = common(box, crop)
        if min(np.subtract(self.box[3:], self.box[:3])) <= 0:
            raise InputError("the cells lie wholly outside the model's box")
        self.rounding, self.centre = rounding_in(self.box), corners(self.box).mean(axis=0)
        self.keys = Keys(self.rounding)
        self.top = Place(root, Window(self.box), Route(), {b"": (np.eye(3), powers_of(-self.centre))})
        self.places: dict[Universe, dict[Hashable, Place]] = {each: {} for each in from_the_top(root)}
        self.places[root][None], self._count = self.top, 0
        self.overlaps: dict[Universe, list[Finding]] = {}  # Within the box around all its windows.
        for universe, places in self.places.items():
            if places:
                self._fill(universe, list(places.values()))

    def _extent(self, root: Universe) -> Box:
        box = self.extents.of(self.extents.inside(root))
        if box is None:
            raise InputError("the model is empty: all its cells have an importance of 0, or no volume")
        if axes := endless_axes(box):
            cell = next(
                each
                for each in self.extents.inside(root)
                if endless_axes(self.extents.of([each]) or (0,) * 6)
            )
            raise UnboundedError(
                f"the model has no end along {axes}, as in cell {cell.id}. Give a box around the part that you want, "
                "such as --box=-10,-10,0,10,10,1cm"
            )
        return box

    def __iter__(self) -> Iterator[Place]:
        """Each after those that hold it."""
        return (place for places in self.places.values() for place in places.values())

    def around(self, universe: Universe) -> Window:
        windows = [place.window for place in self.places[universe].values()]
        return windows[0] if len(windows) == 1 else Window(hull([window.box for window in windows]))

    def counted(self, universe: Universe) -> list[Cell]:
        return (
            [cell for cell in universe.cells if not cell.is_outside]
            if self.is_cut
            else self.extents.inside(universe)
        )

    def _fill(self, universe: Universe, places: list[Place]) -> None:
        self.overlaps[universe] = overlaps_in(universe, self.around(universe), 4 * self.rounding)
        earlier = defaultdict(list)
        for finding in self.overlaps[universe]:
            earlier[finding.cells[1]].append(~finding.cells[0].region)
        cells = self.counted(universe)
        owned = [both(cell.region, *earlier[cell]) for cell in cells]
        for place in places:
            simplified = simplifier(place.window.box, self.rounding)
            for cell, region in zip(cells, map(simplified, owned)):
                window = (
                    None
                    if region.is_nowhere
                    else narrowed(place.window.box, both(region, place.window.region), self.rounding)
                )
                if window is not None and cell.fill is None:
                    place.leaves.append((cell, window))
                elif window is not None:
                    self._enter(place, cell, window)
            checkpoint()

    def _enter(self, place: Place, cell: Cell, window: Window) -> None:
        seen, fill = (
            window if cell.matrix is None else seen_from(window, cell.matrix, self.rounding),
            cell.fill,
        )
        if seen is None or fill is None:
            return
        if isinstance(fill, Universe):
            self._link(place, cell, Content(fill), seen, None)
            return
        within, beyond = split_off_outer(fill, seen, self.rounding)
        if beyond is not None:
            self._link(place, cell, fill.contents[-1], beyond, None)
        groups: dict[Hashable, tuple[Window, list[Ints]]] = {}
        for elements, own in elements_in(fill, within, self.rounding) if within else ():
            groups.setdefault(self.keys(own), (own, []))[1].append(elements)
        for own, blocks in groups.values():
            elements = np.concatenate(blocks)
            numbers = fill.numbers_at(elements)
            for number in np.unique(numbers).tolist():
                self._link(place, cell, fill.contents[number], own, elements[numbers == number])

    def _link(
        self, parent: Place, cell: Cell, content: Content, window: Window, elements: Ints | None
    ) -> None:
        seen = window if content.matrix is None else seen_from(window, content.matrix, self.rounding)
        if seen is None:
            return
        outer, shifts = affine() if cell.matrix is None else cell.matrix, np.zeros((1, 3))
        if elements is not None and isinstance(cell.fill, UniverseLattice):
            shifts = (cell.fill.origin + elements @ cell.fill.steps) @ outer[:3, :3].T
        places, key = self.places[content.universe], self.keys(seen)
        place = places.get(key) or Place(content.universe, seen, parent.example, parent=parent)
        link = Link(
            cell, place, outer if content.matrix is None else outer @ content.matrix, shifts, elements
        )
        if key not in places:
            places[key], place.example, self._count = place, parent.example.through(link, 0), self._count + 1
            if self._count * _NODES_PER_PLACE > node_limit():
                raise LimitError(
                    f"the model cuts its universes in more than {self._count - 1:,} different ways. "
                    "Choose a smaller box, or set VOXMODEL_MAX_NODES to allow more."
                )
        parent.links.append(link)
        for turn, powers in parent.copies.values():
            own = turn @ link.matrix[:3, :3] + 0.0
            added = copied(powers_of((shifts + link.matrix[:3, 3]) @ turn.T).sum(axis=0)[None], powers[None])
            place.copies[own.tobytes()] = own, added + place.copies.get(own.tobytes(), (own, 0))[1]

    def instances(self, target: Cell) -> list[tuple[int, Route, Window]]:
        """Each one of a cell that shows, with OpenMC's number for it."""
        numbering, total = Numbering(self.top.universe, target), 0.0
        leads: dict[Place, list[Link]] = {}
        windows: dict[Place, list[Window]] = {}
        for place in reversed(list(self)):
            windows[place] = [window for cell, window in place.leaves if cell is target]
            leads[place] = [link for link in place.links if windows[link.place] or leads[link.place]]
            total += place.count * len(windows[place])
        if total * 10 > node_limit():
            raise LimitError(
                f"cell {target.id} has {total:,.0f} instances. Set VOXMODEL_MAX_NODES to list so many."
            )
        found, pending = list[tuple[int, Route, Window]](), [(0, Route(), self.top)]
        while pending:
            offset, route, place = pending.pop()
            found += [(offset + numbering.of_cells[target], route, window) for window in windows[place]]
            for link in leads[place]:
                offsets = np.full(len(link.shifts), offset + numbering.of_cells[link.cell])
                if link.elements is not None and isinstance(link.cell.fill, UniverseLattice):
                    offsets += numbering.of_elements(link.cell.fill, link.elements)
                pending += [
                    (each, route.through(link, copy), link.place)
                    for copy, each in enumerate(offsets.tolist())
                ]
        return sorted(found, key=lambda each: (each[0], *each[1].matrix[2::-1, 3].tolist()))
