"""Where a picture is taken from, and the mapping between its samples and rays."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import Vec, along, dot, reach, sub

# Azimuth, counter-clockwise from the front (which is seen from −y), and elevation.
VIEWS = {
    "iso": (35.0, 28.0),
    "front": (0.0, 0.0),
    "right": (90.0, 0.0),
    "back": (180.0, 0.0),
    "left": (270.0, 0.0),
    "top": (0.0, 90.0),
    "bottom": (0.0, -90.0),
}
_DISTANCE = 4.0  # Of a perspective eye, in radii of what it frames.


class Lens(NamedTuple):
    """A camera as kernels see it. Sample (x, y) at depth t is at eye + t·forward + s·(x·across + y·down),
    where s is t in perspective and else 1. The `to_` vectors give s·x, s·y and t of a point from the eye.
    """

    eye: Vec
    across: Vec
    down: Vec
    forward: Vec
    to_x: Vec
    to_y: Vec
    to_depth: Vec
    perspective: bool


class Window(NamedTuple):
    """A rectangle of samples, without `right` and `bottom`."""

    left: int
    right: int
    top: int
    bottom: int


@dataclass(frozen=True)
class Camera:
    """`axes` has the picture's right, its up and the direction of view as rows.

    The middle of the picture shows `target`, which is at depth `distance`. There a pixel is `pixel` wide.
    """

    target: Floats
    axes: Floats
    distance: float
    pixel: float
    width: int
    height: int
    perspective: bool

    @classmethod
    def framing(
        cls,
        points: Floats,
        axes: Floats,
        size: tuple[int, int],
        perspective: bool,
        fill: float,
        clear: Floats,
    ) -> Self:
        """`points` take up `fill` of the picture. A parallel camera stands back from all the points `clear`."""
        seen = np.einsum("ij,nj->in", axes, points - points[0], order="C")
        middle = (seen.min(axis=1) + seen.max(axis=1)) / 2
        distance = _DISTANCE * float(np.linalg.norm(seen - middle[:, None], axis=0).max())
        for _ in range(3 if perspective else 1):  # Moving sideways changes a perspective a little.
            flat = seen[:2] - middle[:2, None]
            if perspective:
                flat *= distance / (distance + seen[2] - middle[2])
            middle[:2] += (flat.min(axis=1) + flat.max(axis=1)) / 2
        target, pixel = points[0] + middle @ axes, float((np.ptp(flat, axis=1) / size).max()) / fill
        if not perspective:
            distance += max(float(((target - clear) @ axes[2]).max()), 0)
        return cls(target, axes, distance, pixel or distance, *size, perspective)

    def rays(self) -> tuple[Floats, Floats]:
        """(origins, directions), each (height, width, 3). A pixel shows origin + depth × direction."""
        lens = self.lens()
        y, x = np.indices((self.height, self.width))[..., None]
        aside = x * np.array(lens.across) + y * np.array(lens.down)
        return lens.eye + aside * (not self.perspective), lens.forward + aside * self.perspective

    def doubled(self) -> Self:
        """Has a sample at the centre, the corners and the middle of each side of every pixel."""
        return replace(self, pixel=self.pixel / 2, width=2 * self.width + 1, height=2 * self.height + 1)

    def lens(self, placement: Floats | None = None) -> Lens:
        """In the coordinates that the 4 × 4 matrix `placement` takes to the world."""
        right, up, forward = self.axes
        step = self.pixel / self.distance if self.perspective else self.pixel
        corner = step * ((self.height - 1) * up - (self.width - 1) * right) / 2
        eye = self.target - self.distance * forward + corner * (not self.perspective)
        basis = np.array([step * right, -step * up, forward + corner * self.perspective])
        if placement is not None:
            back = np.linalg.inv(placement[:3, :3])
            eye, basis = back @ (eye - placement[:3, 3]), basis @ back.T
        vectors = map(as_vec, [eye, *basis, *np.linalg.inv(basis).T])
        return Lens._make([*vectors, self.perspective])


def as_vec(values: Floats) -> Vec:
    x, y, z = values.tolist()
    return x, y, z


def view_axes(view: str | ArrayLike) -> Floats:
    """A camera's axes for a named view, (azimuth, elevation) in degrees, or a direction towards the eye."""
    if isinstance(view, str) and view not in VIEWS:
        raise InputError(f"there is no view {view!r:.80}. Give two angles, or one of {', '.join(VIEWS)}.")
    angles = arrays.finite(VIEWS[view] if isinstance(view, str) else view, "view")
    if angles.shape == (3,):
        x, y, z = arrays.direction(angles, "view")
        angles = np.degrees([math.atan2(x, -y) if x or y else 0, math.asin(z)])
    if angles.shape != (2,):
        raise InputError(f"view must be a name, two angles or a direction, not {view!r:.80}")
    # Rounded, so that views along the axes are exactly so.
    (sin, rise), (cos, level) = np.sin(np.radians(angles)).round(15), np.cos(np.radians(angles)).round(15)
    return np.array([[cos, sin, 0], [-sin * rise, cos * rise, level], [-sin * level, cos * level, -rise]])


@inlined
def ray_of(lens: Lens, x: float, y: float) -> tuple[Vec, Vec]:
    if lens.perspective:
        return lens.eye, along(along(lens.forward, lens.across, x), lens.down, y)
    return along(along(lens.eye, lens.across, x), lens.down, y), lens.forward


@inlined
def point_at(lens: Lens, x: float, y: float, depth: float) -> Vec:
    origin, direction = ray_of(lens, x, y)
    return along(origin, direction, depth)


@inlined
def _samples_between(middle: float, radius: float, first: int, end: int) -> tuple[int, int]:
    radius += 1e-6
    return math.ceil(min(max(middle - radius, first), end)), math.floor(
        max(min(middle + radius, end - 1), -1)
    ) + 1


@inlined
def _reach_between(lens: Lens, to_axis: Vec, offset: Vec, half: Vec, first: int, end: int) -> float:
    """Negative if a box is wholly to one side of the wedge that these rows or columns see."""
    low, high = along(to_axis, lens.to_depth, 1.0 - first), along(to_axis, lens.to_depth, -1.0 * end)
    return min(reach(low, half) + dot(low, offset), reach(high, half) - dot(high, offset))


@inlined
def footprint(lens: Lens, centre: Vec, half: Vec, window: Window) -> tuple[Window, float]:
    """The samples of `window` that a box may cover, and its least depth."""
    offset = sub(centre, lens.eye)
    x, y, depth = dot(lens.to_x, offset), dot(lens.to_y, offset), dot(lens.to_depth, offset)
    nearest = depth - reach(lens.to_depth, half)
    if nearest <= 0 or (lens.perspective and nearest < depth / 2):  # Too near the eye to be projected.
        wide = _reach_between(lens, lens.to_x, offset, half, window.left, window.right)
        tall = _reach_between(lens, lens.to_y, offset, half, window.top, window.bottom)
        in_sight = depth > nearest / 2 and ((wide > 0 and tall > 0) or not lens.perspective)
        return window if in_sight else Window(0, 0, 0, 0), nearest
    wide, tall = reach(lens.to_x, half), reach(lens.to_y, half)
    if lens.perspective:
        x, y = x / depth, y / depth
        wide = reach(along(lens.to_x, lens.to_depth, -x), half) / nearest
        tall = reach(along(lens.to_y, lens.to_depth, -y), half) / nearest
    left, right = _samples_between(x, wide, window.left, window.right)
    top, bottom = _samples_between(y, tall, window.top, window.bottom)
    return Window(left, right, top, bottom), nearest


@inlined
def is_blank(window: Window) -> bool:
    return window.left >= window.right or window.top >= window.bottom


@inlined
def low_side_is_near(lens: Lens, axis: int, position: float) -> bool:
    """Whether rays cross the plane at `position` along `axis` from its low side."""
    return lens.eye[axis] < position if lens.perspective else lens.forward[axis] > 0
