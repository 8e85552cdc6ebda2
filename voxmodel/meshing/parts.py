"""A mesh for each part of an assembly or each label of a grid."""

from typing import Any

from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.meshes import to_mesh
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import warn
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.cad.solid import CadSolid
from voxmodel.solids.label_maps import labels_in, name_of
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.sheets import Sheet
from voxmodel.solids.solid import Solid, peeled, product_of, union

_RESOLUTION = 128


def part_meshes(model: Assembly | Grid, **options: Any) -> list[tuple[Part[Solid], Mesh]]:
    """`options` are those of `to_mesh`. With none, parts keep the triangles or the cells that they have."""
    if isinstance(model, Grid):
        found = [
            (
                Part(union(), name_of(model, label), color=model.colors.get(label)),
                _of_label(model, label, options),
            )
            for label in labels_in(model)
        ] or [(Part(union()), to_mesh(model, **options))]
    else:
        found = [(part, _of_solid(part.solid, options)) for part in model.parts]
    if lost := [repr(part.name) for part, mesh in found if not len(mesh.faces)]:
        warn(f"parts with no triangles are left out: {', '.join(lost):.200}")
    return [(part, mesh) for part, mesh in found if len(mesh.faces)]


def _of_label(grid: Grid, label: int, options: dict[str, Any]) -> Mesh:
    own = grid.replace(label=label) if grid.data.ndim == 4 else grid.with_data(grid.labels == label)
    return to_mesh(own, **options) if own.count else Mesh([], [])


def _of_solid(solid: Solid, options: dict[str, Any]) -> Mesh:
    body, steps = peeled(solid)
    is_sized = options.get("voxel") is not None or options.get("resolution") is not None
    if isinstance(body, Sheet) or (
        isinstance(body, Polyhedron | CadSolid)
        and not (is_sized or options.get("blocky") or options.get("tolerance"))
    ):
        doubts = [doubt for each in (*steps, body) for doubt in getattr(each, "doubts", ())]
        return with_doubts(placed_mesh(body.mesh, product_of(steps)), doubts)
    if options.get("blocky") and not is_sized:
        options = {**options, "resolution": _RESOLUTION}
    return to_mesh(solid, **options)
