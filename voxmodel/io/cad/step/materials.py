"""The materials and densities that a STEP file gives its products."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from OCP.StepBasic import (
    StepBasic_ConversionBasedUnit,
    StepBasic_ProductDefinition,
    StepBasic_SiUnit,
    StepBasic_SiUnitName,
)
from OCP.STEPConstruct import STEPConstruct_UnitContext
from OCP.StepRepr import (
    StepRepr_DescriptiveRepresentationItem,
    StepRepr_MakeFromUsageOption,
    StepRepr_MeasureRepresentationItem,
    StepRepr_PropertyDefinitionRepresentation,
)

from voxmodel.io.cad.step.entities import Entities
from voxmodel.io.scenes import tidy_name

_LONGEST_CHAIN = 10


def materials_of(entities: Entities) -> dict[Any, tuple[str | None, float]]:
    """The name and the density in g/cm³, for each product definition that has a density."""
    names: dict[Any, str | None] = {}
    densities: dict[Any, float] = {}
    for definition, title, item in _properties(entities):
        if isinstance(item, StepRepr_MeasureRepresentationItem) and "density" in title:
            densities[definition] = _density(item.Measure())
        elif isinstance(item, StepRepr_DescriptiveRepresentationItem) and "material name" in title:
            names[definition] = tidy_name(_text(item.Name()) or _text(item.Description()))
    users = defaultdict(list)
    for use in entities.of(StepRepr_MakeFromUsageOption):  # The material is then a product of its own.
        users[use.RelatedProductDefinition()].append(use.RelatingProductDefinition())
    return {
        user: (names.get(definition), density)
        for definition, density in densities.items()
        for user in (definition, *users[definition])
        if density != 0
    }


def _text(string: Any) -> str:
    try:
        return "" if string is None else str(string.ToCString())
    except UnicodeDecodeError:
        return ""


def _properties(entities: Entities) -> Iterator[tuple[Any, str, Any]]:
    for link in entities.of(StepRepr_PropertyDefinitionRepresentation):
        owner, representation = link.Definition().PropertyDefinition(), link.UsedRepresentation()
        if owner is None or representation is None or "material" not in _text(owner.Name()).lower():
            continue
        definition, shape = (
            owner.Definition().ProductDefinition(),
            owner.Definition().ProductDefinitionShape(),
        )
        definition = definition or (shape and shape.Definition().ProductDefinition())
        if isinstance(definition, StepBasic_ProductDefinition):
            for item in filter(None, map(representation.ItemsValue, range(1, representation.NbItems() + 1))):
                yield definition, f"{_text(representation.Name())} {_text(item.Name())}".lower(), item


def _density(measure: Any) -> float:
    """NaN if its unit is not a mass and a length. Their exponents are passed over, as OpenCascade writes wrong ones."""
    unit = measure and measure.UnitComponent().DerivedUnit()
    elements = [unit.ElementsValue(at + 1) for at in range(unit.NbElements())] if unit else []
    sizes = dict(_in_si(element.Unit()) for element in filter(None, elements))
    if len(elements) != 2 or sizes.keys() != {
        StepBasic_SiUnitName.StepBasic_sunGram,
        StepBasic_SiUnitName.StepBasic_sunMetre,
    }:
        return math.nan
    grams, metres = (
        sizes[StepBasic_SiUnitName.StepBasic_sunGram],
        sizes[StepBasic_SiUnitName.StepBasic_sunMetre],
    )
    if not (0 < grams < 1e20 and 1e-20 < metres < 1e20 and 0 <= measure.ValueComponent() < 1e20):
        return math.nan
    return float(f"{measure.ValueComponent() * grams / (100 * metres) ** 3:.14g}")


def _in_si(unit: Any) -> tuple[Any, float]:
    size = 1.0
    for _ in range(_LONGEST_CHAIN):
        if isinstance(unit, StepBasic_SiUnit):
            return unit.Name(), size * (
                STEPConstruct_UnitContext.ConvertSiPrefix_s(unit.Prefix()) if unit.HasPrefix() else 1
            )
        if not isinstance(unit, StepBasic_ConversionBasedUnit) or not (factor := unit.ConversionFactor()):
            break
        size, unit = size * factor.ValueComponent(), factor.UnitComponent().NamedUnit()
    return None, math.nan
