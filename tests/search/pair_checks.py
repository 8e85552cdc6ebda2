"""The promises that are made of two solids, at rest or in motion. The subject is the first of them."""

import numpy as np

import voxmodel as vm
from tests.search import exact
from tests.search.cases import AXES, one_of, unit
from tests.search.figures import INSIDE, OUTSIDE, Node
from tests.search.solid_checks import bracket
from tests.search.subjects import Subject, require

_CELLS = 3000
_COARSEST_FACETS = 1e-3  # Of a sweep's size.


class _Pair:
    def __init__(self, subject, maker, record):
        case = subject.case
        self.a, self.b = subject, Subject(case, case.b, maker.rng, record)
        self.shared = Subject(case, case.joined("&"), maker.rng, record)
        self.rounding, self.size = self.shared.rounding, self.shared.figure.size
        self.linear = case.matrix[:3, :3].astype(float)
        self.gap = None if case.gap is None else case.gap * np.linalg.norm(self.linear[0])
        if self.gap is not None:
            record.oracle.add("closed form: gap")

    def check_gap(self, gap, nearest):
        if self.gap is not None and self.gap >= 0:
            bracket(gap, self.gap, self.rounding / 50, "gap")
        elif gap.lower > 0:
            self.shared.refute(self.witnesses(), False, "parts that overlap have a gap", self.rounding)
        if nearest is not None:
            apart = np.linalg.norm(nearest[0] - nearest[1])
            require(
                apart <= gap.upper + self.rounding, "the nearest points are further than the gap", gap, apart
            )
            margin = max(self.rounding, gap.upper - apart)  # What the bracket allows for a knife edge.
            for part, point in zip((self.a, self.b), nearest):
                if not part.has_facets:
                    part.refute(point[None], True, "a nearest point is not of its part", margin)

    def witnesses(self):
        found, case = self.shared.witnesses(), self.a.case
        if case.towards is None:
            return found
        middle = case.a.support(case.towards) + case.gap / 2 * case.towards
        return np.vstack([exact.applied(case.matrix.astype(float), middle), found])


def distance(subject, maker, record):
    pair = _Pair(subject, maker, record)
    try:
        found = vm.distance(pair.a.solid, pair.b.solid, maker.power(-2, -0.5), budget=maker.power(1, 3.5))
    except vm.InputError as error:
        if "is empty" not in str(error):
            raise
        return
    pair.check_gap(found, found.nearest)


def clash(subject, maker, record):
    pair = _Pair(subject, maker, record)
    gap, clearance, tolerance = pair.gap, one_of(maker.rng, (0, 0.1 * pair.size)), None
    if gap and abs(gap) > 100 * pair.rounding and maker.chance(0.5, "near a limit"):
        limit = abs(gap) * (1 + one_of(maker.rng, (-1, 1)) * maker.power(-4, 0))
        clearance, tolerance = (limit, None) if maker.chance(0.5) else (clearance, limit)
    if gap and gap < -100 * pair.rounding and maker.chance(0.5, "near a limit"):
        tolerance = -gap * maker.power(-0.8, 0)
    report = vm.interference([pair.a.solid, pair.b.solid], clearance, tolerance, budget=_CELLS)
    found, tolerance = report.pairs[0] if report.pairs else None, report.tolerance
    status = found.status if found else "clear"
    if maker.is_ordinary:
        record.shortfall.add(f"ordinary verdicts: {'undecided' if status == 'undecided' else 'decided'}")

    if subject.case.is_buried:
        record.shortfall.add(f"buried specks: {status}")
        is_lost_in_rounding = pair.b.figure.size < 4 * pair.rounding
        require(
            status in ("overlap", "undecided") or is_lost_in_rounding, f"a buried speck is called {status}"
        )
    if gap is not None:
        least, most = max(gap - pair.rounding, 0), max(gap + pair.rounding, 0)
        possible = {
            "overlap": gap < pair.rounding,
            "contact": least <= tolerance,
            "close": most >= tolerance and least <= clearance,
            "clear": most > 0 and most >= clearance - tolerance,
            "undecided": True,
        }
        require(possible[status], f"the verdict {status} is wrong", gap, clearance, tolerance)
    if status == "overlap":
        facets = sum(_COARSEST_FACETS * part.figure.size for part in (pair.a, pair.b) if part.has_facets)
        # docs/guides/interference.md allows this much at the tip of a cone.
        cones = [leaf.size for leaf in pair.shared.figure.leaves if leaf.name in ("cone", "conic")]
        tip = np.sqrt(pair.rounding * max(cones, default=0))
        verdict = pair.shared.figure.verdict(found.point, pair.rounding + facets + tip)
        require(verdict != OUTSIDE, "the point of an overlap is not in both parts", found.point.tolist())
    elif status != "undecided":
        depth = pair.rounding + (status == "contact") * tolerance / 2
        pair.shared.refute(pair.witnesses(), False, f"parts that overlap are called {status}", depth)
    if found:
        pair.check_gap(found.gap, found.nearest)
        if truth := pair.shared.truth:
            bracket(found.overlap, truth.volume, truth.doubt, "overlap")


def _motion(maker, pair, towards):
    """A motion, and the steps that take a part back along it by some travel."""
    way = one_of(maker.rng, (-towards, unit(maker.rng) - towards / 2, np.cross(towards, unit(maker.rng))))
    if maker.chance(0.5):
        slide = vm.Slide(way * pair.size * maker.rng.uniform(0.1, 1))
        return slide, lambda travel: [exact.translate(-travel * slide.direction)]
    centre = pair.b.figure.box.mean(axis=0) + pair.size * maker.rng.random() * unit(maker.rng)
    axis = one_of(maker.rng, (unit(maker.rng), one_of(maker.rng, AXES)))
    sign = one_of(maker.rng, (-1, 1))
    turn = vm.Turn(sign * maker.rng.uniform(5, 120), axis, centre)
    return turn, lambda travel: [
        exact.translate(-centre),
        exact.rotate(-sign * travel, axis),
        exact.translate(centre),
    ]


def first_contact(subject, maker, record):
    """The second part is taken back from a pose in which it touches the first, if only in passing."""
    pair = _Pair(subject, maker, record)
    motion, back = _motion(maker, pair, pair.linear @ subject.case.towards / np.linalg.norm(pair.linear[0]))
    travel = motion.stroke * one_of(maker.rng, (maker.rng.random(), 0.5, 0.999))
    start = pair.b.figure.moved(*back(travel))
    found = vm.first_contact(start.solid, pair.a.solid, motion, pair.size * maker.power(-4, -2), budget=25)
    require(found is not None, "a contact is missed", motion, travel)
    require(found.travel.lower <= travel * (1 + 1e-6), "the first touch is too late", motion, travel, found)
    earlier = Node("&", pair.a.figure, start.moved(*back(-found.travel.lower * maker.rng.random())))
    points = pair.a.landmarks()
    for point in points[earlier.holds(points)][:3] if found.travel.lower else ():
        require(
            earlier.verdict(point, pair.rounding) != INSIDE, "parts overlap before they touch", motion, found
        )


def swept(subject, maker, record):
    pair = _Pair(subject, maker, record)
    motion, back = _motion(maker, pair, unit(maker.rng))
    tree = vm.swept(pair.b.solid, motion, pair.size / maker.rng.uniform(3, 12))
    marks = pair.b.landmarks()
    for travel in motion.stroke * np.array([0, 1, *maker.rng.random(4)]):
        moved = marks
        for step in back(-travel):
            moved = exact.applied(step.matrix.astype(float), moved)
        pair.b.refute(marks[~tree.contains(moved)], False, "the swept voxels miss a point", pair.rounding)
