"""The text of a TOML file as checked tables, and those that an assembly has."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from typing import Any

from voxmodel.io.text import read_bytes, text_to_parse
from voxmodel.runtime.errors import FileError, InputError, warn

TEXT, NUMBERS, _SWITCH, _TABLE = "text in quotes", "made of numbers", "true or false", "a table"
READING_KEYS = {
    "units": TEXT,
    "smooth": _SWITCH,
    "preview": _SWITCH,
    "parts": _SWITCH,
    "split": None,
    "defines": _TABLE,
    "joints": _TABLE,
    "collision": _SWITCH,
    "tessellation": NUMBERS,
    "file_materials": _SWITCH,
    "sheets": _SWITCH,
    "sheet_thickness": NUMBERS,
    "threshold": NUMBERS,
    "label": None,
    "spacing": NUMBERS,
    "array": TEXT,
}
_KEYS = {
    **dict.fromkeys(("file", "name", "material"), TEXT),
    **dict.fromkeys(("density", "mass", "scale", "mirror", "rotate", "axis", "translate"), NUMBERS),
    "color": None,
    **READING_KEYS,
}
_ASSIGNED = {"parts": TEXT, "material": TEXT, "density": NUMBERS, "mass": NUMBERS}
_PLACED = re.compile(r"(.*) \(at (line (\d+), column (\d+)|end of document)\)", re.DOTALL)
# tomllib needs memory that grows as the square of the dots in a key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?>(?:[^"\\\n]++|\\.)*)"|'[^'\n]*+')[ \t]*+){100}""")
_BACKSLASHES = "In double quotes a backslash is an escape, so write a path with / or in single quotes"


def entries_in(path: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The `[[part]]` and the `[[assign]]` tables as they are written. Each is still to be checked."""
    document = parsed(path)
    found = [document.pop(key) for key in list(document) if key.lower() == "part"]
    assignments = tables_in(path, document, "assign")
    if document:
        cause = "an assembly holds only [[part]] and [[assign]] tables"
        raise FileError(path, f"unknown key {next(iter(document))!r:.80}: {cause}")
    if len(found) > 1:  # Their order is lost, and it decides which part owns shared space.
        raise FileError(path, "[[part]] is written in several letter cases. Keep to one")
    entries = found[0] if found else None
    if not entries or not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise FileError(path, 'there are no parts. Start each with the line [[part]], then give file = "..."')
    return entries, assignments


def tables_in(path: str, document: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Takes them out of the document."""
    found = [document.pop(key) for key in list(document) if key.lower() == name]
    if not all(
        isinstance(tables, list) and all(isinstance(each, dict) for each in tables) for tables in found
    ):
        raise FileError(path, f"start each {name} table with the line [[{name}]], in double brackets")
    return [table for tables in found for table in tables]


def with_keys(written: dict[str, Any], keys: Mapping[str, str | None]) -> dict[str, Any]:
    """With its keys in lower case. `keys` says what kind of value each may have."""
    entry = {}
    for spelt, value in written.items():
        if (key := spelt.lower()) not in keys:
            raise InputError(f"unknown key {spelt!r:.80}. {_advice(key, keys)}")
        if key in entry:
            raise InputError(f"{key} is given twice")
        if keys[key] not in (None, _kind(value)):
            raise InputError(f"{key} must be {keys[key]}, not {value!r:.80}")
        entry[key] = value
    return entry


def checked_assignment(written: dict[str, Any]) -> dict[str, Any]:
    entry = with_keys(written, _ASSIGNED)
    if "parts" not in entry:
        raise InputError('it needs a pattern, such as parts = "servo*"')
    return entry


def checked(written: dict[str, Any]) -> dict[str, Any]:
    entry = with_keys(written, _KEYS)
    if not entry.get("file"):
        raise InputError('it needs a file, such as file = "bracket.stl"')
    if min(entry["file"]) < " ":
        raise InputError(f"there is a control character in {entry['file']!r:.200}. {_BACKSLASHES}")
    if "axis" in entry and not isinstance(entry.get("rotate"), int | float):
        raise InputError("an axis needs one angle, such as rotate = 90")
    return entry


def parsed(path: str) -> dict[str, Any]:
    data = read_bytes(path)
    if b"\0" not in data and data.decode(errors="ignore").encode() != data:
        warn(f"{path}: this is not UTF-8, so it is read as Windows-1252 and its names may be garbled")
    text = text_to_parse(path, data).rstrip("\x1a")
    if _ENDLESS_KEY.search(text):
        raise FileError(path, "its keys are nested too deeply")
    try:
        document = tomllib.loads(text)
        repr(document)  # Keys within inline tables can still nest so deeply that no message could show them.
    except RecursionError:
        raise FileError(path, "its values are nested too deeply") from None
    except ValueError as error:
        found = _PLACED.fullmatch(str(error))
        cause, place, line, column = found.groups() if found else (str(error), None, None, None)
        hint = _hint(text.split("\n")[int(line) - 1], int(column) - 1) if line and column else ""
        cause = f"this is not valid TOML: {cause[:1].lower()}{cause[1:200]}{hint}"
        raise FileError(path, cause, place) from None
    return document


def _hint(line: str, at: int) -> str:
    """The causes that are hard to see."""
    if not (character := line[at : at + 1]).isascii():
        return f". It has a {unicodedata.name(character, 'strange character').lower()} there"
    if "\\" in line[:at]:
        return f". {_BACKSLASHES}"
    return ". Write a decimal point, not a comma" if re.fullmatch(r"\d,\d", line[at - 1 : at + 2]) else ""


def _advice(key: str, keys: Mapping[str, object]) -> str:
    nearest = difflib.get_close_matches(key, keys, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The keys are {', '.join(keys)}."


def _kind(value: object) -> str | None:
    items = value if isinstance(value, list) else [value]
    if all(type(item) in (int, float) for item in items):
        return NUMBERS
    return {str: TEXT, bool: _SWITCH, dict: _TABLE}.get(type(value))
