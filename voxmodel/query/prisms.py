"""What lies straight before or behind a facet."""

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.query.boundary import MOST_CORNERS
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    highest,
    length,
    lowest,
    row,
    scaled,
    store_row,
    sub,
    vec,
)

_HALF = 3 * MOST_CORNERS  # Each cut adds one corner at most.
SCRATCH_ROWS = 2 * _HALF


@inlined
def prism_box(facet: Record, lowest_height: float, greatest_height: float, margin: float) -> tuple[Vec, Vec]:
    normal, margins = vec(facet.normal), (margin, margin, margin)
    low, high = scaled(normal, lowest_height), scaled(normal, greatest_height)
    return sub(add(vec(facet.low), lowest(low, high)), margins), add(
        add(vec(facet.high), highest(low, high)), margins
    )


@inlined
def copied(facet: Record, corners: Floats, scratch: Floats) -> tuple[int, int]:
    for index in range(facet.end - facet.first):
        store_row(scratch, index, row(corners, facet.first + index))
    return 0, facet.end - facet.first


@inlined
def behind(scratch: Floats, first: int, end: int, normal: Vec, point: Vec) -> tuple[int, int]:
    """The part of a polygon in `scratch` that is behind the plane through a point."""
    target = _HALF - first
    return target, clip_polygon(scratch, first, end, normal, -dot(normal, point), target)


@subkernel
def within_prism(
    facet: Record, corners: Floats, scratch: Floats, first: int, end: int, margin: float
) -> tuple[int, int]:
    """The part of a polygon in `scratch` that is within `margin` of the prism on a facet."""
    normal, last = vec(facet.normal), row(corners, facet.end - 1)
    for index in range(facet.first, facet.end):
        corner = row(corners, index)
        outward = cross(sub(corner, last), normal)
        # Rounding turns an edge that is far shorter than the facet.
        if length(outward) > 1e-6 * facet.width and end - first >= 3:
            unit = scaled(outward, 1 / length(outward))
            first, end = behind(scratch, first, end, unit, along(corner, unit, margin))
        last = corner
    return first, end
