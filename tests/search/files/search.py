"""The search that starts from files: many seeds, a summary, and each failure saved as a literal model."""

import contextlib
import functools
import importlib.util
import os
import shutil
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from tests.search.files.checks import DOUBTED, REFUSED, WARNED, Findings, examine
from tests.search.files.generator import SHARES, generate
from tests.search.files.literals import Literal
from tests.search.runner import outcomes
from tests.search.trials import Outcome

_COLUMNS = (
    *("models", "clean", "failed", "slow", "refused", "guaranteed", "not guaranteed", "wide"),
    *("undecided", "overlap", "close", "contact", "clear", "CPU s"),
)
_SEEDS_SHOWN = 6
_LONGEST_SHOWN = 4000


@dataclass
class _Record:
    literal: Literal
    findings: Findings = field(default_factory=Findings)
    outside_seconds: float = (
        0.0  # OpenSCAD's. The STEP reader's process outlives the trial, and is not counted.
    )


class _Trial:
    def __init__(self, seed, formats):
        self._start = _seconds_of_children()
        self.record = _Record(generate(seed, formats))

    def run(self):
        examine(self.record.literal, self.record.findings)
        self.record.outside_seconds = _seconds_of_children() - self._start
        return Outcome(self.record)


def _seconds_of_children():
    return sum(os.times()[2:4])


def _available(formats):
    needs = {"scad": shutil.which("openscad"), "step": importlib.util.find_spec("OCP")}
    for name in formats:
        if needs.get(name, True):
            yield name
        else:
            print(f"{name} is left out, as the program for it is not installed")


def _show(title, literal):
    print(f"FAILED {title}: {', '.join(literal.traits)}")
    print(*(f"  {fault}: {details}" for fault, details in literal.faults.items()), sep="\n")
    print(
        f"  calls: {literal.calls}",
        *(f"  {truth}" for truth in [*literal.parts, literal.pair] if truth),
        sep="\n",
    )
    for name, content in literal.files.items():
        is_shown = isinstance(content, str) and len(content) <= _LONGEST_SHOWN
        print(f"  {name}:\n{content}" if is_shown else f"  {name}: {len(content):,} bytes")
    print(flush=True)


def _summarize(counts, traits, failures, slow):
    print("traits:", ", ".join(f"{trait} {count:,}" for trait, count in traits.most_common()))
    counts["all"] = sum(counts.values(), Counter())
    print("\nformat", *(f"{column:>7}" for column in _COLUMNS))
    for name, counted in counts.items():
        print(f"{name:6}", *(f"{counted[column]:{max(len(column), 7)},.0f}" for column in _COLUMNS))
    if slow:
        print("\nstopped as slow:", *slow[:_SEEDS_SHOWN])
    for heading, is_unhelpful in (("Wrong", False), ("Unhelpful", True)):
        kinds = [fault for fault in failures if (fault in (REFUSED, DOUBTED, WARNED)) == is_unhelpful]
        print(f"\n{heading}:{'' if kinds else ' nothing'}")
        for fault in sorted(kinds, key=lambda fault: -len(failures[fault])):
            formats, seeds = zip(*failures[fault])
            shares = ", ".join(f"{name} {count:,}" for name, count in Counter(formats).most_common())
            print(f"  {fault}: {len(seeds):,} ({shares}), with seeds", *sorted(seeds)[:_SEEDS_SHOWN])
    print(f"\n{counts['all']['models']:,} models checked, {counts['all']['failed']:,} failed")


def search(seeds, formats, folder, patience, jobs):
    """Whether anything was found."""
    formats = tuple(_available(name for name in SHARES if name in formats))
    counts, traits, failures, slow = {name: Counter() for name in formats}, Counter(), defaultdict(list), []
    with contextlib.closing(
        outcomes(functools.partial(_Trial, formats=formats), seeds, patience, jobs)
    ) as stream:
        for seed, outcome, seconds in stream:
            record = outcome.record
            if outcome.failure:  # The worker was lost, and the model with it.
                record = _Record(generate(seed, formats), Findings({outcome.failure: ""}))
            literal = replace(record.literal, faults=record.findings.faults)
            counted = counts[literal.format]
            counted.update(record.findings.counts)
            counted.update(
                models=1, clean=literal.is_clean, failed=bool(literal.faults), slow=outcome.is_slow
            )
            counted["CPU s"] += seconds + record.outside_seconds
            traits.update(literal.traits)
            slow += [seed] * outcome.is_slow
            for fault in literal.faults:
                failures[fault].append((literal.format, seed))
            if literal.faults:
                path = Path(folder, f"{literal.format}-{seed}.json")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(literal.to_json())
                _show(path, literal)
    _summarize(counts, traits, failures, slow)
    return bool(failures)


def replay(paths):
    """Whether any of these literal models still fails."""
    failed = 0
    for path in paths:
        literal = Literal.read(path)
        if faults := examine(literal).faults:
            _show(path, replace(literal, faults=faults))
            failed += 1
    print(f"{len(paths):,} models replayed, {failed:,} failed")
    return bool(failed)
