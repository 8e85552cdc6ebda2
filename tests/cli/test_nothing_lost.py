"""No output destroys an input, and no report takes the place of a model or a scan."""

import os
from pathlib import Path

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.io.reports import junit

VALUES = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7) % 3
ABOVE_1 = 70
HEADER = "NDims = 3\nDimSize = 7 6 5\nElementSpacing = 1 1 1\nElementType = MET_UCHAR\nElementDataFile = {}\n"


def contents(folder="."):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


@pytest.fixture
def scans(folder):
    for name in ("scan.nrrd", "scan.npy", "pair.mhd", "stack"):
        vm.save(vm.Grid(VALUES), name)
    vm.save(vm.to_mesh(vm.Grid(VALUES[:1, :1, 1:2]), blocky=True), "part.stl")
    Path("cells").write_bytes(VALUES.tobytes())
    Path("head.mhd").write_text(HEADER.format("cells"))
    Path("other.mhd").write_bytes(Path("pair.mhd").read_bytes())
    Path("list.toml").write_text('[[part]]\nfile = "part.stl"\n[[part]]\nfile = "head.mhd"')
    Path("import.csg").write_text('import(file = "part.stl");')
    Path("script.py").write_text("import numpy, voxmodel\nmodel = voxmodel.Grid(numpy.load('scan.npy') > 1)")
    Path("IM0001").write_bytes(bytes(128) + b"DICM")
    for suffix in ("xml", "html", "csv"):
        Path(f"soft.{suffix}").symlink_to("part.stl")
        os.link("cells", f"hard.{suffix}")
    Path("soft.nrrd").symlink_to("scan.nrrd")
    os.link("scan.nrrd", "hard.nrrd")


@pytest.mark.parametrize(
    "line",
    [
        "clash --junit part.stl a.csg b.csg",
        "clash a.csg b.csg --junit ./a.csg",
        "clash a.csg b.csg --junit NEW.STEP",
        "clash a.csg b.csg --junit new.nii.gz",
        "clash a.csg b.csg --junit pair.zraw",
        "clash a.csg b.csg --junit IM0001",
        "clash a.csg b.csg --junit stack/slice_0001.png",
        "clash a.csg b.csg --junit soft.xml",
        "clash a.csg b.csg --report soft.html",
        "clash list.toml --junit cells",
        "clash list.toml --junit hard.xml",
        "mass head.mhd --report hard.html",
        "mass head.mhd -o hard.csv",
        "mass a.csg -o soft.csv",
    ],
)
def test_a_report_refuses_a_model_or_a_scan(scans, run, line, monkeypatch):
    for work in ("interference", "mass_properties"):
        monkeypatch.setattr(vm, work, None)
    before, result = contents(), run(line)
    assert result.status == 2
    assert "a name for the report" in result.err[-1]
    assert contents() == before


@pytest.mark.parametrize("options", ["--junit r.html --report ./r.html", "--junit out -o out/"])
def test_two_outputs_may_not_be_one_file(run, options):
    result = run(f"clash a.csg b.csg {options}")
    assert (result.status, sorted(contents())) == (2, ["a.csg", "b.csg"])
    assert "both name" in result.err[0]


def test_earlier_outputs_are_replaced_without_a_word(scans, run, facts):
    for _ in range(2):
        assert run("clash a.csg b.csg --junit r.xml -o r.vxm --voxel 1")[::2] == (1, [])
        assert not facts("mass stack -o stack/mass.csv")["warnings"]
        assert not facts("voxelize stack -o stack/copy.nrrd")["warnings"]
    assert not list(Path().rglob("*.bak"))


@pytest.mark.parametrize(
    ("line", "replaced"),
    [
        ("voxelize scan.nrrd --threshold 1 -o scan.nrrd", ["scan.nrrd"]),
        ("voxelize scan.nrrd --threshold 1 -o stack/../scan.nrrd", ["scan.nrrd"]),
        ("voxelize scan.nrrd --threshold 1 -o soft.nrrd", ["scan.nrrd"]),
        ("voxelize soft.nrrd --threshold 1 -o scan.nrrd", ["scan.nrrd"]),
        ("voxelize scan.nrrd --threshold 1 -o hard.nrrd", ["hard.nrrd"]),
        ("voxelize a.csg --like scan.nrrd -o scan.nrrd", ["scan.nrrd"]),
        ("boolean union a.csg scan.nrrd --voxel 1 -o scan.nrrd", ["scan.nrrd"]),
        ("mesh list.toml --voxel 0.5 -o part.stl", ["part.stl"]),
        ("mesh import.csg --voxel 0.5 -o part.stl", ["part.stl"]),
        ("voxelize script.py -o scan.npy", ["scan.npy"]),
        ("voxelize pair.mhd --threshold 1 -o pair.mhd", ["pair.mhd", "pair.zraw"]),
        ("voxelize other.mhd --threshold 1 -o pair.mhd", ["pair.zraw"]),
        ("render stack --slice z --size 200 -o stack/slice_0002.png", ["stack/slice_0002.png"]),
    ],
)
def test_an_input_that_is_replaced_is_kept(scans, facts, line, replaced):
    before, warnings, after = contents(), facts(line)["warnings"], contents()
    assert after.keys() - before.keys() == {f"{name}.bak" for name in replaced}
    for name, warning in zip(replaced, warnings, strict=True):
        assert after[f"{name}.bak"] == before[name] != after[name]
        assert warning.startswith(name) and warning.endswith(f"{name}.bak")


@pytest.mark.parametrize("name", ["slices", "store.zarr"])
def test_a_folder_that_is_replaced_is_kept(folder, facts, run, name):
    if name.endswith(".zarr"):
        pytest.importorskip("zarr")
    vm.save(vm.Grid(VALUES), name)
    before = contents(name)
    (warning,) = facts(f"voxelize {name} --threshold 1 -o {name}/")["warnings"]
    assert f"{name}.bak" in warning
    assert contents(f"{name}.bak") == before
    assert vm.load(name).count == ABOVE_1
    assert run(f"clash a.csg b.csg --junit {name}/{min(filter(before.get, before))}").status == 2


def test_an_older_backup_is_kept_too(scans, facts):
    versions = []
    for voxel in (1, 0.5, 0.25):
        versions.append(Path("scan.nrrd").read_bytes())
        (warning,) = facts(f"voxelize scan.nrrd --voxel {voxel} -o scan.nrrd")["warnings"]
    assert "scan.nrrd.bak.2" in warning
    assert [Path(f"scan.nrrd.{end}").read_bytes() for end in ("bak.1", "bak.2", "bak")] == versions


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("name", ["scan.nrrd", "pair.mhd", "stack"])
def test_a_failure_after_the_output_puts_all_back(scans, run, monkeypatch, name, has_links):
    def full(*_):
        assert Path(f"{name}.bak.1").exists()
        raise vm.FileError("r.xml", "no space left")

    def no_link(*_):
        raise PermissionError

    monkeypatch.setattr(junit, "write", full)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    Path(f"{name}.bak").write_text("older")
    Path("stack/notes.txt").write_text("kept")
    before = contents()
    result = run(f"clash a.csg {name} -o {name} --voxel 0.5 --junit r.xml")
    assert (result.status, result.err) == (2, ["error: r.xml: no space left"])
    assert contents() == before


def test_an_input_that_cannot_be_kept_is_not_replaced(folder, run):
    name = "n" * (os.pathconf(".", "PC_NAME_MAX") - 4) + ".npy"
    np.save(name, VALUES)
    before, result = contents(), run(f"voxelize {name} --threshold 1 -o {name}")
    assert (result.status, contents()) == (2, before)
    assert "cannot be kept" in result.err[0]


def test_a_new_image_among_the_slices_is_reported(scans, facts):
    (warning,) = facts("voxelize stack -o stack/mask.tif")["warnings"]
    assert "among the slices" in warning
