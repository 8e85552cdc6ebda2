"""`voxmodel clash`"""

import math
from collections import Counter
from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.cluster import HERE, Where
from voxmodel.cli.destinations import check_reports
from voxmodel.cli.digits import bracketed, outward, roughly
from voxmodel.cli.inputs import assembled, load_all
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.options import (
    DEFAULTS,
    Clearance,
    Common,
    Files,
    OtherFile,
    Output,
    Parts,
    ReportFile,
    Voxel,
    above_zero,
    length,
)
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.runtime.errors import InputError, warn

_DIGITS = 3
_WIDE = 0.1  # Of its upper end: a bracket that is given with its value.
_REGION_CELLS = 256


def clash(
    *files: Files,
    clearance: Clearance = 0.0,
    tolerance: Annotated[
        float | None, Parameter(converter=length, validator=above_zero, metavar="MM")
    ] = None,
    allow: Annotated[tuple[tuple[str, str], ...], Parameter(metavar="NAME NAME", show_default=False)] = (),
    parts: Parts = False,
    junit: OtherFile = None,
    output: Output = None,
    voxel: Voxel = None,
    report: ReportFile = None,
    common: Common = DEFAULTS,
    where: Where = HERE,
) -> Report:
    """Which parts overlap, which only touch, and which are too close.

    The parts are the files, the bodies in them, or the top-level objects of a lone OpenSCAD model.

    The exit status is 1 if a pair overlaps, is close, is undecided or rests on a guess, unless it is allowed.

    Args:
        clearance: Report gaps that are narrower than this.
        tolerance: A gap or an overlap this thin is a contact; by default 1e-5 of the smaller part's size.
        allow: A pair that is expected, and fails nothing. Names may hold * and ?. May be repeated.
        junit: Write a JUnit XML report for a CI server.
        output: Save the regions where parts overlap, as voxels or as a mesh of them.
        voxel: The cell size for -o; by default, the longest side of any region over 256.
    """
    from voxmodel.io.files import writer_for

    if output is not None:
        writer_for(output)
    check_reports(files, reports := {"--junit": junit, "--report": report}, output)
    assembly = assembled(files, load_all(files, common, parts, splits=len(files) == 1, goes_on=True))
    check_reports(files, reports)
    warn_ignored("it is only for the regions that -o saves", voxel=voxel and output is None)
    with about(*files):
        if len(assembly.parts) < 2:
            raise InputError("there must be at least two parts to check. Give more files, or an assembly")
        found = vm.interference(assembly, clearance or 0.0, tolerance, allow=allow)
        if output is not None:
            _save_regions(found, output, voxel)
        if report is not None:
            from voxmodel.cli.pages import save_clash

            save_clash(report, files, found, _tables(found))
    if junit is not None:
        _save_junit(found, ", ".join(files), junit)
    return Report(_facts(found), _tables(found), found.passed)


def _fails(pair: "vm.Pair") -> bool:
    return pair.status != "contact" and not pair.allowed


def _facts(found: "vm.Interference") -> dict[str, Any]:
    pairs = [
        {
            **{
                key: getattr(pair, key)
                for key in ("a", "b", "status", "allowed", "tolerance", "cause", "point", "nearest")
            },
            "gap": bracket(pair.gap),
            "overlap": bracket(pair.overlap),
        }
        for pair in found.pairs
    ]
    keys = ("parts", "passed", "clearance", "tolerance", "guaranteed", "unproved")
    return {**{key: getattr(found, key) for key in keys}, "pairs": pairs}


def _range(estimate: "vm.Estimate[float]") -> str:
    if estimate.upper == math.inf:
        return f"at least {bracketed(estimate.lower, estimate.lower, estimate.lower)[1]}"
    if estimate.width > _WIDE * estimate.upper:  # Rounding both ends to one place would lose the smaller.
        lower, upper = outward(estimate.lower, estimate.upper, 2)
        return (
            f"{roughly(estimate.value, 2)} ({lower} to {upper})"
            if estimate.lower
            else (f"{roughly(estimate.value, 2)} (at most {upper})")
        )
    _, lower, upper = bracketed(estimate.value, estimate.lower, estimate.upper)
    return lower if lower == upper else f"{lower} to {upper}"


def _described(pair: "vm.Pair") -> tuple[str, str, str, str, str]:
    """The status, gap, overlap, tolerance and place. What the status already says is left blank."""
    decimals = max(-math.floor(math.log10(pair.tolerance)), 0)
    return (
        f"{pair.status}, allowed" if pair.allowed else pair.status,
        _range(pair.gap) if pair.status in ("close", "undecided") else "",
        _range(pair.overlap) if pair.status in ("overlap", "undecided") else "",
        roughly(pair.tolerance, _DIGITS),
        "" if pair.point is None else f"({', '.join(f'{each:z.{decimals}f}' for each in pair.point)})",
    )


def _summary(found: "vm.Interference") -> str:
    total = math.comb(len(found.parts), 2)
    counts = Counter[str](pair.status for pair in found.pairs) + Counter(clear=total - len(found.pairs))
    allowed = sum(pair.allowed and pair.status != "contact" for pair in found.pairs)
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    varies = any(pair.tolerance < found.tolerance for pair in found.pairs)
    return (
        f"{len(found.parts):,} parts; pairs: {listed}{f' ({allowed:,} allowed)' if allowed else ''}. "
        f"Clearance {found.clearance:g} mm, tolerance {'up to ' * varies}{roughly(found.tolerance, _DIGITS)} mm"
        f"{'' if found.guaranteed else '; NOT guaranteed'}"
    )


def _unproved(found: "vm.Interference") -> str:
    if not found.unproved:
        return ""
    more = f" and {len(found.unproved) - 1:,} more" if len(found.unproved) > 1 else ""
    return (
        f". Nothing is proved of {found.parts[found.unproved[0]]}{more}: "
        "mend what the warnings name, or accept that with --allow NAME '*'"
    )


def _tables(found: "vm.Interference") -> list[Table]:
    names = found.parts
    rows = [(names[pair.a], names[pair.b], *_described(pair)) for pair in found.pairs]
    verdict = Table([], f"{'Passed' if found.passed else 'FAILED'}: {_summary(found)}{_unproved(found)}")
    headings = ("part", "other part", "status", "gap (mm)", "overlap (mm³)", "tolerance (mm)", "at (mm)")
    return [Table(rows, headings=headings, text_columns=3), verdict] if rows else [verdict]


def _save_junit(found: "vm.Interference", suite: str, path: str) -> None:
    from voxmodel.io.reports import junit

    names, cases = found.parts, []
    for pair in found.pairs:
        forms = ("{}", "gap {} mm", "overlap {} mm³", "tolerance {} mm", "at {}")
        finding = "; ".join(form.format(each) for form, each in zip(forms, _described(pair)) if each)
        finding += f"; {pair.cause}" if pair.cause else ""
        cases.append(
            junit.Case(f"{names[pair.a]} and {names[pair.b]}", finding, pair.status if _fails(pair) else None)
        )
    cases += [junit.Case(names[part], "its shape rests on a guess", "unproved") for part in found.unproved]
    # CI servers take a report with no case for a run that went wrong.
    junit.write(
        suite, [*cases, junit.Case("all other pairs are clear", _summary(found))], found.warnings, path
    )


def _save_regions(found: "vm.Interference", path: str, voxel: float | None) -> None:
    from voxmodel.io.files import writer_for

    regions = [pair.region for pair in found.pairs if pair.status == "overlap"]
    if not regions:
        warn(f"nothing overlaps, so {path} was not written")
        return
    voxel = voxel or max((high - low).max() for low, high in map(vm.tight_bounds, regions)) / _REGION_CELLS
    # An overlap is often a film, which would pass between the centres of voxels.
    tree = vm.to_octree(vm.union(*regions), voxel, rule="outer")
    vm.save(vm.to_mesh(tree, blocky=True) if writer_for(path).holds == "mesh" else tree, path)
