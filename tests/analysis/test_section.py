import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import rigid_motion
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.integrate import sections

CASES = {
    "ball": (vm.sphere(5), (1, 2, 3), 3, 16 * math.pi, [64 * math.pi] * 2),
    "slanted rod": (
        vm.cylinder(2, 40, center=True),
        (0, 1, 1),
        0,
        4 * math.pi * 2**0.5,
        np.array([4, 8]) * math.pi * 2**0.5,
    ),
    "torus": (vm.torus(5, 1), (0, 0, 1), 0, 20 * math.pi, [(6**4 - 4**4) * math.pi / 4] * 2),
    "box": (vm.box((2, 3, 4)), (0, 0, 1), 1, 6, [2, 4.5]),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_closed_forms_in_any_pose(name, seed):
    solid, normal, offset, area, moments = CASES[name]
    matrix = rigid_motion(np.random.default_rng(seed), 20)
    normal = matrix[:3, :3] @ normal / np.linalg.norm(normal)
    found = vm.section(solid.transform(matrix), normal, offset + normal @ matrix[:3, 3])
    assert found.guaranteed and area in found.area and found.area.width < 1e-4 * area
    assert found.principal_moments == pytest.approx(moments, rel=1e-3)
    assert len(found.outlines) == 1 + (name == "torus")


def test_an_angle_has_its_centroid_and_product_of_area():
    found = vm.section(vm.box((4, 1, 9)) | vm.box((1, 4, 9)), offset=2)
    middle = 9.5 / 7
    assert found.centroid == pytest.approx([middle, middle, 2]) and found.perimeter == pytest.approx(16)
    assert found.second_moments[0, 1] == pytest.approx(7.75 - 7 * middle**2)
    assert [len(each) for each in found.outlines] == [6]


def test_many_holes():
    found = vm.section(
        vm.box((60, 60, 2)) - vm.grid_pattern(vm.cylinder(1, 2), (19, 19), 3).translate((3, 3, 0)),
        offset=1,
        rtol=1e-3,
    )
    assert 3600 - 361 * math.pi in found.area and len(found.outlines) == 362 and not found.warnings


def test_a_face_in_the_plane_counts_on_the_side_of_the_normal():
    assert 4 in vm.section(vm.box(2)).area
    with pytest.warns(vm.VoxmodelWarning, match="misses"):
        assert 0 in vm.section(vm.box(2), offset=2).area


def test_a_face_that_digits_may_put_on_either_side_widens_the_bracket(tmp_path):
    (tmp_path / "a.csg").write_text("multmatrix([[1,0,0,0],[0,1,0,0],[0,0,1,3.33333],[0,0,0,1]]) cube(2);")
    solid = vm.load(tmp_path / "a.csg")
    with pytest.warns(vm.VoxmodelWarning, match="digits"):
        area = vm.section(solid, offset=3.333331).area
    assert 0 in area and 4 in area
    assert vm.section(solid, offset=4).area.width < 1e-3


def test_many_holes_keep_their_outlines_and_a_narrow_bracket():
    holes = [vm.cylinder(2, 3).translate((5 * i + 2.5, 5 * j + 2.5, -1)) for i, j in np.ndindex(7, 7)]
    found = vm.section(vm.difference(vm.box((35, 35, 1)), *holes), offset=0.5)
    area = 35**2 - 49 * 4 * math.pi
    assert area in found.area and found.area.width < 1e-4 * area and len(found.outlines) == 50


def test_detail_in_one_corner_may_use_the_whole_budget(monkeypatch):
    plate = vm.box((100, 100, 1)) - vm.cylinder(8, 3).translate((12, 12, -1))
    model, region = (
        lower(placed := Instances(plate), placed.box),
        np.array([[-1, -1, 0.5], [101, 101, 0.501]]),
    )
    cells, kernel = [], sections._cut
    monkeypatch.setattr(sections, "_cut", lambda *args: (kernel(*args), cells.append(args[-1].counts[2])))
    sections.cut_of(model, region, 1e-4)
    monkeypatch.setattr(sections, "_MOST_CELLS", 1.5 * max(cells) * model.cost)
    found, area = sections.cut_of(model, region, 1e-4), 100**2 - 64 * math.pi
    assert area - 0.02 < found.lower <= area <= found.upper < area + 0.02
