"""Whatever is assumed about the geometry of a scan is said once, and withdraws the guarantee."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

import voxmodel as vm
from tests.dicom import write_series

FULL = np.ones((5, 6, 7), np.uint8)
MM = {"unit": "mm", "spacing": 2}


def text(name, contents):
    Path(name).write_bytes(contents.encode("latin-1"))
    return name


def nrrd(fields):
    return text("s.nrrd", f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 1 1 2\nencoding: text\n{fields}\n1 1")


def mha(fields):
    return text(
        "s.mha", f"NDims = 3\nDimSize = 1 1 1\nElementType = MET_UCHAR\n{fields}ElementDataFile = LOCAL\n\1"
    )


def vti(arrays):
    tags = "".join(f'<DataArray type="UInt8" Name="{name}" format="ascii">1</DataArray>' for name in arrays)
    piece = f'<Piece Extent="0 1 0 1 0 1"><CellData>{tags}</CellData></Piece>'
    return text("s.vti", f'<VTKFile type="ImageData"><ImageData>{piece}</ImageData></VTKFile>')


def tiff(axes="ZYX", data=FULL, tags=(), **fields):
    tifffile.imwrite(
        "s.tif", data, imagej=True, resolution=(2, 2), metadata={"axes": axes, **fields}, extratags=tags
    )
    return "s.tif"


def nifti(sform=None, qform=None, data=FULL, pixdim=(2, 2, 2)):
    header = nibabel.Nifti1Header()
    header.set_data_shape(data.shape)
    header.set_data_dtype(data.dtype)
    if sform:
        header.set_sform(np.diag([*sform, 1]), "scanner")
    if qform:
        header.set_qform(np.diag([*qform, 1]), "scanner")
    header["pixdim"][1:4], header["vox_offset"] = pixdim, 352
    Path("s.nii").write_bytes(header.binaryblock + bytes(4) + data.tobytes("F"))
    return "s.nii"


def pngs(*numbers):
    Path("s").mkdir()
    for number in numbers:
        Image.fromarray(FULL[0]).save(f"s/z{number}.png")
    return "s"


def tiffs(*resolutions):
    Path("s").mkdir()
    for z, each in enumerate(resolutions):
        tifffile.imwrite(f"s/z{z}.tif", FULL[0], imagej=True, resolution=(each, each), metadata=MM)
    return "s"


def dicom(**changes):
    Path("s").mkdir()
    write_series(Path("s"), **changes)
    return "s --threshold -9999"


def plain_store():
    pytest.importorskip("zarr").save_array("s.zarr", FULL)
    return "s.zarr"


TWO_STEPS = np.stack([FULL, 0 * FULL], axis=3)
GUESSES = [  # With the option that settles each, if there is one.
    (lambda: nrrd(""), "gives no spacing", "--spacing 1"),
    (lambda: nrrd('units: "mm" "mm" "mm"\n'), "gives no spacing", "--spacing 2"),
    (lambda: nrrd("spacings: 2 2 nan\n"), "not given for every axis", "--spacing 2"),
    (lambda: mha(""), "gives no spacing", "--units um"),
    (lambda: tiff(), "gives no spacing", "--spacing 1"),
    (lambda: tiff(unit="mm"), "not the distance between slices", "--spacing 1"),
    (lambda: tiff(tags=[(274, "H", 1, 2, True)], **MM), "mirror", None),
    (lambda: pngs(1, 2, 3), "gives no spacing", "--spacing 1"),
    (lambda: pngs(1, 2, 3, 5) + " --spacing 1", "numbers jump", None),
    (lambda: tiffs(2, 2, 4), "differ in their scale", None),
    (lambda: nifti(pixdim=(2, 2, 0)), "size of 0", "--spacing 2"),
    (lambda: nifti(qform=(2, 2, 2), pixdim=(2, 2, 0)), "size of 0", "--spacing 2"),
    (lambda: nifti(sform=(3, 3, 3)), "two sizes", None),
    (lambda: nifti(sform=(2, 2, 2), qform=(-2, 2, 2)), "mirror images", None),
    (lambda: nifti(data=TWO_STEPS), "time steps", "--label 1"),
    (lambda: vti(""), "no values", None),
    (lambda: vti("ab"), "of the arrays", "--array b"),
    (lambda: vti("aa"), "time steps", None),
    (lambda: text("s.binvox", "#binvox 1\ndim 1 1 2\ndata\n\1\2"), "no cube", None),
    (lambda: dicom(heights=(0, 2, 4, 8)), "Is one missing", None),
    (lambda: dicom(heights=(0, 5, 10.08, 15)), "moved by up to 0.08 mm", None),
    (lambda: dicom(PixelSpacing=None), "size of the pixels", "--spacing 1"),
    (lambda: dicom(ImageOrientationPatient=None, rise=np.array([0, 0, 1])), "how they are turned", None),
    (plain_store, "gives no spacing", "--spacing 1"),
]


@pytest.mark.parametrize(("make", "cause", "cure"), GUESSES)
def test_a_guess_is_not_guaranteed(facts, make, cause, cure):
    scan = make()
    found = facts(f"mass {scan}")
    (warning,) = found["warnings"]
    assert cause in warning
    assert not found["guaranteed"]
    if cure:
        found = facts(f"mass {scan} {cure}")
        assert (found["guaranteed"], found["warnings"]) == (True, [])


@pytest.mark.parametrize(
    ("make", "volume"),
    [
        (lambda: nrrd("spacings: 1 1 1\n"), 2),
        (lambda: mha("ElementSpacing = 1 1 1\n"), 1),
        (lambda: tiff(**MM), 105),
        (lambda: tiffs(2, 2, 2), 63),
        (lambda: nifti(sform=(-2, 2, 2), qform=(2, -2, 2)), 1680),
        (lambda: vti("a"), 1),
        (dicom, 8 * 6 * 4 * 0.75),
    ],
)
def test_a_scan_that_says_it_all_is_guaranteed(facts, make, volume):
    found = facts(f"mass {make()}")
    assert (found["volume"]["value"], found["guaranteed"], found["warnings"]) == (
        pytest.approx(volume),
        True,
        [],
    )


def test_a_doubt_reaches_the_clash_check_through_an_assembly(run):
    Path("all.toml").write_text(f'[[part]]\nfile = "{tiff(unit="mm")}"\ntranslate = [50, 0, 0]')
    result = run("clash all.toml a.csg")
    assert "NOT guaranteed" in result.out
    assert sum("distance between slices" in line for line in result.err) == 1


def test_in_python_a_plain_image_is_doubted_once_it_is_measured(folder):
    scan = vm.load(tiff())
    with pytest.warns(vm.VoxmodelWarning, match="gives no spacing"):
        assert not vm.mass_properties(scan).guaranteed


def test_scans_in_lps_and_in_ras(run):
    lps = nrrd("space: LPS\nspace directions: (1,0,0) (0,1,0) (0,0,1)\nspace origin: (-9,-9,0)\n")
    result = run(f"clash {lps} {nifti(sform=(2, 2, 2))}")
    assert "1 overlap" in result.out and "NOT guaranteed" not in result.out
    assert result.err == []


def test_the_channels_of_one_slice_are_refused(run):
    result = run(f"info {tiff('CYX', FULL[:3])}")
    assert result.status == 2
    assert "3 channels" in result.err[0]
