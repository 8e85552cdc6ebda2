"""From what a volume file holds to the grid that the user asked for, and the notes that we add to a file."""

import json
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.io.text import FilePath
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats, frozen
from voxmodel.runtime.errors import InputError, warn

NOTES_KEY = "voxmodel"
_NOTED = ("threshold", "below", "label", "origin", "spacing")
_MOST_LABELS = 16  # With more distinct values, an image is taken for grey.
_SAME_SIDE = 1e-12
_SAMPLES = 1 << 20
_ROUNDING = 1e-5  # Of float32 fractions, and of a spacing as typed.


class Stored(NamedTuple):
    data: Array  # Indexed [x, y, z], in any order in memory.
    place: dict[str, Any]  # Those of origin, spacing, axes and edges that the file gives.
    unit: float | None = None  # In millimetres, if the file says.
    notes: str | None = None  # From `notes_of`.
    may_be_grey: bool = True


def centred(centre: ArrayLike, steps: ArrayLike) -> dict[str, Any]:
    """The place of cells, from the centre of the first and the step to the next along each index, as rows."""
    rows = arrays.finite(steps, "the spacing")
    spacing = np.linalg.norm(rows, axis=1)
    if not spacing.all():
        raise InputError(f"the spacing is {spacing.tolist()}, and none may be 0")
    return {"origin": arrays.vector(centre, "the origin") - rows.sum(0) / 2, "spacing": spacing, "axes": rows}


def centre_and_steps(grid: Grid) -> tuple[Floats, Floats]:
    """The reverse of `centred`."""
    require_even(grid)
    return grid.positions([0.5] * 3), grid.matrix[:3, :3].T


def require_even(grid: Grid) -> None:
    if not grid.is_even:
        raise InputError("this format cannot hold uneven cells. Save as .vtr or .npz, or resample the grid.")


def as_cubes(grid: Grid) -> tuple[Grid, float]:
    """The grid along +x, +y and +z, and the side of its cells."""
    require_even(grid)
    grid = grid.aligned()
    if not np.allclose(grid.spacing, grid.spacing[0], rtol=_SAME_SIDE, atol=0):
        raise InputError(
            f"this format holds only cubes, and the cells measure {_extent(grid.spacing)}. "
            "Resample them first, with --voxel or to_grid()."
        )
    return grid, float(grid.spacing[0])


def _extent(sides: Floats) -> str:
    return " × ".join(f"{side:g}" for side in sides) + " mm"


def notes_of(grid: Grid, **more: object) -> str:
    """What few formats have a field for, as one line of JSON in ASCII, with no sign that a header reserves."""
    notes = {
        "boolean": grid.data.dtype == bool,
        "threshold": grid.threshold,
        "below": grid.below,
        "label": grid.label,
        "names": dict(grid.names),
    }
    return json.dumps(notes | more).replace("=", "\\u003d")


def to_grid(
    stored: Stored,
    path: FilePath,
    scale: float,
    threshold: float | None,
    label: int | str | None,
    spacing: ArrayLike | None,
) -> Grid:
    """`scale` is the unit of `spacing`, and of a file that states none."""
    noted, was_boolean = _parsed(stored.notes)
    data = in_memory_order(_three_axes(stored.data))
    if was_boolean and np.count_nonzero(data) == np.count_nonzero(data == (data.max(initial=0) or 1)):
        data = frozen(data != 0)
    grid = Grid(data, **stored.place | noted)
    # A spacing of 1 in no unit is what programs write when they know none.
    lacks_spacing = stored.unit is None and grid.is_even and (grid.spacing == 1).all()
    grid = _scaled(grid, stored.unit or scale)
    if spacing is not None:
        sides = arrays.sizes(spacing, "spacing") * scale
        if lacks_spacing:
            steps = np.linalg.solve(grid.axes.T, grid.origin) / scale
            grid = grid.replace(origin=steps * sides @ grid.axes, spacing=sides)
        elif not np.allclose(sides, grid.spacing, rtol=_ROUNDING, atol=0):
            own = _extent(grid.spacing)
            warn(f"{os.fspath(path)}: the file gives its own spacing, {own}, so the one given is not used")

    if threshold is not None and label is not None and data.ndim == 3:
        raise InputError("give a threshold or a label, not both")
    if threshold is not None:
        grid = grid.replace(threshold=threshold, label=None)
    if label is not None:
        grid = grid.replace(label=label)
    if threshold is not None or label is not None:
        if data.size and not grid.occupied.any():
            asked = f"is above {threshold:g}" if label is None else f"has the label {label!r}"
            lowest, highest = np.fmin.reduce(data, None), np.fmax.reduce(data, None)
            warn(f"{os.fspath(path)}: no cell {asked}. The values run from {lowest:g} to {highest:g}.")
    elif stored.may_be_grey and (level := _suggested_threshold(grid)) is not None:
        warn(
            f"{os.fspath(path)}: this is a grey image and no threshold is given, so every value above 0 is solid. "
            f"Otsu's method suggests --threshold {level:g}."
        )
    return grid


def _suggested_threshold(grid: Grid) -> float | None:
    """The level that best parts the values in two, or None for a mask, labels, or a grid that has its rule."""
    if grid.threshold or grid.below or grid.label is not None or grid.names:
        return None
    flat = grid.values.reshape(-1)
    if flat.size > _SAMPLES:  # At random, since any stride may fall in step with the rows.
        flat = flat[np.random.default_rng(0).integers(flat.size, size=_SAMPLES)]
    distinct, counts = np.unique(flat[np.isfinite(flat)], return_counts=True)
    levels = distinct.astype(float)
    if len(levels) < 2 or (
        levels[0] <= 0 and len(levels) <= (_MOST_LABELS if (levels == np.rint(levels)).all() else 2)
    ):
        return None
    share = counts / counts.sum()
    darker, moment = share.cumsum()[:-1], (share * (levels - share @ levels)).cumsum()[:-1]
    best = int(np.argmax(np.abs(moment) / np.sqrt(darker * (1 - darker))))
    middle = float(levels[best : best + 2].mean())
    return float(np.floor(middle)) if flat.dtype.kind in "iu" else float(f"{middle:.4g}")


def _parsed(notes: str | None) -> tuple[dict[str, Any], bool]:
    """Arguments for `Grid`, and whether the data was Boolean."""
    if notes is None:
        return {}, False
    try:
        found = json.loads(notes)
        names = {int(label): name for label, name in found.get("names", {}).items()}
        return {key: found[key] for key in _NOTED if key in found} | {"names": names}, bool(
            found.get("boolean")
        )
    except (ValueError, AttributeError, RecursionError):
        raise InputError(f'the "{NOTES_KEY}" field is corrupt: {notes!r:.60}') from None


def _three_axes(data: Array) -> Array:
    """A fourth is kept only if it can be fractions of materials."""
    while data.ndim > 4 and 1 in data.shape[3:]:
        data = data.squeeze(data.shape.index(1, 3))
    if data.dtype.kind not in "biuf" or data.ndim not in (3, 4):
        raise InputError(
            f"a volume has one number for each cell along three axes, not {data.dtype} {data.shape}"
        )
    if data.ndim == 4 and data.shape[3] == 1:
        return data[..., 0]
    if data.ndim == 4 and not (data.min(initial=0) >= 0 and data.sum(axis=3).max(initial=0) <= 1 + _ROUNDING):
        raise InputError(
            f"each cell has {data.shape[3]} values (colours, vectors or time steps), "
            "which are not fractions of materials. Save the one that you want as a volume of its own."
        )
    return data


def in_memory_order(data: Array) -> Array:
    """Read-only, with the last axis running fastest."""
    if data.flags.c_contiguous:
        return frozen(data)
    out = np.empty(data.shape, data.dtype.newbyteorder("="))
    for y in range(data.shape[1]):  # One plane at a time stays within the processor's cache.
        out[:, y] = data[:, y].copy(order="K")
    return frozen(out)


def _scaled(grid: Grid, factor: float) -> Grid:
    edges = None if grid.is_even else [ends * factor for ends in grid.edges]
    return grid.replace(origin=grid.origin * factor, spacing=grid.spacing * factor, edges=edges)
