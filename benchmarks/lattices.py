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


def _filled(x, y, z):
    radius = np.hypot(x, y)
    return ((_gyroid(x, y, z) < _BAND) | (radius > _SIDE / 2 - _WALL)) & (radius < _SIDE / 2)


_CENTRES = (np.arange(_RESOLUTION) + 0.5) * (_SIDE / _RESOLUTION) - _SIDE / 2
_AXES = (_CENTRES,) * 3
# The last two make use of what only such a lattice offers: each sine depends on one axis.
_RIVALS = (
    ("NumPy at every voxel", lambda: np.array([_filled(*_slice_at(across)) for across in _CENTRES]), 5),
    ("NumPy, broadcast", lambda: _filled(*np.meshgrid(*_AXES, indexing="ij", sparse=True)), None),
    (
        "NumPy, broadcast by slices",
        lambda: np.array([_filled(across, _CENTRES[:, None], _CENTRES) for across in _CENTRES]),
        None,
    ),
)


def _slice_at(across: float) -> list[np.ndarray]:
    return np.meshgrid([across], _CENTRES, _CENTRES, indexing="ij")


def _row() -> list[Result]:
    hollow = vm.cylinder(_SIDE / 2 - _WALL, _SIDE, center=True) - (_gyroid(x, y, z) < _BAND)
    part = vm.cylinder(_SIDE / 2, _SIDE, center=True) - hollow
    vm.to_grid(part, resolution=16)
    ours, grid = best_of(lambda: vm.to_grid(part, resolution=_RESOLUTION))
    results = []
    for rival, evaluate, goal in _RIVALS:
        theirs, data = best_of(evaluate, repeats=3)
        check(np.array_equal(grid.data, data.reshape(grid.shape)), "the voxels of the gyroid")
        results.append(Result(f"A gyroid-filled tube to a grid at {_RESOLUTION}", ours, rival, theirs, goal))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"gyroid": _row}
