"""Making up for the facets of sweeps, whose own integrals are known.

Where no other surface is near, the solid gains or loses just what lies between a sweep and its facets. So the whole
difference of their integrals is added, and only the facets for which that is not so are charged for.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.leaves import RIM
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene, cell_state
from voxmodel.engine.surfaces.record import CUT, TRIANGLES, having
from voxmodel.engine.tape import FALSE, TRUE, A, TapeRef, Tapes, new_tapes, prune
from voxmodel.integrate.tiling import Domain
from voxmodel.integrate.totals import Integrals, copied, mapped, powers_of, turned_back
from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.mesh.integrals import MOMENTS, surface_area, surface_integrals
from voxmodel.mesh.self_intersection import is_own_boundary
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec, add, length, scaled, sub, vec
from voxmodel.solids.sweeps.swept import SweptFacets

_UNKNOWN = 2  # Beside the gains −1, 0 and 1.
_MOST_SWEEPS = 64


class Correction(NamedTuple):
    """About the model's origin, in its axes."""

    moments: Floats
    area: float

    def applied(self, found: Integrals, axes: Floats | None) -> Integrals:
        moments = self.moments if axes is None else turned_back(self.moments[None], axes)[0]
        return replace(found, moments=found.moments + moments, area=found.area + self.area)


def corrected(domain: Domain, model: Model) -> tuple[Model, Correction]:
    """The model with what is still to be charged for its facets, and what to add to its integrals."""
    flat, written, moments, area = domain.placed.flat, model.written, np.zeros(MOMENTS), 0.0
    places = (
        [place for place, leaf in enumerate(written.leaves.tolist()) if has_integrals(flat.leaves[leaf])]
        if flat.refinable
        else []
    )
    if domain.is_cropped or not 0 < len(places) <= _MOST_SWEEPS:
        return model, Correction(moments, area)
    surfaces, tapes = model.scene.surfaces, new_tapes(model.tape.size, 3 * model.tape.size + 1)
    tapes.rows[: len(model.rows)] = model.rows
    charged = model.facet_volume
    for place in places:
        number, index = int(written.surfaces[place]), written.leaves[place]
        leaf, matrix, areas = flat.leaves[index], flat.matrices[index], np.zeros(4)
        if np.count_nonzero(written.surfaces == number) > 1:
            continue
        _sort_facets(model.scene, tapes, model.tape, number, areas)
        gain = 1 if areas[2] >= areas[0] else -1
        doubted = (areas[1] + 2 * areas[1 - gain] + 2 * areas[3]) * RIM * surfaces["deviation"][number]
        # What is charged is taken to lie in the box, so what lies beyond it counts for more in the other moments.
        doubted *= (
            max((2 * np.abs(domain.placed.boxes[index] - model.origin) / np.ptp(domain.box, axis=0)).max(), 1)
            ** 2
        )
        assert isinstance(leaf, SweptFacets) and leaf.source is not None
        if (
            doubted > written.facet_volumes[place]
            or (own := leaf.source.integrals) is None
            or not is_own_boundary(leaf.mesh)
        ):
            continue
        soup = model.soups[np.count_nonzero(having(surfaces[:number], TRIANGLES))]
        shift = powers_of(matrix[:3] @ (*own.origin, 1) - model.origin)
        moments += gain * (
            copied(mapped(own.moments, matrix[:3, :3])[None], shift[None]) - surface_integrals(soup)
        )
        area += areas[1 + gain] * (own.area / surface_area(leaf.vertices[leaf.faces]) - 1)
        charged += doubted + own.error * abs(np.linalg.det(matrix)) - written.facet_volumes[place]
        charged += 2 * surfaces["rounding_error"][number] * areas.sum() + 4 * EPS * model.facet_volume
    return replace(model, facet_volume=float(charged)), Correction(moments, area)


def has_integrals(leaf: object) -> bool:
    return isinstance(leaf, SweptFacets) and leaf.source is not None and leaf.deviation > 0


@inlined
def _gain(scene: Scene, tapes: Tapes, tape: TapeRef, number: int, centre: Vec, half: Vec) -> int:
    """What the solid gains throughout a box where surface `number` comes to hold a point."""
    own = 0
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[leaf, A]]
        if tapes.rows[leaf, A] == number:
            own = leaf
            continue
        wide = add(half, (surface.deviation, surface.deviation, surface.deviation))
        state = cell_state(scene, surface, centre, wide, TOUCHING_CUTS)
        tapes.known[leaf] = 2 * leaf if state == CUT else state
    if own == 0:
        return 0
    tapes.known[own] = FALSE
    without = prune(tapes, tape)
    tapes.known[own] = TRUE
    within = prune(tapes, tape)
    return _UNKNOWN if without.leaves or within.leaves else within.result - without.result


@kernel
def _sort_facets(scene: Scene, tapes: Tapes, tape: TapeRef, number: int, areas: Floats) -> None:
    """Sums the areas of a mesh's triangles by their gain, plus 1."""
    boxes, triangles = scene.meshes
    index, deviation = scene.surfaces[number].root + 0, scene.surfaces[number].deviation
    last = boxes[index].after
    while index < last:
        box = boxes[index]
        low, high = (
            sub(vec(box.low), (deviation, deviation, deviation)),
            add(vec(box.high), (deviation, deviation, deviation)),
        )
        gain = _gain(scene, tapes, tape, number, scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5))
        if gain == _UNKNOWN and not box.count:
            index += 1
            continue
        for face in range(box.first, boxes[box.after].first if box.after < len(boxes) else len(triangles)):
            areas[gain + 1] += length(triangle_normal(corners(triangles, face))) / 2
        index = box.after
