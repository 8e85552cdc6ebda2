"""Where a body's triangles stray from it, and how much volume that can cost."""

from dataclasses import replace

import numpy as np

from voxmodel.io.step.edges import Edges
from voxmodel.io.step.facets import BETWEEN_SAMPLES, Facets
from voxmodel.mesh import Mesh
from voxmodel.mesh.surface import Surface, lengths
from voxmodel.mesh.weld import without_unused
from voxmodel.solids.polyhedron import LocalDeviation, Polyhedron


def with_deviations(
    solid: Polyhedron, mesh: Mesh, faces: list[Facets], edges: Edges, noise: float
) -> Polyhedron:
    """`solid` was welded from `mesh`, the triangles of `faces`. Distances up to `noise` are rounding."""
    by_triangle = np.hstack([face.deviations for face in faces])
    slivers, strays = edges.chords()
    by_sliver = BETWEEN_SAMPLES * strays
    worst = float(max(by_triangle.max(), by_sliver.max(initial=0)))
    if worst <= noise:
        return solid
    # A layer on each triangle, and a tube around each chord.
    areas = Surface(mesh.vertices, mesh.faces).areas
    strayed = areas @ by_triangle + np.pi * lengths(slivers[:, 2] - slivers[:, 0]) @ by_sliver**2
    welding = solid.deviation if solid.mean_deviation is None else solid.mean_deviation
    chords = Mesh(slivers.reshape(-1, 3), np.arange(3 * len(slivers)).reshape(-1, 3))
    places = [
        LocalDeviation(mesh, by_triangle),
        LocalDeviation(chords, by_sliver),
        solid.local_deviation or LocalDeviation(solid.mesh, np.full(len(solid.faces), solid.deviation)),
    ]
    return replace(
        solid,
        deviation=solid.deviation + worst,
        mean_deviation=welding + min(float(strayed / areas.sum()), worst),
        local_deviation=_joined(places, noise),
    )


def _joined(places: list[LocalDeviation], noise: float) -> LocalDeviation:
    starts = np.cumsum([0, *(len(place.mesh.vertices) for place in places)])
    vertices = np.vstack([place.mesh.vertices for place in places])
    triangles = np.vstack([place.mesh.faces + start for place, start in zip(places, starts)])
    distances = np.hstack([place.distances for place in places])
    kept = distances > noise
    return LocalDeviation(Mesh(*without_unused(vertices, triangles[kept])), distances[kept])
