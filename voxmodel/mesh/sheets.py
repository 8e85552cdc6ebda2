"""Finding what was given with no thickness, and lies outside the material: sheets, lines and points."""

import numpy as np

from voxmodel.mesh.bvh import (
    Bvh,
    Triangle,
    build_bvhs,
    corners,
    next_leaf,
    triangle_box,
    triangle_normal,
)
from voxmodel.mesh.probes import OFF_CENTRE, distances_to, windings_of
from voxmodel.mesh.surface import Surface
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, length, row, scaled, store_row, sub

_TILE = 8192
_FOLDS = 1e-5  # Of a shell's area.
_ALONG_A_LINE = np.linspace(0, 1, 9)[:, None]


def bare_faces(body: Surface, left_out: Ints, own: Ints, depth: float) -> tuple[Ints, Floats]:
    """The faces that have a point with no material of `body` within `depth` on either side, and that point.

    Faces that were `left_out` may pass through the body anywhere. Its `own` are tried at their centres.
    """
    faces = np.vstack([left_out, own])
    if not len(faces):
        return faces, np.empty((0, 3))
    given = Surface(body.vertices, faces)
    chosen = given.twins.firsts[~given.thinner_than(depth)[given.twins.firsts]]
    tree, triangles = build_bvhs([body.vertices[body.faces]])[0], body.vertices[given.faces[chosen]]
    bare, spots = np.zeros(len(chosen), bool), OFF_CENTRE @ triangles

    def search(first: int) -> None:
        tile = slice(first, first + _TILE)
        _search(tree, triangles[tile], chosen[tile] < len(left_out), depth, bare[tile], spots[tile])

    list(run_tiles(search, range(0, len(chosen), _TILE), "Checking the mesh"))
    bare[bare] = ~_are_folds(body, given.faces[chosen[bare]], given.areas[chosen[bare]])
    return given.faces[chosen[bare]], spots[bare]


def _are_folds(body: Surface, faces: Ints, areas: Floats) -> Bools:
    """CAD programs leave a few slivers folded flat, lone or between a body's own vertices."""
    shell_of = np.full(len(body.vertices), -1)
    shell_of[body.faces] = body.shells.labels[:, None]
    flaps = Surface(body.vertices, faces)
    is_lone = (flaps.valence[flaps.edges.labels] == 1).reshape(-1, 3).all(axis=1)
    owners = np.where(is_lone, shell_of[faces].max(axis=1), shell_of[faces].min(axis=1))
    allowed = _FOLDS * body.shells.total(body.areas)
    totals = np.bincount(owners[owners >= 0], areas[owners >= 0], len(allowed))
    return np.asarray((owners >= 0) & (totals <= allowed)[owners])


def strays(body: Surface, segments: Floats, depth: float) -> tuple[Bools, Floats]:
    """Which `segments` leave `body` by more than `depth`, and where. Its own edges do not."""
    points = (segments[:, :1] + _ALONG_A_LINE * np.diff(segments, axis=1)).reshape(-1, 3)
    distances = distances_to(body.vertices[body.faces], points)
    distances[windings_of(body.vertices, body.faces, points) > 0] = 0
    rows = distances.reshape(len(segments), -1)
    outside = rows.max(axis=1) > depth
    return outside, points.reshape(len(segments), -1, 3)[outside, rows.argmax(axis=1)[outside]]


@kernel
def _search(tree: Bvh, triangles: Floats, may_cross: Bools, depth: float, bare: Bools, spots: Floats) -> None:
    """A triangle that is partly in the material leaves it where some face crosses it."""
    end = len(tree.boxes)
    for index in range(len(triangles)):
        sheet = corners(triangles, index)
        normal = triangle_normal(sheet)
        normal = scaled(normal, 1 / length(normal))
        bare[index] = _is_bare(tree, row(spots, index), normal, depth)
        if not may_cross[index]:
            continue
        low, high = triangle_box(sheet)
        leaf = next_leaf(tree.boxes, 0, end, low, high)
        while leaf < end and not bare[index]:
            box = tree.boxes[leaf]
            for face in range(box.first, box.first + box.count):
                for lift in (-depth, depth):
                    crosses, spot = _in_front(corners(tree.triangles, face), sheet, normal, lift)
                    if crosses and _is_bare(tree, spot, normal, depth):
                        bare[index] = True
                        store_row(spots, index, spot)
            leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)


@subkernel
def _is_bare(tree: Bvh, spot: Vec, normal: Vec, depth: float) -> bool:
    return (
        winding_number(tree, 0, along(spot, normal, -depth), 0.0) <= 0
        and winding_number(tree, 0, along(spot, normal, depth), 0.0) <= 0
    )


@subkernel
def _in_front(face: Triangle, sheet: Triangle, normal: Vec, lift: float) -> tuple[bool, Vec]:
    """A point of `sheet` just in front of where `face` passes `lift` above it, if there is one."""
    found, start, stop = 0, face[0], face[0]
    for corner in range(3):
        a, b = face[corner - 1], face[corner]
        at_a, at_b = dot(sub(a, sheet[0]), normal), dot(sub(b, sheet[0]), normal)
        if (at_a > lift) != (at_b > lift):
            found, start, stop = found + 1, stop, along(a, sub(b, a), (at_a - lift) / (at_a - at_b))
    front = triangle_normal(face)
    across = along(front, normal, -dot(front, normal))
    if found < 2 or dot(across, across) == 0:
        return False, start
    # Far enough that the points on both sides of the sheet are in front of the face.
    shift = along(scaled(across, 4 * abs(lift) * length(front) / dot(across, across)), normal, -lift)
    return _middle_within(add(start, shift), add(stop, shift), sheet, normal, abs(lift))


@inlined
def _middle_within(start: Vec, stop: Vec, sheet: Triangle, normal: Vec, margin: float) -> tuple[bool, Vec]:
    first, last = 0.0, 1.0
    for corner in range(3):
        inward = cross(normal, sub(sheet[corner], sheet[corner - 1]))
        at_start = dot(sub(start, sheet[corner]), inward) - margin * length(inward)
        at_stop = dot(sub(stop, sheet[corner]), inward) - margin * length(inward)
        if max(at_start, at_stop) <= 0:
            last = -1.0
        elif at_start < 0:
            first = max(first, at_start / (at_start - at_stop))
        elif at_stop < 0:
            last = min(last, at_start / (at_start - at_stop))
    return first < last, along(start, sub(stop, start), (first + last) / 2)
