"""Finding which triangles of a closed mesh bound its solid, where the winding number steps from 1 to 0.

Only over those does a surface integral measure the solid: overlapping shells would count twice. A triangle that
comes near another, except where they are joined, is left unsure. The rest form patches, each with one winding number
in front of it.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.bvh import (
    LEAF_TRIANGLES,
    Bvh,
    Triangle,
    corners,
    next_leaf,
    triangle_box,
    triangle_normal,
)
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.placing import once_a_mesh, ordered, own_tree
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats, Ints
from voxmodel.runtime.disjoint_sets import root_of
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit, stack_floats
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import (
    SKEW,
    Vec,
    add,
    along,
    cross,
    dot,
    length,
    reach,
    row,
    scaled,
    store_row,
    sub,
    vec,
)

BURIED, BOUNDING, UNSURE = range(3)
_TILE = 2048  # Boxes.
_FOLDED = 1e-9
_GAP = 64 * EPS  # Of the largest coordinate.
_WORTHWHILE_SHARE = 1 / 16  # Clipping fewer of a mesh's triangles cell by cell costs less than surveying all.
_FEWEST = 32  # Triangles.
_own_leaf = stack_floats(9, LEAF_TRIANGLES)


class _Mesh(NamedTuple):
    tree: Bvh
    faces: Ints
    # By vertex: whether, seen from some side, its triangles go round it once and none is hidden.
    is_flat: Bools
    gap: float


@once_a_mesh
def roles_of(mesh: Mesh) -> Array:
    """BURIED, BOUNDING or UNSURE for each of `ordered(mesh).faces`. No affine map changes the first two."""
    tree, faces, count = own_tree(mesh), ordered(mesh).faces, len(mesh.vertices)
    largest = float(np.abs([tree.boxes[0]["low"], tree.boxes[0]["high"]]).max())
    given = _Mesh(tree, faces, np.empty(count, bool), _GAP * largest)
    _find_flat(given, np.zeros((count, 3)), np.zeros((count, 2), np.int64))
    roles = np.zeros(len(faces), np.int8)
    run_tiles(
        lambda first: _find_near(given, first, roles), range(0, len(tree.boxes), _TILE), "Checking the mesh"
    )
    _judge_patches(given, np.arange(count), np.full(count, -1), np.zeros(count), roles)
    return roles


def is_own_boundary(mesh: Mesh) -> bool:
    """Whether every triangle parts solid from void."""
    return bool((roles_of(mesh) == BOUNDING).all())


def mark_boundary(tree: Bvh, root: int, mesh: Mesh, region: Floats) -> None:
    """Fills in `bounding` and `unsure` in the boxes of a placed mesh, unless little of it is within `region`."""
    low, high = map(tuple, region.tolist())
    if len(mesh.faces) >= _FEWEST and _count_within(tree.boxes, root, low, high) >= _WORTHWHILE_SHARE * len(
        mesh.faces
    ):
        _mark(tree.boxes, root, roles_of(mesh))


@kernel
def _count_within(boxes: Array, root: int, low: Vec, high: Vec) -> int:
    count, end = 0, boxes[root].after
    leaf = next_leaf(boxes, root, end, low, high)
    while leaf < end:
        count, leaf = count + boxes[leaf].count, next_leaf(boxes, leaf + 1, end, low, high)
    return count


@kernel
def _mark(boxes: Array, root: int, roles: Array) -> None:
    for index in range(boxes[root].after - 1, root - 1, -1):
        box, bounding, unsure = boxes[index], 0, 0
        for place in range(box.count):
            role = roles[box.first - boxes[root].first + place]
            bounding, unsure = bounding | (role == BOUNDING) << place, unsure | (role == UNSURE) << place
        box.bounding = bounding
        box.unsure = unsure if box.count else boxes[index + 1].unsure | boxes[boxes[index + 1].after].unsure


@inlined
def _rough_normal(triangle: Triangle) -> Vec:
    """Any direction will do to try for a separating plane."""
    return cross(sub(triangle[1], triangle[0]), sub(triangle[2], triangle[0]))


@kernel
def _find_flat(given: _Mesh, views: Floats, counts: Ints) -> None:
    """Looks at each vertex along the sum of its triangles' normals, and counts those that cross one half-line."""
    triangles, faces = given.tree.triangles, given.faces
    for face in range(len(faces)):
        normal = _rough_normal(corners(triangles, face))
        normal = scaled(normal, 1 / (length(normal) + 1e-300))
        for vertex in faces[face]:
            store_row(views, vertex, add(row(views, vertex), normal))
    for face in range(len(faces)):
        a, b, c = corners(triangles, face)
        sides, normal = (sub(b, a), sub(c, b), sub(a, c)), _rough_normal((a, b, c))
        squares = dot(sides[0], sides[0]), dot(sides[1], sides[1]), dot(sides[2], sides[2])
        for corner in range(3):
            vertex, view = faces[face, corner], row(views, faces[face, corner])
            facing, across = dot(normal, view), cross(view, SKEW)
            least = _FOLDED**2 * squares[corner] * squares[corner - 1] * dot(view, view)
            is_seen = (
                (facing > 0) & (facing * facing > least) & (dot(across, across) > _FOLDED * dot(view, view))
            )
            crosses = (dot(sides[corner], across) <= 0) & (dot(sides[corner - 1], across) < 0)
            counts[vertex, 0] += crosses + 2 * (not is_seen)
            counts[vertex, 1] += (
                faces[face, corner - 2] ** 2 - faces[face, corner - 1] ** 2
            )  # 0 for a closed fan.
    for vertex in range(len(counts)):
        given.is_flat[vertex] = (counts[vertex, 0] == 1) & (counts[vertex, 1] == 0)


@inlined
def _parted_by(axis: Vec, one: Triangle, other: Triangle, gap: float) -> bool:
    mine = dot(axis, one[0]), dot(axis, one[1]), dot(axis, one[2])
    theirs = dot(axis, other[0]), dot(axis, other[1]), dot(axis, other[2])
    return max(min(mine) - max(theirs), min(theirs) - max(mine)) > reach(axis, (gap, gap, gap))


@subkernel
def _apart(one: Triangle, other: Triangle, gap: float) -> bool:
    """Whether some plane parts the two. `other` may be a segment, with a corner repeated."""
    normal = _rough_normal(one)
    if _parted_by(normal, one, other, gap):
        return True
    for corner in range(3):
        mine, theirs = sub(one[corner], one[corner - 1]), sub(other[corner], other[corner - 1])
        if _parted_by(cross(normal, mine), one, other, gap) or _parted_by(
            cross(normal, theirs), one, other, gap
        ):
            return True
    for corner in range(3):
        mine = sub(one[corner], one[corner - 1])
        for their_corner in range(3):
            if _parted_by(cross(mine, sub(other[their_corner], other[their_corner - 1])), one, other, gap):
                return True
    return _parted_by(_rough_normal(other), one, other, gap)


@inlined
def _far_edge(triangle: Triangle, corner: int) -> Triangle:
    return triangle[corner - 1], triangle[corner - 2], triangle[corner - 2]


@inlined
def _are_folded(one: Triangle, other: Triangle) -> bool:
    mine, theirs = triangle_normal(one), triangle_normal(other)
    return length(cross(mine, theirs)) <= -_FOLDED * dot(mine, theirs)


@subkernel
def _pair_is_sound(one: Triangle, other: Triangle, gap: float) -> bool:
    shared = mine = theirs = 0
    for corner in range(3):
        for their_corner in range(3):
            if one[corner] == other[their_corner]:
                shared, mine, theirs = shared + 1, corner, their_corner
    if shared == 0:
        return _apart(one, other, gap)
    if shared == 1:
        return _apart(one, _far_edge(other, theirs), gap) and _apart(other, _far_edge(one, mine), gap)
    # If both run along their edge in one direction, more than two faces meet there.
    are_opposed = one[mine - 2] == other[theirs - 1] or one[mine - 1] == other[theirs - 2]
    return shared == 2 and are_opposed and not _are_folded(one, other)


@inlined
def _describe(given: _Mesh, first: int, count: int, table: Floats) -> None:
    """A column for each triangle of a leaf: its box with the gap, and those of its vertices that are flat."""
    for place in range(LEAF_TRIANGLES):
        face = first + min(place, count - 1)
        low, high = triangle_box(corners(given.tree.triangles, face))
        for axis in range(3):
            vertex = given.faces[face, axis]
            table[axis, place], table[3 + axis, place] = low[axis] - given.gap, high[axis] + given.gap
            table[6 + axis, place] = vertex if given.is_flat[vertex] else -1


@inlined
def _suspects(given: _Mesh, table: Floats, rival: int) -> int:
    """A bit for each column whose box meets the rival's, and which is not in one fan with it."""
    low, high = triangle_box(corners(given.tree.triangles, rival))
    fan = given.faces[rival, 0] + 0.0, given.faces[rival, 1] + 0.0, given.faces[rival, 2] + 0.0
    found = 0
    for place in range(LEAF_TRIANGLES):
        is_suspect = True
        for axis in range(3):
            own = table[6 + axis, place]
            is_suspect &= (table[axis, place] <= high[axis]) & (low[axis] <= table[3 + axis, place])
            is_suspect &= (own != fan[0]) & (own != fan[1]) & (own != fan[2])
        found |= is_suspect << place
    return found


@kernel
def _find_near(given: _Mesh, first: int, roles: Array) -> None:
    """Tries each leaf of a tile against itself and the later ones."""
    (boxes, triangles), gap, table = given.tree, (given.gap, given.gap, given.gap), _own_leaf()
    for own in range(first, min(first + _TILE, len(boxes))):
        box = boxes[own]
        if not box.count:
            continue
        _describe(given, box.first, box.count, table)
        low, high, leaf = sub(vec(box.low), gap), add(vec(box.high), gap), own
        while leaf < len(boxes):
            for rival in range(boxes[leaf].first, boxes[leaf].first + boxes[leaf].count):
                suspects = _suspects(given, table, rival) & (1 << min(box.count, rival - box.first)) - 1
                while suspects:
                    index = box.first + lowest_bit(np.uint64(suspects))
                    suspects &= suspects - 1
                    if not _pair_is_sound(corners(triangles, index), corners(triangles, rival), given.gap):
                        roles[index] = roles[rival] = UNSURE
            leaf = next_leaf(boxes, leaf + 1, len(boxes), low, high)


@subkernel
def _probe(given: _Mesh, face: int) -> int:
    """The role of one triangle, from the winding numbers on both sides of it."""
    triangle = corners(given.tree.triangles, face)
    middle, normal = scaled(add(triangle[0], add(triangle[1], triangle[2])), 1 / 3), triangle_normal(triangle)
    if length(normal) == 0:
        return UNSURE
    step = given.gap / 3 / length(normal)
    front = winding_number(given.tree, 0, along(middle, normal, step), 0.0)
    if winding_number(given.tree, 0, along(middle, normal, -step), 0.0) != front + 1:
        return UNSURE
    return BURIED if front else BOUNDING


@inlined
def _flat_corner(given: _Mesh, face: int) -> int:
    a, b, c = given.faces[face]
    return int(a if given.is_flat[a] else b if given.is_flat[b] else c if given.is_flat[c] else -1)


@kernel
def _judge_patches(given: _Mesh, parents: Ints, largest: Ints, sizes: Floats, roles: Array) -> None:
    """Nothing else passes through a flat vertex of a sure triangle, so those that share one are in one patch."""
    faces = given.faces
    for face in range(len(faces)):
        anchor = _flat_corner(given, face)
        if roles[face] != UNSURE and anchor >= 0:
            for vertex in faces[face]:
                if given.is_flat[vertex]:
                    one, other = root_of(parents, anchor), root_of(parents, vertex)
                    parents[max(one, other)] = min(one, other)
    for face in range(len(faces)):
        anchor = _flat_corner(given, face)
        if roles[face] != UNSURE and anchor >= 0:
            patch, normal = root_of(parents, anchor), _rough_normal(corners(given.tree.triangles, face))
            if dot(normal, normal) >= sizes[patch]:
                largest[patch], sizes[patch] = face, dot(normal, normal)
    for patch in range(len(largest)):
        if largest[patch] >= 0:
            largest[patch] = _probe(given, largest[patch])  # From here on, its role.
    for face in range(len(faces)):
        if roles[face] != UNSURE:
            anchor = _flat_corner(given, face)
            roles[face] = largest[root_of(parents, anchor)] if anchor >= 0 else _probe(given, face)
