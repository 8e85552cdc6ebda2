"""A CSG tree as arrays: placed leaves, and the logic that joins them. Nothing here recurses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import EPS, Floats, Ints
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.runtime.limits import setting
from voxmodel.runtime.matrices import affine, independence
from voxmodel.solids.refinable import COARSE, Refinable
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Boolean, Complement, Operation, Solid, Transformed
from voxmodel.solids.voxels import Voxels

LEAF, AND, XOR = range(3)
_MAX_NODES = 10_000_000
_STEP_ROUNDING = 2 * EPS
_LARGEST_ENTRY = 1e55


class Gate(NamedTuple):
    """`operands` are literals: twice the index of an earlier gate, plus 1 if negated. A LEAF has its index."""

    operation: int
    operands: list[int]


class Errors(NamedTuple):
    """A leaf's point u may be up to `shift + stretch·|u|` from where its matrix puts it."""

    shift: Floats
    stretch: Floats


@dataclass(frozen=True)
class Flat:
    gates: list[Gate]
    result: int
    leaves: list[Solid]
    matrices: Floats  # Shape (leaves, 4, 4): from each leaf's own coordinates to the world.
    norms: Floats  # The most that each matrix can stretch a length.
    rounding: Errors  # From our own arithmetic.
    blur: Errors  # From numbers that were rounded before we got them.
    refinable: bool

    def is_union(self) -> bool:
        """Whether the tree is nothing but a union of its leaves: the complement of an AND of complements."""
        of: list[bool] = []  # By literal.
        for operation, operands in self.gates:
            of += (operation == LEAF, operation == AND and all(of[operand ^ 1] for operand in operands))
        return of[self.result]


class _Placements:
    """The tree of transforms, with equal branches joined. Placement 0 is the world."""

    def __init__(self) -> None:
        self.parents, self.depths, self.matrices, self.precisions = [0], [0], [affine()], [0.0]
        self._known: dict[tuple[int, bytes, float], int] = {}

    def child(self, parent: int, matrix: Floats, precision: float = 0.0) -> int:
        index = self._known.setdefault((parent, matrix.tobytes(), precision), len(self.parents))
        if index == len(self.parents):
            self.parents.append(parent)
            self.depths.append(self.depths[parent] + 1)
            self.matrices.append(matrix)
            self.precisions.append(precision)
        return index

    def compose(self, wanted: Ints) -> tuple[Floats, Floats, Errors, Errors]:
        """The matrices, norms and errors of `Flat` for the `wanted` placements."""
        matrices, all_parents = np.array(self.matrices), np.array(self.parents)
        linear = matrices[:, :3, :3]
        norms = np.sqrt(np.abs(linear.transpose(0, 2, 1) @ linear).sum(axis=2).max(axis=1))
        reach = np.linalg.norm(matrices[:, :3, 3], axis=1)
        # Column 0 is for rounding and column 1 for blur.
        relative = np.column_stack([np.full(len(norms), _STEP_ROUNDING), self.precisions])
        shift = np.zeros_like(relative)
        by_depth = np.argsort(self.depths, kind="stable")
        for level in np.split(by_depth, np.cumsum(np.bincount(self.depths))[:-1])[1:]:
            parents = all_parents[level]
            matrices[level] = matrices[parents] @ matrices[level]
            step = norms[parents] * reach[level]
            reach[level] = reach[parents] + step
            norms[level] *= norms[parents]
            relative[level] += relative[parents]
            shift[level] = shift[parents] + relative[level] * step[:, None]
            shift[level, 0] += EPS * reach[level]
        matrices, norms, shift = matrices[wanted], norms[wanted], shift[wanted]
        if not np.abs(matrices).max(initial=0) < _LARGEST_ENTRY:
            raise InputError("the transforms together are too large to compute with")
        stretch = relative[wanted] * norms[:, None]
        skew = independence(matrices[:, :3, :3])
        if not skew.min(initial=1) > EPS:
            raise InputError("the transforms together are singular: they flatten a part of the solid")
        # Inverting a skewed matrix loses digits too.
        return matrices, norms, Errors(shift[:, 0], stretch[:, 0] / skew), Errors(shift[:, 1], stretch[:, 1])


def flatten(solid: Solid, fineness: float = COARSE) -> Flat:
    """A subtree that appears twice in one place is visited once."""
    placements = _Placements()
    gates: list[Gate] = []
    leaves: list[Solid] = []
    leaf_placements: list[int] = []
    stand_ins: dict[int, Solid] = {}
    seen: dict[tuple[int, int], int] = {}
    limit = setting("VOXMODEL_MAX_NODES", _MAX_NODES)

    literals: list[int] = []
    pending: list[tuple[Solid, int, int, bool]] = [(solid, 0, 0, False)]
    while pending:
        node, place, negated, operands_ready = pending.pop()
        while isinstance(node, Transformed | Complement | Refinable):
            if isinstance(node, Transformed):
                place = placements.child(place, node.matrix, node.precision)
                node = node.solid
            elif isinstance(node, Complement):
                node, negated = node.solid, negated ^ 1
            else:
                if id(node) not in stand_ins:
                    stand_ins[id(node)] = node.facets(fineness)
                node = stand_ins[id(node)]
        literal = seen.get((id(node), place))
        if literal is None:
            literal = 2 * len(gates)
            if not isinstance(node, Boolean):
                gates.append(Gate(LEAF, [len(leaves)]))
                leaves.append(node)
                leaf_placements.append(
                    placements.child(place, node.matrix) if isinstance(node, Primitive | Voxels) else place
                )
            elif operands_ready:
                first = len(literals) - len(node.operands)
                gates.append(_gate(node.operation, literals[first:]))
                del literals[first:]
                literal ^= node.operation is Operation.UNION
            else:
                pending.append((node, place, negated, True))
                pending += [(operand, place, 0, False) for operand in reversed(node.operands)]
                continue
            seen[id(node), place] = literal
            if len(gates) > limit:
                raise LimitError(
                    f"the model has more than {limit:,.0f} nodes once its instances are placed. "
                    "Set VOXMODEL_MAX_NODES to allow more."
                )
        literals.append(literal ^ negated)

    with np.errstate(over="ignore", invalid="ignore"):
        composed = placements.compose(np.array(leaf_placements, dtype=np.int64))
    return Flat(gates, literals[0], leaves, *composed, refinable=bool(stand_ins))


def _gate(operation: Operation, operands: list[int]) -> Gate:
    """A union comes back as its complement."""
    if operation is Operation.XOR:
        return Gate(XOR, operands)
    kept = {Operation.UNION: 0, Operation.DIFFERENCE: 1, Operation.INTERSECTION: len(operands)}[operation]
    return Gate(AND, operands[:kept] + [operand ^ 1 for operand in operands[kept:]])
