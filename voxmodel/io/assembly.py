"""Assemblies listed in TOML: a `[[part]]` table for each file, with its material and its placement."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

from voxmodel.io import files, scenes
from voxmodel.io.listing import READING_KEYS, checked, checked_assignment, entries_in
from voxmodel.io.options import Reading, joined_causes
from voxmodel.io.scenes import Member
from voxmodel.io.text import FilePath, blamed_on
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import FileError, VoxmodelError, warn
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.selection import Selection
from voxmodel.solids.solid import Solid, as_solid, union

_SHOWN = 400  # Characters from each end of a long message.
_OVERRIDDEN = "a [[part]] table that has its own goes first"


def read(reading: Reading) -> Assembly:
    """Some options are passed on to the listed files, unless a part has its own."""
    passed_on = {
        name: value for name, value in reading.options.items() if name not in (*reading.ignored, "splits")
    }
    if "selection" in passed_on:
        passed_on["selection"] = passed_on["selection"].anywhere()
    for name in reading.options.keys() & reading.ignored.keys() & READING_KEYS.keys():
        reading.ignore(name, "an assembly takes it only in a [[part]] table")
    whole, ignored = _Files(reading.path).get(reading.path, passed_on)
    reading.ignored |= ignored
    return Assembly([scenes.part_of(reading.path, [whole])])


@dataclass(frozen=True)
class _Source:
    """A file, and how to read it. Two that would give the same are equal."""

    key: tuple[str, str, str]
    reading: Reading = field(compare=False)


class _Files:
    """Reads each file once, so that its instances share a solid."""

    def __init__(self, path: FilePath) -> None:
        self._definitions = scenes.Definitions(path, self._build)
        self._sources: dict[_Source, _Source] = {}

    def get(self, path: str, options: dict[str, Any]) -> tuple[Member, dict[str, str]]:
        """With why each option that had no effect had none."""
        # A link is another file to us, since the files that it lists are those beside the link.
        folder, name = os.path.split(path)
        reading = Reading(path, options)
        source = _Source((os.path.realpath(folder), name, repr(sorted(reading.options.items()))), reading)
        source = self._sources.setdefault(source, source)
        member = self._definitions.get(source, None)
        assert member is not None
        return member, source.reading.ignored

    def _build(self, source: _Source) -> Member | None:
        reading, path = source.reading, source.reading.path
        if not path.lower().endswith(".toml"):
            thing = files.read(reading)
            return (
                Member(thing, count=len(thing.parts))
                if isinstance(thing, Assembly)
                else Member(as_solid(thing))
            )
        entries, assignments = entries_in(path)
        scenes.require_few_parts(path, len(entries))
        listed = [
            self._listed(reading, number, entry, not assignments) for number, entry in enumerate(entries, 1)
        ]
        _account_for_options(reading, listed)
        scenes.require_few_parts(path, count := sum(part.member.count for part in listed))
        whole = Member(tuple(part.member for part in listed), count=count)
        if not assignments:
            return whole
        assembly = Assembly([scenes.part_of(path, [whole])])
        for number, written in enumerate(assignments, 1):
            with blamed_on(path, f"assign {number}"):
                entry = checked_assignment(written)
                assembly = assembly.assign(entry.pop("parts"), **entry)
        return Member(assembly, count=count)

    def _listed(self, reading: Reading, number: int, entry: dict[str, Any], may_skip: bool) -> "_Listed":
        """A file that is left out stays unread, unless a pattern of this file may need the names in it."""
        try:
            entry = checked(entry)
            file = entry["file"].replace("\\", "/")
            properties: dict[str, Any] = {
                key: entry.get(key) for key in ("material", "density", "mass", "color")
            }
            Part(_placed(union(), entry), **properties)  # Finds mistakes while their place is known.
            own = {key: entry[key] for key in READING_KEYS if key in entry}
            name = scenes.tidy_name(entry.get("name", PurePath(file).stem))
            if may_skip and name and reading.options.get("selection", Selection()).drops(name):
                return _Listed(Member(union(), name), _place(number, entry), {}, {})
            found, ignored = self.get(
                os.path.join(os.path.dirname(reading.path), file), reading.options | own
            )
            member = replace(found, name=name, **properties).moved(lambda thing: _placed(thing, entry))
            return _Listed(member, _place(number, entry), own, ignored)
        except VoxmodelError as error:
            raise FileError(reading.path, _shortened(str(error)), _place(number, entry)) from None


class _Listed(NamedTuple):
    member: Member
    place: str
    own: dict[str, Any]  # The options in its table.
    ignored: dict[str, str]


def _account_for_options(reading: Reading, parts: list[_Listed]) -> None:
    """One that is passed on needs to have an effect on only one part. One in a table is meant for that part."""
    for name in READING_KEYS:
        causes = [_OVERRIDDEN if name in part.own else part.ignored.get(name, "") for part in parts]
        if all(causes):
            reading.ignore(name, joined_causes(causes))
        if idle := [part for part in parts if name in part.own and name in part.ignored]:
            more = f" and {len(idle) - 1:,} more" if len(idle) > 1 else ""
            warn(f"{reading.path}, {idle[0].place}{more}: {name} is ignored, as {idle[0].ignored[name]}")


def _place(number: int, entry: Mapping[str, Any]) -> str:
    return f"part {number} ({entry['name']!s:.80})" if "name" in entry else f"part {number}"


def _shortened(cause: str) -> str:
    """Each file on the way to a fault adds its name."""
    return cause if len(cause) <= 2 * _SHOWN else f"{cause[:_SHOWN]} ... {cause[-_SHOWN:]}"


def _placed(thing: Solid | Assembly, entry: Mapping[str, Any]) -> Solid | Assembly:
    """In a fixed order, as the keys of a TOML table have none."""
    if "scale" in entry:
        thing = thing.scale(entry["scale"])
    if "mirror" in entry:
        thing = thing.mirror(entry["mirror"])
    if isinstance(entry.get("rotate"), list):
        for degrees, axis in zip(arrays.vector(entry["rotate"], "rotate"), ((1, 0, 0), (0, 1, 0), (0, 0, 1))):
            thing = thing.rotate(degrees, axis) if degrees else thing
    elif "rotate" in entry:
        thing = thing.rotate(entry["rotate"], entry.get("axis", (0, 0, 1)))
    return thing.translate(entry["translate"]) if "translate" in entry else thing
