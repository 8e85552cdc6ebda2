"""OpenCascade's containers, which version 8 renamed. CadQuery brings version 7."""

try:
    from OCP import collections

    ShapeNumbers = collections.IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher
    NumbersByShape = collections.DataMap_TopoDS_Shape_int_TopTools_ShapeMapHasher
    Labels = collections.Sequence_TDF_Label
    Trims = collections.HArray1_StepGeom_TrimmingSelect
    ReferenceItems = collections.HArray1_StepAP214_DocumentReferenceItem
    Documents = collections.HArray1_StepBasic_Document
except ImportError:
    from OCP import TDF, StepAP214, StepBasic, StepGeom, TopTools

    ShapeNumbers = TopTools.TopTools_IndexedMapOfShape
    NumbersByShape = TopTools.TopTools_DataMapOfShapeInteger
    Labels = TDF.TDF_LabelSequence
    Trims = StepGeom.StepGeom_HArray1OfTrimmingSelect
    ReferenceItems = StepAP214.StepAP214_HArray1OfDocumentReferenceItem
    Documents = StepBasic.StepBasic_HArray1OfDocument
