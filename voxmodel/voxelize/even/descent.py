"""Descending one tile of a grid to full nodes and bricks, in Morton order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import Clipper, start_clipping, states_found
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, TOUCHING_MISSES, Scene, cell_state
from voxmodel.engine.surfaces.record import CUT, TRIANGLES
from voxmodel.engine.tape import FALSE, TRUE, A, TapeRef, Tapes, shorten
from voxmodel.engine.walk import NO_PAYLOAD, Cell, Tile, Walk, has_cell, pop, push, simplify, steps
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, NO_BITS, ONE_BIT, PARTIAL, Nodes, blank_nodes, brick_key
from voxmodel.octree.reduce import DROPPED, level_of, merged
from voxmodel.query.points import tape_holds
from voxmodel.runtime.arrays import Array, Words
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit
from voxmodel.runtime.jit.simd_words import load, store
from voxmodel.runtime.vectors import Vec, add, sub
from voxmodel.voxelize.even.blocks import BLOCK, BLOCK_BRICKS, brick_offset, evaluate_block, suits_block
from voxmodel.voxelize.even.bricks import VOXEL_HALF, bit_at, evaluate_brick, voxel_centre
from voxmodel.voxelize.scanline.lookup import Scans, scanned_state

CENTER, INNER, OUTER = range(3)
_BUFFER = 8192


class Descent(NamedTuple):
    scene: Scene
    scans: Scans
    rule: int
    corner: tuple[int, int, int]  # Where the model's origin is among the octree's voxels.


@kernel
def simplify_for_cube(job: Descent, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec) -> TapeRef:
    """The tape of the surfaces that matter to the voxels of a cube of whole bricks."""
    return shorten(tapes, tape, classify_leaves(job, tapes, tape, centre, half))


@inlined
def classify_leaves(job: Descent, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec) -> int:
    """Fills `tapes.known`, and counts the leaves that are undecided."""
    tested, touching = (
        (sub(half, VOXEL_HALF), TOUCHING_CUTS) if job.rule == CENTER else (half, TOUCHING_MISSES)
    )
    cutting = 0
    for leaf in range(1, tape.leaves + 1):
        index = tapes.rows[tape.base + leaf, A]
        if job.scene.surfaces[index].flags & TRIANGLES:
            state = scanned_state(job.scans, index, centre, half[0])
        else:
            state = cell_state(job.scene, job.scene.surfaces[index], centre, tested, touching)
        tapes.known[leaf] = 2 * leaf if state >= CUT else state
        cutting += state >= CUT
    return cutting


def tile_nodes(job: Descent, tile: Tile, clipper: Clipper | None) -> Iterator[Nodes]:
    """The tile's nodes in order, in reduced pieces. A `clipper` settles the voxels that several surfaces cut."""
    tape, buffer = tile.cell.tape, blank_nodes(_BUFFER, _BUFFER)
    sure = np.empty((2 * tape.size + 2, BRICK), np.uint64)
    states = np.empty((tape.leaves + 1, BLOCK_BRICKS), np.int32)
    for walk in steps(tile):
        nodes, partial = descend(job, walk, states, sure, clipper, buffer)
        keys, levels = merged(buffer.keys[:nodes], buffer.levels[:nodes])
        yield Nodes(keys.copy(), levels.copy(), buffer.masks[:partial].copy())


@subkernel
def _voxel_state(
    scene: Scene, tapes: Tapes, clipper: Clipper, tape: TapeRef, centre: Vec
) -> tuple[bool, bool]:
    """Whether a voxel that several surfaces cut may hold solid, and whether it may hold space."""
    tape = simplify(scene, tapes, tape, centre, VOXEL_HALF, TOUCHING_MISSES)
    if tape.leaves == 0:
        return tape.result == TRUE, tape.result == FALSE
    rounding_error = 0.0
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[tape.base + leaf, A]]
        rounding_error = max(rounding_error, surface.rounding_error)
        if surface.deviation > surface.tolerance or tape.leaves == 1:
            return True, True
    cell = Cell(centre, VOXEL_HALF, tape, NO_PAYLOAD)
    count = bounding_slabs(scene, tapes, clipper.slabs, cell)
    if count == TOO_MANY:
        return True, True
    start_clipping(clipper, cell, count, 2 * rounding_error, 0.0)
    return states_found(scene, tapes, clipper)


@inlined
def _settle_junctions(
    scene: Scene, tapes: Tapes, clipper: Clipper, tape: TapeRef, centre: Vec, sure: Words
) -> None:
    """Logic alone leaves in doubt a voxel where surfaces meet or coincide, though it may be full or empty."""
    for word in range(BRICK):
        once = twice = NO_BITS
        for leaf in range(1, tape.leaves + 1):
            cut = ~(sure[2 * leaf, word] | sure[2 * leaf + 1, word])
            once, twice = once | cut, twice | (once & cut)
        doubtful = ~(sure[tape.result, word] | sure[tape.result ^ 1, word])
        if tape.size < 2 * tape.leaves:
            doubtful &= twice
        while doubtful:
            bit = lowest_bit(doubtful)
            doubtful &= doubtful - ONE_BIT
            point = voxel_centre(centre, word, bit)
            solid, space = _voxel_state(scene, tapes, clipper, tape, point)
            # The centre may lie in a crack that merging has closed, and the rules must still nest.
            if solid != space and tape_holds(scene, tapes, tape, point) == solid:
                sure[tape.result ^ space, word] |= bit_at(bit)


@inlined
def key_at(low: Vec, corner: tuple[int, int, int]) -> int:
    x, y, z = int(low[0]) + corner[0], int(low[1]) + corner[1], int(low[2]) + corner[2]
    return brick_key(x >> BRICK_SHIFT, y >> BRICK_SHIFT, z >> BRICK_SHIFT)


@inlined
def push_octants(walk: Walk, centre: Vec, step: float, tape: TapeRef) -> None:
    for child in range(7, -1, -1):
        x, y, z = (child >> 1 & 2) - 1, (child & 2) - 1, (child << 1 & 2) - 1
        middle = centre[0] + x * step, centre[1] + y * step, centre[2] + z * step
        push(walk, Cell(middle, (step, step, step), tape, NO_PAYLOAD))


@kernel
def descend(
    job: Descent, walk: Walk, states: Array, sure: Words, clipper: Clipper | None, out: Nodes
) -> tuple[int, int]:
    (scene, scans, rule, corner), rows = job, walk.tapes.rows
    nodes = partial = 0
    while nodes + BLOCK_BRICKS <= len(out.keys) and has_cell(walk):
        centre, half, tape, _ = pop(walk)
        tape = simplify_for_cube(job, walk.tapes, tape, centre, half)
        if tape.result == FALSE:
            continue
        side, key = int(2 * half[0]), key_at(sub(centre, half), corner)
        if tape.leaves == 0:
            out.keys[nodes], out.levels[nodes] = key, lowest_bit(np.uint64(side)) - BRICK_SHIFT
            nodes += 1
            continue
        if side == BRICK:
            full, cut = NO_BITS, ONE_BIT
            for leaf in range(1, tape.leaves + 1):
                index = rows[tape.base + leaf, A]
                is_mesh = scene.surfaces[index].flags & TRIANGLES
                states[leaf, 0] = scanned_state(scans, index, centre, half[0]) if is_mesh else CUT
        elif side == BLOCK and rule == CENTER and suits_block(scene.surfaces, rows, tape):
            full, empty = evaluate_block(scene, scans, rows, tape, centre, states, sure)
            cut = ~(full | empty)
        else:
            push_octants(walk, centre, half[0] / 2, tape)
            continue

        waiting = full | cut
        while waiting:
            brick, level = lowest_bit(waiting), 0
            waiting &= waiting - ONE_BIT
            if cut & bit_at(brick):
                middle = centre if side == BRICK else add(centre, brick_offset(brick))
                evaluate_brick(scene, scans.masks, rows, tape, states[:, brick], middle, rule != CENTER, sure)
                if clipper is not None:
                    _settle_junctions(scene, walk.tapes, clipper, tape, middle, sure)
                mask = ~load(sure, tape.result ^ 1) if rule == OUTER else load(sure, tape.result)
                store(out.masks, partial, mask)
                level = level_of(mask)
            out.keys[nodes], out.levels[nodes] = key + brick, level
            nodes, partial = nodes + (level != DROPPED), partial + (level == PARTIAL)
    return nodes, partial
