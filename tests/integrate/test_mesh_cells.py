"""Meshes in Booleans, against manifold3d and against the integrals of the mesh that it makes."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, Mesh64
from scipy.spatial.transform import Rotation

import voxmodel as vm
from voxmodel.mesh.self_intersection import BOUNDING, BURIED, UNSURE, roles_of


def lumpy_ball(rng, subdivisions=3):
    ball = trimesh.creation.icosphere(subdivisions)
    return ball.vertices * (1 + 0.2 * np.sin(ball.vertices @ rng.normal(size=3) * 3))[:, None], ball.faces


def ring(_):
    shape = trimesh.creation.annulus(0.4, 1, 1, sections=60)
    return shape.vertices, shape.faces


def both(vertices, faces):
    return vm.polyhedron(vertices, faces), Manifold(Mesh64(np.array(vertices), np.array(faces, np.uint64)))


def assert_agree(solid, other):
    found, mesh = vm.mass_properties(solid), other.to_mesh64()
    truth = trimesh.Trimesh(mesh.vert_properties[:, :3], mesh.tri_verts, process=False)
    assert found.volume.lower - 1e-13 < truth.volume < found.volume.upper + 1e-13
    assert found.volume.width < 1e-7 * truth.volume
    assert found.centroid.value == pytest.approx(truth.center_mass, abs=1e-10)
    assert 1000 * found.inertia.value == pytest.approx(truth.moment_inertia, abs=1e-10)
    assert found.area == pytest.approx(truth.area, rel=1e-8)


@pytest.mark.parametrize("shape", [lumpy_ball, ring])
@pytest.mark.parametrize("seed", range(6))
def test_booleans_of_two_meshes(shape, seed):
    rng = np.random.default_rng(seed)
    turn = Rotation.random(rng=rng).as_matrix() if seed % 2 else np.diag([1, -1, 1])
    matrix = np.column_stack([turn, rng.uniform(-0.4, 0.4, 3)])
    (one, rival), (other, second) = both(*shape(rng)), (each.transform(matrix) for each in both(*shape(rng)))
    assert_agree(one & other, rival ^ second)
    assert_agree(one | other, rival + second)
    assert_agree(one - other, rival - second)
    assert (rival + second).volume() - (rival ^ second).volume() == pytest.approx(
        vm.mass_properties(one ^ other).volume.value, rel=1e-10
    )


@pytest.mark.parametrize("shape", [lumpy_ball, ring])
@pytest.mark.parametrize("corner", [(0, 0, 0), (-0.3, 0.1, -0.5), (-2, -2, 0.25)])
def test_a_mesh_and_a_box(shape, corner):
    one, rival = both(*shape(np.random.default_rng(0)))
    box, cube = vm.box(4).translate(corner), Manifold.cube((4, 4, 4)).translate(corner)
    assert_agree(one - box, rival - cube)
    assert_agree(one & box, rival ^ cube)


def test_shells_that_cross_count_once():
    rng = np.random.default_rng(1)
    (vertices, faces), (others, _) = lumpy_ball(rng), lumpy_ball(rng)
    crossed = vm.polyhedron(np.vstack([vertices, others + 0.5]), np.vstack([faces, faces + len(vertices)]))
    assert set(roles_of(crossed.mesh)) == {BOUNDING, BURIED, UNSURE}
    whole = both(vertices, faces)[1] + both(others + 0.5, faces)[1]
    assert_agree(crossed, whole)
    assert_agree(crossed - vm.box(3), whole - Manifold.cube((3, 3, 3)))


def test_a_fan_that_goes_round_twice_is_not_trusted():
    angles = np.arange(25) * 4 * np.pi / 25
    rim = (
        np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        * (1 + 0.3 * np.cos(angles / 2))[:, None]
    )
    sides = [(i, (i + 1) % 25) for i in range(25)]
    faces = [(a, b, 25) for a, b in sides] + [(b, a, 26) for a, b in sides]
    solid = vm.polyhedron(np.vstack([rim, (0, 0, 1), (0, 0, -1)]), faces)
    wedges = [Manifold.hull_points([rim[a], rim[b], (0, 0, 1), (0, 0, -1)]) for a, b in sides]
    assert vm.mass_properties(solid).volume.value == pytest.approx(sum(wedges, Manifold()).volume(), rel=1e-9)
