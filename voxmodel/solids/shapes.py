"""Primitives in their own unit coordinates: a few planes and at most one curved surface."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.solids.solid import Call, Leaf

PLANE, QUADRIC, TORUS = range(3)


class Curved(NamedTuple):
    """The region Σ squares·u² + linear·u + constant ≤ 0. For a torus, (√(x² + y²) − 1)² + z² + constant ≤ 0."""

    kind: int
    squares: tuple[float, float, float]
    linear: tuple[float, float, float]
    constant: float
    noise: float = 0.0  # Bounds the error in `constant`.

    @property
    def is_torus(self) -> bool:
        return self.kind == TORUS


@dataclass(frozen=True, eq=False)
class Shape:
    """The points that are inside `curved` and behind all `planes`, which are rows (normal, −offset).

    `hull` has rows (x, y, z, disc, ball): a point, swollen by a disc across z and then by a ball. Together
    they have the same convex hull as the shape. An unbounded shape has none.
    """

    planes: Floats
    curved: Curved | None
    hull: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Primitive(Leaf):
    """A shape, brought to size by `matrix`."""

    shape: Shape
    matrix: Floats
    call: Call

    def __post_init__(self) -> None:
        frozen(self.matrix)

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call)


@dataclass(frozen=True, eq=False, repr=False)
class FaceSurface(Primitive):
    """One that stands for part of a CAD solid. Its lengths and volumes are those before `matrix`."""

    shift: float = 0.0  # How far it may be from the face, as by rounding.
    uncertainty: float = 0.0  # These two are of the whole solid: what its file leaves open,
    stray_volume: float = 0.0  # and the gaps between its faces.


def shape(planes: ArrayLike = (), curved: Curved | None = None, hull: ArrayLike = ()) -> Shape:
    return Shape(
        frozen(np.array(planes, dtype=float).reshape(-1, 4)),
        curved,
        frozen(np.array(hull, dtype=float).reshape(-1, 5)),
    )


def flat_shape(planes: ArrayLike, vertices: ArrayLike) -> Shape:
    return shape(planes, hull=np.pad(np.array(vertices, dtype=float), ((0, 0), (0, 2))))


FLOOR, CEILING = (0, 0, -1, 0), (0, 0, 1, -1)
_SQUARE = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)]
_SIDES = [(-1, 0, 0, 0), (0, -1, 0, 0), (0, 1, 0, -1)]
_TUBE = Curved(QUADRIC, (1, 1, 0), (0, 0, 0), -1)

CUBE = flat_shape([*_SIDES, (1, 0, 0, -1), FLOOR, CEILING], _SQUARE + [(x, y, 1) for x, y, _ in _SQUARE])
WEDGE = flat_shape([*_SIDES, FLOOR, (1, 0, 1, -1)], [*_SQUARE, (0, 0, 1), (0, 1, 1)])
PYRAMID = flat_shape(
    [FLOOR, (-2, 0, 1, 0), (0, -2, 1, 0), (2, 0, 1, -2), (0, 2, 1, -2)], [*_SQUARE, (0.5, 0.5, 1)]
)
BALL = shape(curved=Curved(QUADRIC, (1, 1, 1), (0, 0, 0), -1), hull=[0, 0, 0, 0, 1])
INFINITE_CYLINDER = shape(curved=_TUBE)
INFINITE_CONE = shape([FLOOR], Curved(QUADRIC, (1, 1, -1), (0, 0, 0), 0))


@functools.lru_cache(maxsize=1024)
def frustum(bottom: float, top: float) -> Shape:
    """Radius `bottom` at z = 0 and `top` at z = 1."""
    slope = top - bottom
    side = Curved(QUADRIC, (1, 1, -slope * slope), (0, 0, -2 * bottom * slope), -bottom * bottom)
    return shape([FLOOR, CEILING], side, [(0, 0, 0, bottom, 0), (0, 0, 1, top, 0)])


@functools.lru_cache(maxsize=1024)
def ring(minor: float) -> Shape:
    """A torus of major radius 1."""
    return shape(curved=Curved(TORUS, (1, 1, 1), (0, 0, 0), -minor * minor), hull=[0, 0, 0, 1, minor])
