"""What a file's polygons are: a body, a sheet, points, or one of a scene's pieces of a body."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.mesh.rounding import EXACT, Rounding
from voxmodel.runtime.arrays import Array, Floats, Ints, points_of
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.polyhedron import from_welded, placed_mesh, placed_vertices, polygon_mesh
from voxmodel.solids.sheets import Sheet
from voxmodel.solids.solid import Solid, Transformed, peeled, placed_by, product_of
from voxmodel.solids.sweeps.described import with_doubt_about

if TYPE_CHECKING:
    from voxmodel.mesh.weld import Welded

_SEAM = 2e-3  # Of the smaller piece's size: rims that come this near may belong to one body.


@dataclass(frozen=True)
class Polygons:
    """The arguments of `from_polygons`."""

    vertices: Floats
    corners: Array
    sizes: Ints
    rounding: Rounding = EXACT
    name: str = ""
    segments: Floats | None = None

    @functools.cached_property
    def mesh(self) -> Mesh:
        return polygon_mesh(self.vertices, self.corners, self.sizes)

    @functools.cached_property
    def welded(self) -> "Welded":
        from voxmodel.mesh.weld import weld

        return weld(self.mesh, self.rounding)

    def solid(self, keeps_open: bool = False) -> Solid:
        """With `keeps_open`, no hole is closed: whatever has a rim is a sheet."""
        from voxmodel.mesh.closing import SheetError
        from voxmodel.mesh.warps import warps_of
        from voxmodel.mesh.weld import without_unused

        if not len(self.sizes):
            if not len(self.vertices) or (self.segments is not None and np.diff(self.segments, axis=1).any()):
                raise InputError("there are no faces, so there is no solid")
            return Sheet(Mesh(points_of(self.vertices, "vertices"), []))
        surface = self.welded.surface
        if keeps_open and len(surface.rim):
            is_open = np.isin(surface.bodies.labels[surface.faces[:, 0]], surface.bodies.labels[surface.rim])
            sheet, closed = (
                Sheet(Mesh(*without_unused(surface.vertices, surface.faces[is_open]))),
                surface.faces[~is_open],
            )
            rest = Polygons(
                surface.vertices, closed.ravel(), np.full(len(closed), 3), self.rounding, self.name
            )
            return rest.solid() | sheet if len(closed) else sheet
        try:
            warps = warps_of(self.mesh, self.sizes)
            return from_welded(self.mesh, self.welded, self.rounding, self.name, warps, self.segments)
        except SheetError:
            return Sheet(Mesh(*without_unused(surface.vertices, surface.faces)))

    def piece(self) -> Solid:
        """For a scene, which must go through `joined` once its members are in place."""
        return Piece(self.mesh, self) if len(self.sizes) and len(self.welded.surface.rim) else self.solid()


@dataclass(frozen=True, eq=False, repr=False)
class Piece(Sheet):
    """Polygons that have a rim."""

    polygons: Polygons


class _Placed(NamedTuple):
    part: int
    polygons: Polygons
    steps: list[Transformed]


def joined(model: Solid | Assembly, keeps_open: bool = False) -> Solid | Assembly:
    """Pieces whose rims meet become one body, and each of the others a body with holes or a sheet.

    Those of one group are tried first, so that two bodies that touch stay two.
    """
    parts = dict(enumerate(model.parts if isinstance(model, Assembly) else [Part(model)]))
    names = [(part.name or "").split("/") for part in parts.values()]
    waiting = {}
    for index, part in parts.items():
        piece, steps = peeled(part.solid)
        if isinstance(piece, Piece):
            waiting[index] = _Placed(index, piece.polygons, steps)
    if not waiting:
        return model
    for depth in reversed(range(max(len(names[index]) for index in waiting))):
        families = defaultdict(list)
        for index, each in waiting.items():
            families[tuple(names[index][:-1][:depth])].append(each)
        for group in (group for family in families.values() for group in _meeting(family)):
            if (solid := _as_one(group, keeps_open, is_last=not depth)) is not None:
                first, *others = (waiting.pop(each.part).part for each in group)
                name = _shared_name([names[each.part] for each in group])
                parts[first] = replace(parts[first], solid=solid, name=name)
                for index in others:
                    del parts[index]
    alone: dict[int, Solid] = {}  # Instances share theirs.
    for index, polygons, steps in waiting.values():
        if id(polygons) not in alone:
            alone[id(polygons)] = polygons.solid(keeps_open)
        parts[index] = replace(parts[index], solid=placed_by(steps, alone[id(polygons)]))
    return next(iter(parts.values())).solid if len(parts) == 1 else Assembly(parts.values())


def _meeting(family: list[_Placed]) -> Iterator[list[_Placed]]:
    """The sets of two or more that have corners of their rims in common."""
    from scipy.spatial import KDTree

    from voxmodel.mesh.labels import components, members

    if len(family) < 2:
        return
    rims = []
    for _, polygons, steps in family:
        surface = polygons.welded.surface
        rims.append(placed_vertices(Mesh(surface.vertices[np.unique(surface.rim)], []), product_of(steps)))
    owners, points = np.repeat(np.arange(len(family)), list(map(len, rims))), np.concatenate(rims)
    reach = _SEAM * np.array([np.ptp(rim, axis=0).max() for rim in rims])[owners]
    distances, nearest = KDTree(points).query(points, min(8, len(points)))
    near = distances <= np.minimum(reach[:, None], reach[nearest])
    groups = components(len(family), owners[near.nonzero()[0]], owners[nearest[near]])
    for group in members(groups.labels, len(groups.firsts)):
        if len(group) > 1:
            yield [family[index] for index in group]


def _as_one(group: list[_Placed], keeps_open: bool, is_last: bool) -> Solid | None:
    """None if they do not close, or at the last try if they enclose nothing."""
    vertices, corners, segments, start = [], [], [np.empty((0, 2, 3))], 0
    error = possible = 0.0
    for _, own, steps in group:
        matrix, rounding = product_of(steps), own.rounding
        vertices.append(placed_vertices(own.mesh, matrix))
        # A mirror turns faces over, which reading them all backwards undoes.
        corners.append(
            (own.corners[::-1], own.sizes[::-1]) if np.linalg.det(matrix) < 0 else (own.corners, own.sizes)
        )
        corners[-1], start = (corners[-1][0] + start, corners[-1][1]), start + len(vertices[-1])
        if own.segments is not None:
            segments.append(
                placed_mesh(Mesh(own.segments.reshape(-1, 3), []), matrix).vertices.reshape(-1, 2, 3)
            )
        stretch = float(np.linalg.norm(matrix[:3, :3], 2))
        error = max(error, stretch * (rounding.precision * np.abs(own.vertices).max() + rounding.uncertainty))
        possible = max(possible, stretch * rounding.possible)
    points, precision = np.concatenate(vertices), max(each.polygons.rounding.precision for each in group)
    rounding = Rounding(precision, max(error - precision * np.abs(points).max(), 0.0), possible)
    name = group[0].polygons.name
    whole = Polygons(
        points,
        np.concatenate([each[0] for each in corners]),
        np.concatenate([each[1] for each in corners]),
        rounding,
        name and f"{name} with {len(group) - 1:,} more",
        np.concatenate(segments),
    )
    if len(whole.welded.surface.rim) and (keeps_open or not is_last):
        return None
    solid = whole.solid()
    doubts = [doubt for each in group for step in each.steps for doubt in step.doubts]
    return None if isinstance(solid, Sheet) else with_doubt_about(solid, doubts)


def _shared_name(paths: list[list[str]]) -> str:
    """Their group's, or else the first one's."""
    shared = itertools.takewhile(lambda level: len(set(level)) == 1, zip(*(path[:-1] for path in paths)))
    return "/".join([level[0] for level in shared] or paths[0])
