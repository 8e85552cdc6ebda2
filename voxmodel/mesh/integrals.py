"""Volume integrals of 1, x, y, z and their products in pairs."""

import numpy as np

from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec, add, dot, length

# An array of moments holds ∫1; then ∫x, ∫y, ∫z; then ∫xx, ∫yy, ∫zz; then ∫xy, ∫yz, ∫zx.
VOLUME, FIRST, SQUARE, PRODUCT, MOMENTS = 0, 1, 4, 7, 10
ROUNDINGS = 300  # No sum in `surface_integrals` is rounded more often than this.
_RUN = 256


@inlined
def add_point(moments: Floats, point: Vec, weight: float) -> None:
    moments[VOLUME] += weight
    for axis in range(3):
        moments[FIRST + axis] += weight * point[axis]
        moments[SQUARE + axis] += weight * point[axis] * point[axis]
        moments[PRODUCT + axis] += weight * point[axis] * point[(axis + 1) % 3]


@inlined
def add_tetrahedron(moments: Floats, a: Vec, b: Vec, c: Vec, volume: float) -> None:
    """The tetrahedron from the origin to a, b and c, whose signed volume is given."""
    total = add(a, add(b, c))
    moments[VOLUME] += volume
    quarter, twentieth = volume * 0.25, volume * 0.05
    for i in range(3):
        j = (i + 1) % 3
        moments[FIRST + i] += quarter * total[i]
        moments[SQUARE + i] += twentieth * (a[i] * a[i] + b[i] * b[i] + c[i] * c[i] + total[i] * total[i])
        moments[PRODUCT + i] += twentieth * (a[i] * a[j] + b[i] * b[j] + c[i] * c[j] + total[i] * total[j])


def surface_integrals(triangles: Floats) -> Floats:
    """The moments of the space inside closed `triangles` (n, 3, 3)."""
    runs = np.zeros((-(-len(triangles) // _RUN), MOMENTS))
    _integrate_runs(triangles, runs)
    # NumPy adds in pairs only along the contiguous axis.
    return np.asarray(np.ascontiguousarray(runs.T).sum(axis=1))


@kernel
def _integrate_runs(triangles: Floats, runs: Floats) -> None:
    for index in range(len(triangles)):
        a, b, c = corners(triangles, index)
        add_tetrahedron(runs[index // _RUN], a, b, c, dot(a, triangle_normal((a, b, c))) / 6)


@kernel
def surface_area(triangles: Floats) -> float:
    area = 0.0
    for index in range(len(triangles)):
        area += length(triangle_normal(corners(triangles, index))) / 2
    return area
