"""Curved solids that are computed with through facets."""

from voxmodel.solids.solid import Solid

COARSE = 1e-3
FINE = 1e-5


class Refinable(Solid):
    """A solid that can be faceted as finely as a job needs. The faceting error is inside every bracket."""

    def facets(self, fineness: float) -> Solid:
        """A stand-in whose polyhedra have a `deviation` of at most `fineness` times this solid's diagonal.

        Equal arguments should give the very same object, so that instances share their triangles.
        """
        raise NotImplementedError
