import pickle

import numpy as np
import pytest
import pyvista

import voxmodel as vm

SHEARED = np.array([[0.6, 0.8, 0], [0, 0, -1], [0, -0.6, 0.8]])
EDGES = [np.array([1, 2, 4, 4.5]), np.array([0, 0.1, 1, 3, 7]), np.array([-3, -2, 0, 1, 5, 6])]
NOISE = np.random.default_rng(3).random((3, 4, 5)) < 0.5
ORIGIN = np.array([10, -20, 30])


@pytest.mark.parametrize("axes", [np.eye(3), SHEARED, -SHEARED])
@pytest.mark.parametrize("even", [True, False])
def test_a_grid_is_the_solid_of_its_cells(axes, even):
    edges = [np.linspace(ends[0], ends[-1], len(ends)) for ends in EDGES] if even else EDGES
    grid = vm.Grid(NOISE, ORIGIN, axes=axes, edges=edges)
    middles = np.meshgrid(*((ends[1:] + ends[:-1]) / 2 for ends in edges), indexing="ij")
    centres = ORIGIN + np.stack(middles, axis=-1) @ axes
    sizes = np.einsum("i,j,k->ijk", *map(np.diff, edges))[NOISE] * abs(np.linalg.det(axes))

    assert grid.is_even == even
    assert grid.positions(np.stack(np.indices(grid.shape), -1) + 0.5) == pytest.approx(centres)
    assert np.array_equal(vm.contains(grid, centres), NOISE)
    props = vm.mass_properties(grid)
    assert props.guaranteed
    assert (grid.volume, props.volume.value) == pytest.approx([sizes.sum()] * 2)
    assert props.centroid.value == pytest.approx(sizes @ centres[NOISE] / sizes.sum())

    cells = grid.to_pyvista()
    assert cells.cell_centers().points[cells["solid"] > 0].mean(axis=0) == pytest.approx(
        centres[NOISE].mean(axis=0)
    )
    assert grid.bounds.T.ravel() == pytest.approx(cells.bounds)


def test_an_octree_takes_the_solid_cells_of_a_flipped_grid():
    grid = vm.Grid(NOISE + 1, axes=[[0, -1, 0], [0, 0, 1], [1, 0, 0]], threshold=1)
    expected = {(k + 0.5, -i - 0.5, j + 0.5) for i, j, k in np.argwhere(NOISE)}
    assert set(map(tuple, vm.Octree.from_grid(grid).to_points())) == expected
    for changes in ({"axes": SHEARED}, {"edges": EDGES}):
        with pytest.raises(vm.InputError, match=r"oblique|uneven"):
            vm.Octree.from_grid(grid.replace(**changes))


def test_which_cells_are_solid():
    grid = vm.Grid([[[0, 1, 2, 3, np.nan]]], names={2: "bone"})
    for changes, solid in [
        ({}, [1, 2, 3]),
        ({"threshold": 2}, [3]),
        ({"threshold": 2, "below": True}, [0, 1]),
        ({"label": 0}, [0]),
        ({"label": "bone"}, [2]),
    ]:
        assert np.flatnonzero(grid.replace(**changes).occupied).tolist() == solid
    assert pickle.loads(pickle.dumps(grid)) == grid != grid.replace(threshold=1)


def test_fractions_of_materials_are_summed_or_picked():
    grid = vm.Grid([[[[0.3, 0.3], [0.1, 0.2], [0, 0.9]]]], threshold=0.5, names=["steel", "brass"])
    assert grid.shape == (1, 1, 3)
    assert grid.occupied.ravel().tolist() == [True, False, True]
    assert grid.replace(label="brass").occupied.ravel().tolist() == [False, False, True]


@pytest.mark.parametrize("on_points", [True, False])
@pytest.mark.parametrize("kind", ["image", "rectilinear"])
def test_values_from_pyvista_stay_in_place(kind, on_points):
    if kind == "image":
        turn = [[0, -1, 0], [0.6, 0, -0.8], [0.8, 0, 0.6]]
        dataset = pyvista.ImageData(
            dimensions=(4, 5, 6), spacing=(1, 2, 3), origin=ORIGIN, direction_matrix=turn, offset=(2, -1, 7)
        )
    else:
        dataset = pyvista.RectilinearGrid(EDGES[0], EDGES[1][::-1], EDGES[2])
    places = dataset.points if on_points else dataset.cell_centers().points
    solid = np.random.default_rng(1).random(len(places)) < 0.5
    (dataset.point_data if on_points else dataset.cell_data)["density"] = solid * 7.0
    assert np.array_equal(vm.contains(dataset, places), solid)
    assert vm.Grid.from_pyvista(dataset, "density").count == solid.sum()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"axes": np.ones((3, 3))}, "one plane"),
        ({"axes": np.eye(2)}, "three directions"),
        ({"edges": EDGES[:2]}, "three lists"),
        ({"edges": [ends[::-1] for ends in EDGES]}, "must increase"),
        ({"label": "bone", "names": ["skin"]}, "The names are 'skin'"),
        ({"label": 1.5}, "whole number"),
        ({"names": "skin"}, "list of texts"),
        ({"threshold": float("nan")}, "NaN"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(vm.InputError, match=cause):
        vm.Grid(NOISE, **arguments)
