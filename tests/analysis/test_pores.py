import math

import numpy as np
import pytest

import voxmodel as vm


def test_pores_and_connections():
    cells = np.ones((12, 10, 10), bool)
    cells[:, 1, 1] = cells[3:5, 4:6, 4:6] = cells[8, 7, 7] = False
    found = vm.porosity(vm.Grid(cells, spacing=0.5, origin=(10, 0, 0)))
    assert found.connects == (True, False, False) and found.porosity == pytest.approx(21 / 1200)
    assert found.pore_volumes == pytest.approx([1, 0.125])
    assert found.pore_centroids[0] == pytest.approx([12, 2.5, 2.5])


@pytest.mark.parametrize("how", [{}, {"fractions": True}, {"distance": True}])
def test_the_area_and_thickness_of_a_hollow_ball(how):
    found = vm.porosity(vm.to_grid(vm.sphere(10) - vm.sphere(7), 0.4, padding=2, **how))
    assert found.area == pytest.approx(4 * math.pi * 149, rel=0.02)
    assert found.closed_porosity == pytest.approx(0.343, rel=0.02)
    assert found.mean_thickness == pytest.approx(3, abs=0.4)


def test_a_sheared_scan_has_true_pore_volumes_and_a_warning():
    cells = np.pad(np.zeros((2, 2, 2), bool), 2, constant_values=True)
    with pytest.warns(vm.VoxmodelWarning, match="sheared"):
        found = vm.porosity(vm.Grid(cells, axes=[(1, 0, 0), (0, 1, 0), (0, 0.6, 0.8)]))
    assert found.pore_volumes == pytest.approx([6.4])
