from math import pi

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.integrate import whole


def test_a_thin_shell_needs_no_cells():
    found = vm.mass_properties((vm.sphere(10) - vm.sphere(9.999)).translate((3, 4, 5)), rtol=1e-7, budget=1)
    assert 4 / 3 * pi * (10**3 - 9.999**3) in found.volume and (3, 4, 5) in found.centroid
    assert 8e-3 / 15 * pi * (10**5 - 9.999**5) * np.eye(3) in found.inertia
    assert found.area == pytest.approx(4 * pi * (10**2 + 9.999**2))


def random_piece(rng):
    a, b, c = rng.integers(1, 6, 3)
    shapes = vm.sphere(a), vm.cylinder(a, b), vm.cone(a, b, c - 1), vm.ellipsoid((a, a, a + b / 10))
    return shapes[rng.integers(4)].translate((0, 0, rng.integers(-3, 3)))


@pytest.mark.parametrize("seed", range(30))
def test_it_agrees_with_the_cells(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    a, b, c = (random_piece(rng) for _ in range(3))
    solid = [(a | b) ^ c.scale(0.9), a | (b - c), (a & b) | c][seed % 3]
    solid = solid.rotate(rng.choice([0, 90, 37]), rng.choice([(1, 0, 0), (0, 1, 0), (1, 2, 3)])).translate(
        rng.normal(size=3)
    )
    exact = vm.mass_properties(solid)
    monkeypatch.setattr(whole, "integrate_revolved", lambda *_, **__: None)
    found = vm.mass_properties(solid, rtol=1e-5)
    for name in ("volume", "centroid", "inertia"):
        own, other = getattr(exact, name), getattr(found, name)
        assert np.all(own.lower <= other.upper) and np.all(other.lower <= own.upper)
    assert exact.area == pytest.approx(found.area, rel=1e-3)


@pytest.mark.parametrize("shift", [1e-13, 1e-10, 1e-7, 1e-4])
def test_surfaces_that_are_only_nearly_coaxial_keep_the_truth(shift):
    solid = vm.cylinder(2, 1) - vm.cylinder(1, 3, center=True).translate((shift, 0, 0))
    found = vm.mass_properties(solid)
    assert 3 * pi in found.volume and (-shift / 3, 0, 0.5) in found.centroid
