"""STL, OBJ, PLY and OFF. Each sample is a cube of side 2."""

import importlib
import struct

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.meshes import CORNERS, QUADS, TRIANGLES, cube, enclosed, stl_bytes, stl_text
from voxmodel import FileError, VoxmodelWarning

POINTS = (2 * CORNERS).tolist()
MIXED = [*TRIANGLES[:2].tolist(), *QUADS[1:].tolist()]


def lines(rows, before="", after=""):
    return "".join(f"{before}{' '.join(map(str, row))}{after}\n" for row in rows)


def ply_header(kind, faces):
    return (
        f"ply\nformat {kind} 1.0\ncomment pièce\nelement vertex 8\nproperty float x\nproperty float y\n"
        f"property float z\nproperty uchar red\nelement face {len(faces)}\n"
        "property list uchar int vertex_indices\nproperty short flags\nend_header\n"
    )


def ply_bytes(order, faces):
    header = ply_header({"<": "binary_little_endian", ">": "binary_big_endian"}[order], faces)
    rows = [struct.pack(f"{order}3fB", *point, 10) for point in POINTS]
    rows += [struct.pack(f"{order}B{len(face)}ih", len(face), *face, 13) for face in faces]
    return header.encode() + b"".join(rows)


COUNTED = [[len(face), *face] for face in MIXED]
STL = stl_text(cube(2), name="pièce")
OBJ = "# pièce\no pièce\n" + lines(POINTS, "v ") + lines(QUADS + 1, "f ")
OFF = "OFF\n# pièce\n8 7 0\n" + lines(POINTS) + lines(COUNTED)
PLY = ply_header("ascii", MIXED) + lines(POINTS, after=" 255") + lines(COUNTED, after=" 0")
TEXTS = {"stl": STL, "obj": OBJ, "off": OFF, "ply": PLY}
STRIP = [0, 1, 2, 3, 6, 7, 4, 5, 0, 1, -1, 0, 2, 4, 6, -1, 1, 5, 3, 7]
STRIPS = (
    ply_header("ascii", [STRIP]).replace("face", "tristrips")
    + lines(POINTS, after=" 0")
    + lines([[len(STRIP), *STRIP, 0]])
)
STRIP_AND_FACES = (
    ply_header("ascii", QUADS[4:]).replace(
        "end_header", "element tristrips 1\nproperty list int int vertex_indices\nend_header"
    )
    + lines(POINTS, after=" 0")
    + lines([[4, *quad, 0] for quad in QUADS[4:]] + [[10, *STRIP[:10]]])
)


@pytest.fixture
def read(tmp_path):
    def read(suffix, content):
        path = tmp_path / f"part.{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return importlib.import_module(f"voxmodel.io.meshes.{suffix}").read(path)

    return read


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("stl", stl_bytes(cube(2))),
        ("stl", stl_bytes(cube(2), b"solid part\n facet normal")),
        ("stl", stl_bytes(cube(2), b"solid") + bytes(120)),
        ("stl", stl_bytes(cube(2), count=0)),
        ("stl", stl_text(cube((2, 2, 1)), cube((2, 2, 1), 5), name="solid vertex facet")),
        ("stl", STL.replace("normal 0 0 0", "normal -1.#IND nan 0")),
        ("stl", STL.replace("\n", " ")),
        ("obj", lines(POINTS, "v ", " 1 0 0") + lines(QUADS - 8, "f ") + "v 9 9 9\n"),
        ("obj", lines(POINTS, "v ") + lines([[f"{k}/1/1" for k in quad] for quad in QUADS + 1], "f ")),
        ("obj", "mtllib C:\\parts\\\n" + OBJ.replace("f 1 2", "f 1 \\\n 2")),
        ("obj", OBJ.replace("v 2", "\x1a\ufeffv 2", 1)),
        ("off", "COFF 8 7 0\n" + lines(POINTS, after=" 1 1 1 1") + lines(COUNTED, after=" 255 0 0")),
        ("off", "OFF8 7 0\n" + lines(POINTS) + lines(COUNTED)),
        ("off", OFF.removeprefix("OFF\n")),
        *[("ply", ply_bytes(order, faces)) for order in "<>" for faces in (QUADS, MIXED, MIXED[::-1])],
        ("ply", STRIPS),
        ("ply", STRIP_AND_FACES),
    ],
    ids=lambda value: value if len(value) == 3 else "",
)
def test_dialects(read, suffix, content):
    assert enclosed(read(suffix, content)) == pytest.approx(8)


@pytest.mark.parametrize("suffix", TEXTS)
def test_files_written_by_trimesh(read, suffix):
    ring = trimesh.creation.torus(5, 2)
    assert enclosed(read(suffix, ring.export(file_type=suffix))) == pytest.approx(ring.volume, rel=1e-6)


def test_a_far_cube_in_text_has_its_volume_and_its_voxels(read):
    solid = read("stl", stl_text(cube(1, (5_000_000, 0, 0))))
    volume = vm.mass_properties(solid).volume
    assert 1 in volume and volume.width < 1e-6
    assert [vm.to_octree(solid, voxel=0.1, rule=rule).count for rule in ("inner", "center", "outer")] == [
        1000
    ] * 3


def test_text_keeps_float64(read):
    solid = read("stl", stl_text(cube(1, (5_000_000.1, 0, 0))))
    assert solid.mesh.bounds[:, 0].tolist() == [5_000_000.1, 5_000_001.1]


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("stl", STL.encode().removesuffix(" pièce\n".encode())),
        ("stl", stl_bytes(cube(2), b"solid")),
        ("off", OFF.encode().rstrip()),
        ("ply", PLY.encode().rstrip()),
        ("ply", ply_bytes("<", QUADS)),
        ("ply", ply_bytes(">", MIXED)),
    ],
    ids=lambda value: value if len(value) == 3 else "",
)
def test_a_file_cut_off_at_any_byte_is_refused(read, suffix, content):
    for length in range(len(content)):
        with pytest.raises(FileError):
            read(suffix, content[:length])


def test_an_obj_cut_off_between_faces_is_in_doubt(read):
    with pytest.warns(VoxmodelWarning, match=r"part\.obj: the mesh has 1 hole"):
        assert read("obj", OBJ[: OBJ.rindex("f ")]).doubts


@pytest.mark.parametrize(
    ("suffix", "content", "words"),
    [
        ("stl", STL.replace("0.0 0.0 2.0", "0.0 nan 2.0", 1), "line 5: a coordinate is NaN"),
        ("stl", STL.replace("0.0 0.0 2.0", "0.0 0,5 2.0", 1), "line 5: expected a number, not '0,5'"),
        ("stl", STL.replace("endloop", "vertex 1 1 1", 1), "line 7: expected 'endloop', not 'vertex'"),
        ("stl", STL[: STL.index("endloop")], "line 6: the file is cut off"),
        ("stl", "solid\nendsolid\n", "no faces"),
        ("stl", "<html> not found </html>", "line 1: expected 'solid'"),
        ("stl", stl_bytes(cube(), count=2**32 - 1), "promises 4,294,967,295 triangles and holds 12"),
        ("stl", stl_bytes(cube(), count=6), "promises 6 triangles, but 12 follow"),
        ("stl", stl_bytes(np.concatenate([cube(), cube() + np.inf])), "triangle 13: a coordinate is inf"),
        ("obj", OBJ + "f 1 2 9\n", "line 17: there is no vertex 9"),
        ("obj", OBJ + "f 1 2 0\n", "line 17: there is no vertex 0"),
        ("obj", OBJ + "f 1 2 -9\n", "line 17: there is no vertex -9"),
        ("obj", OBJ + "f 1 2", "line 17: a face needs at least 3 corners"),
        ("obj", OBJ + "v 1 2", "line 17: a vertex needs 3 coordinates"),
        ("obj", OBJ + "v 1 2 NaN", "line 17: a coordinate is NaN"),
        ("obj", OBJ + "surf 0 1 0 1 1 2 3 4", "line 17: free-form"),
        ("obj", OBJ + "v 1,5 2 3", "line 17: .*decimal points, not commas"),
        ("obj", OBJ + "call lid.obj", "line 17: `call` is not followed"),
        ("obj", OBJ.replace("v 0.0", "v0.0", 1), "line 3: expected a keyword"),
        ("off", OFF.replace("8 7 0", "8 99999999999999 0"), "cut off"),
        ("off", OFF.replace("8 7 0", "8 5 0"), "line 17: .* more follow"),
        ("off", OFF.replace("3 0 1 3", "3 0 1 8"), "line 12: there is no vertex 8"),
        ("ply", PLY.replace("vertex 8", "vertex 99999999999999"), "cut off"),
        ("ply", PLY.replace("face 7", "face 6"), "more data"),
        ("ply", PLY.replace("2.0 255", "x 255", 1), "line 14: expected a number"),
        ("ply", PLY.replace("2.0 255", "nan 255", 1), "vertex 1: a coordinate is NaN"),
        ("ply", PLY.replace("3 0 1 3", "-3 0 1 3"), "face 0: a list cannot have -3 items"),
        ("ply", PLY.replace("float y", "quad y"), "line 6: this is not a line of a PLY header"),
        ("ply", ply_bytes("<", [*MIXED, [0, 1, -1]]), "face 7: there is no vertex -1"),
        ("ply", STRIPS.replace(" 5 3 7 0", " 5 3 6.5 0"), r"there is no vertex 6\.5"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_faults_are_named_with_their_place(read, suffix, content, words):
    with pytest.raises(FileError, match=rf"part\.{suffix}.*{words}"):
        read(suffix, content)


def test_a_mesh_needs_the_memory_to_be_repaired(read, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "1e-6")
    with pytest.raises(FileError, match=r"12 triangles needs .*VOXMODEL_MEMORY_GB"):
        read("stl", stl_bytes(cube()))
