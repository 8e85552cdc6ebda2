"""A CSG tree as arrays: placed leaves, and the logic that joins them. Nothing here recurses."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.limits import node_limit, require_memory
from voxmodel.solids.counting import placed_node_count
from voxmodel.solids.expansion import expanded
from voxmodel.solids.lattice import Lattice
from voxmodel.solids.placing import Errors, Placements
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE, Refinable
from voxmodel.solids.shapes import FaceSurface, Primitive
from voxmodel.solids.solid import Boolean, Complement, Leaf, Operation, Solid, Transformed, unknown_kind
from voxmodel.solids.voxels import Voxels

LEAF, AND, XOR = range(3)
_MANY_NODES = 250_000  # Having come so far, it pays to count the rest before going on.
_BYTES_PER_NODE = 700
_WRAPPERS, _SIZED = (Transformed, Complement, Refinable), (Primitive, Voxels)


class Gate(NamedTuple):
    """`operands` are literals: twice the index of an earlier gate, plus 1 if negated. A LEAF has its index."""

    operation: int
    operands: list[int]


@dataclass(frozen=True)
class Flat:
    gates: list[Gate]
    result: int
    leaves: list[Leaf]
    matrices: Floats  # Shape (leaves, 4, 4): from each leaf's own coordinates to the world.
    norms: Floats  # The most that each matrix can stretch a length.
    rounding: Errors  # From our own arithmetic.
    steps: Array  # The transforms that were rounded before we got them: see `digits`.
    last_steps: Ints  # For each leaf, the one of those that is nearest above it.
    refinable: bool
    doubts: tuple[str, ...]  # Those of its transforms. Leaves have their own.
    uncertainty: float = 0.0  # What the files of its CAD solids leave open,
    stray_volume: float = 0.0  # and the gaps between their faces.

    def is_union(self) -> bool:
        """Whether the tree is nothing but a union of its leaves: the complement of an AND of complements."""
        of: list[bool] = []  # By literal.
        for operation, operands in self.gates:
            of += (operation == LEAF, operation == AND and all(of[operand ^ 1] for operand in operands))
        return of[self.result]

    def members(self, count: int) -> list[int]:
        """For the tree of `union(*solids)`, or of a transform of that, the literals of its `count` solids."""
        return [self.result] if count == 1 else [operand ^ 1 for operand in self.gates[-1].operands]

    def sums(self, by_leaf: Array, literals: Sequence[int]) -> Floats:
        """Over the leaves of some subtrees. A leaf counts as often as it is used."""
        values, of = by_leaf.tolist(), list[float]()
        for operation, operands in self.gates:
            of.append(values[operands[0]] if operation == LEAF else sum(of[each >> 1] for each in operands))
        return np.array([of[literal >> 1] for literal in literals], float)


def flatten(
    solid: Solid, fineness: float = COARSE, keep_lattices: bool = False, as_triangles: bool = False
) -> Flat:
    """A subtree that appears twice in one place is visited once. A lattice that is kept is one leaf.

    With `as_triangles`, a CAD solid is one polyhedron.
    """
    placements = Placements()
    gates: list[Gate] = []
    leaves: list[Leaf] = []
    leaf_placements: list[int] = []
    stand_ins: dict[int, Solid] = {}
    seen: dict[tuple[int, int], int] = {}
    doubts: list[str] = []
    limit = node_limit()

    literals: list[int] = []
    pending: list[tuple[Solid, int, int, bool]] = [(solid, 0, 0, False)]
    while pending:
        node, place, negated, operands_ready = pending.pop()
        while isinstance(node, _WRAPPERS):
            if isinstance(node, Transformed):
                place = (
                    placements.rounded_child(place, node)
                    if node.precision
                    else placements.child(place, node.matrix)
                )
                doubts += node.doubts
                node = node.solid
            elif isinstance(node, Complement):
                node, negated = node.solid, negated ^ 1
            else:
                if id(node) not in stand_ins:
                    stand_ins[id(node)] = node.triangles(fineness) if as_triangles else node.facets(fineness)
                node = stand_ins[id(node)]
        if type(node) is Lattice and not keep_lattices:
            return flatten(expanded(solid), fineness, as_triangles=as_triangles)
        literal = seen.get((id(node), place))
        if literal is None:
            literal = 2 * len(gates)
            if not isinstance(node, Boolean):
                gates.append(Gate(LEAF, [len(leaves)]))
                leaves.append(_known(node))
                leaf_placements.append(
                    placements.child(place, node.matrix) if isinstance(node, _SIZED) else place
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
            if (len(gates) == _MANY_NODES and not keep_lattices) or len(gates) > limit:
                _require_room(max(len(gates), placed_node_count(solid, limit)), limit)
        literals.append(literal ^ negated)

    composed = placements.compose(np.array(leaf_placements, dtype=np.int64))
    refinable = bool(stand_ins) and any(isinstance(leaf, Polyhedron) and leaf.deviation for leaf in leaves)
    flat = Flat(gates, literals[0], leaves, *composed, refinable, tuple(doubts))
    return _with_faces(flat) if stand_ins else flat


def _with_faces(flat: Flat) -> Flat:
    """Allows for how far the surfaces of CAD solids may be from their faces."""
    places = [index for index, leaf in enumerate(flat.leaves) if isinstance(leaf, FaceSurface)]
    if not places:
        return flat
    terms = operator.attrgetter("shift", "uncertainty", "stray_volume")
    shifts, uncertainties, volumes = np.array([terms(flat.leaves[index]) for index in places]).T
    flat.rounding.shift[places] += flat.norms[places] * shifts
    growths = np.abs(np.linalg.det(flat.matrices[places][volumes > 0, :3, :3]))
    uncertainty = float((flat.norms[places] * uncertainties).max())
    return replace(flat, uncertainty=uncertainty, stray_volume=float(growths @ volumes[volumes > 0]))


def _known(leaf: Solid) -> Leaf:
    if not isinstance(leaf, Leaf):
        raise unknown_kind(type(leaf))
    return leaf


def _require_room(count: float, limit: float) -> None:
    if count > limit:
        raise LimitError(
            f"the model has more than {limit:,.0f} nodes once its instances are placed. "
            "Set VOXMODEL_MAX_NODES to allow more."
        )
    require_memory(count * _BYTES_PER_NODE, f"a model of {count:,.0f} nodes", "Use fewer instances")


def _gate(operation: Operation, operands: list[int]) -> Gate:
    """A union comes back as its complement."""
    if operation is Operation.XOR:
        return Gate(XOR, operands)
    kept = {Operation.UNION: 0, Operation.DIFFERENCE: 1, Operation.INTERSECTION: len(operands)}[operation]
    return Gate(AND, operands[:kept] + [operand ^ 1 for operand in operands[kept:]])
