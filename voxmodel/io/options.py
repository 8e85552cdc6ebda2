"""The options for reading a file, and a word for each one that had no effect."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from voxmodel.io.text import FilePath, checked_path
from voxmodel.io.units import millimetres_per
from voxmodel.runtime.errors import warn

_FOR = {
    "smooth": "OpenSCAD models",
    "preview": ".scad files",
    "parts": "splitting OpenSCAD models and label maps",
    "split": "OpenSCAD models",
    "joints": "URDF robots",
    "collision": "URDF robots",
    "sheets": "meshes",
    "sheet_thickness": "meshes",
    "units": "files that have no unit of their own",
    "defines": ".scad files",
    "tessellation": "CAD files",
    "file_materials": "STEP files and URDF robots",
    "threshold": "models that are grids of values",
    "label": "models that are grids of values",
    "spacing": "models that are grids of values",
    "array": "files with named arrays",
}
_HINTS = (
    "skip_bad_parts",
    "weighs",
    "splits",
    "surfaces",
    "labels",
    "selection",
    "paints",
)  # A file that has no use for them needs no word.
_SWITCHES = (
    "smooth",
    "preview",
    "parts",
    "defines",
    "file_materials",
    "sheets",
    "joints",
    "collision",
    *_HINTS[:1],
    *_HINTS[2:],
)  # False is none.
_NAMES_SHOWN = 3


class Reading:
    """A file, the options that were given for it, and what reading it has shown."""

    def __init__(self, path: FilePath, options: Mapping[str, Any]) -> None:
        self.path = checked_path(path)
        self.options = {
            name: value
            for name, value in options.items()
            if value is not None and (name not in _SWITCHES or value)
        }
        self.scale = millimetres_per(self.options.get("units", "mm"))
        self.ignored: dict[str, str] = {}  # Why, by option.

    def ignore(self, name: str, why: str | None = None) -> None:
        """Notes that an option has no effect on this file, if it was given at all."""
        if name in self.options and name not in _HINTS:
            self.ignored[name] = why or f"it is only for {_FOR[name]}"


def warn_of_ignored(
    readings: Sequence[Reading], names: Iterable[str], spelt: Callable[[str], str] = str
) -> None:
    """For each of the options in `names` that had no effect on any of the files."""
    for name in names:
        if all(name in reading.ignored for reading in readings):
            why = joined_causes(reading.ignored[name] for reading in readings)
            warn(f"{listed(readings)}: {spelt(name)} is ignored, as {why}")


def joined_causes(causes: Iterable[str]) -> str:
    return ", and ".join(list(dict.fromkeys(causes))[:2])


def listed(readings: Sequence[Reading]) -> str:
    more = f" and {len(readings) - _NAMES_SHOWN:,} more" if len(readings) > _NAMES_SHOWN else ""
    return ", ".join(reading.path for reading in readings[:_NAMES_SHOWN]) + more
