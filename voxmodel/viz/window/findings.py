"""The results that the window can open, as a model and a list of places to look at."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from voxmodel.analysis.clash.interference import Interference
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.analysis.difference.report import Difference
from voxmodel.analysis.transport.check import Soundness
from voxmodel.analysis.walls.report import Walls
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.solid import Solid
from voxmodel.viz.closeups import closeup_box, overlap_of
from voxmodel.viz.palette import AMBER, GREEN, GREY, RED


@dataclass(frozen=True, eq=False)
class Finding:
    label: str
    note: str
    message: str
    color: Any
    point: Floats | None
    box: Callable[[], Floats]  # To frame.
    solid: Solid | None = None
    parts: tuple[int, ...] = ()  # Those to show beside it, if not all.
    is_marked: bool = True  # With a dot, even while it is not chosen.


class Result(NamedTuple):
    model: Any
    heading: str
    verdict: str
    tab: str
    findings: list[Finding]


def result_of(thing: object) -> Result | None:
    if isinstance(thing, Interference):
        findings = [_of_pair(thing, pair) for pair in thing.pairs]
        return Result(thing.assembly, "Clash check", _verdict(thing.passed), "Pairs", findings)
    if isinstance(thing, Soundness):
        findings = []
        for fault in (*thing.overlaps, *thing.undefined, *thing.undecided):
            label = f"cells {', '.join(map(str, fault.cells))}" if fault.cells else "no cell"
            message = f"{fault.kind} at {label}: about {fault.volume.value / 1000:.3g} cm³"
            color = RED if fault.depth else AMBER
            findings.append(
                Finding(label, fault.kind, message, color, fault.point, _around(fault.box), fault.region)
            )
        return Result(
            Assembly(thing.model.parts), "Geometry check", _verdict(thing.passed), "Faults", findings
        )
    if isinstance(thing, Difference):
        findings = []
        for each in thing.regions:
            color, size = GREEN if each.change == "added" else RED, f"{each.volume.value:.3g} mm³"
            where = each.centroid, _around(each.bounds)
            findings.append(
                Finding(
                    size, each.change, f"{size} {each.change}", color, *where, each.solid, is_marked=False
                )
            )
        verdict = f"+{thing.added.value:.4g}, −{thing.removed.value:.4g} mm³"
        return Result(
            Assembly([Part(thing.kept_solid, "kept", color=GREY)]), "Changes", verdict, "Regions", findings
        )
    if isinstance(thing, Walls):
        findings = []
        for thin in thing.regions:
            size = f"{thin.thickness.value:.3g} mm"
            findings.append(
                Finding(
                    size,
                    thin.part or "",
                    f"A wall of {size}",
                    RED,
                    thin.point,
                    _around(thin.bounds),
                    thin.skin,
                )
            )
        return Result(thing.model, "Walls", _verdict(thing.passed), "Regions", findings)
    return None


def _verdict(passed: bool) -> str:
    return "passed" if passed else "FAILED"


def _around(box: Floats) -> Callable[[], Floats]:
    return lambda: box + max(0.4 * np.ptp(box, axis=0).max(), 1e-3) * OUTWARD


def _of_pair(report: Interference, pair: Pair) -> Finding:
    label, fails = (
        f"{report.parts[pair.a]} and {report.parts[pair.b]}",
        pair.status != "contact" and not pair.allowed,
    )
    measures = {
        "overlap": f" by about {pair.overlap.value:.3g} mm³",
        "close": f", about {pair.gap.value:.3g} mm apart",
    }
    solid = overlap_of(report, pair) if fails and pair.status == "overlap" else None
    return Finding(
        label,
        "allowed" if pair.allowed else pair.status,
        f"{label}: {pair.status}{measures.get(pair.status, '')}",
        RED if solid else AMBER if fails else (0.5, 0.55, 0.6),
        pair.point,
        partial(closeup_box, report, pair, solid),
        solid,
        (pair.a, pair.b),
        fails,
    )
