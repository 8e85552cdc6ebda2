"""From what a volume file holds to the grid that the user asked for."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.options import Reading
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.notes import parsed, range_of
from voxmodel.io.volumes.stored import Stored, by, in_memory_order
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, frozen
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.label_maps import MOST_UNNAMED

_RULE = ("threshold", "below", "label")
_FARTHEST = 1e30
_SAMPLES = 1 << 20
_ROUNDING = 1e-5  # Of float32 fractions, and of a spacing as typed.


def to_grid(stored: Stored, reading: Reading, is_sample: bool = False) -> Grid:
    """With `is_sample`, `stored` has only some of the file's cells."""
    threshold, label = reading.options.get("threshold"), reading.options.get("label")
    is_picked = threshold is not None or label is not None
    notes = parsed(stored.notes)
    data = in_memory_order(_three_axes(stored.data, bool(stored.names or notes.get("boolean"))))
    if notes.get("boolean") and np.count_nonzero(data) == np.count_nonzero(
        data == (data.max(initial=0) or 1)
    ):
        data = frozen(data != 0)
    rule = {key: notes[key] for key in _RULE if key in notes}
    # Other programs keep our notes when they save new values, such as a mask, under the old header.
    if "range" in notes and str(notes["range"]) != str(range_of(data)):
        rule = {}
        if not is_picked:
            warn(
                f"{reading.path}: the values have changed since voxmodel saved this, "
                "so the threshold or label saved with them is not used"
            )
    names, colors = stored.names or notes.get("names", {}), stored.colors or notes.get("colors")
    grid = _placed(data, stored, reading).replace(**rule, names=names, colors=colors)
    grid = _doubted(grid, stored, reading, notes.get("doubts", ()))
    if not stored.has_arrays:
        reading.ignore("array")

    if threshold is not None and label is not None and data.ndim == 3:
        raise InputError("give a threshold or a label, not both")
    if threshold is not None:
        grid = grid.replace(threshold=threshold, label=None)
    if label is not None:
        grid = grid.replace(label=label)
    if is_picked:
        if not is_sample and data.size and not grid.occupied.any():
            asked = f"is above {threshold:g}" if label is None else f"has the label {label!r}"
            lowest, highest = range_of(data)
            warn(f"{reading.path}: no cell {asked}. The values run from {lowest:g} to {highest:g}.")
    elif (
        stored.may_be_grey
        and not reading.options.keys() & {"parts", "labels"}
        and (level := _suggested_threshold(grid)) is not None
    ):
        warn(
            f"{reading.path}: this is a grey image and no threshold is given, so every value above 0 is solid. "
            f"Otsu's method suggests --threshold {level:g}."
        )
    return grid


def to_cells(stored: Stored, path: FilePath) -> Grid:
    """Where the cells are, whatever they hold."""
    shape = _three_axes(stored.data, True).shape[:3]
    cells = _placed(np.broadcast_to(False, shape), stored, Reading(path, {}))
    if stored.doubt:
        warn(f"{os.fspath(path)}: {stored.doubt}, so the cells are taken as {by(cells.spacing)} mm")
    return cells


def _placed(data: Array, stored: Stored, reading: Reading) -> Grid:
    with np.errstate(divide="ignore"):  # numpy would warn of axes too short to square, which are refused.
        grid = Grid(data, **stored.place, frame=_frame_of(stored))
    grid = _with_spacing(grid, stored, reading)
    if np.abs(grid.bounds).max() > _FARTHEST or grid.spacing.min() < 1 / _FARTHEST:
        raise InputError(
            f"the cells are under {1 / _FARTHEST:g} mm or reach beyond {_FARTHEST:g} mm, which no scan does"
        )
    return grid


def _frame_of(stored: Stored) -> Any:
    """A grid with no frame is written as it stands, also to a format that takes one for granted."""
    notes = parsed(stored.notes)
    if stored.frame and (stored.states_frame or not notes or "frame" in notes):
        return stored.frame
    return notes.get("frame")


def _with_spacing(grid: Grid, stored: Stored, reading: Reading) -> Grid:
    """In millimetres. The user's unit is that of the user's spacing, and of a file that states none."""
    # A spacing of 1 in no unit is what programs write when they know none.
    is_unset = stored.unit is None and grid.is_even and (grid.spacing == 1).all()
    grid = _scaled(grid, stored.unit or reading.scale)
    if "spacing" in reading.options:
        sides = arrays.sizes(reading.options["spacing"], "spacing") * reading.scale
        if is_unset or stored.doubt or stored.lacks_spacing:
            steps = np.linalg.solve(grid.axes.T, grid.origin) / grid.spacing
            return grid.replace(origin=steps * sides @ grid.axes, spacing=sides)
        if np.allclose(sides, grid.spacing, rtol=_ROUNDING, atol=0):
            return grid
        reading.ignore("spacing", f"the file gives its own spacing, {by(grid.spacing)} mm")
    if stored.unit is not None:
        reading.ignore("units")
    return grid


def _doubted(grid: Grid, stored: Stored, reading: Reading, saved: Sequence[str]) -> Grid:
    """With all that was assumed about its geometry, so that nothing measured from it is guaranteed."""
    guesses, is_sized = list(stored.guesses), "spacing" in reading.options
    taken = f"so the cells are taken as {by(grid.spacing)} mm"
    if stored.doubt and not is_sized:
        guesses.append(f"{stored.doubt}, {taken}. If that is wrong, give --spacing.")
    if grid.data.ndim == 4 and not (
        stored.notes or stored.names or stored.is_bare or "label" in reading.options
    ):
        guesses.append(
            f"each cell has {grid.data.shape[3]} values, which are taken as fractions of materials and summed. "
            "If they are channels or time steps, choose one with --label."
        )
    doubts = [*saved, *(f"{reading.path}: {guess}" for guess in guesses)]
    for doubt in doubts:
        warn(doubt)
    # A plain image is often loaded only for its values, so this is said once it is used as a solid.
    has_scale = is_sized or ("units" in reading.options and stored.unit is None)
    if stored.lacks_spacing and not (stored.doubt or has_scale):
        doubts.append(f"{reading.path}: it gives no spacing, {taken}. Give --spacing.")
    return with_doubts(grid, doubts)


def _suggested_threshold(grid: Grid) -> float | None:
    """The level that best parts the values in two, or None for a mask, labels, or a grid that has its rule."""
    if grid.threshold or grid.below or grid.label is not None or grid.names:
        return None
    flat = grid.values.reshape(-1)
    if flat.size > _SAMPLES:  # At random, since any stride may fall in step with the rows.
        flat = flat[np.random.default_rng(0).integers(flat.size, size=_SAMPLES)]
    distinct, counts = np.unique(flat[np.isfinite(flat)], return_counts=True)
    levels = distinct.astype(float).clip(-arrays.LARGEST_NUMBER, arrays.LARGEST_NUMBER)
    if len(levels) < 2 or (
        levels[0] <= 0 and len(levels) <= (MOST_UNNAMED + 1 if (levels == np.rint(levels)).all() else 2)
    ):
        return None
    share = counts / counts.sum()
    darker, moment = share.cumsum()[:-1], (share * (levels - share @ levels)).cumsum()[:-1]
    best = int(np.argmax(np.abs(moment) / np.sqrt(darker * (1 - darker))))
    middle = float(levels[best : best + 2].mean())
    return float(np.floor(middle)) if flat.dtype.kind in "iu" else float(f"{middle:.4g}")


def _three_axes(data: Array, has_segments: bool) -> Array:
    """A fourth is kept only if it holds segments, or can be fractions of materials."""
    while data.ndim > 4 and 1 in data.shape[3:]:
        data = data.squeeze(data.shape.index(1, 3))
    if data.dtype.kind not in "biuf" or data.itemsize > 8 or data.ndim not in (3, 4):
        raise InputError(
            f"a volume has one number for each cell along three axes, not {data.dtype} {data.shape}"
        )
    if data.dtype == bool and data.view(np.uint8).max(initial=0) > 1:  # Pillow's true is 255, and ours 1.
        data = data.view(np.uint8) != 0
    if data.ndim == 4 and data.shape[3] == 1:
        return data[..., 0]
    if data.ndim == 4 and not has_segments and not _are_fractions(data):
        raise InputError(
            f"each cell has {data.shape[3]} values (colours, vectors or time steps), "
            "which are not fractions of materials. Save the one that you want as a volume of its own."
        )
    return data


def _are_fractions(data: Array) -> bool:
    if not data.shape[3] or not 0 <= data.min(initial=0) <= data.max(initial=0) <= 1 + _ROUNDING:
        return False
    return bool(data.sum(axis=3, dtype=np.float32).max(initial=0) <= 1 + _ROUNDING)


def _scaled(grid: Grid, factor: float) -> Grid:
    edges = None if grid.is_even else [ends * factor for ends in grid.edges]
    return grid.replace(origin=grid.origin * factor, spacing=grid.spacing * factor, edges=edges)
