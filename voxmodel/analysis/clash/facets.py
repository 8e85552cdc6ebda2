"""How far a part's facets may be from its true surface, in the places where that matters to another part."""

import math

import numpy as np

from voxmodel.analysis.clash.burial import Host
from voxmodel.analysis.clash.gjk import hull_distance
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS
from voxmodel.engine.tape import FALSE
from voxmodel.engine.walk import simplify
from voxmodel.integrate.surface_errors import stray_facets
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import add, highest, lowest, row, scaled, sub
from voxmodel.solids.polyhedron import Polyhedron


class Facets:
    """The triangles of a part that stray, and that reach into `region`. They are kept about `origin`."""

    def __init__(self, placed: Instances, region: Floats, origin: Floats) -> None:
        flat = placed.flat
        self.are_repairs = True  # Whether they stray only because a mesh was repaired.
        self.are_gaps = True  # Whether all that cannot be made finer are at the gaps of CAD solids.
        found = [(np.empty((0, 3, 3)), np.empty(0), np.empty(0, bool))]
        for leaf, matrix, norm in zip(flat.leaves, flat.matrices, flat.norms.tolist()):
            if isinstance(leaf, Polyhedron) and leaf.deviation:
                triangles, distances, is_fixed = stray_facets(leaf, matrix, norm, region)
                local = leaf.local_deviation
                self.are_repairs &= not len(distances) or (local is not None and local.is_repair)
                if is_fixed is None:
                    self.are_gaps &= not len(distances)
                    is_fixed = np.full(len(distances), local is not None or not flat.refinable)
                found.append((triangles - origin, distances, is_fixed))
        triangles, distances, fixed = map(np.concatenate, zip(*found))
        worst_first = np.argsort(-distances, kind="stable")
        self._triangles, self._distances = triangles[worst_first], distances[worst_first]
        self._is_fixed, self._first = fixed[worst_first], 0

    @property
    def deviation(self) -> float:
        """The most, among those that have not been left out."""
        return float(self._distances[self._first]) if self._first < len(self._distances) else 0.0

    @property
    def fixed_deviation(self) -> float:
        """The same for those that cannot be made finer."""
        return float(self._distances[self._first :][self._is_fixed[self._first :]].max(initial=0))

    def keep_near(self, other: Host, reach: float) -> None:
        """Leaves out the worst triangles for as long as they stray nowhere within `reach` of `other`."""
        if self.deviation and reach < math.inf:
            self._first = _first_near(self._triangles, self._distances, self._first, other, reach)

    def stay_clear_of(self, centre: Floats, radius: float) -> bool:
        """Whether no triangle strays into a ball."""
        return _stay_clear(self._triangles, self._distances, np.array([centre]), radius)


@kernel
def _first_near(triangles: Floats, distances: Floats, first: int, other: Host, reach: float) -> int:
    for index in range(first, len(triangles)):
        a, b, c = row(triangles[index], 0), row(triangles[index], 1), row(triangles[index], 2)
        low, high, margin = lowest(lowest(a, b), c), highest(highest(a, b), c), distances[index] + reach
        centre, half = scaled(add(low, high), 0.5), add(scaled(sub(high, low), 0.5), (margin, margin, margin))
        if simplify(other.scene, other.tapes, other.tape, centre, half, TOUCHING_CUTS).result != FALSE:
            return index
    return len(triangles)


@kernel
def _stay_clear(triangles: Floats, distances: Floats, centre: Floats, radius: float) -> bool:
    for index in range(len(triangles)):
        if hull_distance(triangles[index], centre, radius + distances[index])[0] < radius + distances[index]:
            return False
    return True
