"""Files from other libraries, from the corpus, and typed from the formats' specifications."""

import gzip
import struct

import nibabel
import nrrd
import numpy as np
import pytest
import pyvista
import SimpleITK
import tifffile
from midvoxio.parser import Parser
from PIL import Image
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

import voxmodel as vm
from tests.outside import shared, shared_json
from tests.volumes import TURNED, centres, greys, in_order

CORPUS = [each for each in shared_json("corpus/reference.json", []) if each["file"].startswith("volumes/")]
GRIDS = [entry for entry in CORPUS if "occupied_index_mean" in entry]
DATA = greys(np.int16)
SOLID = np.argwhere(DATA > 50)
STEPS, FIRST = TURNED * [[0.5], [2], [3]], np.array([10.0, -20, 30])


@pytest.mark.parametrize("entry", GRIDS, ids=lambda entry: entry["file"])
def test_corpus_grids(entry):
    path, threshold = shared("corpus/" + entry["file"]), float(entry["threshold"].split()[-1])
    grid = vm.load(path, threshold=threshold, spacing=1 if entry["file"].endswith(".tif") else None)
    index = np.array(entry["occupied_index_mean"])[:: -1 if entry["axes"].startswith("page") else 1]
    steps = np.array(entry.get("directions", np.diag(entry["spacing"] or [1, 1, 1])))
    if "affine" in entry:
        steps = np.array(entry["affine"])[:3, :3].T
    to_centre = 0 if entry.get("origin_is", "").startswith("centre") else 0.5
    props = vm.mass_properties(grid)
    assert grid.count == entry["occupied"]
    assert props.volume.value == pytest.approx(entry["occupied"] * abs(np.linalg.det(steps)))
    assert props.centroid.value == pytest.approx((entry["origin"] or 0) + (index + to_centre) @ steps)


def test_corpus_octomap():
    tree = vm.load(shared("corpus/volumes/geb079.bt"))
    (entry,) = (entry for entry in CORPUS if entry["file"].endswith(".bt"))
    assert (tree.count, tree.voxel) == (entry["occupied"], 80)
    assert tree.bounds == pytest.approx(1000 * np.array(entry["occupied_bounds"]))


def test_corpus_scene():
    """Its 41 models stand 104 times, some of them turned, and none overlaps another."""
    path = shared("corpus/volumes/test_multiple_model_scene.vox")
    (entry,) = (entry for entry in CORPUS if "models" in entry)
    scene = Parser(str(path)).parse()
    sizes = {shape.node_id: entry["models"][shape.models[0].id]["occupied"] for shape in scene.nshps}
    assert vm.load(path).count == sum(sizes.get(node.child_node_id, 0) for node in scene.ntrns)


@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
@pytest.mark.parametrize("compressed", [False, True])
def test_from_itk(tmp_path, suffix, compressed):
    image = SimpleITK.GetImageFromArray(DATA.T)
    image.SetOrigin(FIRST)
    image.SetSpacing([0.5, 2, 3])
    image.SetDirection(TURNED.T.ravel())
    SimpleITK.WriteImage(image, tmp_path / f"a{suffix}", compressed)
    assert centres(vm.load(tmp_path / f"a{suffix}", threshold=50)) == pytest.approx(
        in_order(FIRST + SOLID @ STEPS)
    )


@pytest.mark.parametrize("encoding", ["ascii", "bzip2", "raw"])
def test_from_pynrrd(tmp_path, encoding):
    header = {"space": "RAS", "space directions": STEPS, "space origin": FIRST, "space units": ["cm"] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), DATA.astype(">i2"), header | {"encoding": encoding})
    with pytest.warns(vm.VoxmodelWarning, match="units is ignored"):
        grid = vm.load(tmp_path / "a.nrrd", threshold=50, units="in")
    assert centres(grid) == pytest.approx(10 * in_order(FIRST + SOLID @ STEPS))


@pytest.mark.parametrize(
    ("fields", "body", "centre"),
    [
        ("encoding: raw", b"\0\1", [1, 0, 0]),
        ("encoding: hex\nspacings: 2 3 4", b"00\n01\n", [2, 0, 0]),
        ("encoding: raw\nbyte skip: -1\naxis mins: 1 1 1\naxis maxs: 5 2 2", b"junk\0\1", [4, 1.5, 1.5]),
        ("encoding: txt\nline skip: 1\naxis mins: 1 1 1\ncenters: node node node", b"junk\n0 1", [2, 1, 1]),
        (
            "encoding: gz\nbyte skip: 1\nspace: LAS\nspace origin: (4, 5, 6)",
            gzip.compress(b"j\0\1"),
            [-5, 5, 6],
        ),
        ("encoding: gz", gzip.compress(b"\0") + gzip.compress(b"\1"), [1, 0, 0]),
        ("encoding: gz\nbyte skip: -1", gzip.compress(b"junk\0\1"), [1, 0, 0]),
        ("encoding: raw\nspace: Left Anterior Superior\nspace origin: (4,5,6)", b"\0\1\r\n", [-5, 5, 6]),
        ("encoding: raw\ndata file: z%02d.raw 9 10 1 0", b"", [1, 0, 0]),
        ("encoding: raw\ndata file: LIST\nz10.raw\nz09.raw", b"", [0, 0, 0]),
    ],
)
def test_nrrd_fields(tmp_path, fields, body, centre):
    (tmp_path / "z09.raw").write_bytes(b"\0")
    (tmp_path / "z10.raw").write_bytes(b"\1")
    text = f"NRRD0005\n# a: b\ntype: unsigned char\ndimension: 3\nsizes: 2 1 1\nwho:=me\n{fields}\n\n"
    (tmp_path / "a.nrrd").write_bytes(text.replace("\n", "\r\n").encode() + body)
    assert centres(vm.load(tmp_path / "a.nrrd")).tolist() == [centre]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_detached_header_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "é a.raw").write_bytes(b"head" + DATA.astype(">i2").tobytes("F"))
    text = "NDims=3\r\nDimSize = 5 6 7\r\n\r\nElementType = MET_SHORT\r\nElementByteOrderMSB = True\r\n"
    (tmp_path / "a.mhd").write_bytes(f"{text}HeaderSize = 4\r\nElementDataFile = é a.raw".encode(encoding))
    assert centres(vm.load(tmp_path / "a.mhd", threshold=50)) == pytest.approx(in_order(SOLID))


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_text_nrrd_as_an_editor_saves_it(tmp_path, encoding, line_end):
    text = "NRRD0004\ntype: int\ndimension: 3\nsizes: 1 1 2\nencoding: text\n\n0\n1"
    (tmp_path / "a.nrrd").write_text(text, encoding, newline=line_end)
    assert vm.load(tmp_path / "a.nrrd").data.tolist() == [[[0, 1]]]


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("form", ["sform", "qform", "neither"])
def test_from_nibabel(tmp_path, kind, form):
    image = kind(DATA[..., None] * 0.25 - 3, None, dtype=np.int16)  # Stored with a slope and an intercept.
    image.header.set_xyzt_units("micron", "sec")
    image.header.set_zooms([0.5, 2, 3, 1])
    if form != "neither":
        getattr(image, f"set_{form}")(nibabel.affines.from_matvec(STEPS.T, FIRST), "scanner")
    image.to_filename(tmp_path / "a.nii.gz")
    expected = SOLID * [0.5, 2, 3] if form == "neither" else FIRST + SOLID @ STEPS
    found = centres(vm.load(tmp_path / "a.nii.gz", threshold=50.5 * 0.25 - 3))
    assert np.sort(1000 * found, axis=0) == pytest.approx(np.sort(expected, axis=0), abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        "SetDataModeToAscii",
        "SetDataModeToBinary",
        "SetDataModeToBinary SetCompressorTypeToNone SetHeaderTypeToUInt64",
        "SetCompressorTypeToLZMA SetByteOrderToBigEndian",
        "EncodeAppendedDataOff",
        "EncodeAppendedDataOff SetCompressorTypeToNone",
        "pieces",
    ],
)
@pytest.mark.parametrize("on_points", [False, True])
def test_from_vtk(tmp_path, settings, on_points):
    image = pyvista.ImageData(
        dimensions=np.add(DATA.shape, not on_points),
        spacing=(0.5, 2, 3),
        origin=FIRST,
        direction_matrix=TURNED.T,
        offset=(3, -2, 0),
    )
    (image.point_data if on_points else image.cell_data).update(
        {"scan": DATA.ravel("F"), "ones": np.ones(DATA.size)}
    )
    image.set_active_scalars("scan")
    writer = vtkXMLImageDataWriter()
    writer.SetInputData(image)
    writer.SetFileName(str(tmp_path / "a.vti"))
    for setting in settings.split():
        writer.SetNumberOfPieces(2) if setting == "pieces" else getattr(writer, setting)()
    writer.Write()
    places = image.points if on_points else image.cell_centers().points
    assert centres(vm.load(tmp_path / "a.vti", threshold=50)) == pytest.approx(
        in_order(places[image["scan"] > 50])
    )
    assert vm.load(tmp_path / "a.vti", array="ones").count == DATA.size


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        ({"compression": "lzw", "resolution": (300, 300)}, [1, 1, 1]),
        ({"bigtiff": True, "byteorder": ">", "tile": (16, 16)}, [1, 1, 1]),
        (
            {
                "imagej": True,
                "resolution": (2, 4),
                "metadata": {"axes": "ZYX", "unit": "micron", "spacing": 3},
            },
            [5e-4, 2.5e-4, 3e-3],
        ),
        (
            {
                "ome": True,
                "metadata": {"axes": "ZYX", "PhysicalSizeX": 1, "PhysicalSizeY": 2, "PhysicalSizeZ": 3},
            },
            [1e-3, 2e-3, 3e-3],
        ),
    ],
)
def test_from_tifffile(tmp_path, options, spacing):
    tifffile.imwrite(tmp_path / "a.tif", DATA.T, **options)
    grid = vm.load(tmp_path / "a.tif", threshold=50)
    assert np.array_equal(grid.data, DATA)
    assert grid.spacing == pytest.approx(spacing)


def test_pages_appended_one_by_one(tmp_path):
    for page in DATA.T:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert np.array_equal(vm.load(tmp_path / "a.tif", threshold=50).data, DATA)


@pytest.mark.parametrize(
    ("mode", "suffix"), [*((m, "png") for m in ("1", "L", "P", "RGB", "RGBA")), ("L", "TIF")]
)
def test_slices_in_natural_order(tmp_path, mode, suffix):
    solid = greys(shape=(4, 5, 12)) > 50
    for z, page in enumerate(solid.T, 1):
        Image.fromarray(page * np.uint8(255)).convert(mode).save(tmp_path / f"z{z}.{suffix}")
    (tmp_path / f"._z1.{suffix}").write_text("left by macOS")
    grid = vm.load(tmp_path, spacing=(1, 2, 3), units="cm")
    assert np.array_equal(grid.occupied, solid)
    assert grid.spacing.tolist() == [10, 20, 30]
    (tmp_path / f"z5.{suffix}").rename(tmp_path / f"preview.{suffix}")
    with pytest.warns(vm.VoxmodelWarning) as warned:
        assert np.array_equal(vm.load(tmp_path).occupied, np.delete(solid, 4, axis=2))
    assert "preview" in str(warned[0].message)
    assert f"z4.{suffix} to z6" in str(warned[1].message)


def test_an_npz_of_the_users_own(tmp_path):
    np.savez(tmp_path / "a.npz", mask=np.asfortranarray(DATA > 50), spacing=2, settings={"pickled": True})
    assert centres(vm.load(tmp_path / "a.npz")) == pytest.approx(in_order(2 * SOLID + 1))
    np.savez(tmp_path / "a.npz", mask=DATA > 50, other=DATA)
    with pytest.raises(vm.FileError, match=r"--array .* mask, other"):
        vm.load(tmp_path / "a.npz")
    assert vm.load(tmp_path / "a.npz", array="mask").count == len(SOLID)


def chunk(name, *fields):
    def packed(field):
        if isinstance(field, dict):
            texts = [text.encode() for pair in field.items() for text in pair]
            return packed(len(field)) + b"".join(packed(len(text)) + text for text in texts)
        return struct.pack("<i", field) if isinstance(field, int) else field

    body = b"".join(map(packed, fields))
    return name + struct.pack("<ii", len(body), 0) + body


def test_a_vox_scene_turns_models_about_their_middles(tmp_path):
    def scene(last_child):
        body = b"".join(
            [
                chunk(b"SIZE", 3, 4, 1),
                chunk(b"XYZI", 1, bytes([2, 0, 0, 9])),
                chunk(b"nTRN", 0, {}, 1, -1, -1, 1, {"_t": "100 0 0", "_r": "17"}),  # (x, y, z) -> (-y, x, z)
                chunk(b"nGRP", 1, {}, 2, 2, 4),
                chunk(b"nTRN", 2, {}, 3, -1, 0, 1, {"_t": "10 20 30", "_r": "105"}),  # -> (y, -z, -x)
                chunk(b"nSHP", 3, {}, 1, 0, {}),
                chunk(b"nTRN", 4, {"_hidden": "1"}, last_child, -1, 0, 1, {}),
            ]
        )
        (tmp_path / "a.vox").write_bytes(b"VOX " + struct.pack("<i4sii", 200, b"MAIN", 0, len(body)) + body)
        return tmp_path / "a.vox"

    # From the pivot (1, 2, 0) the centre is at (1.5, -1.5, 0.5), and in its group at (8.5, 19.5, 28.5).
    with pytest.warns(vm.VoxmodelWarning, match="hidden"):
        assert centres(vm.load(scene(3), label=9)).tolist() == [[80.5, 8.5, 28.5]]
    with pytest.raises(vm.FileError, match="contains itself"):
        vm.load(scene(4))
