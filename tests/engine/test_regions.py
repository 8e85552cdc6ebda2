"""Many regions in one walk equal the same regions one at a time."""

import math
import warnings

import numpy as np
import pytest
from scipy import sparse

import voxmodel as vm
from tests.models import FLAT, random_tree
from voxmodel.analysis import mass

MATERIALS = ["steel", "brass", "PLA"]
CELLS = vm.Grid(np.zeros((70, 45, 50)), (-1.51, -1.2, -1.3), (0.043, 0.055, 0.05))
FEW_CELLS = vm.Grid(np.zeros((12, 9, 10)), (-1.51, -1.2, -1.3), (0.25, 0.27, 0.26))
UNEVEN = vm.Grid(np.zeros((9, 9, 9)), edges=[np.linspace(-1.1, 1.1, 10) ** 3] * 3)
OBLIQUE = vm.Grid(
    np.zeros((40, 40, 40)), (0, -1.7, -1), 0.06, axes=[(0.6, 0.8, 0), (-0.8, 0.6, 0), (0, 0, 1)]
)


def assembly(seed, count=7, kinds=(*FLAT, "sphere", "cylinder", "torus")):
    rng = np.random.default_rng(seed)
    solids = [random_tree(rng, 2, kinds=kinds)[0] & vm.sphere(2) for _ in range(count)]
    return vm.Assembly(
        vm.Part(solid.scale(0.6).translate(rng.uniform(-0.6, 0.6, 3)), material=MATERIALS[index % 3])
        for index, solid in enumerate(solids)
    )


def meeting(cells, box):
    """Uneven cells beyond a part's box are known to be empty, whatever its surfaces leave open."""
    ends = [edges + start for edges, start in zip(cells.edges, cells.origin)]
    x, y, z = ((each[1:] > low) & (each[:-1] < high) for each, low, high in zip(ends, *box))
    return x[:, None, None] & y[:, None] & z


@pytest.fixture(autouse=True)
def _random_parts_may_be_empty_or_hidden():
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "no cell has the label|no voxel is filled|.*is empty|.*wholly outside"
        )
        yield


@pytest.mark.parametrize("rule", ["center", "inner", "outer"])
@pytest.mark.parametrize(("seed", "cells"), list(enumerate([CELLS, CELLS, UNEVEN, OBLIQUE])))
def test_labels(seed, cells, rule):
    parts, expected = assembly(seed), np.zeros(cells.shape, int)
    for label, part in reversed(list(enumerate(parts.parts, 1))):
        own = vm.to_grid(part.solid, like=cells, rule=rule).data
        expected[own & meeting(cells, part.solid.bounds) if cells is UNEVEN else own] = label
    assert len(np.unique(expected)) > 2
    assert np.array_equal(vm.to_grid(parts, like=cells, rule=rule, labels=True).data, expected)
    by_material = vm.to_grid(parts, like=cells, rule=rule, labels=True, by="material")
    assert np.array_equal(by_material.data, np.where(expected, (expected - 1) % 3 + 1, 0))
    assert list(by_material.names.values()) == MATERIALS


def test_labels_of_more_balls_than_a_byte_counts_are_those_of_the_nearest_in_the_list():
    rng = np.random.default_rng(0)
    centres, radii = rng.uniform(0, 10, (400, 3)), rng.uniform(0.2, 1.5, 400)
    grid = vm.to_grid(
        vm.Assembly(vm.sphere(r).translate(c) for r, c in zip(radii, centres)), 0.3, labels=True
    )
    points = grid.positions(np.moveaxis(np.indices(grid.shape), 0, -1) + 0.5)
    expected = np.zeros(grid.shape, int)
    for label in range(400, 0, -1):
        expected[np.linalg.norm(points - centres[label - 1], axis=-1) < radii[label - 1]] = label
    assert np.array_equal(grid.data, expected)


@pytest.mark.parametrize(("seed", "cells"), list(enumerate([FEW_CELLS, FEW_CELLS, UNEVEN])))
def test_fractions(seed, cells):
    parts = assembly(seed)
    solids = [part.solid for part in parts.parts]
    owned = [vm.difference(solid, *solids[:index]) for index, solid in enumerate(solids)]
    expected = np.stack([vm.to_grid(solid, like=cells, fractions=True).data for solid in owned], axis=-1)
    found = vm.to_fractions(parts, like=cells)
    assert sparse.issparse(found.matrix) and found.names == tuple(part.name for part in parts.parts)
    dense = found.matrix.toarray().reshape(*found.shape, -1)
    assert expected.max() > 0.5 and np.abs(dense - expected).max() < 2e-3
    assert dense.sum(axis=-1).max() <= 1 and found.matrix.nnz == np.count_nonzero(dense)
    assert np.array_equal(vm.to_grid(parts, like=cells, fractions=True, labels=True).data, dense)
    by_material = vm.to_fractions(parts, like=cells, by="material").to_grid().data
    assert np.array_equal(
        by_material, np.stack([dense[..., first::3].sum(axis=-1) for first in range(3)], -1)
    )


@pytest.mark.parametrize("fractions", [False, True])
@pytest.mark.parametrize("by", ["part", "material"])
def test_a_store_holds_what_the_grid_does(tmp_path, fractions, by):
    pytest.importorskip("zarr")
    parts = vm.Assembly(
        [
            vm.Part(vm.sphere(9), material="PLA"),
            vm.Part(vm.box((150, 140, 130)), material="steel"),
            vm.Part(vm.sphere(20), material="PLA"),
        ]
    )
    how = {"labels": True, "fractions": fractions, "by": by}
    store, grid = vm.to_zarr(parts, tmp_path / "a.zarr", 1, **how), vm.to_grid(parts, 1, **how)
    assert np.array_equal(vm.load(tmp_path / "a.zarr").data, grid.data)
    assert store.count == grid.count
    assert sum(store.part_volumes) == pytest.approx(150 * 140 * 130 + 7 / 6 * math.pi * 20**3, rel=1e-3)


def test_sparse_fractions_are_saved_with_the_dense_array_if_that_fits(tmp_path, monkeypatch):
    found = vm.to_fractions(assembly(0), like=FEW_CELLS)
    vm.save(found, tmp_path / "both.npz")
    with monkeypatch.context() as patch, pytest.warns(vm.VoxmodelWarning, match="only the sparse matrix"):
        patch.setenv("VOXMODEL_MEMORY_GB", "1e-5")
        vm.save(found, tmp_path / "sparse.npz")
    for name in ("both", "sparse"):
        with np.load(tmp_path / f"{name}.npz") as file:
            arrays = file["matrix_data"], file["matrix_indices"], file["matrix_indptr"]
            assert (sparse.csr_array(arrays, found.matrix.shape) != found.matrix).nnz == 0
            assert ("data" in file) == (name == "both")
        grid = vm.load(tmp_path / f"{name}.npz")
        assert np.array_equal(grid.data, found.to_grid().data) and tuple(grid.names.values()) == found.names


@pytest.mark.parametrize("seed", range(3))
def test_mass(seed):
    parts = assembly(seed, 12, ("box", "wedge", "sphere", "cylinder", "torus")).translate((1000 * seed, 0, 0))
    together = vm.mass_properties(parts)
    for part, row in zip(parts.parts, together.parts.values()):
        alone = vm.mass_properties(part.solid, part.density, 1e-5)
        for name in ("volume", "mass", "centroid", "inertia") if alone.volume.value else ():
            ours, theirs = getattr(row, name), getattr(alone, name)
            assert np.all((ours.lower <= theirs.upper) & (theirs.lower <= ours.upper)), name
        assert row.volume.width <= 1e-3 * row.volume.value or not alone.volume.value
        assert row.area == pytest.approx(alone.area, rel=0.01)


def test_small_parts_need_no_walk_of_their_own_and_keep_narrow_brackets(monkeypatch):
    monkeypatch.setattr(mass, "measure", None)
    radii = np.linspace(1, 2, 300)
    found = vm.mass_properties(
        vm.Assembly(vm.sphere(r).translate((50 * i, 0, 9)) for i, r in enumerate(radii))
    )
    for index, (radius, row) in enumerate(zip(radii, found.parts.values())):
        assert 4 / 3 * math.pi * radius**3 in row.volume and (50 * index, 0, 9) in row.centroid
        assert 8 / 15 * math.pi * radius**5 / 1000 * np.eye(3) in row.inertia
        assert row.inertia.width.max() < 0.02 * row.inertia.value.max()


def test_mass_by_material_gives_shared_space_to_the_first():
    cube = vm.box(10)
    parts = [
        vm.Part(cube, material="a", density=2),
        vm.Part(cube.translate((5, 0, 0)), material="b", density=3),
        vm.Part(cube.translate((8, 0, 0)), material="a", density=4),
        vm.Part(cube.translate((50, 0, 0))),
    ]
    found = vm.mass_properties(vm.Assembly(parts), by="material")
    masses = {name: row.mass.value for name, row in found.parts.items()}
    assert masses == pytest.approx({"a": 2 + 0.3 * 4, "b": 0.5 * 3, "no material": 1})
    assert sum(masses.values()) == pytest.approx(found.mass.value)


def test_a_wrong_grouping_is_refused():
    for call in (vm.mass_properties, lambda thing, by: vm.to_fractions(thing, 1, by=by), vm.render):
        with pytest.raises(vm.InputError, match="by must be"):
            call(vm.box(1), by="colour")
    with pytest.raises(vm.InputError, match="only to labels"):
        vm.to_grid(vm.box(1), 1, by="material")
