"""Whether triangles fill the outline of their face, and others that do.

Triangles that lie on the right surface and end at the right edges cover the face once. OpenCascade's do not
always: on a cone it can mix up the two sides of the seam.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve2d
from OCP.BRepTools import BRepTools_WireExplorer
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FORWARD, TopAbs_REVERSED, TopAbs_WIRE
from OCP.TopoDS import TopoDS

from voxmodel.io.step.shapes import within
from voxmodel.mesh.surface import Surface, turned
from voxmodel.runtime.arrays import Floats, Ints

_BOUNDING = (TopAbs_FORWARD, TopAbs_REVERSED)  # Other edges lie within a face or beside it.


def nodes_along(edge: Any, triangulation: Any, location: Any) -> tuple[list[int], list[float]]:
    """The numbers of an edge's nodes, and their parameters on its curve."""
    polygon = BRep_Tool.PolygonOnTriangulation_s(edge, triangulation, location)
    if polygon is None:
        return [], []
    numbers = range(1, polygon.NbNodes() + 1)
    return [polygon.Node(number) - 1 for number in numbers], [polygon.Parameter(number) for number in numbers]


def fills(triangles: Surface, face: Any, triangulation: Any, location: Any) -> bool:
    """Whether the open sides of `triangles` are the chords of the face's edges, but for those of no length."""

    def proper(pairs: Any) -> set[frozenset[int]]:
        return {frozenset((a, b)) for a, b in pairs if points[a] != points[b]}

    ends = triangles.starts[triangles.open_sides].tolist(), triangles.ends[triangles.open_sides].tolist()
    edges = (edge for edge in within(face, TopAbs_EDGE) if edge.Orientation() in _BOUNDING)
    chords = [
        pair
        for edge in edges
        for pair in pairwise(nodes_along(TopoDS.Edge(edge), triangulation, location)[0])
    ]
    points = triangles.vertices[:, :3].tolist()
    return proper(zip(*ends)) == proper(chords)


def filled(face: Any, triangulation: Any, location: Any, points: Floats) -> tuple[Floats, Ints] | None:
    """Nodes (x, y, z, u, v), and their constrained Delaunay triangles. None if the outline crosses itself."""
    forward = TopoDS.Face(face.Oriented(TopAbs_FORWARD))
    rings = []
    for wire in within(forward, TopAbs_WIRE):
        ring, explorer = [], BRepTools_WireExplorer(TopoDS.Wire(wire), forward)
        while explorer.More():
            edge = explorer.Current()
            curve = BRepAdaptor_Curve2d(edge, forward)
            stops = [
                (*points[node], *curve.Value(at).Coord())
                for node, at in zip(*nodes_along(edge, triangulation, location))
            ]
            ring += stops[:0:-1] if edge.Orientation() == TopAbs_REVERSED else stops[:-1]
            explorer.Next()
        if len(ring) < 3:
            return None
        rings.append(np.array(ring))
    outer, *holes = sorted((shapely.Polygon(ring[:, 3:]) for ring in rings), key=lambda each: -each.area)
    region = shapely.Polygon(outer.exterior, [hole.exterior for hole in holes])
    if not region.is_valid:
        return None
    nodes = np.vstack(rings)
    numbers = {(u, v): number for number, (u, v) in enumerate(nodes[:, 3:].tolist())}
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(region)).reshape(-1, 4, 2)[:, :3]
    triangles = np.array([numbers[u, v] for u, v in corners.reshape(-1, 2).tolist()]).reshape(-1, 3)
    return nodes, turned(triangles, np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0)
