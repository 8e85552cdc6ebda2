"""Following an edit to a solid by classifying again only the space that it can affect."""

import functools
import operator

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.octree.boxes import box_of
from voxmodel.octree.rescale import Rule, check_rule
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids import primitives
from voxmodel.solids.changes import changed_boxes
from voxmodel.solids.nearby import Cropper, quick_boxes
from voxmodel.solids.solid import Solid, as_solid
from voxmodel.voxelize.cells import CellChoice, VoxelRange
from voxmodel.voxelize.octrees import place, voxels_of

# Merging may move a surface by this share of its primitive's size, and so out of its box.
_MERGING = 1e-3


def update(tree: Octree, old: object, new: object, rule: Rule | None = None) -> Octree:
    """The octree of the solid `new`, given the `tree` of the solid `old`, with the same cells and rule.

    Only the space around the subtrees that differ is classified. `rule` is needed only if `tree.rule` is
    None, as it is for a tree from a file. The result is that of a rebuild, except that the rules "inner" and
    "outer" may settle a cell in doubt differently, and that sweeps keep their facets as the solid grows.
    """
    rule, before, after = _rule_of(tree, rule), as_solid(old), as_solid(new)
    cropper = Cropper()

    @functools.cache
    def fineness() -> float:
        return place(after, CellChoice.of(tree.voxel, None)).fineness

    # The edit may have taken away what was in doubt, which only a look at the whole solid shows.
    flips, doubts = [], dict.fromkeys(() if tree.guaranteed else Instances(after).doubts)
    for low, high in _regions(tree, before, after):
        # With a cell to spare, the cut at the edge of the region touches none of its cells.
        voxel_range = VoxelRange(tree.anchor, tree.spacing, low - 1, high + 1)
        block = primitives.box(np.ptp(voxel_range.box, axis=0)).translate(voxel_range.box[0])
        placed = Instances(cropper.near(after, voxel_range.box) & block)
        if placed.flat.refinable:
            placed = Instances(placed.solid, fineness())
        doubts |= dict.fromkeys(placed.doubts)
        region = Octree(box_of(low, high), tree.voxel, tree.anchor)
        flips.append((region & tree) ^ (region & voxels_of(placed, voxel_range, rule)))
    for doubt in doubts:
        warn(doubt)
    # Copying the tree's masks is most of the cost, so it is done once.
    result = tree ^ functools.reduce(operator.or_, flips) if any(flips) else tree
    return with_doubts(Octree(result, tree.voxel, tree.anchor, rule), doubts)


def _rule_of(tree: Octree, rule: Rule | None) -> Rule:
    if not isinstance(tree, Octree):
        raise InputError(f"update needs the octree of the old solid first, not {type(tree).__name__}")
    if rule is None:
        if tree.rule is None:
            raise InputError(
                "this octree did not come straight from to_octree, so its rule is not known. "
                'Say which it was made by, as in rule="center".'
            )
        return tree.rule
    check_rule(rule)
    if tree.rule not in (None, rule):
        raise InputError(f'the octree was made by the rule "{tree.rule}", not "{rule}"')
    return rule


def _regions(tree: Octree, old: Solid, new: Solid) -> list[Ints]:
    """Boxes of cell indices that hold every cell that may change."""
    boxes = changed_boxes(old, new)
    if not len(boxes):
        return []
    whole = _around(tree, new)
    boxes = boxes + _MERGING * np.ptp(boxes, axis=1).min(axis=1)[:, None, None] * [[-1], [1]]
    boxes = np.clip(boxes, whole[0], whole[1])
    hull = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
    if np.ptp(hull, axis=0).prod() <= 2 * np.ptp(boxes, axis=1).prod(axis=1).sum():
        boxes = hull[None]
    # A lattice from the origin has the check that float64 can tell the cells apart.
    choice = CellChoice.of(tree.voxel, None)
    choice.voxel_range(whole)
    lattices = [choice.voxel_range(box - tree.anchor) for box in boxes]
    return [np.array([voxel_range.low - 1, voxel_range.high + 1]) for voxel_range in lattices]


def _around(tree: Octree, solid: Solid) -> Floats:
    quick = quick_boxes([solid])[0]
    box = quick if np.isfinite(quick).all() else finite_box(Instances(solid))
    corners = np.concatenate([tree.bounds] * bool(tree) + [tree.bounds if box is None else box])
    return np.array([corners.min(axis=0), corners.max(axis=0)])
