"""Integrating many windows, so that each of some sums of them has a narrow bracket."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.transport.arrangement import Arrangement
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.leaves import faces_of
from voxmodel.engine.lowering.model import lower
from voxmodel.integrate.refine import Refinement
from voxmodel.integrate.revolved import integrate_revolved
from voxmodel.integrate.tiling import Domain, Tiling
from voxmodel.integrate.totals import Integrals
from voxmodel.mesh.integrals import MOMENTS, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.parallel.jobs import run_job
from voxmodel.runtime.parallel.threads import threads
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.transport.regions import Window, both, box_region, corners, flat_box, narrowed
from voxmodel.solids.transport.surfaces import common, hull

_FIRST_BUDGET = 300_000
_MANY = 8
_OWN, _COMMON = 0.88, 0.1  # Shares of a sum's bracket: for each window by its own volume, and for all alike.
_SHIFTS = 8  # How many times a window's faces may have been moved by the rounding, on the way down to it.


class Terms(NamedTuple):
    """Sum `rows[i]` has `counts[i]` copies of window `windows[i]`."""

    rows: Ints
    windows: Ints
    counts: Floats


class _Aim(NamedTuple):
    window: int
    atol: float
    budget: float
    is_one_of_many: bool  # Then the others keep the threads busy, and more tiles would only cost time.


def integrate_windows(
    windows: Sequence[Window], terms: Terms, rtol: float, budget: float, rounding: float
) -> list[Integrals]:
    """Each gets a modest budget first. The rest goes to those that keep a sum's bracket too wide."""
    job = functools.partial(_integrate, windows, _OWN * rtol, rounding)
    found = run_job(
        job,
        [_Aim(index, 0.0, min(budget, _FIRST_BUDGET), len(windows) > _MANY) for index in range(len(windows))],
        "Measuring cells",
    )
    widths, least = (
        np.array([getattr(each, name) for each in found])[terms.windows] for name in ("width", "least_volume")
    )
    row_widths, row_least = (np.bincount(terms.rows, terms.counts * each) for each in (widths, least))
    is_wide = (row_widths > rtol * row_least)[terms.rows] & (widths > _OWN * rtol * least)
    shares = (
        _COMMON
        * rtol
        * row_least[terms.rows]
        / terms.counts
        / np.bincount(terms.rows, is_wide).clip(1)[terms.rows]
    )
    atols = np.full(len(windows), np.inf)
    np.minimum.at(atols, terms.windows[is_wide], shares[is_wide])
    wanted = [index for index, atol in enumerate(atols.tolist()) if found[index].width > atol]
    if wanted and budget > _FIRST_BUDGET * len(wanted):
        aims = [_Aim(index, float(atols[index]), budget / len(wanted), False) for index in wanted]
        for index, again in zip(wanted, run_job(job, aims, "Measuring thin cells")):
            found[index] = min(found[index], again, key=lambda each: each.width)
    return found


def _integrate(windows: Sequence[Window], rtol: float, rounding: float, aim: _Aim) -> Integrals:
    with threads(1 if aim.is_one_of_many else None):
        return _refined(windows[aim.window], rtol, rounding, aim)


def _refined(window: Window, rtol: float, rounding: float, aim: _Aim) -> Integrals:
    found, refinement = _first_look(window, aim, rtol)
    if found.least_volume <= 0:
        # It may be empty, or far smaller than its box.
        closer = _closer(window, rounding)
        if closer is None:
            return _of_box(corners(window.box), 0.0)
        if np.ptp(corners(closer.box), axis=0).prod() < np.ptp(corners(window.box), axis=0).prod() / 2:
            window = closer
            found, refinement = _first_look(window, aim, rtol)
    if refinement is not None:
        refinement.narrow(rtol, atol=aim.atol)
        found = refinement.result()
    return found.widened(_SHIFTS * rounding * (2 * float(faces_of(2 * found.reach).sum()) + found.area))


def _first_look(window: Window, aim: _Aim, rtol: float) -> tuple[Integrals, Refinement | None]:
    box = corners(window.box)
    if window.region.is_everywhere:
        return _of_box(box, 1.0), None
    placed = Instances(window.region.solid)
    model = lower(placed, box)
    found = integrate_revolved(model, np.ptp(box, axis=0) / 2)
    if found is not None:
        return found, None
    refinement = Refinement(
        Tiling(model, Domain(placed, box, None, None, True), 1.0 if aim.is_one_of_many else rtol), aim.budget
    )
    return refinement.result(), refinement


def _of_box(box: Floats, share: float) -> Integrals:
    half, moments, zeros = np.ptp(box, axis=0) / 2, np.zeros(MOMENTS), np.zeros(MOMENTS)
    moments[VOLUME] = 8 * share * half.prod()
    moments[SQUARE : SQUARE + 3] = moments[VOLUME] * half * half / 3
    return Integrals(box.mean(axis=0), share * half, moments, zeros, zeros, 0.0, 0.0, 0.0)


def _closer(window: Window, rounding: float) -> Window | None:
    """None if no part of it is thicker than rounding."""
    pieces = Arrangement([both(box_region(window.box), window.region).solid], window.box, rounding).pieces(0)
    if not pieces:
        return None
    box = corners(hull([flat_box(piece.box) for piece in pieces]))
    box += (0.05 * np.ptp(box, axis=0) + 1000 * rounding) * OUTWARD
    return narrowed(common(flat_box(box), window.box), window.region, 0.0)
