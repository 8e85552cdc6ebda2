"""The entities of a parsed STEP file, by kind."""

from collections import defaultdict
from typing import Any

import numpy as np
from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.STEPConstruct import STEPConstruct, STEPConstruct_ValidationProps
from OCP.StepShape import (
    StepShape_FaceBasedSurfaceModel,
    StepShape_GeometricSet,
    StepShape_ShellBasedSurfaceModel,
    StepShape_SolidModel,
)
from OCP.StepVisual import StepVisual_TessellatedItem

from voxmodel.runtime.arrays import Floats

_BODIES = (
    StepShape_SolidModel,
    StepShape_ShellBasedSurfaceModel,
    StepShape_FaceBasedSurfaceModel,
    StepShape_GeometricSet,
    StepVisual_TessellatedItem,
)


class Entities:
    def __init__(self, model: Any) -> None:
        self._by_kind: dict[type, list[Any]] = defaultdict(list)
        for entity in map(model.Value, range(1, model.NbEntities() + 1)):
            self._by_kind[type(entity)].append(entity)

    def of(self, kind: type | tuple[type, ...]) -> list[Any]:
        return [
            entity for exact, found in self._by_kind.items() if issubclass(exact, kind) for entity in found
        ]


def shapes_made(session: Any) -> dict[Any, Any]:
    """Each entity that was transferred, with its shape if it is a body or a product, and otherwise None."""
    process = session.TransferReader().TransientProcess()
    products = STEPConstruct_ValidationProps(session)

    def shape_of(entity: Any) -> Any:
        if isinstance(entity, StepBasic_ProductDefinition):
            return products.GetPropShape(entity)
        return STEPConstruct.FindShape_s(process, entity) if isinstance(entity, _BODIES) else None

    # OCP copies an entity that is passed to it as one of no particular kind, so those cannot be looked up.
    made = (process.Mapped(at) for at in range(1, process.NbMapped() + 1) if process.MapItem(at).HasResult())
    return {entity: shape_of(entity) for entity in made}


def coordinates(point: Any) -> Floats:
    return np.array([point.CoordinatesValue(axis + 1) for axis in range(point.NbCoordinates())])


def ratios(direction: Any, default: tuple[float, float, float] = (0, 0, 1)) -> Floats:
    """A direction as it is written, which need not be of length 1."""
    if direction is None:
        return np.array(default, float)
    return np.array(
        [direction.DirectionRatiosValue(axis + 1) for axis in range(direction.NbDirectionRatios())]
    )
