"""A body as half-spaces: a binary space partition whose cells are convex, and each hold a few round surfaces at most.

The planes of the flat faces cut first, with planes along the axes to keep the tree balanced. The planes of the edges
then part the round faces. A cell that no function of its surfaces describes is halved a few times, and at last left to
the facets, as is any cell with a free-form face. Cells are made only when a query comes to them.
"""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.brep.body import NONE, PLANE
from voxmodel.brep.carriers import Carriers
from voxmodel.brep.deviation import Shape
from voxmodel.brep.facets import Facets
from voxmodel.brep.fragments import (
    MOST_PLANES,
    PIECE,
    carriers_beside,
    cell_edges,
    fragments_of,
    keep_within,
    mark_within,
    pieces_of,
    tally,
)
from voxmodel.brep.logic import Cell, Logic, logic_in
from voxmodel.brep.sweep import Trimmed
from voxmodel.brep.trimming import trims_of
from voxmodel.mesh.bvh import build_bvhs
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.matrices import axes_of

_MARGINS = np.array([[-1.13e-3], [1.41e-3]])  # Of the body's size, around it.
_CANDIDATES = 8
_SAMPLED = 1500  # Pieces, by which a cut is judged.
_MANY_PLANES = 48  # Triangles describe that many flat faces more cheaply, and just as exactly.
_FEW_CARRIERS = 5
_HALVINGS = 6
_DEEPEST = 120
_THINNEST = 1e-6  # Of the body's size: what a plane must cut off, unless a face is on it.
_WORTH_FREEING = 0.2  # Of the round faces' area in a cell.
_COUNT, _ROUND_AREA, _IS_FREE_FORM, _REACH = range(4)


class Node:
    """Its box is along the partition's axes. `content` is None until the partition has looked into the cell."""

    def __init__(self, cell: Cell, axes: Floats, depth: int, halvings: int) -> None:
        self.cell, self.depth, self.halvings = cell, depth, halvings
        corners = cell.edges[:, 0] @ axes.T
        self.low, self.high = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self.content: Content | None = None


class Cut(NamedTuple):
    plane: tuple[float, ...]
    behind: Node
    before: Node


class Faceted(NamedTuple):
    """A cell in which the body is its facets."""

    node: Node


Content: TypeAlias = Cut | Faceted | Logic


class Partition:
    """`axes` are the rows of a rotation, and `box` is along those."""

    def __init__(self, shape: Shape, carriers: Carriers, facets: Facets, gaps: Floats) -> None:
        body, self._shape, self._carriers, self._coarse = shape.body, shape, carriers, facets
        triangles = facets.points[facets.corners(body.faces["sense"])]
        self.axes = _main_axes(carriers, triangles, facets.triangles["face"])
        self._fragments = fragments_of(shape, carriers, facets, self.axes)
        self._trimmed = Trimmed(
            body, trims_of(body, facets, gaps, carriers.noise), self._fragments, carriers.faces_out
        )
        self._facets = build_bvhs([triangles])[0]
        self._is_flat = np.append(carriers.surfaces["kind"] == PLANE, False)
        self._separators: dict[int, list[int]] = defaultdict(list)
        edges, owners = body.coedges["edge"], carriers.of_faces[body.coedges["face"]]
        is_listed = ~np.isnan(carriers.separators[edges, 0]) & ~self._is_flat[owners]
        for carrier, edge in zip(owners[is_listed].tolist(), edges[is_listed].tolist()):
            self._separators[carrier].append(edge)

        corners = self._fragments.rows["corners"] @ self.axes.T
        deviations = self._fragments.rows["deviation"][:, None]
        self.box = np.array(
            [(corners.min(axis=1) - deviations).min(axis=0), (corners.max(axis=1) + deviations).max(axis=0)]
        )
        self.box += _MARGINS * carriers.size
        x, y, z = (self.box.mean(axis=0) @ self.axes).tolist()
        self._around = (x, y, z), float(np.linalg.norm(np.ptp(self.box, axis=0)))
        planes = np.column_stack(
            [np.vstack([-self.axes, self.axes]), np.concatenate([self.box[0], -self.box[1]])]
        )
        pieces = pieces_of(self._fragments)
        self.root = Node(Cell(*cell_edges(planes, *self._around), pieces), self.axes, 0, 0)

    def content_of(self, node: Node) -> Content:
        if node.content is None:
            node.content = self._content(node)
            node.cell = node.cell._replace(pieces=node.cell.pieces[:0].copy())
        return node.content

    def straying(self, facets: Facets, nodes: list[Node], box: Floats, faces: Bools | None = None) -> Ints:
        """The triangles that are not exact and may reach into one of some cells within a box, among some `faces`."""
        strays = facets.triangles["deviation"] > self._carriers.noise
        chosen = np.flatnonzero(strays if faces is None else strays & faces[facets.triangles["face"]])
        if facets is self._coarse:
            fragments = self._fragments._replace(rows=self._fragments.rows[chosen])
        else:
            fragments = fragments_of(self._shape, self._carriers, facets, self.axes, chosen)
        boxes = np.clip([(node.low, node.high) for node in nodes], *box)
        starts, is_within = (
            np.cumsum([0, *(len(node.cell.planes) for node in nodes)]),
            np.zeros(len(chosen), bool),
        )
        planes = np.concatenate([node.cell.planes for node in nodes])
        mark_within(fragments, pieces_of(fragments), planes, starts, boxes, is_within)
        return np.asarray(chosen[is_within])

    def _content(self, node: Node) -> Content:
        cell = node.cell
        present = tally(self._fragments, cell.pieces)
        carriers = present["fragment"]
        flat, is_free_form = self._is_flat[carriers], bool((carriers == NONE).any())
        round_ones = np.sort(carriers[~flat & (carriers != NONE)])
        is_for_facets = not len(round_ones) and (
            is_free_form or len(carriers) > _MANY_PLANES or node.depth == 0
        )
        if is_for_facets or node.depth > _DEEPEST or len(cell.planes) >= MOST_PLANES:
            return Faceted(node)
        if flat.any():
            return self._cut(node, self._among_flat_faces(cell, present, flat), 0)
        parting = self._parting(cell, present, round_ones, is_free_form) if len(carriers) > 1 else None
        if parting is not None:
            return self._cut(node, parting, 0)
        logic = None if is_free_form else logic_in(cell, round_ones, self._trimmed, self._facets)
        if logic is not None:
            return logic
        if len(round_ones) and node.halvings < _HALVINGS:
            plane, cost = self._last_resort(cell, present, round_ones, is_free_form)
            if plane is not None:
                return self._cut(node, plane, cost)
        return Faceted(node)

    def _cut(self, node: Node, plane: Floats, halvings: int) -> Content:
        sides = []
        for cut in (plane, -plane):
            planes, edges = cell_edges(np.concatenate([node.cell.planes, cut[None]]), *self._around)
            if len(planes) > 3:
                kept = np.empty(len(node.cell.pieces) + 1, PIECE)
                pieces = kept[: keep_within(self._fragments, node.cell.pieces, planes, cut, kept)]
                sides.append(
                    Node(Cell(planes, edges, pieces), self.axes, node.depth + 1, node.halvings + halvings)
                )
        if len(sides) == 2:
            return Cut(tuple(plane.tolist()), *sides)
        return self.content_of(sides[0]) if sides else Faceted(node)

    def _beside(self, cell: Cell, cuts: Floats) -> Floats:
        pieces = np.ascontiguousarray(cell.pieces[:: len(cell.pieces) // _SAMPLED + 1])
        return carriers_beside(self._fragments, pieces, np.ascontiguousarray(cuts), cell.edges)

    def _across_axes(self, axes: Ints, levels: Floats) -> Floats:
        return np.column_stack([self.axes[axes], -levels])

    def _medians(self, present: Array) -> Floats:
        """A little off, so that they miss the faces."""
        middles = np.sort(present["box"].sum(axis=1), axis=0)[len(present) // 2] / 2
        sizes = present["box"][:, 1].max(axis=0) - present["box"][:, 0].min(axis=0)
        return self._across_axes(np.arange(3), middles + 0.00731 * sizes)

    def _is_clear_cut(self, beside: Floats) -> Array:
        return np.asarray(beside[:, :, _REACH].min(axis=1) > _THINNEST * self._carriers.size)

    def _among_flat_faces(self, cell: Cell, present: Array, flat: Array) -> Floats:
        largest = present["fragment"][flat][np.argsort(-present["area"][flat], kind="stable")[:_CANDIDATES]]
        cuts = self._carriers.planes[largest]
        if len(present) > _FEW_CARRIERS:
            cuts = np.concatenate([cuts, self._medians(present)])
        if len(cuts) == 1:
            return np.asarray(cuts[0])
        beside = self._beside(cell, cuts)
        counts = beside[:, :, _COUNT]
        costs = (counts**1.5).sum(axis=1)
        is_idle = (counts.max(axis=1) >= 0.9 * counts[0].sum()) | ~self._is_clear_cut(beside)
        costs[len(largest) :][is_idle[len(largest) :]] = np.inf
        return np.asarray(cuts[costs.argmin()])

    def _edge_planes(self, cell: Cell, round_ones: Ints) -> Floats:
        edges = list({edge: None for carrier in round_ones.tolist() for edge in self._separators[carrier]})
        cuts = self._carriers.separators[edges]
        heights = cuts[:, :3] @ cell.edges[:, 0].T + cuts[:, 3:]
        cuts = cuts[np.minimum(heights.max(axis=1), -heights.min(axis=1)) > _THINNEST * self._carriers.size]
        return np.asarray(cuts[:: len(cuts) // (4 * _CANDIDATES) + 1])

    def _parting(self, cell: Cell, present: Array, round_ones: Ints, is_free_form: bool) -> Floats | None:
        """A plane with fewer carriers on each side, or one that frees much of the round faces from the free-form."""
        chosen = present[
            np.argsort(np.where(present["fragment"] == NONE, -np.inf, -present["area"]), kind="stable")[:3]
        ]
        levels = chosen["box"] + [[-1], [1]] * np.array(10 * _THINNEST * self._carriers.size)
        walls = self._across_axes(np.tile(np.arange(3), 2 * len(chosen)), levels.ravel())
        cuts = np.concatenate([self._edge_planes(cell, round_ones), walls, self._medians(present)])
        beside = carriers_beside(self._fragments, cell.pieces, cuts, cell.edges)
        counts, is_clear = beside[:, :, _COUNT], self._is_clear_cut(beside)
        costs = np.where(is_clear & (counts.max(axis=1) < len(present)), (counts**1.5).sum(axis=1), np.inf)
        if costs.min() < np.inf:
            return np.asarray(cuts[costs.argmin()])
        area = present["area"][present["fragment"] != NONE].sum()
        freed = (beside[:, :, _ROUND_AREA] * (1 - beside[:, :, _IS_FREE_FORM])).max(axis=1) * is_clear
        is_worth = is_free_form and freed.max() > max(
            _WORTH_FREEING * area, 0.1 * (present["area"].sum() - area)
        )
        return np.asarray(cuts[freed.argmax()]) if is_worth else None

    def _last_resort(
        self, cell: Cell, present: Array, round_ones: Ints, is_free_form: bool
    ) -> tuple[Floats | None, int]:
        """A plane of an edge may cut off the rest of a face's surface. Else the faces are halved, at a cost."""
        cuts = self._edge_planes(cell, round_ones)
        if len(cuts) and not is_free_form:
            return cuts[(self._beside(cell, cuts)[:, :, _COUNT] ** 1.5).sum(axis=1).argmin()], 0
        boxes = present["box"][present["fragment"] != NONE]
        low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        corners = cell.edges[:, 0] @ self.axes.T
        least, most, size = corners.min(axis=0), corners.max(axis=0), float((high - low).max())
        spare = np.concatenate([low - least, most - high])
        if spare.max() > size / 2 and not is_free_form:
            side = int(spare.argmax())
            return self._across_axes(
                np.array([side % 3]), np.concatenate([low - size / 16, high + size / 16])[[side]]
            )[0], 0
        low, high = np.maximum(low, least), np.minimum(high, most)
        axis = np.array([(high - low).argmax()])
        plane = self._across_axes(axis, (0.513 * low + 0.487 * high)[axis])
        return plane[0] if self._is_clear_cut(self._beside(cell, plane))[
            0
        ] else None, 3 if is_free_form else 1


def _main_axes(carriers: Carriers, triangles: Floats, faces: Ints) -> Floats:
    """Those of the largest face that has an axis, and of the largest that stands across it."""
    areas = np.linalg.norm(
        np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1
    )
    totals = np.bincount(carriers.of_faces[faces] + 1, areas, len(carriers.surfaces) + 1)[1:]
    frames = carriers.surfaces["frame"][np.argsort(-totals, kind="stable")]
    if not len(frames):
        return np.eye(3)
    across = frames[np.abs(frames[:, 3] @ frames[0, 3]) < 1e-9, 3]
    x, z = across[0] if len(across) else frames[0, 1], frames[0, 3]
    axes = axes_of(np.column_stack([x, np.cross(z, x), z]))
    return np.eye(3) if np.abs(axes).max(axis=1).min() > 1 - 1e-15 else axes
