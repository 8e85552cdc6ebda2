"""Segments, resampling and cropping, and the formats for other programs: raw arrays, legacy VTK and OpenVDB."""

import json
import subprocess

import nrrd
import numpy as np
import pytest
import pyvista
import SimpleITK as sitk
import tifffile

import voxmodel as vm

RNG = np.random.default_rng(0)
LABELS = RNG.choice(np.array([0, 3, 7, 300], np.uint16), (6, 4, 8))
GRID = vm.Grid(
    LABELS, (1.23456789, 2, 3), (0.5, 1, 2), names={3: "bone", 7: "fat ü", 300: "air"}, colors={7: "#ffcc00"}
)


def test_a_segmentation_as_slicer_reads_it(tmp_path):
    vm.save(GRID, tmp_path / "a.seg.nrrd")
    data, header = nrrd.read(str(tmp_path / "a.seg.nrrd"))
    assert (data == LABELS).all()
    assert (header["Segment2_Name"], header["Segment2_LabelValue"], header["Segment1_Color"]) == (
        "air",
        "300",
        "1 0.8 0",
    )
    again = vm.load(tmp_path / "a.seg.nrrd")
    assert again == GRID and again.names == GRID.names and again.colors[7] == GRID.colors[7]


@pytest.mark.parametrize("suffix", [".seg.nrrd", ".nrrd", ".vti", ".npz"])
def test_segments_that_overlap(tmp_path, suffix):
    masks = np.stack([LABELS == 3, LABELS > 0, LABELS == 7], axis=3)
    vm.save(vm.Grid(masks, names=["bone", "body", "fat"]), path := tmp_path / f"a{suffix}")
    assert [vm.load(path, label=name).count for name in ("bone", "body", "fat")] == masks.sum(
        axis=(0, 1, 2)
    ).tolist()
    assert vm.load(path).count == np.count_nonzero(LABELS)
    assert suffix != ".seg.nrrd" or nrrd.read(str(path))[0].shape[0] == 2


def test_resampled_labels_keep_their_numbers():
    like = vm.Grid(np.zeros((12, 8, 16)), GRID.origin, GRID.spacing / 2)
    finer = vm.to_grid(GRID, like=like, labels=True)
    assert (finer.data == np.kron(LABELS, np.ones((2, 2, 2)))).all()
    assert (finer.names, finer.colors) == (GRID.names, GRID.colors)


def test_grey_is_resampled_as_simpleitk_does_it():
    values = RNG.uniform(0, 100, (7, 6, 5))
    like = vm.Grid(np.zeros((9, 8, 7)), (0.7, 0.9, 0.6), 0.45)
    image = sitk.GetImageFromArray(values.T)
    image.SetOrigin([0.5] * 3)
    expected = sitk.Resample(
        image, like.shape, sitk.Transform(), sitk.sitkLinear, like.origin + 0.225, [0.45] * 3
    )
    found = vm.to_grid(vm.Grid(values, threshold=40), like=like, grey=True)
    assert found.data == pytest.approx(sitk.GetArrayFromImage(expected).T) and found.threshold == 40


def test_coarser_grey_is_not_aliased():
    stripes = np.broadcast_to(np.arange(60)[:, None, None] % 2 * 100.0, (60, 6, 6))
    assert vm.to_grid(vm.Grid(stripes), 3, grey=True).data[1:-1] == pytest.approx(50, abs=5)


@pytest.mark.parametrize("edges", [None, [np.arange(side + 1) ** 2 for side in LABELS.shape]])
def test_cropping_leaves_cells_where_they_are(edges):
    grid = GRID.replace(axes=np.linalg.qr(RNG.normal(size=(3, 3))).Q, edges=edges)
    part = grid[2:5, :, -1]
    assert (part.data == LABELS[2:5, :, -1:]).all() and part.names == GRID.names
    assert part.positions([(0, 0, 0), (3, 4, 1)]) == pytest.approx(grid.positions([(2, 0, 7), (5, 4, 8)]))
    with pytest.raises(vm.InputError, match="step of 1"):
        grid[::2]


def test_one_channel_of_a_hyperstack(tmp_path):
    stack = RNG.integers(0, 2, (2, 5, 3, 4, 6), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert (vm.load(tmp_path / "a.tif", array="channel2,time1").data == stack[1, :, 2].T).all()
    with pytest.raises(vm.FileError, match="2 time steps"):
        vm.load(tmp_path / "a.tif", array="channel2")


def test_a_raw_array_with_its_header(tmp_path):
    vm.save(GRID, tmp_path / "a.raw")
    assert (np.fromfile(tmp_path / "a.raw", "<u2").reshape(LABELS.shape, order="F") == LABELS).all()
    assert (
        sitk.ReadImage(tmp_path / "a.nhdr").GetSpacing() == (0.5, 1, 2)
        and vm.load(tmp_path / "a.raw") == GRID
    )


@pytest.mark.parametrize("edges", [None, [np.arange(side + 1) ** 2 for side in LABELS.shape]])
def test_legacy_vtk(tmp_path, edges):
    vm.save(grid := GRID.replace(edges=edges), path := tmp_path / "a.vtk")
    dataset = pyvista.read(path)
    assert (dataset["solid"] == LABELS.ravel("F")).all() and dataset.bounds == pytest.approx(
        grid.bounds.T.ravel()
    )
    again = vm.load(path)
    assert (
        (again.data == LABELS).all()
        and again.bounds == pytest.approx(grid.bounds)
        and again.names == grid.names
    )
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(vm.FileError, match="cut off"):
        vm.load(path)
    pyvista.Cube().save(path)
    assert 1 in vm.mass_properties(vm.load(path)).volume


READ_VDB = """
import json, sys, pyopenvdb
(grid,), _ = pyopenvdb.readAll(sys.argv[1])
values = grid.getConstAccessor()
found = [values.getValue(cell) for cell in map(tuple, json.load(sys.stdin))]
print(json.dumps([grid.activeVoxelCount(), grid.transform.indexToWorld((1, 2, 3)), found]))
"""


@pytest.mark.parametrize("shape", [(140, 20, 150), (4200, 9, 9)])
def test_openvdb_reads_it(tmp_path, shape):
    if subprocess.run(["sh", "-c", "/usr/bin/python3 -c 'import pyopenvdb'"], capture_output=True).returncode:
        pytest.skip("needs Debian's python3-openvdb")
    data = RNG.integers(0, 3, shape).astype(np.float32)
    data[8:40], data[60:100] = 5, 0
    grid = vm.Grid(data, (1, 2, 3), (0.5, 1, 2), axes=np.linalg.qr(RNG.normal(size=(3, 3))).Q)
    vm.save(grid, tmp_path / "a.vdb")
    cells = RNG.integers(0, shape, (2000, 3))
    command = ["/usr/bin/python3", "-c", READ_VDB, tmp_path / "a.vdb"]
    count, place, found = json.loads(
        subprocess.run(
            command, input=json.dumps(cells.tolist()).encode(), capture_output=True, check=True
        ).stdout
    )
    assert count == np.count_nonzero(data) and found == data[tuple(cells.T)].tolist()
    assert place == pytest.approx(grid.positions((1.5, 2.5, 3.5)))
