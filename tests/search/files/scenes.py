"""Random parts and pairs of parts, with what is true of them, before any file is written."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from tests.search import exact
from tests.search.files.bodies import Ball, Block, Body, Rod, Shift, Turn, Warped, X, Y, Z, product, vector

ORIGIN = vector(0, 0, 0)
_CORNER_BALL = mpq(118, 100)  # In the corner of a square ring, a ball is 4 − 2√2 times as wide as the ring.


class Meeting(NamedTuple):
    """What is true of two parts."""

    gap: float
    area: float  # No less than that of the faces which would bound an overlap.
    overlap: float = 0
    depth: tuple = (0, 0)  # Bounds on the diameter of the largest ball in both.
    burial: tuple = (0, 0)  # Bounds on how deep a point of one lies in the other.


@dataclass
class Scene:
    bodies: list
    meeting: Meeting | None = None  # Of the first two bodies.
    third: Body | None = None  # Far from the others.
    placement: list = field(default_factory=list)  # Of all of them.

    @property
    def everything(self):
        return self.bodies + [self.third] * (self.third is not None)

    def matrix(self, body):
        return product([*self.placement, *body.pose])

    def corners(self, body):
        return exact.applied(self.matrix(body).astype(float), body.corners)

    def reach(self, body):
        """The largest length that enters the sums which place a body."""
        shifts = [step.by for step in [*self.placement, *body.pose] if isinstance(step, Shift)]
        return float(sum(np.abs(each).max() for each in [*shifts, body.box]))


class Dice:
    """Draws the numbers of one model, and notes its traits. `shapes` are those that the format can hold."""

    def __init__(self, rng, shapes):
        self.rng, self.shapes, self.traits = rng, shapes, set()
        self.size = self.one_of(1, 10, 10, 100, 100, 1000, 10_000)
        self.digits = self.pick({"short": 4, "long": 3, "inch": 1, "nearly short": 2})

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def pick(self, weights):
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.rng.choice(len(shares), p=shares / shares.sum())]

    def chance(self, share, trait=None):
        happens = self.rng.random() < share
        if happens and trait:
            self.traits.add(trait)
        return happens

    def number(self, about):
        """Near `about`, with the digits that this model's author likes."""
        self.traits.add(f"{self.digits} numbers")
        short = mpq(f"{about:.1e}")
        if self.digits == "short" or self.chance(0.4):
            return short
        if self.digits == "nearly short":  # As 1000.004, which six digits cannot tell from 1000.
            return short + self.one_of(-4, 2, 4) * mpq(10) ** (math.floor(math.log10(abs(about))) - 6)
        if self.digits == "inch":
            step = mpq(254, 10) * mpq(2) ** math.floor(math.log2(abs(about) / 25.4) - 5)
            return round(about / float(step)) * step
        return mpq(about)

    def length(self, least=0.4, most=1.0):
        return self.number(self.size * self.rng.uniform(least, most))

    def lengths(self, least=0.4, most=1.0):
        return vector(*(self.length(least, most) for _ in range(3)))

    def small(self, least=-7.0):
        """From 10 ** `least` of the model's size to a fiftieth of it."""
        usual = mpq(self.one_of("0.004", "0.012", "0.02", "0.05", "0.1", "0.5", "1.5875"))
        if 10**least <= usual / self.size <= 0.02 and self.chance(0.5):
            return usual
        return mpq(f"{self.size * 10 ** self.rng.uniform(least, -1.7):.0e}")

    def offset(self):
        """A gap, or if negative an overlap."""
        return mpq(0) if self.chance(0.2, "exact contact") else self.one_of(-1, -1, 1) * self.small()

    def sides(self):
        """Those of a rod: None if it is round, and 4 for a square block."""
        return self.one_of(4, *[None] * ("round" in self.shapes), *[6, 48] * ("prism" in self.shapes))

    def turn(self):
        degrees = self.one_of(30, 45, 17.5, 90, 0.01, *self.rng.uniform(-180, 180, 2).tolist())
        return Turn(degrees, self.one_of((0, 0, 1), (0, 0, 1), (1, 0, 0), (1, 2, 3), (-3, 1, 1)))


def _rod(foot, radius, height, sides):
    if sides == 4:
        return Block(foot - radius * (X + Y), vector(2 * radius, 2 * radius, height))
    return Rod(foot, radius, height, sides)


def _hollow(dice, open_ends):
    size, wall = dice.lengths(), dice.small(-4.5)
    floor, lid = wall * (open_ends < 2), wall * (open_ends < 1)
    hole = Block(vector(wall, wall, floor), size - vector(2 * wall, 2 * wall, floor + lid))
    return Body([Block(ORIGIN, size)], (hole,), wall)


def block(dice):
    return Scene([Body([Block(ORIGIN, dice.lengths())])])


def thin_walls(dice):
    return Scene([_hollow(dice, dice.one_of(0, 1, 2, 2))])


def flush_holes(dice):
    size, count, sides = dice.lengths(), dice.one_of(1, 2, 3), dice.sides()
    radius = dice.length(0.02, 0.04)
    feet = [vector(size[0] * (index + 1) / 4, size[1] / 2, 0) for index in range(count)]
    holes = tuple(_rod(foot, radius, size[2], sides) for foot in feet)
    return Scene([Body([Block(ORIGIN, size)], holes, mpq(dice.size, 100))])


def foil(dice):
    return Scene([Body([_rod(ORIGIN, dice.length(), dice.small(-5), dice.sides())])])


def neighbours(dice):
    """Two blocks in one part, with a slit between them."""
    size, slit = dice.lengths(), dice.one_of(dice.small(-5), dice.length(0.03, 0.1))
    other = Block((size[0] + slit) * X, dice.one_of(size, dice.lengths()))
    return Scene([Body([Block(ORIGIN, size), other], thinnest=slit)])


def warped_face(dice):
    return Scene([Body([Warped(ORIGIN, dice.lengths(), dice.length(0.1, 0.8))])])


def face_to_face(dice):
    size, offset = dice.lengths(), dice.offset()
    corner, other = (ORIGIN, size) if dice.chance(0.4) else (dice.lengths(0.05, 0.2), dice.lengths(0.1, 1))
    start = vector(size[0] + offset, *corner[1:])
    area, depth = (np.minimum(size, start + other) - start)[1:].prod(), max(-offset, 0)
    meeting = Meeting(max(offset, 0), 2 * area, area * depth, (depth, depth), (0, depth))
    return Scene([Body([Block(ORIGIN, size)]), Body([Block(start, other)])], meeting)


def corner_to_face(dice):
    """The second block is turned so that a corner points at the first, which cuts a tetrahedron from it."""
    size, offset = dice.lengths(0.8, 1), dice.offset()
    turns = Turn(dice.rng.uniform(25, 45), (0, 1, 0)), Turn(dice.rng.uniform(-60, -30), (0, 0, 1))
    cosines, depth = product(turns)[0, :3], max(-offset, 0)
    pose = Shift(vector(size[0] + offset, size[1] / 2, size[2] / 2)), *turns
    ball = 2 * depth / (1 + cosines.sum())
    volume = depth**3 / 6 / cosines.prod()
    meeting = Meeting(max(offset, 0), 30 * depth**2, volume, (ball, ball), (depth, depth))
    return Scene([Body([Block(ORIGIN, size)]), Body([Block(ORIGIN, dice.lengths())], pose=pose)], meeting)


def ball_to_face(dice):
    size, offset, radius = dice.lengths(), dice.offset(), dice.length(0.1, 0.18)
    ball, depth = Ball(vector(size[0] + offset + radius, size[1] / 2, size[2] / 2), radius), max(-offset, 0)
    cap = exact.PI * depth**2 * (radius - depth / 3)
    meeting = Meeting(max(offset, 0), 13 * radius * depth, cap, (depth, depth), (depth, depth))
    return Scene([Body([Block(ORIGIN, size)]), Body([ball])], meeting)


def press_fit(dice):
    size, offset, radius, sides = dice.lengths(), dice.offset(), dice.length(0.08, 0.14), dice.sides()
    foot = vector(size[0] / 2, size[1] / 2, 0)
    bore, pin = _rod(foot, radius, size[2], sides), _rod(foot, radius - offset, size[2], sides)
    # Between prisms, the flats are nearer than the corners.
    across = offset * (1 if sides in (4, None) else exact.rotate(mpq(180, sides), Z).matrix[0, 0])
    depth = max(-across, 0)
    meeting = Meeting(
        max(across, 0),
        20 * radius * size[2],
        max(pin.volume - bore.volume, 0),
        (depth, depth * (_CORNER_BALL if sides else 1)),
        (0, depth * mpq(3, 2)),
    )
    pin = pin.lengthened(*(dice.one_of(0, dice.length(0.1, 0.3)) for _ in range(2)))
    return Scene([Body([Block(ORIGIN, size)], (bore,), mpq(dice.size, 25)), Body([pin])], meeting)


def buried_shim(dice):
    """A shim is pushed into the middle of a block's side, a little way or wholly."""
    size, thickness = dice.lengths(), dice.small()
    way = dice.one_of(dice.small(), dice.length(0.05, 0.15), size[0] * 3 / 4)
    shim = Block(vector(size[0] - way, size[1] / 4, size[2] / 2), vector(*size[:2] / 2, thickness))
    inside = min(way, shim.size[0])
    depth, burial = min(inside, thickness), min(way, *size / 2)
    area = 2 * shim.size[1] * (inside + thickness) + 2 * inside * thickness
    meeting = Meeting(0, area, inside * shim.size[1] * thickness, (depth, depth), (burial, burial))
    return Scene([Body([Block(ORIGIN, size)]), Body([shim])], meeting)


def film_with_tab(dice):
    """A film lies just within a block's top, and only a narrow tab of it goes deep."""
    size, thickness, way = dice.lengths(), dice.small(), dice.one_of(dice.small(-4), dice.length(0.03, 0.08))
    film = Block(vector(*size[:2] / 8, size[2] - thickness), vector(*size[:2] * 3 / 4, thickness))
    root = vector(dice.length(0.15, 0.2), dice.length(0.15, 0.2), film.origin[2] - way)
    shim = Body([film, Block(root, vector(thickness, dice.length(0.005, 0.02), way))])
    depth = thickness, thickness * mpq(3, 2)
    meeting = Meeting(0, shim.most_area, shim.volume, depth, (way, way + thickness))
    return Scene([Body([Block(ORIGIN, size)]), shim], meeting)


def pipe_through_duct(dice):
    duct, side = _hollow(dice, 2), dice.length(0.05, 0.1)
    size, wall = duct.leaves[0].size, duct.thinnest
    pipe = Block(vector(-side, *size[1:] / 2), vector(size[0] + 2 * side, side, side))
    meeting = Meeting(0, 4 * side * (side + 2 * wall), 2 * wall * side**2, (wall, wall), (side / 2, side / 2))
    return Scene([duct, Body([pipe])], meeting)


def pipe_in_duct(dice):
    duct, side, gap = _hollow(dice, 2), dice.length(0.05, 0.1), abs(dice.offset())
    size = duct.leaves[0].size
    pipe = Block(vector(duct.thinnest + gap, size[1] / 2, -side), vector(side, side, size[2] + 2 * side))
    return Scene([duct, Body([pipe])], Meeting(gap, 2 * side * size[2]))


# The share of each, and the shape that a format must hold for it.
_FAMILIES = {
    block: (5, None),
    thin_walls: (9, None),
    flush_holes: (7, None),
    foil: (3, None),
    neighbours: (6, "several bodies"),
    warped_face: (2, "polygons"),
    face_to_face: (20, None),
    corner_to_face: (8, None),
    ball_to_face: (2, "round"),
    press_fit: (14, None),
    buried_shim: (8, None),
    film_with_tab: (4, None),
    pipe_through_duct: (7, None),
    pipe_in_duct: (5, None),
}


def _third(dice):
    size = mpq(dice.size * dice.one_of(3, 30, 1000))
    foot = dice.one_of(X, -X, Y) * size * dice.one_of(5, 100)
    if "round" in dice.shapes and dice.chance(0.6, "a curved third part"):
        return Body([Rod(foot, size, size, dice.one_of(None, 8) if "prism" in dice.shapes else None)])
    dice.traits.add("a large third part")
    return Body([Block(foot, vector(size, size, size))])


def _placement(dice):
    turn = [dice.turn()] if dice.chance(0.65, "turned") else []
    if dice.chance(0.15, "map coordinates"):
        east, north = dice.rng.uniform(2e8, 8e8), dice.rng.uniform(1e9, 6e9)
        return [Shift(vector(dice.number(east), dice.number(north), 0)), *turn]
    if dice.chance(0.5, "far from the origin"):
        distance = 10 ** dice.rng.uniform(2.5, 6.5)
        shift = Shift(vector(*(dice.number(distance * each) for each in dice.rng.uniform(-1, 1, 3))))
        return dice.one_of([shift, *turn], [*turn, shift])
    return turn


def draw(dice):
    family = dice.pick(
        {each: share for each, (share, needs) in _FAMILIES.items() if needs in (None, *dice.shapes)}
    )
    dice.traits.add(family.__name__.replace("_", " "))
    scene = family(dice)
    if scene.meeting and dice.chance(0.3):
        scene.third = _third(dice)
    if family is not warped_face:
        scene.placement = _placement(dice)
    elif dice.chance(0.5, "turned"):  # Not far off, where OpenSCAD's own STL would not show its split.
        scene.placement = [dice.turn()]
    return scene
