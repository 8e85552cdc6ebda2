"""Piecewise cubic curves in any number of dimensions, and polylines at a proved distance from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.runtime.limits import require_memory

Norm: TypeAlias = Callable[[Floats], Floats]  # The size of each vector along the last axis.

_FIT = 1e-9  # Of the curve's size.
_MOST_HALVINGS = 24
_MOST_PIECES = 1_000_000
_MOST_TURNS = 2000
_KNOTS = np.array([0, 0.25, 0.75, 1])  # A cubic through these strays furthest at _CHECKS.
_CHECKS = np.array([0.105, 0.5, 0.895])
_TO_BEZIER = np.linalg.inv([[(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s * s * (1 - s), s**3] for s in _KNOTS])
_BOUNDS_PER_LINK = 6
_BYTES_PER_LINK = 10_000


class NotSmoothError(InputError):
    def __init__(self, place: float) -> None:
        super().__init__(f"the curve jumps, or winds too much to follow, {place:.0%} of the way along")
        self.place = place


def dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", one, other))


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


class Chain(NamedTuple):
    """A polyline that is at `points` for the parameters `nodes`."""

    nodes: Floats
    points: Floats
    most: Floats  # For each link, a bound on its distance from the curve at equal parameters,
    mean: Floats  # and one on the mean of that distance.


@dataclass(frozen=True, eq=False)
class Cubics:
    """At the share s of a piece, the chord between its `values` plus s·(1 − s)·(a + s·b)."""

    breaks: Floats
    values: Floats
    bulges: Floats  # Shape (2, pieces, dimensions): a and b.
    corners: Floats  # The breaks where the direction may jump, with both ends.
    misfit: float = 0.0  # The distance from the curve that this one stands for.

    def at(self, parameters: Floats) -> Floats:
        piece = np.searchsorted(self.breaks[1:-1], parameters, side="right")
        share = ((parameters - self.breaks[piece]) / np.diff(self.breaks)[piece])[..., None]
        (a, b), start, end = self.bulges[:, piece], self.values[piece], self.values[piece + 1]
        return np.where(share == 1, end, start + share * (end - start + (1 - share) * (a + share * b)))

    def points(self, share: float) -> Floats:
        """At this share of each piece."""
        a, b = self.bulges
        return np.asarray(
            self.values[:-1] + share * (np.diff(self.values, axis=0) + (1 - share) * (a + share * b))
        )

    def slopes(self, share: float) -> Floats:
        """The derivative by `share`, in each piece."""
        a, b = self.bulges
        return np.asarray(np.diff(self.values, axis=0) + (1 - 2 * share) * a + share * (2 - 3 * share) * b)

    def chain(self, nodes: Floats, norm: Norm = length) -> Chain:
        """The polyline for `nodes`, which include the corners."""
        points, widths = self.at(nodes), np.diff(nodes)[:, None]
        # Chords all lie inside a bend. Moved out by their mean gap, they are nearer and lose no volume.
        gaps = (self.at(nodes[:-1] + widths[:, 0] / 2) - (points[:-1] + points[1:]) / 2) * (2 / 3)
        shifts = (gaps[:-1] * widths[1:] + gaps[1:] * widths[:-1]) / (widths[1:] + widths[:-1])
        points[1:-1] += shifts * ~np.isin(nodes[1:-1], self.corners)[:, None]

        # Between these cuts the difference is a cubic: a weighted mean of its four Bézier points, with
        # weights that each average 1/4. A norm is convex, so theirs bound both its most and its mean.
        cuts = np.union1d(subdivided(nodes, _BOUNDS_PER_LINK), self.breaks)
        knots = within(cuts, _KNOTS)
        sizes = norm(_TO_BEZIER @ (self.at(knots) - polyline(nodes, points).at(knots)))
        firsts = np.searchsorted(cuts, nodes[:-1])
        mean = np.add.reduceat(sizes.mean(axis=1) * np.diff(cuts), firsts) / widths[:, 0]
        return Chain(nodes, points, np.maximum.reduceat(sizes.max(axis=1), firsts), mean)

    def follow(self, tolerance: float, norm: Norm = length) -> Chain:
        """A polyline of few links within `tolerance`."""
        chain, rounds = self.chain(self.corners, norm), 0
        while chain.most.max() > tolerance or (0 < rounds < 3 and chain.most.mean() < tolerance / 2):
            wanted = np.sqrt(chain.most / tolerance)
            # Spreading evenly gives the fewest links, but only splitting is sure to end.
            spreading, rounds = rounds < 5, rounds + 1
            nodes = (
                spread(chain.nodes, 1.05 * wanted, self.corners)
                if spreading
                else spread(chain.nodes, wanted, chain.nodes)
            )
            chain = self.chain(nodes, norm)
        return chain


def polyline(breaks: Floats, values: Floats, corners: Floats | None = None, misfit: float = 0.0) -> Cubics:
    bulges = np.zeros((2, len(values) - 1, values.shape[1]))
    return Cubics(breaks, values, bulges, breaks if corners is None else corners, misfit)


def fit(
    function: Callable[[Floats], Floats], breaks: Floats, corners: ArrayLike = (), norm: Norm = length
) -> Cubics:
    """Cubics within 1e-9 of the size of `function`, which is analytic between `breaks` and winds little there.

    On such short pieces the error is all in the fourth derivative, and is measured where that peaks.
    """
    corners = np.union1d(corners, breaks[[0, -1]])
    breaks = np.union1d(breaks, corners)
    for _ in range(_MOST_HALVINGS):
        knots = function(within(breaks, _KNOTS[:3]).reshape(-1)).reshape(len(breaks) - 1, 3, -1)
        values = np.concatenate([knots[:, 0], function(breaks[-1:])])
        steps, inner = np.diff(values, axis=0)[:, None], _KNOTS[1:3, None]
        early, late = ((knots[:, 1:] - knots[:, :1] - inner * steps) / (inner * (1 - inner))).swapaxes(0, 1)
        cubics = Cubics(breaks, values, np.stack([1.5 * early - late / 2, 2 * (late - early)]), corners)
        checks = within(breaks, _CHECKS).reshape(-1)
        errors = norm(function(checks) - cubics.at(checks)).reshape(-1, len(_CHECKS)).max(axis=1)
        rough = ~(errors <= _FIT * norm(knots - values[0]).max() + 64 * EPS * norm(values).max())
        if not rough.any():
            return Cubics(breaks, values, cubics.bulges, corners, 4 * float(errors.max()))
        place = (breaks[errors.argmax()] - breaks[0]) / (breaks[-1] - breaks[0])
        if len(breaks) > _MOST_PIECES:
            break
        breaks = np.union1d(breaks, within(breaks, np.array([0.5]))[rough])
    raise NotSmoothError(float(place))


def turning_breaks(degrees: float) -> Floats:
    """Breaks from 0 to 1 for a function that turns by `degrees`."""
    if abs(degrees) > 360 * _MOST_TURNS:
        raise LimitError(f"a sweep can make {_MOST_TURNS:,} turns, not {abs(degrees) / 360:,.0f}")
    return np.linspace(0, 1, int(abs(degrees) / 30) + 2)


def within(breaks: Floats, shares: Floats) -> Floats:
    """Shape (intervals, shares)."""
    return np.minimum(breaks[:-1, None] + np.diff(breaks)[:, None] * shares, breaks[1:, None])


def subdivided(breaks: Floats, count: int) -> Floats:
    return np.append(within(breaks, np.arange(count) / count), breaks[-1])


def spread(nodes: Floats, wanted: Floats, kept: Floats) -> Floats:
    """New nodes with about `wanted` links in the place of each old one. The nodes `kept` stay."""
    total = np.concatenate([[0], np.cumsum(np.maximum(wanted, 1e-4))])
    stops = total[np.searchsorted(nodes, kept)]
    links = np.concatenate([[0], np.cumsum(np.ceil(np.diff(stops) - 1e-6))])
    if links[-1] > 1e4:  # Finding the limit reads files.
        require_memory(links[-1] * _BYTES_PER_LINK, f"a curve of {links[-1]:,.0f} facets", "Ask for less")
    return np.unique(np.interp(np.interp(np.arange(links[-1] + 1), links, stops), total, nodes))
