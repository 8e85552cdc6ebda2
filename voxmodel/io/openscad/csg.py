"""Reading a `.csg` file: from its tree of nodes to a solid."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from voxmodel.io.budget import TriangleBudget
from voxmodel.io.openscad import rendering, warping
from voxmodel.io.openscad.arguments import Arguments
from voxmodel.io.openscad.builders import builder_for
from voxmodel.io.openscad.program import MissingProgramError, Result
from voxmodel.io.openscad.request import IDENTITY, NOTHING, Geometry, NeedsOpenscadError, Request
from voxmodel.io.openscad.syntax import (
    CsgError,
    Node,
    counted,
    parse,
    rewrite_arguments,
    walk,
    with_text_escaped,
)
from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError, VoxmodelError, warn
from voxmodel.runtime.threads import run_tiles
from voxmodel.solids.assembly import Assembly, Color, Part
from voxmodel.solids.polyhedron import FLOAT32
from voxmodel.solids.solid import Call, Solid, Transformed

_WRITTEN_DIGITS = 6
_WRITTEN_PRECISION = 5e-6
_FRACTION = re.compile(r"(?<![0-9])([0-9]+)\.([0-9]+)")
_LONG_FACTOR = re.compile(r"\.[0-9]{4,}\s*,")  # In any column of a matrix but the last.
_STRING = re.compile(r': "(?:[^"\\]|\\.)*"')


class Origin(NamedTuple):
    """Where a tree comes from."""

    path: str
    exported: bool = False  # From the source at `path`, so that the tree's line numbers would only mislead.
    exact: bool = False  # No number in it was rounded, whatever it looks like.
    fonts: tuple[str, ...] = ()  # The font files that the source loads.
    doubts: tuple[str, ...] = ()


def read(path: FilePath, *, smooth: bool = False, parts: bool = False) -> Solid | Assembly:
    """With `parts`, each top-level object is a part of an assembly."""
    document = parsed(with_text_escaped(read_text(path), surely_raw=False), path, exported=False)
    return model_of(document, Origin(os.fspath(path)), smooth=smooth, parts=parts)


def parsed(text: str, path: FilePath, exported: bool) -> Node:
    with _faults_of(path, exported):
        return parse(text)


def model_of(document: Node, origin: Origin, *, smooth: bool, parts: bool) -> Solid | Assembly:
    path = origin.path
    with _faults_of(path, origin.exported):
        assembler = _Assembler(document, origin, smooth)
        objects = [(node, assembler.built(node)) for node in assembler.objects]
        whole = assembler.united([built for _, built in objects])
    if whole is NOTHING:
        raise FileError(path, "the model has no solid: it is empty, or all of it is disabled or of zero size")
    if not isinstance(whole, Solid):
        raise FileError(path, "the model has no solid: it is 2D. Give it a thickness with linear_extrude().")
    if not parts:
        return _doubted(whole, assembler.doubts)
    return Assembly(
        Part(_doubted(solid, assembler.doubts), color=_color_of(node))
        for node, (solid, *_) in objects
        if solid is not NOTHING and isinstance(solid, Solid)
    )


@contextlib.contextmanager
def _faults_of(path: FilePath, exported: bool) -> Iterator[None]:
    try:
        yield
    except CsgError as error:
        raise FileError(path, error.cause, None if exported else f"line {error.line}") from None


def _doubted(solid: Solid, doubts: Sequence[str]) -> Solid:
    if not doubts:
        return solid
    return Transformed(solid, IDENTITY, Call("transform", IDENTITY[:3]), doubts=tuple(doubts))


def _most_digits(arguments: str) -> int:
    """The most significant digits in any number with a fraction. Whole numbers are taken as exact."""
    numbers = _FRACTION.findall(_STRING.sub("", arguments) if ': "' in arguments else arguments)
    return max((len("".join(parts).strip("0")) for parts in numbers), default=0)


def _color_of(node: Node) -> Color | None:
    """The outermost colour that covers the whole object."""
    while node.name != "color":
        children = counted(node)
        if not children or (len(children) > 1 and node.name not in ("difference", "intersection")):
            return None
        node = children[0]
    match Arguments(node.arguments, ("c", "alpha")).get("c"):
        case [float(red), float(green), float(blue), *_] if all(share >= 0 for share in (red, green, blue)):
            return min(red, 1), min(green, 1), min(blue, 1)
    return None


class _Built(NamedTuple):
    geometry: Geometry
    precision: float  # The largest relative error of the numbers in its subtree.


class _Assembler:
    """Builds children before parents, with no recursion, and each distinct subtree only once."""

    def __init__(self, document: Node, origin: Origin, smooth: bool) -> None:
        self._origin, self._folder, self._smooth = origin, os.path.dirname(origin.path), smooth
        self.doubts = list(origin.doubts)
        self._document, self._budget = document, TriangleBudget()
        self._built: dict[tuple[object, ...], _Built] = {}
        self._rendered: dict[str, _Built] = {}
        nodes = list(walk(document))
        roots = [node for node in nodes if "!" in node.modifiers]
        if len(roots) > 1:
            warn(f"{self._place(roots[1])}: more than one node is marked with !, and only the first is used")
        self.objects, names = roots[:1] or counted(document), {node.name for node in nodes}
        if not origin.exported and names & rendering.READERS:  # A source is a program, and may read anything.
            warn_if_outside(origin.path, *rendering.files_of(self.objects, self._folder))
        # One longer number shows that the file came from a program that does not round.
        self._rounds = not origin.exact and all(
            _most_digits(node.arguments) <= _WRITTEN_DIGITS for node in nodes
        )
        self._guessed = self._split_warped_faces() if "polyhedron" in names else {}
        self._exports = self._export_side_by_side() if names & rendering.OPENSCAD_ONLY else {}

    def united(self, objects: Sequence[_Built]) -> Geometry:
        return self._build(self._document, objects).geometry

    def built(self, root: Node) -> _Built:
        finished: list[_Built] = []
        # With each node, None until it is entered; then where its children will start in `finished`.
        pending: list[tuple[Node, int | None]] = [(root, None)]
        while pending:
            node, start = pending.pop()
            if start is not None:
                finished[start:] = [self._shared(node, finished[start:])]
            elif node.name in rendering.OPENSCAD_ONLY:
                finished.append(self._build(node, ()))
            else:
                rendering.require_known(node)
                pending.append((node, len(finished)))
                pending += [(child, None) for child in reversed(counted(node))]
        return finished[0]

    def _split_warped_faces(self) -> dict[str, str]:
        splits = warping.splits_of(self.objects, self._rounds)
        rewrite_arguments(Node("group", "{}", 1, self.objects), splits.arguments)
        return splits.doubts

    def _place(self, node: Node) -> str:
        if node is self._document:
            return self._origin.path
        return f"{self._origin.path}{'' if self._origin.exported else f', line {node.line}'}: {node.name}()"

    def _shared(self, node: Node, children: Sequence[_Built]) -> _Built:
        key = (node.name, node.arguments, *children)
        if key not in self._built:
            self._built[key] = self._build(node, children)
        return self._built[key]

    def _build(self, node: Node, children: Sequence[_Built]) -> _Built:
        try:
            return self._ours(node, children) or self._by_openscad(node)
        except VoxmodelError as error:
            raise _blamed(node, error) from None

    def _precision(self, node: Node) -> float:
        # Trailing zeros are dropped, so both the sine and the cosine of a turn may have fewer digits.
        turns = node.name == "multmatrix" and _LONG_FACTOR.search(node.arguments)
        rounded = turns or _most_digits(node.arguments) == _WRITTEN_DIGITS
        return _WRITTEN_PRECISION if self._rounds and rounded else 0.0

    def _ours(self, node: Node, children: Sequence[_Built]) -> _Built | None:
        builder = builder_for(node.name)
        if builder is None:
            return None
        own = self._precision(node)
        below = max([own, *(child.precision for child in children)])
        arguments, shapes = (
            Arguments(node.arguments, builder.parameters),
            [each.geometry for each in children],
        )
        request = Request(
            arguments, shapes, self._smooth, own, below, self._place(node), self._folder, self._budget
        )
        try:
            made = builder.build(request)
        except NeedsOpenscadError:
            return None
        if isinstance(made, Solid) and node.arguments in self._guessed:
            warn(doubt := f"{request.place}: {self._guessed[node.arguments]}")
            made = _doubted(made, [doubt])
        return _Built(made, below)

    def _by_openscad(self, node: Node) -> _Built:
        source = rendering.source_of(node, self._folder)
        if source not in self._rendered:
            result = self._exports.pop(source, None) or rendering.export(
                source, self._folder, self._origin.fonts
            )
            self.doubts += rendering.doubts_in(result, self._place(node))
            geometry = rendering.geometry_in(result, node, self._folder, self._place(node), self._smooth)
            self._rendered[source] = _Built(geometry, max(FLOAT32, *map(self._precision, walk(node))))
        return self._rendered[source]

    def _export_side_by_side(self) -> dict[str, Result]:
        """OpenSCAD uses one core, and a model may have a hundred labels."""
        wanted: dict[str, Node] = {}
        pending = self.objects[::-1]
        while pending:
            node = pending.pop()
            if node.name not in rendering.OPENSCAD_ONLY:
                pending += reversed(counted(node))
                continue
            try:
                wanted.setdefault(rendering.source_of(node, self._folder), node)
            except VoxmodelError as error:
                raise _blamed(node, error) from None

        def export(source: str) -> Result:
            try:
                return rendering.export(source, self._folder, self._origin.fonts)
            except MissingProgramError as error:  # The first node, whichever thread is quickest.
                raise _blamed(next(iter(wanted.values())), error) from None
            except VoxmodelError as error:
                raise _blamed(wanted[source], error) from None

        return dict(zip(wanted, run_tiles(export, list(wanted), "Rendering with OpenSCAD")))


def _blamed(node: Node, error: VoxmodelError) -> CsgError:
    if isinstance(error, CsgError):
        return error
    return CsgError(
        f"{node.name}(){'' if isinstance(error, MissingProgramError) else ':'} {error}", node.line
    )
