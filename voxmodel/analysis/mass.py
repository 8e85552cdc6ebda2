"""Volume, mass, centroid and inertia, each with a bracket that holds the truth."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxmodel.analysis.moments import properties_of
from voxmodel.analysis.properties import MassProperties
from voxmodel.analysis.rollup import roll_up
from voxmodel.analysis.transport.model import TransportModel
from voxmodel.analysis.transport.volumes import transport_mass
from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.faces import integrate_cad
from voxmodel.integrate.lattices import integrate_lattices
from voxmodel.integrate.regions import integrate_together
from voxmodel.integrate.surface_errors import box_with_films
from voxmodel.integrate.tiling import with_margins
from voxmodel.integrate.totals import Integrals, nothing
from voxmodel.integrate.whole import integrate
from voxmodel.mesh.integrals import VOLUME
from voxmodel.query.extent import horizons
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError, LimitError, warn
from voxmodel.runtime.parallel.jobs import Client, cluster_threads, on_cluster, run_job
from voxmodel.solids.assembly import Assembly, By, Part, grouped
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.foreign import with_parts
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import Solid, as_solid

_BUDGET = 200_000_000


def mass_properties(
    solid: object,
    density: float = 1.0,
    rtol: float = 1e-3,
    *,
    budget: float = _BUDGET,
    client: Client | None = None,
    by: By = "part",
    subtotals: bool = False,
) -> MassProperties:
    """Measure a solid whose `density` is in g/cm³. In an assembly, that is for the parts that have none.

    Refines until the width of the volume's bracket is at most `rtol` times the volume. If that would take
    more than about `budget` cells, or rounding forbids it, the bracket is wider and a warning says so.
    With a Dask `client`, its workers do the work.

    An assembly's `parts` are each part alone. With `by="material"` they are what each material has of the whole.
    Those of a transport model are its cells or materials, each to `rtol`. With `subtotals`, each sub-assembly is
    measured too.
    """
    density, rtol = arrays.positive(density, "density"), arrays.positive(rtol, "rtol")
    budget = arrays.positive(budget, "budget")
    solid = with_parts(solid) or solid
    if isinstance(solid, Part) or (by != "part" and not isinstance(solid, Assembly)):
        solid = Assembly([solid])
    if not isinstance(solid, TransportModel):
        solid = without_sheets(solid if isinstance(solid, Assembly) else as_solid(solid))
    if isinstance(solid, Assembly):
        grouped(Assembly([]), by)  # A wrong `by` is refused before the work.
    with on_cluster(client):
        if isinstance(solid, TransportModel):
            found: MassProperties = transport_mass(solid, density, rtol, budget, by)
        elif isinstance(solid, Assembly) and solid.parts:
            found = roll_up(
                solid,
                density,
                rtol,
                budget,
                functools.partial(_measure_all, rtol=rtol, budget=budget),
                by,
                subtotals,
            )
        else:
            found = _measure_solid(as_solid(solid), density, rtol, budget)
    for message in found.warnings:
        warn(message)
    return found


def _measure_all(named: Sequence[tuple[str, Solid]], rtol: float, budget: float) -> list[MassProperties]:
    """At a density of 1. Small solids share one walk, and the others have one each."""
    together = integrate_together([solid for _, solid in named], rtol, budget)
    rest = [each for each, found in zip(named, together) if found is None]
    job, numbers = functools.partial(_measure_named, rest, rtol, budget), range(len(rest))
    # A cluster is better used on many parts at once than on the tiles of one small part after another.
    is_many = 0 < 2 * cluster_threads() <= len(rest)
    alone = iter(run_job(job, numbers, "Measuring parts") if is_many else map(job, numbers))
    return [next(alone) if found is None else properties_of(found, 1.0, True, ()) for found in together]


def _measure_named(named: list[tuple[str, Solid]], rtol: float, budget: float, index: int) -> MassProperties:
    name, solid = named[index]
    try:
        return _measure_solid(solid, 1.0, rtol, budget, f"{name}: " if name else "")
    except (InputError, LimitError) as error:
        raise type(error)(f"{name}: {error}") if name else error from None


def _measure_solid(
    solid: Solid, density: float, rtol: float, budget: float, prefix: str = ""
) -> MassProperties:
    if cad := lone_cad(solid):
        doubts = [*(doubt for step in cad[1] for doubt in step.doubts), *cad[0].doubts]
        return _judged(*integrate_cad(*cad, rtol), list(dict.fromkeys(doubts)), False, density, rtol, prefix)
    in_blocks = integrate_lattices(solid, rtol, budget)
    if in_blocks is None:
        return measure(Instances(solid), density, rtol=rtol, budget=budget, prefix=prefix)
    return _judged(*in_blocks, False, density, rtol, prefix)


def measure(
    placed: Instances, density: float = 1.0, *, rtol: float, budget: float, prefix: str = ""
) -> MassProperties:
    """For one solid. Its warnings are listed, but not issued. Those of its own making start with `prefix`."""
    box, doubts = box_with_films(placed)
    if box is None and placed.box is not None:  # Rounding still leaves room for a little.
        box = horizons(placed)[0]
    found, shortfall = (nothing(0.0), None) if box is None else integrate(placed, box, rtol, budget)
    if box is not None and len(placed.flat.steps) and found.moments[VOLUME] <= 0 < found.over:
        # Walls thinner than their digits have merged away, and might be anywhere in the box.
        found = replace(
            nothing(0.0), origin=box.mean(axis=0), reach=np.ptp(with_margins(box), axis=0) / 2
        ).widened(found.over)
    doubts = placed.doubts + [prefix + doubt for doubt in doubts]
    return _judged(found, shortfall, doubts, len(placed.flat.steps) > 0, density, rtol, prefix)


def _judged(
    found: Integrals,
    shortfall: str | None,
    doubts: list[str],
    is_rounded: bool,
    density: float,
    rtol: float,
    prefix: str,
) -> MassProperties:
    warnings = doubts.copy()
    if found.moments[VOLUME] <= 0 and shortfall is None and not (doubts and found.over == 0):
        may_hide = is_rounded and found.over > 0
        warnings.append(
            f"{prefix}the solid is empty" + (", or thinner than its numbers were rounded" if may_hide else "")
        )
    elif shortfall is not None:
        reached = (
            f"{found.width / found.least_volume:.2g} of the volume" if found.least_volume else "down to 0"
        )
        warnings.append(f"{prefix}the volume's bracket spans {reached}, where rtol is {rtol:g}: {shortfall}")
    return properties_of(found, density, not doubts, tuple(warnings), is_rounded)
