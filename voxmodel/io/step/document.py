"""The product structure of a STEP file: its parts, with their names, colours and placements."""

import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from OCP.collections import Sequence_TDF_Label
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Message import Message
from OCP.Quantity import Quantity_Color, Quantity_TypeOfColor
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.STEPConstruct import STEPConstruct_ExternRefs
from OCP.TCollection import TCollection_AsciiString, TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_Label, TDF_Tool
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_ColorTool, XCAFDoc_ColorType, XCAFDoc_DocumentTool, XCAFDoc_ShapeTool

from voxmodel.io.meshes import scenes
from voxmodel.io.meshes.reading import blamed_on
from voxmodel.io.meshes.scenes import Member
from voxmodel.io.step.shapes import compound, matrix_of, within
from voxmodel.io.step.tessellation import tessellate
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError, warn
from voxmodel.runtime.progress import Task
from voxmodel.solids.assembly import Assembly, Color, Part
from voxmodel.solids.solid import Solid

# What OpenCascade calls a shape that the file gives no name.
_PLACEHOLDER = re.compile(r"=>.*|COMPOUND|SOLID|SHELL|ASSEMBLY|Open CASCADE STEP translator.*|\s*")
# The kinds of entity that make up solids and place them. Notes and dimensions often fail to parse.
_SHAPING = re.compile(
    r"StepGeom|StepShape_(?!ShapeRepresentation$|.*(Dimension|Toler|Qualif|Limits))|StepRepr_.*(Usage|Transf)"
)
_one_at_a_time = threading.Lock()


def read_document(path: FilePath, tolerance: float | None) -> Solid | Assembly:
    with _silenced(), Task("Reading STEP") as task:
        try:
            return _Products(path, tolerance, task).model()
        except Exception as error:
            # OpenCascade's exceptions have no common base in Python.
            if type(error).__module__.startswith("OCP"):
                raise FileError(
                    path, f"OpenCascade cannot read it: {error or type(error).__name__}"
                ) from None
            raise


@contextmanager
def _silenced() -> Iterator[None]:
    """OpenCascade reports on stdout, through one messenger for the whole process."""
    with _one_at_a_time:
        messenger = Message.DefaultMessenger_s()
        printers = list(messenger.Printers())
        for printer in printers:
            messenger.RemovePrinter(printer)
        try:
            yield
        finally:
            for printer in printers:
                messenger.AddPrinter(printer)


def _transferred(path: FilePath) -> tuple[Any, tuple[str, ...]]:
    """The document in millimetres, and any doubt that it is whole."""
    text = read_text(path)
    if not re.search("(?i)ISO-10303-21", text[:65536]):
        raise FileError(path, "this is not a STEP file: it does not start with ISO-10303-21", "line 1")
    if not re.search("(?i)END-ISO-10303-21", text):
        last_line = text.rstrip().count("\n") + 1
        raise FileError(path, "the file is cut off before END-ISO-10303-21", f"line {last_line}")
    reader = STEPCAFControl_Reader()
    status = reader.ReadStream("model", io.BytesIO(text.encode()))
    if status != IFSelect_ReturnStatus.IFSelect_RetDone:
        raise FileError(path, "the file is damaged: it is not valid STEP")
    session = reader.Reader().WS()
    doubts = _damage(path, session)
    for doubt in doubts:
        warn(doubt)
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    if references.NbExternRefs():
        cause = f"its parts are in other files, such as {references.FileName(1)!r:.80}. Export it as one file"
        raise FileError(path, cause)
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    reader.Transfer(document)
    return document, doubts


def _damage(path: FilePath, session: Any) -> tuple[str, ...]:
    """OpenCascade carries on past what it cannot parse, and would quietly lose a face or a whole part.

    Broken syntax is refused. A wrong value in a shape is a doubt, and one in a style or a note is harmless.
    """
    model, checks = session.Model(), session.ModelCheckList(False)
    if model.GlobalCheck().NbFails():
        raise FileError(path, f"the file is damaged: {' '.join(model.GlobalCheck().CFail(1).split())}")
    checks.Start()
    while checks.More():
        if checks.Number() > 0 and checks.Value().NbFails():
            kind = model.Value(checks.Number()).DynamicType().Name()
            if _SHAPING.match(kind):
                fault = f"a {kind.partition('_')[2]} is damaged ({checks.Value().CFail(1)})"
                return (f"{path}: part of a shape may be lost, since {fault}",)
        checks.Next()
    return ()


class _Products:
    def __init__(self, path: FilePath, tolerance: float | None, task: Task) -> None:
        self.path, self.tolerance, self.task = path, tolerance, task
        self.document, self.doubts = _transferred(path)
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
        solids, loose = list(within(shape, TopAbs_SOLID)), list(within(shape, TopAbs_FACE, TopAbs_SOLID))
        if solids and loose:
            warn(f"{self.path}, {place}: left out {len(loose):,} faces that belong to no solid")
        # Some programs write a solid as just its faces.
        for body in solids or [compound(loose)] * bool(loose):
            own = TDF_Label()
            labelled = XCAFDoc_DocumentTool.ShapeTool_s(label).FindSubShape(label, body, own)
            with blamed_on(self.path, place):
                solid = tessellate(body.Located(TopLoc_Location()), self.tolerance, f"{self.path}, {place}")
            solid = replace(solid, doubts=self.doubts + solid.doubts)
            self.task.advance()
            member: Member = Part(solid, color=_color(own) if labelled else None)
            yield scenes.placed(self.path, member, matrix_of(body.Location()), place)


def _name(label: Any) -> str | None:
    attribute = TDataStd_Name()
    if not label.IsAttribute(TDataStd_Name.GetID_s()):
        return None
    label.FindAttribute(TDataStd_Name.GetID_s(), attribute)
    name: str = attribute.Get().ToExtString()
    return None if _PLACEHOLDER.fullmatch(name) else name.strip()


def _color(label: Any) -> Color | None:
    color = Quantity_Color()
    for kind in (XCAFDoc_ColorType.XCAFDoc_ColorSurf, XCAFDoc_ColorType.XCAFDoc_ColorGen):
        if XCAFDoc_ColorTool.GetColor_s(label, kind, color):
            red, green, blue = (
                round(share, 6) for share in color.Values(Quantity_TypeOfColor.Quantity_TOC_sRGB)
            )
            return red, green, blue
    return None
