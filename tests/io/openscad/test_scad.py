import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.outside import program


@pytest.fixture
def load(tmp_path):
    program("openscad")

    def load(text, name="part.scad", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return vm.load(tmp_path / name, **options)

    return load


@pytest.mark.parametrize("name", ["-o.scad", "a b; $(c) 'd\".SCAD", "pièce 部品.scad"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_name_and_encoding(load, tmp_path, name, encoding):
    (tmp_path / "sizes.scad").write_text("w = 2;")
    solid = load('include <sizes.scad>\r\ncube(w * len("été"));\r\n', name, encoding)
    assert repr(solid) == repr(vm.box(6))


def test_defines_take_python_values(load):
    text = 'w = 1; s = ""; c = false; v = []; u = 1; cube([w, len(s), is_undef(u) ? v[1][0] : 9], c);'
    defines = {"w": np.float64(2.5), "s": 'a"\\é', "c": True, "v": [0, np.array([7])], "u": None}
    assert repr(load(text, defines=defines)) == repr(vm.box((2.5, 4, 7), center=True))


@pytest.mark.parametrize("defines", [{"a b": 1}, {"w": float("nan")}, {"w": {}}])
def test_bad_defines(load, defines):
    with pytest.raises(vm.VoxmodelError):
        load("w = 1; cube(w);", defines=defines)


def test_preview_is_false_as_in_an_export_unless_asked_for(load, tmp_path):
    (tmp_path / "library.scad").write_text("depth = $preview ? 3 : 5; function depth() = depth;")
    text = "use <library.scad>\ncube([$preview ? 1 : 2, depth(), 1]);"
    assert vm.mass_properties(load(text)).volume.value == pytest.approx(10)
    assert vm.mass_properties(load(text, preview=True)).volume.value == pytest.approx(3)
    listing = '[[part]]\nfile = "part.scad"\n'
    assert vm.mass_properties(load(listing + "preview = true", "a.toml")).volume.value == pytest.approx(3)
    assert vm.mass_properties(load(listing, "a.toml", preview=True)).volume.value == pytest.approx(3)


def test_a_misspelt_define_is_reported(load):
    with pytest.warns(vm.VoxmodelWarning, match="no variable widht"):
        load("width = 1; cube(width);", defines={"widht": 2})


def test_warnings_reach_the_user_once_each(load):
    with pytest.warns(vm.VoxmodelWarning, match=r"part\.scad, line 2: OpenSCAD: .*'gone'") as caught:
        load("cube(1);\nfor (i = [1:50]) gone();")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cube(1);\ncube(1;", r"part\.scad, line 2: OpenSCAD: syntax error"),
        ("cube(1);\nunion() {", r"part\.scad, line 2: OpenSCAD: syntax error"),
        ('cube(1);\nassert(false, "too thin");', "line 2: .*too thin"),
        ("cube(1);\n// \0\ncube(2);", "line 2: .*zero byte"),
        ("echo(1);", "no solid"),
        ("if ($preview) cube(1);", "no solid.*--preview"),
        ("circle(1);", "no solid: it is 2D"),
        ('import("gone.stl");', r"part\.scad: import\(\): there is no file"),
    ],
)
def test_errors(load, text, message):
    with pytest.raises(vm.FileError, match=message):
        load(text)


def test_the_run_has_a_time_limit(load, monkeypatch):
    monkeypatch.setenv("VOXMODEL_OPENSCAD_SECONDS", "0.2")
    with pytest.raises(vm.FileError, match=r"did not finish in 0\.2 s"):
        load("function f(n) = n < 2 ? 1 : f(n - 1) + f(n - 2); cube(f(60));")


def test_the_run_has_a_memory_limit(load, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "1")
    with pytest.raises(vm.FileError, match="out of memory"):
        load("linear_extrude(1) offset(1) circle($fn = 1e9);")


@pytest.mark.parametrize(
    ("data", "fault"), [("w = 2;".encode("utf-16"), "is UTF-16"), (b"// sizes\rw = 2;\r", "CR alone")]
)
def test_an_included_file_that_openscad_would_misread(load, tmp_path, data, fault):
    (tmp_path / "outer.scad").write_text("include <sizes.scad>")
    (tmp_path / "sizes.scad").write_bytes(data)
    with pytest.raises(vm.FileError, match=rf"sizes\.scad: .*{fault}"):
        load("w = 1;\ninclude <outer.scad>\ncube(w);")
    assert repr(load("// include <outer.scad>\ncube(1);")) == repr(vm.box(1))


def test_a_missing_or_failing_program(tmp_path, monkeypatch):
    part, failing = tmp_path / "part.scad", tmp_path / "failing"
    part.write_text("cube(1);")
    failing.write_text("#!/bin/sh\necho out of luck >&2\nexit 3\n")
    failing.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("voxmodel.io.openscad.program._MAC_PROGRAM", "absent")
    for chosen, cause in [("", "not on PATH"), ("absent", "not a program"), (failing, "3: out of luck")]:
        monkeypatch.setenv("VOXMODEL_OPENSCAD", str(chosen))
        with pytest.raises(vm.FileError, match=cause):
            vm.load(part)


def test_faces_stay_flush_though_openscad_rounds_them(load):
    row = load(
        "for (i = [0:2]) translate(i * 10 / 3 * [cos(25), sin(25), 0]) rotate(25) cube([10 / 3, 2, 1]);"
    )
    properties = vm.mass_properties(row)
    assert 20 in properties.volume
    assert properties.area == pytest.approx(2 * (20 + 10 + 2), rel=1e-3)


def test_a_font_that_the_source_loads_is_used(load, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    shutil.copy(Path(matplotlib.get_data_path(), "fonts/ttf/cmtt10.ttf"), tmp_path)
    solid = load('use <cmtt10.ttf>\nlinear_extrude(1) text("il", font = "cmtt10");')
    subprocess.run(["openscad", "-o", "part.stl", "part.scad"], check=True, capture_output=True, cwd=tmp_path)
    expected = trimesh.load(tmp_path / "part.stl").volume
    assert vm.mass_properties(solid).volume.value == pytest.approx(expected, rel=1e-4)


def test_a_rendered_node_that_overflows_is_refused(load):
    with pytest.raises(vm.FileError, match="too large for the numbers"):
        load("linear_extrude(2) hull() { square([9e49, 2]); offset(1) square(1); }")
