"""`voxmodel mass`"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.analysis.properties import ENTRIES
from voxmodel.cli.cluster import HERE, Where
from voxmodel.cli.destinations import check_reports
from voxmodel.cli.digits import bracketed, roughly
from voxmodel.cli.inputs import assembled, load_all, lone_transport
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.options import (
    DEFAULTS,
    By,
    Common,
    Files,
    Output,
    Parts,
    ReportFile,
    above_zero,
)
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.cli.transport import box_tables, instances_report, rows_table
from voxmodel.io.units import millimetres_per
from voxmodel.runtime.errors import InputError, warn

_AREA_DIGITS = 4
_GRAMS = {"mg": 1e-3, "g": 1.0, "kg": 1e3, "oz": 28.349523125, "lb": 453.59237}
_AMOUNT = re.compile(rf"([-+.\d][-+.\deE]*)\s*({'|'.join(_GRAMS)}|g/cm[3³]|)")
_AXES = {"x": 0, "y": 1, "z": 2}
_RANKS = {"1": 0, "2": 1, "3": 2}


def mass(
    *files: Files,
    density: Annotated[float | None, Parameter(validator=above_zero)] = None,
    material: Annotated[str | None, Parameter(metavar="NAME")] = None,
    assign: Annotated[
        tuple[tuple[str, str], ...], Parameter(metavar="PATTERN VALUE", show_default=False)
    ] = (),
    rtol: Annotated[float, Parameter(validator=above_zero)] = 1e-3,
    parts: Parts = False,
    by: By = "part",
    instances: Annotated[tuple[int, ...], Parameter(metavar="CELL", show_default=False)] = (),
    output: Output = None,
    report: ReportFile = None,
    common: Common = DEFAULTS,
    where: Where = HERE,
) -> Report:
    """Volume, mass, centroid and inertia, each with a bracket that holds the truth.

    Several files, or the parts of an assembly, are measured one by one and in total.

    Where they overlap, the one listed first owns the space.

    Args:
        density: In grams per cubic centimetre, for parts that have none; by default 1.
        material: A name such as steel, aluminium or PLA, in place of --density.
        assign: Give some parts a material, a density, or a mass such as 55g for each part or sub-assembly that
            the pattern picks. May be repeated, and the last one counts.
        rtol: The width of the volume's bracket, as a share of the volume.
        instances: Also list each instance of this cell of a transport model. May be repeated.
        output: A spreadsheet (.csv), or links with <inertial> blocks in SI units (.urdf): a robot's own file
            with new blocks. For a transport model, also
            an MCNP VOL card (.vol), or OpenMC's materials with their volumes (.xml).
    """
    if output is not None:
        from voxmodel.io.reports.mass import mass_writer

        mass_writer(output)
    is_urdf = [path.lower().endswith(".urdf") for path in (output or "", *files)]
    check_reports(files, reports := {"-o": output, "--report": report})
    if is_urdf == [True, True] and (by == "material" or common.box or common.rigid):
        raise InputError(
            "a robot's inertias are those of its whole links, so leave out --by, --box and --rigid"
        )
    default = vm.Part(vm.Assembly([]), material=material, density=density)
    things = load_all(files, common, parts, goes_on=True, weighs=True)
    check_reports(files, reports)
    model = lone_transport(things)
    if model is None:
        warn_ignored("only a transport model has them", instances=instances)
    elif assign:
        raise InputError("--assign is not for a transport model, whose cells have their materials")
    with about(*files):
        assembly = model or _with_default(
            _assigned(assembled(files, things), assign), default, density, material
        )
        whole = vm.mass_properties(assembly, (model and default.density) or 1.0, rtol, by=by, subtotals=True)
        more = (
            instances_report(model, instances, default.density or 1.0, rtol)
            if model and instances
            else Report({}, [])
        )
    if is_urdf == [True, True]:
        vm.save_urdf(things[0], whole, str(output))
    elif output is not None:
        vm.save(whole, output)

    listed = [
        {
            **({} if part.id is None else {"id": part.id}),
            "name": name,
            "material": part.material,
            **_facts(part),
        }
        for name, part in whole.parts.items()
    ]
    subtotals = [{"name": name, **_facts(group)} for name, group in whole.subtotals.items()]
    unit = "cm" if model else "mm"
    if model:
        tables = [rows_table(whole, by == "material"), _table(whole, "Total, with voids: mean density", unit)]
    elif len(assembly.parts) > 1:
        tables = [
            _part_table(whole.parts, "Owned by" if by == "material" else "Each alone"),
            *([_part_table(whole.subtotals, "Sub-assembly")] if whole.subtotals else []),
            _table(
                whole, f"Total of {len(assembly.parts):,} parts, overlaps counted once: mean density", unit
            ),
        ]
    else:
        tables = [_table(whole, f"{files[0]}: density", unit)]
    if report is not None:
        from voxmodel.cli.pages import save_mass

        with about(*files):
            save_mass(report, files, assembly, whole, tables, unit)
    return Report(
        {**_facts(whole), "parts": listed, "subtotals": subtotals, **more.facts},
        [*(box_tables(model) if model else ()), *tables, *more.tables],
    )


def _assigned(assembly: "vm.Assembly", assignments: Sequence[tuple[str, str]]) -> "vm.Assembly":
    for pattern, value in assignments:
        if not (amount := _AMOUNT.fullmatch(value.strip())):
            assembly = assembly.assign(pattern, material=value)
            continue
        try:
            number = float(amount[1])
        except ValueError:
            raise InputError(
                f"--assign takes a material, a density or a mass such as 55g, not {value!r}"
            ) from None
        if amount[2] in _GRAMS:
            assembly = assembly.assign(pattern, mass=number * _GRAMS[amount[2]])
        else:
            assembly = assembly.assign(pattern, density=number)
    return assembly


def _with_default(
    given: "vm.Assembly", default: "vm.Part[Any]", density: float | None, material: str | None
) -> "vm.Assembly":
    from voxmodel.solids.assembly import members_of

    if given.parts and all(
        part.density or part.mass for part in vm.Assembly(map(members_of, given.parts)).parts
    ):
        warn_ignored("every part has a density of its own", density=density, material=material)
    assembly = vm.Assembly([replace(default, solid=given)])
    _warn_of_missing_densities(vm.Assembly(map(members_of, assembly.parts)))
    return assembly


def _warn_of_missing_densities(assembly: "vm.Assembly") -> None:
    """Beside parts that have a material, one that has none is probably a slip."""
    bare = [part.name for part in assembly.parts if not (part.density or part.mass)]
    if 0 < len(bare) < len(assembly.parts):
        more = f" and {len(bare) - 1:,} more" if len(bare) > 1 else ""
        warn(f"a density of 1 is assumed for {bare[0]!r}{more}. Give a material, or --density")


def _facts(properties: "vm.MassProperties") -> dict[str, Any]:
    return {
        "volume": bracket(properties.volume),
        "mass": bracket(properties.mass),
        "centroid": bracket(properties.centroid),
        "inertia": bracket(properties.inertia),
        "principal_moments": bracket(properties.principal_moments),
        "principal_axes": properties.principal_axes,
        "density": properties.density,
        "area": properties.area,
        "guaranteed": properties.guaranteed,
    }


def _shown(estimate: "vm.Estimate[float]") -> tuple[str, str, str]:
    return bracketed(estimate.value, estimate.lower, estimate.upper)


def _table(properties: "vm.MassProperties", subject: str, unit: str) -> Table:
    length = millimetres_per(unit)

    def entries(
        label: str, estimate: Any, places: dict[str, Any], scale: float, power: int
    ) -> list[tuple[str, ...]]:
        ends = {
            key: (estimate.value[at], estimate.lower[at], estimate.upper[at], scale)
            for key, at in places.items()
        }
        return [
            (label.format(key, unit), *bracketed(*(each / length**power for each in own)))
            for key, own in ends.items()
        ]

    volume, largest_moment = properties.volume, abs(properties.inertia.value).max()
    principal = entries("Principal {} (g·{}²)", properties.principal_moments, _RANKS, largest_moment, 2)
    axes = [" ".join(f"{each:z6.3f}" for each in axis) for axis in properties.principal_axes]
    rows = [
        (
            f"Volume ({unit}³)",
            *bracketed(*(each / length**3 for each in (volume.value, volume.lower, volume.upper))),
        ),
        ("Mass (g)", *_shown(properties.mass)),
        *(
            []
            if math.isnan(properties.area)
            else [("Area, estimated (mm²)", roughly(properties.area, _AREA_DIGITS))]
        ),
        *entries("Centroid {} ({})", properties.centroid, _AXES, abs(volume.value) ** (1 / 3), 1),
        *entries("Inertia {} (g·{}²)", properties.inertia, ENTRIES, largest_moment, 2),
        *((*row, axis) for row, axis in zip(principal, axes)),
    ]
    promise = "guaranteed" if properties.guaranteed else "NOT guaranteed"
    density = (
        f"{properties.density:.4g} g/cm³" if properties.volume.value else "of no account, as it is empty"
    )
    title = f"{subject} {density}, brackets {promise}"
    return Table(rows, title, ("", "value", "at least", "at most", "axis"))


def _part_table(parts: Mapping[str, "vm.MassProperties"], heading: str) -> Table:
    rows = [
        (name, part.material or "", f"{part.density:.4g}", _shown(part.volume)[0], *_shown(part.mass))
        for name, part in parts.items()
    ]
    return Table(
        rows,
        headings=(heading, "material", "g/cm³", "volume (mm³)", "mass (g)", "at least", "at most"),
        text_columns=2,
    )
