"""The mass of an assembly, part by part and in total.

A part whose box meets no other adds its own row to the total. Parts whose boxes meet are measured once more,
together, so that the space and the faces that they share count once.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from voxmodel.analysis.estimate import between, exactly
from voxmodel.analysis.properties import MassProperties, added, denser, moved
from voxmodel.engine.lowering.instances import Instances
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.runtime.parallel.jobs import cluster_threads, run_job
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.bounds import meeting_pairs
from voxmodel.solids.solid import Solid, Transformed, difference, union

Measure: TypeAlias = Callable[[Instances], MassProperties]  # At a density of 1.

_UNEVENNESS = 1e-5  # A matrix that stretches less unevenly than this scales an area by one factor.
_TOUCHING = 1e-9  # Of a box's coordinates: boxes that are only a rounding apart may still share a face.


def roll_up(assembly: Assembly, density: float, rtol: float, measure: Measure) -> MassProperties:
    """`density` is for the parts that have none."""
    names, solids = [str(part.name) for part in assembly.parts], [part.solid for part in assembly.parts]
    densities = [part.density or density for part in assembly.parts]
    rows = [
        replace(denser(alone, own), material=part.material)
        for alone, own, part in zip(_each_alone(names, solids, measure), densities, assembly.parts)
    ]
    if len(rows) == 1:
        return replace(rows[0], parts={names[0]: rows[0]})

    boxes = np.array([_box(solid) for solid in solids])
    earlier = _earlier_neighbours(boxes)
    terms = []
    for group in _groups(earlier):
        if len(group) == 1:
            terms.append(rows[group[0]])
            continue
        # All of it at the least density, and the rest of the mass on top: no term is negative, so the sum's
        # bracket is as narrow as theirs, and the area has no faces between materials.
        lightest, *heavier = sorted({densities[index] for index in group})
        terms.append(denser(measure(Instances(union(*(solids[index] for index in group)))), lightest))
        for each in heavier:
            owned = Instances(_owned(each, group, solids, densities, earlier))
            terms.append(denser(_mass_only(measure(owned), boxes[group]), each - lightest))

    total = added(terms)
    warnings = [warning for row in rows for warning in row.warnings]
    spread = max(each.width / (each.lower or np.finfo(float).eps) for each in (total.volume, total.mass))
    if spread > rtol and total.volume.value > 0:
        warnings.append(
            f"the total's bracket spans {spread:.2g} of it, where rtol is {rtol:g}: facets, rounding or the budget "
            "allow no better"
        )
    return replace(total, warnings=tuple(dict.fromkeys(warnings)), parts=dict(zip(names, rows)))


def _box(solid: Solid) -> Floats:
    """NaN, which meets nothing, if the solid is empty."""
    box = finite_box(Instances(solid))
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
    job, numbers = functools.partial(_measure_part, measure, distinct), range(len(distinct))
    # A cluster is better used on many parts at once than on the tiles of one small part after another.
    is_many = 0 < 2 * cluster_threads() <= len(distinct)
    measured = run_job(job, numbers, "Measuring parts") if is_many else map(job, numbers)
    rows = {}
    for (first, *others), found in zip(instances.values(), measured):
        for index in (first, *others):
            rows[index] = moved(found, peeled[index][1]) if others else found
    return [rows[index] for index in range(len(solids))]


def _measure_part(measure: Measure, parts: list[tuple[str, Solid]], index: int) -> MassProperties:
    name, solid = parts[index]
    try:
        placed = Instances(solid)
        found, doubts = measure(placed), placed.doubts
    except (InputError, LimitError) as error:
        raise type(error)(f"{name}: {error}") from None
    return replace(
        found, warnings=tuple(each if each in doubts else f"{name}: {each}" for each in found.warnings)
    )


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
    density: float, group: list[int], solids: list[Solid], densities: list[float], earlier: list[list[int]]
) -> Solid:
    """The space in which the part that is listed first has this density."""
    by_rivals = defaultdict(list)  # A plate is taken from all of its pins at once.
    for index in group:
        if densities[index] == density:
            rivals = sorted(other for other in earlier[index] if densities[other] != density)
            by_rivals[tuple(solids[other] for other in rivals)].append(solids[index])
    return union(*(difference(union(*members), *rivals) for rivals, members in by_rivals.items()))


def _mass_only(body: MassProperties, boxes: Floats) -> MassProperties:
    """Adds no volume or area. If it seems empty, what its bracket still allows may be anywhere in `boxes`."""
    if body.volume.value == 0:
        low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        most = np.full((3, 3), body.mass.upper * np.sum((high - low) ** 2))
        body = replace(body, centroid=between(low, low, high), inertia=between(0 * most, -most, most))
    return replace(body, volume=exactly(0.0), area=0.0)
