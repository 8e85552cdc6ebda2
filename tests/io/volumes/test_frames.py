"""A scan stays where it is in the patient, as SimpleITK sees it."""

import itertools

import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

import voxmodel as vm

MASK = np.random.default_rng(0).random((4, 5, 6)) < 0.3
TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3))).Q
TURN *= np.linalg.det(TURN)
KINDS = ["lps.nrrd", "ras.nrrd", "a.nii.gz", "a.mha", "a.mhd", "dicom"]


def written(folder, name):
    image = sitk.GetImageFromArray(MASK.T.astype(np.int16))
    image.SetOrigin((10, -20, 30))
    image.SetSpacing((0.5, 0.75, 2))
    image.SetDirection(TURN.ravel())
    path = folder / name
    if name == "ras.nrrd":
        header = {"space directions": (TURN * (0.5, 0.75, 2)).T * (-1, -1, 1), "space origin": (-10, 20, 30)}
        nrrd.write(str(path), MASK.astype(np.int16), {"space": "right-anterior-superior", **header})
    elif name == "dicom":
        path.mkdir()
        for z in range(6):
            piece, writer = image[:, :, z], sitk.ImageFileWriter()
            fields = {
                "0008|0060": "CT",
                "0020|000e": "1.2.3",
                "0020|0032": "\\".join(
                    f"{each:.9g}" for each in image.TransformIndexToPhysicalPoint((0, 0, z))
                ),
                "0020|0037": "\\".join(f"{each:.9g}" for each in TURN.T[:2].ravel()),
            }
            for key, value in fields.items():
                piece.SetMetaData(key, value)
            writer.KeepOriginalImageUIDOn()
            writer.SetFileName(path / f"{z}.dcm")
            writer.Execute(piece)
    else:
        sitk.WriteImage(image, path)
    return path


def seen_by_itk(path):
    image = sitk.ReadImage(
        sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else path
    )
    cells = np.argwhere(sitk.GetArrayFromImage(image).T).tolist()
    return np.array(sorted(image.TransformIndexToPhysicalPoint(cell) for cell in cells))


@pytest.mark.parametrize(
    ("source", "suffix"), list(itertools.product(KINDS, [".nrrd", ".seg.nrrd", ".nhdr", ".nii", ".mha"]))
)
def test_every_conversion_keeps_the_place(tmp_path, source, suffix):
    before = written(tmp_path, source)
    vm.save(vm.load(before), tmp_path / f"out{suffix}")
    assert seen_by_itk(tmp_path / f"out{suffix}") == pytest.approx(seen_by_itk(before), abs=1e-4)


@pytest.mark.parametrize("via", [".vti", ".npz", ".vxm", ".stl"])
@pytest.mark.parametrize("source", ["lps.nrrd", "a.nii.gz"])
def test_the_frame_survives_voxelizing_and_other_formats(tmp_path, source, via):
    before = written(tmp_path, source)
    tree = vm.to_octree(vm.load(before), 0.05)
    vm.save(vm.to_mesh(tree.coarsen(2)) if via == ".stl" else tree, tmp_path / f"via{via}")
    vm.save(vm.to_grid(vm.load(tmp_path / f"via{via}"), 0.15), tmp_path / "out.nii")
    assert seen_by_itk(tmp_path / "out.nii").mean(axis=0) == pytest.approx(
        seen_by_itk(before).mean(axis=0), abs=0.05
    )


def test_things_are_combined_in_the_first_ones_frame(tmp_path):
    lps, ras = (vm.load(written(tmp_path, name)) for name in KINDS[:2])
    assert (lps.frame, ras.frame, vm.union(ras, lps).frame) == ("LPS", "RAS", "RAS")
    assert (vm.to_grid(ras, like=lps).data == MASK).all() and vm.distance(lps, ras).lower == 0
    assert vm.Assembly([lps, ras]).bounds == pytest.approx(vm.as_solid(lps).bounds)
    moved = vm.union(lps, vm.as_solid(ras).translate((0, 0, 1)))
    assert moved.bounds == pytest.approx(vm.as_solid(lps).bounds + [[0, 0, 0], [0, 0, 1]])
    # A program that turns one by hand keeps working.
    assert vm.union(lps, vm.as_solid(ras).rotate(180)).bounds == pytest.approx(vm.as_solid(lps).bounds)


@pytest.mark.parametrize("suffix", [".nrrd", ".nii", ".mha"])
def test_a_grid_with_no_frame_gains_none(tmp_path, suffix):
    vm.save(grid := vm.Grid(MASK, (1, 2, 3)), tmp_path / f"a{suffix}")
    again = vm.load(tmp_path / f"a{suffix}")
    assert again == grid and again.frame is None
