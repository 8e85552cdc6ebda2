"""TIFF stacks, with the spacing that ImageJ or OME records."""

import contextlib
import logging
import math
import os
import re
import threading
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.outside import warn_if_outside
from voxmodel.io.sources import note_read
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.calibration import calibrated
from voxmodel.io.volumes.images import as_images, grey, notes_from
from voxmodel.io.volumes.notes import NOTES_KEY
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError, VoxmodelError

_MOST_SHRINKING = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.LZW: 2731,
    COMPRESSION.DEFLATE: payload.MOST_DEFLATION,
    COMPRESSION.ADOBE_DEFLATE: payload.MOST_DEFLATION,
}
_NOT_DEPTH = {"C": ("channel", "channels"), "T": ("time", "time steps")}
_PICK = re.compile(r"(channel|time)(\d{1,9})")
_SMALLEST_PIXEL, _LARGEST_PIXEL = 1e-9, 1e6  # A resolution is a ratio of two 32-bit numbers.
_LARGEST_TERM = 2**32 - 1
_LARGEST_CLASSIC = 3 << 30  # Offsets are 32 bits, and compression may add a little.
_reading = threading.local()


def read(path: FilePath, array: str | None = None) -> Stored:
    with _opened(path) as file:
        slices = _slices(file, array)
        if file.is_ome:  # Its pages may be in other files.
            holders = {page.parent.filehandle.path for series in file.series for page in series if page}
            warn_if_outside(path, *sorted(holders))
            for holder in holders:
                note_read(holder)
        held = sum(series.size for series in file.series) // math.prod(slices.shape[1:])
        payload.require_held((file.imagej_metadata or {}).get("images", 0), held, "slices")
        return calibrated(path, file, slices)


def read_slice(path: FilePath) -> Stored:
    """The only page, whatever its metadata says of other files."""
    with _opened(path) as file:
        pages = [page for page in file.pages if not page.keyframe.is_reduced]
        if len(pages) != 1:
            raise InputError(f"this has {len(pages)} pages, so it is not one slice. Read it by itself.")
        page = pages[0].aspage()
        _require_room_for(file, page.size, page.nbytes)
        pixels = page.asarray()
        if "S" in page.axes:
            pixels = grey(np.moveaxis(pixels, page.axes.index("S"), -1))
        return calibrated(path, file, pixels.reshape(1, page.imagelength, page.imagewidth))


@contextlib.contextmanager
def _opened(path: FilePath) -> Iterator[Any]:
    """tifffile only logs many faults, and goes on with what it has."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        read_bytes(path)  # Says why not.
    note_read(path)
    logging.getLogger("tifffile").addFilter(_keep_fault)
    faults = _reading.faults = list[str]()
    try:
        with tifffile.TiffFile(path) as file, np.errstate(all="ignore"):
            _check_pages(file)
            yield file
    except (VoxmodelError, MemoryError):
        raise
    except Exception as error:  # Each of its codecs has errors of its own.
        faults.append(str(error))
    finally:
        _reading.faults = None
    if faults:
        raise InputError(f"the TIFF is cut off or corrupt: {faults[0]:.200}")


def _keep_fault(record: logging.LogRecord) -> bool:
    """Takes over what is logged while this thread reads."""
    faults = getattr(_reading, "faults", None)
    if faults is None:
        return True
    if record.levelno >= logging.ERROR or re.search("offset|missing|failed", record.getMessage()):
        faults.append(re.sub(r"<[^>]*> ", "", record.getMessage()))
    return False


def _check_pages(file: Any) -> None:
    """A program may have turned logging off, so a broken chain of pages is looked for here too."""
    seen, size = set(), file.filehandle.size
    for page in file.pages:
        if page.offset and page.offset in seen:
            raise ValueError("its pages form a loop")
        seen.add(page.offset)
        payload.require_held(max(map(sum, zip(page.dataoffsets, page.databytecounts))), size)
        if page.keyframe.is_tiled:
            payload.require_room(math.prod(page.keyframe.chunks) * page.keyframe.bitspersample / 8)
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError(f"page {len(seen) + 1} is missing")


def _require_room_for(file: Any, values: int, size: int) -> None:
    first = file.pages.first
    if first.compression in _MOST_SHRINKING and not file.is_ome:  # OME's pages may be in other files.
        held = _MOST_SHRINKING[first.compression] * file.filehandle.size
        payload.require_held(values * first.bitspersample // 8, held)
    payload.require_room(size)


def _slices(file: Any, choice: str | None) -> Array:
    """Indexed [page, row, column]. Pages that were appended one by one are each a series of their own."""
    stacks = [series for series in file.series if not series.keyframe.is_reduced]
    if len({(series.keyframe.shape, series.dtype) for series in stacks}) != 1:
        raise InputError(
            "the pages differ in size or type, so they are not one stack" if stacks else "it has no pages"
        )
    if len(stacks) > 1 and stacks[0].kind == "ome":
        raise InputError(f"it holds {len(stacks)} images. Save the one that you want as a stack of its own.")
    _require_room_for(file, sum(series.size for series in stacks), sum(series.nbytes for series in stacks))
    parts = [_pages(series, choice) for series in stacks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _pages(series: Any, choice: str | None) -> Array:
    data, axes = series.asarray(), series.axes
    if series.kind == "shaped" and data.ndim == 3 and "S" in axes and len(series.parent.series) == 1:
        return np.asarray(data)  # An array from tifffile, which takes a side of 3 or 4 for colours.
    if "S" in axes:
        data, axes = grey(np.moveaxis(data, axes.index("S"), -1)), axes.replace("S", "")
    picks = {word: int(number) for word, number in _PICK.findall(choice or "")}
    for axis, (word, what) in _NOT_DEPTH.items():
        count = data.shape[axes.index(axis)] if axis in axes else 1
        if count == 1 or (choice == "pages" and math.prod(data.shape[:-2]) == count):
            continue
        if not picks.get(word, count) < count:
            advice = f"Choose one with --array {word}0 to {word}{count - 1}"
            if math.prod(data.shape[:-2]) == count:
                raise InputError(
                    f"it holds {count} {what} of one slice, which are no volume. "
                    "If they are slices, give --array pages"
                )
            raise InputError(
                f"it holds {count} {what}. {advice}"
                + ", and both as in channel0,time0" * ({"C", "T"} <= set(axes))
            )
        data = data.take([picks.pop(word)], axes.index(axis))
    if math.prod(data.shape[:-2]) != max(data.shape[:-2], default=1):
        raise InputError(
            f"it has several stacks (axes {axes}, shape {series.shape}). Save the one that you want alone."
        )
    if choice not in (None, "pages") and (any(picks.values()) or not _PICK.search(choice or "")):
        raise InputError(f"no channel or time step is named {choice!r:.40}")
    return np.asarray(data).reshape(-1, *data.shape[-2:])


def write(grid: Grid, path: FilePath) -> None:
    grid, slices = as_images(grid)
    if not _SMALLEST_PIXEL <= grid.spacing[:2].min() <= grid.spacing[:2].max() <= _LARGEST_PIXEL:
        raise InputError("a TIFF's pixels can measure only from 1e-9 to 1e6 mm. Save as .nrrd or .vti.")
    slices = payload.storable(slices)
    fields = {"ImageJ": "1.11a", "images": len(slices), "slices": len(slices), "unit": "mm"}
    fields |= {"spacing": grid.spacing[2], NOTES_KEY: notes_from(grid, 1)[0]}
    fields |= {f"{axis}origin": start for axis, start in zip("xyz", 0.0 - grid.origin / grid.spacing)}
    with replacing(path) as file:
        tifffile.imwrite(
            file,
            slices,
            bigtiff=slices.nbytes > _LARGEST_CLASSIC,
            photometric="minisblack",
            compression="zlib",
            compressionargs={"level": 1},
            resolution=(_resolution(grid.spacing[0]), _resolution(grid.spacing[1])),
            resolutionunit="none",
            description="".join(f"{name}={value}\n" for name, value in fields.items()),
            metadata=None,
        )


def _resolution(side: float) -> tuple[int, int]:
    """The nearest ratio that fits. Releases of tifffile up to 2026.1 round a float to far fewer digits."""
    ratio = (1 / Fraction(side)).limit_denominator(int(_LARGEST_TERM * min(side, 1)))
    return ratio.numerator, ratio.denominator
