"""A body of OpenCascade's as a polyhedron that knows how far it is from the true one."""

import contextlib
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepGProp import BRepGProp
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepTools import BRepTools
from OCP.GeomAbs import GeomAbs_Cone
from OCP.GProp import GProp_GProps
from OCP.IMeshTools import IMeshTools_MeshAlgoType_Delabella, IMeshTools_Parameters
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from voxmodel.io.step.deviations import with_deviations
from voxmodel.io.step.edges import Edges
from voxmodel.io.step.facets import Facets
from voxmodel.io.step.outlines import FirstTriangles, first_triangles, spanned
from voxmodel.io.step.shapes import within
from voxmodel.io.step.volumes import disagreement, integrated_volume
from voxmodel.mesh import Mesh
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError, VoxmodelWarning, warn
from voxmodel.runtime.limits import setting
from voxmodel.runtime.parallel.threads import thread_count
from voxmodel.solids.polyhedron import Polyhedron, from_mesh

# Of volume / area. The deviation widens the volume's bracket both ways, and must leave some of its 1e-3.
_DEFAULT_SHARE = 3e-4
_COARSEST = 0.008  # Millimetres, by default. A clash check can decide little near facets that stray further.
_AIM = 1.1  # Of the tolerance. OpenCascade keeps outlines within half of what it is asked for.
_REFINEMENTS = 12
_FINER = (0.2, 0.04)
_ROUGH = 1e-3  # Of the body's size.
_LARGE_FACE = 100_000  # Triangles. The usual mesher makes better ones, but takes minutes over so many.
_FINEST = 1e-7  # Millimetres. OpenCascade refuses to aim at less.
_ROUNDING = 1e-11  # The relative error of the numbers in a STEP file.
_MOST_LID = 0.05  # Of a surface's area. One with smaller holes is meant as a solid.


def tessellate(body: Any, tolerance: float | None, name: str) -> Polyhedron:
    volume, area = integrated_volume(body), _area(body)
    size = area**0.5
    wanted = tolerance or min(_DEFAULT_SHARE * max(volume / area, _ROUGH * size), _COARSEST)
    faces, edges, reached = _facets(body, wanted, size)
    mesh = _joined(faces)
    solid = with_deviations(
        from_mesh(mesh, precision=_ROUNDING, name=name), mesh, faces, edges, _ROUNDING * size
    )
    if tolerance and solid.deviation > tolerance:
        warn(f"{name}: its triangles are within {solid.deviation:.3g} mm of it, and not {tolerance:.3g} mm")
    if solid.doubts:
        return solid

    doubt = None
    if not all(face.is_whole for face in faces):
        doubt = f"{name}: the triangles of a face do not fill its outline"
    elif body.ShapeType() == TopAbs_SOLID:
        # Triangles that stray much further than was asked are no excuse: they may be the fault.
        mean = min(solid.deviation if solid.mean_deviation is None else solid.mean_deviation, 2 * reached)
        enclosed = float(Surface(solid.vertices, solid.faces).shell_volumes.sum())
        if miss := disagreement(body, volume, enclosed, mean * area, math.dist(*mesh.bounds)):
            doubt = f"{name}: the volumes within its faces and its triangles differ by {miss:.3g} mm³"
    if doubt is None:
        return solid
    warn(doubt)
    return replace(solid, doubts=(doubt,))


def as_sheet(body: Any) -> tuple[Mesh, float] | None:
    """Rough triangles and their deviation, if the faces of `body` are far from closing."""
    size = _area(body) ** 0.5
    faces, _, _ = _facets(body, _ROUGH * size, size)
    mesh = _joined(faces)
    with warnings.catch_warnings(action="ignore", category=VoxmodelWarning), contextlib.suppress(InputError):
        closed = from_mesh(mesh, precision=_ROUNDING)
        given, whole = (Surface(each.vertices, each.faces).areas.sum() for each in (mesh, closed))
        if not closed.doubts or whole < (1 + _MOST_LID) * given:
            return None
    return mesh, float(max(face.deviations.max() for face in faces))


def _area(body: Any) -> float:
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(body, properties)
    if not properties.Mass() > 0:
        raise InputError("its faces have no area")
    return float(properties.Mass())


def _joined(faces: list[Facets]) -> Mesh:
    starts = np.cumsum([0, *(len(face.points) for face in faces)])
    triangles = np.vstack([face.triangles + start for face, start in zip(faces, starts)])
    return Mesh(np.vstack([face.points for face in faces]), triangles)


def _facets(body: Any, tolerance: float, size: float) -> tuple[list[Facets], Edges, float]:
    """As near to `tolerance` as the limit on triangles allows, and how near that is.

    Their number grows at most as 1 / tolerance.
    """
    most = setting("VOXMODEL_STEP_TRIANGLES", 500_000)
    faces = [TopoDS.Face(face) for face in within(body, TopAbs_FACE)]
    if any(BRep_Tool.Surface_s(face) is None for face in faces):
        raise InputError(
            "it holds triangles in place of surfaces. Export it with exact geometry, or as a mesh"
        )
    rough = reached = max(tolerance, _ROUGH * size)
    counts = _mesh(body, faces, rough, rough, large=False)
    # OpenCascade fills a cone with rings of nodes, though its outline is enough.
    cones = [BRepAdaptor_Surface(face).GetType() == GeomAbs_Cone for face in faces]
    least_within = rough if 2 * counts[cones].sum() > counts.sum() else 0.0
    large = False
    while reached > tolerance:
        affordable = max(tolerance, reached * counts.sum() / most)
        if affordable > max(tolerance, reached / 2):
            break
        large = counts.max() * reached / affordable > _LARGE_FACE
        reached = affordable
        counts = _mesh(body, faces, reached, max(reached, least_within), large)
    edges, started = _started(faces, counts, reached)
    # Chords cross where a face is narrower than they stray, so finer ones may help.
    for share in _FINER:
        if all(first.is_whole for _, first in started) or counts.sum() > most / 2:
            break
        counts = _mesh(body, faces, share * reached, max(reached, least_within), large)
        again = _started(faces, counts, share * reached)
        if all(first.is_whole for _, first in again[1]):
            edges, started = again
    facets = [
        Facets(face, first if first.is_whole else spanned(face, edges) or first) for face, first in started
    ]
    unfinished = facets
    for _ in range(_REFINEMENTS):
        if sum(len(face.triangles) for face in facets) < most:
            unfinished = [face for face in unfinished if face.refine(reached)]
    return facets, edges, reached


def _started(
    faces: list[Any], counts: Ints, tolerance: float
) -> tuple[Edges, list[tuple[Any, FirstTriangles]]]:
    """Faces that got no triangles come last, to share the chains of their neighbours."""
    edges, order = Edges(tolerance), np.argsort(counts == 0, kind="stable")
    return edges, [(faces[index], first_triangles(faces[index], edges)) for index in order]


def _mesh(body: Any, faces: list[Any], on_edges: float, within_faces: float, large: bool) -> Ints:
    """Has OpenCascade attach triangles to the faces, and counts those of each."""
    options = IMeshTools_Parameters()
    options.Deflection = max(_AIM * on_edges, _FINEST)
    options.DeflectionInterior = max(_AIM * within_faces, _FINEST)
    if large:
        options.MeshAlgo = IMeshTools_MeshAlgoType_Delabella
    options.InParallel = thread_count() > 1
    # Its own refinement can put half a million triangles on a plain cylinder, and still miss its aim.
    options.ControlSurfaceDeflection = False
    BRepTools.Clean_s(body)
    BRepMesh_IncrementalMesh(body, options)
    attached = (BRep_Tool.Triangulation_s(face, TopLoc_Location()) for face in faces)
    return np.array([0 if each is None else each.NbTriangles() for each in attached])
