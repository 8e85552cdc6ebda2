"""What the commands say of a transport model. Its tables are in centimetres."""

from collections.abc import Iterable, Sequence
from typing import Any

import voxmodel as vm
from voxmodel.cli.digits import bracketed, extent, point, to_size
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.io.transport import CM


def in_cm3(volume: "vm.Estimate[float]") -> tuple[str, str, str]:
    return bracketed(volume.value / CM**3, volume.lower / CM**3, volume.upper / CM**3)


def _span(corners: Iterable[Any]) -> str:
    return " to ".join(point(corner / CM) for corner in corners)


def box_tables(model: "vm.TransportModel") -> list[Table]:
    """Repeats the box, which may have been meant in another unit."""
    return [] if model.box is None else [Table([("Box (cm)", _span(model.box))])]


def rows_table(whole: "vm.MassProperties", by_material: bool) -> Table:
    rows = [
        (
            str(row.id),
            name.removeprefix(f"cell {row.id}").removeprefix(f"material {row.id}")
            if name.split()[-1:] == [str(row.id)]
            else name,
            *[row.material or ""] * (not by_material),
            f"{row.density:.4g}" if row.volume.value else "",
            *in_cm3(row.volume),
            bracketed(row.mass.value, row.mass.lower, row.mass.upper)[0],
        )
        for name, row in whole.parts.items()
    ]
    first = ("Material", "name") if by_material else ("Cell", "name", "material")
    return Table(rows, "", (*first, "g/cm³", "volume (cm³)", "at least", "at most", "mass (g)"), len(first))


def instances_report(model: "vm.TransportModel", cells: Sequence[int], density: float, rtol: float) -> Report:
    found = [(cell, each) for cell in cells for each in vm.instance_volumes(model, cell, density, rtol)]
    facts = [
        {
            "id": cell,
            "instance": each.number,
            "path": each.path,
            "material": each.material,
            "volume": bracket(each.volume),
            "mass": bracket(each.mass),
        }
        for cell, each in found
    ]
    rows = [
        (str(cell), str(each.number), each.path, str(each.material or "void"), *in_cm3(each.volume))
        for cell, each in found
    ]
    headings = ("Cell", "instance", "path", "material", "volume (cm³)", "at least", "at most")
    return Report({"instances": facts}, [Table(rows, "", headings, 4)])


def cells_in_cm(report: Report) -> Report:
    """For the table of `cell_report`."""
    table, facts = report.tables[0], report.facts
    rows = [row for row in table.rows if "(mm" not in row[0]]
    rows += [
        ("Origin (cm)", point(facts["origin"] / CM)),
        ("Spacing (cm)", extent(each / CM for each in facts["spacing"])),
    ]
    return report._replace(tables=[table._replace(rows=rows), *report.tables[1:]])


def describe(model: "vm.TransportModel", title: str) -> Report:
    import numpy as np

    from voxmodel.analysis.transport.model import Groups, cell_ids_of, root_of
    from voxmodel.solids.transport.universes import from_the_top

    try:
        bounds = model.bounds
    except vm.UnboundedError:
        bounds = None
    universes = {universe.id for universe in from_the_top(root_of(model))}
    materials = [row for row in Groups(model, "material").rows if row.id]
    rows = [
        ("Kind", "transport model"),
        ("Bounds (cm)", "none: it has no end" if bounds is None else _span(np.array(to_size(*bounds)))),
        ("Cells", f"{len(cell_ids_of(model)):,}"),
        ("Universes", f"{len(universes):,}"),
        *((f"Material {row.id}", row.name.removeprefix(f"material {row.id}")) for row in materials),
    ]
    facts = {
        "kind": "transport",
        "bounds": bounds,
        "cells": len(cell_ids_of(model)),
        "universes": len(universes),
    }
    return Report({**facts, "materials": [row._asdict() for row in materials]}, [Table(rows, title)])
