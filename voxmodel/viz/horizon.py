"""The greatest depth in each small square of a band, so that hidden and unwanted samples are passed over quickly."""

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, lanes
from voxmodel.viz.camera import Window
from voxmodel.viz.canvas import SOLID, Canvas

SIDE = lanes.WIDTH


def new_horizon(band: Window) -> Floats:
    """Depths only ever fall, so an old figure is still a bound."""
    return np.full(((band.bottom - band.top) // SIDE + 1, band.right // SIDE + 1), np.inf)


@inlined
def squares_of(band: Window, window: Window) -> Window:
    return Window(
        window.left // SIDE,
        (window.right - 1) // SIDE + 1,
        (window.top - band.top) // SIDE,
        (window.bottom - 1 - band.top) // SIDE + 1,
    )


@inlined
def may_be_deeper(horizon: Floats, canvas: Canvas, band: Window, window: Window, depth: float) -> bool:
    squares, depths = squares_of(band, window), canvas.depth[SOLID]
    for j in range(squares.top, squares.bottom):
        top = band.top + SIDE * j
        for i in range(squares.left, squares.right):
            if horizon[np.uint64(j), np.uint64(i)] <= depth:
                continue
            if SIDE * (i + 1) > band.right:
                return True
            most = lanes.spread(0.0)
            for y in range(top, min(top + SIDE, band.bottom)):
                most = lanes.most(most, lanes.load(depths[y, SIDE * i :]))
            farthest = 0.0
            for place in range(SIDE):
                farthest = max(farthest, lanes.lane(most, place))
            horizon[j, i] = farthest
            if farthest > depth:
                return True
    return False
