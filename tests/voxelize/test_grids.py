import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.models import both_boxes, centres, random_tree
from tests.outside import shared, shared_json

KINDS = ["box", "mesh", "sphere", "cylinder", "cone", "torus"]
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
EDGES = [np.sinh(np.linspace(-1.4, 1.5, count + 1)) for count in (13, 17, 11)]
BLANK = np.zeros((13, 17, 11))
CELLS = {
    "even": vm.Grid(BLANK, (-1.13, -0.91, -2), (0.21, 0.13, 0.33)),
    "turned": vm.Grid(BLANK, -TURN.sum(axis=0) * 1.9, (0.3, 0.23, 0.35), axes=TURN),
    "sheared and left-handed": vm.Grid(BLANK, (2, -2, -2), 0.33, axes=[[-1, 0, 0], [0.2, 1, 0], [0, 0, 1]]),
    "uneven": vm.Grid(BLANK, axes=TURN, edges=EDGES),
}
every_layout = pytest.mark.parametrize("cells", CELLS.values(), ids=CELLS)


def middles(grid):
    return grid.positions(centres(0, 1, grid.shape))


def cell_volumes(grid):
    return np.einsum("i,j,k", *map(np.diff, grid.edges)) * abs(np.linalg.det(grid.axes))


@every_layout
def test_like_fills_the_given_cells_and_the_rules_nest(cells):
    model = random_tree(np.random.default_rng(4), kinds=KINDS)
    grid = vm.to_grid(model.solid | vm.sphere(0.7), like=cells)
    points = middles(cells)
    assert np.array_equal(middles(grid), points)
    assert np.array_equal(grid.data, model.holds(points) | (np.linalg.norm(points, axis=-1) < 0.7))
    inner, outer = (vm.to_grid(vm.sphere(0.9), like=cells, rule=rule).data for rule in ("inner", "outer"))
    shares = vm.to_grid(vm.sphere(0.9), like=cells, fractions=True).data
    assert inner.any() and (shares[inner] == 1).all() and (shares[~outer] == 0).all()
    assert (shares * cell_volumes(cells)).sum() == pytest.approx(4 / 3 * np.pi * 0.9**3, rel=1e-4)


def test_like_takes_files_pyvista_grids_octrees_and_unbounded_solids(tmp_path):
    cells = CELLS["even"].with_data(np.random.default_rng(0).random(BLANK.shape))
    vm.save(cells, tmp_path / "scan.nrrd")
    for like in (tmp_path / "scan.nrrd", cells.to_pyvista()):
        grid = vm.to_grid(vm.halfspace((1, 2, 3)), like=like)
        assert np.array_equal(grid.data, middles(cells) @ (1, 2, 3) < 0)
    assert vm.to_grid(vm.box(9), like=vm.to_octree(vm.box((1, 2, 3)), 0.5)).count == 48
    with pytest.warns(vm.VoxmodelWarning, match="wholly outside"):
        assert vm.to_grid(vm.box(1).translate((9, 0, 0)), like=cells).count == 0


def test_fractions_of_classic_sum_to_its_volume():
    grid = vm.to_grid(vm.load(shared("models/classic.csg"), smooth=True), resolution=64, fractions=True)
    volume = shared_json("models/reference.json", {})["classic.csg"]["volume"]
    assert grid.data.sum() * grid.spacing.prod() == pytest.approx(volume, rel=1e-5)


@both_boxes
def test_fractions_of_flat_models_are_exact(box):
    low, size = np.array([0.13, -0.4, 7.77]), np.array([1.0, 0.6, 0.05])
    grid = vm.to_grid(box(size).translate(low), (0.3, 0.2, 0.1), fractions=True, padding=1)
    overlaps = [
        np.diff(np.clip(start + ends, at, at + side)) / np.diff(ends)
        for start, ends, at, side in zip(grid.origin, grid.edges, low, size)
    ]
    assert grid.data == pytest.approx(np.einsum("i,j,k", *overlaps), abs=1e-11)
    turned = vm.to_grid((box(2) - box(1)).rotate(31, (1, 2, 3)), 0.17, fractions=True)
    assert turned.data.sum() * 0.17**3 == pytest.approx(7, rel=1e-12)


def test_a_solid_far_smaller_than_its_cell_keeps_its_volume():
    grid = vm.to_grid(vm.sphere(1).translate((30, 30, 30)), 100, fractions=True)
    assert grid.data.item() * 100**3 == pytest.approx(4 / 3 * np.pi, rel=1e-4)


RIG = vm.Assembly([vm.Part(vm.sphere(1), "ball"), vm.Part(vm.box(1.3), "block")])


@every_layout
def test_the_part_listed_first_owns_shared_cells(cells):
    grid, points = vm.to_grid(RIG, like=cells, labels=True), middles(cells)
    in_block = ((points > 0) & (points < 1.3)).all(axis=-1)
    assert np.array_equal(grid.data, np.where(np.linalg.norm(points, axis=-1) < 1, 1, 2 * in_block))
    assert grid.names == {1: "ball", 2: "block"}


def test_fractions_of_materials_never_sum_above_one():
    grid = vm.to_grid(RIG, 0.11, labels=True, fractions=True)
    assert grid.data.min() == 0 and grid.data.sum(axis=3).max() == 1
    assert grid.data.sum(axis=(0, 1, 2)) * 0.11**3 == pytest.approx(
        [4 / 3 * np.pi, 1.3**3 - np.pi / 6], rel=1e-4
    )


def test_a_part_with_no_cell_is_named():
    with pytest.warns(vm.VoxmodelWarning, match="label of 'core'"):
        vm.to_grid(vm.Assembly([vm.box(2), vm.Part(vm.box(1), "core")]), 0.5, labels=True)


def test_distances_to_a_box_are_exact_even_at_its_corners():
    half = np.array([0.5, 0.8, 0.3])
    grid = vm.to_grid(vm.box(2 * half, center=True).transform(TURN), 0.1, distance=True, padding=3)
    beyond = np.abs(middles(grid) @ TURN) - half
    expected = np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)
    assert grid.data == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(grid.occupied, expected < 0)


@pytest.mark.parametrize("is_gap", [False, True])
def test_distances_warn_of_a_wall_or_gap_that_their_mesh_misses(is_gap):
    foil = vm.box((0.01, 6, 6)).translate((10.1, 7, 7))
    solid = vm.box(20) - foil if is_gap else vm.box(20) - vm.box(18).translate((1, 1, 1)) | foil
    with pytest.warns(vm.VoxmodelWarning, match=r"at \(10.5, 7.5, 7.5\) is too thin"):
        vm.to_grid(solid, 1, distance=True)


def test_distances_to_curved_and_unbounded_solids():
    cells = CELLS["uneven"]
    x, y, z = np.moveaxis(middles(cells), -1, 0)
    ring = vm.to_grid(vm.torus(1, 0.4), like=cells, distance=True)
    assert ring.data == pytest.approx(np.hypot(np.hypot(x, y) - 1, z) - 0.4, abs=1e-3)
    assert vm.to_grid(vm.halfspace((0, 0, 1)), like=cells, distance=True).data == pytest.approx(z, abs=1e-4)


@every_layout
def test_padding_repeats_the_outermost_cells(cells):
    grid = vm.to_grid(vm.sphere(1), like=cells, padding=(1, 0, 2))
    assert grid.shape == (15, 17, 15)
    assert middles(grid) == pytest.approx(cells.positions(centres(np.array([-1, 0, -2]), 1, grid.shape)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"voxel": 1, "like": CELLS["even"]}, "give either"),
        ({"like": 3}, "like must be"),
        ({"voxel": 1, "padding": -1}, "padding"),
        ({"voxel": 1, "padding": 1e6}, "memory"),
        ({"voxel": 1, "distance": True, "labels": True}, "cannot be combined"),
        ({"voxel": 1, "fractions": True, "rule": "outer"}, "does not apply"),
    ],
)
def test_senseless_options_are_refused(options, words):
    with pytest.raises(vm.VoxmodelError, match=words):
        vm.to_grid(vm.box(1), **options)


@pytest.mark.parametrize("voxel", [5, 2, 0.5])
@pytest.mark.parametrize("thickness", [0.02, 0.001])
@pytest.mark.parametrize(("solid", "volume"), [(vm.cone(1, 2), 2 / 3 * np.pi), (vm.sphere(1), 4 / 3 * np.pi)])
def test_fractions_of_a_thin_turned_solid_in_large_cells(solid, volume, thickness, voxel):
    blade = solid.scale((thickness, 1, 1)).rotate(158, (2, -1, -2))
    found = vm.to_grid(blade, voxel, fractions=True).data.sum() * voxel**3
    assert found == pytest.approx(thickness * volume, rel=0.01)
