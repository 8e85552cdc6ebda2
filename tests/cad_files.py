"""Shapes and CAD files made by OpenCascade. Import it only where that is installed."""

from OCP import BRepPrimAPI, gp
from OCP.BRepTools import BRepTools
from OCP.IGESControl import IGESControl_Writer
from OCP.Message import Message, Message_Gravity
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_DocumentTool


def hush():
    for printer in Message.DefaultMessenger_s().Printers():
        printer.SetTraceLevel(Message_Gravity.Message_Fail)


def make(kind, *sizes):
    return getattr(BRepPrimAPI, f"BRepPrimAPI_Make{kind}")(*sizes).Shape()


def moved(x):
    transform = gp.gp_Trsf()
    transform.SetTranslation(gp.gp_Vec(x, 0, 0))
    return TopLoc_Location(transform)


def write(path, shape=None, build=None):
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    tool = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    if build:
        build(tool, XCAFDoc_DocumentTool.ColorTool_s(document.Main()))
        tool.UpdateAssemblies()
    else:
        tool.AddShape(shape, False)
    hush()
    writer = STEPCAFControl_Writer()
    writer.Transfer(document)
    writer.Write(str(path))
    return path


def write_iges(path, shape, unit="MM", as_solid=False):
    hush()
    writer = IGESControl_Writer(unit, int(as_solid))
    writer.AddShape(shape)
    writer.Write(str(path))
    return path


def write_brep(path, shape):
    BRepTools.Write_s(shape, str(path))
    return path
