"""The chords through a solid that do cross a wall, among those that its facets suggest."""

import math

import numpy as np

from voxmodel.analysis.walls.chords import ACROSS, NECK, Chords, Search, chords_of
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.integrate.surface_errors import stray_facets
from voxmodel.mesh.probes import distances_to
from voxmodel.query.boundary import Boundary, Fineness, boundary_of
from voxmodel.query.points import IN, OUT, states_of
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.errors import LimitError
from voxmodel.solids.polyhedron import Polyhedron

_MOST_CELLS = 1_500_000
_COARSEST_TILT = 0.1
_LEAST_SLANT = math.sin(math.radians(10))
_FOR_TILT = 2  # Times a mesh's deviation, for the tilt of its triangles, which is not known.


class Survey:
    """The boundary within `region`, in facets that stray by `deviation` if the budget allows."""

    def __init__(self, placed: Instances, region: Floats, deviation: float, tolerance: float) -> None:
        self.model, self.tolerance = lower(placed, region, surveyed=True), tolerance
        finest, tilt = tolerance / 10, _COARSEST_TILT
        while (
            found := boundary_of(self.model, region, Fineness(deviation, tilt, finest, _MOST_CELLS))
        ) is None:
            deviation, finest, tilt = 8 * deviation, 8 * finest, min(2 * tilt, 0.4)
            if finest > 100 * tolerance:
                raise LimitError(
                    "its surface has too much detail to be measured at once. Take a part of it, in a box"
                )
        self.boundary, self.tolerance = found, max(tolerance, 4 * finest)
        _add_faceting(found, placed, region, self.model.origin)
        self.deviation = float(
            found.facets["deviation"][found.facets["width"] > self.tolerance].max(initial=0)
        )

    def chords(self, limit: float) -> Chords:
        """All that may be shorter than `limit`."""
        rows, corners = chords_of(self.boundary, Search(limit, self.tolerance, self.deviation))
        rows["error"] += 1e-4 * self.tolerance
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
        reach = 8 * (near["deviation"] + far["deviation"])[:, None] + 2 * self.tolerance
        # A chord that ends on a third face is moved off it.
        inward = rows["middle"] - point
        inward -= onward * (inward * onward).sum(axis=1, keepdims=True)
        point = point + inward * np.minimum(
            0.25 * reach / (np.linalg.norm(inward, axis=1, keepdims=True) + 1e-300), 1
        )
        length = rows["length"][:, None]
        beside = self._states(point + reach * sideways + np.maximum(reach / 2 - length, 0) * onward)
        beyond = self._states(point + reach * sideways - (length + reach) * onward)
        # An edge that is nearly square has chords of no length beside it.
        is_slanted = (near["normal"] * onward).sum(axis=1) > _LEAST_SLANT
        is_short = rows["length"] < 2 * reach[:, 0]
        return np.asarray(
            np.where(rows["kind"] == NECK, beside != OUT, beside == IN)
            & (~is_short | ((beyond == OUT) & is_slanted & (rows["length"] > self.tolerance)))
        )


def _add_faceting(boundary: Boundary, placed: Instances, region: Floats, origin: Floats) -> None:
    """A mesh that stands for curved faces may stray only in places."""
    chosen = np.flatnonzero(boundary.facets["is_of_mesh"])
    facets, faceting, flat = boundary.facets[chosen], np.zeros(len(chosen)), placed.flat
    points = origin + sum(boundary.corners[facets["first"] + corner] for corner in range(3)) / 3
    for leaf, matrix, norm in zip(flat.leaves, flat.matrices, flat.norms.tolist()):
        if not (isinstance(leaf, Polyhedron) and leaf.deviation and len(chosen)):
            continue
        if leaf.local_deviation is None:
            faceting = np.maximum(faceting, norm * leaf.deviation)
            continue
        triangles, distances, _ = stray_facets(leaf, matrix, norm, region)
        levels = np.ceil(np.log2(np.maximum(distances, 1e-6 * distances.max(initial=0) + 1e-300)) / 2)
        for level in np.unique(levels):
            most = distances[levels == level].max()
            is_near = distances_to(triangles[levels == level], points) <= most
            faceting[is_near] = np.maximum(faceting[is_near], most)
    boundary.facets["deviation"][chosen] += _FOR_TILT * faceting
