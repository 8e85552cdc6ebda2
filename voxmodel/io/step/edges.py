"""The edges of a body as chains of chords, which the faces on both sides share."""

from typing import Any, NamedTuple

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeNumbers
from OCP.GCPnts import GCPnts_TangentialDeflection
from OCP.TopExp import TopExp

from voxmodel.io.step.distances import from_chords
from voxmodel.runtime.arrays import Floats

_WIDEST_TURN = 0.5  # Radians, along one chord.


class Chain(NamedTuple):
    points: Floats
    parameters: Floats  # On the edge's curve.


class Edges:
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._numbers, self._chains = ShapeNumbers(), list[Chain]()
        self._chords = [(np.empty((0, 3, 3)), np.empty(0))]

    def adopt(self, edge: Any, triangulation: Any, location: Any, points: Floats) -> list[int]:
        """Keeps the chain that OpenCascade gave `edge` among a face's `points`, and returns their numbers."""
        polygon = BRep_Tool.PolygonOnTriangulation_s(edge, triangulation, location)
        if polygon is None:
            return []
        numbers = range(1, polygon.NbNodes() + 1)
        nodes = [polygon.Node(number) - 1 for number in numbers]
        if not self._numbers.Contains(edge):
            self._add(edge, Chain(points[nodes], np.array([polygon.Parameter(number) for number in numbers])))
        return nodes

    def chain(self, edge: Any) -> Chain:
        """One is made if none was adopted."""
        if not self._numbers.Contains(edge):
            self._add(edge, self._sampled(edge))
        return self._chains[int(self._numbers.FindIndex(edge)) - 1]

    def chords(self) -> tuple[Floats, Floats]:
        """Each as a sliver with a point of its curve, shape (n, 3, 3), and how far it strays from the curve."""
        slivers, strays = zip(*self._chords)
        return np.vstack(slivers), np.hstack(strays)

    def _add(self, edge: Any, chain: Chain) -> None:
        self._numbers.Add(edge)
        self._chains.append(chain)
        if not BRep_Tool.Degenerated_s(edge):
            self._chords.append(from_chords(BRepAdaptor_Curve(edge), *chain))

    def _sampled(self, edge: Any) -> Chain:
        ends = [
            BRep_Tool.Pnt_s(vertex(edge)).Coord() for vertex in (TopExp.FirstVertex_s, TopExp.LastVertex_s)
        ]
        curve = BRepAdaptor_Curve(edge)
        if BRep_Tool.Degenerated_s(edge):
            return Chain(np.array(ends), np.array([curve.FirstParameter(), curve.LastParameter()]))
        stops = GCPnts_TangentialDeflection(curve, _WIDEST_TURN, self._tolerance / 2)
        numbers = range(1, stops.NbPoints() + 1)
        points = np.array([stops.Value(number).Coord() for number in numbers])
        points[[0, -1]] = ends
        return Chain(points, np.array([stops.Parameter(number) for number in numbers]))
