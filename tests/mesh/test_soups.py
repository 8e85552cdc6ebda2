"""The generalized winding number against its definition, and soups against the shapes that they came from."""

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.meshes import cube, soup
from voxmodel.mesh.generalized_winding import WindingField


def ball(radius=10, subdivisions=3):
    return np.array(trimesh.creation.icosphere(subdivisions, radius).triangles)


def shrunk(triangles, share):
    return triangles + share * (triangles.mean(axis=1, keepdims=True) - triangles)


def test_the_hierarchy_agrees_with_the_sum_of_solid_angles():
    rng = np.random.default_rng(0)
    triangles = ball()[rng.random(1280) < 0.7]
    points = rng.uniform(-14, 14, (300, 3))
    a, b, c = np.moveaxis(triangles[None] - points[:, None, None], 2, 0)
    a, b, c = (each / np.linalg.norm(each, axis=2, keepdims=True) for each in (a, b, c))
    halves = np.arctan2((a * np.cross(b, c)).sum(2), 1 + (a * b + b * c + c * a).sum(2))
    assert WindingField(triangles)(points) == pytest.approx(halves.sum(axis=1) / (2 * np.pi), abs=0.04)


def volume_of(triangles, warning):
    with pytest.warns(vm.VoxmodelWarning) as caught:
        found = vm.mass_properties(soup(triangles))
    assert any(warning in str(each.message) for each in caught) and not found.guaranteed
    return found.volume.value


@pytest.mark.parametrize("facing", [1, -1])
def test_triangles_too_far_apart_to_weld(facing):
    whole = trimesh.creation.icosphere(3, 10).volume
    assert volume_of(shrunk(ball(), 0.08)[:, ::facing], "winding number") == pytest.approx(whole, rel=5e-3)


def test_a_hollow_soup_keeps_its_wall():
    triangles = shrunk(np.concatenate([ball(10), ball(9)[:, ::-1]]), 0.05)
    wall = trimesh.creation.icosphere(3, 10).volume * (1 - 0.9**3)
    assert volume_of(triangles, "winding number") == pytest.approx(wall, rel=0.02)


def test_a_shaken_soup_with_faces_turned_at_random():
    rng = np.random.default_rng(1)
    triangles = ball() + rng.normal(0, 1e-3, (1280, 1, 3))
    triangles[::3] = triangles[::3, ::-1]
    assert volume_of(triangles, "were joined") == pytest.approx(
        trimesh.creation.icosphere(3, 10).volume, rel=1e-3
    )


def test_a_soup_shaken_by_a_third_of_its_triangles():
    triangles = ball() + np.random.default_rng(1).normal(0, 0.45, (1280, 1, 3))
    whole = trimesh.creation.icosphere(3, 10).volume
    assert volume_of(triangles, "winding number") == pytest.approx(whole, rel=0.03)


def test_a_closed_body_beside_a_soup_stays_as_it_is():
    triangles = np.concatenate([shrunk(ball(), 0.08), cube(0.05, 30)])
    with pytest.warns(vm.VoxmodelWarning):
        assert vm.contains(vm.as_solid(soup(triangles)), [[30.001] * 3, [29.999] * 3]).tolist() == [
            True,
            False,
        ]


def test_leaves_strewn_about_are_no_body():
    rng = np.random.default_rng(2)
    leaves = rng.uniform(0, 50, (300, 1, 3)) + rng.normal(size=(300, 3, 3))
    assert isinstance(vm.as_solid(soup(leaves)), vm.Sheet)
