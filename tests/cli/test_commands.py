import math
from pathlib import Path

import numpy as np
import pytest
import pyvista
import trimesh

from tests.outside import program

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def holds(bracket, truth):
    return np.all(np.less_equal(bracket["lower"], truth) & np.less_equal(truth, bracket["upper"]))


def test_mass_of_a_box(facts):
    found = facts("mass a.csg --density 2.5 --threads 1")
    truths = {"volume": 48, "mass": 0.12, "centroid": [1, 2, 3], "inertia": np.diag([0.52, 0.4, 0.2])}
    for name, truth in truths.items():
        assert holds(found[name], truth)
        assert np.array(found[name]["value"]) == pytest.approx(np.array(truth))
    assert found["area"] == pytest.approx(88)
    assert (found["guaranteed"], found["warnings"]) == (True, [])
    assert [(part["name"], part["volume"]) for part in found["parts"]] == [("a.csg", found["volume"])]


def test_several_files_stand_for_their_union(facts, run):
    found = facts("mass a.csg b.csg")
    assert holds(found["volume"], 72)
    assert [part["volume"]["value"] for part in found["parts"]] == pytest.approx([48, 48])
    assert "b.csg" in run("mass a.csg b.csg").out
    assert np.array(facts("info a.csg b.csg")["bounds"]) == pytest.approx(np.array([[0, 0, 0], [3, 4, 6]]))


def test_the_parts_of_an_assembly_are_listed_by_name(facts):
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box((1, 1, 1)), "foot", "foot")
    scene.add_geometry(trimesh.creation.box((0.5, 0.5, 3)), "post", "post")
    scene.export("stand.glb")
    found = facts("mass stand.glb --units in")  # glTF is in metres by its own rules.
    assert holds(found["volume"], 1.5e9)
    volumes = {part["name"]: part["volume"]["value"] for part in found["parts"]}
    assert volumes == pytest.approx({"foot": 1e9, "post": 0.75e9})
    found = facts("info stand.glb")
    assert (found["kind"], [part["faces"] for part in found["parts"]]) == ("assembly", [12, 12])
    assert facts("voxelize stand.glb --voxel 250")["count"] == 96


def test_info_gives_a_row_to_each_part_and_no_digit_of_its_facets(run):
    Path("pair.py").write_text(
        "import voxmodel as vm\n"
        "from voxmodel.solids.polyhedron import from_mesh\n"
        "rough = from_mesh(vm.load('box.stl').given, deviation=0.0007)\n"
        "model = vm.Assembly([vm.Part(rough, 'rough'), vm.Part(vm.box(1.23456), 'exact')])"
    )
    trimesh.creation.box((2, 4, 6)).export("box.stl")
    *_, rough, exact = (" ".join(line.split()) for line in run("info pair.py").out.splitlines())
    assert rough == "rough 2 × 4 × 6 (-1, -2, -3) to (1, 2, 3)"
    assert exact.startswith("exact 1.23456 × 1.23456 × 1.23456")


def test_smooth_units_and_rtol(facts):
    Path("ball.csg").write_text("sphere(1);")
    volume = facts("mass ball.csg --smooth --units cm --rtol 1e-4")["volume"]
    assert holds(volume, 4000 / 3 * math.pi)
    assert volume["upper"] - volume["lower"] <= 1e-4 * volume["value"]


def test_the_table_agrees_with_the_truth(run):
    Path("ball.csg").write_text("sphere(10);")
    (line,) = (line for line in run("mass ball.csg --smooth").out.splitlines() if line.startswith("Volume"))
    value, lower, upper = line.split()[-3:]
    assert float(lower) <= 4000 / 3 * math.pi <= float(upper)
    assert float(upper) - float(lower) >= 0.99 * 10.0 ** -len(value.partition(".")[2])


def test_defines_reach_only_the_scad_file(facts):
    program("openscad")
    Path("c.scad").write_text("w = 1; h = 1; cube([w, 1, h]);")
    assert holds(facts("mass c.scad a.csg -D w=2*5 -Dh=3")["parts"][0]["volume"], 30)


def test_an_empty_model_is_measured_with_a_warning(facts):
    Path("none.csg").write_text("difference() { sphere(1); sphere(1); }")
    found = facts("mass none.csg --smooth")
    assert found["volume"]["value"] == 0
    assert found["warnings"] == ["none.csg: the solid is empty"]


def test_an_open_mesh_is_never_measured_silently(facts, run):
    box = trimesh.creation.box((10, 10, 10))
    trimesh.Trimesh(box.vertices, box.faces[1:]).export("open.stl")
    found = facts("mass open.stl")
    assert not found["guaranteed"]
    assert len(found["warnings"]) == 1
    assert "NOT guaranteed" in run("mass open.stl").out
    assert facts("info open.stl")["defects"]["holes"] == 1


def test_info_lists_buried_shells_in_their_place(facts, run):
    inner = trimesh.creation.box((1, 2, 3)).apply_translation((1, 0, 0))
    (trimesh.creation.box((9, 9, 9)) + inner).export("hollow.stl")
    (shell,) = facts("info hollow.stl --units cm")["buried_shells"]
    assert (shell["point"], shell["volume"]) == ([10, 0, 0], pytest.approx(6000))
    assert "6000 mm³ around (10, 0, 0)" in run("info hollow.stl --units cm").out


def test_info_on_a_mesh(facts, run):
    trimesh.creation.box((1, 2, 3)).export("box.ply")
    found = facts("info box.ply --units cm")
    assert [found[key] for key in ("kind", "vertices", "edges", "faces", "genus")] == ["mesh", 8, 18, 12, 0]
    assert np.array(found["bounds"]) == pytest.approx(np.array([[-5, -10, -15], [5, 10, 15]]))
    assert "1 × 2 × 3" in run("info box.ply").out


@pytest.mark.parametrize("output", ["", "-o b.npy", "-o b.VTI", "-o b.vxm"])
@pytest.mark.parametrize("size", ["--voxel 0.5", "--resolution 12"])
def test_voxelize(facts, output, size):
    expected = {"count": 384, "shape": [4, 8, 12], "origin": [1, 0, 0], "spacing": [0.5] * 3, "warnings": []}
    assert facts(f"voxelize b.csg {size} {output}") == expected | {"guaranteed": True}


def test_other_libraries_read_what_voxelize_writes(facts):
    facts("voxelize b.csg --voxel 1,0.5,2 -o b.vti")
    image = pyvista.read("b.vti")
    assert (tuple(image.bounds), image.dimensions) == ((1, 3, 0, 4, 0, 6), (3, 9, 4))
    facts("voxelize b.csg --voxel 4 --rule outer -o b.npy")
    assert np.load("b.npy").tolist() == [[[True, True]]]


def test_an_octree_file_is_an_input_like_any_other(facts):
    facts("voxelize b.csg --voxel 0.5 -o b.vxm")
    found = facts("info b.vxm")
    assert (found["kind"], found["count"], found["bounds"]) == ("octree", 384, [[1, 0, 0], [3, 4, 6]])
    assert holds(facts("mass b.vxm")["volume"], 48)
    facts("voxelize b.vxm -o b.npy")
    assert np.load("b.npy").sum() == 384


@pytest.mark.parametrize(("operation", "count"), [("union", 72), ("intersection", 24), ("difference", 24)])
def test_boolean(facts, operation, count):
    assert facts(f"boolean {operation} a.csg b.csg --voxel 1")["count"] == count
    facts("voxelize a.csg --voxel 1 -o a.vxm")
    facts(f"boolean {operation} a.vxm b.csg -o a.vxm")
    assert facts("info a.vxm")["count"] == count


def test_an_inner_difference_is_wholly_inside(facts):
    Path("notch.csg").write_text("cube(0.5);")
    assert facts("boolean difference a.csg notch.csg --voxel 1 --rule inner")["count"] == 47


def test_the_demo_part_is_the_same_in_both_of_its_forms(facts):
    program("openscad")
    source, tree = (facts("mass", EXAMPLES / f"bracket.{suffix}") for suffix in ("scad", "csg"))
    assert source["volume"] == tree["volume"]
    assert (source["guaranteed"], source["warnings"]) == (True, [])
