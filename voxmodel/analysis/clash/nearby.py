"""Leaving out of a wide Boolean what is far from a box, so that a pin meets only its own hole in a plate."""

from dataclasses import replace

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Boolean, Operation, Solid, Transformed

_WIDE = 12
_DEEPEST = 12


def moved_box(box: Floats, matrix: Floats) -> Floats:
    centre = matrix[:3, :3] @ box.mean(axis=0) + matrix[:3, 3]
    half = np.abs(matrix[:3, :3]) @ np.ptp(box, axis=0) / 2
    return np.array([centre - half, centre + half])


class Cropper:
    """Remembers the boxes of operands from one call to the next."""

    def __init__(self) -> None:
        self._known: dict[Boolean, tuple[list[Solid], Floats]] = {}

    def near(self, solid: Solid, box: Floats, depth: int = _DEEPEST) -> Solid:
        """A solid that is the same as `solid` within `box`."""
        if depth and isinstance(solid, Transformed):
            inner = self.near(
                solid.solid, moved_box(box, np.asarray(np.linalg.inv(solid.matrix), float)), depth - 1
            )
            return solid if inner is solid.solid else replace(solid, solid=inner)
        if not (depth and isinstance(solid, Boolean)):
            return solid
        operands, boxes = self._operands(solid)
        kept = operands
        if len(boxes):
            meets = ((boxes[:, 0] <= box[1]) & (boxes[:, 1] >= box[0])).all(axis=1)
            meets[0] |= solid.operation is Operation.DIFFERENCE
            kept = [operands[index] for index in np.flatnonzero(meets)]
        # Looking into many operands would cost more than it saves, and without end where they are shared.
        if len(kept) <= _WIDE:
            kept = [self.near(operand, box, depth // 2) for operand in kept]
        unchanged = len(kept) == len(operands) and all(new is old for new, old in zip(kept, operands))
        return solid if unchanged else Boolean(solid.operation, tuple(kept))

    def _operands(self, solid: Boolean) -> tuple[list[Solid], Floats]:
        if solid not in self._known:
            operands = solid.chained_operands()
            crops = len(operands) > _WIDE and solid.operation in (Operation.UNION, Operation.DIFFERENCE)
            self._known[solid] = operands, np.array([operand.bounds for operand in operands] if crops else [])
        return self._known[solid]
