"""Random parts that OpenCascade builds: of primitives, which we build too, and with fillets, lofts and sweeps."""

import faulthandler
import os
import signal
from typing import Any, NamedTuple

import numpy as np
from OCP import BRepAlgoAPI, BRepBuilderAPI, BRepOffsetAPI, gp
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.collections import Array1_gp_Pnt
from OCP.GeomAPI import GeomAPI_PointsToBSpline
from OCP.TopAbs import TopAbs_EDGE, TopAbs_SOLID
from OCP.TopoDS import TopoDS

import voxmodel as vm
from tests.cad_files import make
from voxmodel.io.cad.shapes import within


class UnfitError(Exception):
    """OpenCascade has not built a valid solid."""


class Twin(NamedTuple):
    shape: Any
    solid: vm.Solid | None = None  # The same, of our primitives.

    def moved(self, matrix):
        move = gp.gp_Trsf()
        move.SetValues(*matrix[:3].ravel())
        shape = BRepBuilderAPI.BRepBuilderAPI_Transform(self.shape, move, True).Shape()
        return Twin(shape, self.solid and self.solid.transform(matrix))


def pose(rng, is_square):
    """Square poses on whole numbers make faces flush, coaxial and tangent."""
    matrix = np.eye(4)
    turn = np.eye(3)[rng.permutation(3)] if is_square else np.linalg.qr(rng.normal(size=(3, 3))).Q
    matrix[:3, :3] = turn * np.sign(np.linalg.det(turn))
    matrix[:3, 3] = rng.integers(-3, 4, 3) * (rng.random(3) < 0.6) if is_square else rng.uniform(-3, 3, 3)
    return matrix


def primitive(rng, is_square):
    a, b, c = (rng.integers(2, 8, 3) if is_square else rng.uniform(2, 7, 3)).astype(float).tolist()
    choices = [
        lambda: Twin(
            make("Box", gp.gp_Pnt(-a, -b, -c), 2 * a, 2 * b, 2 * c),
            vm.box((2 * a, 2 * b, 2 * c), center=True),
        ),
        lambda: Twin(make("Cylinder", a, 2 * b), vm.cylinder(a, 2 * b)),
        lambda: Twin(make("Cone", a + 1, b % 2 * a / 2, 2 * c), vm.cone(a + 1, 2 * c, b % 2 * a / 2)),
        lambda: Twin(make("Sphere", a), vm.sphere(a)),
        lambda: Twin(make("Torus", a + 1, min(a, b) / 2), vm.torus(a + 1, min(a, b) / 2)),
    ]
    return choices[rng.choice(5, p=(0.25, 0.35, 0.13, 0.13, 0.14))]().moved(pose(rng, is_square))


def checked(shape):
    if shape.IsNull() or not list(within(shape, TopAbs_SOLID)) or not BRepCheck_Analyzer(shape).IsValid():
        raise UnfitError
    return shape


def combined(rng, part, is_square, count):
    """Also gives the last primitive that was cut from it."""
    cutter = None
    for _ in range(count):
        other, operation = (
            primitive(rng, is_square),
            rng.choice(["Fuse", "Cut", "Common"], p=(0.35, 0.55, 0.1)),
        )
        shape = checked(getattr(BRepAlgoAPI, f"BRepAlgoAPI_{operation}")(part.shape, other.shape).Shape())
        join = {"Fuse": vm.union, "Cut": vm.difference, "Common": vm.intersection}[operation]
        part, cutter = (
            Twin(shape, part.solid and join(part.solid, other.solid)),
            other if operation == "Cut" else None,
        )
    return part, cutter


def of_primitives(rng):
    is_square = rng.random() < 0.6
    part, cutter = combined(rng, primitive(rng, is_square), is_square, rng.integers(1, 5))
    matrix, other = pose(rng, rng.random() < 0.5), cutter or primitive(rng, is_square)
    return part.moved(matrix), other.moved(matrix)


def _built(maker):
    try:
        maker.Build()
        return checked(maker.Shape())
    except Exception:  # OpenCascade's exceptions have no common base.
        raise UnfitError from None


def filleted(rng):
    is_square = rng.random() < 0.6
    shape = combined(rng, primitive(rng, is_square), is_square, rng.integers(0, 3))[0].shape
    maker, size = (
        (BRepFilletAPI_MakeFillet if rng.random() < 0.8 else BRepFilletAPI_MakeChamfer)(shape),
        rng.uniform(0.1, 0.7),
    )
    share = rng.choice([0.2, 1.0])
    edges = [TopoDS.Edge(edge) for edge in within(shape, TopAbs_EDGE) if rng.random() < share]

    def build():
        for edge in edges:
            maker.Add(size, edge)
        return _built(maker)

    _rehearse(build)
    return build()


def _rehearse(build):
    """OpenCascade's fillets crash on some edges, so they are first tried in a copy of this process."""
    if not (child := os.fork()):
        faulthandler.disable()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(10)
        try:
            build()
            os._exit(0)
        finally:
            os._exit(1)
    if os.waitpid(child, 0)[1]:
        raise UnfitError


def _section(rng, centre, normal, size):
    axes = gp.gp_Ax2(gp.gp_Pnt(*centre), gp.gp_Dir(*normal))
    curve = (
        gp.gp_Circ(axes, size)
        if rng.random() < 0.5
        else gp.gp_Elips(axes, size, size * rng.uniform(0.4, 0.9))
    )
    return BRepBuilderAPI.BRepBuilderAPI_MakeWire(BRepBuilderAPI.BRepBuilderAPI_MakeEdge(curve).Edge()).Wire()


def lofted(rng):
    maker = BRepOffsetAPI.BRepOffsetAPI_ThruSections(True, bool(rng.random() < 0.3))
    for level in range(rng.integers(2, 5)):
        maker.AddWire(_section(rng, (*rng.uniform(-1, 1, 2), 4.0 * level - 6), (0, 0, 1), rng.uniform(2, 5)))
    return combined(rng, Twin(_built(maker)), False, rng.integers(0, 2))[0].shape


def swept(rng):
    points = Array1_gp_Pnt(1, 4)
    for index in range(4):
        points.SetValue(index + 1, gp.gp_Pnt(*rng.uniform(-1.5, 1.5, 2), 6.0 * index - 9))
    path, start, heading = GeomAPI_PointsToBSpline(points).Curve(), gp.gp_Pnt(), gp.gp_Vec()
    path.D1(path.FirstParameter(), start, heading)
    spine = BRepBuilderAPI.BRepBuilderAPI_MakeWire(BRepBuilderAPI.BRepBuilderAPI_MakeEdge(path).Edge()).Wire()
    face = BRepBuilderAPI.BRepBuilderAPI_MakeFace(
        _section(rng, start.Coord(), heading.Coord(), rng.uniform(0.5, 1.5))
    )
    return combined(
        rng, Twin(_built(BRepOffsetAPI.BRepOffsetAPI_MakePipe(spine, face.Face()))), False, rng.integers(0, 2)
    )[0].shape


def as_splines(shape):
    return checked(BRepBuilderAPI.BRepBuilderAPI_NurbsConvert(shape).Shape())
