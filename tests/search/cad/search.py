"""The search among CAD parts: many seeds, and a summary."""

import contextlib
import traceback
from collections import Counter

from tests.search.cad.checks import DisagreementError, examine
from tests.search.cad.parts import UnfitError
from tests.search.runner import outcomes
from tests.search.trials import Outcome


class _Trial:
    def __init__(self, seed):
        self._seed, self.record = seed, Counter()

    def run(self):
        try:
            examine(self._seed, self.record)
        except UnfitError:
            self.record = Counter({"not built by OpenCascade": 1})
        except DisagreementError as error:
            return Outcome(self.record, error.args[0], str(error.args[1:]))
        except Exception as error:
            return Outcome(self.record, type(error).__name__, traceback.format_exc(-4))
        return Outcome(self.record)


def search(seeds, patience, jobs):
    """Whether anything was found."""
    counts, failed, slow = Counter(), [], []
    with contextlib.closing(outcomes(_Trial, seeds, patience, jobs)) as stream:
        for seed, outcome, _ in stream:
            counts += (
                outcome.record if isinstance(outcome.record, Counter) else Counter()
            )  # A lost worker has none.
            slow += [seed] * outcome.is_slow
            if outcome.failure:
                failed.append(seed)
                print(f"FAILED --cad 1 --start {seed}: {outcome.failure} {outcome.details}", flush=True)
    print(", ".join(f"{word} {count:,}" for word, count in counts.most_common()))
    print("stopped as slow:", *slow)
    print(f"{len(seeds):,} seeds tried, {len(failed):,} failed")
    return bool(failed)
