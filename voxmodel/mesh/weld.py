"""Joining triangles that were meant to meet: equal vertices, then near ones, then T-junctions.

Only the vertices of open edges ever move, so a closed mesh is left exactly as it is.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.cracks import near_pairs, points_on_open_edges
from voxmodel.mesh.labels import components, equal_rows
from voxmodel.mesh.leeway import NO_LEEWAY, Leeway, joined, swept
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.rounding import EXACT, Rounding
from voxmodel.mesh.surface import Surface, lengths
from voxmodel.mesh.wording import places
from voxmodel.runtime.arrays import EPS, Bools, Floats, Ints

_WIDEST_CRACK = 1e-5  # Of the longest side of the mesh's box.
_NARROWEST_FEATURE = 1e-12  # Likewise.
_SURELY_A_CRACK = 1e-3  # Of the longest side of the body that it is in. A wider one may be a real gap.
_SHARE_OF_EDGE = 0.25
_FEW_SIDES = 5000  # In a soup that has more open sides than this, T-junctions are sought only at the end,
_MANY_SIDES = 150_000  # and with more than this not at all.


class Welded(NamedTuple):
    surface: Surface
    size: float  # The longest side of its box.
    noise: float  # Lengths up to this are rounding in our own arithmetic, not shape.
    rounded: float  # Lengths up to this are rounding in the file's digits.
    possibly_rounded: float  # Likewise, if digits that are too few to tell were rounded too.
    leeway: Leeway = NO_LEEWAY  # The triangles that have moved.
    near_vertices: int = 0
    t_junctions: int = 0
    doubts: tuple[str, ...] = ()
    before: Surface | None = None  # With only equal vertices joined, if it is open.


def weld(mesh: Mesh, rounding: Rounding = EXACT) -> Welded:
    surface = _merge_equal(mesh)
    columns = np.ascontiguousarray(surface.vertices.T)
    size = float(np.ptp(columns, axis=1).max()) if columns.size else 0.0
    farthest = float(np.abs(columns).max(initial=0))
    noise = max(_NARROWEST_FEATURE * size, 4 * EPS * farthest)
    rounded = max(rounding.gap(farthest), noise)
    welded = Welded(surface, size, noise, rounded, max(rounding.possible_gap(farthest), noise))
    if not len(surface.open_sides):
        return welded

    limits = np.full(len(surface.vertices), max(_WIDEST_CRACK * size, rounded))
    welder = _Welder(surface, limits, noise)
    sure = welder.sure_widths()
    # A wide weld that leaves its vertex on an open edge has closed no crack: it has joined two rims.
    if (futile := (welder.moves > sure) & welder.still_open()).any():
        welder = _Welder(surface, np.where(futile, np.minimum(sure, limits), limits), noise)
        sure = welder.sure_widths()
    doubts = []
    if (wide := welder.moves > sure).any():
        doubts.append(
            f"gaps of up to {welder.moves[wide].max():.2g} were taken for cracks and closed, "
            f"though they may be real ({places(surface.vertices[wide])})"
        )
    return welded._replace(
        surface=welder.surface,
        leeway=welder.leeway(),
        near_vertices=welder.near_vertices,
        t_junctions=welder.t_junctions,
        doubts=tuple(doubts),
        before=surface,
    )


def _merge_equal(mesh: Mesh) -> Surface:
    used = without_unused(mesh.vertices, mesh.faces)
    vertices = used[0] + 0.0  # Makes −0 and 0 the same bits.
    equal = equal_rows(vertices)
    if len(equal.firsts) == len(vertices):
        return Surface(vertices, used[1])
    return Surface(vertices.take(equal.firsts, axis=0), equal.labels[used[1]])


def without_unused(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    return (vertices, faces) if used.all() else (vertices[used], (used.cumsum() - 1)[faces])


class _Welder:
    """Closes the cracks of a surface. `limits` has the widest that each vertex may cross."""

    def __init__(self, surface: Surface, limits: Floats, noise: float) -> None:
        self.surface, self.near_vertices, self.t_junctions = surface, 0, 0
        self.moves = np.zeros(len(limits))  # How far each vertex went, or an edge went to meet it.
        self._limits, self._noise = limits, noise
        self._homes = np.arange(len(limits))  # The vertex that each has become.
        self._shifts = np.zeros(len(surface.faces))  # How far any point of each face has gone.
        self._collapsed: list[Leeway] = []
        # Narrow cracks go first, since vertices that they close are then safe from the wider search.
        widest = float(limits.max())
        for width in (noise, widest / 100, widest):
            if len(self.surface.open_sides):
                self._merge_near(width)
            most = max(_MANY_SIDES if width == widest else _FEW_SIDES, len(self.surface.starts) // 4)
            if 0 < len(self.surface.open_sides) <= most:
                self._split_at_t_junctions(width, is_last=width == widest)

    def leeway(self) -> Leeway:
        moved = self._shifts > 0
        triangles = self.surface.vertices[self.surface.faces[moved]]
        return joined(swept(triangles, self._shifts[moved]), *self._collapsed)

    def still_open(self) -> Bools:
        return _are_open(self.surface)[self._homes]

    def sure_widths(self) -> Floats:
        """For each vertex, the widest gap that cannot be a feature of the body that it is now part of."""
        if self.moves.max() <= 4 * self._noise:
            return np.full(len(self.moves), np.inf)
        bodies = self.surface.bodies
        low, high = bodies.boxes(self.surface.vertices)
        sizes = (high - low).max(axis=1)[bodies.labels[self._homes]]
        return np.asarray(np.maximum(_SURELY_A_CRACK * sizes, 4 * self._noise))

    def _open_vertices(self, width: float) -> tuple[Ints, Floats]:
        """The vertices of open edges, and how far each may go: never far enough to collapse an edge."""
        surface = self.surface
        spans = lengths(surface.vertices[surface.ends] - surface.vertices[surface.starts])
        limits = np.where(spans > self._noise, _SHARE_OF_EDGE * spans, width)
        reach = np.minimum(self._limits, width)
        np.minimum.at(reach, surface.starts, limits)
        np.minimum.at(reach, surface.ends, limits)
        chosen = np.flatnonzero(_are_open(surface))
        return chosen, np.maximum(reach[chosen], self._noise)

    def _merge_near(self, width: float) -> None:
        vertices, (chosen, reach) = self.surface.vertices, self._open_vertices(width)
        clusters = components(len(chosen), *near_pairs(vertices[chosen], reach))
        if len(clusters.firsts) == len(chosen):
            return
        self.near_vertices += len(chosen) - len(clusters.firsts)
        renamed = np.arange(len(vertices))
        renamed[chosen] = chosen[clusters.firsts[clusters.labels]]
        distances = lengths(vertices - vertices[renamed])
        self.moves += distances[self._homes]
        self._homes = renamed[self._homes]
        self._adopt(renamed[self.surface.faces], self._shifts + distances[self.surface.faces].max(axis=1))

    def _split_at_t_junctions(self, width: float, is_last: bool) -> None:
        surface, (chosen, reach) = self.surface, self._open_vertices(width)
        sides, points, distances = points_on_open_edges(surface, surface.vertices[chosen], reach, self._noise)
        stops = chosen[points]
        if len(sides) and not is_last:
            # In a body that this leaves open vertices may yet be merged, which short edges would prevent.
            trial = Surface(surface.vertices, _split(surface, sides, stops)[0])
            closing = trial.bodies.total(_are_open(trial))[trial.bodies.labels[stops]] == 0
            sides, stops, distances = sides[closing], stops[closing], distances[closing]
        if not len(sides):
            return
        self.t_junctions += len(sides)
        np.maximum.at(self.moves, stops, distances)
        bends = np.zeros(len(surface.valence))
        np.maximum.at(bends, surface.edges.labels[sides], distances)
        shifts = self._shifts + bends[surface.edges.labels].reshape(-1, 3).max(axis=1)
        faces, wholes = _split(surface, sides, stops)
        self._adopt(faces, shifts[wholes])

    def _adopt(self, faces: Ints, shifts: Floats) -> None:
        vertices, collapsed = self.surface.vertices, (faces == np.roll(faces, 1, axis=1)).any(axis=1)
        lost = collapsed & (shifts > 0)
        self._collapsed.append(swept(vertices[faces[lost]], shifts[lost]))
        self.surface, self._shifts = Surface(vertices, faces[~collapsed]), shifts[~collapsed]


def _are_open(surface: Surface) -> Bools:
    is_open = np.zeros(len(surface.vertices), bool)
    is_open[surface.starts[surface.open_sides]] = True
    return is_open


def _split(surface: Surface, sides: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The faces, with the vertices `stops` put into the edges of `sides`, and the face that each was part of."""
    along: dict[tuple[int, int], list[int]] = {}
    for start, end, stop in np.column_stack([surface.starts[sides], surface.ends[sides], stops]).tolist():
        along.setdefault((start, end), []).append(stop)
    along |= {(end, start): path[::-1] for (start, end), path in along.items()}
    touched = np.zeros(len(surface.faces), bool)
    touched[surface.open_sides // 3] = True
    table = np.column_stack([surface.faces, np.arange(len(touched))])
    pieces = table[touched].tolist()
    # Each pass fans out from the third corner, then brings the next side to the front.
    for _ in range(3):
        paths = (([a, *along.get((a, b), ()), b], c, whole) for a, b, c, whole in pieces)
        pieces = [(end, c, start, whole) for path, c, whole in paths for start, end in pairwise(path)]
    table = np.vstack([table[~touched], pieces])
    return table[:, :3], table[:, 3]
