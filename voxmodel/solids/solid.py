"""The nodes of the CSG tree, and the operators that join them."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays, hooks, matrices
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import HALF_TURN, InFrame, PatientFrame, first_frame
from voxmodel.runtime.notebook import ShowsItself
from voxmodel.runtime.pickling import Node

_REPR_NODES = 60
_REPR_DEPTH = 12
_REPR_OPERANDS = 6


class Solid(Node, InFrame, ShowsItself):
    """An immutable set of points. Combine solids with `|`, `&`, `-`, `^` and `~`."""

    __array_ufunc__ = None

    @functools.cached_property
    def bounds(self) -> Floats:
        """A box that holds the solid, as its low and high corner. Cheap: it may be loose, or infinite."""
        box: Floats = hooks.cheap_bounds(self)
        return frozen(box)

    def __or__(self, other: object) -> Solid:
        return union(self, other)

    def __and__(self, other: object) -> Solid:
        return intersection(self, other)

    def __sub__(self, other: object) -> Solid:
        return difference(self, other)

    def __xor__(self, other: object) -> Solid:
        return _combine(Operation.XOR, (self, other))

    def __ror__(self, other: object) -> Solid:
        return as_solid(other) | self

    def __rand__(self, other: object) -> Solid:
        return as_solid(other) & self

    def __rsub__(self, other: object) -> Solid:
        return as_solid(other) - self

    def __rxor__(self, other: object) -> Solid:
        return as_solid(other) ^ self

    def __invert__(self) -> Solid:
        return _inheriting(Complement(self), self._frame)

    def translate(self, vector: ArrayLike) -> Solid:
        shift = arrays.vector(vector, "the translation")
        return Transformed(self, matrices.affine(shift=shift), Call("translate", shift))

    def rotate(self, degrees: float, axis: ArrayLike = (0, 0, 1)) -> Solid:
        """A right-handed turn about a line through the origin."""
        angle, given = arrays.number(degrees, "the angle"), arrays.vector(axis, "the axis")
        matrix = matrices.rotation(angle, arrays.direction(given, "the axis"))
        return Transformed(self, matrix, Call("rotate", angle, axis=given))

    def scale(self, factor: ArrayLike) -> Solid:
        """Scale about the origin by one factor, or by one for each axis."""
        factors = arrays.per_axis(factor, "the scale factor")
        if not factors.all():
            raise InputError("a scale factor of 0 is singular: it would flatten the solid")
        return Transformed(self, matrices.scaling(factors), Call("scale", factors))

    def mirror(self, normal: ArrayLike) -> Solid:
        """Reflect in the plane through the origin that has this normal."""
        unit = arrays.direction(normal, "the normal")
        matrix = matrices.affine(np.eye(3) - 2 * np.outer(unit, unit))
        return Transformed(self, matrix, Call("mirror", unit))

    def transform(self, matrix: ArrayLike, *, precision: float = 0.0) -> Solid:
        """Apply an affine matrix (3 × 3, 3 × 4 or 4 × 4) that acts on column vectors.

        `precision` is the relative error of its entries, if they were rounded when written down. Surfaces
        that coincide to within that error count as one, and the brackets grow to cover the change.
        """
        checked = matrices.checked(matrix)
        return Transformed(
            self, checked, Call("transform", checked[:3]), arrays.number(precision, "precision")
        )

    def _half_turned(self) -> Any:
        return Transformed(self, matrices.scaling(HALF_TURN), Call("rotate", 180.0))

    def _stating(self, frame: PatientFrame | None) -> Any:
        return _inheriting(Transformed(self, matrices.affine(), Call("in_frame", repr(frame))), frame)

    def __repr__(self) -> str:
        return self.describe(_REPR_DEPTH, [_REPR_NODES])

    def describe(self, depth: int, budget: list[int]) -> str:
        """Python that would build this solid, cut short at `depth` or after `budget[0]` nodes."""
        return f"<{type(self).__name__}>"


class Leaf(Solid):
    """A solid that is not made of others, as far as the tree can tell. The engine has a kind of surface for it."""

    nodes: ClassVar[float] = 1  # How many it stands for, once it is written out.

    def box(self, matrix: Floats, stretch: float) -> Floats:
        """A box around it once it is placed by `matrix`, which lengthens nothing by more than `stretch`."""
        return np.array([[-np.inf] * 3, [np.inf] * 3])


def unknown_kind(kind: type) -> InputError:
    return InputError(
        f"{kind.__name__} is a kind of Solid that voxmodel does not know, so nothing says what is "
        "inside it. Build the shape from primitives, or with implicit() or polyhedron()."
    )


class Call(Node):
    """How a node was asked for, kept for its `repr`."""

    __slots__ = ("args", "keywords", "name")

    def __init__(self, name: str, *args: Any, **keywords: Any) -> None:
        self.name, self.args, self.keywords = name, args, keywords

    def __str__(self) -> str:
        named = [f"{key}={_shown(value)}" for key, value in self.keywords.items() if value is not False]
        return f"{self.name}({', '.join([*map(_shown, self.args), *named])})"


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"({', '.join(map(_shown, value))})"
    return f"{value + 0.0:.10g}" if isinstance(value, float) else str(value)


class Operation(enum.Enum):
    UNION = "|"
    INTERSECTION = "&"
    DIFFERENCE = "-"
    XOR = "^"


@dataclass(frozen=True, eq=False, repr=False)
class Boolean(Solid):
    """`operation` applied to `operands` from left to right."""

    operation: Operation
    operands: tuple[Solid, ...]

    def describe(self, depth: int, budget: list[int]) -> str:
        operands = self.chained_operands()
        if not operands:
            return "union()" if self.operation is Operation.UNION else "intersection()"
        shown = [_describe_operand(operand, depth, budget) for operand in operands[:_REPR_OPERANDS]]
        if len(operands) > _REPR_OPERANDS:
            shown.append(f"<{len(operands) - _REPR_OPERANDS:,} more>")
        return f" {self.operation.value} ".join(shown)

    def chained_operands(self) -> list[Solid]:
        """(a | b) | c as [a, b, c]."""
        backwards: list[Solid] = []
        first: Solid = self
        while isinstance(first, Boolean) and first.operation is self.operation and first.operands:
            backwards += first.operands[:0:-1]
            first = first.operands[0]
        return [] if first is self else [first, *reversed(backwards)]


@dataclass(frozen=True, eq=False, repr=False)
class Complement(Solid):
    solid: Solid

    def describe(self, depth: int, budget: list[int]) -> str:
        return "~" + _describe_operand(self.solid, depth, budget)


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Solid):
    solid: Solid
    matrix: Floats
    call: Call
    precision: float = 0.0
    doubts: tuple[str, ...] = ()  # Why nothing measured from it is guaranteed, if that is so.

    def __post_init__(self) -> None:
        frozen(self.matrix)
        # Whoever turns a scan half round may be changing its frame by hand, and must not have that undone.
        if self.solid._frame and not np.allclose(self.matrix[:3, :3], np.diag(HALF_TURN)):
            _inheriting(self, self.solid._frame)

    def describe(self, depth: int, budget: list[int]) -> str:
        text = _describe_operand(self.solid, depth, budget)
        return f"({text}).{self.call}" if isinstance(self.solid, Complement) else f"{text}.{self.call}"


def _describe_operand(solid: Solid, depth: int, budget: list[int]) -> str:
    budget[0] -= 1
    if depth == 0 or budget[0] < 0:
        return "<...>"
    text = solid.describe(depth - 1, budget)
    return f"({text})" if isinstance(solid, Boolean) and solid.operands else text


def as_solid(thing: object) -> Solid:
    """`thing` itself if it is a solid, or the solid that a mesh, a grid or an octree stands for."""
    if isinstance(thing, Solid):
        return thing
    adopted: Solid = hooks.adopt(thing)
    return adopted


def _combine(operation: Operation, solids: Iterable[object]) -> Solid:
    operands = tuple(map(as_solid, solids))
    if len(operands) == 1:
        return operands[0]
    if frame := first_frame(operands):
        return _inheriting(Boolean(operation, tuple(each.in_frame(frame) for each in operands)), frame)
    return Boolean(operation, operands)


def _inheriting(fresh: Solid, frame: PatientFrame | None) -> Solid:
    object.__setattr__(fresh, "_frame", frame)
    return fresh


def peeled(solid: Solid) -> tuple[Solid, list[Transformed]]:
    """What lies under the outer transforms, and those, outermost first."""
    steps = []
    while isinstance(solid, Transformed):
        steps.append(solid)
        solid = solid.solid
    return solid, steps


def product_of(steps: Iterable[Transformed]) -> Floats:
    return functools.reduce(np.matmul, (step.matrix for step in steps), np.eye(4))


def placed_by(steps: Sequence[Transformed], solid: Solid) -> Solid:
    """The reverse of `peeled`, for any solid."""
    for step in reversed(steps):
        solid = replace(step, solid=solid)
    return solid


def union(*solids: object) -> Solid:
    """The points in any of `solids`. With none, the empty solid."""
    return _combine(Operation.UNION, solids)


def intersection(*solids: object) -> Solid:
    """The points in all of `solids`. With none, all of space."""
    return _combine(Operation.INTERSECTION, solids)


def difference(solid: object, *removed: object) -> Solid:
    """The points of `solid` that are in none of `removed`."""
    return _combine(Operation.DIFFERENCE, (solid, *removed))
