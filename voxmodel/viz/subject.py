"""What is to be drawn: parts with their colours, and the plane that cuts them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.datasets import is_pyvista_grid
from voxmodel.grid import Grid
from voxmodel.octree.tree import Octree
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, Color
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.primitives import halfspace, sphere
from voxmodel.solids.solid import Solid, as_solid

RED = (0.96, 0.13, 0.11)
FADED = 0.2
# None of them is red, which is kept for clashes.
_PALETTE = (
    "5b9be6",
    "f2b13f",
    "56bfa5",
    "a48be0",
    "b4bcc8",
    "9cc860",
    "ee9a66",
    "54bfdc",
    "dd94c4",
    "d6c79a",
)
_LEVEL_PALETTE = ("4a78d0", "46b0d8", "5cc79c", "b4d65a", "f6c844", "f29440", "dc6078", "a468c8")
_GREYED = 0.4
_DOT = 0.06  # Of the smaller part.
_MOST_UNNAMED = 32


class Subject(NamedTuple):
    """`parts` are solids, or else one octree or the materials of one grid."""

    parts: list[Any]
    colors: Floats  # Red, green, blue and opacity, for the parts and then the highlights.
    highlights: list[Solid]


class Plane(NamedTuple):
    """What lies on the side that `normal` points to is cut away."""

    point: Floats
    normal: Floats

    @property
    def kept(self) -> Solid:
        return halfspace(self.normal).translate(self.point)


def part_color(index: int) -> Color:
    """The colour of a part that has none of its own."""
    # The first is not repeated: it is often the base that all others stand on.
    return _from_hex(_PALETTE[index and 1 + (index - 1) % (len(_PALETTE) - 1)])


def level_colors() -> Floats:
    """For leaves of side 1, 2, 4 and so on. The last serves for all larger ones."""
    return np.array([_from_hex(text) for text in _LEVEL_PALETTE])


def level_key(levels: Array) -> list[tuple[str, Floats]]:
    """The sides of these leaves in voxels, and their colours."""
    colors, last = level_colors(), len(_LEVEL_PALETTE) - 1
    present = np.flatnonzero(np.bincount(np.minimum(levels, last))).tolist()
    return [(f"{1 << level}{'+' * (level == last)}", colors[level]) for level in present]


def _from_hex(text: str) -> Color:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(text))
    return red, green, blue


def subject_of(thing: Any, highlight: object, opacity: ArrayLike | None) -> Subject:
    marked = highlight if isinstance(highlight, Iterable) else [] if highlight is None else [highlight]
    highlights = [as_solid(each) for each in marked]
    if hasattr(thing, "pairs") and hasattr(thing, "assembly"):
        failed = [pair for pair in thing.pairs if pair.status != "contact" and not pair.allowed]
        highlights += [mark for pair in failed if (mark := _mark_of(pair, thing.assembly)) is not None]
        thing = thing.assembly
    thing = Grid.from_pyvista(thing) if is_pyvista_grid(thing) else thing
    if not isinstance(thing, Solid | Assembly | Grid | Octree):
        thing = from_foreign(thing) or as_solid(thing)

    if isinstance(thing, Assembly):
        parts: list[Any] = [part.solid for part in thing.parts]
        tints: list[Any] = [part.color or part_color(index) for index, part in enumerate(thing.parts)]
    else:
        parts = _materials(thing) if isinstance(thing, Grid) else [thing]
        tints = [part_color(index) for index in range(len(parts))]
    colors = np.ones((len(parts) + len(highlights), 4))
    colors[: len(parts), :3], colors[len(parts) :, :3] = np.reshape(tints, (-1, 3)), RED
    if opacity is not None:
        colors[: len(parts), 3] = _opacities(opacity, len(parts))
    elif highlights:
        colors[: len(parts), :3] += _GREYED * (np.array([0.62, 0.68, 0.76]) - colors[: len(parts), :3])
        colors[: len(parts), 3] = FADED
    return Subject(parts, colors, highlights)


def _mark_of(pair: Any, assembly: Assembly) -> Solid | None:
    """What two parts share, or else a dot where they are too close."""
    if pair.status == "overlap":
        return as_solid(pair.region)
    size = min(np.ptp(assembly.parts[index].solid.bounds, axis=0).max() for index in (pair.a, pair.b))
    return None if pair.point is None or size == np.inf else sphere(_DOT * size).translate(pair.point)


def _materials(grid: Grid) -> list[Grid]:
    """A grid for each label. Many labels with no names are more likely to be grey values."""
    if grid.label is not None or grid.data.dtype == bool:
        return [grid]
    labels = [each for each in grid.names if each] or np.unique(grid.labels[grid.occupied]).tolist()
    if len(labels) < 2 or (len(labels) > _MOST_UNNAMED and not grid.names):
        return [grid]
    labelled = grid.with_data(grid.labels, names=grid.names)
    return [labelled.replace(label=label) for label in labels]


def _opacities(opacity: ArrayLike, parts: int) -> Floats:
    values = arrays.finite(opacity, "opacity")
    if values.shape not in ((), (parts,)) or not ((values > 0) & (values <= 1)).all():
        raise InputError(
            f"opacity must be above 0 and at most 1, for all parts or for each, not {opacity!r:.80}"
        )
    return values


def axis_and_position(text: object, name: str) -> tuple[int, float | None]:
    """From "z" or "z=2.5"."""
    letter, equals, number = (piece.strip() for piece in str(text).lower().partition("="))
    try:
        return ["x", "y", "z"].index(letter), arrays.number(float(number), name) if equals else None
    except ValueError:
        raise InputError(
            f'{name} must be an axis such as "y" or a plane such as "y=2.5", not {text!r:.80}'
        ) from None


def plane_of(section: str | ArrayLike, box: Floats, forward: Floats) -> Plane:
    """A plane that is named by an axis takes away the side towards the eye."""
    if not isinstance(section, str):
        given = arrays.finite(section, "section")
        if given.shape != (2, 3):
            raise InputError(
                f'section must be "x", "y=2.5" or the like, or a point and a normal, not {section!r:.80}'
            )
        return Plane(given[0], arrays.direction(given[1], "the section's normal"))
    (axis, position), point = axis_and_position(section, "section"), box.mean(axis=0)
    if position is not None:
        point[axis] = position
    return Plane(point, np.eye(3)[axis] * (-1 if forward[axis] > 0 else 1))
