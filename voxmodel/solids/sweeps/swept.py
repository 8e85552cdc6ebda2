"""The surface t(u) + x(v)·a(u) + y(v)·b(u), which every curved sweep has, and its facets.

Facets replace the contour (x, y) and the rails (t, a, b) by polylines, which gives a grid of bilinear
patches, and then each patch by two triangles. The deviation is the sum of a bound for each of these three
steps. Each step can be made gradually without moving any point further than its bound, so winding numbers
change nowhere else.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from voxmodel.runtime.arrays import EPS, Floats, Ints
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.profiles.outlines import following, signed_area
from voxmodel.solids.refinable import Refinable
from voxmodel.solids.solid import Call, Solid
from voxmodel.solids.sweeps.contours import Contour, stretch
from voxmodel.solids.sweeps.cubics import Chain, Cubics, dot, length, spread
from voxmodel.solids.sweeps.loft import loft

if TYPE_CHECKING:
    from voxmodel.solids.sweeps.integrals import SweptIntegrals

_CURVE_SHARE = 0.42  # Of the tolerance, for each of the first two steps.
_COARSEST = 0.05  # Of the section's thickness, so that even a long wire keeps its shape.
_PATH_FINENESS = 1e-6
_BYTES_PER_QUAD = 600
_QUADS_AT_ONCE = 1 << 15


class _Quads(NamedTuple):
    """Each of shape (links of the rails, links of the contour)."""

    along: Floats  # The longer of the two sides that follow the rails,
    across: Floats  # and of the other two.
    warp: Floats  # The distance between the patch and its triangles,
    between: Floats  # and the volume between them.
    area: Floats  # No more than that of the triangles.


@dataclass(frozen=True, eq=False)
class _Source:
    """Apart from the `Swept`, which holds its facets, so that the two do not hold each other."""

    contour: Contour
    rails: Cubics
    closed: bool
    misfit: float
    radius: float

    @functools.cached_property
    def path(self) -> Chain:
        rails = self.rails
        own = replace(rails, values=rails.values[:, :3], bulges=rails.bulges[..., :3])
        return own.follow(_PATH_FINENESS * float(length(np.ptp(own.values, axis=0))))

    @functools.cached_property
    def integrals(self) -> "SweptIntegrals | None":
        from voxmodel.solids.sweeps.integrals import integrals_of  # Only now, since it imports numba.

        return integrals_of(self.contour, self.rails, self.closed, self.misfit)


@dataclass(frozen=True, eq=False, repr=False)
class SweptFacets(Polyhedron):
    """They know the integrals of the sweep that they stand for."""

    source: _Source | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Swept(Refinable):
    """The rails (t, a, b) move towards a × b. If `closed`, they end as they begin."""

    contour: Contour
    rails: Cubics
    closed: bool
    call: Call
    radius: float = 0.0  # If it is a round tube.

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call)

    @functools.cached_property
    def _misfit(self) -> float:
        return self.rails.misfit + self._stretch * max(ring.misfit for ring in self.contour.rings)

    @functools.cached_property
    def _source(self) -> _Source:
        return _Source(self.contour, self.rails, self.closed, self._misfit, self.radius)

    @functools.cached_property
    def _stretch(self) -> float:
        return float(stretch(self.rails.at(_sampled(self.rails))).max())

    def _tolerance(self, fineness: float) -> float:
        rails, points = self.rails.at(_sampled(self.rails)), np.concatenate(self.contour.samples)
        extremes = points[[*points.argmin(axis=0), *points.argmax(axis=0)]]
        corners = _sections(rails, extremes).reshape(-1, 3)
        diagonal = float(length(np.ptp(corners, axis=0)))
        coarsest = max(_COARSEST * self.contour.thickness * self._stretch, 1e-6 * diagonal)
        finest = 2 * self._misfit + 1024 * EPS * float(self.contour.reach(rails).max())
        return max(min(fineness * diagonal, coarsest) - self._misfit, finest)

    def make_facets(self, fineness: float) -> Solid:
        contour, tolerance = self.contour, self._tolerance(fineness)
        path = self.rails.follow(_CURVE_SHARE * tolerance, contour.reach)
        chains = [
            ring.follow(min(_CURVE_SHARE * tolerance / self._stretch, max(_coarsest(samples), ring.misfit)))
            for ring, samples in zip(contour.rings, contour.samples)
        ]
        while True:
            rings = [chain.points[:-1] for chain in chains]
            count = len(path.most) * sum(map(len, rings))
            require_memory(count * _BYTES_PER_QUAD, f"{self.call}, in {2 * count:,} facets,", "Ask for less")
            sections = _sections(path.points, np.concatenate(rings))
            quads = _measure(sections, following(rings))
            # Over a link of the rails, the true ones stretch the contour's error by no more than this.
            ends = stretch(path.points)
            scales = (np.maximum(ends[:-1], ends[1:]) + path.most / contour.circle[1])[:, None]
            most = path.most[:, None] + scales * np.concatenate([chain.most for chain in chains]) + quads.warp
            if most.max() <= tolerance:
                break
            excess = np.where(most > tolerance, np.maximum(most, 1.8 * quads.warp) / tolerance * 1.1, 1)
            path, chains = self._finer(path, chains, excess, quads)

        mean = path.mean[:, None] + scales * np.concatenate([chain.mean for chain in chains]) + self._misfit
        strayed = (mean * quads.along * quads.across + quads.between).sum()
        # Caps stay in their planes, so they add to the area and to nothing else.
        tips = np.cross(path.points[[0, -1], 3:6], path.points[[0, -1], 6:])
        area = quads.area.sum() + (0 if self.closed else length(tips).sum() * sum(map(signed_area, rings)))
        remaining = iter(rings)
        mesh = loft(
            [list(itertools.islice(remaining, len(part))) for part in contour.parts], sections, self.closed
        )
        deviation = float(most.max()) + self._misfit
        is_flat = deviation < 256 * EPS * np.abs(sections).max()
        return SweptFacets(
            mesh,
            deviation=0.0 if is_flat else deviation,
            mean_deviation=float(strayed / area),
            source=self._source,
        )

    def _finer(
        self, path: Chain, chains: list[Chain], excess: Floats, quads: _Quads
    ) -> tuple[Chain, list[Chain]]:
        """Divides each quad into about `excess`, as square as they can be."""
        rows = np.clip(np.sqrt(excess * quads.along / (quads.across + 1e-300)), 1, excess).max(axis=1)
        # Whichever side is the longer, some of the excess may be the fault of the other.
        rows = np.maximum(rows, np.minimum(excess.max(axis=1), 1.1))
        columns = np.maximum(excess / rows[:, None], np.minimum(excess, 1.05)).max(axis=0)
        by_ring = np.split(columns, np.cumsum([len(chain.most) for chain in chains])[:-1])
        return self.rails.chain(spread(path.nodes, rows, self.rails.corners), self.contour.reach), [
            ring.chain(spread(chain.nodes, wanted, ring.corners))
            for ring, chain, wanted in zip(self.contour.rings, chains, by_ring)
        ]


def _sampled(rails: Cubics) -> Floats:
    return np.append(rails.breaks, (rails.breaks[:-1] + rails.breaks[1:]) / 2)


def _coarsest(ring: Floats) -> float:
    return _COARSEST * abs(signed_area(ring)) / float(length(np.diff(ring, axis=0)).sum())


def _sections(rails: Floats, points: Floats) -> Floats:
    return rails[:, None, :3] + points[:, :1] * rails[:, None, 3:6] + points[:, 1:] * rails[:, None, 6:]


def _measure(sections: Floats, after: Ints) -> _Quads:
    rows = max(_QUADS_AT_ONCE // len(after), 1)
    blocks = [
        _measure_block(sections[first : first + rows + 1], after)
        for first in range(0, len(sections) - 1, rows)
    ]
    return _Quads(*map(np.concatenate, zip(*blocks)))


def _measure_block(sections: Floats, after: Ints) -> _Quads:
    along, across = np.diff(sections, axis=0), sections[:, after] - sections
    left, right, bottom, top = along, along[:, after], across[:-1], across[1:]
    twist, normal = top - bottom, np.cross(bottom + top, left + right) / 4
    area, volume = length(normal), np.abs(dot(twist, normal))
    # At equal parameters, patch and triangles are at most |twist| / 4 apart. But if the quad looks convex
    # along its normal, both are graphs over it, within the slab between the two diagonals. A diagonal that
    # cuts the quad's area into the shares p and q leaves at most 1 / (1 + 2·√(p·q)) of that slab's thickness.
    first, second = (dot(np.cross(bottom, side), normal) / (2 * area**2 + 1e-300) for side in (left, right))
    shares = np.minimum(first * (1 - first), second * (1 - second))
    slab = volume / (2 * area + 1e-300) / (1 + 2 * np.sqrt(np.maximum(shares, 0)))
    is_graph = (shares >= -1e-12) & (area > 1e-9 * dot(twist, twist))
    warp = np.minimum(length(twist) / 4, np.where(is_graph, slab, np.inf))
    along, across = length(along), length(across)
    # The patch halves the tetrahedron of its corners.
    return _Quads(
        np.maximum(along, along[:, after]), np.maximum(across[:-1], across[1:]), warp, volume / 12, area
    )
