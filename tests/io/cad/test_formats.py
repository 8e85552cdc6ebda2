"""IGES, BREP and packed files, the objects of other libraries, and parts that cannot be read."""

import gzip
import json
import re
import zipfile
from math import pi

import pytest

import voxmodel as vm
from voxmodel.cli import main

pytest.importorskip("OCP")
from OCP import gp
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name

from tests.cad_files import make, moved, write, write_brep, write_iges

BUSH = 10 * pi * (5**2 - 3**2)


def bush():
    return BRepAlgoAPI_Cut(make("Cylinder", 5, 10), make("Cylinder", 3, 10)).Shape()


def assert_weighs(model, volume, rtol=1e-6):
    found = vm.mass_properties(model, rtol=rtol)
    assert found.guaranteed and found.volume.value == pytest.approx(volume, rel=rtol)
    assert found.volume.lower <= volume * (1 + 1e-8) and volume * (1 - 1e-8) <= found.volume.upper


@pytest.mark.parametrize("as_solid", [False, True])
@pytest.mark.parametrize("unit", ["MM", "IN"])
def test_iges_as_loose_faces_or_as_a_solid(tmp_path, as_solid, unit):
    read = vm.load(write_iges(tmp_path / "bush.igs", bush(), unit, as_solid))
    assert_weighs(read, BUSH)
    (pair,) = vm.interference([read, vm.cylinder(3.005, 10)]).pairs
    assert pair.overlap.value == pytest.approx(10 * pi * (3.005**2 - 9), rel=0.01)


def test_brep_has_no_unit_of_its_own(tmp_path):
    path = write_brep(tmp_path / "bush.brep", bush())
    assert_weighs(vm.load(path), BUSH)
    assert_weighs(vm.load(path, units="cm"), 1000 * BUSH)


@pytest.mark.parametrize(("writer", "suffix"), [(write_iges, ".igs"), (write_brep, ".brep")])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_a_file_that_is_cut_off_is_refused(tmp_path, writer, suffix, share):
    path = writer(tmp_path / f"bush{suffix}", bush())
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(vm.FileError):
        vm.load(path)


def test_packed_step_is_gzip_or_zip(tmp_path):
    text, packed = write(tmp_path / "bush.step", bush()).read_bytes(), tmp_path / "bush.stpz"
    packed.write_bytes(gzip.compress(text))
    assert_weighs(vm.load(packed), BUSH)
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("bush.stp", text)
    assert_weighs(vm.load(packed), BUSH)
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("other.stp", text)
    with pytest.raises(vm.FileError, match="holds 2 files"):
        vm.load(packed)


def test_a_shape_of_opencascade_is_a_solid():
    assert_weighs(bush(), BUSH)
    assert_weighs(vm.box(20, center=True) - bush(), 8000 - BUSH)


@pytest.fixture
def spoilt(tmp_path):
    """Two cubes that touch, and in a sub-assembly a rod whose radius is beyond reason."""

    def build(shapes, _):
        cube, rod = (
            shapes.AddShape(shape, False) for shape in (make("Box", 1, 1, 1), make("Cylinder", 7, 3))
        )
        arm, top = shapes.NewShape(), shapes.NewShape()
        for label, name in ((cube, "cube"), (rod, "rod"), (arm, "arm"), (top, "top")):
            TDataStd_Name.Set_s(label, TCollection_ExtendedString(name, True))
        for parent, child, x in ((arm, rod, 20), (arm, cube, 1), (top, arm, 0), (top, cube, 0)):
            shapes.AddComponent(parent, child, moved(x))

    path = write(tmp_path / "rig.step", build=build)
    path.write_text(re.sub(r"(CIRCLE\('',#\d+,)7\.\)", r"\g<1>7.E+60)", path.read_text()))
    return path


def test_load_raises_on_a_bad_part_unless_it_is_asked_to_go_on(spoilt):
    with pytest.raises(vm.FileError, match="part 'arm/rod'"):
        vm.load(spoilt)
    with pytest.warns(vm.SkippedPartWarning, match="part 'arm/rod'"):
        model = vm.load(spoilt, skip_bad_parts=True)
    assert [part.name for part in model.parts] == ["arm/rod", "arm/cube", "cube"]


def test_commands_go_on_past_a_bad_part_and_end_with_status_2(spoilt, tmp_path, capsys):
    def facts(*line):
        assert main([line[0], str(spoilt), *line[1:], "--json"]) == 2
        found = json.loads(capsys.readouterr().out)
        assert "part 'arm/rod'" in found["warnings"][0]
        return found

    weighed, checked = facts("mass"), facts("clash")
    assert (weighed["volume"]["value"], weighed["guaranteed"]) == (pytest.approx(2), False)
    assert [pair["status"] for pair in checked["pairs"]] == ["contact"] and not checked["passed"]
    facts("render", "-o", str(tmp_path / "rig.png"))
    assert (tmp_path / "rig.png").read_bytes().startswith(b"\x89PNG")


def test_opencascade_gets_no_more_memory_than_is_allowed(tmp_path, monkeypatch):
    from voxmodel.io.cad import worker

    path = write(tmp_path / "ball.step", make("Sphere", gp.gp_Pnt(), 1))
    points = "".join(f"#{number}=CARTESIAN_POINT('',(0.,0.,0.));" for number in range(1000, 200_000))
    path.write_text(path.read_text().replace("DATA;", "DATA;" + points))
    with monkeypatch.context() as patch, pytest.raises(vm.FileError, match="VOXMODEL_MEMORY_GB"):
        patch.setattr(worker, "memory_limit", lambda: 1000 - worker._OWN_MEMORY)
        vm.load(path)
    write(path, make("Sphere", 1))
    assert_weighs(vm.load(path), 4 / 3 * pi)
