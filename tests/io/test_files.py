import numpy as np
import pytest

import voxmodel as vm


def test_suffixes_ignore_case_and_units_scale(tmp_path):
    (tmp_path / "PART.CSG").write_text("cube(2);")
    assert repr(vm.load(str(tmp_path / "PART.CSG"), units="in")) == repr(vm.box(2).scale(25.4))


def test_openscad_objects_as_parts(tmp_path):
    (tmp_path / "two.csg").write_text("cube(2); cube([1, 1, 3]);")
    assembly = vm.load(tmp_path / "two.csg", parts=True, units="cm")
    assert [part.solid.bounds[1, 2] for part in assembly.parts] == pytest.approx([20, 30])


def test_defines_for_another_format_are_reported(tmp_path):
    (tmp_path / "part.csg").write_text("cube(2);")
    with pytest.warns(vm.VoxmodelWarning, match="ignored"):
        vm.load(tmp_path / "part.csg", defines={"w": 1})


@pytest.mark.parametrize(
    ("name", "cause"), [("a.doc", r"cannot read \.doc.*\.stl"), ("a", "no suffix"), ("b.doc", "no such file")]
)
def test_files_of_no_known_format(tmp_path, name, cause):
    (tmp_path / "a.doc").write_text("Dear Sir")
    (tmp_path / "a").write_text("Dear Sir")
    with pytest.raises(vm.FileError, match=cause):
        vm.load(tmp_path / name)


def test_what_cannot_be_saved_leaves_no_file(tmp_path):
    grid = vm.Grid(np.ones((1, 1, 1), bool))
    with pytest.raises(vm.FileError, match=r"cannot write \.doc"):
        vm.save(grid, tmp_path / "a.doc")
    with pytest.raises(vm.FileError, match="to_grid"):
        vm.save(vm.box(1), tmp_path / "a.npy")
    with pytest.raises(vm.InputError, match="expected the path"):
        vm.save(tmp_path / "a.npy", grid)
    assert not list(tmp_path.iterdir())
