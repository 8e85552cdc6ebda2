"""From a model to a picture, against dense voxels, contouring and an off-screen picture in pyvista.

The rival draws through Mesa without a display, which needs Debian's libegl1 and libgl1-mesa-dri, or libosmesa6.
"""

import functools
import time
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, apart, best_of, check
from benchmarks.rivals import Piece, Step, recipe
from benchmarks.volumes import model, true_volume
from voxmodel.viz.camera import Camera

SIZE, RESOLUTION = 1024, 512
_CACHED = 1 << 17  # Voxels at a time, so that temporaries stay in the cache.
_OWN_BOXES = {"box": (0, 0, 0), "sphere": (-1, -1, -1), "cylinder": (-1, -1, 0)}  # Each reaches (1, 1, 1).


def _paint(part: Piece | Step, axes: list[np.ndarray], data: np.ndarray, value: bool) -> None:
    """Sets the voxels of `part` to `value`. NumPy at its best: in float32, and only in each piece's own box."""
    if isinstance(part, Step):
        if part.kept:
            inside = functools.reduce(np.logical_and, (_dense(each, axes) for each in part.kept))
            for each in part.removed:
                _paint(each, axes, inside, False)
            np.copyto(data, value, where=inside)
        else:
            for each in part.removed:
                _paint(each, axes, data, value)
        return
    pose, low = np.array(part.pose), np.array(_OWN_BOXES[part.kind])
    linear = pose[:, :3] * part.sizes
    centre, half = pose[:, 3] + linear @ (low + 1) / 2, np.abs(linear) @ (1 - low) / 2
    block = tuple(slice(*np.searchsorted(axis, (c - h, c + h))) for axis, c, h in zip(axes, centre, half))
    xs, y, z = np.ix_(
        *((axis[each] - at).astype(np.float32) for axis, each, at in zip(axes, block, pose[:, 3]))
    )
    rows, layers = np.linalg.inv(linear).tolist(), max(_CACHED // max(y.size * z.size, 1), 1)
    flat = [b * y + c * z for _, b, c in rows]
    for start in range(0, len(xs), layers):
        u, v, w = (row[0] * xs[start : start + layers] + rest for row, rest in zip(rows, flat))
        if part.kind == "sphere":
            inside = u * u + v * v + w * w < 1
        else:
            across = u * u + v * v < 1 if part.kind == "cylinder" else (u > 0) & (u < 1) & (v > 0) & (v < 1)
            inside = across & (w > 0) & (w < 1)
        np.copyto(data[block][start : start + layers], value, where=inside)


def _dense(part: Piece | Step, axes: list[np.ndarray]) -> np.ndarray:
    data = np.zeros([len(axis) for axis in axes], bool)
    _paint(part, axes, data, True)
    return data


def _pyvista(name: str, camera: Camera) -> tuple[float, np.ndarray, str]:
    import pyvista

    steps, (low, high) = recipe(model(name)), vm.tight_bounds(model(name))
    voxel = (high - low).max() / RESOLUTION
    axes = [np.arange(start - voxel / 2, end + voxel, voxel) for start, end in zip(low, high)]

    def picture_of(surface: pyvista.PolyData) -> np.ndarray:
        plotter = pyvista.Plotter(off_screen=True, window_size=[SIZE, SIZE])
        plotter.add_mesh(surface, color="steelblue")
        plotter.enable_parallel_projection()
        plotter.camera_position = [
            camera.target - camera.distance * camera.axes[2],
            camera.target,
            camera.axes[1],
        ]
        plotter.camera.parallel_scale = camera.pixel * SIZE / 2
        image = plotter.screenshot(return_img=True)
        plotter.close()
        return image

    def work() -> tuple[np.ndarray, np.ndarray, list[float]]:
        clock = [time.perf_counter()]
        data = _dense(steps, axes)
        clock.append(time.perf_counter())
        # VTK runs through x first, so it is given the axes reversed, and the surface is turned back.
        grid = pyvista.ImageData(
            dimensions=data.shape[::-1], spacing=[voxel] * 3, origin=low[::-1] - voxel / 2
        )
        grid.point_data["solid"] = data.reshape(-1).view(np.uint8)
        surface = grid.contour([0.5], method="flying_edges", compute_scalars=False)
        surface.points = np.array(surface.points[:, ::-1])
        clock.append(time.perf_counter())
        return picture_of(surface), data, [*clock, time.perf_counter()]

    picture_of(pyvista.Sphere())
    seconds, (image, data, clock) = best_of(work, repeats=3)
    check(
        abs(np.count_nonzero(data) * voxel**3 / true_volume(name) - 1) < 1e-2,
        "the volume of the dense voxels",
    )
    stages = "Theirs: {:.2f} s for voxels, {:.2f} s to contour and {:.2f} s to draw.".format(*np.diff(clock))
    return seconds, image.min(axis=2) < 200, stages


def _ours(name: str, mode: str) -> tuple[float, vm.Picture]:
    solid = model(name)
    vm.render(solid, mode=mode, size=32)
    return best_of(lambda: vm.render(solid, mode=mode, size=SIZE))


def _picture(name: str) -> list[Result]:
    ours = {mode: apart(_ours, name, mode) for mode in ("csg", "octree")}
    theirs, covered, stages = apart(_pyvista, name, ours["csg"][1].camera)
    for mode, (_, picture) in ours.items():
        check((covered != (picture.part == 0)).mean() < 0.02, f"the outline of {name} in the mode {mode}")
    rival = f"NumPy and pyvista at {RESOLUTION}"
    return [
        Result(f"{name} to a picture of {SIZE} × {SIZE}, mode {mode}", seconds, rival, theirs, 5, note=stages)
        for mode, (seconds, _) in ours.items()
    ]


def _crowd() -> list[Result]:
    def foam(count: int) -> vm.Solid:
        centres = np.random.default_rng(0).uniform(0, 100, (count, 3))
        return vm.difference(vm.box(100), *map(vm.sphere(45 / count ** (1 / 3)).translate, centres))

    few, many = (best_of(functools.partial(vm.render, foam(count), size=SIZE))[0] for count in (20, 2000))
    return [Result(f"A cube less 2,000 spheres to a picture of {SIZE} × {SIZE}", many, "less 20", few)]


def rows() -> dict[str, Callable[[], list[Result]]]:
    models = {f"picture-{name}": functools.partial(_picture, name) for name in ("classic", "lattice")}
    return models | {"picture-crowd": _crowd}
