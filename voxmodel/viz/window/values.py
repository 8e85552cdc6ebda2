"""A grid's values on slices, in grey for a scan and in colours for fractions and distances."""

import matplotlib
import numpy as np
import pyvista

from voxmodel.grid import Grid
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.viz.planes import Plane

_MOST_CELLS = 768  # Along a side of a slice.
_TINT, _TINTED = np.array([1.0, 0.55, 0.1]), 0.35
_SAMPLES = 2_000_000


def has_values(thing: object) -> bool:
    """A mask or a map of labels has none."""
    if not isinstance(thing, Grid) or thing.data.ndim != 3 or thing.label is not None or thing.names:
        return False
    return thing.data.dtype != bool and (
        thing.data.dtype.kind == "f" or float(np.ptp(thing.data.astype(float))) > 1
    )


class Values:
    def __init__(self, grid: Grid) -> None:
        self.grid, sample = grid, grid.data.reshape(-1)[:: max(grid.data.size // _SAMPLES, 1)].astype(float)
        sample = np.append(
            sample[np.isfinite(sample)], grid.threshold if not np.isfinite(sample).any() else []
        )
        self.low, self.high, name = float(sample.min()), float(sample.max()), "gray"
        if grid.below and self.low < 0 < self.high:
            self.low, self.high, name = -max(self.high, -self.low), max(self.high, -self.low), "RdBu"
        elif self.low >= 0 and self.high <= 1:
            self.low, self.high, name = 0.0, 1.0, "viridis"
        else:  # A few very bright cells would leave the rest black.
            self.high = (
                float(np.quantile(sample, 0.9995)) if np.quantile(sample, 0.9995) > self.low else self.high
            )
        self.is_grey, self._colors = name == "gray", matplotlib.colormaps[name]

    def colors(self, values: Array) -> Floats:
        shares = (np.nan_to_num(values.astype(float), nan=self.low) - self.low) / (
            (self.high - self.low) or 1.0
        )
        return np.asarray(self._colors(np.clip(shares, 0, 1))[..., :3])

    def slices(self, plane: Plane | None, threshold: float | None) -> list[pyvista.PolyData]:
        """Through the middle, or the one that is nearest to `plane`. What a `threshold` makes solid is tinted."""
        grid = self.grid
        if plane is None:
            return [self._slice(axis, grid.shape[axis] // 2, threshold) for axis in range(3)]
        axis = int(np.abs(grid.axes @ plane.normal).argmax())
        index = (
            np.searchsorted(grid.edges[axis], np.linalg.solve(grid.axes.T, plane.point - grid.origin)[axis])
            - 1
        )
        return [self._slice(axis, int(np.clip(index, 0, grid.shape[axis] - 1)), threshold)]

    def _slice(self, axis: int, index: int, threshold: float | None) -> pyvista.PolyData:
        grid = self.grid
        marks = [
            np.unique(np.append(np.arange(0, count, -(-count // _MOST_CELLS)), count))
            for count in grid.shape[:3]
        ]
        starts = [np.array([index]) if other == axis else each[:-1] for other, each in enumerate(marks)]
        values = grid.data[np.ix_(*starts)].ravel()
        colors = self.colors(values)
        if threshold is not None:
            is_solid = values < threshold if grid.below else values > threshold
            colors[is_solid] += _TINTED * (_TINT - colors[is_solid])
        places = [np.array([index + 0.5]) if other == axis else each for other, each in enumerate(marks)]
        corners = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).squeeze(axis)
        numbers = np.arange(corners.size // 3).reshape(corners.shape[:2])
        quads = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], axis=-1)
        mesh = pyvista.PolyData.from_regular_faces(
            grid.positions(corners.reshape(-1, 3)), quads.reshape(-1, 4)
        )
        mesh.cell_data["color"] = np.round(255 * colors).astype(np.uint8)
        mesh.set_active_scalars("color")
        return mesh
