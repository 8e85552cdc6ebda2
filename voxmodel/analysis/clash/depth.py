"""Whether the region that two parts share is anywhere thicker than a tolerance.

Thick is proved by a ball that fits in it. Thin is proved cell by cell, by covering it with planks: Bang's
theorem says that planks cannot cover a ball unless their widths add up to its diameter.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.burial import BURIED, EXPOSED, Host, ball_fits, exposure, reaches
from voxmodel.analysis.clash.cells import (
    STATE,
    ClashWorkspace,
    clip_cell,
    middle_of,
    new_clash_workspace,
    rows_of,
    thinnest,
)
from voxmodel.analysis.clash.gjk import extent_along
from voxmodel.engine.clipping.slabs import TOO_MANY
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.surfaces.record import INSIDE, OUTSIDE
from voxmodel.engine.tape import FALSE
from voxmodel.engine.walk import (
    Cell,
    Walk,
    can_divide,
    has_cell,
    pop,
    push_halves,
    simplify,
    steps,
    whole_model,
)
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, add, largest_axis, length, row, store, store_row

_MOST_PLANKS = 8
_FINDINGS = np.dtype(
    [("thick", "?"), ("buried", "?"), ("unsure", "?"), ("cells", "f8"), ("volume", "f8"), ("point", "f8", 3)],
    align=True,
)
_planks = stack_floats(_MOST_PLANKS, 5)


class Limits(NamedTuple):
    thin: float  # No thicker than this is thin,
    thick: float  # and thicker than this is thick.
    rounding: float
    rim: float  # How far rounding may have moved the rim of a foil.
    most_cells: float


class Depth(NamedTuple):
    point: Floats | None  # The centre of a ball that shows the region to be thick,
    is_buried: bool = False  # or else a point of one part that is deep within the other.
    is_thin: bool = False  # It is, and lies at the surface of both parts.
    volume: float = math.inf  # If it is thin, the most that it holds.


def probe_depth(
    model: Model, region: Floats, hosts: tuple[Host, Host], limits: Limits, workspace: ClashWorkspace
) -> Depth:
    """For the model of what `hosts` share, all of which is within `region`. All three have one origin."""
    findings, spare = np.zeros(1, _FINDINGS), new_clash_workspace()
    found = findings[0]
    for walk in steps(whole_model(model, region.mean(axis=0) - model.origin, np.ptp(region, axis=0) / 2)):
        _probe(model.scene, walk, hosts, workspace, spare, limits, findings)
        if found["thick"] or found["buried"]:
            return Depth(model.origin + found["point"], bool(found["buried"]))
    return Depth(None, False, not found["unsure"], float(found["volume"]))


@subkernel
def _cover(workspace: ClashWorkspace, pieces: int, slabs: int) -> tuple[float, int]:
    """The summed widths of some planks that cover the pieces, and the widest piece that is surely solid."""
    planks, used, total, widest, best = _planks(), 0, 0.0, 0.0, -1
    for piece in range(pieces):
        corners = workspace.corners[rows_of(workspace, piece)]
        normal, low, high = thinnest(workspace, slabs, corners)
        if workspace.pieces[piece, STATE] == INSIDE and high - low > widest:
            widest, best = high - low, piece
        chosen, growth = used, high - low if used < _MOST_PLANKS else math.inf
        for plank in range(used):
            least, most = extent_along(corners, row(planks, plank))
            least, most = min(least, planks[plank, 3]), max(most, planks[plank, 4])
            wider = most - least - (planks[plank, 4] - planks[plank, 3])
            if wider <= 2 * growth if chosen == used else wider < growth:
                chosen, growth, normal, low, high = plank, wider, row(planks, plank), least, most
        store_row(planks, chosen, normal)
        planks[chosen, 3], planks[chosen, 4] = low, high
        used, total = max(used, chosen + 1), total + growth
    return total, best


@inlined
def _holds_ball(
    scene: Scene, walk: Walk, workspace: ClashWorkspace, cell: Cell, centre: Vec, limits: Limits
) -> bool:
    radius = limits.thick / 2 + limits.rounding
    for axis in range(3):
        if abs(centre[axis] - cell.centre[axis]) + radius > cell.half[axis]:
            return False  # The cell's tape says nothing of what lies beyond it.
    return ball_fits(Host(scene, walk.tapes, cell.tape), workspace, centre, radius, limits.rounding)


@kernel
def _probe(
    scene: Scene,
    walk: Walk,
    hosts: tuple[Host, Host],
    workspace: ClashWorkspace,
    spare: ClashWorkspace,
    limits: Limits,
    findings: Array,
) -> None:
    found, margin = findings[0], limits.thick / 2 + 2 * limits.rounding
    while has_cell(walk):
        # A ball whose centre is in the cell lies within the wider cell.
        core = pop(walk)
        found.cells += 1
        half = add(core.half, (margin, margin, margin))
        tape = simplify(scene, walk.tapes, core.tape, core.centre, half, AS_COMPUTED)
        if tape.result == FALSE:
            continue
        cell = Cell(core.centre, half, tape, core.payload)
        clipped = clip_cell(scene, walk.tapes, workspace, cell, limits.rounding, OUTSIDE)
        axis = clipped.axis
        if clipped.pieces == 0:
            continue
        if clipped.slabs < TOO_MANY:
            width, piece = _cover(workspace, clipped.pieces, clipped.slabs) if tape.leaves else (math.inf, 0)
            if width <= limits.thin:
                axis, point = EXPOSED, core.centre
                for host in hosts:
                    if axis == EXPOSED:
                        axis, point = exposure(
                            workspace, clipped, cell, host, spare, limits.thick, limits.rim, limits.rounding
                        )
                if axis == EXPOSED:
                    found.volume += 4 * width * (half[0] * half[1] + half[1] * half[2] + half[2] * half[0])
                    continue
                if axis == BURIED:
                    found.buried = reaches(hosts[0], point, limits.rounding) and reaches(
                        hosts[1], point, limits.rounding
                    )
                    axis = largest_axis(core.half)
            else:
                point = middle_of(workspace, piece) if piece >= 0 else core.centre
                found.thick = piece >= 0 and _holds_ball(scene, walk, workspace, cell, point, limits)
            if found.thick or found.buried:
                store(found.point, point)
                return
        axis = axis if core.half[axis] > margin / 4 else largest_axis(core.half)
        if found.cells < limits.most_cells and can_divide(walk) and length(core.half) > margin / 4:
            push_halves(walk, Cell(core.centre, core.half, tape, core.payload), axis, 1.0, clipped.payload)
        else:
            found.unsure = True
