"""`voxmodel check`"""

import math
from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.destinations import check_reports
from voxmodel.cli.inputs import load_all
from voxmodel.cli.messages import about, warnings_so_far
from voxmodel.cli.options import DEFAULTS, Common, OtherFile, ReportFile
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.cli.transport import box_tables, in_cm3
from voxmodel.io.transport import CM

_CELLS_SHOWN = 6
_HEADINGS = ("Fault", "cells", "within", "at (cm)", "volume (cm³)", "at least", "at most", "instances")


def check(
    file: Annotated[
        str, Parameter(name="FILE", help="An OpenMC model.xml or geometry.xml, or an MCNP deck.")
    ],
    /,
    *,
    junit: OtherFile = None,
    report: ReportFile = None,
    common: Common = DEFAULTS,
) -> Report:
    """Prove that every point of an OpenMC or MCNP model lies in exactly one cell.

    The exit status is 1 if cells overlap, if a particle can reach a place that is in no cell, or if there is no proof.

    Args:
        junit: Write a JUnit XML report for a CI server.
    """
    check_reports([file], reports := {"--junit": junit, "--report": report})
    (model,) = load_all([file], common)
    check_reports([file], reports)
    with about(file):
        found = vm.check(model)
    faults = [*found.overlaps, *found.undefined, *found.undecided]
    listing = Table(list(map(_row, faults)), "", _HEADINGS, 4)
    if junit is not None:
        _save_junit(found, listing, file, junit)
    if report is not None:
        from voxmodel.cli.pages import save_check

        with about(file):
            save_check(report, file, found, faults, listing)
    facts = {name: list(map(_facts, getattr(found, name))) for name in ("overlaps", "undefined", "undecided")}
    tables = [*box_tables(found.model), *[listing] * bool(faults), Table([], _verdict(found))]
    return Report({**facts, "passed": found.passed, "guaranteed": found.guaranteed}, tables, found.passed)


def _facts(fault: "vm.Fault") -> dict[str, Any]:
    pair = {"a": fault.a, "b": fault.b} if fault.kind == "overlap" else {}
    place = {
        "cells": fault.cells,
        "universe": fault.universe,
        "path": fault.path,
        "instances": fault.instances,
    }
    return {"kind": fault.kind, **pair, "volume": bracket(fault.volume), "point": fault.point, **place}


def _row(fault: "vm.Fault") -> tuple[str, ...]:
    named = ", ".join(map(str, fault.cells[:_CELLS_SHOWN])) + ", ..." * (len(fault.cells) > _CELLS_SHOWN)
    cells = f"{fault.a} and {fault.b}" if fault.kind == "overlap" else named and f"beside {named}"
    # With enough digits that the point, as it is printed, is still in the fault.
    places = max(1 - math.floor(math.log10(fault.depth / CM)), 0) if fault.depth else 6
    at = f"({', '.join(f'{each / CM:z.{places}f}' for each in fault.point)})"
    volume = in_cm3(fault.volume) if fault.volume.upper < math.inf else ("no end", "", "")
    return fault.kind + "?" * (not fault.depth), cells, fault.path, at, *volume, f"{fault.instances:,}"


def _verdict(found: "vm.Soundness") -> str:
    if found.passed:
        return "Passed: every point lies in exactly one cell"
    counts = (
        (len(found.overlaps), "overlap", "overlaps"),
        (len(found.undefined), "undefined region", "undefined regions"),
        (len(found.undecided), "place (?) that is undecided", "places (?) that are undecided"),
    )
    listed = [f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count]
    return f"Failed: {', '.join(listed) or 'no fault was found, but the model rests on a guess'}"


def _save_junit(found: "vm.Soundness", listing: Table, file: str, path: str) -> None:
    from voxmodel.io.reports import junit

    cases = [
        junit.Case(
            " ".join(filter(None, (kind, cells, within and f"within {within}", f"at {at}"))),
            f"{kind} at {at} cm, " + (f"of {lower} to {upper} cm³" if upper else "with no end"),
            "undecided" if kind.endswith("?") else kind,
        )
        for kind, cells, within, at, _, lower, upper, _ in listing.rows
    ]
    rest = junit.Case("all other points" if cases else "all points", "each lies in exactly one cell")
    cases.append(
        rest if found.guaranteed else rest._replace(finding="the model rests on a guess", failure="unproved")
    )
    junit.write(f"voxmodel check {file}", cases, warnings_so_far(), path)
