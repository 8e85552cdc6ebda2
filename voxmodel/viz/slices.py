"""Flat pictures: one layer of a grid's values, and the leaves of a quadtree."""

import numpy as np

from voxmodel.grid import Grid
from voxmodel.octree.quadtree import Quadtree
from voxmodel.runtime.arrays import Array, Bools, Floats
from voxmodel.runtime.errors import InputError
from voxmodel.viz.camera import Camera, view_axes
from voxmodel.viz.canvas import NO_PART
from voxmodel.viz.drawables import corners_of
from voxmodel.viz.marks import Key, round_below
from voxmodel.viz.palette import level_colors, level_key, part_color
from voxmodel.viz.picture import Picture

_VIEWS = ("right", "front", "top")
_FILL = 0.8
PAPER = (0.975, 0.98, 0.99)
_RAMP = np.array([(0.06, 0.09, 0.2), (0.15, 0.35, 0.62), (0.3, 0.68, 0.72), (0.99, 0.93, 0.62)])
_OUTLINE = np.array([0.96, 0.3, 0.1])
_KEY_STEPS, _MOST_NAMES = 3, 10
_FINEST_KEY = 1e-11
_NARROWEST_OUTLINED = 3  # In pixels.


def facing(axis: int, box: Floats, size: tuple[int, int]) -> tuple[Camera, Floats]:
    """A camera that looks along `axis` at a flat box, and the point that each pixel shows."""
    corners = corners_of(box)
    camera = Camera.framing(corners, view_axes(_VIEWS[axis]), size, False, _FILL, corners)
    origins, directions = camera.rays()
    points = origins + camera.distance * directions
    points[..., axis] = box[0, axis]
    return camera, points


def flat_picture(camera: Camera, colors: Array, part: Array) -> Picture:
    solid: Bools = part != NO_PART
    normal = (solid[..., None] * -camera.axes[2]).astype(np.float32)
    image = np.rint(255 * colors).astype(np.uint8)
    return Picture(image, np.where(solid, camera.distance, np.inf), normal, part.astype(np.int32), camera)


def quadtree_picture(
    tree: Quadtree, axis: int, position: float, size: tuple[int, int]
) -> tuple[Picture, Key]:
    """Its leaves, coloured by size."""
    if not tree:
        raise InputError("there is nothing to draw: no voxel is filled in this layer")
    camera, points = facing(axis, np.insert(tree.bounds, axis, position, axis=1), size)
    leaves = tree.leaves()
    steps = np.floor((np.delete(points, axis, axis=2) - tree.bounds[0]) / tree.voxel).astype(np.int64)
    leaf = leaves.find(steps + leaves.corners.min(axis=0))
    levels, palette = np.bitwise_count(leaves.sizes - 1), level_colors()
    colors = np.where(leaf[..., None] >= 0, palette.take(levels[leaf], axis=0, mode="clip"), PAPER)
    first = (np.diff(leaf, axis=0, prepend=-1) != 0) | (np.diff(leaf, axis=1, prepend=-1) != 0)
    is_wide = leaves.sizes[leaf] * tree.voxel > _NARROWEST_OUTLINED * camera.pixel
    colors[first & (leaf >= 0) & is_wide] *= 0.68
    return flat_picture(camera, colors, np.where(leaf >= 0, 0, NO_PART)), level_key(levels)


def grid_picture(
    grid: Grid, axis: int, position: float | None, size: tuple[int, int], marks: bool
) -> tuple[Picture, Key]:
    """The cells that a plane of the world passes through, however the grid is turned."""
    box = grid.bounds
    if position is not None and not box[0, axis] <= position < box[1, axis]:
        letter, (low, high) = "xyz"[axis], box[:, axis]
        raise InputError(
            f"the slice {letter}={position:g} misses the grid, which runs from {low:g} to {high:g}"
        )
    box[:, axis] = box[:, axis].mean() if position is None else position
    camera, points = facing(axis, box, size)
    lengths = np.moveaxis((points - grid.origin) @ np.linalg.inv(grid.axes), 2, 0)
    cells = np.array([np.searchsorted(ends, along, "right") - 1 for ends, along in zip(grid.edges, lengths)])
    within = ((cells >= 0) & (cells < np.reshape(grid.shape, (3, 1, 1)))).all(axis=0)
    if not within.any():
        raise InputError("there is nothing to draw: the slice shows no cell of the grid")
    chosen = tuple(cells[:, within])
    shown = grid.replace(data=grid.data[chosen][:, None, None], edges=None)
    colors, part = np.full(points.shape, PAPER), np.full(within.shape, NO_PART)
    colors[within], key = _cell_colors(shown)
    part[within] = np.where(shown.occupied.ravel(), 0, NO_PART)
    if marks and grid.threshold and grid.data.ndim == 3:
        colors[_rim(part != NO_PART)] = _OUTLINE
        key = [*key, (f"threshold {grid.threshold:g}", _OUTLINE)]
    return flat_picture(camera, colors, part), key


def _rim(solid: Bools) -> Bools:
    """The pixels that differ from one beside them."""
    wider = np.pad(solid, 1, "edge")
    beside = np.array([wider[:-2, 1:-1], wider[2:, 1:-1], wider[1:-1, :-2], wider[1:-1, 2:]])
    return np.asarray((beside != solid).any(axis=0))


def _cell_colors(cells: Grid) -> tuple[Floats, Key]:
    """For a row of cells: a colour for each named material, or else a ramp over the values."""
    values, blank = cells.values.ravel(), 0.94 * np.array(PAPER)
    if values.dtype == bool or (cells.label is not None and cells.data.ndim == 3):
        return np.where(cells.occupied.reshape(-1, 1), part_color(0), blank), ()
    if cells.names and cells.label is None:
        labels = [label for label in cells.names if label]
        tints = np.array([cells.colors.get(label) or part_color(index) for index, label in enumerate(labels)])
        colors = np.tile(blank, (len(values), 1))
        for label, tint in zip(labels, tints):
            share = cells.data[:, 0, 0, label - 1] if cells.data.ndim == 4 else values == label
            colors += share[:, None] * (tint - blank)
        return colors.clip(0, 1), [
            (cells.names[label], tint) for label, tint in zip(labels, tints[:_MOST_NAMES])
        ]
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)

    def ramp(numbers: Array) -> Floats:
        stops = np.linspace(low, high if high > low else low + abs(low) + 1, len(_RAMP))
        return np.stack([np.interp(numbers, stops, channel) for channel in _RAMP.T], axis=1)

    steps = _round_values(low, high)[::-1]
    key = list(zip((f"{step:z.12g}" for step in steps), ramp(steps)))
    return np.where(known[:, None], ramp(values), blank), key


def _round_values(low: float, high: float) -> Floats:
    most = high / _KEY_STEPS - low / _KEY_STEPS
    if most <= _FINEST_KEY * max(abs(low), abs(high)) + np.finfo(float).tiny:
        return np.array([low])
    step = round_below(most)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
