"""What a builder is given, what it may answer, and the rules that all builders share."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from voxmodel.io.budget import TriangleBudget
from voxmodel.io.openscad import rounding
from voxmodel.io.openscad.arguments import Arguments
from voxmodel.io.openscad.dialect import Dialect
from voxmodel.runtime.errors import warn
from voxmodel.solids.profiles.profile import Profile
from voxmodel.solids.solid import Solid, union

Geometry: TypeAlias = Solid | Profile
_Kind = TypeVar("_Kind", Solid, Profile)

NOTHING = union()
"""What a node gives when it has no geometry. It still counts as a child, as it does in OpenSCAD."""

FACETS = ("$fn", "$fa", "$fs", "$fe")
MOST_PRISM_SIDES = 12
LEAST_ROUND_RADIUS = 2.0**-20
# OpenSCAD snaps points to these for its Booleans, in 2D and in 3D.
PLANE_GRID, SOLID_GRID = 2.0**-16, 2.0**-20
_LEAST_STEP = 0.01  # OpenSCAD raises $fa and $fs to this.


class NeedsOpenscadError(Exception):
    """Raised by a builder to have its whole subtree rendered by OpenSCAD."""


class Request(NamedTuple):
    """All that a builder may need."""

    arguments: Arguments
    children: Sequence[Geometry]
    smooth: bool
    rounded: bool  # Numbers that look rounded were.
    place: str  # The file, line and node, to begin a warning with.
    folder: str  # Where relative paths start.
    budget: TriangleBudget
    dialect: Dialect

    def is_flat(self) -> bool:
        """The first child with any geometry decides."""
        return isinstance(next((child for child in self.children if child is not NOTHING), None), Profile)

    def only(self, kind: type[_Kind]) -> list[_Kind]:
        """The children that are not empty, less those of the other dimension."""
        present = [child for child in self.children if child is not NOTHING]
        kept = [child for child in present if isinstance(child, kind)]
        if len(kept) < len(present):
            other = "3D" if kind is Profile else "2D"
            warn(f"{self.place}: 2D and 3D do not mix, so the {other} children are left out, as in OpenSCAD")
        return kept

    def has_size(self, *sizes: float) -> bool:
        if min(sizes) < 0:
            warn(f"{self.place}: left out, as in OpenSCAD, because it has a negative size ({min(sizes):g})")
        return min(sizes) > 0

    def error(self, *numbers: float) -> float:
        """The most by which any of this node's `numbers` may be off."""
        return max(map(rounding.error_of, numbers)) if self.rounded else 0.0

    def precision(self, *numbers: float) -> float:
        """The same, as a share of the number."""
        return rounding.precision_of(numbers) if self.rounded else 0.0

    def steps(self) -> tuple[float, float, float]:
        """$fn, $fa and $fs."""
        number = self.arguments.number
        return number("$fn", 0.0), max(number("$fa", 12.0), _LEAST_STEP), max(number("$fs", 2.0), _LEAST_STEP)

    def sides(self, radius: float, degrees: float = 360.0) -> float | None:
        """The number of sides that OpenSCAD gives a circle, or None to make it truly round.

        It is whole, except for an arc by `$fe`.
        """
        count, angle, length = self.steps()
        if self.smooth and not 0 < count < MOST_PRISM_SIDES + 1:
            return None
        found = sides_for(
            radius, count, angle, length, self.arguments.number("$fe", 0.0), bool(self.dialect.rounds_up)
        )
        return math.ceil(found) if abs(degrees) == 360 else found

    def whole_sides(self, radius: float) -> int | None:
        return None if (sides := self.sides(radius)) is None else int(sides)


def sides_for(
    radius: float, count: float, angle: float, length: float, error: float, rounds_up: bool
) -> float:
    """From $fn, $fa, $fs and $fe, which is how far a side may be from the circle."""
    if radius < LEAST_ROUND_RADIUS:
        return 3
    if count > 0:
        return max(math.ceil(count) if rounds_up else int(count), 3)
    if error >= LEAST_ROUND_RADIUS:
        most = sides_for(radius, 0, _LEAST_STEP, _LEAST_STEP, 0, rounds_up)
        return max(min(math.pi / math.acos(max(1 - error / radius, 0)), most), 5)
    return math.ceil(max(min(360 / angle, radius * 2 * math.pi / length), 5))


class Builder(NamedTuple):
    build: Callable[[Request], Geometry]
    parameters: tuple[str, ...] = ()  # In the order of unnamed arguments.
    takes_children: bool = True


def leaf(build: Callable[[Request], Geometry], *parameters: str) -> Builder:
    return Builder(build, (*parameters, *FACETS), takes_children=False)
