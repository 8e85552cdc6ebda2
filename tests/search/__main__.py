"""Search random models for a broken promise. A seed always gives the same model and the same check of it."""

import argparse
import contextlib
import sys
from collections import Counter, defaultdict

from tests.search.files.generator import SHARES
from tests.search.files.search import replay, search
from tests.search.runner import outcomes
from tests.search.sabotage import SABOTAGE
from tests.search.trials import Trial

_SEEDS_SHOWN = 12
_PATIENCE, _PATIENCE_WITH_FILES, _PATIENCE_WITH_CAD = 0.25, 3.0, 10.0


def _arguments():
    parser = argparse.ArgumentParser("python -m tests.search", description=__doc__)
    parser.add_argument("--models", type=int, default=1000, help="how many seeds to try")
    parser.add_argument("--start", "--first", type=int, default=0, help="the first of them")
    parser.add_argument("--seeds", type=int, nargs="+", help="just these")
    parser.add_argument(
        "--only", nargs="+", default=[], help="leaves, biases or checks that a model must all have"
    )
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--patience", type=float, help="CPU seconds after which a model is left out")
    parser.add_argument(
        "--sabotage", choices=SABOTAGE, help="narrow a bound on purpose, and stop when that is found"
    )
    files = parser.add_argument_group("starting from files")
    files.add_argument(
        "--files", type=int, metavar="N", help="write this many models as files, and check those"
    )
    files.add_argument("--formats", nargs="+", choices=SHARES, default=SHARES, help="only these")
    files.add_argument("--save", default="build/search", metavar="FOLDER", help="for the models that fail")
    files.add_argument("--replay", nargs="+", metavar="JSON", help="check models that were saved")
    parser.add_argument(
        "--cad", type=int, metavar="N", help="build this many parts in OpenCascade, and check those"
    )
    return parser.parse_args()


def _listed(counts):
    return ", ".join(f"{word} {count:,.0f}" for word, count in counts.most_common())


def _search_solids(options):
    def wanted_trial(seed):
        trial = Trial(seed)
        return trial if trial.kinds.issuperset(options.only) else None

    seeds = options.seeds or range(options.start, options.start + options.models)
    counts, failures, slow, seconds, models = defaultdict(Counter), defaultdict(list), [], Counter(), 0
    with (
        SABOTAGE[options.sabotage]() if options.sabotage else contextlib.nullcontext(),
        contextlib.closing(
            outcomes(wanted_trial, seeds, options.patience or _PATIENCE, options.jobs)
        ) as stream,
    ):
        for seed, outcome, spent in stream:
            seconds.update(dict.fromkeys(outcome.record.check | outcome.record.family, spent))
            if outcome.is_slow:
                slow.append(seed)
                counts["left out as slow"].update(outcome.record.check | outcome.record.family)
                continue
            models += 1
            for heading, words in vars(outcome.record).items():
                counts[heading].update(words)
            if outcome.failure:
                failures[outcome.failure].append(seed)
                print(f"FAILED --seeds {seed}: {outcome.failure}\n{outcome.details}\n", flush=True)
                if options.sabotage:
                    break

    for heading, counted in [*counts.items(), ("CPU seconds", seconds)]:
        print(f"{heading}: {_listed(counted)}")
    for failure, some in {"left out as slow": slow, **failures}.items():
        print(f"{failure}: {len(some):,}, with seeds", *sorted(some)[:_SEEDS_SHOWN])
    print(f"{models:,} models checked, {sum(map(len, failures.values())):,} failed")
    return bool(failures)


def main():
    options = _arguments()
    if options.replay:
        return replay(options.replay)
    if options.cad is not None:
        from tests.search.cad.search import search as search_cad

        seeds = options.seeds or range(options.start, options.start + options.cad)
        return search_cad(seeds, options.patience or _PATIENCE_WITH_CAD, options.jobs)
    if options.files is None:
        return _search_solids(options)
    seeds = options.seeds or range(options.start, options.start + options.files)
    patience = options.patience or _PATIENCE_WITH_FILES
    with SABOTAGE[options.sabotage]() if options.sabotage else contextlib.nullcontext():
        return search(seeds, options.formats, options.save, patience, options.jobs)


if __name__ == "__main__":
    sys.exit(main())
