"""The scale of a TIFF's cells and of its values, as ImageJ or OME records it."""

import os
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from voxmodel.io.text import FilePath
from voxmodel.io.units import millimetres_per
from voxmodel.io.volumes.images import noted_place
from voxmodel.io.volumes.notes import NOTES_KEY
from voxmodel.io.volumes.payload import rescaled
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError, warn

_NO_DEPTH = "the width of the pixels is given but not the distance between slices"
_STRAIGHT_LINE = 0  # Among ImageJ's curves.
_PER_CENTIMETRE = 3  # Among TIFF's units of resolution.
_TOP_LEFT = 1  # Among its orientations.
_ROUNDING = 1e-6  # Of a resolution, which is a ratio of whole numbers.


def calibrated(path: FilePath, file: Any, slices: Array) -> Stored:
    """`file` is tifffile's, and `slices` its pixels."""
    fields = file.imagej_metadata or {}
    try:
        place, doubt = _ome(file.ome_metadata) if file.ome_metadata else _imagej(fields, file.pages.first)
    except InputError:
        place, doubt = {}, "its unit of length is not a known one"
    # From the text itself, as newer releases of tifffile undo the backslashes that JSON needs.
    line = re.search(f"^{NOTES_KEY}=(.*)", file.pages.first.description, re.MULTILINE) if fields else None
    notes = line[1] if line else None
    # Our notes have every digit, but a later change to ImageJ's fields goes before them.
    noted = noted_place(notes, slices)
    for name in place.keys() & noted.keys():
        if np.allclose(place[name], noted[name], rtol=_ROUNDING, atol=0):
            place[name] = noted[name]
    is_upright = file.pages.first.tags.valueof("Orientation", _TOP_LEFT) == _TOP_LEFT
    return Stored(
        _values(path, fields, slices.T),
        place,
        1.0 if place else None,
        notes,
        doubt=doubt,
        guesses=() if is_upright else ("its tag to turn or mirror the image is not applied, as in ImageJ",),
        lacks_spacing=not place,
    )


def _values(path: FilePath, fields: dict[str, Any], data: Array) -> Array:
    """As ImageJ shows them. It stores signed 16-bit values, such as a CT's, with 32,768 added."""
    if "vunit" not in fields or "c1" not in fields or data.dtype.kind != "u":
        return data
    if fields.get("cf") == _STRAIGHT_LINE:
        return rescaled(data, fields["c1"], fields["c0"])
    warn(f"{os.fspath(path)}: ImageJ's curve for the values is not applied, so they are as stored")
    return data


def _ome(text: str) -> tuple[dict[str, Any], str | None]:
    pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    fields = {} if pixels is None else pixels.attrib
    sides = [
        float(fields[name]) * millimetres_per(fields.get(f"{name}Unit", "um"))
        for name in ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ")
        if name in fields
    ]
    if len(sides) < 2:
        return {}, None
    return {"spacing": (sides + sides)[:3]}, _NO_DEPTH if len(sides) < 3 else None


def _imagej(fields: dict[str, Any], page: Any) -> tuple[dict[str, Any], str | None]:
    """Inches with no slice spacing are a printer's resolution, and not a scale."""
    unit = fields.get("unit") or "pixel"
    if unit in ("pixel", "pixels") or (unit == "inch" and "spacing" not in fields):
        return {}, None
    names = [re.sub(r"(?i)\\u00B5|\\u03BC", "u", str(fields.get(f"{axis}unit", unit))) for axis in "xyz"]
    if unit == "um" and page.resolutionunit == _PER_CENTIMETRE:
        names[:2] = "cm", "cm"
    sides = [1 / page.resolution[0], 1 / page.resolution[1], abs(fields.get("spacing", 1))]
    spacing = np.multiply(sides, [millimetres_per(name) for name in names])
    origin = -spacing * [fields.get(f"{axis}origin", 0) for axis in "xyz"] + 0.0
    # ImageJ leaves out a slice spacing of 1, which is also what it has if none was ever set.
    is_unset = "spacing" not in fields and sides[:2] != [1, 1]
    return {"spacing": spacing, "origin": origin}, _NO_DEPTH if is_unset else None
