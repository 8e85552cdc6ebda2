"""Word-parallel geometry within a brick."""

from voxmodel.octree.nodes import BRICK
from voxmodel.octree.simd import Brick, repeated, words_from
from voxmodel.runtime.jit import inlined

Triple = tuple[int, int, int]
X, Y, Z = range(3)
_EACH_BYTE = 0x0101010101010101


@inlined
def slide(low: Brick, high: Brick, axis: int, start: int) -> Brick:
    """The brick that begins `start` (0 to 8) voxels into `low` and runs on along `axis` into `high`."""
    if axis == X:
        return words_from(low, high, start)
    if axis == Y:
        # In two halves, since a shift by 64 is undefined.
        down, up = 4 * start, 4 * (BRICK - start)
        return low >> down >> down | high << up << up
    kept = repeated((0xFF >> start) * _EACH_BYTE)
    return (low >> start) & kept | (high << BRICK - start) & ~kept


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
