"""Whether the region that two parts share is anywhere thicker than a tolerance.

Thick is proved by a ball that fits in it. Thin is proved cell by cell, by covering it with planks: Bang's
theorem says that planks cannot cover a ball unless their widths add up to its diameter.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.cells import END, FIRST, STATE, Kit, cut_up
from voxmodel.analysis.clash.convex import hull_distance, lowest_along
from voxmodel.classify.lowering import Model
from voxmodel.classify.scene import AS_COMPUTED, Scene
from voxmodel.classify.surfaces import INSIDE, OUTSIDE
from voxmodel.classify.tape import FALSE
from voxmodel.classify.walk import (
    Cell,
    Walk,
    can_divide,
    has_cell,
    narrow,
    pop,
    push_halves,
    steps,
    whole_model,
)
from voxmodel.classify.walls import TOO_MANY
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.intrinsics import stack_floats
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    largest_axis,
    length,
    row,
    scaled,
    store,
    store_row,
    vec,
)

_MOST_PLANKS = 8
_SAMPLES = 64
_PATIENT = (TOO_MANY, 100)  # Notes that make any cell be cut up, however crowded.
_FINDINGS = np.dtype(
    [
        ("thick", "?"),
        ("unsure", "?"),
        ("cells", "f8"),
        ("volume", "f8"),
        ("point", "f8", 3),
        ("seen", "i8"),
        ("samples", "f8", (_SAMPLES, 3)),
    ],
    align=True,
)
_planks, _one_point = stack_floats(_MOST_PLANKS, 5), stack_floats(1, 3)


class Limits(NamedTuple):
    thin: float  # No thicker than this is thin,
    thick: float  # and thicker than this is thick.
    rounding: float
    most_cells: float


class Depth(NamedTuple):
    point: Floats | None  # The centre of a ball that shows the region to be thick.
    is_thin: bool
    volume: float  # If it is thin, the most that it holds.
    samples: Floats  # Some points in it.


def probe_depth(
    model: Model, half: Floats, limits: Limits, kit: Kit, centre: Iterable[float] = (0, 0, 0)
) -> Depth:
    """For the model of the shared region, which is within ±half of `centre`."""
    findings = np.zeros(1, _FINDINGS)
    found = findings[0]
    for walk in steps(whole_model(model, centre, half)):
        _probe(model.scene, walk, kit, limits, findings)
        if found["thick"]:
            return Depth(model.origin + found["point"], False, math.inf, np.empty((0, 3)))
    samples = model.origin + found["samples"][: found["seen"]]
    return Depth(None, not found["unsure"], float(found["volume"]) + model.stray_volume, samples)


@inlined
def _extent(corners: Floats, normal: Vec) -> tuple[float, float]:
    return dot(lowest_along(corners, normal), normal), dot(
        lowest_along(corners, scaled(normal, -1.0)), normal
    )


@inlined
def _thinnest(kit: Kit, walls: int, corners: Floats) -> tuple[Vec, float, float]:
    best, least, most = (1.0, 0.0, 0.0), 0.0, math.inf
    for index in range(1, walls + 1):
        wall = kit.cutter.walls.planes[index]
        if not wall.faceted:
            low, high = _extent(corners, vec(wall.normal))
            if high - low < most - least:
                best, least, most = vec(wall.normal), low, high
    return best, least, most


@subkernel
def _cover(kit: Kit, pieces: int, walls: int) -> tuple[float, int]:
    """The summed widths of some planks that cover the pieces, and the widest piece that is surely solid."""
    planks, used, total, widest, best = _planks(), 0, 0.0, 0.0, -1
    for piece in range(pieces):
        corners = kit.corners[kit.pieces[piece, FIRST] : kit.pieces[piece, END]]
        normal, low, high = _thinnest(kit, walls, corners)
        if kit.pieces[piece, STATE] == INSIDE and high - low > widest:
            widest, best = high - low, piece
        chosen, growth = used, high - low if used < _MOST_PLANKS else math.inf
        for plank in range(used):
            least, most = _extent(corners, row(planks, plank))
            least, most = min(least, planks[plank, 3]), max(most, planks[plank, 4])
            wider = most - least - (planks[plank, 4] - planks[plank, 3])
            if wider <= 2 * growth if chosen == used else wider < growth:
                chosen, growth, normal, low, high = plank, wider, row(planks, plank), least, most
        store_row(planks, chosen, normal)
        planks[chosen, 3], planks[chosen, 4] = low, high
        used, total = max(used, chosen + 1), total + growth
    return total, best


@inlined
def _middle_of(kit: Kit, piece: int) -> Vec:
    first, end, middle = kit.pieces[piece, FIRST], kit.pieces[piece, END], (0.0, 0.0, 0.0)
    for corner in range(first, end):
        middle = along(middle, row(kit.corners, corner), 1 / (end - first))
    return middle


@subkernel
def _ball_fits(scene: Scene, walk: Walk, kit: Kit, cell: Cell, centre: Vec, limits: Limits) -> bool:
    radius = limits.thick / 2 + limits.rounding
    for axis in range(3):
        if abs(centre[axis] - cell.centre[axis]) + radius > cell.half[axis]:
            return False  # The cell's tape says nothing of what lies beyond it.
    half = (radius, radius, radius)
    span = narrow(scene, walk.tapes, cell.span, centre, half, AS_COMPUTED)
    if span.result == FALSE:
        return False
    point = _one_point()
    store_row(point, 0, centre)
    for piece in range(
        cut_up(scene, walk.tapes, kit, Cell(centre, half, span, _PATIENT), limits.rounding, INSIDE).pieces
    ):
        if (
            hull_distance(kit.corners[kit.pieces[piece, FIRST] : kit.pieces[piece, END]], point, radius)[0]
            < radius
        ):
            return False
    return True


@inlined
def _note_film(found: Record, kit: Kit, piece: int, width: float, half: Vec) -> None:
    found.volume += 4 * width * (half[0] * half[1] + half[1] * half[2] + half[2] * half[0])
    if piece >= 0:
        # Later points replace earlier ones ever more rarely, so that the samples spread over the whole film.
        slot = found.seen if found.seen < _SAMPLES else (found.seen * 2654435761 >> 8) % found.seen
        if slot < _SAMPLES:
            store_row(found.samples, slot, _middle_of(kit, piece))
        found.seen += 1


@kernel
def _probe(scene: Scene, walk: Walk, kit: Kit, limits: Limits, findings: Array) -> None:
    found, margin = findings[0], limits.thick / 2 + 2 * limits.rounding
    while has_cell(walk):
        # A ball whose centre is in the cell lies within the wider cell.
        core = pop(walk)
        found.cells += 1
        half = add(core.half, (margin, margin, margin))
        span = narrow(scene, walk.tapes, core.span, core.centre, half, AS_COMPUTED)
        if span.result == FALSE:
            continue
        cell = Cell(core.centre, half, span, core.notes)
        cutup = cut_up(scene, walk.tapes, kit, cell, limits.rounding, OUTSIDE)
        if cutup.walls < TOO_MANY:
            width, piece = _cover(kit, cutup.pieces, cutup.walls) if span.leaves else (math.inf, 0)
            if width <= limits.thin:
                _note_film(found, kit, piece, width, half)
                continue
            centre = _middle_of(kit, piece) if piece >= 0 else core.centre
            if piece >= 0 and _ball_fits(scene, walk, kit, cell, centre, limits):
                found.thick = True
                store(found.point, centre)
                return
        axis = cutup.axis if core.half[cutup.axis] > margin / 4 else largest_axis(core.half)
        if found.cells < limits.most_cells and can_divide(walk) and length(core.half) > margin / 4:
            push_halves(walk, Cell(core.centre, core.half, span, core.notes), axis, 1.0, cutup.notes)
        else:
            found.unsure = True
