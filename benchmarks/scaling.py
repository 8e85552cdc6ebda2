"""How time and memory follow the number of threads, the size of the model and the resolution."""

import functools
import itertools
import math
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import voxmodel as vm
from benchmarks.harness import THREADS, Result, apart, best_of, check
from benchmarks.octree_algebra import LARGE_RADIUS, balls, check_bitten, check_border
from benchmarks.volumes import RTOL, model, true_volume
from benchmarks.voxels import RESOLUTION, classic_mesh, mesh_volume
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles

_LARGE = 4096
_ROUNDS = 10
_CELL, _VOXEL = 10.0, 0.2


class _Work(NamedTuple):
    name: str
    run: Callable[[], Any]
    verify: Callable[[Any], None]

    def seconds(self, repeats: int = 5) -> float:
        seconds, answer = best_of(self.run, repeats)
        self.verify(answer)
        return seconds


def _octree(name: str, solid: vm.Solid, volume: float, **cells: float) -> _Work:
    def verify(tree: vm.Octree) -> None:
        check(abs(tree.volume / volume - 1) < 1e-3, f"the volume of the octree of {name}")

    return _Work(f"{name} to an octree", lambda: vm.to_octree(solid, **cells), verify)


def _surface(name: str, solid: vm.Solid, volume: float) -> _Work:
    def verify(mesh: vm.Mesh) -> None:
        check(abs(mesh_volume(mesh) / volume - 1) < 1e-3, f"the volume of the surface of {name}")

    return _Work(f"{name} to a surface at 512", lambda: vm.to_mesh(solid, resolution=512), verify)


def _mass(name: str, solid: vm.Solid, volume: float) -> _Work:
    def verify(found: vm.Estimate) -> None:
        holds = (
            found.lower * (1 - 1e-12) <= volume <= found.upper * (1 + 1e-12)
        )  # `volume` is itself rounded.
        check(holds and found.width <= RTOL * found.value, f"the bracket of {name}")

    return _Work(f"Mass properties of {name}", lambda: vm.mass_properties(solid, rtol=RTOL).volume, verify)


def _classics() -> list[tuple[str, vm.Solid, float]]:
    mesh = classic_mesh()
    return [("classic", model("classic"), true_volume("classic")), ("Its mesh", mesh, mesh_volume(mesh))]


# Threads


@kernel
def _churn(numbers: np.ndarray) -> None:
    for _ in range(100_000):
        for index in range(len(numbers)):
            numbers[index] = 0.5 * numbers[index] + 1


def _arithmetic() -> _Work:
    """Shares nothing and waits for no memory, so it shows what the second core is worth."""

    def tile(_: int) -> float:
        numbers = np.zeros(1024)
        _churn(numbers)
        return numbers.mean()

    name = "The machine itself: arithmetic in the first-level cache"
    return _Work(name, lambda: run_tiles(tile, range(32), ""), lambda ends: check(set(ends) == {2}, name))


def _speed_up(work: _Work, goal: float | None = 1.8, detail: str = "") -> Result:
    work.run()
    best = {1: math.inf, THREADS: math.inf}
    for _, count in itertools.product(range(_ROUNDS), best):  # In turns, as the machine's speed drifts.
        with vm.threads(count):
            best[count] = min(best[count], work.seconds(repeats=1))
    return Result(f"{work.name}{detail}, {THREADS} threads", best[THREADS], "one thread", best[1], goal)


def _threads() -> list[Result]:
    results = [_speed_up(_arithmetic(), None)]
    for each, cells in itertools.product(_classics(), (_LARGE, RESOLUTION)):
        results.append(_speed_up(_octree(*each, resolution=cells), detail=f" at {cells}"))
    (a, b), name = balls(LARGE_RADIUS), f"Balls of radius {LARGE_RADIUS:,}"
    results.append(_speed_up(_Work(f"{name}, difference", lambda: a - b, check_bitten)))
    # A new tree, so that its index is built each time.
    results.append(_speed_up(_Work(f"{name}, border", lambda: vm.Octree(a, 1).border(), check_border)))
    results.append(_speed_up(_surface("classic", model("classic"), true_volume("classic"))))
    return [*results, _speed_up(_mass("foam", model("foam"), true_volume("foam")))]


# The size of the model


def _cheese(cells: tuple[int, int, int]) -> tuple[str, vm.Solid, float]:
    """A block with two overlapping hollow spheres at random in each of its cells, and its volume."""
    rng, count = np.random.default_rng(0), math.prod(cells)
    radii, ways = rng.uniform(2, 3, count), rng.normal(size=(count, 3))
    ways *= (radii / np.linalg.norm(ways, axis=1) / 2)[:, None]  # The centres are one radius apart.
    middles = (np.indices(cells).reshape(3, -1).T + 0.5) * _CELL + rng.uniform(-0.4, 0.4, (count, 3))
    holes = [
        vm.sphere(radius).translate(middle + side * way)
        for radius, middle, way in zip(radii, middles, ways)
        for side in (-1, 1)
    ]
    volume = count * _CELL**3 - 9 / 4 * math.pi * (radii**3).sum()
    return f"{len(holes):,} spheres", vm.box(np.multiply(cells, _CELL)) - vm.union(*holes), volume


def _ring(around: int, across: int) -> tuple[str, vm.Solid, float]:
    """A mesh of a torus, turned off the axes, and its volume."""
    i, j = np.indices((around, across)).reshape(2, -1)
    u, v = 2 * np.pi * i / around, 2 * np.pi * j / across
    vertices = np.column_stack([(2 + np.cos(v)) * np.cos(u), (2 + np.cos(v)) * np.sin(u), np.sin(v)])
    a, b, c, d = (
        (i + di) % around * across + (j + dj) % across for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    mesh = vm.polyhedron(vertices, np.column_stack([a, b, c, a, c, d]).reshape(-1, 3))
    return f"{2 * len(a):,} triangles", mesh.rotate(30, (1, 2, 3)), mesh_volume(mesh)


def _cost(work: _Work) -> tuple[float, float]:
    """Seconds, and the most bytes allocated at once. The process's own size would hide their growth."""
    work.run()
    seconds = work.seconds()
    tracemalloc.start()
    work.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _growth(small: _Work, large: _Work, against: str, limit: float) -> list[Result]:
    (seconds, size), (more_seconds, more_size) = _cost(small), _cost(large)
    notes = f"{seconds:.3g} s and {more_seconds:.3g} s.", f"{size / 1e6:.0f} MB and {more_size / 1e6:.0f} MB."
    return [
        Result(f"{large.name} {against}, {what}", factor, "the limit", limit, 1, "times", note)
        for what, factor, note in zip(("time", "memory"), (more_seconds / seconds, more_size / size), notes)
    ]


def _tenfold(
    small: tuple[str, vm.Solid, float], large: tuple[str, vm.Solid, float], **cells: float
) -> list[Result]:
    return [
        result
        for make in (functools.partial(_octree, **cells), _mass)
        for result in _growth(make(*small), make(*large), f"against {small[0]}", 12)
    ]


def _primitives() -> list[Result]:
    return _tenfold(_cheese((10, 10, 5)), _cheese((25, 20, 10)), voxel=_VOXEL)


def _triangles() -> list[Result]:
    return _tenfold(_ring(400, 125), _ring(1250, 400), resolution=RESOLUTION)


def _resolution() -> list[Result]:
    results = []
    for each, low in itertools.product(_classics(), (RESOLUTION, 2 * RESOLUTION)):
        small, large = (_octree(*each, resolution=cells) for cells in (low, 2 * low))
        results += _growth(small, large, f"at {2 * low} against {low}", 4.5)
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    named = {
        "threads": _threads,
        "primitives": _primitives,
        "triangles": _triangles,
        "resolution": _resolution,
    }
    return {name: functools.partial(apart, row) for name, row in named.items()}
