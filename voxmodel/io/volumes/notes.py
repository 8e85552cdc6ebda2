"""The line of JSON that we add to a volume file, with what makes its cells solid."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.colors import bytes_of
from voxmodel.runtime.errors import InputError

NOTES_KEY = "voxmodel"
_MOST_DOUBTS = 10  # A header has little room, and one is enough to withdraw the guarantee.


def notes_of(grid: Grid, **more: object) -> str:
    """What few formats have a field for."""
    notes: dict[str, object] = {
        "boolean": grid.data.dtype == bool,
        "threshold": grid.threshold,
        "below": grid.below,
        "label": grid.label,
        "names": dict(grid.names),
    }
    if grid.threshold or grid.below or grid.label is not None:
        notes["range"] = range_of(grid.data)
    if grid.colors:
        notes["colors"] = {label: f"#{bytes_of(color).hex()}" for label, color in grid.colors.items()}
    if grid.frame:
        notes["frame"] = grid.frame
    if grid.warnings:
        notes["doubts"] = grid.warnings[:_MOST_DOUBTS]
    return one_line(notes | more)


def one_line(notes: Mapping[str, object]) -> str:
    """JSON in ASCII, with no sign that a header reserves."""
    return json.dumps(notes).replace("=", "\\u003d")


def range_of(data: Array) -> list[float]:
    return [float(end.reduce(data, None)) + 0.0 for end in (np.fmin, np.fmax)] if data.size else []


def parsed(notes: str | None) -> dict[str, Any]:
    """The reverse of `notes_of`."""
    if notes is None:
        return {}
    try:
        found = json.loads(notes)
        names = {int(label): name for label, name in found.get("names", {}).items()}
        colors = {int(label): color for label, color in found.get("colors", {}).items()}
        return {**found, "names": names, "colors": colors, "doubts": list(map(str, found.get("doubts", ())))}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(f'the "{NOTES_KEY}" field is corrupt: {notes!r:.60}') from None
