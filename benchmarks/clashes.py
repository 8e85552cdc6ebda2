"""Checking assemblies for clashes, against OpenCascade doing the same."""

import itertools
import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import voxmodel as vm
from benchmarks.harness import SHARED, Result, best_of, check
from benchmarks.rivals import in_opencascade, opencascade_solids, opencascade_volume, recipe

_AS1 = SHARED / "corpus" / "step" / "as1-oc-214.stp"
_TOUCHING = 1e-6


def opencascade_pairs(shapes: list[Any], clearance: float) -> Counter[str]:
    """With a broad phase on boxes, and a Boolean only for the pairs that touch."""
    from OCP.Bnd import Bnd_Box
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Common
    from OCP.BRepBndLib import BRepBndLib
    from OCP.BRepExtrema import BRepExtrema_DistShapeShape

    boxes, statuses = [Bnd_Box() for _ in shapes], Counter[str]()
    for shape, box in zip(shapes, boxes):
        BRepBndLib.Add_s(shape, box)
    for (one, box), (other, other_box) in itertools.combinations(zip(shapes, boxes), 2):
        if box.Distance(other_box) > clearance:
            continue
        search = BRepExtrema_DistShapeShape()
        search.LoadS1(one)
        search.LoadS2(other)
        search.SetMultiThread(True)
        search.Perform()
        if search.Value() < _TOUCHING:
            shared = opencascade_volume(BRepAlgoAPI_Common(one, other).Shape())
            statuses["overlap" if shared > _TOUCHING else "contact"] += 1
        elif search.Value() < clearance:
            statuses["close"] += 1
    return statuses


def _compared(
    name: str,
    ours: Callable[[], vm.Assembly],
    theirs: Callable[[], list[Any]],
    clearance: float,
    goal: float = 1,
) -> Result:
    vm.interference(ours(), clearance)
    seconds, report = best_of(lambda: vm.interference(ours(), clearance), repeats=3)
    their_seconds, statuses = best_of(lambda: opencascade_pairs(theirs(), clearance), repeats=3)
    check(Counter(pair.status for pair in report.pairs) == statuses, f"the statuses of {name}")
    return Result(
        f"Clash check of {name}", seconds, "OpenCascade", their_seconds, goal, note=f"{dict(statuses)}."
    )


def _pegboard() -> list[Result]:
    assembly = vm.load(SHARED / "models" / "pegboard.csg", smooth=True, parts=True)
    truth = json.loads((SHARED / "models" / "reference.json").read_text())["pegboard.csg"]["pairs"]
    found = {(pair.a, pair.b): pair.status for pair in vm.interference(assembly, 1).pairs}
    check(found == {(pair["a"], pair["b"]): pair["status"] for pair in truth}, "the statuses of pegboard")
    recipes = [recipe(part.solid) for part in assembly.parts]
    return [_compared("pegboard", lambda: assembly, lambda: [*map(in_opencascade, recipes)], 1, goal=3)]


def _as1() -> list[Result]:
    return [
        _compared(
            f"as1-oc-214.stp with reading it, {what}",
            lambda: vm.load(_AS1),
            lambda: opencascade_solids(_AS1),
            clearance,
        )
        for what, clearance in (("every pair's gap", 1000), ("clearance 3", 3))
    ]


def _board(pins: int) -> vm.Assembly:
    """A plate with pins that are in turn loose, exact and tight."""
    places = [(10 * (index % 32) + 5, 10 * (index // 32) + 5, -1) for index in range(pins)]
    plate = vm.difference(
        vm.box((320, places[-1][1] + 5, 5)), *(vm.cylinder(3, 7).translate(at) for at in places)
    )
    radii = itertools.cycle((2.9, 3, 3.05))
    return vm.Assembly([plate, *(vm.cylinder(next(radii), 9).translate(at) for at in places)])


def _scaling() -> list[Result]:
    def seconds(pins: int) -> float:
        board = _board(pins)
        taken, report = best_of(lambda: vm.interference(board, 0.5, tolerance=3e-3), repeats=2)
        statuses = [pair.status for pair in sorted(report.pairs, key=lambda pair: pair.b)]
        check(statuses == (["close", "contact", "overlap"] * pins)[:pins], f"the statuses of {pins} pins")
        return taken

    return [
        Result("Clash check of 1,000 parts", seconds(999), "ten times that of 100", 10 * seconds(99), 0.8)
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"pegboard": _pegboard, "as1": _as1, "many-parts": _scaling}
