"""What OpenCascade would pass over in silence, losing a face or a whole part, or never finish."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import filterfalse
from typing import Any

import numpy as np
from OCP.StepBasic import StepBasic_ConversionBasedUnit
from OCP.StepData import StepData_UndefinedEntity
from OCP.StepGeom import StepGeom_CartesianTransformationOperator3d
from OCP.StepRepr import StepRepr_MappedItem, StepRepr_NextAssemblyUsageOccurrence
from OCP.StepShape import (
    StepShape_BrepWithVoids,
    StepShape_ClosedShell,
    StepShape_ShellBasedSurfaceModel,
    StepShape_SolidModel,
)
from OCP.TopAbs import TopAbs_SHELL, TopAbs_SOLID

from voxmodel.io import scenes
from voxmodel.io.cad.shapes import within
from voxmodel.io.cad.step.entities import Entities, ratios
from voxmodel.io.cad.step.loops import has_ambiguous_loop
from voxmodel.io.cad.step.revolutions import keep_both_halves
from voxmodel.io.text import FilePath
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import union

# The kinds of entity that make up solids and place them. Notes and dimensions often fail to parse.
_SHAPING = re.compile(
    r"StepGeom|StepShape_(?!ShapeRepresentation$|.*(Dimension|Toler|Qualif|Limits))|StepRepr_.*(Usage|Transf)"
)
_UNIT = re.compile(r"StepBasic_.*(Length|PlaneAngle)(MeasureWith)?Unit")
_SOLID = re.compile(r"SOLID(?!_ANGLE)|BREP")
_LABEL = re.compile(r"\((\w+\.)?(name|description|id)\) not a quoted")  # Fusion leaves these unset.
_LONGEST_CHAIN = 10  # Of units that are each defined by the next.


class Checks:
    """Made once a file is parsed. It refuses broken syntax and units, and assemblies past the limits."""

    def __init__(self, path: FilePath, session: Any, entities: Entities) -> None:
        self._all = entities.of
        self._path, self._session, self._model = path, session, session.Model()
        if (whole := self._model.GlobalCheck()).NbFails():
            raise FileError(path, f"the file is damaged: {' '.join(whole.CFail(1).split()):.200}")
        read = session.ModelCheckList(False)
        if fault := next(self._faults(read, _UNIT), None):
            raise FileError(path, f"its units are unknown, since {fault}")
        self._misread = list(self._faults(read, _SHAPING))
        self._count_parts()
        for unit in self._all(StepBasic_ConversionBasedUnit):
            self._define_by_si(unit)
        self._sides_known = keep_both_halves(entities)

    def _define_by_si(self, unit: Any) -> None:
        """OpenCascade takes a foot that is defined as 12 inches for a millimetre."""
        for _ in range(_LONGEST_CHAIN):
            factor = unit.ConversionFactor()
            base = factor and factor.UnitComponent().NamedUnit()
            if not isinstance(base, StepBasic_ConversionBasedUnit) or not (inner := base.ConversionFactor()):
                return
            factor.SetValueComponent(factor.ValueComponent() * inner.ValueComponent())
            factor.SetUnitComponent(inner.UnitComponent())
        raise FileError(self._path, "its units are unknown, since one is defined by itself")

    def _count_parts(self) -> None:
        uses: dict[Any, list[Any]] = defaultdict(list)
        for use in self._all(StepRepr_NextAssemblyUsageOccurrence):
            if (assembly := use.RelatingProductDefinition()) is not None:
                uses[assembly].append(use.RelatedProductDefinition())

        def described(product: Any) -> scenes.Member | None:
            if product not in uses:
                return scenes.Member(union())
            return scenes.grouped(self._path, [products.get(each, "an assembly") for each in uses[product]])

        products = scenes.Definitions(self._path, described)
        for product in uses:
            products.get(product, "an assembly")

    def doubts(self, made: dict[Any, Any]) -> tuple[str, ...]:
        """Why the shapes that were `made` of the entities may not be the file's."""
        process = self._session.TransferReader().TransientProcess()
        causes = [*self._misread, *self._faults(process.CheckList(False), _SHAPING)]
        causes += [
            f"a {_kind(solid)} could not be made"
            for solid in self._all((StepShape_SolidModel, StepShape_ShellBasedSurfaceModel))
            if solid not in made
        ]
        causes += [
            "the voids of a solid do not all lie within it"
            for solid in self._all(StepShape_BrepWithVoids)
            if solid in made and not _has_its_voids(solid, made[solid])
        ]
        unknown = (entity.StepType() for entity in self._all(StepData_UndefinedEntity))
        causes += [f"a {name:.80} is not read" for name in unknown if _SOLID.search(name)]
        if not self._all(StepRepr_MappedItem):  # The older way to place a part.
            causes += [
                "an instance of a part has no placement"
                for use in self._all(StepRepr_NextAssemblyUsageOccurrence)
                if use not in made and use.RelatedProductDefinition() in made
            ]
        doubts = [f"part of a shape may be lost, since {cause}" for cause in causes[:1]]
        if any(map(_mirrors_or_scales, self._all(StepGeom_CartesianTransformationOperator3d))):
            doubts.append("a placement mirrors or scales a part, which OpenCascade does not read rightly")
        if any(has_ambiguous_loop(shell) for shell in self._all(StepShape_ClosedShell) if shell in made):
            doubts.append(
                "a round face runs against its neighbours, so which side of its outline it is on was guessed"
            )
        if not self._sides_known:
            doubts.append(
                "a face is on a circle turned about its diameter, and which part of that sphere is meant was guessed"
            )
        return tuple(f"{self._path}: {doubt}" for doubt in doubts)

    def _faults(self, checks: Any, kinds: re.Pattern[str]) -> Iterator[str]:
        checks.Start()
        while checks.More():
            if checks.Number() > 0 and checks.Value().NbFails():
                entity = self._model.Value(checks.Number())
                if kinds.match(entity.DynamicType().Name()):
                    fails = map(checks.Value().CFail, range(1, checks.Value().NbFails() + 1))
                    for fail in filterfalse(_LABEL.search, fails):
                        yield f"a {_kind(entity)} is damaged ({fail.strip():.200})"
            checks.Next()


def _has_its_voids(entity: Any, shape: Any) -> bool:
    """OpenCascade drops a void that it cannot make, and fills one that it finds outside."""
    shells = [len(list(within(solid, TopAbs_SHELL))) for solid in within(shape, TopAbs_SOLID)]
    return shells == [1 + entity.NbVoids()]


def _mirrors_or_scales(operator: Any) -> bool:
    """OpenCascade derives the second axis from the other two, and divides by the scale."""
    if operator.HasScale() and operator.Scale() != 1:
        return True
    axes = ratios(operator.Axis1(), (1, 0, 0)), ratios(operator.Axis2(), (0, 1, 0)), ratios(operator.Axis3())
    return all(len(axis) == 3 for axis in axes) and bool(np.linalg.det(axes) < 0)


def _kind(entity: Any) -> str:
    return str(entity.DynamicType().Name().partition("_")[2])
