"""One module and one line of registration give a new kind of surface every job."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import voxmodel as vm
from tests.engine.surfaces import toy
from tests.models import centres
from voxmodel.engine.surfaces.kinds import register

register(toy.KIND)

TAPER, SHIFT = 0.2, np.array([0.3, -0.2, 0.1])
EGG = (toy.Egg(TAPER) & vm.box(2 * toy.REACH, center=True)).translate(SHIFT)
RADIUS_SQUARED = Polynomial([1, 0, -1, -TAPER])
_, BOTTOM, TOP = np.sort(RADIUS_SQUARED.roots())


def test_voxels():
    grid = vm.to_grid(EGG, like=vm.Grid(np.zeros((40, 40, 40)), (-1.5, -1.5, -1.5), 0.08))
    x, y, z = np.moveaxis(centres(grid.origin, grid.spacing, grid.shape) - SHIFT, -1, 0)
    assert np.array_equal(grid.data, (x * x + y * y < RADIUS_SQUARED(z)) & (abs(z) < toy.REACH))


def test_mass():
    found = vm.mass_properties(EGG, rtol=1e-5)
    volume, moment = (
        np.diff(each.integ()([BOTTOM, TOP]))[0] for each in (RADIUS_SQUARED, RADIUS_SQUARED * [0, 1])
    )
    assert np.pi * volume in found.volume
    assert SHIFT + (0, 0, moment / volume) in found.centroid
    assert found.guaranteed and found.volume.width <= 1e-5 * found.volume.value


def test_rays():
    _, intervals = vm.classify_rays(EGG, SHIFT - [(0, 0, 5), (5, 0, 0)], [(0, 0, 1), (1, 0, 0)])
    assert intervals == pytest.approx(np.array([(5 + BOTTOM, 5 + TOP), (4, 6)]), abs=1e-9)


@pytest.mark.parametrize(("lift", "status"), [(-0.01, "overlap"), (0.01, "close")])
def test_a_clash(lift, status):
    lid = vm.box(2).translate(SHIFT + (-1, -1, TOP + lift))
    (pair,) = vm.interference([EGG, lid], clearance=0.05).pairs
    assert pair.status == status
    assert max(lift, 0) in pair.gap
