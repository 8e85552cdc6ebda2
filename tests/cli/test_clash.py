import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import voxmodel as vm

PULLEY = Path(__file__).resolve().parents[2] / "examples" / "pulley" / "pulley.toml"


def holds(bracket, truth):
    return bracket["lower"] <= truth <= bracket["upper"]


@pytest.fixture
def row(folder):
    """Cubes of 10: the second overlaps the first by 1, the third touches that, and the last is 0.5 further."""
    Path("row.csg").write_text("".join(f"multmatrix([[1, 0, 0, {x}]]) cube(10);" for x in (0, 9, 19, 29.5)))


def test_top_level_objects_are_parts(run, facts, row):
    result = run("clash row.csg --clearance 1 --json")
    found = json.loads(result.out)
    assert (result.status, len(found["parts"]), found["passed"]) == (1, 4, False)
    assert found["tolerance"] == pytest.approx(1e-5 * math.hypot(10, 10, 10))
    pairs = [(pair["a"], pair["b"], pair["status"]) for pair in found["pairs"]]
    assert pairs == [(0, 1, "overlap"), (2, 3, "close"), (1, 2, "contact")]
    overlap, close, _ = found["pairs"]
    assert holds(overlap["overlap"], 100) and 9 < overlap["point"][0] < 10
    assert holds(close["gap"], 0.5)
    assert [len(facts(f"mass row.csg {flag}")["parts"]) for flag in ("", "--parts")] == [1, 4]


def test_the_table_lists_the_worst_first_and_prints_the_tolerance(run, row):
    _, first, second, third, _, verdict = run(
        "clash row.csg --clearance 1 --tolerance 0.002"
    ).out.splitlines()
    assert ("overlap" in first, "close" in second, "contact" in third) == (True, True, True)
    assert verdict.startswith("FAILED") and "3 clear" in verdict and "tolerance 0.002 mm" in verdict


def test_contacts_and_allowed_pairs_pass(run, facts):
    assert run("clash", PULLEY).status == 0
    assert run("clash --clearance 0.6 --allow wheel axle", PULLEY).status == 1
    found = facts("clash --clearance 0.6 --allow wheel axle --allow *bracket wheel", PULLEY)
    close = [pair for pair in found["pairs"] if pair["status"] == "close"]
    assert [holds(pair["gap"], gap) and pair["allowed"] for pair, gap in zip(close, (0.1, 0.5, 0.5))] == [
        True
    ] * 3


def test_junit_keeps_names_as_text(run):
    name = '<a & "b">\x01.csg'
    Path(name).write_text("cube(0.5);")
    assert run("clash --junit out.xml --allow a.csg* b.csg* a.csg b.csg", name).status == 1
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    (failed,) = suite.findall("testcase[failure]")
    assert '<a & "b">\\x01.csg' in failed.get("name")
    assert failed.find("failure").get("type") == "overlap"


def test_the_overlap_is_saved(run, facts):
    assert run("clash a.csg b.csg -o shared.vxm --voxel 0.5").status == 1
    assert vm.load("shared.vxm") == vm.to_octree(vm.box((1, 4, 6)).translate((1, 0, 0)), 0.5)
    assert "not written" in facts("clash -o none.vxm", PULLEY)["warnings"][0]
    assert not Path("none.vxm").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("clash a.csg", "a.csg: there must be at least two parts"),
        ("clash a.csg b.csg gone.stl --junit out.xml", "gone.stl: no such file"),
        ("clash a.csg b.csg --clearance -1", "--clearance"),
        ("clash a.csg b.csg --allow a.csg", "--allow"),
        ("clash gone.csg --junit nowhere/out.xml", "there is no folder"),
        ("clash gone.csg -o out.doc", "out.doc: cannot write"),
    ],
)
def test_bad_input(run, line, message):
    result = run(line)
    assert (result.status, result.out, list(Path().glob("out.*"))) == (2, "", [])
    assert message in result.err[0]


def test_each_pair_has_its_tolerance_in_the_table_the_json_and_junit(run):
    Path("sizes.csg").write_text(
        "cube(1); multmatrix([[1, 0, 0, 1]]) cube(100); multmatrix([[1, 0, 0, 101]]) cube(100);"
    )
    found = json.loads(run("clash sizes.csg --json").out)
    assert [pair["tolerance"] for pair in found["pairs"]] == pytest.approx([1e-5 * 3**0.5, 1e-3 * 3**0.5])
    heading, small, large, _, verdict = run("clash sizes.csg --junit out.xml").out.splitlines()
    assert (
        "tolerance" in heading and "0.0000173" in small and "0.00173" in large and "up to 0.00173" in verdict
    )
    assert "tolerance 0.0000173 mm" in Path("out.xml").read_text(encoding="utf-8")


def test_an_overlap_with_a_wide_bracket_is_printed_with_its_value(run):
    Path("fit.csg").write_text(
        "multmatrix([[1, 0, 0, 1333.33]]) cube(100); multmatrix([[1, 0, 0, 1433.31]]) cube(100);"
    )
    value, lower, upper = map(
        float, re.search(r"overlap +(\S+) \((\S+) to (\S+)\)", run("clash fit.csg").out).groups()
    )
    assert value == 200 and 0 < lower <= 100 and 300 <= upper < 400
