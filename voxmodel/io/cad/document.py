"""The product structure of a CAD file: its parts, with their names, colours and placements."""

import io
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from OCP.BRep import BRep_Builder
from OCP.BRepTools import BRepTools
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.IGESCAFControl import IGESCAFControl_Reader
from OCP.Quantity import Quantity_Color, Quantity_TypeOfColor
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.TCollection import TCollection_AsciiString, TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_Label, TDF_Tool
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Shape
from OCP.XCAFDoc import XCAFDoc_ColorTool, XCAFDoc_ColorType, XCAFDoc_DocumentTool, XCAFDoc_ShapeTool

from voxmodel.io import scenes
from voxmodel.io.cad.bodies import shapes_in
from voxmodel.io.cad.containers import Labels
from voxmodel.io.cad.description import Document, Instance
from voxmodel.io.cad.products import Products, Sayings
from voxmodel.io.cad.shapes import is_theirs
from voxmodel.io.cad.step.checks import Checks
from voxmodel.io.cad.step.entities import Entities, shapes_made
from voxmodel.io.cad.step.references import taken_references
from voxmodel.io.cad.step.statements import Statements
from voxmodel.runtime.errors import FileError
from voxmodel.solids.assembly import Color

# What OpenCascade calls a shape that the file gives no name.
_PLACEHOLDER = re.compile(
    r"=>.*|COMPOUND|SOLID|SHELL|FACE|ASSEMBLY|Open CASCADE \w+ (translator|processor).*|\s*"
)
_DONE = IFSelect_ReturnStatus.IFSelect_RetDone


def read_document(path: str, kind: str, data: bytes, body_done: Callable[[], None]) -> Document:
    try:
        return {"step": _step, "iges": _iges, "brep": _brep}[kind](path, data, body_done)
    except MemoryError:
        raise FileError(path, "OpenCascade ran out of memory. Set VOXMODEL_MEMORY_GB to allow more") from None
    except Exception as error:
        if type(error).__name__ == "Standard_OutOfMemory":
            raise FileError(
                path, "OpenCascade ran out of memory. Set VOXMODEL_MEMORY_GB to allow more"
            ) from None
        if is_theirs(error):
            raise FileError(
                path, f"OpenCascade cannot read it: {str(error) or type(error).__name__}"
            ) from None
        raise


def _new_document() -> Any:
    """In millimetres."""
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    return document


def _step(path: str, data: bytes, body_done: Callable[[], None]) -> Document:
    reader, document = STEPCAFControl_Reader(), _new_document()
    for switch_off in (reader.SetGDTMode, reader.SetViewMode, reader.SetPropsMode, reader.SetMatMode):
        switch_off(False)
    if reader.ReadStream("model", io.BytesIO(data)) != _DONE:
        raise FileError(path, "the file is damaged: it is not valid STEP")
    session = reader.Reader().WS()
    entities = Entities(session.Model())
    checks, files = Checks(path, session, entities), taken_references(session, entities)
    reader.Transfer(document)
    made = shapes_made(session)
    return _Labels(path, document, Products(Statements(entities, made, files), body_done)).read(
        checks.doubts(made)
    )


def _iges(path: str, data: bytes, body_done: Callable[[], None]) -> Document:
    reader, document = IGESCAFControl_Reader(), _new_document()
    reader.SetReadVisible(False)
    with tempfile.TemporaryDirectory() as folder:  # It reads no stream.
        Path(file := os.path.join(folder, "model.igs")).write_bytes(data)
        if reader.ReadFile(file) != _DONE:
            raise FileError(path, "the file is damaged: it is not valid IGES")
    reader.Transfer(document)
    checks = (
        reader.WS().ModelCheckList(False),
        reader.WS().TransferReader().TransientProcess().CheckList(False),
    )
    doubts = [
        f"{path}: part of a shape may be lost, since an entity is damaged"
        for each in checks
        if not each.IsEmpty(True)
    ]
    return _Labels(path, document, Products(Sayings(), body_done)).read(tuple(doubts[:1]))


def _brep(path: str, data: bytes, body_done: Callable[[], None]) -> Document:
    shape, products = TopoDS_Shape(), Products(Sayings(), body_done)
    BRepTools.Read_s(shape, io.BytesIO(data), BRep_Builder())
    if shape.IsNull():
        raise FileError(path, "the file is damaged: it is not valid BREP")
    scenes.require_few_parts(path, sum(1 for _ in shapes_in(shape)))
    products.add(None, None, shape, [])
    return products.document()


class _Labels:
    def __init__(self, path: str, document: Any, products: Products) -> None:
        self._path, self._document, self._products = path, document, products
        self._numbers: dict[str, int] = {}
        self._depth = 0

    def read(self, doubts: tuple[str, ...]) -> Document:
        roots = Labels()
        XCAFDoc_DocumentTool.ShapeTool_s(self._document.Main()).GetFreeShapes(roots)
        self._products.add(None, None, None, [self._instance(root) for root in roots])
        return self._products.document(doubts)

    def _instance(self, label: Any) -> tuple[Instance, Any]:
        product, is_hidden = TDF_Label(), not XCAFDoc_ColorTool.IsVisible_s(label)
        if not XCAFDoc_ShapeTool.GetReferredShape_s(label, product):
            return self._products.placed(self._product(label), TopLoc_Location(), is_hidden=is_hidden)
        location = XCAFDoc_ShapeTool.GetLocation_s(label)
        return self._products.placed(
            self._product(product), location, name=_name(label), color=_color(label), is_hidden=is_hidden
        )

    def _product(self, label: Any) -> int:
        entry, components = TCollection_AsciiString(), Labels()
        TDF_Tool.Entry_s(label, entry)
        if (key := entry.ToCString()) not in self._numbers:
            self._depth += 1
            scenes.require_shallow(self._path, self._depth - 1)
            XCAFDoc_ShapeTool.GetComponents_s(label, components)
            children = [self._instance(component) for component in components]
            shape = None if children else XCAFDoc_ShapeTool.GetShape_s(label)

            def label_of(body: Any) -> tuple[None, Color | None]:
                own = TDF_Label()
                is_labelled = XCAFDoc_DocumentTool.ShapeTool_s(label).FindSubShape(label, body, own)
                return None, _color(own) if is_labelled else None

            self._numbers[key] = self._products.add(_name(label), _color(label), shape, children, label_of)
            self._depth -= 1
        return self._numbers[key]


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
