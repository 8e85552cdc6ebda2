"""A solid that is given by its boundary representation."""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from voxmodel.brep.body import Body
from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE, Refinable
from voxmodel.solids.solid import Solid, Transformed, peeled

if TYPE_CHECKING:
    from voxmodel.mesh.topology import Topology
    from voxmodel.solids.cad.model import CadModel

_SHARE_OF_THICKNESS, _COARSEST = (
    3e-4,
    0.008,
)  # Its own mesh has its volume to 1e-3, and is this near, in millimetres.


@dataclass(frozen=True, eq=False, repr=False)
class CadSolid(Refinable):
    """A closed `body`, which faces outward. The engine gets it as half-spaces, with facets only at free-form faces."""

    body: Body
    doubts: tuple[str, ...] = ()
    uncertainty: float = 0.0  # How far its file's digits or accuracy leave a point open.
    fitting_error: float = 0.0  # How far a surface was moved to make it a spline.

    @functools.cached_property
    def model(self) -> CadModel:
        from voxmodel.solids.cad.model import CadModel  # Only now, since it imports numba.

        return CadModel(self.body, self.doubts, self.uncertainty, self.fitting_error)

    def make_facets(self, fineness: float) -> Solid:
        return self.model.stand_in(fineness)

    def triangles(self, fineness: float) -> Polyhedron:
        return self.model.polyhedron(fineness * self.model.size)

    def near(self, box: Floats) -> Solid:
        """A part of it that has all that is within `box`."""
        return self if self.model.is_within(box) else Portion(self, box)

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"<CAD solid of {len(self.body.faces):,} faces>"

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    # What a polyhedron has, for those who want the triangles of a file.

    @functools.cached_property
    def _polyhedron(self) -> Polyhedron:
        own = self.model.integrals
        thickness = max(float(own.moments[0]) / own.area, COARSE * own.area**0.5)
        return self.model.polyhedron(min(_SHARE_OF_THICKNESS * thickness, _COARSEST))

    @property
    def mesh(self) -> Mesh:
        return self._polyhedron.mesh

    @property
    def vertices(self) -> Floats:
        return self.mesh.vertices

    @property
    def faces(self) -> Ints:
        return self.mesh.faces

    @property
    def deviation(self) -> float:
        return self._polyhedron.deviation

    @property
    def topology(self) -> Topology:
        return self._polyhedron.topology


@dataclass(frozen=True, eq=False, repr=False)
class Portion(Refinable):
    whole: CadSolid
    box: Floats

    def make_facets(self, fineness: float) -> Solid:
        return self.whole.model.stand_in(fineness, self.box)


def lone_cad(solid: Solid) -> tuple[CadSolid, list[Transformed]] | None:
    """The body that `solid` only places, and the transforms, outermost first."""
    solid, steps = peeled(solid)
    return (solid, steps) if isinstance(solid, CadSolid) else None
