"""The pairs of a clash check as rows, with repeats together, and as facts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import voxmodel as vm
from voxmodel.cli.digits import place, readable, roughly
from voxmodel.cli.output import Table, bracket

_REPEATS_SHOWN = 5
TEXT_COLUMNS = 3
HEADINGS = (
    *("part", "other part", "status"),
    *("gap (mm)", "overlap (mm³)", "depth (mm)", "area (mm²)", "tolerance (mm)", "at (mm)"),
)
_FORMS = ("gap {} mm", "overlap {} mm³", "depth {} mm", "area {} mm²", "tolerance {} mm", "at {}")


class Listing(NamedTuple):
    found: "vm.Interference"
    reasons: Mapping[tuple[int, int], str]
    is_partial: bool  # Only some pairs were asked for.

    def groups(self) -> list[list["vm.Pair"]]:
        """What fails comes first."""
        groups: dict[object, list[vm.Pair]] = {}
        for pair in self.found.pairs:
            groups.setdefault((pair.group, pair.allowed, pair.baseline, self.reason(pair)), []).append(pair)
        return sorted(groups.values(), key=lambda pairs: not fails(pairs[0]))

    def reason(self, pair: "vm.Pair") -> str:
        return self.reasons.get((pair.a, pair.b), "")

    def row(self, pair: "vm.Pair") -> tuple[str, ...]:
        return self.found.parts[pair.a], self.found.parts[pair.b], status_of(pair), *_measures(pair)

    def repeat(self, pair: "vm.Pair") -> tuple[str, ...]:
        blanks = [""] * (len(_FORMS) - 1)
        return (
            self.found.parts[pair.a],
            self.found.parts[pair.b],
            "the same",
            *blanks,
            place(pair.point, pair.tolerance),
        )

    def finding(self, pair: "vm.Pair") -> str:
        said = [form.format(each) for form, each in zip(_FORMS, _measures(pair)) if each]
        return "; ".join(filter(None, [*said, pair.cause, self.reason(pair)]))

    def tables(self) -> list[Table]:
        rows: list[Sequence[str]] = []
        for first, *others in self.groups():
            shown = others if len(others) <= _REPEATS_SHOWN + 1 else others[:_REPEATS_SHOWN]
            rows += [self.row(first), *map(self.repeat, shown)]
            if len(shown) < len(others):
                rows.append((f"and {len(others) - len(shown):,} more pairs", "", "the same"))
        return [Table(rows, headings=HEADINGS, text_columns=TEXT_COLUMNS)] if rows else []

    def summary(self) -> str:
        found = self.found
        counts = Counter[str](pair.status for pair in found.pairs) + Counter(
            clear=found.checked - len(found.pairs)
        )
        excused = Counter(
            pair.baseline or "allowed"
            for pair in found.pairs
            if pair.baseline or (pair.allowed and pair.status != "contact")
        )
        listed, notes = (
            ", ".join(f"{count:,} {word}" for word, count in each.items()) for each in (counts, excused)
        )
        varies = any(pair.tolerance < found.tolerance for pair in found.pairs)
        return (
            f"{len(found.parts):,} parts; pairs{' between the groups' * self.is_partial}: "
            f"{listed}{notes and f' ({notes})'}. "
            f"Clearance {found.clearance:g} mm, tolerance {'up to ' * varies}{roughly(found.tolerance, 3)} mm"
            f"{'' if found.guaranteed else '; NOT guaranteed'}"
        )

    def unproved(self) -> str:
        if not (parts := self.found.unproved):
            return ""
        more = f" and {len(parts) - 1:,} more" if len(parts) > 1 else ""
        return (
            f". Nothing is proved of {self.found.parts[parts[0]]}{more}: "
            "mend what the warnings name, or accept that with --allow NAME '*'"
        )

    def facts(self) -> dict[str, Any]:
        plain = ("a", "b", "status", "allowed", "tolerance", "cause", "point", "nearest", "group", "baseline")
        pairs = [
            {
                **{key: getattr(pair, key) for key in plain},
                **{key: bracket(getattr(pair, key)) for key in ("gap", "overlap", "depth")},
                "area": None if pair.area is None else bracket(pair.area),
                "reason": self.reason(pair) or None,
            }
            for pair in self.found.pairs
        ]
        keys = ("parts", "passed", "clearance", "tolerance", "guaranteed", "unproved", "checked")
        return {**{key: getattr(self.found, key) for key in keys}, "pairs": pairs}


def fails(pair: "vm.Pair") -> bool:
    return pair.status != "contact" and not pair.allowed


def status_of(pair: "vm.Pair") -> str:
    note = pair.baseline or ("allowed" if pair.allowed else "")
    return f"{pair.status}, {note}" if note else pair.status


def _measures(pair: "vm.Pair") -> tuple[str, ...]:
    """What the status already says is left blank."""
    area = pair.area
    return (
        readable(pair.gap) if pair.status in ("close", "undecided") else "",
        readable(pair.overlap) if pair.status in ("overlap", "undecided") else "",
        readable(pair.depth) if pair.status == "overlap" else "",
        "" if area is None else readable(area) if area.upper > pair.tolerance / 10 or area.lower else "0",
        roughly(pair.tolerance, 3),
        place(pair.point, pair.tolerance),
    )
