"""How much light reaches each pixel: from the lamp, by a depth map seen from it, and from the sky.

Each pixel of a 4 × 4 square turns its few taps by another angle, and a blur over that square joins them.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined, kernel, lanes
from voxmodel.runtime.jit.lanes import Lanes
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, along, dot, length, scaled, sub
from voxmodel.viz.camera import Camera, Lens, Window, ray_of
from voxmodel.viz.canvas import bands

LAMP, SKY = range(2)

_TAPS = lanes.WIDTH
_SHUFFLED = np.array([0, 8, 2, 10, 12, 4, 14, 6, 3, 11, 1, 9, 15, 7, 13, 5])
_RANKS = 16 * np.arange(_TAPS) + _SHUFFLED[:, None] + 0.5
_ANGLES = 2.39996 * (np.arange(_TAPS) + 5 * _SHUFFLED[:, None])
_DISC = np.sqrt(_RANKS / _RANKS.size)[:, None] * np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_SKY_SPREADS = 0.25 + 0.75 * np.arange(_TAPS) / _TAPS
# As shares of the picture's size.
_SKY_REACH, _PENUMBRA, _FLOOR_PENUMBRA, _FADE = 0.07, 0.007, 0.05, 0.2


class Lighting(NamedTuple):
    lamp: Lens
    lamp_depth: Floats
    floor: float  # The height of a floor that shows only shadows; NaN if there is none.
    roughness: float  # How far a surface may stray from its tangent plane: the size of a voxel.
    pixel: float
    size: float  # Of the picture, in millimetres.


def light_reaching(camera: Camera, depth: Floats, normal: Array, lighting: Lighting) -> Array:
    """Shape (height, width, 2): the shares of LAMP and SKY."""
    lens, rough, smooth = camera.lens(), *np.empty((2, *depth.shape, 2), np.float32)
    run_tiles(lambda band: _gather(lens, band, depth, normal, lighting, rough), bands(camera), "Shadows")
    run_tiles(
        lambda band: _blur(lens, band, depth, normal, lighting, rough, smooth), bands(camera), "Shadows"
    )
    return np.asarray(smooth)


@inlined
def _normal(normals: Array, x: int, y: int) -> Vec:
    return float(normals[y, x, 0]), float(normals[y, x, 1]), float(normals[y, x, 2])


@inlined
def _depths_at(depth: Floats, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Infinite beyond the picture. Also gives the whole x and y."""
    (height, width), i, j = depth.shape, lanes.whole(x), lanes.whole(y)
    within = lanes.least(lanes.least(i + 1, width - i), lanes.least(j + 1, height - j))
    return (
        lanes.pick(0.0, within, lanes.gather(depth, lanes.pick(0.0, within, j * width + i, 0.0)), math.inf),
        i,
        j,
    )


@inlined
def _lamp_share(lighting: Lighting, point: Vec, normal: Vec, radius: float, taps: Floats) -> float:
    lamp = lighting.lamp
    texel, facing = length(lamp.across), -dot(normal, lamp.forward)
    if facing <= 0:
        return 0.0
    offset = sub(along(point, normal, 1.5 * texel + lighting.roughness), lamp.eye)
    x, y, depth = dot(offset, lamp.to_x) + 0.5, dot(offset, lamp.to_y) + 0.5, dot(offset, lamp.to_depth)
    # Each tap is compared with the tangent plane there, or a slope would shade itself.
    slope_x, slope_y = dot(normal, lamp.across) / facing, dot(normal, lamp.down) / facing
    dx, dy = radius / texel * lanes.load(taps[0]), radius / texel * lanes.load(taps[1])
    there = depth + lanes.least(slope_x * dx + slope_y * dy, 0.0)
    seen = _depths_at(
        lighting.lamp_depth, lanes.pick(x + dx, 0.0, -1.0, x + dx), lanes.pick(y + dy, 0.0, -1.0, y + dy)
    )[0]
    return lanes.total(lanes.pick(seen, there, 0.0, 1 / _TAPS))


@inlined
def _sky_share(
    lens: Lens, depth: Floats, lighting: Lighting, x: int, y: int, point: Vec, normal: Vec, taps: Floats
) -> float:
    """Nearby surfaces that rise above the tangent plane hide some of the sky."""
    reach = _SKY_REACH * lighting.size
    spread = reach / lighting.pixel * lanes.load(_SKY_SPREADS)
    seen, i, j = _depths_at(
        depth, x + 0.5 + spread * lanes.load(taps[0]), y + 0.5 + spread * lanes.load(taps[1])
    )
    if not lanes.any_less(seen, lanes.spread(math.inf)):
        return 1.0
    aside = along(scaled(lens.across, i), lens.down, j)
    offset = along(
        along(sub(lens.eye, point), lens.forward, seen),
        aside,
        seen if lens.perspective else lanes.spread(1.0),
    )
    rise, square = dot(offset, normal) - (lighting.roughness + 0.1 * lighting.pixel), dot(offset, offset)
    hidden = rise / lanes.root(square) * lanes.most(1 - square * (1 / (2 * reach) ** 2), 0.0)
    return max(
        1 - 1.7 / _TAPS * lanes.total(lanes.pick(seen, math.inf, lanes.pick(0.0, rise, hidden, 0.0), 0.0)),
        0.0,
    )


@kernel
def _gather(
    lens: Lens, band: Window, depth: Floats, normals: Array, lighting: Lighting, light: Array
) -> None:
    height, width = depth.shape
    for y in range(band.top, band.bottom):
        for x in range(band.left, band.right):
            origin, direction = ray_of(lens, x, y)
            distance, normal, penumbra = depth[y, x], _normal(normals, x, y), _PENUMBRA
            if distance == math.inf:
                distance = (lighting.floor - origin[2]) / direction[2]
                normal, penumbra = (0.0, 0.0, 1.0), _FLOOR_PENUMBRA
            lamp = sky = 1.0
            if 0 < distance < math.inf:
                point, taps = along(origin, direction, distance), _DISC[4 * (y & 3) + (x & 3)]
                lamp = _lamp_share(lighting, point, normal, penumbra * lighting.size, taps)
                sky = _sky_share(lens, depth, lighting, x, y, point, normal, taps)
            if depth[y, x] == math.inf:  # The floor's shadows fade out before the picture's edge.
                inset = min(min(x, width - 1 - x) / width, min(y, height - 1 - y) / height * 2, _FADE) / _FADE
                inset *= inset * (3 - 2 * inset)
                lamp, sky = 1 - inset * (1 - lamp), 1 - inset * (1 - sky)
            light[y, x, LAMP], light[y, x, SKY] = lamp, sky


@inlined
def _is_even(light: Array, column: int, x: int, y: int) -> bool:
    """Whether the part of a column that is blurred into row y has the light of (x, y)."""
    lamp, sky, is_even = light[y, x, LAMP], light[y, x, SKY], True
    for step in range(-2, 2):
        j = np.uint64(min(max(y + step, 0), len(light) - 1))
        is_even &= (light[j, np.uint64(column), LAMP] == lamp) & (light[j, np.uint64(column), SKY] == sky)
    return is_even


@kernel
def _blur(
    lens: Lens, band: Window, depth: Floats, normals: Array, lighting: Lighting, rough: Array, smooth: Array
) -> None:
    """Only over pixels of the same surface."""
    height, width = depth.shape
    for y in range(band.top, band.bottom):
        even = 0  # How many columns in a row have had one light all the way down.
        for x in range(band.left - 3, band.right):
            even = (
                even + 1
                if _is_even(rough, min(max(x + 1, 0), width - 1), min(max(x, 0), width - 1), y)
                else 0
            )
            if x < band.left:
                continue
            if even >= 4:
                smooth[y, x, LAMP], smooth[y, x, SKY] = rough[y, x, LAMP], rough[y, x, SKY]
                continue
            normal, own = _normal(normals, x, y), depth[y, x]
            step = (4 * lighting.pixel + 2 * lighting.roughness) / max(abs(dot(normal, lens.to_depth)), 0.15)
            lamp = sky = count = 0.0
            for j in range(np.uint64(max(y - 2, 0)), np.uint64(min(y + 2, height))):
                for i in range(np.uint64(max(x - 2, 0)), np.uint64(min(x + 2, width))):
                    if depth[j, i] == own or (
                        abs(depth[j, i] - own) < step and dot(normal, _normal(normals, i, j)) > 0.7
                    ):
                        lamp, sky, count = lamp + rough[j, i, LAMP], sky + rough[j, i, SKY], count + 1
            smooth[y, x, LAMP], smooth[y, x, SKY] = lamp / count, sky / count
