"""Leaving out of a wide Boolean what is far from a box, so that a pin meets only its own hole in a plate."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import affine
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.lattice import Lattice
from voxmodel.solids.shapes import Primitive, Shape
from voxmodel.solids.solid import Boolean, Call, Operation, Solid, Transformed, union

_WIDE = 12
_DEEPEST = 12


def moved_box(box: Floats, matrix: Floats) -> Floats:
    """Around a box after a transform. The box may be infinite, and either may be a stack of many."""
    with np.errstate(invalid="ignore"):
        terms = box[..., None, :] * matrix[..., None, :3, :3]
    terms[np.isnan(terms)] = 0
    first, second = terms[..., 0, :, :], terms[..., 1, :, :]
    ends = np.stack([np.minimum(first, second), np.maximum(first, second)], axis=-3)
    return np.asarray(ends[..., 0] + ends[..., 1] + ends[..., 2] + matrix[..., None, :3, 3])


def quick_boxes(solids: Sequence[Solid], depth: int = _DEEPEST) -> Floats:
    """Shape (solids, 2, 3). Looser than `bounds`, but placed primitives are done all at once."""
    boxes = np.empty((len(solids), 2, 3))
    placed: dict[int, Transformed] = {}
    primitives: dict[int, Primitive] = {}
    for row, solid in enumerate(solids):
        if isinstance(solid, Primitive):
            primitives[row] = solid
        elif depth and isinstance(solid, Transformed):
            placed[row] = solid
        elif isinstance(solid, Boolean) and solid.operation is Operation.DIFFERENCE:
            boxes[row] = operands_of(solid)[0].bounds
        else:
            boxes[row] = solid.bounds
    if primitives:
        own = np.concatenate([_unit_box(solid.shape) for solid in primitives.values()]).reshape(-1, 2, 3)
        boxes[list(primitives)] = moved_box(own, _matrices(primitives.values()))
    if placed:
        own = quick_boxes([solid.solid for solid in placed.values()], depth - 1)
        boxes[list(placed)] = moved_box(own, _matrices(placed.values()))
    return boxes


@functools.lru_cache(maxsize=1024)
def _unit_box(shape: Shape) -> Floats:
    return Primitive(shape, affine(), Call("shape")).bounds


def _matrices(solids: Iterable[Transformed | Primitive]) -> Floats:
    return np.concatenate([solid.matrix for solid in solids]).reshape(-1, 4, 4)


def operands_of(solid: Boolean) -> list[Solid]:
    """With chains such as a − b − c opened, except that an exclusive or has two operands and no more."""
    return list(solid.operands) if solid.operation is Operation.XOR else solid.chained_operands()


class Cropper:
    """Remembers the boxes of operands from one call to the next."""

    def __init__(self) -> None:
        self._known: dict[Boolean, tuple[list[Solid], Floats]] = {}

    def near(self, solid: Solid, box: Floats, depth: int = _DEEPEST) -> Solid:
        """A solid that is the same as `solid` within `box`."""
        if (
            depth
            and isinstance(solid, Transformed)
            and isinstance(solid.solid, Transformed | Boolean | Lattice | CadSolid)
        ):
            inner = self.near(
                solid.solid, moved_box(box, np.asarray(np.linalg.inv(solid.matrix), float)), depth - 1
            )
            return solid if inner is solid.solid else replace(solid, solid=inner)
        if isinstance(solid, CadSolid):
            return solid.near(box) if np.isfinite(box).all() else solid
        if isinstance(solid, Lattice):
            wanted = solid.meeting(affine(), box)
            if solid.nodes_in(wanted) > solid.nodes / 2:
                return solid
            return solid.elements(wanted) if np.ptp(wanted, axis=0).all() else union()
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
            operands = operands_of(solid)
            crops = len(operands) > _WIDE and solid.operation in (Operation.UNION, Operation.DIFFERENCE)
            self._known[solid] = operands, quick_boxes(operands if crops else [])
        return self._known[solid]
