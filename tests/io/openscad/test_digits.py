"""A `.scad` file is read with all the digits of its numbers, though OpenSCAD exports six."""

import math
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.outside import program
from voxmodel.io.openscad import tracing

THIRD = 1000 / 3


@pytest.fixture
def load(tmp_path):
    program("openscad")

    def load(text, **options):
        (tmp_path / "part.scad").write_text(text, encoding="utf-8")
        return vm.load(tmp_path / "part.scad", **options)

    return load


def assert_volume(solid, expected):
    found = vm.mass_properties(solid)
    assert found.guaranteed
    assert found.volume.value == pytest.approx(expected, rel=1e-9)
    assert found.volume.upper - found.volume.lower < 1e-6 * expected


def is_guaranteed(solid):
    with warnings.catch_warnings(action="ignore"):
        return vm.mass_properties(solid).guaranteed


def test_numbers_are_echoed_bit_for_bit():
    program("openscad")
    random = np.random.default_rng(0)
    numbers = (random.normal(size=300) * 10.0 ** random.integers(-30, 30, 300)).tolist()
    numbers += [each for power in (0.5, 1.0, 2.0**20) for each in (power, math.nextafter(power, 0))]
    numbers += [0.0, -999999.0, 1000001.0, 1e-280]
    (call,) = tracing.trace(f"v = {numbers}; multmatrix([v]);", "", [], False).calls
    assert call.arguments == {"m": [numbers]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("difference() { cube([2000, 1, 1]); translate([1000.004, -1, -1]) cube(5000); }", 1000.004),
        ("difference() { translate([4000/3, 0, 0]) cube(1); translate([4000/3 + 1e-3, -1, -1]) cube(3); }", 1e-3),
        ("cube(size = [t, 1, 5000001], center = true);", THIRD * 5000001),
        ("scale(t) cube(1);", THIRD**3),
        ("scale([t, 1 / 7]) cube(1);", THIRD / 7),
        ("multmatrix([[t, 1], [0, 1], [], [0, 0, 0, 7]]) cube(1);", THIRD / 343),
        ("resize([t, 0], auto = true) cube(1);", THIRD**3),
        ("cylinder(t, d = t, $fn = 4);", THIRD**3 / 2),
        ("cylinder(1, t, d2 = 0, $fn = 4);", 2 * THIRD**2 / 3),
        ("sphere(d = t, $fn = 4);", THIRD**3 / 4 * math.sqrt(0.5)),
        ("$fn = 4 - 1e-9; cylinder(1, 2, 2);", 3 * math.sqrt(3)),
        ("n = 4; rotate_extrude() { $fn = n - 1e-9; square(2); }", 6 * math.sqrt(3)),
        ("rotate_extrude() { $fn = 3.999999999; square(2); }", 6 * math.sqrt(3)),
        ("cylinder(1, 2, 2, $fn = 4 - 1e-9);", 3 * math.sqrt(3)),
        ("for (h = [1, 2]) translate([h, 0]) linear_extrude(t * h) square([1 / 7, 1]);", 3 * THIRD / 7),
        ("linear_extrude(1.0000001) circle(t, $fn = 4);", 2.0000002 * THIRD**2),
        ("linear_extrude(height = 3, scale = [t, t]) square(1);", 1 + THIRD + THIRD**2),
        ("linear_extrude(1) polygon([[t, 0], [t + 1e-4, 0], [t, 2]]);", 1e-4),
        ("rotate_extrude(angle = t / 10, $fn = 3) square(1);", math.sin(math.radians(THIRD / 10)) / 2),
        (
            "polyhedron([[0,0,0], [t,0,0], [0,6,0], [0,0,1]], [[0,1,2], [0,3 + 1e-9,1], [0,2,3], [1,3,2]]);",
            THIRD,
        ),
        ("module m() for (i = [1, 0, 1]) translate([0, 2 * $i + 9 * i]) children(i); module n() "
         "for ($i = [0]) m() { cube([t, 1, 1]); cube([1 / 7, 1, 1]); } n();", THIRD + 1 / 7),
        ("%cube(t + 1e-5); *cube(t + 2e-5); if (false) cube(t + 3e-5); else #cube([t, 1, 1]);", THIRD),
        ("cube([t + 1e-5, 1, 1]); scale(2) !cube([t, 1, 1]); cube(1); *!cube(2);", THIRD),
        ("function cube(x) = x + 1e-5; v = cube(t); cube([cube(v), 1, 1]);", THIRD + 2e-5),
        ('/* cube(1); */ s = "; cube(2); // )"; cube /* ( */ ([t, len(s), 1] // )\n);', THIRD * 15),
        ("module m() { module cube(x) scale(x + 1e-5) cylinder($fn = 4); cube(t); } m(); "
         "translate([0, 0, -2]) cube([t, 1, 1]);", 2 * (THIRD + 1e-5) ** 3 + THIRD),
        ("color(rands(0, 1, 3)) cube([t, 1, 1]);", THIRD),
    ],
)  # fmt: skip
def test_closed_forms_hold_to_nine_digits(load, text, expected):
    assert_volume(load(f"t = 1000 / 3; {text}"), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rotate(100 / 3)", Rotation.from_euler("z", 100 / 3, degrees=True).as_matrix()),
        ("rotate([10, -130, 225])", Rotation.from_euler("xyz", [10, -130, 225], degrees=True).as_matrix()),
        ("rotate([60, 300])", Rotation.from_euler("xy", [60, 300], degrees=True).as_matrix()),
        ("rotate(v = [1, 2, 2], a = 77)", Rotation.from_rotvec(np.radians(77 / 3) * np.array([1, 2, 2])).as_matrix()),
        ("mirror([1, 2, 2])", np.eye(3) - 2 * np.outer([1, 2, 2], [1, 2, 2]) / 9),
    ],
)  # fmt: skip
def test_turns_are_exact(load, text, expected):
    solid = load(f"{text} cube(1);")
    assert solid.precision == 0
    assert np.abs(solid.matrix[:3, :3] - expected).max() < 1e-15


@pytest.mark.parametrize("verb", ["use", "include"])
def test_libraries_that_redefine_built_ins(load, tmp_path, monkeypatch, verb):
    library = tmp_path / "shelf" / "lib"
    library.mkdir(parents=True)
    (library / "built in.scad").write_text("module plain_cube(size) cube(size);")
    (library / "sizes.scad").write_text("1e-5, 0, 0")
    (library / "all.scad").write_bytes(
        "// pièce\r\nuse <built in.scad>\r\nmodule cube(size) plain_cube(size + [include <sizes.scad>]);".encode(
            "cp1252"
        )
    )
    monkeypatch.setenv("OPENSCADPATH", str(library.parent))
    solid = load(f"{verb} <lib/all.scad>\nw = 1; cube([w, 1, 1]);", defines={"w": THIRD})
    assert_volume(solid, THIRD + 1e-5)


def test_errors_name_the_users_own_library(load, tmp_path):
    (tmp_path / "lib.scad").write_text('module m() {\ncube(1 / 3);\nassert(false, "thin"); }')
    with pytest.raises(vm.FileError, match=r"thin.* lib\.scad, line 3"):
        load("use <lib.scad>\nm();")


def test_a_random_model_is_not_guaranteed(load):
    with pytest.warns(vm.VoxmodelWarning, match="rands"):
        solid = load("cube(rands(1, 2, 3));")
    assert not is_guaranteed(solid)
    assert vm.mass_properties(load("cube(rands(1, 2, 3, 7));")).guaranteed


def test_a_library_that_only_openscad_finds_is_declared(load, tmp_path, monkeypatch):
    (tmp_path / "lib.scad").write_text("module m() cube(1000.004);")
    monkeypatch.setattr("voxmodel.io.openscad.includes.find", lambda *_: None)
    with pytest.warns(vm.VoxmodelWarning, match="only six digits"):
        assembly = load("use <lib.scad>\nm(); cube(1);", parts=True)
    assert not any(is_guaranteed(part.solid) for part in assembly.parts)


@pytest.mark.parametrize("text", ["include <gone.scad>", "use <gone.scad>", "gone();", "x = gone(1);"])
def test_what_openscad_cannot_find_ends_the_guarantee(load, text):
    noise = "".join(f"v{number} = u{number};" for number in range(30))
    with pytest.warns(vm.VoxmodelWarning) as caught:
        solid = load(f"{noise} cube(1); {text}")
    assert any("gone" in str(each.message) and "may be missing" in str(each.message) for each in caught)
    assert not is_guaranteed(solid)


def test_a_warning_that_loses_nothing_keeps_the_guarantee(load):
    with pytest.warns(vm.VoxmodelWarning, match="colou?r"):
        assert vm.mass_properties(load('color("rouge") cube(1);')).guaranteed
