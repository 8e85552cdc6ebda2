"""`voxmodel diff`"""

from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.digits import bracketed, place, readable, roughly
from voxmodel.cli.inputs import load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Output, Parts, View, above_zero, view_of
from voxmodel.cli.output import Report, Table, bracket


def diff(
    old: str,
    new: str,
    /,
    *,
    density: Annotated[float | None, Parameter(validator=above_zero)] = None,
    material: Annotated[str | None, Parameter(metavar="NAME")] = None,
    rtol: Annotated[float, Parameter(validator=above_zero)] = 1e-3,
    parts: Parts = False,
    output: Output = None,
    view: View = "iso",
    common: Common = DEFAULTS,
) -> Report:
    """What a revision adds and removes, or how a scan differs from its design.

    The two are compared where they stand. For two assemblies, it also lists the parts that differ.

    Args:
        old: Any file that the other commands read.
        new: Another, perhaps of another format.
        density: In grams per cubic centimetre, for parts that have none; by default 1.
        material: A name such as steel, aluminium or PLA, in place of --density.
        rtol: The width of the brackets, as a share of the volume added or removed.
        output: A PNG picture, with what was added in green and what was removed in red.
    """
    from voxmodel.viz.picture import check_png_path

    if output is not None:
        check_png_path(output)
    default, angles = vm.Part(vm.union(), material=material, density=density), view_of(view)
    before, after = load_all([old, new], common, parts, weighs=True, revisions=True)
    with about(old, new):
        found = vm.difference_report(before, after, default.density or 1.0, rtol)
        if output is not None:
            vm.render(found, output, view=angles)
    facts = {
        **{key: bracket(getattr(found, key)) for key in ("added", "removed", "mass", "centroid")},
        "regions": [
            {
                "change": each.change,
                "volume": bracket(each.volume),
                "centroid": each.centroid,
                "bounds": each.bounds,
            }
            for each in found.regions
        ],
        "parts": list(map(_part_facts, found.parts)),
        "guaranteed": found.guaranteed,
        "output": output,
    }
    saved = [Table([], f"Saved as {output}")] if output else []
    return Report(facts, [*_part_tables(found), *_region_tables(found), _totals(found, old, new), *saved])


def _part_facts(change: "vm.PartChange") -> dict[str, Any]:
    plain = {key: getattr(change, key) for key in ("status", "old", "new", "matrix", "distance", "angle")}
    return {**plain, "added": bracket(change.added), "removed": bracket(change.removed)}


def _amount(volume: "vm.Estimate[float]") -> str:
    return readable(volume) if volume.lower else ""


def _part_tables(found: "vm.Difference") -> list[Table]:
    def how(change: "vm.PartChange") -> str:
        if change.status == "renamed":
            return f"renamed from {change.old}"
        steps = ((change.distance, "mm"), (change.angle, "degrees"))
        moves = " and ".join(f"{roughly(size, 4)} {unit}" for size, unit in steps if size > 1e-6)
        return f"moved by {moves}" if moves else change.status

    rows = [
        (each.new or each.old or "", how(each), _amount(each.added), _amount(each.removed))
        for each in found.parts
    ]
    return [Table(rows, "", ("part", "change", "added (mm³)", "removed (mm³)"), 2)] if rows else []


def _region_tables(found: "vm.Difference") -> list[Table]:
    rows = [
        (
            each.change,
            readable(each.volume),
            " × ".join(roughly(side, 2) for side in each.bounds[1] - each.bounds[0]),
            place(each.centroid, 1e-5 * each.volume.value ** (1 / 3)),
        )
        for each in found.regions
    ]
    return [Table(rows, "", ("region", "volume (mm³)", "extent (mm)", "centroid (mm)"))] if rows else []


def _totals(found: "vm.Difference", old: str, new: str) -> Table:
    volume, shift = max(found.old.volume.value, found.new.volume.value), found.centroid
    named = (("Added (mm³)", found.added, volume), ("Removed (mm³)", found.removed, volume))
    rows = [
        (name, *bracketed(each.value, each.lower, each.upper, scale))
        for name, each, scale in (*named, ("Change in mass (g)", found.mass, found.old.mass.value))
    ]
    rows += [
        (f"Change in centroid {axis} (mm)", *bracketed(value, lower, upper, volume ** (1 / 3)))
        for axis, value, lower, upper in zip("xyz", shift.value, shift.lower, shift.upper)
    ]
    promise = "guaranteed" if found.guaranteed else "NOT guaranteed"
    return Table(rows, f"From {old} to {new}, brackets {promise}", ("", "value", "at least", "at most"))
