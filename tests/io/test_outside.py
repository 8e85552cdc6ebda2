"""A data file that reads another outside its own folder says so, and no other does."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import voxmodel as vm

HEADERS = {
    "nhdr": "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nspacings: 2 2 2\nencoding: raw\ndata file: {}\n",
    "mhd": "NDims = 3\nDimSize = 2 2 2\nElementSpacing = 2 2 2\nElementType = MET_UCHAR\nElementDataFile = {}\n",
}


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("scan", "scan/below", "scan2"):
        Path(folder).mkdir()
        Path(folder, "all.raw").write_bytes(b"\1" * 8)
        for z in (1, 2):
            Path(folder, f"z{z}.raw").write_bytes(b"\1" * 4)
    Path("scan/link.raw").symlink_to("../scan2/all.raw")
    Path("scan/near.raw").symlink_to("below/all.raw")
    Path("scan/door").symlink_to("../scan2")


def header(suffix, name):
    path = Path(f"scan/head.{suffix}")
    path.write_text(HEADERS[suffix].format(name))
    return path


@pytest.mark.parametrize("suffix", HEADERS)
@pytest.mark.parametrize(
    "name",
    [
        "../scan2/all.raw",
        "{}/scan2/all.raw",
        "link.raw",
        "door/all.raw",
        "door/../scan2/all.raw",
        "../scan2/z%d.raw 1 2 1",
        "LIST\nz1.raw\n../scan2/z2.raw",
    ],
)
def test_a_header_that_reaches_out_gets_one_warning(suffix, name, tmp_path):
    with pytest.warns(vm.VoxmodelWarning, match=r"head\..*reads /.*/scan2/\w+\.raw.*outside") as caught:
        assert vm.load(header(suffix, name.format(tmp_path))).volume == 64
    assert len(caught) == 1


@pytest.mark.parametrize("suffix", HEADERS)
@pytest.mark.parametrize(
    "name", ["all.raw", "below/all.raw", "../scan/all.raw", "{}/scan/all.raw", "near.raw"]
)
def test_its_own_folder_is_quiet_however_that_is_reached(suffix, name, tmp_path):
    path = header(suffix, name.format(tmp_path))
    Path("alias").symlink_to("scan")
    Path("links").mkdir()
    Path("links", path.name).symlink_to(path.absolute())
    for way in (path, Path("alias", path.name), Path("links", path.name)):
        assert vm.load(way).volume == 64


def test_a_gltf_buffer_through_a_link():
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], "<f4")
    Path("scan2/t.bin").write_bytes(corners[[0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3]].tobytes())
    Path("scan/t.bin").symlink_to("../scan2/t.bin")
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": "t.bin", "byteLength": 144}],
        "bufferViews": [{"buffer": 0, "byteLength": 144}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 12, "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
    }
    for folder in ("scan", "scan2"):
        Path(folder, "t.gltf").write_text(json.dumps(document))
    vm.load("scan2/t.gltf")
    with pytest.warns(vm.VoxmodelWarning, match="scan2/t.bin, outside"):
        vm.load("scan/t.gltf")


def test_an_ome_tiff_with_pages_in_another_folder():
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(["a.ome.tif", "../scan2/b.ome.tif"])
    )
    for z, name in enumerate(["scan/a.ome.tif", "scan2/b.ome.tif"]):
        text = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="5" SizeY="5" '
            'SizeZ="2" SizeC="1" SizeT="1" PhysicalSizeX="1" PhysicalSizeY="1" PhysicalSizeZ="1">'
            f'<Channel ID="Channel:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(name, np.full((5, 5), z, "u1"), description=text, metadata=None)
    with pytest.warns(vm.VoxmodelWarning, match="scan2/b.ome.tif, outside"):
        assert vm.load("scan/a.ome.tif").count == 25


def test_an_assembly_may_list_files_anywhere():
    Path("scan2/part.csg").write_text("cube(1);")
    Path("scan/all.toml").write_text('[[part]]\nfile = "../scan2/part.csg"')
    assert len(vm.load("scan/all.toml").parts) == 1
