"""Integrating a whole model to a given width of bracket, in an order that no thread can change."""

import functools
import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.walk import PerThread, Tile
from voxmodel.integrate.tiles import Goal, Workspace, integrate_tile, new_workspace
from voxmodel.integrate.tiling import Tiling
from voxmodel.integrate.totals import TOTALS, Integrals
from voxmodel.mesh.integrals import VOLUME
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.parallel.jobs import run_job
from voxmodel.runtime.vectors import Vec

_GROUPS = 4  # Tiles are refined a group at a time, so that later groups can correct the aim.
_SMALLEST_GROUP = 4
_GOLDEN = (5**0.5 - 1) / 2
_AIM, _BLIND_AIM = 0.92, 0.8  # With later groups to correct it, and without.
_LEEWAY = 0.5  # How much further than its share a group may be pushed to make up for the others.
_LONGEST_STEP = 300  # The most that one pass tries to narrow a bracket by.
_LAST_STEP = 30  # A pass that stops this far short of the goal costs little beside the last.
_USUAL_ORDER = 0.6  # A bracket goes as h³ and a cell's share of it as h⁵.
_CELL_ORDER = 0.45
_MOST_ROUNDS = 40
_LAST_TRY = 8  # How far one pass may go beyond the cells that are allowed for a solid in doubt.
# A tile that is expected to take long is done in pieces, so that a large cluster has work for all.
_PIECE_CELLS, _MOST_HALVINGS = 200_000, 5


class _Piece(NamedTuple):
    tile: int
    centre: Vec
    half: Vec
    goal: Goal


class _Trial(NamedTuple):
    """Multiplying a group's threshold by `step` multiplied its bracket by `ratio`."""

    step: float
    ratio: float


class Refinement:
    """The integrals of a model, which `narrow` improves."""

    def __init__(self, tiling: Tiling, budget: float) -> None:
        self._tiling, self._budget, self._order, self.cells = tiling, budget, _USUAL_ORDER, 0.0
        self._job = functools.partial(_integrate, tiling, PerThread(new_workspace))
        model, weights, count = tiling.model, tiling.weights, len(tiling.tiles)
        # Neighbouring tiles go to different groups, so that each group is a fair sample of the model.
        groups = 1 if tiling.is_periodic or count < _GROUPS * _SMALLEST_GROUP else _GROUPS
        group_of = (np.arange(count) * _GOLDEN % 1 * groups).astype(np.int64)
        self._groups = [np.flatnonzero(group_of == group) for group in range(groups)]
        # Each pass cuts up all triangles again, so with many of them the first goes further.
        pieces = 2e4 + 400 * model.tape.leaves + len(model.scene.meshes.triangles) ** 1.6
        self._thresholds = 8 * tiling.half.prod() / pieces * weights.max(initial=1) / weights
        self._totals = self._run(np.arange(count), np.zeros(count))

    def result(self) -> Integrals:
        return self._tiling.joined(self._totals)

    def narrow(
        self, rtol: float, stop_if_doubtful: bool = False, atol: float = 0.0, most_in_doubt: float = math.inf
    ) -> None:
        """Refines until the volume's bracket is within `rtol` plus `atol`, or the budget or rounding forbids it.

        While the solid may have no volume at all, it stops beyond `most_in_doubt` cells, or with `stop_if_doubtful`
        after one round.
        """
        weights, totals, count = self._tiling.weights, self._totals, len(self._groups)
        for turn in range(_MOST_ROUNDS * count):
            group, floor = turn % count, 2 * self._tiling.floor(totals)
            widths = [self._width(members) for members in self._groups]
            width, volume = sum(widths), max(float(weights @ totals["moments"][:, VOLUME]), 0.0)
            least = max(volume - float(weights @ totals["under"]) - floor / 2, 0.0)
            if width + floor <= rtol * least + atol or width <= floor / 4:
                return
            if least == 0 and ((stop_if_doubtful and turn == count) or self.cells > most_in_doubt):
                return
            room = max(
                (_AIM if count > 1 else _BLIND_AIM) * ((rtol * volume + atol) / (1 + rtol) - floor), floor / 5
            )
            if group == 0:
                # While not even the volume is known, neither is the goal.
                fewest = (
                    0
                    if width < 10 * volume or room > width / _LONGEST_STEP
                    else max(width / _LONGEST_STEP, _LAST_STEP * room)
                )
                boldest, trial = _LEEWAY * max(room, fewest) / width, _Trial(1.0, 1.0)
            room = max(room, fewest)
            # A near miss is made up by the first groups alone.
            sharing = sum(widths[group:]) if width > 1.15 * room else widths[group]
            if width > room and widths[group] > 0:
                budget = self._budget if least else min(self._budget, _LAST_TRY * most_in_doubt)
                outcome = self._refine(group, max(1 - (width - room) / sharing, boldest), trial, budget)
                if outcome is None:
                    return
                trial = outcome

    def _width(self, members: Ints) -> float:
        return float(self._tiling.weights[members] @ (self._totals["under"] + self._totals["over"])[members])

    def _refine(self, group: int, ratio: float, trial: _Trial, budget: float) -> _Trial | None:
        """Narrows a group's bracket by `ratio`, going by the last group's `trial`. None if the budget is spent."""
        totals, members = self._totals, self._groups[group]
        members = members[(totals["under"] + totals["over"])[members] > 0]
        start, taken = self._width(members), 1.0
        while True:
            affordable = (budget - self.cells) / (len(self._groups) - group) / totals["cells"][members].sum()
            if affordable < 1.5:
                return None
            # Only the first group has to feel its way.
            is_last = ratio > trial.ratio / (4 * _LAST_STEP)
            aim = min(ratio, 0.9) if is_last else max(_LAST_STEP * ratio, trial.ratio / _LONGEST_STEP)
            wanted = trial.step * (aim / trial.ratio) ** (1 / self._order) / taken
            step = max(min(wanted, 0.85), affordable ** (-1 / _CELL_ORDER))
            self._thresholds[members] *= step
            old, taken = totals[members], taken * step
            new = self._run(members, old["cells"] * step**-_CELL_ORDER)
            better = new["under"] + new["over"] < old["under"] + old["over"]
            totals[members[better]] = new[better]
            reached = self._width(members) / start
            if reached == 0:
                return trial
            if taken < trial.step / 10:
                order = math.log(reached / trial.ratio) / math.log(taken / trial.step)
                self._order = min(max(order, 0.4), 1.0)
            stalled, trial = reached > trial.ratio / 2, _Trial(taken, reached)
            if is_last or stalled or reached <= ratio:
                return trial

    def _run(self, members: Ints, expected_cells: Floats) -> Array:
        tiling, places, pieces = self._tiling, [], []
        tolerance = 8 * EPS * float(tiling.half.max())
        for place, (index, cells) in enumerate(zip(members.tolist(), expected_cells * tiling.model.cost)):
            goal = Goal(float(self._thresholds[index]), tolerance, self._budget / 2)
            boxes = _halved(tiling.tiles[index], min(int(cells / _PIECE_CELLS).bit_length(), _MOST_HALVINGS))
            pieces += [_Piece(index, centre, half, goal) for centre, half in boxes]
            places += [place] * len(boxes)
        with tiling.model.threads():
            found = np.frombuffer(b"".join(run_job(self._job, pieces, "Measuring")), TOTALS)
        totals = np.zeros(len(members), TOTALS)
        np.add.at(_as_rows(totals), np.array(places, np.int64), _as_rows(found))
        self.cells += totals["cells"].sum()
        return totals


def _integrate(tiling: Tiling, workspaces: PerThread[Workspace], piece: _Piece) -> bytes:
    cell, rows = tiling.tiles[piece.tile]
    tile = Tile(cell._replace(centre=piece.centre, half=piece.half), rows)
    return integrate_tile(tiling.model.scene, tile, piece.goal, workspaces.get(), tiling.axes).tobytes()


def _as_rows(totals: Array) -> Floats:
    return totals.view(np.float64).reshape(-1, TOTALS.itemsize // 8)


def _halved(tile: Tile, times: int) -> list[tuple[Vec, Vec]]:
    """The centres and half sides of the tile's pieces."""
    centres, (dx, dy, dz) = [tile.cell.centre], tile.cell.half
    for _ in range(times):
        i, j, k = np.eye(3)[np.argmax((dx, dy, dz))].tolist()
        dx, dy, dz = dx / (1 + i), dy / (1 + j), dz / (1 + k)
        centres = [(x + s * i * dx, y + s * j * dy, z + s * k * dz) for x, y, z in centres for s in (-1, 1)]
    return [(centre, (dx, dy, dz)) for centre in centres]
