"""The moments of a sweep from its rails and contour, with no facets. They hold if it never overlaps itself."""

import itertools
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.bvh import box_tree, boxes_meet, next_leaf
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import dot as dot_of
from voxmodel.runtime.vectors import row
from voxmodel.solids.sweeps.contours import Contour, stretch
from voxmodel.solids.sweeps.cubics import Cubics, dot, length

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # Exact for the second moments, which are of degree 14.
_LONGEST_RUN = 4096  # Pieces.
_AREA_POINTS, _AREA_SAMPLES = 512, 300_000
_ROUNDING = 1024 * EPS


class SweptIntegrals(NamedTuple):
    """About `origin`. The true solid differs from the one that was integrated by a volume of at most `error`."""

    origin: Floats
    moments: Floats
    area: float
    error: float


def integrals_of(contour: Contour, rails: Cubics, closed: bool, misfit: float) -> SweptIntegrals | None:
    """None unless it is proved that no two sections meet."""
    if any(ring.bulges.any() for ring in contour.rings) or not _sections_keep_apart(contour, rails, closed):
        return None
    centre, shares = contour.circle[0], (_NODES + 1) / 2
    powers = sum(_ring_powers(ring.values - centre) for ring in contour.rings)
    points, slopes = (
        _centred(np.stack([of(share) for share in shares], axis=1), centre)
        for of in (rails.points, rails.slopes)
    )
    origin = points[:, :, 0].mean(axis=(0, 1))
    points[:, :, 0] -= origin
    # The Jacobian and the position are both linear in (1, x, y).
    jacobians = dot(slopes, np.cross(points[:, :, 1:2], points[:, :, 2:])) * _WEIGHTS[:, None] / 2
    weights, points = np.einsum("nc,abc->nab", jacobians.reshape(-1, 3), powers), points.reshape(-1, 3, 3)
    first, second = (
        np.einsum("na,nai->i", weights[:, 0], points),
        (points.transpose(0, 2, 1) @ weights @ points).sum(axis=0),
    )
    moments = np.concatenate(
        [[weights[:, 0, 0].sum()], first, second.diagonal(), second[[0, 1, 2], [1, 2, 0]]]
    )
    tips = length(np.cross(rails.values[[0, -1], 3:6], rails.values[[0, -1], 6:])).sum()
    area = _side_area(contour, rails) + (0.0 if closed else float(tips * np.asarray(powers)[0, 0, 0]))
    size = float(contour.reach(rails.values).max())
    return SweptIntegrals(
        origin, moments, area, (2 * misfit + _ROUNDING * size) * area + EPS * len(weights) * moments[0]
    )


def _centred(rows: Floats, centre: Floats) -> Floats:
    """Rows (t, a, b) as matrices, for a contour that is measured from `centre`."""
    matrices = rows.reshape(*rows.shape[:-1], 3, 3).copy()
    matrices[..., 0, :] += centre[0] * matrices[..., 1, :] + centre[1] * matrices[..., 2, :]
    return matrices


def _ring_powers(corners: Floats) -> Floats:
    """The integrals of the products of three of (1, x, y) within a polygon that ends as it begins."""
    a, b = corners[:-1], corners[1:]
    areas, total = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2, (a + b) / 5
    rule = ((total * 5 / 3, -27), (total, 25), (total + 0.4 * a, 25), (total + 0.4 * b, 25))
    powers = np.zeros((3, 3, 3))
    for points, weight in rule:
        terms = np.vstack([np.ones(len(points)), points.T])
        for i, j in itertools.product(range(3), repeat=2):
            powers[i, j] += (terms * (terms[i] * terms[j] * areas)).sum(axis=1) * weight / 48
    return powers


def _side_area(contour: Contour, rails: Cubics) -> float:
    """An estimate, by the midpoint rule."""
    total = 0.0
    for ring in contour.rings:
        lengths = np.append(0, np.cumsum(length(np.diff(ring.values, axis=0))))
        even = np.interp(np.linspace(0, lengths[-1], _AREA_POINTS), lengths, ring.breaks)
        corners = ring.at(np.union1d(ring.corners, even))
        middles, sides = (
            np.column_stack([np.ones(len(corners) - 1), (corners[1:] + corners[:-1]) / 2]),
            np.diff(corners, axis=0),
        )
        step = len(rails.breaks) * len(sides) // _AREA_SAMPLES + 1
        for share in (0.5 - 12**-0.5, 0.5 + 12**-0.5):
            points, slopes = rails.points(share).reshape(-1, 3, 3), rails.slopes(share).reshape(-1, 3, 3)
            # Each sample stands for the pieces up to the next, in proportion to their speeds.
            speeds = contour.reach(slopes.reshape(-1, 9)) + 1e-300
            weights = np.add.reduceat(speeds, np.arange(0, len(speeds), step)) / speeds[::step]
            total += (
                float(
                    weights
                    @ length(np.cross(middles @ slopes[::step], sides @ points[::step, 1:])).sum(axis=1)
                )
                / 2
            )
    return total


def _sections_keep_apart(contour: Contour, rails: Cubics, closed: bool) -> bool:
    """Each piece's sections are passed by all later ones for as long as those move ahead of their planes. Beyond
    that, the boxes of the pieces must not meet."""
    (centre, radius), starts, ends = contour.circle, rails.values[:-1], rails.values[1:]
    controls = np.stack([starts, starts + rails.slopes(0.0) / 3, ends - rails.slopes(1.0) / 3, ends], axis=1)
    controls = _centred(controls, centre)
    normals = np.cross(controls[:, :, None, 1], controls[:, None, :, 2]).reshape(len(controls), -1, 3)
    if not length(normals).min() > 1e-6 * length(normals).max():
        return False
    normals /= length(normals)[..., None]
    tilts = length(normals - normals[:, :1]).max(axis=1) + 64 * EPS
    steps = np.diff(controls, axis=1)
    steps[:, :, 1:] *= radius
    speeds = (length(steps[:, :, 0]) + stretch(steps.reshape(*steps.shape[:2], 9))).max(axis=1)
    widths = radius * np.hypot(controls[:, :, 1], controls[:, :, 2]) + 64 * EPS * np.abs(controls).max()
    lows, highs = (controls[:, :, 0] - widths).min(axis=1), (controls[:, :, 0] + widths).max(axis=1)
    runs = np.empty(len(controls), np.int64)
    _count_runs(np.ascontiguousarray(normals[:, 0]), tilts, steps, speeds, closed, runs)
    return bool(
        runs.min() > 0
        and tilts.max() < 1
        and _only_runs_meet(*box_tree(lows, highs), lows, highs, closed, runs)
    )


@inlined
def _moves_ahead(steps: Floats, normal: tuple[float, float, float], margin: float) -> bool:
    ahead = True
    for step in steps:
        across = (dot_of(row(step, 1), normal) ** 2 + dot_of(row(step, 2), normal) ** 2) ** 0.5
        ahead &= dot_of(row(step, 0), normal) - across > margin
    return ahead


@kernel
def _count_runs(
    normals: Floats, tilts: Floats, steps: Floats, speeds: Floats, closed: bool, runs: Ints
) -> None:
    """How many pieces in a row, from each on, move ahead of its planes."""
    count = len(runs)
    for piece in range(count):
        run, most = 0, min(count // 2 if closed else count - piece, _LONGEST_RUN)
        while run < most and _moves_ahead(
            steps[(piece + run) % count], row(normals, piece), tilts[piece] * speeds[(piece + run) % count]
        ):
            run += 1
        runs[piece] = run


@kernel
def _only_runs_meet(boxes: Array, order: Ints, lows: Floats, highs: Floats, closed: bool, runs: Ints) -> bool:
    for piece in range(len(runs)):
        low, high = row(lows, piece), row(highs, piece)
        leaf = next_leaf(boxes, 0, len(boxes), low, high)
        while leaf < len(boxes):
            for other in order[boxes[leaf].first : boxes[leaf].first + boxes[leaf].count]:
                follows = other - piece < runs[piece] or (closed and piece + len(runs) - other < runs[other])
                if not follows and boxes_meet(low, high, row(lows, other), row(highs, other)):
                    return False
            leaf = next_leaf(boxes, leaf + 1, len(boxes), low, high)
    return True
