"""Back-to-front painting of octrees.

The eye's side of a node's three middle planes orders its eight children, so whatever is painted later is
nearer: nothing is sorted, and no depth is compared. The trees of all parts are descended together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import EMPTY, FULL, MIXED, ROOT, WINDOW, Links
from voxmodel.octree.lookup import box_state
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, TOP_LEVEL
from voxmodel.octree.voxelset import VoxelSet, common_window, rebased
from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, along, box_depths, dot, length, reciprocal, row, scaled
from voxmodel.viz.camera import Camera, Lens, Window, footprint, low_side_is_near, ray_of
from voxmodel.viz.canvas import (
    GLASS,
    LEVELS,
    SOLID,
    UNWANTED,
    Canvas,
    any_deeper,
    bands,
    blend,
    is_glass,
    plot,
)
from voxmodel.viz.voxel_normals import SIDE, exposed_faces, gather, leaf_level, outward, row_at

CUBE_STYLES = ("cubes", "levels")
_X, _Y, _Z, _LEVEL, _FIRST, _END, _NEXT_CHILD = range(7)
_PART, _LINK, _FULL_LEVEL = range(3)
_DEPTHS = TOP_LEVEL + 3
_LEAST_AGREEMENT = -0.2  # An estimated normal that turns further from its face is that of a thin wall's back.


class Painting(NamedTuple):
    lens: Lens
    window: Window
    by_level: bool  # Whether the cubes to tell apart are the leaves, and not the voxels.
    forest: Links  # The links of all trees, joined.
    starts: Ints  # Each tree's first branch and first mask.
    to_world: Floats  # Row n is the normal of the lattice's planes along axis n.


class Work(NamedTuple):
    path: Ints  # The nodes from the root down. Each has a range of `members`.
    members: Ints  # The parts that have something to show in a node, and their links there.
    around: Ints  # For each member of a brick, the rows of voxels in and around it.
    order: Ints  # A brick's layers along each axis, far to near.


def paint(trees: Sequence[VoxelSet], placement: Floats, style: str, camera: Camera, canvas: Canvas) -> None:
    """Tree n is part n, and `placement` takes voxel indices to the world."""
    offset = common_window(*trees)
    links = [rebased(tree, offset).links for tree in trees]
    forest = links[0] if len(links) == 1 else Links(*(frozen(np.concatenate(each)) for each in zip(*links)))
    starts = np.cumsum([(0, 0), *((len(each.parents), len(each.masks)) for each in links[:-1])], axis=0)
    lens, to_world = (
        camera.lens(placement @ affine(shift=offset)),
        np.linalg.inv(placement[:3, :3]).astype(float),
    )

    def paint_band(band: Window) -> None:
        shapes = (_DEPTHS, 7), (_DEPTHS * len(trees), 3), (len(trees), SIDE, SIDE), (3, BRICK)
        work = Work(*(np.empty(shape, np.int64) for shape in shapes))
        _paint(Painting(lens, band, style == "levels", forest, starts, to_world), work, canvas)

    run_tiles(paint_band, bands(camera), "Painting")


@inlined
def _tree_of(job: Painting, part: int) -> Links:
    (children, parents, masks), branch = job.forest, job.starts[part, 0]
    return Links(children[branch:], parents[branch:], masks[job.starts[part, 1] :])


@inlined
def _covered(job: Painting, corner: Triple, side: int) -> Window:
    half = side / 2
    centre = corner[0] + half, corner[1] + half, corner[2] + half
    return footprint(job.lens, centre, (half, half, half), job.window)[0]


@inlined
def _is_buried(tree: Links, corner: Triple, side: int) -> bool:
    x, y, z = corner
    return box_state(tree, (x - 1, y - 1, z - 1), (x + side + 1, y + side + 1, z + side + 1)) == FULL


@kernel
def _paint(job: Painting, work: Work, canvas: Canvas) -> None:
    path, members, parts = work.path, work.members, len(job.starts)
    for index in range(parts):  # Backwards, so that the first part is painted over the others.
        members[index, _PART], members[index, _LINK], members[index, _FULL_LEVEL] = parts - 1 - index, ROOT, 0
    for field, value in enumerate((0, 0, 0, TOP_LEVEL + 1, 0, parts, 0)):
        path[0, field] = value
    depth = 0
    while depth >= 0:
        node = path[depth]
        if node[_NEXT_CHILD] == 8:
            depth -= 1
            continue
        level, farthest = node[_LEVEL] - 1, 0
        side = BRICK << level
        for axis in range(3):
            farthest = 2 * farthest + low_side_is_near(job.lens, axis, node[axis] + side)
        octant = node[_NEXT_CHILD] ^ farthest
        node[_NEXT_CHILD] += 1
        corner = (
            node[_X] + side * (octant >> 2),
            node[_Y] + side * (octant >> 1 & 1),
            node[_Z] + side * (octant & 1),
        )
        if not any_deeper(canvas, _covered(job, corner, side), UNWANTED):
            continue
        first = end = node[_END]
        for member in members[node[_FIRST] : first]:
            tree = _tree_of(job, member[_PART])
            link = tree.children[member[_LINK], octant]
            if link >= MIXED or (link != EMPTY and not _is_buried(tree, corner, side)):
                members[end, _PART], members[end, _LINK] = member[_PART], link
                members[end, _FULL_LEVEL] = max(member[_FULL_LEVEL], (level + BRICK_SHIFT) * (link == FULL))
                end += 1
        if end > first and level == 0:
            _paint_brick(job, work, corner, members[first:end], canvas)
        elif end > first:
            depth += 1
            for field, value in enumerate((corner[0], corner[1], corner[2], level, first, end, 0)):
                path[depth, field] = value


@subkernel
def _paint_brick(job: Painting, work: Work, corner: Triple, members: Ints, canvas: Canvas) -> None:
    for index in range(len(members)):
        gather(_tree_of(job, members[index, _PART]), corner, work.around[index])
    for axis in range(3):
        low, high = 0, BRICK - 1
        for place in range(BRICK):
            if low_side_is_near(job.lens, axis, corner[axis] + high):
                work.order[axis, place], high = high, high - 1
            else:
                work.order[axis, place], low = low, low + 1
    for x in work.order[0]:
        for y in work.order[1]:
            filled = 0
            for index in range(len(members)):
                filled |= row_at(work.around[index], x, y) >> BRICK & 0xFF
            for z in work.order[2, : BRICK if filled else 0]:
                for index in range(len(members)):
                    faces = exposed_faces(work.around[index], x, y, z)
                    if faces:
                        _paint_voxel(
                            job, corner, (x, y, z), faces, work.around[index], members[index], canvas
                        )


@inlined
def _unit_in_world(job: Painting, normal: Vec) -> Vec:
    x, y, z = normal
    turned = along(along(scaled(row(job.to_world, 0), x), row(job.to_world, 1), y), row(job.to_world, 2), z)
    return scaled(turned, 1 / length(turned))


@subkernel
def _paint_voxel(
    job: Painting, brick: Triple, place: Triple, faces: int, around: Ints, member: Ints, canvas: Canvas
) -> None:
    """Paints those of its exposed `faces` that are turned to the eye."""
    i, j, k = voxel = brick[0] + place[0], brick[1] + place[1], brick[2] + place[2]
    for axis in range(3):
        low_shows = low_side_is_near(job.lens, axis, voxel[axis])
        high_shows = not low_side_is_near(job.lens, axis, voxel[axis] + 1)
        faces &= ~((not low_shows) << 2 * axis | (not high_shows) << 2 * axis + 1)
    if not faces:
        return
    window, part, low = _covered(job, voxel, 1), member[_PART], (float(i), float(j), float(k))
    layer, inverse = GLASS if is_glass(canvas, part) else SOLID, reciprocal(job.lens.forward)
    estimate, estimated = low, False
    level = member[_FULL_LEVEL] or leaf_level(around, *place) if job.by_level else 0
    name = ((i >> level) * 7919 + (j >> level) * 104729 + (k >> level)) % WINDOW * LEVELS + level
    for y in range(window.top, window.bottom):
        for x in range(window.left, window.right):
            if canvas.depth[SOLID, y, x] == UNWANTED:
                continue
            origin, direction = ray_of(job.lens, x, y)
            if job.lens.perspective:
                inverse = reciprocal(direction)
            entries, leaving = box_depths(origin, inverse, low, add(low, (1.0, 1.0, 1.0)))
            depth, face = max(entries), -1
            if not 0 < depth <= leaving:
                continue
            for axis in range(3):
                if entries[axis] == depth and faces >> 2 * axis & 3:
                    face = axis
            if face < 0:
                continue
            sign = -1.0 if direction[face] > 0 else 1.0
            normal = scaled(row(job.to_world, face), sign / length(row(job.to_world, face)))
            if not len(canvas.cube):
                if not estimated:
                    estimate, estimated = _unit_in_world(job, outward(around, *place)), True
                normal = estimate if dot(estimate, normal) > _LEAST_AGREEMENT else normal
            else:
                canvas.cube[layer, y, x] = name
            plot(canvas, layer, x, y, depth, normal, part)
            if layer == GLASS:
                blend(canvas, x, y, normal, part, True)
            elif len(canvas.veil):
                canvas.depth[GLASS, y, x] = np.inf
                for channel in range(4):
                    canvas.veil[y, x, channel] = 0
