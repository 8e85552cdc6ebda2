"""Faces that are given twice, in either direction and with any triangles."""

import itertools
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.meshes import CORNERS, QUADS, cube, enclosed, reversed_, solid_of, stl_bytes


def faces(size=1, at=0, split="first", which=slice(None), corners=CORNERS):
    quads = (corners * size + at)[QUADS[which]]
    if split == "star":
        middles = np.broadcast_to(quads.mean(axis=1, keepdims=True), quads.shape)
        return np.stack([quads, np.roll(quads, -1, axis=1), middles], axis=2).reshape(-1, 3, 3)
    triangles = np.roll(quads, split == "other", axis=1)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    if split != "quarters":
        return triangles
    a, b, c = triangles.transpose(1, 0, 2)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return np.concatenate([np.stack(t, 1) for t in [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]])


def two_sided(size=1, at=0, split="other"):
    return np.concatenate([faces(size, at), reversed_(faces(size, at, split))])


SPLITS = ["first", "other", "star", "quarters"]


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("which", [slice(None), [0], [0, 2], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("order", [1, -1])
def test_second_copies_change_nothing(split, which, order):
    solid = solid_of(faces(2), faces(2, 0, split, which)[:, ::order], cube(1, 5))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(9), ())


@pytest.mark.parametrize("split", SPLITS)
def test_a_two_sided_body_that_was_turned_and_rounded(split, tmp_path):
    triangles = np.concatenate([two_sided((10, 20, 30), 0, split), cube((10, 20, 30), (20, 0, 0))])
    turned = (triangles[..., None] * Rotation.random(random_state=1).as_matrix()).sum(axis=2) + 300
    (tmp_path / "a.stl").write_bytes(stl_bytes(turned))
    found = vm.mass_properties(vm.load(tmp_path / "a.stl"))
    assert (found.volume.value, found.guaranteed) == (pytest.approx(12000, rel=1e-5), True)


@pytest.mark.parametrize("split", SPLITS)
def test_a_doubled_outside_does_not_fill_a_void(split):
    solid = solid_of(faces(10), faces(10, 0, split), reversed_(cube(6, 2)))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(784), ())


@pytest.mark.parametrize("split", SPLITS)
def test_a_two_sided_shell_within_a_body_is_in_doubt(split):
    with pytest.warns(vm.VoxmodelWarning, match="buried shell"):
        assert solid_of(cube(10), two_sided(6, 2, split)).doubts


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("share", [0.3, 1])
def test_a_heap_of_touching_cubes_of_which_some_are_two_sided(seed, share):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random((3, 3, 2)) < 0.6)
    solid = solid_of(*(two_sided(1, cell) if rng.random() < share else cube(1, cell) for cell in cells))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(len(cells)), ())


def test_a_space_that_two_sided_bodies_surround_is_in_doubt():
    cells = list(itertools.product(range(3), repeat=3))
    assert enclosed(solid_of(*(two_sided(1, cell) for cell in cells))) == pytest.approx(27)
    with pytest.warns(vm.VoxmodelWarning, match="void from a body"):
        assert solid_of(*(two_sided(1, cell) for cell in cells if cell != (1, 1, 1))).doubts


def test_a_body_whose_back_looks_like_a_void_in_its_neighbours_is_in_doubt():
    with pytest.warns(vm.VoxmodelWarning, match="sheets"):
        assert solid_of(two_sided(1, 0, "quarters"), cube(1, (1, 0, 0)), cube(1, (0, 1, 0))).doubts


def test_two_sides_of_a_warped_face_enclose_the_body_and_are_in_doubt():
    corners = CORNERS + np.outer(np.arange(8) == 7, (0, 0, 0.1))
    with pytest.warns(vm.VoxmodelWarning, match="out of flat"):
        solid = solid_of(faces(corners=corners), reversed_(faces(split="other", corners=corners)))
    assert 1 + 0.1 / 6 - 1e-12 < enclosed(solid) < 1 + 0.1 / 3 + 1e-12


@pytest.mark.parametrize("wall", [1e-3, 1e-8])
def test_a_thin_wall_is_not_two_sides_of_one_surface(wall):
    solid = solid_of(cube(1), reversed_(cube(1 - 2 * wall, wall)))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(1 - (1 - 2 * wall) ** 3, rel=1e-6), ())


@pytest.mark.parametrize("seed", range(60))
def test_what_is_guaranteed_of_a_mangled_heap_is_true(seed):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random((2, 2, 2)) < 0.4).tolist() + [(5, 5, 5)]
    parts = []
    for cell in cells:
        again = faces(1, cell, rng.choice(SPLITS), rng.random(6) < rng.choice([0, 0.5, 1]))
        parts += [reversed_(cube(1, cell), rng.random(12) < 0.05), again[:, :: rng.choice([1, -1])]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = vm.mass_properties(solid_of(*parts))
    assert not found.guaranteed or found.volume.lower <= len(cells) <= found.volume.upper
