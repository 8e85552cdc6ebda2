"""TIFF stacks, with the spacing that ImageJ or OME records."""

import contextlib
import logging
import math
import os
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.units import millimetres_per
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.images import as_images, grey, notes_from
from voxmodel.io.volumes.stored import NOTES_KEY, Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError, VoxmodelError

_MOST_SHRINKING = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.LZW: 2731,
    COMPRESSION.DEFLATE: payload.MOST_DEFLATION,
    COMPRESSION.ADOBE_DEFLATE: payload.MOST_DEFLATION,
}
_LARGEST_CLASSIC = 3 << 30  # Offsets are 32 bits, and compression may add a little.


def read(path: FilePath) -> Stored:
    if not os.path.isfile(path) or not os.path.getsize(path):
        read_bytes(path)  # Says why not.
    with _faults_raised(), tifffile.TiffFile(path) as file:
        data = _slices(file)
        imagej = file.imagej_metadata or {}
        payload.require_held(imagej.get("images", 0), len(data), "slices")
        place = (
            _ome_place(file.ome_metadata) if file.ome_metadata else _imagej_place(imagej, file.pages.first)
        )
        notes = imagej.get(NOTES_KEY)
    return Stored(data.T, place, 1.0 if place else None, None if notes is None else str(notes))


@contextlib.contextmanager
def _faults_raised() -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and goes on with the pages before it."""
    faults: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or re.search("offset|missing|failed", record.getMessage()):
            faults.append(re.sub(r"<[^>]*> ", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    except (VoxmodelError, MemoryError):
        raise
    except Exception as error:  # Each of its codecs has errors of its own.
        faults.append(str(error))
    finally:
        logger.removeFilter(keep)
    if faults:
        raise InputError(f"the TIFF is cut off or corrupt: {faults[0]}")


def _slices(file: Any) -> Array:
    """Indexed [page, row, column]. Pages that were appended one by one are each a series of their own."""
    stacks = [series for series in file.series if not series.keyframe.is_reduced]
    if len({(series.keyframe.shape, series.dtype) for series in stacks}) != 1:
        raise InputError(
            "the pages differ in size or type, so they are not one stack" if stacks else "it has no pages"
        )
    size = sum(series.nbytes for series in stacks)
    first = file.pages.first
    if first.compression in _MOST_SHRINKING and not file.is_ome:  # OME's pages may be in other files.
        bits = sum(series.size for series in stacks) * first.bitspersample
        payload.require_held(bits // 8, _MOST_SHRINKING[first.compression] * file.filehandle.size)
    for page in file.pages:
        payload.require_held(max(map(sum, zip(page.dataoffsets, page.databytecounts))), file.filehandle.size)
    payload.require_room(size)
    parts = [_pages(series) for series in stacks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _pages(series: Any) -> Array:
    data, axes = series.asarray(), series.axes
    if series.kind == "shaped" and data.ndim == 3 and "S" in axes and len(series.parent.series) == 1:
        return np.asarray(data)  # An array from tifffile, which takes a side of 3 or 4 for colours.
    if "S" in axes:
        data = grey(np.moveaxis(data, axes.index("S"), -1))
    if math.prod(data.shape[:-2]) != max(data.shape[:-2], default=1):
        raise InputError(
            f"it has several channels or time steps (axes {axes}, shape {series.shape}). "
            "Save the one that you want as a stack of its own."
        )
    return np.asarray(data).reshape(-1, *data.shape[-2:])


def _ome_place(text: str) -> dict[str, Any]:
    pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    fields = {} if pixels is None else pixels.attrib
    names = [f"PhysicalSize{axis}" for axis in "XYZ"]
    if not all(name in fields for name in names):
        return {}
    return {
        "spacing": [float(fields[name]) * millimetres_per(fields.get(f"{name}Unit", "um")) for name in names]
    }


def _imagej_place(fields: dict[str, Any], page: Any) -> dict[str, Any]:
    """ImageJ leaves out a slice spacing of 1. Inches without one are a printer's resolution, and not a scale."""
    unit = fields.get("unit", "pixel")
    if unit in ("pixel", "pixels") or (unit == "inch" and "spacing" not in fields):
        return {}
    units = [
        str(fields.get(f"{axis}unit", unit)).replace("\\u00B5", "u").replace("\\u00b5", "u") for axis in "xyz"
    ]
    sides = [1 / page.resolution[0], 1 / page.resolution[1], abs(fields.get("spacing", 1))]
    spacing = np.multiply(sides, [millimetres_per(name) for name in units])
    return {"spacing": spacing, "origin": -spacing * [fields.get(f"{axis}origin", 0) for axis in "xyz"] + 0.0}


def write(grid: Grid, path: FilePath) -> None:
    grid, slices = as_images(grid)
    slices = payload.storable(slices)
    fields = {"ImageJ": "1.11a", "images": len(slices), "slices": len(slices), "unit": "mm"}
    fields |= {"spacing": grid.spacing[2], NOTES_KEY: notes_from(grid, 0)}
    fields |= {f"{axis}origin": start for axis, start in zip("xyz", 0.0 - grid.origin / grid.spacing)}
    with replacing(path) as file:
        tifffile.imwrite(
            file,
            slices,
            bigtiff=slices.nbytes > _LARGEST_CLASSIC,
            photometric="minisblack",
            compression="zlib",
            compressionargs={"level": 1},
            resolution=(1 / grid.spacing[0], 1 / grid.spacing[1]),
            resolutionunit="none",
            description="".join(f"{name}={value}\n" for name, value in fields.items()),
            metadata=None,
        )
