"""Small files on which a guarantee was once lost between the file and the verdict. Truths are closed forms."""

import json
import math
import shutil
from pathlib import Path

import pytest

from tests.outside import program

FILES = Path(__file__).with_name("proofs")


@pytest.fixture
def answer(run, folder):
    shutil.copytree(FILES, folder, dirs_exist_ok=True)

    def answer(line, status=0):
        if ".scad" in line:
            program("openscad")
        result = run(line, "--json")
        assert result.status == status, result.err
        return json.loads(result.out)

    return answer


def assert_measures(bracket, truth, rtol):
    assert bracket["value"] == pytest.approx(truth, rel=rtol)
    assert bracket["lower"] <= truth * (1 + 1e-9) and truth * (1 - 1e-9) <= bracket["upper"]


@pytest.mark.parametrize(
    ("line", "volume"),
    [
        ("duct.scad", 1000 * (600**2 - 599**2)),
        ("rounded_wall.scad", 100 * 100 * 25.4 / 16),
        ("preview.scad", 10 * 96 / 2 * 10**2 * math.sin(2 * math.pi / 96)),
        ("preview.scad --preview", 10 * 8 / 2 * 10**2 * math.sin(2 * math.pi / 8)),
        ("warped_top.scad", 2300 / 3),  # As in OpenSCAD 2021.01's own STL.
        ("disc_in_world.py", math.pi / 100),
        ("utm_two_houses.obj --units m", 9.6e11),
        ("two_sided_beside_plain.obj", 12_000),
    ],
)
def test_volumes(answer, line, volume):
    found = answer(f"mass {line}")
    assert_measures(found["volume"], volume, 1e-5 if "disc" not in line else 1e-3)
    is_floorless = "houses" in line
    assert (found["guaranteed"], bool(found["warnings"])) == (not is_floorless, is_floorless)


@pytest.mark.parametrize(
    ("line", "volume"),
    [
        ("overlap_far.scad", 0.09 * 100 * 100),
        ("overlap_turned.scad", 0.02 * 100 * 100),
        ("square_press_fit.scad", (40.02**2 - 40**2) * 50),
        ("duct_and_pipe.scad", 2 * 0.5 * 40 * 40),
        ("blocks_and_drum.step", 8),
        ("two_sided_beside_plain.obj pin.stl", 120),
    ],
)
def test_overlaps(answer, line, volume):
    found = answer(f"clash {line}", status=1)
    assert (found["pairs"][0]["status"], found["guaranteed"]) == ("overlap", True)
    assert_measures(found["pairs"][0]["overlap"], volume, 0.01)


def test_a_beam_in_a_house_in_map_coordinates(answer):
    assert (
        answer("clash utm_t_junctions.obj utm_pipe.obj --units m", status=1)["pairs"][0]["status"]
        == "overlap"
    )


def test_a_far_drum_has_no_say_in_a_gap(answer):
    (pair,) = answer("clash gap_and_drum.step --clearance 0.05", status=1)["pairs"]
    assert pair["status"] == "close" and pair["tolerance"] < 0.001
    assert_measures(pair["gap"], 0.02, 0.01)


def test_a_buried_shell_that_faces_outward_is_declared(answer):
    found = answer("mass hollow_outward.stl")
    assert "buried shell" in found["warnings"][0] and not found["guaranteed"]
    assert_measures(found["volume"], 8000, 1e-9)


def test_a_rod_through_a_sheet_does_not_pass(answer, run):
    found = answer("clash chair.obj rod_through_back.stl", status=1)
    assert "sheets" in found["warnings"][0] and (found["passed"], found["unproved"]) == (False, [0])
    assert "Nothing is proved of chair" in run("clash chair.obj rod_through_back.stl").out


def test_units_on_a_file_that_has_its_own_are_warned_of(answer):
    assert "units" in answer("mass block_in_mm.glb --units mm")["warnings"][0]


def test_a_report_whose_name_was_forgotten_overwrites_no_model(answer, run):
    assert run("clash --junit pin.stl unit_cube.stl speck.stl").status == 2
    assert Path("pin.stl").read_bytes() == (FILES / "pin.stl").read_bytes()


def test_a_scan_that_its_mask_replaces_is_kept(answer):
    assert ".bak" in answer("voxelize three_phases.nrrd --threshold 1 -o three_phases.nrrd")["warnings"][0]
    assert Path("three_phases.nrrd.bak").read_bytes() == (FILES / "three_phases.nrrd").read_bytes()
