"""Each step from a STEP file to a solid is exact, inside the bracket, or declared."""

import re
from math import pi

import numpy as np
import pytest

from tests.meshes import enclosed, unplaced
from tests.outside import shared
from voxmodel import VoxmodelWarning
from voxmodel.io import step
from voxmodel.mesh.surface import Surface

pytest.importorskip("OCP")
from OCP import BRepBuilderAPI, gp
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepOffsetAPI import BRepOffsetAPI_MakePipeShell

from tests.io.step_files import make, moved, write
from voxmodel.io.step.shapes import compound


def assert_bracketed(solid, volume):
    solid = unplaced(solid)[0]
    assert not solid.doubts
    area = Surface(solid.vertices, solid.faces).areas.sum()
    assert abs(enclosed(solid) - volume) <= solid.mean_deviation * area <= solid.deviation * area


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
    solid = step.read(write(tmp_path / "pipe.step", shape), tessellation=0.01)
    assert_bracketed(solid, volume)
    assert enclosed(solid) == pytest.approx(volume, rel=2e-3)


def test_a_round_corner_that_does_not_say_its_side_is_a_doubt(tmp_path):
    path = write(tmp_path / "pipe.step", pipe(ELBOW, 5)[0])
    text = re.sub(r"SURFACE_CURVE\('',(#\d+),\s*\([^)]*\)", r"SURFACE_CURVE('',\1,()", path.read_text())
    surface = re.search(r"(#\d+) = SURFACE_OF_REVOLUTION", text)[1]
    path.write_text(re.sub(rf"#\d+ = PCURVE\('',{surface},[^;]*;", "", text))
    with pytest.warns(VoxmodelWarning, match="which part of that sphere"):
        assert step.read(path, tessellation=0.05).doubts


def test_labels_that_are_not_set_are_no_damage(tmp_path):
    path = assembly(tmp_path, *(make("Box", 1, 1, 1).Moved(moved(x)) for x in (2, 4)))
    text, count = re.subn(r"(ITEM_DEFINED_TRANSFORMATION\()'',''", r"\1$,$", path.read_text())
    path.write_text(text)
    parts = step.read(path).parts
    assert [part.solid.bounds[0, 0] for part in parts] == pytest.approx([2, 4])
    assert count and not any(unplaced(part.solid)[0].doubts for part in parts)


def test_countersinks_whose_seams_opencascade_mixes_up():
    solid = step.read(shared("corpus/cad/gripper_trigger.step"), tessellation=0.005)
    assert_bracketed(solid, 14054.529)
