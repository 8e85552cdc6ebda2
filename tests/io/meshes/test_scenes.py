"""Bodies across nodes, compressed glTF, COLLADA, slicers' volumes, and parts that are written by name."""

import base64
import json
import re
import zipfile

import DracoPy
import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.meshes import cube


def volumes(model):
    found = vm.mass_properties(vm.Assembly([model]))
    assert found.guaranteed
    return [part.volume.value for part in found.parts.values()]


def mesh_of(triangles):
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))


def test_two_boxes_that_touch_stay_two(tmp_path):
    scene = trimesh.Scene()
    for name, shift in (("left", 0), ("right", 2)):
        scene.graph.update(name, matrix=trimesh.transformations.translation_matrix((shift, 0, 0)))
        for face, triangle in enumerate(cube(2)):
            scene.add_geometry(mesh_of(triangle[None]), f"{name} {face}", parent_node_name=name)
    scene.export(tmp_path / "boxes.glb")
    model = vm.load(tmp_path / "boxes.glb")
    assert [part.name.split("/")[-1] for part in model.parts] == ["left", "right"]
    assert volumes(model) == pytest.approx([8e9, 8e9])


def test_halves_of_which_one_is_a_mirrored_instance():
    half, scene = mesh_of(cube(2)[cube(2)[..., 0].max(axis=1) > 0]), trimesh.Scene()
    scene.add_geometry(half, "one", "half")
    scene.graph.update("other", matrix=np.diag([-1.0, 1, 1, 1]), geometry="half")
    assert volumes(vm.as_solid(scene)) == pytest.approx([16])


def gltf(path, data, views, primitive, accessors, extension):
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    document = {
        "asset": {"version": "2.0"},
        "extensionsRequired": [extension],
        "nodes": [{"mesh": 0, "scale": [0.001] * 3}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, **primitive}]}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"uri": uri, "byteLength": len(data)}, {"byteLength": 10**6}],
    }
    path.write_text(json.dumps(document))
    return path


BALL = trimesh.creation.icosphere(2, 10)
ACCESSORS = [
    {"componentType": 5126, "type": "VEC3", "count": len(BALL.vertices)},
    {"componentType": 5123, "type": "SCALAR", "count": BALL.faces.size},
]


@pytest.mark.parametrize("kept", [1, 0.5])
def test_draco(tmp_path, kept):
    data, name = DracoPy.encode(BALL.vertices, BALL.faces, quantization_bits=11), "KHR_draco_mesh_compression"
    primitive = {"extensions": {name: {"bufferView": 0, "attributes": {"POSITION": 0}}}}
    path = gltf(
        tmp_path / "a.gltf",
        data,
        [{"buffer": 0, "byteLength": int(kept * len(data))}],
        primitive,
        ACCESSORS,
        name,
    )
    if kept < 1:
        with pytest.raises(vm.FileError, match="Draco data is cut off"):
            vm.load(path)
        return
    solid = vm.load(path)
    assert volumes(solid) == pytest.approx([BALL.volume], rel=1e-3)
    # Its steps of 20 / 2047 could explain this overlap.
    (pair,) = vm.interference([solid, vm.box(30, center=True).translate((24.997, 0, 0))]).pairs
    assert pair.status == "contact"


def test_meshopt(tmp_path):
    meshoptimizer, name = pytest.importorskip("meshoptimizer"), "EXT_meshopt_compression"
    points = meshoptimizer.encode_vertex_buffer(BALL.vertices.astype("f4"))
    indices = meshoptimizer.encode_index_buffer(BALL.faces.astype("u4").ravel())
    packed = [
        {"byteLength": len(points), "byteStride": 12, "count": len(BALL.vertices), "mode": "ATTRIBUTES"},
        {
            "byteOffset": len(points),
            "byteLength": len(indices),
            "byteStride": 2,
            "count": BALL.faces.size,
            "mode": "TRIANGLES",
        },
    ]
    views = [
        {
            "buffer": 1,
            "byteLength": each["count"] * each["byteStride"],
            "extensions": {name: {"buffer": 0, **each}},
        }
        for each in packed
    ]
    accessors = [{**each, "bufferView": index} for index, each in enumerate(ACCESSORS)]
    assert volumes(
        vm.load(gltf(tmp_path / "a.gltf", points + indices, views, {}, accessors, name))
    ) == pytest.approx([BALL.volume])


COLLADA = """<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit name="inch" meter="0.0254"/></asset>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="24">0 0 0 1 0 0 1 1 0 0 1 0 0 0 1 1 0 1 1 1 1 0 1 1</float_array>
<technique_common><accessor source="#a" count="8" stride="3">
<param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>
</accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="5"><input semantic="VERTEX" source="#v" offset="0"/>
<vcount>4 4 4 4 4</vcount><p>0 3 2 1 4 5 6 7 0 1 5 4 1 2 6 5 2 3 7 6</p></polylist>
<triangles count="2"><input semantic="VERTEX" source="#v" offset="0"/><p>3 0 4 3 4 7</p></triangles>
</mesh></geometry></library_geometries>
<library_nodes><node id="n" name="block"><instance_geometry url="#g"/></node></library_nodes>
<library_visual_scenes><visual_scene id="s">
<node name="small"><instance_geometry url="#g"/></node>
<node name="large"><translate>5 0 0</translate><scale>2 2 2</scale><instance_node url="#n"/></node>
</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene>
</COLLADA>
"""


def test_collada(tmp_path):
    (tmp_path / "a.dae").write_text(COLLADA)
    model = vm.load(tmp_path / "a.dae")
    assert volumes(model) == pytest.approx([25.4**3, 8 * 25.4**3])
    assert model.bounds[1] == pytest.approx(25.4 * np.array([7, 2, 2]))


@pytest.mark.parametrize(
    "change",
    [
        ('url="#n"', 'url="#lost"'),
        ("3 0 4 3 4 7", "3 0 4 3 4 70"),
        ("</COLLADA>", ""),
        ("5 0 0", "5 0"),
        ("4 4 4 4 4<", "4 4 4 4 1000000000<"),
        ("5 0 0", "inf 0 0"),
    ],
)
def test_collada_loses_nothing_without_a_word(tmp_path, change):
    (tmp_path / "a.dae").write_text(COLLADA.replace(*change))
    with pytest.raises(vm.FileError):
        vm.load(tmp_path / "a.dae")


def prusa_project(path, *volumes):
    triangles = np.concatenate([each for each, _ in volumes])
    vm.save(vm.Mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3)), path)
    listed = "".join(
        f'<volume firstid="{12 * at}" lastid="{12 * at + 11}"><metadata key="volume_type" value="{kind}"/></volume>'
        for at, (_, kind) in enumerate(volumes)
    )
    with zipfile.ZipFile(path, "a") as package:
        package.writestr(
            "Metadata/Slic3r_PE_model.config", f'<config><object id="1">{listed}</object></config>'
        )
    return path


def test_a_negative_volume_cuts_every_part_and_a_modifier_is_none(tmp_path):
    parts = [(cube(4), "ModelPart"), (cube(4, (4, 0, 0)), "ModelPart")]
    others = [
        (cube(2, (3, 1, 3)), "NegativeVolume"),
        (cube(9), "ParameterModifier"),
        (cube(9, 1), "SupportEnforcer"),
    ]
    assert volumes(vm.load(prusa_project(tmp_path / "a.3mf", *parts, *others))) == pytest.approx([62, 62])
    with pytest.warns(vm.VoxmodelWarning, match="listed after it"):
        assert not vm.mass_properties(vm.load(prusa_project(tmp_path / "b.3mf", *others, *parts))).guaranteed
    with pytest.raises(vm.FileError, match="'Hologram' is not read"):
        vm.load(prusa_project(tmp_path / "c.3mf", *parts, (cube(1), "Hologram")))


@pytest.mark.parametrize("suffix", [".glb", ".3mf"])
def test_an_assembly_keeps_its_names_and_colours(tmp_path, suffix):
    names = ['a <"b"> & ü', "mirrored"]
    block = vm.as_solid(mesh_of(cube(2))).mirror((1, 0, 0))
    vm.save(
        vm.Assembly([vm.Part(vm.box(3), names[0], color="#2080c0"), vm.Part(block, names[1])]),
        tmp_path / f"a{suffix}",
    )
    model = vm.load(tmp_path / f"a{suffix}")
    assert [part.name for part in model.parts] == names and volumes(model) == pytest.approx([27, 8], rel=1e-4)
    assert (
        model.parts[0].color == pytest.approx(np.array([32, 128, 192]) / 255) and model.parts[1].color is None
    )


def test_a_broken_or_textured_material_costs_no_body(tmp_path):
    binding = (
        '<bind_material><technique_common><instance_material symbol="m" target="#lost"/></technique_common>'
    )
    text, count = re.subn(
        r"(<instance_geometry [^>]*)/>", rf"\1>{binding}</bind_material></instance_geometry>", COLLADA
    )
    (tmp_path / "a.dae").write_text(text)
    (tmp_path / "b.dae").write_text(COLLADA)
    assert count and (vm.load(tmp_path / "a.dae").bounds == vm.load(tmp_path / "b.dae").bounds).all()
