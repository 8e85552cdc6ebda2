"""Our solids against the meshes that OpenSCAD itself renders."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.outside import program, shared_json

EXAMPLES = shared_json("corpus/openscad-examples.json", {"models": {}})["models"]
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
        "cylinder(2, 3, $fn = 4.9);",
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


@pytest.mark.parametrize("name", [name for name, model in EXAMPLES.items() if not model["needs"]])
def test_the_examples_that_come_with_openscad(name):
    path = Path(program("openscad")).resolve().parents[1] / "share/openscad/examples" / name
    if not path.exists():
        pytest.skip("OpenSCAD's examples are not installed")
    ours, expected = vm.mass_properties(vm.load(path)), EXAMPLES[name]
    assert ours.volume.value == pytest.approx(expected["volume"], rel=1e-4)
    assert ours.centroid.value == pytest.approx(expected["centroid"], abs=1e-4 * np.cbrt(expected["volume"]))
