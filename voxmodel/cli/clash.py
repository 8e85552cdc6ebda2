"""`voxmodel clash`"""

import os
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.cluster import HERE, Where
from voxmodel.cli.destinations import check_reports
from voxmodel.cli.inputs import assembled, load_all
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.motion import STILL, Moving, check_joints, travels
from voxmodel.cli.options import (
    DEFAULTS,
    Clearance,
    Common,
    Files,
    OtherFile,
    Output,
    Parts,
    ReportFile,
    Switch,
    Voxel,
    above_zero,
    length,
)
from voxmodel.cli.output import Report, Table
from voxmodel.cli.pairs import Listing, fails, status_of
from voxmodel.runtime.errors import FileError, InputError, warn

if TYPE_CHECKING:
    from voxmodel.io.baseline import Known

_REGION_CELLS = 256


def clash(
    *files: Files,
    clearance: Clearance = 0.0,
    tolerance: Annotated[
        float | None, Parameter(converter=length, validator=above_zero, metavar="MM")
    ] = None,
    allow: Annotated[tuple[tuple[str, str], ...], Parameter(metavar="NAME NAME", show_default=False)] = (),
    between: Annotated[
        tuple[tuple[str, str], ...], Parameter(metavar="PATTERN PATTERN", show_default=False)
    ] = (),
    baseline: OtherFile = None,
    write_baseline: OtherFile = None,
    no_details: Switch = False,
    parts: Parts = False,
    junit: OtherFile = None,
    output: Output = None,
    voxel: Voxel = None,
    report: ReportFile = None,
    moving: Moving = STILL,
    common: Common = DEFAULTS,
    where: Where = HERE,
) -> Report:
    """Which parts overlap, which only touch, and which are too close.

    The parts are the files, the bodies in them, a robot's links, or the top-level objects of a lone OpenSCAD model.

    The exit status is 1 if a pair overlaps, is close, is undecided or rests on a guess, unless it is allowed or known.

    Args:
        clearance: Report gaps that are narrower than this.
        tolerance: A gap or an overlap this thin is a contact; by default 1e-5 of the smaller part's size.
        allow: A pair that is expected, and fails nothing. Names may hold * and ?. May be repeated.
        between: Check only these parts against those. May be repeated.
        baseline: A .toml file of known clashes and of clearances. Only what is new or has grown fails.
        write_baseline: Record the clashes in such a file. Its reasons and clearances are kept.
        no_details: Save the time that depths and areas of contact take.
        junit: Write a JUnit XML report for a CI server.
        output: Save the regions where parts overlap, as voxels or as a mesh of them.
        voxel: The cell size for -o; by default, the longest side of any region over 256.
    """
    from voxmodel.io.formats import writer_for

    if output is not None:
        writer_for(output)
    moving.motion()
    if no_details and (baseline or write_baseline):
        raise InputError("a baseline holds depths, so leave out --no-details")
    if write_baseline is not None and not write_baseline.lower().endswith(".toml"):
        raise FileError(write_baseline, "the name of a baseline must end in .toml")
    reports = {"--junit": junit, "--report": report, "--write-baseline": write_baseline}
    check_reports(files, reports, output)
    assembly = assembled(files, load_all(files, common, parts, splits=len(files) == 1, goes_on=True))
    check_reports(files, reports)
    source = baseline or (write_baseline if write_baseline and os.path.exists(write_baseline) else None)
    known = vm.Baseline.load(source) if source else vm.Baseline() if write_baseline else None
    is_partial = bool(between or common.only or common.exclude)
    warn_ignored("it is only for the regions that -o saves", voxel=voxel and output is None)
    with about(*files):
        if len(assembly.parts) < 2:
            is_openscad = files[0].lower().endswith((".scad", ".csg"))
            advice = "Take it apart with --split" if is_openscad else "Give more files, or an assembly"
            raise InputError(f"there must be at least two parts to check. {advice}")
        check_joints(assembly, moving)
    with about(source or files[0]):
        rules = _clearances(known, assembly, is_partial) if known else []
    with about(*files):
        found = vm.interference(
            assembly,
            clearance or 0.0,
            tolerance,
            allow=allow,
            between=between,
            clearances=rules,
            details=not no_details,
        )
        recorded = known and known.updated(found)
        # A file that is only being written accepts all that was found.
        standard = known if baseline else recorded
        found, gone, reasons = standard.compare(found) if standard else (found, (), {})
        gone = tuple(each for each in gone if not is_partial or _was_checked(each, found, between))
        listing, moved = Listing(found, reasons, bool(between)), travels(found, moving, tolerance, allow)
        passed, extras = found.passed and moved.passed, [*_gone_tables(gone), *moved.tables]
        if output is not None:
            _save_regions(found, output, voxel)
        if report is not None:
            from voxmodel.cli.pages import save_clash

            save_clash(report, files, listing, extras, passed)
    if junit is not None:
        _save_junit(listing, moved, ", ".join(files), junit)
    if recorded and write_baseline:
        recorded.save(write_baseline)
        extras.append(Table([("Clashes", f"{len(recorded.clashes):,}")], f"Saved as {write_baseline}"))
    verdict = Table([], f"{'Passed' if passed else 'FAILED'}: {listing.summary()}{listing.unproved()}")
    facts = {**listing.facts(), **moved.facts, "passed": passed, "gone": [each._asdict() for each in gone]}
    return Report(facts, [*listing.tables(), *extras, verdict], passed)


def _clearances(
    known: "vm.Baseline", assembly: "vm.Assembly", is_partial: bool
) -> list[tuple[str, str, float]]:
    """One for parts that are not there is a mistake, unless some were left out."""
    from voxmodel.solids.names import matches

    names, rules = [str(part.name) for part in assembly.parts], []
    for rule in known.clearances:
        try:
            matches(rule[:2], names)
            rules.append(rule)
        except InputError:
            if not is_partial:
                raise
    return rules


def _was_checked(known: "Known", found: "vm.Interference", between: tuple[tuple[str, str], ...]) -> bool:
    from voxmodel.solids.names import match, stem

    if not set(known.parts) <= set(map(stem, found.parts)):
        return False
    orders = (known.parts, known.parts[::-1])
    return not between or any(all(map(match, patterns, names)) for patterns in between for names in orders)


def _gone_tables(gone: "tuple[Known, ...]") -> list[Table]:
    rows = [(*each.parts, each.status, each.reason) for each in gone]
    return (
        [Table(rows, "In the baseline, but gone", ("part", "other part", "was", "reason"), 4)] if rows else []
    )


def _save_junit(listing: Listing, moved: Report, suite: str, path: str) -> None:
    from voxmodel.io.reports import junit

    found, names = listing.found, listing.found.parts
    cases = [
        junit.Case(
            f"{names[pair.a]} and {names[pair.b]}",
            f"{status_of(pair)}; {listing.finding(pair)}",
            pair.status if fails(pair) else None,
        )
        for pair in found.pairs
    ]
    cases += [junit.Case(names[part], "its shape rests on a guess", "unproved") for part in found.unproved]
    cases += [
        junit.Case(
            f"moving {facts['name']}",
            "; ".join(map(": ".join, table.rows)),
            None if facts["passed"] else "blocked",
        )
        for facts, table in zip(moved.facts["sweeps"], moved.tables)
    ]
    # CI servers take a report with no case for a run that went wrong.
    junit.write(
        suite, [*cases, junit.Case("all other pairs are clear", listing.summary())], found.warnings, path
    )


def _save_regions(found: "vm.Interference", path: str, voxel: float | None) -> None:
    from voxmodel.io.formats import writer_for

    regions = [pair.region for pair in found.pairs if pair.status == "overlap"]
    if not regions:
        warn(f"nothing overlaps, so {path} was not written")
        return
    voxel = voxel or max((high - low).max() for low, high in map(vm.tight_bounds, regions)) / _REGION_CELLS
    # An overlap is often a film, which would pass between the centres of voxels.
    tree = vm.to_octree(vm.union(*regions), voxel, rule="outer")
    vm.save(vm.to_mesh(tree, blocky=True) if writer_for(path).holds == "mesh" else tree, path)
