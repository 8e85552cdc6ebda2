"""Our solids against the meshes that OpenSCAD itself renders."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.outside import program, shared_json

CORPUS = shared_json("corpus/openscad-examples.json", {"models": {}, "no_solid": []})
FRAME = "polygon([[1,0],[3,0],[5,0],[5,4],[1,3],[2,1],[4,1],[3,2]], [[0,1,2,3,4],[5,6,7]]);"
SHIFT = "multmatrix([[1, 0, 0, 7], [0, 1, 0, 1]])"
L_PRISM = (
    "polyhedron([[2,0,0],[2,1,0],[1,1,0],[1,2,0],[0,2,0],[0,0,0],"
    "[2,0,1],[2,1,1],[1,1,1],[1,2,1],[0,2,1],[0,0,1]],"
    "[[0,1,2,3,4,5],[11,10,9,8,7,6],[0,6,7,1],[1,7,8,2],[2,8,9,3],[3,9,10,4],[4,10,11,5],[5,11,6,0]]);"
)


@pytest.mark.parametrize(
    "text",
    [
        "sphere();",
        "sphere(r = 20);",
        "sphere(r = 3, $fn = 7);",
        "sphere(r = 3, $fn = 1);",
        "sphere(d = 9, $fa = 5, $fs = 0.7);",
        "cylinder(2, 3, $fn = 4.9); linear_extrude(height = 1, center = false, convexity = 1, $fn = 0, $fa = 12, "
        "$fs = 2) square(1);",
        "cylinder(h = 2, r = 3, $fn = -4, center = true);",
        "cylinder(h = 2, r1 = 0, r2 = 4);",
        "cylinder(h = 2, r1 = 4, r2 = 0, $fn = 101);",
        "intersection() { cube(9); cylinder(h = 2, r = 3, $fn = 5); }",
        "intersection() { cube(9); sphere(r = 3, $fn = 15); }",
        "intersection() { cube(2); %cube(1); }",
        "cube(1); intersection() { cube(2); group(); }",
        "cube(1); intersection() { cube(2); cylinder(h = 1, r = 0); }",
        "cube(1); difference() { cube(0); cube(3); cube(2); }",
        "cube(1); difference() { group() { %cube(4); } cube(3); }",
        "difference() { %cube(4); *cube(5); cube(3); group(); #cube(2); }",
        "difference() { { cube(3); cube(2); } }",
        "cube(5); %multmatrix([[2]]) { !cube(2); }",
        "multmatrix([[-2, 1], [0, 3]]) cube(2);",
        "multmatrix([[1, 0, 0, 4], [0, 1, 0, 0], [0, 0, 1, 0], [0.1, 0, 0, 2]]) cube(2);",
        L_PRISM,
        "linear_extrude(2) circle(3);",
        "linear_extrude(2) polygon([[0, 0], [4, 4], [4, 0], [0, 2]]);",
        "linear_extrude(2) polygon([[0,0],[4,0],[0,4],[1,1],[6,1],[1,6]], [[0,1,2],[3,4,5]]);",
        "linear_extrude(2, center = true, scale = 0.5) difference() { square([4, 3]); circle(2); }",
        "linear_extrude(2) multmatrix([[1, 2, 5], [0, -1], [3, 0, 0, 9]]) square(1);",
        *(
            f"linear_extrude(height = 5, {options}) {shape}"
            for shape in (FRAME, "difference() { square(8, true); circle(2, $fn = 7); }")
            for options in (
                "twist = 100",
                "twist = -40, slices = 2, center = true",
                "twist = 400, $fn = 17",
                "twist = 200, scale = 0.3, $fa = 1",
                "twist = -200, scale = 2, $fa = 1",
                "twist = 70, scale = [2, 0.5], $fa = 1",
                "twist = 10, scale = [3, 0.5]",
                "twist = 30, scale = [0.5, 2], $fn = 8",
                "twist = 90, scale = 0, slices = 3",
                "scale = [2, 0.5]",
                "scale = [0, 2], $fn = 2",
            )
        ),
        *(
            f"rotate_extrude({options}) {shape}"
            for shape in (FRAME, "square([2, 3]);", f"multmatrix([[-1]]) {SHIFT} circle(2, $fn = 7);")
            for options in ("", "angle = 100", "angle = -250, $fn = 5")
        ),
        "intersection() { cube(9); rotate_extrude($fn = 3) square(2); }",
        "intersection() { cube(9); rotate_extrude($fn = 3) multmatrix([[-1]]) square(2); }",
        f"hull() {{ sphere(3); {SHIFT} cylinder(4, 1, 2); }}",
        "hull() difference() { cube(4); sphere(3); }",
        f"linear_extrude(1) hull() {{ difference() {{ square(3); circle(2); }} {SHIFT} circle(1); }}",
        "resize([4, 5, 0], true) cube([1, 2, 3]);",
        "resize([0, 9, 0], [1, 0, 0]) difference() { sphere(3); cylinder(9, 9, 9); }",
        "linear_extrude(1) resize([4, 0, 9], true) circle(1);",
        "linear_extrude(9, twist = 90, slices = 2) polygon([[0, 0], [5, 1.66666], [10, 3.33333], [3, 9]]);",
        "minkowski() { cube(3); cylinder(1, 1, 1); }",
        f"linear_extrude(1) minkowski() {{ {FRAME} circle(0.2); }}",
        f"linear_extrude(1) offset(delta = 0.2, chamfer = true) {{ {FRAME} %square(9); }}",
        "linear_extrude(1) projection() multmatrix([[1, 0, 1]]) cube(2);",
        "cube(1); linear_extrude(5) offset(-3) square(2);",
    ],
)
def test_a_node_means_what_it_does_in_openscad(tmp_path, text):
    source, rendered = tmp_path / "part.csg", tmp_path / "part.stl"
    source.write_text(text)
    subprocess.run([program("openscad"), "-o", rendered, source], check=True, capture_output=True)
    expected = trimesh.load(rendered)
    ours = vm.mass_properties(vm.load(source))
    assert ours.volume.value == pytest.approx(expected.volume, rel=2e-5)
    assert ours.centroid.value == pytest.approx(expected.center_mass, abs=1e-4)


@pytest.mark.parametrize("angle", [21, 28])
def test_a_twisted_tooth_whose_flanks_point_at_the_axis(tmp_path, angle):
    corners = [[5, angle], [5.3, angle], [5.3, angle + 20], [5, angle + 20]]
    outline = f"polygon([for (p = {corners}) p[0] * [cos(p[1]), sin(p[1])]]);"
    source, rendered = tmp_path / "part.scad", tmp_path / "part.stl"
    source.write_text(f"linear_extrude(9, twist = 4, slices = 1) {outline}")
    subprocess.run([program("openscad"), "-o", rendered, source], check=True, capture_output=True)
    ours = vm.mass_properties(vm.load(source), rtol=0.01)
    assert ours.volume.value == pytest.approx(trimesh.load(rendered).volume, rel=1e-4)


def example(name):
    path = Path(program("openscad")).resolve().parents[1] / "share/openscad/examples" / name
    if not path.exists():
        pytest.skip("OpenSCAD's examples are not installed")
    return path


@pytest.mark.parametrize("name", CORPUS["models"])
def test_the_examples_that_come_with_openscad(name):
    ours, expected = vm.mass_properties(vm.load(example(name))), CORPUS["models"][name]
    assert ours.volume.value == pytest.approx(expected["volume"], rel=1e-4)
    assert ours.centroid.value == pytest.approx(expected["centroid"], abs=1e-4 * np.cbrt(expected["volume"]))


@pytest.mark.parametrize("name", CORPUS["no_solid"])
def test_the_examples_with_no_solid(name):
    with pytest.raises(vm.FileError, match="the model has no solid"):
        vm.load(example(name))
