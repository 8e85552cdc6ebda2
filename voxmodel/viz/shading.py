"""From canvases of surfaces to colours: light, edges, hatching and the veil.

Most pixels take the colour of their centre. Those on an edge are drawn again as 3 × 3 samples.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, along, dot, length, row, scaled, sub
from voxmodel.viz.camera import Camera, Lens, Window, point_at
from voxmodel.viz.canvas import ALPHA, GLASS, LEVELS, SOLID, UNWANTED, Canvas, bands, normal_at, want
from voxmodel.viz.shadows import LAMP, SKY

_CREASE = math.cos(math.radians(28))
_WHITE, _INK = (1.0, 1.0, 1.0), (0.008, 0.012, 0.024)
_BACKGROUND_TOP, _BACKGROUND_BOTTOM = (0.975, 0.98, 0.99), (0.87, 0.89, 0.925)
_FLOOR_SHADOW = (0.66, 0.69, 0.75)
_LAMP_COLOR, _SKY_COLOR = (1.0, 0.96, 0.9), (0.92, 0.96, 1.06)
_THICKEST_VEIL = 0.3  # Over an opaque part, which must stay easy to see.
_TENT = (0.25, 0.5, 0.25)


class Look(NamedTuple):
    """Colours are linear, and directions point towards the light."""

    lamp: Vec
    fill: Vec
    up: Vec
    near: float  # The depths between which the haze grows.
    far: float
    roughness: float
    cut_point: Vec
    cut_normal: Vec  # Zeros if nothing is cut away.
    hatch: float  # The distance between lines on a cut face, in pixels.
    lines_only: bool
    level_colors: Floats  # Empty unless cubes are coloured by level.


class Sheet(NamedTuple):
    """A canvas, and how it was seen."""

    canvas: Canvas
    lens: Lens
    sample: float  # The distance between samples.


def want_edges(camera: Camera, coarse: Sheet, fine: Sheet, look: Look) -> Bools:
    """Finds the pixels on edges, and asks for their samples in `fine`, which is for `camera.doubled()`."""
    edges = np.empty((camera.height, camera.width), bool)
    run_tiles(
        lambda band: _want_edges(band, coarse, fine.canvas, look, edges), bands(camera), "Finding edges"
    )
    return edges


def shade(camera: Camera, coarse: Sheet, fine: Sheet, edges: Bools, light: Array, look: Look) -> Array:
    image = np.empty((camera.height, camera.width, 3), np.uint8)
    run_tiles(lambda band: _shade(band, coarse, fine, edges, light, look, image), bands(camera), "Shading")
    return image


@inlined
def _mixed(a: Vec, b: Vec, share: float) -> Vec:
    return along(a, sub(b, a), share)


@inlined
def _times(a: Vec, b: Vec) -> Vec:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _edge_between(sheet: Sheet, look: Look, layer: int, x: int, y: int, i: int, j: int) -> float:
    """1 at a silhouette or between parts, less at a crease, and 0 on a smooth surface."""
    canvas, lens, sample = sheet
    depth, other = canvas.depth[layer, y, x], canvas.depth[layer, j, i]
    if other == UNWANTED or depth == other == math.inf:
        return 0.0
    if max(depth, other) == math.inf or canvas.part[layer, y, x] != canvas.part[layer, j, i]:
        return 1.0
    normal, beside = normal_at(canvas, layer, x, y), normal_at(canvas, layer, i, j)
    if abs(depth - other) > sample:
        # On a smooth surface, a short chord is square to the mean of the normals at its ends.
        chord = sub(point_at(lens, i, j, other), point_at(lens, x, y, depth))
        if abs(dot(add(normal, beside), chord)) > 2 * sample + 5 * look.roughness:
            return 1.0
    if len(canvas.cube):
        side = look.roughness * (1 << canvas.cube[layer, y, x] % LEVELS)
        differs = canvas.cube[layer, y, x] != canvas.cube[layer, j, i]
        return float(min(0.04 * side / sample, 0.6)) if differs else 0.0
    return 0.8 * (look.roughness == 0 and dot(normal, beside) < _CREASE)


@inlined
def _edge(sheet: Sheet, look: Look, layer: int, x: int, y: int) -> float:
    _, height, width = sheet.canvas.depth.shape
    strength = 0.0
    for i, j in (
        (max(x - 1, 0), y),
        (min(x + 1, width - 1), y),
        (x, max(y - 1, 0)),
        (x, min(y + 1, height - 1)),
    ):
        strength = max(strength, _edge_between(sheet, look, layer, x, y, i, j))
    return strength


@inlined
def _mark_unlike(sheet: Sheet, layer: int, y: int, other: int, shift: int, marks: Bools) -> None:
    """A quick test that most samples pass: the neighbour is blank too, or plainly goes on with the same surface."""
    canvas, start, end = sheet.canvas, max(-shift, 0), len(marks) - max(shift, 0)
    depths, parts, normals = (
        canvas.depth[layer, y, start:end],
        canvas.part[layer, y, start:end],
        canvas.normal[layer, y, start:end],
    )
    start, end, own = start + shift, end + shift, marks[start:end]
    beside, others, turned = (
        canvas.depth[layer, other, start:end],
        canvas.part[layer, other, start:end],
        canvas.normal[layer, other, start:end],
    )
    for x in range(np.uint64(len(own))):
        cosine = normals[x, 0] * turned[x, 0] + normals[x, 1] * turned[x, 1] + normals[x, 2] * turned[x, 2]
        is_smooth = (
            (abs(depths[x] - beside[x]) <= sheet.sample) & (parts[x] == others[x]) & (cosine > _CREASE + 1e-6)
        )
        own[x] |= not (is_smooth | (min(depths[x], beside[x]) == math.inf))


@inlined
def _veil_changes(veil: Array, x: int, y: int) -> bool:
    height, width, _ = veil.shape
    before, after = (
        veil[max(y - 1, 0), max(x - 1, 0), ALPHA],
        veil[min(y + 1, height - 1), min(x + 1, width - 1), ALPHA],
    )
    above, below = (
        veil[max(y - 1, 0), min(x + 1, width - 1), ALPHA],
        veil[min(y + 1, height - 1), max(x - 1, 0), ALPHA],
    )
    return bool(max(abs(before - after), abs(above - below)) > 0.03)


@kernel
def _want_edges(band: Window, coarse: Sheet, fine: Canvas, look: Look, edges: Bools) -> None:
    for y in range(band.top, band.bottom):
        edges[y].fill(len(fine.cube) > 0 or len(fine.veil) > 0)
        for other, shift in ((y, -1), (y, 1), (max(y - 1, 0), 0), (min(y + 1, len(edges) - 1), 0)):
            _mark_unlike(coarse, SOLID, y, other, shift, edges[y])
        for x in range(band.left, band.right):
            if not edges[y, x]:
                continue
            found = len(fine.veil) > 0 and _veil_changes(coarse.canvas.veil, x, y)
            for layer in range(len(fine.depth)):
                found |= _edge(coarse, look, layer, x, y) > 0
            edges[y, x] = found
            for sample in range(9 * found):
                want(fine, 2 * x + sample % 3, 2 * y + sample // 3)


@inlined
def _is_cut(look: Look, point: Vec, normal: Vec, sample: float) -> bool:
    on_plane = abs(dot(sub(point, look.cut_point), look.cut_normal)) < 0.01 * sample + look.roughness
    return on_plane and dot(normal, look.cut_normal) > (0.9999 if look.roughness == 0 else 0.5)


@inlined
def _lit(color: Vec, normal: Vec, to_eye: Vec, look: Look, lamp: float, sky: float) -> Vec:
    direct = 0.88 * max(dot(normal, look.lamp), 0.0) * (0.1 + 0.9 * lamp) * (0.55 + 0.45 * sky)
    ambient = (0.23 + 0.12 * dot(normal, look.up) + 0.19 * max(dot(normal, look.fill), 0.0)) * (
        0.1 + 0.9 * sky
    )
    light = along(scaled(_SKY_COLOR, ambient), _LAMP_COLOR, direct)
    halfway = add(look.lamp, to_eye)
    sheen = (max(dot(normal, halfway), 0.0) ** 2 / dot(halfway, halfway)) ** 8
    shine = (0.08 * sheen + 0.36 * sheen**7) * lamp + 0.14 * (1 - abs(dot(normal, to_eye))) ** 4 * sky
    return along(_times(color, light), _WHITE, shine)


@inlined
def _color(
    sheet: Sheet, look: Look, x: int, y: int, is_fine: bool, lamp: float, sky: float, paper: Vec
) -> Vec:
    canvas, lens, sample = sheet
    depth, densest, ink = canvas.depth[SOLID, y, x], 1.0, _edge(sheet, look, SOLID, x, y) if is_fine else 0.0
    if depth == math.inf:
        color, ink = (
            _mixed(paper, _times(paper, _FLOOR_SHADOW), 0.75 * (1 - lamp) + 1.6 * (1 - sky)),
            0.75 * ink,
        )
    else:
        part, normal, densest = canvas.part[SOLID, y, x], normal_at(canvas, SOLID, x, y), _THICKEST_VEIL
        color, point = row(canvas.colors, part), point_at(lens, x, y, depth)
        if len(look.level_colors):
            color = row(look.level_colors, min(canvas.cube[SOLID, y, x] % LEVELS, len(look.level_colors) - 1))
        is_cut = _is_cut(look, point, normal, sample)
        if is_cut and not len(canvas.cube):  # Cubes have lines enough.
            i, j = ((x - 1) / 2, (y - 1) / 2) if is_fine else (x + 0.0, y + 0.0)
            from_line = abs((i + j if part & 1 else i - j) % look.hatch - 2)
            color, ink = _mixed(color, _WHITE, 0.22), max(ink, 0.55 * (1 - from_line / 1.5))
        if look.lines_only:
            color = paper
        elif not is_cut:  # A cut face is bright whichever way it is turned.
            to_eye = sub(lens.eye, point) if lens.perspective else scaled(lens.forward, -1.0)
            color = _lit(color, normal, scaled(to_eye, 1 / length(to_eye)), look, lamp, sky)
            haze = min(max((depth - look.near) / (look.far - look.near), 0.0), 1.0)
            color = _mixed(color, paper, 0.1 * haze**3)
    color = _mixed(color, _INK, min(1.4 * ink, 1.0) if look.lines_only else 0.8 * ink)
    if len(canvas.veil):
        veil, alpha, tint = canvas.veil[y, x], canvas.veil[y, x, ALPHA] + 0.0, paper
        if alpha > 0 and not look.lines_only:
            tint = veil[0] / alpha, veil[1] / alpha, veil[2] / alpha
        color = _mixed(color, tint, alpha * densest)
        if is_fine and (depth == math.inf or canvas.depth[GLASS, y, x] < depth):
            color = _mixed(color, _INK, 0.55 * _edge(sheet, look, GLASS, x, y))
    return (
        math.sqrt(min(max(color[0], 0), 1)),
        math.sqrt(min(max(color[1], 0), 1)),
        math.sqrt(min(max(color[2], 0), 1)),
    )


@kernel
def _shade(
    band: Window, coarse: Sheet, fine: Sheet, edges: Bools, light: Array, look: Look, image: Array
) -> None:
    for y in range(band.top, band.bottom):
        paper = _WHITE if look.lines_only else _mixed(_BACKGROUND_TOP, _BACKGROUND_BOTTOM, y / len(image))
        for x in range(band.left, band.right):
            lamp, sky, color = light[y, x, LAMP] + 0.0, light[y, x, SKY] + 0.0, (0.0, 0.0, 0.0)
            if edges[y, x]:
                for j in range(3):
                    for i in range(3):
                        sample = _color(fine, look, 2 * x + i, 2 * y + j, True, lamp, sky, paper)
                        color = along(color, sample, _TENT[i] * _TENT[j])
            else:
                color = _color(coarse, look, x, y, False, lamp, sky, paper)
            for channel in range(3):
                image[y, x, channel] = int(255 * color[channel] + 0.5)
