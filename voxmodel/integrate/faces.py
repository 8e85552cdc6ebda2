"""A lone CAD solid, whose integrals come from its faces and need no cells."""

import numpy as np

from voxmodel.brep.integrals import integrate_faces
from voxmodel.integrate.totals import Integrals, mapped
from voxmodel.mesh.integrals import VOLUME
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.polyhedron import placed_vertices
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.solid import Transformed, product_of

_FINEST = 1e-14
_STEP_ROUNDING = 16 * EPS


def integrate_cad(solid: CadSolid, steps: list[Transformed], rtol: float) -> tuple[Integrals, str | None]:
    """Under transforms, outermost first. Also gives the reason if it misses `rtol`."""
    own = solid.model.integrals
    left_open = float(own.tubes.sum()) + solid.fitting_error * own.area
    if own.errors[VOLUME] > max(rtol * own.moments[VOLUME] / 4, left_open / 4):
        own = integrate_faces(solid.body, _FINEST)
    matrix = product_of(steps)
    linear = matrix[:3, :3]
    moments, errors = (
        mapped(own.moments, linear),
        mapped(own.errors, np.abs(linear), abs(np.linalg.det(linear))),
    )
    origin, reach = matrix[:3] @ (*own.origin, 1), own.radius * np.linalg.norm(linear, axis=1)
    error = float(errors[VOLUME])
    found = Integrals(
        origin, reach, moments, errors, 0 * moments, error, error, own.area * _stretching(solid, matrix)
    )

    swelling = drift = 0.0
    far = float(np.linalg.norm(own.origin)) + own.radius
    for step in reversed(steps):
        turn, precision = step.matrix[:3, :3], abs(step.precision) + _STEP_ROUNDING
        far, stretch = (
            far * float(np.linalg.norm(turn)) + float(np.linalg.norm(step.matrix[:3, 3])),
            np.linalg.norm(turn, 2),
        )
        swelling += precision * float(np.abs(turn * np.linalg.inv(turn).T).sum())
        drift = drift * float(stretch) + precision * far
    gaps = left_open * abs(float(np.linalg.det(linear)))
    found = found.widened(gaps + np.expm1(swelling) * moments[VOLUME]).displaced(drift)
    if found.width <= rtol * found.least_volume:
        return found, None
    if gaps > found.width / 8:
        gap, point = solid.model.widest_gap()
        x, y, z = matrix[:3] @ (*point, 1)
        return found, f"its faces leave gaps, such as one of {gap:.2g} mm near ({x:.6g}, {y:.6g}, {z:.6g})"
    return found, "rounding, in its file or in the sums, allows no better"


def _stretching(solid: CadSolid, matrix: Floats) -> float:
    """Of its area, which has no bracket."""
    sizes = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    if sizes[0] - sizes[2] < 1e-9 * sizes[0]:
        return float(sizes[1] ** 2)
    mesh = solid.triangles(COARSE).mesh
    before, after = (
        Surface(each, mesh.faces).areas.sum() for each in (mesh.vertices, placed_vertices(mesh, matrix))
    )
    return float(after / before)
