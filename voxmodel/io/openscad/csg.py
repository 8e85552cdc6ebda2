"""Reading a `.csg` file: from its tree of nodes to a solid."""

import os
import re
from collections.abc import Callable, Sequence

from voxmodel.io.openscad.arguments import Arguments
from voxmodel.io.openscad.builders import BUILDERS, NOTHING, UNSUPPORTED, Request
from voxmodel.io.openscad.syntax import SOURCE_HINT, CsgError, Node, parse, walk
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError, VoxmodelError, warn
from voxmodel.solids.solid import Solid

_WRITTEN_DIGITS = 6
_WRITTEN_PRECISION = 5e-6
_FRACTION = re.compile(r"(?<![0-9])([0-9]+)\.([0-9]+)")


def read(path: FilePath, *, smooth: bool = False) -> Solid:
    return from_text(read_text(path), path, smooth=smooth)


def from_text(text: str, path: FilePath, *, smooth: bool, exported: bool = False) -> Solid:
    """The solid in `text`. If that was `exported` from `path`, its line numbers would only mislead."""

    name = os.fspath(path)
    try:
        solid = _Assembler(
            parse(text), smooth, lambda line: name if exported else f"{name}, line {line}"
        ).solid()
    except CsgError as error:
        raise FileError(path, error.cause, None if exported else f"line {error.line}") from None
    if solid is NOTHING:
        raise FileError(path, "the model has no solid: it is empty, or all of it is disabled or of zero size")
    return solid


def _most_digits(arguments: str) -> int:
    """The most significant digits in any number with a fraction. Whole numbers are taken as exact."""
    return max((len("".join(parts).strip("0")) for parts in _FRACTION.findall(arguments)), default=0)


class _Assembler:
    """Builds children before parents, with no recursion, and each distinct subtree only once."""

    def __init__(self, document: Node, smooth: bool, place_of: Callable[[int], str]) -> None:
        self._smooth, self._place_of = smooth, place_of
        self._built: dict[tuple[object, ...], Solid] = {}
        nodes = list(walk(document))
        roots = [node for node in nodes if "!" in node.modifiers]
        if len(roots) > 1:
            warn(
                f"{place_of(roots[1].line)}: more than one node is marked with !, and only the first is used"
            )
        self._root = roots[0] if roots else document
        # One longer number shows that the file came from a program that does not round.
        self._rounds = all(_most_digits(node.arguments) <= _WRITTEN_DIGITS for node in nodes)

    def solid(self) -> Solid:
        finished: list[Solid] = []
        # With each node, None until it is entered; then where its children will start in `finished`.
        pending: list[tuple[Node, int | None]] = [(self._root, None)]
        while pending:
            node, start = pending.pop()
            if start is None:
                _require_known(node)
                pending.append((node, len(finished)))
                pending += [(child, None) for child in reversed(node.children) if _counts(child)]
            else:
                finished[start:] = [self._shared(node, finished[start:])]
        return finished[0]

    def _shared(self, node: Node, children: Sequence[Solid]) -> Solid:
        key = (node.name, node.arguments, *children)
        if key not in self._built:
            self._built[key] = self._build(node, children)
        return self._built[key]

    def _build(self, node: Node, children: Sequence[Solid]) -> Solid:
        builder, place = BUILDERS[node.name], f"{self._place_of(node.line)}: {node.name}()"
        rounded = self._rounds and _most_digits(node.arguments) == _WRITTEN_DIGITS
        try:
            arguments = Arguments(node.arguments, builder.parameters)
            precision = _WRITTEN_PRECISION if rounded else 0.0
            return builder.build(Request(arguments, children, self._smooth, precision, place))
        except VoxmodelError as error:
            raise CsgError(f"{node.name}(): {error}", node.line) from None


def _counts(node: Node) -> bool:
    """A background or disabled node is not even an empty child: the next one takes its place."""
    return "%" not in node.modifiers and "*" not in node.modifiers


def _require_known(node: Node) -> None:
    if node.name in UNSUPPORTED:
        advice = "Export the model from OpenSCAD as an STL, and use that"
        raise CsgError(f"{node.name}() is not supported yet. {advice}", node.line)
    if node.name not in BUILDERS:
        raise CsgError(f"{node.name:.40}() is not a node of the CSG format. {SOURCE_HINT}", node.line)
    if node.children and not BUILDERS[node.name].takes_children:
        raise CsgError(f"{node.name}() takes no children; a semicolon may be missing after it", node.line)
