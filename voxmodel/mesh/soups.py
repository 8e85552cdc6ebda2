"""Soups: patches that enclose something only together, across gaps too wide to be cracks.

A lid on each patch would leave nothing. So the gaps are welded if that closes them, and otherwise the generalized
winding number says what is inside. Both are guesses.
"""

import numpy as np

from voxmodel.mesh.enclosure import enclosure
from voxmodel.mesh.generalized_winding import WindingField
from voxmodel.mesh.leeway import NO_LEEWAY
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.probes import points_behind, spread_over
from voxmodel.mesh.rounding import Rounding
from voxmodel.mesh.surface import Surface, lengths
from voxmodel.mesh.weld import Welded, weld
from voxmodel.mesh.wording import counted
from voxmodel.runtime.arrays import Floats, Ints

_PROBES = 31
_NEAR, _FAR = 1e-3, 2.0  # Their depths, in sizes of a triangle.
_ONE_PATCH = 0.8  # Of the open area. With that much in one, the rest are only its fragments.
_CLOSED = 0.1  # How far the mean of the winding numbers on both sides of a closed surface may be from a half.
_WIDEST_GAP = 2e-3  # Of the mesh's size.
_LEFT_OPEN = 0.02  # Of the length of the rims.


def without_soup(welded: Welded) -> Welded:
    """`welded` itself if it has none."""
    surface = welded.surface
    if not len(surface.open_sides):
        return welded
    patches = surface.bodies.labels[surface.faces[:, 0]]
    is_open = np.zeros(len(surface.bodies.firsts), bool)
    is_open[patches[_lone_sides(surface) // 3]] = True
    loose = np.flatnonzero(is_open[patches])
    areas = np.bincount(patches[loose], surface.areas[loose])
    if not len(loose) or areas.max() >= _ONE_PATCH * areas.sum():
        return welded
    probes = spread_over(surface, loose, _PROBES)
    alone = np.concatenate(
        [
            _openness(surface, np.flatnonzero(patches == patch), probes[patches[probes] == patch])
            for patch in np.unique(patches[probes])
        ]
    )
    if np.quantile(alone, 0.75) < _CLOSED:  # Bodies that each have holes.
        return welded

    start = f"the mesh is {counted(int(np.count_nonzero(areas)), 'loose piece')}"
    given = welded.before or surface  # T-junctions that were found by chance leave edges too short to move.
    wide = weld(Mesh(given.vertices, given.faces), Rounding(uncertainty=_WIDEST_GAP / 4 * welded.size))
    if _rim_length(wide.surface) <= _LEFT_OPEN * _rim_length(surface):
        doubt = f"{start}, which were joined by moving them up to {wide.leeway.farthest:.2g}"
        return welded._replace(surface=wide.surface, leeway=NO_LEEWAY, doubts=(doubt,))
    # Just behind a piece that is far out of line with its neighbours, the gaps around it dominate.
    together = min((_openness(surface, loose, probes, depth) for depth in (_NEAR, _FAR)), key=np.mean)
    if np.median(together) > 2 * _CLOSED or together.mean() > alone.mean() / 2:
        return welded
    found, cell = enclosure(Surface(surface.vertices, surface.faces[loose]))
    if not len(found.faces):
        return welded
    faces = np.vstack([surface.faces[~is_open[patches]], found.faces + len(surface.vertices)])
    doubt = f"{start}, so its inside was guessed from the generalized winding number, in cells of {cell:.2g}"
    closed = Surface(np.vstack([surface.vertices, found.vertices]), faces)
    return welded._replace(surface=closed, leeway=NO_LEEWAY, doubts=(doubt,))


def _lone_sides(surface: Surface) -> Ints:
    """A face that is turned, or repeated, also leaves sides open, but no gap."""
    ends = np.sort(
        np.stack([surface.faces, np.roll(surface.faces, -1, axis=1)], axis=2).reshape(-1, 2), axis=1
    )
    _, firsts, counts = np.unique(ends @ (len(surface.vertices), 1), return_index=True, return_counts=True)
    return np.asarray(firsts[counts == 1])


def _openness(surface: Surface, faces: Ints, probes: Ints, depth: float = _NEAR) -> Floats:
    """At each of the faces `probes`: 0 if `faces` enclose one side of it, and up to a half if they enclose neither."""
    depths = depth * np.sqrt(surface.areas[probes])
    points = points_behind(surface, np.tile(probes, 2), np.concatenate([depths, -depths]))
    means = WindingField(surface.vertices[surface.faces[faces]])(points).reshape(2, -1).mean(axis=0)
    return np.asarray(np.abs(means % 1 - 0.5))


def _rim_length(surface: Surface) -> float:
    return float(lengths(np.diff(surface.vertices[surface.rim], axis=1)[:, 0]).sum())
