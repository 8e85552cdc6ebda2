"""What is worked out of a CAD solid, each thing when it is first needed: integrals, facets and half-spaces."""

import functools
import threading

import numpy as np

from voxmodel.brep.body import Body
from voxmodel.brep.carriers import carriers_of
from voxmodel.brep.deviation import Shape
from voxmodel.brep.facets import EVERYWHERE, GAP_SHARE, Facets, facets_of, refined
from voxmodel.brep.integrals import FaceIntegrals, edge_samples, integrate_faces
from voxmodel.brep.outlines import shape_of
from voxmodel.brep.partition import Node, Partition
from voxmodel.mesh import Mesh
from voxmodel.mesh.weld import without_unused
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import setting
from voxmodel.runtime.matrices import affine
from voxmodel.solids import shapes
from voxmodel.solids.cad.halfspaces import HalfSpaces, solid_of
from voxmodel.solids.polyhedron import LocalDeviation, Polyhedron
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.shapes import FaceSurface
from voxmodel.solids.solid import Call, Solid, Transformed, union

FIRST_ACCURACY = 1e-9
_WIDE_GAP = (
    0.01  # Millimetres. A narrower gap is closed where its faces' surfaces meet, and leaves nothing open.
)


def most_triangles() -> int:
    return int(setting("VOXMODEL_STEP_TRIANGLES", 500_000))


class CadModel:
    def __init__(self, body: Body, doubts: tuple[str, ...], uncertainty: float, fitting_error: float) -> None:
        self._body, self._doubts, self._uncertainty = body, doubts, uncertainty + fitting_error
        self._lock = threading.RLock()
        self._carriers = carriers_of(body)
        self.size = self._carriers.size

    @functools.cached_property
    def integrals(self) -> FaceIntegrals:
        return integrate_faces(self._body, FIRST_ACCURACY)

    @functools.cached_property
    def _shape(self) -> tuple[Shape, Floats]:
        return shape_of(self._body, self._carriers)

    @functools.cached_property
    def _coarse(self) -> Facets:
        return facets_of(*self._shape, COARSE * self.size, most_triangles())

    @functools.cached_property
    def _partition(self) -> Partition:
        return Partition(self._shape[0], self._carriers, self._coarse, self.integrals.gaps)

    @functools.cached_property
    def _half_spaces(self) -> HalfSpaces:
        return HalfSpaces(self._partition, self._carriers.noise)

    @functools.cached_property
    def _edge_boxes(self) -> Floats:
        """Along the partition's axes."""
        points = edge_samples(self._body) @ self.axes.T
        margins = self.integrals.gaps[:, None] + np.abs(np.diff(points, 2, axis=1)).max(axis=1)
        return np.stack([points.min(axis=1) - margins, points.max(axis=1) + margins], axis=1)

    @property
    def axes(self) -> Floats:
        """The rows of a rotation, along which its largest faces lie."""
        with self._lock:
            return self._partition.axes

    def widest_gap(self) -> tuple[float, Floats]:
        """Between a face and its edge, and about where it is."""
        edge = int(self.integrals.tubes.argmax())
        points = edge_samples(self._body)[edge]
        return float(self.integrals.gaps[edge]), points[len(points) // 2]

    @functools.cached_property
    def _coarse_polyhedron(self) -> Polyhedron:
        return self._polyhedron(self._coarse, np.arange(len(self._coarse.triangles)))

    def polyhedron(self, tolerance: float) -> Polyhedron:
        """All of it as triangles, which are within `tolerance` as far as their number and its gaps allow."""
        if tolerance == COARSE * self.size:
            return self._coarse_polyhedron
        if tolerance > COARSE * self.size:
            facets = facets_of(*self._shape, tolerance, most_triangles())
        else:
            tolerances = np.full(len(self._body.faces), tolerance)
            facets = refined(self._shape[0], self._coarse, tolerances, EVERYWHERE, most_triangles())
        return self._polyhedron(facets, np.arange(len(facets.triangles)))

    def _polyhedron(self, facets: Facets, in_use: Ints, is_refinable: bool = False) -> Polyhedron:
        """Only the triangles `in_use` count as straying."""
        corners, noise = facets.corners(self._body.faces["sense"]), self._carriers.noise
        mesh = Mesh(*without_unused(facets.points, corners[(corners != corners[:, [1, 2, 0]]).all(axis=1)]))
        if not len(mesh.faces):
            raise InputError("its faces have no area")
        widest = float(self.integrals.gaps.max())
        uncertainty = self._uncertainty + widest * (widest > _WIDE_GAP and not is_refinable)
        known = mesh, noise / float(np.abs(mesh.vertices).max())
        straying = in_use[facets.triangles["deviation"][in_use] > noise]
        if not len(straying):
            return Polyhedron(*known, doubts=self._doubts, given=mesh, uncertainty=uncertainty)
        distances, areas = facets.triangles["deviation"][straying], _areas(facets.points[corners])
        at_gaps = distances <= GAP_SHARE * facets.triangles["gap"][straying]
        local = Mesh(*without_unused(facets.points, corners[straying]))
        return Polyhedron(
            *known,
            float(distances.max()),
            self._doubts,
            mesh,
            float((areas[straying] @ distances + self._tubes(facets, straying)) / areas.sum()),
            LocalDeviation(local, distances, is_fixed=at_gaps if is_refinable else None),
            uncertainty,
        )

    def _tubes(self, facets: Facets, chosen: Ints) -> float:
        """What a layer on each triangle leaves out, around the edges."""
        triangles = facets.triangles[["coedges", "vertices", "deviation"]][chosen]
        corners = facets.points[triangles["vertices"]]
        lengths = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2) * (triangles["coedges"] >= 0)
        return float(np.pi / 2 * lengths.sum(axis=1) @ triangles["deviation"] ** 2)

    def _along_axes(self, box: Floats) -> Floats:
        terms = box[:, None, :] * self.axes
        return np.array([terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)])

    def is_within(self, box: Floats) -> bool:
        own = self._along_axes(box)
        return bool((own[0] <= self._partition.box[0]).all() and (own[1] >= self._partition.box[1]).all())

    def stand_in(self, fineness: float, near: Floats | None = None) -> Solid:
        """With `near`, only what is in a box around that."""
        with self._lock:
            box, faceted = self._partition.box, list[Node]()
            if near is not None:
                box = np.clip(self._along_axes(near), *box)
            if not (box[0] < box[1]).all():
                return union()
            tree = self._half_spaces.tree_in(box, faceted)
        facets = self._facets_in(faceted, box, fineness, near is not None) if faceted else None
        if tree is None and near is None:
            assert facets is not None
            return facets
        meets = ((self._edge_boxes[:, 0] <= box[1]) & (box[0] <= self._edge_boxes[:, 1])).all(axis=1)
        sides, widest = box[1] - box[0], float(self.integrals.gaps[meets].max(initial=0))
        block = FaceSurface(
            shapes.CUBE,
            affine(self.axes.T * sides, box[0] @ self.axes),
            Call("box"),
            uncertainty=(self._uncertainty + widest * (widest > _WIDE_GAP)) / float(sides.max()),
            stray_volume=float(self.integrals.tubes[meets].sum() / sides.prod()),
        )
        solid = block & solid_of(tree, facets)
        return Transformed(solid, affine(), Call("body"), doubts=self._doubts) if self._doubts else solid

    def _facets_in(self, cells: list[Node], box: Floats, fineness: float, is_local: bool) -> Polyhedron:
        """Only the faces that reach into `cells` are refined, and only within `box`."""
        facets, straying = self._coarse, self._partition.straying(self._coarse, cells, box)
        worst = float(facets.triangles["deviation"][straying].max(initial=0))
        # Small faces start far finer than they need, and a local query that asks again wants them finer still.
        tolerance = fineness * min(self.size, worst / COARSE if is_local else np.inf)
        if worst > tolerance * (1 + 1e-9):
            tolerances = np.full(len(self._body.faces), np.inf)
            tolerances[facets.triangles["face"][straying]] = tolerance
            terms = box[:, :, None] * self.axes
            around = (
                np.array([terms.min(axis=0).sum(axis=0), terms.max(axis=0).sum(axis=0)])
                if is_local
                else EVERYWHERE
            )
            facets = refined(self._shape[0], facets, tolerances, around, most_triangles())
            straying = self._partition.straying(facets, cells, box, np.isfinite(tolerances))
        return self._polyhedron(facets, straying, is_refinable=True)


def _areas(triangles: Floats) -> Floats:
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.asarray(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2)
