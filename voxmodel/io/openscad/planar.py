"""The 2D shapes, and the extrusions that make solids of them."""

import math

import numpy as np
import shapely

from voxmodel.io.openscad import program, rounding
from voxmodel.io.openscad.dialect import installed
from voxmodel.io.openscad.request import (
    FACETS,
    LEAST_ROUND_RADIUS,
    MOST_PRISM_SIDES,
    NOTHING,
    PLANE_GRID,
    Builder,
    Geometry,
    NeedsOpenscadError,
    Request,
    leaf,
)
from voxmodel.io.openscad.uncertainty import doubted, uncertain_profile, uncertain_solid, uncertainty_of
from voxmodel.mesh.mesh import vertex_numbers
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import memory_limit, require_memory
from voxmodel.solids.faceted import regular_polygon
from voxmodel.solids.faceted_sweeps import EQUAL_DIAGONALS, Splitter, faceted_extrusion, faceted_revolution
from voxmodel.solids.profiles.outlines import following, outlines
from voxmodel.solids.profiles.primitives import circle, even_odd, rectangle, region
from voxmodel.solids.profiles.profile import Profile, combined, ellipses_of
from voxmodel.solids.solid import Operation, Solid
from voxmodel.solids.sweeps.extrude import extrude
from voxmodel.solids.sweeps.revolve import revolve

_MOST_TWIST_PER_SLICE = 120
_BYTES_PER_CROSSING = 3000
_SCALED_GRID = 2e-5  # Of an outline's reach, for one that was snapped and then enlarged.
_ALIKE = 0.999
_AXIS_NOISE = 1e-12
_FROM_FILE = ("file", "layer", "origin", "timestamp")


def _square(request: Request) -> Geometry:
    sizes = request.arguments.sizes("size", 2)
    if not request.has_size(*sizes):
        return NOTHING
    profile = rectangle(sizes, request.arguments.flag("center"))
    return uncertain_profile(profile, math.hypot(*map(request.error, sizes)))


def _circle(request: Request) -> Geometry:
    radius = request.arguments.radius()
    if not request.has_size(radius):
        return NOTHING
    if sides := request.whole_sides(radius):
        request.budget.spend(4 * sides)  # What it takes to extrude it.
    profile = region([[radius * regular_polygon(sides)]]) if sides else circle(radius)
    return uncertain_profile(profile, request.error(radius))


def _polygon(request: Request) -> Geometry:
    rows, paths = request.arguments.rows("points"), request.arguments.rows("paths")
    if any(len(row) != 2 for row in rows):
        raise InputError("each of the points must be two numbers")
    points = np.array(rows).reshape(-1, 2)
    rings = [points]
    if paths:
        sizes = np.array([len(path) for path in paths])
        numbers = vertex_numbers(np.concatenate(paths), sizes, len(points))
        rings = np.split(points[numbers], sizes.cumsum()[:-1])
    _require_room_for_crossings(rings)
    error = rounding.error_of_points(points) if request.rounded else 0.0
    return uncertain_profile(even_odd(rings), math.sqrt(2) * error)


def _require_room_for_crossings(rings: list[Floats]) -> None:
    """Each becomes a corner, and n sides can cross n² / 2 times."""
    count = sum(map(len, rings))
    if count * count * _BYTES_PER_CROSSING < memory_limit():
        return
    if shapely.MultiLineString([[*ring, ring[0]] for ring in rings if len(ring) > 2]).is_simple:
        return
    ends = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings])
    tree, crossings = shapely.STRtree(shapely.linestrings(ends)), 0.0
    for side in tree.geometries:
        crossings += len(tree.query(side, "crosses")) / 2
        require_memory(
            crossings * _BYTES_PER_CROSSING, "an outline that crosses itself so often", "Untangle it"
        )


def _profile_and_corners(request: Request) -> tuple[Profile, Floats]:
    if request.arguments.get("file"):  # The old way to extrude a DXF file.
        raise NeedsOpenscadError
    profile = combined(Operation.UNION, *(request.only(Profile) or [region([])]))
    return profile, np.concatenate([np.empty((0, 2)), *(rings[0] for rings in outlines(profile))])


def _linear_extrude(request: Request) -> Solid:
    arguments = request.arguments
    if arguments.get("v") is None:
        return _upright_extrusion(request, arguments.number("height", 100.0))
    x, y, z = arguments.sizes("v", 3)
    if not request.has_size(z):
        return NOTHING
    length = math.hypot(x, y, z)  # `height` is measured along v, and the sections stay level.
    solid = _upright_extrusion(request, arguments.number("height", length) * z / length)
    if solid is NOTHING:
        return solid
    shear = np.array([[1, 0, x / z], [0, 1, y / z], [0, 0, 1]])
    return solid.transform(shear, precision=4 * request.precision(x, y, z))


def _upright_extrusion(request: Request, height: float) -> Solid:
    arguments = request.arguments
    profile, corners = _profile_and_corners(request)
    twist = arguments.number("twist", 0.0)
    top, center = np.maximum(arguments.sizes("scale", 2), 0), arguments.flag("center")
    if not len(corners) or not request.has_size(height):
        return NOTHING
    slices = max(int(arguments.number("slices", 0.0)), 0)
    per_turn = slices * 360 / abs(twist) if slices and twist else request.steps()[0]
    is_smooth = request.smooth and not (twist and 0 < per_turn < MOST_PRISM_SIDES + 1)
    reach, widening = np.linalg.norm(corners, axis=1).max(), max(1.0, *top)
    turned = request.error(*top) + widening * math.radians(request.error(twist))
    across = widening * uncertainty_of(profile) + reach * turned
    distances = across, across, request.error(arguments.number("height", 0.0))
    # OpenSCAD's twist is clockwise.
    if is_smooth or (not twist and top[0] == top[1]):
        return uncertain_solid(extrude(profile, height, -twist, top, center), distances)
    slices = slices or _slices(request, corners, height, twist, top)
    split = _splitter(request) if request.dialect.is_recent else None
    extra = (
        max(request.steps()[0], arguments.number("segments", 0.0), 360 / request.steps()[1]) if split else 0
    )
    request.budget.spend(2 * (len(corners) + extra * len(outlines(profile))) * slices)
    doubts = []
    warp = (math.radians(abs(twist)) + abs(top[0] - top[1])) / slices
    if not request.dialect.is_recent and _facets_hang_on_snapping(profile, warp):
        if program.is_installed() and not installed().is_recent:
            raise NeedsOpenscadError
        doubts = [
            f"{request.place}: its facets depend on how OpenSCAD rounds the outline, and were guessed. Install OpenSCAD"
        ]
        warn(doubts[0])
    solid = faceted_extrusion(profile, height, -twist, top, slices, split)
    return doubted(
        uncertain_solid(solid.translate((0, 0, -height / 2)) if center else solid, distances), doubts
    )


def _facets_hang_on_snapping(profile: Profile, warp: float) -> bool:
    """Whether moving corners to OpenSCAD's grid can change the triangles of sides that turn by `warp` radians.

    It drops a corner that is then nearly straight, and it splits a side that points at the axis by the last digits.
    """
    if ellipses_of(profile):  # With true circles, there are no facets of OpenSCAD's to follow.
        return False
    rings = [ring for rings in outlines(profile) for ring in rings]
    points = np.concatenate(rings) @ (1, 1j)
    after = following(rings)
    edges = points[after] - points
    band = 3 * PLANE_GRID + _SCALED_GRID * np.abs(points).max()
    is_oblique = np.minimum(np.abs(edges.real), np.abs(edges.imag)) > _AXIS_NOISE * np.abs(edges)
    is_straight = np.abs((edges.conj() * edges[after]).imag) < band * np.abs(edges + edges[after])
    # The diagonals of a side count as equal while the cross product of its ends is below `tie`.
    tie = EQUAL_DIAGONALS * (np.abs(edges) ** 2 + np.abs(points * warp) ** 2) / warp
    is_radial = np.abs(np.abs((points.conj() * edges).imag) - tie) < 2 * PLANE_GRID * np.abs(points)
    at_stake = np.abs(edges * edges[after])[is_straight & (is_oblique | is_oblique[after])].sum()
    at_stake += np.abs(edges**2)[is_radial & is_oblique].sum()
    # Anything less is no more than the snapping itself does to the area.
    return bool(warp * at_stake / 3 > PLANE_GRID * np.abs(edges).sum())


def _slices(request: Request, corners: Floats, height: float, twist: float, top: Floats) -> int:
    """$fn sets the number; or else $fa limits the turn of a slice, and $fs the way that a corner goes in it."""
    count, angle, length = request.steps()
    degrees = abs(twist)
    reach = float(np.linalg.norm(corners if twist else corners * (top - 1), axis=1).max())
    least = max(math.ceil(degrees / _MOST_TWIST_PER_SLICE), 1)
    if reach < LEAST_ROUND_RADIUS:
        return least
    diagonal = 1
    if top[0] != top[1] and (request.dialect.is_recent or not twist):
        shift = float(np.linalg.norm(corners * (top - 1), axis=1).max())
        diagonal = max(int(count) if count > 0 else math.ceil(math.hypot(shift, height) / length), 1)
    if not twist:
        return diagonal
    least = max(least, diagonal)
    scale = top[0] if top[0] == top[1] else 1.0
    if count > 0:
        return max(math.ceil(degrees / 360 * count if scale == 1 else degrees * count / 360), least)
    if (error := request.arguments.number("$fe", 0.0)) > 0 and scale == 1:
        return max(math.ceil(math.radians(degrees) / (2 * math.acos(max(1 - error / reach, 0)))), least)
    way = math.hypot(reach * _spiral_length(math.radians(degrees), scale), height)
    return max(min(math.ceil(degrees / angle), math.ceil(way / length)), least)


def _splitter(request: Request) -> Splitter | None:
    """Recent builds give each outline `segments` or $fn sides, or else as many as $fs asks for and $fa allows."""
    count, angle, length = request.steps()
    segments = request.arguments.number("segments", -1.0)
    if segments == 0:
        return None

    def split(lengths: Floats) -> Ints:
        if segments > 0 or count > 0:
            return _shared_out(lengths, int(segments if segments > 0 else max(count, 3)))
        most, pieces = math.ceil(360 / angle), np.ceil(lengths / length * (1 - 1e-14))
        return _shared_out(lengths, most) if pieces.sum() >= most else pieces.astype(np.int64)

    return split


def _shared_out(lengths: Floats, total: int) -> Ints:
    """The longest pieces are split first. Sides that are alike are split together or not at all."""
    pieces = np.ones(len(lengths), np.int64)
    while True:
        sizes = lengths / (pieces + 0.5)
        longest = sizes >= _ALIKE * sizes.max()
        if pieces.sum() + longest.sum() > total:
            return pieces
        pieces += longest


def _spiral_length(turn: float, scale: float) -> float:
    """Of the arc of Archimedes' spiral that ends at radius 1, and whose ends' radii are in the ratio `scale`."""
    if scale == 1:
        return turn
    end = turn * max(scale, 1) / abs(scale - 1)
    outer, inner = (angle * math.hypot(1, angle) + math.asinh(angle) for angle in (end, end - turn))
    return (outer - inner) / (2 * end)


def _rotate_extrude(request: Request) -> Solid:
    profile, corners = _profile_and_corners(request)
    degrees = request.arguments.number("angle", 360.0)
    degrees = degrees if -360 < degrees <= 360 else 360.0
    if not len(corners) or not degrees:
        return NOTHING
    low, high = corners[:, 0].min(), corners[:, 0].max()
    distance = uncertainty_of(profile)
    if min(-low, high) > distance + PLANE_GRID:  # OpenSCAD would snap such a point to the axis.
        raise InputError(
            f"the shape must lie on one side of the y axis, but its x runs from {low:g} to {high:g}"
        )
    start = written_start = request.arguments.number("start", 180.0 if degrees == 360 else 0.0)
    if -low > high:
        profile, start = profile.mirror((1, 0)), start + 180
    across = distance + max(high, -low) * math.radians(request.error(degrees) + request.error(written_start))
    distances = across, across, distance
    sides = request.sides(max(high, -low), degrees)
    if sides is None:
        return uncertain_solid(revolve(profile, degrees).rotate(start), distances)
    # OpenSCAD 2021.01 rounds down. The versions that write `start` round up.
    rounded = math.floor if request.arguments.get("start") is None else math.ceil
    steps = max(rounded(sides * abs(degrees) / 360), 1)
    if abs(degrees) >= 180 * steps:
        raise InputError(f"OpenSCAD would turn by {degrees:g} degrees in one flat step. Raise $fn.")
    request.budget.spend(2 * len(corners) * steps)
    return uncertain_solid(faceted_revolution(profile, degrees, steps).rotate(start), distances)


BUILDERS = {
    "square": leaf(_square, "size", "center"),
    "circle": leaf(_circle, "r", "d"),
    "polygon": leaf(_polygon, "points", "paths", "convexity"),
    "linear_extrude": Builder(
        _linear_extrude,
        ("height", "center", "convexity", "twist", "slices", "scale", "v", "segments", *_FROM_FILE, *FACETS),
    ),
    "rotate_extrude": Builder(
        _rotate_extrude, ("angle", "convexity", "start", "scale", *_FROM_FILE, *FACETS)
    ),
}
