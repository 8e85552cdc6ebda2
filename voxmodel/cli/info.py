"""`voxmodel info`"""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import voxmodel as vm
from voxmodel.cli.cells import cell_report
from voxmodel.cli.digits import extent, point, to_size
from voxmodel.cli.inputs import joined, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Files
from voxmodel.cli.output import Report, Table
from voxmodel.cli.transport import describe

_NO_DETAILS = Report({}, [])
_SHELLS_SHOWN = 10


def info(*files: Files, common: Common = DEFAULTS) -> Report:
    """What a file holds: its kind and bounds, a mesh's defects, a volume's cells and values."""
    if len(files) == 1 and dataclasses.replace(common, json=False, threads=None) == DEFAULTS:
        with about(*files):
            if summary := _large_store(files[0]):
                return summary
    things = load_all(files, common)
    with about(*files):
        if len(files) == 1:
            return _describe(things[0], files[0])
        return _with_parts(_describe(joined(things), f"Union of {len(files)} files"), zip(files, things))


def _large_store(file: str) -> Report | None:
    """From its metadata alone, since even its octree may not fit in the memory."""
    from voxmodel.io.files import zarr_reading
    from voxmodel.io.formats import READERS, ZARR, reader_for

    found = zarr_reading(file).summary_of(file) if reader_for(file) == READERS[ZARR] else None
    if found is None:
        return None
    store, cells, ends = found
    return _outline("grid", cells.bounds, _with_values(cell_report(store, file), cells, list(ends)), file)


def _describe(thing: Any, title: str) -> Report:
    found = _contents(thing, title)
    if thing.frame is None:
        return found
    first, *others = found.tables
    return Report(
        {**found.facts, "frame": thing.frame},
        [first._replace(rows=[*first.rows, ("Frame", thing.frame)]), *others],
    )


def _contents(thing: Any, title: str) -> Report:
    from voxmodel.io.formats import kind_of
    from voxmodel.mesh.mesh import stacked
    from voxmodel.solids.sheets import is_void, kind_of_sheets, split_sheets

    kind = kind_of(thing)
    if isinstance(thing, vm.TransportModel):
        return describe(thing, title)
    if kind in ("grid", "octree"):
        details = cell_report(thing, title)
        return _outline(
            kind, thing.bounds, _with_values(details, thing) if kind == "grid" else details, title
        )
    if kind == "assembly":
        whole = _outline(kind, _bounds_of(thing), _NO_DETAILS, title, _facet_error(thing))
        found = _in_rows(_with_parts(whole, ((part.name, part.solid) for part in thing.parts)))
        return _with_joints(found, thing) if isinstance(thing, vm.Robot) else found
    rest, sheets = split_sheets(thing)
    if sheets and is_void(rest):
        return _outline(kind_of_sheets(sheets), _bounds_of(thing), _sheet_report(stacked(sheets)), title)
    details = _mesh_report(thing)
    kind = "mesh" if details.facts else "solid"
    return _outline(kind, _bounds_of(thing), details, title, _facet_error(thing))


def _bounds_of(thing: Any) -> Any:
    """With its sheets."""
    import numpy as np

    from voxmodel.solids.sheets import is_void, split_sheets

    rest, sheets = split_sheets(vm.as_solid(thing))
    if not sheets:
        return vm.tight_bounds(thing)
    corners = np.concatenate(
        [*(mesh.bounds for mesh in sheets), *([] if is_void(rest) else [vm.tight_bounds(rest)])]
    )
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _sheet_report(mesh: "vm.Mesh") -> Report:
    from voxmodel.mesh.surface import Surface

    if not len(mesh.faces):
        return Report({"points": len(mesh.vertices)}, [Table([("Points", f"{len(mesh.vertices):,}")])])
    surface = Surface(mesh.vertices, mesh.faces)
    area = float(surface.areas[surface.twins.firsts].sum())
    rows = [
        ("Vertices", f"{len(mesh.vertices):,}"),
        ("Faces", f"{len(mesh.faces):,}"),
        ("Area (mm²)", f"{area:.6g}"),
    ]
    return Report({"vertices": len(mesh.vertices), "faces": len(mesh.faces), "area": area}, [Table(rows)])


def _facet_error(thing: Any) -> float:
    """A box is grown by the deviation of a part's facets, which may themselves lie outside by as much."""
    from voxmodel.engine.lowering.instances import Instances, deviation_of
    from voxmodel.solids.expansion import one_of_each

    placed = Instances(one_of_each(vm.as_solid(thing)))
    return 0.0 if placed.flat.refinable else 2 * deviation_of(placed)


def _in_rows(assembly: Report) -> Report:
    """A tree, with a row for each sub-assembly and each part."""
    from voxmodel.solids.names import ancestors

    whole, *parts = assembly.tables
    counts = Counter(node for table in parts for node in ancestors(table.title))
    order: dict[str, int] = {}
    paths = [
        [order.setdefault(node, len(order)) for node in (*ancestors(each.title), each.title)]
        for each in parts
    ]
    rows: list[tuple[str, ...]] = []
    for _, table, facts in sorted(zip(paths, parts, assembly.facts["parts"]), key=lambda each: each[0]):
        nodes = ["", *ancestors(table.title), table.title]
        *groups, name = (
            f"{'  ' * depth}{node[len(above) + bool(above) :]}"
            for depth, (above, node) in enumerate(pairwise(nodes))
        )
        for group, node in zip(groups, nodes[1:]):
            if count := counts.pop(node, 0):
                rows.append((f"{group}/", f"{count:,} part{'s' * (count > 1)}"))
        cells = {row[0]: row[1] for row in table.rows}
        defects = ", ".join(facts.get("defects", ())).replace("_", " ") or "a sheet" * (
            facts["kind"] == "sheet"
        )
        rows.append((name, cells["Size (mm)"], cells["Bounds (mm)"], defects))
    return assembly._replace(
        tables=[whole, Table(rows, "", ("part", "size (mm)", "bounds (mm)", "defects"), 4)]
    )


def _with_joints(links: Report, robot: "vm.Robot") -> Report:
    keys, facts, rows = ("name", "kind", "parent", "child"), [], []
    for joint in robot.joints.values():
        names, value = [getattr(joint, key) for key in keys], robot.value_of(joint.name)
        facts.append({**dict(zip(keys, names)), "value": value, "limits": joint.limits, "unit": joint.unit})
        limits = f"{joint.limits[0]:zg} to {joint.limits[1]:zg}" if joint.limits[1] < float("inf") else ""
        rows.append((*names, f"{value:zg} {joint.unit}", limits) if joint.axis.any() else tuple(names))
    table = Table(rows, "", ("joint", "type", "parent", "child", "value", "range"), 4)
    return Report({**links.facts, "joints": facts}, [*links.tables, *[table] * bool(rows)])


def _outline(kind: str, bounds: Any, details: Report, title: str, error: float = 0.0) -> Report:
    low, high = to_size(bounds[0], bounds[1], error)
    rows = [
        ("Kind", kind),
        ("Bounds (mm)", f"{point(low)} to {point(high)}"),
        ("Size (mm)", extent(far - near for near, far in zip(low, high))),
        *(row for table in details.tables for row in table.rows),
    ]
    return Report({"kind": kind, "bounds": bounds, **details.facts}, [Table(rows, title)])


def _with_values(cells: Report, grid: "vm.Grid", ends: list[float] | None = None) -> Report:
    """What only a grid has: its axes, its values, and the rule that makes a cell solid."""
    import numpy as np

    data, rows = grid.data, []
    if data.size and not ends:
        ends = [float(end.reduce(data, None)) for end in (np.fmin, np.fmax)]
    if not grid.is_even:
        rows.append(("Cells", "uneven; the spacing is their mean"))
    if not grid.is_aligned:
        rows.append(("Axes", ", ".join(map(point, grid.axes.round(6)))))
    if ends and data.dtype != bool:
        rule = f"{'below' if grid.below else 'above'} {grid.threshold:g}"
        if grid.label is not None:
            rule = f"label {grid.label}" if data.ndim == 3 else f"label {grid.label} {rule}"
        rows += [("Values", f"{data.dtype}, {ends[0]:g} to {ends[1]:g}"), ("Solid", rule)]
    rows += [(f"Label {label}", name) for label, name in grid.names.items()]
    facts: dict[str, Any] = {
        "axes": grid.axes,
        "range": ends,
        "threshold": grid.threshold,
        "label": grid.label,
        "names": grid.names,
    }
    if not grid.is_even:
        facts["edges"] = grid.edges
    return Report({**cells.facts, **facts}, [*cells.tables, Table(rows)])


def _with_parts(whole: Report, members: Iterable[tuple[str, Any]]) -> Report:
    parts = [(name, _describe(thing, name)) for name, thing in members]
    facts = {**whole.facts, "parts": [{"name": name, **part.facts} for name, part in parts]}
    return Report(facts, [*whole.tables, *(table for _, part in parts for table in part.tables)])


def _mesh_report(solid: "vm.Solid") -> Report:
    """Empty unless `solid` is one mesh of the user's, perhaps placed or scaled."""
    import numpy as np

    from voxmodel.solids.cad.solid import CadSolid
    from voxmodel.solids.polyhedron import Polyhedron
    from voxmodel.solids.refinable import COARSE
    from voxmodel.solids.solid import Transformed

    matrix = np.eye(4)
    while isinstance(solid, Transformed):
        matrix, solid = matrix @ solid.matrix, solid.solid
    solid = solid.triangles(COARSE) if isinstance(solid, CadSolid) else solid
    if not isinstance(solid, Polyhedron) or solid.given is None:
        return _NO_DETAILS
    facts = dataclasses.asdict(solid.topology)
    counts = {**facts, **facts["defects"]}
    rows = [(key.replace("_", " ").capitalize(), f"{n:,}") for key, n in counts.items() if isinstance(n, int)]
    facts["buried_shells"] = [
        {"point": matrix[:3] @ (*shell.point, 1), "volume": abs(np.linalg.det(matrix)) * shell.volume}
        for shell in solid.buried_shells
    ]
    for shell in facts["buried_shells"][:_SHELLS_SHOWN]:
        rows.append(
            ("Buried shell", f"{shell['volume']:.6g} mm³ around {point(shell['point'])}, taken as material")
        )
    return Report(facts, [Table(rows if facts["defects"] else [*rows, ("Defects", "none")])])
