import json
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

import voxmodel as vm

TUBE = "difference() { cube([20, 10, 6]); multmatrix([[1,0,0,2],[0,1,0,3],[0,0,1,0],[0,0,0,1]]) cube([4, 5, 6]); }"


def lengths(path):
    found = {}
    for line in ezdxf.readfile(path).modelspace():
        points = np.array(line.get_points("xy"))
        points = np.r_[points, points[:1]] if line.closed else points
        found[line.dxf.layer] = (
            found.get(line.dxf.layer, 0) + np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
        )
    return found


def test_a_section_is_written_at_true_scale(facts):
    Path("tube.csg").write_text(TUBE)
    found = facts("section tube.csg --plane z=2 -o cut.dxf")
    assert found["area"]["lower"] <= 180 <= found["area"]["upper"]
    assert lengths("cut.dxf") == pytest.approx({"section": 78}, rel=1e-5)
    assert facts("section tube.csg --plane y=4 -o cut.svg")["centroid"] == pytest.approx(
        [11.5, 4, 3], rel=1e-5
    )
    root = ElementTree.parse("cut.svg").getroot()
    assert root.get("width") == root.get("viewBox").split()[2] + "mm"


def test_hidden_lines_are_dashed_or_left_out(facts):
    Path("tube.csg").write_text(TUBE)
    facts("drawing tube.csg --view front --hidden -o both.dxf")
    facts("drawing tube.csg --view front -o seen.dxf")
    assert lengths("both.dxf") == pytest.approx({"visible": 52, "hidden": 12}, rel=1e-3)
    assert lengths("seen.dxf") == pytest.approx({"visible": 52}, rel=1e-3)


def test_a_cube_shows_nine_edges_and_hides_three():
    found = vm.drawing(vm.box(1), "iso", hidden=True)
    seen, hidden = (
        sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in own)
        for own in (found.visible, found.hidden)
    )
    assert seen / hidden == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("section a.csg --plane w", "--plane must be"),
        ("section a.csg -o a.png", ".svg or .dxf"),
        ("pores a.csg", "Voxelize a model first"),
        ("voxelize a.csg --voxel 1 --apertures -o a.vti", ".npz"),
    ],
)
def test_bad_requests(run, line, words):
    result = run(line)
    assert result.status == 2 and words in result.err[0]


def test_apertures_and_pores(facts):
    facts("voxelize a.csg --voxel 1 --padding 1 --apertures -o cut.npz")
    assert np.load("cut.npz")["wall_areas"].sum() == pytest.approx(88)
    vm.save(vm.to_grid(vm.box(6) - vm.box(2).translate((2, 2, 2)), 1), "scan.nrrd")
    assert facts("pores scan.nrrd -o thick.nrrd")["pores"] == [{"volume": 8, "centroid": [3, 3, 3]}]


def test_voxels_that_miss_the_volume_are_warned_of(facts):
    Path("sheet.csg").write_text("cube([10, 10, 0.6]);")
    assert "hold 100 mm³, where it has 60" in facts("voxelize sheet.csg --voxel 1")["warnings"][0]
    assert not facts("voxelize sheet.csg --voxel 0.2")["warnings"]


def test_a_drawing_leaves_out_sheets_and_empty_parts():
    sheet = vm.Sheet(vm.Mesh(np.eye(3) + 5, [(0, 1, 2)]))
    with pytest.warns(vm.VoxmodelWarning, match="sheets have no thickness") as said:
        found = vm.drawing(vm.Assembly([vm.box(1), sheet, vm.union()]), "front")
    assert len(said) == 1 and np.ptp(np.concatenate(found.visible), axis=0) == pytest.approx([1, 1])


@pytest.mark.parametrize(("count", "is_grey"), [(33, False), (34, True)])
def test_a_label_map_is_not_called_grey(facts, count, is_grey):
    vm.save(vm.Grid(np.resize(np.arange(count, dtype="u1"), (6, 6, 6)), spacing=2), "labels.nrrd")
    assert any("grey image" in each for each in facts("mass labels.nrrd")["warnings"]) == is_grey


@pytest.mark.parametrize(("clearance", "state"), [(0.5, "kept"), (2, "broken")])
def test_a_stroke_says_whether_it_keeps_the_clearance(run, clearance, state):
    Path("pass.py").write_text(
        "import voxmodel as vm\n"
        "model = vm.Assembly([vm.Part(vm.box(1), 'car'), vm.Part(vm.box(1).translate((9, 2, 0)), 'post')])"
    )
    line = f"clash pass.py --move car --slide 20,0,0 --clearance {clearance}"
    assert json.loads(run(f"{line} --json").out)["sweeps"][0]["clearance"] == state
    assert ("is not kept" in run(line).out) == (state == "broken")
