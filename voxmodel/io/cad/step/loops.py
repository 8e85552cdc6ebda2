"""Loops that run the wrong way on a sphere or a torus.

On a plane a loop encloses one region however it runs, so OpenCascade can mend it. On a closed surface it then
encloses the other side, and OpenCascade turns the rest of the solid to suit.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from OCP.StepGeom import StepGeom_SphericalSurface, StepGeom_SurfaceOfRevolution, StepGeom_ToroidalSurface
from OCP.StepShape import StepShape_EdgeLoop, StepShape_FaceSurface

_CLOSED = (StepGeom_SphericalSurface, StepGeom_ToroidalSurface, StepGeom_SurfaceOfRevolution)


def has_ambiguous_loop(shell: Any) -> bool:
    """Whether a face on a closed surface runs along all of a loop in the same direction as its neighbours."""
    faces = map(shell.CfsFacesValue, range(1, shell.NbCfsFaces() + 1))
    faces_on = [(face, face.FaceGeometry()) for face in faces if isinstance(face, StepShape_FaceSurface)]
    if not any(isinstance(surface, _CLOSED) for _, surface in faces_on):
        return False
    loops = [(loop, surface) for face, surface in faces_on for loop in _loops(face)]
    uses = Counter(use for loop, _ in loops for use in loop)
    return any(isinstance(surface, _CLOSED) and _runs_backwards(loop, uses) for loop, surface in loops)


def _runs_backwards(loop: list[tuple[Any, bool]], uses: Counter[tuple[Any, bool]]) -> bool:
    if not loop or any((edge, not sense) in loop for edge, sense in loop):
        return False  # A seam lies within its face, and so shows the side.
    return all(uses[edge, sense] > 1 and not uses[edge, not sense] for edge, sense in loop)


def _loops(face: Any) -> Iterator[list[tuple[Any, bool]]]:
    """The edges of each, with whether the face runs along them forwards."""
    for bound in filter(None, map(face.BoundsValue, range(1, face.NbBounds() + 1))):
        if isinstance(loop := bound.Bound(), StepShape_EdgeLoop):
            edges = filter(None, map(loop.EdgeListValue, range(1, loop.NbEdgeList() + 1)))
            yield [(edge.EdgeElement(), edge.Orientation() == bound.Orientation()) for edge in edges]
