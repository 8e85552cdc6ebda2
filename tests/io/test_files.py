import numpy as np
import pytest
import pyvista

import voxmodel as vm


def test_suffixes_ignore_case_and_units_scale(tmp_path):
    (tmp_path / "PART.CSG").write_text("cube(2);")
    assert repr(vm.load(str(tmp_path / "PART.CSG"), units="in")) == repr(vm.box(2).scale(25.4))


def test_defines_for_another_format_are_reported(tmp_path):
    (tmp_path / "part.csg").write_text("cube(2);")
    with pytest.warns(vm.VoxmodelWarning, match="ignored"):
        vm.load(tmp_path / "part.csg", defines={"w": 1})


@pytest.mark.parametrize(
    ("name", "cause"), [("a.doc", r"cannot read \.doc.*\.stl"), ("a", "no suffix"), ("b.doc", "no such file")]
)
def test_files_of_no_known_format(tmp_path, name, cause):
    (tmp_path / "a.doc").touch()
    (tmp_path / "a").touch()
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


def test_numpy_reads_our_npy(tmp_path):
    data = np.random.default_rng(1).random((3, 4, 5)) < 0.5
    vm.save(vm.Grid(data), tmp_path / "a.NPY")
    assert np.array_equal(np.load(tmp_path / "a.NPY"), data)


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [
        ((3, 4, 5), bool),
        ((1, 1, 1), np.int8),
        ((2, 1, 3), ">u2"),
        ((3, 4, 5), np.float16),
        ((100, 110, 120), np.float64),  # Several blocks, the last of them short.
        ((64, 128, 256), np.float32),  # Two whole blocks.
    ],
)
def test_pyvista_reads_our_vti(tmp_path, shape, dtype):
    data = np.random.default_rng(1).integers(1, 4, shape).astype(dtype)
    data[:, 1::2, ::3] = 0
    origin, spacing = (5e6 + 0.1, -2, 1 / 3), (0.1, 0.2, 0.7)
    vm.save(vm.Grid(data, origin, spacing), tmp_path / "a.vti")
    image = pyvista.read(tmp_path / "a.vti")
    assert (image.origin, image.spacing) == (origin, spacing)
    assert np.array_equal(np.subtract(image.dimensions, 1), shape)
    assert np.array_equal(image.cell_data["solid"].reshape(shape, order="F"), data)
