"""Reading a `.csg` file: from its tree of nodes to a solid."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from voxmodel.io.budget import TriangleBudget
from voxmodel.io.openscad import rendering, rounding, warping
from voxmodel.io.openscad.arguments import Arguments
from voxmodel.io.openscad.builders import builder_for
from voxmodel.io.openscad.program import MissingProgramError, Result
from voxmodel.io.openscad.request import NOTHING, Geometry, NeedsOpenscadError, Request
from voxmodel.io.openscad.syntax import (
    CsgError,
    Node,
    counted,
    parse,
    rewrite_arguments,
    walk,
    with_text_escaped,
)
from voxmodel.io.openscad.uncertainty import doubted
from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError, VoxmodelError, warn
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.solids.assembly import Assembly, Color, Part
from voxmodel.solids.solid import Solid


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
        return doubted(whole, assembler.doubts)
    return Assembly(
        Part(doubted(solid, assembler.doubts), color=_color_of(node))
        for node, solid in objects
        if solid is not NOTHING and isinstance(solid, Solid)
    )


@contextlib.contextmanager
def _faults_of(path: FilePath, exported: bool) -> Iterator[None]:
    try:
        yield
    except CsgError as error:
        raise FileError(path, error.cause, None if exported else f"line {error.line}") from None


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


class _Assembler:
    """Builds children before parents, with no recursion, and each distinct subtree only once."""

    def __init__(self, document: Node, origin: Origin, smooth: bool) -> None:
        self._origin, self._folder, self._smooth = origin, os.path.dirname(origin.path), smooth
        self.doubts = list(origin.doubts)
        self._document, self._budget = document, TriangleBudget()
        self._built: dict[tuple[object, ...], Geometry] = {}
        self._rendered: dict[str, Geometry] = {}
        nodes = list(walk(document))
        roots = [node for node in nodes if "!" in node.modifiers]
        if len(roots) > 1:
            warn(f"{self._place(roots[1])}: more than one node is marked with !, and only the first is used")
        self.objects, names = roots[:1] or counted(document), {node.name for node in nodes}
        if not origin.exported and names & rendering.READERS:  # A source is a program, and may read anything.
            warn_if_outside(origin.path, *rendering.files_of(self.objects, self._folder))
        self._rounds = not (
            origin.exact or any(map(rounding.has_longer_number, {node.arguments for node in nodes}))
        )
        self._guessed = self._split_warped_faces() if "polyhedron" in names else {}
        self._exports = self._export_side_by_side() if names & rendering.OPENSCAD_ONLY else {}

    def united(self, objects: Sequence[Geometry]) -> Geometry:
        return self._build(self._document, objects)

    def built(self, root: Node) -> Geometry:
        finished: list[Geometry] = []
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

    def _shared(self, node: Node, children: Sequence[Geometry]) -> Geometry:
        key = (node.name, node.arguments, *children)
        if key not in self._built:
            self._built[key] = self._build(node, children)
        return self._built[key]

    def _build(self, node: Node, children: Sequence[Geometry]) -> Geometry:
        try:
            return self._ours(node, children) or self._by_openscad(node)
        except VoxmodelError as error:
            raise _blamed(node, error) from None

    def _ours(self, node: Node, children: Sequence[Geometry]) -> Geometry | None:
        builder = builder_for(node.name)
        if builder is None:
            return None
        arguments, place = Arguments(node.arguments, builder.parameters), self._place(node)
        request = Request(arguments, children, self._smooth, self._rounds, place, self._folder, self._budget)
        try:
            made = builder.build(request)
        except NeedsOpenscadError:
            return None
        if node.arguments in self._guessed and isinstance(made, Solid):
            warn(doubt := f"{place}: {self._guessed[node.arguments]}")
            return doubted(made, [doubt])
        return made

    def _by_openscad(self, node: Node) -> Geometry:
        source, folder, place = rendering.source_of(node, self._folder), self._folder, self._place(node)
        if source not in self._rendered:
            result = self._exports.pop(source, None) or rendering.export(source, folder, self._origin.fonts)
            self.doubts += rendering.doubts_in(result, place)
            self._rendered[source] = rendering.geometry_in(
                result, node, folder, place, self._smooth, self._rounds
            )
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
