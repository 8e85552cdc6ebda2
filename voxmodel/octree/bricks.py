"""Word-parallel geometry within a brick."""

import itertools

import numpy as np

from voxmodel.octree.nodes import BRICK, BRICK_SHIFT
from voxmodel.runtime.arrays import Ints, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.jit.simd_words import Brick, load, repeated, words_from

Triple = tuple[int, int, int]
X, Y, Z = range(3)
EACH_BYTE = 0x0101010101010101
_COORDINATE_BITS = np.indices((BRICK,) * 3).reshape(3, 1, -1) >> np.arange(BRICK_SHIFT)[:, None] & 1
_STRIPES = np.packbits(_COORDINATE_BITS, axis=-1, bitorder="little").view("<u8").reshape(-1, BRICK)
_CONNECTIVITIES = {2: (4, 8), 3: (6, 18, 26)}


def rank_of(connectivity: int, dimensions: int = 3) -> int:
    """Along how many axes at once a step to a neighbour may move."""
    *first, last = choices = _CONNECTIVITIES[dimensions]
    if not isinstance(connectivity, int | np.integer) or connectivity not in choices:
        raise InputError(f"connectivity must be {', '.join(map(str, first))} or {last}, not {connectivity!r}")
    return choices.index(connectivity) + 1


def steps_within(rank: int, dimensions: int = 3) -> Ints:
    """No step, then the steps across faces, then edges, then corners, as far as `rank`."""
    steps = sorted(itertools.product((-1, 0, 1), repeat=dimensions), key=lambda step: -step.count(0))
    return frozen(np.array([step for step in steps if dimensions - step.count(0) <= rank]))


@inlined
def triple_at(rows: Ints, row: int) -> Triple:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inlined
def slide(low: Brick, high: Brick, axis: int, start: int) -> Brick:
    """The brick that begins `start` (0 to 8) voxels into `low` and runs on along `axis` into `high`."""
    if axis == X:
        return words_from(low, high, start)
    if axis == Y:
        # In two halves, since a shift by 64 is undefined.
        down, up = 4 * start, 4 * (BRICK - start)
        return low >> down >> down | high << up << up
    kept = repeated((0xFF >> start) * EACH_BYTE)
    return (low >> start) & kept | (high << BRICK - start) & ~kept


@inlined
def lowered(brick: Brick, axis: int, steps: int) -> Brick:
    return slide(brick, repeated(0), axis, steps)


@inlined
def raised(brick: Brick, axis: int, steps: int) -> Brick:
    return slide(repeated(0), brick, axis, BRICK - steps)


@inlined
def stripes(axis: int, bit: int) -> Brick:
    """The voxels whose coordinate along `axis` has this bit set."""
    return load(_STRIPES, BRICK_SHIFT * axis + bit)


@inlined
def beside(before: Brick, brick: Brick, after: Brick, axis: int) -> Brick:
    """The voxels of `brick` that have a set voxel next to them along `axis`."""
    return slide(before, brick, axis, BRICK - 1) | slide(brick, after, axis, 1)


@inlined
def layers(axis: int, low: int, high: int) -> Brick:
    """The voxels with low <= coordinate < high along `axis`. The range may reach beyond the brick."""
    empty, full = repeated(0), repeated(-1)
    from_low = slide(empty, full, axis, BRICK - min(max(low, 0), BRICK))
    return from_low & slide(full, empty, axis, BRICK - min(max(high, 0), BRICK))


@inlined
def box_brick(low: Triple, high: Triple, corner: Triple) -> Brick:
    """The voxels within a box, of the brick whose lowest voxel is `corner`."""
    brick = repeated(-1)
    for axis in range(3):
        brick &= layers(axis, low[axis] - corner[axis], high[axis] - corner[axis])
    return brick
