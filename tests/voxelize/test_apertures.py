import math

import numpy as np
import pytest

import voxmodel as vm


def test_a_slanted_wall():
    cell = vm.Grid(np.zeros((1, 1, 1)), spacing=2)
    found = vm.to_cut_cells(vm.halfspace((1, 1, 0), 1), like=cell)
    assert np.array([each.ravel() for each in found.apertures]) == pytest.approx(
        np.array([(0.5, 1), (0.5, 1), (0.875, 0.875)]), abs=1e-4
    )
    assert found.normals.ravel() == pytest.approx(np.array([1, 1, 0]) / math.sqrt(2), abs=1e-4)
    assert found.wall_areas.item() == pytest.approx(2 * math.sqrt(2), rel=1e-3)


def test_a_ball():
    found = vm.to_cut_cells(vm.sphere(5), 0.5, padding=1)
    closed = (1 - found.apertures[2]).sum(axis=(0, 1)) * 0.25
    assert closed == pytest.approx(
        math.pi * (25 - (found.fractions.origin[2] + found.fractions.edges[2]) ** 2).clip(0), abs=0.1
    )
    assert found.wall_areas.sum() == pytest.approx(100 * math.pi, rel=0.01)
    cells = np.argwhere(found.wall_areas > 0.05)
    outward = found.fractions.positions(cells + 0.5) / 5
    assert ((found.normals[tuple(cells.T)] * outward).sum(axis=1) > 0.9).all()


def test_a_face_in_the_surface_is_closed():
    found = vm.to_cut_cells(vm.box(1), 1, padding=1)
    assert found.apertures[0][:, 1, 1] == pytest.approx([1, 0, 0, 1], abs=1e-4)
    assert found.normals[2, 1, 1] == pytest.approx([1, 0, 0]) and found.wall_areas.sum() == pytest.approx(6)
