"""OpenCascade's containers, which version 8 renamed. CadQuery brings version 7."""

import importlib
from typing import Any


def _container(name: str, old_name: str) -> Any:
    try:
        return getattr(importlib.import_module("OCP.collections"), name)
    except ImportError:
        return getattr(importlib.import_module(f"OCP.{old_name.partition('_')[0]}"), old_name)


ShapeNumbers = _container("IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher", "TopTools_IndexedMapOfShape")
NumbersByShape = _container(
    "DataMap_TopoDS_Shape_int_TopTools_ShapeMapHasher", "TopTools_DataMapOfShapeInteger"
)
Labels = _container("Sequence_TDF_Label", "TDF_LabelSequence")
Trims = _container("HArray1_StepGeom_TrimmingSelect", "StepGeom_HArray1OfTrimmingSelect")
ReferenceItems = _container(
    "HArray1_StepAP214_DocumentReferenceItem", "StepAP214_HArray1OfDocumentReferenceItem"
)
Documents = _container("HArray1_StepBasic_Document", "StepBasic_HArray1OfDocument")
