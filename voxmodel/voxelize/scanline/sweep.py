"""From the events in a strip of a grid to the bricks of each of its stacks, by sweeping upward.

A stack is a list of runs: from some height on, all bricks are outside, inside, or have one mask.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.record import CUT, INSIDE, OUTSIDE
from voxmodel.octree.bricks import EACH_BYTE
from voxmodel.octree.nodes import BRICK, unsigned
from voxmodel.runtime.arrays import Array, Ints, Words
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import has_voxels, load, repeated, store
from voxmodel.voxelize.scanline.events import COLUMN_SHIFT, ENTER, PLACE_SHIFT, Strip

HEIGHT, STATE = range(2)
_COLUMNS = BRICK**2
_VOXELS = BRICK**3
_WIDEST_DIGIT = 16


class Stacks(NamedTuple):
    ends: Ints  # Where each stack's runs end.
    runs: Array  # Rows (height, state). From CUT on, a state is CUT + the number of a mask.
    masks: Words  # A row for the centres that are inside; then, if wanted, a row for the cut voxels.


def swept(events: Ints, strip: Strip, layers: int) -> Stacks:
    """Each mask has `layers` rows. Overwrites the events."""
    stacks = (strip.high[0] - strip.low[0]) * (strip.high[1] - strip.low[1]) // _COLUMNS
    events = _by_brick(events, (stacks - 1).bit_length() + strip.height_bits)
    most = 2 * _count_bricks(events)
    out = Stacks(
        np.empty(stacks, np.int64),
        np.empty((most, 2), np.int32),
        np.empty((most * layers, BRICK), np.uint64),
    )
    changes, counts = np.zeros(layers * _VOXELS, np.int32), np.empty(layers * _COLUMNS, np.int32)
    runs, masks = _sweep(events, strip.height_bits, changes, counts, out.masks.view(np.uint8).ravel(), out)
    return Stacks(out.ends, out.runs[:runs].copy(), out.masks[: masks * layers].copy())


def _by_brick(events: Ints, bits: int) -> Ints:
    """A radix sort on places of so many bits, in as few passes as keep its table about as long as the events."""
    passes = -(-bits // min(len(events).bit_length() + 1, _WIDEST_DIGIT))
    spare = np.empty_like(events)
    for done in range(passes):
        digit = -(-bits // passes)
        _sort_by_digit(events, PLACE_SHIFT + done * digit, np.zeros(1 << digit, np.uint32), spare)
        events, spare = spare, events
    return events


@kernel
def _sort_by_digit(events: Ints, shift: int, places: Array, out: Ints) -> None:
    for event in events:
        places[unsigned(event >> shift & len(places) - 1)] += 1
    total = 0
    for digit in range(len(places)):
        places[digit], total = total, total + places[digit]
    for event in events:
        at = unsigned(event >> shift & len(places) - 1)
        out[places[at]] = event
        places[at] += 1


@kernel
def _count_bricks(events: Ints) -> int:
    count = 1
    for index in range(len(events) - 1):
        count += (events[index] ^ events[index + 1]) >> PLACE_SHIFT != 0
    return count


@inlined
def _add_up(changes: Array, counts: Array, columns: Array) -> None:
    """Carries the counts up through a brick, and clears its changes. A column is a byte of the mask."""
    for column in range(_COLUMNS):
        count, bits = counts[column], np.int32(0)
        for z in range(BRICK):
            count = np.int32(count + changes[_COLUMNS * z + column])  # Narrow, for wider vectors.
            changes[_COLUMNS * z + column] = 0
            bits |= np.int32(count > 0) << z
        counts[column], columns[column] = count, bits


@inlined
def _state_of(masks: Words, row: int, layers: int) -> int:
    inside = load(masks, row)
    if layers > 1 and has_voxels(load(masks, row + 1)):
        return CUT
    return OUTSIDE if not has_voxels(inside) else CUT if has_voxels(~inside) else INSIDE


@kernel
def _sweep(
    events: Ints, height_bits: int, changes: Array, counts: Array, columns: Array, out: Stacks
) -> tuple[int, int]:
    """`columns` is the bytes of `out.masks`."""
    index = runs = masks = row = 0
    layers = len(counts) // _COLUMNS
    for stack in range(len(out.ends)):
        for column in range(len(counts)):
            counts[column] = 0
        place, last_state, end = -1, OUTSIDE, stack + 1 << height_bits
        while place >= 0 or (index < len(events) and events[index] >> PLACE_SHIFT < end):
            # A brick with events is followed by one that starts the stretch up to the next such brick.
            place = events[index] >> PLACE_SHIFT if place < 0 else place
            first, below, row = index, row, masks * layers
            while index < len(events) and events[unsigned(index)] >> PLACE_SHIFT == place:
                event = events[unsigned(index)]
                changes[unsigned((event & (1 << PLACE_SHIFT) - 1) >> COLUMN_SHIFT)] += 2 * (event & ENTER) - 1
                index += 1
            for layer in range(layers):
                if index > first:
                    at = _COLUMNS * (row + layer)
                    _add_up(changes[_VOXELS * layer :], counts[_COLUMNS * layer :], columns[at:])
                else:
                    tops = load(out.masks, below + layer) >> BRICK - 1 & repeated(EACH_BYTE)
                    store(out.masks, row + layer, (tops << BRICK) + ~tops + repeated(1))  # Times 255.
            state = _state_of(out.masks, row, layers)
            if state == CUT or state != last_state:
                out.runs[runs, HEIGHT] = place & (1 << height_bits) - 1
                out.runs[runs, STATE] = CUT + masks if state == CUT else state
                runs, masks = runs + 1, masks + (state == CUT)
            place, last_state = place + 1 if index > first and place + 1 < end else -1, state
        out.ends[stack] = runs
    return runs, masks
