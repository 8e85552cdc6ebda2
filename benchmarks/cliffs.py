"""Ordinary parts that once took many seconds, against the first release. Times are of the CPU, on all threads."""

import functools
import math
import time
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, apart, check, peak_gigabytes
from benchmarks.release import in_release

_Job = Callable[[], bool]  # It says whether its answer is right.
_MOST_GIGABYTES = 0.5
_PATIENCE = 60


def _pair(one: vm.Solid, other: vm.Solid, clearance: float, status: str, gap: float) -> bool:
    (pair,) = vm.interference([one, other], clearance).pairs
    return pair.status == status and gap in pair.gap


def _volume(solid: vm.Solid, low: float, high: float | None = None) -> bool:
    """The truth is between `low` and `high`."""
    found = vm.mass_properties(solid).volume
    return found.lower <= (high or low) and low <= found.upper and found.width <= 1e-3 * found.value


def bolt() -> _Job:
    return lambda: _pair(vm.bolt("M8", 30), vm.nut("M8").translate((0, 0, 10)), 0, "contact", 0)


def ball() -> _Job:
    return lambda: _pair(vm.sphere(10), vm.box(30, center=True) - vm.sphere(10.02), 0.1, "close", 0.02)


def spring() -> _Job:
    rod = vm.cylinder(5, 40).translate((0, 0, -5))
    return lambda: _pair(vm.tube(vm.helix(6, 3, 10), 0.9), rod, 0.5, "close", 0.1)


def truss() -> _Job:
    """The 1,000 shortest edges among 160 joints, so that a dozen rods cross at each."""
    from scipy.spatial import Delaunay

    joints = np.random.default_rng(0).uniform(0, 100, (160, 3))
    corners = Delaunay(joints).simplices
    edges = np.unique(
        np.sort([corners[:, [i, j]] for i in range(4) for j in range(i)]).reshape(-1, 2), axis=0
    )
    lengths = np.linalg.norm(joints[edges[:, 0]] - joints[edges[:, 1]], axis=1)
    shortest = np.argsort(lengths)[:1000]
    apart_from_joints = math.pi / 4 * lengths[shortest].sum()
    solid = vm.union(*(vm.tube(joints[edge], 0.5) for edge in edges[shortest]))
    return lambda: _volume(solid, 0.9 * apart_from_joints, apart_from_joints)


def pipe() -> _Job:
    path, truth = vm.helix(20, 10, 1), math.pi * (9 - 6.25) * math.hypot(40 * math.pi, 10)
    return lambda: _volume(vm.tube(path, 3) - vm.tube(path, 2.5), truth)


def strip() -> _Job:
    return lambda: _volume(vm.extrude(vm.rectangle((20, 0.2), center=True), 100, twist=720), 400)


def scan() -> _Job:
    """Half of each whole period of the gyroid is solid, and about half of the bore."""
    voxels = vm.as_solid(vm.to_octree(vm.gyroid(250) & vm.box(1000), voxel=1))
    bore, left = vm.cylinder(200, 1200).translate((500, 500, -100)), 5e8 - math.pi * 2e7
    return lambda: _volume(voxels - bore, 0.9999 * left, 1.0001 * left)


def tray() -> _Job:
    solid = vm.box((100, 60, 20)) - vm.box((96, 56, 20)).translate((2, 2, 2))
    return lambda: not vm.thin_walls(solid, 1)


def thin_tray() -> _Job:
    solid = vm.box((100, 60, 20)) - vm.box((96, 56, 20)).translate((2, 2, 0.5))
    return lambda: bool(vm.thin_walls(solid, 1).contains((50, 30, 0.25)))


_JOBS = {
    bolt: "Clash of an M8 bolt in its nut",
    ball: "Clash of a ball in a socket 0.02 larger",
    spring: "Clash of a ten-turn spring around a rod",
    truss: "Mass of a truss of 1,000 rods",
    pipe: "Mass of one turn of a helical pipe",
    strip: "Mass of a strip with two twists",
    scan: "Mass of 1000³ voxels less a cylinder",
    tray: "Thin walls of a tray that has none",
    thin_tray: "Thin walls of a tray with a thin floor",
}


def _compile() -> None:
    """Small jobs of the same kinds."""
    coil, voxels = vm.tube(vm.helix(2, 1, 0.3), 0.2), vm.as_solid(vm.to_octree(vm.sphere(1), 0.2))
    for solid in (coil, coil - vm.box(1.9), voxels - vm.cylinder(0.5, 2)):
        vm.mass_properties(solid, rtol=0.05)
    for solid in (coil, voxels):
        vm.interference([solid, vm.sphere(1.7), vm.box(1).translate((0, 0, -2))], 0.5, budget=1000)
    vm.thin_walls(vm.box(2) | vm.box((3, 1, 0.2)), 1)


def measure(name: str) -> tuple[float, float]:
    """Seconds and gigabytes."""
    import warnings

    with warnings.catch_warnings(action="ignore"):
        _compile()
    job, start = globals()[name](), time.process_time()
    check(job(), name)
    return time.process_time() - start, peak_gigabytes()


def _row(job: Callable[[], _Job]) -> list[Result]:
    apart(_compile)
    ours, memory = apart(measure, job.__name__)
    check(memory < _MOST_GIGABYTES, f"{job.__name__} took {memory:.2f} GB")
    in_release(_compile)
    before = in_release(measure, job.__name__, limit=_PATIENCE)
    rival = "the first release" if before else "the first release, stopped unfinished after"
    return [
        Result(
            _JOBS[job],
            ours,
            rival,
            before[0] if before else _PATIENCE - 10,
            10,
            note=f"Ours: {memory:.2f} GB.",
        )
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {job.__name__.replace("_", "-"): functools.partial(_row, job) for job in _JOBS}
