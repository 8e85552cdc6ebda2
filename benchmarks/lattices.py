"""A gyroid-filled part to a grid, against evaluating it at every voxel with NumPy."""

import math
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, best_of, check
from voxmodel import x, y, z

_SIDE, _PERIOD, _BAND, _WALL = 60.0, 10.0, 0.35, 1.5
_RESOLUTION = 512


def _gyroid(x, y, z):
    a, b, c = (axis * (2 * math.pi / _PERIOD) for axis in (x, y, z))
    return abs(np.sin(a) * np.cos(b) + np.sin(b) * np.cos(c) + np.sin(c) * np.cos(a))


def _dense() -> np.ndarray:
    """NumPy at its best: functions of one axis are broadcast, and slices keep its temporaries in the cache."""
    centres = (np.arange(_RESOLUTION) + 0.5) * (_SIDE / _RESOLUTION) - _SIDE / 2
    data, column = np.empty((_RESOLUTION,) * 3, bool), centres[:, None]
    for index, across in enumerate(centres):
        radius = np.hypot(across, column)
        data[index] = ((_gyroid(across, column, centres) < _BAND) | (radius > _SIDE / 2 - _WALL)) & (
            radius < _SIDE / 2
        )
    return data


def _dense_whole() -> np.ndarray:
    centres = (np.arange(_RESOLUTION) + 0.5) * (_SIDE / _RESOLUTION) - _SIDE / 2
    across, column, up = np.meshgrid(centres, centres, centres, indexing="ij", sparse=True)
    radius = np.hypot(across, column)
    return ((_gyroid(across, column, up) < _BAND) | (radius > _SIDE / 2 - _WALL)) & (radius < _SIDE / 2)


def _row() -> list[Result]:
    hollow = vm.cylinder(_SIDE / 2 - _WALL, _SIDE, center=True) - (_gyroid(x, y, z) < _BAND)
    part = vm.cylinder(_SIDE / 2, _SIDE, center=True) - hollow
    vm.to_grid(part, resolution=16)
    ours, grid = best_of(lambda: vm.to_grid(part, resolution=_RESOLUTION))
    results = []
    for rival, evaluate, goal in (
        ("NumPy, broadcast", _dense_whole, 5),
        ("NumPy, broadcast by slices", _dense, None),
    ):
        theirs, data = best_of(evaluate, repeats=3)
        check(np.array_equal(grid.data, data), "the voxels of the gyroid")
        results.append(Result(f"A gyroid-filled tube to a grid at {_RESOLUTION}", ours, rival, theirs, goal))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"gyroid": _row}
