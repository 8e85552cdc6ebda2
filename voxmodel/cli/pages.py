"""`--report`: the tables of a command as a page, with pictures."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import voxmodel as vm
from voxmodel.cli.digits import bracketed, roughly
from voxmodel.cli.messages import warnings_so_far
from voxmodel.cli.output import Table
from voxmodel.cli.pairs import HEADINGS, TEXT_COLUMNS, Listing, fails, status_of
from voxmodel.cli.transport import box_tables
from voxmodel.io.units import millimetres_per
from voxmodel.viz.report import pictures
from voxmodel.viz.report.page import Badge, Closeup, Headline, Mood, Page, RowGroup
from voxmodel.viz.transport import Slicer

_MOST_CLOSEUPS, _MOST_REPEATS = 200, 2000
_NAMES_IN_TITLE = 3
_MOODS: dict[str, Mood] = {"overlap": "bad", "close": "doubt", "undecided": "doubt"}


def save_mass(
    path: str,
    files: Sequence[str],
    assembly: "vm.Assembly",
    whole: "vm.MassProperties",
    tables: Sequence[Table],
    unit: str = "mm",
) -> None:
    scale = millimetres_per(unit)
    verdict = Badge("Guaranteed", "good") if whole.guaranteed else Badge("NOT guaranteed", "doubt")
    page = Page("Mass properties", _title(files), verdict)
    size = abs(whole.volume.value) ** (1 / 3)
    centroid = [
        bracketed(*(end / scale for end in (*each, size)))[0]
        for each in zip(whole.centroid.value, whole.centroid.lower, whole.centroid.upper)
    ]
    headlines = [
        _headline("Mass", whole.mass, "g"),
        _headline("Volume", whole.volume, f"{unit}³", scale**3),
        Headline("Centroid", f"({', '.join(centroid)}) {unit}"),
        Headline("Mean density" if len(tables) > 1 else "Density", f"{whole.density:.4g} g/cm³"),
    ]
    page.summary(pictures.overview(assembly), headlines, warnings_so_far())
    *parts, total = tables
    for table in parts:
        page.heading("Sub-assemblies" if table.headings[0] == "Sub-assembly" else "Parts")
        page.table(table.headings, table.rows, table.text_columns)
    note = "Inertia is about the centroid, along the model's axes."
    page.heading("Total" if parts else "Properties", f"Overlaps are counted once. {note}" if parts else note)
    page.table(total.headings, total.rows, total.text_columns)
    page.save(path, _footer(whole.guaranteed))


def save_clash(
    path: str, files: Sequence[str], listing: Listing, extras: Sequence[Table], passed: bool
) -> None:
    found = listing.found
    verdict = Badge("Passed", "good") if passed else Badge("Failed", "bad")
    page = Page(
        "Clash check",
        _title(files),
        verdict if found.guaranteed else Badge(f"{verdict.text}, NOT guaranteed", "doubt"),
    )
    counts = Counter(
        (pair.baseline or "allowed") if pair.allowed and pair.status != "contact" else pair.status
        for pair in found.pairs
    )
    others = ", ".join(
        f"{counts[kind]:,} {kind}" for kind in ("undecided", "allowed", "known") if counts[kind]
    )
    headlines = [
        Headline("Parts", f"{len(found.parts):,}", f"Other pairs: {others}" if others else ""),
        Headline("Pairs that overlap", f"{counts['overlap']:,}", "Shown in red" if counts["overlap"] else ""),
        Headline(
            "Pairs that are too close",
            f"{counts['close']:,}",
            f"Clearance {found.clearance:g} mm" + ", marked in amber" * bool(counts["close"]),
        ),
        Headline(
            "Pairs in contact", f"{counts['contact']:,}", f"Tolerance up to {roughly(found.tolerance, 3)} mm"
        ),
    ]
    unproved = [
        f"Nothing is proved of {found.parts[part]}, whose shape rests on a guess" for part in found.unproved
    ]
    page.summary(pictures.overview(found), headlines, [*warnings_so_far(), *unproved])
    for table in extras:
        page.heading(table.title)
        page.table(table.headings, table.rows, table.text_columns if table.headings else 2)
    if groups := listing.groups():
        page.heading(
            "Pairs",
            "The worst come first, and repeats are folded under the first of them. Click a heading to sort.",
        )
        page.sortable_table(HEADINGS, [_group(listing, pairs) for pairs in groups], TEXT_COLUMNS)
        if clashes := [pairs for pairs in groups if pairs[0].status != "contact"]:
            left_out = f" Only the first {_MOST_CLOSEUPS} are shown." * (len(clashes) > _MOST_CLOSEUPS)
            page.heading("Close-ups", f"Each pair alone, and a section through the place.{left_out}")
            page.closeups([_closeup(listing, pairs) for pairs in clashes[:_MOST_CLOSEUPS]])
    page.save(path, _footer(found.guaranteed))


def save_check(
    path: str, file: str, found: "vm.Soundness", faults: Sequence["vm.Fault"], listing: Table
) -> None:
    page = Page(
        "Geometry check", _title([file]), Badge("Passed", "good") if found.passed else Badge("Failed", "bad")
    )
    headlines = [
        Headline("Overlaps", f"{len(found.overlaps):,}"),
        Headline("Undefined regions", f"{len(found.undefined):,}"),
        Headline("Undecided", f"{len(found.undecided):,}"),
        *(Headline(*table.rows[0]) for table in box_tables(found.model)),
    ]
    page.summary(pictures.overview(found.model), headlines, warnings_so_far())
    if faults:
        page.heading("Faults", "Every other point lies in exactly one cell.")
        page.table(listing.headings, listing.rows, listing.text_columns)
        left_out = f" Only the first {_MOST_CLOSEUPS} are shown." * (len(faults) > _MOST_CLOSEUPS)
        page.heading("Sections", f"Through each fault, coloured by cell, and again from close by.{left_out}")
        slicer = Slicer(found.model, "cell")
        page.closeups(
            [
                Closeup(
                    cells.capitalize() or "In no cell",
                    Badge(kind, "bad" if fault.depth else "doubt"),
                    slicer.through(fault),
                    f"At {at} cm" + (within and f", within {within}"),
                )
                for fault, (kind, cells, within, at, *_) in zip(faults[:_MOST_CLOSEUPS], listing.rows)
            ]
        )
    page.save(path, _footer(found.guaranteed))


def _mood(pair: "vm.Pair") -> Mood:
    return _MOODS[pair.status] if fails(pair) else "plain"


def _group(listing: Listing, pairs: Sequence["vm.Pair"]) -> RowGroup:
    first, *others = pairs
    area = first.area.value if first.area else 0.0
    keys = first.gap.value, first.overlap.value, first.depth.value, area, first.tolerance, None
    rows = [listing.row(first), *map(listing.repeat, others[:_MOST_REPEATS])]
    if len(others) > _MOST_REPEATS:
        rows.append((f"and {len(others) - _MOST_REPEATS:,} more pairs",))
    return RowGroup(rows, keys, Badge(status_of(first), _mood(first)), len(pairs), listing.reason(first))


def _closeup(listing: Listing, pairs: Sequence["vm.Pair"]) -> Closeup:
    pair, names, finding = pairs[0], listing.found.parts, listing.finding(pairs[0])
    caption = finding[:1].upper() + finding[1:] + f". {len(pairs) - 1:,} more like it" * (len(pairs) > 1)
    shown = pictures.closeups(listing.found, pair)
    return Closeup(
        f"{names[pair.a]} and {names[pair.b]}", Badge(status_of(pair), _mood(pair)), shown, caption
    )


def _headline(label: str, estimate: Any, unit: str, scale: float = 1.0) -> Headline:
    value, lower, upper = bracketed(estimate.value / scale, estimate.lower / scale, estimate.upper / scale)
    return Headline(label, f"{value} {unit}", f"between {lower} and {upper}")


def _title(files: Sequence[str]) -> str:
    more = f" and {len(files) - _NAMES_IN_TITLE:,} more" if len(files) > _NAMES_IN_TITLE else ""
    return ", ".join(map(os.path.basename, files[:_NAMES_IN_TITLE])) + more


def _footer(guaranteed: bool) -> str:
    promise = (
        "The true value lies within every range given here"
        if guaranteed
        else "The ranges given here are not proved"
    )
    return f"{promise}. Made by voxmodel {vm.__version__}."
