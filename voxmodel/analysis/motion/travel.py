"""How far some parts of an assembly can move before they meet the others, and the least gap on the way."""

import itertools
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.distance import written_distance
from voxmodel.analysis.clash.interference import allowed_pairs, interference
from voxmodel.analysis.clash.verdict import default_tolerance_for
from voxmodel.analysis.estimate import Estimate
from voxmodel.analysis.motion.contact import contact_along
from voxmodel.analysis.motion.passage import Covers, Passage
from voxmodel.analysis.motion.strokes import Motion, Slide, Turn
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, VoxmodelWarning, warn
from voxmodel.runtime.progress import Task
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.names import matches
from voxmodel.solids.robot import TURNING, Robot
from voxmodel.solids.sheets import with_foils


class Stop(NamedTuple):
    """Parts number `a`, which moves, and `b` end the free interval at `travel`."""

    a: int
    b: int
    status: str  # "overlap", or "undecided" if nothing beyond could be proved.
    travel: float
    collision: float | None  # An overlap is proved here.
    point: Floats | None


class Approach(NamedTuple):
    """Parts number `a` and `b` come this near, at about that `travel`."""

    a: int
    b: int
    gap: Estimate[float]
    travel: float
    point: Floats | None


@dataclass(frozen=True, eq=False)
class Travel:
    """In `unit`, "mm" or "degrees". Within `free`, no pair that was followed overlaps.

    `nearest` is among the pairs that never touch. Pairs that overlap from the start are `stuck`, and are not followed.
    """

    unit: str
    range: tuple[float, float]
    free: tuple[float, float]
    stops: tuple[Stop, ...]
    nearest: Approach | None
    touching: tuple[tuple[int, int], ...]  # The pairs that are in contact somewhere within `free`.
    stuck: tuple[tuple[int, int], ...]
    guaranteed: bool

    @property
    def least_gap(self) -> Estimate[float] | None:
        return None if self.nearest is None else self.nearest.gap

    @property
    def passed(self) -> bool:
        return self.guaranteed and not self.stops and not self.stuck


def free_travel(
    assembly: Assembly,
    moving: str | Iterable[str],
    motion: Motion,
    tolerance: float | None = None,
    *,
    allow: Iterable[tuple[str, str]] = (),
) -> Travel:
    """Moves the parts that the patterns `moving` pick, all together. The rest is as for `interference`."""
    assembly = assembly if isinstance(assembly, Assembly) else Assembly(assembly)
    if not isinstance(motion, Slide | Turn):
        raise InputError(f"the motion must be a Slide or a Turn, not {motion!r:.80}")
    numbers = set(matches(moving, [str(part.name) for part in assembly.parts]))
    found = _Mover(assembly, numbers, tolerance, allow).through([(1.0, motion)])
    return replace(found, unit="mm" if isinstance(motion, Slide) else "degrees")


def sweep_joint(
    robot: Robot, joint: str, tolerance: float | None = None, *, allow: Iterable[tuple[str, str]] = ()
) -> Travel:
    """Goes both ways through a joint's range, from the robot's pose. Travel is given as values of the joint."""
    if not isinstance(robot, Robot):
        raise InputError("only a robot has joints. Load one from a URDF file")
    own = robot.driven(joint)
    if followers := [each.name for each in robot.joints.values() if each.mimic and each.mimic.joint == joint]:
        raise InputError(
            f"the joint {joint!r} cannot be swept, as {followers[0]!r} mimics it. Check some poses instead"
        )
    value, is_turn = robot.value_of(joint), own.kind in TURNING
    low, high = own.limits
    if high - low == math.inf:
        if not is_turn:
            raise InputError(f"the joint {joint!r} has no limits to sweep between")
        low, high = value - 180, value + 180
    if not low <= value <= high:
        robot = robot.pose({joint: (value := min(max(value, low), high))})
    frame, links = robot.frame_of(own.child), robot.moved_by(joint)
    axis, strokes = (
        frame[:3, :3] @ own.axis,
        [each for each in (low - value, high - value) if abs(each) > 1e-9],
    )
    motions = [
        (math.copysign(1, each), Turn(each, axis, frame[:3, 3]) if is_turn else Slide(each * axis))
        for each in strokes
    ]
    numbers = {number for number, part in enumerate(robot.parts) if part.name in links}
    found = _Mover(robot, numbers, tolerance, allow).through(motions, value)
    return replace(found, unit=own.unit)


class _Mover:
    def __init__(
        self, assembly: Assembly, moving: set[int], tolerance: float | None, allow: Iterable[tuple[str, str]]
    ) -> None:
        names, self._asked = [str(part.name) for part in assembly.parts], tolerance
        if not 0 < len(moving) < len(names):
            raise InputError(f"{'every' if moving else 'no'} part moves, so none can meet another")
        self._solids = [with_foils(part.solid)[0] for part in assembly.parts]
        is_allowed = allowed_pairs(allow := list(allow), names, [])
        sides = [moving, set(range(len(names))) - moving]
        numbered = Assembly(
            replace(part, name=f"{number in moving}/{number}") for number, part in enumerate(assembly.parts)
        )
        with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
            start = interference(numbered, tolerance=tolerance, between=[("True", "False")], details=False)
        self._guaranteed = start.guaranteed
        for message in () if start.guaranteed else start.warnings[:1]:
            warn(message)
        listed = {ends: pair for pair in start.pairs for ends in ((pair.a, pair.b), (pair.b, pair.a))}
        pairs = [
            ends
            for ends in itertools.product(*map(sorted, sides))
            if not is_allowed(*ends) and all(np.ptp(self._solids[each].bounds) for each in ends)
        ]
        self._stuck = [ends for ends in pairs if ends in listed and listed[ends].status != "contact"]
        self._touching = {ends for ends in pairs if ends in listed} - set(self._stuck)
        self._tolerances = {
            ends: listed[ends].tolerance
            if ends in listed
            else tolerance or default_tolerance_for(*map(self._size, ends))
            for ends in pairs
            if ends not in self._stuck
        }

    def _size(self, number: int) -> float:
        return math.dist(*self._solids[number].bounds)

    def through(self, motions: list[tuple[float, Motion]], start: float = 0.0) -> Travel:
        """Each motion starts from the same pose, and has the sign that its travel is given."""
        whole, free, stops, ways = [start, start], [start, start], [], []
        with Task("Moving", len(motions)) as task:
            for sign, motion in motions:
                covers = Covers(motion)
                passages = {
                    (a, b): Passage(self._solids[a], self._solids[b], covers, tolerance)
                    for (a, b), tolerance in self._tolerances.items()
                }
                stop = self._first_stop(motion, passages)
                end = motion.stroke if stop is None else stop.travel
                whole[sign > 0], free[sign > 0] = start + sign * motion.stroke, start + sign * end
                if stop:
                    collision = None if stop.collision is None else start + sign * stop.collision
                    stops.append(stop._replace(travel=free[sign > 0], collision=collision))
                ways.append((sign, end, passages))
                task.advance()
        nearest = self._nearest(ways, start)
        touching, stuck = tuple(sorted(self._touching)), tuple(self._stuck)
        return Travel(
            "",
            (whole[0], whole[1]),
            (free[0], free[1]),
            tuple(stops),
            nearest,
            touching,
            stuck,
            self._guaranteed,
        )

    def _first_stop(self, motion: Motion, passages: dict[tuple[int, int], Passage]) -> Stop | None:
        """The hulls are quick to clear most pairs, and to show which of the others comes first."""
        stalls = {
            ends: passage.apart_until(0.0, motion.stroke, math.inf) for ends, passage in passages.items()
        }
        stop, touches = None, {}
        for a, b in sorted(stalls, key=stalls.__getitem__):
            end = motion.stroke if stop is None else stop.travel
            if stalls[a, b] > end or not end:
                break
            parts = self._solids[a], self._solids[b]
            found = contact_along(
                *parts, motion.up_to(end), passages[a, b], self._tolerances[a, b], self._asked
            )
            if found is not None:
                touches[a, b] = found.travel.lower
                if found.free < end:
                    collision = found.collision.upper if found.collision else None
                    stop = Stop(
                        a,
                        b,
                        "overlap" if found.collision else "undecided",
                        found.free,
                        collision,
                        found.point,
                    )
        self._touching |= {ends for ends, travel in touches.items() if stop is None or travel <= stop.travel}
        self._touching |= {(stop.a, stop.b)} if stop else set()
        return stop

    def _nearest(
        self, ways: list[tuple[float, float, dict[tuple[int, int], Passage]]], start: float
    ) -> Approach | None:
        def box_gap(ends: tuple[int, ...]) -> float:
            one, other = (self._solids[each].bounds for each in ends)
            return float(np.linalg.norm(np.maximum(np.maximum(one[0] - other[1], other[0] - one[1]), 0)))

        apart = sorted(self._tolerances.keys() - self._touching, key=lambda ends: (box_gap(ends), ends))
        if not apart:
            return None
        a, b = apart[0]
        with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
            gap = written_distance(self._solids[a], self._solids[b], 0.01, self._tolerances[a, b])
        point = None if gap.nearest is None else gap.nearest.mean(axis=0)
        best, lower = Approach(a, b, Estimate(gap.value, gap.lower, gap.upper), start, point), gap.lower
        for (sign, end, passages), (a, b) in itertools.product(ways, apart):
            if (found := passages[a, b].least_gap(end, lower)) is not None:
                lower = min(lower, found[0].lower)
                if found[0].upper < best.gap.upper:
                    best = Approach(a, b, found[0], start + sign * found[1], found[2])
        return best._replace(gap=replace(best.gap, lower=lower))
