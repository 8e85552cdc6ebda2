"""Rays and distances for a lone mesh, against trimesh and against closed forms."""

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.models import centres, mesh_box


def test_rays_through_corners_edges_and_faces_agree_with_a_box():
    rng = np.random.default_rng(0)
    origins, directions = rng.integers(-2, 7, (3000, 3)) / 2, rng.integers(-2, 3, (3000, 3)).astype(float)
    directions[~directions.any(axis=1)] = 1
    origins[::2] += rng.uniform(-1, 1, (1500, 3))
    starts, intervals = vm.classify_rays(mesh_box((2, 2, 2)), origins, directions)
    with np.errstate(all="ignore"):
        ends = np.sort([-origins / directions, (2 - origins) / directions], axis=0)
    enters, leaves = np.maximum(ends[0].max(axis=1), 0), ends[1].min(axis=1)
    assert np.array_equal(np.diff(starts), enters < leaves)
    assert intervals == pytest.approx(np.column_stack([enters, leaves])[enters < leaves], abs=1e-12)


def test_rays_count_shells_that_cross_once():
    box = mesh_box((2, 2, 2))
    crossed = vm.polyhedron(
        np.vstack([box.vertices, box.vertices + (1, 0.1, 0.2)]), np.vstack([box.faces, box.faces + 8])
    )
    _, intervals = vm.classify_rays(crossed, [(-1, 0.7, 0.4), (1.5, 0.7, 0.4)], (1, 0, 0))
    assert intervals == pytest.approx(np.array([(1, 4), (0, 1.5)]))


@pytest.mark.parametrize(
    "shape", [trimesh.creation.icosphere(2), trimesh.creation.annulus(0.5, 1, 0.3, sections=40)]
)
def test_distances_are_to_the_mesh_itself(shape):
    grid = vm.to_grid(vm.polyhedron(shape.vertices, shape.faces), 0.17, distance=True, padding=3)
    points = centres(grid.origin, grid.spacing, grid.shape).reshape(-1, 3)
    assert np.abs(grid.data).ravel() == pytest.approx(
        trimesh.proximity.closest_point_naive(shape, points)[1], abs=1e-9
    )


def test_buried_faces_are_no_surface():
    box = mesh_box((2, 2, 2))
    crossed = vm.polyhedron(
        np.vstack([box.vertices, box.vertices + (1, 0.1, 0.2)]), np.vstack([box.faces, box.faces + 8])
    )
    probe = vm.Grid(np.zeros((2, 1, 1)), (0.6, 0.6, 0.5), (1, 0.8, 1))
    assert vm.to_grid(crossed, like=probe, distance=True).data.ravel() == pytest.approx([-1, -0.8], abs=1e-9)
