"""The product structure of a STEP file: its parts, with their names, colours and placements."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.collections import Sequence_TDF_Label
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Quantity import Quantity_Color, Quantity_TypeOfColor
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.STEPConstruct import STEPConstruct_ExternRefs
from OCP.TCollection import TCollection_AsciiString, TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_Label, TDF_Tool
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_ColorTool, XCAFDoc_ColorType, XCAFDoc_DocumentTool, XCAFDoc_ShapeTool

from voxmodel.io import scenes
from voxmodel.io.scenes import Member
from voxmodel.io.step.checks import Checks
from voxmodel.io.step.entities import Entities, shapes_made
from voxmodel.io.step.shapes import compound, matrix_of, within
from voxmodel.io.step.statements import Statement, Statements
from voxmodel.io.step.surfaces import Body, SurfaceBodies
from voxmodel.io.step.tessellation import as_sheet, tessellate
from voxmodel.io.text import FilePath, blamed_on
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, warn
from voxmodel.solids.assembly import Assembly, Color
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.solid import Call, Solid, Transformed

# What OpenCascade calls a shape that the file gives no name.
_PLACEHOLDER = re.compile(r"=>.*|COMPOUND|SOLID|SHELL|FACE|ASSEMBLY|Open CASCADE STEP translator.*|\s*")


def read_document(
    path: str, text: str, tolerance: float | None, part_done: Callable[[], None]
) -> Solid | Assembly:
    try:
        return _Products(path, text, tolerance, part_done).model()
    except Exception as error:
        # OpenCascade's exceptions have no common base in Python.
        if type(error).__module__.startswith("OCP") or isinstance(error, MemoryError):
            raise FileError(
                path, f"OpenCascade cannot read it: {str(error) or type(error).__name__}"
            ) from None
        raise


def _transferred(path: FilePath, text: str) -> tuple[Any, Statements, tuple[str, ...]]:
    """The document in millimetres, what else the file says of it, and any doubt that it is whole."""
    reader = STEPCAFControl_Reader()
    status = reader.ReadStream("model", io.BytesIO(text.encode()))
    if status != IFSelect_ReturnStatus.IFSelect_RetDone:
        raise FileError(path, "the file is damaged: it is not valid STEP")
    session = reader.Reader().WS()
    entities = Entities(session.Model())
    checks = Checks(path, session, entities)
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    if references.NbExternRefs():
        cause = f"its parts are in other files, such as {references.FileName(1)!r:.80}. Export it as one file"
        raise FileError(path, cause)
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    reader.Transfer(document)
    made = shapes_made(session)
    doubts = checks.doubts(made)
    for doubt in doubts:
        warn(doubt)
    return document, Statements(entities, made), doubts


class _Products:
    def __init__(self, path: str, text: str, tolerance: float | None, part_done: Callable[[], None]) -> None:
        self.path, self.tolerance, self.part_done = path, tolerance, part_done
        self.document, self.statements, self.doubts = _transferred(path, text)
        self.definitions = scenes.Definitions(path, self.build)
        self.surfaces = SurfaceBodies(path)
        self.contents: dict[str, list[Body]] = {}  # Of each product, as far as surface bodies need them.

    def model(self) -> Solid | Assembly:
        roots, bodies = Sequence_TDF_Label(), list[Body]()
        XCAFDoc_DocumentTool.ShapeTool_s(self.document.Main()).GetFreeShapes(roots)
        model = scenes.model_of(self.path, [self.instance(root, "", bodies) for root in roots], 1)
        return _doubted(model, self.surfaces.doubts(self.surfaces.settle(bodies)))

    def instance(self, label: Any, owner: str, bodies: list[Body]) -> Member | None:
        """Also adds its bodies to those of its `owner`."""
        product, entry = TDF_Label(), TCollection_AsciiString()
        if not XCAFDoc_ShapeTool.GetReferredShape_s(label, product):
            product = label
        TDF_Tool.Entry_s(product, entry)
        place = f"part {_name(product)!r}"
        member = self.definitions.get(entry.ToCString(), place)
        matrix = np.eye(4) if product is label else matrix_of(XCAFDoc_ShapeTool.GetLocation_s(label))
        bodies += (
            replace(body.moved(matrix), name=body.name or owner) for body in self.contents[entry.ToCString()]
        )
        if member is None or product is label:
            return member
        member = replace(member, name=member.name or _name(label), color=_color(label) or member.color)
        return self.placed(member, matrix, place)

    def placed(self, member: Member, matrix: Floats, place: str) -> Member | None:
        return scenes.placed(self.path, member, matrix, place, self.statements.precision_of(matrix))

    def build(self, entry: str) -> Member | None:
        label, components, bodies = TDF_Label(), Sequence_TDF_Label(), list[Body]()
        TDF_Tool.Label_s(self.document.GetData(), entry, label)
        name = _name(label)
        if XCAFDoc_ShapeTool.GetComponents_s(label, components):
            members = [self.instance(component, name or "", bodies) for component in components]
        else:
            members = list(self.members(label, bodies))
        needed = [body for body in bodies if self.statements.has_surfaces or not body.is_closed]
        self.contents[entry] = self.surfaces.settle(needed)
        group = scenes.grouped(self.path, members, name)
        return group and replace(group, color=group.color or _color(label))

    def members(self, label: Any, bodies: list[Body]) -> Iterator[Member | None]:
        """The solids of a product that is no assembly. They and its sheets are added to `bodies`."""
        name = _name(label) or ""
        place = f"part {name!r}" if name else "a part with no name"
        shapes = self.shapes_of(XCAFDoc_ShapeTool.GetShape_s(label))
        scenes.require_few_parts(self.path, len(shapes))
        # In a file with nothing better, a sheet is closed by guessing, or refused.
        has_better = self.statements.has_solids or len(shapes) > 1
        for shape in shapes:
            matrix, unplaced = matrix_of(shape.Location()), shape.Located(TopLoc_Location())
            statement = self.statements.of(shape)
            with blamed_on(self.path, place):
                if has_better and not statement.is_solid and (sheet := as_sheet(unplaced)):
                    bodies.append(Body.open(*sheet, name).moved(matrix))
                    continue
                solid = self.solid(unplaced, statement, f"{self.path}, {place}")
            bodies.append(Body.closed(solid, name, statement.is_solid).moved(matrix))
            self.part_done()
            own = TDF_Label()
            labelled = XCAFDoc_DocumentTool.ShapeTool_s(label).FindSubShape(label, shape, own)
            yield self.placed(Member(solid, color=_color(own) if labelled else None), matrix, place)

    def solid(self, shape: Any, statement: Statement, name: str) -> Polyhedron:
        solid = tessellate(shape, self.tolerance, name)
        doubts = self.doubts + solid.doubts
        if not statement.has_unit:
            doubts += (f"{name}: it has no unit of length, so millimetres were assumed",)
            warn(doubts[-1])
        return replace(solid, doubts=doubts, uncertainty=max(solid.uncertainty, statement.uncertainty))

    def shapes_of(self, product: Any) -> list[Any]:
        """Some programs write a solid as just its shell, or as just its faces."""
        shapes, loose = list(within(product, TopAbs_SOLID)), list(within(product, TopAbs_FACE, TopAbs_SHELL))
        for shell in within(product, TopAbs_SHELL, TopAbs_SOLID):
            if BRep_Tool.IsClosed_s(shell) or self.statements.of(shell).is_solid:
                shapes.append(shell)
            else:
                loose += within(shell, TopAbs_FACE)
        return shapes + [compound(loose)] * bool(loose)


def _doubted(model: Solid | Assembly, doubts: tuple[str, ...]) -> Solid | Assembly:
    def doubted(solid: Solid) -> Solid:
        return Transformed(solid, np.eye(4), Call("transform", np.eye(4)[:3]), doubts=doubts)

    if not doubts:
        return model
    if isinstance(model, Assembly):
        return Assembly(replace(part, solid=doubted(part.solid)) for part in model.parts)
    return doubted(model)


def _name(label: Any) -> str | None:
    attribute = TDataStd_Name()
    if not label.IsAttribute(TDataStd_Name.GetID_s()):
        return None
    label.FindAttribute(TDataStd_Name.GetID_s(), attribute)
    name: str = attribute.Get().ToExtString()
    return None if _PLACEHOLDER.fullmatch(name) else scenes.tidy_name(name)


def _color(label: Any) -> Color | None:
    color = Quantity_Color()
    for kind in (XCAFDoc_ColorType.XCAFDoc_ColorSurf, XCAFDoc_ColorType.XCAFDoc_ColorGen):
        if XCAFDoc_ColorTool.GetColor_s(label, kind, color):
            red, green, blue = (
                round(share, 6) for share in color.Values(Quantity_TypeOfColor.Quantity_TOC_sRGB)
            )
            return red, green, blue
    return None
