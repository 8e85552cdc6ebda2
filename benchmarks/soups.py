"""A million loose triangles to voxels, against libigl's fast winding number at every cell."""

import warnings
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, best_of, check

_SIDE, _AROUND, _ACROSS = 512, 1250, 400


def _shaken_torus(shake: float) -> np.ndarray:
    u, v = np.meshgrid(*(np.linspace(0, 2 * np.pi, count + 1) for count in (_AROUND, _ACROSS)), indexing="ij")
    points = np.stack(
        [(20 + 8 * np.cos(v)) * np.cos(u), (20 + 8 * np.cos(v)) * np.sin(u), 8 * np.sin(v)], axis=2
    )
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    return (triangles + np.random.default_rng(0).normal(0, shake, (len(triangles), 1, 3))).reshape(-1, 3)


def _row(shake: float) -> Result:
    import igl

    vertices = _shaken_torus(shake)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    with warnings.catch_warnings(action="ignore"):
        ours, grid = best_of(
            lambda: vm.to_grid(vm.Mesh(vertices, faces), resolution=_SIDE), repeats=2, patience=40
        )
    centres = grid.positions(np.moveaxis(np.indices(grid.shape), 0, 3) + 0.5).reshape(-1, 3)
    theirs, inside = best_of(lambda: igl.fast_winding_number(vertices, faces, centres) > 0.5, repeats=1)
    differing = np.mean(inside != grid.data.ravel()) / inside.mean()
    check(
        differing < 0.01 and abs(grid.volume / (2 * np.pi**2 * 20 * 64) - 1) < 0.01, "the voxels of the soup"
    )
    return Result(
        f"A soup shaken by {shake:g} mm",
        ours,
        "libigl",
        theirs,
        1,
        note=f"{differing:.2%} of the voxels differ.",
    )


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"soup": lambda: [_row(0.001)], "rough-soup": lambda: [_row(0.03)]}
