"""Integrating many small solids from one lowering and one walk.

The walk shares space out among the regions of a tape with many outputs. Each region's cells are then refined with a
threshold of its own, and summed about its own middle, so that its brackets are as narrow as if it were alone.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.engine.regions import numbers_of, region_tape, simplify_regions
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS
from voxmodel.engine.tape import FALSE, cut_out, new_tapes
from voxmodel.engine.walk import NO_PAYLOAD, Cell, PerThread, Tile, divide_tiles, whole_model
from voxmodel.integrate.surface_errors import hull_of
from voxmodel.integrate.tiles import Goal, Workspace, integrate_tile, new_workspace
from voxmodel.integrate.tiling import with_margins
from voxmodel.integrate.totals import TOTALS, Integrals
from voxmodel.mesh.integrals import VOLUME
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.parallel.jobs import run_job
from voxmodel.solids.bounds import literal_boxes
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Boolean, Complement, Solid, Transformed, union

_FEWEST_SOLIDS = 8
_MOST_NODES = 200  # A larger solid gains more from having its own axes, tiles and periods.
_REGIONS_IN_TILE, _MOST_HALVINGS = 128, 24
_BATCH = 32
_FIRST_PIECES = 2e4
_ROUNDS, _MOST_CELLS = 5, 200_000  # A solid that needs more is left to be measured alone.
_AIM, _ORDER, _LONGEST_STEP = 0.75, 0.6, 1e-4
_ROUNDINGS = 32


class _Seed(NamedTuple):
    region: int
    tile: Tile


def integrate_together(solids: Sequence[Solid], rtol: float, budget: float) -> list[Integrals | None]:
    """None for each solid that does not suit, or whose bracket is not within `rtol`."""
    results: list[Integrals | None] = [None] * len(solids)
    chosen = [index for index, solid in enumerate(solids) if _is_plain(solid)]
    if len(chosen) < _FEWEST_SOLIDS:
        return results
    try:
        placed = Instances(union(*(solids[index] for index in chosen)))
    except InputError:  # Measuring each alone will name the one at fault.
        return results
    outputs = np.array(placed.flat.members(len(chosen)))
    boxes = literal_boxes(placed.flat, placed.boxes, outputs.tolist())
    if (bounded := np.isfinite(boxes).all(axis=(1, 2))).any():
        found = _integrate(placed, outputs[bounded].tolist(), with_margins(boxes[bounded]), rtol, budget)
        for index, integrals in zip(np.array(chosen)[bounded].tolist(), found):
            results[index] = integrals
    return results


def _is_plain(solid: Solid) -> bool:
    """Whether it is a few primitives, under transforms that are exact."""
    pending = [solid]
    for _ in range(_MOST_NODES):
        node = pending.pop()
        if isinstance(node, Boolean):
            pending += node.operands[:_MOST_NODES]
        elif isinstance(node, Complement) or (
            isinstance(node, Transformed) and not (node.precision or node.doubts)
        ):
            pending.append(node.solid)
        elif not isinstance(node, Primitive):
            return False
        if not pending:
            return True
    return False


def _integrate(
    placed: Instances, outputs: list[int], boxes: Floats, rtol: float, budget: float
) -> list[Integrals | None]:
    model = lower(placed, hull_of(boxes), outputs=outputs)
    boxes = boxes - model.origin
    seeds, centres, halves = _seeds(model, boxes), boxes.mean(axis=1), np.ptp(boxes, axis=1) / 2
    owners = np.array([seed.region for seed in seeds], np.int64)
    written, tolerance = model.written, 8 * EPS * float(np.abs(boxes).max())
    stray = placed.flat.sums(np.bincount(written.leaves, written.stray_volumes, len(placed.boxes)), outputs)
    job = functools.partial(_integrate_seeds, model, seeds, centres, PerThread(new_workspace))

    results: list[Integrals | None] = [None] * len(outputs)
    thresholds, waiting, most = (
        8 * halves.prod(axis=1) / _FIRST_PIECES,
        np.ones(len(outputs), bool),
        min(_MOST_CELLS, budget / 2),
    )
    for _ in range(_ROUNDS):
        wanted = np.flatnonzero(waiting[owners])
        goals = [
            (seed, Goal(threshold, tolerance, most))
            for seed, threshold in zip(wanted.tolist(), thresholds[owners[wanted]].tolist())
        ]
        batches = [goals[first : first + _BATCH] for first in range(0, len(goals), _BATCH)]
        totals = _summed(b"".join(run_job(job, batches, "Measuring parts")), owners[wanted], len(outputs))
        volumes, widths = totals["moments"][:, VOLUME], totals["under"] + totals["over"]
        floors = EPS * (totals["cells"] + _ROUNDINGS) * np.abs(volumes) + totals["rounding"] + stray
        room = rtol * (volumes - totals["under"] - floors) - 2 * floors
        for region in np.flatnonzero(waiting & (widths < room)).tolist():
            origin = model.origin + centres[region]
            results[region] = _integrals(totals[region], origin, halves[region]).widened(floors[region])
        aims = _AIM * (rtol * volumes / (1 + rtol) - 2 * floors)
        waiting &= (widths >= room) & (aims > 0) & (widths > 0) & (totals["cells"] < most)
        thresholds[waiting] *= np.clip((aims[waiting] / widths[waiting]) ** (1 / _ORDER), _LONGEST_STEP, 0.5)
        if not waiting.any():
            break
    return results


def _seeds(model: Model, boxes: Floats) -> list[_Seed]:
    """Cells that cover each region, with its own tape in each."""
    whole = hull_of(boxes)
    tiles, seeds = [whole_model(model, whole.mean(axis=0), np.ptp(whole, axis=0) / 2)], list[_Seed]()
    simplified = functools.partial(simplify_regions, model.scene, touching=TOUCHING_CUTS, first_owns=False)
    for halvings in range(_MOST_HALVINGS + 1):
        crowded = []
        for tile in tiles:
            regions, half = numbers_of(tile.rows, tile.cell.tape), tile.cell.half
            # Halving a cell that is no larger than its regions would only cut them all in two.
            if (
                halvings < _MOST_HALVINGS
                and len(regions) > _REGIONS_IN_TILE
                and tile.cell.tape.leaves
                and max(half) > np.median(np.ptp(boxes[regions], axis=1).max(axis=1))
            ):
                crowded.append(tile)
            else:
                seeds += _seeds_in(tile, regions, boxes)
        if not crowded:
            break
        tiles = divide_tiles(crowded, [int(np.argmax(crowded[0].cell.half))], simplified)
    return seeds


def _seeds_in(tile: Tile, regions: Ints, boxes: Floats) -> list[_Seed]:
    (centre, half, tape, _), seeds = tile.cell, []
    tapes = new_tapes(tape.size, 4 * tape.size + 1)
    tapes.rows[: tape.size + 1] = tile.rows
    own = np.clip(boxes[regions], np.subtract(centre, half), np.add(centre, half))
    cells = zip(regions.tolist(), own.mean(axis=1).tolist(), (np.ptp(own, axis=1) / 2).tolist())
    for index, (region, (x, y, z), (dx, dy, dz)) in enumerate(cells):
        rows, short = cut_out(tapes, region_tape(tapes, tape, index, False))
        if short.result != FALSE and min(dx, dy, dz) > 0:
            seeds.append(_Seed(region, Tile(Cell((x, y, z), (dx, dy, dz), short, NO_PAYLOAD), rows)))
    return seeds


def _integrate_seeds(
    model: Model,
    seeds: list[_Seed],
    origins: Floats,
    workspaces: PerThread[Workspace],
    batch: list[tuple[int, Goal]],
) -> bytes:
    return b"".join(
        integrate_tile(
            model.scene, seeds[seed].tile, goal, workspaces.get(), origin=origins[seeds[seed].region]
        ).tobytes()
        for seed, goal in batch
    )


def _summed(found: bytes, owners: Ints, count: int) -> Array:
    totals = np.zeros((count, TOTALS.itemsize // 8))
    np.add.at(totals, owners, np.frombuffer(found).reshape(-1, totals.shape[1]))
    return totals.view(TOTALS)[:, 0]


def _integrals(totals: Array, origin: Floats, half: Floats) -> Integrals:
    errors = totals["errors"].copy()
    under, over, area = (float(totals[name]) for name in ("under", "over", "area"))
    errors[VOLUME] = max(under, over)
    found = Integrals(
        origin, half, totals["moments"].copy(), errors, totals["polish"].copy(), under, over, area
    )
    return found.displaced(2 * EPS * float(np.abs(origin).max()))
