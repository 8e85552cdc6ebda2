"""Choosing the cells for a solid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Bools, Floats, Ints
from voxmodel.runtime.errors import InputError, LimitError

_COARSEST_ROUNDING = 0.01  # Of a voxel.


@dataclass(frozen=True)
class VoxelRange:
    """Cell i covers anchor + [i, i + 1)·spacing. The solid is within cells `low` up to `high`."""

    anchor: Floats
    spacing: Floats
    low: Ints
    high: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.high - self.low).tolist())

    @property
    def box(self) -> Floats:
        return self.anchor + np.array([self.low, self.high]) * self.spacing

    @property
    def cells(self) -> Grid:
        return Grid(blank(self.shape), self.box[0], self.spacing)


def blank(shape: ArrayLike) -> Bools:
    """Data that takes no memory, for a grid that only says where its cells are."""
    return np.broadcast_to(False, tuple(np.asarray(shape).tolist()))


def slices_of(box: Ints) -> tuple[slice, ...]:
    """The index of the cells from `box[0]` up to `box[1]`."""
    return tuple(map(slice, *box.tolist()))


@dataclass(frozen=True)
class CellChoice:
    """The user's checked choice of either `spacing` or `resolution`."""

    spacing: Floats | None
    resolution: int

    @classmethod
    def of(cls, voxel: ArrayLike | None, resolution: int | None) -> "CellChoice":
        if voxel is not None and resolution is None:
            return cls(arrays.sizes(voxel, "voxel"), 0)
        if resolution is not None and voxel is None:
            return cls(None, arrays.whole(resolution, "resolution", least=1))
        raise InputError(
            "give either voxel (the size of a cell) or resolution (cells along the longest side)"
        )

    def cells_across(self, box: Floats) -> float:
        sides = np.ptp(box, axis=0)
        return float(
            2 * self.resolution if self.spacing is None else np.linalg.norm(sides) / self.spacing.min()
        )

    def voxel_range(self, box: Floats | None, shrink: float = 0.0) -> VoxelRange:
        """For a solid with this box, which is None if it is empty, less `shrink` of its size on all sides."""
        nowhere = np.zeros(3, np.int64)
        if box is None or (self.spacing is None and not np.ptp(box, axis=0).any()):
            if self.spacing is None:
                raise InputError("the solid is empty, so it has no side to fit a resolution to")
            return VoxelRange(np.zeros(3), self.spacing, nowhere, nowhere)
        longest = np.ptp(box, axis=0).max()
        if self.spacing is None:
            anchor, spacing = box[0].copy(), np.full(3, longest / self.resolution)
        else:
            anchor, spacing = np.zeros(3), self.spacing
        rounding = 16 * EPS * np.abs(box).max() / spacing
        if rounding.max() > _COARSEST_ROUNDING:
            raise LimitError(
                f"a voxel of {spacing.min():g} is too small for float64 at {np.abs(box).max():g} from the origin"
            )
        low, high = (box - anchor) / spacing
        margin = np.minimum(rounding + shrink * longest / spacing, (high - low) / 4)
        return VoxelRange(
            anchor, spacing, np.floor(low + margin).astype(np.int64), np.ceil(high - margin).astype(np.int64)
        )
