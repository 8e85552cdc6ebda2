"""Surfaces that were given twice with different triangles, such as the two sides of a quadrilateral.

Facing opposite ways they would cancel, and facing one way they would fill the voids behind them. Once they have
the same triangles they are duplicates like any other.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.labels import Groups, members
from voxmodel.mesh.leeway import NO_LEEWAY, Leeway
from voxmodel.mesh.probes import farthest_from
from voxmodel.mesh.surface import Surface, lengths, turned
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.vectors import SKEW

_SIMILAR_AREA = 1.1
_MOST_WARP = 0.25  # Of the root of a quadrilateral's area. Beyond this, its two splits are a tetrahedron.


class _Patches(NamedTuple):
    """Each face once, and turned so that patches with one outline run the same way round it."""

    surface: Surface
    groups: Groups
    outlines: Ints  # A hash of each patch's outline.
    anchors: Floats  # A point that patches with one outline share.
    forward: Ints  # How often each patch was given this way round.
    backward: Ints


def unify(surface: Surface, width: float) -> tuple[Surface, Leeway]:
    """Gives the same triangles to patches that share an outline and are within `width` of each other."""
    if not len(surface.junction_sides) and not _patches_touch(surface):
        return surface, NO_LEEWAY
    patches = _patches(surface)
    copies, originals = _look_alikes(patches)
    if not len(copies):
        return surface, NO_LEEWAY
    gaps = _gaps(patches, copies, originals, width)
    alike = np.isfinite(gaps)
    copies, originals, gaps = copies[alike], originals[alike], gaps[alike]
    if not len(copies):
        return surface, NO_LEEWAY

    single, labels = patches.surface, patches.groups.labels
    faces = [surface.faces[~np.isin(labels, copies)[surface.twins.labels]]]
    for counts, order in ((patches.forward, [0, 1, 2]), (patches.backward, [0, 2, 1])):
        times = np.bincount(originals, counts[copies], len(counts)).astype(np.int64)
        faces.append(single.faces[:, order].repeat(times[labels], axis=0))
    widest = np.zeros(len(patches.outlines))
    np.maximum.at(widest, originals, gaps)
    moved = widest[labels] > 0
    distances = widest[labels[moved]]
    leeway = Leeway(single.vertices[single.faces[moved]], distances, distances * single.areas[moved])
    return Surface(surface.vertices, np.vstack(faces)), leeway


def _patches_touch(surface: Surface) -> bool:
    patches = surface.patches[0]
    if len(patches.firsts) == 1:
        return False
    owners = np.empty(len(surface.vertices), np.int64)
    owners[surface.faces] = patches.labels[:, None]
    return bool((owners[surface.faces] != patches.labels[:, None]).any())


def _patches(surface: Surface) -> _Patches:
    vertices, twins = surface.vertices, surface.twins
    single = Surface(vertices, surface.faces[twins.firsts])
    groups, opposed = single.patches
    count, side_patch = len(groups.firsts), groups.labels.repeat(3)
    rim = np.flatnonzero((single.valence != 2)[single.edges.labels])
    hashes = np.random.default_rng(0).integers(1, 1 << 62, len(single.valence))[single.edges.labels[rim]]
    outlines = np.zeros(count, np.int64)
    np.add.at(
        outlines, side_patch[rim], np.where((single.senses[rim] > 0) != opposed[rim // 3], hashes, -hashes)
    )

    # A closed patch has no outline, so its outermost vertex stands for one.
    is_closed = outlines == 0
    corners = np.union1d(rim, np.flatnonzero(is_closed[side_patch]))
    corners = corners[np.argsort((vertices @ SKEW)[single.starts[corners]], kind="stable")]
    outermost = np.zeros(count, np.int64)
    outermost[side_patch[corners]] = single.starts[corners]
    anchors = vertices[outermost]
    volumes = groups.total(np.where(opposed, -1, 1) * _cones(single, anchors[groups.labels]))
    turn = opposed != np.where(is_closed, volumes < 0, outlines < 0)[groups.labels]

    agrees = surface.handedness == (single.handedness * np.where(turn, -1, 1))[twins.labels]
    weights = single.areas + np.finfo(float).tiny
    forward, backward = (
        np.rint(groups.total(weights * twins.total(way)) / groups.total(weights)).astype(np.int64)
        for way in (agrees, ~agrees)
    )
    forward[forward + backward == 0] = 1
    outlines = np.where(is_closed, outermost, np.abs(outlines))
    return _Patches(
        Surface(vertices, turned(single.faces, turn)), groups, outlines, anchors, forward, backward
    )


def _cones(surface: Surface, apexes: Floats) -> Floats:
    offsets = surface.vertices[surface.faces[:, 0]] - apexes
    return np.asarray(np.einsum("ij,ij->i", offsets, surface.normals) / 6)


def _look_alikes(patches: _Patches) -> tuple[Ints, Ints]:
    """Patches, and for each one with the same outline, about the same area and no more triangles."""
    areas = patches.groups.total(patches.surface.areas)
    order = np.lexsort((areas, patches.outlines))
    starts = np.ones(len(order), bool)
    starts[1:] = (np.diff(patches.outlines[order]) != 0) | (
        areas[order[1:]] > _SIMILAR_AREA * areas[order[:-1]]
    )
    order = order[np.lexsort((np.bincount(patches.groups.labels)[order], starts.cumsum()))]
    return order[~starts], order[starts][starts.cumsum() - 1][~starts]


def _gaps(patches: _Patches, copies: Ints, originals: Ints, width: float) -> Floats:
    """How far each of `copies` is from its original, or infinity if it is another surface."""
    surface, groups = patches.surface, patches.groups
    areas, anchors = groups.total(surface.areas), patches.anchors[groups.labels]
    normals = np.column_stack([groups.total(column) for column in surface.normals.T])
    spans = lengths(normals)
    normals /= np.maximum(spans, np.finfo(float).tiny)[:, None]
    heights = np.einsum(
        "ijk,ik->ij", surface.vertices[surface.faces] - anchors[:, None], normals[groups.labels]
    )
    low, high = np.zeros((2, len(areas)))
    np.minimum.at(low, groups.labels, heights.min(axis=1))
    np.maximum.at(high, groups.labels, heights.max(axis=1))

    gaps = np.maximum(high[copies], high[originals]) - np.minimum(low[copies], low[originals])
    is_quadrilateral = np.bincount(groups.labels)[copies] == 2
    allowed = np.maximum(width, is_quadrilateral * _MOST_WARP * np.sqrt(areas[copies]))
    gaps[(gaps > allowed) | (spans[copies] <= areas[copies])] = np.inf

    volumes = groups.total(_cones(surface, anchors))
    curved = np.isinf(gaps) & (np.abs(volumes[copies] - volumes[originals]) <= width * areas[copies])
    faces_of = members(groups.labels, len(areas)) if curved.any() else []
    for pair in np.flatnonzero(curved):
        one, other = (surface.vertices[surface.faces[faces_of[each[pair]]]] for each in (copies, originals))
        if (gap := max(farthest_from(one, other).max(), farthest_from(other, one).max())) <= width:
            gaps[pair] = gap
    return np.asarray(gaps)
