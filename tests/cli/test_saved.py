"""Meshes, slicer projects and scans as people save them. Truths are closed forms, or the writing program's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

import voxmodel as vm

needs_openscad = pytest.mark.skipif(not shutil.which("openscad"), reason="needs OpenSCAD")


@pytest.fixture
def answer(run, folder):
    shutil.copytree(Path(__file__).with_name("saved"), folder, dirs_exist_ok=True)

    def answer(line, status=0):
        result = run(line, "--json")
        assert result.status == status, result.err
        return json.loads(result.out) if status < 2 else result.err[-1]

    return answer


@pytest.mark.parametrize(
    ("line", "volume", "warning"),
    [
        ("crate_with_decal.glb", 8000, "sheets have no thickness"),
        ("six_nodes.glb", 24000, None),
        ("sleeve_two_nodes.glb", 3354.294825, None),
        ("prusa_negative.3mf", 3500, None),
        ("prusa3_negative.3mf", 875, None),
        ("bambu_negative.3mf", 3500, None),
        ("cura_support_blocker.3mf", 1000, None),
        ("ply_blender247_header.ply", 1000, None),
        ("off_edge_elements.off", 1000, None),
        pytest.param("scale_zero_loop.scad", 100, "a scale of 0", marks=needs_openscad),
        pytest.param("hull_of_flat.scad", 1500, None, marks=needs_openscad),
        pytest.param("scad2025_mink_v.csg", 246, None, marks=needs_openscad),
        ("scad2025_twist_slices.csg", 949.5092, None),
        ("scad_fe.csg", 3118.6754, None),
        ("dicom_seg_two_lesions.dcm", 96, None),
        ("dicom_seg_two_segments.dcm", 48, None),
        ("dicom_seg_two_segments.dcm --label s2", 32, None),
        ("pair.hdr", 3.75, None),
        ("pair.img", 3.75, None),
        ("z_no_z_unit.zarr --spacing 0.5,0.75,2", 3.75, None),
        ("overlap.seg.nrrd --label tumour", 25, None),
        ("panel.obj --sheet-thickness 0.5", 9.6 * 5.6 * 0.5, None),
    ],
)
def test_guaranteed_volumes(answer, line, volume, warning):
    found = answer(f"mass {line}")
    assert found["guaranteed"] and found["volume"]["value"] == pytest.approx(volume, rel=1e-5)
    assert found["volume"]["lower"] * (1 - 1e-6) <= volume <= found["volume"]["upper"] * (1 + 1e-6)
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "volume", "rtol", "warning"),
    [
        ("soup_1um.stl", 4047.04468, 1e-3, "loose pieces"),
        ("box_gaps_10um.stl", 24000, 5e-3, "loose pieces"),
        ("pile_wide_floor.ply", 5662.53, 0.15, "1 hole"),
        ("z_no_z_unit.zarr", 3.75 / 2000, 1e-9, "no unit for z"),
    ],
)
def test_guesses_say_so(answer, name, volume, rtol, warning):
    found = answer(f"mass {name}")
    assert not found["guaranteed"] and warning in found["warnings"][0]
    assert found["volume"]["value"] == pytest.approx(volume, rel=rtol)


def test_a_hidden_node_counts(answer):
    found = answer("mass gltf_hidden_node.gltf")
    assert found["guaranteed"] and len(found["parts"]) == 2 and "hidden" in found["warnings"][0]


def test_nuclear_medicine_slices_run_backwards(answer):
    assert answer("mass nm_tomo.dcm --threshold 0")["centroid"]["value"] == pytest.approx([10.3, 20.75, 26])


def test_channels_are_no_slices(answer):
    assert "3 channels" in answer("info imagej_3_channels.tif", status=2)
    assert answer("info imagej_3_channels.tif --array pages")["shape"][2] == 3


def test_two_series_with_one_number(answer):
    assert "2.1 ('Bone', 6 slices), 2.2" in answer("info twin_series --array 2", status=2)
    assert answer("info twin_series --array 2.2") == answer("info twin_series --array 1.2.3.2")


def test_a_row_for_each_label(answer):
    assert [
        part["volume"]["value"] for part in answer("mass three_phases.nrrd --parts")["parts"]
    ] == pytest.approx([576] * 3)
    assert [part["name"] for part in answer("mass overlap.seg.nrrd --parts")["parts"]] == [
        "liver",
        "kidney",
        "tumour",
    ]


@pytest.mark.filterwarnings("ignore:.*grey image")
@pytest.mark.parametrize("flags", ["", "--labels"])
def test_resampling_keeps_labels_apart(answer, flags):
    before = vm.load("three_phases.nrrd")
    answer(f"voxelize three_phases.nrrd --voxel {before.spacing[0] / 2} -o finer.nrrd {flags}")
    assert [
        vm.load("finer.nrrd", label=label).volume for label in np.unique(before.data[before.occupied])
    ] == [576] * 3


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("boolean intersection mask_lps.nrrd mask_same.nii.gz --voxel 0.5", 360),
        ("boolean intersection mask_same.nii.gz mask_lps.nrrd --voxel 0.5", 360),
        ("voxelize bone_lps.stl --like knee.nii.gz", 500),
        ("voxelize panel.obj --voxel 1 --rule surface", 60),
        ("voxelize panel.obj --voxel 1 --rule surface -o panel.zarr", 60),
        ("voxelize panel.obj --voxel 1 --rule surface --box 0,0,0,4,3,1", 12),
        ("voxelize cloud.ply --units m --voxel 100", 148),
        ("voxelize cloud.ply --units m --voxel 100 -o cloud.bt", 148),
        ("voxelize cloud.ply --units m --voxel 100 -o cloud.vti", 148),
    ],
)
def test_counts(answer, line, count):
    assert answer(line)["count"] == count


def test_a_sheet_is_described_and_drawn_but_not_weighed(answer):
    found = answer("info panel.obj")
    assert (found["kind"], found["area"], found["warnings"]) == ("sheet", pytest.approx(9.6 * 5.6), [])
    assert "--sheet-thickness" in answer("mass panel.obj", status=2)
    assert "surface" in answer("voxelize panel.obj --voxel 1", status=2)
    for line in ("panel.obj", "panel.obj --mode octree", "cloud.ply"):
        assert not answer(f"render {line} --size 100 --no-marks --view top -o seen.png")["warnings"]
        red, _, blue = np.asarray(Image.open("seen.png").convert("RGB"), int).T
        assert np.mean(blue > red + 40) > 0.02


def test_colours_survive_to_vox(answer):
    answer("voxelize red_blue.glb --resolution 12 -o parts.vox")
    colors = {part.color for part in vm.load("red_blue.glb").parts}
    assert np.array(sorted(vm.load("parts.vox").colors.values())) == pytest.approx(
        np.array(sorted(colors)), abs=0.003
    )
    for line in ("two_colours.vox -o via.nrrd", "via.nrrd --voxel 0.5 -o again.vox"):
        answer(f"voxelize {line}")
    assert vm.load("again.vox").colors == vm.load("two_colours.vox").colors != {}


@pytest.mark.parametrize("suffix", [".glb", ".3mf"])
def test_segments_are_saved_as_named_parts(answer, suffix):
    answer(f"mesh overlap.seg.nrrd --blocky -o organs{suffix}")
    scene = trimesh.load(f"organs{suffix}")
    assert set(scene.geometry) == {"liver", "kidney", "tumour"}
    assert scene.geometry["tumour"].volume == pytest.approx(25, rel=1e-4)
