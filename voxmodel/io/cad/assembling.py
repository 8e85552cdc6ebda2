"""A CAD document as a solid or an assembly, and a word for all in it that is not a plain, visible solid."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxmodel.io import scenes
from voxmodel.io.cad.description import Document, Instance, Item
from voxmodel.io.cad.shells import Shell, with_cavities
from voxmodel.io.cad.solids import nearly_closes, solid_of
from voxmodel.io.scenes import Member
from voxmodel.runtime.errors import FileError, InputError, SkippedPartWarning, VoxmodelWarning, warn
from voxmodel.runtime.matrices import affine
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.selection import Selection
from voxmodel.solids.solid import Call, Solid, Transformed, placed_by, union

_NAMES_SHOWN = 3


class Options(NamedTuple):
    tessellation: float | None = None
    file_materials: bool = False
    skip_bad_parts: bool = False
    weighs: bool = True  # Whether densities that are not used are worth a word.
    selection: Selection | None = None  # The solids that it drops are left empty.


class _Body(NamedTuple):
    """What is to be said of a body, once it is known by its path in the assembly."""

    solid: Solid
    fault: str | None = None
    messages: tuple[str, ...] = ()
    is_hidden: bool = False
    is_surface: bool = False
    faces_inward: bool = False


def _label(path: str, name: str | None) -> str:
    return f"{path}, part {name!r}" if name else path


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _NAMES_SHOWN:,} more" if len(distinct) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, distinct[:_NAMES_SHOWN])) + more


class Assembler:
    """`document_of` reads another file, given the path of the one that names it and the name."""

    def __init__(
        self, path: str, options: Options, document_of: Callable[[str, str], tuple[str, Document]]
    ) -> None:
        self._path, self._options, self._document_of = path, options, document_of
        self._bodies: dict[int, _Body] = {}  # By the id of their solids.
        self._deferred: dict[
            int, Callable[[], _Body | None]
        ] = {}  # By the id of an empty solid in its place.
        self._files: scenes.Definitions[str] = scenes.Definitions(path, self._file)
        self._documents: dict[str, Document] = {}
        self._sheets: list[str] = []
        self._sheet_doubts: list[str] = []
        self._hidden: list[str] = []
        self._densities: list[float] = []

    def model(self, document: Document) -> Solid | Assembly:
        self._documents[self._path] = document
        whole = self._files.get(self._path, None)
        if whole is None and self._sheets:
            raise FileError(self._path, "there is no solid in it, but only a surface that does not close")
        top = scenes.part_of(self._path, [whole])
        parts = list(top.solid.parts) if isinstance(top.solid, Assembly) else [top]
        selection = self._options.selection if len(parts) > 1 else None
        bodies = []
        for index, part in enumerate(parts):
            solid, steps = self._unplaced(part.solid)
            bodies.append(self._bodies[id(solid)])
            if id(solid) in self._deferred and not (selection and selection.drops(str(part.name))):
                body = self._deferred[id(solid)]()
                assert body is not None
                parts[index], bodies[-1] = replace(part, solid=placed_by(steps, body.solid)), body
        self._report(parts, bodies)
        shells = [Shell(part, body.is_surface, body.faces_inward) for part, body in zip(parts, bodies)]
        parts, doubts = with_cavities(self._path, shells)
        for doubt in doubts:
            warn(doubt)
        if doubts := doubts + self._sheet_doubts:
            parts = [replace(part, solid=_doubted(part.solid, tuple(doubts))) for part in parts]
        return parts[0].solid if len(parts) == 1 and parts[0].density is None else Assembly(parts)

    def _unplaced(self, solid: Solid) -> tuple[Solid, list[Transformed]]:
        steps = []
        while id(solid) not in self._bodies:
            assert isinstance(solid, Transformed)
            steps.append(solid)
            solid = solid.solid
        return solid, steps

    def _report(self, parts: list[Part[Solid]], bodies: list[_Body]) -> None:
        faults = [(part, body.fault) for part, body in zip(parts, bodies) if body.fault]
        if faults and (not self._options.skip_bad_parts or len(faults) == len(parts)):
            part, fault = faults[0]
            raise FileError(self._path, fault, part.name and f"part {part.name!r}")
        told: set[int] = set()
        for index, (part, body) in enumerate(zip(parts, bodies)):
            if body.fault:
                doubt = f"{_label(self._path, part.name)}: it is left out, as {body.fault}"
                parts[index] = replace(part, solid=_doubted(union(), (doubt,)))
                warn(doubt, SkippedPartWarning)
            elif id(body) not in told:
                told.add(id(body))
                for message in body.messages:
                    warn(message)
        if self._sheets:
            names = _listed(filter(None, self._sheets))
            meaning = ", though it nearly closes and may be meant as a solid" * bool(self._sheet_doubts)
            message = (
                f"{self._path}: left out a surface with no thickness{f' in {names}' * bool(names)}{meaning}"
            )
            self._sheet_doubts = [message] * bool(self._sheet_doubts)
            warn(message)
        if (
            hidden := [str(part.name or "its body") for part, body in zip(parts, bodies) if body.is_hidden]
            + self._hidden
        ):
            warn(f"{self._path}: {_listed(hidden)} is marked as hidden, and counts all the same")
        if self._options.file_materials and any(map(math.isnan, self._densities)):
            warn(f"{self._path}: a density is stated in a unit that is not known, and is not used")
        elif self._options.file_materials and not self._densities:
            warn(f"{self._path}: it states no densities")
        elif self._densities and self._options.weighs and not self._options.file_materials:
            warn(
                f"{self._path}: it states densities, which are used only with --file-materials (file_materials=True)"
            )

    def _file(self, path: str) -> Member | None:
        document = self._documents[path]
        for doubt in document.doubts:
            warn(doubt)
        for name, item in document.sheets:
            self._note_sheet(name, item)
        members: list[Member | None] = []
        made: dict[int, Member | None] = {}
        for product in document.products:
            own = []
            for instance in product.instances:
                if isinstance(instance.content, int):
                    member = members[instance.content]
                    if member and instance.is_hidden:
                        self._hidden.append(member.name or instance.name or "a part")
                else:
                    if id(instance.content) not in made:
                        made[id(instance.content)] = self._member(
                            path, instance.content, product.name, document.doubts
                        )
                    member = made[id(instance.content)]
                own.append(member and self._placed(member, instance))
            if product.file and not any(own):
                own.append(self._other_file(path, product.file))
            group = scenes.grouped(self._path, own, product.name)
            members.append(group and replace(group, color=group.color or product.color))
        return members[-1]

    def _note_sheet(self, name: str, item: Item) -> None:
        self._sheets.append(name)
        if not self._sheet_doubts and nearly_closes(item):
            self._sheet_doubts.append(name)

    def _placed(self, member: Member, instance: Instance) -> Member | None:
        member = replace(member, name=member.name or instance.name, color=instance.color or member.color)
        return scenes.placed(self._path, member, instance.matrix, f"part {member.name!r}", instance.precision)

    def _other_file(self, path: str, name: str) -> Member | None:
        try:
            other, document = self._document_of(path, name)
            self._documents[other] = document
        except FileError as error:
            return self._kept(_Body(_doubted(union(), ()), f"its file cannot be used: {error}"))
        return self._files.get(other, None)

    def _kept(self, body: _Body) -> Member:
        self._bodies[id(body.solid)] = body
        return Member(body.solid)

    def _member(self, path: str, item: Item, name: str | None, doubts: tuple[str, ...]) -> Member | None:
        statement, prepare = (
            item.statement,
            functools.partial(self._prepared, item, _label(path, name), doubts),
        )
        if statement.is_solid and self._options.selection:
            member = self._kept(_Body(_doubted(union(), (f"{_label(path, name)}: it was left out",))))
            self._deferred[id(member.content)] = functools.cache(prepare)
        elif body := prepare():  # Only this shows whether a surface is a part at all.
            member = self._kept(body)
        else:
            self._note_sheet(name or "", item)
            return None
        if statement.density is not None:
            self._densities.append(statement.density)
            if self._options.file_materials and statement.density > 0:
                return replace(member, material=statement.material, density=statement.density)
        return member

    def _prepared(self, item: Item, label: str, doubts: tuple[str, ...]) -> _Body | None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VoxmodelWarning)
            try:
                with np.errstate(all="ignore"):
                    made = solid_of(item, self._options.tessellation, label, doubts)
            except InputError as error:
                return _Body(_doubted(union(), ()), str(error))
        messages = tuple(str(each.message) for each in caught if each.category is VoxmodelWarning)
        is_hidden, is_surface = item.statement.is_hidden, not item.statement.is_solid
        return made and _Body(made.solid, None, messages, is_hidden, is_surface, made.faces_inward)


def _doubted(solid: Solid, doubts: tuple[str, ...]) -> Solid:
    return Transformed(solid, affine(), Call("transform", affine()[:3]), doubts=doubts)
