import re
from math import pi

import numpy as np
import pytest

from tests.meshes import enclosed, unplaced, volumes
from voxmodel import FileError, InputError, VoxmodelWarning
from voxmodel.io import cad

pytest.importorskip("OCP")
from OCP import gp
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.Quantity import Quantity_Color, Quantity_NOC_RED
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TopAbs import TopAbs_FACE
from OCP.XCAFDoc import XCAFDoc_ColorSurf

from tests.cad_files import make, moved, write
from voxmodel.io.cad.shapes import compound, within


@pytest.fixture
def brick(tmp_path):
    return write(tmp_path / "brick.step", make("Box", 1, 2, 3))


def test_flat_faces_are_exact_and_nothing_is_printed(brick, capfd):
    capfd.readouterr()
    solid = cad.read(brick)
    assert (enclosed(solid), solid.deviation, solid.doubts) == (pytest.approx(6, rel=1e-14), 0, ())
    assert capfd.readouterr() == ("", "")


def from_cylinder(radii, z):
    return np.maximum(radii - 2, np.abs(z - 2.5) - 2.5)


CURVED = [
    ("Cylinder", (2, 5), 20 * pi, from_cylinder),
    ("Sphere", (3,), 36 * pi, lambda radii, z: np.hypot(radii, z) - 3),
    ("Torus", (5, 2), 40 * pi**2, lambda radii, z: np.hypot(radii - 5, z) - 2),
    ("Cone", (3, 0, 4), 12 * pi, lambda radii, z: np.maximum(0.8 * radii + 0.6 * z - 2.4, -z)),
]


@pytest.mark.parametrize("as_splines", [False, True])
@pytest.mark.parametrize(("kind", "sizes", "volume", "distance"), CURVED)
def test_the_deviation_bounds_the_true_distance(tmp_path, kind, sizes, volume, distance, as_splines):
    shape = BRepBuilderAPI_NurbsConvert(make(kind, *sizes)).Shape() if as_splines else make(kind, *sizes)
    solid = cad.read(write(tmp_path / "round.step", shape), tessellation=0.01)
    x, y, z = (np.random.default_rng(0).dirichlet([1, 1, 1], 100) @ solid.vertices[solid.faces]).T
    assert np.abs(distance(np.hypot(x, y), z)).max() <= solid.deviation <= 0.01
    assert enclosed(solid) == pytest.approx(volume, rel=0.02)
    assert not solid.doubts


def test_a_part_has_a_mesh_with_its_volume_to_a_thousandth(tmp_path):
    solid = cad.read(write(tmp_path / "rod.step", make("Cylinder", 2, 5)))
    assert enclosed(solid) == pytest.approx(20 * pi, rel=1e-3)
    assert 0 < solid.deviation <= 0.008


def test_only_the_facets_of_a_bore_stray(tmp_path):
    plate = BRepAlgoAPI_Cut(make("Box", gp.gp_Pnt(-20, -20, 1), 40, 40, 3), make("Cylinder", 2, 5)).Shape()
    solid = cad.read(write(tmp_path / "plate.step", plate), tessellation=0.01)
    mesh, distances, *_ = solid.local_deviation
    assert np.hypot(*mesh.vertices.T[:2]) == pytest.approx(2)
    x, y, _ = (np.random.default_rng(0).dirichlet([1, 1, 1], 100) @ mesh.vertices[mesh.faces]).T
    assert (2 - np.hypot(x, y) <= distances).all()
    assert distances.max() == pytest.approx(solid.deviation)
    assert 0 < enclosed(solid) - (4800 - 12 * pi) <= solid.mean_deviation * (3680 + 4 * pi) <= 0.01 * 13 * pi


def test_too_fine_a_tolerance_stops_at_the_limit_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXMODEL_STEP_TRIANGLES", "5000")
    with pytest.warns(VoxmodelWarning, match="and not 1e-09 mm"):
        solid = cad.read(write(tmp_path / "ball.step", make("Sphere", 3)), tessellation=1e-9)
    assert len(solid.faces) < 20_000
    assert 36 * pi - enclosed(solid) <= solid.deviation * 36 * pi


def test_names_colours_and_placements(tmp_path):
    def build(shapes, colors):
        block, pair, top = shapes.AddShape(make("Box", 1, 2, 3), False), shapes.NewShape(), shapes.NewShape()
        for label, name in ((block, "pièce"), (pair, "pair"), (top, "top")):
            TDataStd_Name.Set_s(label, TCollection_ExtendedString(name, True))
        colors.SetColor(block, Quantity_Color(Quantity_NOC_RED), XCAFDoc_ColorSurf)
        for parent, child, x in ((pair, block, 0), (pair, block, 2), (top, pair, 10), (top, block, 20)):
            shapes.AddComponent(parent, child, moved(x))

    found = cad.read(write(tmp_path / "rig é.step", build=build))
    assert volumes(found) == pytest.approx({"pair/pièce": 6, "pair/pièce (2)": 6, "pièce": 6})
    assert [unplaced(part.solid)[1][0, 3] for part in found.parts] == [10, 12, 20]
    assert {(unplaced(part.solid)[0], part.color) for part in found.parts} == {
        (unplaced(found.parts[0].solid)[0], (1, 0, 0))
    }


@pytest.mark.parametrize("limit", ["VOXMODEL_MAX_PARTS", "VOXMODEL_MAX_DEPTH"])
def test_instances_of_instances_are_limited(tmp_path, monkeypatch, limit):
    def build(shapes, _):
        inner = shapes.AddShape(make("Box", 1, 1, 1), False)
        for width in (1, 2, 4):
            outer = shapes.NewShape()
            for x in (0, width):
                shapes.AddComponent(outer, inner, moved(x))
            inner = outer

    path = write(tmp_path / "row.step", build=build)
    monkeypatch.setenv(limit, "2")
    with pytest.raises(FileError, match=limit):
        cad.read(path)
    monkeypatch.setenv(limit, "8")
    assert sorted(part.solid.bounds[0, 0] for part in cad.read(path).parts) == pytest.approx(range(8))


def test_several_bodies_in_one_product(tmp_path):
    bodies = compound([make("Box", 1, 1, 1), make("Box", gp.gp_Pnt(5, 0, 0), 2, 2, 2)])
    assert sorted(volumes(cad.read(write(tmp_path / "two.step", bodies))).values()) == pytest.approx([1, 8])


def test_loose_faces_are_a_solid_if_they_close(tmp_path):
    faces = list(within(make("Box", 1, 2, 3), TopAbs_FACE))
    assert enclosed(cad.read(write(tmp_path / "faces.step", compound(faces)))) == pytest.approx(6)
    with pytest.raises(FileError, match="no solid in it, but only a surface"):
        cad.read(write(tmp_path / "face.step", faces[0]))


def test_units(brick):
    brick.write_text(brick.read_text().replace(".MILLI.", ".CENTI."))
    assert enclosed(cad.read(brick)) == pytest.approx(6000)


def conversion(number, name, factor, base):
    return (
        f"#{number} = (CONVERSION_BASED_UNIT('{name}',#{number}01) LENGTH_UNIT() NAMED_UNIT(#9000));\n"
        f"#{number}01 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({factor}),#{base});\n"
    )


def in_feet(text, inch=9002):
    found = re.search(r"#(\d+)( = \( LENGTH_UNIT[^;]*;)", text)
    units = conversion(found[1], "FOOT", "12.", 9001) + conversion(9001, "INCH", 25.4, inch)
    exponents = "#9000 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"
    return text.replace(found[0], f"{units}#9002{found[2]}{exponents}")


def test_a_unit_that_is_defined_by_another(brick):
    brick.write_text(in_feet(brick.read_text()))
    assert enclosed(cad.read(brick)) == pytest.approx(6 * 304.8**3)


def test_an_apostrophe_that_is_not_doubled_and_a_comment_after_a_string(brick):
    text = brick.read_text().replace("'Author'", "'O'Brien'").replace("('',", "('' /* name */,")
    assert "O'Brien" in text
    brick.write_text(text.replace("CARTESIAN_POINT", "cartesian_point"))
    assert enclosed(cad.read(brick)) == pytest.approx(6)


def test_lines_may_end_anywhere(brick):
    brick.write_text(re.sub("(.{7})", "\\1\n", re.sub(r"/\*.*?\*/", "", brick.read_text())))
    assert enclosed(cad.read(brick)) == pytest.approx(6)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], r"line \d+: the file is cut off"),
        (lambda text: text.replace("#12 =", "#11 ="), "#11 is defined more than once"),
        (lambda text: text * 2, "several STEP files"),
        (lambda text: in_feet(text, inch=9001), "defined by itself"),
        (lambda text: text.replace(".MILLI.", ".MILL."), "units are unknown"),
        (lambda text: "solid brick", "not a STEP file"),
        (lambda text: re.sub(r"#\d+ = ADVANCED_FACE[^;]*;", "", text, count=1), "damaged"),
        (lambda text: re.sub(r"#\d+ = MANIFOLD_SOLID_BREP[^;]*;", "", text), "damaged"),
        (lambda text: text.replace("(1.,2.,3.)", "(1.,2.,3.", 1), "damaged"),
        (lambda text: text.replace("(1.,2.,3.)", "(1.,NaN,3.)", 1), "damaged"),
    ],
)
def test_damage_is_refused_quietly(brick, capfd, damage, words):
    brick.write_text(damage(brick.read_text()))
    capfd.readouterr()
    with pytest.raises(FileError, match=words):
        cad.read(brick)
    assert capfd.readouterr() == ("", "")


def test_a_wrong_value_in_a_shape_is_a_doubt(brick):
    brick.write_text(brick.read_text().replace("(1.,2.,3.)", "(1.,'two',3.)", 1))
    with pytest.warns(VoxmodelWarning):
        assert "a CartesianPoint is damaged" in cad.read(brick).doubts[0]


def test_a_body_that_is_lost_puts_the_rest_in_doubt(tmp_path):
    path = write(tmp_path / "two.step", compound([make("Box", 1, 1, 1), make("Box", 2, 2, 2)]))
    path.write_text(path.read_text().replace("MANIFOLD_SOLID_BREP", "NEW_SOLID_BREP", 1))
    with pytest.warns(VoxmodelWarning, match="may be lost"):
        assert unplaced(cad.read(path))[0].doubts


def test_a_stall_is_reported_and_the_next_file_is_read(brick, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(FileError, match="VOXMODEL_STEP_SECONDS"):
        patch.setenv("VOXMODEL_STEP_SECONDS", "1e-4")
        cad.read(brick)
    assert enclosed(cad.read(brick)) == pytest.approx(6)


def test_without_the_extra_it_says_what_to_install(brick, monkeypatch):
    monkeypatch.setattr(cad, "find_spec", lambda name: None)
    with pytest.raises(FileError, match=r"pip install 'voxmodel\[step\]'"):
        cad.read(brick)


def test_a_bad_tolerance(brick):
    with pytest.raises(InputError, match="tessellation must be positive"):
        cad.read(brick, tessellation=0)
