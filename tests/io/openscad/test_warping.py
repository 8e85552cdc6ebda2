"""Faces of a polyhedron that are not flat, against the meshes that OpenSCAD itself exports."""

import subprocess

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.outside import program
from voxmodel.io.openscad import program as runner

FACES = [[0, 1, 2, 3], [4, 5, 1, 0], [7, 6, 5, 4], [5, 6, 2, 1], [6, 7, 3, 2], [7, 4, 0, 3]]
PLAN = np.array([[0, 0], [10, 0], [10, 10], [0, 10]] * 2)
SADDLE = f"polyhedron({np.column_stack([PLAN, [0, 0, 0, 0, 5, 9, 5, 9]]).tolist()}, {FACES});"
FAR = "translate([90, 0, 0]) cube(1);"


def assert_as_exported(path):
    subprocess.run(
        [program("openscad"), "-o", "part.stl", path], check=True, capture_output=True, cwd=path.parent
    )
    ours = vm.mass_properties(vm.load(path))
    assert ours.guaranteed
    assert ours.volume.value == pytest.approx(trimesh.load(path.with_suffix(".stl")).volume, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "@",
        "rotate(90) @",
        "rotate([20, 30, 40]) @",
        "mirror([1, 0, 0]) @",
        "scale([1, 2, 1]) rotate(30) @",
        "resize([30, 9, 9]) rotate(20) @",
        f"rotate(90) {{ @ {FAR} }}",
        "rotate(90) { @ cube(0); if (false) cube(1); %cube(1); }",
        "rotate(90) difference() { @ if (false) cube(1); union(); }",
        f"rotate(180) @ {FAR} translate([0, 30, 0]) @",
        "hull() @",
        "hull() difference() { rotate(180) @ cube(1); }",
        "scale(9) !rotate(90) @",
    ],
)
def test_the_split_depends_on_where_openscad_makes_it(tmp_path, text):
    (tmp_path / "part.scad").write_text(text.replace("@", SADDLE))
    assert_as_exported(tmp_path / "part.scad")


@pytest.mark.parametrize("seed", range(4))
def test_prisms_with_every_face_warped(tmp_path, seed):
    random, sides = np.random.default_rng(seed), 4 + seed
    angles = 2 * np.pi * np.arange(2 * sides) / sides
    points = np.column_stack([9 * np.cos(angles), 9 * np.sin(angles), np.repeat([0, 9], sides)])
    points = (points + random.uniform(-1, 1, points.shape)).round(2).tolist()
    walls = [[sides + each, sides + (each + 1) % sides, (each + 1) % sides, each] for each in range(sides)]
    faces = [list(range(sides)), list(range(2 * sides - 1, sides - 1, -1)), *walls]
    (tmp_path / "part.csg").write_text(f"polyhedron(points = {points}, faces = {faces}, convexity = 1);")
    assert_as_exported(tmp_path / "part.csg")


@pytest.fixture
def load_without_openscad(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("VOXMODEL_OPENSCAD", raising=False)
    monkeypatch.setattr(runner, "_MAC_PROGRAM", "absent")

    def load(text, **options):
        (tmp_path / "part.csg").write_text(text)
        return vm.load(tmp_path / "part.csg", **options)

    return load


def test_without_openscad_the_split_is_declared_a_guess(load_without_openscad):
    with pytest.warns(vm.VoxmodelWarning, match=r"line 2: polyhedron\(\): .*not flat.*needs OpenSCAD"):
        block, saddle = load_without_openscad(f"cube(1);\n{SADDLE}", parts=True).parts
    assert vm.mass_properties(block.solid).guaranteed
    with pytest.warns(vm.VoxmodelWarning, match="not flat"):
        assert not vm.mass_properties(saddle.solid).guaranteed


def test_hulls_and_faces_that_are_flat_to_their_digits_need_no_openscad(load_without_openscad):
    assert 2300 / 3 in vm.mass_properties(load_without_openscad(f"hull() {SADDLE}")).volume
    turned = vm.box(1).rotate(40, (1, 2, 3)).matrix[:3, :3]
    corners = np.column_stack([PLAN, np.repeat([0, 10], 4)]) @ turned.T + 100 / 3
    points = [[float(f"{each:.6g}") for each in point] for point in corners]
    found = vm.mass_properties(load_without_openscad(f"polyhedron({points}, {FACES});"))
    assert found.guaranteed
    assert 1000 in found.volume
