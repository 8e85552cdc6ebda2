"""How far a mesh is from a solid's boundary, and that from it."""

import math

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.mesh import Mesh
from voxmodel.mesh.nearest import Drums, drums_around, find_distances
from voxmodel.query.boundary import Fineness, boundary_of, triangles_of
from voxmodel.query.points import states_of
from voxmodel.runtime.arrays import Floats, slabs
from voxmodel.runtime.parallel.threads import run_tiles

_NEAR_CORNERS, _STEPS = 0.97 * np.eye(3) + 0.01, np.linspace(-1, 1, 5)[:, None]
_MOST_CELLS = 3_000_000
_SPOTS = np.array([(1, 0, 0), (0.5, 0.5, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (1 / 3, 1 / 3, 1 / 3)])


class Reference:
    """Triangles that stand for the truth, and the points on them from which distances are taken."""

    def __init__(self, triangles: Floats, points: Floats, model: Model | None = None) -> None:
        self._drums, self._points, self._model = (
            drums_around(triangles) if len(triangles) else None,
            points,
            model,
        )

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Reference":
        return cls(mesh.vertices[mesh.faces], mesh.vertices)

    @classmethod
    def of_solid(cls, placed: Instances, region: Floats, deviation: float) -> "Reference | None":
        """The engine's own facets, which keep layers far thinner than their `deviation`. None if they are too many."""
        model = lower(placed, region, surveyed=True)
        # Where a formula has no slope, cells are halved down to the finest size, so that may have to give.
        for finest in (min(deviation, 1e-6 * math.dist(*region)), deviation):
            if boundary := boundary_of(model, region, Fineness(deviation, 0.5, finest, _MOST_CELLS)):
                break
        else:
            return None
        triangles, owners = triangles_of(boundary)
        # The steps between cells are not the solid's, nor is a facet that is no wider than its edges are in doubt.
        widths, blurs = (boundary.facets[name][owners] for name in ("width", "blur"))
        is_wide = widths > 4 * finest + 2 * blurs
        corners = (_NEAR_CORNERS @ triangles[is_wide & (blurs == 0)]).reshape(-1, 3)
        points = np.concatenate([triangles[is_wide].mean(axis=1), corners])
        return cls(model.origin + triangles, model.origin + points, model)

    def distance_to(self, mesh: Mesh, enough: float = 0.0) -> tuple[float, Floats | None]:
        """The most either way, at points of each facet and triangle, and where. Below `enough` it may be too high."""
        if self._drums is None or not len(mesh.faces):
            return math.inf if len(mesh.faces) or len(self._points) else 0.0, None
        triangles = mesh.vertices[mesh.faces]
        spots = (_SPOTS @ triangles).reshape(-1, 3)
        outward = _distances(self._drums, spots, enough)
        if self._model is not None and len(far := np.flatnonzero(outward > enough)):
            # Facets do not quite meet. So a point may still have the surface between two that are beside it.
            own = triangles[far // len(_SPOTS)]
            normals = np.cross(own[:, 1] - own[:, 0], own[:, 2] - own[:, 0])
            normals *= enough / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            states = states_of(self._model, spots[far, None] + _STEPS * normals[:, None])
            outward[far[(states != states[:, :1]).any(axis=1)]] = enough
        most = float(outward.max())
        inward = _distances(drums_around(triangles), self._points, max(enough, most))
        if inward.max(initial=0) > max(enough, most):
            return float(inward.max()), self._points[inward.argmax()]
        return float(inward.max(initial=most)), spots[outward.argmax()]


def _distances(drums: Drums, points: Floats, enough: float) -> Floats:
    def of_slab(own: Floats) -> Floats:
        found = np.empty(len(own))
        find_distances(drums, np.ascontiguousarray(own), found, float(enough))
        return np.nan_to_num(found)

    return np.concatenate([np.empty(0), *run_tiles(of_slab, slabs(points), "Checking the mesh")])
