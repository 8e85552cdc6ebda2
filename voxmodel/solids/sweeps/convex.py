"""The convex hull of points."""

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats


def hull_ring(points: Floats) -> Floats | None:
    """The corners of the hull of `points` (n, 2), counter-clockwise. None if it has no area."""
    import shapely

    hull = shapely.orient_polygons(shapely.convex_hull(shapely.multipoints(points))) if len(points) else None
    return shapely.get_coordinates(hull)[:-1] if hull is not None and hull.area > 0 else None


def hull_mesh(points: Floats) -> Mesh | None:
    """The surface of the hull of `points` (n, 3). None if it has no volume."""
    from scipy.spatial import ConvexHull, QhullError

    from voxmodel.mesh.surface import Surface, turned

    if len(points) < 4 or not np.ptp(points, axis=0).all():
        return None
    unit = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    if np.linalg.svd(unit, compute_uv=False)[-1] < 1e-13 * len(points) ** 0.5:
        return None
    try:
        simplices = ConvexHull(unit, qhull_options="Qt").simplices
    except QhullError:
        # Joggling always succeeds, and only chooses the faces: the corners stay where they are.
        simplices = ConvexHull(unit, qhull_options="QJ").simplices
    used, faces = np.unique(simplices, return_inverse=True)
    # Qhull lists corners in any order, and the normal of a sliver cannot tell which is right.
    faces = turned(faces, Surface(unit[used], faces).patches[1])
    return Mesh(points[used], faces if np.linalg.det(unit[used][faces]).sum() > 0 else faces[:, ::-1])
