import shutil
import subprocess
from pathlib import Path

import pytest

import voxmodel as vm
from tests.outside import program

MODEL = """
module screw() color("silver") { cube([1, 1, 4]); translate([-1, -1, 4]) cube([3, 3, 1]); }
module leg() { color("red") cube(2); translate([5, 0, 0]) screw(); if (false) cube(9); }
module main_assembly() difference() {
    union() { for (y = [0, 10]) translate([0, y, 0]) leg(); translate([20, 0, 0]) cube(3); }
    translate([0, 0, 1]) cube([2, 30, 1]);
}
translate([1, 2, 3]) main_assembly();
"""
NAMED = """
use <voxmodel.scad>
module wheel() PART("wheel \\"front\\"") color("blue") cube(2);
PART("axle") { cube([1, 9, 1]); translate([4, 0, 0]) wheel(); translate([8, 0, 0]) wheel(); }
difference() { PART("base") translate([0, 0, -9]) cube(4); PART("drill") translate([0, 0, -9]) cube(1); }
"""


def volumes(path, text, **options):
    program("openscad")
    path.write_text(text)
    model = vm.load(path, **options)
    return {name: round(part.volume.value, 6) for name, part in vm.mass_properties(model).parts.items()}


@pytest.mark.parametrize(
    ("split", "expected"),
    [
        ("color", {"red/1": 4, "silver/1": 13, "red/2": 4, "silver/2": 13, "no color": 27}),
        (1, {"part 1": 34, "part 2": 27}),
        (2, {"part 1": 17, "part 2": 17, "part 3": 27}),
        (3, {"part 1": 4, "part 2": 13, "part 3": 4, "part 4": 13, "part 5": 27}),
    ],
)
def test_one_call_is_taken_apart(tmp_path, split, expected):
    assert volumes(tmp_path / "a.scad", MODEL, split=split) == expected


def test_named_parts_change_nothing_in_openscad(tmp_path):
    shutil.copy(Path(__file__).parents[3] / "examples/voxmodel.scad", tmp_path)
    found = volumes(tmp_path / "a.scad", NAMED.replace("PART", "part"), parts=True)
    assert found == {'axle/wheel "front"': 8, 'axle/wheel "front" (2)': 8, "axle": 9, "base": 63}
    (tmp_path / "b.scad").write_text(NAMED.replace("PART", "plain") + "module plain(name) children();")
    for name in "ab":
        done = subprocess.run(
            ["openscad", "-o", f"{name}.stl", f"{name}.scad"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        assert "WARNING" not in done.stderr
    assert (tmp_path / "a.stl").read_text() == (tmp_path / "b.stl").read_text()


def test_a_bad_split(tmp_path):
    (tmp_path / "a.csg").write_text("cube(1);")
    with pytest.raises(vm.FileError, match='split must be "color", or a depth'):
        vm.load(tmp_path / "a.csg", split=0)
