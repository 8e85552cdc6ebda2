"""The verdict on one pair of parts, and the tolerance that it is good for."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from voxmodel.analysis.clash.depth import Depth
from voxmodel.analysis.clash.pairs import Body, Distance, Encounter
from voxmodel.analysis.estimate import Estimate, between
from voxmodel.analysis.mass import measure
from voxmodel.engine.lowering.displacement import DEEPEST_EXCUSED
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Solid, union

Status = Literal["overlap", "undecided", "close", "contact"]

BUDGET, RTOL = 1_000_000, 0.01
_WIDEST_FOR_FACETS = 0.05  # Millimetres.
DIGITS = "the digits of their files could explain the overlap"
FACETS = "their facets are too coarse, or were moved too far in repair, where they meet"
_LIMIT = "they are too near a limit to tell within the budget"
_SHARE_OF_DIAGONAL = 1e-5
_GLANCE = 3000
_NOTHING, _UNKNOWN = Estimate(0.0, 0.0, 0.0), Estimate(0.0, 0.0, math.inf)


@dataclass(frozen=True, eq=False)
class Pair:
    """Parts number `a` < `b`. `point` is at the deepest place if they overlap, and otherwise where they are nearest."""

    a: int
    b: int
    status: Status
    gap: Estimate[float]
    overlap: Estimate[float]  # The volume that they share.
    point: Floats | None
    nearest: Floats | None  # A point of each, shape (2, 3).
    region: Solid  # What they share.
    allowed: bool = False
    tolerance: float = 0.0  # A contact hides no overlap that is deeper.
    cause: str | None = None  # Why it is undecided.
    depth: Estimate[float] = field(
        default_factory=lambda: _UNKNOWN
    )  # The diameter of the largest ball in both.
    area: Estimate[float] | None = None  # Of a contact: where the parts lie face to face.
    baseline: Literal["known", "new", "grown"] | None = None  # If it was held against one.
    group: int = 0  # Pairs with one number are the same two shapes, placed alike.

    def __repr__(self) -> str:
        return f"Pair({self.a}, {self.b}, {self.status!r}, gap={self.gap.value:.6g}, overlap={self.overlap.value:.6g})"


def default_tolerance(one: Body, other: Body) -> float:
    return default_tolerance_for(one.diagonal, other.diagonal)


def default_tolerance_for(*diagonals: float) -> float:
    return min(_SHARE_OF_DIAGONAL * min(diagonals), DEEPEST_EXCUSED) or DEEPEST_EXCUSED


class Rules(NamedTuple):
    clearance: float
    tolerance: float
    is_given: bool  # The user's tolerance is never widened.
    budget: float
    measures: bool = True  # Whether the shared volume is wanted, which can cost more than the verdict.
    details: bool = False  # The same for the depth of an overlap and the area of a contact.

    def own(self, encounter: Encounter) -> float:
        """The tolerance, before any room is made for facets."""
        return self.tolerance if self.is_given else max(self.tolerance, encounter.digits.total)

    def excused(self, encounter: Encounter) -> float:
        """The deepest overlap, as written, that is a contact."""
        return self.tolerance if self.is_given else min(self.own(encounter), DEEPEST_EXCUSED)

    def with_facets(self, encounter: Encounter) -> float:
        """Facets can show a film of twice their error where there is none, and can hide as much again."""
        if self.is_given:
            return self.tolerance
        excused, room = self.excused(encounter), 4 * encounter.fixed_deviation
        if (
            encounter.has_only_gaps
        ):  # The file is as much the facets there as the faces, and those may overlap so far.
            return min(excused + room, DEEPEST_EXCUSED + room / 2)
        if encounter.has_curved_facets:
            return min(excused + room, _WIDEST_FOR_FACETS)
        # A crack is the file's own uncertainty, as digits are.
        return max(excused, min(room, DEEPEST_EXCUSED))


def gap_within(encounter: Encounter, tolerance: float, rtol: float, budget: float) -> Distance:
    gap = encounter.gap(0.9 * tolerance, 0.9 * rtol, budget)
    wanted = max(tolerance, rtol * gap.lower)
    return encounter.gap(0.9 * wanted, 0.0, budget) if wanted < gap.width < math.inf else gap


def with_digits(gap: Estimate[float], encounter: Encounter) -> Estimate[float]:
    """The gap before the transforms were rounded."""
    shift, stretch = encounter.digits.of_transforms + encounter.foils, encounter.digits.stretch
    if not shift + stretch:
        return Estimate(gap.value, gap.lower, gap.upper)
    return between(gap.value, max(gap.lower * (1 - stretch) - shift, 0.0), gap.upper * (1 + stretch) + shift)


def judge(a: int, b: int, encounter: Encounter, rules: Rules) -> Pair | None:
    """The verdict, still without its region, or None if the parts are clear."""
    pair, is_buried = _refined(a, b, encounter, rules)
    if pair is None or not (is_buried or (pair.status == "contact" and rules.clearance > pair.tolerance)):
        return pair
    # Digits can leave a skin over a flush hole. It must neither clash with a pin, nor hide that the pin is close.
    merged = encounter.merged(rules.tolerance if rules.is_given else DEEPEST_EXCUSED)
    if merged is None or merged.has_an_empty_part():  # A part that is nothing but skin is a wall.
        return pair
    likely, _ = _refined(a, b, merged, rules)
    if likely is not None and likely.status == "close":
        return replace(
            likely, gap=replace(likely.gap, lower=0.0), overlap=replace(_NOTHING, upper=pair.overlap.upper)
        )
    if is_buried and (likely is None or likely.status == "contact"):
        return replace(pair, status="contact", overlap=replace(_NOTHING, upper=pair.overlap.upper))
    return pair


def _refined(a: int, b: int, encounter: Encounter, rules: Rules) -> tuple[Pair | None, bool]:
    """With facets as fine as it takes. Also says whether an overlap is only that of a thin part, buried."""
    undecided = Pair(a, b, "undecided", _NOTHING, _NOTHING, None, None, union())
    while True:
        pair, is_buried = _verdict(undecided, encounter, rules._replace(budget=rules.budget / encounter.cost))
        if pair is None:
            return None, False
        wanted = max(rules.excused(encounter), RTOL * pair.gap.lower)
        is_settled = pair.status != "undecided" and pair.gap.width <= wanted
        finer = None if is_settled or pair.cause == DIGITS else encounter.finer(wanted / 4)
        if finer is None:
            if pair.status == "undecided" and pair.cause is None:
                pair = replace(pair, cause=FACETS if encounter.deviation > wanted / 4 else _LIMIT)
            pair = _with_details(pair, encounter, rules, is_buried)
            return pair if pair.status == "overlap" else _before_rounding(pair, encounter), is_buried
        encounter = finer


def _with_details(pair: Pair, encounter: Encounter, rules: Rules, is_buried: bool) -> Pair:
    digits = 2 * encounter.digits.of_transforms + encounter.digits.stretch * pair.tolerance
    if pair.status == "contact":
        depth = Estimate(0.0, 0.0, pair.tolerance + digits)
        return replace(
            pair, depth=depth, area=encounter.contact_area(pair.tolerance) if rules.details else None
        )
    if pair.status != "overlap":
        return replace(pair, depth=_NOTHING) if pair.gap.lower > encounter.digits.of_transforms else pair
    proved = 0.0 if is_buried else max(pair.tolerance - digits, 0.0)
    if not rules.details:
        return replace(pair, depth=Estimate(proved, proved, math.inf))
    assert pair.point is not None
    depth, point = encounter.largest_ball(pair.point, pair.tolerance)
    if encounter.depth_error > RTOL * depth.value and (finer := encounter.finer(RTOL / 4 * depth.upper)):
        finer.gap(math.inf, 0.0, _GLANCE)  # This sets aside the facets that are far from the other part.
        depth, point = min(
            (depth, point), finer.largest_ball(point, pair.tolerance), key=lambda each: each[0].width
        )
    most = max(min(depth.upper, (6 / math.pi * pair.overlap.upper) ** (1 / 3)), proved)
    return replace(pair, depth=between(depth.value, max(depth.lower, proved), most), point=point)


def _before_rounding(pair: Pair, encounter: Encounter) -> Pair:
    gap, overlap = with_digits(pair.gap, encounter), pair.overlap
    hidden = encounter.hidden_volume() if gap.lower == overlap.value == 0 else 0.0  # A measured one has it.
    return replace(pair, gap=gap, overlap=replace(overlap, upper=overlap.upper + hidden))


def _verdict(pair: Pair, encounter: Encounter, rules: Rules) -> tuple[Pair | None, bool]:
    own, excused, clearance = rules.own(encounter), rules.excused(encounter), rules.clearance
    gap = gap_within(encounter, excused, RTOL, rules.budget)
    # Cells cannot narrow a bracket much below what facets leave open.
    for width in (0.9 * excused, excused / 10, excused / 100):
        if any(gap.lower < limit <= gap.upper < math.inf for limit in (own, clearance)):
            gap = encounter.gap(max(width, encounter.fixed_deviation), 0.0, rules.budget)
    pair = replace(pair, gap=gap, point=_middle(gap), nearest=gap.nearest, tolerance=own)
    widened = rules.with_facets(encounter)
    if gap.lower >= own:
        if gap.upper < clearance:
            if gap.width > max(
                RTOL * gap.lower, 4 * encounter.deviation
            ):  # A running fit is a few tolerances wide.
                gap = encounter.gap(2 * encounter.deviation, 0.9 * RTOL, rules.budget / 20)
                pair = replace(pair, gap=gap, nearest=gap.nearest, point=_middle(gap))
            return replace(pair, status="close"), False
        # A gap that is just the clearance can never be told from one a little smaller.
        return None if gap.lower >= clearance - widened else pair, False

    pair = replace(pair, tolerance=max(own, widened))
    is_near = gap.upper <= pair.tolerance
    if gap.lower > 0:
        if is_near:
            return replace(pair, status="contact"), False
        return None if gap.lower >= max(clearance, encounter.digits.total) else pair, False
    return _by_depth(pair, encounter, rules, is_near)


def _middle(gap: Distance) -> Floats | None:
    return None if gap.nearest is None else arrays.frozen(gap.nearest.mean(axis=0))


def _by_depth(pair: Pair, encounter: Encounter, rules: Rules, is_near: bool) -> tuple[Pair, bool]:
    own, excused, error = rules.own(encounter), rules.excused(encounter), encounter.depth_error
    explained, threshold = max(own, encounter.digits.total), rules.with_facets(encounter) - error
    # Coarse facets of a sweep can show a plain overlap, but never a contact, so they get only a glance.
    if encounter.can_refine and encounter.deviation > excused / 4 + 2 * encounter.fixed_deviation:
        found = encounter.depth(explained + error, min(rules.budget, _GLANCE))
        if found.point is None:
            return replace(pair, overlap=_UNKNOWN), False
        return _overlap(pair, encounter, found, rules), found.is_buried

    found = encounter.depth(threshold, rules.budget) if threshold > 0 else Depth(None)
    if found.is_thin:
        status: Status = "contact" if is_near else "undecided"
        return replace(pair, status=status, overlap=Estimate(0.0, 0.0, found.volume)), False
    proved = (threshold - error) * (1 + 1e-9) if found.point is not None else 0.0
    if proved < explained and (
        found.point is not None or threshold < (explained + error) * (1 - 1e-9) or error
    ):
        shallow, found = found, encounter.deeper_than(explained, rules.budget)
        if found.point is None and shallow.point is not None:
            cause = DIGITS if explained > excused and error <= explained else None
            pair = replace(pair, cause=cause, point=encounter.in_world(shallow.point))
    if found.is_buried and explained > excused and encounter.may_have_skins:
        assert found.point is not None
        pair, found = replace(pair, cause=DIGITS, point=encounter.in_world(found.point)), Depth(None)
    if found.point is None:
        return replace(pair, overlap=_shared_volume(encounter, rules)), False
    return _overlap(pair, encounter, found, rules), found.is_buried


def _shared_volume(encounter: Encounter, rules: Rules) -> Estimate[float]:
    return (
        measure(encounter.shared, rtol=RTOL, budget=10 * rules.budget).volume if rules.measures else _UNKNOWN
    )


def _overlap(pair: Pair, encounter: Encounter, found: Depth, rules: Rules) -> Pair:
    assert found.point is not None
    volume, own = _shared_volume(encounter, rules), rules.own(encounter)
    # The ball that proves the overlap is part of it, however much the facets and the digits leave open.
    ball = 0.0 if found.is_buried else math.pi / 6 * (own - min(encounter.digits.of_transforms, own)) ** 3
    volume = between(volume.value, ball, volume.upper) if volume.lower < ball <= volume.upper else volume
    point = encounter.in_world(found.point)
    return replace(
        pair, status="overlap", gap=_NOTHING, overlap=volume, point=point, nearest=None, tolerance=own
    )
