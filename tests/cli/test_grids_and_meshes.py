import numpy as np
import pytest
import trimesh

import voxmodel as vm


def test_mesh_writes_a_sharp_box(facts):
    found = facts("mesh a.csg b.csg --voxel 0.35 --sharp -o box.stl")
    back = trimesh.load_mesh("box.stl")
    assert back.is_watertight and back.volume == pytest.approx(72, rel=1e-5)
    assert found["faces"] == len(back.faces)


def test_clash_writes_the_overlap_as_a_mesh(run):
    assert run("clash a.csg b.csg --voxel 0.5 -o shared.stl").status == 1
    assert trimesh.load_mesh("shared.stl").volume == pytest.approx(24)


def test_a_scan_is_meshed_and_masked_at_its_threshold(facts):
    np.save("scan.npy", np.pad(np.full((2, 2, 2), 100), 1))
    assert facts("mesh scan.npy --threshold 75 --spacing 2")["bounds"] == [[2.5] * 3, [5.5] * 3]
    facts("voxelize scan.npy --threshold 75 --spacing 2 -o mask.npy")
    assert np.load("mask.npy").sum() == 8


@pytest.mark.parametrize("more", ["--voxel 0.5", "--voxel 0.7,0.9,1.1 --fractions"])
def test_files_become_labels(facts, more):
    parts = facts(f"voxelize a.csg b.csg --labels {more} -o parts.vti")["parts"]
    assert [(part["name"], part["volume"]) for part in parts] == [
        ("a.csg", pytest.approx(48)),
        ("b.csg", pytest.approx(24)),
    ]
    assert vm.load("parts.vti").names == {1: "a.csg", 2: "b.csg"}


def test_a_distance_field_lends_its_cells(facts):
    assert facts("voxelize a.csg --voxel 1 --padding 2 --distance -o field.nrrd")["count"] == 48
    assert vm.load("field.nrrd").data[0, 3, 3] == pytest.approx(1.5)
    found = facts("voxelize b.csg --like field.nrrd --fractions")
    assert (found["shape"], found["origin"], found["volume"]) == ([6, 8, 10], [-2, -2, -2], 48)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mesh a.csg --blocky", "--voxel SIZE"),
        ("mesh a.csg --voxel 1 -o a.vti", "holds no mesh"),
        ("voxelize a.csg --voxel 1 -o a.stl", "voxmodel mesh"),
        ("voxelize a.csg --voxel 1 --fractions -o a.vxm", "--fractions needs a grid"),
        ("voxelize a.csg --like b.csg", "b.csg: like needs a volume"),
        ("voxelize a.csg --like gone.vti", "gone.vti: no such file"),
    ],
)
def test_mistakes_get_one_line(run, line, words):
    result = run(line)
    assert result.status == 2 and words in result.err[-1]


def test_a_store_is_written_described_and_measured(facts, monkeypatch):
    written = facts("voxelize a.csg b.csg --voxel 0.02 --labels --padding 1 -o a.zarr")
    assert [part["volume"] for part in written["parts"]] == pytest.approx([48, 24])
    assert facts("voxelize a.zarr --label b.csg -o b.vxm")["count"] == 50 * 200 * 300
    whole = facts("info a.zarr")
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "0.02")  # Now only its metadata is read.
    assert facts("info a.zarr") == whole
    assert (whole["count"], whole["shape"]) == (150 * 200 * 300, [152, 202, 302])


def test_boolean_refuses_a_mesh_format_before_it_reads(run):
    result = run("boolean union gone.csg lost.csg -o a.stl")
    assert result.status == 2 and "a.stl: this format holds a mesh" in result.err[0]


def test_cells_of_a_mesh_with_a_hole_are_never_called_guaranteed(facts, run):
    ball = trimesh.creation.icosphere(1, radius=3)
    trimesh.Trimesh(ball.vertices, ball.faces[ball.triangles_center[:, 2] < 2]).export("open.stl")
    for line in (
        "voxelize open.stl --voxel 0.5 -o open.vxm",
        "boolean union a.csg open.vxm -o both.nrrd",
        "info both.nrrd",
        "voxelize both.nrrd --threshold 0.5 -o mask.vxm",
        "mesh mask.vxm",
        "mass mask.vxm",
    ):
        found = facts(line)
        assert found["guaranteed"] is False and "open.stl" in found["warnings"][0], line
    assert "Guaranteed" in run("info open.vxm").out
    assert facts("mesh a.csg --voxel 1")["guaranteed"]
