"""The shortest distance between two solids."""

import math
from dataclasses import replace

from voxmodel.analysis.clash.cells import new_clash_workspace
from voxmodel.analysis.clash.pairs import Body, Distance, Encounter, Setting
from voxmodel.analysis.clash.verdict import BUDGET, RTOL, Rules, default_tolerance, gap_within, with_digits
from voxmodel.engine.lowering.displacement import DEEPEST_EXCUSED
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.frames import in_one_frame
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.solid import Solid, as_solid


def distance(
    a: object, b: object, rtol: float = RTOL, tolerance: float | None = None, *, budget: float = BUDGET
) -> Distance:
    """The shortest distance between two solids, which is 0 if they touch or overlap.

    The bracket's width is at most `rtol` of the distance, or `tolerance` (as for `interference`).
    """
    one, other = map(Body.of, in_one_frame([as_solid(a), as_solid(b)]))
    is_given = tolerance is not None
    rtol, budget = arrays.positive(rtol, "rtol"), arrays.positive(budget, "budget")
    tolerance = (
        default_tolerance(one, other) if tolerance is None else arrays.positive(tolerance, "tolerance")
    )
    found, encounter = _refined_gap(_encounter(one, other), tolerance, rtol, budget)
    # Digits can leave a skin over a flush hole, which is more likely not there.
    if found.lower <= encounter.digits.total and (merged := encounter.merged(DEEPEST_EXCUSED)) is not None:
        likely = _refined_gap(merged, tolerance, rtol, budget)[0]
        found = replace(likely, lower=found.lower) if found.upper < likely.lower else found
    doubts = tuple(dict.fromkeys(one.doubts + other.doubts))
    gap, warnings = with_digits(found, encounter), doubts
    if found.width > max(rtol * found.lower, Rules(0.0, tolerance, is_given, budget).with_facets(encounter)):
        cause = "the budget, the facets or the files' digits allow no better"
        warnings += (f"the distance is known only to within {gap.width:.2g}, as {cause}",)
    for message in warnings:
        warn(message)
    return Distance(gap.value, gap.lower, gap.upper, found.nearest, not doubts, warnings)


def written_distance(a: Solid, b: Solid, rtol: float, tolerance: float, budget: float = BUDGET) -> Distance:
    """With no allowance for digits, and no warnings."""
    return _refined_gap(_encounter(Body.of(a), Body.of(b)), tolerance, rtol, budget)[0]


def _encounter(one: Body, other: Body) -> Encounter:
    if one.box is None or other.box is None:
        raise _empty()
    return Encounter(one, other, Setting(math.inf), Cropper(), new_clash_workspace())


def _empty() -> InputError:
    return InputError("a solid is empty, so there is no distance to it")


def _refined_gap(
    encounter: Encounter, tolerance: float, rtol: float, budget: float
) -> tuple[Distance, Encounter]:
    while True:
        found = gap_within(encounter, tolerance, rtol, budget)
        if found.lower == math.inf:
            raise _empty()
        wanted = max(tolerance, rtol * found.lower)
        finer = encounter.finer(wanted / 3) if found.width > wanted else None
        if finer is None:
            return found, encounter
        encounter = finer
