"""Volumes here are integrals of the winding number, so space that two bodies claim counts twice."""

import numpy as np
import pytest
import trimesh

from tests.meshes import cube, enclosed, reversed_, solid_of
from voxmodel import InputError, VoxmodelWarning

HOLLOW = np.concatenate([cube(10), reversed_(cube(6, 2))])
NEIGHBOUR = cube(1, (1, 0, 0))
# The same cube, with the other diagonal on the face that it shares with the unit cube.
OTHER_NEIGHBOUR = reversed_(NEIGHBOUR * (1, -1, 1) + (0, 1, 0))
FIN = np.array([[(0, 0, 0), (0, 0, 1), (-1, -1, 0)]])


@pytest.mark.parametrize(
    ("parts", "volume"),
    [
        ([HOLLOW], 784),
        ([HOLLOW, cube(2, 4)], 792),
        ([cube(10), reversed_(cube(2, (0, 4, 4)))], 992),
        ([cube(10), reversed_(cube(2))], 992),
        ([cube(2), cube(2, (1, 0, 0))], 16),
        ([cube(), cube(1, (1, 1, 0)), cube(1, (2, 2, 1))], 3),
        ([cube(), cube()[:3]], 1),
        ([cube(), cube()], 1),
        ([cube(), reversed_(cube()[:1])], 1),
        ([cube(), reversed_(cube())], 1),
        ([cube(), reversed_(cube()), cube(2, 5)], 9),
        ([HOLLOW, cube(10)], 784),
        ([cube(), NEIGHBOUR], 2),
        ([cube(), OTHER_NEIGHBOUR], 2),
        ([cube(), NEIGHBOUR, NEIGHBOUR[:1], cube()[5:7]], 2),
        ([cube(), NEIGHBOUR, NEIGHBOUR], 3),
        ([HOLLOW, cube(10, (10, 0, 0))] * 2, 1784),
        ([cube(), NEIGHBOUR[2:]], 2),
        ([cube(), [[(0, 0, 0), (0, 0, 0), (5, 5, 5)], [(0, 0, 0), (0, 0, 0.5), (0, 0, 1)]]], 1),
        ([cube(), [[(3, 0, 0), (4, 0, 0), (5, 0, 0)]]], 1),
        ([cube(9), FIN + 4], 729),
    ],
)
def test_harmless_meshes_pass_without_a_word(parts, volume):
    solid = solid_of(*parts)
    assert (enclosed(solid), solid.doubts) == (pytest.approx(volume), ())


@pytest.mark.parametrize(
    ("parts", "volume", "words"),
    [
        ([reversed_(cube(10))], 1000, "inside out"),
        ([reversed_(cube(10), [0, 5, 7])], 1000, "turned 3 of 12"),
        ([reversed_(cube(10), slice(6))], 1000, "turned 6 of 12"),
        ([reversed_(HOLLOW)], 784, "inside out"),
        ([reversed_(HOLLOW), reversed_(cube(2, 4))], 792, "inside out"),
        ([reversed_(HOLLOW, [0, 1, 12, 20])], 784, "turned 4 of 24"),
        ([HOLLOW, reversed_(cube(2, 4))], 792, "turned 12 of 36"),
        ([HOLLOW, reversed_(HOLLOW + 20)], 1568, "turned 24 of 48"),
        ([reversed_(cube(2)), reversed_(cube(2, (1, 0, 0)))], 16, "inside out"),
        ([cube(), reversed_(cube(1, (1, 1, 0)))], 2, "turned 12 of 24"),
        ([cube(), reversed_(NEIGHBOUR, [0, 7])], 2, "turned"),
        ([cube(10), reversed_(cube(2, (10, 4, 4)))], 1008, "turned 12 of 24"),
    ],
)
def test_faces_are_turned_with_a_warning(parts, volume, words):
    with pytest.warns(VoxmodelWarning, match=words):
        solid = solid_of(*parts)
    assert (enclosed(solid), solid.doubts) == (pytest.approx(volume), ())


@pytest.mark.parametrize(
    ("parts", "volume", "words"),
    [
        ([cube(10)[1:]], 1000, "1 hole (near [0, 3.333333, 6.666667])"),
        ([cube(10)[4:]], 1000, "2 holes"),
        ([cube((1, 100, 100))[2:]], 10000, "1 hole"),
        ([HOLLOW[1:-1]], 784, "2 holes"),
        ([reversed_(cube(10)[1:], [3])], 1000, "1 hole"),
        ([np.delete(cube(), 2, axis=0), cube(1, (1, 1, 0))], 2, "1 hole"),
        ([cube()[:-1], NEIGHBOUR], 2, "1 hole"),
        ([cube(), reversed_(NEIGHBOUR)], 2, "opposite ways"),
        ([cube(), reversed_(OTHER_NEIGHBOUR)], 2, "opposite ways"),
        ([cube(), FIN], 1, "1 triangle of sheets"),
        ([cube(), cube(1, 5)[:2]], 1, "2 triangles of sheets"),
        ([cube(10), cube(2, 4)], 1008, "1 buried shell"),
        ([HOLLOW, cube(6, 2)], 1216, "1 buried shell"),
        ([reversed_(HOLLOW, slice(12))], 784, "void from a body"),
        ([HOLLOW, reversed_(HOLLOW)], 784, "void from a body"),
    ],
)
def test_guesses_become_doubts(parts, volume, words):
    with pytest.warns(VoxmodelWarning) as caught:
        solid = solid_of(*parts)
    (doubt,) = solid.doubts
    assert words in doubt
    assert doubt in [str(warning.message) for warning in caught]
    assert enclosed(solid) == pytest.approx(volume)


def test_a_shell_within_two_bodies_that_face_opposite_ways_is_in_doubt():
    with pytest.warns(VoxmodelWarning):
        solid = solid_of(reversed_(cube(10)), cube(9, (8, 0.5, 0.5)), cube((8, 1, 1), 5))
    assert "2 shells" in solid.doubts[0]


def terrain():
    x, y = np.mgrid[:12, :12].astype(float)
    points = np.stack([x, y, np.sin(x) + np.cos(y / 2)], axis=-1)
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


@pytest.mark.parametrize(
    "parts", [[cube()[:1]], [cube()[:2]], [cube()[:2], reversed_(cube()[:2])], [cube()[2:6]], [terrain()]]
)
def test_a_sheet_is_refused(parts):
    with pytest.raises(InputError, match="sheet that encloses nothing"):
        solid_of(*parts)


@pytest.mark.parametrize("seed", range(5))
def test_random_flips_and_duplicates_leave_a_hollow_torus_as_it_was(seed):
    rng = np.random.default_rng(seed)
    outer, inner = trimesh.creation.torus(5, 2), trimesh.creation.torus(5, 1)
    triangles = np.concatenate([outer.triangles, reversed_(inner.triangles)])
    triangles = np.concatenate([triangles, rng.choice(triangles, 200)])
    with pytest.warns(VoxmodelWarning, match="turned"):
        solid = solid_of(rng.permutation(reversed_(triangles, rng.random(len(triangles)) < 0.2)))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(outer.volume - inner.volume), ())


@pytest.mark.parametrize("seed", range(10))
def test_a_heap_of_touching_cubes_with_duplicates_has_the_volume_of_its_cubes(seed):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random((4, 4, 4)) < 0.6)
    triangles = np.concatenate([cube(1, cell) for cell in cells])
    solid = solid_of(triangles, rng.choice(triangles, 3 * seed))
    assert (enclosed(solid), solid.doubts) == (pytest.approx(len(cells)), ())
