"""CSG and meshes to octrees, against OpenVDB and pyvista."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, THREADS, Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import in_manifold, recipe
from benchmarks.volumes import model, true_volume
from voxmodel.solids.polyhedron import Polyhedron

RESOLUTION = 1024
_DEBIAN_PYTHON = "/usr/bin/python3"  # Debian's python3-openvdb is built for this one alone.
# One voxel is the narrowest band that it makes, and the quickest. Its inside is kept as tiles.
_OPENVDB_MESH = """
import sys, time
import numpy, pyopenvdb
mesh = numpy.load(sys.argv[1])
points, triangles, times = mesh["points"], mesh["triangles"], []
while len(times) < 5 and sum(times) < 10:
    start = time.perf_counter()
    grid = pyopenvdb.FloatGrid.createLevelSetFromPolygons(points, triangles, halfWidth=1)
    times.append(time.perf_counter() - start)
low, high = grid.evalActiveVoxelBoundingBox()
values = numpy.empty((8, *(numpy.subtract(high, low)[1:] + 1)), numpy.float32)
inside = 0
for x in range(low[0], high[0] + 1, len(values)):
    grid.copyToArray(values, (x, *low[1:]))
    inside += numpy.count_nonzero(values < 0)
print(min(times), inside)
"""
_SEGMENTS = 1000  # Makes about 170,000 triangles of `classic`.


def classic_mesh() -> Polyhedron:
    mesh = in_manifold(recipe(model("classic")), _SEGMENTS).to_mesh64()
    return vm.polyhedron(mesh.vert_properties, mesh.tri_verts)  # type: ignore[return-value]


def _blade() -> Polyhedron:
    return vm.load(SHARED / "corpus" / "meshes" / "turbineblade.ply")  # type: ignore[return-value]


def mesh_volume(solid: Polyhedron | vm.Mesh) -> float:
    return float(np.linalg.det(solid.vertices[solid.faces]).sum() / 6)


def _openvdb(script: str, *arguments: object) -> list[float]:
    run = subprocess.run([_DEBIAN_PYTHON, "-c", script, *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"this row needs Debian's python3-openvdb:\n{run.stderr}")
    return list(map(float, run.stdout.split()))


def _ours(solid: vm.Solid, volume: float) -> tuple[float, float]:
    vm.to_octree(solid, resolution=16)
    seconds, tree = best_of(lambda: vm.to_octree(solid, resolution=RESOLUTION), repeats=9)
    check(abs(tree.volume / volume - 1) < 1e-3, "the volume of our octree")
    check(peak_gigabytes() < 1, f"the octree took {peak_gigabytes():.2f} GB")
    return seconds, peak_gigabytes()


def _classic() -> list[Result]:
    ours, memory = apart(_ours, model("classic"), true_volume("classic"))
    work, mesh = f"classic to an octree at {RESOLUTION}", classic_mesh()
    rival = "pyvista, given a mesh of it"
    return [Result(work, ours, rival, apart(time_pyvista, mesh)[0], 15, note=f"Ours: {memory:.2f} GB.")]


def time_pyvista(solid: Polyhedron) -> tuple[float, float]:
    """With VTK's threads and without, whichever is quicker. Also gives the mesh's volume."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkSMPTools

    surface = pyvista.PolyData.from_regular_faces(solid.vertices.copy(), solid.faces.copy())
    spacing = np.ptp(solid.vertices, axis=0).max() / RESOLUTION
    times = []
    for backend in ("Sequential", "STDThread"):
        check(vtkSMPTools.SetBackend(backend), f"VTK has no backend {backend}")
        vtkSMPTools.Initialize(THREADS)
        seconds, image = best_of(lambda: surface.voxelize_binary_mask(spacing=spacing), repeats=3)
        filled = np.count_nonzero(image["mask"]) * np.prod(image.spacing)
        check(abs(filled / surface.volume - 1) < 1e-2, "the volume of pyvista's mask")
        times.append(seconds)
    return min(times), surface.volume


def _time_level_set(solid: Polyhedron) -> float:
    spacing = np.ptp(solid.vertices, axis=0).max() / RESOLUTION
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "mesh.npz")
        np.savez(
            file,
            points=(solid.vertices / spacing).astype(np.float32),
            triangles=solid.faces.astype(np.uint32),
        )
        seconds, inside = _openvdb(_OPENVDB_MESH, file)
    check(abs(inside * spacing**3 / mesh_volume(solid) - 1) < 1e-2, "the volume of OpenVDB's level set")
    return seconds


def _mesh(name: str, solid: Polyhedron) -> list[Result]:
    theirs, volume = apart(time_pyvista, solid)
    ours, memory = apart(_ours, solid, volume)
    work = f"{name}, {len(solid.faces):,} triangles, to an octree at {RESOLUTION}"
    return [
        Result(work, ours, "pyvista's voxelize_binary_mask", theirs, 10, note=f"Ours: {memory:.2f} GB."),
        Result(work, ours, "OpenVDB's mesh to level set", _time_level_set(solid), 30),
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {
        "classic": _classic,
        "mesh": lambda: _mesh("A mesh of classic", classic_mesh()),
        "blade": lambda: _mesh("A turbine blade", _blade()),
    }
