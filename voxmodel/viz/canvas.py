"""What both renderers draw on: the nearest surface at each sample, and a veil of see-through ones."""

import itertools
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.parallel.threads import thread_count
from voxmodel.runtime.vectors import Vec, dot
from voxmodel.viz.camera import Camera, Window, as_vec

SOLID, GLASS = range(2)  # The layers: the nearest opaque surface, and the nearest see-through one.
NO_PART = -1
ALPHA = 3
UNWANTED = 0.0  # The depth of a sample that is not to be drawn.
LEVELS = 32
_BANDS_PER_THREAD = 4


class Canvas(NamedTuple):
    depth: Floats  # Shape (layers, height, width). Infinite where there is nothing.
    normal: Array
    part: Array
    cube: (
        Array  # Empty unless cubes are shown: their level, plus LEVELS times a number that tells them apart.
    )
    veil: Array  # Empty unless parts are see-through: their colour times alpha, and alpha.
    colors: Floats  # For each part: linear red, green and blue, and opacity.
    forward: Vec


def new_canvas(camera: Camera, colors: Floats, cubes: bool, wanted: bool = True) -> Canvas:
    """With `wanted` false, no sample is drawn until `want` asks for it."""
    has_glass, shape = bool((colors[:, ALPHA] < 1).any()), (camera.height, camera.width)
    layers = (1 + has_glass, *shape)
    return Canvas(
        np.full(layers, np.inf) if wanted else np.zeros(layers),
        np.zeros((*layers, 3), np.float32),
        np.full(layers, NO_PART, np.int32) if wanted else np.zeros(layers, np.int32),
        np.zeros(layers if cubes else (0, 0, 0), np.int32),
        np.zeros((*shape, 4) if has_glass else (0, 0, 4), np.float32),
        colors,
        as_vec(camera.axes[2]),
    )


def bands(camera: Camera) -> list[Window]:
    """The units of parallel work."""
    ends = np.unique(
        np.linspace(0, camera.height, _BANDS_PER_THREAD * thread_count() + 1).astype(int)
    ).tolist()
    return [Window(0, camera.width, top, bottom) for top, bottom in itertools.pairwise(ends)]


@inlined
def want(canvas: Canvas, x: int, y: int) -> None:
    for layer in range(len(canvas.depth)):
        canvas.depth[layer, y, x], canvas.part[layer, y, x] = np.inf, NO_PART


@inlined
def any_deeper(canvas: Canvas, window: Window, depth: float) -> bool:
    for y in range(window.top, window.bottom):
        deeper = 0
        for x in range(np.uint64(window.left), np.uint64(window.right)):
            deeper += canvas.depth[SOLID, y, x] > depth
        if deeper:
            return True
    return False


@inlined
def is_glass(canvas: Canvas, part: int) -> bool:
    return bool(canvas.colors[part, ALPHA] < 1)


@inlined
def normal_at(canvas: Canvas, layer: int, x: int, y: int) -> Vec:
    normal, level, i, j = canvas.normal, np.uint64(layer), np.uint64(x), np.uint64(y)
    return float(normal[level, j, i, 0]), float(normal[level, j, i, 1]), float(normal[level, j, i, 2])


@inlined
def plot(canvas: Canvas, layer: int, x: int, y: int, depth: float, normal: Vec, part: int) -> None:
    canvas.depth[layer, y, x], canvas.part[layer, y, x] = depth, part
    for axis in range(3):
        canvas.normal[layer, y, x, axis] = normal[axis]


@inlined
def blend(canvas: Canvas, x: int, y: int, normal: Vec, part: int, in_front: bool) -> None:
    """Adds a see-through surface before or behind the veil. Like glass, it is denser when seen edge on."""
    facing, clear = abs(dot(normal, canvas.forward)), 1 - canvas.colors[part, ALPHA]
    alpha = 1 - clear * (1 - (1 - clear) * (1 - facing) ** 2)
    light = 0.55 + 0.3 * facing + 0.3 * normal[2]
    kept, added = (1 - alpha, alpha) if in_front else (1.0, alpha * (1 - canvas.veil[y, x, ALPHA]))
    for channel in range(4):
        value = 1.0 if channel == ALPHA else light * canvas.colors[part, channel]
        canvas.veil[y, x, channel] = kept * canvas.veil[y, x, channel] + added * value
