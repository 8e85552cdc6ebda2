"""Assemblies listed in TOML: a `[[part]]` table for each file, with its material and its placement."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from voxmodel.io.files import load
from voxmodel.io.meshes.scenes import Member, grouped
from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError, warn
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import Solid, as_solid

_TEXT, _NUMBERS, _SWITCH, _TABLE = "text in quotes", "made of numbers", "true or false", "a table"
_READING = {
    "units": _TEXT,
    "smooth": _SWITCH,
    "defines": _TABLE,
    "threshold": _NUMBERS,
    "label": None,
    "spacing": _NUMBERS,
    "array": _TEXT,
}
_KEYS = {
    **dict.fromkeys(("file", "name", "material"), _TEXT),
    **dict.fromkeys(("density", "scale", "mirror", "rotate", "axis", "translate"), _NUMBERS),
    "color": None,
    **_READING,
}
_DEEPEST = 50


def read(path: FilePath, smooth: bool, units: str | None, tolerance: float | None) -> Assembly:
    """The options are passed on to the listed files, unless a part has its own."""
    return _Lists().read(os.fspath(path), {"smooth": smooth, "units": units, "tessellation": tolerance})


class _Lists:
    """Reads each file once, so that its instances share a solid."""

    def __init__(self) -> None:
        self._loaded: dict[tuple[str, str], Solid | Assembly] = {}
        self._open: list[str] = []

    def read(self, path: str, options: dict[str, Any]) -> Assembly:
        if os.path.realpath(path) in self._open:
            raise FileError(path, "it contains itself")
        if len(self._open) > _DEEPEST:
            raise FileError(path, f"assemblies are nested more than {_DEEPEST} deep")
        self._open.append(os.path.realpath(path))
        members = (
            self._member(path, number, entry, options) for number, entry in enumerate(_entries(path), 1)
        )
        whole = grouped(path, members)
        self._open.pop()
        return Assembly([whole])

    def _member(self, path: str, number: int, entry: dict[str, Any], options: dict[str, Any]) -> Member:
        try:
            _check(entry)
            file = entry["file"].replace("\\", "/")
            options = options | {key: entry[key] for key in _READING if key in entry}
            thing = _placed(self._load(os.path.join(os.path.dirname(path), file), options), entry)
            properties = {key: entry.get(key) for key in ("material", "density", "color")}
            return Part(thing, entry.get("name", PurePath(file).stem), **properties)
        except VoxmodelError as error:
            place = f"part {number} ({entry['name']})" if "name" in entry else f"part {number}"
            raise FileError(path, str(error), place) from None

    def _load(self, path: str, options: dict[str, Any]) -> Solid | Assembly:
        key = os.path.normpath(path), repr(sorted(options.items()))
        if key not in self._loaded:
            thing = self.read(path, options) if path.lower().endswith(".toml") else load(path, **options)
            self._loaded[key] = thing if isinstance(thing, Assembly) else as_solid(thing)
        return self._loaded[key]


def _text_of(path: str) -> str:
    data = read_bytes(path)
    if b"\0" not in data and data.decode(errors="ignore").encode() != data:
        warn(f"{path}: this is not UTF-8, so it is read as Windows-1252 and its names may be garbled")
    return decode(data)


def _entries(path: str) -> list[dict[str, Any]]:
    try:
        document = tomllib.loads(_text_of(path))
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at (.*)\)", str(error), re.DOTALL)
        cause, place = found.groups() if found else (str(error), None)
        raise FileError(path, f"this is not valid TOML: {cause[:1].lower()}{cause[1:]}", place) from None
    entries = document.pop("part", None)
    if document:
        raise FileError(path, f"unknown key {next(iter(document))!r}: an assembly holds only [[part]] tables")
    if not entries or not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise FileError(path, 'there are no parts. Start each with the line [[part]], then give file = "..."')
    return entries


def _check(entry: Mapping[str, Any]) -> None:
    for key, value in entry.items():
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}. {_advice(key, _KEYS)}")
        if _KEYS[key] not in (None, _kind(value)):
            raise InputError(f"{key} must be {_KEYS[key]}, not {value!r:.80}")
    if not entry.get("file") or "\0" in entry["file"]:
        raise InputError('it needs a file, such as file = "bracket.stl"')
    if "axis" in entry and not isinstance(entry.get("rotate"), int | float):
        raise InputError("an axis needs one angle, such as rotate = 90")


def _advice(key: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(key.lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The keys are {', '.join(known)}."


def _kind(value: object) -> str | None:
    items = value if isinstance(value, list) else [value]
    if all(type(item) in (int, float) for item in items):
        return _NUMBERS
    return {str: _TEXT, bool: _SWITCH, dict: _TABLE}.get(type(value))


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
