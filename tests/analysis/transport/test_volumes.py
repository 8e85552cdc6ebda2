import pickle
from math import pi

import numpy as np
import pytest

import voxmodel as vm
from tests.transport import deck, holds, rows
from voxmodel.analysis.transport import meshes

CORE = """1 0 -9 fill=6 imp:n=1; 2 0 9 imp:n=0; 3 0 -2 lat=1 u=6 fill=5;
4 3 -1 -1 lat=1 u=5 fill=-1:1 -1:1 0:0 1 3r 5 1 3r;
11 1 -10 -11 u=1; 12 2 -6 11 -12 u=1; 13 3 -1 12 u=1"""
SURFACES = "1 rpp -0.5 0.5 -0.5 0.5 0 0; 2 rpp -1.5 1.5 -1.5 1.5 0 0; 11 c/z 0.1 0 0.3; 12 c/z 0.1 0 0.35"


def test_millions_of_pins_are_counted(tmp_path):
    model = deck(tmp_path, CORE, f"{SURFACES}; 9 rpp -1.5 1498.5 -1.5 1498.5 0 2")
    found = rows(model, "material")
    assert holds(found[1].volume, 2e6 * 2 * pi * 0.09, 1e-6) and (7486, 7485, 10) in found[1].centroid
    assert vm.check(model).passed
    with pytest.raises(vm.LimitError, match="Choose a part of it with a box"):
        vm.as_solid(model)


@pytest.mark.parametrize(
    "turn", ["", "*trcl=(1 2 3 90 0 90 180 90 90 90 90 0)", "*trcl=(0 0 0 0 90 90 90 50 40 90 140 50)"]
)
def test_a_cut_lattice_equals_its_pins_placed_one_by_one(turn, tmp_path):
    model = deck(tmp_path, CORE.replace("fill=6", f"fill=6 {turn}"), f"{SURFACES}; 9 s 0.4 0.3 0 2.6")
    entries = np.array((turn or "*trcl=(0 0 0 0 90 90 90 0 90 90 90 0)")[7:-1].split(), float)
    matrix = np.column_stack([np.cos(np.radians(entries[3:])).reshape(3, 3).T, 10 * entries[:3]])
    places = [(10 * i + 1, 10 * j, 0) for i in range(-3, 4) for j in range(-3, 4) if i % 3 or j % 3]
    pins = vm.union(*(vm.cylinder(3, 99, center=True).translate(at) for at in places)) & vm.sphere(
        26
    ).translate((4, 3, 0))
    truth, found = vm.mass_properties(pins.transform(matrix), 10, rtol=1e-6), rows(model)[11]
    for name in ("volume", "mass", "centroid", "inertia"):
        assert getattr(truth, name).value in getattr(found, name)
    assert found.inertia.width.max() < 0.02 * truth.inertia.value.max()


def test_each_row_meets_rtol_however_small(tmp_path):
    planes = "1 p 1 1 1 1e-3; 2 p -1 1 1 0; 3 p 1 -1 1 0; 4 p 1 1 -1 0"
    model = deck(
        tmp_path, "1 1 -1 -1 2 3 4; 2 1 -1 -5; 3 0 -9 #1 #2", f"{planes}; 5 s 700 0 0 1e-3; 9 so 1000"
    )
    found = rows(model)
    assert holds(found[1].volume, 1e-9 / 24) and holds(found[2].volume, 4e-9 * pi / 3)


def test_the_first_cell_owns_an_overlap_and_that_is_said(tmp_path):
    model = deck(
        tmp_path, "7 1 -2 -1; 3 0 -2 fill=1; 4 2 -5 -3 u=1", "1 rpp 0 2 0 1 0 1; 2 rpp 1 4 0 1 0 1; 3 so 9"
    )
    with pytest.warns(vm.VoxmodelWarning, match="cells 7 and 3 overlap"):
        found = vm.mass_properties(model)
    assert [row.id for row in found.parts.values()] == [7, 4] and 14 in found.mass and holds(found.volume, 4)


def test_a_model_can_be_pickled(tmp_path):
    model = deck(tmp_path, CORE, f"{SURFACES}; 9 so 2")
    assert rows(pickle.loads(pickle.dumps(model)))[11].volume == rows(model)[11].volume


@pytest.mark.parametrize("by", ["cell", "material"])
@pytest.mark.parametrize("turn", ["", "*trcl=(0 0 0 90 0 90 180 90 90 90 90 0)"])
def test_grids_of_large_lattices_equal_those_that_are_written_out(by, turn, tmp_path, monkeypatch):
    model = deck(tmp_path, CORE.replace("fill=6", f"fill=6 {turn}"), f"{SURFACES}; 9 rcc 0 0 -1 0 0 3 4.2")
    edges = [np.cumsum([0, *np.random.default_rng(axis).uniform(2, 14, 9)]) for axis in range(3)]
    mesh = vm.Grid(np.zeros((9, 9, 9)), (-38, -45, -25), edges=edges)

    def grids():
        return vm.to_fractions(model, like=mesh, by=by), vm.to_grid(model, voxel=1.7, labels=True, by=by)

    fractions, labels = grids()
    monkeypatch.setattr(meshes, "_MANY_NODES", 0)
    from_tables, from_points = grids()
    assert (
        abs(fractions.matrix - from_tables.matrix).max() < 1e-3 and from_tables.matrix.sum(axis=1).max() <= 1
    )
    assert np.array_equal(labels.data, from_points.data) and labels.names == from_points.names
    assert from_tables.ids == ((4, 11, 12, 13) if by == "cell" else (1, 2, 3))
