"""What has no thickness is left out, and is named unless it lies in the material."""

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import cube, enclosed, reversed_, solid_of


def panel(corners, sides):
    corners = np.array(corners, float)
    front, other = corners[[[0, 1, 2], [0, 2, 3]]], corners[[[1, 2, 3], [1, 3, 0]]]
    backs = {"one": front[:0], "two": reversed_(front), "two, split the other way": reversed_(other)}
    return np.concatenate([front, backs[sides]])


SIDES = pytest.mark.parametrize("sides", ["one", "two", "two, split the other way"])


@SIDES
@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0, 10), (10, 0, 10), (10, 0, 20), (0, 0, 20)],  # On an edge.
        [(2, 5, 10), (8, 5, 10), (8, 5, 20), (2, 5, 20)],  # On a face.
        [(2, 5, 1), (8, 5, 1), (8, 5, 10.1), (2, 5, 10.1)],  # Nearly all within.
        [(2, 5, 12), (8, 5, 12), (8, 5, 20), (2, 5, 20)],  # Apart.
        [(2, 2, 10), (10.1, 2, 10), (10.1, 8, 10), (2, 8, 10)],  # On a face, and a little beyond it.
        [(2, 2, 0), (10.1, 2, 0), (10.1, 8, 0), (2, 8, 0)],
    ],
)
def test_a_sheet_outside_the_material_is_a_doubt(corners, sides):
    with pytest.warns(vm.VoxmodelWarning, match="triangles? of sheets"):
        solid = solid_of(cube(10), panel(corners, sides))
    assert (enclosed(solid), len(solid.doubts), solid.vertices.max()) == (pytest.approx(1000), 1, 10)


@SIDES
def test_a_sheet_across_a_narrow_gap_is_a_doubt(sides):
    sheet = panel([(1, 5, 1), (19, 5, 1), (19, 5, 9), (1, 5, 9)], sides)
    with pytest.warns(vm.VoxmodelWarning, match="sheets"):
        assert solid_of(cube((2, 10, 10)), cube((18, 10, 10), (2.01, 0, 0)), sheet).doubts


@SIDES
@pytest.mark.parametrize("height", [0, 5, 10])
def test_a_sheet_in_or_on_the_material_changes_nothing(sides, height):
    solid = solid_of(cube(10), panel([(x, y, height) for x, y in [(0, 2), (7, 2), (7, 8), (0, 8)]], sides))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(1000), ())


def test_a_sliver_that_a_tessellation_has_folded_flat_is_no_sheet():
    sliver = np.array([[(0, 0, 0), (-0.01, 0, 0), (-0.01, -0.01, 0)]])
    assert not solid_of(cube(10), sliver, reversed_(sliver)).doubts


def test_a_plug_that_lacks_its_top_is_not_taken_for_a_copy_of_its_socket():
    walls = [cube((1, 4, 2), (x, -1, -1)) for x in (-1, 1)] + [
        cube((4, 1, 3), (-1.5, y, -1)) for y in (-1, 1)
    ]
    with pytest.warns(vm.VoxmodelWarning, match="1 hole"):
        solid = solid_of(*walls, cube((5, 5, 2), -2), cube((1, 1, 0.5))[:10])
    assert enclosed(solid) == pytest.approx(2 * 8 + 2 * 12 + 50 + 0.5)
