"""Small jobs that between them call every kernel, with each type of argument that it takes."""

import importlib.util
import itertools
import signal
import tempfile
import warnings
from pathlib import Path

import numpy as np

import voxmodel as vm
from voxmodel.analysis.clash.facets import Facets
from voxmodel.engine.lowering.instances import Instances
from voxmodel.octree.chunks import CHUNK, nodes_of_chunk
from voxmodel.solids.transport.regions import Region
from voxmodel.solids.transport.surfaces import plane
from voxmodel.solids.transport.universes import Cell, Universe


def _model(is_rare: bool) -> vm.Solid:
    """Formulas, functions and voxels have a second set of kernels."""
    block = vm.polyhedron(*_mesh_arrays()).translate((0.1, 0.2, 0.3))
    solid = (block - vm.sphere(0.7)) | vm.torus(1, 0.2).transform(np.eye(4), precision=1e-6)
    return solid | vm.superellipsoid((1, 1, 1), 0.5, 0.5).translate((0, 0, -1.2)) if is_rare else solid


def _mesh_arrays() -> tuple[list[tuple[int, ...]], list[list[int]]]:
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return list(itertools.product((0, 1), repeat=3)), faces


def _mass(solid: vm.Solid) -> None:
    vm.mass_properties(solid, rtol=0.05)
    vm.mass_properties(solid & vm.box(4, center=True), rtol=1e-9, budget=1000)
    # Rounding keeps this bracket wide, so the active zones are searched for.
    vm.mass_properties(
        solid & vm.box(100, center=True).rotate(30).transform(np.eye(4), precision=1e-3), rtol=0.05
    )
    vm.tight_bounds(solid)


def _patterns(solid: vm.Solid) -> None:
    for count in (8, 60):
        vm.mass_properties(solid | vm.grid_pattern(vm.sphere(0.3), (count, count), 1), rtol=0.05)
    vm.mass_properties(vm.Assembly([vm.sphere(1 + index) for index in range(8)]), rtol=0.05)


def _lone_meshes(solid: vm.Solid) -> None:
    block, coil = vm.polyhedron(*_mesh_arrays()), vm.tube(vm.helix(2, 1, 0.25), 0.2)
    vm.mass_properties(block)
    vm.mass_properties(coil | block, rtol=0.05)
    vm.distance(block, block.translate((2, 0, 0)))
    vm.distance(coil, vm.sphere(1))
    vm.classify_rays(block, (-3, 0.3, 0.4), (1, 0, 0))


def _voxels(solid: vm.Solid) -> None:
    for rule in ("center", "outer"):
        vm.to_grid(solid, resolution=80, rule=rule)
    vm.to_grid(solid, resolution=12, distance=True)


def _labels(solid: vm.Solid) -> None:
    for count, rule in itertools.product((1, 300), ("center", "outer")):
        vm.to_grid(vm.Assembly([solid, *[vm.sphere(1)] * count]), resolution=80, rule=rule, labels=True)  # type: ignore[arg-type]


def _fractions(solid: vm.Solid) -> None:
    vm.to_fractions(vm.Assembly([solid, vm.sphere(1)]), resolution=8)
    uneven = vm.Grid(np.zeros((2, 2, 2)), edges=[(0, 0.5, 2)] * 3)
    vm.to_grid(solid, like=uneven)
    vm.to_grid(solid, like=uneven, labels=True)


def _queries(solid: vm.Solid) -> None:
    vm.contains(solid, [(0, 0, 0)])
    vm.classify_rays(solid, (-3, 0.3, 0.4), (1, 0, 0))


def _clash(solid: vm.Solid) -> None:
    vm.interference([solid, vm.sphere(0.5).translate((1, 1, 1)), vm.box(1).translate((1.1, 0.2, 0.3))], 0.1)
    vm.interference([solid, vm.tube(vm.helix(1, 1, 0.25), 0.2)], 0.1)
    vm.first_contact(solid, vm.box(1).translate((3, 0, 0)), vm.Slide((3, 0, 0)))


def _walls(solid: vm.Solid) -> None:
    vm.wall_report(solid & vm.box((0.6, 1, 1)).translate((0.6, 0.6, 0.6)), 0.5)
    vm.wall_report(vm.box((1, 1, 0.1)), 0.5)


def _surfaces(solid: vm.Solid) -> None:
    for how in ({}, {"sharp": True}, {"blocky": True}):
        vm.to_mesh(solid, resolution=16, **how)


def _boundaries(solid: vm.Solid) -> None:
    vm.to_mesh(solid, tolerance=0.1)
    vm.section(solid, offset=0.4, rtol=0.1)


def _pictures(solid: vm.Solid) -> None:
    vm.render(solid, size=64, section="y")
    vm.render(solid, size=64, style="lines", highlight=vm.sphere(1))
    for style in ("shaded", "cubes", "levels"):
        vm.render(solid, size=64, resolution=16, style=style)
    vm.render(solid, size=64, slice="z")


def _octrees(solid: vm.Solid) -> None:
    tree = vm.to_octree(solid, 0.04)
    other = tree.translate((0.12, 0, 0)).rotate(90).mirror((1, 0, 0))
    for made in (tree | other, tree & other, tree - other, tree ^ other, tree.coarsen(), tree.refine()):
        vm.Octree.from_grid(made.to_grid())
    for work in (
        tree.border,
        tree.faces,
        tree.components,
        tree.cavities,
        tree.dilate,
        tree.erode,
        tree.to_points,
    ):
        work()
    tree.offset(0.1).complement().issubset(tree)
    tree.intersects(other)
    tree.contains([(0, 0, 0)])
    tree.classify_boxes([[(0, 0, 0), (1, 1, 1)]])
    tree.first_hit([(-3, 0, 0)], [(1, 0, 0)])
    tree.neighbors(0)
    tree.leaves().balanced().adjacency()
    tree.section("z", 0.5).border().to_array()
    vm.Octree.from_points([(0, 0, 0)], 1)
    vm.mass_properties(tree)
    vm.to_mesh(tree)
    for dtype in (np.uint8, np.int16, np.uint16, np.float32, np.float64):
        vm.to_mesh(vm.Grid(np.arange(8, dtype=dtype).reshape(2, 2, 2), threshold=3.5))
    vm.to_hexahedra(tree.coarsen(8))


def _files(solid: vm.Solid) -> None:
    corners, faces = _mesh_arrays()
    vm.polyhedron(corners, faces[1:])
    vm.polyhedron([*corners, (-1, -1, 0), (-1, -1, 1)], [*faces, [0, 1, 9, 8]])
    vm.polyhedron(
        np.concatenate([corners, np.multiply(corners, 0.5) + 0.25]), [*faces, *np.add(faces, 8).tolist()]
    )
    vm.to_bsp(vm.box(1)).classify_points([(0, 0, 0)])
    tree, mesh = vm.to_octree(solid, 0.1), vm.to_mesh(solid, resolution=8)
    with tempfile.TemporaryDirectory() as folder:
        for thing, names in ((mesh, "stl obj ply 3mf glb"), (tree, "vxm bt binvox vox nrrd")):
            for name in names.split():
                vm.save(thing, Path(folder, f"a.{name}"))
                vm.load(Path(folder, f"a.{name}"))
        if importlib.util.find_spec("zarr"):
            vm.to_zarr(tree, Path(folder, "a.zarr"), 0.1)
            vm.to_zarr(vm.Assembly([solid, vm.sphere(1)]), Path(folder, "a.zarr"), 0.1, labels=True)
            vm.save(tree, Path(folder, "a.zarr"))
            vm.load(Path(folder, "a.zarr"))


def _transport(_: vm.Solid) -> None:
    cells = (Cell(number, Region(plane((1, 0, 0), number), number == 1)) for number in (1, 2))
    model = vm.TransportModel(Universe(0, tuple(cells)), [1, 2]).within([(0, 0, 0), (3, 3, 3)])
    vm.check(model)
    model.cell_at([(0, 0, 0)])


def _cad(_: vm.Solid) -> None:
    if not importlib.util.find_spec("OCP"):
        return
    from OCP import BRepAlgoAPI, BRepBuilderAPI, BRepPrimAPI, gp

    ring, rod = (
        BRepPrimAPI.BRepPrimAPI_MakeTorus(2, 1).Shape(),
        BRepPrimAPI.BRepPrimAPI_MakeCylinder(2, 3).Shape(),
    )
    squashing = gp.gp_GTrsf()
    squashing.SetValue(1, 1, 0.7)
    oval = BRepBuilderAPI.BRepBuilderAPI_GTransform(rod, squashing).Shape()
    vm.interference([BRepAlgoAPI.BRepAlgoAPI_Cut(ring, rod).Shape(), oval], 0.1, budget=1000)


def _soups(solid: vm.Solid) -> None:
    points, faces = map(np.array, _mesh_arrays())
    apart = 0.95 * points[faces] + 0.05 * points[faces].mean(axis=1, keepdims=True)
    vm.polyhedron(apart.reshape(-1, 3), np.arange(24).reshape(6, 4))


def _seldom(solid: vm.Solid) -> None:
    """No small job reaches these."""
    Facets(Instances(solid), solid.bounds, np.zeros(3)).stay_clear_of(np.zeros(3), 1.0)
    nodes_of_chunk(np.ones((CHUNK,) * 3, bool), 0)


_FOR_BOTH = (_mass, _clash, _walls, _fractions, _voxels, _labels, _pictures, _queries, _surfaces, _boundaries)
JOBS = [
    *itertools.product(_FOR_BOTH, (False, True)),
    *((job, False) for job in (_octrees, _patterns, _lone_meshes, _files, _transport, _cad, _soups, _seldom)),
]


def run(number: int) -> None:
    """In a process of its own, which Ctrl-C ends without a word."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with warnings.catch_warnings(action="ignore"), vm.threads(1):
        job, is_rare = JOBS[number]
        job(_model(is_rare))
