"""A body of OpenCascade's as a polyhedron that knows how far it is from the true one."""

from dataclasses import replace
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepGProp import BRepGProp
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepTools import BRepTools
from OCP.collections import Map_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeSet
from OCP.GeomAbs import GeomAbs_Cone
from OCP.GProp import GProp_GProps
from OCP.IMeshTools import IMeshTools_MeshAlgoType_Delabella, IMeshTools_Parameters
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from voxmodel.io.step.deviations import with_deviations
from voxmodel.io.step.facets import Facets
from voxmodel.io.step.shapes import within
from voxmodel.mesh import Mesh
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import setting
from voxmodel.runtime.threads import thread_count
from voxmodel.solids.polyhedron import Polyhedron, from_mesh

# Of volume / area. The deviation widens the volume's bracket both ways, and must leave some of its 1e-3.
_DEFAULT_SHARE = 3e-4
_COARSEST = 0.008  # Millimetres, by default. A clash check can decide little near facets that stray further.
_AIM = 1.1  # Of the tolerance. OpenCascade keeps outlines within half of what it is asked for.
_REFINEMENTS = 12
_ROUGH = 1e-3  # Of the body's size.
_LARGE_FACE = 100_000  # Triangles. The usual mesher makes better ones, but takes minutes over so many.
_FINEST = 1e-7  # Millimetres. OpenCascade refuses to aim at less.
_ROUNDING = 1e-11  # The relative error of the numbers in a STEP file.
_INTEGRATION_ERROR = 1e-7


def tessellate(body: Any, tolerance: float | None, name: str) -> Polyhedron:
    volume, area = GProp_GProps(), GProp_GProps()
    BRepGProp.VolumeProperties_s(body, volume, _INTEGRATION_ERROR)
    BRepGProp.SurfaceProperties_s(body, area)
    if not area.Mass() > 0:
        raise InputError("its faces have no area")
    size = area.Mass() ** 0.5
    wanted = tolerance or min(
        _DEFAULT_SHARE * max(abs(volume.Mass()) / area.Mass(), _ROUGH * size), _COARSEST
    )
    faces = _facets(body, wanted, size)
    starts = np.cumsum([0, *(len(face.points) for face in faces)])
    triangles = np.vstack([face.triangles + start for face, start in zip(faces, starts)])
    mesh = Mesh(np.vstack([face.points for face in faces]), triangles)
    solid = with_deviations(from_mesh(mesh, precision=_ROUNDING, name=name), mesh, faces, _ROUNDING * size)
    if tolerance and solid.deviation > tolerance:
        warn(f"{name}: its triangles are within {solid.deviation:.2g} mm of it, and not {tolerance:.2g} mm")
    mean = solid.deviation if solid.mean_deviation is None else solid.mean_deviation

    # A face that was tessellated wrongly can still lie on its surface, so the volume is checked as well.
    miss = abs(Surface(solid.vertices, solid.faces).shell_volumes.sum() - abs(volume.Mass()))
    allowed = mean * area.Mass() + 10 * _INTEGRATION_ERROR * abs(volume.Mass())
    if body.ShapeType() == TopAbs_SOLID and not solid.doubts and miss > allowed:
        doubt = f"{name}: the volumes within its faces and its triangles differ by {miss:.3g} mm³"
        warn(doubt)
        return replace(solid, doubts=(doubt,))
    return solid


def _facets(body: Any, tolerance: float, size: float) -> list[Facets]:
    """As near to `tolerance` as the limit on triangles allows. Their number grows at most as 1 / tolerance."""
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
    while reached > tolerance:
        affordable = max(tolerance, reached * counts.sum() / most)
        if affordable > max(tolerance, reached / 2):
            break
        large = counts.max() * reached / affordable > _LARGE_FACE
        reached = affordable
        counts = _mesh(body, faces, reached, max(reached, least_within), large)
    seen = ShapeSet()
    facets = [Facets(face, seen) for face in faces]
    unfinished = facets
    for _ in range(_REFINEMENTS):
        if sum(len(face.triangles) for face in facets) < most:
            unfinished = [face for face in unfinished if face.refine(reached)]
    return facets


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
