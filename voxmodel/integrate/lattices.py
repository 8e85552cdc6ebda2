"""Integrating a solid with large lattices: each distinct block of it once, times the number of its copies."""

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.blocks import Survey
from voxmodel.integrate.tiling import Domain, with_margins
from voxmodel.integrate.totals import Integrals, copied, powers_of, sizes_of, turned_back
from voxmodel.integrate.whole import ROUNDING, attempt
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.matrices import axes_of
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.progress import Task
from voxmodel.solids.expansion import (
    EVERYWHERE,
    Place,
    expanded,
    has_lattices,
    nodes_within,
    one_of_each,
    rewritten,
)
from voxmodel.solids.lattice import Lattice
from voxmodel.solids.solid import Solid

_FEWEST_NODES = 2000  # Fewer are quicker written out.
_BLOCK_NODES = 200
# Shares of the bracket: for each block by its own volume; for all blocks alike; for seams that are not integrated.
_OWN, _COMMON, _SEAMS = 0.85, 0.1, 0.02
_THIN = 1e-5
_ROUNDINGS = 64


class _Block(NamedTuple):
    solid: Solid
    box: Floats
    copies: Floats  # The summed powers of their centres, from the centre of the whole.

    @property
    def volume(self) -> float:
        """Of the boxes of all copies."""
        return float(self.copies[VOLUME] * np.ptp(self.box, axis=0).prod())


def integrate_lattices(
    solid: Solid, rtol: float, budget: float
) -> tuple[Integrals, str | None, list[str]] | None:
    """The integrals, the reason if they miss `rtol`, and the solid's doubts. None if it is to be written out."""
    if not has_lattices(solid) or (nodes := nodes_within(solid, EVERYWHERE)) < _FEWEST_NODES:
        return None
    sample = Instances(one_of_each(solid))
    # Under a rounded transform no two elements are known to be alike.
    if len(sample.flat.steps) or 4 * len(sample.flat.leaves) > nodes:
        return None
    axes = _lattice_axes(solid)
    turned = solid if axes is None else solid.transform(axes)
    if not np.isfinite(turned.bounds).all() or not np.ptp(turned.bounds, axis=0).all():
        return None
    sums = _Sums(with_margins(turned.bounds), axes, rtol, budget)
    found = sums.of(turned)
    is_met = found.width <= rtol * found.least_volume or (
        found.moments[VOLUME] == 0 and sums.shortfall is None
    )
    return found, None if is_met else sums.shortfall or ROUNDING, sample.doubts


def _lattice_axes(solid: Solid) -> Floats | None:
    """Those in which the largest lattice is upright, unless it is so already."""
    found: list[tuple[float, Floats]] = []

    def note(lattice: Lattice, place: Place) -> Solid:
        steps = (lattice.steps @ place.matrix[:3, :3].T)[np.argsort(lattice.counts, kind="stable")]
        is_upright = (np.count_nonzero(steps, axis=1) == 1) | (np.sort(lattice.counts) == 1)
        found.append((lattice.nodes, np.eye(3) if is_upright.all() else steps.T))
        return lattice

    rewritten(solid, EVERYWHERE, note)
    steps = max(found, key=lambda each: each[0])[1]
    return None if (steps == np.eye(3)).all() else axes_of(steps)


class _Sums:
    """Blocks are taken largest first, so that the volume so far tells how little the small ones matter."""

    def __init__(self, box: Floats, axes: Floats | None, rtol: float, budget: float) -> None:
        self._box, self._axes, self._rtol, self._budget = box, axes, rtol, budget
        self._turn = np.eye(3) if axes is None else axes
        zeros, half = np.zeros(MOMENTS), np.ptp(box, axis=0) / 2
        self._found = Integrals(
            box.mean(axis=0) @ self._turn, half @ np.abs(self._turn), zeros, zeros, zeros, 0.0, 0.0, 0.0
        )
        self._blocks, self._cells, self._seams, self._error = 0, 0.0, 0.0, 0.0
        self.shortfall: str | None = None

    def of(self, solid: Solid) -> Integrals:
        order, shift = itertools.count(), 0.0
        pending = [(0.0, next(order), _Block(solid, self._box, powers_of(np.zeros(3))))]
        with Task("Measuring the lattice") as task:
            while pending:
                block = heapq.heappop(pending)[2]
                survey = Survey(block.solid, block.box)
                block, nodes = block._replace(solid=survey.solid), survey.nodes()
                self._error, shift = (
                    self._error + survey.error * block.copies[VOLUME],
                    max(shift, survey.shift),
                )
                if survey.is_empty or (nodes > _BLOCK_NODES and self._passed_over(block, nodes)):
                    continue
                parts = survey.parts() if nodes > _BLOCK_NODES else []
                for box, copies in parts:
                    part = _Block(block.solid, box, copied(block.copies[None], copies[None]))
                    heapq.heappush(pending, (-part.volume, next(order), part))
                if not parts:
                    self._add(block)
                task.advance()
                checkpoint()
        found = self._found
        summing = EPS * (self._blocks + _ROUNDINGS) * (abs(found.moments[VOLUME]) + found.over)
        # The sums of the shifts' powers have a term for each period, of which there are at most a few million.
        return found.widened(self._error + self._seams + summing + 4 * shift * found.area).displaced(
            1e-9 * float(found.reach.max())
        )

    def _measured(self, block: _Block, rtol: float, atol: float) -> Integrals:
        domain = Domain(Instances(expanded(block.solid, block.box)), block.box, self._axes, None, True)
        budget = max(self._budget - self._cells, self._budget / 1000)
        done = attempt(domain, rtol, budget, False, atol)
        self._cells, self.shortfall = self._cells + done.cells, self.shortfall or done.shortfall
        return done.found

    def _add(self, block: _Block) -> None:
        self._blocks += 1
        count, total = float(block.copies[VOLUME]), self._found
        # The shares 1/(n·(1 + ln n)²) add up to less than 2.1, however many blocks there are.
        share = _COMMON / (2.1 * self._blocks * (1 + math.log(self._blocks)) ** 2)
        found = self._measured(block, _OWN * self._rtol, share * self._rtol * total.least_volume / count)
        if not found.reach.any():  # It is empty, but for rounding.
            self._error += count * found.over
            return
        copies = turned_back(block.copies[None], self._turn)
        sizes = sizes_of(copies)
        self._found = replace(
            total,
            moments=total.moments + copied(found.moments[None], copies),
            errors=total.errors + copied(found.errors[None], sizes),
            polish=total.polish + copied(found.polish[None], copies),
            under=total.under + count * found.under,
            over=total.over + count * found.over,
            area=total.area + count * found.area,
        )

    def _passed_over(self, block: _Block, nodes: float) -> bool:
        """The thin seam where two lattices meet end to end may go into the bracket whole. A sample gives its area."""
        sides = np.ptp(block.box, axis=0)
        if (
            sides.min() > _THIN * sides.max()
            or self._seams + block.volume > _SEAMS * self._rtol * self._found.least_volume
        ):
            return False
        self._seams += block.volume
        scale = np.where(sides > _THIN * sides.max(), 2 * math.sqrt(_BLOCK_NODES / nodes), 1.0).clip(max=1)
        sample = block.box.mean(axis=0) + np.array([[-0.5], [0.5]]) * sides * scale
        area = self._measured(block._replace(box=sample), 0.1, 0.0).area * block.copies[VOLUME] / scale.prod()
        self._found = replace(self._found, area=self._found.area + float(area))
        return True
