"""Descending one tile of a lattice to full nodes and bricks, in Morton order."""

from collections.abc import Iterator

import numpy as np

from voxmodel.classify.pieces import Cutter, start_cutting, states_found
from voxmodel.classify.points import tape_holds
from voxmodel.classify.scene import TOUCHING_CUTS, TOUCHING_MISSES, Scene
from voxmodel.classify.tape import FALSE, TRUE, A, Span, Tapes
from voxmodel.classify.walk import NO_NOTES, Cell, Tile, Walk, has_cell, narrow, pop, push, steps
from voxmodel.classify.walls import TOO_MANY, raise_walls
from voxmodel.convert.bricks import VOXEL_HALF, Masks, bit_at, evaluate_brick, new_masks, voxel_centre
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, NO_BITS, ONE_BIT, PARTIAL, Nodes, brick_key
from voxmodel.runtime.arrays import Ints, Words
from voxmodel.runtime.intrinsics import lowest_bit
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, sub

CENTER, INNER, OUTER = range(3)
_BUFFER = 4096


def tile_nodes(scene: Scene, tile: Tile, rule: int, corner: Ints, cutter: Cutter | None) -> Iterator[Nodes]:
    """The tile's nodes, in order but not reduced. `corner` is where the lattice's origin is among the keys."""
    masks = new_masks(tile.cell.span)
    buffer = Nodes(
        np.empty(_BUFFER, np.int64), np.empty(_BUFFER, np.int8), np.empty((_BUFFER, BRICK), np.uint64)
    )
    for walk in steps(tile):
        nodes, partial = _descend(scene, walk, rule, corner, masks, cutter, buffer)
        yield Nodes(buffer.keys[:nodes].copy(), buffer.levels[:nodes].copy(), buffer.masks[:partial].copy())


@subkernel
def _voxel_state(scene: Scene, tapes: Tapes, cutter: Cutter, span: Span, centre: Vec) -> tuple[bool, bool]:
    """Whether a voxel that several surfaces cut may hold solid, and whether it may hold space."""
    span = narrow(scene, tapes, span, centre, VOXEL_HALF, TOUCHING_MISSES)
    if span.leaves == 0:
        return span.result == TRUE, span.result == FALSE
    slack = 0.0
    for leaf in range(1, span.leaves + 1):
        surface = scene.surfaces[tapes.rows[span.base + leaf, A]]
        slack = max(slack, surface.slack)
        if surface.deviation > surface.tolerance or span.leaves == 1:
            return True, True
    cell = Cell(centre, VOXEL_HALF, span, NO_NOTES)
    count = raise_walls(scene, tapes, cutter.walls, cell)
    if count == TOO_MANY:
        return True, True
    start_cutting(cutter, cell, count, 2 * slack, 0.0)
    return states_found(scene, tapes, cutter)


@inlined
def _settle_junctions(
    scene: Scene, tapes: Tapes, cutter: Cutter, span: Span, centre: Vec, sure: Words
) -> None:
    """Logic alone leaves in doubt a voxel where surfaces meet or coincide, though it may be full or empty."""
    for word in range(BRICK):
        once = twice = NO_BITS
        for leaf in range(1, span.leaves + 1):
            cut = ~(sure[2 * leaf, word] | sure[2 * leaf + 1, word])
            once, twice = once | cut, twice | (once & cut)
        doubtful = ~(sure[span.result, word] | sure[span.result ^ 1, word])
        if span.size < 2 * span.leaves:
            doubtful &= twice
        while doubtful:
            bit = lowest_bit(doubtful)
            doubtful &= doubtful - ONE_BIT
            point = voxel_centre(centre, word, bit)
            solid, space = _voxel_state(scene, tapes, cutter, span, point)
            # The centre may lie in a crack that merging has closed, and the rules must still nest.
            if solid != space and tape_holds(scene, tapes, span, point) == solid:
                sure[span.result ^ space, word] |= bit_at(bit)


@kernel
def _descend(
    scene: Scene, walk: Walk, rule: int, corner: Ints, masks: Masks, cutter: Cutter | None, out: Nodes
) -> tuple[int, int]:
    nodes = partial = 0
    while nodes < len(out.keys) and has_cell(walk):
        centre, half, span, _ = pop(walk)
        if rule == CENTER:
            span = narrow(scene, walk.tapes, span, centre, sub(half, VOXEL_HALF), TOUCHING_CUTS)
        else:
            span = narrow(scene, walk.tapes, span, centre, half, TOUCHING_MISSES)
        if span.result == FALSE:
            continue
        side = int(2 * half[0])
        if span.leaves and side > BRICK:
            step = half[0] / 2
            for child in range(7, -1, -1):
                x, y, z = (child >> 1 & 2) - 1, (child & 2) - 1, (child << 1 & 2) - 1
                middle = centre[0] + x * step, centre[1] + y * step, centre[2] + z * step
                push(walk, Cell(middle, (step, step, step), span, NO_NOTES))
            continue
        low = sub(centre, half)
        out.keys[nodes] = brick_key(
            int(low[0]) + corner[0] >> BRICK_SHIFT,
            int(low[1]) + corner[1] >> BRICK_SHIFT,
            int(low[2]) + corner[2] >> BRICK_SHIFT,
        )
        out.levels[nodes] = PARTIAL if span.leaves else lowest_bit(np.uint64(side)) - BRICK_SHIFT
        nodes += 1
        if span.leaves:
            evaluate_brick(scene, walk.tapes, span, centre, rule != CENTER, masks)
            if cutter is not None:
                _settle_junctions(scene, walk.tapes, cutter, span, centre, masks.sure)
            for word in range(BRICK):
                sure = masks.sure[span.result ^ (rule == OUTER), word]
                out.masks[partial, word] = ~sure if rule == OUTER else sure
            partial += 1
    return nodes, partial
