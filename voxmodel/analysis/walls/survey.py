"""The chords through a solid that do cross a wall, among those that its facets suggest."""

import math

import numpy as np

from voxmodel.analysis.clash.facets import deviation_of
from voxmodel.analysis.walls.chords import ACROSS, NECK, Chords, Search, chords_of
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.query.boundary import Fineness, boundary_of
from voxmodel.query.points import IN, OUT, states_of
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.errors import LimitError

_MOST_CELLS = 1_500_000
_COARSEST_TILT = 0.1
_FOR_FACETS = 6  # Times a mesh's deviation: that of both sides, and what the tilt of their triangles adds.


class Survey:
    """The boundary within `region`, in facets that stray by `deviation` if the budget allows."""

    def __init__(self, placed: Instances, region: Floats, deviation: float, tolerance: float) -> None:
        self.model, self.tolerance = lower(placed, region), tolerance
        self._faceting, finest, tilt = deviation_of(placed), tolerance / 10, _COARSEST_TILT
        while (
            found := boundary_of(self.model, region, Fineness(deviation, tilt, finest, _MOST_CELLS))
        ) is None:
            deviation, finest, tilt = 8 * deviation, 8 * finest, min(2 * tilt, 0.4)
            if finest > 100 * tolerance:
                raise LimitError(
                    "its surface has too much detail to be measured at once. Take a part of it, in a box"
                )
        self.boundary, self.tolerance = found, max(tolerance, 4 * finest)
        self.deviation = float(
            found.facets["deviation"][found.facets["width"] > self.tolerance].max(initial=0)
        )

    def chords(self, limit: float) -> Chords:
        """All that may be shorter than `limit`."""
        slack = (
            8 * self.deviation + _FOR_FACETS * self._faceting + limit * _COARSEST_TILT * bool(self.deviation)
        )
        rows, corners = chords_of(self.boundary, Search(limit + slack, self.tolerance, self.deviation))
        rows["error"] += _FOR_FACETS * self._faceting + 1e-4 * self.tolerance
        rows = rows[rows["length"] - rows["error"] < limit]
        # One that leaves the solid on its way is none. Facets may be too coarse to show that.
        is_long = rows["typical"] > 2 * rows["error"]
        rows = rows[~is_long | (self._states(rows["middle"]) != OUT)]
        is_kept = rows["kind"] == ACROSS
        is_kept[~is_kept] = self._ends_in_groove(rows[~is_kept], 1)
        is_neck = is_kept & (rows["kind"] == NECK)
        is_kept[is_neck] = self._ends_in_groove(rows[is_neck], 0)
        return Chords(rows[is_kept], corners)

    def _states(self, points: Floats) -> Array:
        return states_of(self.model, self.model.origin + points) if len(points) else np.empty(0)

    def _ends_in_groove(self, rows: Array, end: int) -> Bools:
        """Whether there is material beside that end, on the side that its facet faces, and none beside the other."""
        near, far = (self.boundary.facets[rows["facets"][:, each]] for each in (end, 1 - end))
        point, other = rows["ends"][:, end], rows["ends"][:, 1 - end]
        onward = np.where((rows["kind"] == NECK)[:, None], point - other, -far["normal"])
        onward /= np.linalg.norm(onward, axis=1, keepdims=True)
        sideways = near["normal"] - onward * (near["normal"] * onward).sum(axis=1, keepdims=True)
        sideways /= np.maximum(np.linalg.norm(sideways, axis=1, keepdims=True), math.ulp(1.0))
        reach = 8 * (near["deviation"] + far["deviation"] + self._faceting)[:, None] + 2 * self.tolerance
        # A chord that ends on a third face is moved off it.
        inward = rows["middle"] - point
        inward -= onward * (inward * onward).sum(axis=1, keepdims=True)
        point = point + inward * np.minimum(
            0.25 * reach / (np.linalg.norm(inward, axis=1, keepdims=True) + 1e-300), 1
        )
        length = rows["length"][:, None]
        beside = self._states(point + reach * sideways + np.maximum(reach / 2 - length, 0) * onward)
        beyond = self._states(point + reach * sideways - (length + reach) * onward)
        is_short = rows["length"] < 2 * reach[:, 0]
        return np.asarray(
            np.where(rows["kind"] == NECK, beside != OUT, beside == IN) & (~is_short | (beyond == OUT))
        )
