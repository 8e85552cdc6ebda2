"""The nodes of a profile's tree, and the one way to walk it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.pickling import Node
from voxmodel.solids.solid import Call, Operation

# One connected region, as rings (n, 2) that do not repeat their first point: the outer one, which runs
# counter-clockwise, and then its holes, which run clockwise.
Outline: TypeAlias = list[Floats]

_REPR_NODES = 30
_REPR_OPERANDS = 6
_T = TypeVar("_T")


class Profile(Node):
    """An immutable region of the xy plane. Combine profiles with `|`, `&`, `-` and `^`."""

    __array_ufunc__ = None

    def __or__(self, other: Profile) -> Profile:
        return combined(Operation.UNION, self, other)

    def __and__(self, other: Profile) -> Profile:
        return combined(Operation.INTERSECTION, self, other)

    def __sub__(self, other: Profile) -> Profile:
        return combined(Operation.DIFFERENCE, self, other)

    def __xor__(self, other: Profile) -> Profile:
        return combined(Operation.XOR, self, other)

    def translate(self, vector: ArrayLike) -> Profile:
        shift = _pair(vector, "the translation")
        return Moved(self, matrices.affine(shift=(*shift, 0)), Call("translate", shift))

    def rotate(self, degrees: float) -> Profile:
        """Turn counter-clockwise about the origin."""
        angle = arrays.number(degrees, "the angle")
        return Moved(self, matrices.rotation(angle, np.array([0.0, 0.0, 1.0])), Call("rotate", angle))

    def scale(self, factor: ArrayLike) -> Profile:
        """Scale about the origin by one factor, or by one for each axis."""
        factors = one_or_two(factor, "the scale factor")
        if not factors.all():
            raise InputError("a scale factor of 0 is singular: it would flatten the profile")
        return Moved(self, matrices.scaling((*factors, 1)), Call("scale", factors))

    def mirror(self, normal: ArrayLike) -> Profile:
        """Reflect in the line through the origin that has this normal."""
        unit = arrays.direction((*_pair(normal, "the normal"), 0), "the normal")
        return Moved(self, matrices.affine(np.eye(3) - 2 * np.outer(unit, unit)), Call("mirror", unit[:2]))

    def transform(self, matrix: ArrayLike) -> Profile:
        """Apply an affine matrix (2 × 2, 2 × 3 or 3 × 3) that acts on column vectors."""
        given = arrays.finite(matrix, "the matrix")
        if given.shape not in ((2, 2), (2, 3), (3, 3)):
            raise InputError(f"a profile's matrix must be 2 × 2, 2 × 3 or 3 × 3, not of shape {given.shape}")
        if len(given) == 3 and given[2].tolist() != [0, 0, 1]:
            raise InputError(f"the matrix is not affine: its last row is {given[2].tolist()}, not [0, 0, 1]")
        spatial = matrices.affine()
        spatial[:2, [0, 1, 3][: given.shape[1]]] = given[:2]
        return Moved(self, matrices.checked(spatial), Call("transform", given[:2]))

    def __repr__(self) -> str:
        return _describe(self, [_REPR_NODES])


@dataclass(frozen=True, eq=False, repr=False)
class Region(Profile):
    """Outlines that do not overlap. With none, the empty profile."""

    outlines: list[Outline]
    call: Call


@dataclass(frozen=True, eq=False, repr=False)
class Disc(Profile):
    radius: float
    call: Call


@dataclass(frozen=True, eq=False, repr=False)
class Moved(Profile):
    profile: Profile
    matrix: Floats  # 4 × 4, and leaves z alone, so that it also places the profile's extrusion.
    call: Call


@dataclass(frozen=True, eq=False, repr=False)
class Combined(Profile):
    """`operation` applied to `operands` from left to right."""

    operation: Operation
    operands: tuple[Profile, ...]


def combined(operation: Operation, first: Profile, *others: Profile) -> Profile:
    operands = tuple(as_profile(each, "what is combined with a profile") for each in (first, *others))
    if isinstance(first, Combined) and first.operation is operation:
        operands = first.operands + operands[1:]
    return Combined(operation, operands) if others else first


def as_profile(thing: object, name: str = "the profile") -> Profile:
    if not isinstance(thing, Profile):
        raise InputError(f"{name} must be a 2D shape such as polygon() or circle(), not {thing!r:.80}")
    return thing


def fold(
    profile: Profile,
    region: Callable[[list[Outline]], _T],
    ellipse: Callable[[Floats], _T],
    join: Callable[[Operation, list[_T]], _T],
) -> _T:
    """Evaluates the tree from its leaves, without recursion.

    `region` gets outlines in their final place, and `ellipse` the 4 × 4 matrix that places a unit circle.
    """
    results: list[_T] = []
    pending = [(profile, matrices.affine(), False)]
    while pending:
        node, matrix, operands_ready = pending.pop()
        if isinstance(node, Moved):
            pending.append((node.profile, matrix @ node.matrix, False))
        elif isinstance(node, Disc):
            results.append(ellipse(matrix @ matrices.scaling((node.radius, node.radius, 1))))
        elif isinstance(node, Region):
            results.append(region([[_placed(ring, matrix) for ring in rings] for rings in node.outlines]))
        elif isinstance(node, Combined) and operands_ready:
            first = len(results) - len(node.operands)
            results[first:] = [join(node.operation, results[first:])]
        elif isinstance(node, Combined):
            pending.append((node, matrix, True))
            pending += [(operand, matrix, False) for operand in reversed(node.operands)]
    return results[0]


def ellipses_of(profile: Profile) -> list[Floats]:
    """The matrix of each circle in the tree."""
    found: list[Floats] = []
    fold(profile, lambda _: None, found.append, lambda *_: None)
    return found


def points_around(profile: Profile) -> Floats:
    """Points (n, 2) whose convex hull holds every shape in the tree."""

    def box(matrix: Floats) -> Floats:
        radii = np.linalg.norm(matrix[:2, :2], axis=1)
        return np.asarray(matrix[:2, 3] + radii * [(-1, -1), (1, -1), (1, 1), (-1, 1)])

    def corners(parts: list[Outline]) -> Floats:
        return np.concatenate([np.empty((0, 2)), *(rings[0] for rings in parts)])

    return fold(profile, corners, box, lambda _, found: np.concatenate(found))


def is_round(matrix: Floats) -> bool:
    """Whether `matrix` keeps a circle a circle, but for rounding."""
    major, minor = np.linalg.svd(matrix[:2, :2], compute_uv=False)
    return bool(major - minor <= 4 * arrays.EPS * major)


def _placed(ring: Floats, matrix: Floats) -> Floats:
    # Spelled out, as BLAS may round equal points differently by their place in the array.
    points = ring[:, :1] * matrix[:2, 0] + ring[:, 1:] * matrix[:2, 1] + matrix[:2, 3]
    return points if np.linalg.det(matrix) > 0 else points[::-1]


def _describe(node: Profile, budget: list[int], nested: bool = False) -> str:
    budget[0] -= 1
    if budget[0] < 0:
        return "<...>"
    if isinstance(node, Moved):
        return f"{_describe(node.profile, budget, nested=True)}.{node.call}"
    if isinstance(node, Combined):
        shown = [_describe(operand, budget, nested=True) for operand in node.operands[:_REPR_OPERANDS]]
        hidden = len(node.operands) - len(shown)
        text = f" {node.operation.value} ".join(shown + [f"<{hidden:,} more>"] * (hidden > 0))
        return f"({text})" if nested else text
    assert isinstance(node, Region | Disc)
    return str(node.call)


def _pair(value: ArrayLike, name: str) -> Floats:
    array = arrays.finite(value, name)
    if array.shape != (2,):
        raise InputError(f"{name} must be two numbers, not {value!r:.80}")
    return array


def one_or_two(value: ArrayLike, name: str) -> Floats:
    """Two numbers, from one or two."""
    array = arrays.finite(value, name)
    return np.full(2, array) if array.ndim == 0 else _pair(value, name)
