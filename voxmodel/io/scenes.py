"""What the readers of files with several placed bodies share.

Instances of instances let a small file describe more parts than any memory holds. So a scene is first
described, which takes time in proportion to the file, and its parts are placed only once they are counted.
"""

from __future__ import annotations

import re
import sys
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from voxmodel.io.text import FilePath, blamed_on
from voxmodel.runtime import matrices
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, warn
from voxmodel.runtime.limits import setting
from voxmodel.solids.assembly import Assembly, Color, Part
from voxmodel.solids.pieces import joined
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.sheets import Sheet
from voxmodel.solids.solid import Solid, as_solid, peeled, product_of
from voxmodel.solids.sweeps.described import with_doubt_about

Move: TypeAlias = Callable[[Solid | Assembly], Solid | Assembly]

_MOST_PARTS = 100_000
_PLACINGS_PER_PART = 20  # A part is placed anew at each level above it.
_DEEPEST = 200
_FRAMES_PER_LEVEL = 10
_LONGEST_NAME = 200  # Each part below a name holds a copy of it.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Member:
    """A body or a group, and the `moves` that will put it in its place. The other fields are a `Part`'s."""

    content: Solid | Assembly | tuple[Member, ...]
    name: str | None = None
    color: Color | str | None = None
    material: str | None = None
    density: float | None = None
    moves: tuple[Move, ...] = ()
    count: int = 1  # Of parts.
    mass: float | None = None

    def moved(self, move: Move) -> Member:
        return replace(self, moves=(*self.moves, move))


def tidy_name(name: str | None) -> str | None:
    """As a user would type it: one short line of UTF-8, with its accents composed."""
    line = _CONTROLS.sub(" ", (name or "").strip()[:_LONGEST_NAME]).strip()
    return unicodedata.normalize("NFC", line).encode(errors="replace").decode() or None


def doubted(body: Member, doubt: str) -> Member:
    """Warns, and withdraws the guarantee from whatever is measured of `body`."""
    assert isinstance(body.content, Solid)
    warn(doubt)
    return replace(body, content=_with_doubts(body.content, [doubt]))


def _with_doubts(solid: Solid, doubts: Sequence[str]) -> Solid:
    if isinstance(solid, Polyhedron):
        return replace(solid, doubts=(*solid.doubts, *doubts))
    return with_doubt_about(solid, doubts)


def all_doubted(members: list[Member | None], doubts: Sequence[str]) -> list[Member | None]:
    """For what was left out of a scene, and so belongs to no one body."""
    if not doubts:
        return members
    for doubt in doubts:
        warn(doubt)
    copies: dict[int, Solid | tuple[Member, ...]] = {}

    def copy(member: Member) -> Member:
        content = member.content
        if id(content) not in copies:
            is_group = isinstance(content, tuple)
            copies[id(content)] = tuple(map(copy, content)) if is_group else _with_doubts(content, doubts)  # type: ignore[arg-type]
        return replace(member, content=copies[id(content)])

    return [member and copy(member) for member in members]


def require_few_parts(path: FilePath, count: int) -> None:
    if count > (most := setting("VOXMODEL_MAX_PARTS", _MOST_PARTS)):
        raise FileError(path, f"there are more than {most:,.0f} parts. Set VOXMODEL_MAX_PARTS to allow that")


def require_shallow(path: FilePath, depth: int, place: str | None = None) -> None:
    if depth > (most := setting("VOXMODEL_MAX_DEPTH", _DEEPEST)):
        cause = f"parts are nested more than {most:,.0f} deep. Set VOXMODEL_MAX_DEPTH to allow that"
        raise FileError(path, cause, place)
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * depth))


class Definitions(Generic[_Key]):
    """Builds each definition once, so that its instances share it. None stands for one with no solid."""

    def __init__(self, path: FilePath, build: Callable[[_Key], Member | None]) -> None:
        self._path, self._build = path, build
        self._built: dict[_Key, Member | None] = {}
        self._depths: dict[_Key, int] = {}
        self._open: dict[_Key, int] = {}  # With each, the depth of what has been found within it.

    def get(self, key: _Key, place: str | None) -> Member | None:
        if key in self._open:
            raise FileError(self._path, "it contains itself", place)
        require_shallow(self._path, len(self._open) + self._depths.get(key, 0), place)
        if key not in self._built:
            self._open[key] = 0
            self._built[key] = self._build(key)
            self._depths[key] = self._open.pop(key)
        if self._open:
            parent = next(reversed(self._open))
            self._open[parent] = max(self._open[parent], self._depths[key] + 1)
        return self._built[key]


def placed(
    path: FilePath, member: Member | None, matrix: Floats, place: str, precision: float = 0.0
) -> Member | None:
    if member is None or np.array_equal(matrix, np.eye(4)):
        return member
    if np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix[:3, :3], rtol=1e-12) == 2:
        return member.moved(lambda thing: _flattened(thing, matrix))  # A common way to make a decal.
    with blamed_on(path, place):
        matrices.checked(matrix)
    return member.moved(lambda thing: thing.transform(matrix, precision=precision))


def _flattened(thing: Solid | Assembly, matrix: Floats) -> Solid | Assembly:
    if isinstance(thing, Assembly):
        return Assembly(replace(part, solid=as_solid(_flattened(part.solid, matrix))) for part in thing.parts)
    body, steps = peeled(thing)
    if not isinstance(body, Polyhedron | Sheet):
        return thing.transform(matrix)
    return Sheet(placed_mesh(body.mesh, matrix @ product_of(steps)))


def grouped(path: FilePath, members: Iterable[Member | None], name: str | None = None) -> Member | None:
    """One member stands for itself, under its own name if it has one."""
    kept = tuple(filter(None, members))
    if len(kept) <= 1:
        return replace(kept[0], name=kept[0].name or name) if kept else None
    require_few_parts(path, count := sum(member.count for member in kept))
    return Member(kept, name, count=count)


def part_of(path: FilePath, members: Iterable[Member | None]) -> Part[Any]:
    """All of a file's top-level `members`, in their places."""
    whole = grouped(path, members)
    if whole is None:
        raise FileError(path, "there is no solid in it")
    if _placings(whole) > (most := _PLACINGS_PER_PART * setting("VOXMODEL_MAX_PARTS", _MOST_PARTS)):
        cause = f"its parts, counted once at each level above them, are more than {most:,.0f}"
        raise FileError(path, f"{cause}. Set VOXMODEL_MAX_PARTS to allow that")
    groups: dict[int, Assembly] = {}

    def built(member: Member) -> Part[Any]:
        thing = member.content
        if isinstance(thing, tuple):
            if id(thing) not in groups:
                groups[id(thing)] = Assembly([built(each) for each in thing])
            thing = groups[id(thing)]
        for move in member.moves:
            thing = move(thing)
        return Part(
            thing,
            member.name,
            material=member.material,
            density=member.density,
            color=member.color,
            mass=member.mass,
        )

    return built(whole)


def _placings(whole: Member) -> int:
    total, seen, pending = 0, set[int](), [whole]
    while pending:
        member = pending.pop()
        total += member.count * max(len(member.moves), 1)
        if isinstance(member.content, tuple) and id(member.content) not in seen:
            seen.add(id(member.content))
            pending += member.content
    return total


def model_of(
    path: FilePath, members: Iterable[Member | None], millimetres: float, sheets: bool = False
) -> Solid | Assembly:
    """A solid if the file holds one body, and otherwise an assembly. Its unit is `millimetres` long."""
    with blamed_on(path):
        whole = joined(part_of(path, members).solid, sheets)
    return whole if millimetres == 1 else whole.scale(millimetres)
