"""What is to be drawn: parts with their colours, and the solids to show through them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.analysis.difference.report import Difference
from voxmodel.analysis.transport.model import as_transport
from voxmodel.analysis.walls.report import Walls
from voxmodel.grid import Grid
from voxmodel.grid.datasets import is_pyvista_grid
from voxmodel.mesh.mesh import stacked
from voxmodel.octree.tree import Octree
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, By, Part, grouped
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.label_maps import plain_labels_in
from voxmodel.solids.primitives import sphere
from voxmodel.solids.sheets import is_void, split_sheets, with_foils
from voxmodel.solids.solid import Solid, as_solid, union
from voxmodel.viz.palette import AMBER, FADED, GREEN, GREY, RED, part_color
from voxmodel.viz.transport import as_parts

_GREYED = 0.4
_DOT = 0.06  # Of the smaller part.
_CLOUD_CELLS = 48, 400


class DisplayScene(NamedTuple):
    """`parts` are solids, or else one octree or the materials of one grid."""

    parts: list[Any]
    colors: Floats  # Red, green, blue and opacity, for the parts and then the highlights.
    highlights: list[Solid]


def scene_of(thing: Any, highlight: object, opacity: ArrayLike | None) -> DisplayScene:
    marked = highlight if isinstance(highlight, Iterable) else [] if highlight is None else [highlight]
    highlights = [as_solid(each) for each in marked]
    marks = [RED] * len(highlights)
    if isinstance(thing, Walls):
        highlights, thing = (
            highlights + [union(*(each.skin for each in thing.regions))] * bool(thing.regions),
            thing.model,
        )
        marks = [RED] * len(highlights)
    elif isinstance(thing, Difference):
        for change, solid, color in (
            ("added", thing.added_solid, GREEN),
            ("removed", thing.removed_solid, RED),
        ):
            if any(region.change == change for region in thing.regions):
                highlights, marks = [*highlights, solid], [*marks, color]
        thing = Assembly([Part(thing.kept_solid, color=GREY)])
    elif hasattr(thing, "pairs") and hasattr(thing, "assembly"):
        failed = [pair for pair in thing.pairs if pair.status != "contact" and not pair.allowed]
        for pair in failed:
            if (mark := _mark_of(pair, thing.assembly)) is not None:
                highlights.append(mark)
                marks.append(RED if pair.status == "overlap" else AMBER)
        thing = thing.assembly
    thing = Grid.from_pyvista(thing) if is_pyvista_grid(thing) else thing
    if not isinstance(thing, Solid | Assembly | Grid | Octree):
        thing = from_foreign(thing) or as_solid(thing)

    if isinstance(thing, Assembly):
        parts: list[Any] = [_visible(part.solid) for part in thing.parts]
        tints: list[Any] = [part.color or part_color(index) for index, part in enumerate(thing.parts)]
    else:
        parts = _materials(thing) if isinstance(thing, Grid) else [_visible(thing, is_alone=True)]
        own = [part.colors.get(part.label or 0) if isinstance(part, Grid) else None for part in parts]
        tints = [color or part_color(index) for index, color in enumerate(own)]
    colors = np.ones((len(parts) + len(highlights), 4))
    colors[: len(parts), :3], colors[len(parts) :, :3] = (
        np.reshape(tints, (-1, 3)),
        np.reshape(marks, (-1, 3)),
    )
    if opacity is not None:
        colors[: len(parts), 3] = _opacities(opacity, len(parts))
    elif highlights:
        colors[: len(parts), :3] += _GREYED * (np.array([0.62, 0.68, 0.76]) - colors[: len(parts), :3])
        colors[: len(parts), 3] = FADED
    return DisplayScene(parts, colors, highlights)


def colored_by(thing: object, by: By) -> object:
    """For "material", an assembly whose parts have their materials' colours. A transport model gains its faults."""
    if model := as_transport(thing):
        return as_parts(model, by)
    assembly = thing if isinstance(thing, Assembly) else Assembly([])
    names, numbers = grouped(assembly, by)
    if by != "material" or not names:
        return thing
    return Assembly(replace(part, color=part_color(number)) for part, number in zip(assembly.parts, numbers))


def _mark_of(pair: Any, assembly: Assembly) -> Solid | None:
    """What two parts share, or else a dot where they are too close."""
    if pair.status == "overlap":
        return as_solid(pair.region)
    size = min(np.ptp(assembly.parts[index].solid.bounds, axis=0).max() for index in (pair.a, pair.b))
    return None if pair.point is None or size == np.inf else sphere(_DOT * size).translate(pair.point)


def _materials(grid: Grid) -> list[Grid]:
    """A grid for each label."""
    if not (labels := plain_labels_in(grid)):
        return [grid]
    labelled = grid.with_data(grid.labels, names=grid.names, colors=grid.colors)
    return [labelled.replace(label=label) for label in labels]


def _visible(thing: Solid | Octree, is_alone: bool = False) -> Solid | Octree:
    """With sheets as foils, and points as voxels about as far apart as they are."""
    if isinstance(thing, Octree):
        return thing
    rest, sheets = split_sheets(thing)
    if not (clouds := [mesh for mesh in sheets if not len(mesh.faces)]):
        return with_foils(thing)[0]
    cloud = stacked(clouds)
    across = np.clip(np.sqrt(len(cloud.vertices)) / 2, *_CLOUD_CELLS)
    dots = Octree.from_points(cloud.vertices, float(np.ptp(cloud.bounds, axis=0).max() / across) or 1.0)
    return dots if is_alone and is_void(rest) and len(clouds) == len(sheets) else with_foils(thing)[0] | dots


def _opacities(opacity: ArrayLike, parts: int) -> Floats:
    values = arrays.finite(opacity, "opacity")
    if values.shape not in ((), (parts,)) or not ((values > 0) & (values <= 1)).all():
        raise InputError(
            f"opacity must be above 0 and at most 1, for all parts or for each, not {opacity!r:.80}"
        )
    return values
