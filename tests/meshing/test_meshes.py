import itertools

import numpy as np
import pytest
import trimesh
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import voxmodel as vm
from tests.models import both_boxes, centres, random_tree, rigid_motion

allow_empty = pytest.mark.filterwarnings("ignore:the mesh is empty")


def volume(mesh):
    return np.linalg.det((mesh.vertices - mesh.vertices[0])[mesh.faces]).sum() / 6


def assert_manifold(faces):
    """Each side is run once each way, and the faces at each vertex form one fan."""
    starts, ends, count = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    sides, backs = starts * count + ends, ends * count + starts
    order = np.argsort(sides)
    assert (starts != ends).all() and (np.diff(sides[order]) > 0).all()
    assert np.array_equal(sides[order], np.sort(backs))
    twins = order[np.searchsorted(sides[order], backs)]
    turns = coo_array((np.ones(len(sides)), (np.arange(len(sides)), twins - twins % 3 + (twins + 1) % 3)))
    assert connected_components(turns)[0] == count


@pytest.fixture
def check(tmp_path):
    def check(mesh):
        assert_manifold(mesh.faces)
        assert volume(mesh) > 0
        vm.save(mesh, tmp_path / "trip.stl")
        back = trimesh.load(tmp_path / "trip.stl")
        assert_manifold(back.faces)
        assert len(back.vertices) == len(mesh.vertices) == len(np.unique(mesh.vertices.astype("f4"), axis=0))
        return mesh

    return check


@allow_empty
@pytest.mark.parametrize("sharp", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_meshes_of_random_solids_are_manifold_and_on_the_surface(check, seed, sharp):
    rng = np.random.default_rng(seed)
    aligned = seed % 2 == 1
    model = random_tree(rng, aligned=aligned)
    # Cells of 1/9 have centres in the faces of the aligned solids.
    mesh = vm.to_mesh(model.solid, 1 / 9, sharp=sharp)
    if not len(mesh.faces):
        assert not model.holds(centres(-3 + 1e-9, 1 / 9, (54,) * 3)).any()
        return
    check(mesh)
    if not aligned and not sharp:
        sides = model.holds(mesh.vertices[:, None] + 1e-5 * np.concatenate([np.eye(3), -np.eye(3)]))
        assert (sides.any(axis=1) & ~sides.all(axis=1)).all()


@pytest.mark.parametrize("share", [0.15, 0.5, 0.85])
def test_meshes_of_noise_are_manifold(check, share):
    data = np.random.default_rng(1).random((21, 18, 35)) < share
    grid = vm.Grid(data, (3, -4, 5), (1, 0.5, 2))
    check(vm.to_mesh(grid))
    assert volume(check(vm.to_mesh(grid, blocky=True))) == pytest.approx(data.sum(), rel=1e-3)


@pytest.mark.parametrize("blocky", [False, True])
def test_voxels_that_share_only_an_edge_or_a_corner_stay_apart(check, blocky):
    data = np.indices((3, 3, 3)).sum(axis=0) % 2 == 0
    assert check(vm.to_mesh(vm.Grid(data), blocky=blocky)).to_trimesh().body_count == ndimage.label(data)[1]


def test_a_full_grid_is_closed_at_its_sides(check):
    for data in (np.ones((4, 4, 4), bool), np.full((4, 4, 4), 7.5)):
        assert check(vm.to_mesh(vm.Grid(data, (1, 2, 3)))).bounds.tolist() == [[1, 2, 3], [5, 6, 7]]
    blocky = check(vm.to_mesh(vm.to_octree(vm.box(4).translate((1, 2, 3)), 1), blocky=True))
    assert sorted(map(tuple, blocky.vertices)) == list(itertools.product((1, 5), (2, 6), (3, 7)))


def test_samples_may_equal_the_threshold_or_be_missing(check):
    data = np.random.default_rng(2).integers(0, 3, (12, 12, 12)).astype(float)
    data[3, 4], data[7, :, 2] = np.nan, np.inf
    check(vm.to_mesh(vm.Grid(data, threshold=1)))


@pytest.mark.parametrize("below", [False, True])
def test_a_grey_grid_is_interpolated_in_uneven_left_handed_cells(check, below):
    edges = [np.sinh(np.linspace(-1.2, 1.2, 41))] * 3
    cells = vm.Grid(np.zeros((40, 40, 40)), axes=np.eye(3)[::-1], edges=edges)
    radii = np.linalg.norm(cells.positions(centres(0, 1, cells.shape)), axis=-1)
    sign = 1 if below else -1
    mesh = check(vm.to_mesh(cells.with_data(sign * radii, threshold=sign, below=below)))
    assert np.linalg.norm(mesh.vertices, axis=1) == pytest.approx(1, abs=1e-3)


def test_a_mask_of_numbers_is_not_swollen():
    assert vm.to_mesh(vm.Grid(np.pad(np.full((2, 2, 2), 255), 1))).bounds.tolist() == [[1] * 3, [3] * 3]


@both_boxes
@pytest.mark.parametrize("seed", range(3))
def test_a_sharp_turned_box_has_its_volume(check, box, seed):
    solid = box((1, 1.5, 2)).transform(rigid_motion(np.random.default_rng(seed)))
    assert volume(check(vm.to_mesh(solid, resolution=20, sharp=True))) == pytest.approx(3, rel=1e-4)


def test_sharp_finds_a_curved_edge(check):
    mesh = check(vm.to_mesh(vm.sphere(1) & vm.halfspace((0, 0, 1), 0.6), 0.07, sharp=True))
    gaps = np.abs([np.linalg.norm(mesh.vertices, axis=1) - 1, mesh.vertices[:, 2] - 0.6])
    assert gaps.min(axis=0).max() < 1e-6
    assert np.count_nonzero(gaps.max(axis=0) < 1e-6) > 2 * np.pi * 0.8 / 0.07


def test_an_empty_mesh_comes_with_a_warning():
    for nothing, options in ((vm.Grid(np.zeros((2, 2, 2))), {}), (vm.box(0.1), {"voxel": 1})):
        with pytest.warns(vm.VoxmodelWarning, match="the mesh is empty"):
            assert vm.to_mesh(nothing, **options).faces.shape == (0, 3)


@pytest.mark.parametrize(
    ("thing", "options", "words"),
    [
        (vm.box(1), {"blocky": True}, "give either"),
        (vm.box(1), {"voxel": 1, "sharp": True, "blocky": True}, "not both"),
        (vm.Grid(np.ones((1, 1, 1))), {"sharp": True}, "cannot be sharp"),
    ],
)
def test_senseless_options_are_refused(thing, options, words):
    with pytest.raises(vm.InputError, match=words):
        vm.to_mesh(thing, **options)


@pytest.mark.parametrize("shape", [(1, 1, 1), (15, 16, 17), (31, 32, 33), (3, 70, 2)])
def test_triangles_are_those_of_dense_marching_cubes(shape):
    from skimage.measure import marching_cubes

    def triangles(vertices, faces):
        corners = np.rint(2 * vertices).astype(int)[faces].reshape(-1, 9)
        return sorted(corners.tolist())

    data = np.random.default_rng(0).random(shape) < 0.7
    mesh = vm.to_mesh(vm.Grid(data))
    vertices, faces, *_ = marching_cubes(np.pad(data, 1), 0.5, method="lorensen", gradient_direction="ascent")
    assert len(mesh.vertices) == len(vertices)
    assert triangles(mesh.vertices, mesh.faces) == triangles(vertices - 0.5, faces)
