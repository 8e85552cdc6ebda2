"""From a seed to a model, a check of it, and what came of that."""

import traceback
import warnings
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import numpy as np

import voxmodel as vm
from tests.search import cases, oracles, pair_checks, patterns, solid_checks
from tests.search.subjects import BrokenPromiseError, Record, Subject
from voxmodel.integrate import tiling
from voxmodel.query import extent

_EXTENT_CELLS = 10_000  # `is_empty` and `tight_bounds` take no budget, and their own would last for seconds.
_FOR_WANT_OF_CELLS = {"the bounds are loose", "raised UnboundedError", "raised InputError"}
_KNOWN = {
    cases.coaxial: 40,
    cases.flat: 22,
    cases.apart: 12,
    cases.nested: 12,
    cases.many_flat: 5,
    cases.crossed: 1,
}
_ANY = _KNOWN | {cases.mixed: 40, cases.crossed: 0}
_PAIRS = {
    cases.apart: 50,
    cases.socket: 12,
    cases.coaxial: 15,
    cases.flat: 15,
    cases.nested: 4,
    cases.mixed: 4,
    patterns.pegboard: 5,
    cases.buried: 3,
}
_BOOLEANS = {"": 2, "|": 2, "&": 3, "-": 4, "^": 1}
_FIRST = {"": 1}
_ORDINARY = 0.15


class Plan(NamedTuple):
    check: Callable
    share: float
    families: dict
    operations: dict = _BOOLEANS
    facets: float = 1.0  # The share of faceted sweeps that is kept, where the facets must be fine.


PLANS = [
    Plan(solid_checks.mass, 34, _KNOWN),
    Plan(solid_checks.rules, 22, _ANY),
    Plan(solid_checks.points, 11, _ANY, facets=0.05),
    Plan(solid_checks.rays, 4, _ANY, facets=0.05),
    Plan(solid_checks.emptiness, 6, _KNOWN, {"": 1, "&": 4, "-": 4, "^": 1}, facets=0.05),
    Plan(solid_checks.bounds, 3, _ANY, facets=0.05),
    Plan(solid_checks.fractions, 3, _KNOWN, facets=0.2),
    Plan(solid_checks.assembly, 1.5, _KNOWN, _FIRST),
    Plan(solid_checks.identity, 2, {cases.mixed: 1}, _FIRST),
    Plan(pair_checks.clash, 8, _PAIRS, _FIRST),
    Plan(pair_checks.distance, 4, _PAIRS, _FIRST),
    Plan(pair_checks.swept, 0.3, {cases.apart: 1, cases.mixed: 1}, _FIRST),
    Plan(pair_checks.first_contact, 0.15, {cases.touching: 1}, _FIRST),
    Plan(solid_checks.mass, 4, {patterns.grid: 20, patterns.scaffold: 1}, _FIRST),
    Plan(solid_checks.mass, 1, {patterns.beads: 3, patterns.heap: 1}),
    Plan(solid_checks.rules, 0.5, {patterns.grid: 1}, _FIRST),
]


class Outcome(NamedTuple):
    record: Record
    failure: str | None = None  # A few words that are the same for failures that are alike.
    details: str = ""
    is_slow: bool = False  # If so, it was stopped before it could fail.


def _noting_route(record, original=tiling.Tiling.__init__):
    def lay_out(self, model, frame, rtol):
        original(self, model, frame, rtol)
        taken = {"one period": self.is_periodic, "own axes": frame.axes is not None}
        record.route |= {f"integrated in {name}" for name in taken if taken[name]}

    return lay_out


class Trial:
    def __init__(self, seed):
        self.seed, rng = seed, np.random.default_rng(seed)
        self.maker = maker = cases.Maker(rng, is_ordinary=rng.random() < _ORDINARY)
        plan = PLANS[maker.pick({index: plan.share for index, plan in enumerate(PLANS)})]
        self.check = plan.check
        while True:
            family = maker.pick(plan.families)
            self.case = family(maker)
            if not self.case.joined("|").has_facets or maker.chance(plan.facets):
                break
            maker.biases.clear()
        self.case.pose = maker.pose(similar=self.check.__module__ == pair_checks.__name__)
        self.figure = self.case.joined(maker.pick(plan.operations))
        self.record = Record(family={family.__name__}, bias=maker.biases, check={self.check.__name__})

    @property
    def kinds(self):
        return {
            *(leaf.kind for leaf in self.figure.leaves),
            *self.record.family,
            *self.record.bias,
            *self.record.check,
        }

    def __str__(self):
        operation = getattr(self.figure, "operation", None) if self.figure is not self.case.a else None
        pose = "".join(step.text for step in self.case.pose)
        return f"a = {self.case.a}\nb = {self.case.b}\nsolid = {f'(a {operation} b)' if operation else 'a'}{pose}"

    def run(self):
        outcome = self._run(_EXTENT_CELLS)
        if outcome.failure in _FOR_WANT_OF_CELLS:
            return Trial(self.seed)._run(extent._MOST_CELLS)
        if (
            outcome.failure and "manifold3d" in self.record.oracle
        ):  # It rounds, so rationals have the last word.
            again = Trial(self.seed)
            again.case.oracle = oracles.rational_planes
            again.record.oracle.add("manifold3d, disputed")
            return again._run(_EXTENT_CELLS)
        return outcome

    def _run(self, extent_cells):
        try:
            with (
                warnings.catch_warnings(record=True) as self.maker.warnings,
                vm.threads(1),
                mock.patch.object(extent, "_MOST_CELLS", extent_cells),
                mock.patch.object(tiling.Tiling, "__init__", _noting_route(self.record)),
            ):
                warnings.simplefilter("error", RuntimeWarning)
                warnings.simplefilter("always", vm.VoxmodelWarning)
                self.check(
                    Subject(self.case, self.figure, self.maker.rng, self.record), self.maker, self.record
                )
        except BrokenPromiseError as error:
            promise, *details = error.args
            return Outcome(self.record, promise, "\n".join(map(str, [*details, self])))
        except Exception as error:
            return Outcome(self.record, f"raised {type(error).__name__}", f"{traceback.format_exc(-3)}{self}")
        return Outcome(self.record)
