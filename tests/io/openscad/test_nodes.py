"""Smooth sweeps, imports, parts, and the subtrees that are handed to OpenSCAD."""

import math
import subprocess

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.meshes import cube, stl_bytes
from tests.outside import program, shared
from voxmodel.io.openscad import csg
from voxmodel.io.openscad import program as runner

# By the prismatoid formula; its middle section is a regular octagon of side 1.
ANTIPRISM = 3 * (4 + 4 + 4 * 2 * (1 + math.sqrt(2))) / 6
AT_3 = "multmatrix([[1, 0, 0, 3]])"


@pytest.fixture
def load(tmp_path):
    def load(text, name="part.csg", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return vm.load(tmp_path / name, **options)

    return load


@pytest.fixture
def no_openscad(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("VOXMODEL_OPENSCAD", raising=False)
    monkeypatch.setattr(runner, "_MAC_PROGRAM", "absent")


def volume(solid):
    return vm.mass_properties(solid, rtol=1e-2).volume


@pytest.mark.parametrize(
    ("options", "size", "middle"),
    [
        ("height = 5, v = [ 0.6, 0, 0.8], segments = 9", 16, (2.5, 1, 2)),
        ("v = [0, -3, 2]", 8, (1, -0.5, 1)),
        ("v = [0, -3, 2], center = true", 8, (1, 1, 0)),
    ],
)
def test_an_extrusion_along_a_vector(load, options, size, middle):
    found = vm.mass_properties(load(f"linear_extrude({options}) square(2);"))
    assert found.volume.value == pytest.approx(size)
    assert found.centroid.value == pytest.approx(middle, abs=1e-6)


def test_segments_bring_a_twist_near_to_its_true_volume(load):
    twisted = load("linear_extrude(3, twist = 90, segments = 200, slices = 200) square(2);")
    assert vm.mass_properties(twisted).volume.value == pytest.approx(12, rel=1e-3)


@pytest.mark.parametrize(("start", "steps"), [("", 1), ("start = 0, ", 2)])
def test_later_versions_round_the_steps_of_a_turn_up(load, start, steps):
    found = volume(load(f"rotate_extrude(angle = 90, {start}$fn = 6) square(2);"))
    assert found.value == pytest.approx(4 * steps * math.sin(math.pi / 2 / steps))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("linear_extrude(3) circle(2);", 12 * math.pi),
        ("linear_extrude(3, scale = 0) circle(2);", 4 * math.pi),
        ("linear_extrude(3, twist = 90, slices = 10) square(2);", 12),
        ("linear_extrude(3, twist = 45, slices = 1) square(2, true);", ANTIPRISM),
        (f"rotate_extrude() {AT_3} circle(1);", 6 * math.pi**2),
        (f"rotate_extrude(angle = -90) {AT_3} square(2);", 8 * math.pi),
        (f"rotate_extrude($fn = 4) {AT_3} circle(1);", 12 * math.pi),
        (f"linear_extrude(1) hull() {{ circle(1); {AT_3} circle(1); }}", 6 + math.pi),
        (f"hull() {{ sphere(1); {AT_3} sphere(1); }}", 13 * math.pi / 3),
        ("resize([2, 4, 6]) sphere(5);", 8 * math.pi),
    ],
)
def test_smooth_shapes_need_no_openscad_and_hold_their_closed_forms(load, no_openscad, text, expected):
    assert expected in volume(load(text, smooth=True))


@pytest.mark.parametrize(
    "text",
    [
        f"linear_extrude(3, twist = 100, scale = [1, 2], $fn = 400) {AT_3} square(1);",
        f"rotate_extrude(angle = -100, $fn = 400) multmatrix([[-1]]) {AT_3} square(1);",
    ],
)
def test_smooth_sweeps_lie_where_the_faceted_ones_do(load, text):
    smooth, faceted = (vm.mass_properties(load(text, smooth=each), rtol=1e-2) for each in (True, False))
    assert smooth.centroid.value == pytest.approx(faceted.centroid.value, abs=0.02)


def test_extruded_faces_stay_flush_though_openscad_rounds_them(load):
    row = "square([3.33333, 1]); multmatrix([[1, 0, 0, 3.33334]]) square([6.66666, 1]);"
    assert vm.mass_properties(load(f"linear_extrude(1) {{ {row} }}")).area == pytest.approx(42, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("group() { cube(1); square(5); }", "2D children"),
        ("linear_extrude(1) { cube(5); square(1); }", "3D children"),
        ("linear_extrude(1) { square(1); multmatrix([[0]]) square(5); }", "flattens"),
    ],
)
def test_what_is_left_out_is_reported(load, text, cause):
    with pytest.warns(vm.VoxmodelWarning, match=f"line 1: .*{cause}"):
        assert 1 in volume(load(text))


def test_meshes_are_imported_from_beside_the_file(load, tmp_path, no_openscad):
    (tmp_path / "pièces").mkdir()
    (tmp_path / "pièces/a.STL").write_bytes(stl_bytes(cube(2)))
    assert 7 in volume(load('difference() { import("pi\\u00e8ces/a.STL"); cube(1); }'))
    assert load('import("pièces/a.STL", center = true);').bounds.tolist() == [[-1] * 3, [1] * 3]


@pytest.mark.parametrize("suffix", ["off", "3mf", "amf", "dxf", "svg"])
def test_what_openscad_exports_can_be_imported(load, tmp_path, suffix):
    flat = suffix in ("dxf", "svg")
    (tmp_path / "made.scad").write_text("square([2, 3]);" if flat else "cube([2, 3, 1]);")
    command = [program("openscad"), "-o", f"made.{suffix}", "made.scad"]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    solid = load("linear_extrude(1) " * flat + f'import("made.{suffix}");', "part.scad")
    assert volume(solid).value == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize("node", ['text("a");', "offset(1) square(1);", "projection() cube(1);"])
def test_without_openscad_the_error_names_the_node(load, no_openscad, node):
    with pytest.raises(
        vm.FileError, match=rf"part\.csg, line 2: {node[:4]}\w*\(\) needs OpenSCAD, which is not on"
    ):
        load(f"linear_extrude(1)\n{node}")


def test_equal_subtrees_are_rendered_once_and_whole(load, monkeypatch):
    program("openscad")
    sources, run = [], runner.run
    monkeypatch.setattr(runner, "run", lambda source, *rest: sources.append(source) or run(source, *rest))
    grown = "offset(delta = 1) offset(delta = 1) square(1);"
    assert 40 in volume(load(f"linear_extrude(1) {{ {grown}\n{AT_3} {grown} }}"))
    assert len(sources) == 1


def test_outlines_come_back_with_more_than_six_digits(load):
    program("openscad")
    solid = load("linear_extrude(1) offset(delta = 0.0009765625) square(1024);")
    assert solid.bounds[1, 0] == pytest.approx(1024.0009765625, abs=1e-4)


def test_smooth_says_what_keeps_its_facets(load):
    program("openscad")
    with pytest.warns(vm.VoxmodelWarning, match=r"line 1: offset\(\): .*keep their facets"):
        load("linear_extrude(1) offset(r = 1) square(1);", smooth=True)


@pytest.mark.parametrize("text", [r"5\" \\n é", r"\"); cube(99); //", r"a\\", r"a\nb", "1.2345678 <x>"])
def test_text_stays_text(load, tmp_path, text):
    solid = load(f'linear_extrude(1) text("{text}");', "part.scad") if program("openscad") else None
    command = ["openscad", "-o", "part.stl", "-o", "part.csg", "part.scad"]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    expected = trimesh.load(tmp_path / "part.stl")
    for each in (solid, vm.load(tmp_path / "part.csg")):
        assert volume(each).value == pytest.approx(expected.volume, rel=1e-4)
        assert np.allclose(each.bounds, expected.bounds, atol=1e-3)


def test_an_escape_in_a_source_is_not_read_twice(load):
    program("openscad")
    one, two = (volume(load(f'linear_extrude(1) text("{each}");', "a.scad")) for each in (r"\\", r"\\\\"))
    assert two.value == pytest.approx(2 * one.value, rel=1e-4)


def test_top_level_objects_as_parts(tmp_path):
    (tmp_path / "rig.csg").write_text(
        f"group(); {AT_3} color([1, 0, 0, 1]) color([0, 1, 0, 1]) cube(1); %cube(9);"
        "color([-1, -1, -1, 1]) cube(2); union() { color([0, 0, 1, 1]) cube(3); cube(1); }"
    )
    parts = csg.read(tmp_path / "rig.csg", parts=True).parts
    assert [(part.name, part.color) for part in parts] == [
        ("part 1", (1, 0, 0)),
        ("part 2", None),
        ("part 3", None),
    ]
    assert [part.solid.bounds[1, 0] for part in parts] == [4, 2, 3]


def test_the_pegboard_has_101_parts():
    assert len(csg.read(shared("models/pegboard.csg"), parts=True).parts) == 101


def test_a_stretch_of_an_outline_that_is_run_along_twice_bounds_nothing(load):
    twice = "[0, 0], [4, 0], [4, 4], [0, 4], [0, 0], [4, 0], [4, 1], [0, 1]"
    assert 12 in volume(load(f"linear_extrude(1) polygon([{twice}]);"))


def test_a_tree_that_reads_outside_its_folder_says_so(tmp_path):
    (tmp_path / "secret.stl").write_bytes(stl_bytes(cube(2)))
    (tmp_path / "model").mkdir()
    (tmp_path / "model/part.csg").write_text('import(file = "../secret.stl");')
    with pytest.warns(vm.VoxmodelWarning, match=r"secret\.stl, outside its own folder"):
        vm.load(tmp_path / "model/part.csg")


def test_facets_that_only_openscad_can_decide_are_declared(load, no_openscad):
    text = "linear_extrude(9, twist = 90, slices = 2) polygon([[0, 1], [5, {}], [10, 4], [3, 9]]);"
    assert vm.mass_properties(load(text.format(2.6))).guaranteed
    with pytest.warns(vm.VoxmodelWarning, match="were guessed"):
        assert not vm.mass_properties(load(text.format(2.50001))).guaranteed
