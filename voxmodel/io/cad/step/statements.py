"""What a STEP file says of its bodies that OpenCascade's shapes do not keep: kind, accuracy, material and more."""

import re
from typing import Any

import numpy as np
from OCP.STEPConstruct import STEPConstruct_UnitContext
from OCP.StepGeom import (
    StepGeom_Axis2Placement3d,
    StepGeom_CartesianPoint,
    StepGeom_Direction,
    StepGeom_GeometricRepresentationContextAndGlobalUnitAssignedContext,
    StepGeom_GeomRepContextAndGlobUnitAssCtxAndGlobUncertaintyAssCtx,
)
from OCP.StepRepr import StepRepr_ItemDefinedTransformation, StepRepr_MappedItem
from OCP.StepShape import StepShape_ShapeRepresentation, StepShape_SolidModel
from OCP.StepVisual import (
    StepVisual_ContextDependentOverRidingStyledItem,
    StepVisual_Invisibility,
    StepVisual_PresentationLayerAssignment,
    StepVisual_StyledItem,
    StepVisual_TessellatedSolid,
)
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL
from OCP.TopLoc import TopLoc_Location

from voxmodel.io.cad.bodies import shapes_in
from voxmodel.io.cad.containers import NumbersByShape
from voxmodel.io.cad.description import Statement
from voxmodel.io.cad.products import Sayings
from voxmodel.io.cad.shapes import within
from voxmodel.io.cad.step.entities import Entities, coordinates, ratios
from voxmodel.io.cad.step.materials import materials_of
from voxmodel.mesh.rounding import EXACT, rounding_of
from voxmodel.runtime.arrays import Floats

# Fusion, Inventor and Creo state "the distance between geometric entities at asserted connectivities".
_ONLY_GAPS = re.compile(r"connectiv|\bgaps?\b", re.IGNORECASE)
_WITH_UNCERTAINTY = StepGeom_GeomRepContextAndGlobUnitAssCtxAndGlobUncertaintyAssCtx
_WITH_UNITS = (_WITH_UNCERTAINTY, StepGeom_GeometricRepresentationContextAndGlobalUnitAssignedContext)
_FULL_DIGITS = 1e-10  # Errors below this are those of every STEP file, and every body allows for them.
_SAMPLE = 4096


class Statements(Sayings):
    def __init__(self, entities: Entities, shapes: dict[Any, Any], files: dict[Any, str]) -> None:
        """`shapes` has the shape that was made of each entity, and `files` the other file of some products."""
        self._statements: list[Statement] = []
        self._numbers = NumbersByShape()
        self._files = [
            (shapes[product], name) for product, name in files.items() if shapes.get(product) is not None
        ]

        self._turning = _rounding_of_directions(_placing_directions(entities))
        # A length of 100.005 may have been typed. Only a direction shows that the writer rounds.
        self._points, farthest = EXACT, 0.0
        if _rounding_of_directions(_sample(entities.of(StepGeom_Direction))) or self._turning:
            points = [coordinates(point) for point in _sample(entities.of(StepGeom_CartesianPoint))]
            values = np.array([point for point in points if len(point) == 3]).reshape(-1, 3)
            self._points, farthest = rounding_of(values), np.abs(values).max(initial=0)
        by_digits = float(self._points.uncertainty + self._points.precision * farthest)

        hidden = _hidden_items(entities)
        for representation in entities.of(StepShape_ShapeRepresentation):
            unit, stated = _accuracy(representation.ContextOfItems())
            uncertainty = max(stated, (unit or 1) * by_digits)
            for item in map(representation.ItemsValue, range(1, representation.NbItems() + 1)):
                if shapes.get(item) is not None:
                    is_solid = isinstance(item, StepShape_SolidModel | StepVisual_TessellatedSolid)
                    self._add(
                        shapes[item],
                        Statement(is_solid, bool(unit), uncertainty, bool({item, representation} & hidden)),
                    )

        # A part's own density goes before that of an assembly.
        materials = [
            (list(shapes_in(shapes[product])), *each)
            for product, each in materials_of(entities).items()
            if shapes.get(product) is not None
        ]
        for bodies, material, density in sorted(materials, key=lambda each: -len(each[0])):
            for body in bodies:
                self._add(body, self.of(body)._replace(material=material, density=density))

    def _add(self, shape: Any, statement: Statement) -> None:
        """Shapes are regrouped on their way into a document, so a shell is known by its first face."""
        for face in filter(None, map(_first_face, (shape, *within(shape, TopAbs_SHELL)))):
            self._numbers.Bind(face, len(self._statements))
        self._statements.append(statement)

    def of(self, shape: Any) -> Statement:
        face = _first_face(shape)
        if face is None or not self._numbers.IsBound(face):
            return super().of(shape)
        return self._statements[int(self._numbers.Find(face))]

    def file_of(self, shape: Any) -> str | None:
        return next((name for own, name in self._files if own.IsPartner(shape)), None)

    def precision_of(self, placement: Floats) -> float:
        """Quarter turns are exact however they are written."""
        is_oblique = not np.isin(placement[:3, :3], (-1, 0, 1)).all()
        error = max(self._turning * is_oblique, self._points.precision * placement[:3, 3].any())
        return float(error) if error > _FULL_DIGITS else 0.0


def _hidden_items(entities: Entities) -> set[Any]:
    """What is invisible by its style or by its layer."""
    pending = [
        each.InvisibleItemsValue(at + 1).Value()
        for each in entities.of(StepVisual_Invisibility)
        for at in range(each.NbInvisibleItems())
    ]
    found = set()
    while pending:
        if (item := pending.pop()) is None or item in found:
            continue
        found.add(item)
        if isinstance(item, StepVisual_PresentationLayerAssignment):
            pending += [item.AssignedItemsValue(at + 1).Value() for at in range(item.NbAssignedItems())]
        elif isinstance(item, StepVisual_StyledItem) and not isinstance(
            item, StepVisual_ContextDependentOverRidingStyledItem
        ):
            pending.append(item.ItemAP242().Value())
    return found


def _first_face(shape: Any) -> Any:
    face = next(within(shape, TopAbs_FACE), None)
    return face and face.Located(TopLoc_Location())


def _sample(entities: list[Any]) -> list[Any]:
    return entities[:: len(entities) // _SAMPLE + 1]


def _accuracy(context: Any) -> tuple[float | None, float]:
    """The unit of length, if there is one, and how far the stated uncertainty leaves a face open, in millimetres.

    A bound on the gaps between faces and their edges leaves no face open. Those gaps are measured where they are.
    """
    units = STEPConstruct_UnitContext()
    if isinstance(context, _WITH_UNITS):
        units.ComputeFactors(context.GlobalUnitAssignedContext())
    if not units.LengthDone():
        return None, 0.0
    unit = float(units.LengthFactor())
    if not isinstance(context, _WITH_UNCERTAINTY):
        return unit, 0.0
    stated = [0.0]
    for measure in filter(None, map(context.UncertaintyValue, range(1, context.NbUncertainty() + 1))):
        own, meaning = STEPConstruct_UnitContext(), measure.Description()
        own.ComputeFactors(measure.UnitComponent().NamedUnit())
        if own.LengthDone() and not (meaning and _ONLY_GAPS.search(meaning.ToCString())):
            stated.append(measure.ValueComponent() * own.LengthFactor())
    return unit, float(max(stated))


def _placing_directions(entities: Entities) -> list[Any]:
    frames = [item.MappingTarget() for item in entities.of(StepRepr_MappedItem)]
    for each in entities.of(StepRepr_ItemDefinedTransformation):
        frames += each.TransformItem1(), each.TransformItem2()
    frames = _sample([frame for frame in frames if isinstance(frame, StepGeom_Axis2Placement3d)])
    return [direction for frame in frames for direction in (frame.Axis(), frame.RefDirection())]


def _rounding_of_directions(directions: list[Any]) -> float:
    """How far they may be turned, if their lengths miss 1 by what their digits explain."""
    vectors = np.array([each for each in map(ratios, directions) if len(each) == 3]).reshape(-1, 3)
    rounding = rounding_of(vectors)
    error, misses = (
        2 * (rounding.precision + rounding.uncertainty),
        np.abs(np.linalg.norm(vectors, axis=1) - 1),
    )
    return error if ((misses > _FULL_DIGITS) & (misses <= error)).any() else 0.0
