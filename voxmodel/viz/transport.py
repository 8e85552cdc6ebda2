"""Transport models in pictures: plane slices by cell or by material, and solids. Faults are red."""

import colorsys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from voxmodel.analysis.transport.check import Fault, sightings_of
from voxmodel.analysis.transport.locate import NOWHERE
from voxmodel.analysis.transport.model import Groups, TransportModel, assembly_of, groups_at, layout_of
from voxmodel.query.points import contains
from voxmodel.query.regions import NONE
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, By, Color, Part
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.transport.universes import Universe
from voxmodel.viz.canvas import NO_PART
from voxmodel.viz.marks import Key, marked
from voxmodel.viz.palette import RED, part_color
from voxmodel.viz.picture import Picture
from voxmodel.viz.slices import PAPER, facing, flat_picture

_VOID = (0.9, 0.91, 0.93)
_OWN_COLORS, _MOST_NAMES, _LONGEST_NAME = 10, 14, 20
_GOLDEN = (5**0.5 - 1) / 2
_TRIAL, _CLOSE = (64, 64), (400, 340)
_DEPTHS_ACROSS = 24
_RING = 11  # In pixels.


def _color(number: int) -> Color:
    """Past the palette, hues that keep away from red."""
    if number < _OWN_COLORS:
        return part_color(number)
    return colorsys.hsv_to_rgb(
        0.09 + 0.76 * (number * _GOLDEN % 1), 0.3 + 0.15 * (number % 3), 0.95 - 0.17 * (number % 2)
    )


def _colors(model: TransportModel, groups: Groups) -> dict[int, Color]:
    """By id. They are the same in every picture of a model."""
    voids = {0} if groups.by_material else {cell.id for cell in groups.cells if cell.is_void}
    every = Groups(model, "material" if groups.by_material else "cell").rows
    are_all_void = voids >= {row.id for row in every}
    return {
        row.id: _VOID if row.id in voids and not are_all_void else _color(number)
        for number, row in enumerate(every)
    }


def as_parts(model: TransportModel, by: By) -> Assembly:
    """Its faults come first, so that they own their space."""
    layout, groups = layout_of(model), Groups(model, by, voids=False)
    colors, parts = _colors(model, groups), assembly_of(model, layout, groups).parts
    faults = [
        Part(
            union(*(window.solid for window in finding.windows)).transform(place.example.matrix),
            kind,
            color=RED,
        )
        for kind, sightings in sightings_of(layout)
        for place, finding in sightings
        if finding.depth and not finding.is_endless
    ]
    return Assembly(
        [*faults, *(replace(part, color=colors[row.id]) for part, row in zip(parts, groups.rows))]
    )


class Slicer:
    def __init__(self, model: TransportModel, by: By) -> None:
        self._layout, self._groups, self.bounds = layout_of(model), Groups(model, by), model.bounds
        colors = _colors(model, self._groups)
        self._colors = np.array([*(colors[row.id] for row in self._groups.rows), PAPER])
        gaps: dict[Universe, list[Solid]] = defaultdict(list)
        for kind, sightings in sightings_of(self._layout):
            for place, finding in sightings if kind == "undefined" else ():
                gaps[place.universe] += [window.solid for window in finding.windows]
        self._gaps = {universe: union(*solids) for universe, solids in gaps.items()}

    def _is_fault(self, universe: Universe, points: Floats, holders: Ints) -> Bools:
        inside = set(self._layout.extents.inside(universe))
        is_inside = np.array([*(cell in inside for cell in universe.cells), False])
        found, is_bare = (holders[:, 1] != NONE) & is_inside[holders].any(axis=1), holders[:, 0] == NONE
        if universe in self._gaps and is_bare.any():
            found[is_bare] = contains(self._gaps[universe], points[is_bare])
        return np.asarray(found)

    def _sampled(self, points: Floats) -> tuple[Ints, Bools]:
        numbers, is_fault = groups_at(self._layout, self._groups, points.reshape(-1, 3), self._is_fault)
        return numbers.reshape(points.shape[:2]), is_fault.reshape(points.shape[:2])

    def picture(
        self, axis: int, position: float | None, size: tuple[int, int], box: Floats | None = None
    ) -> tuple[Picture, Key]:
        (low, high), framed = self.bounds[:, axis], (self.bounds if box is None else box).copy()
        if box is None and position is not None and not low <= position < high:
            raise InputError(
                f"the slice {'xyz'[axis]}={position:g} misses the model, which runs from {low:g} to {high:g} mm"
            )
        framed[:, axis] = framed[:, axis].mean() if position is None else position
        camera, points = facing(axis, framed, size)
        numbers, is_fault = self._sampled(points)
        colors = self._colors[numbers]
        is_edge = (np.diff(numbers, axis=0, prepend=numbers[:1]) != 0) | (
            np.diff(numbers, axis=1, prepend=numbers[:, :1]) != 0
        )
        if is_edge.mean() < 0.12:  # More lines would hide the colours.
            colors[is_edge] *= 0.62
        colors[is_fault] = RED
        counts = np.bincount(numbers[numbers != NOWHERE], minlength=len(self._groups.rows))
        shown = sorted(
            np.lexsort((-counts, (self._colors[:-1] == _VOID).all(axis=1), counts == 0))[
                : min(_MOST_NAMES, np.count_nonzero(counts))
            ].tolist()
        )
        key = [(_short(self._groups.rows[number].name), self._colors[number]) for number in shown]
        if more := int(np.count_nonzero(counts)) - len(shown):
            key.append((f"and {more:,} more", np.array(PAPER)))
        key += [("fault", np.array(RED))] * bool(is_fault.any())
        return flat_picture(camera, colors, np.where(numbers == NOWHERE, NO_PART, numbers)), key

    def through(self, fault: Fault) -> list[Picture]:
        """A section of its surroundings with a ring at its point, and one from so near that it shows however thin."""
        size = float(np.ptp(self.bounds, axis=0).max())
        wide = min(max(1.5 * float(np.abs(fault.box - fault.point).max()), size / 50), size / 2)
        boxes = [
            fault.point + half * OUTWARD
            for half in (wide, min(_DEPTHS_ACROSS * fault.depth or np.inf, wide / 4))
        ]

        def contrast(axis: int) -> float:
            box = boxes[1].copy()
            box[:, axis] = fault.point[axis]
            numbers, is_fault = self._sampled(facing(axis, box, _TRIAL)[1])
            return len(np.unique(numbers)) - float(is_fault.mean())

        axis, pictures = max((2, 1, 0), key=contrast), list[Picture]()
        for box in boxes:
            picture = self.picture(axis, float(fault.point[axis]), _CLOSE, box)[0]
            image, (rows, columns) = marked(picture.image, picture.camera), np.indices(_CLOSE[::-1])
            if not pictures:
                image[np.abs(np.hypot(rows - _CLOSE[1] / 2, columns - _CLOSE[0] / 2) - _RING) < 1] = (
                    np.multiply(RED, 200)
                )
            pictures.append(replace(picture, image=image))
        return pictures

    def overview(self, size: tuple[int, int]) -> Picture:
        """The slice through the middle that shows the most."""

        def variety(axis: int) -> int:
            box = self.bounds.copy()
            box[:, axis] = box[:, axis].mean()
            return len(np.unique(self._sampled(facing(axis, box, _TRIAL)[1])[0]))

        picture, key = self.picture(max((2, 1, 0), key=variety), None, size)
        return replace(picture, image=marked(picture.image, picture.camera, key))


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
