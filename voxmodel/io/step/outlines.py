"""The first triangles of a face, which must fill its outline.

Triangles that lie on the right surface and end at the right edges cover the face once. OpenCascade's do not
always: on a cone it can mix up the two sides of the seam, and then gives wrong triangles or none.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve2d
from OCP.BRepTools import BRepTools_WireExplorer
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FORWARD, TopAbs_REVERSED, TopAbs_WIRE
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from voxmodel.io.step.edges import Edges
from voxmodel.io.step.shapes import matrix_of, within
from voxmodel.mesh.surface import Surface, turned
from voxmodel.runtime.arrays import Floats, Ints

_BOUNDING = (TopAbs_FORWARD, TopAbs_REVERSED)  # Other edges lie within a face or beside it.


class FirstTriangles(NamedTuple):
    nodes: Floats  # Rows (x, y, z, u, v).
    triangles: Ints
    is_whole: bool  # Whether they fill the outline.
    can_split: bool = True  # Whether the parameters halfway between two nodes are of a point between them.


def first_triangles(face: Any, edges: Edges) -> FirstTriangles:
    """Those that OpenCascade attached to the face, unless they are wrong and better ones can be made."""
    attached = _attached(face, edges)
    return attached if attached.is_whole else _filled(face, edges) or attached


def _attached(face: Any, edges: Edges) -> FirstTriangles:
    location = TopLoc_Location()
    meshed = BRep_Tool.Triangulation_s(face, location)
    if meshed is None:
        return FirstTriangles(np.empty((0, 5)), np.empty((0, 3), np.int64), False)
    numbers, matrix = range(1, meshed.NbNodes() + 1), matrix_of(location)
    nodes = np.array([meshed.Node(node).Coord() + meshed.UVNode(node).Coord() for node in numbers])
    nodes[:, :3] = nodes[:, :3] @ matrix[:3, :3].T + matrix[:3, 3]
    triangles = np.array([meshed.Triangle(index + 1).Get() for index in range(meshed.NbTriangles())]) - 1
    outline = (TopoDS.Edge(edge) for edge in within(face, TopAbs_EDGE) if edge.Orientation() in _BOUNDING)
    chains = [edges.adopt(edge, meshed, location, nodes[:, :3]) for edge in outline]
    return FirstTriangles(nodes, triangles, _fills(Surface(nodes, triangles), chains))


def _fills(triangles: Surface, chains: list[list[int]]) -> bool:
    """Whether the open sides of `triangles` are the chords of `chains` of nodes, but for those of no length."""

    points, sides = triangles.vertices[:, :3], triangles.open_sides
    outline = zip(triangles.starts[sides].tolist(), triangles.ends[sides].tolist())
    chords = (pair for chain in chains for pair in pairwise(chain))
    unmatched = {(min(pair), max(pair)) for pair in outline} ^ {(min(pair), max(pair)) for pair in chords}
    return all((points[a] == points[b]).all() for a, b in unmatched)


def spanned(face: Any, edges: Edges) -> FirstTriangles | None:
    """For an outline that is tangled in the face's parameters: triangles across it, as seen along its normal."""
    rings = _rings(face, edges)
    if not rings:
        return None
    centred = [ring[:, :3] - rings[0][0, :3] for ring in rings]
    normal = sum(np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0) for ring in centred)
    axes = np.linalg.svd(np.atleast_2d(normal))[2][1:]
    axes[0] *= np.sign(np.cross(*axes) @ normal)
    triangles = _constrained_delaunay([ring @ axes.T for ring in centred])
    return None if triangles is None else FirstTriangles(np.vstack(rings), triangles, True, can_split=False)


def _filled(face: Any, edges: Edges) -> FirstTriangles | None:
    rings = _rings(face, edges)
    triangles = _constrained_delaunay([ring[:, 3:] for ring in rings]) if rings else None
    return None if triangles is None else FirstTriangles(np.vstack(rings), triangles, True)


def _rings(face: Any, edges: Edges) -> list[Floats]:
    """The nodes of each wire, with the face on their left. There are none if a wire encloses nothing."""
    forward = TopoDS.Face(face.Oriented(TopAbs_FORWARD))
    rings = []
    for wire in within(forward, TopAbs_WIRE):
        ring, explorer = [], BRepTools_WireExplorer(TopoDS.Wire(wire), forward)
        while explorer.More():
            edge = explorer.Current()
            curve = BRepAdaptor_Curve2d(edge, forward)
            stops = [(*point, *curve.Value(at).Coord()) for point, at in zip(*edges.chain(edge))]
            ring += stops[:0:-1] if edge.Orientation() == TopAbs_REVERSED else stops[:-1]
            explorer.Next()
        rings.append(np.array(ring))
    return rings if all(len(ring) >= 3 for ring in rings) else []


def _constrained_delaunay(rings: list[Floats]) -> Ints | None:
    """Counter-clockwise triangles within rings of points in a plane. None if those cross."""
    outer, *holes = sorted(map(shapely.Polygon, rings), key=lambda each: -each.area)
    region = shapely.Polygon(outer.exterior, [hole.exterior for hole in holes])
    if not region.is_valid:
        return None
    numbers = {(u, v): number for number, (u, v) in enumerate(np.vstack(rings).tolist())}
    try:
        found = shapely.constrained_delaunay_triangles(region)
    except shapely.errors.GEOSException:
        return None
    corners = shapely.get_coordinates(found).reshape(-1, 4, 2)[:, :3]
    triangles = np.array([numbers[u, v] for u, v in corners.reshape(-1, 2).tolist()]).reshape(-1, 3)
    return turned(triangles, np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0)
