"""The spaces that two-sided faces enclose, found by sorting the faces around each edge.

Such faces cancel in a winding number, just as the wall between two bodies does.
"""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.labels import components
from voxmodel.mesh.surface import Surface, lengths
from voxmodel.runtime.arrays import Floats, Ints


class Cells(NamedTuple):
    faces: Ints  # Closed, and facing outward. Walls between two cells are left out.
    guesses: Floats  # A point on each cell that others surround, and that may be a void between them.


def two_sided_cells(surface: Surface, wanted: Ints, thinnest: float) -> Cells:
    """The cells that have any of the `wanted` faces."""
    twins = surface.twins
    pairs = (np.bincount(twins.labels) - np.abs(twins.total(surface.handedness))) / 2
    faces, pairs = surface.faces[twins.firsts[pairs > 0]], pairs[pairs > 0]
    count = len(faces)
    if not count:
        return Cells(faces, np.empty((0, 3)))
    both = Surface(surface.vertices, np.vstack([faces, faces[:, ::-1]]))
    cells = components(2 * count, *_next_around_edges(both))
    corners = both.vertices[both.faces[:, 0]]
    volumes = (
        cells.total(np.einsum("ij,ij->i", corners - corners[cells.firsts][cells.labels], both.normals)) / 6
    )
    same = Surface(surface.vertices, np.vstack([wanted, faces])).twins
    is_wanted = same.firsts[same.labels[len(wanted) :]] < len(wanted)
    chosen = (volumes > thinnest * cells.total(both.areas)) & (cells.total(np.tile(is_wanted, 2)) > 0)

    kept = chosen[cells.labels]
    is_wall = kept & np.roll(kept, count)
    # Two bodies would each have brought both sides of the wall between them.
    enclosed = (cells.total(kept & ~is_wall) == 0) & (cells.total(is_wall & np.tile(pairs < 2, 2)) > 0)
    return Cells(both.faces[kept & ~is_wall], corners[cells.firsts[enclosed]])


def _next_around_edges(both: Surface) -> tuple[Ints, Ints]:
    """Pairs of faces that meet at an edge, with the same space behind them. `both` has each face both ways."""
    vertices, edges = both.vertices, both.edges
    axes = (vertices[both.ends] - vertices[both.starts]) * both.senses[:, None]
    axes /= lengths(axes)[:, None]
    # The two ways of a face must get the very same angle, so it is taken from the third corner.
    thirds = both.faces.take([2, 0, 1], axis=1).ravel()
    arms = np.cross(axes, vertices[thirds] - vertices[np.minimum(both.starts, both.ends)])
    zero = arms[edges.firsts[edges.labels]]
    angles = np.arctan2((np.cross(zero, arms) * axes).sum(axis=1), (zero * arms).sum(axis=1))
    # A face that runs up the edge looks towards larger angles, so the space behind it comes before it.
    order = np.lexsort((-both.senses, thirds, angles, edges.labels))
    ends = both.valence.cumsum()
    following = np.arange(1, len(order) + 1)
    following[ends - 1] = ends - both.valence
    return order[1::2] // 3, order[following[1::2]] // 3
