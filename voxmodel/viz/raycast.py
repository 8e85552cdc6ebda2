"""Ray casting of the CSG tree itself.

Cells are visited from front to back, each with its tape pruned, and those that are hidden are dropped. Once
a tape is short, all rays through the cell are cast against it: in packets if it has only planes and quadrics, and
otherwise one by one. A cell with only a mesh is scan-converted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.surfaces.crossings import Crossings, Stretch
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene
from voxmodel.engine.surfaces.function import sample_function
from voxmodel.engine.surfaces.quadric import quadric_gradient
from voxmodel.engine.surfaces.rays import cross, new_crossings, normal_at
from voxmodel.engine.surfaces.record import CALLS_BACK, PLANAR, QUADRATIC, TRIANGLES
from voxmodel.engine.tape import FALSE, OPERATION, A, B, TapeRef, Tapes, fits_table, truth_table
from voxmodel.engine.walk import (
    NO_PAYLOAD,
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
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, lanes, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.threads import run_tiles, threads
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    box_depths,
    dot,
    highest,
    largest_axis,
    length,
    lowest,
    reciprocal,
    row,
    scaled,
    store_row,
    sub,
)
from voxmodel.solids.flatten import AND
from voxmodel.viz.camera import Camera, Lens, Window, as_vec, footprint, is_blank, low_side_is_near, ray_of
from voxmodel.viz.canvas import (
    ALPHA,
    GLASS,
    SOLID,
    UNWANTED,
    Canvas,
    any_deeper,
    bands,
    blend,
    is_glass,
    plot,
)
from voxmodel.viz.horizon import SIDE, may_be_deeper, new_horizon, squares_of
from voxmodel.viz.packets import MISSED, UNSURE, aim_packet, first_entries, suits_packets
from voxmodel.viz.spans import scan_mesh

# A cell is small enough at these half-widths, in samples.
_CROWDED_CELL, _PACKED_CELL, _FIELD_CELL, _PLAIN_CELL = 2.0, 5.0, 6.0, 12.0
_PLAIN_SHARE = 1 / 100
_FEW_LEAVES = 4
_OVERLAP = 4  # Of neighbouring cells, in gaps, so that each sees all of a group of crossings at its end.
# The first cell is a little off centre, so that flat faces do not fall on the walls between cells.
_MARGINS = np.array([[-0.00113], [0.00171]])
_samples, _rays = stack_floats(3, lanes.WIDTH), stack_floats(8, lanes.WIDTH)


class Casting(NamedTuple):
    lens: Lens
    window: Window
    horizon: Floats
    part: int
    sample: float  # The distance between samples.
    size: float  # Of the part.
    scans: bool  # Whether a mesh's nearest face that looks at the eye is sure to be where it is entered.
    gap: float  # Crossings this near to each other are one: a mesh's face is never merged with a flush one.


class Body:
    """A solid within `box`, ready to be cast from any side."""

    def __init__(self, placed: Instances, box: Floats) -> None:
        self.size = size = float(np.ptp(box, axis=0).max())
        self.box, cell = box, box + _MARGINS * size
        self.model = lower(placed, cell)
        self.scans = not placed.doubts  # One of those may be a mesh that is partly inside out.
        self.tile = whole_model(self.model, (0, 0, 0), np.ptp(cell, axis=0) / 2)
        self.gap = min(
            max(2 * self.model.scene.surfaces["tolerance"].max(initial=0), 1e-9 * size), 1e-4 * size
        )

    def outline(self, side: float) -> Floats:
        """The low and the high corner of upright columns, no wider than `side`, that cover the surface."""
        half = np.array(self.tile.cell.half)
        counts = 2 ** np.ceil(np.log2(np.maximum(2 * half / side, 1))).astype(int)
        columns = np.empty((*counts[:2], 2, 3))
        columns[..., 0, :], columns[..., 1, :] = np.inf, -np.inf
        for walk in steps(self.tile):
            _outline(self.model.scene, walk, as_vec(half), as_vec(half / counts), columns)
        return np.asarray(np.clip(columns[np.isfinite(columns[..., 0, 0])] + self.model.origin, *self.box))


def cast(bodies: Sequence[Body | None], camera: Camera, canvas: Canvas) -> None:
    """Body n is part n. Where faces of two parts coincide, the earlier one shows."""
    present = [(part, body) for part, body in enumerate(bodies) if body is not None]
    present.sort(
        key=lambda each: bool(canvas.colors[each[0], ALPHA] < 1)
    )  # Glass needs to know what hides it.
    lenses = [camera.lens(affine(shift=body.model.origin)) for _, body in present]

    whole = Window(0, camera.width, 0, camera.height)
    rows = [_rows_covered(lens, body.tile.cell.half, whole) for (_, body), lens in zip(present, lenses)]

    def cast_band(band: Window) -> None:
        horizon = new_horizon(band)
        for (part, body), lens, (top, bottom) in zip(present, lenses, rows):
            if top < band.bottom and bottom > band.top:
                job, crossings = (
                    Casting(lens, band, horizon, part, camera.pixel, body.size, body.scans, body.gap),
                    new_crossings(body.model.scene),
                )
                for walk in steps(body.tile):
                    _cast(body.model.scene, walk, job, crossings, canvas)

    with threads(1 if any(body.model.callbacks for _, body in present) else None):
        run_tiles(cast_band, bands(camera), "Casting rays")


@kernel
def _rows_covered(lens: Lens, half: Vec, window: Window) -> tuple[int, int]:
    covered = footprint(lens, (0.0, 0.0, 0.0), half, window)[0]
    return (0, 0) if is_blank(covered) else (covered.top, covered.bottom)


@kernel
def _outline(scene: Scene, walk: Walk, whole: Vec, least: Vec, columns: Floats) -> None:
    while has_cell(walk):
        centre, half, tape, payload = pop(walk)
        tape = simplify(scene, walk.tapes, tape, centre, half, TOUCHING_CUTS)
        excess = sub(half, least)
        if tape.leaves and max(excess) > 0:
            push_halves(walk, Cell(centre, half, tape, payload), largest_axis(excess), 1.0, payload)
        elif tape.leaves:
            x, y, _ = add(centre, whole)
            column = columns[int(x / (2 * half[0])), int(y / (2 * half[1]))]
            store_row(column, 0, lowest(row(column, 0), sub(centre, half)))
            store_row(column, 1, highest(row(column, 1), add(centre, half)))


@inlined
def _widest_cell(scene: Scene, tapes: Tapes, tape: TapeRef, job: Casting) -> float:
    """The half-width at which casting rays at this tape is cheaper than halving again."""
    if not fits_table(tape):
        return (_PACKED_CELL if suits_packets(scene, tapes, tape) else _CROWDED_CELL) * job.sample
    # In a close-up, cells as small as the samples would be countless along a face that is seen edge on.
    widest = max(_PLAIN_CELL * job.sample, _PLAIN_SHARE * job.size) / (1 + (tape.leaves > _FEW_LEAVES))
    for leaf in range(1, tape.leaves + 1):
        flags = scene.surfaces[tapes.rows[tape.base + leaf, A]].flags
        if flags & TRIANGLES:
            widest = math.inf if tape.size == 1 else widest  # It has its own tree of boxes.
        elif not flags & QUADRATIC:
            return _FIELD_CELL * job.sample
    return widest


@kernel
def _cast(scene: Scene, walk: Walk, job: Casting, crossings: Crossings, canvas: Canvas) -> None:
    margin = 2 * _OVERLAP * job.gap
    while has_cell(walk):
        centre, half, tape, _ = pop(walk)
        window, nearest = footprint(job.lens, centre, half, job.window)
        nearest, is_small = (
            max(nearest, UNWANTED),
            (window.right - window.left) * (window.bottom - window.top) < 4 * SIDE**2,
        )
        if is_blank(window) or not (
            any_deeper(canvas, window, nearest)
            if is_small
            else may_be_deeper(job.horizon, canvas, job.window, window, nearest)
        ):
            continue
        tape = simplify(scene, walk.tapes, tape, centre, add(half, (margin, margin, margin)), TOUCHING_CUTS)
        if tape.leaves == 0 and (tape.result == FALSE or is_glass(canvas, job.part)):
            continue
        cell, axis = Cell(centre, half, tape, NO_PAYLOAD), largest_axis(half)
        widest = max(_widest_cell(scene, walk.tapes, tape, job), margin)
        if tape.leaves and half[axis] > widest and can_divide(walk):
            push_halves(
                walk, cell, axis, -1.0 if low_side_is_near(job.lens, axis, centre[axis]) else 1.0, NO_PAYLOAD
            )
        else:
            _cast_cell(scene, walk.tapes, cell, job, crossings, canvas)


@inlined
def _holds(tapes: Tapes, tape: TapeRef, table: np.uint64, winding: Ints) -> bool:
    """The tape's value, given the winding of each leaf."""
    if fits_table(tape):
        case = 0
        for leaf in range(tape.leaves):
            case |= (winding[leaf + 1] > 0) << leaf
        return bool(table >> np.uint64(case) & np.uint64(1))
    rows, known = tapes.rows[tape.base :], tapes.known
    for line in range(1, tape.size + 1):
        if line <= tape.leaves:
            known[line] = winding[line] > 0
        else:
            a, b = (
                known[rows[line, A] >> 1] ^ rows[line, A] & 1,
                known[rows[line, B] >> 1] ^ rows[line, B] & 1,
            )
            known[line] = a & b if rows[line, OPERATION] == AND else a ^ b
    return bool(known[tape.result >> 1] ^ tape.result & 1)


@inlined
def _next_entry(
    tapes: Tapes, tape: TapeRef, table: np.uint64, crossings: Crossings, index: int, inside: bool, gap: float
) -> tuple[int, int]:
    """The next crossing from `index` on at which the ray enters the solid, or −1; and where to go on from."""
    found, count, entry, now = crossings.found, crossings.used[0], -1, inside
    while index < count:
        crossings.winding[found[index].leaf] += found[index].step
        before, now = now, _holds(tapes, tape, table, crossings.winding)
        entry = index if now and not before else entry
        index += 1
        if index == count or found[index].depth - found[index - 1].depth > gap:
            if now and not inside:
                return entry, index
            inside = now
    return -1, index


@inlined
def _facing(normal: Vec, direction: Vec) -> Vec:
    normal = normal if 0 < dot(normal, normal) < math.inf else direction
    return scaled(normal, math.copysign(1 / length(normal), -dot(normal, direction)))


@subkernel
def _cast_ray(
    scene: Scene,
    tapes: Tapes,
    cell: Cell,
    table: np.uint64,
    sampled: int,
    job: Casting,
    x: int,
    y: int,
    crossings: Crossings,
    canvas: Canvas,
) -> None:
    """`sampled` is a leaf that is a Python function, if there is one."""
    tape, glass, overlap = cell.tape, is_glass(canvas, job.part), _OVERLAP * job.gap
    rows, (origin, direction) = tapes.rows[tape.base :], ray_of(job.lens, x, y)
    entries, far = box_depths(
        origin, reciprocal(direction), sub(cell.centre, cell.half), add(cell.centre, cell.half)
    )
    near, far = max(max(entries), 0.0), min(far, canvas.depth[SOLID, y, x] - job.gap)
    if near >= far:
        return
    stretch = Stretch(origin, direction, near - overlap, far + overlap, 2 * job.sample, False)
    crossings.used[0] = 0
    for leaf in range(1, tape.leaves + 1):
        crossings.winding[leaf] = 0
        cross(scene, scene.surfaces[rows[leaf, A]], stretch, crossings, leaf)
    inside, index = _holds(tapes, tape, table, crossings.winding), 0
    # The eye is in the solid, or the last cell's samples put the surface a hair further on.
    buried = inside and not glass and (crossings.used[0] == 0 or crossings.found[0].depth > near)
    while True:
        depth, leaf, facet = near, sampled, 0
        if not buried:
            entry, index = _next_entry(tapes, tape, table, crossings, index, inside, job.gap)
            if entry < 0 or crossings.found[entry].depth >= far:
                return
            hit, inside = crossings.found[entry], True
            depth, leaf, facet = hit.depth, hit.leaf, hit.facet
        normal = direction
        if leaf:
            normal = normal_at(
                scene, scene.surfaces[rows[leaf, A]], crossings, facet, along(origin, direction, depth)
            )
        normal = _facing(normal, direction)
        if not glass:
            plot(canvas, SOLID, x, y, depth, normal, job.part)
            return
        if depth >= near:
            in_front = depth < canvas.depth[GLASS, y, x] - job.gap
            blend(canvas, x, y, normal, job.part, in_front)
            if in_front:
                plot(canvas, GLASS, x, y, depth, normal, job.part)


@inlined
def _cast_packet(
    scene: Scene,
    tapes: Tapes,
    cell: Cell,
    table: np.uint64,
    job: Casting,
    samples: Floats,
    count: int,
    crossings: Crossings,
    canvas: Canvas,
) -> None:
    rays = _rays()
    if not aim_packet(job.lens, cell, job.gap, _OVERLAP * job.gap, samples, rays):
        return
    first_entries(scene, tapes, cell.tape, rays, job.gap)
    for ray in range(count):
        x, y, depth, leaf = int(samples[0, ray]), int(samples[1, ray]), rays[6, ray], rays[7, ray]
        if leaf == MISSED or not samples[2, ray] > 0:
            continue
        if leaf == UNSURE:
            _cast_ray(scene, tapes, cell, table, 0, job, x, y, crossings, canvas)
            continue
        surface, (origin, direction) = (
            scene.surfaces[tapes.rows[cell.tape.base + int(leaf), A]],
            ray_of(job.lens, x, y),
        )
        normal = (
            row(surface.frame, 0)
            if surface.flags & PLANAR
            else quadric_gradient(surface, along(origin, direction, depth))
        )
        plot(canvas, SOLID, x, y, depth, _facing(normal, direction), job.part)


@subkernel
def _cast_cell(
    scene: Scene, tapes: Tapes, cell: Cell, job: Casting, crossings: Crossings, canvas: Canvas
) -> None:
    tape, is_opaque, sampled = cell.tape, not is_glass(canvas, job.part), 0
    window, nearest = footprint(job.lens, cell.centre, cell.half, job.window)
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[tape.base + leaf, A]]
        if surface.flags & CALLS_BACK:
            sample_function(surface, cell.centre, cell.half, crossings.samples[surface.root])
            sampled = leaf
        if surface.flags & TRIANGLES and tape.size == 1 and is_opaque and job.scans and nearest > 0:
            half, is_negated = add(cell.half, (job.gap, job.gap, job.gap)), tape.result & 1 == 1
            low, high = sub(cell.centre, half), add(cell.centre, half)
            scan_mesh(
                scene.meshes, surface.root, is_negated, job.lens, window, low, high, job.gap, job.part, canvas
            )
            return
    table = truth_table(tapes, tape) if tape.leaves and fits_table(tape) else np.uint64(tape.result & 1)
    in_packets, samples, count = is_opaque and suits_packets(scene, tapes, tape), _samples(), 0
    nearest = max(nearest, UNWANTED)
    squares = squares_of(job.window, window)
    for j in range(squares.top, squares.bottom):
        top = job.window.top + SIDE * j
        for i in range(squares.left, squares.right):
            if job.horizon[j, i] <= nearest:
                continue
            for y in range(max(top, window.top), min(top + SIDE, window.bottom)):
                for x in range(max(SIDE * i, window.left), min(SIDE * (i + 1), window.right)):
                    depth, place = canvas.depth[SOLID, np.uint64(y), np.uint64(x)], np.uint64(count)
                    samples[0, place], samples[1, place], samples[2, place] = x, y, depth
                    count += depth > nearest
                    if count and not in_packets:
                        _cast_ray(scene, tapes, cell, table, sampled, job, x, y, crossings, canvas)
                        count = 0
                    elif count == lanes.WIDTH:
                        _cast_packet(scene, tapes, cell, table, job, samples, count, crossings, canvas)
                        count = 0
    if count:
        for spare in range(count, lanes.WIDTH):
            samples[0, spare], samples[1, spare], samples[2, spare] = 0.0, 0.0, UNWANTED
        _cast_packet(scene, tapes, cell, table, job, samples, count, crossings, canvas)
