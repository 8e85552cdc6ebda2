"""From a canvas of surfaces to colours: light, edges, hatching and the veil, then antialiasing."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, along, dot, length, row, scaled, sub
from voxmodel.viz.camera import Camera, Lens, Window, point_at
from voxmodel.viz.canvas import ALPHA, GLASS, LEVELS, SOLID, Canvas, bands, normal_at
from voxmodel.viz.shadows import LAMP, SKY

_CREASE = math.cos(math.radians(28))
_WHITE, _INK = (1.0, 1.0, 1.0), (0.012, 0.016, 0.024)
_BACKGROUND_TOP, _BACKGROUND_BOTTOM = (0.97, 0.975, 0.985), (0.85, 0.87, 0.905)
_LAMP_COLOR, _SKY_COLOR = (1.0, 0.96, 0.9), (0.9, 0.96, 1.08)
_THICKEST_VEIL = 0.3  # Over an opaque part, which must stay easy to see.


class Look(NamedTuple):
    """Colours are linear, and directions point towards the light."""

    lamp: Vec
    fill: Vec
    up: Vec
    near: float  # The depths between which the haze grows.
    far: float
    sample: float
    roughness: float
    cut_point: Vec
    cut_normal: Vec  # Zeros if nothing is cut away.
    hatch: float  # The distance between lines on a cut face, in samples.
    lines_only: bool
    level_colors: Floats  # Empty unless cubes are coloured by level.


def shade(camera: Camera, canvas: Canvas, light: Array, look: Look) -> Array:
    """The image, from a canvas that `camera.doubled()` has seen."""
    lens, image = camera.doubled().lens(), np.empty((camera.height, camera.width, 3), np.uint8)

    def shade_band(band: Window) -> None:
        _shade(lens, band, canvas, light, look, np.empty((3, 2 * camera.width + 1, 3)), image)

    run_tiles(shade_band, bands(camera), "Shading")
    return image


@inlined
def _mixed(a: Vec, b: Vec, share: float) -> Vec:
    return along(a, sub(b, a), share)


@inlined
def _times(a: Vec, b: Vec) -> Vec:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _edge_between(
    lens: Lens, canvas: Canvas, look: Look, layer: int, x: int, y: int, i: int, j: int
) -> float:
    """1 at a silhouette or between parts, less at a crease, and 0 on a smooth surface."""
    depth, other = canvas.depth[layer, y, x], canvas.depth[layer, j, i]
    if other == math.inf or canvas.part[layer, y, x] != canvas.part[layer, j, i]:
        return 1.0
    normal, beside = normal_at(canvas, layer, x, y), normal_at(canvas, layer, i, j)
    if abs(depth - other) > look.sample:
        # On a smooth surface, a short chord is square to the mean of the normals at its ends.
        chord = sub(point_at(lens, i, j, other), point_at(lens, x, y, depth))
        if abs(dot(add(normal, beside), chord)) > 3 * look.sample + 5 * look.roughness:
            return 1.0
    if len(canvas.cube):
        side = look.roughness * (1 << canvas.cube[layer, y, x] % LEVELS)
        differs = canvas.cube[layer, y, x] != canvas.cube[layer, j, i]
        return float(min(0.04 * side / look.sample, 0.55)) if differs else 0.0
    return 0.7 * (look.roughness == 0 and dot(normal, beside) < _CREASE)


@inlined
def _edge(lens: Lens, canvas: Canvas, look: Look, layer: int, x: int, y: int) -> float:
    _, height, width = canvas.depth.shape
    strength = 0.0
    for i, j in (
        (max(x - 1, 0), y),
        (min(x + 1, width - 1), y),
        (x, max(y - 1, 0)),
        (x, min(y + 1, height - 1)),
    ):
        strength = max(strength, _edge_between(lens, canvas, look, layer, x, y, i, j))
    return strength


@inlined
def _is_cut(look: Look, point: Vec, normal: Vec) -> bool:
    on_plane = abs(dot(sub(point, look.cut_point), look.cut_normal)) < 0.01 * look.sample + look.roughness
    return on_plane and dot(normal, look.cut_normal) > (0.9999 if look.roughness == 0 else 0.5)


@inlined
def _lit(color: Vec, normal: Vec, to_eye: Vec, look: Look, lamp: float, sky: float) -> Vec:
    direct = max(dot(normal, look.lamp), 0.0) * (0.15 + 0.85 * lamp)
    ambient = 0.27 + 0.12 * dot(normal, look.up) + 0.2 * max(dot(normal, look.fill), 0.0)
    light = along(
        scaled(_SKY_COLOR, ambient * (0.12 + 0.88 * sky)), _LAMP_COLOR, 0.8 * direct * (0.6 + 0.4 * sky)
    )
    halfway = add(look.lamp, to_eye)
    gloss = max(dot(normal, halfway), 0.0) ** 2 / dot(halfway, halfway)
    sheen = gloss**8
    shine = (0.07 * sheen + 0.3 * sheen**6) * lamp + 0.12 * (1 - abs(dot(normal, to_eye))) ** 4 * sky
    return along(_times(color, light), _WHITE, shine)


@subkernel
def _color(
    lens: Lens, canvas: Canvas, look: Look, x: int, y: int, lamp: float, sky: float, behind: Vec
) -> Vec:
    color, depth, densest = behind, canvas.depth[SOLID, y, x], 1.0
    if depth < math.inf:
        part, normal, densest = canvas.part[SOLID, y, x], normal_at(canvas, SOLID, x, y), _THICKEST_VEIL
        color = row(canvas.colors, part)
        if len(look.level_colors):
            color = row(look.level_colors, min(canvas.cube[SOLID, y, x] % LEVELS, len(look.level_colors) - 1))
        point, edge, hatched = point_at(lens, x, y, depth), _edge(lens, canvas, look, SOLID, x, y), 0.0
        if _is_cut(look, point, normal) and not len(canvas.cube):
            phase = (x + y if part & 1 else x - y) % look.hatch
            color, hatched = _mixed(color, _WHITE, 0.3), 0.45 * (phase < 2)
        if look.lines_only:
            color = _mixed(_WHITE, _INK, 1.0 if edge else 1.8 * hatched)
        else:
            to_eye = sub(lens.eye, point) if lens.perspective else scaled(lens.forward, -1.0)
            color = _lit(color, normal, scaled(to_eye, 1 / length(to_eye)), look, lamp, sky)
            haze = min(max((depth - look.near) / (look.far - look.near), 0.0), 1.0)
            color = _mixed(scaled(color, 1 - max(0.72 * edge, hatched)), behind, 0.12 * haze * haze)
    if len(canvas.veil) and canvas.veil[y, x, ALPHA] > 0:
        veil, alpha = canvas.veil[y, x], canvas.veil[y, x, ALPHA]
        tint = (
            _WHITE
            if look.lines_only
            else (veil[0] / alpha + 0.0, veil[1] / alpha + 0.0, veil[2] / alpha + 0.0)
        )
        color = _mixed(color, tint, alpha * densest)
        if canvas.depth[GLASS, y, x] < math.inf:
            color = _mixed(color, scaled(tint, 0.2), 0.6 * _edge(lens, canvas, look, GLASS, x, y))
    return color


@kernel
def _shade(
    lens: Lens, band: Window, canvas: Canvas, light: Array, look: Look, rows: Floats, image: Array
) -> None:
    """Each pixel is a tent-weighted mean of 3 × 3 samples. `rows` holds the last three rows of those."""
    height, width, _ = image.shape
    for y in range(2 * band.top, 2 * band.bottom + 1):
        paper, j = _mixed(_BACKGROUND_TOP, _BACKGROUND_BOTTOM, y / (2 * height)), min(y // 2, height - 1)
        samples = rows[y % 3]
        for x in range(2 * width + 1):
            i = min(x // 2, width - 1)
            lamp, sky = float(light[j, i, LAMP]), float(light[j, i, SKY])
            color = _WHITE if look.lines_only else paper
            if canvas.depth[SOLID, y, x] == math.inf:
                color = scaled(color, (0.68 + 0.32 * lamp) * (0.45 + 0.55 * sky))
            if canvas.depth[SOLID, y, x] < math.inf or len(canvas.veil):
                color = _color(lens, canvas, look, x, y, lamp, sky, color)
            for channel in range(3):
                samples[x, channel] = math.sqrt(min(max(color[channel], 0.0), 1.0))
        if y % 2 == 0 and y > 2 * band.top:
            above, middle = rows[(y - 2) % 3], rows[(y - 1) % 3]
            for i in range(width):
                for channel in range(3):
                    total = 0.0
                    for x, weight in ((2 * i, 0.2), (2 * i + 1, 0.6), (2 * i + 2, 0.2)):
                        total += weight * (
                            0.2 * (above[x, channel] + samples[x, channel]) + 0.6 * middle[x, channel]
                        )
                    image[y // 2 - 1, i, channel] = int(255 * total + 0.5)
