"""Looking up the bricks of meshes that have been scanned."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.record import CUT, INSIDE, OUTSIDE
from voxmodel.octree.bricks import Triple
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT
from voxmodel.runtime.arrays import Array, Ints, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec
from voxmodel.voxelize.scanline.sweep import HEIGHT, STATE

MESH_WINDOW = np.dtype([("low", "i8", 3), ("high", "i8", 3), ("first_stack", "i8")])  # In bricks.


class Scans(NamedTuple):
    windows: Array  # By surface, from `first_mesh` on.
    first_mesh: int
    ends: Ints  # Stack s has the runs from ends[s] up to ends[s + 1].
    runs: Array  # These two are as in `Stacks`.
    masks: Words


@inlined
def _run_above(scans: Scans, stack: int, height: int) -> int:
    """The first run of a stack that starts above `height`, or else their end."""
    run, beyond = scans.ends[stack], scans.ends[stack + 1]
    while run < beyond:
        middle = run + beyond >> 1
        if scans.runs[middle, HEIGHT] <= height:
            run = middle + 1
        else:
            beyond = middle
    return int(run)


@inlined
def _stack_state(scans: Scans, stack: int, low: int, high: int) -> int:
    """The state that holds from brick `low` up to `high`, or −1 if none does."""
    first, end, run = scans.ends[stack], scans.ends[stack + 1], _run_above(scans, stack, low)
    if run < end and scans.runs[run, HEIGHT] < high:
        return -1
    return int(scans.runs[run - 1, STATE]) if run > first else OUTSIDE


@inlined
def _place_in(window: Record, centre: Vec, half: float) -> tuple[Triple, Triple]:
    """A cube's lowest brick, counted from the window's, and the size of the window."""
    low, high = window.low, window.high
    x = (int(centre[0] - half) >> BRICK_SHIFT) - low[0]
    y = (int(centre[1] - half) >> BRICK_SHIFT) - low[1]
    z = (int(centre[2] - half) >> BRICK_SHIFT) - low[2]
    return (x, y, z), (high[0] - low[0], high[1] - low[1], high[2] - low[2])


@subkernel
def scanned_block(scans: Scans, surface: int, centre: Vec, numbers: Ints, states: Array) -> None:
    """For a cube of bricks, puts the state of brick (i, j, k) in `states[numbers[i, j, k]]`."""
    window, side = scans.windows[surface - scans.first_mesh], len(numbers)
    (x, y, z), (wide, deep, tall) = _place_in(window, centre, side * BRICK / 2)
    for brick in range(len(states)):
        states[brick] = OUTSIDE
    for i in range(max(x, 0), min(x + side, wide)):
        for j in range(max(y, 0), min(y + side, deep)):
            stack = window.first_stack + i * deep + j
            first, end, run = scans.ends[stack], scans.ends[stack + 1], _run_above(scans, stack, z)
            for k in range(z, min(z + side, tall)):
                run += run < end and scans.runs[run, HEIGHT] == k
                if run > first:
                    states[numbers[i - x, j - y, k - z]] = scans.runs[run - 1, STATE]


@subkernel
def scanned_state(scans: Scans, surface: int, centre: Vec, half: float) -> int:
    """For a cube of whole bricks. For a single brick that is cut, CUT + the number of its mask."""
    window, side = scans.windows[surface - scans.first_mesh], int(2 * half) >> BRICK_SHIFT
    (x, y, z), (wide, deep, tall) = _place_in(window, centre, half)
    if z >= tall or z + side <= 0:
        return OUTSIDE
    state = OUTSIDE if min(x, y, z) < 0 or max(x - wide, y - deep, z - tall) + side > 0 else -1
    for i in range(max(x, 0), min(x + side, wide)):
        for j in range(max(y, 0), min(y + side, deep)):
            found = _stack_state(scans, window.first_stack + i * deep + j, z, z + side)
            if side == 1:
                return found
            if not (found == OUTSIDE or found == INSIDE) or state == 1 - found:  # noqa: SIM109
                return CUT
            state = found
    return state
