"""Where a moving part first meets another, by conservative advancement.

No point moves faster than a known speed, so a proved gap is a stretch of travel in which nothing can touch.
Convex hulls prove longer stretches, also of flat faces that slide in contact. Otherwise, once the parts touch,
there is no gap to step by, and poses can only be sampled.
"""

import itertools
import math
import warnings
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from voxmodel.analysis.clash.distance import written_distance
from voxmodel.analysis.clash.interference import interference, verdict_on
from voxmodel.analysis.clash.pairs import Distance
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.analysis.estimate import Estimate
from voxmodel.analysis.motion.lookahead import SlideAhead, TurnAhead
from voxmodel.analysis.motion.passage import Covers, Passage
from voxmodel.analysis.motion.strokes import Motion, Slide, speed_of
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, VoxmodelWarning, warn
from voxmodel.runtime.frames import in_one_frame
from voxmodel.runtime.progress import Task
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.sheets import with_foils
from voxmodel.solids.solid import Solid, as_solid

_BUDGET = 2000
_RTOL = 0.1  # Of each gap. A narrower bracket costs more than the steps that it saves.
_SAMPLES = 100  # In a whole stroke, while the parts touch.
_MOST_FILLING = 64  # Poses that are added between samples, if so few leave no room for an overlap.
_MOST_UNDECIDED = 16  # Poses, each of which may use the whole budget of a clash check.
_BRIEF = 32  # Tolerances. Strides no longer than this are only the way into an overlap.
_STALLED = 0.6  # A gap that keeps this share of its width in a step is not being closed head on.
_MARGIN = 1 + 1e-9  # For the rounding of steps.
_NO_GAP = 1e-3  # The share of the tolerance to which a gap at the start is sought.
_GLANCE = 20_000  # Cells for that search, and for the first look at each gap.


@dataclass(frozen=True, eq=False)
class Contact:
    """Travel is in millimetres for a slide and in degrees for a turn.

    docs/guides/motion.md says what each field proves.
    """

    status: Literal["overlap", "contact", "undecided"]
    travel: Estimate[float]  # To the first touch.
    point: Floats | None  # Where that is.
    collision: Estimate[float] | None  # The travel to the first overlap, if one was found.
    tolerance: float
    guaranteed: bool
    warnings: tuple[str, ...]
    free: float = 0.0  # The travel up to which it is proved that they do not overlap.


def first_contact(
    moving: object, fixed: object, motion: Motion, tolerance: float | None = None, *, budget: int = _BUDGET
) -> Contact | None:
    """Where `moving` first touches `fixed`, or None if it is proved to stay clear for the whole stroke.

    `tolerance` is as for `interference`. After `budget` poses, the answer is "undecided".
    """
    moving, fixed = (with_foils(each)[0] for each in in_one_frame([as_solid(moving), as_solid(fixed)]))
    moving, fixed, budget = as_solid(moving), as_solid(fixed), arrays.whole(budget, "budget", 1)
    # Either part can be seen as the one that moves.
    speed = min(speed_of(moving, motion), speed_of(fixed, motion))
    start = interference(
        Assembly([Part(moving, "moving"), Part(fixed, "fixed")]), tolerance=tolerance, details=False
    )
    if speed == 0:
        raise InputError("a solid is empty, so nothing can touch it")
    passage = Passage(moving, fixed, Covers(motion), start.tolerance)
    run = _Run(moving, fixed, motion, speed * _MARGIN, start.tolerance, tolerance, budget, passage)
    return _contact_on(run, motion, start.guaranteed, start.warnings)


def contact_along(
    moving: Solid, fixed: Solid, motion: Motion, passage: Passage, tolerance: float, asked: float | None
) -> Contact | None:
    """For a caller that has prepared the two parts."""
    speed = min(speed_of(moving, motion), speed_of(fixed, motion)) * _MARGIN
    with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
        return _contact_on(
            _Run(moving, fixed, motion, speed, tolerance, asked, _BUDGET, passage), motion, True, ()
        )


def _contact_on(run: "_Run", motion: Motion, guaranteed: bool, doubts: tuple[str, ...]) -> Contact | None:
    # The brackets on the way hold however wide they are, and doubts about the parts were given above.
    with warnings.catch_warnings(action="ignore", category=VoxmodelWarning), Task("Moving"):
        finished = run.advance()
        if finished and not run.collision and not run.undecided:
            run.fill_in()
    if finished and run.near is None:
        return None

    unit, notes = "mm" if isinstance(motion, Slide) else "degrees", []
    if run.near is not None and not run.touched:
        notes.append(
            f"the gap could not be told from a touch after {run.near:.6g} of {motion.stroke:.6g} {unit}"
        )
    elif run.undecided and not run.collision:
        notes.append(f"an overlap could be neither proved nor ruled out after {run.undecided[0]:.6g} {unit}")
    if not finished and not run.budget:
        notes.append(f"the budget ran out after {run.travel:.6g} of {motion.stroke:.6g} {unit}")
    strides = [stride.length for stride in run.unproved if run.touched]
    # The brackets of an overlap hold whatever was leapt, and a short touch on the way into it hides nothing.
    if strides and (
        not run.collision or (max(strides) > _BRIEF * run.least and sum(strides) > motion.stroke / _SAMPLES)
    ):
        notes.append(
            f"the parts touch for up to {sum(strides):.3g} {unit}, where poses were only sampled: "
            f"an overlap that lasts less than {max(strides):.3g} {unit} may have been missed"
        )
    for message in notes:
        warn(message)
    is_contact = finished and run.touched and not run.undecided and not run.collision
    return Contact(
        "overlap" if run.collision else "contact" if is_contact else "undecided",
        run.first_touch(is_contact),
        run.point,
        run.collision,
        run.widest_tolerance,
        guaranteed and not (is_contact and strides),
        (*doubts, *notes),
        motion.stroke if is_contact and not strides else run.free,
    )


class _Stride(NamedTuple):
    """Travel that no gap was proved for."""

    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start


class _Run:
    """One stroke, and what has been found on it so far."""

    def __init__(
        self,
        moving: Solid,
        fixed: Solid,
        motion: Motion,
        speed: float,
        tolerance: float,
        asked: float | None,
        budget: int,
        passage: Passage,
    ) -> None:
        """`tolerance` sizes the steps. Poses are judged by the one `asked` for, as a default depends on the pose."""
        self._moving, self._fixed, self._motion = moving, fixed, motion
        self._speed, self._tolerance, self._asked = speed, tolerance, asked
        self._ahead = (
            SlideAhead(moving, fixed, motion, tolerance)
            if isinstance(motion, Slide)
            else TurnAhead(moving, fixed, motion)
        )
        self.least = tolerance / speed  # The travel in which no point moves further than the tolerance.
        self.budget, self.widest_tolerance, self.travel = budget, tolerance, 0.0
        self._passage, self.free = passage, 0.0
        self.near: float | None = None  # The first pose with no gap to step by. Nothing touches before it.
        self.touched = False  # Whether any pose was within the tolerance.
        # Within the tolerance the exact touch may still be to come, so only its end bounds the first one.
        self._last_touch = self._parted = math.inf
        self._gap_closed = False
        self.unproved: list[_Stride] = []  # Those that are long enough to hide an overlap.
        self.undecided: list[float] = []
        self.collision: Estimate[float] | None = None
        self.point: Floats | None = None

    def first_touch(self, is_contact: bool) -> Estimate[float]:
        lower = self.travel if self.near is None else self.near
        end = self.collision.upper if self.collision else self._last_touch if is_contact else math.inf
        return Estimate(lower, lower, min(self._parted, end))

    def advance(self) -> bool:
        """Goes on to the first overlap or to the end. False if it has to give up."""
        stroke, stride, last_gap, before = self._motion.stroke, self.least, math.inf, 0.0
        clear_until: float | None = None  # After a sample.
        while self.budget and len(self.undecided) < _MOST_UNDECIDED:
            self.budget -= 1
            gap = self._gap()
            free = gap.lower / self._speed
            is_apart = gap.upper > self._tolerance and gap.lower > self._tolerance / 4
            if clear_until is not None:
                if self.travel - free - clear_until > 2 * self.least * _MARGIN:
                    self.unproved.append(_Stride(clear_until, self.travel - free))
                self._last_touch = self.travel
                if is_apart and self._gap_closed:
                    self._parted = min(self._parted, self.travel)
            if is_apart:
                step = max(free, self._passage.apart_until(self.travel, stroke, gap.lower) - self.travel)
                if gap.lower > _STALLED * last_gap and step < _SAMPLES * free:
                    step = max(step, self._ahead.free_travel(self.travel, gap.lower) / _MARGIN)
                if self.travel + step > stroke:
                    return True
                stride, last_gap, clear_until = self.least, gap.lower, None
                self._prove(self.travel + step)
            else:
                if self._sample(gap, before) or self.travel == stroke:
                    return True
                if not self.undecided and (slid := self._slide_on()) > free:
                    free, stride = min(slid, stroke), self.least
                self._prove(self.travel + free)
                step, stride = max(stride, free), min(2 * stride, stroke / _SAMPLES)
                clear_until = self.travel + free
            before, self.travel = self.travel, min(self.travel + step, stroke)
        return False

    def _gap(self) -> Distance:
        """Between curved faces that nearly fit, hulls prove a gap far sooner than a search does."""
        pose, tolerance = self._pose(self.travel), self._tolerance
        gap = written_distance(pose, self._fixed, _RTOL, tolerance / 4, budget=_GLANCE)
        if gap.width <= max(_RTOL * gap.lower, tolerance / 4) or (self.touched and gap.upper <= tolerance):
            return gap
        if lower := self._passage.gap_at(self.travel, gap.upper):
            return replace(gap, lower=max(lower, gap.lower))
        return gap if gap.upper <= tolerance else written_distance(pose, self._fixed, _RTOL, tolerance / 4)

    def _slide_on(self) -> float:
        """The travel for which parts that touch are proved not to overlap."""
        if isinstance(self._ahead, TurnAhead):
            ahead = self._ahead.free_travel(self.travel, self._tolerance) / _MARGIN
            if ahead > self._motion.stroke / _SAMPLES:
                return ahead
        return self._passage.sliding_until(self.travel, self._motion.stroke) - self.travel

    def _prove(self, travel: float) -> None:
        if not (self.unproved or self.undecided):
            self.free = min(travel, self._motion.stroke)

    def fill_in(self) -> None:
        """Makes a proof of a brief touch: between poses this close, no point is further from one than the tolerance."""
        counts = [math.ceil(stride.length / (2 * self.least)) for stride in self.unproved]
        if sum(counts) - len(counts) > min(self.budget, _MOST_FILLING):
            return
        for stride, count in zip(self.unproved, counts):
            poses = np.linspace(*stride, count + 1).tolist()
            for before, travel in itertools.pairwise(poses[:-1]):
                pair = self._pair(travel)
                if pair and pair.status == "overlap":
                    return self._find_collision(before, travel)
                if pair and pair.status == "undecided":
                    return self.undecided.append(travel)
        self.unproved = []

    def _sample(self, gap: Distance, before: float) -> bool:
        """Judges the present pose, which has no gap to step by. True if the parts overlap."""
        is_plain = gap.lower > 0 and gap.upper <= self._tolerance
        pair = None if is_plain else self._pair(self.travel)
        status = pair.status if pair else None
        if self.point is None and is_plain and gap.nearest is not None:
            self.point = gap.nearest.mean(axis=0)
        if self.near is None:
            self.near = self.travel
        if self.point is None and pair:
            self.point = pair.point
        touches = gap.upper <= self._tolerance or status in ("contact", "overlap")
        if touches:
            self.touched, self._last_touch = True, self.travel
            self._gap_closed |= gap.lower == 0
            if self.travel == 0 and gap.lower == 0 and self._starts_with_no_gap():
                self._parted = 0.0
        if status == "overlap":
            self._find_collision(before, self.travel)
        elif status == "undecided":
            self.undecided.append(self.travel)
        return status == "overlap"

    def _starts_with_no_gap(self) -> bool:
        return (
            written_distance(
                self._moving, self._fixed, _RTOL, _NO_GAP * self._tolerance, budget=_GLANCE
            ).lower
            == 0
        )

    def _pose(self, travel: float) -> Solid:
        return self._motion.place(self._moving, travel)

    def _pair(self, travel: float) -> Pair | None:
        if (pair := verdict_on(self._pose(travel), self._fixed, self._asked)) is not None:
            self.widest_tolerance = max(self.widest_tolerance, pair.tolerance)
        return pair

    def _find_collision(self, free: float, stuck: float) -> None:
        """Bisects between a pose with no overlap and one that has."""
        assert self.near is not None
        while stuck - free > self.least and free < (middle := (free + stuck) / 2) < stuck:
            pair = self._pair(middle)
            free, stuck = (free, middle) if pair and pair.status == "overlap" else (middle, stuck)
        self.collision = Estimate(max(free, self.near), self.near, stuck)
