"""A solid's boundary as convex polygons, each with how far it may be from the surface that it stands for.

Cells are halved until their curved surfaces are nearly flat, and are then cut by the midplanes. The polygons of
neighbouring cells need not meet exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import FINISHED, Clipper, new_clipper, next_piece, start_clipping
from voxmodel.engine.clipping.faces import FACES, clip_polygon, next_face, start_faces
from voxmodel.engine.clipping.slabs import (
    TOO_MANY,
    Slabs,
    bounding_slabs,
    busiest_axis,
    crowding,
    most_curved_axis,
    patch_at,
)
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.surfaces.patch import curve_reach
from voxmodel.engine.surfaces.record import TRIANGLES
from voxmodel.engine.tape import A
from voxmodel.engine.walk import (
    Cell,
    PerThread,
    Tile,
    Walk,
    can_divide,
    has_cell,
    next_cell,
    push_halves,
    steps,
    waiting_tiles,
    whole_model,
)
from voxmodel.mesh.bvh import Bvh, box_tree, holds_unsure, next_leaf, triangle_box, triangle_normal
from voxmodel.mesh.bvh import corners as triangle_at
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import checkpoint, run_tiles
from voxmodel.runtime.vectors import (
    Vec,
    add,
    cross,
    dot,
    highest,
    largest_axis,
    length,
    lowest,
    row,
    scaled,
    store,
    store_row,
    sub,
    vec,
    with_component,
)

FACET = np.dtype(
    [
        ("first", "i8"),  # Its corners, which go anticlockwise as seen from outside.
        ("end", "i8"),
        ("normal", "f8", 3),
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("deviation", "f8"),
        ("tilt", "f8"),  # In radians: how far the surface's own normal may be from it.
        ("blur", "f8"),  # How far its edges may be from where they should, within its plane.
        ("width", "f8"),  # About its least extent.
        ("surface", "i8"),  # Its number in the scene if it is curved, and otherwise −1.
        ("is_of_mesh", "?"),
    ],
    align=True,
)
MOST_CORNERS = 256  # Of one polygon.
_ROOM = 1 << 14  # Facets from one cell.
_FACETS, _CORNERS, _CELLS, _LOST = range(4)
_NEARLY_PARALLEL = 0.9
_OFF_CENTRE = np.array([[-0.00313], [0.00471]])  # A face must not lie between two cells.


class Fineness(NamedTuple):
    deviation: float
    tilt: float
    finest: (
        float  # The deviation where two surfaces may hide a layer between them, and the least size of a cell.
    )
    most_cells: float


class Boundary(NamedTuple):
    """About the model's origin. `boxes` is a hierarchy over the facets, as in `mesh.bvh`."""

    facets: Array
    corners: Floats
    boxes: Array


class _Room(NamedTuple):
    clipper: Clipper
    faces: Array
    facets: Array
    corners: Floats
    counts: Ints


def _new_room() -> _Room:
    facets, corners = np.empty(3 * _ROOM, FACET), np.empty((24 * _ROOM, 3))
    return _Room(new_clipper(), np.empty(1, FACES), facets, corners, np.zeros(4, np.int64))


_rooms = PerThread(_new_room)


def boundary_of(model: Model, region: Floats, fineness: Fineness) -> Boundary | None:
    """What lies within `region`. None if that takes too many cells. Meshes are far quicker if they were surveyed."""
    box = region - model.origin + _OFF_CENTRE * np.ptp(region, axis=0)
    found = _of_tile(model, whole_model(model, box.mean(axis=0), np.ptp(box, axis=0) / 2), fineness)
    if found is None:
        return None
    facets, corners = found
    boxes, order = box_tree(facets["low"], facets["high"])
    return Boundary(facets.take(order), corners, boxes)


def triangles_of(boundary: Boundary) -> tuple[Floats, Ints]:
    """Shape (n, 3, 3), with the facet of each."""
    return fans(boundary.corners, boundary.facets["first"], boundary.facets["end"])


def fans(corners: Floats, firsts: Ints, ends: Ints) -> tuple[Floats, Ints]:
    owners, places = counted(ends - firsts - 2)
    return corners[firsts[owners, None] + np.column_stack([0 * places, places + 1, places + 2])], owners


def counted(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count, and a number from 0 for each time."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _of_tile(model: Model, whole: Tile, fineness: Fineness) -> tuple[Array, Floats] | None:
    """In rounds: each tile gets one call of the kernel, and the cells that it leaves are tiles of the next."""
    rounding = float(model.scene.surfaces["rounding_error"].min(initial=fineness.finest))
    budget, spent = fineness.most_cells / model.cost, list[float]()

    def advance(tile: Tile) -> tuple[Array, Floats, list[Tile]] | None:
        if sum(spent) > budget:
            return None
        room, walk = _rooms.get(), next(steps(tile))
        room.counts[:] = 0
        _extract(model.scene, walk, fineness, rounding, room)
        spent.append(math.inf if room.counts[_LOST] else int(room.counts[_CELLS]))
        checkpoint()
        facets, corners = room.facets[: room.counts[_FACETS]], room.corners[: room.counts[_CORNERS]]
        return facets.copy(), corners.copy(), waiting_tiles(walk)

    tiles, facets, corners, used = [whole], [], [], 0
    while tiles:
        found, tiles = run_tiles(advance, tiles, "Finding the boundary"), []
        spent[:] = [sum(spent)]
        if spent[0] > budget:
            return None
        for own, points, left in filter(None, found):
            own["first"] += used
            own["end"] += used
            facets.append(own)
            corners.append(points)
            used += len(points)
            tiles += left
    return np.concatenate(facets, dtype=FACET), np.concatenate(corners)


@subkernel
def measure_polygon(corners: Floats, first: int, end: int) -> tuple[Vec, float, Vec]:
    """Its normal times its area, its perimeter, and the mean of its corners."""
    start, area, perimeter, middle = row(corners, first), (0.0, 0.0, 0.0), 0.0, (0.0, 0.0, 0.0)
    last = sub(row(corners, end - 1), start)
    for index in range(first, end):
        corner = sub(row(corners, index), start)
        area, perimeter, middle = (
            add(area, cross(last, corner)),
            perimeter + length(sub(corner, last)),
            add(middle, corner),
        )
        last = corner
    return scaled(area, 0.5), perimeter, add(start, scaled(middle, 1 / (end - first)))


@inlined
def _tilt(slab: Record, half: Vec) -> float:
    if slab.faceted or slab.thickness == 0:
        return 0.0
    change = 2 * length(curve_reach(patch_at(slab), half)) + 4 * slab.remainder / max(half)
    return math.inf if slab.thickness == math.inf else change / length(vec(slab.gradient))


@subkernel
def _is_flat_enough(slabs: Slabs, count: int, cell: Cell, fineness: Fineness) -> bool:
    for leaf in range(1, cell.tape.leaves + 1):
        slab = slabs.planes[leaf]
        if slab.thickness > fineness.deviation or _tilt(slab, cell.half) > fineness.tilt:
            return False
        for index in range(1, count + 1 if slab.thickness > fineness.finest else 0):
            other = slabs.planes[index]
            facing = 0.0 if index == leaf or other.faceted else dot(vec(slab.normal), vec(other.normal))
            if abs(facing) > _NEARLY_PARALLEL:
                x, y, z = sub(vec(slab.normal), scaled(vec(other.normal), math.copysign(1.0, facing)))
                gap = abs(slab.offset - math.copysign(1.0, facing) * other.offset)
                spread = dot((abs(x), abs(y), abs(z)), cell.half)
                # Midplanes that cross well within the cell leave only a narrow strip in doubt.
                if gap - spread < slab.thickness + other.thickness > spread / 32:
                    return False
    return True


@inlined
def _blur(slabs: Slabs, own: int, cell: Cell) -> float:
    """An edge is where it meets a side of the cell or another surface, and moves most if they meet at a slant."""
    slab = slabs.planes[own]
    x, y, z = normal = vec(slab.normal)
    most = slab.thickness / max(
        math.sqrt(max(1 - max(x * x, y * y, z * z), 0.0)), _tilt(slab, cell.half) / 4, 1e-9
    )
    for leaf in range(1, cell.tape.leaves + 1):
        other = slabs.planes[leaf]
        if leaf != own and not other.faceted and slab.thickness + other.thickness > 0:
            sine = max(
                length(cross(normal, vec(other.normal))),
                (_tilt(slab, cell.half) + _tilt(other, cell.half)) / 4,
            )
            most = max(most, (slab.thickness + other.thickness) / max(sine, 1e-9))
    return float(min(most, length(cell.half)))


@subkernel
def _keep_polygon(
    polygon: Floats,
    first: int,
    end: int,
    centre: Vec,
    normal: Vec,
    rounding: float,
    facet: Record,
    corners: Floats,
    place: int,
) -> bool:
    """Writes its corners from `place` on. False if it is no wider than rounding."""
    area, perimeter, _ = measure_polygon(polygon, first, end)
    if not length(area) > rounding * perimeter:
        return False
    low = high = add(centre, row(polygon, first))
    for index in range(end - first):
        corner = add(centre, row(polygon, first + index if dot(area, normal) > 0 else end - 1 - index))
        store_row(corners, place + index, corner)
        low, high = lowest(low, corner), highest(high, corner)
    facet.first, facet.end, facet.width = place, place + end - first, 2 * length(area) / perimeter
    store(facet.normal, normal)
    store(facet.low, low)
    store(facet.high, high)
    return True


@subkernel
def _keep_triangles(tree: Bvh, root: int, cell: Cell, room: _Room, rounding: float) -> bool:
    """Those of a mesh that bound it, clipped to a cell that nothing else cuts. False if they are too many."""
    polygon, facets, used = room.faces[0].corners, room.counts[_FACETS], room.counts[_CORNERS]
    low, high, last = sub(cell.centre, cell.half), add(cell.centre, cell.half), tree.boxes[root].after
    leaf = next_leaf(tree.boxes, root, last, low, high)
    while leaf < last:
        box = tree.boxes[leaf]
        for place in range(box.count):
            if facets == len(room.facets) or used + MOST_CORNERS > len(room.corners):
                return False
            triangle, first, end = (
                triangle_at(tree.triangles, box.first + place),
                0,
                3 * (box.bounding >> place & 1),
            )
            for corner in range(3):
                store_row(polygon, corner, sub(triangle[corner], cell.centre))
            least, most = triangle_box(triangle)
            for axis in range(3):
                for side, beyond in ((-1.0, low[axis] - least[axis]), (1.0, most[axis] - high[axis])):
                    if beyond > 0:
                        outward = with_component((0.0, 0.0, 0.0), axis, side)
                        first, end = end, clip_polygon(polygon, first, end, outward, -cell.half[axis], end)
            normal, facet = triangle_normal(triangle), room.facets[facets]
            normal = scaled(normal, (1 - 2 * (cell.tape.result & 1)) / (length(normal) or 1.0))
            if end - first > 2 and _keep_polygon(
                polygon, first, end, cell.centre, normal, rounding, facet, room.corners, used
            ):
                facet.deviation, facet.tilt, facet.blur, facet.is_of_mesh, facet.surface = (
                    0.0,
                    0.0,
                    0.0,
                    True,
                    -1,
                )
                facets, used = facets + 1, facet.end
        leaf = next_leaf(tree.boxes, leaf + 1, last, low, high)
    room.counts[_FACETS], room.counts[_CORNERS] = facets, used
    return True


@subkernel
def _keep_faces(scene: Scene, walk: Walk, cell: Cell, room: _Room, rounding: float) -> bool:
    """False if there is no room for them."""
    faces, planes, counts = room.faces[0], room.clipper.slabs.planes, room.counts
    facets, corners = counts[_FACETS], counts[_CORNERS]
    start_faces(faces)
    while True:
        cut, side, first, end = next_face(room.clipper, faces)
        if side == 0:
            break
        if (
            facets == len(room.facets)
            or corners + end - first > len(room.corners)
            or end - first > MOST_CORNERS
        ):
            return False
        slab, facet = planes[cut], room.facets[facets]
        normal = scaled(vec(slab.normal), float(side))
        if not _keep_polygon(
            faces.corners, first, end, cell.centre, normal, rounding, facet, room.corners, corners
        ):
            continue
        facet.deviation, facet.tilt = (
            min(slab.thickness, length(cell.half)),
            min(_tilt(slab, cell.half), math.pi),
        )
        facet.is_of_mesh = cut > cell.tape.leaves
        facet.blur = _blur(room.clipper.slabs, cut, cell)
        facet.surface = walk.tapes.rows[cell.tape.base + cut, A] if slab.thickness else -1
        facets, corners = facets + 1, facet.end
    if not faces.overflowed:
        counts[_FACETS], counts[_CORNERS] = facets, corners
    return not faces.overflowed


@kernel
def _extract(scene: Scene, walk: Walk, fineness: Fineness, rounding: float, room: _Room) -> None:
    clipper, counts = room.clipper, room.counts
    while has_cell(walk) and counts[_FACETS] < 2 * _ROOM and counts[_CORNERS] < 16 * _ROOM:
        cell = next_cell(scene, walk, AS_COMPUTED)
        if cell.tape.leaves == 0:
            continue
        counts[_CELLS] += 1
        surface = scene.surfaces[walk.tapes.rows[cell.tape.base + 1, A]]
        is_mesh = cell.tape.size == 1 and surface.flags & TRIANGLES != 0
        if (
            is_mesh
            and not holds_unsure(scene.meshes, surface.root, cell.centre, cell.half)
            and _keep_triangles(scene.meshes, surface.root, cell, room, rounding)
        ):
            continue
        slabs = bounding_slabs(scene, walk.tapes, clipper.slabs, cell)
        is_crowded, payload = crowding(cell, slabs)
        is_last = max(cell.half) < fineness.finest or not can_divide(walk)
        axis = busiest_axis(clipper.slabs, slabs, cell.half)
        if slabs < TOO_MANY and (is_last or not is_crowded):
            if is_last or _is_flat_enough(clipper.slabs, slabs, cell, fineness):
                start_clipping(clipper, cell, slabs, rounding, math.inf)
                state = 0
                while state < FINISHED:
                    state = next_piece(scene, walk.tapes, clipper)
                if state == FINISHED and _keep_faces(scene, walk, cell, room, rounding):
                    continue
            else:
                axis, payload = most_curved_axis(clipper.slabs, cell), cell.payload
        if not is_last:
            push_halves(
                walk,
                cell,
                axis if cell.half[axis] > fineness.finest / 2 else largest_axis(cell.half),
                1.0,
                payload,
            )
        elif max(cell.half) >= fineness.finest:
            counts[_LOST] += 1
