"""The space that a moving solid passes through."""

import math
from collections.abc import Iterable

import numpy as np

from voxmodel.analysis.motion.strokes import Motion, Slide, speed_of
from voxmodel.octree.tree import Octree
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.progress import Task
from voxmodel.solids.solid import as_solid
from voxmodel.voxelize.octrees import to_octree

_MOST_POSES = 1_000_000


def swept(solid: object, motion: Motion, voxel: float) -> Octree:
    """Voxels that surely hold every point that `solid` passes through, and reach two or three beyond."""
    solid, voxel = as_solid(solid), arrays.positive(voxel, "voxel")
    # The last dilation makes up for an error of one voxel. A turn spends it all on the way to the nearest pose;
    # a slide spends half on that, and half on moving copies by whole voxels.
    spacing = (0.99 if isinstance(motion, Slide) else 1.98) * voxel
    count = math.ceil(speed_of(solid, motion) * motion.stroke / spacing) + 1
    if count > _MOST_POSES:
        raise LimitError(f"the stroke is more than {_MOST_POSES:,} voxels long. Use a larger voxel.")
    travels = np.linspace(0, motion.stroke, count)
    run = math.isqrt(count) if isinstance(motion, Slide) else count
    tree = _united((to_octree(motion.place(solid, each), voxel, rule="outer") for each in travels[:run]), run)
    if isinstance(motion, Slide):
        starts = travels[[*range(0, count - run, run), count - run]]
        shifts = np.rint(np.outer(starts, motion.direction) / voxel) * voxel
        tree = _united(map(tree.translate, shifts), len(shifts))
    return tree.dilate(1, connectivity=26)


def _united(trees: Iterable[Octree], count: int) -> Octree:
    """Joins equals first, as a merge sort does, so that the large result is seldom gone through."""
    stack: list[Octree] = []
    with Task("Sweeping", count) as task:
        for number, tree in enumerate(trees, 1):
            stack.append(tree)
            while len(stack) > (1 if number == count else number.bit_count()):
                stack.append(stack.pop() | stack.pop())
            task.advance()
    return stack[0]
