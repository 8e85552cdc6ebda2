"""A boundary representation as flat arrays. Curves and surfaces have the parameters that ISO 10303-42 gives them."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats

NONE = -1

LINE, ELLIPSE, HYPERBOLA, PARABOLA, SPLINE_CURVE = range(5)
PLANE, CYLINDER, CONE, SPHERE, TORUS, SPLINE_SURFACE, REVOLVED, EXTRUDED = range(8)

# A rational B-spline surface. A curve is one with degree 0 in v.
SPLINE = np.dtype(
    [
        ("degree", "i8", 2),
        ("count", "i8", 2),  # Of control points.
        ("knots", "i8", 2),  # Where each list starts in `numbers`.
        ("is_periodic", "u1", 2),
        ("poles", "i8"),  # Where its rows (wx, wy, wz, w) start, with v running fastest.
    ],
    align=True,
)
# With frame (o, a, b), a line is o + t·a, an ellipse o + cos t·a + sin t·b, and a parabola o + t²·a + t·b.
CURVE = np.dtype([("kind", "i8"), ("frame", "f8", (3, 3)), ("spline", "i8")], align=True)
SURFACE = np.dtype(
    [
        ("kind", "i8"),
        ("frame", "f8", (4, 3)),  # Its origin, and the x, y and z axes.
        ("radius", "f8"),  # From the axis, at v = 0. For a torus the major radius, and for a sphere 0.
        ("minor", "f8"),  # The radius of a meridian, or a cone's half angle.
        ("basis", "i8"),  # Its spline, or the curve that is swept.
    ],
    align=True,
)
FACE = np.dtype(
    [
        ("sense", "f8"),  # 1 if Su × Sv points out of the solid, and otherwise −1.
        ("first", "i8"),  # Of its coedges.
        ("end", "i8"),
        ("box", "f8", (2, 2)),  # About the least and the greatest (u, v).
        ("is_analytic", "?"),  # Whether a primitive has its surface.
    ],
    align=True,
)
# An edge with no curve is a point, such as the pole of a sphere.
EDGE = np.dtype([("curve", "i8"), ("ends", "f8", 2), ("vertices", "i8", 2)], align=True)
# One use of an edge by a face. Loops have the face on their left in (u, v).
COEDGE = np.dtype(
    [
        ("face", "i8"),
        ("edge", "i8"),
        ("pcurve", "i8"),  # The edge in the face's parameters, which runs between `ends` as the edge does.
        ("ends", "f8", 2),
        ("is_reversed", "?"),
        ("next", "i8"),
        ("twin", "i8"),  # The use that runs the other way, or NONE.
    ],
    align=True,
)


class Body(NamedTuple):
    """Face i lies on surface i."""

    vertices: Floats
    edges: Array
    coedges: Array
    faces: Array
    surfaces: Array
    curves: Array
    splines: Array
    numbers: Floats

    @property
    def is_closed(self) -> bool:
        has_length = self.edges["curve"][self.coedges["edge"]] != NONE
        return bool((self.coedges["twin"][has_length] != NONE).all())

    def turned_inside_out(self) -> "Body":
        faces = self.faces.copy()
        faces["sense"] *= -1
        return self._replace(faces=faces)
