"""Assemblies listed in TOML: a `[[part]]` table for each file, with its material and its placement."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from voxmodel.io import scenes
from voxmodel.io.files import load
from voxmodel.io.listing import READING_KEYS, checked, entries_in
from voxmodel.io.scenes import Member
from voxmodel.io.text import FilePath
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import FileError, VoxmodelError
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import Solid, as_solid, union

_SHOWN = 400  # Characters from each end of a long message.


def read(
    path: FilePath, smooth: bool, preview: bool, units: str | None, tessellation: float | None
) -> Assembly:
    """The options are passed on to the listed files, unless a part has its own."""
    options = {"smooth": smooth, "preview": preview, "units": units, "tessellation": tessellation}
    return Assembly([scenes.part_of(path, [_Files(path).get(os.fspath(path), options)])])


@dataclass(frozen=True)
class _Source:
    """A file, and how to read it. Two that would give the same are equal."""

    key: tuple[str, str, str]
    path: str = field(compare=False)
    options: dict[str, Any] = field(compare=False)


class _Files:
    """Reads each file once, so that its instances share a solid."""

    def __init__(self, path: FilePath) -> None:
        self._definitions = scenes.Definitions(path, self._build)

    def get(self, path: str, options: dict[str, Any]) -> Member:
        # A link is another file to us, since the files that it lists are those beside the link.
        folder, name = os.path.split(path)
        key = os.path.realpath(folder), name, repr(sorted(options.items()))
        member = self._definitions.get(_Source(key, path, options), None)
        assert member is not None
        return member

    def _build(self, source: _Source) -> Member | None:
        path, options = source.path, source.options
        if not path.lower().endswith(".toml"):
            thing = load(path, **options)
            return (
                Member(thing, count=len(thing.parts))
                if isinstance(thing, Assembly)
                else Member(as_solid(thing))
            )
        entries = entries_in(path)
        scenes.require_few_parts(path, len(entries))
        members = [self._member(path, number, entry, options) for number, entry in enumerate(entries, 1)]
        scenes.require_few_parts(path, count := sum(member.count for member in members))
        return Member(tuple(members), count=count)

    def _member(self, path: str, number: int, entry: dict[str, Any], options: dict[str, Any]) -> Member:
        try:
            entry = checked(entry)
            file = entry["file"].replace("\\", "/")
            properties: dict[str, Any] = {key: entry.get(key) for key in ("material", "density", "color")}
            Part(_placed(union(), entry), **properties)  # Finds mistakes while their place is known.
            options = options | {key: entry[key] for key in READING_KEYS if key in entry}
            found = self.get(os.path.join(os.path.dirname(path), file), options)
            name = scenes.tidy_name(entry.get("name", PurePath(file).stem))
            return replace(found, name=name, **properties).moved(lambda thing: _placed(thing, entry))
        except VoxmodelError as error:
            place = f"part {number} ({entry['name']!s:.80})" if "name" in entry else f"part {number}"
            raise FileError(path, _shortened(str(error)), place) from None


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
