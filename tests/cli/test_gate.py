"""Choosing parts, baselines, moves, revisions and walls, as a team would use them."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import voxmodel as vm
from tests.outside import shared

PARTS = {
    "base": "vm.box((60, 10, 10))",
    "pin 1": "vm.box(2).translate((5, 4, 9))",
    "pin 2": "vm.box(2).translate((25, 4, 9.5))",
    'lid "A"': "vm.box(5).translate((50, 0, 10.3))",
}


def rig(order=1, **changes):
    parts = [f"vm.Part({text}, {name.rstrip(' 123')!r})" for name, text in (PARTS | changes).items() if text][
        ::order
    ]
    Path("rig.py").write_text(f"import voxmodel as vm\nmodel = vm.Assembly([{', '.join(parts)}])")


def standings(run, more=""):
    result = run(f"clash rig.py --baseline known.toml --json {more}")
    found = json.loads(result.out)
    return (
        result.status,
        sorted(pair["baseline"] for pair in found["pairs"] if pair["baseline"]),
        len(found["gone"]),
    )


@pytest.fixture
def known(run):
    rig()
    assert run("clash rig.py").status == 1
    assert run("clash rig.py --write-baseline known.toml").status == 0
    return Path("known.toml")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0, ["known", "known"], 0)),
        ({"order": -1}, (0, ["known", "known"], 0)),
        ({"pin 1": "vm.box(2).translate((5, 4, 9.2))"}, (0, ["known", "known"], 0)),
        ({"pin 2": "vm.box(2).translate((25, 4, 9.45))"}, (1, ["grown", "known"], 0)),
        ({"pin 2": "vm.box((1, 1, 2)).translate((25.5, 4.5, 9.2))"}, (1, ["grown", "known"], 0)),
        ({"pin 2": None}, (0, ["known"], 1)),
        ({"pin 2": "vm.box(2).translate((35, 4, 9.5))"}, (1, ["known", "new"], 1)),
        ({"pin 3": "vm.box(2).translate((35, 4, 9.9))"}, (1, ["known", "known", "new"], 0)),
    ],
)
def test_only_what_is_new_or_has_grown_fails(run, known, changes, expected):
    rig(**changes)
    assert standings(run) == expected


def test_reasons_and_clearances_survive_a_rewrite(run, known):
    rule = '[[clearance]]\nparts = ["lid*", "base"]\ngap = 0.5\n'
    known.write_text(known.read_text().replace('reason = ""', 'reason = "press fit"', 1) + rule)
    assert standings(run) == (1, ["known", "known", "new"], 0)
    rig(order=-1)
    assert run("clash rig.py --write-baseline known.toml").status == 0
    document = tomllib.loads(known.read_text())
    assert [(each["parts"][1], each["status"], each["reason"]) for each in document["clash"]] == [
        ('lid "A"', "close", ""),
        ("pin", "overlap", "press fit"),
        ("pin", "overlap", ""),
    ]
    assert standings(run) == (0, ["known"] * 3, 0)
    assert standings(run, "--exclude lid*") == (0, ["known"] * 2, 0)
    rig(**{'lid "A"': "vm.box(5).translate((50, 0, 10.2))"})
    assert standings(run) == (1, ["grown", "known", "known"], 0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[part]]\nfile = "a.csg"', "a baseline holds only"),
        ('[[clash]]\nparts = "a"', "clash 1: it needs two names"),
        ('[[clash]]\nparts = ["a", "b"]\ndept = 1', "Did you mean 'depth'"),
        ('[[clash]]\nparts = ["a", "b"]\ndepth = nan', "depth must be 0 or"),
        ('[[clearance]]\nparts = ["bse", "pin"]\ngap = 1', "known.toml: no part matches 'bse'"),
        ("version = 2", "version 2"),
    ],
)
@pytest.mark.parametrize("flag", ["--baseline", "--write-baseline"])
def test_a_bad_baseline_is_named_and_kept(run, text, words, flag):
    rig()
    Path("known.toml").write_text(text)
    result = run(f"clash rig.py {flag} known.toml")
    assert (result.status, words in result.err[0], Path("known.toml").read_text()) == (2, True, text)


def test_a_real_arm_with_its_servos_rigid():
    path = shared("corpus/cad/leader_arm.step")
    with pytest.warns(vm.VoxmodelWarning, match=r"no thickness|states densities"):
        arm = vm.load(path, rigid="XL*")
    report = vm.interference(arm)
    assert (len(arm.parts), sum(pair.status == "overlap" for pair in report.pairs)) == (13, 4)
    baseline = vm.Baseline().updated(report)
    assert baseline.compare(report).report.passed
    moved = [
        replace(part, solid=part.solid.translate((-0.5 * (part.name == "connector"), 0, 0)))
        for part in arm.parts
    ]
    assert not baseline.compare(vm.interference(moved, between=[("connector", "*")])).report.passed


def test_a_part_that_is_left_out_is_not_prepared(facts, monkeypatch):
    from voxmodel.io.cad import assembling

    prepared, solid_of = [], assembling.solid_of
    monkeypatch.setattr(assembling, "solid_of", lambda *given: prepared.append(given[2]) or solid_of(*given))
    found = facts(f"mass {shared('corpus/step/as1-oc-214.stp')} --only nut")
    assert (len(found["parts"]), len(prepared), found["guaranteed"]) == (8, 1, True)


def test_a_file_that_is_left_out_is_not_read(facts):
    Path("bad.stl").write_text("rubbish")
    Path("all.toml").write_text('[[part]]\nfile = "a.csg"\n[[part]]\nfile = "bad.stl"')
    for files in ("a.csg bad.stl", "all.toml"):
        assert facts(f"mass {files} --exclude bad*")["volume"]["value"] == pytest.approx(48)


@pytest.mark.parametrize(
    "command", ["info", "voxelize --voxel 1", "mesh --voxel 1 -o a.stl", "render --size 64", "walls"]
)
def test_every_command_chooses_parts(run, command):
    rig()
    assert run(f"{command} rig.py --only base").status == 0
    result = run(f"{command} rig.py --only bass")
    assert (result.status, result.err) == (
        2,
        ["error: rig.py: no part matches 'bass'. The nearest name is 'base'"],
    )


def test_info_prints_the_tree(run):
    Path("inner.toml").write_text('[[part]]\nfile = "a.csg"\n[[part]]\nfile = "b.csg"')
    Path("all.toml").write_text('[[part]]\nfile = "inner.toml"\n[[part]]\nfile = "a.csg"')
    assert [line[:7].rstrip() for line in run("info all.toml").out.splitlines()[-4:]] == [
        "inner/",
        "  a",
        "  b",
        "a",
    ]


def test_materials_and_masses_by_pattern(facts):
    rig()
    found = facts("mass rig.py --density 1 --assign base steel --assign pin 0.055kg --assign lid* 2")
    assert [part["mass"]["value"] for part in found["parts"]] == pytest.approx([47.1, 55, 55, 0.25])
    Path("all.toml").write_text(
        '[[part]]\nfile = "rig.py"\ndensity = 2\n[[part]]\nfile = "a.csg"\nmass = 7\ntranslate = [0, 50, 0]\n'
        '[[assign]]\nparts = "pin"\nmass = 3'
    )
    found = facts("mass all.toml")
    assert [(each["name"], each["mass"]["value"]) for each in found["subtotals"]] == [
        ("rig", pytest.approx(18.238))
    ]
    assert found["mass"]["value"] == pytest.approx(25.238)


def test_gaps_have_the_digits_that_a_person_reads(run):
    rig(**{'lid "A"': "vm.box(5).translate((50, 0, 10.09930564475))"})
    assert " 0.0993 " in run("clash rig.py --clearance 1").out


def test_moving_parts(run):
    rig()
    result = run("clash rig.py --allow pin* base --move lid* --slide -40,0,0 --json")
    (sweep,) = json.loads(result.out)["sweeps"]
    assert (result.status, sweep["free"], sweep["least_gap"]["value"]) == (
        1,
        pytest.approx([0, 23], abs=1e-3),
        pytest.approx(0.3),
    )
    assert run("clash rig.py --allow pin* base --move lid* --turn 30 --axis z --through 52,2,0").status == 0
    assert [run(f"clash rig.py {more}").status for more in ("--move lid*", "--turn 3", "--sweep elbow")] == [
        2
    ] * 3


def shares(path):
    red, green, blue = np.asarray(Image.open(path).convert("RGB"), int).transpose(2, 0, 1)
    return [
        ((one > 1.8 * other) & (one > 1.8 * blue)).mean() > 0.01
        for one, other in ((red, green), (green, red))
    ]


def test_diff_and_its_picture(facts):
    found = facts("diff a.csg b.csg -o diff.png --material steel")
    assert (found["added"]["value"], found["removed"]["value"], *found["centroid"]["value"]) == pytest.approx(
        (24, 24, 1, 0, 0)
    )
    assert ([each["change"] for each in found["regions"]], shares("diff.png")) == (
        ["added", "removed"],
        [True, True],
    )


@pytest.mark.parametrize(("thickness", "status"), [(2, 0), (2.5, 1)])
def test_walls_and_their_picture(run, thickness, status):
    result = run(f"walls a.csg --thickness {thickness} -o walls.png --json")
    found = json.loads(result.out)
    assert (result.status, found["passed"], len(found["regions"])) == (status, not status, status)
    assert (found["thinnest"]["value"], shares("walls.png")) == (pytest.approx(2), [bool(status), False])


def test_render_shows_the_colours_within_one_object(run):
    Path("c.csg").write_text(
        "group() { color([1, 0, 0, 1]) cube(2); color([0, 1, 0, 1]) multmatrix([[1, 0, 0, 3]]) cube(2); }"
    )
    assert (run("render c.csg --size 200").status, shares("c.png")) == (0, [True, True])
