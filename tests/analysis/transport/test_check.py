from math import pi, sqrt

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.transport import WIDE, cell, cells_at, deck, geometry, holds, rows, surface

TURN = " ".join(map(repr, Rotation.from_euler("xyz", (0.3, 0.7, 1.1)).as_matrix().ravel().tolist()))
# None of these is sound by logic alone. The last cell is the outside.
SOUND = {
    "concentric spheres": ("-1; 1 -2; 2 -3; 3", "1 so 10; 2 so 10.000001; 3 so 11"),
    "parallel planes": ("-9 -1; -9 1 -2; -9 2; 9", "1 p 1 2 3 0; 2 p 1 2 3 1e-7; 9 so 5"),
    "one surface written twice": ("-1; 2 -9; 9", "1 s 1 0 0 2; 2 gq 1 1 1 0 0 0 -2 0 0 -3; 9 so 5"),
    "pins that touch": ("-1 -9; -2 -9; 1 2 -9; 9", "1 c/z -1 0 1; 2 c/z 1 0 1; 9 so 5"),
    "a pin that touches a wall": ("-1 -9; 2 -9; 1 -2 -9; 9", "1 cz 1; 2 px 1; 9 so 5"),
    "a ball in a tube": ("-1; 1 -2 -9; 2 -9; 9", "1 so 1; 2 cz 1; 9 so 5"),
    "balls that touch": ("-1; -2; 1 2 -9; 9", "1 so 1; 2 s 2 1 2 2; 9 so 9"),
    "a cone that ends on a tube": (
        "-1 3 -4; -2 1 3 -4; -9 (2:-3:4); 9",
        "1 kz 0 0.25; 2 cz 1; 3 pz 0; 4 pz 2; 9 so 9",
    ),
    "a ring on a floor": ("-1; -2 -9; 1 2 -9; 9", "1 tz 0 0 1 3 1 1; 2 pz 0; 9 so 9"),
}


def model_of(folder, regions, surfaces, trcl=""):
    regions = regions.split(";")
    cells = [
        f"{number} 0 {region} {trcl} imp:n={int(number < len(regions))}"
        for number, region in enumerate(regions, 1)
    ]
    return deck(folder, ";".join(cells), surfaces)


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("trcl", ["", f"trcl=(100 -50 7 {TURN})"], ids=["upright", "turned"])
def test_a_sound_model_is_proved_sound(name, trcl, tmp_path):
    assert vm.check(model_of(tmp_path, *SOUND[name], trcl)).passed


@pytest.mark.parametrize("thickness", [1e-1, 1e-4, 1e-8])
@pytest.mark.parametrize("kind", ["overlaps", "undefined"])
@pytest.mark.parametrize("shape", ["sphere", "plane", "cylinder"])
def test_a_fault_is_found_and_measured_however_thin(shape, kind, thickness, tmp_path):
    card, volume, measure = {
        "sphere": ("so", 4 * pi * thickness * (4 + 2 * thickness + thickness**2 / 3), np.linalg.norm),
        "plane": ("px", 100 * thickness, lambda point: point[0]),
        "cylinder": ("cy", 10 * pi * thickness * (4 + thickness), lambda point: np.hypot(*point[::2])),
    }[shape]
    regions = "-2 -9; 1 -9; 9" if kind == "overlaps" else "-1 -9; 2 -9; 9"
    found = vm.check(
        model_of(tmp_path, regions, f"1 {card} 2; 2 {card} {2 + thickness!r}; 9 rpp -5 5 -5 5 -5 5")
    )
    (fault,) = found.overlaps + found.undefined + found.undecided
    assert getattr(found, kind) == (fault,) and not found.passed and set(fault.cells) >= {1, 2}
    assert holds(fault.volume, volume, 1e-3 if thickness > 1e-6 else 0.1)
    assert 2 < measure(fault.point / 10) < 2 + thickness


def test_surfaces_that_nearly_touch_are_told_from_those_that_cut(tmp_path):
    regions = "-1; -2; 1 2 -9; 9"
    assert vm.check(model_of(tmp_path, regions, "1 so 1; 2 s 2 1 2 1.99999999; 9 so 9")).passed
    (fault,) = vm.check(model_of(tmp_path, regions, "1 so 1; 2 s 2 1 2 2.00000001; 9 so 9")).overlaps
    assert 1000 * pi * 1e-16 * 2 / 3 in fault.volume and fault.volume.lower > 0


def test_separate_holes_are_listed_apart(tmp_path):
    found = vm.check(
        model_of(tmp_path, "-1; 2 -3 4; 5 -9; 9", "1 so 1; 2 so 1.5; 3 so 4; 4 sx 3 0.5; 5 so 4.5; 9 so 5")
    )
    volumes = 4 / 3 * pi * np.array([4.5**3 - 4**3, 1.5**3 - 1, 0.5**3])
    assert len(found.undefined) == 3 and all(map(holds, (each.volume for each in found.undefined), volumes))
    assert [set(each.cells) for each in found.undefined] == [{2, 3}, {1, 2}, {2}]


PINS = "11 1 -1 -11 u=1; 12 0 12 u=1; 13 0 -11 u=2; 14 0 11 -13 u=2"
PIN_SURFACES = "1 rpp -1 1 -1 1 0 0; 11 cz 0.5; 12 cz 0.49; 13 cz 1.5"


def test_only_a_fault_that_shows_counts_and_each_instance_does(tmp_path):
    def checked(body, **options):
        cells = f"1 0 -9 fill=5 imp:n=1; 2 0 -1 lat=1 u=5 fill=0:3 0:0 0:0 2 2 1 1; 3 0 9 imp:n=0; {PINS}"
        return vm.check(deck(tmp_path, cells, f"9 rpp {body} -1 1 0 10; {PIN_SURFACES}"), **options)

    assert checked("-1 3.5").passed and checked("-1 7", box=[(-10, -10, 0), (35, 10, 100)]).passed
    found = checked("-1 6")
    (fault,) = found.overlaps
    assert (fault.a, fault.b, fault.universe, fault.instances, found.undefined) == (11, 12, 1, 2, ())
    assert holds(fault.volume, 1.5 * 10 * pi * (0.5**2 - 0.49**2))
    index = round(fault.point[0] / 20)
    assert fault.path == f"cell 1 > universe 5 > cell 2 > lattice 5 ({index}, 0, 0) > universe 1"
    assert 4.9 < np.hypot(fault.point[0] - 20 * index, fault.point[1]) < 5 and vm.contains(
        fault.region, fault.point
    )


def test_space_that_no_particle_reaches_may_be_undefined(tmp_path):
    graveyard = deck(tmp_path, "1 0 -1 imp:n=1; 2 0 1 -2 imp:n=0", "1 so 1; 2 so 2")
    assert vm.check(graveyard).passed and vm.check(graveyard, WIDE).passed
    assert vm.check(deck(tmp_path, "1 0 -1", "*1 rpp 0 1 0 1 0 1")).passed


def test_a_missing_boundary_condition_leaks(tmp_path):
    sides = surface(1, "z-cylinder", (0, 0, 1), "vacuum"), surface(2, "z-plane", [0], "reflective")
    model = geometry(tmp_path, *sides, surface(3, "z-plane", [2]), cell(1, "-1 2 -3", material=1))
    (fault,) = vm.check(model).undefined
    assert fault.volume.upper == np.inf and fault.point[2] > 20 and np.hypot(*fault.point[:2]) < 10
    (fault,) = vm.check(model, [(-50, -50, 30), (50, 50, 50)]).undefined
    assert holds(fault.volume, 2 * pi)


def test_a_missing_cell_is_followed_to_the_boundary(tmp_path):
    spheres = surface(1, "sphere", (0, 0, 0, 1)), surface(2, "sphere", (0, 0, 0, 8), "vacuum")
    model = geometry(tmp_path, *spheres, cell(1, "-1", material=1), cell(2, "2"))
    (fault,) = vm.check(model).undefined
    assert holds(fault.volume, 4 / 3 * pi * 511)


def test_a_model_ends_at_its_boundary_unless_it_has_a_box(tmp_path):
    spheres = [surface(number, "sphere", (0, 0, 0, number), "vacuum" * (number > 1)) for number in (1, 2, 3)]
    model = geometry(
        tmp_path, *spheres, cell(1, "-1", material=1), cell(2, "1 -2"), cell(3, "2 -3"), cell(4, "3")
    )
    with pytest.warns(vm.VoxmodelWarning, match="cell '3' is void and lies beyond a boundary"):
        found = rows(model)
    assert holds(found[2].volume, 28 * pi / 3) and found[3].volume.upper == found[4].volume.upper == 0
    assert holds(rows(model.within(WIDE))[4].volume, 1e6 - 36 * pi)
    with pytest.raises(vm.UnboundedError, match=r"no end along z, as in cell 1\. Give a box"):
        vm.check(deck(tmp_path, "1 0 -1", "1 cz 1"))


def random_surface(rng):
    """Its card, and its function."""
    centre, size, kind = rng.uniform(-2, 2, 3).round(1), round(rng.uniform(1, 3), 1), rng.integers(5)
    x, y, z = centre
    return [
        (f"s {x} {y} {z} {size}", lambda p: ((p - centre) ** 2).sum(axis=1) - size**2),
        (f"c/y {x} {z} {size}", lambda p: ((p - centre)[:, ::2] ** 2).sum(axis=1) - size**2),
        (f"p {x} {y} {size} {z}", lambda p: p @ (x, y, size) - z),
        (f"k/x {x} {y} {z} {size}", lambda p: (p - centre) ** 2 @ (-size, 1, 1)),
        (
            f"tz {x} {y} {z} {size} 1 0.7",
            lambda p: ((np.hypot(*(p - centre).T[:2]) - size) / 0.7) ** 2 + (p[:, 2] - z) ** 2 - 1,
        ),
    ][kind]


@pytest.mark.parametrize("seed", range(12))
def test_random_cells_agree_with_sampling(seed, tmp_path):
    rng = np.random.default_rng(seed)
    cards, functions = zip(*(random_surface(rng) for _ in range(5)))
    terms = [
        [rng.choice([-1, 1], 2) * (1 + rng.choice(5, 2, replace=False)) for _ in range(2)] for _ in range(3)
    ]
    regions = [":".join(f"{a} {b}" for a, b in each) for each in terms]
    surfaces = ";".join(f"{number} {card}" for number, card in enumerate(cards, 1))
    model = deck(
        tmp_path,
        ";".join(f"{n} 0 {each}" for n, each in enumerate(regions, 1)),
        surfaces,
        box=[(-40,) * 3, (40,) * 3],
    )

    def members(points):
        sides = {
            sign * number: sign * function(points) > 0
            for number, function in enumerate(functions, 1)
            for sign in (-1, 1)
        }
        return np.array([np.any([sides[a] & sides[b] for a, b in each], axis=0) for each in terms])

    def is_sampled(volume, is_in):
        return (
            abs(volume / 512e3 - is_in.mean())
            <= 5 * sqrt((is_in.mean() + 1e-5) / len(is_in)) + 1e-3 * is_in.mean()
        )

    points = rng.uniform(-4, 4, (100_000, 3))
    inside, found = members(points), vm.check(model)
    first = np.where(inside.any(axis=0), inside.argmax(axis=0) + 1, -1)
    assert cells_at(model, *points) == first.tolist() and not found.undecided
    assert all(is_sampled(row.volume.value, first == number) for number, row in rows(model).items())
    volumes = {fault.cells: fault.volume.value for fault in found.overlaps}
    for a, b in ((1, 2), (1, 3), (2, 3)):
        assert is_sampled(volumes.get((a, b), 0), both := inside[a - 1] & inside[b - 1]) and both.any() <= (
            (a, b) in volumes
        )
    assert is_sampled(sum(fault.volume.value for fault in found.undefined), first < 0)
    assert all(members(fault.point[None] / 10)[np.subtract(fault.cells, 1)].all() for fault in found.overlaps)
    assert not any(members(fault.point[None] / 10).any() for fault in found.undefined)


def test_other_models_are_sent_to_clash():
    with pytest.raises(vm.InputError, match="clash"):
        vm.check(vm.box(1))
