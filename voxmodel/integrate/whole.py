"""Integrating one solid: choosing its facets and cells, and charging for all that may be out of place."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.integrate.direct import integrate_directly
from voxmodel.integrate.refine import Refinement
from voxmodel.integrate.revolved import integrate_revolved
from voxmodel.integrate.surface_errors import SurfaceErrors, hull_of
from voxmodel.integrate.sweeps import Correction, corrected, has_integrals
from voxmodel.integrate.tiling import Domain, Tiling, domain_for, with_margins
from voxmodel.integrate.totals import Integrals, nothing
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.query.extent import emptiness
from voxmodel.runtime.arrays import Floats

_WORTH_REDOING = 0.8  # Of the error that surfaces are charged with.
_FINEST, _STEP_FOR_SWEEPS = 1e-9, 1 / 6
_MOST_FACETS, _FACETS_IN_DOUBT = 4_000_000, 200_000
_MOST_IN_DOUBT = 500_000  # Cells.
ROUNDING = "rounding, and the merging of surfaces that nearly coincide, allow no better"


class Attempt(NamedTuple):
    found: Integrals
    shortfall: str | None  # Why it misses `rtol`, if it does.
    errors: SurfaceErrors
    model: Model
    cells: float


class _Lowered(NamedTuple):
    domain: Domain
    errors: SurfaceErrors
    model: Model
    correction: Correction


def integrate(placed: Instances, box: Floats, rtol: float, budget: float) -> tuple[Integrals, str | None]:
    """The integrals, and the reason if they miss `rtol`."""
    domain = domain_for(placed, box)
    found, shortfall, errors, model, _ = attempt(domain, rtol, budget, zoned=False)
    if shortfall == ROUNDING and model.scene.meshes.boxes["bounding"].any() and len(placed.flat.leaves) > 1:
        domain = domain._replace(by_prisms=False)
        found, shortfall, errors, model, _ = attempt(domain, rtol, budget, zoned=False)
    error = model.stray_volume + model.facet_volume
    if found.width <= rtol * found.least_volume or error <= found.width / 8 or placed.flat.is_union():
        return found, shortfall
    # Surfaces were charged for wherever they are. Finding where they bound the solid is worth its cost only now.
    zones = errors.zones()
    if not np.isfinite(hull := hull_of(zones)).all():
        return (nothing(0.0), None) if found.least_volume == 0 else (found, shortfall)
    charged = errors.charged(zones)
    if charged.stray_volume + charged.facet_volume > _WORTH_REDOING * error:
        return found, shortfall
    if np.ptp(hull, axis=0).max() < np.ptp(domain.box, axis=0).max() / 2:
        domain = domain._replace(box=with_margins(hull), periods=None)
    again = attempt(domain, rtol, budget, zoned=True)
    return (again.found, again.shortfall) if again.found.width < found.width else (found, shortfall)


def _lowered(domain: Domain, zoned: bool) -> _Lowered:
    errors = SurfaceErrors(
        domain.placed, lower(domain.placed, domain.box, surveyed=domain.by_prisms), domain.box
    )
    return _zoned(domain, errors) if zoned else _Lowered(domain, errors, *corrected(domain, errors.charged()))


def _zoned(domain: Domain, errors: SurfaceErrors) -> _Lowered:
    """The charges for facets are then not known by leaf, so nothing is corrected."""
    return _Lowered(domain, errors, errors.charged(errors.zones()), Correction(np.zeros(MOMENTS), 0.0))


def attempt(domain: Domain, rtol: float, budget: float, zoned: bool, atol: float = 0.0) -> Attempt:
    """Aims at a bracket no wider than `rtol` of the volume and `atol` together."""
    lowered = _lowered(domain, zoned)
    if not zoned and (active := _without_idle_facets(lowered)):
        lowered, zoned = active, True
    swelling = lowered.errors.digits.swelling
    aim = max(rtol - 3 * swelling, swelling / 2)
    found, refinement = _first_look(
        lowered, max(aim, 0.1) if domain.placed.flat.refinable else aim, budget, atol
    )
    is_empty = (
        found.least_volume == 0 and not 0 < found.width <= atol and emptiness(domain.placed, domain.box)
    )
    if is_empty:
        found = nothing(max(float(found.moments[VOLUME]) + found.over, 0.0))
        return Attempt(found, None, lowered.errors, lowered.model, 0.0)
    floor, coarse_volume = atol, found.moments[VOLUME]
    # Facets of two sweeps that lie on each other leave slivers however fine they are, so those get only a few.
    for most in (_FACETS_IN_DOUBT, _MOST_FACETS) if found.least_volume == 0 else (_MOST_FACETS,):
        finer, floor = _with_finer_facets(lowered, found, aim, atol, most, zoned)
        if finer is not lowered:
            found, refinement = _first_look(lowered := finer, aim, budget, floor)
        if floor > atol or (found.least_volume == 0 and found.moments[VOLUME] < coarse_volume / 4):
            break
    placed, (_, errors, model, correction) = lowered.domain.placed, lowered
    if refinement is not None and not found.width <= aim * found.least_volume + floor:
        # No bracket is within `rtol` of nothing, so a solid of which no point was found gets only a short try.
        refinement.narrow(
            aim,
            atol=floor,
            most_in_doubt=_MOST_IN_DOUBT / model.cost if is_empty is None else math.inf,
        )
        found = refinement.result()
    found = correction.applied(found, domain.axes)
    if len(placed.flat.steps):
        digits = swelling * (abs(found.moments[VOLUME]) + found.over) + 2 * errors.formula_shift * found.area
        found = found.widened(digits).displaced(float(np.linalg.norm(errors.digits.drift)))

    shortfall = None
    if not found.width <= rtol * found.least_volume + atol:
        if is_empty is None and found.least_volume == 0:
            shortfall = "it could not be shown to be empty, nor to hold anything"
        elif model.facet_volume > found.width / 4:
            shortfall = "the facets of its meshes are too coarse for that"
        elif refinement is not None and refinement.cells >= budget / model.cost / 4:
            shortfall = f"the budget of {budget / model.cost:,.0f} cells ran out"
        elif len(placed.flat.steps):
            shortfall = "its numbers were rounded when they were written, and allow no better"
        else:
            shortfall = ROUNDING
    return Attempt(found, shortfall, errors, model, refinement.cells * model.cost if refinement else 0.0)


def _without_idle_facets(lowered: _Lowered) -> _Lowered | None:
    """The same by zones, if most facets bound nothing of the solid, and so would be refined in vain."""
    flat = lowered.domain.placed.flat
    if not flat.refinable or flat.is_union() or any(map(has_integrals, flat.leaves)):
        return None
    active = _zoned(lowered.domain, lowered.errors)
    return active if active.model.facet_volume < lowered.model.facet_volume / 2 else None


def _with_finer_facets(
    lowered: _Lowered, found: Integrals, rtol: float, atol: float, most: int, zoned: bool
) -> tuple[_Lowered, float]:
    """The same one if they are fine enough. Also gives the `atol` that is worth aiming at with them."""
    placed, model = lowered.domain.placed, lowered.model
    has_sweeps = any(map(has_integrals, placed.flat.leaves))
    while (
        placed.flat.refinable
        and placed.fineness > _FINEST
        and (finer := _finer_facets(model, found, rtol, atol, most)) < 0.95
    ):
        # The charge for a sweep falls faster than its deviation, once its facets stand clear of other surfaces.
        finer = max(finer, _STEP_FOR_SWEEPS * has_sweeps)
        placed = Instances(placed.solid, placed.fineness * finer, placed.merging)
        lowered = _lowered(lowered.domain._replace(placed=placed), zoned)
        before, model = model, lowered.model
        # A thin sweep has facets that are finer than was asked, and which a small step does not change.
        is_ahead = (
            has_sweeps
            and len(model.scene.meshes.triangles) < len(before.scene.meshes.triangles) * finer**-0.4
        )
        if finer < 0.8 and not is_ahead and model.facet_volume > before.facet_volume * finer**0.15:
            # What is left is at the gaps of a CAD file. Cells need not be far finer than that.
            return lowered, max(atol, 2.4 * (model.facet_volume + model.stray_volume))
    return lowered, atol


def _first_look(
    lowered: _Lowered, rtol: float, budget: float, atol: float
) -> tuple[Integrals, Refinement | None]:
    domain, model = lowered.domain, lowered.model
    half = (domain.box[1] - domain.box[0]) / 2
    found = None if domain.is_cropped else integrate_directly(domain.placed, model, half)
    # One curved surface has nothing to be near to, and costs little by cells.
    found = found or integrate_revolved(model, half, domain.axes, fewest_curved=2)
    if found is not None:
        return found, None
    refinement = Refinement(Tiling(model, domain, rtol), budget / model.cost)
    refinement.narrow(rtol, stop_if_doubtful=True, atol=atol)
    return refinement.result(), refinement


def _finer_facets(model: Model, found: Integrals, rtol: float, atol: float, most: int) -> float:
    """By what to multiply the fineness, so that facets leave some of the bracket for the cells."""
    allowed = 0.35 * rtol * max(float(found.moments[VOLUME]), 0.0) + 0.35 * atol
    if model.facet_volume <= allowed:
        return 1.0
    return max(0.85 * allowed / model.facet_volume, len(model.scene.meshes.triangles) / most)
