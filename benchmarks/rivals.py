"""A tree of boxes, spheres and cylinders, built again in manifold3d and in OpenCascade."""

from typing import Any, NamedTuple

import numpy as np

from voxmodel.solids.flatten import LEAF, flatten
from voxmodel.solids.solid import Solid


class Piece(NamedTuple):
    kind: str
    sizes: list[float]
    pose: list[list[float]]  # Rigid, 3 × 4.


class Step(NamedTuple):
    """The intersection of `kept` less all of `removed`, or with nothing kept, the union of `removed`."""

    kept: list[Any]
    removed: list[Any]


def recipe(solid: Solid) -> Piece | Step:
    """Plain data, so that no rival is charged for reading our tree."""
    flat = flatten(solid)
    built: list[Piece | Step] = []
    for operation, operands in flat.gates:
        if operation == LEAF:
            matrix = flat.matrices[operands[0]][:3]
            sizes = np.linalg.norm(matrix[:, :3], axis=0)
            kind = flat.leaves[operands[0]].call.name  # type: ignore[attr-defined]
            built.append(Piece(kind, sizes.tolist(), (matrix / [*sizes, 1]).tolist()))
            continue
        step = Step([], [])
        for literal in operands:
            part = built[literal >> 1]
            is_union = isinstance(part, Step) and not part.kept
            (step.removed if literal & 1 != is_union else step.kept).append(part)
        built.append(step)
    return built[flat.result >> 1]


def in_manifold(part: Piece | Step, segments: int) -> Any:
    from manifold3d import Manifold, OpType

    units = {
        "box": Manifold.cube(),
        "sphere": Manifold.sphere(1, segments),
        "cylinder": Manifold.cylinder(1, 1, 1, segments),
    }

    def build(part: Piece | Step) -> Any:
        if isinstance(part, Piece):
            return units[part.kind].transform(np.array(part.pose) * [*part.sizes, 1])
        removed = Manifold.batch_boolean([*map(build, part.removed)], OpType.Add)
        return (
            Manifold.batch_boolean([*map(build, part.kept)], OpType.Intersect) - removed
            if part.kept
            else removed
        )

    return build(part)


def in_opencascade(part: Piece | Step) -> Any:
    from OCP import BRepAlgoAPI, BRepPrimAPI
    from OCP.collections import List_TopoDS_Shape
    from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

    def boolean(operation: Any, first: Any, others: list[Any]) -> Any:
        if not others:
            return first
        arguments, tools = List_TopoDS_Shape(), List_TopoDS_Shape()
        arguments.Append(first)
        for other in others:
            tools.Append(other)
        operation.SetArguments(arguments)
        operation.SetTools(tools)
        operation.SetRunParallel(True)
        operation.SetUseOBB(True)
        operation.SetToFillHistory(False)
        operation.Build()
        return operation.Shape()

    if isinstance(part, Piece):
        x, _, z, corner = np.array(part.pose).T
        axes = gp_Ax2(gp_Pnt(*corner), gp_Dir(*z), gp_Dir(*x))
        if part.kind == "box":
            return BRepPrimAPI.BRepPrimAPI_MakeBox(axes, *part.sizes).Shape()
        if part.kind == "sphere":
            return BRepPrimAPI.BRepPrimAPI_MakeSphere(axes, part.sizes[0]).Shape()
        return BRepPrimAPI.BRepPrimAPI_MakeCylinder(axes, part.sizes[0], part.sizes[2]).Shape()
    kept, removed = [*map(in_opencascade, part.kept)], [*map(in_opencascade, part.removed)]
    if not kept:
        return boolean(BRepAlgoAPI.BRepAlgoAPI_Fuse(), removed[0], removed[1:])
    shape = kept[0]
    for other in kept[1:]:
        shape = boolean(BRepAlgoAPI.BRepAlgoAPI_Common(), shape, [other])
    return boolean(BRepAlgoAPI.BRepAlgoAPI_Cut(), shape, removed)


def opencascade_volume(shape: Any) -> float:
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps

    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties)
    return float(properties.Mass())


def opencascade_solids(path: object) -> list[Any]:
    from OCP.STEPControl import STEPControl_Reader
    from OCP.TopAbs import TopAbs_SOLID

    from voxmodel.io.cad.shapes import within

    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    return list(within(reader.OneShape(), TopAbs_SOLID))
