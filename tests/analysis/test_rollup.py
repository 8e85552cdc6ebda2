import math

import numpy as np
import pytest

import voxmodel as vm
from tests.outside import shared
from voxmodel.analysis import mass
from voxmodel.runtime.matrices import affine, rotation


@pytest.fixture
def measured(monkeypatch):
    """The solids that went through the engine."""
    seen, measure = [], mass.measure
    monkeypatch.setattr(
        mass, "measure", lambda *given, **how: seen.append(given[0]) or measure(*given, **how)
    )
    return seen


def inertia_of(second):
    return np.trace(second) * np.eye(3) - second


def combined(bodies):
    """Mass, centroid and inertia from each body's mass, centroid and second moments about that."""
    total = sum(grams for grams, _, _ in bodies)
    centre = sum(grams * at for grams, at, _ in bodies) / total
    second = sum(own + grams * np.outer(at - centre, at - centre) for grams, at, own in bodies)
    return total, centre, inertia_of(second)


def assert_holds(found, truth):
    for estimate, value in zip((found.mass, found.centroid, found.inertia), truth):
        assert value in estimate
    assert found.mass.width <= 1e-3 * found.mass.value


@pytest.mark.parametrize("far", [0, 5e6])
@pytest.mark.parametrize("curved", [False, True])
def test_instances_are_measured_once_and_moved(measured, curved, far):
    rng, sizes = np.random.default_rng(1), np.array([1.0, 2, 3])
    shape = vm.ellipsoid(sizes) if curved else vm.box(sizes)
    volume, centre, spread = (
        (8 * math.pi, np.zeros(3), sizes**2 / 5) if curved else (6, sizes / 2, sizes**2 / 12)
    )
    parts, bodies = [], []
    for index in range(12):
        axis, scale, density = rng.normal(size=3), rng.choice([-1, 1, 0.5, 2]), rng.uniform(1, 9)
        turn, shift = rotation(rng.uniform(0, 360), axis / np.linalg.norm(axis)), far + 20.0 * index + axis
        parts.append(vm.Part(shape.scale(scale).transform(turn).translate(shift), density=density))
        linear, grams = scale * turn[:3, :3], density * volume * abs(scale) ** 3 / 1000
        bodies.append((grams, linear @ centre + shift, grams * linear @ np.diag(spread) @ linear.T))
    found = vm.mass_properties(vm.Assembly(parts))
    assert len(measured) == 1
    assert_holds(found, combined(bodies))
    assert found.inertia.width.max() < (5e-3 if curved else 1e-7) * found.inertia.value.max()
    for row, (grams, at, second) in zip(found.parts.values(), bodies):
        assert_holds(row, (grams, at, inertia_of(second)))


def test_a_stretched_instance_has_its_own_area():
    cube = vm.box(1)
    parts = [cube, cube.scale(2).translate((5, 0, 0)), cube.scale((1, 2, 3)).translate((10, 0, 0))]
    found = vm.mass_properties(vm.Assembly(parts))
    assert [row.area for row in found.parts.values()] == pytest.approx([6, 24, 22])
    assert found.area == pytest.approx(52)


@pytest.mark.parametrize("seed", range(12))
def test_the_part_listed_first_owns_shared_space(seed):
    """Against painting the unit cells of boxes with whole corners, last part first."""
    rng = np.random.default_rng(seed)
    lows, sizes = rng.integers(0, 7, (8, 3)), rng.integers(1, 6, (8, 3))
    densities, painted = rng.choice([1.0, 2.7, 8.0], 8), np.zeros((12, 12, 12))
    for low, size, density in zip(lows[::-1], sizes[::-1], densities[::-1]):
        painted[tuple(map(slice, low, low + size))] = density
    pose = affine(rotation(40 * (seed % 2), np.array([0.6, 0, 0.8]))[:3, :3], (3, 2, 1))
    parts = [vm.Part(vm.box(size).translate(low), density=d) for low, size, d in zip(lows, sizes, densities)]
    found = vm.mass_properties(vm.Assembly(parts).transform(pose))

    grams, centres = painted[painted > 0] / 1000, (np.argwhere(painted) + 0.5) @ pose[:3, :3].T + pose[:3, 3]
    assert_holds(found, combined([(each, at, each * np.eye(3) / 12) for each, at in zip(grams, centres)]))
    assert len(grams) in found.volume
    faces = sum(np.count_nonzero(np.diff(np.pad(painted > 0, 1), axis=axis)) for axis in range(3))
    assert found.area == pytest.approx(faces, rel=1e-3)
    assert all(size.prod() in row.volume for size, row in zip(sizes, found.parts.values()))


def test_density_is_for_the_parts_that_have_none():
    core, shell = vm.Part(vm.sphere(10), "core", material="steel"), vm.Part(vm.sphere(20), "shell")
    ball = 4 / 3 * math.pi
    assert (7.85 + 7 * 2) * ball in vm.mass_properties(vm.Assembly([core, shell]), density=2).mass
    buried = vm.mass_properties(vm.Assembly([shell, core]), density=2)
    assert 8 * 2 * ball in buried.mass
    assert 7.85 * ball in buried.parts["core"].mass
    assert 7.85 * ball in vm.mass_properties(core).mass


def test_only_parts_whose_boxes_meet_get_a_second_look(measured):
    cube = vm.box(1)
    parts = [cube.translate(2 * np.array(at)) for at in np.ndindex(10, 10, 10)]
    found = vm.mass_properties(vm.Assembly([*parts, cube.translate((0.5, 0, 0))]))
    assert 1000.5 in found.volume
    assert [len(placed.flat.leaves) for placed in measured] == [1, 2]


def test_warnings_and_errors_name_the_part():
    with pytest.warns(vm.VoxmodelWarning, match="^ghost: the solid is empty"):
        assert 8 in vm.mass_properties(vm.Assembly([vm.box(2), vm.Part(vm.union(), "ghost")])).volume
    with pytest.warns(vm.VoxmodelWarning, match="empty"):
        assert vm.mass_properties(vm.Assembly([])).mass.value == 0
    with pytest.raises(vm.UnboundedError, match=r"^floor: "):
        vm.mass_properties(vm.Assembly([vm.box(2), vm.Part(vm.halfspace((0, 0, 1)), "floor")]))


def test_overlapping_bodies_of_a_step_file_count_once():
    pytest.importorskip("OCP")
    found = vm.mass_properties(vm.load(shared("corpus/step/stp_multiple_shp_at_root.stp")))
    assert 13795.3 in found.volume  # OpenCascade's fused bodies.
    assert sum(row.volume.value for row in found.parts.values()) == pytest.approx(17152.1, rel=1e-3)


def test_a_total_that_misses_rtol_says_so():
    balls = vm.Assembly([vm.sphere(1), vm.sphere(1).translate((1, 0, 0)), vm.sphere(1).translate((0, 2, 0))])
    with pytest.warns(vm.VoxmodelWarning) as warned:
        found = vm.mass_properties(balls, rtol=1e-9, budget=1e4)
    assert (9 / 4 + 4 / 3) * math.pi in found.volume
    assert "the total's bracket" in str(warned[-1].message)
