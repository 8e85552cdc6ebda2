import json

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import enclosed
from voxmodel.io.openscad.syntax import parse

CUBE = "cube(size = [1, 2, 3], center = false);"


def moved(x, child=CUBE):
    return f"multmatrix([[1, 0, 0, {x}], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) {{\n\t{child}\n}}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "part.csg").write_bytes(text.encode())
        return vm.load(tmp_path / "part.csg", **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        CUBE,
        "cube([1,2,3]);",
        "cube ( center=undef, size = [+1., 20E-1, .3e1,], ) ; ;",
        "// a comment\n{ /* another,\n cube(9); */ cube([1, 2, 3], false); }",
        'color("a \\"red\\" ); {") render(convexity = 2) #cube([1, 2, 3]);',
        "group(); union() { cube(0); group() {} cube([1, 2, 3]); }",
        '%text(text = "x"); *sphere(nan); %{ cube(4); } ' + CUBE,
        pytest.param("{" * 5000 + "#" * 5000 + CUBE + "}" * 5000, id="braces and modifiers"),
        "sphere(1); *!sphere(2); " + moved(5, "!" + CUBE),
    ],
)
def test_ways_to_write_one_box(load, text):
    assert repr(load(text)) == repr(vm.box((1, 2, 3)))


def test_whole_line_tokens_and_the_full_grammar_agree():
    text = moved(-1.5e-7, "cylinder($fn = 0, $fa = 12, $fs = 2, h = 1e-05, r1 = 0.5, center = true);")
    assert parse(text) == parse(text.replace(" ", "  "))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sphere(d = 4, r = 9);", vm.sphere(2)),
        ("sphere($fn = 13, r = 2);", vm.sphere(2)),
        ("cylinder(h = 3, r = 2, center = true);", vm.cylinder(2, 3, center=True)),
        ("cylinder(3, 2);", vm.cone(2, 3, top_radius=1)),
        ("cylinder(h = 3, d1 = 0, r = 2);", vm.cone(0, 3, top_radius=2)),
    ],
)
def test_smooth_shapes(load, text, expected):
    assert repr(load(text, smooth=True)) == repr(expected)


@pytest.mark.parametrize("sides", [3, 6, 12])
def test_a_nut_stays_a_prism_when_smooth(load, sides):
    assert len(load(f"cylinder($fn = {sides});", smooth=True).shape.planes) == sides + 2


def test_equal_subtrees_are_one_object(load):
    first, other, again = load(moved(1) + moved(2) + moved(1)).operands
    assert first is again
    assert first is not other
    assert first.solid is other.solid


def test_deep_nesting(load):
    depth = 20_000
    solid = load("multmatrix([[1, 0, 0, 1]]) {\n" * depth + CUBE + "}" * depth)
    for _ in range(depth):
        solid = solid.solid
    assert repr(solid) == repr(vm.box((1, 2, 3)))


def test_a_turn_whose_sine_and_cosine_both_end_in_zero_is_rounded(load):
    turn = "[[0.99863, -0.052336, 0, 0], [0.052336, 0.99863, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]"
    assert 1000 in vm.mass_properties(load(f"multmatrix({turn}) {{ cube(size = [10, 10, 10]); }}")).volume


def test_only_numbers_that_look_rounded_carry_a_precision(load):
    text = moved(3.33333) + moved(2.5) + moved(123456) + "cube(0.0888889);" + moved("1.23457e+06")
    expected = [5e-6 / 3.33333, 0, 0, 5e-8 / 0.0888889, 5 / 1.23457e6]
    assert [solid.precision for solid in load(text).operands] == pytest.approx(expected)
    assert [solid.precision for solid in load(moved(3.33333) + moved(1.234567)).operands] == [0, 0]


@pytest.mark.parametrize(
    ("rows", "precisions"),
    [
        ("[0.866025, -0.5, 0, 5000], [0.5, 0.866025, 0, 0]", [0, 5e-7 / 0.866025]),
        ("[0, -1, 0, 33.3333], [1, 0, 0, 0]", [5e-5 / 33.3333]),
        ("[1, 0, 0, 3.33333], [0, 1, 0, 5000]", [0, 5e-6 / 3.33333]),
        ("[0.0254, 0, 0, 0], [0, 0.0254, 0, 0]", [0]),
    ],
)
def test_the_exact_part_of_a_matrix_stays_exact(load, rows, precisions):
    solid, found, product = load(f"multmatrix([{rows}]) {CUBE}"), [], np.eye(4)
    while hasattr(solid, "solid"):
        found.append(solid.precision)
        solid, product = solid.solid, product @ solid.matrix
    assert found == pytest.approx(precisions)
    assert product[:2].tolist() == json.loads(f"[{rows}]")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cube(size = [1, 2", "cut off"),
        ("union() { cube(1);", "cut off"),
        ("cube(1); }", "syntax error in column 10"),
        ("cube(1 + 2);", "syntax error in column 8"),
        ("w = 3;", r"name the file \.scad"),
        ("cube(w);", "w is not a value"),
        ("translate([1, 0, 0]) cube(1);", r"translate\(\) is not a node"),
        ("rotate_extrude() square(2, true);", "one side of the y axis"),
        ("polygon([[0, 0, 0], [1, 0, 0], [0, 1, 0]]);", "two numbers"),
        ("polygon([[0, 0], [1, 0], [0, 1]], [[0, 1, 7]]);", "7"),
        ("linear_extrude(twist = 9, slices = 1e12) square(1);", "VOXMODEL_MAX_TRIANGLES"),
        ("circle($fn = 1e12);", "VOXMODEL_MAX_TRIANGLES"),
        ('import("gone.stl");', "no file .*gone"),
        ('offset(1) import("gone.dxf");', "no file .*gone"),
        ("offset(1) translate([1, 0]) square(1);", r"translate\(\) is not a node"),
        ("resize([-1, 1, 1]) cube(1);", "negative"),
        ("rotate_extrude(200, $fn = 3) square(1);", "one flat step"),
        ("offset(nan) square(1);", "NaN"),
        ("cube(1)\ncube(2);", "semicolon"),
        ("sphere(r = nan);", "NaN"),
        ("cube(size = [1, inf, 1]);", "infinity"),
        ("cube(size = [1, 1e999, 1]);", "infinity"),
        (moved("undef"), "must be a number, not undef"),
        ("multmatrix([[1], [], [], [0, 0, 0, 0]]) cube(1);", "singular"),
        ("multmatrix(3) cube(1);", "list of lists"),
        ("cube([1, 2]);", "one number or 3"),
        ("cube(1, 1);", "true or false"),
        ("cube(sise = 2);", "unknown argument sise"),
        ("group(1) cube(1);", "too many arguments"),
        ("sphere($fn = 1e9);", "VOXMODEL_MAX_TRIANGLES"),
        ("polyhedron([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 7]]);", "7"),
        ("polyhedron([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 1.5]]);", r"1\.5"),
        ("polyhedron([[0]], [[0, 0, 0]]);", "three numbers"),
        pytest.param("cube(" + "[" * 20_000 + "]" * 20_000 + ");", "nested too deeply", id="deep vector"),
    ],
)
def test_errors_name_the_file_and_the_line(load, text, cause):
    with pytest.raises(vm.FileError, match=rf"part\.csg, line 5: .*{cause}"):
        load(moved(1) + "\n" + text)


@pytest.mark.parametrize("text", ["\n", "group();", "%cube(1);", "difference() { group(); cube(1); }"])
def test_a_model_with_no_solid_says_so(load, text):
    with pytest.raises(vm.FileError, match="no solid"):
        load(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(f"{CUBE}\ncylinder(1, 1, -2);", "negative size"), (f"!{CUBE}\n!sphere(1);", "only the first")],
)
def test_what_is_left_out_is_reported(load, text, cause):
    with pytest.warns(vm.VoxmodelWarning, match=f"line 2: .*{cause}"):
        assert repr(load(text)) == repr(vm.box((1, 2, 3)))


def test_an_open_polyhedron_is_reported_with_its_line(load):
    points = "[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]"
    with pytest.warns(vm.VoxmodelWarning, match=r"part\.csg, line 2: polyhedron\(\): .*hole"):
        assert load(f"\npolyhedron({points}, [[0, 1, 2], [0, 3, 1], [0, 2, 3]]);").doubts


def test_a_face_of_two_corners_is_dropped(load):
    points = "[[0, 0, 0], [6, 0, 0], [0, 1, 0], [0, 0, 1]]"
    solid = load(f"polyhedron({points}, [[0, 1, 2], [0, 3, 1], [1, 3], [0, 2, 3], [1, 3, 2]]);")
    assert enclosed(solid) == pytest.approx(1)


def test_triangles_add_up_but_copies_count_once(load, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MAX_TRIANGLES", "1000")
    assert len(load("".join(f"sphere({radius}, $fn = 30);" for radius in (1, 2, 3))).operands) == 3
    with pytest.raises(vm.FileError, match=r"line 2: .*more than 1,000 triangles"):
        load("sphere($fn = 30);\nsphere($fn = 20);")
