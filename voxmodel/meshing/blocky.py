"""The voxels' own faces, merged into rectangles.

A rectangle takes in the corners of its neighbours, so there are no T-junctions. Where voxels meet only along an
edge or at a corner, each sheet of surface gets its own vertices, a hair apart.
"""

import functools
import itertools

import numpy as np

from voxmodel.mesh.labels import equal_rows
from voxmodel.octree.contacts import exposed_faces
from voxmodel.octree.lookup import are_set
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import OCTANTS
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.limits import require_memory

_AXIS_BITS = (4, 2, 1)  # Of an octant's number.
_FACE_BYTES = 600


def voxel_faces(tree: Octree, clearance: float) -> tuple[Floats, Ints]:
    """The points, in voxels from the low corner of their box, and the triangles."""
    require_memory(_FACE_BYTES * sum(exposed_faces(tree)), "the blocky mesh", "Use a larger voxel")
    corners, normals = _rectangles(tree)
    # Each rectangle's outline as steps of one voxel, counter-clockwise.
    spans = (np.roll(corners, -1, axis=1) - corners).reshape(-1, 3)
    lengths, headings = np.abs(spans).sum(axis=1), np.sign(spans)
    sides = np.arange(len(spans)).repeat(lengths)
    taken = np.arange(len(sides)) - (lengths.cumsum() - lengths)[sides]
    nodes = corners.reshape(-1, 3)[sides] + taken[:, None] * headings[sides]

    # The voxel behind each step, the one beside that, and the one that shares only the step with it.
    normals = normals.repeat(4, axis=0)
    inwards = np.cross(normals, headings)
    octants = (headings + inwards - normals > 0)[sides]
    beside = nodes - 1 + octants - inwards[sides]
    is_pinched = are_set(tree, beside + normals[sides]) & ~are_set(tree, beside)

    same = equal_rows(nodes)
    is_stop = same.total((taken == 0) | is_pinched) > 0
    patterns = np.zeros(len(is_stop), np.int64)
    for octant, offset in enumerate(OCTANTS):
        patterns[is_stop] += are_set(tree, nodes[same.firsts[is_stop]] - 1 + offset).astype(int) << octant
    (stops,) = np.nonzero(is_stop[same.labels])
    sides, is_pinched = sides[stops], is_pinched[stops]
    axes = np.abs(normals).argmax(axis=1)[sides]
    nodes = nodes[stops] - tree.extent[0]
    points = nodes + clearance * _leanings()[patterns[same.labels[stops]], octants[stops] @ _AXIS_BITS, axes]

    # Both ends of a pinched edge may belong to one sheet, so it is parted in its middle too.
    (pinched,) = np.nonzero(is_pinched)
    halfway = nodes[pinched] + (headings / 2 + clearance * (inwards - normals))[sides[pinched]]
    points, sides = (
        np.insert(points, pinched + 1, halfway, axis=0),
        np.insert(sides, pinched + 1, sides[pinched]),
    )
    vertices = equal_rows(points + 0.0)
    return points[vertices.firsts], vertices.labels[_triangles(sides)]


def _rectangles(tree: Octree) -> tuple[Ints, Ints]:
    """Their corners, of shape (n, 4, 3), and normals. Faces join into rows, and equal rows into rectangles."""
    voxels, facing = tree.faces()
    corners, normals = [], []
    for axis, sign in itertools.product(range(3), (1, -1)):
        order = [axis, (axis + sign) % 3, (axis - sign) % 3]
        layer, u, v = voxels[facing[:, axis] == sign][:, order].T
        layer, u, v0, v1 = _runs(layer, u, v)
        layer, v0, v1, u0, u1 = _runs(layer, v0, v1, u)
        found = np.array([[layer + (sign > 0), *at] for at in ((u0, v0), (u1, v0), (u1, v1), (u0, v1))])
        corners.append(found.transpose(2, 0, 1)[..., np.argsort(order)])
        normals.append(np.tile(sign * np.eye(3, dtype=np.int64)[axis], (len(layer), 1)))
    return np.concatenate(corners), np.concatenate(normals)


def _runs(*columns: Ints) -> list[Ints]:
    """Joins the items that differ only by steps of 1 in the last column, which becomes a start and an end."""
    order = np.lexsort(columns[::-1])
    *keys, along = (column[order] for column in columns)
    is_first: Bools = np.ones(len(along), bool)
    is_first[1:] = (np.diff(along) != 1) | np.diff(keys).any(axis=0)
    return [*(key[is_first] for key in keys), along[is_first], along[np.roll(is_first, -1)] + 1]


def _triangles(sides: Ints) -> Ints:
    """Two fans for each outline, each from a point that is in line with none of the steps that it faces."""
    bounds = np.searchsorted(sides, np.arange(0, sides[-1] + 2, 2))
    steps, halves = np.arange(len(sides)), sides // 2
    apexes = bounds[(halves ^ 1) + 1] - 1  # The last point of the other half.
    return np.column_stack([steps, steps + 1, apexes])[steps + 1 < bounds[halves + 1]]


@functools.cache
def _leanings() -> Floats:
    """By the pattern of the eight voxels at a node, and a face there (its voxel and axis): where its sheet leans.

    That is towards the middle of the sheet's faces, or nowhere if the node has only one sheet.
    """
    table = np.zeros((256, 8, 3, 3))
    for pattern in range(256):
        sheets = _sheets([bool(pattern >> octant & 1) for octant in range(8)])
        for sheet in sheets if len(sheets) > 1 else ():
            octants, axes = np.array(sorted(sheet)).T
            table[pattern, octants, axes] = ((2 * OCTANTS[octants] - 1) * (1 - np.eye(3)[axes])).mean(axis=0)
    return table


def _sheets(solid: list[bool]) -> list[set[tuple[int, int]]]:
    sheets: list[set[tuple[int, int]]] = []
    for octant, (axis, across) in itertools.product(range(8), itertools.permutations(range(3), 2)):
        front, beside = _AXIS_BITS[axis], octant ^ _AXIS_BITS[across]
        if solid[octant] and not solid[octant ^ front]:
            onward = (beside ^ front, across) if solid[beside ^ front] else (beside, axis)
            linked = {(octant, axis), onward if solid[beside] else (octant, across)}
            joined = linked.union(*(sheet for sheet in sheets if sheet & linked))
            sheets = [*(sheet for sheet in sheets if not sheet & linked), joined]
    return sheets
