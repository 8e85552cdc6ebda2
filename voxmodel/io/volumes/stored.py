"""Cells and their place, in the forms that volume files hold them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats, frozen
from voxmodel.runtime.colors import Color
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import PatientFrame

_SAME_SIDE = 1e-12
_PLANE_CELLS = 1 << 14


class Stored(NamedTuple):
    data: Array  # Indexed [x, y, z], in any order in memory.
    place: dict[str, Any]  # Those of origin, spacing, axes and edges that the file gives.
    unit: float | None = None  # In millimetres, if the file says.
    notes: str | None = None  # From `notes_of`.
    may_be_grey: bool = True
    doubt: str | None = None  # Why the spacing is partly a guess, if it is.
    guesses: tuple[str, ...] = ()  # What else was assumed about which cells are solid, or where they lie.
    lacks_spacing: bool = False  # It is an image of something real, in a format that could say how large.
    is_bare: bool = False  # A NumPy array, whose fourth axis is by our own rule one of materials.
    has_arrays: bool = True  # False if a format that may have named arrays has none here.
    frame: PatientFrame | None = None  # What the format says, or takes for granted.
    states_frame: bool = False  # A field says so, which we write only for a grid that has a frame.
    names: Mapping[int, str] | None = None  # Of its labels,
    colors: Mapping[int, Color] | None = None  # likewise.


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
            f"this format holds only cubes, and the cells measure {by(grid.spacing)} mm. "
            "Resample them first, with --voxel or to_grid()."
        )
    return grid, float(grid.spacing[0])


def by(sides: Iterable[float]) -> str:
    return " × ".join(f"{side:g}" for side in sides)


def in_memory_order(data: Array) -> Array:
    """Read-only, with the last axis running fastest."""
    if data.flags.c_contiguous and data.flags.aligned:
        return frozen(data)
    out = np.empty(data.shape, data.dtype.newbyteorder("="))
    step = -(-_PLANE_CELLS // max(data[:, :1].size, 1))
    for y in range(0, data.shape[1], step):  # A plane at a time stays within the processor's cache.
        out[:, y : y + step] = data[:, y : y + step].copy(order="K")
    return frozen(out)
