"""The mass properties of a transport model: by cell, by material, or for each instance of one cell."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from voxmodel.analysis.estimate import Estimate, between
from voxmodel.analysis.moments import properties_of
from voxmodel.analysis.properties import MassProperties, denser
from voxmodel.analysis.transport.extent import endless_axes
from voxmodel.analysis.transport.layout import Layout
from voxmodel.analysis.transport.model import (
    Groups,
    TransportModel,
    as_transport,
    doubts_of,
    filling_of,
    layout_of,
    material_name,
)
from voxmodel.analysis.transport.windows import Terms, integrate_windows
from voxmodel.integrate.totals import SECOND, Integrals, copied, nothing, powers_of, sizes_of
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Floats, Ints
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.assembly import By
from voxmodel.solids.transport.regions import Window, corners
from voxmodel.solids.transport.universes import Cell, Filling

_BUDGET = 200_000_000
_NAMES_SHOWN = 3
_ROUNDINGS = 256


@dataclass(frozen=True, eq=False)
class TransportMass(MassProperties):
    """It keeps the model, for the files that hand volumes back to a transport code."""

    model: TransportModel | None = field(default=None, repr=False)
    by: By = "cell"


class Instance(NamedTuple):
    """One instance of a cell. `number` is OpenMC's, and `material` an id, which is 0 for void."""

    number: int
    path: str
    material: int
    volume: Estimate[float]
    mass: Estimate[float]


class _Term(NamedTuple):
    """The copies of a window that are turned alike."""

    row: int
    filling: Filling
    window: Window
    turn: Floats
    powers: Floats


def transport_mass(
    model: TransportModel, density: float, rtol: float, budget: float, by: By
) -> TransportMass:
    layout, groups, terms = layout_of(model), Groups(model, by), list[_Term]()

    def add(cell: Cell, filling: Filling, window: Window, turn: Floats, powers: Floats) -> None:
        terms.append(_Term(groups.number_of(cell, filling) or 0, filling, window, turn, powers))

    for place in layout:
        for cell, window in place.leaves:
            for copies in place.copies.values() if len(cell.fillings) == 1 else ():
                add(cell, cell.fillings[0], window, *copies)
    for cell in (cell for cell in groups.cells if len(cell.fillings) > 1):
        for number, route, window in layout.instances(cell):
            add(
                cell,
                filling_of(cell, number),
                window,
                route.matrix[:3, :3],
                powers_of(route.matrix[:3, 3] - layout.centre),
            )

    sums, doubts = _Sums(layout, terms, density, rtol, budget), doubts_of(model)
    materials: dict[int | None, set[str]] = {number: set() for number in range(len(groups.rows))}
    for cell in groups.cells:
        for filling in cell.fillings:
            materials[groups.number_of(cell, filling)].add(material_name(filling.material))
    rows = {
        row.name: replace(
            sums.properties(members, not doubts), id=row.id, material=", ".join(sorted(materials[number]))
        )
        for number, (row, members) in enumerate(zip(groups.rows, sums.members(len(groups.rows))))
    }
    warnings = [*doubts, *_of_densities(terms, density), *_of_overlaps(layout), *_of_voids_beyond(layout)]
    wide = [name for name, row in rows.items() if row.volume.width > rtol * row.volume.lower]
    if wide:
        warnings.append(
            f"the bracket of {_listed(wide)} is wider than rtol, as rounding or the budget allow no better"
        )
    total: dict[str, Any] = vars(sums.properties(np.arange(len(terms)), not doubts)) | {
        "warnings": tuple(warnings),
        "parts": rows,
    }
    return TransportMass(**total, model=model, by=by)


def instance_volumes(model: object, cell: int, density: float = 1.0, rtol: float = 1e-3) -> list[Instance]:
    """The volume and mass of each instance of a cell in a transport model, in OpenMC's order.

    Instances that show nowhere are left out. `density` is for materials whose own is not known.
    """
    given = as_transport(model)
    if given is None:
        raise InputError("only an OpenMC or MCNP model has instances of cells")
    target = next((each for each in Groups(given, "cell").cells if each.id == cell), None)
    if target is None:
        raise InputError(
            f"the model has no cell {cell!r:.40} that holds a material or void, and is inside it"
        )
    found, layout = layout_of(given).instances(target), layout_of(given)
    terms = [
        _Term(row, filling_of(target, number), window, route.matrix[:3, :3], powers_of(np.zeros(3)))
        for row, (number, route, window) in enumerate(found)
    ]
    sums = _Sums(layout, terms, arrays.positive(density, "density"), arrays.positive(rtol, "rtol"), _BUDGET)
    for message in (*doubts_of(given), *_of_densities(terms, density)):
        warn(message)
    return [
        Instance(
            number, route.path, term.filling.material.id, between(*volume), between(*volume * grams / 1000)
        )
        for (number, route, _), term, volume, grams in zip(found, terms, sums.volumes, sums.densities)
    ]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more


def _of_densities(terms: list[_Term], density: float) -> list[str]:
    bare = list(
        dict.fromkeys(material_name(term.filling.material) for term in terms if term.filling.density is None)
    )
    return (
        [f"the model gives no mass density for {_listed(bare)}, so {density:g} g/cm³ is assumed"]
        if bare
        else []
    )


def _of_voids_beyond(layout: Layout) -> list[str]:
    """One without end is plainly the outside. One with a volume of its own should not become 0 without a word."""
    extents, root = layout.extents, layout.top.universe
    kept = set(root.cells if layout.is_cut else extents.inside(root))
    boxes = ((cell, extents.of([cell])) for cell in root.cells if cell not in kept and not cell.is_outside)
    names = [str(cell.id) for cell, box in boxes if box and not endless_axes(box)]
    cause = "is void and lies beyond a boundary surface, so it counts only within a box"
    return [f"cell {_listed(names)} {cause}"] if names else []


def _of_overlaps(layout: Layout) -> list[str]:
    """Only of the universes that are seen through one window, where they are known to show."""
    pairs = [
        finding.cells
        for universe, findings in layout.overlaps.items()
        for finding in findings
        if finding.depth
        and len(layout.places[universe]) == 1
        and not any(cell.is_outside for cell in finding.cells)
    ]
    if not pairs:
        return []
    more = (
        f", as do {len(pairs) - 1:,} more pairs"
        if len(pairs) > 2
        else ", as does one more pair" * (len(pairs) - 1)
    )
    return [
        f"cells {pairs[0][0].id} and {pairs[0][1].id} overlap{more}. "
        "The first listed owns the space; see `voxmodel check`"
    ]


class _Sums:
    """Has a row for each term. `volumes` are the value and its two bounds."""

    def __init__(
        self, layout: Layout, terms: list[_Term], density: float, rtol: float, budget: float
    ) -> None:
        self._layout, self._rows = layout, np.array([term.row for term in terms], np.int64)
        distinct: dict[Hashable, tuple[int, Window]] = {}
        numbers = [
            distinct.setdefault(layout.keys(term.window), (len(distinct), term.window))[0] for term in terms
        ]
        turns = np.array([term.turn for term in terms]).reshape(-1, 3, 3)
        self._powers = (
            np.array([term.powers for term in terms]).reshape(-1, 10) * np.abs(np.linalg.det(turns))[:, None]
        )
        counts = self._powers[:, VOLUME]
        each = integrate_windows(
            [window for _, window in distinct.values()],
            Terms(self._rows, np.array(numbers, np.int64), counts),
            rtol,
            budget,
            layout.rounding,
        )

        def column(name: str, *shape: int) -> Floats:
            return np.asarray(np.array([getattr(found, name) for found in each]).reshape(-1, *shape)[numbers])

        self._moments, self._polish = (
            _turned(column("moments", 10), turns),
            _turned(column("polish", 10), turns),
        )
        self._errors = _turned(column("errors", 10), np.abs(turns))
        self._origins = np.einsum("nij,nj->ni", turns, column("origin", 3))
        self._under, self._over, volumes = (
            counts * column("under"),
            counts * column("over"),
            counts * self._moments[:, VOLUME],
        )
        best = volumes + counts * self._polish[:, VOLUME]
        self.volumes = np.column_stack(
            [best, (volumes - self._under).clip(0), (volumes + self._over).clip(0)]
        )
        self.densities = np.array(
            [density if term.filling.density is None else term.filling.density for term in terms]
        )

    def members(self, count: int) -> list[Ints]:
        order = np.argsort(self._rows, kind="stable")
        return np.split(order, np.searchsorted(self._rows[order], np.arange(1, count)))

    def properties(self, members: Ints, guaranteed: bool) -> MassProperties:
        members = members[self.volumes[members, 2] > 0]
        weights = self.densities[members]
        if not len(members):
            found = properties_of(nothing(0.0), 1.0, guaranteed, ())
        elif weights.any():
            found = properties_of(self._integrals(members, weights), 1.0, guaranteed, (), may_hide=True)
        else:  # Void weighs nothing, but still has a middle.
            found = denser(
                properties_of(self._integrals(members, weights + 1), 1.0, guaranteed, (), may_hide=True), 0.0
            )
        value, lower, upper = self.volumes[members].sum(axis=0)
        rounding = EPS * len(members)
        return replace(
            found, volume=between(value, lower * (1 - rounding), upper * (1 + rounding)), area=math.nan
        )

    def _integrals(self, members: Ints, weights: Floats) -> Integrals:
        """About a point among the copies, so that the brackets of a small cell are narrow wherever it is."""
        powers, origins, sizes = (
            self._powers[members] * weights[:, None],
            self._origins[members],
            self.volumes[members, 2] * weights,
        )
        middle = (
            sizes @ (origins + self._powers[members, FIRST:SQUARE] / self._powers[members, :1]) / sizes.sum()
        )
        copies, box = _shifted(powers, origins - middle), corners(self._layout.box)
        origin = self._layout.centre + middle
        # The sums of powers were taken about the model's centre, and keep the rounding of that.
        rounding = (
            EPS
            * (_ROUNDINGS + len(members))
            * sizes.sum()
            * powers_of(np.abs(box - origin).max(axis=0) + np.abs(box).max())
        )
        return Integrals(
            origin,
            np.abs(box - origin).max(axis=0),
            copied(self._moments[members], copies),
            copied(self._errors[members], sizes_of(copies)) + rounding,
            copied(self._polish[members], copies),
            float(weights @ self._under[members] + rounding[VOLUME]),
            float(weights @ self._over[members] + rounding[VOLUME]),
            0.0,
        ).displaced(8 * self._layout.rounding)


def _turned(moments: Floats, turns: Floats) -> Floats:
    first, second = (
        np.einsum("nij,nj->ni", turns, moments[:, FIRST:SQUARE]),
        turns @ moments[:, SECOND] @ turns.mT,
    )
    return np.hstack([moments[:, :FIRST], first, second[:, [0, 1, 2] * 2, [0, 1, 2, 1, 2, 0]]])


def _shifted(powers: Floats, shifts: Floats) -> Floats:
    """Row by row, the summed powers of points once they are moved."""
    first, moved = powers[:, FIRST:SQUARE], powers + powers[:, :1] * powers_of(shifts)
    moved[:, VOLUME] = powers[:, VOLUME]
    moved[:, SQUARE:PRODUCT] += 2 * first * shifts
    moved[:, PRODUCT:] += first * np.roll(shifts, -1, axis=1) + np.roll(first, -1, axis=1) * shifts
    return np.asarray(moved)
