"""The mass of an assembly, part by part and in total.

A part whose box meets no other adds its own row to the total. Parts whose boxes meet are measured once more,
together, so that the space and the faces that they share count once.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from voxmodel.analysis.estimate import Estimate, between, exactly, times
from voxmodel.analysis.properties import MassProperties, added, denser, moved
from voxmodel.analysis.shared_space import shared_with
from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.tiling import domain_for
from voxmodel.integrate.whole import attempt
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, By, Weight, grouped, members_of
from voxmodel.solids.bounds import meeting_pairs
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.names import ancestors
from voxmodel.solids.solid import Solid, Transformed, difference, union

# At a density of 1. Each solid has the name that its warnings and errors start with, or "".
Measure: TypeAlias = Callable[[Sequence[tuple[str, Solid]]], list[MassProperties]]

_UNEVENNESS = 1e-5  # A matrix that stretches less unevenly than this scales an area by one factor.
_FOR_AREA = 0.01  # An rtol that gives the area to about a hundredth.
_TOUCHING = 1e-9  # Of a box's coordinates: boxes that are only a rounding apart may still share a face.

_Key = TypeVar("_Key", bound=Hashable)


def roll_up(
    assembly: Assembly, density: float, rtol: float, budget: float, measure: Measure, by: By, subtotals: bool
) -> MassProperties:
    """`density` is for the parts that have none."""
    opened = Assembly(map(members_of, assembly.parts))
    parts = _Parts(opened, density, rtol, budget, measure)
    total, groups = parts.total(range(len(opened.parts)), with_area=True), defaultdict(list)
    for number, name in enumerate(parts.names):
        for node in ancestors(name):
            groups[node].append(number)
    alone = dict(zip(parts.names, parts.rows))
    names = [str(part.name) for part in assembly.parts]
    listed = {name: alone.get(name) or parts.total(groups[name], with_area=True) for name in names}
    above = dict.fromkeys(node for name in names for node in ancestors(name)) if subtotals else {}
    sums = {node: parts.total(groups[node]) for node in above if 1 < len(groups[node]) < len(alone)}
    if len(alone) == 1:
        return replace(total, parts={grouped(opened, by)[0][0]: total})

    warnings = [warning for row in parts.rows for warning in row.warnings]
    if by == "material":
        listed = parts.by_material(opened)
        warnings += [warning for row in listed.values() for warning in row.warnings]
    spread = max(each.width / (each.lower or np.finfo(float).eps) for each in (total.volume, total.mass))
    if spread > rtol and total.volume.value > 0:
        warnings.append(
            f"the total's bracket spans {spread:.2g} of it, where rtol is {rtol:g}: facets, rounding or the budget "
            "allow no better"
        )
    return replace(total, warnings=tuple(dict.fromkeys(warnings)), parts=listed, subtotals=sums)


class _Parts:
    """Measures each part once, and each set of parts that meet once, whichever totals they are in.

    A weighed part keeps all of its mass. So it comes first, with a density of 0, and its mass is added afterwards.
    """

    def __init__(
        self, assembly: Assembly, density: float, rtol: float, budget: float, measure: Measure
    ) -> None:
        parts = assembly.parts
        self._rtol, self._budget, self._measure = rtol, budget, measure
        self.names, self._solids = [str(part.name) for part in parts], [part.solid for part in parts]
        self._densities = [0.0 if part.mass else part.density or density for part in parts]
        self._alone = _each_alone(self.names, self._solids, measure)
        self._boxes = (
            np.array([_box(solid) for solid in self._solids]) if len(parts) > 1 else np.zeros((1, 2, 3))
        )
        self._earlier: list[list[int]] = [[] for _ in parts]
        for pair in meeting_pairs(self._boxes):
            first, second = sorted(pair, key=lambda index: (not parts[index].mass, index))
            self._earlier[second].append(first)
        self._terms: dict[Hashable, list[MassProperties]] = {}

        together = defaultdict(list)
        for index, part in enumerate(parts):
            if part.mass:
                together[id(part.mass) if isinstance(part.mass, Weight) else -index].append(index)
        self.rows = [denser(alone, own) for alone, own in zip(self._alone, self._densities)]
        self._weighed: list[tuple[list[int], Estimate[float], MassProperties]] = []
        for members in together.values():
            mass, whole = float(parts[members[0]].mass or 0), self._union(members, [1.0] * len(parts))
            if whole.volume.lower <= 0:
                raise InputError(
                    f"{self.names[members[0]]}: it has a mass, but may have no volume to hold it"
                )
            share = between(mass / whole.mass.value, mass / whole.mass.upper, mass / whole.mass.lower)
            self._weighed.append((members, share, replace(_scaled(whole, share), mass=exactly(mass))))
            for index in members:
                self.rows[index] = (
                    _scaled(self._alone[index], share) if len(members) > 1 else self._weighed[-1][2]
                )
        self.rows = [replace(row, material=part.material) for row, part in zip(self.rows, parts)]

    def total(self, members: Sequence[int], with_area: bool = False) -> MassProperties:
        if len(members) == 1:
            return self.rows[members[0]]
        return added([self._union(members, self._densities, with_area), *self._weights_among(set(members))])

    def _weights_among(self, members: set[int]) -> Iterator[MassProperties]:
        for own, share, whole in self._weighed:
            if some := [index for index in own if index in members]:
                body = whole if some == own else _scaled(self._union(some, [1.0] * len(self.names)), share)
                yield replace(body, volume=exactly(0.0), area=0.0)

    def _union(
        self, members: Sequence[int], densities: list[float], with_area: bool = False
    ) -> MassProperties:
        earlier = {index: self._earlier[index] for index in members}
        earlier = {index: [each for each in others if each in earlier] for index, others in earlier.items()}
        groups = _groups(earlier)
        terms = [denser(self._alone[index], densities[index]) for index, *others in groups if not others]
        wanted: list[tuple[Hashable, Solid, float, Floats | None]] = []
        for group in (group for group in groups if len(group) > 1):
            key = tuple(group), tuple(densities[index] for index in group)
            if all(lone_cad(self._solids[index]) for index in group):
                terms += self._of_cad_solids(group, densities, earlier, with_area)
            elif key in self._terms:
                terms += self._terms[key]
            else:
                # All of it at the least density, and the rest of the mass on top: no term is negative, so the sum's
                # bracket is as narrow as theirs, and the area has no faces between materials.
                (lightest, _), *heavier = sorted(_owned(group, densities, self._solids, earlier).items())
                wanted.append((key, union(*(self._solids[index] for index in group)), lightest, None))
                wanted += [(key, owned, each - lightest, self._boxes[group]) for each, owned in heavier]
        for found, (name, _, factor, within) in zip(
            self._measure([("", each[1]) for each in wanted]), wanted
        ):
            terms.append(denser(found if within is None else _mass_only(found, within), factor))
            self._terms.setdefault(name, []).append(terms[-1])
        return added(terms)

    def _of_cad_solids(
        self, group: list[int], densities: list[float], earlier: Mapping[int, list[int]], with_area: bool
    ) -> list[MassProperties]:
        """Terms that add up to their union. Its area is taken apart, since it lacks the faces that they share."""
        solids, boxes, terms = self._solids, self._boxes, []
        for index in group:
            key, before = ("shared", index, *earlier[index]), earlier[index]
            if before and key not in self._terms:
                others = [solids[other] for other in before]
                shared = shared_with(
                    solids[index],
                    boxes[index],
                    self._alone[index],
                    others,
                    boxes[before],
                    self._rtol,
                    self._budget,
                )
                self._terms[key] = [shared] if shared else []
            own = replace(self._alone[index], area=0.0), *self._terms.get(key, ())
            terms += [denser(term, densities[index]) for term in own]
        area = math.nan
        if with_area:
            placed = Instances(union(*(solids[index] for index in group)))
            assert placed.box is not None
            area = attempt(domain_for(placed, placed.box), _FOR_AREA, self._budget, False).found.area
        return [replace(terms[0], area=area), *terms[1:]]

    def by_material(self, assembly: Assembly) -> dict[str, MassProperties]:
        """What each material owns. One that is only a label may have parts of several densities."""
        names, numbers = grouped(assembly, "material")
        keys, boxes = list(zip(numbers, self._densities)), self._boxes[~np.isnan(self._boxes[:, 0, 0])]
        owned = _owned(range(len(keys)), keys, self._solids, dict(enumerate(self._earlier)))
        measured, bodies = (
            self._measure([(names[key[0]], solid) for key, solid in owned.items()]),
            defaultdict(list),
        )
        for (number, density), found in zip(owned, measured):
            bodies[number].append(denser(_placed_within(found, boxes), density))
        for number, own in bodies.items():
            own += self._weights_among({index for index, each in enumerate(numbers) if each == number})
        materials = {number: part.material for number, part in zip(numbers, assembly.parts)}
        return {
            name: replace(added(bodies[number]), material=materials[number])
            for number, name in enumerate(names)
        }


def _scaled(body: MassProperties, factor: Estimate[float]) -> MassProperties:
    return replace(body, mass=times(body.mass, factor), inertia=times(body.inertia, factor))


def _box(solid: Solid) -> Floats:
    """NaN, which meets nothing, if the solid is empty."""
    is_plain = np.isfinite(solid.bounds).all() and solid.bounds.any()
    box = solid.bounds if is_plain else finite_box(Instances(solid))
    return np.full((2, 3), np.nan) if box is None else box + _TOUCHING * np.abs(box).max() * np.c_[[-1, 1]]


def _each_alone(names: Sequence[str], solids: Sequence[Solid], measure: Measure) -> list[MassProperties]:
    peeled = [_peeled(solid) for solid in solids]
    instances = defaultdict(list)
    for index, (shape, _) in enumerate(peeled):
        instances[id(shape)].append(index)
    # Turning a bracket widens it, so a solid that is used once is measured where it stands.
    distinct = [
        (names[first], peeled[first][0] if others else solids[first]) for first, *others in instances.values()
    ]
    measured = measure(distinct)
    rows = {}
    for (first, *others), found in zip(instances.values(), measured):
        for index in (first, *others):
            rows[index] = moved(found, peeled[index][1]) if others else found
    return [rows[index] for index in range(len(solids))]


def _peeled(solid: Solid) -> tuple[Solid, list[Floats]]:
    """The solid under those outer transforms that keep its shape, and their matrices, innermost first."""
    steps = []
    while isinstance(solid, Transformed) and not solid.precision and not solid.doubts:
        gram = solid.matrix[:3, :3].T @ solid.matrix[:3, :3]
        if np.abs(gram - gram[0, 0] * np.eye(3)).max() > _UNEVENNESS * gram[0, 0]:
            break
        steps.append(solid.matrix)
        solid = solid.solid
    return solid, steps[::-1]


def _groups(earlier: Mapping[int, list[int]]) -> list[list[int]]:
    """The sets of parts that are joined through neighbours."""
    leaders = {index: index for index in earlier}

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    for index, neighbours in earlier.items():
        for other in neighbours:
            leaders[leader(index)] = leader(other)
    groups = defaultdict(list)
    for index in earlier:
        groups[leader(index)].append(index)
    return list(groups.values())


def _owned(
    members: Iterable[int], keys: Sequence[_Key], solids: list[Solid], earlier: Mapping[int, list[int]]
) -> dict[_Key, Solid]:
    """For each key, the space in which the part that is listed first has it."""
    by_key: dict[_Key, dict[tuple[Solid, ...], list[Solid]]] = defaultdict(lambda: defaultdict(list))
    for index in members:
        rivals = sorted(other for other in earlier[index] if keys[other] != keys[index])
        # A plate is taken from all of its pins at once.
        by_key[keys[index]][tuple(solids[other] for other in rivals)].append(solids[index])
    return {
        key: union(*(difference(union(*own), *rivals) for rivals, own in by_rivals.items()))
        for key, by_rivals in by_key.items()
    }


def _placed_within(body: MassProperties, boxes: Floats) -> MassProperties:
    """If it seems empty, what its bracket still allows may be anywhere in `boxes`."""
    if body.volume.value or not body.volume.upper:
        return body
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    most = np.full((3, 3), body.mass.upper * np.sum((high - low) ** 2))
    return replace(body, centroid=between(low, low, high), inertia=between(0 * most, -most, most))


def _mass_only(body: MassProperties, boxes: Floats) -> MassProperties:
    return replace(_placed_within(body, boxes), volume=exactly(0.0), area=0.0)
