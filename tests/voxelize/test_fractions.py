"""Fractions of what is far thinner than a cell, against closed forms."""

import dataclasses

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import CORNERS, QUADS
from voxmodel.engine.lowering.instances import Instances
from voxmodel.runtime.parallel.packing import pack, unpack
from voxmodel.voxelize.rectilinear import fractions
from voxmodel.voxelize.rectilinear.descent import BoxJob

BLOCK = vm.box((2, 2, 4)).translate((-1, -1, 0))
THIN = {
    "wire": lambda r: (vm.cylinder(r, 6), 6 * np.pi * r**2),
    "needle": lambda r: (vm.cone(r, 6), 2 * np.pi * r**2),
    "capillary": lambda r: (vm.cylinder(r, 3) - vm.cylinder(r / 2, 3), 2.25 * np.pi * r**2),
    "balls": lambda r: (vm.sphere(r) | vm.sphere(r).translate((3, 2, 1)), 8 / 3 * np.pi * r**3),
    "ring": lambda r: (vm.torus(1, r), 2 * np.pi**2 * r**2),
    "formula of a wire": lambda r: (BLOCK & (vm.x**2 + vm.y**2 < r**2), 4 * np.pi * r**2),
    "formula of a foil": lambda r: (BLOCK & (abs(vm.z - 2 - np.sin(vm.x) / 3) < r), 8 * r),
}
CELLS = vm.Grid(np.zeros((9, 9, 9)), (-9, -9, -9), 2)


def posed(solid, seed):
    rng = np.random.default_rng(seed)
    return solid.rotate(rng.uniform(0, 180), rng.normal(size=3)).translate(rng.uniform(-1, 1, 3))


def volume(solid):
    return 8 * vm.to_grid(solid, like=CELLS, fractions=True).data.sum()


@pytest.mark.parametrize("radius", [0.02, 0.004])
@pytest.mark.parametrize("make", THIN.values(), ids=THIN)
def test_thin_solids_keep_their_volume_at_any_tilt(make, radius):
    solid, truth = make(radius)
    for seed in range(3):
        assert volume(posed(solid, seed)) == pytest.approx(truth, rel=0.01)


def test_each_cell_along_a_wire_is_right():
    wire = vm.cylinder(0.02, 30, center=True).rotate(np.degrees(np.arccos(3**-0.5)), (-1, 1, 0))
    found = vm.to_grid(wire.translate((0.5, -0.5, 0)), like=CELLS, fractions=True).data
    # Each layer across z holds 2√3 of its length.
    layers = 8 * found.sum(axis=(0, 1))[1:-1]
    assert layers == pytest.approx(2 * 3**0.5 * np.pi * 0.02**2, rel=0.01)


def test_a_wire_listed_after_the_block_that_it_is_cut_from():
    wire = posed(vm.cylinder(0.02, 6), 0)
    parts = vm.Assembly([vm.box(18, center=True) - wire, wire])
    found = vm.to_grid(parts, like=CELLS, fractions=True, labels=True).data[..., 1]
    assert 8 * found.sum() == pytest.approx(6 * np.pi * 0.02**2, rel=0.01)


def function_wire(radius):
    return vm.implicit(BeyondRadius(radius), [(-1, -1, 0), (1, 1, 1)], lipschitz=1)


class BeyondRadius(float):
    def __call__(self, x, y, z):
        return np.hypot(x, y) - self


def test_a_python_function_of_a_wire():
    assert volume(posed(function_wire(0.1), 0)) == pytest.approx(np.pi * 0.1**2, rel=0.01)


def test_a_job_with_a_python_function_calls_its_own_copy():
    job = BoxJob(Instances(function_wire(0.5)), [np.array([-1.0, 1])] * 3, np.array([[0] * 3, [1] * 3]), None)
    job = unpack(pack(job))
    (cube,) = job.cubes(np.array([[0] * 3, [1] * 3]), 1)
    assert 8 * job.values(cube).item() == pytest.approx(np.pi / 4, rel=0.01)


def test_what_is_too_fine_to_reach_is_warned_of():
    with pytest.warns(vm.VoxmodelWarning, match="their fractions are estimates"):
        volume(posed(vm.ellipsoid((1e-6, 0.5, 0.5)), 0))


def test_sharp_edges_along_the_cells_need_no_more_rounds(monkeypatch):
    monkeypatch.delattr(fractions.Integrator, "_by_rounds")
    cube = vm.implicit(np.maximum(np.maximum(abs(vm.x), abs(vm.y)), abs(vm.z)) - 5, [[-8] * 3, [8] * 3])
    assert volume(cube) == pytest.approx(1000)


def test_many_flakes_in_one_cell():
    normal = np.ones(3) / 3**0.5
    flake = vm.ellipsoid((0.002, 30, 30)).transform(np.linalg.qr(normal[:, None], "complete").Q)
    shavings = vm.union(*(flake.translate(at * normal) for at in np.arange(-0.95, 1, 0.1)))
    found = vm.to_grid(shavings, like=vm.Grid(np.zeros((1, 1, 1)), (-0.5, -0.5, -0.5)), fractions=True)
    assert found.data.item() == pytest.approx(0.004 / 0.1, rel=0.01)


def thin_capsule(wall):
    """Its outside is faceted, and its inside exact."""
    radius, up = 3 - wall, (0, 0, 1)
    inside = vm.sphere(radius) | vm.cylinder(radius, 1) | vm.sphere(radius).translate(up)
    truth = 4 / 3 * np.pi * (27 - radius**3) + np.pi * (9 - radius**2)
    return vm.hull(vm.sphere(3), vm.sphere(3).translate(up)) - inside, truth


def test_facets_are_made_fine_enough_for_a_thin_wall():
    capsule, truth = thin_capsule(0.01)
    assert volume(posed(capsule, 0)) == pytest.approx(truth, rel=0.01)
    spring = vm.tube(vm.helix(3, 2, 1), 0.02)
    assert volume(spring) == pytest.approx(np.pi * 0.02**2 * np.hypot(6 * np.pi, 2), rel=0.01)


def test_facets_that_cannot_be_made_finer_are_warned_of():
    foil = dataclasses.replace(vm.polyhedron(CORNERS * (3, 3, 0.02), QUADS), deviation=0.004)
    with pytest.warns(vm.VoxmodelWarning, match="facets are coarse"):
        vm.to_grid(foil, 2, fractions=True)


def test_a_store_warns_of_coarse_facets(tmp_path):
    pytest.importorskip("zarr")
    with pytest.warns(vm.VoxmodelWarning, match="facets are coarse"):
        vm.to_zarr(thin_capsule(0.01)[0], tmp_path / "a.zarr", 2, fractions=True)
