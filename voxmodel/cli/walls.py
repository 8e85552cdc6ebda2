"""`voxmodel walls`"""

import math
from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.digits import place, readable, roughly
from voxmodel.cli.inputs import drawn, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Files, Output, Parts, View, above_zero, length, view_of
from voxmodel.cli.output import Report, Table, bracket

_REGIONS_SHOWN = 50


def walls(
    *files: Files,
    thickness: Annotated[
        float | None, Parameter(converter=length, validator=above_zero, metavar="MM")
    ] = None,
    parts: Parts = False,
    output: Output = None,
    view: View = "iso",
    common: Common = DEFAULTS,
) -> Report:
    """The thinnest wall, and each region that is too thin.

    Several files, or the parts of an assembly, are measured one by one. Rods count, and edges sharper than 60 degrees.

    The exit status is 1 if there is such a region, or if the shape rests on a guess.

    Args:
        thickness: Report the walls that are thinner than this.
        output: A PNG picture with those in red.
    """
    from voxmodel.viz.picture import check_png_path

    if output is not None:
        check_png_path(output)
    angles, things = view_of(view), load_all(files, common, parts, goes_on=True)
    with about(*files):
        found = vm.wall_report(drawn(files, things), thickness)
        if output is not None:
            vm.render(found, output, view=angles)
    facts = {
        "thinnest": bracket(found.thinnest),
        **{key: getattr(found, key) for key in ("point", "thickness", "tolerance", "guaranteed", "passed")},
        "regions": list(map(_facts, found.regions)),
        "output": output,
    }
    saved = [Table([], f"Saved as {output}")] if output else []
    return Report(facts, [*_region_tables(found), *saved, Table([], _verdict(found, output))], found.passed)


def _facts(region: "vm.ThinRegion") -> dict[str, Any]:
    plain = {key: getattr(region, key) for key in ("part", "point", "bounds", "area")}
    return {"thickness": bracket(region.thickness), **plain, "proved": region.is_proved}


def _region_tables(found: "vm.Walls") -> list[Table]:
    rows: list[tuple[str, ...]] = [
        (
            region.part or "",
            "thin" if region.is_proved else "undecided",
            _thickness(region.thickness, found),
            roughly(region.area, 3),
            " × ".join(roughly(each, 3) for each in region.bounds[1] - region.bounds[0]),
            place(region.point, found.tolerance),
        )
        for region in found.regions[:_REGIONS_SHOWN]
    ]
    if len(found.regions) > _REGIONS_SHOWN:
        rows.append(("", f"and {len(found.regions) - _REGIONS_SHOWN:,} more"))
    headings = ("part", "status", "thinnest (mm)", "area (mm²)", "extent (mm)", "at (mm)")
    first = 0 if any(region.part for region in found.regions) else 1
    return [Table([row[first:] for row in rows], "", headings[first:], 2 - first)] if rows else []


def _thickness(estimate: "vm.Estimate[float]", found: "vm.Walls") -> str:
    return "0" if estimate.upper <= found.tolerance else readable(estimate)


def _verdict(found: "vm.Walls", output: str | None) -> str:
    said = "No two faces are opposed, so there is no wall"
    if found.thinnest.lower < math.inf:
        edge = " (an edge or a tip)" * (found.thinnest.upper <= found.tolerance)
        where = place(found.point, found.tolerance)
        said = f"The thinnest wall is {_thickness(found.thinnest, found)} mm{edge}, at {where}"
    said += "" if found.guaranteed else "; NOT guaranteed"
    if found.thickness is None:
        return said
    count = f"{len(found.regions):,} region{'s' * (len(found.regions) != 1)}" if found.regions else "nothing"
    advice = ". For a picture, give -o walls.png" * (output is None and bool(found.regions))
    return f"{'Passed' if found.passed else 'FAILED'}: {count} under {found.thickness:g} mm. {said}{advice}"
