import itertools
import pickle

import numpy as np
import pytest

import voxmodel as vm
from tests.poses import posed

HOLED = vm.box(10) - vm.box((4, 4, 10)).translate((3, 3, 0))


def counts(brep):
    holes = sum(len(face.holes) for face in brep.faces)
    return len(brep.vertices), len(brep.edges), len(brep.faces), holes, len(brep.shells), brep.genus


def test_a_block_with_a_square_hole():
    brep = vm.to_brep(posed(HOLED, 0))
    assert counts(brep) == counts(pickle.loads(pickle.dumps(brep))) == (16, 24, 10, 2, 1, 1)
    assert sorted(face.area for face in brep.faces) == pytest.approx([40] * 4 + [84] * 2 + [100] * 4)
    assert 840 in vm.mass_properties(brep).volume
    assert vm.mass_properties(vm.to_brep(brep.edit())).volume.value == pytest.approx(840)


def test_faces_are_joined_through_the_digits_of_an_stl_file(tmp_path):
    vm.save(vm.to_mesh(posed(HOLED, 1)), tmp_path / "a.stl")
    brep = vm.to_brep(vm.load(tmp_path / "a.stl"))
    assert counts(brep) == (16, 24, 10, 2, 1, 1)
    assert vm.mass_properties(brep).volume.value == pytest.approx(840)


def test_a_bent_face_is_refused():
    builder = vm.to_brep(vm.box(1)).edit()
    builder.vertices[0].point = builder.vertices[0].point + 0.1
    with pytest.raises(vm.VoxmodelError, match="not flat"):
        vm.mass_properties(vm.to_brep(builder))


def test_coplanar_pieces_join_and_a_cavity_is_a_shell():
    halves = vm.box((5, 10, 10)) | vm.box((5, 10, 10)).translate((5, 0, 0))
    assert counts(vm.to_brep(halves - vm.box(2).translate((4, 4, 4)))) == (16, 24, 12, 0, 2, 0)


def test_the_nine_adjacencies_of_a_cube():
    brep = vm.to_brep(vm.box(1))
    for elements, sizes in ((brep.vertices, (3, 3, 3)), (brep.edges, (2, 4, 2)), (brep.faces, (4, 4, 4))):
        assert {(len(each.vertices), len(each.edges), len(each.faces)) for each in elements} == {sizes}
    for one, other in itertools.combinations(brep.vertices, 2):
        assert (other in one.vertices) == (np.abs(one.point - other.point).sum() == 1)


def test_a_round_solid_is_refused():
    with pytest.raises(vm.VoxmodelError, match="curved"):
        vm.to_brep(vm.sphere(1))


def test_a_tetrahedron_is_built_by_operators():
    builder = vm.EulerBuilder()
    at_x = builder.mev(builder.mvfs((0, 0, 0)), (1, 0, 0))
    at_y = builder.mev(at_x, (0, 1, 0))
    top = builder.mef(at_x.twin, at_y)
    apex = builder.mev(top, (0, 0, 1))
    side = builder.mef(apex, apex.next.next)
    last = side.twin
    builder.mef(last, last.next.next)
    brep = vm.to_brep(builder)
    assert counts(brep) == (4, 6, 4, 0, 1, 0)
    assert vm.mass_properties(brep).volume.value == pytest.approx(1 / 6)


@pytest.mark.parametrize("seed", range(4))
def test_random_operators_keep_the_formula(seed):
    rng, builder, used = np.random.default_rng(seed), vm.to_brep(HOLED).edit(), set()

    def any_of(items):
        return items[rng.integers(len(items))]

    for _ in range(500):
        face = any_of(builder.faces)
        half, point = any_of(any_of(face.loops).half_edges), rng.normal(size=3)
        other = any_of(any_of(face.loops).half_edges)
        calls = {
            **dict.fromkeys(("kvfs", "kev", "kef", "kemr"), (half,)),
            **dict.fromkeys(("mef", "mekr"), (half, other)),
            **dict.fromkeys(("mev", "split"), (half, point)),
            "mvfs": (point,),
            "kfmrh": (face, any_of(builder.faces)),
            "mfkrh": (half.loop,),
        }
        name, before = any_of(list(calls)), counts(builder)
        try:
            getattr(builder, name)(*calls[name])
            used.add(name)
            assert counts(builder) != before
        except vm.VoxmodelError:
            assert counts(builder) == before
        vertices, edges, faces, holes, shells, genus = counts(builder)
        assert vertices - edges + faces - holes == 2 * (shells - genus) and genus >= 0
        halves = [half for face in builder.faces for loop in face.loops for half in loop.half_edges]
        assert all(half.next.vertex is half.twin.vertex for half in halves)
    assert used == set(calls)
