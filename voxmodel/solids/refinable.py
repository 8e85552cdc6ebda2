"""Curved solids that are computed with through facets."""

import functools

from voxmodel.solids.solid import Solid

COARSE = 1e-3
FINE = 1e-5

_REMEMBERED = 4


class Refinable(Solid):
    """A solid that can be faceted as finely as a job needs. The faceting error is inside every bracket."""

    def facets(self, fineness: float) -> Solid:
        """A stand-in whose polyhedra have a `deviation` of at most `fineness` times this solid's diagonal.

        The last few are remembered, so that jobs and instances share their triangles.
        """
        known = self._stand_ins
        remembered = known.pop(fineness, None)
        found = known[fineness] = remembered or self.make_facets(fineness)
        for oldest in list(known)[:-_REMEMBERED]:
            del known[oldest]
        return found

    def make_facets(self, fineness: float) -> Solid:
        raise NotImplementedError

    def triangles(self, fineness: float) -> Solid:
        """The same for those who need corners, where `facets` may keep some true surfaces."""
        return self.facets(fineness)

    @functools.cached_property
    def _stand_ins(self) -> dict[float, Solid]:
        return {}
