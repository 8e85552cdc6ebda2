"""A body's first triangles: chords along its edges, which both faces share, and a filling of each outline."""

import math

import numpy as np
import shapely

from voxmodel.brep.body import NONE, PLANE, Body
from voxmodel.brep.carriers import Carriers
from voxmodel.brep.deviation import WIDEST_TURN, Shape, chord_stray
from voxmodel.brep.geometry import coedge_at, edge_at, is_angle, surface_at, unit
from voxmodel.brep.slopes import span_bounds
from voxmodel.brep.triangles import TRIANGLE
from voxmodel.mesh.polygons import triangulate
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import allocating_kernel, inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, length, row, scaled, store_row, sub

_LEAST_ANGLE = 0.05  # Where planes meet at less, their line is too unsure to put a point on.
_MOST_PLANES = 8
_SHORTEST = 2.0**-14  # Of an edge.
_CLIPPED = 64  # Corners. Clipping ears is quadratic, so larger outlines go to GEOS.
_UNTANGLINGS = 4
_NODE = np.dtype([("uv", "f8", 2), ("shares", "f8", 2), ("vertex", "i8"), ("coedge", "i8")], align=True)


def shape_of(body: Body, carriers: Carriers) -> tuple[Shape, Floats]:
    """Also gives the vertices. Points of edges are put on their flat faces, so that those stay exact."""
    edges = body.coedges["edge"]
    of_faces = np.vstack([carriers.planes, np.full(4, np.nan)])[carriers.of_faces[body.coedges["face"]]]
    is_flat, is_parted = ~np.isnan(of_faces[:, 0]), np.flatnonzero(~np.isnan(carriers.separators[:, 0]))
    owners = np.concatenate([edges[is_flat], is_parted])
    planes = np.vstack([of_faces[is_flat], carriers.separators[is_parted]])
    by_vertex = _by_owner(
        body.edges["vertices"][owners].ravel(), planes.repeat(2, axis=0), len(body.vertices), _MOST_PLANES
    )
    vertices, steps = body.vertices.copy(), np.empty((len(body.faces), 2))
    _snap_all(vertices, by_vertex)
    _fit_steps(body, steps)
    return Shape(
        body, span_bounds(body.splines, body.numbers), steps, _by_owner(owners, planes, len(body.edges), 2)
    ), vertices


def _by_owner(owners: Ints, planes: Floats, count: int, most: int) -> Floats:
    order = np.argsort(owners, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    table, kept = np.full((count, most, 4), np.nan), ranks < most
    table[owners[order][kept], ranks[kept]] = planes[order][kept]
    return table


@subkernel
def snapped(point: Vec, planes: Floats) -> Vec:
    """The nearest point on as many of the planes as cross clearly. The first have the most say."""
    first = second = (0.0, 0.0, 0.0)
    used = 0
    for index in range(len(planes)):
        normal = row(planes, index)
        free = along(along(normal, first, -dot(normal, first)), second, -dot(normal, second))
        if used < 3 and length(free) > _LEAST_ANGLE:
            point = along(point, free, -(dot(normal, point) + planes[index, 3]) / dot(normal, free))
            first, second, used = unit(free), first, used + 1
    return point


@kernel
def _snap_all(points: Floats, planes: Floats) -> None:
    for index in range(len(points)):
        store_row(points, index, snapped(row(points, index), planes[index]))


@kernel
def _fit_steps(body: Body, steps: Floats) -> None:
    """From second differences. Their part along the surface counts a little, as it does in the bound."""
    for index in range(len(body.faces)):
        box = body.faces[index].box
        for axis in range(2):
            steps[index, axis], total, extent = 1.0, 0.0, box[1, axis] - box[0, axis]
            if body.surfaces[index].kind == PLANE or not extent > 0:
                continue
            for place in range(16):
                u = box[0, 0] + (place // 4 + 0.47) / 4 * (box[1, 0] - box[0, 0])
                v = box[0, 1] + (place % 4 + 0.47) / 4 * (box[1, 1] - box[0, 1])
                du, dv = (1 - axis) * extent / 10, axis * extent / 10
                point, by_u, by_v = surface_at(body, index, u, v)
                ends = add(
                    surface_at(body, index, u - du, v - dv)[0], surface_at(body, index, u + du, v + dv)[0]
                )
                bend = sub(ends, scaled(point, 2.0))
                total += abs(dot(bend, unit(cross(by_u, by_v)))) + (
                    0.0 if body.faces[index].is_analytic else length(bend) / 9
                )
            steps[index, axis] = total
        if body.surfaces[index].kind != PLANE:
            floor = 1e-6 * max(steps[index, 0], steps[index, 1]) + 1e-300
            bends = steps[index, 0] + floor, steps[index, 1] + floor
            for axis in range(2):
                steps[index, axis] = max(box[1, axis] - box[0, axis], 1e-12) * math.sqrt(
                    min(bends) / bends[axis]
                )


@inlined
def _turns_too_far(body: Body, uses: Ints, start: float, end: float) -> bool:
    for coedge in uses:
        first, last = coedge_at(body, coedge, start)[0], coedge_at(body, coedge, end)[0]
        for axis in range(2):
            if (
                is_angle(body.surfaces[body.coedges[coedge].face], axis)
                and abs(last[axis] - first[axis]) > WIDEST_TURN
            ):
                return True
    return False


@allocating_kernel
def _chains(shape: Shape, tolerances: Floats, uses: Ints, use_starts: Ints) -> tuple[Floats, Ints]:
    """The shares at which chords start, edge after edge, and where each edge's begin."""
    body, shares, starts = shape.body, [0.0][:0], np.zeros(len(shape.body.edges) + 1, np.int64)
    for edge in range(len(body.edges)):
        start, ends = 0.0, [1.0]
        while ends:
            end, stray = ends[-1], chord_stray(shape, edge, start, ends[-1])
            chord = length(sub(edge_at(body, edge, start)[0], edge_at(body, edge, end)[0]))
            is_poor = stray > min(tolerances[edge], max(chord * WIDEST_TURN / 7, tolerances[edge] / 100))
            if end - start > _SHORTEST and (
                is_poor or _turns_too_far(body, uses[use_starts[edge] : use_starts[edge + 1]], start, end)
            ):
                ends.append((start + end) / 2)
            else:
                shares.append(start)
                start = ends.pop()
        starts[edge + 1] = len(shares)
    return np.array(shares), starts


@allocating_kernel
def _trace(shape: Shape, vertices: Floats, shares: Floats, starts: Ints) -> tuple[Floats, Array, Ints]:
    """The points, the nodes of all loops, and where each loop's nodes begin. A node starts a chord."""
    body, count = shape.body, 0
    points = np.zeros((len(vertices) + len(shares), 3))
    for index in range(len(vertices)):
        store_row(points, index, row(vertices, index))
    for edge in range(len(body.edges)):
        for stop in range(starts[edge], starts[edge + 1]):
            store_row(
                points,
                len(vertices) + stop,
                snapped(edge_at(body, edge, shares[stop])[0], shape.planes[edge]),
            )
    for coedge in body.coedges:
        count += starts[coedge.edge + 1] - starts[coedge.edge]
    nodes, loops, is_done, count = np.zeros(count, _NODE), [0], np.zeros(len(body.coedges), np.bool_), 0
    for first in range(len(body.coedges)):
        index = first
        while not is_done[index]:
            is_done[index], coedge = True, body.coedges[index]
            edge, low, high = body.edges[coedge.edge], starts[coedge.edge], starts[coedge.edge + 1]
            for step in range(high - low):
                node, stop = nodes[count], high - step if coedge.is_reversed else low + step
                onward = stop - 1 if coedge.is_reversed else stop + 1
                node.shares[0], node.shares[1] = (
                    shares[stop] if stop < high else 1.0,
                    shares[onward] if onward < high else 1.0,
                )
                node.uv[0], node.uv[1] = coedge_at(body, index, node.shares[0])[0]
                is_end = step == 0 or edge.curve == NONE
                node.vertex, node.coedge = (
                    edge.vertices[int(coedge.is_reversed)] if is_end else len(vertices) + stop,
                    index,
                )
                count += 1
            index = coedge.next
        if count > loops[-1]:
            loops.append(count)
    return points, nodes, np.array(loops)


def first_triangles(shape: Shape, vertices: Floats, tolerance: float) -> tuple[Floats, Array]:
    """The points and the triangles. Chords cross where a face is narrower than they stray, so finer ones may help."""
    body, tolerances = shape.body, np.full(len(shape.body.edges), tolerance)
    uses = np.argsort(body.coedges["edge"], kind="stable")
    use_starts = np.searchsorted(body.coedges["edge"][uses], np.arange(len(body.edges) + 1))
    for remaining in reversed(range(_UNTANGLINGS)):
        points, nodes, loops = _trace(shape, vertices, *_chains(shape, tolerances, uses, use_starts))
        outlines = _Outlines(shape, nodes, loops)
        tangled = body.coedges["edge"][~outlines.is_valid[body.coedges["face"]]]
        if not (remaining and len(tangled)):
            break
        tolerances[tangled] /= 8
    return points, _joined(body, nodes, loops, outlines.filled())


class _Outlines:
    def __init__(self, shape: Shape, nodes: Array, loops: Ints) -> None:
        faces = shape.body.coedges["face"][nodes["coedge"]]
        self._at = (nodes["uv"] - shape.body.faces["box"][faces, 0]) / shape.steps[faces]
        self._loops, self._sizes, self._faces = loops, np.diff(loops), faces[loops[:-1]]
        owners = np.repeat(np.arange(len(self._sizes)), self._sizes)
        x, y = self._at.T
        following = _following(loops)
        self._areas = np.bincount(owners, x * y[following] - y * x[following])
        self._order = np.lexsort((-self._areas, self._faces))  # The outer loop of each face comes first.
        self._starts = np.searchsorted(self._faces[self._order], np.arange(len(shape.body.faces) + 1))
        padded = np.repeat(np.arange(len(nodes)), np.where(self._sizes[owners] < 3, 3, 1))
        rings = shapely.linearrings(self._at[padded], indices=owners[padded])
        self._polygons = shapely.polygons(rings[self._order], indices=self._faces[self._order])
        is_outer = np.isin(np.arange(len(self._sizes)), self._order[self._starts[:-1]])
        self.is_valid = shapely.is_valid(self._polygons)
        self.is_valid[self._faces[(self._areas > 0) != is_outer]] = False

    def filled(self) -> Ints:
        """Triangles of nodes, whose sides cancel but for the outlines."""
        is_simple = (np.diff(self._starts)[self._faces] == 1) & (self._sizes <= _CLIPPED)
        rings, found = [np.flatnonzero(is_simple.repeat(self._sizes))], []
        sizes = self._sizes[is_simple].tolist()
        for face in np.unique(self._faces[~is_simple]).tolist():
            own = [
                np.arange(*self._loops[loop : loop + 2])
                for loop in self._order[self._starts[face] : self._starts[face + 1]]
            ]
            triangles = self._delaunay(face, own) if self.is_valid[face] else None
            if triangles is None:
                rings.append(self._bridged(own))
                sizes.append(len(rings[-1]))
            else:
                found.append(triangles)
        corners, counts = np.concatenate(rings), np.array(sizes, np.int64)
        # A loop of one or two chords has no inside. A repeated corner gives it a triangle all the same.
        corners = corners.repeat(
            np.where(
                np.isin(np.arange(len(corners)), counts.cumsum() - 1), (4 - counts).clip(1).repeat(counts), 1
            )
        )
        if len(corners):
            found.append(triangulate(np.pad(self._at, ((0, 0), (0, 1))), corners, counts.clip(3)))
        return np.vstack(found)

    def _delaunay(self, face: int, loops: list[Ints]) -> Ints | None:
        nodes = np.concatenate(loops)
        keys = self._at[nodes] @ (1, 1j)
        order = np.argsort(keys)
        try:
            corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(self._polygons[face]))
        except shapely.errors.GEOSException:
            return None
        corners = corners.reshape(-1, 4, 2)[:, :3]
        if len(corners) != len(nodes) + 2 * len(loops) - 4 or (keys[order][1:] == keys[order][:-1]).any():
            return None
        triangles = nodes[order[np.searchsorted(keys[order], corners @ (1, 1j))]]
        sides = corners[:, 1:] - corners[:, :1]
        # All turn one way, which rounding may hide in a sliver.
        is_clockwise = (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]).sum() < 0
        triangles = triangles[:, ::-1] if is_clockwise else triangles
        return triangles if _has_outline(triangles, loops) else None

    def _bridged(self, loops: list[Ints]) -> Ints:
        """One ring, which goes to each further loop and back by the shortest way."""
        ring = loops[0]
        for loop in loops[1:]:
            stride = len(ring) * len(loop) // 1_000_000 + 1
            distances = np.linalg.norm(self._at[ring, None] - self._at[loop[::stride]], axis=2)
            at, start = np.unravel_index(distances.argmin(), distances.shape)
            hole = np.roll(loop, -start * stride)
            ring = np.concatenate([ring[: at + 1], hole, hole[:1], ring[at:]])
        return ring


def _following(loops: Ints) -> Ints:
    following = np.arange(1, loops[-1] + 1)
    following[loops[1:] - 1] = loops[:-1]
    return following


def _has_outline(triangles: Ints, loops: list[Ints]) -> bool:
    starts = np.concatenate([triangles.ravel(), *(np.roll(loop, -1) for loop in loops)])
    ends = np.concatenate([triangles[:, [1, 2, 0]].ravel(), *loops])
    return np.array_equal(np.sort(starts << 32 | ends), np.sort(ends << 32 | starts))


def _joined(body: Body, nodes: Array, loops: Ints, corners: Ints) -> Array:
    starts, ends = corners.ravel(), corners[:, [1, 2, 0]].ravel()
    on_outline = np.flatnonzero(_following(loops)[starts] == ends)
    on_outline = on_outline[np.unique(starts[on_outline], return_index=True)[1]]
    coedges, twins = np.full((2, len(starts)), NONE)
    coedges[on_outline] = nodes["coedge"][starts[on_outline]]
    # Twins get one key: within a face that of their nodes, and on an edge that of their coedges and their chord.
    keys, is_second = np.minimum(starts, ends) << 32 | np.maximum(starts, ends), starts > ends
    own, other = coedges[on_outline], body.coedges["twin"][coedges[on_outline]]
    chords = np.rint(nodes["shares"][starts[on_outline]].min(axis=1) / _SHORTEST).astype(np.int64)
    keys[on_outline], is_second[on_outline] = ~(np.maximum(own, other) << 32 | chords), own > other
    order = np.lexsort((is_second, keys))
    is_pair = (keys[order][1:] == keys[order][:-1]) & is_second[order][1:] & ~is_second[order][:-1]
    twins[order[1:][is_pair]], twins[order[:-1][is_pair]] = order[:-1][is_pair], order[1:][is_pair]

    triangles = np.zeros(len(corners), TRIANGLE)
    for name, field in (("uv", "uv"), ("shares", "shares"), ("vertices", "vertex")):
        triangles[name] = nodes[field][corners]
    triangles["coedges"], triangles["twins"] = coedges.reshape(-1, 3), twins.reshape(-1, 3)
    triangles["face"], triangles["is_stale"] = body.coedges["face"][nodes["coedge"][corners[:, 0]]], True
    return triangles
