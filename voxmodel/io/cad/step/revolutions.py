"""Spheres that are written as a whole circle turned about a diameter, as the round corners of a sweep are.

Each half of the circle makes the whole sphere, one facing out and one in. OpenCascade keeps a half without
asking which a face is on. If it is the wrong one, the face becomes all the rest of the sphere, facing the other
way. The solid is still valid, but a ball is missing from it.
"""

from typing import Any

import numpy as np
from OCP.StepGeom import (
    StepGeom_Circle,
    StepGeom_Ellipse,
    StepGeom_Pcurve,
    StepGeom_SurfaceOfRevolution,
    StepGeom_TrimmedCurve,
    StepGeom_TrimmingPreference,
    StepGeom_TrimmingSelect,
)

from voxmodel.io.cad.containers import Trims
from voxmodel.io.cad.step.entities import Entities, coordinates, ratios

_CONFUSION = 1e-6


def keep_both_halves(entities: Entities) -> bool:
    """Leaves the choice to the curves that the file draws on such surfaces. False if one of them has none."""
    doubled = list(filter(_covers_itself, entities.of(StepGeom_SurfaceOfRevolution)))
    drawn_on = {curve.BasisSurface() for curve in entities.of(StepGeom_Pcurve)} if doubled else set()
    for surface in drawn_on.intersection(doubled):
        surface.SetSweptCurve(_once_around(surface.SweptCurve()))
    return drawn_on.issuperset(doubled)


def _covers_itself(surface: Any) -> bool:
    conic, axis = surface.SweptCurve(), surface.AxisPosition()
    if not isinstance(conic, StepGeom_Circle | StepGeom_Ellipse) or axis is None:
        return False
    plane = conic.Position().Axis2Placement3d()
    if plane is None or plane.Location() is None or axis.Location() is None:
        return False
    vectors = (
        ratios(axis.Axis()),
        ratios(plane.Axis()),
        coordinates(plane.Location()),
        coordinates(axis.Location()),
    )
    if any(len(vector) != 3 for vector in vectors):
        return False
    along, normal, centre, origin = vectors
    aside = max(np.linalg.norm(np.cross(centre - origin, along)), abs(along @ normal))
    return bool(aside < _CONFUSION * np.linalg.norm(along))


def _once_around(conic: Any) -> Any:
    """A trimmed curve is left as it is. Equal ends mean a full turn, whatever the unit of angle."""
    start, ends, trimmed = (
        StepGeom_TrimmingSelect(),
        Trims(1, 1),
        StepGeom_TrimmedCurve(),
    )
    start.SetParameterValue(0.0)
    ends.SetValue(1, start)
    trimmed.Init(conic.Name(), conic, ends, ends, True, StepGeom_TrimmingPreference.StepGeom_tpParameter)
    return trimmed
