"""`voxmodel info`"""

import dataclasses
from typing import Any

import voxmodel as vm
from voxmodel.cli.cells import cell_report
from voxmodel.cli.digits import extent, point
from voxmodel.cli.inputs import about, joined, load_all
from voxmodel.cli.options import DEFAULTS, Common, Files
from voxmodel.cli.output import Report, Table


def info(*files: Files, common: Common = DEFAULTS) -> Report:
    """What a file holds: its kind and bounds, a mesh's defects, an octree's voxels."""
    things = load_all(files, common)
    parts = []
    for file, thing in zip(files, things):
        with about(file):
            parts.append(_describe(thing, file))
    if len(parts) == 1:
        return parts[0]
    with about(*files):
        whole = _describe(joined(things), f"Union of {len(files)} files")
    facts = {**whole.facts, "parts": [{"name": file, **part.facts} for file, part in zip(files, parts)]}
    return Report(facts, [table for report in (*parts, whole) for table in report.tables])


def _describe(thing: Any, title: str) -> Report:
    from voxmodel.io.files import kind_of

    kind = kind_of(thing)
    bounds = vm.tight_bounds(thing) if kind == "solid" else thing.bounds
    details = _mesh_report(thing) if kind == "solid" else cell_report(thing, title)
    if kind == "solid" and details.facts:
        kind = "mesh"
    rows = [
        ("Kind", kind),
        ("Bounds (mm)", f"{point(bounds[0])} to {point(bounds[1])}"),
        ("Size (mm)", extent(bounds[1] - bounds[0])),
        *(row for table in details.tables for row in table.rows),
    ]
    return Report({"kind": kind, "bounds": bounds, **details.facts}, [Table(rows, title)])


def _mesh_report(solid: "vm.Solid") -> Report:
    """Empty unless `solid` is one mesh of the user's, perhaps scaled to other units."""
    from voxmodel.solids.polyhedron import Polyhedron
    from voxmodel.solids.solid import Transformed

    while isinstance(solid, Transformed):
        solid = solid.solid
    if not isinstance(solid, Polyhedron) or solid.given is None:
        return Report({}, [])
    facts = dataclasses.asdict(solid.topology)
    counts = {**facts, **facts["defects"]}
    rows = [(key.replace("_", " ").capitalize(), f"{n:,}") for key, n in counts.items() if isinstance(n, int)]
    return Report(facts, [Table(rows if facts["defects"] else [*rows, ("Defects", "none")])])
