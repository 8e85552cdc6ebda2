"""The area over which two parts lie face to face.

Each facet of one part is laid over those of the other that face it. Where their surfaces are within the tolerance all
over, it counts. Where they only come that near somewhere, as along the line on which a roller rests, it may.
"""

import math

import numpy as np

from voxmodel.analysis.estimate import Estimate, between
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import Scene, patch_of
from voxmodel.mesh.bvh import next_leaf
from voxmodel.query.boundary import Boundary, Fineness, boundary_of, measure_polygon
from voxmodel.query.prisms import SCRATCH_ROWS, behind, copied, prism_box, within_prism
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, along, dot, length, row, scaled, vec, with_component
from voxmodel.solids.bounds import OUTWARD

_PASSES = (0.25, 400_000), (0.04, 300_000), (0.01, 100_000)  # The tilt of facets, and the most cells.
_SLANT = math.radians(5)  # Faces that are further from parallel meet along an edge.
_ROOM = 0.02  # A cell that is thinner than a slab can miss its midplane.
_MANY_FACETS = 20_000
_SURE, _LIKELY, _POSSIBLE, _BLURRED = range(4)


def contact_area(models: list[Model], region: Floats, tolerance: float, faceting: float) -> Estimate[float]:
    """For two models about one origin, whose meshes stray by `faceting` together."""
    found = Estimate(0.0, 0.0, math.inf)
    one, other = models[0].scene.like(models[1].scene), models[1].scene.like(models[0].scene)
    for tilt, cells in _PASSES:
        region = region + _ROOM * np.ptp(region, axis=0).max() * OUTWARD
        fineness = Fineness(math.inf, tilt, max(tolerance, 1e-3 * tilt * np.ptp(region, axis=0).max()), cells)
        first = boundary_of(models[0], region, fineness)
        second = first and boundary_of(models[1], region, fineness)
        if first is None or second is None:
            break
        areas, box = np.zeros(4), np.array([[np.inf] * 3, [-np.inf] * 3])
        _overlay((one, other), first, second, tolerance, faceting, np.empty((SCRATCH_ROWS, 3)), areas, box)
        found = between(areas[_LIKELY], max(areas[_SURE], 0.0), areas[_POSSIBLE])
        if found.width <= 0.01 * found.upper or not areas[_BLURRED] or len(first.facets) > _MANY_FACETS:
            break
        region = np.clip(models[0].origin + box, *region)
    return found


@subkernel
def _height(scene: Scene, facet: Record, corners: Floats, point: Vec) -> float:
    """Of a point that is very near a facet, above the true surface."""
    if facet.surface < 0:
        return dot(vec(facet.normal), point) - dot(vec(facet.normal), row(corners, facet.first))
    patch = patch_of(scene, scene.surfaces[facet.surface], point, (0.0, 0.0, 0.0))
    return patch.value / math.copysign(length(patch.gradient), dot(patch.gradient, vec(facet.normal)))


@inlined
def _gap(
    scenes: tuple[Scene, Scene], ones: Boundary, others: Boundary, one: Record, other: Record, point: Vec
) -> float:
    return _height(scenes[0], one, ones.corners, point) + _height(scenes[1], other, others.corners, point)


@kernel
def _overlay(
    scenes: tuple[Scene, Scene],
    ones: Boundary,
    others: Boundary,
    tolerance: float,
    faceting: float,
    scratch: Floats,
    areas: Floats,
    box: Floats,
) -> None:
    """Adds to `areas`, and widens `box` to hold them."""
    worst = 0.0
    for other in others.facets:
        worst = max(worst, other.deviation)
    for one in ones.facets:
        normal, corner, leaf = vec(one.normal), row(ones.corners, one.first), 0
        low, high = prism_box(one, 0.0, 0.0, tolerance + faceting + one.deviation + worst)
        while True:
            leaf = next_leaf(others.boxes, leaf, len(others.boxes), low, high)
            if leaf == len(others.boxes):
                break
            start, count, leaf = others.boxes[leaf].first, others.boxes[leaf].count, leaf + 1
            for other in others.facets[start : start + count]:
                tilt, deviation = one.tilt + other.tilt, one.deviation + other.deviation
                if -dot(normal, vec(other.normal)) < math.cos(
                    min((6 if faceting else 1) * _SLANT + tilt, 1.0)
                ):
                    continue
                first, end = copied(other, others.corners, scratch)
                first, end = within_prism(one, ones.corners, scratch, first, end, 0.0)
                if end - first < 3:
                    continue
                middle, widest = measure_polygon(scratch, first, end)[2], 0.0
                for index in range(first, end):
                    widest = max(widest, abs(_gap(scenes, ones, others, one, other, row(scratch, index))))
                widest = max(widest, abs(_gap(scenes, ones, others, one, other, middle)))
                # Curved surfaces that only touch are soon far apart.
                for axis in range(3 if max(one.surface, other.surface) >= 0 and widest <= tolerance else 0):
                    step = with_component((0.0, 0.0, 0.0), axis, 2 * deviation / (tilt * tilt + 1e-18))
                    widest = max(widest, abs(_gap(scenes, ones, others, one, other, add(middle, step))) / 2)
                reach = tolerance + faceting + deviation
                for side in (1.0, -1.0):
                    first, end = behind(
                        scratch, first, end, scaled(normal, side), along(corner, normal, side * reach)
                    )
                if end - first < 3:
                    continue
                vector, perimeter, _ = measure_polygon(scratch, first, end)
                area = abs(dot(vector, normal))
                error = area * tilt * tilt + min(
                    (one.blur + other.blur) * perimeter / 2, area + deviation * perimeter
                )
                areas[_BLURRED] += error
                error += 1e-9 * area + 1e-4 * tolerance * perimeter
                areas[_POSSIBLE] += area + error
                if widest <= tolerance + faceting:
                    areas[_LIKELY] += area
                    areas[_SURE] += max(area - error, 0.0) if widest + faceting <= tolerance else 0.0
                for index in range(first, end):
                    point = row(scratch, index)
                    for axis in range(3):
                        box[0, axis] = min(box[0, axis], point[axis] - 4 * reach)
                        box[1, axis] = max(box[1, axis], point[axis] + 4 * reach)
