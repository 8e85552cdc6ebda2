"""The product structure of a STEP file: its parts, with their names, colours and placements."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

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
from voxmodel.io.step.entities import Entities
from voxmodel.io.step.shapes import compound, matrix_of, within
from voxmodel.io.step.tessellation import tessellate
from voxmodel.io.text import FilePath, blamed_on
from voxmodel.runtime.errors import FileError, warn
from voxmodel.solids.assembly import Assembly, Color
from voxmodel.solids.solid import Solid

# What OpenCascade calls a shape that the file gives no name.
_PLACEHOLDER = re.compile(r"=>.*|COMPOUND|SOLID|SHELL|ASSEMBLY|Open CASCADE STEP translator.*|\s*")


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


def _transferred(path: FilePath, text: str) -> tuple[Any, tuple[str, ...]]:
    """The document in millimetres, and any doubt that it is whole."""
    reader = STEPCAFControl_Reader()
    status = reader.ReadStream("model", io.BytesIO(text.encode()))
    if status != IFSelect_ReturnStatus.IFSelect_RetDone:
        raise FileError(path, "the file is damaged: it is not valid STEP")
    session = reader.Reader().WS()
    checks = Checks(path, session, Entities(session.Model()))
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    if references.NbExternRefs():
        cause = f"its parts are in other files, such as {references.FileName(1)!r:.80}. Export it as one file"
        raise FileError(path, cause)
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    reader.Transfer(document)
    doubts = checks.doubts()
    for doubt in doubts:
        warn(doubt)
    return document, doubts


class _Products:
    def __init__(self, path: str, text: str, tolerance: float | None, part_done: Callable[[], None]) -> None:
        self.path, self.tolerance, self.part_done = path, tolerance, part_done
        self.document, self.doubts = _transferred(path, text)
        self.definitions = scenes.Definitions(path, self.build)

    def model(self) -> Solid | Assembly:
        roots = Sequence_TDF_Label()
        XCAFDoc_DocumentTool.ShapeTool_s(self.document.Main()).GetFreeShapes(roots)
        return scenes.model_of(self.path, map(self.instance, roots), 1)

    def instance(self, label: Any) -> Member | None:
        product, entry = TDF_Label(), TCollection_AsciiString()
        if not XCAFDoc_ShapeTool.GetReferredShape_s(label, product):
            product = label
        TDF_Tool.Entry_s(product, entry)
        place = f"part {_name(product)!r}"
        member = self.definitions.get(entry.ToCString(), place)
        if member is None or product is label:
            return member
        member = replace(member, name=member.name or _name(label), color=_color(label) or member.color)
        return scenes.placed(self.path, member, matrix_of(XCAFDoc_ShapeTool.GetLocation_s(label)), place)

    def build(self, entry: str) -> Member | None:
        label, components = TDF_Label(), Sequence_TDF_Label()
        TDF_Tool.Label_s(self.document.GetData(), entry, label)
        if XCAFDoc_ShapeTool.GetComponents_s(label, components):
            group = scenes.grouped(self.path, map(self.instance, components), _name(label))
        else:
            group = scenes.grouped(self.path, self.bodies(label), _name(label))
        return group and replace(group, color=group.color or _color(label))

    def bodies(self, label: Any) -> Iterator[Member | None]:
        shape, name = XCAFDoc_ShapeTool.GetShape_s(label), _name(label)
        place = f"part {name!r}" if name else "a part with no name"
        bodies, loose = list(within(shape, TopAbs_SOLID)), list(within(shape, TopAbs_FACE, TopAbs_SHELL))
        # Some programs write a solid as just its shell, or as just its faces.
        for shell in within(shape, TopAbs_SHELL, TopAbs_SOLID):
            if BRep_Tool.IsClosed_s(shell):
                bodies.append(shell)
            else:
                loose += within(shell, TopAbs_FACE)
        doubts = self.doubts
        if bodies and loose:  # They may be what is left of another body.
            doubts += (f"{self.path}, {place}: left out {len(loose):,} faces that belong to no solid",)
            warn(doubts[-1])
        scenes.require_few_parts(self.path, len(bodies))
        for body in bodies or [compound(loose)] * bool(loose):
            own = TDF_Label()
            labelled = XCAFDoc_DocumentTool.ShapeTool_s(label).FindSubShape(label, body, own)
            with blamed_on(self.path, place):
                solid = tessellate(body.Located(TopLoc_Location()), self.tolerance, f"{self.path}, {place}")
            solid = replace(solid, doubts=doubts + solid.doubts)
            self.part_done()
            member = Member(solid, color=_color(own) if labelled else None)
            yield scenes.placed(self.path, member, matrix_of(body.Location()), place)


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
