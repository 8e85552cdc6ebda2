"""The bodies in a shape of OpenCascade's. Some programs write a solid as just its shell, or as just its faces."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Tool
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from voxmodel.brep.body import Body
from voxmodel.io.cad.containers import ShapeNumbers
from voxmodel.io.cad.description import Item, Statement
from voxmodel.io.cad.extraction import body_of
from voxmodel.io.cad.shapes import compound, is_theirs, matrix_of, within
from voxmodel.mesh import Mesh
from voxmodel.runtime.errors import InputError

_SEAMS = (1e-6, 2e-4)  # Of the faces' size: how far apart the two sides of an edge may be, tried in turn.
_WIDEST_SEAM = 0.05  # Millimetres.
_MOST_SEWN = 50_000  # Sheets.


class Sheet(NamedTuple):
    shape: Any
    name: str
    statement: Statement


def shapes_in(product: Any) -> Iterator[Any]:
    yield from within(product, TopAbs_SOLID)
    yield from within(product, TopAbs_SHELL, TopAbs_SOLID)
    yield from within(product, TopAbs_FACE, TopAbs_SHELL)


def has_no_surfaces(shape: Any) -> bool:
    return any(BRep_Tool.Surface_s(TopoDS.Face(face)) is None for face in within(shape, TopAbs_FACE))


def is_closed(shape: Any) -> bool:
    return bool(shape.ShapeType() == TopAbs_SHELL and BRep_Tool.IsClosed_s(shape))


def item_of(shape: Any, statement: Statement) -> Item:
    try:
        if has_no_surfaces(shape):
            return Item(_triangles(shape), statement)
        body, error = body_of(shape)
        if not body.is_closed and statement.is_solid:
            body, error = _mended(shape) or (body, error)
        return Item(body, statement, error)
    except InputError as error:
        return Item(str(error), statement)
    except Exception as error:
        if not is_theirs(error):
            raise
        return Item(f"OpenCascade cannot read it: {str(error) or type(error).__name__}", statement)


def _mended(shape: Any) -> tuple[Body, float] | None:
    """A solid whose faces do not share their edges."""
    shells, rest = sewn([Sheet(shape, "", Statement())])
    return body_of(shells[0].shape) if len(shells) == 1 and not rest else None


def sewn(sheets: list[Sheet]) -> tuple[list[Sheet], list[Sheet]]:
    """The closed shells that some sheets make, and the sheets that are left."""
    closed: list[Sheet] = []
    for share in _SEAMS if len(sheets) <= _MOST_SEWN else ():
        whole, box = compound(sheet.shape for sheet in sheets), Bnd_Box()
        BRepBndLib.Add_s(whole, box, False)
        if box.IsVoid():
            break
        sewing = BRepBuilderAPI_Sewing(min(max(share * math.sqrt(box.SquareExtent()), 1e-6), _WIDEST_SEAM))
        sewing.Add(whole)
        sewing.Perform()
        result = sewing.SewedShape()
        shells = [*within(result, TopAbs_SHELL), *within(result, TopAbs_FACE, TopAbs_SHELL)]
        shells = [each for each in shells if _closes(each)]
        used, statement = ShapeNumbers(), _joint_statement(sheets)
        TopExp.MapShapes_s(compound(shells), TopAbs_FACE, used)
        closed += [Sheet(shell, "", statement) for shell in shells]
        rest = []
        for sheet in sheets:
            faces = list(within(sheet.shape, TopAbs_FACE))
            left = [face for face in faces if not used.Contains(sewing.ModifiedSubShape(face))]
            rest += [sheet if len(left) == len(faces) else sheet._replace(shape=compound(left))] * bool(left)
        sheets = rest
    return closed, sheets


def _closes(shape: Any) -> bool:
    """A whole sphere or torus is one face."""
    if shape.ShapeType() == TopAbs_SHELL:
        return is_closed(shape)
    try:
        return body_of(shape)[0].is_closed
    except InputError:
        return False


def _joint_statement(sheets: list[Sheet]) -> Statement:
    statements = [sheet.statement for sheet in sheets]
    return statements[0]._replace(
        has_unit=all(each.has_unit for each in statements),
        uncertainty=max(each.uncertainty for each in statements),
    )


def _triangles(shape: Any) -> Mesh:
    points, triangles, count = [], [], 0
    for face in within(shape, TopAbs_FACE):
        location = TopLoc_Location()
        given = BRep_Tool.Triangulation_s(TopoDS.Face(face), location)
        if given is None or not given.NbTriangles():
            raise InputError("one of its faces has neither a surface nor triangles")
        matrix, nodes = (
            matrix_of(location),
            np.array([given.Node(at + 1).Coord() for at in range(given.NbNodes())]),
        )
        corners = np.array([given.Triangle(at + 1).Get() for at in range(given.NbTriangles())]) - 1
        if corners.min() < 0 or corners.max() >= len(nodes):
            raise InputError("one of its triangles has a corner that is not listed")
        points.append(nodes @ matrix[:3, :3].T + matrix[:3, 3])
        triangles.append(count + (corners[:, ::-1] if face.Orientation() == TopAbs_REVERSED else corners))
        count += len(nodes)
    return Mesh(np.vstack(points), np.vstack(triangles))
