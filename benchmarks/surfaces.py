"""CSG to a surface against dense marching cubes, and a mesh to a dense grid against pyvista."""

from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import Piece, Step, recipe
from benchmarks.volumes import model, true_volume
from benchmarks.voxels import RESOLUTION, classic_mesh, time_pyvista

_SLAB = 1 << 18


def _check_volume(vertices: np.ndarray, faces: np.ndarray, whose: str) -> None:
    slabs = (vertices[faces[at : at + _SLAB].T].astype(float) for at in range(0, len(faces), _SLAB))
    volume = sum(np.vdot(a, np.cross(b, c)) for a, b, c in slabs) / 6
    check(abs(volume / true_volume("classic") - 1) < 1e-3, f"the volume of {whose} surface")


def _our_surface(resolution: int, repeats: int) -> tuple[float, float, int]:
    solid = model("classic")
    vm.to_mesh(solid, resolution=16)
    seconds, mesh = best_of(lambda: vm.to_mesh(solid, resolution=resolution), repeats)
    _check_volume(mesh.vertices, mesh.faces, "our")
    return seconds, peak_gigabytes(), len(mesh.faces)


def _field(part: Piece | Step, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Negative inside, in float32."""
    if isinstance(part, Step):
        terms = [_field(each, x, y, z) for each in part.kept] + [
            -_field(each, x, y, z) for each in part.removed
        ]
        for term in terms[1:]:
            np.maximum(terms[0], term, out=terms[0])
        return terms[0] if part.kept else -terms[0]
    *axes, corner = np.array(part.pose, np.float32).T
    u, v, w = (a[0] * x - a @ corner + a[1] * y + a[2] * z for a in axes)
    width, depth, height = part.sizes
    if part.kind == "sphere":
        return np.sqrt(u * u + v * v + w * w) - width
    ends = np.abs(w - height / 2) - height / 2
    if part.kind == "cylinder":
        return np.maximum(np.sqrt(u * u + v * v) - width, ends)
    return np.maximum(np.maximum(np.abs(u - width / 2) - width / 2, np.abs(v - depth / 2) - depth / 2), ends)


def _dense_surface(part: Piece | Step, box: np.ndarray, resolution: int) -> float:
    """A layer at a time, which stays in the cache and is much quicker than whole arrays."""
    from skimage.measure import marching_cubes

    voxel = np.ptp(box, axis=0).max() / resolution
    x, y, z = (np.arange(low - voxel / 2, high + voxel, voxel).astype(np.float32) for low, high in box.T)

    def surface() -> tuple[np.ndarray, ...]:
        values = np.empty((len(x), len(y), len(z)), np.float32)
        for index, at in enumerate(x):
            values[index] = _field(part, at, y[:, None], z)
        return marching_cubes(values, 0, spacing=(voxel,) * 3)

    seconds, (vertices, faces, *_) = best_of(surface)
    _check_volume(vertices, faces, "scikit-image's")
    return seconds


def _surface() -> list[Result]:
    solid = model("classic")
    ours, memory, _ = apart(_our_surface, 512, 5)
    theirs = apart(_dense_surface, recipe(solid), vm.tight_bounds(solid), 512)
    rival = "NumPy and dense marching cubes"
    return [Result("classic to a surface at 512", ours, rival, theirs, 3, note=f"Ours: {memory:.2f} GB.")]


def _large_surface() -> list[Result]:
    seconds, memory, faces = apart(_our_surface, 2048, 1)
    note = f"{faces:,} triangles in {seconds:.3g} s."
    return [Result("classic to a surface at 2048", memory, "the limit", 4, 1, unit="GB", note=note)]


def _our_grid(solid: vm.Solid, volume: float) -> float:
    vm.to_grid(solid, resolution=16)
    seconds, grid = best_of(lambda: vm.to_grid(solid, resolution=RESOLUTION))
    check(abs(grid.volume / volume - 1) < 1e-3, "the volume of our grid")
    return seconds


def _dense_grid() -> list[Result]:
    solid = classic_mesh()
    theirs, volume = apart(time_pyvista, solid)
    work = f"A mesh of classic, {len(solid.faces):,} triangles, to a dense grid at {RESOLUTION}"
    return [Result(work, apart(_our_grid, solid, volume), "pyvista's voxelize_binary_mask", theirs, 3)]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"surface": _surface, "large-surface": _large_surface, "dense-grid": _dense_grid}
