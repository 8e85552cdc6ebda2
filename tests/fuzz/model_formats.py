"""The formats that hold solids and assemblies."""

import json
import struct

import numpy as np
import pytest

import voxmodel as vm
from tests.fuzz.harness import Format, voxelize
from tests.fuzz.mutations import of_bytes, of_json, of_text, within_zip, zipped
from tests.io.meshes import test_gltf as gltf
from tests.io.meshes import test_surface_formats as surfaces
from tests.io.meshes import test_threemf as threemf
from tests.io.meshes.test_scenes import COLLADA
from tests.io.test_urdf import TEXT as CRANE
from tests.meshes import CORNERS, QUADS, TRIANGLES, cube, reversed_, stl_bytes, stl_text
from tests.outside import program

HOLLOW = np.concatenate([cube(3), reversed_(cube(1, 1)), cube(3, (3, 0, 0))])
FACETS = "$fn = 0, $fa = 12, $fs = 2"
CSG = [
    f"""difference() {{
cube(size = [4, 5, 6], center = true);
multmatrix([[0.866025, -0.5, 0, 1], [0.5, 0.866025, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) {{
sphere({FACETS}, r = 2);
}}
%cylinder(3, 1, 2, true);
color([1, 0, 0, 1]) cylinder({FACETS}, h = 9, r1 = 1, r2 = 0.5, center = false);
}}""",
    f"""linear_extrude(height = 3, center = false, twist = 40, slices = 2, scale = [1, 0.5], {FACETS}) {{
difference() {{
square(size = [4, 4], center = true);
circle({FACETS}, r = 1);
}}
}}""",
    f"""rotate_extrude(angle = 200, convexity = 2, {FACETS}) {{
multmatrix([[1, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
polygon(points = [[0, 0], [3, 0], [0, 3], [1, 1], [1.5, 1], [1, 1.5]], paths = [[0, 1, 2], [3, 4, 5]]);
}}""",
    """intersection() {
polyhedron(points = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [0, 0, 4]],
faces = [[0, 1, 2], [0, 3, 1], [1, 3, 2], [0, 2, 3]], convexity = 1);
import(file = "cube.stl", layer = "", origin = [0, 0], scale = 1, center = false, $fn = 0); /* a */ // b
}""",
    """linear_extrude(2) resize(newsize = [3, 0, 0], auto = [0, 1, 0]) hull() {
square([1, 2]);
circle(d = 1, $fn = 5);
}
hull() {
cube(1);
cylinder(h = 3, r = 1, $fn = 4);
}""",
]
SCAD = r"""include <sizes.scad> // "a
module post(h = 2) translate([w, 0, 0]) cylinder(h, 1, $fn = 6);
for (turn = [0, 120]) rotate(turn) post();
color("red") linear_extrude(1) text("a\"\\", size = 3, $fn = 4);
assert(w > 1, "thin");
"""
TOML = """[[part]]
file = "cube.stl"
name = "lid"
material = "steel"
color = [1, 0, 0.5]
units = "in"
scale = [1, 2, 3]
mirror = [1, 0, 0]
rotate = 30
axis = [0, 1, 1]
translate = [1, 2, 3]
[[part]]
file = "pair.toml"
density = 2.5
color = "#ff0000"
smooth = true
rotate = [90, 0, 45]
defines = { width = 3 }
[[part]]
file = "scan.npy"
threshold = 0.5
spacing = [1, 2, 1]
"""


def encoded(*samples):
    return [each if isinstance(each, bytes) else each.encode() for each in samples]


def of_text_or_bytes(data, random):
    return random.choice((of_text, of_bytes))(data, random)


def csg_samples(folder):
    (folder / "cube.stl").write_bytes(stl_bytes(cube()))
    return encoded(*CSG)


def scad_samples(folder):
    program("openscad")
    (folder / "sizes.scad").write_text("w = 3;")
    return encoded(SCAD)


def toml_samples(folder):
    (folder / "cube.stl").write_bytes(stl_bytes(cube()))
    (folder / "pair.toml").write_text('[[part]]\nfile = "cube.stl"\n' * 2)
    np.save(folder / "scan.npy", np.ones((2, 2, 2)))
    return encoded(TOML)


def urdf_samples(folder):
    (folder / "hook.stl").write_bytes(stl_bytes(HOLLOW))
    return encoded(CRANE.replace("package://crane/meshes/", ""))


def obj_samples(_):
    corners = HOLLOW.reshape(-1, 3).tolist()
    faces = np.arange(-len(corners), 0).reshape(-1, 3)
    return encoded(surfaces.OBJ, surfaces.lines(corners, "v ") + surfaces.lines(faces, "f ", "/1/1"))


def ply_samples(_):
    binary = surfaces.ply_bytes("<", QUADS), surfaces.ply_bytes(">", surfaces.MIXED)
    return encoded(surfaces.PLY, surfaces.STRIPS, *binary)


def gltf_samples(_):
    nodes = [
        {"name": "arm", "children": [1, 2], "rotation": [0, 0.6, 0, 0.8], "translation": [1, 2, 3]},
        {"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"SCALE": 2}}}},
        {"mesh": 0, "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 5, 0, 0, 1]},
    ]
    scene = gltf.document(
        np.array([[1, 1, 1], [2, 2, 2]], "f4"), nodes=nodes, scenes=[{"nodes": [0]}], scene=0
    )
    primitives = [gltf.primitive(2, 5) | {"material": 0}, gltf.primitive(3, 6), gltf.primitive(4, 6)]
    strips = gltf.document(
        np.array([0, 1, 2, 3, 6, 7, 4, 5, 0, 1], "u1"),
        *QUADS[4:].astype("u1"),
        meshes=[{"primitives": primitives, "weights": [0]}],
        materials=[{"pbrMetallicRoughness": {"baseColorFactor": [1, 0.5, 0, 1]}}],
    )
    sparse = gltf.changed(
        gltf.document(np.arange(4, 8, dtype="u1"), (CORNERS[4:] * (3, 1, 1)).astype("f4")),
        "accessors",
        0,
        byteOffset=0,
        normalized=False,
        sparse={"count": 4, "indices": {"bufferView": 2, "componentType": 5121}, "values": {"bufferView": 3}},
    )
    return encoded(*map(json.dumps, (scene, strips, gltf.changed(sparse, "bufferViews", 0, byteStride=12))))


def written_by_us(suffix):
    def samples(folder):
        vm.save(vm.Mesh(CORNERS, TRIANGLES), path := folder / f"sample{suffix}")
        return [path.read_bytes()]

    return samples


def of_glb(data, random):
    """Damage to the text keeps the lengths in step with it."""
    if len(data) < 20 or random.random() < 0.5:
        return of_bytes(data, random)
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    text, rest = of_text(data[20:end], random), data[end:]
    return data[:8] + struct.pack("<II", 20 + len(text) + len(rest), len(text)) + data[16:20] + text + rest


def vtp_text(points):
    cells = [("connectivity", QUADS), ("offsets", 4 * np.arange(1, 7))]
    array = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="ascii">\n{}</DataArray>\n'.format
    return (
        '<VTKFile type="PolyData">\n<PolyData>\n<Piece NumberOfPoints="8" NumberOfPolys="6">\n<Points>\n'
        + array("Float32", "Points", 3, surfaces.lines(points))
        + "</Points>\n<Polys>\n"
        + "".join(array("Int64", name, 1, surfaces.lines([each.ravel()])) for name, each in cells)
        + "</Polys>\n</Piece>\n</PolyData>\n</VTKFile>\n"
    )


def vtp_samples(folder):
    return [vtp_text(CORNERS).encode(), *written_by_us(".vtp")(folder)]


def threemf_samples(folder):
    palette = '<basematerials id="5"><base displaycolor="#FF0000"/></basematerials>'
    moved = 'objectid="1" transform="-2 0 0 0 1 0 0 0 1 5 0 0"'
    pair = threemf.group(2, moved, 'objectid="1" p:path="/3D/a.model"')
    red = threemf.CUBE.replace("name=", 'pid="5" pindex="0" name=')
    members = {
        "3D/3dmodel.model": threemf.model(palette + red + pair, '<item objectid="2"/>', "inch"),
        "3D/a.model": threemf.model(build="", unit="inch"),
    }
    lined = {name: text.replace("><", ">\n<") for name, text in members.items()}
    return [zipped(lined), *written_by_us(".3mf")(folder)]


def cad_samples(writer):
    def samples(folder):
        pytest.importorskip("OCP")
        from tests import cad_files

        shapes = [cad_files.make(*each) for each in (("Cone", 3, 1, 4), ("Torus", 5, 2), ("Box", 1, 2, 3))]
        return [getattr(cad_files, writer)(folder / "sample", shape).read_bytes() for shape in shapes]

    return samples


def step_samples(folder):
    single = cad_samples("write")(folder)
    from tests.cad_files import make, moved, write

    def pair(shapes, _):
        block, top = shapes.AddShape(make("Box", 1, 2, 3), False), shapes.NewShape()
        for x in (0, 2):
            shapes.AddComponent(top, block, moved(x))

    return [write(folder / "sample.step", build=pair).read_bytes(), *single[:2]]


def measure(thing):
    voxelize(thing)
    vm.mass_properties(thing, rtol=0.5)


FORMATS = {
    "csg": Format(".csg", csg_samples, of_text),
    "smooth-csg": Format(".csg", csg_samples, of_text, options={"smooth": True, "parts": True}, quick=30),
    "scad": Format(".scad", scad_samples, of_text, quick=10),
    "stl": Format(".stl", lambda _: encoded(stl_text(HOLLOW), stl_bytes(HOLLOW)), of_text_or_bytes, measure),
    "obj": Format(".obj", obj_samples, of_text, measure),
    "off": Format(".off", lambda _: encoded(surfaces.OFF), of_text),
    "ply": Format(".ply", ply_samples, of_text_or_bytes),
    "gltf": Format(".gltf", gltf_samples, of_json),
    "glb": Format(".glb", written_by_us(".glb"), of_glb),
    "vtp": Format(".vtp", vtp_samples, of_text),
    "3mf": Format(".3mf", threemf_samples, within_zip(of_text)),
    "toml": Format(".toml", toml_samples, of_text),
    "dae": Format(".dae", lambda _: encoded(COLLADA), of_text),
    "xyz": Format(".xyz", lambda _: encoded("# x y z\n0 0 0 9\n1 2 3 9\n4 5.5 -6e1 9\n"), of_text),
    "urdf": Format(".urdf", urdf_samples, of_text, measure),
    "step": Format(".step", step_samples, of_text, measure, quick=30),
    "iges": Format(".igs", cad_samples("write_iges"), of_text, measure, quick=15),
    "brep": Format(".brep", cad_samples("write_brep"), of_text, measure, quick=15),
}
