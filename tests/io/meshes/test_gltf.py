import base64
import json

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.meshes import CORNERS, QUADS, TRIANGLES, enclosed, unplaced, volumes
from voxmodel import FileError, VoxmodelWarning
from voxmodel.io.meshes import gltf

CUBIC_METRE = 1e9
CODES = {"uint8": 5121, "uint16": 5123, "float32": 5126}


def document(*arrays, **entries):
    """Accessor 0 has a cube's corners, 1 its triangles, and the rest are `arrays`."""
    arrays = [CORNERS.astype("f4"), TRIANGLES.astype("u2").reshape(-1, 1), *arrays]
    return {
        "asset": {"version": "2.0"},
        "buffers": [
            {"uri": "data:;base64," + base64.b64encode(array.tobytes()).decode()} for array in arrays
        ],
        "bufferViews": [{"buffer": at, "byteLength": array.nbytes} for at, array in enumerate(arrays)],
        "accessors": [
            {
                "bufferView": at,
                "componentType": CODES[array.dtype.name],
                "count": len(array),
                "type": "SCALAR" if array.size == len(array) else f"VEC{array.shape[1]}",
            }
            for at, array in enumerate(arrays)
        ],
        "meshes": [{"name": "cube", "primitives": [primitive(1)]}],
        "nodes": [{"mesh": 0}],
        **entries,
    }


def primitive(indices, mode=4, positions=0):
    return {"attributes": {"POSITION": positions}, "indices": indices, "mode": mode}


def changed(content, kind, index, **entries):
    content[kind][index].update(entries)
    return content


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "part.gltf"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return gltf.read(path)

    return read


def test_nodes_place_shared_meshes_in_metres(read):
    turn = Rotation.from_rotvec([0.3, -1, 0.5])
    mirror = [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 5, 0, 0, 1]
    nodes = [
        {"name": "arm", "children": [1, 2], "rotation": list(turn.as_quat()), "translation": [1, 2, 3]},
        {"mesh": 0, "scale": [1, -2, 3]},
        {"mesh": 0, "matrix": mirror, "name": "left"},
        {"mesh": 0},
        {"mesh": 0, "name": "in no scene"},
        {"camera": 0},
    ]
    found = read(document(nodes=nodes, scenes=[{"nodes": [4]}, {"nodes": [0, 3, 5]}], scene=1))
    assert volumes(found) == pytest.approx({"arm/cube": 6e9, "arm/left": 1e9, "cube": 1e9})
    assert vm.mass_properties(found.parts[0].solid).volume.value == pytest.approx(6e9)
    assert len({unplaced(part.solid)[0] for part in found.parts}) == 1
    for part, corner in zip(found.parts, [(1, -2, 3), (4, 1, 1)]):
        assert unplaced(part.solid)[1][:3].sum(axis=1) == pytest.approx(
            1000 * (turn.apply(corner) + (1, 2, 3))
        )


def test_primitives_of_every_kind_close_together(read):
    strip = np.array([0, 1, 2, 3, 6, 7, 4, 5, 0, 1], "u1")
    meshes = [{"primitives": [primitive(2, 5), primitive(3, 6), primitive(4, 6), primitive(2, 1)]}]
    assert enclosed(read(document(strip, *QUADS[4:].astype("u1"), meshes=meshes))) == pytest.approx(
        CUBIC_METRE
    )


def test_interleaved_quantized_positions(read):
    padded = np.pad(CORNERS * 255, ((0, 0), (1, 0))).astype("u1")
    content = changed(
        document(padded, meshes=[{"primitives": [primitive(1, positions=2)]}]), "bufferViews", 2, byteStride=4
    )
    changed(content, "accessors", 2, type="VEC3", byteOffset=1, normalized=True)
    assert enclosed(read(content)) == pytest.approx(CUBIC_METRE)


def test_sparse_positions(read):
    sparse = {"count": 4, "indices": {"bufferView": 2, "componentType": 5121}, "values": {"bufferView": 3}}
    content = document(np.arange(4, 8, dtype="u1"), (CORNERS[4:] * (3, 1, 1)).astype("f4"))
    assert enclosed(read(changed(content, "accessors", 0, sparse=sparse))) == pytest.approx(3 * CUBIC_METRE)


def test_a_later_version_is_read_unless_it_is_required(read):
    assert enclosed(read(document(asset={"version": "2.1", "minVersion": "2.0"}))) == pytest.approx(
        CUBIC_METRE
    )
    with pytest.raises(FileError, match=r"requires glTF 2\.1"):
        read(document(asset={"version": "2.1", "minVersion": "2.1"}))


def test_gpu_instances(read):
    node = {"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"SCALE": 2}}}}
    found = read(document(np.array([[1, 1, 1], [2, 2, 2]], "f4"), nodes=[node]))
    assert volumes(found) == pytest.approx({"cube": 1e9, "cube (2)": 8e9})


def test_a_buffer_beside_the_file(read, tmp_path):
    (tmp_path / "my part.bin").write_bytes(CORNERS.astype("f4").tobytes())
    assert enclosed(read(changed(document(), "buffers", 0, uri="my%20part.bin"))) == pytest.approx(
        CUBIC_METRE
    )


def test_a_pose_that_is_not_applied_is_reported(read):
    with pytest.warns(VoxmodelWarning, match="node 0: skins"):
        assert read(document(nodes=[{"mesh": 0, "skin": 0}])).solid.doubts


def test_an_inside_out_mesh_among_others_may_be_a_void(read):
    inward = TRIANGLES[:, ::-1].astype("u2").reshape(-1, 1)
    meshes = [{"primitives": [primitive(1)]}, {"primitives": [primitive(2)]}]
    nodes = [{"mesh": 0, "scale": [3, 3, 3], "translation": [-1, -1, -1]}, {"mesh": 1}]
    with pytest.warns(VoxmodelWarning):
        outer, inner = read(document(inward, meshes=meshes, nodes=nodes)).parts
    assert "may be a void" in unplaced(inner.solid)[0].doubts[0]
    assert not unplaced(outer.solid)[0].doubts


def test_a_hidden_node_counts_with_a_warning(read):
    node = {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}}
    with pytest.warns(VoxmodelWarning, match="node 0: it is hidden"):
        assert len(read(document(nodes=[node])).solid.faces) == 12


@pytest.mark.parametrize("mode", [1, 2, 3])
def test_lines_are_a_doubt_unless_they_lie_on_their_mesh(read, mode):
    arrays = np.array([[0], [1]], "u2"), (CORNERS + 5).astype("f4")
    edges, wire = primitive(2, mode), primitive(2, mode, positions=3)
    assert not read(document(*arrays, meshes=[{"primitives": [primitive(1), edges]}])).solid.doubts
    with pytest.warns(VoxmodelWarning, match="outside the solid"):
        assert read(document(*arrays, meshes=[{"primitives": [primitive(1), wire]}])).solid.doubts
    meshes = [{"primitives": [primitive(1)]}, {"primitives": [wire]}]
    with pytest.warns(VoxmodelWarning, match="mesh 1: left out"):
        assert read(document(*arrays, meshes=meshes, nodes=[{"mesh": 0}, {"mesh": 1}])).solid.doubts


def test_a_scale_of_zero_hides_a_node(read):
    with pytest.warns(VoxmodelWarning, match="node 1: left out"):
        found = read(document(nodes=[{"mesh": 0}, {"mesh": 0, "scale": [0, 0, 0]}]))
    assert enclosed(found) == pytest.approx(CUBIC_METRE)


@pytest.mark.parametrize(
    "content",
    [
        changed(document(nodes=[{"mesh": 0.0}]), "accessors", 0, count=8.0),
        document(meshes=[{"primitives": [primitive(1), {"attributes": {}}]}]),
        document(nodes=[{"mesh": 0, "matrix": [*np.eye(4).ravel()[:15], 0.99999994]}]),
        document(extensionsRequired=["KHR_texture_transform", "KHR_materials_unlit"]),
    ],
)
def test_what_the_specification_allows(read, content):
    assert enclosed(read(content)) == pytest.approx(CUBIC_METRE)


def test_the_limit_on_depth_can_be_raised(read, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MAX_DEPTH", "600")
    nodes = [{"children": [k + 1], "translation": [1, 0, 0]} for k in range(500)] + [{"mesh": 0}]
    assert read(document(nodes=nodes)).bounds[:, 0] == pytest.approx([500_000, 501_000])


def test_glb_written_by_trimesh_whole_and_cut_off(read):
    whole = trimesh.creation.box((1, 2, 3)).export(file_type="glb")
    assert enclosed(read(whole)) == pytest.approx(6 * CUBIC_METRE)
    for length in range(len(whole)):
        with pytest.raises(FileError):
            read(whole[:length])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ([], "not valid glTF"),
        (document(asset={"version": "1.0"}), "only glTF 2"),
        (document(nodes=[{"children": [0]}], scenes=[{"nodes": [0]}]), "node 0: it contains itself"),
        (document(nodes=[{"mesh": -1}]), "there is no item -1 in meshes"),
        (document(nodes=[{"mesh": 0, "scale": [1, 0, 0]}]), "node 0: .*singular"),
        (document(nodes=[{"children": [k + 1]} for k in range(500)] + [{"mesh": 0}]), "nested more than"),
        (document(extensionsRequired=["EXT_new_shapes"]), "requires 'EXT_new_shapes'"),
        (document(meshes=[{"primitives": [primitive(1, mode=7)]}]), "mode of a primitive"),
        (document(nodes=[{"mesh": 0, "rotation": [0, 0, 0, 0]}]), "node 0: .*rotation is zero"),
        (changed(document(), "accessors", 1, count=10**12), "VOXMODEL_MAX_TRIANGLES"),
        (changed(document(), "accessors", 1, count=35), "35 corners do not make whole triangles"),
        (document(nodes=[{"camera": 0}]), "no solid"),
        (changed(document(), "accessors", 0, count=10**6), "accessor 0: .*cut off"),
        (changed(document(), "accessors", 0, count=7), r"mesh 0 \(cube\), triangle 2: there is no vertex 7"),
        (changed(document(), "buffers", 0, uri="gone.bin"), r"buffer 0: 'gone\.bin': no such file"),
        (changed(document(), "buffers", 0, uri="../part.bin"), "only files in the model's folder"),
    ],
)
def test_faults(read, content, words):
    with pytest.raises(FileError, match=words):
        read(content)
