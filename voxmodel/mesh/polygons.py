"""Polygons to triangles, by clipping ears, and the like for strips and polylines."""

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec, add, cross, dot, row, sub

_TESTS_PER_CORNER = 20_000  # The search for ears is cubic at worst, so it is given up after so many.


def triangulate(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """Triangles for polygons of `sizes` corners each, whose vertex numbers follow each other in `corners`.

    A convex polygon becomes a fan about its first corner. Whatever its shape, its outline is kept.
    """
    if (sizes == 3).all():
        return corners.reshape(-1, 3)
    triangles = np.empty((np.maximum(sizes - 2, 0).sum(), 3), np.int64)
    before, after = np.empty((2, sizes.max()), np.int64)
    outlines = vertices.take(corners, axis=0)
    _clip_ears(outlines, np.array(sizes, np.int64), before, after, triangles)
    return corners[triangles]


def strip_triangles(corners: Array) -> Array:
    """The triangles of strips, in which every other one runs backwards. A −1 starts a new strip."""
    triangles = np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
    steps = np.arange(len(corners))
    backwards = (steps - np.maximum.accumulate(np.where(corners == -1, steps + 1, 0)))[:-2] % 2 == 1
    triangles[backwards] = triangles[backwards, ::-1]
    return np.asarray(triangles[(triangles != -1).all(axis=1)])


def segments_of(corners: Array, sizes: Ints) -> Array:
    """The pairs of ends along polylines of `sizes` corners each. One with a single corner ends where it starts."""
    lengths = sizes.repeat(sizes)
    is_last = np.zeros(len(corners), bool)
    is_last[sizes.cumsum()[sizes > 0] - 1] = True
    starts = np.flatnonzero(~is_last | (lengths == 1))
    return np.column_stack([corners[starts], corners[starts + (lengths[starts] > 1)]])


@kernel
def _clip_ears(outlines: Floats, sizes: Ints, before: Ints, after: Ints, triangles: Ints) -> None:
    first = made = 0
    for size in sizes:
        points = outlines[first : first + size]
        normal = (0.0, 0.0, 0.0)
        for corner in range(size):
            before[corner], after[corner] = (corner - 1) % size, (corner + 1) % size
            origin = row(points, 0)
            normal = add(
                normal, cross(sub(row(points, corner), origin), sub(row(points, after[corner]), origin))
            )
        convex = True
        for corner in range(size):
            convex &= (
                _turn(row(points, before[corner]), row(points, corner), row(points, after[corner]), normal)
                > 0
            )
        tip, tests = 1, 0 if convex else _TESTS_PER_CORNER * size
        for left in range(size, 2, -1):
            # An outline that crosses itself may have no ear. Any corner will do then: windings still add up.
            for _ in range(left if tests > 0 else 0):
                if _turn(row(points, before[tip]), row(points, tip), row(points, after[tip]), normal) > 0:
                    tests -= left
                    if _is_clear(points, before[tip], tip, after, normal):
                        break
                tests -= 1
                tip = after[tip]
            start, end = before[tip], after[tip]
            triangles[made, 0], triangles[made, 1], triangles[made, 2] = (
                first + start,
                first + tip,
                first + end,
            )
            made += 1
            after[start], before[end], tip = end, start, end
        first += size


@inlined
def _turn(a: Vec, b: Vec, c: Vec, normal: Vec) -> float:
    return dot(cross(sub(b, a), sub(c, a)), normal)


@inlined
def _is_clear(points: Floats, start: int, tip: int, after: Ints, normal: Vec) -> bool:
    a, b, c = row(points, start), row(points, tip), row(points, after[tip])
    other = after[after[tip]]
    while other != start:
        p = row(points, other)
        inside = min(_turn(a, b, p, normal), _turn(b, c, p, normal), _turn(c, a, p, normal)) >= 0
        # An outline passes twice through the ends of a bridge to a hole.
        if inside and dot(sub(p, a), sub(p, a)) * dot(sub(p, b), sub(p, b)) * dot(sub(p, c), sub(p, c)) > 0:
            return False
        other = after[other]
    return True
