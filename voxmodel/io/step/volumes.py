"""A second opinion on a body's triangles: the volume that OpenCascade integrates over its true faces."""

from typing import Any

from OCP.BRep import BRep_Tool
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_FACE, TopAbs_VERTEX
from OCP.TopoDS import TopoDS

from voxmodel.io.step.shapes import within

_INTEGRATION_ERROR = 1e-7
_UNSURE = 1e-5  # Of the volume. The integral's own estimate of its error is not to be trusted further.
_MOST_EXCUSED = 0.01  # Of the volume, by gaps.


def integrated_volume(body: Any) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(body, properties, _INTEGRATION_ERROR)
    return abs(float(properties.Mass()))


def disagreement(body: Any, integral: float, enclosed: float, allowed: float, diagonal: float) -> float:
    """How far the volume `enclosed` by the triangles is from the `integral`, or 0 if that is explained.

    The triangles explain a difference of up to `allowed`.
    """
    allowed += _UNSURE * integral
    if abs(enclosed - integral) <= allowed:
        return 0.0
    allowed += min(_leak(body) * diagonal / 3, _MOST_EXCUSED * integral)
    if abs(enclosed - integral) <= allowed:
        return 0.0
    # This rule is much slower, but it keeps to the knots of splines, where the other can be off by percents.
    properties = GProp_GProps()
    BRepGProp.VolumePropertiesGK_s(body, properties, _UNSURE / 10, False, True)
    miss = min(abs(enclosed - integral), abs(enclosed - abs(properties.Mass())))
    return float(miss) if miss > allowed else 0.0


def _leak(body: Any) -> float:
    """The area that the integral may miss. It runs along outlines, so a gap in one loses a strip across the face."""
    area = 0.0
    for face in within(body, TopAbs_FACE):
        outline = GProp_GProps()
        BRepGProp.LinearProperties_s(face, outline)
        gaps = (BRep_Tool.Tolerance_s(TopoDS.Vertex(vertex)) for vertex in within(face, TopAbs_VERTEX))
        area += 2 * max(gaps, default=0.0) * outline.Mass()
    return area
