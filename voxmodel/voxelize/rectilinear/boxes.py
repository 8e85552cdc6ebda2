"""Upright voxels of any sizes, as a walk divides a block of them."""

from typing import NamedTuple

from voxmodel.engine.walk import (
    NO_PAYLOAD,
    Cell,
    Walk,
    push,
)
from voxmodel.octree.bricks import Triple
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, largest_axis, with_component


class Boxes(NamedTuple):
    edges: tuple[Floats, Floats, Floats]
    margin: float  # Half of the narrowest voxel.

    def within(self, box: Ints) -> "Boxes":
        """Those from one index up to another."""
        x, y, z = (ends[low : high + 1] for ends, low, high in zip(self.edges, *box.tolist()))
        return Boxes((x, y, z), self.margin)

    def place(self) -> tuple[Vec, Vec]:
        """The centre and the half sides of them all."""
        (x, X), (y, Y), (z, Z) = ((float(ends[0]), float(ends[-1])) for ends in self.edges)
        return ((x + X) / 2, (y + Y) / 2, (z + Z) / 2), ((X - x) / 2, (Y - y) / 2, (Z - z) / 2)


@subkernel
def _voxel_at(boxes: Boxes, cell: Cell, axis: int, side: float) -> int:
    """The index of the voxel just within one end of a cell, which is whole voxels or a piece of one."""
    ends = boxes.edges[axis]
    position = cell.centre[axis] + side * max(cell.half[axis] - boxes.margin, 0.0)
    low, high = 0, len(ends) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if ends[middle] <= position else (low, middle)
    return low


@inlined
def corner_voxel(boxes: Boxes, cell: Cell, side: float) -> Triple:
    return _voxel_at(boxes, cell, 0, side), _voxel_at(boxes, cell, 1, side), _voxel_at(boxes, cell, 2, side)


@inlined
def half_of(boxes: Boxes, voxel: Triple) -> Vec:
    (x, y, z), (i, j, k) = boxes.edges, voxel
    return (x[i + 1] - x[i]) / 2, (y[j + 1] - y[j]) / 2, (z[k + 1] - z[k]) / 2


@subkernel
def split(boxes: Boxes, walk: Walk, cell: Cell, first: Triple, last: Triple) -> None:
    axis = largest_axis((last[0] - first[0], last[1] - first[1], last[2] - first[2]))
    ends, middle = boxes.edges[axis], (first[axis] + last[axis] + 1) // 2
    for low, high in ((ends[middle], ends[last[axis] + 1]), (ends[first[axis]], ends[middle])):
        centre = with_component(cell.centre, axis, (low + high) / 2)
        push(walk, Cell(centre, with_component(cell.half, axis, (high - low) / 2), cell.tape, NO_PAYLOAD))


@inlined
def set_all(out: Array, first: Triple, last: Triple) -> None:
    for x in range(first[0], last[0] + 1):
        for y in range(first[1], last[1] + 1):
            for z in range(first[2], last[2] + 1):
                out[x, y, z] = 1
