"""`clash --sweep` and `--move`"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Group, Parameter

import voxmodel as vm
from voxmodel.cli.digits import place, readable
from voxmodel.cli.messages import warn_ignored
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.io.units import lengths
from voxmodel.runtime.errors import InputError

_MOVING = Group("Moving parts", sort_key=0)
_Vector = Annotated[str | None, Parameter(group=_MOVING, metavar="X,Y,Z", allow_leading_hyphen=True)]
_OF_CLEARANCE = 0.98  # A gap of just the clearance must pass.
_AXES = {"x": "1,0,0", "y": "0,1,0", "z": "0,0,1"}


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Moving:
    sweep: Annotated[tuple[str, ...], Parameter(group=_MOVING, metavar="JOINT", show_default=False)] = ()
    """Go through the range of a robot's joint, both ways from its pose. May be repeated."""

    move: Annotated[tuple[str, ...], Parameter(group=_MOVING, metavar="PATTERN", show_default=False)] = ()
    """The parts that --slide or --turn moves, all together. May be repeated."""

    slide: _Vector = None
    """Move them along this vector, by its length."""

    turn: Annotated[float | None, Parameter(group=_MOVING, metavar="DEGREES")] = None
    """Turn them right-handed by this angle."""

    axis: _Vector = None
    """The direction of the axis for --turn, or x, y or z; by default z."""

    through: _Vector = None
    """A point on that axis; by default the origin."""

    def motion(self) -> "vm.Slide | vm.Turn | None":
        if (self.slide is not None) + (self.turn is not None) != bool(self.move):
            raise InputError("to move parts, give --move with either --slide or --turn")
        if self.turn is None:
            warn_ignored("it is only for --turn", axis=self.axis, through=self.through)
            return None if self.slide is None else vm.Slide(_vector(self.slide, "--slide"))
        axis = _vector(_AXES.get(self.axis or "z", self.axis or ""), "--axis")
        return vm.Turn(self.turn, axis, _vector(self.through or "0,0,0", "--through"))


STILL = Moving()


def _vector(text: str, flag: str) -> list[float]:
    with contextlib.suppress(ValueError):
        if len(numbers := lengths(text)) == 3 and all(map(math.isfinite, numbers)):
            return numbers
    raise InputError(f"{flag} must be three numbers joined by commas, such as 0,0,25, not {text!r}")


def check_joints(assembly: "vm.Assembly", moving: Moving) -> None:
    """Before the long work."""
    for joint in moving.sweep:
        if not isinstance(assembly, vm.Robot):
            raise InputError("--sweep is for one URDF robot. To move other parts, give --move")
        assembly.driven(joint)


def travels(
    found: "vm.Interference", moving: Moving, tolerance: float | None, allow: Sequence[tuple[str, str]]
) -> Report:
    """A known clash is not followed either."""
    assembly, names = found.assembly, found.parts
    allowed = [*allow, *((names[pair.a], names[pair.b]) for pair in found.pairs if pair.baseline == "known")]
    done = {}
    for joint in moving.sweep:
        assert isinstance(assembly, vm.Robot)
        done[joint] = vm.sweep_joint(assembly, joint, tolerance, allow=allowed)
    if (motion := moving.motion()) is not None:
        done[", ".join(moving.move)] = vm.free_travel(assembly, moving.move, motion, tolerance, allow=allowed)
    kept = {name: _clearance_in(travel, found.clearance) for name, travel in done.items()}
    passed = {name: travel.passed and kept[name] == "kept" for name, travel in done.items()}
    return Report(
        {
            "sweeps": [
                {"name": name, **_facts(travel), "clearance": kept[name], "passed": passed[name]}
                for name, travel in done.items()
            ]
        },
        [_table(name, travel, passed[name], found) for name, travel in done.items()],
        all(passed.values()),
    )


def _clearance_in(travel: "vm.Travel", clearance: float) -> str:
    gap = travel.least_gap
    if gap is None or gap.lower >= _OF_CLEARANCE * clearance:
        return "kept"
    return "broken" if gap.upper < clearance else "undecided"


def _facts(travel: "vm.Travel") -> dict[str, Any]:
    nearest = travel.nearest
    return {
        **{key: getattr(travel, key) for key in ("unit", "range", "free", "touching", "stuck", "guaranteed")},
        "stops": [stop._asdict() for stop in travel.stops],
        "least_gap": nearest and bracket(nearest.gap),
        "nearest": nearest and {**nearest._asdict(), "gap": bracket(nearest.gap)},
    }


def _table(name: str, travel: "vm.Travel", passed: bool, found: "vm.Interference") -> Table:
    def pair(a: int, b: int, *_: object) -> str:
        return f"{found.parts[a]} and {found.parts[b]}"

    def inward(value: float, sign: int) -> str:
        return f"{sign * math.floor(round(sign * value * 1000, 6)) / 1000:zg}"

    ends = f"{inward(travel.free[0], -1)} to {inward(travel.free[1], 1)} {travel.unit}"
    rows = [
        ("Range", f"{travel.range[0]:z.6g} to {travel.range[1]:z.6g} {travel.unit}"),
        (
            "Free",
            (ends if travel.stops else "all of it")
            + ", for the pairs that were followed" * bool(travel.stuck),
        ),
    ]
    for stop in travel.stops:
        what = "overlap" if stop.status == "overlap" else "touch, and nothing is proved"
        where = "" if stop.point is None else f", at {place(stop.point, found.tolerance)}"
        rows.append(("Stop", f"{pair(*stop)} {what} beyond {stop.travel:z.6g}{where}"))
    if nearest := travel.nearest:
        others = " among the other pairs" * bool(travel.touching)
        rows.append(
            ("Least gap", f"{readable(nearest.gap)} mm{others}: {pair(*nearest)}, near {nearest.travel:z.4g}")
        )
    if (kept := _clearance_in(travel, found.clearance)) != "kept":
        why = "is not kept" if kept == "broken" else "is within the least gap's bracket, and so is not proved"
        rows.append(("Clearance", f"{found.clearance:g} mm {why}"))
    rows += [
        ("Touching", pair(*each))
        for each in travel.touching
        if each not in [stop[:2] for stop in travel.stops]
    ]
    rows += [
        ("Not followed", f"{pair(*each)}, which clash from the start. A wider --tolerance may help")
        for each in travel.stuck
    ]
    return Table(rows, f"Moving {name}: {'passed' if passed else 'FAILED'}")
