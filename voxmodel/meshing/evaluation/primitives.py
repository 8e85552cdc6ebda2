"""Primitives as polyhedra whose corners lie on their true surfaces."""

import functools
import itertools
import math

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.matrices import affine
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.shapes import Curved, Shape

_MOST_SIDES, _MOST_HALVINGS = 8192, 10
_FREQUENCIES = 4, 6, 8, 12, 16, 24, 32  # Even, which puts a corner on each axis.
_NO_AXIS = np.array([0.0, 1e-3, 1.0])  # It breaks ties the same way, whatever rounding does.


def block(box: Floats) -> Manifold:
    return Manifold.hull_points(np.array(list(itertools.product(*box.T))))


def faceted(
    shape: Shape, matrix: Floats, region: Floats, deviation: float, is_crowded: bool
) -> Manifold | None:
    """An unbounded shape is right only within `region`. None for a saddle, or a torus with no hole."""
    curved, planes = shape.curved, shape.planes
    if curved is None and len(shape.hull):
        return Manifold.hull_points(shape.hull[:, :3].copy()).transform(matrix[:3])
    if curved is None:
        made = block(region)
    else:
        order = _axis_last(curved)
        if order is None or (curved.is_torus and curved.constant <= -1):
            return None
        is_level = ~planes[:, order[:2]].any(axis=1)
        levels = planes[is_level][:, [order[2], 3]]
        made = _revolved(curved, order, levels, matrix, region, deviation, is_crowded)
        planes = planes[~is_level]
    for *normal, offset in (planes @ np.linalg.inv(matrix)).tolist():
        made = made.trim_by_plane(np.negative(normal), offset / math.hypot(*normal))
    return made


def _axis_last(curved: Curved) -> list[int] | None:
    """The two others have squares of one sign."""
    orders = ([0, 1, 2], [1, 2, 0], [2, 0, 1])
    return next((each for each in orders if curved.squares[each[0]] * curved.squares[each[1]] > 0), None)


def _sides(radius: float, deviation: float) -> int:
    """Few counts are in use, so that the two sides of a thin wall nearly always get the same."""
    least = math.pi / math.acos(max(1 - deviation / radius, 0.0)) if deviation > 1e-15 * radius else math.inf
    return next(
        (count << power for power in range(9) for count in (24, 32) if count << power >= least), _MOST_SIDES
    )


def _revolved(
    curved: Curved,
    order: list[int],
    levels: Floats,
    matrix: Floats,
    region: Floats,
    deviation: float,
    is_crowded: bool,
) -> Manifold:
    """`levels` are planes across the axis, as rows (normal, −offset)."""
    (a, b, c), linear = np.take(curved.squares, order), np.take(curved.linear, order)
    centre, sign = -linear[:2] / (2 * a, 2 * b), math.copysign(1, a)
    matrix = (
        matrix
        @ affine(np.eye(3)[:, order])
        @ affine(np.diag([abs(a) ** -0.5, abs(b) ** -0.5, 1]), (*centre, 0))
    )
    constant = curved.constant + centre @ linear[:2] / 2
    is_ball = not curved.is_torus and sign * c == 1 and not linear[2] and not len(levels)
    matrix = _turned_alike(matrix, is_ball)
    # Rings meet a cylinder's facets neatly, but take three times as many triangles.
    if is_ball and is_crowded and sign > 0 > constant:
        linear = math.sqrt(-constant) * matrix[:3, :3]
        radius = float(np.linalg.norm(linear, 2))
        for frequency in _FREQUENCIES:
            if (ball := _geodesic(frequency))[1] * radius <= deviation:
                return ball[0].transform(np.c_[linear, matrix[:3, 3]])
    stretch, own = (
        float(np.linalg.norm(matrix[:3, :2], 2)),
        moved_box(region, np.asarray(np.linalg.inv(matrix), float)),
    )
    if curved.is_torus:
        minor, stretch = math.sqrt(-curved.constant), float(np.linalg.norm(matrix[:3, :3], 2))
        angles = np.linspace(0, math.tau, _sides(minor * stretch, deviation / 2), endpoint=False)
        outlines, deviation = [np.c_[1 + minor * np.cos(angles), minor * np.sin(angles)]], deviation / 2
    else:
        low = max([own[0, 2], *(-offset / normal for normal, offset in levels if normal < 0)])
        high = min([own[1, 2], *(-offset / normal for normal, offset in levels if normal > 0)])
        square = -sign * np.array([c, linear[2], constant])  # Of the radius, as a polynomial in z.
        outlines = [_outline(square, *ends, matrix, deviation / 2) for ends in _spans(square, low, high)]
        deviation /= 2 if any(len(each) > 4 for each in outlines) else 1
    made = Manifold()
    if outlines:
        count = _sides(stretch * max(each[:, 0].max() for each in outlines), deviation)
        made = _lathe(outlines, count)
    if sign < 0:
        own[:, 2] = low, high
        made = block(own) - made if low < high else Manifold()
    return made.transform(matrix[:3])


@functools.cache
def _geodesic(frequency: int) -> tuple[Manifold, float]:
    """A unit ball from an icosahedron whose edges are cut into so many parts, and its deviation."""
    golden = (1 + math.sqrt(5)) / 2
    corners = [np.roll((0, y, z), shift) for y in (-1, 1) for z in (-golden, golden) for shift in range(3)]
    faces = [each for each in itertools.combinations(corners, 3) if np.linalg.norm(sum(each)) > 4.5]
    weights = [(i, j, frequency - i - j) for i in range(frequency + 1) for j in range(frequency + 1 - i)]
    points = np.unique((np.array(weights) @ faces).reshape(-1, 3).round(9) + 0.0, axis=0)
    ball = Manifold.hull_points(points / np.linalg.norm(points, axis=1, keepdims=True))
    a, b, c = ball.to_mesh64().vert_properties[ball.to_mesh64().tri_verts.T]
    normals = np.cross(b - a, c - a)
    return ball, float(1 - ((normals * a).sum(axis=1) / np.linalg.norm(normals, axis=1)).min())


def _turned_alike(matrix: Floats, is_ball: bool) -> Floats:
    """So that two copies of one round surface have the same facets, however each is turned about its axis."""
    linear = matrix[:3, :3]
    gram = linear.T @ linear
    if is_ball and np.allclose(gram, gram[0, 0] * np.eye(3), rtol=0, atol=1e-12 * gram[0, 0]):
        return affine(np.sqrt(gram[0, 0]) * np.eye(3), matrix[:3, 3])
    if not np.allclose(gram[:2, :2], gram[0, 0] * np.eye(2), rtol=0, atol=1e-12 * gram[0, 0]):
        return matrix
    reaches = np.linalg.norm(linear[:, :2], axis=1) / math.sqrt(gram[0, 0])
    x, y = linear[(reaches - 1e-6 * _NO_AXIS).argmax(), :2]
    return np.asarray(
        matrix @ affine(np.array([[x, -y, 0], [y, x, 0], [0, 0, math.hypot(x, y)]]) / math.hypot(x, y))
    )


def _spans(square: Floats, low: float, high: float) -> list[tuple[float, float]]:
    """Where there is a radius."""
    roots = sorted({float(root.real) for root in np.roots(square) if abs(root.imag) <= 1e-7 * abs(root.real)})
    ends = [
        low,
        *(root for root in roots if low + 1e-7 * (high - low) < root < high - 1e-7 * (high - low)),
        high,
    ]
    return [each for each in itertools.pairwise(ends) if low < high and np.polyval(square, sum(each) / 2) > 0]


def _outline(square: Floats, low: float, high: float, matrix: Floats, deviation: float) -> Floats:
    """Rows (radius, z), from the axis round to the axis."""
    scale, shares = (
        np.array([np.linalg.norm(matrix[:3, :2], 2), np.linalg.norm(matrix[:3, 2])]),
        np.array([0.0, 1.0]),
    )

    def points(at: Floats) -> Floats:
        # A cosine spaces them evenly round a pole.
        heights = np.where(at == 1, high, low + (high - low) * np.sin(np.pi / 2 * at) ** 2)
        squares, sizes = np.polyval(square, heights), np.polyval(np.abs(square), np.abs(heights))
        return np.column_stack([np.sqrt(np.where(squares > 1e-14 * sizes, squares, 0)), heights])

    for _ in range(_MOST_HALVINGS):
        middles, corners = (shares[1:] + shares[:-1]) / 2, points(shares) * scale
        (x, y), (u, v) = np.diff(corners, axis=0).T, (points(middles) * scale - corners[:-1]).T
        if not (
            strays := np.abs(x * v - y * u)
            > deviation * np.hypot(x, y) * (len(shares) > 2 or corners[:, 0].any())
        ).any():
            break
        shares = np.sort(np.concatenate([shares, middles[strays]]))
    return np.vstack([(0, low), points(shares), (0, high)])


def _lathe(outlines: list[Floats], count: int) -> Manifold:
    """Each outline is closed, or starts and ends on the axis."""
    angles, solids = np.linspace(0, math.tau, count, endpoint=False), []
    circle = np.c_[np.cos(angles), np.sin(angles)].round(15)
    for outline in outlines:
        rings = outline[outline[:, 0] > 0]
        vertices = np.c_[(rings[:, 0, None, None] * circle).reshape(-1, 2), rings[:, 1].repeat(count)]
        numbers = np.arange(len(vertices)).reshape(-1, count)
        if len(rings) == len(outline):
            numbers = np.vstack([numbers, numbers[:1]])
        else:
            numbers = np.vstack([np.full(count, len(vertices)), numbers, np.full(count, len(vertices) + 1)])
            vertices = np.vstack([vertices, (0, 0, outline[0, 1]), (0, 0, outline[-1, 1])])
        onward = np.roll(numbers, -1, axis=1)
        halves = (numbers[:-1], onward[:-1], onward[1:]), (numbers[:-1], onward[1:], numbers[1:])
        faces = np.concatenate([np.stack(each, axis=-1).reshape(-1, 3) for each in halves])
        solids.append(manifold_of(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]))
    return Manifold.batch_boolean(solids, OpType.Add)


def manifold_of(vertices: Floats, faces: Ints) -> Manifold:
    return Manifold(Mesh64(np.array(vertices, float, order="C"), np.array(faces, np.uint64, order="C")))
