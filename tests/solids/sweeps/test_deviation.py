"""The bounds that facets carry, against the distances that dense samples find."""

from math import pi

import numpy as np
import pytest
import pyvista
import trimesh

import voxmodel as vm
from voxmodel.solids.flatten import flatten
from voxmodel.solids.sweeps.cubics import fit


def twisted_square(u, v):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) * 2 + 1
    point = np.interp(4 * v, range(5), corners) * np.exp(1.5j * pi * u)
    return np.column_stack([point.real * (1 - u / 2), point.imag * (1 + u), 9 * u])


def spring(u, v):
    angle, climb = 3 * pi * u, 4 / (2 * pi)
    radial = np.column_stack([np.cos(angle), np.sin(angle), 0 * u])
    tangent = (5 * np.cross((0, 0, 1), radial) + (0, 0, climb)) / np.hypot(5, climb)
    around = np.cos(2 * pi * v)[:, None] * radial + np.sin(2 * pi * v)[:, None] * np.cross(tangent, radial)
    return 5 * radial + np.outer(angle, (0, 0, climb)) + around


def vase(u, v):
    radius = 4 + 12 * u * (1 - u)
    return np.column_stack([radius * np.cos(2 * pi * v), (3 - 3 * u) * np.sin(2 * pi * v), 12 * u])


def capsule(u, v):
    polar = pi * u
    ring = 2 * np.sin(polar) * np.exp(2j * pi * v)
    return np.column_stack([ring.real + 5 * (ring.real > 0), ring.imag, 2 * np.cos(polar)])


CASES = {
    twisted_square: lambda: vm.extrude(vm.rectangle(4).translate((-1, -2)), 9, twist=270, taper=(0.5, 2)),
    spring: lambda: vm.tube(vm.helix(5, 4, 1.5), 1),
    vase: lambda: vm.generalized_cylinder(
        vm.circle(1), [(0, 0, 0), (0, 0, 12)], vm.spline([4, 7, 4]), [3, 0]
    ),
    capsule: lambda: vm.hull(vm.sphere(2), vm.sphere(2).translate((5, 0, 0))),
}


def as_trimesh(facets):
    return trimesh.Trimesh(facets.vertices, facets.faces, process=False)


@pytest.mark.parametrize("fineness", [2e-3, 2e-4])
@pytest.mark.parametrize("surface", CASES)
def test_the_true_surface_is_within_the_deviation_and_not_far_within(surface, fineness):
    solid = CASES[surface]()
    [facets] = flatten(solid, fineness).leaves
    points = surface(*np.random.default_rng(1).random((2, 5000)))
    mesh = pyvista.PolyData.from_regular_faces(np.array(facets.vertices), np.array(facets.faces))
    distances = np.linalg.norm(mesh.find_closest_cell(points, return_closest_point=True)[1] - points, axis=1)
    assert facets.deviation / 4 < distances.max() <= facets.deviation
    assert facets.deviation <= fineness * np.linalg.norm(np.ptp(solid.bounds, axis=0))
    assert as_trimesh(facets).is_winding_consistent
    assert flatten(solid, fineness).leaves[0] is facets


@pytest.mark.parametrize("fineness", [2e-3, 2e-4])
def test_facets_of_a_ring_are_within_the_deviation_and_its_mean(fineness):
    # A circle squeezed by a hair is no longer upright, so it is faceted, but is a torus all the same.
    facets = vm.revolve(vm.circle(1).scale((1, 1 + 1e-12)).rotate(30).translate((4, 0))).solid.facets(
        fineness
    )
    mesh = as_trimesh(facets)
    x, y, z = trimesh.sample.sample_surface(mesh, 50_000, seed=2)[0].T
    distances = np.abs(np.hypot(np.hypot(x, y) - 4, z) - 1)
    assert mesh.is_volume
    assert distances.max() <= facets.deviation
    assert facets.mean_deviation / 4 < distances.mean() <= facets.mean_deviation


def test_a_long_wire_keeps_its_section():
    facets = vm.tube(vm.spline([(0, 0, 0), (500, 30, 0), (1000, 0, 0)]), 0.05).facets(1e-3)
    assert facets.deviation < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_chains_bound_their_distance_from_any_curve(seed):
    rng = np.random.default_rng(seed)
    rates, phases = rng.uniform(1, 12, (2, 3))

    def wiggle(u):
        return np.sin(np.outer(u, rates) + phases) * np.abs(u - 0.3)[:, None]

    curve = fit(wiggle, np.linspace(0, 1, 8), [0.3])
    dense = np.linspace(0, 1, 100_001)
    assert np.linalg.norm(curve.at(dense) - wiggle(dense), axis=1).max() <= curve.misfit < 1e-8
    for chain in (curve.follow(1e-3), curve.chain(np.union1d(rng.random(9), curve.corners))):
        along = np.column_stack([np.interp(dense, chain.nodes, column) for column in chain.points.T])
        gaps = np.linalg.norm(along - curve.at(dense), axis=1)
        assert (gaps <= chain.most[np.searchsorted(chain.nodes[1:-1], dense)]).all()
        assert 0.8 < gaps.mean() / (chain.mean @ np.diff(chain.nodes)) <= 1
