"""Closed surfaces that lie within another body. One that faces inward is its cavity; any other may be meant as one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.probes import points_behind, spread_over, windings
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Part
from voxmodel.solids.flatten import flatten
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.solids.solid import Solid, difference

_PROBES = 500
_NOISE = 1e-7  # Of a body's size.


class Shell(NamedTuple):
    part: Part[Solid]
    is_surface: bool  # And not a solid, as far as its file says.
    faces_inward: bool


def with_cavities(path: str, shells: list[Shell]) -> tuple[list[Part[Solid]], list[str]]:
    """The parts that are left, and any doubt."""
    if len(shells) < 2 or not any(shell.is_surface for shell in shells):
        return [shell.part for shell in shells], []
    boxes = np.array([shell.part.solid.bounds for shell in shells])
    sizes, cavities, unsure = np.ptp(boxes, axis=1), dict[int, list[int]](), []
    for index in (index for index, shell in enumerate(shells) if shell.is_surface):
        margin = 0.01 * sizes[index].max()
        holds = ((boxes[:, 0] - margin <= boxes[index, 0]) & (boxes[index, 1] <= boxes[:, 1] + margin)).all(
            axis=1
        )
        holds[index] = False
        around = sorted(np.flatnonzero(holds).tolist(), key=lambda other: sizes[other].prod())
        host, share = _host(shells[index].part.solid, {other: shells[other].part.solid for other in around})
        if host is None:
            continue
        if shells[index].faces_inward and not shells[host].faces_inward and share == 1:
            cavities.setdefault(host, []).append(index)
        elif shells[index].faces_inward or not (shells[host].faces_inward and shells[host].is_surface):
            unsure.append(shells[index].part.name)
    taken = {index for indices in cavities.values() for index in indices}
    parts = [
        replace(
            shell.part,
            solid=difference(
                shell.part.solid, *(shells[each].part.solid for each in cavities.get(index, ()))
            ),
        )
        for index, shell in enumerate(shells)
        if index not in taken
    ]
    what = "a closed surface within another body was taken as a solid, but may be a cavity"
    return parts, [
        f"{path}, part {name!r}: {what}" + " (not the only one)" * (len(unsure) > 1) for name in unsure[:1]
    ]


def _facets(solid: Solid) -> tuple[Floats, Surface, float] | None:
    flat = flatten(solid, as_triangles=True)
    if not flat.leaves or not isinstance(leaf := flat.leaves[0], Polyhedron):
        return None
    surface = Surface(placed_vertices(leaf, flat.matrices[0]), leaf.faces)
    return surface.vertices[surface.faces], surface, leaf.deviation * float(flat.norms[0])


def _host(shell: Solid, around: dict[int, Solid]) -> tuple[int | None, float]:
    """The first of them that holds most of what is just outside `shell`, and how much of that."""
    own = _facets(shell) if around else None
    for index, solid in around.items():
        if own is None or (other := _facets(solid)) is None:
            continue
        triangles, surface, deviation = own
        chosen = spread_over(surface, np.arange(len(triangles)), _PROBES)
        reach = deviation + other[2] + _NOISE * np.ptp(surface.vertices, axis=0).max()
        if (windings(other[0], points_behind(surface, chosen, -reach)) > 0).mean() > 0.5:
            return index, float((windings(other[0], points_behind(surface, chosen, reach)) > 0).mean())
    return None, 0.0
