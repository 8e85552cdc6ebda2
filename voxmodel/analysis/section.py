"""A solid's cut by a plane: its outlines, its area with a bracket, and its moments."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike

from voxmodel.analysis.clash.digits import digits_within
from voxmodel.analysis.estimate import Estimate, between, exactly
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.integrate.sections import Cut, cut_of
from voxmodel.integrate.surface_errors import stray_facets
from voxmodel.query.extent import close_box, finite_box
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats, frozen
from voxmodel.runtime.errors import warn
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.digits import WORLD, relative_errors
from voxmodel.solids.layer import Layer
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.primitives import halfspace
from voxmodel.solids.refinable import COARSE, FINE
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import as_solid

_HAIR = 1e-10  # Of the size: the cut is taken this far to the side of the normal.
_CRACK = 100  # Hairs: rounding leaves cracks so wide between the pieces of a cut.
_PIECES = 4096  # Joined at a time.
_FIRST_DEVIATION, _FINEST_DEVIATION = 1e-5, 1e-8  # Of the size.


@dataclass(frozen=True, eq=False)
class Section:
    """Outlines are rows (u, v), for the points `origin + u·axes[0] + v·axes[1]`. `centroid` is a point in space.

    An outline runs anticlockwise around material, as seen from the side of the normal, and clockwise around a hole.
    `second_moments` is [[∫u², ∫uv], [∫uv, ∫v²]] about the centroid, in mm⁴. Only the area has a bracket.
    """

    area: Estimate[float]
    outlines: tuple[Floats, ...] = field(repr=False)
    centroid: Floats
    second_moments: Floats
    perimeter: float
    origin: Floats
    axes: Floats
    guaranteed: bool
    warnings: tuple[str, ...]

    @property
    def principal_moments(self) -> Floats:
        """Smallest first."""
        return np.asarray(np.linalg.eigvalsh(self.second_moments))


def section(solid: object, normal: ArrayLike = (0, 0, 1), offset: float = 0.0, rtol: float = 1e-4) -> Section:
    """The cut by the plane that is `offset` from the origin along `normal`.

    A face that lies in the plane counts if the material is on the side of the normal.
    """
    unit, rtol = arrays.direction(normal, "the normal"), arrays.positive(rtol, "rtol")
    origin, across = arrays.number(offset, "offset") * unit, np.cross((0, 0, 1), unit)
    across = across / np.linalg.norm(across) if across.any() else np.array([1.0, 0.0, 0.0])
    axes = np.array([across, np.cross(unit, across), unit]) + 0.0
    upright = without_sheets(as_solid(solid)).transform(affine(axes, -axes @ origin))
    placed = Instances(upright, as_triangles=True)
    area, outlines, size = exactly(0.0), list[Floats](), math.dist(*placed.neighbourhood())
    slab = Instances(
        upright & halfspace((0, 0, 1), size / 1000) & halfspace((0, 0, -1), size / 1000), as_triangles=True
    )
    if (box := finite_box(slab)) is not None:
        box = close_box(slab, box)
        size, fineness = math.dist(*box), COARSE / 10
        region = box + np.array([[-0.00313], [0.00471]]) * size
        region[:, 2] = np.array([1, 3]) * _HAIR * (size + np.abs(region).max())
        near, deviation = Cropper().near(upright, region + size / 100 * OUTWARD), _FIRST_DEVIATION * size
        placed_near = Instances(near, fineness)
        found, shift = _cut(placed_near, region, deviation, size)
        outlines, likely = _outlines(found, region, deviation)
        # The cut is a hair above the plane, where a face that only grazes the plane has moved far.
        length, hair = _length(outlines), region[1, 2]
        low, high, allowance = 0.0, math.inf, (_CRACK * length + 10 * size) * hair
        allowance += _grazed(placed_near, region, deviation, size)
        for attempt in range(3):
            error = allowance + 2 * length * shift + _under_facets(placed_near, region)
            low, high = max(low, found.lower - error), min(high, found.upper + error)
            area = between((low + high) / 2 if attempt else likely, low, high)
            is_limited = 2 * error > rtol * low and not placed_near.flat.refinable and error > area.width / 4
            if area.width <= rtol * low or high < 1e-7 * size**2 or is_limited or attempt == 2:
                break
            step = max(0.5 * rtol * low / area.width, 0.01)
            deviation, fineness = max(deviation * step, _FINEST_DEVIATION * size), max(fineness * step, FINE)
            placed_near = Instances(near, fineness)
            found, shift = _cut(placed_near, region, deviation, size, keeps_pieces=False)
    centre, moments = _moments(outlines)
    notes = list(placed.doubts)
    if not outlines:
        notes.append("the plane misses the solid")
    elif area.width > rtol * area.lower:
        notes.append(
            f"the area's bracket spans {area.width / area.upper:.2g} of it, where rtol is {rtol:g}: facets, "
            "digits or the budget allow no better"
        )
    for message in notes:
        warn(message)
    centroid, frame = frozen(origin + centre @ axes[:2]), (frozen(origin + 0.0), frozen(axes[:2]))
    return Section(
        area, tuple(outlines), centroid, moments, _length(outlines), *frame, not placed.doubts, tuple(notes)
    )


def _cut(
    placed: Instances, region: Floats, deviation: float, size: float, keeps_pieces: bool = True
) -> tuple[Cut, float]:
    """With how far its surfaces may be from the true ones."""
    model = lower(placed, region + size / 1000 * OUTWARD)
    shift = float(model.written.moved.max(initial=0))
    shift += digits_within(placed, region)
    leaves = zip(placed.flat.leaves, placed.flat.norms)
    shift += max((leaf.deviation * norm for leaf, norm in leaves if isinstance(leaf, Layer)), default=0)
    return cut_of(model, region, deviation, keeps_pieces), shift


def _grazed(placed: Instances, region: Floats, deviation: float, size: float) -> float:
    """The area that changes if digits move surfaces across the plane, as they may a face that nearly lies in it."""
    flat = placed.flat
    if not len(flat.steps):
        return 0.0
    steps = np.unique(flat.last_steps)
    boxes = np.broadcast_to(region, (len(steps), 2, 3))
    lift = float(relative_errors(flat.steps, steps, np.full(len(steps), WORLD), boxes)[:, 2].max())
    if lift <= region[0, 2]:
        return 0.0
    shapes = []
    for height in (-2 * lift - 2 * region[1, 2], 2 * lift):
        found, _ = _cut(placed, region + (0, 0, height), deviation, size)
        outlines, _ = _outlines(found, region, deviation)
        shapes.append(shapely.build_area(shapely.GeometryCollection(list(map(shapely.LinearRing, outlines)))))
    return float(shapely.symmetric_difference(*shapely.make_valid(shapes)).area)


def _outlines(found: Cut, region: Floats, deviation: float) -> tuple[list[Floats], float]:
    """With the area of the pieces."""
    if not len(found.pieces):
        return [], 0.0
    numbers, crack = np.unique(found.pieces, return_inverse=True)[1], _CRACK * region[1, 2]
    # A line through the corners has the same hull as they have, and is far quicker to make.
    lines = np.asarray(shapely.linestrings(found.corners.repeat(2, axis=0), indices=numbers.repeat(2)))

    def joined(slab: Array) -> tuple[shapely.Geometry, float]:
        pieces = shapely.convex_hull(slab)
        areas = shapely.area(pieces)
        return shapely.union_all(shapely.buffer(pieces[areas > 0], crack, join_style="mitre")), areas.sum()

    parts, areas = zip(*run_tiles(joined, arrays.slabs(lines, _PIECES), "Joining the outlines"))
    whole = shapely.union_all(parts)
    step = crack if found.upper == found.lower else max(deviation, crack)
    shape = shapely.orient_polygons(shapely.simplify(whole.buffer(-crack, join_style="mitre"), step))
    rings = shapely.get_rings(shapely.get_parts(shape))
    # Midplanes leave specks where they step from one cell to the next.
    rings = rings[shapely.area(shapely.polygons(rings)) > 4 * step**2]
    return [frozen(shapely.get_coordinates(ring)[:-1]) for ring in rings], float(sum(areas))


def _length(outlines: list[Floats]) -> float:
    return sum(float(np.linalg.norm(np.roll(each, 1, axis=0) - each, axis=1).sum()) for each in outlines)


def _under_facets(placed: Instances, region: Floats) -> float:
    """The area of the plane that is within the deviation of a triangle."""
    total = 0.0
    for leaf, matrix, norm in zip(placed.flat.leaves, placed.flat.matrices, placed.flat.norms.tolist()):
        if isinstance(leaf, Polyhedron) and leaf.deviation:
            triangles, reach, _ = stray_facets(leaf, matrix, norm, region + norm * leaf.deviation * OUTWARD)
            is_near = (triangles[..., 2].min(axis=1) <= reach) & (triangles[..., 2].max(axis=1) >= -reach)
            starts, reach = triangles[is_near], reach[is_near, None]
            sides = np.roll(starts, -1, axis=1) - starts
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.stack([(level * reach - starts[..., 2]) / sides[..., 2] for level in (-1, 1)])
            shares = np.concatenate([shares, np.where(np.abs(starts[..., 2]) <= reach, 0.0, np.nan)[None]])
            kind, owner, side = np.nonzero((shares >= 0) & (shares <= 1))
            points = (starts[owner, side] + shares[kind, owner, side, None] * sides[owner, side])[
                owner.argsort(kind="stable")
            ]
            present, numbers = np.unique(np.sort(owner), return_inverse=True)
            strips = (
                shapely.convex_hull(shapely.multipoints(points[:, :2], indices=numbers))
                if len(points)
                else []
            )
            total += shapely.union_all(shapely.buffer(strips, 1.1 * reach[present, 0], quad_segs=2)).area
    return total


def _moments(outlines: list[Floats]) -> tuple[Floats, Floats]:
    """The centroid, and the second moments about it."""
    if not outlines:
        return np.full(2, np.nan), np.zeros((2, 2))
    guess = outlines[0].mean(axis=0)
    a, b = (
        np.concatenate(outlines) - guess,
        np.concatenate([np.roll(each, -1, axis=0) for each in outlines]) - guess,
    )
    areas = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    centre = areas @ (a + b) / 3 / areas.sum()
    second = sum(np.einsum("n,ni,nj->ij", areas, each, each) for each in (a, b, a + b)) / 12
    return guess + centre, frozen(second - areas.sum() * np.outer(centre, centre))
