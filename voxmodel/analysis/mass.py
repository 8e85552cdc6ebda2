"""Volume, mass, centroid and inertia, each with a bracket that holds the truth."""

import functools
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.estimate import between, exactly, mapped, minus, plus, times
from voxmodel.analysis.properties import MassProperties
from voxmodel.analysis.rollup import roll_up
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.integrate.direct import integrate_directly
from voxmodel.integrate.refine import Refinement
from voxmodel.integrate.surface_errors import SurfaceErrors, box_with_films, hull_of
from voxmodel.integrate.tiling import Domain, Tiling, domain_for, with_margins
from voxmodel.integrate.totals import SECOND, Integrals
from voxmodel.mesh.integrals import FIRST, MOMENTS, SQUARE, VOLUME
from voxmodel.query.extent import holds_nothing, horizons
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import warn
from voxmodel.runtime.parallel.jobs import Client, on_cluster
from voxmodel.solids.assembly import Assembly, Part

_CUBIC_CM = 1e-3  # In a cubic millimetre.
_BUDGET = 200_000_000
_WORTH_REDOING = 0.8  # Of the volume in doubt.
_FINEST = 1e-9
_MOST_FACETS = 4_000_000


def mass_properties(
    solid: object,
    density: float = 1.0,
    rtol: float = 1e-3,
    *,
    budget: float = _BUDGET,
    client: Client | None = None,
) -> MassProperties:
    """Measure a solid whose `density` is in g/cm³. In an assembly, that is for the parts that have none.

    Refines until the width of the volume's bracket is at most `rtol` times the volume. If that would take
    more than about `budget` cells, or rounding forbids it, the bracket is wider and a warning says so.
    With a Dask `client`, its workers do the work.
    """
    density, rtol = arrays.positive(density, "density"), arrays.positive(rtol, "rtol")
    measured = functools.partial(measure, rtol=rtol, budget=arrays.positive(budget, "budget"))
    solid = Assembly([solid]) if isinstance(solid, Part) else solid
    with on_cluster(client):
        if isinstance(solid, Assembly) and solid.parts:
            found = roll_up(solid, density, rtol, measured)
        else:
            found = measured(Instances(solid), density)
    for message in found.warnings:
        warn(message)
    return found


def measure(placed: Instances, density: float = 1.0, *, rtol: float, budget: float) -> MassProperties:
    """For one solid. Its warnings are listed, but not issued."""
    box, doubts = box_with_films(placed)
    if box is None and placed.box is not None:  # Rounding still leaves room for a little.
        box = horizons(placed)[0]
    found, shortfall = (_nothing(0.0), None) if box is None else _integrate(placed, box, rtol, budget)

    doubts = placed.doubts + doubts
    warnings = doubts.copy()
    if found.moments[VOLUME] <= 0 and shortfall is None:
        may_hide = len(placed.flat.steps) and found.over > 0
        warnings.append(
            "the solid is empty" + (", or thinner than its numbers were rounded" if may_hide else "")
        )
    elif shortfall is not None:
        reached = (
            f"{found.width / found.least_volume:.2g} of the volume" if found.least_volume else "down to 0"
        )
        warnings.append(f"the volume's bracket spans {reached}, where rtol is {rtol:g}: {shortfall}")
    return _properties(found, density, not doubts, tuple(warnings))


def _nothing(most: float) -> Integrals:
    zeros = np.zeros(MOMENTS)
    return Integrals(zeros[:3], zeros[:3], zeros, zeros, zeros, 0.0, most, 0.0)


class _Attempt(NamedTuple):
    found: Integrals
    shortfall: str | None  # Why it misses `rtol`, if it does.
    layers: SurfaceErrors
    model: Model


def _integrate(placed: Instances, box: Floats, rtol: float, budget: float) -> tuple[Integrals, str | None]:
    """The integrals, and the reason if they miss `rtol`."""
    domain = domain_for(placed, box)
    found, shortfall, layers, model = _attempt(domain, rtol, budget, zoned=False)
    doubt = model.stray_volume + model.facet_volume
    if found.width <= rtol * found.least_volume or doubt <= found.width / 8 or placed.flat.is_union():
        return found, shortfall
    # Surfaces were charged for wherever they are. Finding where they bound the solid is worth its cost only now.
    zones = layers.zones()
    if not np.isfinite(hull := hull_of(zones)).all():
        return (_nothing(0.0), None) if found.least_volume == 0 else (found, shortfall)
    charged = layers.charged(zones)
    if charged.stray_volume + charged.facet_volume > _WORTH_REDOING * doubt:
        return found, shortfall
    if np.ptp(hull, axis=0).max() < np.ptp(domain.box, axis=0).max() / 2:
        domain = domain._replace(box=with_margins(hull), periods=None)
    again = _attempt(domain, rtol, budget, zoned=True)
    return (again.found, again.shortfall) if again.found.width < found.width else (found, shortfall)


def _lowered(domain: Domain, zoned: bool) -> tuple[SurfaceErrors, Model]:
    layers = SurfaceErrors(domain.placed, lower(domain.placed, domain.box), domain.box)
    return layers, layers.charged(layers.zones() if zoned else None)


def _attempt(domain: Domain, rtol: float, budget: float, zoned: bool) -> _Attempt:
    placed, (layers, model) = domain.placed, _lowered(domain, zoned)
    swelling = layers.digits.swelling
    aim = max(rtol - 3 * swelling, swelling / 2)
    found, refinement = _first_look(domain, model, max(aim, 0.1) if placed.flat.refinable else aim, budget)
    if found.least_volume == 0 and holds_nothing(placed, domain.box):
        return _Attempt(_nothing(max(float(found.moments[VOLUME]) + found.over, 0.0)), None, layers, model)
    coarse = model
    while (
        placed.flat.refinable
        and placed.fineness > _FINEST
        and (finer := _finer_facets(model, found, aim)) < 0.95
    ):
        placed = Instances(placed.solid, placed.fineness * finer, placed.merging)
        layers, model = _lowered(domain._replace(placed=placed), zoned)
    if model is not coarse:
        found, refinement = _first_look(domain._replace(placed=placed), model, aim, budget)
    if refinement is not None and not found.width <= aim * found.least_volume:
        refinement.narrow(aim)
        found = refinement.result()
    if len(placed.flat.steps):
        digits = swelling * (abs(found.moments[VOLUME]) + found.over) + 2 * layers.formula_shift * found.area
        found = found.widened(digits).displaced(float(np.linalg.norm(layers.digits.drift)))

    shortfall = None
    if not found.width <= rtol * found.least_volume:
        if model.facet_volume > found.width / 4:
            shortfall = "the facets of its meshes are too coarse for that"
        elif refinement is not None and refinement.cells >= budget / model.cost / 4:
            shortfall = f"the budget of {budget / model.cost:,.0f} cells ran out"
        elif len(placed.flat.steps):
            shortfall = "its numbers were rounded when they were written, and allow no better"
        else:
            shortfall = "rounding, and the merging of surfaces that nearly coincide, allow no better"
    return _Attempt(found, shortfall, layers, model)


def _first_look(
    domain: Domain, model: Model, rtol: float, budget: float
) -> tuple[Integrals, Refinement | None]:
    found = integrate_directly(domain.placed, model, (domain.box[1] - domain.box[0]) / 2)
    if found is not None:
        return found, None
    refinement = Refinement(Tiling(model, domain, rtol), budget / model.cost)
    refinement.narrow(rtol, stop_if_doubtful=True)
    return refinement.result(), refinement


def _finer_facets(model: Model, found: Integrals, rtol: float) -> float:
    """By what to multiply the fineness, so that facets leave some of the bracket for the cells."""
    allowed = 0.35 * rtol * max(float(found.moments[VOLUME]), 0.0)
    if model.facet_volume <= allowed:
        return 1.0
    return max(0.85 * allowed / model.facet_volume, len(model.scene.meshes.triangles) / _MOST_FACETS)


def _properties(
    found: Integrals, density: float, guaranteed: bool, warnings: tuple[str, ...]
) -> MassProperties:
    value = float(found.moments[VOLUME])
    best = found.moments + found.polish
    volume = between(best[VOLUME], found.least_volume, max(value + found.over, 0.0))
    per_volume = exactly(density * _CUBIC_CM)
    moments = between(best, found.moments - found.errors, found.moments + found.errors)
    first = mapped(moments, lambda all_ten: all_ten[FIRST:SQUARE])
    half = found.reach
    if volume.value == 0:
        centroid, offset = exactly(frozen(np.zeros(3))), exactly(np.zeros(3))
    else:
        offset = between(first.value / volume.value, -half, half)
        if volume.lower > 0:
            quotient = times(first, between(1 / volume.value, 1 / volume.upper, 1 / volume.lower))
            offset = mapped(quotient, lambda point: np.clip(point, -half, half))
        centroid = plus(offset, exactly(found.origin))

    outer = times(mapped(first, lambda m: m[:, None]), mapped(offset, lambda c: c[None, :]))
    second = minus(mapped(moments, lambda all_ten: all_ten[SECOND]), outer)
    second = mapped(second, lambda matrix: (matrix + matrix.T) / 2)
    others = mapped(second, lambda m: np.diag(np.maximum(np.diag(m), 0) @ (1 - np.eye(3))))
    inertia = minus(others, mapped(second, lambda matrix: matrix * (1 - np.eye(3))))
    mass = times(volume, per_volume)
    return MassProperties(
        volume, mass, centroid, times(inertia, per_volume), float(found.area), guaranteed, warnings
    )
