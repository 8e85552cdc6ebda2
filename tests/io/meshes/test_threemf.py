import zipfile

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import CORNERS, TRIANGLES, enclosed, unplaced, volumes
from voxmodel import FileError, VoxmodelWarning
from voxmodel.io.meshes import threemf

MESH = "<mesh><vertices>{}</vertices><triangles>{}</triangles></mesh>".format(
    "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in CORNERS),
    "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in TRIANGLES),
)
CUBE = f'<object id="1" name="pièce">{MESH}</object>'
ITEM = '<item objectid="1"/>'


def model(resources=CUBE, build=ITEM, unit="millimeter"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><model unit="{unit}" '
        'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" '
        'xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06">'
        f"<resources>{resources}</resources><build>{build}</build></model>"
    )


def group(number, *references):
    components = "".join(f"<component {reference}/>" for reference in references)
    return f'<object id="{number}" name="group"><components>{components}</components></object>'


@pytest.fixture
def read(tmp_path):
    def read(content, others=None):
        link = '<Relationships><Relationship Target="/3D/Main.model" Type="x/3dmodel"/></Relationships>'
        with zipfile.ZipFile(tmp_path / "part.3mf", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in {"_rels/.rels": link, "3D/main.model": content, **(others or {})}.items():
                archive.writestr(name, text)
        return threemf.read(tmp_path / "part.3mf")

    return read


@pytest.mark.parametrize(
    ("unit", "side"), [("millimeter", 1), ("inch", 25.4), ("micron", 1e-3), ("meter", 1e3)]
)
def test_units(read, unit, side):
    assert enclosed(read(model(unit=unit))) == pytest.approx(side**3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_encodings(read, encoding):
    assert list(volumes(read(model(build=ITEM * 2).encode(encoding)))) == ["pièce", "pièce (2)"]


def test_nested_and_mirrored_instances_share_one_mesh(read):
    pair = group(2, 'objectid="1"', 'objectid="1" transform="-2 0 0 0 1 0 0 0 1 5 0 0"')
    build = ITEM + '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 0 0 7"/>'
    found = read(model(CUBE + pair, build, "centimeter"))
    assert volumes(found) == pytest.approx({"pièce": 1000, "group/pièce": 1000, "group/pièce (2)": 2000})
    assert found.parts[2].solid.bounds == pytest.approx(np.array([[-10, 30, 70], [0, 50, 80]]))
    assert vm.mass_properties(found.parts[2].solid).volume.value == pytest.approx(2000)
    assert len({unplaced(part.solid)[0] for part in found.parts}) == 1


def test_objects_in_other_model_files(read):
    main = model(group(1, 'objectid="1" p:path="/3D/Objects/a.model"'))
    assert enclosed(read(main, {"3D/Objects/a.model": model(build="")})) == pytest.approx(1)


def test_colours(read):
    palette = (
        '<basematerials id="5"><base displaycolor="#000000"/><base displaycolor="#FF0000FF"/></basematerials>'
    )
    found = read(model(palette + CUBE.replace("name=", 'pid="5" pindex="1" name='), ITEM * 2))
    assert found.parts[0].color == (1, 0, 0)


@pytest.mark.parametrize("kind", ["support", "solidsupport", "surface"])
def test_only_models_are_bodies(read, kind):
    other = f'<object id="2" type="{kind}">{MESH}</object>'
    with pytest.warns(VoxmodelWarning, match="object 2: left out"):
        found = read(model(CUBE + other, ITEM + '<item objectid="2"/>'))
    assert (enclosed(found), bool(found.doubts)) == (pytest.approx(1), kind == "surface")


def test_an_object_with_a_mesh_and_components_is_refused(read):
    both = group(2, 'objectid="1"').replace("<components>", MESH + "<components>")
    with pytest.raises(FileError, match="both a mesh and components"):
        read(model(CUBE + both, '<item objectid="2"/>'))


def test_an_inside_out_object_among_others_may_be_a_void(read):
    inward = MESH.replace("v1=", "v0=").replace("v2=", "v1=").replace("v0=", "v2=")
    objects = f'{CUBE}<object id="2">{inward}</object>'
    hollow = group(3, 'objectid="1" transform="3 0 0 0 3 0 0 0 3 -1 -1 -1"', 'objectid="2"')
    with pytest.warns(VoxmodelWarning):
        outer, inner = read(model(objects + hollow, '<item objectid="3"/>')).parts
        alone = read(model(objects, '<item objectid="2"/>'))
    assert "may be a void" in inner.solid.doubts[0]
    assert not alone.doubts and not unplaced(outer.solid)[0].doubts


def test_what_is_not_material_is_reported(read):
    with pytest.raises(FileError, match="negative volumes"):
        read(model(), {"Metadata/PrusaSlicer3_project.json": '{"type": "NegativeVolume"}'})
    with pytest.warns(VoxmodelWarning, match="only stands in"):
        assert read(model(CUBE.replace("name=", 'p:modelresolution="lowres" name='))).doubts


@pytest.mark.parametrize(
    "content",
    [
        model(build='<item objectid=" +01 "/>'),
        model().replace("unit=", 'requiredextensions="p" unit='),
        model(CUBE + group(2, 'objectid="1"').replace("name=", 'type="other" name='), '<item objectid="2"/>'),
        "\n" + model(),
    ],
    ids=range(4),
)
def test_dialects(read, content):
    assert enclosed(read(content)) == pytest.approx(1)


def test_model_files_must_agree_on_the_unit(read):
    main = model(group(1, 'objectid="1" p:path="/3D/a.model"'))
    with pytest.raises(FileError, match=r"a\.model: its unit differs"):
        read(main, {"3D/a.model": model(build="", unit="inch")})


def test_the_unpacked_size_is_limited(read, monkeypatch):
    padded = model() + " " * 11_000_000
    with pytest.raises(FileError, match="VOXMODEL_MAX_EXPANSION"):
        read(padded)
    monkeypatch.setenv("VOXMODEL_MAX_EXPANSION", "2000")
    assert enclosed(read(padded)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (model(build=""), "no solid"),
        (model(build='<item objectid="7"/>'), "there is no object 7"),
        (model(group(1, 'objectid="1"')), "object 1: it contains itself"),
        (model(unit="cubit"), "cubit"),
        (model().replace('v3="3"', 'v3="8"', 1), r"object 1 \(pièce\), triangle 0: there is no vertex 8"),
        (model().replace('z="1.0"', 'z="NaN"', 1), "vertex 1: a coordinate is NaN"),
        (model().replace(' z="1.0"', "", 1), "vertex 1: expected a number"),
        (model(build='<item objectid="1" transform="1 0 0"/>'), "needs 12 numbers"),
        (model(build=f'<item objectid="1" transform="{"0 " * 12}"/>'), "object 1: .*singular"),
        (model().replace("</mesh>", "<p:beamlattice/></mesh>"), "beamlattice"),
        (model().replace("unit=", 'xmlns:n="urn:new" requiredextensions="n" unit='), "requires 'urn:new'"),
        (model()[:-30], "XML is damaged"),
        ('<!DOCTYPE m [<!ENTITY a "b">]><model/>', "entities"),
    ],
    ids=lambda value: value[:30],
)
def test_faults(read, content, words):
    with pytest.raises(FileError, match=words):
        read(content)


def test_instances_of_instances_are_limited(read, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MAX_PARTS", "100")
    doublings = "".join(group(level + 1, *[f'objectid="{level}"'] * 2) for level in range(1, 40))
    with pytest.raises(FileError, match="more than 100 parts"):
        read(model(CUBE + doublings, '<item objectid="40"/>'))


def test_a_damaged_archive_is_refused_or_read_rightly(read, tmp_path):
    read(model())
    path = tmp_path / "part.3mf"
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at])
        with pytest.raises(FileError):
            threemf.read(path)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x0C]) + whole[at + 1 :])
        try:
            assert enclosed(threemf.read(path)) == pytest.approx(1)
        except FileError as error:
            assert "part.3mf" in str(error)
