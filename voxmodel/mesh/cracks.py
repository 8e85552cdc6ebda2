"""Searching the open edges of a mesh for vertices that nearly meet each other, or an edge."""

import numpy as np

from voxmodel.mesh.surface import Surface, lengths
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.vectors import SKEW

# Where triangles lie in a heap the searches are quadratic, so they give up. What stays open counts as a hole.
_LONGEST_SWEEP = 10_000
_NEIGHBOURS_EACH = 50
_MOST_PAIRS = 50_000_000
_MANY = 20_000
_BATCH = 256  # Edges.


def near_pairs(points: Floats, reach: Floats) -> tuple[Ints, Ints]:
    """The pairs that are within each other's reach, found by a sweep along one direction."""
    heights = (points - points[0]) @ SKEW
    order = np.argsort(heights, kind="stable")
    heights, points, reach = heights[order], points[order], reach[order]
    if len(points) > _MANY and (found := _pairs_in_a_crowd(points, reach, heights)) is not None:
        return order[found[0]], order[found[1]]
    pairs = [np.empty((2, 0), np.int64)]
    behind = np.arange(len(points))
    allowed = _NEIGHBOURS_EACH * len(points)
    for gap in range(1, _LONGEST_SWEEP):
        behind = behind[behind + gap < len(points)]
        behind = behind[heights[behind + gap] - heights[behind] <= reach[behind]]
        if not len(behind) or allowed < 0:
            break
        ahead = behind + gap
        near = lengths(points[ahead] - points[behind]) <= np.minimum(reach[ahead], reach[behind])
        pairs.append(np.array([behind[near], ahead[near]]))
        allowed -= int(near.sum())
    first, second = order[np.hstack(pairs)]
    return first, second


def _pairs_in_a_crowd(points: Floats, reach: Floats, heights: Floats) -> Ints | None:
    """Where a sweep would pass many points for each that it finds. None if it is the better way after all."""
    from scipy.spatial import KDTree

    sample, radius = slice(None, None, len(points) // 1000), np.quantile(reach, 0.9)
    if np.mean(heights.searchsorted(heights[sample] + reach[sample]) - np.arange(len(points))[sample]) < 16:
        return None
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    if tree.query_ball_point(points[sample], radius, return_length=True).mean() > _NEIGHBOURS_EACH:
        return None
    a, b = pairs = tree.query_pairs(radius, output_type="ndarray").T
    return np.asarray(pairs[:, lengths(points[a] - points[b]) <= np.minimum(reach[a], reach[b])])


def points_on_open_edges(
    surface: Surface, points: Floats, reach: Floats, margin: float
) -> tuple[Ints, Ints, Floats]:
    """Side, point and distance of each T-junction that is `margin` from the ends, in order along the side."""
    from scipy.spatial import KDTree

    sides = surface.edges.firsts[surface.imbalance != 0]
    origins = surface.vertices[surface.starts[sides]]
    steps = surface.vertices[surface.ends[sides]] - origins
    spans, tree, middles = lengths(steps), KDTree(points), origins + steps / 2
    batches = np.array_split(np.arange(len(sides)), len(sides) // _BATCH + 1)
    allowed = _MOST_PAIRS + _NEIGHBOURS_EACH * len(sides)
    for batch in batches:
        allowed -= tree.query_ball_point(middles[batch], spans[batch] / 2, return_length=True).sum()
        if allowed < 0:
            return sides[:0], sides[:0], np.empty(0)

    def hits_on(batch: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        nearby = tree.query_ball_point(middles[batch], spans[batch] / 2)
        edge = np.repeat(batch, [len(found) for found in nearby])
        point = np.concatenate(nearby).astype(np.int64)
        offsets = points[point] - origins[edge]
        along = np.einsum("ij,ij->i", offsets, steps[edge]) / spans[edge]
        distances = lengths(offsets - steps[edge] * (along / spans[edge])[:, None])
        from_ends = np.minimum(along, spans[edge] - along)
        hits = (distances <= reach[point]) & (from_ends > np.maximum(distances, margin))
        return edge[hits], point[hits], along[hits], distances[hits]

    edge, point, along, distances = map(np.concatenate, zip(*map(hits_on, batches)))
    order = np.argsort(along, kind="stable")
    return sides[edge[order]], point[order], distances[order]
