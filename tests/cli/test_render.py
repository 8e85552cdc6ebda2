from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import voxmodel as vm


def test_the_picture_is_named_after_the_model(facts):
    assert facts("render a.csg --size 200x180") == {"output": "a.png", "size": [200, 180], "warnings": []}
    assert np.array_equal(Image.open("a.png"), vm.render(vm.box((2, 4, 6)), size=(200, 180)).image)


def test_options_reach_the_renderer(run):
    line = "render a.csg b.csg -o both.png --size 170 --view -30,20 --perspective --voxel 0.5 --section z --no-marks"
    assert run(line).status == 0
    parts = vm.Assembly([vm.load("a.csg"), vm.load("b.csg")])
    expected = vm.render(
        parts, size=170, view=(-30, 20), perspective=True, voxel=0.5, section="z", marks=False
    )
    assert np.array_equal(Image.open("both.png"), expected.image)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--size big", "--size must be like"),
        ("--view side", "--view must be one of"),
        ("--section q", "section must be an axis"),
        ("-o a.csg", "must end in .png"),
        ("-o nowhere/a.png", "there is no folder"),
    ],
)
def test_bad_options_leave_no_picture(run, options, cause):
    result = run(f"render a.csg {options}")
    assert (result.status, len(result.err)) == (2, 1)
    assert cause in result.err[0]
    assert not list(Path().glob("*.png"))
