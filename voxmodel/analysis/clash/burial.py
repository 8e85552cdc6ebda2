"""Whether a film that two parts share lies at the surface of both, or is a thin part buried in the other."""

import math
from typing import NamedTuple

from voxmodel.analysis.clash.cells import (
    PATIENT,
    STATE,
    ClashWorkspace,
    Clipped,
    clip_cell,
    middle_of,
    rows_of,
    thinnest,
)
from voxmodel.analysis.clash.gjk import extent_along, hull_distance
from voxmodel.engine.clipping.slabs import TOO_MANY
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, TOUCHING_CUTS, Scene
from voxmodel.engine.surfaces.record import INSIDE, OUTSIDE
from voxmodel.engine.tape import FALSE, TapeRef, Tapes, new_tapes
from voxmodel.engine.walk import SPARE_ROWS, Cell, simplify
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, add, along, dot, largest_axis, length, store_row, sub, vec

# A film counts as lying at the surface if it is within this many times its greatest thickness of the outside.
# The corner of a cube must go in further than the ball that it holds is wide.
SHALLOW = 3.0
EXPOSED, BURIED = -1, -2  # What `exposure` returns in place of an axis along which to halve the cell.
_NO_STATE = -1
_one_point = stack_floats(1, 3)


class Host(NamedTuple):
    """One of the two parts alone."""

    scene: Scene
    tapes: Tapes
    tape: TapeRef


def host_of(model: Model, like: Scene) -> Host:
    """One type for all scenes, that of `like`, spares compiling each mixture."""
    tapes = new_tapes(model.tape.size, 6 * model.tape.size + SPARE_ROWS)
    tapes.rows[: len(model.rows)] = model.rows
    return Host(model.scene.like(like), tapes, model.tape)


@kernel
def ball_fits(host: Host, workspace: ClashWorkspace, centre: Vec, radius: float, rounding: float) -> bool:
    half = (radius, radius, radius)
    tape = simplify(host.scene, host.tapes, host.tape, centre, half, AS_COMPUTED)
    if tape.result == FALSE:
        return False
    point = _one_point()
    store_row(point, 0, centre)
    for piece in range(
        clip_cell(
            host.scene, host.tapes, workspace, Cell(centre, half, tape, PATIENT), rounding, INSIDE
        ).pieces
    ):
        if hull_distance(workspace.corners[rows_of(workspace, piece)], point, radius)[0] < radius:
            return False
    return True


@subkernel
def reaches(host: Host, point: Vec, rounding: float) -> bool:
    """A piece that is a sliver may stick out of its solid, so a point of it proves nothing by itself."""
    return (
        simplify(
            host.scene, host.tapes, host.tape, point, (rounding, rounding, rounding), TOUCHING_CUTS
        ).result
        != FALSE
    )


@inlined
def _ends_within(workspace: ClashWorkspace, pieces: int, normal: Vec, highest: float, lowest: float) -> bool:
    """Whether all that may be solid is below `highest`, or all of it above `lowest`."""
    least, most = math.inf, -math.inf
    for piece in range(pieces):
        if workspace.pieces[piece, STATE] != OUTSIDE:
            low, high = extent_along(workspace.corners[rows_of(workspace, piece)], normal)
            least, most = min(least, low), max(most, high)
    return most < highest or least > lowest


@inlined
def _is_beside_space(workspace: ClashWorkspace, pieces: int, corners: Floats, reach: float) -> bool:
    """The distance to a convex piece is convex, so it is greatest at a corner."""
    for piece in range(pieces):
        is_near = workspace.pieces[piece, STATE] == OUTSIDE
        for corner in range(len(corners)):
            if is_near:
                _, here, there = hull_distance(
                    corners[corner : corner + 1], workspace.corners[rows_of(workspace, piece)], reach
                )
                is_near = length(sub(here, there)) <= reach
        if is_near:
            return True
    return False


@inlined
def _axis_across(workspace: ClashWorkspace, slabs: int, normal: Vec, half: Vec) -> int:
    """The axis along which the host's surface departs most from the film's plane."""
    total = (0.0, 0.0, 0.0)
    for index in range(1, slabs + 1 if slabs < TOO_MANY else 1):
        slab = workspace.clipper.slabs.planes[index]
        if not slab.faceted:
            x, y, z = along(vec(slab.normal), normal, -dot(vec(slab.normal), normal))
            total = add(total, (abs(x) * half[0], abs(y) * half[1], abs(z) * half[2]))
    return largest_axis(total if max(total) > 1e-3 * min(half) else half)


@subkernel
def exposure(
    film: ClashWorkspace,
    clipped: Clipped,
    cell: Cell,
    host: Host,
    spare: ClashWorkspace,
    depth: float,
    rim: float,
    rounding: float,
) -> tuple[int, Vec]:
    """For the pieces of a film in `cell`: EXPOSED, or BURIED with a point that is `depth` deep, or an axis."""
    reach = SHALLOW * depth
    half = add(cell.half, (reach, reach, reach))
    tape = simplify(host.scene, host.tapes, host.tape, cell.centre, half, AS_COMPUTED)
    if tape.result == FALSE:
        return EXPOSED, cell.centre
    own = clip_cell(
        host.scene, host.tapes, spare, Cell(cell.centre, half, tape, PATIENT), rounding, _NO_STATE
    )
    axis = EXPOSED
    for piece in range(clipped.pieces):
        corners = film.corners[rows_of(film, piece)]
        normal, low, high = thinnest(film, clipped.slabs, corners)
        if _ends_within(spare, own.pieces, normal, low + reach, high - reach):
            continue
        if _is_beside_space(spare, own.pieces, corners, reach):
            continue
        axis = own.axis if own.deviation > depth else _axis_across(spare, own.slabs, normal, cell.half)
        if film.pieces[piece, STATE] == INSIDE:
            middle = middle_of(film, piece)
            return BURIED if ball_fits(
                host, spare, middle, depth + rim + rounding, rounding
            ) else axis, middle
    return axis, cell.centre
