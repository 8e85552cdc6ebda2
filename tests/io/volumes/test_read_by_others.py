"""Other libraries find our voxels where we put them."""

import re
import subprocess

import nibabel
import nrrd
import numpy as np
import pytest
import pyvista
import SimpleITK
import tifffile
import trimesh
from midvoxio.voxio import vox_to_arr
from PIL import Image, ImageSequence

import voxmodel as vm
from tests.outside import program
from tests.volumes import TURNED, centres, greys, in_order, lopsided


@pytest.fixture
def oblique():
    return lopsided((0.3, 0.5, 0.7)).replace(axes=TURNED)


def saved(cells, path):
    vm.save(cells, path)
    return str(path)


def test_numpy(tmp_path, oblique):
    assert np.array_equal(np.load(saved(oblique, tmp_path / "a.NPY")), oblique.data)
    with np.load(saved(oblique, tmp_path / "a.npz")) as file:
        found = file["origin"] + (np.argwhere(file["data"]) + 0.5) * file["spacing"] @ file["axes"]
    assert in_order(found) == pytest.approx(centres(oblique))


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".mhd", ".nii.gz"])
def test_itk(tmp_path, oblique, suffix):
    image = SimpleITK.ReadImage(saved(oblique, tmp_path / f"a{suffix}"))
    solid = np.argwhere(SimpleITK.GetArrayFromImage(image).T).tolist()
    found = np.array([image.TransformIndexToPhysicalPoint(index) for index in solid])
    if suffix == ".nii.gz":
        found *= [-1, -1, 1]  # ITK turns NIfTI's RAS into its own LPS.
    assert in_order(found) == pytest.approx(centres(oblique), abs=1e-4)


def test_pynrrd(tmp_path, oblique):
    data, header = nrrd.read(saved(oblique, tmp_path / "a.nrrd"))
    found = header["space origin"] + np.argwhere(data) @ header["space directions"]
    assert in_order(found) == pytest.approx(centres(oblique))
    assert header["space units"] == ["mm"] * 3


@pytest.mark.parametrize("far", [0, 5e6 + 0.1])
def test_nibabel(tmp_path, oblique, far):
    grid = oblique.replace(origin=oblique.origin + far)
    image = nibabel.load(saved(grid, tmp_path / "a.nii"))
    for affine in (image.get_sform(), image.get_qform()):
        found = nibabel.affines.apply_affine(affine, np.argwhere(image.get_fdata()))
        assert in_order(found) == pytest.approx(centres(grid), abs=1e-4, rel=0)
    assert image.header.get_xyzt_units()[0] == "mm"


@pytest.mark.parametrize("suffix", [".vti", ".vtr", ".vtu"])
def test_vtk(tmp_path, oblique, suffix):
    edges = [ends**2 for ends in oblique.edges]
    grid = oblique.replace(axes=None, edges=edges) if suffix == ".vtr" else oblique
    cells = pyvista.read(saved(grid, tmp_path / f"a{suffix}"))
    assert in_order(cells.cell_centers().points[cells.active_scalars > 0]) == pytest.approx(centres(grid))


@pytest.mark.parametrize("shape", [(100, 110, 120), (64, 128, 128)], ids=["short last block", "whole blocks"])
def test_vtk_reads_several_blocks(tmp_path, shape):
    data = greys(float, shape)
    image = pyvista.read(saved(vm.Grid(data), tmp_path / "a.vti"))
    assert np.array_equal(image.cell_data["solid"].reshape(shape, order="F"), data)


def test_images(tmp_path):
    grid = lopsided((0.25, 0.5, 0.7))
    with Image.open(saved(grid, tmp_path / "a.tif")) as stack:
        assert np.array_equal([np.array(page) for page in ImageSequence.Iterator(stack)], 255 * grid.data.T)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        fields = file.imagej_metadata
        assert (*file.pages.first.resolution, fields["spacing"], fields["unit"]) == (4, 2, 0.7, "mm")
        assert fields["xorigin"] == -40 / 0.25
        assert file.asarray().shape == grid.shape[::-1]
    vm.save(grid, tmp_path / "slices")
    image = SimpleITK.ReadImage(sorted(map(str, (tmp_path / "slices").iterdir())))
    assert np.array_equal(SimpleITK.GetArrayFromImage(image), 255 * grid.data.T)


def test_trimesh_reads_binvox(tmp_path):
    grid = lopsided()
    voxels = trimesh.load(saved(grid, tmp_path / "a.binvox"))
    assert np.array_equal(np.argwhere(voxels.matrix), np.argwhere(grid.data))
    assert voxels.translation == pytest.approx(grid.origin)


def test_midvoxio_reads_vox(tmp_path):
    grid = lopsided()
    assert np.array_equal(vox_to_arr(saved(grid, tmp_path / "a.vox"))[..., 3] > 0, grid.data)


def test_octomap_reads_bt(tmp_path):
    tree = vm.to_octree(vm.box((900, 500, 300)).translate((-200, -400, 100)) | vm.sphere(180), voxel=50)
    subprocess.run([program("bt2vrml"), saved(tree, tmp_path / "a.bt")], check=True, capture_output=True)
    boxes = re.findall(
        r"translation (\S+) (\S+) (\S+).*?size (\S+)", (tmp_path / "a.bt.wrl").read_text(), re.S
    )
    leaves = tree.leaves()
    expected = np.column_stack([leaves.corners + leaves.sizes[:, None] / 2, leaves.sizes]) * 0.05
    assert leaves.sizes.max() > 1
    assert in_order(np.array(boxes, float)) == pytest.approx(in_order(expected))
