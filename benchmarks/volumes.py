"""The volume of large CSG models to 1e-3, against the faster of manifold3d and OpenCascade.

We give a guaranteed bracket of that width, and the centroid and inertia too. A rival need only land within
1e-3 of the truth: manifold3d gets the fewest facets that do, found beforehand and off its clock.
"""

import dataclasses
import functools
import json
import math
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import in_manifold, in_opencascade, opencascade_volume, recipe

RTOL = 1e-3
_TRIAL_SEGMENTS = 24
_PATIENCE = 25  # A rival is stopped once it has taken this many times as long as we did.
_JITTER = 1e-4
_FINE_ERROR, _QUICK_RTOL = 1e-8, 1e-6
_START_UP = 8  # Seconds allowed for its imports, and for repeats.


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


def _segments(name: str) -> int:
    """Its error falls as the square of their number, and its spheres go by fours."""
    error = abs(in_manifold(recipe(model(name)), _TRIAL_SEGMENTS).volume() / true_volume(name) - 1)
    return 4 * math.ceil(_TRIAL_SEGMENTS * math.sqrt(error / RTOL) / 4)


def _rival(name: str, segments: int | None) -> float:
    """manifold3d with that many segments, or else OpenCascade. A wrong answer takes for ever."""
    steps = recipe(model(name))

    def volume() -> float:
        return (
            in_manifold(steps, segments).volume() if segments else opencascade_volume(in_opencascade(steps))
        )

    seconds, found = best_of(volume, patience=2)
    return seconds if abs(found / true_volume(name) - 1) <= RTOL else math.inf


def _row(name: str) -> list[Result]:
    ours, memory = apart(_ours, name)
    check(memory < 1, f"{name} took {memory:.2f} GB")
    patience, segments = _PATIENCE * ours, apart(_segments, name)
    while (faceted := apart(_rival, name, segments, limit=patience + _START_UP)) == math.inf:
        segments += 4
    times = {f"manifold3d with {segments} segments": faceted}
    times["OpenCascade"] = apart(_rival, name, None, limit=patience + _START_UP)
    finished = {rival: seconds for rival, seconds in times.items() if seconds}
    rival = min(finished, key=finished.get, default="both rivals, stopped unfinished after")
    each = ", ".join(
        f"{rival} {f'{seconds:.3g} s' if seconds else 'stopped'}" for rival, seconds in times.items()
    )
    note = f"({each}.) Ours: {memory:.2f} GB."
    return [
        Result(f"Volume of {name} to {RTOL:g}", ours, rival, finished.get(rival, patience), 20, note=note)
    ]


def _classic() -> list[Result]:
    solid, truth = model("classic"), true_volume("classic")
    steps = recipe(solid)
    vm.mass_properties(solid)
    ours, found = best_of(lambda: vm.mass_properties(solid, rtol=_FINE_ERROR).volume)
    check(truth in found and found.width <= _FINE_ERROR * truth, "the bracket of classic")
    quick, rough = best_of(lambda: vm.mass_properties(solid, rtol=_QUICK_RTOL).volume)
    check(truth in rough and abs(rough.value / truth - 1) < _FINE_ERROR, "the volume of classic")
    theirs, volume = best_of(lambda: opencascade_volume(in_opencascade(steps)))
    note = f"Errors: ours {abs(rough.value / truth - 1):.1e}, theirs {abs(volume / truth - 1):.1e}."
    return [
        Result("Volume of classic with an error under 1e-8", quick, "OpenCascade", theirs, 1, note=note),
        Result("The same with a bracket of 1e-8", ours, "OpenCascade, with no bracket", theirs, 1),
    ]


def _irregular() -> list[Result]:
    """What `plate` and `lattice` cost when nothing in them repeats. Their volumes stay within the bracket."""
    rng, results = np.random.default_rng(0), []
    for name, freedom in (("plate", (1, 1, 0)), ("lattice", (1, 1, 1))):
        whole = model(name)
        first, *rest = whole.operands
        moved = (each.translate(_JITTER * rng.uniform(-1, 1, 3) * freedom) for each in rest)
        solid = dataclasses.replace(whole, operands=(first, *moved))
        regular, _ = best_of(functools.partial(vm.mass_properties, whole, rtol=RTOL))
        seconds, found = best_of(functools.partial(vm.mass_properties, solid, rtol=RTOL))
        check(true_volume(name) in found.volume, f"the bracket of an irregular {name}")
        results.append(Result(f"Volume of {name}, each primitive nudged", seconds, "as it is", regular))
        if name == "plate":
            steps, segments = recipe(solid), _segments(name)
            while abs(in_manifold(steps, segments).volume() / true_volume(name) - 1) > RTOL:
                segments += 4
            theirs, _ = best_of(lambda steps=steps, segments=segments: in_manifold(steps, segments).volume())
            results.append(Result("The same", seconds, f"manifold3d with {segments} segments", theirs, 20))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    large = {name: functools.partial(_row, name) for name in ("plate", "lattice", "foam")}
    return {**large, "classic-volume": _classic, "irregular": _irregular}
