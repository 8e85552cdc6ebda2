"""What the readers of files with several placed bodies share."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from voxmodel.io.meshes.reading import blamed_on
from voxmodel.io.text import FilePath
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError
from voxmodel.runtime.limits import setting
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import Solid

Member: TypeAlias = Part[Solid | Assembly]

_DEEPEST = 200
_Key = TypeVar("_Key", bound=Hashable)


class Definitions(Generic[_Key]):
    """Builds each definition once, so that its instances share it. None stands for one with no solid."""

    def __init__(self, path: FilePath, build: Callable[[_Key], Member | None]) -> None:
        self._path, self._build = path, build
        self._built: dict[_Key, Member | None] = {}
        self._open: set[_Key] = set()

    def get(self, key: _Key, place: str) -> Member | None:
        if key not in self._built:
            if key in self._open:
                raise FileError(self._path, "it contains itself", place)
            if len(self._open) > _DEEPEST:
                raise FileError(self._path, f"parts are nested more than {_DEEPEST} deep", place)
            self._open.add(key)
            self._built[key] = self._build(key)
            self._open.remove(key)
        return self._built[key]


def placed(path: FilePath, member: Member | None, matrix: Floats, place: str) -> Member | None:
    if member is None or np.array_equal(matrix, np.eye(4)):
        return member
    with blamed_on(path, place):
        return replace(member, solid=member.solid.transform(matrix))


def grouped(path: FilePath, members: Iterable[Member | None], name: str | None = None) -> Member | None:
    """One member stands for itself, under its own name if it has one."""
    kept, count, most = [], 0, setting("VOXMODEL_MAX_PARTS", 100_000)
    for member in filter(None, members):
        kept.append(member)
        count += len(member.solid.parts) if isinstance(member.solid, Assembly) else 1
        # Instances of instances let a small file describe more parts than any memory holds.
        if count > most:
            raise FileError(
                path, f"there are more than {most:,.0f} parts. Set VOXMODEL_MAX_PARTS to allow that"
            )
    if len(kept) == 1:
        return replace(kept[0], name=kept[0].name or name)
    return Part(Assembly(kept), name) if kept else None


def model_of(path: FilePath, members: Iterable[Member | None], millimetres: float) -> Solid | Assembly:
    """A solid if the file holds one body, and otherwise an assembly. Its unit is `millimetres` long."""
    whole = grouped(path, members)
    if whole is None:
        raise FileError(path, "there is no solid in it")
    return whole.solid if millimetres == 1 else whole.solid.scale(millimetres)
