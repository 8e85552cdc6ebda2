import csv
import json
import shutil
from math import pi
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import pyvista
from PIL import Image
from scipy import sparse

import voxmodel as vm

FUEL, GAP = 24 * 20 * pi * 0.41**2, 0.001 * pi * 5.5**2


@pytest.fixture(autouse=True)
def rack(folder):
    shutil.copy(Path(__file__).parents[2] / "examples" / "rack.i", "rack")
    Path("sound").write_text(Path("rack").read_text().replace("20.001", "20"))


def red_in(path):
    red, green, blue = np.asarray(Image.open(path).convert("RGB")).T
    return int(((red > 200) & (green < 140) & (blue > 0.8 * green)).sum())


def test_check(run):
    result = run("check rack --json --junit out.xml --report out.html")
    found = json.loads(result.out)
    (gap,) = found["undefined"]
    assert (result.status, found["passed"], found["overlaps"]) == (1, False, [])
    assert gap["volume"]["lower"] <= 1000 * GAP <= gap["volume"]["upper"] and 200 < gap["point"][2] < 200.01
    assert [each.get("type") for each in ElementTree.parse("out.xml").iter("failure")] == ["undefined"]
    assert Path("out.html").read_text("utf-8").count("<img") == 3
    assert run("check sound").status == 0 and "Failed: 1 undefined region" in run("check rack").out


def test_the_section_through_a_thin_fault_shows_it():
    from voxmodel.viz.transport import Slicer

    found = vm.check(vm.load("rack"))
    Slicer(found.model, "cell").through(found.undefined[0])[1].save("close.png")
    assert red_in("close.png") > 2000


def test_a_report_never_replaces_a_model(run):
    Path("other.xml").write_text("<geometry/>")
    for name in ("sound", "other.xml"):
        result = run(f"check rack --junit {name}")
        assert result.status == 2 and "an OpenMC or MCNP model" in result.err[0]


def test_mass(run, facts):
    parts = {each["id"]: each for each in facts("mass sound --by cell -o out.vol")["parts"]}
    assert parts[1]["volume"]["value"] == pytest.approx(1000 * FUEL) and parts[1]["area"] is None
    words = Path("out.vol").read_text().partition("vol ")[2].split()
    assert [word == "j" for word in words] == [False] * 5 + [True, False, False, False, True]
    assert float(words[0]) == pytest.approx(FUEL) and float(words[4]) == pytest.approx(20 * 1.26**2)
    table = run("mass sound --by material --box 0,0,0,1,1,1m -o out.csv").out
    assert "(0, 0, 0) to (100, 100, 100)" in table and "Volume (cm³)" in table and "mm" not in table
    with open("out.csv") as file:
        first = next(csv.DictReader(file))
    assert (first["id"], float(first["volume_cm3"])) == ("1", pytest.approx(FUEL / 4, rel=1e-4))
    assert len(facts("mass sound --instances 1")["instances"]) == 24
    assert "needs the volumes by cell" in run("mass sound --by material -o out.vol").err[0]


def test_fractions_go_to_vti_and_hdf5(facts):
    for name in ("out.vti", "out.h5"):
        found = facts(
            f"voxelize sound --box=-4,-4,0,4,4,20cm --cells 8,4,2 --by material --fractions -o {name}"
        )
    assert (found["spacing"], [each["id"] for each in found["parts"]]) == ([10, 20, 100], [1, 2, 3, 4])
    fuel = pyvista.read("out.vti").cell_data["material 1"].reshape(8, 4, 2, order="F")
    assert 20 * fuel.sum() == pytest.approx(FUEL, rel=1e-4)
    with h5py.File("out.h5") as file:
        matrix = sparse.csr_array(tuple(file[f"matrix_{name}"][()] for name in ("data", "indices", "indptr")))
        assert file["ids"][()].tolist() == [1, 2, 3, 4] and file["names"].asstr()[0] == "material 1"
    assert np.array_equal(matrix.toarray()[:, 0], fuel.ravel())
    assert np.array_equal(vm.load("out.h5").data, vm.load("out.vti").data)


def test_labels_need_only_by(facts):
    found = facts("voxelize sound --voxel 0.05cm --by material")
    assert found["spacing"] == [0.5] * 3 and found["parts"][0]["volume"] == pytest.approx(
        1000 * FUEL, rel=0.02
    )


@pytest.mark.parametrize("how", ["--slice y=0", "--section y", "--slice z=20.2cm --by material"])
def test_faults_are_red_and_nothing_else_is(how, facts):
    Path("wide").write_text(Path("rack").read_text().replace("20.001", "20.5"))
    for name in ("sound", "wide"):
        facts(f"render {name} {how} --size 200 --no-marks -o {name}.png")
    assert red_in("sound.png") == 0 and red_in("wide.png") > 50


def test_info(facts):
    found = facts("info rack")
    assert (found["kind"], found["cells"], found["universes"]) == ("transport", 10, 3)
    assert np.array(found["bounds"]) == pytest.approx(np.array([(-55, -55, -10), (55, 55, 210)]))


def test_a_box_cuts_any_model(facts, run):
    assert facts("mass a.csg b.csg --box 0,0,0,0.15,1,1cm")["volume"]["value"] == pytest.approx(36)
    assert facts("clash a.csg b.csg --box=-1,0,0,0.5,9,9 --clearance 1um")["passed"]
    for box in ("0,0,0,1,1", "0,0,0,1,1,0", "0,0,0,1cm,1,1", "0,0,0,1,1,1kg"):
        assert "--box must be" in run(f"mass a.csg --box {box}").err[0]
