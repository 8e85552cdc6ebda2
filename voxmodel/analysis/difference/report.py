"""The volume that a revision adds and removes, and what that does to its mass."""

from dataclasses import dataclass, field
from typing import Any

from voxmodel.analysis.difference.parts import PartChange, Revision, changes_between
from voxmodel.analysis.difference.regions import ChangedRegion, regions_of, volume_of
from voxmodel.analysis.estimate import Estimate, exactly, minus, times
from voxmodel.analysis.mass import mass_properties
from voxmodel.analysis.properties import MassProperties
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import warn
from voxmodel.runtime.frames import in_one_frame
from voxmodel.solids.assembly import Assembly, Rigid
from voxmodel.solids.foreign import with_parts
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import Solid, as_solid, peeled, union

_FILM = 1e-3  # Times rtol, of the whole volume: a bracket that is narrow enough, however little has changed.


@dataclass(frozen=True, eq=False)
class Difference:
    """In mm³, g and mm. `mass` and `centroid` are the changes, from `old` to `new`."""

    added: Estimate[float]
    removed: Estimate[float]
    mass: Estimate[float]
    centroid: Estimate[Floats]
    regions: tuple[ChangedRegion, ...]
    parts: tuple[PartChange, ...]  # For two assemblies: each part that is not the same.
    old: MassProperties = field(repr=False)
    new: MassProperties = field(repr=False)
    added_solid: Solid = field(repr=False)
    removed_solid: Solid = field(repr=False)
    kept_solid: Solid = field(repr=False)
    guaranteed: bool
    warnings: tuple[str, ...]


def difference_report(old: object, new: object, density: float = 1.0, rtol: float = 1e-3) -> Difference:
    """Compares two solids, scans or assemblies where they stand. `density` is for the parts that have none.

    The brackets of the volumes are `rtol` of them wide, or a thousandth of that share of the whole.
    """
    rtol = arrays.positive(rtol, "rtol")
    models: list[Any] = [with_parts(each) or each for each in (old, new)]
    models = in_one_frame(
        [without_sheets(each if isinstance(each, Assembly) else as_solid(each)) for each in models]
    )
    before, after = (mass_properties(each, density, rtol) for each in models)
    olds, news = (
        [part.solid for part in each.parts] if isinstance(each, Assembly) else [each] for each in models
    )
    gone, come, parts = olds, news, []
    if all(isinstance(each, Assembly) for each in models):
        revisions = [
            [Revision(part, whole.parts[str(part.name)]) for part in each.parts]
            for each, whole in zip(models, (before, after))
        ]
        parts = changes_between(*revisions)
        # A part that is just the same adds nothing and removes nothing.
        same = [change for change in parts if not change.added.upper + change.removed.upper]
        names = {change.old for change in same}, {change.new for change in same}
        gone, come = (
            [each.part.solid for each in own if each.name not in kept] for own, kept in zip(revisions, names)
        )

    atol = _FILM * rtol * max(before.volume.value, after.volume.value)
    solids = union(*(_less(each, olds) for each in come)), union(*(_less(each, news) for each in gone))
    (added, added_at), (removed, removed_at) = (volume_of(each, rtol, atol) for each in solids)
    regions = regions_of(solids[0], "added", added, added_at, atol) + regions_of(
        solids[1], "removed", removed, removed_at, atol
    )
    mass = minus(after.mass, before.mass)
    if (uniform := _only_density(models, density)) is not None:
        direct = times(minus(added, removed), exactly(uniform / 1000))
        mass = min(mass, direct, key=lambda each: each.width)
    notes = [
        f"the volume that is {name} is known only to within {found.width:.2g} mm³: "
        "facets, rounding or the budget allow no better"
        for name, found in (("added", added), ("removed", removed))
        if found.width > 2 * (rtol * found.lower + atol)
    ]
    for message in notes:
        warn(message)
    return Difference(
        added,
        removed,
        mass,
        minus(after.centroid, before.centroid),
        tuple(regions),
        tuple(change for change in parts if change.status != "same"),
        before,
        after,
        *solids,
        union(*olds) & union(*news),
        before.guaranteed and after.guaranteed,
        tuple(dict.fromkeys((*before.warnings, *after.warnings, *notes))),
    )


def _less(solid: Solid, others: list[Solid]) -> Solid:
    low, high = solid.bounds
    return solid - union(
        *(each for each in others if ((each.bounds[0] <= high) & (low <= each.bounds[1])).all())
    )


def _only_density(models: list[Solid | Assembly], density: float) -> float | None:
    parts = [
        part for each in models for part in (each if isinstance(each, Assembly) else Assembly([each])).parts
    ]
    if any(part.mass or isinstance(peeled(part.solid)[0], Rigid) for part in parts):
        return None
    densities = {part.density or density for part in parts}
    return densities.pop() if len(densities) == 1 else None
