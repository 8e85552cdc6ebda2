import csv
import math
from pathlib import Path
from xml.etree import ElementTree

import pytest

PULLEY = Path(__file__).resolve().parents[2] / "examples" / "pulley" / "pulley.toml"
NAMES = ["=1+1", " @SUM(A1)", 'a, "b"\nc', "<link> & -->", "Träger", "bell\a", "total", "out"]


@pytest.fixture
def rig(folder):
    Path("rig.py").write_text(
        "import voxmodel as vm\n"
        f"cubes = [(vm.box(10).translate((20 * i, 0, 0)), name) for i, name in enumerate({NAMES!a})]\n"
        "model = vm.Assembly(vm.Part(*cube, material='steel') for cube in cubes)"
    )


def test_a_block_of_one_kilogram_as_urdf(facts):
    Path("block.csg").write_text("cube([100, 50, 120]);")
    facts("mass block.csg -o block.urdf --density", 1000 / 600)
    (inertial,) = ElementTree.parse("block.urdf").findall("link/inertial")
    assert float(inertial.find("mass").get("value")) == pytest.approx(1)
    assert list(map(float, inertial.find("origin").get("xyz").split())) == pytest.approx([0.05, 0.025, 0.06])
    inertia = {key: float(value) for key, value in inertial.find("inertia").items()}
    diagonal = {"ixx": 0.0169 / 12, "iyy": 0.0244 / 12, "izz": 1 / 960}
    assert inertia == pytest.approx({**diagonal, "ixy": 0, "ixz": 0, "iyz": 0})


def test_urdf_keeps_the_sign_of_products_of_inertia(facts):
    Path("two.csg").write_text("cube(10); multmatrix([[1, 0, 0, 100], [0, 1, 0, 100]]) cube(10);")
    facts("mass two.csg -o two.urdf")
    product = ElementTree.parse("two.urdf").find(".//inertia").get("ixy")
    assert float(product) == pytest.approx(-2 * 0.001 * 0.05 * 0.05)


def test_urdf_is_one_tree_whatever_the_names(facts, rig):
    facts("mass rig.py -o out.urdf")
    robot = ElementTree.parse("out.urdf")
    base, *links = [link.get("name") for link in robot.findall("link")]
    assert links == [name.replace("\a", r"\x07") for name in NAMES]
    assert base not in links
    joints = [(joint[0].get("link"), joint[1].get("link")) for joint in robot.findall("joint")]
    assert joints == [(base, link) for link in links]
    assert sum(float(mass.get("value")) for mass in robot.iter("mass")) == pytest.approx(8 * 0.00785)


def test_csv_has_a_row_for_each_part_and_no_formula(facts, rig):
    facts("mass rig.py -o out.CSV")
    with open("out.CSV", encoding="utf-8-sig", newline="") as file:
        *parts, total = csv.DictReader(file)
    assert [row["name"] for row in parts] == ["'=1+1", "' @SUM(A1)", *NAMES[2:]]
    assert {(row["kind"], row["material"], row["density_g_cm3"]) for row in parts} == {
        ("part", "steel", "7.85")
    }
    assert float(total["mass_g_lower"]) <= 8 * 7.85 <= float(total["mass_g_upper"])
    assert (total["kind"], float(total["centroid_x_mm"])) == ("total", pytest.approx(75))


def test_density_and_material_are_for_parts_that_have_none(facts, rig):
    found = facts("mass rig.py a.csg --material brass")
    described = [(part["name"], part["material"], part["density"]) for part in found["parts"]]
    assert described[-2:] == [("rig.py/out", "steel", 7.85), ("a.csg", "brass", 8.5)]
    assert found["warnings"] == []
    assert "density of 1 is assumed for 'a.csg'" in facts("mass rig.py a.csg")["warnings"][0]


def test_the_example(facts):
    found = facts("mass", PULLEY)
    bracket = 20 * 15 * 4 + 20 * 4 * 31 - math.pi * 16 * 4
    # Pappus: the half of the torus that is inside the rim.
    wheel = math.pi * 12 * (20**2 - 4.1**2) - 8 * math.pi * 2 * math.pi * (20 - 16 / 3 / math.pi)
    grams = (15000 * 2.7 + 2 * bracket * 7.85 + math.pi * 16 * 25 * 8.5 + wheel * 1.41) / 1000
    assert found["mass"]["lower"] <= grams <= found["mass"]["upper"] <= 1.001 * found["mass"]["lower"]
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mass a.csg --material stel", "nearest name is 'steel'"),
        ("mass gone.csg -o out.xlsx", "out.xlsx: cannot write"),
        ("mass a.csg gone.csg -o out.csv", "gone.csg: no such file"),
    ],
)
def test_bad_input(run, line, message):
    result = run(line)
    assert (result.status, result.out, list(Path().glob("out.*"))) == (2, "", [])
    assert message in result.err[0]
