"""A lattice equals its expansion, which is written out here by hand."""

import itertools
import math
import pickle

import numpy as np
import pytest

import voxmodel as vm
from tests.models import mesh_box
from voxmodel.integrate import lattices

BALL = 4 / 3 * math.pi * 0.4**3
CONTENTS = [
    vm.sphere(0.3),
    vm.box((0.5, 0.4, 0.3)),
    vm.cylinder(0.35, 0.8) - vm.cylinder(0.2, 0.8),
    vm.sphere(0.62),
    vm.box((1, 1, 0.5), center=True),
    mesh_box((1.3, 0.2, 0.4)),
]


def random_lattice(rng):
    """A lattice, and its elements placed one by one."""
    kind, pitch = rng.choice(["grid", "linear", "rectangular", "hexagonal", "nested"]), np.ones(3)
    contents = [CONTENTS[index] for index in rng.choice(len(CONTENTS), 2)]
    counts = rng.integers(7, 11, 3) if kind != "linear" else (80, 1, 1)
    counts = (*counts[:2], rng.choice([1, 4]) if kind != "linear" else 1)
    fill, steps = np.zeros(counts, int), np.eye(3)
    if kind == "grid":
        steps = np.diag(rng.choice([-1, 1, 0.7], 3))
        made = vm.grid_pattern(contents[0], counts, steps.diagonal())
    elif kind == "linear":
        steps[0] = rng.choice([0, 0.5, -1], 3) + (0.1, 0, 0)
        made = vm.linear_pattern(contents[0], counts[0], steps[0])
    elif kind == "nested":
        inner = vm.grid_pattern(contents[0], (9, 8), 1)
        made, fill = vm.grid_pattern(inner, (2, 2), (9, 8)), np.zeros((18, 16, 1), int)
    else:
        fill[rng.random(counts) < 0.05], fill[:, 2], fill[3, 4] = 1, 1, -1
        build = vm.rectangular_lattice if kind == "rectangular" else vm.hexagonal_lattice
        steps[1] = (0, 1, 0) if kind == "rectangular" else (0.5, math.sqrt(0.75), 0)
        made = build(contents, fill, pitch[0], clip=False)
    return made, vm.union(*(contents[fill[tuple(at)]].translate(at @ steps) for at in np.argwhere(fill >= 0)))


def random_use(rng):
    """The same Boolean and pose for both."""
    (one, one_by_one), (other, others) = random_lattice(rng), random_lattice(rng)
    shift, angle, plate = rng.choice([0, 0.5, 0.8], 3), rng.choice([0, 90, 33]), vm.box((7.7, 20, 0.6))
    use = [
        lambda a, _: a,
        lambda a, _: plate.translate((-1, -2, -0.1)) - a,
        lambda a, _: a & vm.cylinder(5, 9, center=True),
        lambda a, b: a | b.translate(shift),
        lambda a, b: a - b.translate(shift),
        lambda a, _: a ^ plate,
    ][rng.integers(6)]
    return [
        use(*pair).rotate(angle, (1, 2, 3)).translate(9 * shift)
        for pair in ((one, other), (one_by_one, others))
    ]


@pytest.mark.filterwarnings("ignore:the solid is empty")
@pytest.mark.parametrize("seed", range(24))
def test_a_lattice_equals_its_expansion(seed, monkeypatch):
    monkeypatch.setattr(lattices, "_FEWEST_NODES", 0)
    monkeypatch.setattr(lattices, "_BLOCK_NODES", 20)
    rng = np.random.default_rng(seed)
    lattice, expansion = random_use(rng)
    ours, theirs = (vm.mass_properties(each, rtol=5e-3) for each in (lattice, expansion))
    for name in ("volume", "centroid", "inertia"):
        one, other = getattr(ours, name), getattr(theirs, name)
        assert np.all((one.lower <= other.upper) & (other.lower <= one.upper)), name
    assert ours.area == pytest.approx(theirs.area, rel=0.02)
    cells = vm.Grid(np.zeros((30, 30, 30)), theirs.centroid.value - 2.013, 0.1317)
    assert np.array_equal(*(vm.to_grid(each, like=cells).data for each in (lattice, expansion)))
    points = theirs.centroid.value + rng.uniform(-4, 4, (500, 3))
    assert np.array_equal(vm.contains(lattice, points), vm.contains(expansion, points))
    assert (lattice.bounds[0] <= expansion.bounds[0] + 1e-9).all() and (
        expansion.bounds[1] <= lattice.bounds[1] + 1e-9
    ).all()


BILLION = vm.grid_pattern(vm.sphere(0.4), (1000, 1000, 1000), 1)


def test_a_billion_balls_have_their_mass_properties():
    found = vm.mass_properties(BILLION.rotate(20), 1000)
    assert 1e9 * BALL in found.volume and found.volume.width <= 1e-3 * found.volume.value
    assert 1e9 * BALL * (2 * (1000**2 - 1) / 12 + 0.4**3) * np.eye(3) in found.inertia
    assert found.area == pytest.approx(1e9 * 4 * math.pi * 0.16, rel=2e-3)
    assert vm.tight_bounds(BILLION) == pytest.approx(np.array([[-0.4] * 3, [999.4] * 3]))


def test_a_corner_of_a_billion_balls_is_like_those_balls_alone():
    corner = vm.box(4.2).translate((995.5, -0.7, 995.5))
    places = itertools.product(range(995, 1000), range(5), range(995, 1000))
    balls = vm.union(*(vm.sphere(0.4).translate(place) for place in places))
    expected = vm.to_grid(balls & corner, 0.07)
    assert np.array_equal(vm.to_grid(BILLION & corner, 0.07).data, expected.data)
    assert np.array_equal(vm.to_grid(BILLION, like=expected).data, vm.to_grid(balls, like=expected).data)
    points = np.random.default_rng(0).uniform(0, 999, (60, 3))
    assert np.array_equal(vm.contains(BILLION, points), np.linalg.norm(points - points.round(), axis=1) < 0.4)
    with pytest.raises(vm.LimitError, match=r"1,000,000,000 elements.*Intersect it with a box"):
        vm.to_grid(BILLION, 10)


@pytest.mark.parametrize("pitch", [1.26, 1.3])
def test_stacked_lattices_of_pins(pitch):
    low, high = (vm.grid_pattern(vm.cylinder(r, 10), (245, 245), p) for r, p in ((0.4, 1.26), (0.5, pitch)))
    found = vm.mass_properties(low | high.translate((0, 0, 10))).volume
    assert 245**2 * 10 * math.pi * (0.16 + 0.25) in found and found.width <= 1e-3 * found.value


def test_a_core_of_assemblies_of_pins():
    rng, radii = np.random.default_rng(0), np.array([0.3, 0.4, 0.5, 0])
    fills, core = rng.integers(-1, 3, (3, 17, 17)), rng.integers(0, 3, (15, 15))
    pins = [vm.infinite_cylinder(radius) & vm.box((9, 9, 10), center=True) for radius in radii[:3]]
    assemblies = [vm.rectangular_lattice(pins, fill, 1.26).translate((-10.08, -10.08, 0)) for fill in fills]
    found = vm.mass_properties(pickle.loads(pickle.dumps(vm.rectangular_lattice(assemblies, core, 21.5))))
    assert 10 * math.pi * (radii[fills] ** 2).sum(axis=(1, 2))[core].sum() in found.volume


@pytest.mark.parametrize(
    ("build", "area"), [(vm.rectangular_lattice, 4), (vm.hexagonal_lattice, 2 * math.sqrt(3))]
)
@pytest.mark.parametrize("shape", [(3, 2), (3, 2, 2), (40, 30, 3)])
def test_contents_are_clipped_to_their_elements(build, area, shape):
    slab = vm.box((50, 50, 2 if len(shape) == 2 else 50), center=True)
    found = vm.mass_properties(build([slab - vm.sphere(0.4)], np.zeros(shape), 2), rtol=1e-4)
    assert math.prod(shape) * (2 * area - BALL) in found.volume


def test_a_pin_meets_only_its_own_hole_in_a_pattern():
    plate = vm.box((100, 100, 1)) - vm.grid_pattern(vm.cylinder(1, 1), (30, 30), 3).translate((5, 5, 0))
    pins = [vm.cylinder(radius, 1).translate((5 + 3 * at, 8, 0)) for at, radius in enumerate((1, 1.1, 0.9))]
    pairs = vm.interference([plate, *pins]).pairs
    assert [(pair.b, pair.status) for pair in pairs] == [(2, "overlap"), (1, "contact")]


@pytest.mark.parametrize(
    ("contents", "fill", "pitch", "message"),
    [
        (vm.box(1), [[0]], 1, "a list of solids"),
        ([vm.box(1)], [0, 0], 1, "two axes or three"),
        ([vm.box(1)], [[0, 1]], 1, r"fill\[0, 1\] is 1"),
        ([vm.box(1)], [[0]], (1, 1, 1), "pitch must be"),
        ([vm.box(1)], [[0]], 0, "pitch must be"),
    ],
)
def test_bad_lattices_are_refused(contents, fill, pitch, message):
    for build in (vm.rectangular_lattice, vm.hexagonal_lattice):
        with pytest.raises(vm.InputError, match=message):
            build(contents, fill, pitch)
