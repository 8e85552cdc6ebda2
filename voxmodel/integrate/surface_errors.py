"""The error in a volume because surfaces may be out of place: for each of them, area times shift."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.displacement import displacements
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.leaves import RIM, faces_of, shadows_within
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.engine.surfaces.kinds import all_kinds, of_kinds
from voxmodel.engine.surfaces.record import PLANAR, TRIANGLES, having
from voxmodel.integrate.active_zones import active_zones
from voxmodel.query.extent import finite_box, horizons
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.digits import relative_errors
from voxmodel.solids.polyhedron import LocalDeviation, Polyhedron, placed_vertices


class SurfaceErrors:
    """The surfaces of a model as they were written, each with how far it may be out of place within `region`."""

    def __init__(self, placed: Instances, model: Model, region: Floats) -> None:
        self._placed, self._model = placed, model
        self._leaves, self._surfaces = model.written.leaves, model.scene.surfaces[model.written.surfaces]
        self.digits = displacements(placed, region)
        self._ours = self._surfaces["rounding_error"] + model.written.moved
        self.theirs = np.linalg.norm(self.digits.relative[self._leaves], axis=1)
        self._shifts = self._ours + self.theirs + self._surfaces["deviation"]
        self._region = region + self.theirs.max(initial=0) * OUTWARD  # A surface may move in from outside.

    def zones(self) -> Floats:
        return active_zones(self._placed, self._model, self._region, self._shifts)

    def charged(self, zones: Floats | None = None) -> Model:
        """The model with its digits in `stray_volume`. With `zones`, surfaces are charged only within those."""
        model, flat = self._model, self._placed.flat
        if zones is None and not self.theirs.any():
            return model
        boxes = self._placed.boxes[self._leaves] + self._shifts[:, None, None] * OUTWARD
        limits = np.broadcast_to(self._region, boxes.shape) if zones is None else zones
        boxes = np.stack([np.maximum(boxes[:, 0], limits[:, 0]), np.minimum(boxes[:, 1], limits[:, 1])], 1)
        present = np.flatnonzero((boxes[:, 0] <= boxes[:, 1]).all(axis=1))
        boxes, leaves, surfaces = boxes[present], self._leaves[present], self._surfaces[present]
        errors = relative_errors(flat.steps, flat.last_steps[leaves], self.digits.references[leaves], boxes)
        errors += self._ours[present, None]

        shadows, facets = _analytic_shadows(surfaces, boxes), 0.0
        soups = np.cumsum(having(model.scene.surfaces, TRIANGLES))[model.written.surfaces[present]] - 1
        for index in np.flatnonzero(having(surfaces, TRIANGLES) | of_kinds(surfaces, "area")).tolist():
            leaf, matrix, norm = (each[leaves[index]] for each in (flat.leaves, flat.matrices, flat.norms))
            if area := all_kinds()[surfaces[index]["kind"]].area:
                shadows[index] = area(leaf, norm)
                continue
            shadows[index] = shadows_within(model.soups[soups[index]], boxes[index] - model.origin).sum(
                axis=0
            )
            if zones is not None and leaf.deviation:
                triangles, distances, _ = stray_facets(leaf, matrix, norm, boxes[index])
                within = shadows_within(triangles, boxes[index] + distances[:, None, None] * OUTWARD)
                facets += RIM * float(np.linalg.norm(within, axis=1) @ distances)
        facets = model.facet_volume if zones is None else min(facets, model.facet_volume)
        stray = RIM * float((shadows * errors).sum()) + flat.stray_volume
        return replace(model, stray_volume=stray, facet_volume=facets)

    @property
    def formula_shift(self) -> float:
        """The most for the surfaces whose area has no bound until it is measured."""
        surfaces = self._surfaces
        has_bound = having(surfaces, TRIANGLES) | of_kinds(surfaces, "area") | of_kinds(surfaces, "degree")
        return float(self.theirs[~has_bound].max(initial=0))


def hull_of(boxes: Floats) -> Floats:
    return np.array([boxes[:, 0].min(axis=0, initial=np.inf), boxes[:, 1].max(axis=0, initial=-np.inf)])


def box_with_films(placed: Instances) -> tuple[Floats | None, list[str]]:
    """`finite_box`, grown to hold the films that its search cannot see, as their two sides have merged.

    Also gives the doubt that there is if digits leave room for a film without end.
    """
    box = finite_box(placed)
    if box is placed.box:
        return box, []
    found = np.empty((0, 2, 3)) if box is None else box[None]
    for horizon in horizons(placed)[:2]:
        region = hull_of(np.vstack([found, horizon[None]]))
        model = lower(placed, region)
        errors = SurfaceErrors(placed, model, region)
        suspects = model.written.is_merged | (errors.theirs > 0)
        if not suspects.any():
            return box, []
        zones = errors.zones()
        rounded, inner = hull_of(zones[errors.theirs > 0]), region - 1e-6 * np.ptp(region, axis=0) * OUTWARD
        if (rounded[0] > inner[0]).all() and (rounded[1] < inner[1]).all():
            whole = hull_of(np.vstack([found, zones[suspects]]))
            return (whole if np.isfinite(whole).all() else None), []
    return box, ["unbounded surfaces coincide only to within their digits, and may leave a film without end"]


class StrayFacets(NamedTuple):
    """A leaf differs from the true solid only within `distances[i]` of `triangles[i]`."""

    triangles: Floats
    distances: Floats
    is_fixed: Bools | None  # As in a `LocalDeviation`.


def stray_facets(leaf: Polyhedron, matrix: Floats, norm: float, box: Floats) -> StrayFacets:
    """Those that may stray into `box`, once the leaf is placed by `matrix`."""
    mesh, distances, _, is_fixed = leaf.local_deviation or LocalDeviation(
        leaf.mesh, np.full(len(leaf.faces), leaf.deviation)
    )
    vertices, wide = placed_vertices(mesh, matrix), box + norm * leaf.deviation * OUTWARD
    # Outcodes: a triangle misses the box if all of its corners are beyond the same face.
    beyond = np.packbits(np.hstack([vertices < wide[0], vertices > wide[1]]), axis=1)[:, 0]
    a, b, c = beyond.take(mesh.faces.T)
    kept = (a & b & c == 0) & (distances > 0)
    return StrayFacets(
        vertices.take(mesh.faces[kept], axis=0),
        norm * distances[kept],
        None if is_fixed is None else is_fixed[kept],
    )


def _analytic_shadows(surfaces: Array, boxes: Floats) -> Floats:
    """Bounds on ∫|n| dA along each axis, for the part of each surface of known degree that is in its box."""
    faces, planar = faces_of(boxes[:, 1] - boxes[:, 0]), having(surfaces, PLANAR)
    shadows = faces * np.array([kind.degree for kind in all_kinds()])[surfaces["kind"], None]
    normals = np.abs(surfaces["frame"][planar, 0, :3])
    areas = (faces[planar] * normals).sum(axis=1, keepdims=True)
    shadows[planar] = np.minimum(areas * normals, faces[planar])
    return np.asarray(shadows)
