"""The volume of large CSG models to 1e-3, against the faster of manifold3d and OpenCascade.

We give a guaranteed bracket of that width, and the centroid and inertia too. A rival need only land within
1e-3 of the truth: manifold3d gets the fewest facets that do, found beforehand and off its clock.
"""

import functools
import json
import math
from collections.abc import Callable

import voxmodel as vm
from benchmarks.harness import SHARED, Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import in_manifold, in_opencascade, opencascade_volume, recipe

RTOL = 1e-3
_TRIAL_SEGMENTS = 24
_START_UP = 10  # Seconds allowed for a rival's imports.


def model(name: str) -> vm.Solid:
    return vm.as_solid(vm.load(SHARED / "models" / f"{name}.csg", smooth=True))


def true_volume(name: str) -> float:
    return float(json.loads((SHARED / "models" / "reference.json").read_text())[f"{name}.csg"]["volume"])


def _ours(name: str) -> tuple[float, float]:
    solid = model(name)
    vm.mass_properties(vm.sphere(1) & vm.box(1))
    seconds, found = best_of(lambda: vm.mass_properties(solid, rtol=RTOL).volume)
    check(true_volume(name) in found and found.width <= RTOL * found.value, f"the bracket of {name}")
    return seconds, peak_gigabytes()


def _manifold(name: str) -> tuple[float, int]:
    steps, truth = recipe(model(name)), true_volume(name)
    error = abs(in_manifold(steps, _TRIAL_SEGMENTS).volume() / truth - 1)
    segments = 4 * math.ceil(_TRIAL_SEGMENTS * math.sqrt(error / RTOL) / 4)  # Its spheres go by fours.
    while True:
        seconds, volume = best_of(lambda: in_manifold(steps, segments).volume())  # noqa: B023
        if abs(volume / truth - 1) <= RTOL:
            return seconds, segments
        segments += 4


def _opencascade(name: str) -> float | None:
    steps = recipe(model(name))
    seconds, volume = best_of(lambda: opencascade_volume(in_opencascade(steps)), patience=3)
    return seconds if abs(volume / true_volume(name) - 1) <= RTOL else None


def _row(name: str) -> list[Result]:
    ours, memory = apart(_ours, name)
    check(memory < 1, f"{name} took {memory:.2f} GB")
    theirs, segments = apart(_manifold, name)
    rival = f"manifold3d with {segments} segments"
    other = apart(_opencascade, name, limit=theirs + _START_UP)
    note = f"OpenCascade: {other:.3g} s." if other else "OpenCascade had no right answer by then."
    if other and other < theirs:
        note, rival, theirs = f"{rival}: {theirs:.3g} s.", "OpenCascade", other
    return [
        Result(f"Volume of {name} to {RTOL:g}", ours, rival, theirs, 3, note=f"{note} Ours: {memory:.2f} GB.")
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {name: functools.partial(_row, name) for name in ("plate", "lattice", "foam")}
