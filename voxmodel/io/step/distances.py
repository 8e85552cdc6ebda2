"""How far points and chords are from OpenCascade's true surfaces and curves."""

from typing import Any

import numpy as np
from OCP import GeomAbs
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.gp import gp_Pnt, gp_Pnt2d
from OCP.ShapeAnalysis import ShapeAnalysis_Surface

from voxmodel.mesh.surface import lengths
from voxmodel.runtime.arrays import Floats

_CONFUSION = 1e-7  # OpenCascade takes points this close as one.


def thirds(starts: Floats, ends: Floats) -> Floats:
    """The points a third of the way along each segment, and then those two thirds along."""
    return np.concatenate([(2 * starts + ends) / 3, (starts + 2 * ends) / 3])


class TrueSurface:
    """The surface of a face. A node is a row (x, y, z, u, v): a point, and parameters of one near it."""

    def __init__(self, face: Any) -> None:
        self._adaptor = BRepAdaptor_Surface(face)
        self._projector = ShapeAnalysis_Surface(BRep_Tool.Surface_s(face))

    def nodes_at(self, parameters: Floats) -> Floats:
        return np.array([(*self._adaptor.Value(u, v).Coord(), u, v) for u, v in parameters.tolist()])

    def distances(self, nodes: Floats) -> Floats:
        signed = _distances_by_formula(self._adaptor, nodes[:, :3])
        return np.array([self._searched(*node) for node in nodes.tolist()]) if signed is None else abs(signed)

    def _searched(self, x: float, y: float, z: float, u: float, v: float) -> float:
        """A search that fails ends at some other point of the surface, so this can only be too large."""
        point = gp_Pnt(x, y, z)
        nearest = self._projector.NextValueOfUV(gp_Pnt2d(u, v), point, _CONFUSION)
        return float(
            min(self._projector.Value(nearest).Distance(point), self._adaptor.Value(u, v).Distance(point))
        )


def _distances_by_formula(surface: Any, points: Floats) -> Floats | None:
    def around_axis(shape: Any) -> tuple[Floats, Floats]:
        offsets = points - shape.Position().Location().Coord()
        axis = np.array(shape.Position().Direction().Coord())
        return lengths(np.cross(offsets, axis)), offsets @ axis

    match surface.GetType():
        case GeomAbs.GeomAbs_Plane:
            return around_axis(surface.Plane())[1]
        case GeomAbs.GeomAbs_Cylinder:
            return around_axis(surface.Cylinder())[0] - float(surface.Cylinder().Radius())
        case GeomAbs.GeomAbs_Sphere:
            return np.asarray(np.hypot(*around_axis(surface.Sphere())) - surface.Sphere().Radius())
        case GeomAbs.GeomAbs_Cone:
            cone = surface.Cone()
            (radii, heights), angle = around_axis(cone), cone.SemiAngle()
            return np.asarray((radii - np.abs(cone.RefRadius() + heights * np.tan(angle))) * np.cos(angle))
        case GeomAbs.GeomAbs_Torus if surface.Torus().MajorRadius() >= surface.Torus().MinorRadius():
            torus = surface.Torus()
            radii, heights = around_axis(torus)
            return np.asarray(np.hypot(radii - torus.MajorRadius(), heights) - torus.MinorRadius())
    return None


def from_chords(curve: Any, corners: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """The chords of a curve, each as a sliver with a point of the curve, and how far they stray.

    Where faces meet at a sharp angle, a chord can be near both and yet far from their edge.
    """
    on_curve = np.array([curve.Value(at).Coord() for at in thirds(parameters[:-1], parameters[1:]).tolist()])
    starts, chords = np.tile(corners[:-1], (2, 1)), np.tile(np.diff(corners, axis=0), (2, 1))
    offsets = on_curve - starts
    shares = (offsets * chords).sum(axis=1) / np.maximum((chords * chords).sum(axis=1), _CONFUSION**2)
    strays = lengths(offsets - chords * shares.clip(0, 1)[:, None]).reshape(2, -1).max(axis=0)
    return np.stack([corners[:-1], on_curve[: len(strays)], corners[1:]], axis=1), strays
