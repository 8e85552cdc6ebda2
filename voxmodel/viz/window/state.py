"""What the user has chosen to see, and the figures that show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pyvista

from voxmodel.viz.palette import FADED, part_color
from voxmodel.viz.planes import Plane
from voxmodel.viz.window.findings import Finding
from voxmodel.viz.window.model import Piece, WindowModel
from voxmodel.viz.window.stage import Figure

Mode: TypeAlias = Literal["Surface", "Voxels", "Values"]

_LAYER, _LAYERS = 1e-5, 100  # Of the model's size, which is enough for the depth buffer.
_INK = (0.1, 0.13, 0.18)


@dataclass(frozen=True)
class State:
    mode: Mode
    doublings: int = 0  # Of the model's voxel.
    hidden: frozenset[str] = frozenset()
    faded: frozenset[str] = frozenset()
    folded: frozenset[str] = frozenset()
    chosen: str | None = None
    finding: Finding | None = None
    lists_findings: bool = False
    by_material: bool = False
    first_row: int = 0
    search: str = ""
    typing: Literal["search", "position"] | None = None
    position: str = ""
    threshold: float | None = None  # Once it has been dragged.
    measured: tuple[tuple[Piece, np.ndarray], ...] | None = None  # The points so far, while measuring.

    def voxel(self, model: WindowModel) -> float:
        return max(model.voxel * 2.0**self.doublings, model.finest)

    def colors(self, model: WindowModel) -> list[np.ndarray]:
        """Of the parts."""
        if self.by_material and model.materials:
            return [np.array(part_color(number)) for number in model.materials[1]]
        return [part.color[:3] for part in model.parts]


def figures_of(model: WindowModel, state: State, plane: Plane | None) -> Iterator[Figure]:
    if state.mode == "Values" and model.values:
        threshold = state.threshold if model.values.is_grey else None
        for mesh in model.values.slices(plane, threshold):
            yield Figure(mesh, None, is_cap=True, owner=model.parts[0], is_unlit=True)
    else:
        yield from _pieces(model, state, plane)
    # A gap has nothing to draw, and an overlap may be too thin to see.
    for finding in [state.finding] if state.finding else model.findings:
        if finding.point is not None and (state.finding or finding.is_marked):
            yield Figure(pyvista.PolyData(finding.point[None].copy()), finding.color)
    if state.measured:
        points = np.array([point for _, point in state.measured])
        yield Figure(pyvista.PolyData(points), _INK, is_cap=True)
        if len(points) > 1:
            yield Figure(pyvista.lines_from_points(points), _INK, is_cap=True, is_unlit=True)


def _pieces(model: WindowModel, state: State, plane: Plane | None) -> Iterator[Figure]:
    parts, is_lined = list(zip(model.parts, state.colors(model))), state.mode == "Voxels"
    if state.finding and state.finding.parts:
        parts = [parts[each] for each in state.finding.parts]
    marks = [(mark, mark.color) for mark in model.marks if state.finding in (None, mark.finding)]
    for rank, (piece, color) in enumerate(marks + parts):
        if piece.name in state.hidden or not (
            shape := piece.cubes(state.voxel(model)) if is_lined else piece.surface
        ):
            continue
        opacity = FADED if (bool(model.result) and not piece.finding) != (piece.name in state.faded) else 1.0
        if piece.name == state.chosen and len(parts) > 1:
            color, opacity = np.minimum(1.3 * color + 0.08, 1), max(opacity, 0.6)
        tint = None if is_lined and len(model.pieces) == 1 else color
        yield Figure(shape.skin, tint, opacity, is_lined, owner=piece)
        if plane is not None:
            # Where parts overlap, the one listed first owns the cut face.
            sunk = _LAYER * min(rank, _LAYERS) * np.ptp(model.box, axis=0).max()
            cap = shape.cap(Plane(plane.point - sunk * plane.normal, plane.normal))
            yield Figure(cap, tint, max(opacity, 0.5), is_lined, True, piece)
