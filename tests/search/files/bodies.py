"""Parts whose volume and centroid have closed forms. All lengths are rationals, in millimetres."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from tests.search import exact

X, Y, Z = (exact.rational(axis) for axis in np.eye(3))


def vector(*numbers):
    return exact.rational(numbers)


def norm(numbers):
    return math.hypot(*map(float, numbers))


class Block(NamedTuple):
    origin: np.ndarray
    size: np.ndarray

    @property
    def box(self):
        return np.array([self.origin, self.origin + self.size])

    @property
    def volume(self):
        return self.size.prod()

    @property
    def centroid(self):
        return self.origin + self.size / 2

    def lengthened(self, below, above):
        return Block(self.origin - below * Z, self.size + (below + above) * Z)


class Rod(NamedTuple):
    """A cylinder on `origin` along z, or a regular prism with a corner toward x."""

    origin: np.ndarray
    radius: mpq
    height: mpq
    sides: int | None = None

    @property
    def box(self):
        across = self.radius * (X + Y)
        return np.array([self.origin - across, self.origin + across + self.height * Z])

    @property
    def volume(self):
        if self.sides is None:
            return exact.PI * self.radius**2 * self.height
        sine = exact.rotate(mpq(360, self.sides), Z).matrix[1, 0]
        return self.sides * sine / 2 * self.radius**2 * self.height

    @property
    def centroid(self):
        return self.origin + self.height / 2 * Z

    def lengthened(self, below, above):
        return self._replace(origin=self.origin - below * Z, height=self.height + below + above)


class Ball(NamedTuple):
    origin: np.ndarray
    radius: mpq

    @property
    def box(self):
        return np.array([self.origin - self.radius, self.origin + self.radius])

    @property
    def volume(self):
        return 4 * exact.PI * self.radius**3 / 3

    @property
    def centroid(self):
        return self.origin


class Warped(NamedTuple):
    """A block with one corner of its top raised. `ridge` says whether the top is split through that corner."""

    origin: np.ndarray
    size: np.ndarray
    lift: mpq
    ridge: bool = False

    QUADS = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))

    @property
    def corners(self):
        corners = np.array(list(itertools.product((0, 1), repeat=3))) * self.size
        corners[-1, 2] += self.lift
        return corners

    @property
    def box(self):
        return np.array([self.origin, self.origin + self.corners[-1]])

    @property
    def volume(self):
        return self.size.prod() + self.size[0] * self.size[1] * self.lift / (3 if self.ridge else 6)

    @property
    def centroid(self):
        return None


class Shift(NamedTuple):
    by: np.ndarray

    @property
    def matrix(self):
        return exact.affine(np.eye(3), self.by)


class Turn(NamedTuple):
    degrees: float
    axis: tuple

    @property
    def matrix(self):
        return exact.rotate(self.degrees, self.axis).matrix


def product(steps):
    """The map of shifts and turns that are listed as in OpenSCAD, the outermost first."""
    matrix = exact.IDENTITY
    for step in steps:
        matrix = matrix @ step.matrix
    return matrix


@dataclass
class Body:
    """Leaves that share no volume, less holes that lie within the first of them, moved by `pose`."""

    leaves: list
    holes: tuple = ()
    thinnest: mpq | None = None  # A wall, film or slit that is thinner than every leaf.
    pose: tuple = ()

    def __post_init__(self):
        self._signed = [(1, leaf) for leaf in self.leaves] + [(-1, hole) for hole in self.holes]
        sides = [np.diff(leaf.box, axis=0)[0] for _, leaf in self._signed]
        self.thinnest = min(self.thinnest or math.inf, *map(min, sides))
        self.most_area = float(sum(2 * (a * b + b * c + c * a) for a, b, c in sides))
        boxes = np.vstack([leaf.box for leaf in self.leaves])
        self.box = np.array([boxes.min(axis=0), boxes.max(axis=0)])

    @property
    def volume(self):
        return sum(sign * leaf.volume for sign, leaf in self._signed)

    @property
    def centroid(self):
        if any(leaf.centroid is None for leaf in self.leaves):
            return None
        return sum(sign * leaf.volume * leaf.centroid for sign, leaf in self._signed) / self.volume

    @property
    def corners(self):
        return np.array(list(itertools.product(*self.box.T)), float)

    @property
    def is_round(self):
        return any(isinstance(leaf, Ball | Rod) and not getattr(leaf, "sides", 0) for _, leaf in self._signed)

    def cutters(self, overshoot):
        """The holes, carried on by `overshoot` where they end flush with the top or the bottom."""
        bottom, top = self.leaves[0].box[:, 2]
        return [
            hole.lengthened(overshoot * (hole.box[0, 2] == bottom), overshoot * (hole.box[1, 2] == top))
            for hole in self.holes
        ]
