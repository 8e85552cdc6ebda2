"""Taking a model apart: by the names that `part()` gives, by colour, or at a depth of its tree.

A part keeps the transforms above it, and whatever is cut from the group that it is in.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from PIL import ImageColor

from voxmodel.io.openscad.arguments import Arguments, decoded
from voxmodel.io.openscad.request import NOTHING, Geometry
from voxmodel.io.openscad.syntax import Node, counted
from voxmodel.io.scenes import tidy_name
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, Color, Part
from voxmodel.solids.solid import Solid, union

_MARK = "voxmodel part: "  # As in voxmodel.scad.
_UNITING, _CUTTING = ("group", "union", "multmatrix", "color", "render"), ("difference", "intersection")


class _Piece(NamedTuple):
    node: Node
    path: tuple[str, ...] = ()
    color: Color | None = None
    is_part: bool = False  # Otherwise it is what is left over, and joins what is left beside it.


class Splitter:
    """`build` gives the geometry of a node, and remembers it."""

    def __init__(self, build: Callable[[Node], Geometry]) -> None:
        self._build = build

    def parts(self, objects: Iterable[Node], split: object, paints: bool) -> list[Part[Any]]:
        """With no `split`, each of the `objects` is a part. One that `paints` takes each apart again by colour."""
        if not (split in (None, "color", "colour") or (type(split) is int and split > 0)):
            raise InputError(f'split must be "color", or a depth from 1 up, not {split!r:.40}')
        solids = list(filter(self._is_solid, objects))
        try:
            if split is None:
                pieces = [piece for node in solids for piece in self._pieces(node, 0, False)]
            else:
                depth = split if isinstance(split, int) else 0
                pieces = self._among(Node("group", "{}", 1, solids), solids, depth, not depth)
            pieces = [piece for piece in pieces if self._is_solid(piece.node)]
            pieces = _numbered(pieces, isinstance(split, str))
            return [self._part(piece, number, paints) for number, piece in enumerate(pieces, 1)]
        except RecursionError:
            raise InputError("it is nested too deeply to be taken apart") from None

    def _is_solid(self, node: Node) -> bool:
        return (made := self._build(node)) is not NOTHING and isinstance(made, Solid)

    def _part(self, piece: _Piece, number: int, paints: bool) -> Part[Any]:
        name, color = "/".join(piece.path) or None, piece.color or color_of(piece.node)
        whole = Part(self._build(piece.node), name, color=color)
        if not paints or color or len(painted := self._pieces(piece.node, 0, True, False)) < 2:
            return whole
        by_color: dict[Color | None, list[Geometry]] = {}
        for each in painted:
            by_color.setdefault(each.color, []).append(self._build(each.node))
        patches = [Part(union(*solids), _name_of(each), color=each) for each, solids in by_color.items()]
        return Part(Assembly(patches), name or f"part {number}")

    def _pieces(self, node: Node, depth: int, by_color: bool, by_name: bool = True) -> list[_Piece]:
        children = counted(node)
        if node.name in _CUTTING and children and self._is_solid(children[0]):
            inner = self._pieces(children[0], depth, by_color, by_name)
            return [each._replace(node=_with(node, [each.node, *children[1:]])) for each in inner]
        if node.name not in _UNITING:
            return [_Piece(node)]
        color, name = _own_color(node), _marked_name(node) if by_name else None
        # The outermost colour is the one that shows, and a name makes one part of what it covers.
        pieces = self._among(
            node,
            list(filter(self._is_solid, children)),
            0 if name else depth,
            by_color and not (color or name),
            by_name,
        )
        if color:
            pieces = [each._replace(color=color, is_part=each.is_part or by_color) for each in pieces]
        if name:
            return [each._replace(path=(name, *each.path), is_part=True) for each in pieces]
        return pieces

    def _among(
        self, node: Node, children: list[Node], depth: int, by_color: bool, by_name: bool = True
    ) -> list[_Piece]:
        branches = depth > 0 and len(children) > 1
        inner = [
            piece for child in children for piece in self._pieces(child, depth - branches, by_color, by_name)
        ]
        parts = [
            each._replace(node=_with(node, [each.node]), is_part=True)
            for each in inner
            if each.is_part or branches
        ]
        rest = [each for each in inner if not (each.is_part or branches)]
        if rest:
            color = rest[0].color if len({each.color for each in rest}) == 1 else None
            parts.append(_Piece(_with(node, [each.node for each in rest]) if parts else node, (), color))
        return parts


def _with(node: Node, children: list[Node]) -> Node:
    is_same = len(children) == len(old := counted(node)) and all(a is b for a, b in zip(children, old))
    return node if is_same else node._replace(children=children)


def _numbered(pieces: list[_Piece], by_color: bool) -> list[_Piece]:
    """Parts of one colour are a sub-assembly of that name."""
    if not by_color:
        return pieces
    names = [None if piece.path else _name_of(piece.color) for piece in pieces]
    totals, seen, named = Counter(names), Counter[str](), []
    for piece, name in zip(pieces, names):
        if name:
            seen[name] += 1
            piece = piece._replace(path=(name, str(seen[name])) if totals[name] > 1 else (name,))
        named.append(piece)
    return named


@functools.cache
def _name_of(color: Color | None) -> str:
    if color is None:
        return "no color"
    code = f"#{bytes(round(255 * share) for share in color).hex()}"
    return next(
        (name for name in ImageColor.colormap if ImageColor.getrgb(name) == ImageColor.getrgb(code)), code
    )


def _marked_name(node: Node) -> str | None:
    mark = node.children[0] if node.children else None
    if mark and "%" in mark.modifiers and mark.children and mark.children[0].name == "text":
        text = str(decoded(mark.children[0].arguments).get("text"))
        return tidy_name(text.removeprefix(_MARK)) if text.startswith(_MARK) else None
    return None


def _own_color(node: Node) -> Color | None:
    match Arguments(node.arguments, ("c", "alpha")).get("c") if node.name == "color" else None:
        case [float(red), float(green), float(blue), *_] if all(share >= 0 for share in (red, green, blue)):
            return min(red, 1), min(green, 1), min(blue, 1)
    return None


def color_of(node: Node) -> Color | None:
    """The outermost colour that covers the whole object."""
    while not (color := _own_color(node)):
        children = counted(node)
        if not children or (len(children) > 1 and node.name not in _CUTTING):
            return None
        node = children[0]
    return color
