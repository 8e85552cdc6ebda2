"""Where the winding number of a repaired mesh may not be what its author meant."""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.labels import members
from voxmodel.mesh.probes import points_behind, spread_over, spread_to_tips, windings_of
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Floats, Ints

_SAMPLES = 24
_SAMPLES_OF_ALL = 128
_DEPTH = 1e-3  # Of a shell's volume over its area.
_DEEP = 1e-2  # Likewise. The facets of a thin curved wall cross by less.
_COVERED = 1 / 3  # A shell with less material in front of it is a second copy of the surface.


class BuriedShell(NamedTuple):
    """A closed shell that has material on both sides, though it may have been meant for a cavity."""

    point: Floats  # The middle of its box.
    volume: float


def _thicknesses(surface: Surface) -> Floats:
    """Negative for voids, so that a step of this length behind a face goes into its shell."""
    return np.asarray(surface.shell_volumes / np.maximum(surface.shell_areas, 1e-200))


def buried_shells(surface: Surface) -> list[BuriedShell]:
    """Bodies that lie wholly within others, and voids that others fill. The largest comes first."""
    shells, volumes = surface.shells, surface.shell_volumes
    if len(volumes) == 1:
        return []
    depths, expected = _DEPTH * _thicknesses(surface), volumes > 0
    largest = np.zeros(len(volumes))
    np.maximum.at(largest, shells.labels, surface.areas)
    tops = np.flatnonzero(surface.areas == largest[shells.labels])
    seeds = shells.firsts.copy()
    seeds[shells.labels[tops]] = tops
    first_look = windings_of(surface.vertices, surface.faces, points_behind(surface, seeds, depths))
    suspects = np.flatnonzero((first_look > expected) & (depths != 0))
    if not len(suspects):
        return []

    faces_of = members(shells.labels, len(volumes))
    faces, weights = map(
        np.concatenate, zip(*(spread_to_tips(surface, faces_of[each], _SAMPLES) for each in suspects))
    )
    points = np.hstack(
        [
            points_behind(surface, faces, side * depths[shells.labels[faces]], weights).reshape(
                len(suspects), -1, 3
            )
            for side in (1, -1)
        ]
    )
    totals = windings_of(surface.vertices, surface.faces, points.reshape(-1, 3)).reshape(len(suspects), 2, -1)
    found = []
    for index in np.flatnonzero((totals[:, 0, :_SAMPLES] > expected[suspects, None]).mean(axis=1) > 0.75):
        shell = suspects[index]
        own = surface.faces[faces_of[shell]]
        within, around = totals[index]
        if expected[shell]:
            within, around = totals[index] - windings_of(surface.vertices, own, points[index]).reshape(2, -1)
        if (within > 0).all() and (around[:_SAMPLES] > 0).mean() >= _COVERED:
            corners = surface.vertices[own.ravel()]
            found.append(
                BuriedShell((corners.min(axis=0) + corners.max(axis=0)) / 2, abs(float(volumes[shell])))
            )
    return sorted(found, key=lambda each: -each.volume)


def inside_out(surface: Surface) -> Floats:
    """Points that the mesh winds around backwards, as where a shell passes through itself. Found by sampling."""
    shells = surface.shells
    faces: Ints = spread_over(surface, np.arange(len(surface.faces)), _SAMPLES_OF_ALL)
    depths = -_DEEP * np.abs(_thicknesses(surface))
    points = [points_behind(surface, faces, depths[shells.labels[faces]])]
    if len(voids := np.flatnonzero(surface.shell_volumes < 0)):
        faces_of = members(shells.labels, len(depths))
        faces, weights = map(
            np.concatenate, zip(*(spread_to_tips(surface, faces_of[each], 0) for each in voids))
        )
        points.append(points_behind(surface, faces, depths[shells.labels[faces]], weights))
    tried = np.vstack(points)
    return np.unique(tried[windings_of(surface.vertices, surface.faces, tried) < 0], axis=0)
