"""Named parts, each in its place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar, get_args

from numpy.typing import ArrayLike

from voxmodel.runtime import arrays, hooks
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.colors import Color as Color
from voxmodel.runtime.colors import checked_color
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import InFrame, PatientFrame, first_frame
from voxmodel.runtime.notebook import ShowsItself
from voxmodel.solids.materials import density_of
from voxmodel.solids.names import matches
from voxmodel.solids.solid import Boolean, Operation, Solid, peeled, placed_by, union

By: TypeAlias = Literal["part", "cell", "material"]  # A cell is what transport codes call a part.
GROUPINGS = get_args(By)

_NAMES_SHOWN = 6
_Content = TypeVar("_Content", covariant=True)


class Weight(float):
    """A mass that several parts have between them: those that hold this very object."""


@dataclass(frozen=True, eq=False)
class Part(Generic[_Content]):
    """A solid, or an assembly within another. `density` is in g/cm³.

    Without a density, `material` must be one of `MATERIALS`, and supplies it. With one, it is only a label.
    `mass`, in grams, is for a part that was weighed: it gets the density that gives it that mass. The parts of an
    assembly share it by their volumes.
    `color` is given as "#rrggbb", or as red, green and blue from 0 to 1, which is how it is kept.
    """

    solid: _Content
    name: str | None = None
    _: KW_ONLY
    material: str | None = None
    density: float | None = None
    color: Color | str | None = None
    mass: float | Weight | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.solid, Solid | Assembly):
            object.__setattr__(self, "solid", hooks.adopt_part(self.solid))
        for what, text in (("name", self.name), ("material", self.material)):
            if not isinstance(text, str | None):
                raise InputError(f"a part's {what} must be text, not {text!r:.80}")
        if self.mass is not None:
            if self.density is not None:
                raise InputError("give a part a density or a mass, not both")
            if not isinstance(self.mass, Weight):
                object.__setattr__(self, "mass", arrays.positive(self.mass, "mass"))
        elif self.density is not None:
            object.__setattr__(self, "density", arrays.positive(self.density, "density"))
        elif self.material is not None:
            object.__setattr__(self, "density", density_of(self.material))
        if self.color is not None:
            object.__setattr__(self, "color", checked_color(self.color))


@dataclass(frozen=True, eq=False, repr=False)
class Rigid(Boolean):
    """A union that remembers its parts, since they may be of different materials."""

    members: tuple[Part[Solid], ...] = ()


def members_of(part: Part[Any]) -> Part[Any]:
    """A rigid part as the sub-assembly that it was, and any other as it is."""
    solid, steps = peeled(part.solid)
    if not isinstance(solid, Rigid):
        return part
    members = (replace(each, solid=placed_by(steps, each.solid)) for each in solid.members)
    return replace(part, solid=Assembly(map(members_of, members)))


class Assembly(InFrame, ShowsItself):
    """Parts, solids or other assemblies. Where a solid is expected, it stands for the union of them all.

    Placing an assembly copies no geometry: every instance is a transform of the same solid.
    """

    def __init__(self, parts: Iterable[object]) -> None:
        if not isinstance(parts, Iterable):
            raise InputError(f"an assembly needs a list of parts, not {parts!r:.80}")
        members = [part if isinstance(part, Part) else Part(part) for part in parts]
        leaves = [leaf for member in _told_apart(members) for leaf in _leaves(member)]
        if frame := first_frame(part.solid for part in leaves):
            self._frame = frame
            leaves = [replace(part, solid=part.solid.in_frame(frame)) for part in leaves]
        self._parts = tuple(_told_apart(leaves))

    @property
    def parts(self) -> tuple[Part[Solid], ...]:
        """Every solid in its place, under a name of its own, such as "axle/wheel (2)"."""
        return self._parts

    @property
    def bounds(self) -> Floats:
        return self.union().bounds

    def union(self) -> Solid:
        return union(*(part.solid for part in self._parts))

    def only(self, *patterns: str) -> Assembly:
        """The parts that a pattern picks.

        A pattern is the name of a part or of a sub-assembly, alone or after those above it, and may hold * and ?.
        "wheel" also picks "wheel (2)". One that picks nothing is an error.
        """
        return self.subset(self._matches(patterns))

    def exclude(self, *patterns: str) -> Assembly:
        """The parts that no pattern picks."""
        found = self._matches(patterns)
        return self.subset(number for number in range(len(self._parts)) if number not in found)

    def subset(self, numbers: Iterable[int]) -> Assembly:
        """The parts with these numbers. Of those that were weighed together, all or none must stay."""
        kept = {number: self._parts[number] for number in numbers}
        weights = {id(part.mass) for part in kept.values() if isinstance(part.mass, Weight)}
        for number, part in enumerate(self._parts if weights else ()):
            if number not in kept and id(part.mass) in weights:
                raise InputError(f"{part.name!r} cannot be left out, as it was weighed together with others")
        return Assembly(kept.values())

    def rigid(self, *patterns: str) -> Assembly:
        """With each sub-assembly that a pattern picks as one part."""
        if not patterns:
            return self
        found, groups = self._matches(patterns), dict[str, list[Part[Solid]]]()
        for number, part in enumerate(self._parts):
            groups.setdefault(found.get(number, str(part.name)), []).append(part)
        return Assembly(_as_one(name, parts) for name, parts in groups.items())

    def assign(
        self,
        pattern: str,
        *,
        material: str | None = None,
        density: float | None = None,
        mass: float | None = None,
    ) -> Assembly:
        """Gives these, as for `Part`, to the parts that a pattern picks. Each sub-assembly that it picks has `mass`."""
        if material is None and density is None and mass is None:
            raise InputError("give a material, a density or a mass to assign")
        found, parts = self._matches([pattern]), list(self._parts)
        given = Part(union(), material=material, density=density, mass=mass)
        weights = {node: given.mass and Weight(given.mass) for node in found.values()}
        replaced = {id(parts[number].mass) for number in found if isinstance(parts[number].mass, Weight)}
        for number, part in enumerate(parts):
            if number in found:
                solid, steps = peeled(part.solid)
                solid = placed_by(steps, union(*solid.operands)) if isinstance(solid, Rigid) else part.solid
                parts[number] = replace(
                    given, solid=solid, name=part.name, color=part.color, mass=weights[found[number]]
                )
            elif id(part.mass) in replaced:
                raise InputError(
                    f"{pattern!r} picks only some of the parts that were weighed together with {part.name!r}"
                )
        return Assembly(parts)

    def _matches(self, patterns: Iterable[str]) -> dict[int, str]:
        return matches(patterns, [str(part.name) for part in self._parts])

    def translate(self, vector: ArrayLike) -> Assembly:
        return self._placed(lambda solid: solid.translate(vector))

    def rotate(self, degrees: float, axis: ArrayLike = (0, 0, 1)) -> Assembly:
        return self._placed(lambda solid: solid.rotate(degrees, axis))

    def scale(self, factor: ArrayLike) -> Assembly:
        return self._placed(lambda solid: solid.scale(factor))

    def mirror(self, normal: ArrayLike) -> Assembly:
        return self._placed(lambda solid: solid.mirror(normal))

    def transform(self, matrix: ArrayLike, *, precision: float = 0.0) -> Assembly:
        return self._placed(lambda solid: solid.transform(matrix, precision=precision))

    def in_frame(self, frame: PatientFrame | None) -> Any:
        return self._placed(lambda solid: solid.in_frame(frame)) if self._frame else self

    def _placed(self, place: Callable[[Solid], Solid]) -> Assembly:
        return Assembly(replace(part, solid=place(part.solid)) for part in self._parts)

    def __repr__(self) -> str:
        shown = [repr(part.name) for part in self._parts[:_NAMES_SHOWN]]
        if len(self._parts) > _NAMES_SHOWN:
            shown.append(f"<{len(self._parts) - _NAMES_SHOWN:,} more>")
        return f"Assembly({', '.join(shown)})"


def _as_one(name: str, parts: list[Part[Solid]]) -> Part[Solid]:
    first = parts[0]
    if len(parts) == 1:
        return replace(first, name=name)
    members = tuple(replace(part, name=str(part.name)[len(name) + 1 :]) for part in parts)
    solid = Rigid(Operation.UNION, tuple(part.solid for part in parts), members)
    if len({(part.material, part.density, id(part.mass)) for part in parts}) == 1 and (
        first.mass is None or isinstance(first.mass, Weight)
    ):
        return replace(first, solid=union(*solid.operands), name=name)
    return Part(solid, name, color=first.color)


def grouped(assembly: Assembly, by: str) -> tuple[list[str], list[int]]:
    """The names of the groups, in order of first use, and the number of each part's group from 0."""
    if by not in GROUPINGS:
        raise InputError(f'by must be "part", "cell" or "material", not {by!r:.80}')
    names = [_material_of(part) if by == "material" else str(part.name) for part in assembly.parts]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), [numbers[name] for name in names]


def group_colors(assembly: Assembly, groups: list[int]) -> dict[int, Color]:
    """By label, for the groups of `grouped`: the first colour among their parts."""
    pairs = zip(assembly.parts[::-1], groups[::-1])
    return dict(sorted({group + 1: checked_color(part.color) for part, group in pairs if part.color}.items()))


def _material_of(part: Part[Solid]) -> str:
    if part.mass and not part.material:
        return "weighed"
    return part.material or ("no material" if part.density is None else f"{part.density:.12g} g/cm³")


def _leaves(member: Part[Any]) -> Iterator[Part[Solid]]:
    """The parts of a nested assembly take the material and colour that they lack from it. Its mass overrides theirs."""
    if not isinstance(member.solid, Assembly):
        yield member
        return
    # Each instance of a weighed assembly has that mass again.
    shared = {
        id(part.mass): Weight(part.mass) for part in member.solid.parts if isinstance(part.mass, Weight)
    }
    whole = None if member.mass is None else Weight(member.mass)
    for part in member.solid.parts:
        name = f"{member.name}/{part.name}" if member.name else part.name
        made, color = (
            part if (part.density or part.mass) and not whole else member,
            part.color or member.color,
        )
        mass = whole or shared.get(id(part.mass)) or part.mass
        yield Part(part.solid, name, material=made.material, density=made.density, color=color, mass=mass)


def _told_apart(parts: list[Part[Any]]) -> Iterator[Part[Any]]:
    """Numbers the solids that have no name, and repeated names from the second on."""
    given, used, copies = {part.name for part in parts}, set[str](), Counter[str]()
    for number, part in enumerate(parts, 1):
        if part.name or not isinstance(part.solid, Assembly):
            name = stem = part.name or f"part {number}"
            while name in used or (name != part.name and name in given):
                copies[stem] += 1
                name = f"{stem} ({copies[stem] + 1})"
            used.add(name)
            part = part if name == part.name else replace(part, name=name)
        yield part
