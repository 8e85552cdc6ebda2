"""The clashes that a team knows of, and the clearances that it wants, as a TOML file."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from voxmodel.analysis.clash.interference import Interference
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.io.atomic import replacing
from voxmodel.io.listing import NUMBERS, TEXT, parsed, tables_in, with_keys
from voxmodel.io.text import FilePath, blamed_on, checked_path
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.solids.names import stem

VERSION = 1
_MILDEST_FIRST = ("close", "undecided", "overlap")
_KEYS: dict[str, dict[str, str | None]] = {
    "clash": {
        "parts": None,
        "status": TEXT,
        "reason": TEXT,
        **dict.fromkeys(("overlap", "depth", "gap", "at"), NUMBERS),
    },
    "clearance": {"parts": None, "gap": NUMBERS, "reason": TEXT},
    "unproved": {"part": TEXT, "reason": TEXT},
}
_HEADER = """\
# Known clashes, for `voxmodel clash --baseline`. Lengths are in mm and volumes in cubic mm.
# Each may be no larger than its overlap and depth, and no nearer than its gap.
"""


class Known(NamedTuple):
    parts: tuple[str, str]  # In alphabetical order, without the numbers of copies.
    status: str = "overlap"
    overlap: float = math.inf
    depth: float = math.inf
    gap: float = 0.0
    at: tuple[float, ...] | None = None  # It tells copies apart.
    reason: str = ""


class Clearance(NamedTuple):
    parts: tuple[str, str]  # Patterns.
    gap: float
    reason: str = ""


class Comparison(NamedTuple):
    """In `report`, each pair that is no contact says how it stands to the baseline, and a known one is allowed."""

    report: Interference
    gone: tuple[Known, ...]
    reasons: dict[tuple[int, int], str]


@dataclass(frozen=True)
class Baseline:
    clashes: tuple[Known, ...] = ()
    rules: tuple[Clearance, ...] = ()
    unproved: tuple[tuple[str, str], ...] = ()  # The parts that may rest on a guess, each with a reason.

    @property
    def clearances(self) -> list[tuple[str, str, float]]:
        """For `interference`."""
        return [(*rule.parts, rule.gap) for rule in self.rules]

    @classmethod
    def load(cls, path: FilePath) -> Baseline:
        document = parsed(path := checked_path(path))
        if (version := document.pop("version", VERSION)) != VERSION:
            raise FileError(
                path, f"this is version {version!r:.20} of the format, and only {VERSION} is read"
            )
        tables = {name: tables_in(path, document, name) for name in _KEYS}
        if document:
            cause = "a baseline holds only [[clash]], [[clearance]] and [[unproved]] tables"
            raise FileError(path, f"unknown key {next(iter(document))!r:.80}: {cause}")
        found: dict[str, list[Any]] = defaultdict(list)
        for name, read in (("clash", _known), ("clearance", _clearance), ("unproved", _unproved)):
            for number, table in enumerate(tables[name], 1):
                with blamed_on(path, f"{name} {number}"):
                    found[name].append(read(with_keys(table, _KEYS[name])))
        return cls(*(tuple(found[name]) for name in _KEYS))

    def updated(self, report: Interference) -> Baseline:
        """With the clashes of `report` in place of its own. Reasons stay, and so do figures that still hold."""
        before, clashes = self._matched(report), []
        for pair in _clashes(report):
            new, old = _recorded(report, pair), before.get(pair)
            is_same = old and not _has_grown(pair, old) and pair.status == old.status and _is_near(new, old)
            clashes.append(old if old and is_same else new._replace(reason=old.reason if old else ""))
        reasons = dict(self.unproved)
        unproved = {
            name: reasons.get(name, "")
            for name in sorted(stem(report.parts[each]) for each in report.unproved)
        }
        clashes.sort(key=lambda each: (each.parts, each.at or ()))
        return Baseline(tuple(clashes), self.rules, tuple(unproved.items()))

    def compare(self, report: Interference) -> Comparison:
        before, pairs = self._matched(report), []
        for pair in report.pairs:
            if pair in before and not _has_grown(pair, before[pair]):
                pair = replace(pair, allowed=True, baseline="known")
            elif pair.status != "contact" and not pair.allowed:
                pair = replace(pair, baseline="grown" if pair in before else "new")
            pairs.append(pair)
        names, accepted, found = report.parts, dict(self.unproved), set(map(id, before.values()))
        unproved = tuple(each for each in report.unproved if stem(names[each]) not in accepted)
        return Comparison(
            replace(report, pairs=tuple(pairs), unproved=unproved),
            tuple(each for each in self.clashes if id(each) not in found),
            {(pair.a, pair.b): known.reason for pair, known in before.items() if known.reason},
        )

    def _matched(self, report: Interference) -> dict[Pair, Known]:
        """By name. Where parts have copies, each clash takes the nearest entry, which must be at those parts."""
        stems = [stem(name) for name in report.parts]
        counts, matched = Counter(stems), {}
        groups: dict[tuple[str, ...], tuple[list[Pair], list[Known]]] = defaultdict(lambda: ([], []))
        for pair in report.pairs:
            if pair.status != "contact":
                groups[tuple(sorted((stems[pair.a], stems[pair.b])))][0].append(pair)
        for known in self.clashes:
            groups[known.parts][1].append(known)
        for names, (pairs, entries) in groups.items():
            if not pairs or not entries:
                continue
            boxes = np.array([_shared_box(report, pair) for pair in pairs])
            places = np.array([each.at or (np.nan,) * 3 for each in entries])
            apart = np.nan_to_num(np.linalg.norm(boxes.mean(axis=1)[:, None] - places, axis=2))
            for row, column in zip(*linear_sum_assignment(np.sqrt(apart))):
                if max(counts[name] for name in names) == 1 or apart[row, column] <= _reach(
                    report, pairs[row]
                ):
                    matched[pairs[row]] = entries[column]
        return matched

    def save(self, path: FilePath) -> None:
        tables: list[tuple[str, dict[str, Any]]] = [("clearance", rule._asdict()) for rule in self.rules]
        tables += [("unproved", {"part": part, "reason": reason}) for part, reason in self.unproved]
        tables += [("clash", known._asdict()) for known in self.clashes]
        lines = [f"{_HEADER}version = {VERSION}"]
        for name, table in tables:
            kept = {key: value for key, value in table.items() if value not in (None, math.inf)}
            if name == "clash" and not kept["gap"]:
                del kept["gap"]
            lines += ["", f"[[{name}]]", *(f"{key} = {_written(value)}" for key, value in kept.items())]
        with replacing(path) as file:
            file.write("\n".join([*lines, ""]).encode(errors="replace"))


def _written(value: object) -> str:
    """JSON's strings, numbers and arrays are TOML's too, but for one character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _clashes(report: Interference) -> list[Pair]:
    return [pair for pair in report.pairs if pair.status != "contact" and not pair.allowed]


def _boxes(report: Interference, pair: Pair) -> Floats:
    return np.array([report.assembly.parts[each].solid.bounds for each in (pair.a, pair.b)]).clip(-1e12, 1e12)


def _shared_box(report: Interference, pair: Pair) -> Floats:
    """Unlike the deepest point of an even film, it does not wander."""
    boxes = _boxes(report, pair)
    return np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])


def _reach(report: Interference, pair: Pair) -> float:
    return float(np.linalg.norm(np.ptp(_boxes(report, pair), axis=1), axis=1).min()) / 4


def _recorded(report: Interference, pair: Pair) -> Known:
    def rounded(value: float, way: str) -> float:
        return float(Context(3, way).create_decimal(value)) if math.isfinite(value) else value

    one, other = sorted(stem(report.parts[each]) for each in (pair.a, pair.b))
    places = 2 - math.floor(math.log10(_reach(report, pair) or 1.0))
    at = tuple(round(each, places) + 0.0 for each in _shared_box(report, pair).mean(axis=0).tolist())
    known = Known((one, other), pair.status, gap=rounded(pair.gap.lower, ROUND_FLOOR), at=at)
    if pair.status == "close":
        return known
    return known._replace(
        overlap=rounded(pair.overlap.upper, ROUND_CEILING), depth=rounded(pair.depth.upper, ROUND_CEILING)
    )


def _has_grown(pair: Pair, known: Known) -> bool:
    if pair.status != known.status and _MILDEST_FIRST.index(pair.status) > _MILDEST_FIRST.index(known.status):
        return True
    return pair.overlap.value > known.overlap or pair.depth.value > known.depth or pair.gap.value < known.gap


def _is_near(new: Known, old: Known) -> bool:
    """A figure that has hardly changed is not worth a line in a diff."""
    figures = zip((new.overlap, new.depth, new.gap), (old.overlap, old.depth, old.gap))
    return new.at == old.at and all(math.isclose(*both, rel_tol=0.05) for both in figures)


def _two_names(table: dict[str, Any]) -> tuple[str, str]:
    match table.get("parts"):
        case [str(one), str(other)] if one and other:
            return one, other
    raise InputError('it needs two names, such as parts = ["wheel", "guard"]')


def _figure(table: dict[str, Any], key: str) -> float:
    if isinstance(table[key], list) or not table[key] >= 0:
        raise InputError(f"{key} must be 0 or a positive number, not {table[key]!r:.80}")
    return float(table[key])


def _known(table: dict[str, Any]) -> Known:
    one, other = sorted(map(stem, _two_names(table)))
    if (status := table.get("status", "overlap")) not in _MILDEST_FIRST:
        raise InputError(f"status must be one of {', '.join(_MILDEST_FIRST)}, not {status!r:.40}")
    at = tuple(arrays.vector(table["at"], "at").tolist()) if "at" in table else None
    overlap, depth, gap = (
        _figure(table, key) if key in table else Known._field_defaults[key]
        for key in ("overlap", "depth", "gap")
    )
    return Known((one, other), status, overlap, depth, gap, at, table.get("reason", ""))


def _clearance(table: dict[str, Any]) -> Clearance:
    if "gap" not in table:
        raise InputError("it needs a gap, such as gap = 0.5")
    return Clearance(_two_names(table), arrays.number(_figure(table, "gap"), "gap"), table.get("reason", ""))


def _unproved(table: dict[str, Any]) -> tuple[str, str]:
    if not table.get("part"):
        raise InputError('it needs a name, such as part = "scan"')
    return stem(table["part"]), table.get("reason", "")
