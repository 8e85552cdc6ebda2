"""Dividing a box by planes until no triangle passes through any of its cells."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.engine.clipping.polytope import (
    MAX_VERTICES,
    POLYTOPE_FIELDS,
    add_moments,
    clip,
    height_range,
    inner_point,
    make_box,
)
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.query.bsp.splitters import END, FIRST, TRIANGLE, Fragments, choose_splitter, sides_of
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.progress import Task
from voxmodel.runtime.vectors import Vec, dot, row, scaled, store, vec

NODE = np.dtype(
    [
        ("normal", "f8", 3),
        ("offset", "f8"),
        ("behind", "i8"),  # The child behind the plane; the one before it is the next node. 0 in a leaf.
        ("depth", "i8"),
        ("volume", "f8"),  # Of a leaf's cell, within the box.
        ("point", "f8", 3),  # Somewhere inside a leaf's cell.
    ],
    align=True,
)
# A cell that waits to be divided. It has fragments `first:end`, and all from `end` and `corners` on is free.
_CELL = np.dtype(
    [*POLYTOPE_FIELDS, *((name, "i8") for name in ("node", "first", "end", "corners"))], align=True
)

_PENDING, _NODES = range(2)
_PAUSED, _MORE_NODES, _MORE_CELLS, _MORE_SPANS, _MORE_CORNERS, _TOO_MANY_SIDES = range(6)
_CELLS_PER_CALL = 20_000


class _Work(NamedTuple):
    nodes: Array
    cells: Array  # A stack.
    counts: Ints
    heights: Floats
    moments: Floats


def partition(triangles: Floats, half: Floats, tolerance: float) -> Array:
    """The `NODE`s, root first, for `triangles` (n, 3, 3) that have area and lie in the box ±half."""
    numbers = np.arange(len(triangles))
    spans = np.column_stack([3 * numbers, 3 * numbers + 3, numbers])
    fragments = Fragments(triangles, spans, triangles.reshape(-1, 3).copy(), tolerance)
    work = _Work(
        np.zeros(64, NODE),
        np.zeros(8, _CELL),
        np.ones(2, np.int64),
        np.empty(MAX_VERTICES),
        np.empty(MOMENTS),
    )
    _start(work.cells, half, len(triangles))
    with Task("Building the BSP tree") as task:
        while work.counts[_PENDING]:
            status = _divide_some(work, fragments)
            task.advance()
            if status == _MORE_NODES:
                work = work._replace(nodes=_doubled(work.nodes))
            elif status == _MORE_CELLS:
                work = work._replace(cells=_doubled(work.cells))
            elif status == _MORE_SPANS:
                fragments = fragments._replace(spans=_doubled(fragments.spans))
            elif status == _MORE_CORNERS:
                fragments = fragments._replace(corners=_doubled(fragments.corners))
            elif status == _TOO_MANY_SIDES:
                raise LimitError(f"a cell of the BSP tree would have more than {MAX_VERTICES} corners")
    return work.nodes[: work.counts[_NODES]]


def _doubled(array: Array) -> Array:
    require_memory(3 * array.nbytes, "the BSP tree", "Use a coarser mesh")
    return np.concatenate([array, np.zeros_like(array)])


@kernel
def _start(cells: Array, half: Floats, count: int) -> None:
    make_box(cells[0], vec(half))
    cells[0].end, cells[0].corners = count, 3 * count


@inlined
def _shortage(work: _Work, fragments: Fragments, cell: Record) -> int:
    if work.counts[_NODES] + 2 > len(work.nodes):
        return _MORE_NODES
    if work.counts[_PENDING] + 2 > len(work.cells):
        return _MORE_CELLS
    if cell.end + 2 * (cell.end - cell.first) > len(fragments.spans):
        return _MORE_SPANS
    corners = cell.corners
    for index in range(cell.first, cell.end):
        corners += 4 * (fragments.spans[index, END] - fragments.spans[index, FIRST])
    return _MORE_CORNERS if corners > len(fragments.corners) else _PAUSED


@subkernel
def _hand_down(
    fragments: Fragments, parent: Record, child: Record, normal: Vec, offset: float, spent: int
) -> None:
    """Appends to the child's fragments what the parent has behind a plane, but for fragment `spent`."""
    spans = fragments.spans
    for index in range(parent.first, parent.end):
        behind, before = sides_of(fragments, index, normal, offset)
        if not behind or index == spent:
            continue
        first, end = spans[index, FIRST], spans[index, END]
        if before:
            first, end = (
                child.corners,
                clip_polygon(fragments.corners, first, end, normal, offset, child.corners),
            )
            child.corners = end
        spans[child.end, FIRST], spans[child.end, END] = first, end
        spans[child.end, TRIANGLE] = spans[index, TRIANGLE]
        child.end += 1


@inlined
def _finish_leaf(work: _Work, cell: Record) -> None:
    for moment in range(MOMENTS):
        work.moments[moment] = 0
    add_moments(cell, work.moments)
    work.nodes[cell.node].volume = work.moments[VOLUME]
    store(work.nodes[cell.node].point, inner_point(cell))


@subkernel
def _divide(work: _Work, fragments: Fragments) -> bool:
    """Replaces the top cell by its two halves. False if one has too many corners."""
    top = work.counts[_PENDING] - 1
    work.cells[top + 2] = work.cells[top]
    cell, node = work.cells[top + 2], work.nodes[work.cells[top].node]
    normal, offset, spent = choose_splitter(fragments, cell.first, cell.end)
    low, high = height_range(cell, normal, offset)
    # A plane that only grazes the cell makes no node, but still rids it of some fragments.
    cuts = min(-low, high) > fragments.tolerance / 2
    if cuts:
        store(node.normal, normal)
        node.offset, node.behind = offset, work.counts[_NODES]
        work.counts[_NODES] += 2
        work.counts[_PENDING] += 1
    elif high > -low:
        normal, offset = scaled(normal, -1.0), -offset
    for vertex in range(cell.count):
        work.heights[vertex] = dot(normal, row(cell.vertices, vertex)) + offset
    end, corners = cell.end, cell.corners
    for side in range(1 + cuts):
        child, sign = work.cells[top + side], 1.0 - 2 * side
        child.first, child.end, child.corners = end, end, corners
        _hand_down(fragments, cell, child, scaled(normal, sign), sign * offset, spent)
        end, corners = child.end, child.corners
        if cuts:
            child.node = node.behind + side
            work.nodes[child.node].depth = node.depth + 1
            if clip(cell, work.heights, side == 1, child) < 0:
                return False
    return True


@kernel
def _divide_some(work: _Work, fragments: Fragments) -> int:
    for _ in range(_CELLS_PER_CALL):
        if work.counts[_PENDING] == 0:
            break
        cell = work.cells[work.counts[_PENDING] - 1]
        if cell.first == cell.end:
            _finish_leaf(work, cell)
            work.counts[_PENDING] -= 1
            continue
        shortage = _shortage(work, fragments, cell)
        if shortage != _PAUSED:
            return shortage
        if not _divide(work, fragments):
            return _TOO_MANY_SIDES
    return _PAUSED
