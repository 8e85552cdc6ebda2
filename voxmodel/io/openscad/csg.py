"""Reading a `.csg` file: from its tree of nodes to a solid."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from voxmodel.io.budget import TriangleBudget
from voxmodel.io.openscad import program, rendering, rounding, warping
from voxmodel.io.openscad.arguments import Arguments, decoded
from voxmodel.io.openscad.builders import builder_for, flattens
from voxmodel.io.openscad.dialect import Dialect, dialect_of, has_fractional_count, installed
from voxmodel.io.openscad.porting import differs, ported
from voxmodel.io.openscad.program import MissingProgramError, Result
from voxmodel.io.openscad.request import MOST_PRISM_SIDES, NOTHING, Geometry, NeedsOpenscadError, Request
from voxmodel.io.openscad.splitting import Splitter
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
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError, warn
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.flatten import flatten
from voxmodel.solids.solid import Solid


class Origin(NamedTuple):
    """Where a tree comes from."""

    path: str
    exported: bool = False  # From the source at `path`, so that the tree's line numbers would only mislead.
    exact: bool = False  # No number in it was rounded, whatever it looks like.
    fonts: tuple[str, ...] = ()  # The font files that the source loads.
    doubts: tuple[str, ...] = ()


def read(
    path: FilePath, *, smooth: bool = False, parts: bool = False, split: object = None, paints: bool = False
) -> Solid | Assembly:
    """With `parts` or `split` it is an assembly: see `Splitter`."""
    document = parsed(with_text_escaped(read_text(path), surely_raw=False), path, exported=False)
    return model_of(document, Origin(os.fspath(path)), smooth=smooth, parts=parts, split=split, paints=paints)


def parsed(text: str, path: FilePath, exported: bool) -> Node:
    with _faults_of(path, exported):
        return parse(text)


def model_of(
    document: Node, origin: Origin, *, smooth: bool, parts: bool, split: object = None, paints: bool = False
) -> Solid | Assembly:
    path = origin.path
    with _faults_of(path, origin.exported):
        assembler = _Assembler(document, origin, smooth)
        objects = [(node, assembler.built(node)) for node in assembler.objects]
        whole = assembler.united([built for _, built in objects])
    if whole is NOTHING:
        raise FileError(path, "the model has no solid: it is empty, or all of it is disabled or of zero size")
    if not isinstance(whole, Solid):
        raise FileError(path, "the model has no solid: it is 2D. Give it a thickness with linear_extrude().")
    if not parts and split is None:
        return doubted(whole, assembler.doubts)
    with _faults_of(path, origin.exported):
        found = Splitter(assembler.built).parts(assembler.objects, split, paints)
    return Assembly(
        replace(part, solid=doubted(part.solid, assembler.doubts)) for part in Assembly(found).parts
    )


@contextlib.contextmanager
def _faults_of(path: FilePath, exported: bool) -> Iterator[None]:
    try:
        yield
    except CsgError as error:
        raise FileError(path, error.cause, None if exported else f"line {error.line}") from None


class _Assembler:
    """Builds children before parents, with no recursion, and each distinct subtree only once."""

    def __init__(self, document: Node, origin: Origin, smooth: bool) -> None:
        self._origin, self._folder, self._smooth = origin, os.path.dirname(origin.path), smooth
        self.doubts = list(origin.doubts)
        self._document, self._budget = document, TriangleBudget()
        self._built: dict[tuple[object, ...], Geometry] = {}
        self._by_node: dict[int, tuple[Node, Geometry]] = {}  # A node is kept, so that its id stays its own.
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
        self._dialect = self._dialect_of(nodes)
        self._guessed = self._split_warped_faces() if "polyhedron" in names else {}
        self._exports: dict[str, Result] = {}
        if names & rendering.OPENSCAD_ONLY:
            self._exports = self._export_side_by_side()

    def united(self, objects: Sequence[Geometry]) -> Geometry:
        return self._build(self._document, objects)

    def built(self, root: Node) -> Geometry:
        finished: list[Geometry] = []
        known = self._by_node
        # With each node, None until it is entered; then where its children will start in `finished`.
        pending: list[tuple[Node, int | None]] = [(root, None)]
        while pending:
            node, start = pending.pop()
            if start is not None:
                finished[start:] = [self._shared(node, finished[start:])]
            elif id(node) in known:
                finished.append(known[id(node)][1])
            elif node.name in rendering.OPENSCAD_ONLY:
                finished.append(self._build(node, ()))
            elif node.name == "hull" and _has_flattened_solid(node, self._folder):
                finished.append(self._build(node, None))
            else:
                rendering.require_known(node)
                pending.append((node, len(finished)))
                pending += [(child, None) for child in reversed(counted(node))]
                continue
            known[id(node)] = node, finished[-1]
        return finished[0]

    def _dialect_of(self, nodes: list[Node]) -> Dialect:
        dialect = dialect_of(nodes)
        fractional = next(
            filter(has_fractional_count, {node.arguments: node for node in nodes}.values()), None
        )
        if dialect.rounds_up is not None or fractional is None:
            return dialect
        if self._origin.exported:
            return dialect._replace(rounds_up=installed().rounds_up)
        if not (self._smooth and decoded(fractional.arguments)["$fn"] > MOST_PRISM_SIDES + 1):
            cause = "its $fn is not whole, and was rounded down. Builds of OpenSCAD since November 2025 round it up"
            self.doubts.append(f"{self._place(fractional)}: {cause}")
            warn(self.doubts[-1])
        return dialect

    def _source_of(self, node: Node) -> str:
        if not self._origin.exported and program.is_installed() and any(map(differs, walk(node))):
            before = self._smooth, self._built, self._by_node
            self._smooth, self._built, self._by_node = False, {}, {}
            try:
                node = ported(node, self._dialect, installed(), self._own_geometry)
            except RecursionError:
                raise InputError(
                    "it is nested too deeply to be rewritten for the installed OpenSCAD"
                ) from None
            finally:
                self._smooth, self._built, self._by_node = before
        return rendering.source_of(node, self._folder)

    def _own_geometry(self, node: Node) -> Geometry:
        made = self._ours(node, [self.built(child) for child in counted(node)])
        if made is None:
            raise InputError(
                f"the installed OpenSCAD would build its {node.name}() differently from the one that wrote it"
            )
        self.doubts += flatten(made).doubts if isinstance(made, Solid) else ()
        return made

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

    def _build(self, node: Node, children: Sequence[Geometry] | None) -> Geometry:
        """With no `children`, OpenSCAD does it."""
        try:
            return (None if children is None else self._ours(node, children)) or self._by_openscad(node)
        except VoxmodelError as error:
            raise _blamed(node, error) from None

    def _ours(self, node: Node, children: Sequence[Geometry]) -> Geometry | None:
        builder = builder_for(node.name)
        if builder is None:
            return None
        arguments, place = Arguments(node.arguments, builder.parameters), self._place(node)
        request = Request(
            arguments, children, self._smooth, self._rounds, place, self._folder, self._budget, self._dialect
        )
        try:
            made = builder.build(request)
        except NeedsOpenscadError:
            return None
        if node.arguments in self._guessed and isinstance(made, Solid):
            warn(doubt := f"{place}: {self._guessed[node.arguments]}")
            return doubted(made, [doubt])
        return made

    def _by_openscad(self, node: Node) -> Geometry:
        source, folder, place = self._source_of(node), self._folder, self._place(node)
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
                wanted.setdefault(self._source_of(node), node)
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


def _has_flattened_solid(hull: Node, folder: str) -> bool:
    """It has no volume, but its corners still count."""
    try:
        return any(flattens(node) and not rendering.is_flat(node, folder) for node in walk(hull))
    except InputError:  # It is reported when that node is built.
        return False


def _blamed(node: Node, error: VoxmodelError) -> CsgError:
    if isinstance(error, CsgError):
        return error
    return CsgError(
        f"{node.name}(){'' if isinstance(error, MissingProgramError) else ':'} {error}", node.line
    )
