"""Checking assemblies for clashes, against OpenCascade doing the same."""

import functools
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
    detailed, _ = best_of(lambda: vm.interference(ours(), clearance), repeats=2)
    seconds, report = best_of(lambda: vm.interference(ours(), clearance, details=False), repeats=3)
    their_seconds, statuses = best_of(lambda: opencascade_pairs(theirs(), clearance), repeats=3)
    check(Counter(pair.status for pair in report.pairs) == statuses, f"the statuses of {name}")
    return Result(
        f"Clash check of {name}",
        seconds,
        "OpenCascade",
        their_seconds,
        goal,
        note=f"{dict(statuses)}. With depths and areas, {detailed:.3g} s.",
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
        taken, report = best_of(lambda: vm.interference(board, 0.5, tolerance=3e-3, details=False), repeats=2)
        statuses = [pair.status for pair in sorted(report.pairs, key=lambda pair: pair.b)]
        check(statuses == (["close", "contact", "overlap"] * pins)[:pins], f"the statuses of {pins} pins")
        return taken

    return [
        Result("Clash check of 1,000 parts", seconds(999), "ten times that of 100", 10 * seconds(99), 0.8)
    ]


def _tiles() -> list[Result]:
    side = 100
    floor = [vm.box((10, 10, 1)).translate((10 * x, 10 * y, 0)) for x in range(side) for y in range(side)]
    vm.interference(floor[:2])  # Compiles.
    seconds, report = best_of(lambda: vm.interference(floor), repeats=2)
    areas = Counter(round(pair.area.value, 6) for pair in report.pairs if pair.area)
    check(areas == {10: 2 * side * (side - 1), 0: 2 * (side - 1) ** 2}, "the contacts of the tiles")
    shapes = [in_opencascade(recipe(tile)) for tile in floor[:10] + floor[side : side + 10]]
    theirs, statuses = best_of(lambda: opencascade_pairs(shapes, 1e-3), repeats=2)
    rival = f"OpenCascade, scaled up from {statuses.total()} pairs"
    return [
        Result(
            "Clash check of 10,000 touching tiles",
            seconds,
            rival,
            theirs / statuses.total() * len(report.pairs),
            10,
        ),
        Result("The same", seconds, "the goal", 10, 1),
    ]


def _strokes() -> list[Result]:
    gear, pin = vm.spur_gear(2, 20, 5, backlash=0.2), vm.cone(5, 30, 5.3)
    hole = vm.box(30).translate((-15, -15, 0)) - pin
    strokes = {
        "Two gears through their backlash": (gear, gear.rotate(9).translate((40, 0, 0)), vm.Turn(5)),
        "A 1:50 taper pin into its hole": (pin.translate((0, 0, 20)), hole, vm.Slide((0, 0, -25))),
    }
    results = []
    for name, stroke in strokes.items():
        seconds, contact = best_of(functools.partial(vm.first_contact, *stroke), repeats=2, patience=60)
        check(contact is not None and contact.status == "overlap", name)
        results.append(Result(name, seconds, "the goal", 60, 1))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"pegboard": _pegboard, "as1": _as1, "many-parts": _scaling, "tiles": _tiles, "strokes": _strokes}
