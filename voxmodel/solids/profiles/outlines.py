"""Profiles as plain polygons, and polygons as triangles."""

import contextlib
import functools
import math

import numpy as np
import shapely

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.profiles.profile import Outline, Profile, ellipses_of, fold, points_around
from voxmodel.solids.solid import Operation

CIRCLE_ERROR = 1e-7  # Of a circle's radius.
_SNAP = 2.0**-40  # Of the profile's reach.
_SIDES = 4 * math.ceil(math.pi / math.sqrt(32 * CIRCLE_ERROR))


def outlines(profile: Profile, snap: float = 0.0) -> list[Outline]:
    """What is left after the profile's Booleans. Circles become inscribed polygons within `CIRCLE_ERROR`.

    If `snap` is given, corners are rounded to multiples of it, which removes hairline slivers and gaps.
    """

    def polygons(parts: list[Outline]) -> shapely.Geometry:
        shape = shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in parts])
        # Placing rounds the corners, so rings that touched may now cross.
        return (
            shape if shape.is_valid else shapely.make_valid(shape, method="structure", keep_collapsed=False)
        )

    shape = fold(profile, polygons, lambda matrix: polygons([[_inscribed(matrix)]]), _join)
    with np.errstate(
        divide="ignore", invalid="ignore"
    ):  # GEOS divides by the length of an edge that it then drops.
        return outlines_in(shapely.set_precision(shape, snap) if snap else shape)


def clean_outlines(profile: Profile) -> tuple[list[Outline], float]:
    """Outlines without the slivers that rounding leaves along flush edges, and how far off they may be."""
    has_booleans = fold(profile, lambda _: False, lambda _: False, lambda *_: True)
    reach = np.abs(points_around(profile)).max(initial=1e-300)
    snap = _SNAP * 2.0 ** math.ceil(math.log2(reach)) if has_booleans else 0.0
    radius = max((float(np.linalg.norm(matrix[:2, :2], 2)) for matrix in ellipses_of(profile)), default=0)
    return outlines(profile, snap), CIRCLE_ERROR * radius + 2 * snap


def _inscribed(matrix: Floats) -> Floats:
    # The symmetric root forgets turns and mirrorings, so that equal ellipses get equal corners.
    axes, radii, _ = np.linalg.svd(matrix[:2, :2])
    angles = np.arange(_SIDES) * (2 * math.pi / _SIDES)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(circle @ (axes * radii @ axes.T) + matrix[:2, 3])


def _join(operation: Operation, shapes: list[shapely.Geometry]) -> shapely.Geometry:
    if operation is Operation.UNION:
        return shapely.union_all(shapes)
    if operation is Operation.DIFFERENCE:
        return shapes[0] - shapely.union_all(shapes[1:])
    if operation is Operation.XOR:
        return functools.reduce(shapely.symmetric_difference, shapes)
    return functools.reduce(lambda one, other: shapely.MultiPolygon(_areas(one & other)), shapes)


def _areas(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Leaves out the lines and points where shapes only touch."""
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def outlines_in(shape: shapely.Geometry) -> list[Outline]:
    return [
        [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.orient_polygons(part))]
        for part in _areas(shapely.remove_repeated_points(shape))
    ]


def signed_area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def following(rings: list[Floats]) -> Ints:
    """For each point of the joined `rings`, the number of the next one on its ring."""
    sizes = np.array([len(ring) for ring in rings])
    ends = np.cumsum(sizes)
    after = np.arange(1, ends[-1] + 1)
    after[ends - 1] -= sizes
    return after


def triangulate(parts: list[Outline]) -> Ints:
    """Counter-clockwise triangles (m, 3) that fill `parts`, numbering the points ring after ring.

    Their boundary is exactly the rings, with every point on them, even if those cross.
    """
    firsts = np.cumsum([0, *(sum(map(len, rings)) for rings in parts)])
    filled = [_fill(rings) + first for rings, first in zip(parts, firsts)]
    return np.concatenate([np.empty((0, 3), np.int64), *filled])


def _fill(rings: Outline) -> Ints:
    points, after = np.concatenate(rings), following(rings)
    edges = np.column_stack([np.arange(len(points)), after])
    triangles = np.empty((0, 3), np.int64)
    with contextlib.suppress(shapely.errors.GEOSException, ValueError):
        shape = shapely.Polygon(rings[0], rings[1:])
        if shape.is_valid:
            found = shapely.orient_polygons(shapely.constrained_delaunay_triangles(shape))
            keys, wanted = points @ (1, 1j), shapely.get_coordinates(found).reshape(-1, 4, 2)[:, :3] @ (1, 1j)
            order = np.argsort(keys, kind="stable")
            triangles = order[np.searchsorted(keys[order], wanted)]
    # A fan over whatever boundary is still missing makes the winding numbers right. It has no area where
    # rings merely touch, and does the whole job where they cross.
    missing = _net_edges(np.concatenate([edges, triangles[:, [1, 0, 2, 1, 0, 2]].reshape(-1, 2)]))
    return np.concatenate([triangles, _fans(missing)])


def _net_edges(edges: Ints) -> Ints:
    """What is left of `edges` (n, 2) once opposite ones have cancelled."""
    count = int(edges.max()) + 1
    keys, which = np.unique(edges.min(axis=1) * count + edges.max(axis=1), return_inverse=True)
    net = np.bincount(which, np.sign(edges[:, 1] - edges[:, 0])).astype(np.int64)
    rising = np.column_stack(np.divmod(keys, count))
    return np.where((net < 0)[:, None], rising[:, ::-1], rising).repeat(np.abs(net), axis=0)


def _fans(edges: Ints) -> Ints:
    """Triangles whose boundary is the closed loops that `edges` form."""
    onward: dict[int, list[int]] = {}
    for start, end in edges.tolist():
        onward.setdefault(start, []).append(end)
    triangles = []
    for hub, ends in onward.items():
        while ends:
            here = ends.pop()
            while (there := onward[here].pop()) != hub:
                triangles.append((hub, here, there))
                here = there
    return np.array(triangles, np.int64).reshape(-1, 3)
