"""OpenMC and MCNP models. The rows against OpenMC need OPENMC_PYTHON to name a Python that has it."""

import json
import math
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, THREADS, Result, apart, best_of, check, peak_gigabytes

_T = TypeVar("_T")

_CORPUS = SHARED / "corpus" / "transport"
_TOKAMAK = "simple-tokamak/geometry.xml"


def _boxes() -> dict[str, np.ndarray]:
    """In centimetres, for each OpenMC model."""
    entries = json.loads((_CORPUS / "reference.json").read_text())
    return {each["file"]: np.array(each["box_cm"], float) for each in entries if each["format"] == "openmc"}


def _load(name: str) -> vm.TransportModel:
    return vm.load(_CORPUS / name, box=10 * _boxes()[name])


def _openmc(job: str, name: str, samples: int = 1, **given: object) -> tuple[float, np.ndarray]:
    """Its time is that of the work alone, once the model is read."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "in.npz"), box=_boxes()[name], samples=samples, **given)
        command = [
            os.environ["OPENMC_PYTHON"],
            Path(__file__).with_name("openmc_rival.py"),
            job,
            _CORPUS / name,
            "in.npz",
            "out.npz",
        ]
        run = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, "OMP_NUM_THREADS": str(THREADS)},
            capture_output=True,
            text=True,
        )
        check(run.returncode == 0, f"OpenMC failed on {name}: {run.stderr[-600:]}")
        with np.load(Path(folder, "out.npz")) as found:
            return float(found["seconds"]), found["found"]


def _with_openmc(row: Callable[[], list[Result]]) -> Callable[[], list[Result]]:
    return (
        row if os.environ.get("OPENMC_PYTHON") else lambda: print("Skipped: OPENMC_PYTHON is not set.") or []
    )


def points() -> list[Result]:
    """Not timed. Cells are compared at random points, and materials at the centres of a random mesh."""
    rng, wrong, total = np.random.default_rng(0), 0, 0
    for name, (low, high) in _boxes().items():
        model = _load(name)
        at = rng.uniform(low, high, (20_000, 3))
        cells = _openmc("cells", name, points=at)[1][:, 0]
        edges = [np.sort(rng.uniform(0, side, 21)) for side in 10 * (high - low)]
        mesh = vm.Grid(
            np.zeros((20, 20, 20)),
            10 * low + [each[0] for each in edges],
            edges=[each - each[0] for each in edges],
        )
        middles = [10 * start + (each[1:] + each[:-1]) / 2 for start, each in zip(low, edges)]
        materials = _openmc(
            "cells", name, points=np.stack(np.meshgrid(*middles, indexing="ij"), -1).reshape(-1, 3) / 10
        )[1][:, 1]
        ids = [0, *(row.id for row in vm.mass_properties(model, rtol=0.5, by="material").parts.values())]
        labels = vm.to_grid(model, like=mesh, labels=True, by="material").data.ravel()
        misses = (model.cell_at(10 * at) != cells).sum() + (np.take(ids, labels) != materials.clip(0)).sum()
        check(misses == 0, f"{misses} points of {name} are not in OpenMC's cell or material")
        wrong, total = wrong + misses, total + len(at) + labels.size
    print(
        f"Our cell or material is OpenMC's at all {total - wrong:,} random points of {len(_boxes())} models."
    )
    return []


def _after_reading(work: Callable[[vm.TransportModel], _T]) -> tuple[float, _T]:
    """A model keeps what it has worked out, so each repeat gets a new one."""
    work(_load(_TOKAMAK))
    models = [_load(_TOKAMAK) for _ in range(5)]
    return best_of(lambda: work(models.pop()))


def tokamak() -> list[Result]:
    ours, found = _after_reading(vm.mass_properties)
    theirs, sampled = _openmc("volumes", _TOKAMAK, 1_000_000)
    volumes = {row.id: row.volume for row in found.parts.values()}
    truths = np.array([volumes[int(number)].value / 1e3 for number in sampled[:, 0]])
    check(all(each.width <= 1e-3 * each.lower for each in volumes.values()), "a cell's bracket")
    check(
        (
            np.abs(sampled[:, 1] - truths)
            < 6 * np.sqrt(truths * np.ptp(_boxes()[_TOKAMAK], axis=0).prod() / 1e6) + 2e4
        ).all(),
        "the volumes",
    )
    errors, missed = np.abs(sampled[:, 1] / truths - 1), (sampled[:, 1] == 0).sum()
    note = f"Its median error is {np.median(errors):.0%}, and it misses {missed} cells."
    return [
        Result(
            "The tokamak's cell volumes to 1e-3",
            ours,
            "OpenMC's million samples",
            theirs,
            1,
            note=note,
        )
    ]


def tokamak_fractions() -> list[Result]:
    low, high = 10 * _boxes()[_TOKAMAK]
    mesh = vm.Grid(np.zeros((50, 50, 50)), low, (high - low) / 50)
    ours, found = _after_reading(lambda model: vm.to_fractions(model, like=mesh, by="material"))
    theirs, sampled = _openmc("fractions", _TOKAMAK, 900_000, shape=mesh.shape)
    shares = sampled[:, 1:].reshape(-1, 50, 50, 50).T.reshape(50**3, -1) / (mesh.spacing.prod() / 1e3)
    errors = np.abs(
        found.matrix.toarray()[:, [found.ids.index(int(each)) for each in sampled[:, 0]]] - shares
    )
    check(errors.mean() < 1e-3, "the fractions")
    note = f"Its fractions are off by up to {errors.max():.2f}."
    return [
        Result(
            "The tokamak's material fractions on 50³",
            ours,
            "OpenMC's 900,000 rays",
            theirs,
            100,
            note=note,
        )
    ]


def _core(name: str) -> tuple[float, float, float]:
    vm.check(_load("lattice-rotated/model.xml"))
    vm.mass_properties(_load("lattice-rotated/model.xml"))
    weighing, found = best_of(lambda: vm.mass_properties(vm.load(_CORPUS / name), by="material"), 3)
    check(
        all(row.volume.width <= 1e-3 * row.volume.lower for row in found.parts.values()),
        "a material's bracket",
    )
    checking, sound = best_of(lambda: vm.check(vm.load(_CORPUS / name)), 3)
    check(sound.passed, "the check")
    return weighing, checking, peak_gigabytes()


def cores() -> list[Result]:
    results = []
    for name in ("pwr-core", "beavrs"):
        weighing, checking, peak = apart(_core, f"{name}/model.xml")
        results += [
            Result(f"{name} read, and every material to 1e-3", weighing, "the goal", 10, 1),
            Result(f"{name} read and checked", checking, "the goal", 60, 1),
            Result(f"{name}, peak memory", peak, "the goal", 2, 1, "GB"),
        ]
    return results


def shells() -> list[Result]:
    def timed(inner: float, cut: vm.Solid | None = None) -> float:
        shell = vm.sphere(10) - vm.sphere(inner)
        seconds, found = best_of(lambda: vm.mass_properties(shell & cut if cut else shell).volume, 20)
        check(4 / 3 * math.pi * (10**3 - inner**3) / (8 if cut else 1) in found, "the shell's volume")
        return seconds

    timed(5, vm.box(11))
    return [
        Result("Concentric spheres 0.01 apart", timed(9.99), "5 apart", timed(5), 0.5),
        Result("An octant of those", timed(9.99, vm.box(11)), "5 apart", timed(5, vm.box(11))),
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    against = {"openmc-points": points, "tokamak": tokamak, "tokamak-fractions": tokamak_fractions}
    return {**{name: _with_openmc(row) for name, row in against.items()}, "cores": cores, "shells": shells}
