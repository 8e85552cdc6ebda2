import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import cube, enclosed, solid_of, soup, stl_bytes, stl_text
from voxmodel import VoxmodelWarning
from voxmodel.solids.polyhedron import FLOAT32, from_mesh


def shaken(triangles, amount, seed=0):
    return triangles + np.random.default_rng(seed).uniform(-amount, amount, triangles.shape)


def quartered(triangles):
    a, b, c = triangles.transpose(1, 0, 2)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return np.concatenate([np.stack(t, 1) for t in [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]])


def test_equal_vertices_are_joined_without_moving():
    triangles = cube()
    triangles[:4] = np.where(triangles[:4] == 0, -0.0, triangles[:4])
    solid = solid_of(triangles)
    assert (len(solid.vertices), solid.deviation, solid.topology.defects) == (8, 0, {})


@pytest.mark.parametrize("at", [0, 0.5e-6, 5_000_000])
@pytest.mark.parametrize("amount", [1e-15, 1e-9, 2e-6])
def test_cracks_close_wherever_they_lie_and_the_deviation_covers_them(at, amount):
    given = shaken(cube(1, at), amount)
    solid = solid_of(given)
    assert (len(solid.vertices), solid.doubts) == (8, ())
    moves = np.linalg.norm(solid.vertices[solid.faces] - given, axis=2)
    assert moves.max() <= solid.deviation * (1 + 1e-12) <= 10 * amount
    assert enclosed(solid) == pytest.approx(1, abs=6 * amount + 1e-12)


def test_float32_steps_are_closed_far_from_the_origin():
    given = cube(1, 1000).astype(np.float32)
    given[0] = np.nextafter(given[0], np.float32(0))
    assert len(from_mesh(soup(given), precision=FLOAT32).vertices) == 8


def test_precision_never_swallows_a_part_far_from_the_origin():
    assert from_mesh(soup(cube(1, 5e6)), precision=FLOAT32).precision * 5e6 < 1e-5


def test_small_features_survive_beside_cracks():
    speck, neighbour = shaken(cube(1e-7, 2), 1e-13), cube(1, (1 + 1e-8, 0, 0))
    assert len(solid_of(shaken(cube(), 1e-6), speck, neighbour).vertices) == 24


def test_a_foil_with_a_hole_keeps_its_thickness():
    with pytest.warns(VoxmodelWarning, match="1 hole"):
        assert enclosed(solid_of(cube((1, 1, 1e-7))[1:])) == pytest.approx(1e-7)


@pytest.mark.parametrize("amount", [0, 1e-7])
@pytest.mark.parametrize("finer", [[0], [0, 1], [0, 3, 4, 9], list(range(1, 12))])
def test_t_junctions_close_without_doubt(finer, amount):
    parts = np.concatenate([np.delete(cube(), finer, axis=0), quartered(quartered(cube()[finer]))])
    solid = solid_of(shaken(parts, amount))
    assert enclosed(solid) == pytest.approx(1, abs=1e-12 + 6 * amount)
    assert solid.topology.genus == 0
    assert solid.topology.defects["t_junctions"] >= 9


def test_t_junctions_close_in_batches_and_are_holes_if_the_search_gives_up(monkeypatch):
    top = cube()[10:]
    for _ in range(3):
        top = quartered(top)
    monkeypatch.setattr("voxmodel.mesh.cracks._BATCH", 5)
    solid = solid_of(cube()[:10], top)
    assert (enclosed(solid), solid.doubts) == (pytest.approx(1), ())
    monkeypatch.setattr("voxmodel.mesh.cracks._MOST_PAIRS", 0)
    monkeypatch.setattr("voxmodel.mesh.cracks._NEIGHBOURS_EACH", 0)
    with pytest.warns(VoxmodelWarning, match="hole"):
        assert enclosed(solid_of(cube()[:10], top)) == pytest.approx(1)


def test_only_the_triangles_beside_a_crack_deviate():
    given = cube(100)
    given[0, 0, 0] -= 1e-4
    solid = solid_of(given, cube(100, 200))
    mesh, distances, *_ = solid.local_deviation
    assert solid.deviation == distances.max() == pytest.approx(1e-4)
    assert (np.abs(mesh.vertices[mesh.faces]).max(axis=2) <= 1e-4).any(axis=1).all()
    assert 0 < solid.mean_deviation < solid.deviation / 4


@pytest.mark.parametrize("seed", range(5))
def test_the_bracket_holds_the_volume_whichever_side_of_a_crack_is_right(seed):
    given = np.concatenate([cube(100)[:10], quartered(cube(100)[10:]) + (0, 0, 5e-4)])
    volume = vm.mass_properties(solid_of(np.random.default_rng(seed).permutation(given))).volume
    assert volume.lower <= 1e6 and 1e6 + 5 <= volume.upper < 1e6 + 100


MAP = np.array([512_345.678, 5_412_345.678, 300])
HOUSE = np.concatenate([cube((10, 8, 6))[:10], quartered(cube((10, 8, 6))[10:])])
FLOORLESS = np.delete(cube((10, 8, 6)), [8, 9], axis=0)


def saved(path, triangles):
    path.write_bytes(stl_bytes(triangles) if "binary" in path.name else stl_text(triangles.round(3)).encode())
    return vm.load(path)


@pytest.mark.parametrize("name", ["text.stl", "binary.stl"])
def test_houses_in_map_coordinates_stay_apart(name, tmp_path):
    solid = saved(tmp_path / name, np.concatenate([HOUSE, HOUSE + (0, 8.5, 0)]) + MAP)
    assert (enclosed(solid), solid.doubts) == (pytest.approx(960), ())
    assert solid.deviation < 1e-3
    with pytest.warns(VoxmodelWarning, match="2 holes"):
        solid = saved(tmp_path / name, np.concatenate([FLOORLESS, FLOORLESS + (0, 8.5, 0)]) + MAP)
    assert (enclosed(solid), solid.deviation) == (pytest.approx(960), 0)


def test_a_far_off_body_does_not_weld_its_neighbours_together():
    solid = solid_of(HOUSE, HOUSE + (0, 8.5, 0), cube(1, 1e5))
    assert (enclosed(solid), solid.doubts, solid.deviation) == (pytest.approx(961), (), 0)


def test_a_wide_gap_that_only_poor_digits_explain_is_a_doubt(tmp_path):
    given = cube((10, 8, 6), MAP)
    given[4:6] -= (0, 0.5, 0)
    with pytest.warns(VoxmodelWarning, match="gaps of up to 0.5 were taken for cracks"):
        solid = saved(tmp_path / "binary.stl", given)
    assert solid.doubts
    assert solid.precision * MAP[1] + solid.uncertainty == pytest.approx(FLOAT32 * MAP[1], rel=1e-4)
