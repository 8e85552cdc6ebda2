"""Which parts of an assembly collide, which only touch, and how much room the others have."""

import fnmatch
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from voxmodel.analysis.clash.aspect_ratio import Aspect
from voxmodel.analysis.clash.cells import ClashWorkspace, new_clash_workspace
from voxmodel.analysis.clash.pairs import Body, Encounter, Setting
from voxmodel.analysis.clash.repeats import Copies, copies_among, repeats_among
from voxmodel.analysis.clash.scope import Scope, not_negative
from voxmodel.analysis.clash.sheets import judged_as_sheets
from voxmodel.analysis.clash.verdict import (
    BUDGET,
    DIGITS,
    FACETS,
    Pair,
    Rules,
    default_tolerance,
    judge,
)
from voxmodel.analysis.estimate import exactly
from voxmodel.engine.lowering.displacement import DEEPEST_EXCUSED
from voxmodel.engine.walk import PerThread
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError, VoxmodelError, warn
from voxmodel.runtime.parallel.jobs import Client, on_cluster, run_job
from voxmodel.runtime.parallel.threads import threads
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.bounds import OUTWARD, meeting_pairs
from voxmodel.solids.foreign import with_parts
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.solid import Boolean, Operation, Solid, union

_WORST_FIRST = ("overlap", "undecided", "close", "contact")
_MANY_COPIES = 20
_UNCHECKED = Body(union(), None, 0.0, np.eye(3), 0.0, 0.0, Aspect(1.0, np.inf), [])
_REMEDIES = {
    DIGITS: "Export with more digits, or nearer the origin",
    FACETS: "Try a wider tolerance, or a finer tessellation",
}


@dataclass(frozen=True, eq=False)
class Interference:
    """`pairs` has the worst first, and leaves out those that are clear. `tolerance` is the largest of theirs."""

    assembly: Assembly
    pairs: tuple[Pair, ...]
    clearance: float
    tolerance: float
    guaranteed: bool
    warnings: tuple[str, ...]
    unproved: tuple[
        int, ...
    ] = ()  # The parts whose shape rests on a guess, unless all their pairs are allowed.
    checked: int = 0  # The number of pairs, with those that are clear.

    @functools.cached_property
    def parts(self) -> tuple[str, ...]:
        return tuple(str(part.name) for part in self.assembly.parts)

    @property
    def passed(self) -> bool:
        """Whether every pair was proved to be in contact or clear, or is allowed. What was not checked fails."""
        is_checked = len(self.assembly.parts) > 1 and not self.unproved
        return is_checked and all(pair.allowed or pair.status == "contact" for pair in self.pairs)


def interference(
    assembly: Assembly | Iterable[object],
    clearance: float = 0.0,
    tolerance: float | None = None,
    *,
    allow: Iterable[tuple[str, str]] = (),
    budget: float = BUDGET,
    client: Client | None = None,
    between: Iterable[tuple[str, str]] = (),
    clearances: Iterable[tuple[str, str, float]] = (),
    details: bool = True,
) -> Interference:
    """Prove for each pair of parts that they overlap, are in contact, are closer than `clearance`, or are clear.

    By default each pair has its own `tolerance`: 1e-5 of the smaller part's diagonal and at most 0.01 mm, or what
    the files' digits leave open, with room for a CAD file's gaps, or a mesh's cracks, where they touch the other part.
    `allow` lists expected pairs by name, with shell-style wildcards. A pair that needs more than `budget`
    cells is undecided. With a Dask `client`, its workers check the pairs.

    `between` lists pairs of patterns, as for `Assembly.only`, and then only parts of the one are checked against parts
    of the other. `clearances` gives such groups their own clearance, and the last that fits counts.
    Without `details`, overlaps get no depth and contacts no area, which is quicker.
    """
    assembly = with_parts(assembly) or assembly  # type: ignore[assignment]
    if not isinstance(assembly, Assembly):
        assembly = Assembly(assembly if isinstance(assembly, Iterable) else [assembly])
    clearance, budget = not_negative(clearance, "clearance"), arrays.positive(budget, "budget")
    names = [str(part.name) for part in assembly.parts]
    scope = Scope(names, clearance, between, clearances)
    copies = copies_among([part.solid for part in assembly.parts])
    bodies = _bodies(assembly, copies, scope)
    tolerance = None if tolerance is None else arrays.positive(tolerance, "tolerance")
    doubts = list(dict.fromkeys(doubt for body in bodies for doubt in body.doubts))
    warnings = doubts + [
        f"the part {name!r} is empty"
        for name, body in zip(names, bodies)
        if body.box is None and not body.doubts and body is not _UNCHECKED
    ]
    if len(bodies) < 2:
        warnings.append(
            "there are no two parts to check. To take an OpenSCAD model apart, load it with parts or split"
        )
    is_allowed = allowed_pairs(allow, names, warnings)

    candidates = scope.among(_near_pairs(bodies, scope.widest, tolerance))
    gaps = scope.clearances_of(candidates)
    boxes = np.array([np.zeros((2, 3)) if body.box is None else body.box for body in bodies]).reshape(
        -1, 2, 3
    )
    repeats = repeats_among(copies, boxes, candidates, gaps)
    firsts = sorted({repeat.first for repeat in repeats})
    job = _Judge(bodies, tolerance, budget, 1 if len(firsts) > 1 else None, details=details)
    with on_cluster(client):
        asked = [
            (int(candidates[first, 0]), int(candidates[first, 1]), float(gaps[first])) for first in firsts
        ]
        verdicts = dict(zip(firsts, run_job(job, asked, "Checking pairs")))
    pairs = []
    for (a, b), repeat in zip(candidates.tolist(), repeats):
        if (pair := verdicts[repeat.first]) is not None:
            region = Boolean(Operation.INTERSECTION, (bodies[a].solid, bodies[b].solid))
            pairs.append(
                repeat.of(pair, a=a, b=b, region=region, allowed=is_allowed(a, b), group=repeat.first)
            )
    pairs.sort(
        key=lambda pair: (
            _WORST_FIRST.index(pair.status),
            -pair.overlap.value,
            pair.gap.value,
            pair.a,
            pair.b,
        )
    )
    largest = tolerance or max((pair.tolerance for pair in pairs), default=0.0) or _largest_default(bodies)
    warnings += _caveats(pairs, names, scope.narrowest, largest)
    for message in warnings:
        warn(message)
    unproved = tuple(
        index
        for index, body in enumerate(bodies)
        if body.doubts and not all(other == index or is_allowed(index, other) for other in range(len(bodies)))
    )
    return Interference(
        assembly, tuple(pairs), clearance, largest, not doubts, tuple(warnings), unproved, scope.count
    )


def verdict_on(one: Solid, other: Solid, tolerance: float | None) -> Pair | None:
    """As `interference` gives for two solids with no clearance, but without the volume and the region they share."""
    bodies = [Body.of(one), Body.of(other)]
    near = _near_pairs(bodies, 0.0, tolerance)
    return _Judge(bodies, tolerance, BUDGET, None, measures=False)((0, 1, 0.0)) if len(near) else None


def _bodies(assembly: Assembly, copies: Copies, scope: Scope) -> list[Body]:
    """Many copies of one shape are prepared once."""
    counts, shapes, bodies = np.bincount(copies.numbers).tolist(), dict[int, Body](), []
    for index, (part, number) in enumerate(zip(assembly.parts, copies.numbers.tolist())):
        try:
            if counts[number] >= _MANY_COPIES and scope.has(index) and number not in shapes:
                shapes[number] = Body.of(copies.shapes[number])
            moved = shapes[number].moved(part.solid, copies.matrices[index]) if number in shapes else None
            bodies.append(moved or Body.of(part.solid) if scope.has(index) else _UNCHECKED)
        except VoxmodelError as error:
            raise InputError(f"the part {part.name!r} cannot be checked: {error}") from None
    return bodies


def _largest_default(bodies: list[Body]) -> float:
    """Among all pairs, for a report that lists none."""
    largest = sorted(bodies, key=lambda body: body.diagonal)[-2:]
    return default_tolerance(largest[0], largest[-1]) if largest else DEEPEST_EXCUSED


def _caveats(pairs: list[Pair], names: list[str], clearance: float, tolerance: float) -> Iterator[str]:
    for cause, remedy in _REMEDIES.items():
        if undecided := [pair for pair in pairs if pair.cause == cause and not pair.allowed]:
            more = f", nor are {len(undecided) - 1:,} more pairs" if len(undecided) > 1 else ""
            one, other = names[undecided[0].a], names[undecided[0].b]
            yield f"{one!r} and {other!r} are not decided{more}, as {cause}. {remedy}"
    if 0 < clearance < tolerance:
        yield (
            f"the clearance of {clearance:g} mm is below the tolerance, which is up to {tolerance:.3g} mm, "
            "so a gap that is too narrow can pass as a contact"
        )


def allowed_pairs(
    allow: Iterable[tuple[str, str]], names: list[str], warnings: list[str]
) -> Callable[[int, int], bool]:
    groups = list(_allowed_groups(allow, names, warnings))
    return lambda a, b: any(
        (a in ones and b in others) or (b in ones and a in others) for ones, others in groups
    )


def _allowed_groups(
    allow: Iterable[tuple[str, str]], names: list[str], warnings: list[str]
) -> Iterator[list[set[int]]]:
    for patterns in allow:
        if isinstance(patterns, str) or len(patterns) != 2:
            raise InputError(f"allow takes pairs of names, not {patterns!r:.80}")
        group = [
            {
                index
                for index, name in enumerate(names)
                if name == pattern or fnmatch.fnmatchcase(name, pattern)
            }
            for pattern in patterns
        ]
        warnings += [
            f"allow: no part is named {pattern!r}" for pattern, found in zip(patterns, group) if not found
        ]
        yield group


def _near_pairs(bodies: list[Body], clearance: float, tolerance: float | None) -> Ints:
    """Each box grows by its own part's share of the furthest that a pair of it can matter."""
    present = [(index, body) for index, body in enumerate(bodies) if body.box is not None]
    shares = [
        max(clearance, tolerance or default_tolerance(body, body)) / 2 + body.digits for _, body in present
    ]
    boxes = np.array([body.box for _, body in present]).reshape(-1, 2, 3)
    boxes = boxes + np.reshape(shares, (-1, 1, 1)) * (1 + 1e-6) * OUTWARD
    numbers = np.array([index for index, _ in present], np.int64)
    return numbers[np.array(list(meeting_pairs(boxes)), np.int64).reshape(-1, 2)]


@dataclass(frozen=True)
class _Judge:
    """Gives the verdict on two of the bodies, still without its region."""

    bodies: list[Body]
    tolerance: float | None
    budget: float
    threads: int | None  # For one pair.
    measures: bool = True
    details: bool = False
    cropper: Cropper = field(default_factory=Cropper)
    workspaces: PerThread[ClashWorkspace] = field(default_factory=lambda: PerThread(new_clash_workspace))

    def __call__(self, asked: tuple[int, int, float]) -> Pair | None:
        a, b, clearance = asked
        one, other = self.bodies[a], self.bodies[b]
        tolerance = self.tolerance or default_tolerance(one, other)
        widest = max(tolerance, one.digits + other.digits)
        setting = Setting(max(clearance, widest), widest + 2 * (one.deviation + other.deviation))
        has_sheet = one.is_sheet or other.is_sheet
        rules = Rules(
            clearance,
            tolerance,
            self.tolerance is not None,
            self.budget,
            self.measures and not has_sheet,
            self.details,
        )
        with threads(self.threads):
            pair = judge(a, b, Encounter(one, other, setting, self.cropper, self.workspaces.get()), rules)
        if pair is None or not has_sheet:
            return pair
        if one.is_sheet and other.is_sheet and pair.status == "contact":
            pair = judged_as_sheets(pair, one.solid, other.solid)
        return replace(pair, overlap=exactly(0.0), depth=exactly(0.0))
