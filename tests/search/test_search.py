"""A few seeds of the search, and proof that it can fail. `python -m tests.search` is the long run."""

import os
import time

import pytest

from tests.search.runner import outcomes
from tests.search.sabotage import SABOTAGE
from tests.search.subjects import Record
from tests.search.trials import Outcome, Trial


@pytest.mark.parametrize("seed", range(60))
def test_no_promise_is_broken(seed):
    outcome = Trial(seed).run()
    assert outcome.failure is None, outcome.details


@pytest.mark.parametrize(("bound", "check"), [("volume", "mass"), ("moments", "mass"), ("gap", "distance")])
def test_a_bound_that_is_narrowed_on_purpose_is_found(bound, check):
    trials = (trial for trial in map(Trial, range(3000)) if check in trial.kinds)
    with SABOTAGE[bound]():
        failed = next(trial for trial in trials if "outside its bracket" in (trial.run().failure or ""))
    assert Trial(failed.seed).run().failure is None


class Mishap:
    record = Record()

    def __init__(self, seed):
        self.seed = seed

    def run(self):
        if self.seed == "crash":
            os._exit(3)
        if self.seed == "hang":
            time.sleep(100)
        while self.seed == "spin":
            pass
        return Outcome(self.record)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_crash_or_a_hang_costs_only_its_own_trial():
    found = outcomes(Mishap, ["crash", "hang", "spin", "sound"], patience=0.05, jobs=2, grace=4)
    assert {seed: (outcome.failure, outcome.is_slow) for seed, outcome, _ in found} == {
        "crash": ("crashed with status 3", False),
        "hang": ("hung", False),
        "spin": (None, True),
        "sound": (None, False),
    }
