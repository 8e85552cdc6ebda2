"""Small CAD files with fits of micrometres, and as CAD programs write them. Truths are closed forms."""

import json
import math
import re
import shutil
from pathlib import Path

import pytest

from tests.cli.test_proofs import assert_measures

pytest.importorskip("OCP")


@pytest.fixture
def answer(run, folder):
    shutil.copytree(Path(__file__).with_name("step"), folder, dirs_exist_ok=True)

    def answer(line, status=0):
        result = run(line, "--json")
        assert result.status == status, result.err
        return json.loads(result.out)

    return answer


def test_a_press_fit_of_ten_micrometres(answer):
    found = answer("clash press_fit.step", status=1)
    assert ([pair["status"] for pair in found["pairs"]], found["guaranteed"]) == (["overlap"], True)
    assert_measures(found["pairs"][0]["overlap"], math.pi * (10.005**2 - 10**2) * 20, 0.01)


def test_a_running_fit_of_ten_micrometres(answer):
    (pair,) = answer("clash running_fit.step --clearance 0.1", status=1)["pairs"]
    assert pair["status"] == "close"
    assert_measures(pair["gap"], 0.005, 0.02)


@pytest.mark.parametrize("name", ["exact_fit", "bearing"])
def test_round_faces_in_contact_widen_no_tolerance(answer, name):
    found = answer(f"clash {name}.step")
    assert {pair["status"] for pair in found["pairs"]} == {"contact"}
    assert found["passed"] and max(pair["tolerance"] for pair in found["pairs"]) < 1e-3


@pytest.mark.parametrize(
    ("line", "volume", "warning"),
    [
        ("o_ring.step --rtol 1e-6", 2 * math.pi**2 * 18.75 * 1.25**2, None),
        ("link_with_label.step", 8000, "a surface with no thickness"),
        ("link_with_skin.step", 8000, "a surface with no thickness"),
        ("loose_faces.step", 6000 - 160 * math.pi, None),
        ("hollow_two_shells.step", 20**3 - 16**3, None),
        ("step_tess_only.step", 1000, None),
        ("box.stpz", 1000, None),
        ("step_materials.step", 2000, "--file-materials"),
    ],
)
def test_volumes(answer, line, volume, warning):
    found = answer(f"mass {line}")
    assert_measures(found["volume"], volume, 1e-6)
    assert found["guaranteed"]
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


def test_placements_with_no_name_are_no_damage(answer):
    found = answer("mass fusion_dollar.step")
    assert (found["guaranteed"], found["warnings"]) == (True, [])


def test_the_densities_that_a_file_states(answer):
    found = answer("mass step_materials.step --file-materials")
    assert_measures(found["mass"], 7.85 + 2.7, 1e-9)
    assert not found["warnings"] and not answer("clash step_materials.step")["warnings"]
    assert "states no densities" in answer("mass o_ring.step --file-materials")["warnings"][0]


def test_a_listing_can_ask_for_the_densities_of_one_file(answer):
    Path("rig.toml").write_text('[[part]]\nfile = "step_materials.step"\nfile_materials = true\n')
    assert_measures(answer("mass rig.toml")["mass"], 7.85 + 2.7, 1e-9)


def test_a_hidden_body_counts_and_is_named(answer):
    found = answer("mass step_hidden.step")
    (warning,) = found["warnings"]
    assert re.search("'(.*)' is marked as hidden", warning)[1] in [part["name"] for part in found["parts"]]
    assert found["guaranteed"] and len(found["parts"]) == 2
