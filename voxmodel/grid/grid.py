"""The dense voxel grid."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid.datasets import dataset_of, grid_arguments
from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats, frozen
from voxmodel.runtime.colors import Color, checked_color
from voxmodel.runtime.doubts import Doubtful, with_doubts
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import HALF_TURN, InFrame, PatientFrame, checked_frame
from voxmodel.runtime.notebook import ShowsItself
from voxmodel.runtime.parallel.threads import run_tiles

Edges: TypeAlias = tuple[Floats, ...]

_LEAST_INDEPENDENCE = 1e-6
_STRAIGHT = 1e-12
_MOST_LABELS = 2**53
_NAMES_SHOWN = 12
_COPIED = 1 << 21  # Cells at a time.


class Grid(Doubtful, InFrame, ShowsItself):
    """Cells indexed [x, y, z]. `origin` is the outer corner of cell (0, 0, 0), never its centre.

    `axes` has the direction of each index as a row; they may be turned, left-handed or sheared. For uneven cells,
    `edges` takes the place of `spacing`: for each axis, the positions of the cells' ends, measured from `origin`.

    A cell is solid where its value is above `threshold` (under it with `below`, as for signed distances), or
    equals `label`, which is a number or one of `names`. `names` maps labels to text, or lists it from label 1 on.
    A fourth axis of `data` holds each material's fraction of the cell, from label 1 on. Their sum, or the
    fraction that `label` picks, is then compared with `threshold`.

    `colors` maps labels to colours. `frame` says that the coordinates are a patient's, in "LPS" or "RAS".

    A writable `data` is copied, so that the grid cannot change. Slicing crops it, and the cells stay where they are.
    """

    __iter__ = None  # Or Python would take slicing for a sequence.

    def __init__(
        self,
        data: ArrayLike,
        origin: ArrayLike = (0, 0, 0),
        spacing: ArrayLike = 1.0,
        *,
        axes: ArrayLike | None = None,
        edges: Sequence[ArrayLike] | None = None,
        threshold: float = 0.0,
        below: bool = False,
        label: int | str | None = None,
        names: Mapping[int, str] | Sequence[str] = (),
        colors: Mapping[int, Color | str] | None = None,
        frame: PatientFrame | None = None,
    ) -> None:
        self._frame, self._colors = checked_frame(frame), _colors(colors or {})
        self._data = _cells(data)
        self._axes = frozen(np.eye(3) if axes is None else _directions(axes))
        corner, sides = arrays.vector(origin, "origin"), arrays.sizes(spacing, "spacing")
        self._edges: Edges | None = None
        if edges is not None:
            start, sides, self._edges = _layout(edges, self.shape)
            corner = corner + start @ self._axes
        self._origin, self._spacing = frozen(corner), frozen(sides)
        self._threshold, self._below = arrays.number(threshold, "threshold"), bool(below)
        self._names = _names(names)
        self._label = None if label is None else self._number_of(label)

    def replace(self, **changes: Any) -> Grid:
        """The same grid with some of the constructor's arguments changed. The cells are not copied."""
        kept: dict[str, Any] = {
            "data": self._data,
            "origin": self._origin,
            "spacing": self._spacing,
            "axes": self._axes,
            "edges": None if "spacing" in changes else self._edges,
            "threshold": self._threshold,
            "below": self._below,
            "label": self._label,
            "names": self._names,
            "colors": self._colors,
            "frame": self._frame,
        }
        return with_doubts(Grid(**kept | changes), self._doubts)

    def with_data(self, data: ArrayLike, **meaning: Any) -> Grid:
        """Other values in the same cells. `meaning` may give their `threshold`, `label`, `names` and so on."""
        place: dict[str, Any] = {"axes": self._axes, "edges": self._edges, "frame": self._frame}
        cells = Grid(data, self._origin, self._spacing, **place | meaning)
        if cells.shape != self.shape:
            raise InputError(f"the data has shape {cells.shape}, but the grid has {self.shape}")
        return with_doubts(cells, self._doubts)

    def __getitem__(self, index: slice | int | tuple[slice | int, ...]) -> Grid:
        """The cells in up to three ranges. A single index keeps one layer."""
        given = index if isinstance(index, tuple) else (index,)
        if len(given) > 3:
            raise InputError(f"a grid is cropped along three axes, not {len(given)}")
        ranges = [_range_of(*each) for each in zip((*given, *[slice(None)] * 2), self.shape)]
        data, first = self._data[tuple(ranges)], [each.start for each in ranges]
        if self._edges is None or not data.size:
            return self.replace(data=data, origin=self.positions(first), spacing=self._spacing)
        return self.replace(
            data=data, edges=[ends[at.start : at.stop + 1] for ends, at in zip(self._edges, ranges)]
        )

    def _half_turned(self) -> Any:
        return self.replace(origin=self._origin * HALF_TURN + 0.0, axes=self._axes * HALF_TURN)

    # Where the cells are

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each of the three axes."""
        return self._data.shape[:3]

    @property
    def origin(self) -> Floats:
        return self._origin

    @property
    def spacing(self) -> Floats:
        """The size of a cell along each axis; for uneven cells, the mean."""
        return self._spacing

    @property
    def axes(self) -> Floats:
        """The unit direction of each index, as a row."""
        return self._axes

    @property
    def edges(self) -> Edges:
        """For each axis, the positions of the cells' ends along it, from 0 at `origin`."""
        return self._edges or tuple(
            np.arange(cells + 1) * side for cells, side in zip(self.shape, self._spacing)
        )

    @property
    def is_even(self) -> bool:
        """Whether all cells have the same size."""
        return self._edges is None

    @property
    def is_aligned(self) -> bool:
        """Whether the axes are +x, +y and +z."""
        return bool((self._axes == np.eye(3)).all())

    @property
    def is_oblique(self) -> bool:
        """Whether any axis is not parallel to x, y or z."""
        return bool(np.count_nonzero(np.abs(self._axes) > _STRAIGHT) > 3)

    def aligned(self) -> Grid:
        """The same cells, with axes swapped and reversed to run along +x, +y and +z. Nothing is resampled."""
        if self.is_aligned:
            return self
        if self.is_oblique:
            raise InputError(
                "the grid is oblique, and its cells must lie along x, y and z for this. "
                "Resample it first, with --voxel or to_grid()."
            )
        order = np.abs(self._axes).argmax(axis=0)
        backward = tuple(axis for axis in range(3) if self._axes[axis].sum() < 0)
        edges = [ends[-1] - ends[::-1] if axis in backward else ends for axis, ends in enumerate(self.edges)]
        return self.replace(
            data=frozen(np.ascontiguousarray(np.moveaxis(np.flip(self._data, backward), order, range(3)))),
            origin=self.bounds[0],
            spacing=self._spacing[order],
            axes=None,
            edges=None if self.is_even else [edges[axis] for axis in order],
        )

    @property
    def matrix(self) -> Floats:
        """The 4 × 4 matrix that puts the unit cube at (i, j, k) on cell (i, j, k). Uneven grids have none."""
        if not self.is_even:
            raise InputError("the cells are uneven, so no matrix places them")
        return matrices.affine(self._axes.T * self._spacing, self._origin)

    def positions(self, indices: ArrayLike) -> Floats:
        """Where indices of shape (..., 3) lie. (i, j, k) is a cell's first corner; add 0.5 for its centre.

        Beyond the grid, the outermost cells are repeated.
        """
        steps = arrays.points_of(indices, "indices")
        lengths = steps * self._spacing
        for axis, ends in enumerate(self._edges or ()):
            cell = np.clip(np.floor(steps[..., axis]), 0, len(ends) - 2).astype(np.int64)
            lengths[..., axis] = ends[cell] + (steps[..., axis] - cell) * np.diff(ends)[cell]
        return self._origin + (lengths if self.is_aligned else lengths @ self._axes)

    @property
    def bounds(self) -> Floats:
        """The low and the high corner of the box around the whole grid, shape (2, 3)."""
        corners = self.positions(list(itertools.product(*((0, cells) for cells in self.shape))))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    # What they hold

    @property
    def data(self) -> Array:
        return self._data

    @property
    def threshold(self) -> float:
        return self._threshold

    @property
    def below(self) -> bool:
        return self._below

    @property
    def label(self) -> int | None:
        return self._label

    @property
    def names(self) -> Mapping[int, str]:
        return MappingProxyType(self._names)

    @property
    def colors(self) -> Mapping[int, Color]:
        return MappingProxyType(self._colors)

    @property
    def values(self) -> Array:
        """One number for each cell: `data`, the sum of its fractions, or the fraction that `label` picks."""
        if self._data.ndim == 3:
            return self._data
        if self._data.dtype == bool and self._label is None:
            return np.asarray(self._data.any(axis=3))  # Segments that overlap.
        return np.asarray(self._data.sum(axis=3)) if self._label is None else self._data[..., self._label - 1]

    @functools.cached_property
    def occupied(self) -> Bools:
        """Which cells are solid."""
        return frozen(self._occupied_among(self.values))

    def _occupied_among(self, values: Array) -> Bools:
        if self._label is not None and self._data.ndim == 3:
            return np.asarray(values == self._label)
        if values.dtype == bool and 0 <= self._threshold < 1 and not self._below:
            return values.view()
        level = _comparable(self._threshold, values.dtype, self._below)
        return np.asarray(values < level if self._below else values > level)

    @functools.cached_property
    def labels(self) -> Array:
        """The part that each cell belongs to, or 0 if it is not solid.

        That is its value, if the values are whole and no threshold is set; or its main material; or else 1.
        """
        data, solid = self._data, self.occupied
        if data.ndim == 4:
            return frozen(np.where(solid, self._label or data.argmax(axis=3) + 1, 0))
        if data.dtype != bool and not self._threshold and not self._below and (self._label or 0) >= 0:
            found = data[solid]
            if found.all() and found.max(initial=0) < _MOST_LABELS and (found % 1 == 0).all():
                return frozen(np.where(solid, data, 0).astype(np.min_scalar_type(int(found.max(initial=0)))))
        return solid.view(np.uint8)

    @property
    def count(self) -> int:
        """The number of solid cells."""
        return int(np.count_nonzero(self.occupied))

    @property
    def volume(self) -> float:
        """The volume of the solid cells, each counted whole."""
        shear = abs(float(np.linalg.det(self._axes)))
        if self._edges is None:
            return self.count * float(self._spacing.prod()) * shear
        along_x, along_y, along_z = map(np.diff, self._edges)
        return float(along_x @ [along_y @ layer @ along_z for layer in self.occupied]) * shear

    def _number_of(self, label: int | str) -> int:
        if isinstance(label, str):
            numbers = {name: number for number, name in self._names.items()}
            if label not in numbers:
                known = ", ".join(map(repr, list(numbers)[:_NAMES_SHOWN]))
                advice = f"The names are {known}." if known else "The labels have numbers only."
                raise InputError(f"no label is named {label!r}. {advice}")
            label = numbers[label]
        if arrays.number(label, "label") != int(label):
            raise InputError(f"label must be a whole number or a name, not {label!r}")
        if self._data.ndim == 4 and not 1 <= label <= self._data.shape[3]:
            raise InputError(
                f"label must be from 1 to {self._data.shape[3]}, the number of materials, not {label}"
            )
        return int(label)

    # pyvista

    @classmethod
    def from_pyvista(cls, dataset: Any, array: str | None = None) -> Grid:
        """The cells of an ImageData or a RectilinearGrid, with its active array or the one named.

        Point data gives a cell around each point. With no array at all, every cell is solid.
        """
        return cls(**grid_arguments(dataset, array))

    def to_pyvista(self) -> Any:
        """`data` as the cell array "solid" of an ImageData; if the cells are uneven, of another kind of grid."""
        return dataset_of(self)

    def __eq__(self, other: object) -> bool:
        """Whether the same cells hold the same values, and the same ones are solid."""
        if not isinstance(other, Grid):
            return NotImplemented
        mine, theirs = (
            (g.origin, g.axes, *g.edges, g.data, g.occupied) for g in (self, other.in_frame(self._frame))
        )
        return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(mine, theirs))

    def __repr__(self) -> str:
        details = [" × ".join(map(str, self._data.shape)), f"origin={self._origin.tolist()}"]
        details.append(f"spacing={self._spacing.tolist()}" if self.is_even else "uneven")
        if not self.is_aligned:
            details.append(f"axes={self._axes.round(6).tolist()}")
        if self._threshold:
            details.append(f"threshold={self._threshold:g}")
        if self._label is not None:
            details.append(f"label={self._label}")
        if self._frame:
            details.append(f"frame={self._frame!r}")
        return f"Grid({', '.join(details)})"


def _cells(data: ArrayLike) -> Array:
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError("a grid needs a 3D array of numbers, but these rows differ in length") from None
    if array.ndim not in (3, 4) or array.dtype.kind not in "biuf":
        raise InputError(f"a grid needs a 3D array of numbers, not {array.dtype} of shape {array.shape}")
    if array.flags.writeable or not array.dtype.isnative:
        copy, step = (
            np.empty(array.shape, array.dtype.newbyteorder("=")),
            max(_COPIED * len(array) // max(array.size, 1), 1),
        )
        layers = [slice(first, first + step) for first in range(0, len(array), step)]
        run_tiles(lambda some: np.copyto(copy[some], array[some]), layers, "Copying the grid")
        return frozen(copy)
    return array


def _comparable(threshold: float, dtype: np.dtype[Any], below: bool) -> Any:
    """A level that parts the values as `threshold` does. One of their own type spares converting them all."""
    if dtype == np.float32 and abs(threshold) < 1e38:
        level = np.float32(threshold)
        is_past = float(level) < threshold if below else float(level) > threshold
        return np.nextafter(level, np.float32(np.inf if below else -np.inf)) if is_past else level
    if dtype.kind in "iu" and dtype.itemsize < 8 and np.iinfo(dtype).min <= threshold <= np.iinfo(dtype).max:
        return dtype.type(np.ceil(threshold) if below else np.floor(threshold))
    return np.float64(threshold)


def _directions(axes: ArrayLike) -> Floats:
    rows = arrays.finite(axes, "axes")
    if rows.shape != (3, 3):
        raise InputError(f"axes must be three directions of three numbers each, not of shape {rows.shape}")
    if matrices.independence(rows.T) < _LEAST_INDEPENDENCE:
        raise InputError(f"the axes {rows.tolist()} lie in one plane")
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    # Unit rows are left as they are, so that a copy of a grid is equal to it.
    return np.asarray(rows / np.where(np.abs(lengths - 1) > 4 * EPS, lengths, 1) + 0.0)


def _layout(edges: Sequence[ArrayLike], shape: tuple[int, ...]) -> tuple[Floats, Floats, Edges | None]:
    """The first edges, the mean spacing, and the edges measured from the first, or None if they are even."""
    given = [arrays.finite(ends, "edges") for ends in edges] if np.iterable(edges) else []
    if [ends.shape for ends in given] != [(cells + 1,) for cells in shape] or not all(shape):
        raise InputError(f"edges must be three lists, each one longer than the grid's {shape} cells")
    if any((np.diff(ends) <= 0).any() for ends in given):
        raise InputError("edges must increase along each axis")
    measured = tuple(frozen(ends - ends[0]) for ends in given)
    spacing = np.array([ends[-1] for ends in measured]) / shape
    even = all(
        np.abs(ends - side * np.arange(len(ends))).max() <= 8 * EPS * np.abs(original).max()
        for ends, side, original in zip(measured, spacing, given)
    )
    return np.array([ends[0] for ends in given]), spacing, None if even else measured


def _names(names: Mapping[int, str] | Sequence[str]) -> Mapping[int, str]:
    listed = isinstance(names, Sequence) and not isinstance(names, str)
    table: Any = dict(enumerate(names, 1)) if listed else names
    if not isinstance(table, Mapping) or not all(
        isinstance(number, int | np.integer) and isinstance(name, str) for number, name in table.items()
    ):
        raise InputError(f"names must be a list of texts, or map whole numbers to texts, not {names!r:.80}")
    return {int(number): name for number, name in table.items()}


def _colors(colors: Mapping[int, Color | str]) -> dict[int, Color]:
    if not isinstance(colors, Mapping) or not all(isinstance(number, int | np.integer) for number in colors):
        raise InputError(f"colors must map whole numbers to colours, not {colors!r:.80}")
    return {int(number): checked_color(color) for number, color in colors.items()}


def _range_of(index: slice | int, count: int) -> slice:
    try:
        cells = range(count)[index]
    except (TypeError, IndexError, ValueError):
        raise InputError(f"{index!r:.40} is no range or index among {count} cells") from None
    if isinstance(cells, int):
        return slice(cells, cells + 1)
    if cells.step != 1:
        raise InputError("a grid is cropped with a step of 1. To make it coarser, use to_grid()")
    return slice(cells.start, cells.start + len(cells))
