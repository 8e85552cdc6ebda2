"""A body within one convex cell, as a Boolean function of the round surfaces that pass through the cell."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.brep.body import CYLINDER, TORUS
from voxmodel.brep.fragments import has_tangent_edge
from voxmodel.brep.geometry import signed_distance
from voxmodel.brep.sweep import BARE, RIM, SOLID_BEYOND, SOLID_WITHIN, Trimmed, sweep
from voxmodel.mesh.bvh import Bvh
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import allocating_kernel
from voxmodel.runtime.vectors import along, row, sub

MOST_SURFACES = 5
_WITNESSES = 24
_REACHES = (0.8193, 0.9671)  # Of the way from the centre to an edge.
_RIMS_ACROSS = 20  # A cell that is this many times as wide as a gap is not parted by a rim alone.


class Branch(NamedTuple):
    """`within` holds on the negative side of a round surface, and `beyond` on the other."""

    surface: Array  # One row.
    within: "Logic"
    beyond: "Logic"


Logic: TypeAlias = Branch | bool


class Cell(NamedTuple):
    planes: Floats
    edges: Floats
    pieces: Array


def logic_in(cell: Cell, carriers: Ints, trimmed: Trimmed, facets: Bvh) -> Logic | None:
    """For a cell whose only faces are on the round `carriers`. None if their sides do not tell the body apart."""
    fragments = trimmed.fragments
    if not len(carriers):
        states = set(
            _witnesses(cell.edges, fragments.surfaces[:0], cell.pieces, fragments.rows, facets)[:, 1].tolist()
        )
        return bool(states.pop()) if len(states) == 1 else None
    # No side of one surface changes at an edge where it is tangent to the other.
    if len(carriers) > MOST_SURFACES or (
        len(carriers) > 1 and has_tangent_edge(fragments, cell.pieces, cell.planes)
    ):
        return None
    numbers = cell.pieces["fragment"]
    faces, firsts = np.unique(fragments.rows["face"][numbers], return_index=True)
    members = np.column_stack([faces, np.searchsorted(carriers, fragments.rows["carrier"][numbers[firsts]])])
    surfaces = fragments.surfaces[carriers]
    found = _solved(cell, surfaces, members, trimmed, facets)
    cores = surfaces[surfaces["kind"] == TORUS]
    if found is None and 0 < len(cores) <= MOST_SURFACES - len(surfaces):
        # A fillet is on the inner or the outer half of its torus, and only a cylinder parts those all round.
        cores["kind"], cores["minor"] = CYLINDER, 0.0
        found = _solved(
            cell, np.concatenate([surfaces, cores], dtype=surfaces.dtype), members, trimmed, facets
        )
    return found


def _solved(cell: Cell, surfaces: Array, members: Ints, trimmed: Trimmed, facets: Bvh) -> Logic | None:
    """A region is known by the surfaces that it is within, as bits."""
    met = sweep(trimmed, cell.planes, cell.edges, surfaces, members, cell.pieces)
    witnesses = _witnesses(cell.edges, surfaces, cell.pieces, trimmed.fragments.rows, facets)
    facts = list(dict.fromkeys(map(tuple, witnesses.tolist())))
    alike, at_rims = [], []
    for own, beyond in zip(*(each.tolist() for each in np.nonzero(met))):
        seen, within = int(met[own, beyond]), beyond | 1 << own
        facts += [(within, True), (beyond, False)] * bool(seen & SOLID_WITHIN)
        facts += [(within, False), (beyond, True)] * bool(seen & SOLID_BEYOND)
        alike += [(within, beyond), (beyond, within)] * bool(seen & BARE)
        at_rims += [within, beyond] * (seen == RIM)
    states: dict[int, bool] = {}
    for region, state in facts:  # It grows on the way.
        if region not in states:
            states[region] = bool(state)
            facts += [(other, state) for one, other in alike if one == region]
        elif states[region] != state:
            return None
    if not states or any(region not in states for region, _ in alike):
        return None
    if any(region not in states for region in at_rims) and _is_thin(cell, members, trimmed):
        return None
    return _tree(states, surfaces, list(range(len(surfaces))))


def _is_thin(cell: Cell, members: Ints, trimmed: Trimmed) -> bool:
    chords, starts = trimmed.trims[:2]
    margin = max(chords["margin"][starts[face] : starts[face + 1]].max(initial=0) for face in members[:, 0])
    return bool(-(cell.planes @ (*cell.edges[:, 0].mean(axis=0), 1)).max() < _RIMS_ACROSS * margin)


def _tree(states: dict[int, bool], surfaces: Array, remaining: list[int]) -> Logic:
    """Shannon's expansion. A region that the cell does not have may get either state."""
    if len(set(states.values())) == 1:
        return next(iter(states.values()))
    own, *rest = remaining
    within, beyond = (
        {region & ~(1 << own): state for region, state in states.items() if region >> own & 1 == side}
        for side in (1, 0)
    )
    if all(beyond.get(region, state) == state for region, state in within.items()):
        return _tree(within | beyond, surfaces, rest)
    return Branch(surfaces[own : own + 1], _tree(within, surfaces, rest), _tree(beyond, surfaces, rest))


@allocating_kernel
def _witnesses(edges: Floats, surfaces: Array, pieces: Array, fragments: Array, facets: Bvh) -> Ints:
    """Rows of a region and its state, from points of the cell that are too far from its faces for the facets to err."""
    centre, deviation = (0.0, 0.0, 0.0), 0.0
    for index in range(len(edges)):
        centre = along(centre, row(edges[index], 0), 1 / len(edges))
    for piece in pieces:
        deviation = max(deviation, fragments[piece.fragment].deviation)
    found, count = np.empty((_WITNESSES, 2), np.int64), 0
    for stop in range(_WITNESSES):
        start, end = (
            row(edges[stop * len(edges) // _WITNESSES], 0),
            row(edges[stop * len(edges) // _WITNESSES], 1),
        )
        point = along(
            centre, sub(along(start, sub(end, start), 0.2371), centre), _REACHES[stop % 2] if stop else 0.0713
        )
        region, nearest = 0, math.inf
        for index in range(len(surfaces)):
            distance = signed_distance(surfaces[index], point)
            region, nearest = region | (distance < 0) << index, min(nearest, abs(distance))
        if nearest > 2 * deviation:
            found[count, 0], found[count, 1] = region, winding_number(facets, 0, point, 0.0) > 0
            count += 1
    return found[:count]
