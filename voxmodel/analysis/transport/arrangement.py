"""Some regions of one universe, lowered together, and the pieces that their surfaces cut them into."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.integrate.tiling import with_margins
from voxmodel.query.pieces import Finder, Piece
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.bounds import OUTWARD, meeting_pairs
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.transport.regions import Region, Window, both, corners, flat_box
from voxmodel.solids.transport.surfaces import Box, Surface

GLANCE = 0.004  # Of the budget, for what no verdict rests on.
_FEW_PIECES, _ALL_PIECES = 30, 1e9
_NEAR = 1e-6  # Of the box. A piece's own box is that of its inside, which stops short of a sharp edge.


def lowered(solids: Sequence[Solid], box: Floats) -> tuple[Instances, Model]:
    """With an output for each solid."""
    placed = Instances(union(*solids))
    return placed, lower(placed, box, outputs=placed.flat.members(len(solids)))


class Arrangement:
    """The solids are made of `Surface`s, and are known by their places in the list."""

    def __init__(self, solids: Sequence[Solid], box: Box, slack: float) -> None:
        self.box = with_margins(corners(box))
        placed, model = lowered(solids, self.box)
        self._surfaces, self.finder = cast(list[Surface], placed.flat.leaves), Finder(model, slack)
        self._near = _NEAR * float(np.ptp(self.box, axis=0).max()) * OUTWARD

    def pieces(self, *regions: int) -> list[Piece]:
        return self.finder.pieces(regions, self.box)

    def is_reached(self, region: int, start: int, boundaries: Sequence[int]) -> bool:
        """Whether one region may border another. A few of its pieces usually show that."""
        tries = (self.finder.pieces([region], self.box, enough) for enough in (_FEW_PIECES, _ALL_PIECES))
        return any(self.borders(pieces, start, boundaries) is not False for pieces in tries)

    def window(self, piece: Piece) -> Window:
        sides = (Region(self._surfaces[side >> 1], bool(side & 1)) for side in piece.sides)
        return Window(flat_box(piece.cell), both(*sides))

    def borders(
        self, pieces: Sequence[Piece], region: int, boundaries: Sequence[int], effort: float = 1.0
    ) -> bool | None:
        """Whether a region lies against the pieces, other than across the `boundaries`; None if that stays in doubt."""
        closed = {self.finder.surface_of(each) for each in boundaries}
        faces = [(piece, side) for piece in pieces for side in piece.sides if side >> 1 not in closed]
        # A glance at each face usually finds one that shows it.
        for share in sorted({GLANCE, effort}):
            doubtful = []
            for face in faces:
                if found := self.finder.borders(*face, region, share):
                    return True
                doubtful += [face] * (found is None)
            faces = doubtful
        return None if faces or any(not (piece.depth or piece.sides) for piece in pieces) else False

    def components(self, pieces: Sequence[Piece]) -> list[list[Piece]]:
        """The sets of pieces that are joined."""
        leaders = list(range(len(pieces)))

        def leader(index: int) -> int:
            while leaders[index] != index:
                leaders[index] = index = leaders[leaders[index]]
            return index

        boxes = np.array([piece.box for piece in pieces]).reshape(-1, 2, 3) + self._near
        for one, other in meeting_pairs(boxes):
            shared = np.array([boxes[[one, other], 0].max(axis=0), boxes[[one, other], 1].min(axis=0)])
            if (
                leader(one) != leader(other)
                and self.finder.touches(pieces[one], pieces[other], shared, GLANCE) is not False
            ):
                leaders[leader(one)] = leader(other)
        found: dict[int, list[Piece]] = {}
        for index, piece in enumerate(pieces):
            found.setdefault(leader(index), []).append(piece)
        return list(found.values())
