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
