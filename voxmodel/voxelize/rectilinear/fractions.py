"""The volume fraction of each voxel.

Voxels are integrated as for mass properties. Pieces in which the surface is not resolved, as around a thin
wire, are sampled instead. A voxel whose error is then large beside what it holds is done again, more finely.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.tape import FALSE, TRUE
from voxmodel.engine.walk import (
    NO_PAYLOAD,
    Cell,
    PerThread,
    Tile,
    Walk,
    has_cell,
    next_cell,
    steps,
)
from voxmodel.integrate.tiles import Goal, Workspace, integrate_cell, new_workspace
from voxmodel.integrate.totals import TOTALS, box_volume
from voxmodel.mesh.integrals import VOLUME
from voxmodel.octree.bricks import Triple
from voxmodel.query.points import tape_holds
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats
from voxmodel.runtime.errors import warn
from voxmodel.runtime.jit import kernel, subkernel
from voxmodel.runtime.vectors import add, scaled
from voxmodel.voxelize.rectilinear.boxes import Boxes, corner_voxel, half_of, set_all, split

# The widest bracket for one piece, as a share of its voxel. Values are far closer than brackets.
_WIDTH, _LIPSCHITZ_WIDTH, _CALLBACK_WIDTH = 1e-3, 1e-2, 3e-2
_VALUE_ERROR = 0.1  # Of the width of a bracket.
_SMALL_SOLID = 1e-3  # A voxel that holds more than this share of the solid's box is judged as if it did not.
_BLIND, _BLIND_AGAIN = 0.3, 0.05  # A piece whose bracket is a larger share of it is not resolved.
_FEWEST_SAMPLES, _SAMPLES_PER_VOXEL = 32, 32768
_STRIDES = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)  # Roberts' evenly spread sequence.
_GOAL = 0.01  # The error of a voxel, as a share of its solid or its space, whichever is less.
# Beside a thick body, a voxel may have this share of the width as its error, as that body's own voxels do.
_BESIDE_BULK = 0.1
_BULK, _BULK_SAMPLES = 0.02, 128  # The least share of solid, and of space, in a voxel and its 26 neighbours.
_FINER = 16  # The step of a round.
_MOST_PIECES, _MOST_PIECES_AGAIN, _MOST_CALLBACK_PIECES = 2.0**12, 2.0**18, 2.0**14  # Of one voxel.
_MOST_FAILURES = 8  # After so many in one block, the rest of it gets no more rounds than it must.
# Where no sample finds anything, the search ends once it has had so many pieces, and each sample is for so little.
_SEARCH_PIECES, _UNSEEN = 1000, 1e-9
_STEPS = 2.0**40  # Shares are multiples of one step: rounding noise vanishes, and sums of them are exact.


_TALLY = np.dtype(
    [
        ("solid", "f8"),
        ("width", "f8"),  # Of the brackets of the pieces that were not sampled.
        ("variance", "f8"),  # Of the others, as if the samples were random. Evenly spread ones do better.
        ("weight", "f8"),  # The most that one sample stands for.
        ("excused", "f8"),
        ("blind", "?"),
    ],
    align=True,
)


class Accuracy(NamedTuple):
    width: float
    largest: float  # The most volume that `width` is a share of.
    tolerance: float
    most_pieces: float
    blind: float
    may_sample: bool  # A Python function is too slow for it.


class _Voxels(NamedTuple):
    """For each voxel."""

    solid: Floats
    error: Floats  # An estimate, and 0 where the surface was resolved.
    ran_out: Bools


class _Found(NamedTuple):
    """For one voxel."""

    solid: float
    error: float
    ran_out: bool
    pieces: float = 0.0

    @property
    def is_good(self) -> bool:
        nothing_seen = _least(self.solid) < 1 / _STEPS and self.pieces > _SEARCH_PIECES
        return self.error <= (_UNSEEN if nothing_seen else _allowed(self.solid))


def _least(solid: Any) -> Any:
    return np.minimum(solid, 1 - solid)


def _allowed(solid: Any) -> Any:
    return _GOAL * _least(solid) + 1 / _STEPS


class Integrator:
    def __init__(self, model: Model, boxes: Boxes, box_volume: float) -> None:
        """`box_volume` is that of the box around the solid."""
        self._model, self._workspaces = model, PerThread(new_workspace)
        callback_width = _LIPSCHITZ_WIDTH if model.scene.surfaces["proved"].any() else _CALLBACK_WIDTH
        self._accuracy = Accuracy(
            callback_width if model.callbacks else _WIDTH,
            _SMALL_SOLID * box_volume,
            8 * EPS * max(float(ends[-1]) for ends in boxes.edges),
            _MOST_PIECES,
            _BLIND,
            not model.callbacks,
        )

    def for_part(self, box_volume: float) -> "Integrator":
        """The same, for a part of the model that has a box of this volume."""
        other = copy.copy(self)
        other._accuracy = self._accuracy._replace(largest=_SMALL_SOLID * box_volume)
        return other

    def fractions(self, tile: Tile, boxes: Boxes) -> Floats:
        (solid, error, ran_out), _ = self._integrated(tile, boxes, self._accuracy)
        places = np.flatnonzero(np.logical_or(error, ran_out))
        places = places[(error.flat[places] > _allowed(solid.flat[places])) | ran_out.flat[places]]
        failures = 0
        for place in places.tolist():
            at = np.unravel_index(place, solid.shape)
            found = _Found(solid.item(place), error.item(place), ran_out.item(place))
            if not (self._accuracy.may_sample or found.ran_out):
                # A Python function is too slow for `_is_beside_bulk`, so its neighbours must tell.
                around = solid[tuple(slice(max(index - 1, 0), index + 2) for index in at)]
                if _least(around.mean()) > _BULK:
                    continue
            if failures < _MOST_FAILURES or found.ran_out:
                found = self._by_rounds(tile, boxes.within(np.add(at, [[0], [1]])), found)
            solid[at], failures = found.solid, failures + (not found.is_good)
        if failures:
            warn(
                "some cells hold detail too fine to integrate, so their fractions are estimates, "
                f"which may be more than {_GOAL:.0%} off. Use a smaller voxel."
            )
        return solid

    def _by_rounds(self, tile: Tile, voxel: Boxes, best: _Found) -> _Found:
        """Pieces are taken depth first, so where they run out, the rest of the voxel is coarse. Here each round
        is finer than the last, and the finest one that is finished counts."""
        centre, half = voxel.place()
        tile, volume = Tile(tile.cell._replace(centre=centre, half=half), tile.rows), 8 * math.prod(half)
        most = _MOST_PIECES_AGAIN if self._accuracy.may_sample else _MOST_CALLBACK_PIECES
        largest = volume if best.ran_out else min(volume, self._accuracy.largest) / _FINER
        while (best.ran_out or not best.is_good) and largest > EPS * volume:
            accuracy = self._accuracy._replace(largest=largest, most_pieces=most, blind=_BLIND_AGAIN)
            (solid, error, ran_out), pieces = self._integrated(tile, voxel, accuracy)
            found = _Found(solid.item(), error.item(), ran_out.item(), pieces)
            if found.ran_out:
                return min(best, found, key=lambda each: each.error)
            if not accuracy.may_sample and _least(found.solid):
                # A fitted plane is right on average, so the change from the last round says more than its bracket.
                change = max(abs(found.solid - best.solid), _VALUE_ERROR * found.error)
                found = found._replace(error=min(found.error, change))
            best, largest = found, largest / _FINER
        return best

    def _integrated(self, tile: Tile, boxes: Boxes, accuracy: Accuracy) -> tuple[_Voxels, float]:
        """Also gives the number of pieces in the last voxel."""
        shape = [len(ends) - 1 for ends in boxes.edges]
        found = _Voxels(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
        totals, tally = np.zeros(1, TOTALS), np.zeros(1, _TALLY)
        scene = _by_misfit(self._model.scene) if self._model.callbacks else self._model.scene
        for walk in steps(tile):
            _integrate(scene, walk, boxes, accuracy, self._workspaces.get(), totals, tally, found)
        return found, float(totals["cells"][0])


def _by_misfit(scene: Scene) -> Scene:
    """A Lipschitz bound makes every piece of a function look unresolved. The misfit of its samples tells which are."""
    surfaces = scene.surfaces.copy()
    surfaces["proved"] = False
    surfaces.flags.writeable = scene.surfaces.flags.writeable  # Or the kernel would be compiled again.
    return scene._replace(surfaces=surfaces)


@subkernel
def _sampled(scene: Scene, walk: Walk, cell: Cell, count: int) -> float:
    """The share of a piece that is solid. Each has other points, so that a thin sheet's errors cancel."""
    (x, y, z), (dx, dy, dz), (a, b, c) = cell.centre, cell.half, _STRIDES
    start, inside = 4096 * ((a * x / dx + b * y / dy + c * z / dz) % 1), 0
    for index in range(count):
        at = start + index
        point = (
            x + dx * (2 * (a * at % 1) - 1),
            y + dy * (2 * (b * at % 1) - 1),
            z + dz * (2 * (c * at % 1) - 1),
        )
        inside += tape_holds(scene, walk.tapes, cell.tape, point) == TRUE
    return inside / count


@subkernel
def _is_beside_bulk(scene: Scene, walk: Walk, boxes: Boxes, voxel: Triple, piece: Cell) -> bool:
    """Judged by the surfaces in a piece of the voxel, since they are what more rounds would resolve."""
    (x, y, z), (i, j, k), half = boxes.edges, voxel, half_of(boxes, voxel)
    around = Cell(add((x[i], y[j], z[k]), half), scaled(half, 3.0), piece.tape, NO_PAYLOAD)
    return _BULK < _sampled(scene, walk, around, _BULK_SAMPLES) < 1 - _BULK


@kernel
def _integrate(
    scene: Scene,
    walk: Walk,
    boxes: Boxes,
    accuracy: Accuracy,
    workspace: Workspace,
    sums: Array,
    tallies: Array,
    found: _Voxels,
) -> None:
    """The pieces of a voxel come one after another, so one record of each kind serves all voxels."""
    totals, tally = sums[0], tallies[0]
    while has_cell(walk):
        cell = next_cell(scene, walk, AS_COMPUTED)
        if cell.tape.result == FALSE:
            continue
        first, last = corner_voxel(boxes, cell, -1.0), corner_voxel(boxes, cell, 1.0)
        if first == last:
            volume = box_volume(half_of(boxes, first))
            piece = box_volume(cell.half) / volume
            if piece > 0.75:
                totals.cells, tally.blind = 0, False
                tally.solid = tally.width = tally.variance = tally.weight = tally.excused = 0.0
            totals.moments[VOLUME] = totals.polish[VOLUME] = totals.under = totals.over = 0.0
            threshold = accuracy.width * min(volume, accuracy.largest)
            integrate_cell(
                scene,
                walk,
                Goal(threshold, accuracy.tolerance, accuracy.most_pieces),
                workspace,
                cell,
                totals,
            )
            share = (totals.moments[VOLUME] + totals.polish[VOLUME]) / volume
            width = (totals.under + totals.over) / volume
            is_blind, ran_out = width > accuracy.blind * piece, totals.cells > accuracy.most_pieces
            if is_blind and accuracy.may_sample:
                count = max(int(piece * _SAMPLES_PER_VOXEL), _FEWEST_SAMPLES)
                hits = _sampled(scene, walk, cell, count)
                share = piece * hits
                if not tally.blind and _is_beside_bulk(scene, walk, boxes, first, cell):
                    tally.excused = _BESIDE_BULK * accuracy.width
                tally.variance += piece * piece * hits * (1 - hits) / count
                tally.weight = max(tally.weight, piece / count)
            else:
                tally.width += width
            tally.solid += share
            found.solid[first] = min(max(np.rint(tally.solid * _STEPS) / _STEPS, 0.0), 1.0)
            tally.blind = tally.blind or is_blind or ran_out
            if tally.blind:
                # One sample more might have found what the others missed.
                error = _VALUE_ERROR * tally.width + math.sqrt(tally.variance + tally.weight**2)
                found.error[first], found.ran_out[first] = max(error - tally.excused, 0.0), ran_out
        elif cell.tape.result == TRUE:
            set_all(found.solid, first, last)
        else:
            split(boxes, walk, cell, first, last)
