"""The functions that make profiles."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.profiles.outlines import outlines_in, signed_area
from voxmodel.solids.profiles.profile import Disc, Outline, Profile, Region, one_or_two
from voxmodel.solids.solid import Call

_UNIT_SQUARE = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])


def circle(radius: float) -> Profile:
    """A true circle about the origin."""
    radius = arrays.positive(radius, "radius")
    return Disc(radius, Call("circle", radius))


def rectangle(size: ArrayLike, center: bool = False) -> Profile:
    """A rectangle with one or two side lengths, and its low corner (or its centre) at the origin."""
    sides = one_or_two(size, "size")
    if sides.min() <= 0:
        raise InputError(f"size must be positive, not {size!r:.80}")
    corners = (_UNIT_SQUARE - (0.5 if center else 0.0)) * sides
    return Region([[corners]], Call("rectangle", sides, center=bool(center)))


def polygon(points: ArrayLike, holes: Iterable[ArrayLike] = ()) -> Profile:
    """The inside of the corners `points` (n, 2), less the inside of each of `holes`.

    Corners may run either way round. An outline may touch itself, but not cross itself.
    """
    if not isinstance(holes, Iterable):
        raise InputError(f"holes must be a list of outlines, not {holes!r:.80}")
    removed = [enclosed(hole, f"hole {index}") for index, hole in enumerate(holes)]
    inside = enclosed(points, "the polygon")
    return region(outlines_in(inside - shapely.union_all(removed) if removed else inside))


def region(outlines: list[Outline]) -> Profile:
    """The profile that `outlines` bound. They are taken as they are."""
    corners = sum(len(ring) for rings in outlines for ring in rings)
    return Region(outlines, Call("polygon", f"<{corners:,} points>"))


def even_odd(rings: Iterable[Floats]) -> Profile:
    """The points inside an odd number of the loops of `rings` (n, 2), which may cross in any way."""
    inside = shapely.Polygon()
    for ring in rings:
        if len(ring) >= 3:
            inside ^= _odd_faces(shapely.Polygon(ring))
    return region(outlines_in(inside))


def _odd_faces(loop: shapely.Polygon) -> shapely.Geometry:
    """`make_valid` would count a stretch that the loop runs along twice as one edge."""
    if loop.is_valid:
        return loop
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(loop.exterior))))
    shapely.prepare(loop)  # Its test of a point counts crossings.
    is_odd = shapely.intersects_xy(loop, shapely.get_coordinates(shapely.point_on_surface(faces)))
    return shapely.union_all([shapely.Polygon(), *faces[is_odd]])


def enclosed(points: ArrayLike, name: str) -> shapely.Geometry:
    """The inside of a user's outline, which is checked."""
    ring = arrays.finite(points, name)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
        raise InputError(f"{name} must be at least three points (x, y), not an array of shape {ring.shape}")
    given = shapely.Polygon(ring)
    if given.is_valid:
        return given
    inside = shapely.make_valid(given, method="structure", keep_collapsed=False)
    if not inside.area:
        raise InputError(f"{name} has no area: its points lie on one line")
    if not np.isclose(inside.area, abs(signed_area(ring)), rtol=1e-12, atol=0):
        place = shapely.is_valid_reason(given).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise InputError(f"{name} crosses itself at ({place})")
    return inside
