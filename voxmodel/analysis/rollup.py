"""The mass of an assembly, part by part and in total.

A part whose box meets no other adds its own row to the total. Parts whose boxes meet are measured once more,
together, so that the space and the faces that they share count once.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from voxmodel.analysis.estimate import between, exactly
from voxmodel.analysis.properties import MassProperties, added, denser, moved
from voxmodel.analysis.shared_space import shared_with
from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.tiling import domain_for
from voxmodel.integrate.whole import attempt
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Assembly, By, grouped
from voxmodel.solids.bounds import meeting_pairs
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.solid import Solid, Transformed, difference, union

# At a density of 1. Each solid has the name that its warnings and errors start with, or "".
Measure: TypeAlias = Callable[[Sequence[tuple[str, Solid]]], list[MassProperties]]

_UNEVENNESS = 1e-5  # A matrix that stretches less unevenly than this scales an area by one factor.
_FOR_AREA = 0.01  # An rtol that gives the area to about a hundredth.
_TOUCHING = 1e-9  # Of a box's coordinates: boxes that are only a rounding apart may still share a face.

_Key = TypeVar("_Key", bound=Hashable)


def roll_up(
    assembly: Assembly, density: float, rtol: float, budget: float, measure: Measure, by: By
) -> MassProperties:
    """`density` is for the parts that have none."""
    names, solids = [str(part.name) for part in assembly.parts], [part.solid for part in assembly.parts]
    densities = [part.density or density for part in assembly.parts]
    rows = [
        replace(denser(alone, own), material=part.material)
        for alone, own, part in zip(_each_alone(names, solids, measure), densities, assembly.parts)
    ]
    if len(rows) == 1:
        return replace(rows[0], parts={grouped(assembly, by)[0][0]: rows[0]})

    boxes = np.array([_box(solid) for solid in solids])
    earlier = _earlier_neighbours(boxes)
    groups = _groups(earlier)
    wanted: list[tuple[Solid, float, Floats | None]] = []
    whole = [rows[group[0]] for group in groups if len(group) == 1]
    for group in (group for group in groups if len(group) > 1):
        if all(lone_cad(solids[index]) for index in group):
            whole += _of_cad_solids(group, solids, rows, boxes, earlier, rtol, budget)
            continue
        # All of it at the least density, and the rest of the mass on top: no term is negative, so the sum's
        # bracket is as narrow as theirs, and the area has no faces between materials.
        (lightest, _), *heavier = sorted(_owned(group, densities, solids, earlier).items())
        wanted.append((union(*(solids[index] for index in group)), lightest, None))
        wanted += [(owned, each - lightest, boxes[group]) for each, owned in heavier]
    terms = iter(
        denser(found if within is None else _mass_only(found, within), factor)
        for found, (_, factor, within) in zip(measure([("", solid) for solid, _, _ in wanted]), wanted)
    )
    total = added(whole + list(terms))
    warnings = [warning for row in rows for warning in row.warnings]
    listed = dict(zip(names, rows))
    if by == "material":
        listed = _by_material(assembly, densities, earlier, boxes, measure)
        warnings += [warning for row in listed.values() for warning in row.warnings]
    spread = max(each.width / (each.lower or np.finfo(float).eps) for each in (total.volume, total.mass))
    if spread > rtol and total.volume.value > 0:
        warnings.append(
            f"the total's bracket spans {spread:.2g} of it, where rtol is {rtol:g}: facets, rounding or the budget "
            "allow no better"
        )
    return replace(total, warnings=tuple(dict.fromkeys(warnings)), parts=listed)


def _of_cad_solids(
    group: list[int],
    solids: list[Solid],
    rows: list[MassProperties],
    boxes: Floats,
    earlier: list[list[int]],
    rtol: float,
    budget: float,
) -> list[MassProperties]:
    """Terms that add up to their union. Its area is taken apart, since it lacks the faces that they share."""
    terms = [replace(rows[index], area=0.0) for index in group]
    for index in (index for index in group if earlier[index]):
        others = [solids[other] for other in earlier[index]]
        shared = shared_with(
            solids[index], boxes[index], rows[index], others, boxes[earlier[index]], rtol, budget
        )
        terms += [shared] if shared else []
    placed = Instances(union(*(solids[index] for index in group)))
    assert placed.box is not None
    area = attempt(domain_for(placed, placed.box), _FOR_AREA, budget, False).found.area
    return [replace(terms[0], area=area), *terms[1:]]


def _by_material(
    assembly: Assembly, densities: list[float], earlier: list[list[int]], boxes: Floats, measure: Measure
) -> dict[str, MassProperties]:
    """What each material owns. One that is only a label may have parts of several densities."""
    names, numbers = grouped(assembly, "material")
    solids = [part.solid for part in assembly.parts]
    owned = _owned(range(len(solids)), list(zip(numbers, densities)), solids, earlier)
    bodies = defaultdict(list)
    for (number, density), found in zip(
        owned, measure([(names[key[0]], solid) for key, solid in owned.items()])
    ):
        bodies[number].append(denser(_placed_within(found, boxes[~np.isnan(boxes[:, 0, 0])]), density))
    materials = {number: part.material for number, part in zip(numbers, assembly.parts)}
    return {
        name: replace(added(bodies[number]), material=materials[number]) for number, name in enumerate(names)
    }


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


def _earlier_neighbours(boxes: Floats) -> list[list[int]]:
    """For each box, those before it in the list that meet it."""
    earlier: list[list[int]] = [[] for _ in boxes]
    for first, second in meeting_pairs(boxes):
        earlier[second].append(first)
    return earlier


def _groups(earlier: list[list[int]]) -> list[list[int]]:
    """The sets of parts that are joined through neighbours."""
    leaders = list(range(len(earlier)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    for index, neighbours in enumerate(earlier):
        for other in neighbours:
            leaders[leader(index)] = leader(other)
    groups = defaultdict(list)
    for index in range(len(earlier)):
        groups[leader(index)].append(index)
    return list(groups.values())


def _owned(
    members: Iterable[int], keys: Sequence[_Key], solids: list[Solid], earlier: list[list[int]]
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
