"""`voxmodel mass`"""

from collections.abc import Sequence
from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.digits import bracketed, roughly
from voxmodel.cli.inputs import joined, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Files, above_zero
from voxmodel.cli.output import Report, Table
from voxmodel.runtime.errors import warn

_AREA_DIGITS = 4
_AXES = {"x": 0, "y": 1, "z": 2}
_PAIRS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
_RANKS = {"1": 0, "2": 1, "3": 2}


def mass(
    *files: Files,
    density: Annotated[float, Parameter(validator=above_zero)] = 1.0,
    rtol: Annotated[float, Parameter(validator=above_zero)] = 1e-3,
    common: Common = DEFAULTS,
) -> Report:
    """Volume, mass, centroid and inertia, each with a bracket that holds the truth.

    Several files, or the parts of an assembly, stand for their union and are also measured one by one.

    Args:
        density: In grams per cubic centimetre.
        rtol: The width of the volume's bracket, as a share of the volume.
    """

    def measure(thing: object, *names: str) -> "vm.MassProperties":
        with about(*names):
            return vm.mass_properties(thing, density=density, rtol=rtol)

    things = load_all(files, common)
    members = [(file, *member) for file, thing in zip(files, things) for member in _members(file, thing)]
    names = [name if len(files) == 1 or name == file else f"{file}/{name}" for file, name, _ in members]
    parts = [measure(solid, file) for file, _, solid in members]
    whole = parts[0] if len(parts) == 1 else measure(joined([solid for *_, solid in members]), *files)

    facts = {**_facts(whole), "parts": [{"name": name, **_facts(part)} for name, part in zip(names, parts)]}
    if len(parts) == 1:
        return Report(facts, [_table(whole, files[0], density)])
    return Report(
        facts, [_table(whole, f"Union of {len(parts):,} parts", density), _part_table(names, parts)]
    )


def _members(file: str, thing: object) -> list[tuple[str, object]]:
    """The named parts of an assembly, or else the whole file."""
    from voxmodel.solids.assembly import Assembly

    if not isinstance(thing, Assembly):
        return [(file, thing)]
    if any(part.density for part in thing.parts):
        warn(f"{file}: the parts' own densities are not used; --density applies to all of them")
    return [(str(part.name), part.solid) for part in thing.parts]


def _facts(properties: "vm.MassProperties") -> dict[str, Any]:
    return {
        "volume": _bracket(properties.volume),
        "mass": _bracket(properties.mass),
        "centroid": _bracket(properties.centroid),
        "inertia": _bracket(properties.inertia),
        "principal_moments": _bracket(properties.principal_moments),
        "principal_axes": properties.principal_axes,
        "area": properties.area,
        "guaranteed": properties.guaranteed,
    }


def _bracket(estimate: "vm.Estimate[Any]") -> dict[str, Any]:
    return {"value": estimate.value, "lower": estimate.lower, "upper": estimate.upper}


def _shown(estimate: "vm.Estimate[float]") -> tuple[str, str, str]:
    return bracketed(estimate.value, estimate.lower, estimate.upper)


def _table(properties: "vm.MassProperties", name: str, density: float) -> Table:
    def entries(label: str, estimate: Any, places: dict[str, Any], scale: float) -> list[tuple[str, ...]]:
        return [
            (label.format(key), *bracketed(estimate.value[at], estimate.lower[at], estimate.upper[at], scale))
            for key, at in places.items()
        ]

    largest_moment = abs(properties.inertia.value).max()
    principal = entries("Principal {} (g·mm²)", properties.principal_moments, _RANKS, largest_moment)
    axes = [" ".join(f"{each:z6.3f}" for each in axis) for axis in properties.principal_axes]
    rows = [
        ("Volume (mm³)", *_shown(properties.volume)),
        ("Mass (g)", *_shown(properties.mass)),
        ("Area, estimated (mm²)", roughly(properties.area, _AREA_DIGITS)),
        *entries("Centroid {} (mm)", properties.centroid, _AXES, abs(properties.volume.value) ** (1 / 3)),
        *entries("Inertia {} (g·mm²)", properties.inertia, _PAIRS, largest_moment),
        *((*row, axis) for row, axis in zip(principal, axes)),
    ]
    promise = "guaranteed" if properties.guaranteed else "NOT guaranteed"
    title = f"{name}: density {density:g} g/cm³, brackets {promise}"
    return Table(rows, title, ("", "value", "at least", "at most", "axis"))


def _part_table(names: Sequence[str], parts: Sequence["vm.MassProperties"]) -> Table:
    rows = [(name, *_shown(part.volume), _shown(part.mass)[0]) for name, part in zip(names, parts)]
    return Table(rows, headings=("Each alone", "volume (mm³)", "at least", "at most", "mass (g)"))
