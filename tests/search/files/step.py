"""Scenes as STEP files, which OpenCascade builds and writes."""

import re
import tempfile
from pathlib import Path

from OCP import BRepAlgoAPI, BRepPrimAPI, gp
from OCP.BRep import BRep_Builder
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Compound

from tests.cad_files import hush
from tests.search.files.bodies import Ball, Block, Rod
from tests.search.files.writing import Loss, UnfitError, Written

_THIRTEEN_DIGITS = 2e-12  # Of the largest coordinate: what they may do to a point, with room for three axes.
_UNCERTAINTY = 2e-7  # What the file states.
_THINNEST = 1e-4  # OpenCascade's Booleans merge what is not far above that.
_FARTHEST = 1e7  # Beyond this, thirteen digits no longer put a vertex on its faces.


def _primitive(leaf):
    origin = gp.gp_Pnt(*leaf.origin.astype(float))
    match leaf:
        case Block(_, size):
            return BRepPrimAPI.BRepPrimAPI_MakeBox(origin, *size.astype(float)).Shape()
        case Rod(_, radius, height):
            axes = gp.gp_Ax2(origin, gp.gp_Dir(0, 0, 1))
            return BRepPrimAPI.BRepPrimAPI_MakeCylinder(axes, float(radius), float(height)).Shape()
        case Ball(_, radius):
            return BRepPrimAPI.BRepPrimAPI_MakeSphere(origin, float(radius)).Shape()


def _solid(body):
    shape = _primitive(body.leaves[0])
    for leaf in body.leaves[1:]:
        shape = BRepAlgoAPI.BRepAlgoAPI_Fuse(shape, _primitive(leaf)).Shape()
    for hole in body.cutters(1):
        shape = BRepAlgoAPI.BRepAlgoAPI_Cut(shape, _primitive(hole)).Shape()
    solids, found = TopExp_Explorer(shape, TopAbs_SOLID), GProp_GProps()
    if solids.More():
        BRepGProp.VolumeProperties_s(solids.Current(), found)
    if abs(found.Mass() / float(body.volume) - 1) > 1e-7:  # Its Booleans can fail without a word.
        raise UnfitError
    return solids.Current()


def _text(shape):
    hush()
    writer = STEPControl_Writer()
    writer.Transfer(shape, STEPControl_AsIs)
    with tempfile.TemporaryDirectory() as folder:
        writer.Write(f"{folder}/model.step")
        text = Path(folder, "model.step").read_text()
    return re.sub(r"'\d{4}-\d\d-\d\dT[\d:]+'", "''", text)


def write(dice, scene):
    if any(body.thinnest < _THINNEST for body in scene.bodies):
        raise UnfitError
    is_placed = max(map(scene.reach, scene.everything)) > _FARTHEST or dice.chance(0.5)
    dice.traits.add("placed instances" if is_placed else "world positions")
    builder, compound = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(compound)
    for body in scene.everything:
        move, solid = gp.gp_Trsf(), _solid(body)
        move.SetValues(*scene.matrix(body)[:3].astype(float).ravel())
        if is_placed:
            builder.Add(compound, solid.Moved(TopLoc_Location(move)))
        else:
            builder.Add(compound, BRepBuilderAPI_Transform(solid, move, True).Shape())
    moves = [_THIRTEEN_DIGITS * (scene.reach(body) + dice.size) for body in scene.bodies]
    # Directions have only twelve digits, so a reader may assume no more of points.
    written = Written(
        {"model.step": _text(compound)}, [Loss(moved, 2.5 * moved + _UNCERTAINTY) for moved in moves]
    )
    is_all_flat = not any(body.is_round for body in scene.bodies)
    if scene.third and scene.third.is_round and is_all_flat and dice.chance(0.3):
        dice.traits.add("coarse facets")
        written.options["tessellation"] = float(scene.third.leaves[0].radius) / 50
    return written
