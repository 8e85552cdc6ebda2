"""One solid under test, with all that is known of it, and the record of what was found."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from tests.search import exact
from tests.search.cases import AXES, EPS, one_of, unit
from tests.search.figures import INSIDE, OUTSIDE, baked

_ROUNDING = 500 * EPS  # Of the largest coordinate: surfaces this near may have been merged.
_SQUASHING = 100 * EPS
_PRIMITIVES = {"box", "wedge", "pyramid", "sphere", "ellipsoid", "cone", "torus"}
_FACETS = 3e-5  # Of a figure's size, for queries that take no voxel.
_MOST_DISPUTES = 6


class BrokenPromiseError(Exception):
    pass


def require(holds, promise, *details):
    if not holds:
        raise BrokenPromiseError(promise, *details)


@dataclass
class Record:
    """Sets of words to be counted, by heading."""

    family: set = field(default_factory=set)
    leaf: set = field(default_factory=set)
    bias: set = field(default_factory=set)
    oracle: set = field(default_factory=set)
    check: set = field(default_factory=set)
    route: set = field(default_factory=set)
    shortfall: set = field(default_factory=set)


def _distortion(leaf):
    """By how much squashing a leaf magnifies rounding, as docs/reference/guarantee.md allows."""
    linear = leaf.rounded[:3, :3]
    axes = np.linalg.norm(linear, axis=0)
    skew = axes.prod() / abs(float(exact.determinant(*leaf.matrix[:3, :3])))
    remoteness = leaf.form.remoteness if leaf.kind == "quadric" else 1
    return skew if leaf.kind in _PRIMITIVES else skew * remoteness * axes.max() / axes.min()


class Subject:
    """A Boolean of a case's two figures, in the case's pose. With no operation, the first of them."""

    def __init__(self, case, unposed, rng, record):
        self.case, self._unposed, self._rng, self._record = case, unposed, rng, record
        self.figure = unposed.moved(*case.pose)
        self.solid = baked(self.figure) if rng.random() < 0.15 else self.figure.solid
        leaves = self.figure.leaves
        # In a pattern, the first few and the last few are of every shape that it has.
        self._some_leaves = leaves if len(leaves) <= 8 else leaves[:3] + leaves[-3:]
        kinds = {leaf.kind for leaf in self.figure.leaves}
        record.leaf |= kinds
        self.has_facets = self.figure.has_facets
        self.is_flat = all(leaf.form.cells for leaf in self.figure.leaves) and not kinds & {
            "formula",
            "function",
        }
        squashed = max(map(_distortion, self._some_leaves)) * self.figure.size
        self.rounding = _ROUNDING * np.abs(self.figure.box).max() + _SQUASHING * squashed
        self.margin = self.rounding + self.has_facets * _FACETS * self.figure.size

    @functools.cached_property
    def truth(self):
        found = self.case.truth(self._unposed)
        if found is not None:
            self._record.oracle.add(found.source)
        return found

    @property
    def can_merge(self):
        """Whether faces that coincide must cancel: no surface is moved by over a thousandth of its leaf."""
        thinnest = min(np.linalg.svd(leaf.rounded[:3, :3])[1][-1] for leaf in self._some_leaves)
        return self.rounding < 1e-3 * thinnest

    def landmarks(self):
        """Points where leaves reach farthest, and points at every scale about them."""
        rng, found = self._rng, []
        for leaf in self._some_leaves:
            centre, tips = leaf.rounded[:3, 3], leaf.rounded[:3, 3] + AXES @ leaf.rounded[:3, :3].T
            if leaf.form.support:
                tips = np.array([leaf.support(way) for way in (*AXES[rng.permutation(6)[:3]], unit(rng))])
            steps = 10 ** rng.uniform(-13, 0, (8, len(tips), 1)) * np.c_[[1, 1, 1, 1, 1, 1, -1, -1]][:, None]
            found += [tips, (tips + steps * (centre - tips)).reshape(-1, 3)]
            found.append(exact.applied(leaf.rounded, rng.uniform(-1, 1, (24, 3))))
        return np.vstack(found)

    def witnesses(self):
        """Landmarks, and points that the oracle knows of."""
        return np.vstack([self.truth.points, self.landmarks()]) if self.truth else self.landmarks()

    def refute(self, points, claims, promise, margin, ties=False):
        """Fails if a point is surely not as claimed. Floats pick the suspects, and rationals judge them."""
        self._record.oracle.add("exact point tests")
        claims = np.broadcast_to(claims, len(points))
        suspects = np.flatnonzero(self.figure.holds(points) != claims) if len(points) else []
        for index in self._rng.permutation(suspects)[:_MOST_DISPUTES]:
            verdict = self.figure.verdict(points[index], margin, ties and not self.has_facets)
            require(verdict != (OUTSIDE if claims[index] else INSIDE), promise, points[index].tolist())

    def cells(self, across):
        """A low corner and a side for a few cells, whose faces or centres often pass through a landmark."""
        rng, side = self._rng, np.ptp(self.figure.box, axis=0).max() / across
        if rng.random() < 0.3:
            side *= 10 ** rng.uniform(-6, 0)
        side = max(side, 1000 * self.rounding)
        side = 2.0 ** round(math.log2(side)) if rng.random() < 0.6 else side
        leaf = one_of(rng, self.figure.leaves)
        point = leaf.support(one_of(rng, AXES)) if leaf.form.support else one_of(rng, leaf.corners)
        offset = one_of(rng, (0, 0.5, rng.random(3), 10 ** rng.uniform(-12, -1, 3) * unit(rng)))
        return point - (across // 2 + offset) * side, side
