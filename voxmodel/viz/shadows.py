"""How much light reaches each pixel: from the lamp, by a depth map seen from it, and from the sky.

Each pixel of a 4 × 4 square turns its few taps by another angle, and a blur over that square joins them.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, along, dot, length, sub
from voxmodel.viz.camera import Camera, Lens, Window, point_at, ray_of
from voxmodel.viz.canvas import bands

LAMP, SKY = range(2)

_TAPS = 8
_SHUFFLED = np.array([0, 8, 2, 10, 12, 4, 14, 6, 3, 11, 1, 9, 15, 7, 13, 5])
_RANKS = 16 * np.arange(_TAPS) + _SHUFFLED[:, None] + 0.5
_ANGLES = 2.39996 * (np.arange(_TAPS) + 5 * _SHUFFLED[:, None])
_DISC = np.sqrt(_RANKS / _RANKS.size)[..., None] * np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=-1)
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
def _lamp_share(lighting: Lighting, point: Vec, normal: Vec, radius: float, taps: Floats) -> float:
    lamp, (height, width) = lighting.lamp, lighting.lamp_depth.shape
    texel, facing = length(lamp.across), -dot(normal, lamp.forward)
    if facing <= 0:
        return 0.0
    offset = sub(along(point, normal, 1.5 * texel + lighting.roughness), lamp.eye)
    x, y, depth = dot(offset, lamp.to_x) + 0.5, dot(offset, lamp.to_y) + 0.5, dot(offset, lamp.to_depth)
    # Each tap is compared with the tangent plane there, or a slope would shade itself.
    slope_x, slope_y = dot(normal, lamp.across) / facing, dot(normal, lamp.down) / facing
    radius, lit = radius / texel, 0
    for tap in range(_TAPS):
        dx, dy = radius * taps[tap, 0], radius * taps[tap, 1]
        if 0 <= x + dx < width and 0 <= y + dy < height:
            there = depth + min(slope_x * dx + slope_y * dy, 0.0)
            lit += lighting.lamp_depth[np.uint64(y + dy), np.uint64(x + dx)] >= there
        else:
            lit += 1
    return lit / _TAPS


@inlined
def _sky_share(
    lens: Lens, depth: Floats, lighting: Lighting, x: int, y: int, point: Vec, normal: Vec, taps: Floats
) -> float:
    """Nearby surfaces that rise above the tangent plane hide some of the sky."""
    reach, hidden = _SKY_REACH * lighting.size, 0.0
    for tap in range(_TAPS):
        spread = reach / lighting.pixel * (0.25 + 0.75 * tap / _TAPS)
        i, j = int(x + 0.5 + spread * taps[tap, 0]), int(y + 0.5 + spread * taps[tap, 1])
        if 0 <= i < depth.shape[1] and 0 <= j < depth.shape[0] and depth[j, i] < math.inf:
            offset = sub(point_at(lens, i, j, depth[j, i]), point)
            rise, square = (
                dot(offset, normal) - lighting.roughness - 0.1 * lighting.pixel,
                dot(offset, offset),
            )
            if rise > 0:
                hidden += rise / math.sqrt(square) * max(1 - square / (2 * reach) ** 2, 0.0)
    return max(1 - 1.7 * hidden / _TAPS, 0.0)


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


@kernel
def _blur(
    lens: Lens, band: Window, depth: Floats, normals: Array, lighting: Lighting, rough: Array, smooth: Array
) -> None:
    """Only over pixels of the same surface."""
    height, width = depth.shape
    for y in range(band.top, band.bottom):
        for x in range(band.left, band.right):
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
