"""The places within a window where one universe has two cells, or none."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.transport.arrangement import GLANCE, Arrangement
from voxmodel.analysis.transport.extent import Extents, rounding_in
from voxmodel.query.pieces import Piece
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.transport.regions import (
    Window,
    both,
    box_region,
    corners,
    flat_box,
    narrowed,
    simplifier,
)
from voxmodel.solids.transport.surfaces import Box, common, hull
from voxmodel.solids.transport.universes import Cell, Universe

_FURTHER = (
    10,
    1000,
)  # Times the model's size: how far an undefined region is followed before it counts as endless.
_PIECES_ASKED = 24  # For the cells beside an undefined region.


class Finding(NamedTuple):
    """In the universe's coordinates. `cells` are the two that overlap, or those found beside an undefined region."""

    cells: tuple[Cell, ...]
    windows: list[Window]
    box: Box
    point: Floats
    depth: float  # 0 if it could be neither proved nor ruled out.
    is_endless: bool = False


def _finding(around: Arrangement, cells: tuple[Cell, ...], pieces: list[Piece]) -> Finding:
    best, windows = (
        max(pieces, key=lambda piece: piece.depth),
        [narrowed(*around.window(piece), 0.0) for piece in pieces],
    )
    boxes = [common(flat_box(piece.box), window.box) for piece, window in zip(pieces, windows) if window]
    return Finding(
        cells, list(filter(None, windows)), hull(boxes or [flat_box(best.box)]), best.point, best.depth
    )


def _cells_in(universe: Universe, box: Box) -> dict[Cell, Solid]:
    wider = corners(box) + 0.02 * np.ptp(corners(box), axis=0).max() * OUTWARD
    simplified = simplifier(flat_box(wider), 0.0)
    return {
        cell: region.solid for cell in universe.cells if not (region := simplified(cell.region)).is_nowhere
    }


def _in_two(solids: list[Solid]) -> Solid:
    """By halves, which takes a few nodes for each solid."""
    groups = [(solid, union()) for solid in solids]
    while len(groups) > 1:
        joined = [(a | c, union(b, d, a & c)) for (a, b), (c, d) in zip(groups[::2], groups[1::2])]
        groups = joined + groups[2 * len(joined) :]
    return groups[0][1]


def _mask(window: Window) -> Solid:
    return both(box_region(window.box), window.region).solid


def overlaps_in(universe: Universe, window: Window, slack: float) -> list[Finding]:
    present = _cells_in(universe, window.box)
    if len(present) < 2:
        return []
    cells, solids = list(present), list(present.values())
    around = Arrangement([_in_two(solids) & _mask(window), *solids], window.box, slack)
    by_pair = defaultdict(list)
    for piece in around.pieces(*range(len(cells) + 1)):
        for pair in itertools.combinations(piece.tags, 2):
            by_pair[pair].append(piece)
    return [_finding(around, (cells[a - 1], cells[b - 1]), by_pair[a, b]) for a, b in sorted(by_pair)]


def gaps_in(universe: Universe, window: Window, extents: Extents, slack: float) -> list[Finding]:
    """Beyond a boundary surface or a cell of importance 0, only those that a particle can reach count."""
    if not universe.boundaries and not any(cell.is_outside for cell in universe.cells):
        return _gaps(universe, window.box, _mask(window), None, slack)
    inside = extents.inside(universe)
    return _gaps(universe, hull([window.box, extents.near(inside)]), _mask(window), inside, slack)


def gaps_around(root: Universe, box: Box, extents: Extents) -> list[Finding]:
    """Wherever they are, for a model that lies in `box`."""
    nearest = found = _gaps(root, box, None, extents.inside(root), rounding_in(box))
    for factor in _FURTHER:
        if not any(each.is_endless for each in found):
            break
        wider = flat_box(corners(box) + factor * np.ptp(corners(box), axis=0).max() * OUTWARD)
        found = _gaps(root, wider, None, extents.inside(root), rounding_in(wider))
    return nearest if any(each.is_endless for each in found) else found


def _gaps(
    universe: Universe, box: Box, mask: Solid | None, inside: list[Cell] | None, slack: float
) -> list[Finding]:
    """`inside` is given if a gap counts only where one of those cells leads to it."""
    present, is_inside = _cells_in(universe, box), set(inside or ())
    is_open, mask = mask is None, mask or ~union()
    gap, boundaries = ~union(*present.values()), universe.boundaries if inside is not None else []
    live = union(*(solid for cell, solid in present.items() if cell in is_inside))
    solids = [gap & mask if inside is None else gap, mask, *boundaries, live, *present.values()]
    around = Arrangement(solids, box, slack + rounding_in(box))
    closed = range(2, 2 + len(boundaries))
    chambers = defaultdict(list)
    for piece in around.pieces(*range(closed.stop)):
        chambers[tuple(tag for tag in piece.tags if tag in closed)].append(piece)
    found = []
    for joined in itertools.chain.from_iterable(map(around.components, chambers.values())):
        shown = [piece for piece in joined if 1 in piece.tags]
        is_reached = bool(shown) and (inside is None or around.borders(joined, closed.stop, closed))
        if is_reached is not False:
            asked = sorted(shown, key=lambda piece: -len(piece.sides))[:_PIECES_ASKED]
            beside = (
                cell
                for index, cell in enumerate(present, closed.stop + 1)
                if around.borders(asked, index, closed, GLANCE)
            )
            finding = _finding(around, tuple(beside), shown)
            reaches_out = (
                (corners(finding.box) - corners(box)) * OUTWARD > 1e-3 * np.ptp(corners(box), axis=0)
            ).any()
            found.append(
                finding._replace(
                    depth=finding.depth if is_reached else 0.0, is_endless=bool(is_open and reaches_out)
                )
            )
    return found
