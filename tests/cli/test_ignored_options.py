"""An option with no effect gets one warning, and one with an effect gets none."""

from pathlib import Path

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.cli import main


@pytest.fixture(autouse=True)
def files(folder):
    cube = vm.Grid(np.ones((2, 2, 2), bool), origin=(10, 0, 0), spacing=2)
    for name in ("c.stl", "c.glb", "c.3mf"):
        vm.save(vm.to_mesh(cube, blocky=True), name)
    for name in ("c.nrrd", "c.npy", "c.npz", "c.vxm", "stack"):
        vm.save(cube, name)
    np.save("empty.npy", np.zeros((3, 3, 3), bool))
    for name, tables in {
        "own": ['file = "c.glb"\ndensity = 2', 'file = "c.stl"\nunits = "cm"\nmaterial = "steel"'],
        "mixed": ['file = "c.glb"', 'file = "a.csg"'],
        "nested": ['file = "own.toml"', 'file = "mixed.toml"'],
        "idle": ['file = "c.glb"\nunits = "cm"'] * 3 + ['file = "c.stl"\nunits = "cm"\nsmooth = false'],
    }.items():
        Path(f"{name}.toml").write_text("".join(f"[[part]]\n{table}\n" for table in tables))


@pytest.mark.parametrize(
    "line",
    [
        *(f"info {name} --units cm" for name in ("c.glb", "c.3mf", "c.nrrd", "c.vxm", "stack", "own.toml")),
        "info c.glb c.3mf --units mm",
        "info c.stl --smooth",
        "info own.toml --smooth",
        "info a.csg --preview",
        "info a.csg c.stl --tessellation 0.1",
        "info nested.toml --tessellation 0.1",
        "info c.stl --threshold 0",
        "info c.vxm --label 0",
        "info mixed.toml --threshold 1",
        "info c.stl --spacing 2",
        "info c.nrrd --spacing 3",
        "info c.nrrd stack --array x",
        "mass c.stl --parts",
        "mass own.toml --density 3",
        "mass own.toml --material PLA",
        "clash a.csg c.stl --voxel 1",
        "voxelize a.csg --voxel 1 --parts",
        "voxelize c.nrrd --rule outer",
        "boolean union c.vxm c.vxm --voxel 1",
        "boolean union c.vxm c.vxm --rule inner",
        "render c.nrrd --slice z --size 200 --perspective",
        "render c.nrrd --slice z --size 200 --view top",
    ],
)
def test_an_option_with_no_effect(facts, line):
    (warning,) = facts(line)["warnings"]
    assert f"--{line.rpartition('--')[2].split()[0]} is ignored, as " in warning


@pytest.mark.parametrize(
    "line",
    [
        "info c.glb c.stl --units cm",
        "info c.npz --units cm",
        "info c.nrrd --spacing 0.2 --units cm",
        "info c.nrrd c.npy --spacing 3",
        "info nested.toml --units cm --smooth",
        "info a.csg c.nrrd --smooth --threshold 0",
        "info c.npz stack --array data",
        "mass own.toml a.csg --density 3",
        "clash mixed.toml",
        "clash a.csg c.stl --parts",
        "voxelize a.csg --like empty.npy",
        "boolean union c.vxm a.csg --rule outer",
    ],
)
def test_an_option_that_some_file_takes(facts, line):
    assert facts(line)["warnings"] == []


def test_a_file_that_keeps_its_unit_beside_others_gets_a_note(capsys):
    assert main(["info", "c.glb", "c.stl", "--units", "cm"]) == 0
    assert "note: c.glb: the file's own scale stands" in capsys.readouterr().err


def test_an_option_in_a_table_is_meant_for_that_part(facts):
    (warning,) = facts("info idle.toml")["warnings"]
    assert warning.startswith("idle.toml, part 1 and 2 more: units is ignored")


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("c.glb", "units", "in"),
        ("c.stl", "parts", True),
        ("c.stl", "threshold", 0),
        ("own.toml", "smooth", True),
    ],
)
def test_in_python(name, option, value):
    with pytest.warns(vm.VoxmodelWarning, match=f"{name}: {option} is ignored") as caught:
        found = vm.load(name, **{option: value})
    assert len(caught) == 1
    assert (found.bounds == vm.load(name).bounds).all()
