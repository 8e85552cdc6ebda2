"""Each step from a STEP file to a solid is exact, inside the bracket, or declared."""

import re
import warnings
from math import pi

import numpy as np
import pytest

from tests.meshes import enclosed, unplaced, volumes
from tests.outside import shared
from voxmodel import FileError, VoxmodelWarning, mass_properties
from voxmodel.io import cad
from voxmodel.mesh.surface import Surface

pytest.importorskip("OCP")
from OCP import BRepBuilderAPI, gp
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepOffsetAPI import BRepOffsetAPI_MakePipeShell
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL
from OCP.TopLoc import TopLoc_Location

from tests.cad_files import make, moved, write
from voxmodel.io.cad.shapes import compound, within


def assert_bracketed(solid, volume):
    solid = unplaced(solid)[0]
    assert not solid.doubts
    area = Surface(solid.vertices, solid.faces).areas.sum()
    assert abs(enclosed(solid) - volume) <= solid.mean_deviation * area <= 1.01 * solid.deviation * area


def assembly(folder, *shapes):
    return write(folder / "assembly.step", build=lambda tool, _: tool.AddShape(compound(shapes), True))


def pipe(corners, radius):
    """With round corners. Each has a wedge of a ball outside, and lacks a wedge of the cylinders inside."""
    path, steps = BRepBuilderAPI.BRepBuilderAPI_MakePolygon(), np.diff(corners, axis=0).astype(float)
    for corner in corners:
        path.Add(gp.gp_Pnt(*corner))
    circle = gp.gp_Circ(gp.gp_Ax2(gp.gp_Pnt(*corners[0]), gp.gp_Dir(*steps[0])), radius)
    sweep = BRepOffsetAPI_MakePipeShell(path.Wire())
    sweep.SetTransitionMode(BRepBuilderAPI.BRepBuilderAPI_RoundCorner)
    sweep.Add(
        BRepBuilderAPI.BRepBuilderAPI_MakeWire(BRepBuilderAPI.BRepBuilderAPI_MakeEdge(circle).Edge()).Wire()
    )
    sweep.Build()
    sweep.MakeSolid()
    spans = np.linalg.norm(steps, axis=1)
    turns = np.arccos((steps[1:] * steps[:-1]).sum(axis=1) / spans[1:] / spans[:-1])
    return sweep.Shape(), pi * radius**2 * spans.sum() + 2 / 3 * radius**3 * (
        turns - 2 * np.tan(turns / 2)
    ).sum()


ELBOW = [(0, 0, 0), (50, 0, 0), (50, 40, 0)]
SNAKE = [(0, 0, 0), (40, 0, 0), (60, 30, 0), (60, 50, 35), (20, 60, 50)]


@pytest.mark.parametrize("corners", [ELBOW, SNAKE])
@pytest.mark.parametrize("bore", [0, 4.7])
def test_a_pipe_with_round_corners(tmp_path, corners, bore):
    shape, volume = pipe(corners, 5)
    if bore:
        inner, hollow = pipe(corners, bore)
        shape, volume = BRepAlgoAPI_Cut(shape, inner).Shape(), volume - hollow
    solid = cad.read(write(tmp_path / "pipe.step", shape), tessellation=0.01)
    assert_bracketed(solid, volume)
    assert enclosed(solid) == pytest.approx(volume, rel=2e-3)


def test_a_round_corner_that_does_not_say_its_side_is_a_doubt(tmp_path):
    path = write(tmp_path / "pipe.step", pipe(ELBOW, 5)[0])
    text = re.sub(r"SURFACE_CURVE\('',(#\d+),\s*\([^)]*\)", r"SURFACE_CURVE('',\1,()", path.read_text())
    surface = re.search(r"(#\d+) = SURFACE_OF_REVOLUTION", text)[1]
    path.write_text(re.sub(rf"#\d+ = PCURVE\('',{surface},[^;]*;", "", text))
    with pytest.warns(VoxmodelWarning, match="which part of that sphere"):
        assert cad.read(path, tessellation=0.05).doubts


@pytest.mark.parametrize("face", range(3))
def test_an_outline_that_runs_backwards_is_a_doubt_only_on_a_round_face(tmp_path, face):
    path = write(tmp_path / "wedge.step", make("Sphere", 3, 2.0))
    text = path.read_text()
    flag = list(re.finditer(r"FACE_BOUND\([^;]*\.([TF])\.", text))[face]
    path.write_text(text[: flag.start(1)] + {"T": "F", "F": "T"}[flag[1]] + text[flag.end(1) :])
    if face:
        assert_bracketed(cad.read(path, tessellation=0.01), 36)
    else:
        with pytest.warns(VoxmodelWarning, match="runs against its neighbours"):
            assert cad.read(path, tessellation=0.01).doubts


@pytest.mark.parametrize("has_curves", [True, False])
@pytest.mark.parametrize(
    ("arguments", "volume"),
    [
        (("Sphere", 3, 0.0, pi / 2), 18 * pi),
        (("Sphere", 2, -pi / 6, pi / 2), 9 * pi),
        (("Sphere", 2, -pi / 6, pi / 6), 22 / 3 * pi),
        (("Torus", 5, 1, 2.0), 10 * pi),
    ],
)
def test_a_seam_shows_the_side_of_an_outline_that_runs_backwards(tmp_path, arguments, volume, has_curves):
    """OpenCascade itself writes the fillet of a cylinder so."""
    path = write(tmp_path / "round.step", make(*arguments))
    text = path.read_text()
    flag = re.search(r"FACE_BOUND\([^;]*\.([TF])\.", text)
    text = text[: flag.start(1)] + {"T": "F", "F": "T"}[flag[1]] + text[flag.end(1) :]
    if not has_curves:
        text = re.sub(r"(?:SURFACE|SEAM)_CURVE\('',(#\d+),\s*\([^)]*\)", r"SURFACE_CURVE('',\1,()", text)
        text = re.sub(r"#\d+ = PCURVE\([^;]*;", "", text)
    path.write_text(text)
    with warnings.catch_warnings(action="ignore"):
        found = mass_properties(cad.read(path))
    assert volume in found.volume if found.guaranteed else not has_curves


def test_labels_that_are_not_set_are_no_damage(tmp_path):
    path = assembly(tmp_path, *(make("Box", 1, 1, 1).Moved(moved(x)) for x in (2, 4)))
    text, count = re.subn(r"(ITEM_DEFINED_TRANSFORMATION\()'',''", r"\1$,$", path.read_text())
    path.write_text(text)
    parts = cad.read(path).parts
    assert [part.solid.bounds[0, 0] for part in parts] == pytest.approx([2, 4])
    assert count and not any(unplaced(part.solid)[0].doubts for part in parts)


@pytest.mark.parametrize(
    ("name", "volume"),
    [
        ("cad/gripper_trigger.step", 14054.529),  # The sides of a cone's seam are mixed up.
        ("cad/x_carriage.step", 52261.198),  # A cone gets no triangles.
        ("step/extruder-body.stp", 28553.316),  # The chords of a thin crescent cross.
    ],
)
def test_faces_that_opencascade_fails_to_fill(name, volume):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(its triangles are within|it states densities)")
        model = cad.read(shared(f"corpus/{name}"), tessellation=0.01)
    solids = [unplaced(part.solid)[0] for part in model.parts] if hasattr(model, "parts") else [model]
    assert not any(solid.doubts for solid in solids)
    assert max(solid.deviation for solid in solids) < 0.02
    assert sum(map(enclosed, solids)) == pytest.approx(volume, rel=5e-4)


def test_a_face_narrower_than_the_tolerance(tmp_path):
    tube = BRepAlgoAPI_Cut(make("Cylinder", 20, 5, 3), make("Cylinder", 19.995, 5, 3.1)).Shape()
    assert_bracketed(
        cad.read(write(tmp_path / "foil.step", tube), tessellation=0.02), 7.5 * (400 - 19.995**2)
    )


def cube(corner, side):
    return make("Box", gp.gp_Pnt(*corner), side, side, side)


def sleeve(x):
    """The side of a cylinder."""
    return next(within(make("Cylinder", 1, 3), TopAbs_FACE)).Moved(moved(x))


@pytest.mark.parametrize("x", [0, 4.5, 20])
def test_an_open_surface_weighs_nothing_wherever_it_is(tmp_path, x):
    path = assembly(tmp_path, cube((-5, -5, -5), 10), sleeve(x))
    with pytest.warns(VoxmodelWarning, match="left out a surface with no thickness"):
        found = mass_properties(cad.read(path))
    assert (found.volume.value, found.guaranteed) == (pytest.approx(1000), True)


def test_a_surface_that_nearly_closes_is_not_capped_but_is_a_doubt(tmp_path):
    faces = list(within(make("Box", gp.gp_Pnt(20, 0, 0), 50, 1, 1), TopAbs_FACE))
    with pytest.warns(VoxmodelWarning, match="may be meant as a solid"):
        found = mass_properties(cad.read(assembly(tmp_path, cube((0, 0, 0), 10), *faces[1:])))
    assert (found.volume.value, found.guaranteed) == (pytest.approx(1000), False)


def test_a_closed_surface_is_a_solid_but_within_another_may_be_a_cavity(tmp_path):
    outer, inner, beside = (
        next(within(cube((x, x, x), side), TopAbs_SHELL)) for x, side in ((0, 10), (2, 3), (20, 3))
    )
    assert sorted(volumes(cad.read(assembly(tmp_path, outer, beside))).values()) == pytest.approx([27, 1000])
    with pytest.warns(VoxmodelWarning, match="may be a cavity"):
        assert not mass_properties(cad.read(assembly(tmp_path, outer, inner))).guaranteed


@pytest.fixture
def hollow(tmp_path):
    return write(tmp_path / "hollow.step", BRepAlgoAPI_Cut(cube((0, 0, 0), 10), cube((2, 2, 2), 3)).Shape())


@pytest.mark.parametrize("sense", [".F.", ".T."])
def test_a_void_whichever_way_it_faces(hollow, sense):
    text, count = re.subn(r"(ORIENTED_CLOSED_SHELL[^;]*)\.[TF]\.", rf"\1{sense}", hollow.read_text())
    hollow.write_text(text)
    solid = cad.read(hollow)
    assert (count, enclosed(solid), solid.doubts) == (1, pytest.approx(973), ())


def test_a_void_that_is_outside_its_solid_is_a_doubt(hollow):
    hollow.write_text(
        re.sub(r"(CARTESIAN_POINT\('',\()([25]\.,[25]\.,[25]\.)", r"\g<1>2\2", hollow.read_text())
    )
    with pytest.warns(VoxmodelWarning, match="voids"):
        assert not mass_properties(cad.read(hollow)).guaranteed


def test_a_missing_unit_is_a_doubt(tmp_path):
    path = write(tmp_path / "cube.step", cube((0, 0, 0), 1))
    path.write_text(re.sub(r"(GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\()#\d+,", r"\1", path.read_text()))
    with pytest.warns(VoxmodelWarning, match="no unit of length"):
        assert cad.read(path).doubts


def placed_by_operator(folder, second_axis, scale):
    """A cube from (1, 1, 1) to (2, 2, 2), moved 5 along x."""
    path = assembly(folder, cube((1, 1, 1), 1).Moved(moved(5)))
    operator = (
        f"CARTESIAN_TRANSFORMATION_OPERATOR_3D('','','',#9001,#9002,#9004,{scale},#9003);"
        f"#9001=DIRECTION('',(1.,0.,0.));#9002=DIRECTION('',(0.,{second_axis},0.));"
        "#9003=DIRECTION('',(0.,0.,1.));#9004=CARTESIAN_POINT('',(5.,0.,0.));"
    )
    path.write_text(re.sub(r"ITEM_DEFINED_TRANSFORMATION[^;]*;", operator, path.read_text()))
    return path


def test_a_placement_by_an_operator(tmp_path):
    solid = cad.read(placed_by_operator(tmp_path, 1.0, 1.0))
    assert solid.bounds == pytest.approx(np.array([[6, 1, 1], [7, 2, 2]]))


@pytest.mark.parametrize(("second_axis", "scale"), [(-1.0, 1.0), (1.0, 2.0)])
def test_a_placement_that_mirrors_or_scales_is_a_doubt(tmp_path, second_axis, scale):
    with pytest.warns(VoxmodelWarning, match="mirrors or scales"):
        assert not mass_properties(cad.read(placed_by_operator(tmp_path, second_axis, scale))).guaranteed


@pytest.mark.parametrize(
    ("unit", "meaning", "uncertainty"),
    [
        (".MILLI.", "confusion accuracy", 5e-4),
        (".CENTI.", "", 5e-3),
        (".MILLI.", "Maximum model space distance between geometric entities at asserted connectivities", 0),
    ],
)
def test_the_stated_uncertainty_counts_unless_it_is_only_of_gaps(tmp_path, unit, meaning, uncertainty):
    path = write(tmp_path / "cube.step", cube((0, 0, 0), 100.005))
    text = path.read_text().replace("1.E-07", "5.E-04").replace("confusion accuracy", meaning)
    path.write_text(text.replace(".MILLI.", unit))
    assert cad.read(path).uncertainty == pytest.approx(uncertainty)


def test_an_uncertainty_in_inches():
    parts = cad.read(shared("corpus/step/dm1-id-214.stp"), tessellation=0.1, weighs=False).parts
    assert unplaced(parts[0].solid)[0].uncertainty == pytest.approx(0.01)


def test_placements_with_few_digits_are_rounded_and_others_exact(tmp_path):
    turn = gp.gp_Trsf()
    turn.SetRotation(gp.gp_Ax1(gp.gp_Pnt(3, 1, 0), gp.gp_Dir(0, 0, 1)), pi / 6)
    path = assembly(
        tmp_path, cube((0, 0, 0), 1).Moved(TopLoc_Location(turn)), cube((0, 0, 0), 1).Moved(moved(5))
    )
    assert [part.solid.precision for part in cad.read(path).parts] == [0, 0]
    path.write_text(re.sub(r"\d\.\d{7,}", lambda found: f"{float(found[0]):.6f}", path.read_text()))
    turned, shifted = (part.solid for part in cad.read(path).parts)
    assert 3**0.5 / 2 - 0.866025 <= turned.precision <= 2e-6
    assert shifted.precision < 1e-7
    assert 5e-7 <= unplaced(turned)[0].uncertainty <= 1e-6


def test_a_face_that_is_nowhere_near_its_edges_is_refused(tmp_path):
    path = assembly(tmp_path, make("Torus", 5, 2))
    text, count = re.subn(r"(TOROIDAL_SURFACE\('',#\d+,5\.,)2\.", r"\g<1>1.E9", path.read_text())
    path.write_text(text)
    with pytest.raises(FileError, match="from its face, which is more than its own size"):
        cad.read(path)
    assert count == 1


def test_a_face_that_no_triangles_follow_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXMODEL_STEP_TRIANGLES", "30000")
    path = assembly(tmp_path, make("Torus", 5, 2))
    text, count = re.subn(r"(DIRECTION\('',\()-2\.449\d*E-16(,-1\.,0\.)", r"\g<1>1.E9\2", path.read_text())
    path.write_text(text)
    with pytest.raises(FileError, match="triangles do not follow them"):
        cad.read(path)
    assert count == 1
