"""CSG and meshes to octrees, against OpenVDB and pyvista."""

import subprocess
from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import in_manifold, recipe
from benchmarks.volumes import model, true_volume
from voxmodel.solids.polyhedron import Polyhedron

RESOLUTION = 1024
_DEBIAN_PYTHON = "/usr/bin/python3"  # Debian's python3-openvdb is built for this one alone.
_OPENVDB_SPHERE = f"""
import math, timeit
import pyopenvdb
make = lambda: pyopenvdb.createLevelSetSphere({RESOLUTION / 2}, voxelSize=1.0)
assert make().activeVoxelCount() > math.pi * {RESOLUTION}**2
print(min(timeit.repeat(make, number=1, repeat=5)))
"""
_SEGMENTS = 1000  # Makes about 170,000 triangles of `classic`.


def classic_mesh() -> Polyhedron:
    mesh = in_manifold(recipe(model("classic")), _SEGMENTS).to_mesh64()
    return vm.polyhedron(mesh.vert_properties, mesh.tri_verts)  # type: ignore[return-value]


def _blade() -> Polyhedron:
    return vm.load(SHARED / "corpus" / "meshes" / "turbineblade.ply")  # type: ignore[return-value]


def _ours(solid: vm.Solid, volume: float) -> tuple[float, float]:
    vm.to_octree(solid, resolution=16)
    seconds, tree = best_of(lambda: vm.to_octree(solid, resolution=RESOLUTION))
    check(abs(tree.volume / volume - 1) < 1e-3, "the volume of our octree")
    check(peak_gigabytes() < 1, f"the octree took {peak_gigabytes():.2f} GB")
    return seconds, peak_gigabytes()


def _classic() -> list[Result]:
    ours, memory = apart(_ours, model("classic"), true_volume("classic"))
    run = subprocess.run([_DEBIAN_PYTHON, "-c", _OPENVDB_SPHERE], capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"this row needs Debian's python3-openvdb:\n{run.stderr}")
    work = f"classic to an octree at {RESOLUTION}"
    return [
        Result(
            work,
            ours,
            "OpenVDB's sphere of the same span",
            float(run.stdout),
            5,
            note=f"Ours: {memory:.2f} GB.",
        )
    ]


def time_pyvista(solid: Polyhedron) -> tuple[float, float]:
    import pyvista

    surface = pyvista.PolyData.from_regular_faces(solid.vertices.copy(), solid.faces.copy())
    spacing = np.ptp(solid.vertices, axis=0).max() / RESOLUTION
    seconds, image = best_of(lambda: surface.voxelize_binary_mask(spacing=spacing))
    filled = np.count_nonzero(image["mask"]) * np.prod(image.spacing)
    check(abs(filled / surface.volume - 1) < 1e-2, "the volume of pyvista's mask")
    return seconds, surface.volume


def _mesh(name: str, solid: Polyhedron) -> list[Result]:
    theirs, volume = apart(time_pyvista, solid)
    ours, memory = apart(_ours, solid, volume)
    work = f"{name}, {len(solid.faces):,} triangles, to an octree at {RESOLUTION}"
    return [Result(work, ours, "pyvista's voxelize_binary_mask", theirs, 4, note=f"Ours: {memory:.2f} GB.")]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {
        "classic": _classic,
        "mesh": lambda: _mesh("A mesh of classic", classic_mesh()),
        "blade": lambda: _mesh("A turbine blade", _blade()),
    }
