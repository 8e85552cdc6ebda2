"""A radiation transport model: an assembly whose parts are its cells, and are built only when they are asked for."""

from __future__ import annotations

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.analysis.transport.layout import Layout, Place
from voxmodel.analysis.transport.locate import NOWHERE, Judge, locate
from voxmodel.query.extent import tight_bounds
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Bools, Floats, Ints, frozen
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.runtime.limits import node_limit
from voxmodel.solids.assembly import Assembly, By, Part, grouped
from voxmodel.solids.foreign import from_openmc
from voxmodel.solids.solid import Call, Solid, union
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.transport.regions import corners, flat_box, surfaces_of
from voxmodel.solids.transport.surfaces import Box, common
from voxmodel.solids.transport.universes import VOID, Cell, Filling, Material, Universe, from_the_top


class Group(NamedTuple):
    """A cell or a material, as a row of a table or a label."""

    id: int
    name: str


class TransportModel(Assembly):
    """An OpenMC or MCNP geometry. As an assembly, its parts are the cells that hold material, or all if none does."""

    def __init__(
        self, root: Universe, cell_ids: Sequence[int], doubts: Sequence[str] = (), box: Box | None = None
    ) -> None:
        self._root, self._cell_ids, self._doubts, self._box = root, tuple(cell_ids), tuple(doubts), box

    @property
    def box(self) -> Floats | None:
        """The low and the high corner of the box that it is cut to, if there is one."""
        return None if self._box is None else frozen(corners(self._box))

    @property
    def bounds(self) -> Floats:
        """Its box, or else the smallest one around its cells."""
        if self._box is not None:
            return corners(self._box)
        layout = self._layout
        return tight_bounds(
            union(*(layout.extents.owned(cell).solid for cell in layout.counted(self._root)))
            & layout.top.window.solid
        )

    def within(self, box: ArrayLike) -> TransportModel:
        """Only what lies in a box, which takes the place of its boundary surfaces."""
        given = flat_box(checked_box(box))
        both = given if self._box is None else common(given, self._box)
        if min(np.subtract(both[3:], both[:3])) <= 0:
            raise InputError("this box does not meet the one that the model is already cut to")
        return TransportModel(self._root, self._cell_ids, self._doubts, both)

    def cell_at(self, points: ArrayLike) -> Ints:
        """The id of the innermost cell at each point, or −1 where there is none. Its box is not applied."""
        given, cells = arrays.points_of(points), unfilled_cells(self)
        found = locate(self._root, given.reshape(-1, 3), {cell: number for number, cell in enumerate(cells)})
        ids = np.array([*(cell.id for cell in cells), NOWHERE])
        return np.asarray(ids[found.cells].reshape(given.shape[:-1]))

    @functools.cached_property
    def _layout(self) -> Layout:
        return Layout(self._root, self._box)

    @functools.cached_property
    def _parts(self) -> tuple[Part[Solid], ...]:  # type: ignore[override]
        return assembly_of(self, self._layout, Groups(self, "cell", voids=False)).parts

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_layout", "_parts")}

    def __repr__(self) -> str:
        return f"<TransportModel of {len(self._cell_ids):,} cells in {len(from_the_top(self._root)):,} universes>"


def checked_box(box: ArrayLike) -> Floats:
    given = arrays.finite(box, "box")
    if given.shape not in ((6,), (2, 3)) or not (np.diff(given.reshape(2, 3), axis=0) > 0).all():
        raise InputError(
            f"box must be a low corner, and a corner that is higher along each axis, not {box!r:.80}"
        )
    return given.reshape(2, 3)


def as_transport(thing: object) -> TransportModel | None:
    found = from_openmc(thing) or thing
    return found if isinstance(found, TransportModel) else None


def layout_of(model: TransportModel, crop: Floats | None = None) -> Layout:
    return model._layout if crop is None else Layout(model._root, model._box, flat_box(crop))


def root_of(model: TransportModel) -> Universe:
    return model._root


def doubts_of(model: TransportModel) -> tuple[str, ...]:
    return model._doubts


def cell_ids_of(model: TransportModel) -> tuple[int, ...]:
    """Those of all cells in its file, in their order there."""
    return model._cell_ids


def unfilled_cells(model: TransportModel) -> list[Cell]:
    order = {number: place for place, number in enumerate(model._cell_ids)}
    cells = (cell for universe in from_the_top(model._root) for cell in universe.cells if cell.fill is None)
    return sorted(cells, key=lambda cell: order[cell.id])


def material_name(material: Material) -> str:
    return material.name or f"material {material.id}"


class Groups:
    """A model's cells or materials, each with a name of its own. Void comes last, with the id 0."""

    def __init__(self, model: TransportModel, by: By, voids: bool = True) -> None:
        grouped(Assembly([]), by)
        self.by_material, self.cells = (
            by == "material",
            [cell for cell in unfilled_cells(model) if not cell.is_outside],
        )
        if not voids and not all(cell.is_void for cell in self.cells):
            self.cells = [cell for cell in self.cells if not cell.is_void]
        named = {cell.id: cell.name or f"cell {cell.id}" for cell in self.cells}
        if self.by_material:
            used = {filling.material for cell in self.cells for filling in cell.fillings}
            used -= set() if voids or len(used) == 1 else {VOID}
            named = {
                each.id: material_name(each)
                for each in sorted(used, key=lambda each: (each == VOID, each.id))
            }
        counts = Counter(named.values())
        self.rows = [
            Group(number, name if counts[name] == 1 else f"{name} ({number})")
            for number, name in named.items()
        ]
        self._numbers = {row.id: number for number, row in enumerate(self.rows)}

    def number_of(self, cell: Cell, filling: Filling) -> int | None:
        return self._numbers.get(filling.material.id if self.by_material else cell.id)


def filling_of(cell: Cell, instance: int) -> Filling:
    return cell.fillings[min(instance, len(cell.fillings) - 1)]


def groups_at(
    layout: Layout, groups: Groups, points: Floats, judge: Judge | None = None
) -> tuple[Ints, Bools]:
    """The place among the groups of what is at each point, or NOWHERE; and whether `judge` finds a fault there."""
    counted = {cell for universe in layout.places for cell in layout.counted(universe)}
    cells, box = [cell for cell in groups.cells if cell in counted], corners(layout.box)
    within = np.flatnonzero(((box[0] <= points) & (points < box[1])).all(axis=1))
    found = locate(
        layout.top.universe, points[within], {cell: number for number, cell in enumerate(cells)}, judge
    )
    each = (groups.number_of(cell, filling) for cell in cells for filling in cell.fillings)
    table = np.array([*(NOWHERE if number is None else number for number in each), NOWHERE])
    ends = np.cumsum([0, *(len(cell.fillings) for cell in cells)])
    numbers, is_fault = np.full(len(points), NOWHERE), np.zeros(len(points), bool)
    numbers[within] = table[np.minimum(ends[found.cells] + found.instances, ends[found.cells + 1] - 1)]
    is_fault[within] = found.is_fault
    return numbers, is_fault


def written_out_nodes(layout: Layout) -> float:
    sizes = (
        place.count * (6 + 2 * len(surfaces_of(window.region)))
        for place in layout
        for _, window in place.leaves
    )
    return float(sum(sizes))


def assembly_of(model: TransportModel, layout: Layout, groups: Groups) -> Assembly:
    """A part for each group. No two overlap."""
    if (nodes := written_out_nodes(layout)) > node_limit():
        raise LimitError(
            f"this needs the model's lattices written out, which makes about {nodes:,.0f} nodes. Choose a part of it "
            "with a box, or set VOXMODEL_MAX_NODES. Volumes, checks, slices and most grids need not do so."
        )
    spread = {cell for cell in groups.cells if groups.by_material and len(cell.fillings) > 1}
    made: dict[Place, dict[int | None, Solid]] = {}
    for place in reversed(list(layout)):
        solids: dict[int | None, list[Solid]] = defaultdict(list)
        for cell, window in place.leaves:
            solids[None if cell in spread else groups.number_of(cell, cell.fillings[0])].append(window.solid)
        for link in place.links:
            for number, solid in made[link.place].items():
                turned = solid.transform(link.matrix) if (link.matrix != np.eye(4)).any() else solid
                solids[number] += [
                    turned.translate(shift) if shift.any() else turned for shift in link.shifts
                ]
        for cell in sorted(spread, key=lambda cell: cell.id) if place is layout.top else ():
            for instance, route, window in layout.instances(cell):
                solids[groups.number_of(cell, filling_of(cell, instance))].append(
                    window.solid.transform(route.matrix)
                )
        made[place] = {number: union(*each) for number, each in solids.items() if number is not None}

    fillings = {
        groups.number_of(cell, filling): filling for cell in groups.cells for filling in cell.fillings[::-1]
    }
    parts = []
    for number, row in enumerate(groups.rows):
        solid, (material, density) = made[layout.top].get(number, union()), fillings[number]
        if model._doubts:
            solid = Described(solid, Call("cell", row.id), doubts=model._doubts)
        label = None if material == VOID else material_name(material)
        parts.append(Part(solid, row.name, material=label, density=density or (label and 1.0) or None))
    return Assembly(parts)
