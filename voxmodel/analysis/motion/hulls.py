"""A solid as convex hulls that cover it, in a frame where a motion changes only one coordinate.

The motion is along z or about it. The hulls' boxes are in (x, y, z) for a slide, and in (r, z, angle) for a turn.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.cells import (
    END,
    FIRST,
    MAX_CORNERS,
    MAX_PIECES,
    ClashWorkspace,
    clip_cell,
    new_clash_workspace,
)
from voxmodel.engine.clipping.slabs import TOO_MANY
from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene
from voxmodel.engine.surfaces.record import OUTSIDE
from voxmodel.engine.tape import FALSE
from voxmodel.engine.walk import Walk, can_divide, has_cell, next_cell, push_halves, steps, whole_model
from voxmodel.mesh.bvh import box_tree
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import highest, largest_axis, lowest, row, store, store_row
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices

HULL = np.dtype([("first", "i8"), ("end", "i8"), ("low", "f8", 3), ("high", "f8", 3)], align=True)
_MOST_CELLS = 300_000
_HULLS, _CORNERS, _CELLS = range(3)


class Hulls(NamedTuple):
    hulls: Array
    corners: Floats
    boxes: Array  # A hierarchy over them, as in `mesh.bvh`.


class Cover(NamedTuple):
    hulls: Hulls
    excess: float  # How far they may stand out from the solid,
    shortfall: float  # and how far it may from them.


def cover_of(placed: Instances, deviation: float, is_turn: bool) -> Cover | None:
    """None if it takes too many. A union of meshes is only its triangles, so the inside of it is left out."""
    flat, box = placed.flat, finite_box(placed)
    if box is None:
        return None
    meshes = [leaf for leaf in flat.leaves if isinstance(leaf, Polyhedron)]
    if flat.is_union() and len(meshes) == len(flat.leaves):
        soups = [placed_vertices(mesh, matrix)[mesh.faces] for mesh, matrix in zip(meshes, flat.matrices)]
        corners = np.concatenate(soups).reshape(-1, 3)
        found: tuple[Ints, Floats, float, float] | None = np.full(len(corners) // 3, 3), corners, 0.0, 0.0
    else:
        found = _pieces(placed, box, deviation)
    if found is None or not len(found[0]):
        return None
    sizes, corners, excess, rounding = found
    hulls = np.empty(len(sizes), HULL)
    hulls["end"] = np.cumsum(sizes)
    hulls["first"] = hulls["end"] - sizes
    _fit_boxes(hulls, corners, is_turn)
    # The hierarchy is built on lengths.
    scale = np.array([1.0, 1.0, hulls["high"][:, 0].mean() if is_turn else 1.0])
    boxes, order = box_tree(hulls["low"] * scale, hulls["high"] * scale)
    boxes["low"] /= scale
    boxes["high"] /= scale
    error = deviation_of(placed) + rounding + 64 * EPS * float(np.abs(box).max())
    return Cover(Hulls(hulls[order], corners, boxes), excess + error, error)


def _pieces(placed: Instances, box: Floats, deviation: float) -> tuple[Ints, Floats, float, float] | None:
    box = box + np.array([[-0.00313], [0.00471]]) * np.ptp(box, axis=0)
    model, workspace, counts, excess = (
        lower(placed, box),
        new_clash_workspace(),
        np.zeros(3, np.int64),
        np.zeros(1),
    )
    errors = model.scene.surfaces["rounding_error"]
    sizes, corners, found = np.empty(64 * MAX_PIECES, np.int64), np.empty((64 * MAX_CORNERS, 3)), []
    for walk in steps(whole_model(model, np.zeros(3), np.ptp(box, axis=0) / 2)):
        _collect(
            model.scene,
            walk,
            workspace,
            deviation,
            float(errors.min(initial=deviation)),
            sizes,
            corners,
            counts,
            excess,
        )
        if counts[_CELLS] > _MOST_CELLS / model.cost:
            return None
        found.append((sizes[: counts[_HULLS]].copy(), model.origin + corners[: counts[_CORNERS]]))
        counts[[_HULLS, _CORNERS]] = 0
    sizes, corners = map(np.concatenate, zip(*found))
    return (
        sizes,
        corners,
        2 * float(excess[0]),
        16 * float(errors.max(initial=0)) + float(model.written.moved.max(initial=0)),
    )


@kernel
def _collect(
    scene: Scene,
    walk: Walk,
    workspace: ClashWorkspace,
    deviation: float,
    rounding: float,
    sizes: Ints,
    corners: Floats,
    counts: Ints,
    excess: Floats,
) -> None:
    while (
        has_cell(walk)
        and counts[_HULLS] + MAX_PIECES < len(sizes)
        and counts[_CORNERS] + MAX_CORNERS < len(corners)
    ):
        cell = next_cell(scene, walk, TOUCHING_CUTS)
        if cell.tape.result == FALSE:
            continue
        counts[_CELLS] += 1
        clipped = clip_cell(scene, walk.tapes, workspace, cell, rounding, OUTSIDE)
        if clipped.pieces and clipped.deviation > deviation and can_divide(walk):
            is_flat = clipped.slabs == TOO_MANY and cell.half[clipped.axis] < deviation / 4
            push_halves(
                walk, cell, largest_axis(cell.half) if is_flat else clipped.axis, 1.0, clipped.payload
            )
            continue
        for piece in range(clipped.pieces):
            first, end = workspace.pieces[piece, FIRST], workspace.pieces[piece, END]
            for corner in range(first, end):
                store_row(corners, counts[_CORNERS] + corner - first, row(workspace.corners, corner))
            sizes[counts[_HULLS]], excess[0] = end - first, max(excess[0], clipped.deviation)
            counts[_HULLS], counts[_CORNERS] = counts[_HULLS] + 1, counts[_CORNERS] + end - first


@kernel
def _fit_boxes(hulls: Array, corners: Floats, is_turn: bool) -> None:
    for hull in hulls:
        low = high = row(corners, hull.first)
        x = y = 0.0
        for index in range(hull.first, hull.end):
            low, high = lowest(low, row(corners, index)), highest(high, row(corners, index))
            x, y = x + corners[index, 0], y + corners[index, 1]
        if is_turn:
            middle = math.atan2(y, x)
            cosine, sine, near, far, least, most = math.cos(middle), math.sin(middle), math.inf, 0.0, 0.0, 0.0
            for index in range(hull.first, hull.end):
                x, y = corners[index, 0], corners[index, 1]
                outward, onward = x * cosine + y * sine, y * cosine - x * sine
                near, far, angle = min(near, outward), max(far, math.hypot(x, y)), math.atan2(onward, outward)
                least, most = min(least, angle), max(most, angle)
            if near <= 0:  # It may hold the axis.
                near, least, most = 0.0, -math.pi, math.pi
            low, high = (near, low[2], middle + least - 1e-14), (far, high[2], middle + most + 1e-14)
        store(hull.low, low)
        store(hull.high, high)
