"""The other files in which a STEP assembly keeps its parts."""

from typing import Any

from OCP.StepAP214 import StepAP214_AppliedDocumentReference
from OCP.StepBasic import StepBasic_DocumentFile, StepBasic_ProductDefinitionWithAssociatedDocuments
from OCP.STEPConstruct import STEPConstruct_ExternRefs

from voxmodel.io.cad.containers import Documents, ReferenceItems
from voxmodel.io.cad.step.entities import Entities


def taken_references(session: Any, entities: Entities) -> dict[Any, str]:
    """The file of each product definition that has one.

    They are taken out of the model, or OpenCascade would open them itself, and pass over any that is missing.
    """
    if not entities.of(StepBasic_DocumentFile) and not entities.of(
        StepBasic_ProductDefinitionWithAssociatedDocuments
    ):
        return {}
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    files = {
        references.ProdDef(at): references.FileName(at) for at in range(1, references.NbExternRefs() + 1)
    }
    for reference in entities.of(StepAP214_AppliedDocumentReference):
        reference.SetItems(ReferenceItems(1, 0))
    for definition in entities.of(StepBasic_ProductDefinitionWithAssociatedDocuments):
        definition.SetDocIds(Documents(1, 0))
    return {definition: name for definition, name in files.items() if definition is not None and name}
