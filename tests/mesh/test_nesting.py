import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import cube, reversed_, solid_of


@pytest.mark.parametrize(
    "around",
    [[cube(20)], [cube((12, 20, 20)), cube((12, 22, 22), (8, -1, -1))], [cube(20), cube(5, 30)]],
)
def test_a_buried_shell_that_faces_outward_is_filled_and_listed(around):
    with pytest.warns(vm.VoxmodelWarning, match=r"1 buried shell .* \[10, 10, 10\]"):
        solid = solid_of(*around, cube(16, 2))
    ((point, volume),) = solid.buried_shells
    assert (point.tolist(), volume, len(solid.doubts)) == ([10, 10, 10], pytest.approx(4096), 1)
    assert solid.topology.defects == {"buried_shells": 1}


def spike(top):
    corners = np.array([(2, 2, 1), (8, 2, 1), (5, 8, 1), (5, 5, top)], float)
    return corners[[[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]]]


@pytest.mark.parametrize(
    "inner",
    [[spike(10.5)], [reversed_(cube(8, 1)), cube(6, 2)], [reversed_(spike(9.9))], [cube(3, (10, 1, 1))]],
)
def test_shells_that_stick_out_or_lie_in_a_void_are_not_buried(inner):
    assert not solid_of(cube(10), *inner).doubts


def test_a_void_that_sticks_out_is_in_doubt():
    with pytest.warns(vm.VoxmodelWarning, match="inside out, and what it encloses"):
        assert solid_of(cube(10), reversed_(spike(10.5))).doubts


def test_a_shell_that_passes_through_itself_is_in_doubt():
    # One corner of a box is pushed out through the opposite face.
    triangles = cube(10)
    triangles[(triangles == 10).all(axis=2)] = (6, 5, -8)
    with pytest.warns(vm.VoxmodelWarning, match="inside out, and what it encloses"):
        assert solid_of(triangles).doubts
