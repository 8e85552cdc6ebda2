import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.meshes import cube, reversed_, solid_of
from tests.outside import shared, shared_json
from voxmodel.solids.faceted import faceted_cone

CORPUS = [
    entry
    for entry in shared_json("corpus/reference.json", [])
    if entry["file"].lower().endswith(".stl") and entry.get("triangles", 0) < 10_000
    if entry.get("watertight") and entry.keys() & {"volume", "union_volume"}
]


def test_a_cube_has_six_planes_and_knows_its_faces_edges_and_corners():
    tree = vm.to_bsp(solid_of(cube(2)))
    assert (tree.size, tree.depth) == (6, 6)
    assert tree.volume == pytest.approx(8, rel=1e-14)
    points = np.stack(np.meshgrid(*[[-9, -1e-9, 0, 1e-9, 1, 2, 2.1]] * 3), axis=-1)
    assert np.array_equal(tree.classify_points(points), np.sign(np.minimum(points, 2 - points).min(axis=-1)))
    assert tree.classify_points((1, 1, 1)) == vm.IN
    assert tree.classify_points(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize(
    ("solid", "volume"),
    [
        (solid_of(cube(2), cube(2, (1, 0, 0))), 12),
        (solid_of(cube(2), cube(2, 1)), 15),
        (solid_of(cube(3), reversed_(cube(1, 1))), 26),
        (solid_of(cube(2)).mirror((1, 2, 3)).scale((1, 2, 3)).translate((5e3, 0, 0)), 48),
        (solid_of(cube(1e-6)), 1e-18),
        (vm.pyramid((2, 3, 4)).rotate(31, (1, 1, 0)), 8),
        (faceted_cone(1, 3, 0, 2000), 1000 * math.sin(math.pi / 1000)),
        (faceted_cone(1, 1, 1, 2000).rotate(20, (1, 2, 3)), 1000 * math.sin(math.pi / 1000)),
    ],
)
def test_closed_forms(solid, volume):
    assert vm.to_bsp(solid).volume == pytest.approx(volume, rel=1e-11, abs=0)


def test_a_face_buried_in_another_shell_is_not_surface():
    tree = vm.to_bsp(solid_of(cube(2), cube(2, 1)))
    points = [(2, 1.5, 1.5), (1, 1, 1), (2, 0.5, 0.5), (2, 2.5, 0.5)]
    assert tree.classify_points(points).tolist() == [vm.IN, vm.IN, vm.ON, vm.OUT]


def test_a_convex_mesh_gives_a_shallow_tree():
    ball = trimesh.creation.icosphere(4)
    tree = vm.to_bsp(ball)
    assert tree.volume == pytest.approx(ball.volume, rel=1e-12)
    assert tree.depth < 40
    assert len(ball.faces) <= tree.size < 3 * len(ball.faces)


def test_it_is_a_solid_like_the_others():
    tree = vm.to_bsp(vm.box(2))
    assert repr(tree) == "to_bsp(box(2))"
    assert 8 - math.pi / 6 in vm.mass_properties(tree - vm.sphere(1)).volume
    assert vm.to_octree(tree & tree.translate((1, 0, 0)), voxel=0.25).volume == 4
    assert vm.to_bsp(tree.scale(2)).volume == pytest.approx(64)


@pytest.mark.parametrize(
    "solid", [vm.sphere(1), vm.box(2) - vm.box(1), ~vm.box(1), vm.halfspace((0, 0, 1)), vm.union()]
)
def test_other_solids_are_refused(solid):
    with pytest.raises(vm.InputError, match="one polyhedron or mesh"):
        vm.to_bsp(solid)


@pytest.mark.parametrize("entry", CORPUS, ids=lambda entry: entry["file"].partition("/")[2])
@pytest.mark.filterwarnings("ignore::voxmodel.VoxmodelWarning")
def test_corpus_meshes(entry):
    solid = vm.load(shared("corpus/" + entry["file"]))
    tree = vm.to_bsp(solid)
    assert tree.volume == pytest.approx(entry.get("union_volume") or entry["volume"], rel=1e-7)
    points = np.random.default_rng(1).uniform(*solid.bounds, (20_000, 3))
    assert np.array_equal(tree.classify_points(points), np.where(vm.contains(solid, points), vm.IN, vm.OUT))
    if entry.get("intersecting_face_pairs") == 0:
        on_faces = np.concatenate([solid.vertices, solid.vertices[solid.faces].mean(axis=1)])
        assert (tree.classify_points(on_faces) == vm.ON).all()
