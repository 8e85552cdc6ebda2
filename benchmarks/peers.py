"""Real meshes and a scan, against the fastest tool for each job. Both sides start from bare arrays."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, Result, best_of, check

MESHES = "extruder-body.stl", "turbineblade.ply"
_RAYS, _RESOLUTION, _SCAN = 100_000, 200, 300
_TURN = 25, (1, 2, 3)


class Race(NamedTuple):
    work: str
    ours: Callable[[], Any]
    rival: str
    theirs: Callable[[], Any]
    agree: Callable[[Any, Any], bool]
    goal: float


class Arrays(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray

    @property
    def box(self) -> np.ndarray:
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def turned(self, shift: Any = 0.0) -> np.ndarray:
        """The matrix that turns it about its middle, and then shifts it."""
        from scipy.spatial.transform import Rotation

        degrees, axis = _TURN
        turn = Rotation.from_rotvec(np.radians(degrees) * np.array(axis) / np.linalg.norm(axis)).as_matrix()
        middle = self.box.mean(axis=0)
        return np.column_stack([turn, middle - turn @ middle + shift])

    def ours(self) -> vm.Solid:
        return vm.polyhedron(self.vertices, self.faces)

    def manifold(self) -> Any:
        from manifold3d import Manifold, Mesh64

        return Manifold(Mesh64(self.vertices, self.faces.astype(np.uint64)))

    def meshlib(self) -> Any:
        from meshlib import mrmeshnumpy

        return mrmeshnumpy.meshFromFacesVerts(self.faces.astype(np.int32), self.vertices.astype(np.float32))


@functools.cache
def arrays_of(name: str) -> Arrays:
    with warnings.catch_warnings(action="ignore"):
        solid: Any = vm.load(SHARED / "corpus" / "meshes" / name)
    return Arrays(np.array(solid.vertices), np.array(solid.faces))


def _holds(volume: vm.Estimate, other: float) -> bool:
    return volume.width < 1e-6 * other and abs(volume.value / other - 1) < 1e-6


def less_a_box(mesh: Arrays) -> Race:
    from manifold3d import Manifold

    sides, corner = np.ptp(mesh.box, axis=0), mesh.box.mean(axis=0)
    return Race(
        "Volume less a box",
        lambda: vm.mass_properties(mesh.ours() - vm.box(sides).translate(corner)).volume,
        "manifold3d",
        lambda: (mesh.manifold() - Manifold.cube(sides).translate(corner)).volume(),
        _holds,
        2,
    )


def overlap(mesh: Arrays) -> Race:
    matrix = mesh.turned()

    def ours() -> vm.Estimate:
        solid = mesh.ours()
        return vm.mass_properties(solid & solid.transform(matrix)).volume

    def theirs() -> float:
        solid = mesh.manifold()
        return (solid ^ solid.transform(matrix)).volume()

    return Race("Overlap with a turned copy", ours, "manifold3d", theirs, _holds, 2)


def gap(mesh: Arrays) -> Race:
    from meshlib import mrmeshpy as mr

    matrix, thinnest = mesh.turned(), np.ptp(mesh.box, axis=0).argmin()
    low = (mesh.vertices @ matrix[thinnest, :3] + matrix[thinnest, 3]).min()
    matrix[thinnest, 3] += mesh.box[1, thinnest] - low  # Their boxes touch.
    rows = mr.Matrix3f(*(mr.Vector3f(*row) for row in matrix[:, :3].tolist()))
    pose = mr.AffineXf3f(rows, mr.Vector3f(*matrix[:, 3].tolist()))

    def ours() -> vm.Estimate:
        solid = mesh.ours()
        return vm.distance(solid, solid.transform(matrix))

    def theirs() -> float:
        solid = mesh.meshlib()
        return mr.findDistance(mr.MeshPart(solid), mr.MeshPart(solid), pose).distSq ** 0.5

    def agree(found: vm.Estimate, other: float) -> bool:
        return found.lower - 1e-4 < other < found.upper + 1e-4

    return Race("Gap to a turned copy", ours, "MeshLib", theirs, agree, 1.5)


def rays(mesh: Arrays) -> Race:
    import trimesh
    from trimesh.ray.ray_pyembree import RayMeshIntersector

    rng = np.random.default_rng(0)
    directions = rng.normal(size=(_RAYS, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    origins = rng.uniform(*mesh.box, (_RAYS, 3)) - 2 * np.linalg.norm(np.ptp(mesh.box, axis=0)) * directions

    def theirs() -> np.ndarray:
        caster = RayMeshIntersector(trimesh.Trimesh(mesh.vertices, mesh.faces, process=False))
        return caster.intersects_location(origins, directions, multiple_hits=True)[1]

    def agree(found: tuple[np.ndarray, np.ndarray], hit_rays: np.ndarray) -> bool:
        # trimesh steps past each hit, and so misses some that follow closely.
        return (2 * np.diff(found[0]) == np.bincount(hit_rays, minlength=_RAYS)).mean() > 0.97

    return Race(
        f"All crossings of {_RAYS:,} rays",
        lambda: vm.classify_rays(mesh.ours(), origins, directions),
        "Embree through trimesh",
        theirs,
        agree,
        2,
    )


def distances(mesh: Arrays) -> Race:
    from meshlib import mrmeshnumpy
    from meshlib import mrmeshpy as mr

    cells = vm.to_grid(mesh.ours(), resolution=_RESOLUTION)
    settings = mr.MeshToDistanceVolumeParams()
    settings.vol.origin = mr.Vector3f(*cells.origin.tolist())
    settings.vol.voxelSize = mr.Vector3f(*cells.spacing.tolist())
    settings.vol.dimensions = mr.Vector3i(*cells.shape)
    settings.dist.signMode = mr.SignDetectionMode.ProjectionNormal  # Its quickest.

    def theirs() -> np.ndarray:
        solid = mesh.meshlib()
        return mrmeshnumpy.getNumpy3Darray(mr.meshToDistanceVolume(mr.MeshPart(solid), settings))

    def agree(found: vm.Grid, other: np.ndarray) -> bool:
        errors = np.abs(np.abs(found.data) - np.abs(other)) / cells.spacing[0]
        return errors.max() < 1e-3 and ((found.data < 0) == (other < 0)).mean() > 0.99

    return Race(
        f"Signed distances at {_RESOLUTION}",
        lambda: vm.to_grid(mesh.ours(), resolution=_RESOLUTION, distance=True),
        "MeshLib",
        theirs,
        agree,
        10,
    )


def scan() -> Race:
    """A real micro-CT scan of carbon fibres, resampled."""
    import pyvista
    import tifffile
    from scipy.ndimage import zoom
    from vtkmodules.vtkCommonCore import vtkSMPTools

    small = tifffile.imread(SHARED / "corpus" / "volumes" / "100_fiberform.tif").astype(np.float32)
    grey, level = np.pad(zoom(small, (_SCAN - 2) / len(small), order=1), 1), 89.5
    vtkSMPTools.SetBackend("STDThread")

    def theirs() -> Any:
        image = pyvista.ImageData(dimensions=grey.shape)
        image["grey"] = grey.reshape(-1)
        return image.contour([level], method="flying_edges", compute_normals=False, compute_scalars=False)

    def agree(found: vm.Mesh, other: Any) -> bool:
        return abs(found.to_pyvista().area / other.area - 1) < 1e-3

    return Race(
        f"Surface of a grey scan of {_SCAN}³",
        lambda: vm.to_mesh(vm.Grid(grey, threshold=level)),
        "VTK's flying edges",
        theirs,
        agree,
        1.5,
    )


def run(race: Race, subject: str = "") -> Result:
    with warnings.catch_warnings(action="ignore"):
        race.ours()
        (ours, found), (theirs, other) = best_of(race.ours, 9, 3), best_of(race.theirs, 9, 3)
    check(race.agree(found, other), race.work + subject)
    return Result(race.work + subject, ours, race.rival, theirs, race.goal)


def _on_meshes(race: Callable[[Arrays], Race]) -> list[Result]:
    return [run(race(arrays_of(name)), f", {name}") for name in MESHES]


def rows() -> dict[str, Callable[[], list[Result]]]:
    races = {"less-box": less_a_box, "overlap": overlap, "gap": gap, "rays": rays, "distances": distances}
    on_meshes = {name: functools.partial(_on_meshes, race) for name, race in races.items()}
    return {**on_meshes, "scan-surface": lambda: [run(scan())]}
