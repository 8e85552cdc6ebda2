"""Scenes as OpenSCAD source, and as the six-digit CSG trees that OpenSCAD makes of source."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from tests.search import exact
from tests.search.files.bodies import Ball, Block, Body, Rod, Shift, Turn, Warped, norm, product, vector
from tests.search.files.writing import EPS, Loss, UnfitError, Written

SHAPES = {"round", "prism", "polygons", "several bodies"}
_SIX_DIGITS = 5e-6
_SPELLINGS = {"a shared turn": 5, "a turn written twice": 2, "different turns": 2, "world positions": 2}


class Node(NamedTuple):
    """An operation's name, a `Shift` or a `Turn` with children, or a leaf without."""

    what: object
    children: tuple = ()

    def paths(self, above=()):
        """Each leaf, with the steps above it."""
        if not self.children:
            yield above, self.what
        for child in self.children:
            yield from child.paths(above if isinstance(self.what, str) else (*above, self.what))


def _under(steps, node):
    for step in reversed(steps):
        if isinstance(step, Turn) or step.by.any():
            node = Node(step, (node,))
    return node


def _in_two(dice, steps):
    for step in steps:
        if isinstance(step, Turn):
            first = dice.one_of(90, 10, -25)
            yield from (Turn(first, step.axis), Turn(mpq(step.degrees) - first, step.axis))
        else:
            yield step


def _tree(dice, scene, body):
    """All spellings mean the same, but six digits round them differently."""
    steps, spelling = [*scene.placement, *body.pose], dice.pick(_SPELLINGS)
    if any(isinstance(step, Turn) for step in steps):
        dice.traits.add(spelling)

    def placed(leaf):
        own = [Shift(leaf.origin)]
        if spelling == "world positions":
            turns = [step for step in steps if isinstance(step, Turn)]
            own = [Shift(exact.applied(product(steps), leaf.origin)), *turns]
        elif spelling != "a shared turn":
            own = [*(_in_two(dice, steps) if spelling == "different turns" else steps), *own]
        return _under(own, Node(leaf))

    node = Node("union", tuple(map(placed, body.leaves))) if body.leaves[1:] else placed(body.leaves[0])
    if body.holes:
        overshoot = 0 if dice.chance(0.6, "flush cutters") else dice.one_of(1, mpq(1, 100))
        node = Node("difference", (node, *map(placed, body.cutters(overshoot))))
    if (
        not isinstance(body.leaves[0], Warped)
        and body is not scene.third
        and dice.chance(0.05, "a world box")
    ):
        half = vector(1, 1, 1) * dice.size * 1000
        node = Node("intersection", (node, placed(Block(-half, 2 * half))))
    return _under(steps, node) if spelling == "a shared turn" else node


class _Source:
    def __init__(self, dice):
        self._dice, self.variables = dice, []

    def number(self, value):
        dice, text = self._dice, repr(float(value)).removesuffix(".0")
        if not value or not dice.chance(0.15, "expressions"):
            return text
        self.variables.append(f"v{len(self.variables)} = {text};")
        whole = int(value)
        return dice.one_of(
            f"v{len(self.variables) - 1}",
            f"{float(value / mpq('25.4'))} * 25.4",
            f"{whole} + {float(value - whole)}",
        )

    def list(self, values):
        return f"[{', '.join(map(self.number, values))}]"

    def step(self, step):
        if isinstance(step, Shift):
            return f"translate({self.list(step.by)})"
        degrees = self.number(mpq(step.degrees))
        return f"rotate({degrees})" if step.axis == (0, 0, 1) else f"rotate({degrees}, {list(step.axis)})"

    def facets(self, sides):
        if sides and self._dice.chance(0.3, "$preview"):
            return f", $fn = $preview ? 5 : {sides}"
        return f", $fn = {sides}" if sides else ""

    def part(self, node):
        text = _text(self, node)
        if self._dice.chance(0.06, "$preview"):
            return f"union() {{ {text} if ($preview) cube({self._dice.size}, center = true); }}"
        return text


class _Tree:
    """A reader takes short numbers as exact, and equal digits as equal. A scene where they are not is unfit."""

    variables = ()

    def __init__(self):
        self._meanings = {}

    def number(self, value):
        text = f"{float(value):g}"
        meaning = self._meanings.setdefault(text.lstrip("-"), abs(value))
        if not _looks_rounded(value):
            meaning = abs(mpq(text))
        if abs(abs(value) - meaning) > EPS * meaning:
            raise UnfitError
        return text

    def list(self, values):
        return f"[{', '.join(map(self.number, values))}]"

    def step(self, step):
        if isinstance(step, Shift):
            rows = [[*row, self.number(by)] for row, by in zip(np.eye(3, dtype=int), step.by)]
        else:
            rows = [[f"{float(each):g}" for each in row] for row in step.matrix[:3]]
        return f"multmatrix({[*(list(map(str, row)) for row in rows), [0, 0, 0, 1]]})".replace("'", "")

    def facets(self, sides):
        return f", $fn = {sides or 0}, $fa = 12, $fs = 2"

    def part(self, node):
        return _text(self, node)


def _digits(value):
    return len(f"{abs(float(value)):.5e}".partition("e")[0].replace(".", "").rstrip("0"))


def _looks_rounded(value):
    """So that a reader must allow for it."""
    return _digits(value) == 6 and abs(value) < 1e5


def _rounding(numbers):
    """The most that a reader may allow for a node's numbers. A sixth digit that is 0 is not written."""
    return _SIX_DIGITS * norm(numbers) * any(_digits(each) >= 5 for each in numbers)


def _text(style, node):
    match node.what:
        case Block(_, size):
            return f"cube(size = {style.list(size)}, center = false);"
        case Rod(_, radius, height, sides):
            radius, height = style.number(radius), style.number(height)
            return (
                f"cylinder(h = {height}, r1 = {radius}, r2 = {radius}, center = false{style.facets(sides)});"
            )
        case Ball(_, radius):
            return f"sphere(r = {style.number(radius)}{style.facets(None)});"
        case Warped() as leaf:
            points, faces = (
                ", ".join(map(style.list, leaf.corners)),
                [list(quad[::-1]) for quad in leaf.QUADS],
            )
            return f"polyhedron(points = [{points}], faces = {faces}, convexity = 1);"
    head = f"{node.what}()" if isinstance(node.what, str) else style.step(node.what)
    return f"{head} {{ {' '.join(_text(style, child) for child in node.children)} }}"


def _left_open(paths):
    """How far six digits may move each leaf. Steps that all have in common move them together."""
    common = 0
    while all(len(steps) > common and repr(steps[common]) == repr(paths[0][0][common]) for steps, _ in paths):
        common += 1
    for steps, leaf in paths:
        reach = norm(leaf.box[1] - leaf.box[0])
        sizes = [each for field in leaf[1:] if field is not None for each in np.ravel(field)]
        moved = _rounding(sizes)
        for step in reversed(steps[common:]):
            if isinstance(step, Shift):
                moved, reach = moved + _rounding(step.by), reach + norm(step.by)
            elif step.degrees % 90 or np.count_nonzero(step.axis) > 1:
                moved += 2 * _SIX_DIGITS * reach
        yield moved


def _split_as_exported(name, text, leaf):
    """OpenSCAD's own STL shows which diagonal it takes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(text)
        subprocess.run(["openscad", "-o", "out.stl", name], cwd=folder, check=True, capture_output=True)
        lines = Path(folder, "out.stl").read_text().splitlines()
    corners = np.array([line.split()[1:] for line in lines if "vertex" in line], float)
    volume = np.linalg.det(corners.reshape(-1, 3, 3)).sum() / 6
    for each in (leaf, leaf._replace(ridge=True)):
        if abs(each.volume / volume - 1) < 1e-3:
            return each
    raise UnfitError


def _write(dice, scene, name, style):
    trees = [_tree(dice, scene, body) for body in scene.everything]
    parts = [style.part(tree) for tree in trees]
    text = "\n".join([*style.variables, *parts, ""])
    if isinstance(leaf := scene.bodies[0].leaves[0], Warped):
        scene.bodies[0] = Body([_split_as_exported(name, text, leaf)])
    options = {"parts": True} if scene.meeting else {}
    if any(body.is_round for body in scene.everything):
        options["smooth"] = True
        leaves = [leaf for body in scene.bodies for leaf in [*body.leaves, *body.holes]]
        if any((getattr(leaf, "sides", 0) or 0) > 12 for leaf in leaves):
            raise UnfitError  # It would be made round too.
    return trees, Written(
        {name: text}, [Loss(16 * EPS * scene.reach(body)) for body in scene.bodies], options
    )


def write_source(dice, scene):
    return _write(dice, scene, "model.scad", _Source(dice))[1]


def write_tree(dice, scene):
    trees, written = _write(dice, scene, "model.csg", _Tree())
    paths = [(index, path) for index, tree in enumerate(trees[: len(scene.bodies)]) for path in tree.paths()]
    for (index, _), moved in zip(paths, _left_open([path for _, path in paths])):
        written.losses[index].open = max(written.losses[index].open, moved)
    written.may_have_skin = "flush cutters" in dice.traits and written.losses[0].open > 0
    return written
