"""Many parts in one walk, and lattices that are never written out."""

import math
import warnings
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, apart, best_of, check, peak_gigabytes

_BALLS = 2000
_PINS = 245  # Along each side, which makes 60,025.


def _balls() -> vm.Assembly:
    rng = np.random.default_rng(0)
    radii, centres = rng.uniform(3, 6, _BALLS), rng.uniform(6, 94, (_BALLS, 3))
    return vm.Assembly(vm.sphere(radius).translate(centre) for radius, centre in zip(radii, centres))


def labels() -> list[Result]:
    balls = _balls()
    with warnings.catch_warnings(action="ignore"):  # A few balls lie wholly within others.
        vm.to_grid(balls, resolution=400, labels=True)
        ours, found = best_of(lambda: vm.to_grid(balls, resolution=400, labels=True))
    theirs, mask = best_of(lambda: vm.to_grid(balls, resolution=400))
    check(np.array_equal(found.data > 0, mask.data), "the labelled cells are those of the union")
    return [Result(f"Labels of {_BALLS:,} balls at 400", ours, "their union", theirs, 1 / 3)]


def _fractions(is_timed: bool) -> tuple[float, float, float, float]:
    balls, resolution = _balls(), 200 if is_timed else 8
    seconds, found = best_of(lambda: vm.to_fractions(balls, resolution=resolution), repeats=1)
    return seconds, peak_gigabytes(), float(found.volumes.sum()), 8e-9 * math.prod(found.matrix.shape)


def fractions() -> list[Result]:
    _fractions(False)  # Compiles, which the other process then need not.
    seconds, peak, volume, dense = apart(_fractions, True)
    check(abs(volume / vm.mass_properties(_balls().union()).volume.value - 1) < 1e-3, "the fractions' sum")
    note = f"In {seconds:.3g} s. The dense array would take {dense:.0f} GB."
    return [Result(f"Fractions of {_BALLS:,} balls at 200", peak, "the goal", 1.0, 1.0, "GB", note)]


def _timed_volume(solid: vm.Solid, truth: float) -> float:
    seconds, found = best_of(lambda: vm.mass_properties(solid).volume)
    check(truth in found and found.width <= 1e-3 * truth, "the lattice's volume")
    return seconds


def patterns() -> list[Result]:
    balls = vm.grid_pattern(vm.sphere(0.4), (1000, 1000, 1000), 1)
    results = [
        Result(
            "Volume of 1000³ balls", _timed_volume(balls, 4e9 / 3 * math.pi * 0.4**3), "the goal", 1.0, 1.0
        )
    ]
    for pitch, what in ((1.26, "one pitch"), (1.3, "two pitches")):
        low = vm.grid_pattern(vm.cylinder(0.4, 10), (_PINS, _PINS), 1.26)
        high = vm.grid_pattern(vm.cylinder(0.5, 10), (_PINS, _PINS), pitch).translate((0, 0, 10))
        volumes = [_PINS**2 * 10 * math.pi * radius**2 for radius in (0.4, 0.5)]
        each = _timed_volume(low, volumes[0]) + _timed_volume(high, volumes[1])
        joined = _timed_volume(low | high, sum(volumes))
        results.append(Result(f"Two lattices of 60,025 pins with {what}, joined", joined, "apart", each))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"labels": labels, "fractions": fractions, "patterns": patterns}
