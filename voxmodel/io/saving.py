"""`save`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from voxmodel.analysis.properties import MassProperties
from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.io.formats import (
    PART_WRITERS,
    SPARSE_WRITERS,
    Writer,
    io_module,
    kind_of,
    laid_to,
    writer_for,
)
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.stored import as_cubes
from voxmodel.mesh import Mesh
from voxmodel.runtime.colors import checked_color
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly

if TYPE_CHECKING:
    from voxmodel.analysis.section import Section
    from voxmodel.octree.tree import Octree
    from voxmodel.viz.drawing import Drawing


# By name, since importing these classes takes long.
_OWN_WRITERS = {"CutCells": "volumes.cut_cells", "Section": "drawings", "Drawing": "drawings"}


def save(
    thing: Grid | Octree | Mesh | Assembly | MassProperties | Fractions | Section | Drawing, path: FilePath
) -> None:
    """Write `thing` in the format that the suffix names; a path with none is a folder of PNG slices.

    Grids and octrees stand in for each other. An assembly or a label map goes to `.glb` or `.3mf` as named parts.
    A section or a drawing goes to `.svg` or `.dxf`. A failure leaves any old file whole.
    """
    if isinstance(thing, MassProperties):
        io_module("reports.mass").mass_writer(path)(thing, path)
        return
    if type(thing).__name__ in _OWN_WRITERS:
        io_module(_OWN_WRITERS[type(thing).__name__]).write(thing, path)
        return
    writer = writer_for(path)
    with laid_to(path):
        if writer.module in PART_WRITERS and isinstance(thing, Assembly | Grid):
            save_parts(thing, path)
        else:
            io_module(writer.module).write(_as_kind(thing, writer), path)


def save_parts(model: Assembly | Grid, path: FilePath, **options: Any) -> list[Mesh]:
    """`options` are those of `to_mesh`."""
    from voxmodel.io.meshes.writing import Named
    from voxmodel.meshing.parts import part_meshes

    parts = [
        Named(mesh, part.name, None if part.color is None else checked_color(part.color))
        for part, mesh in part_meshes(model, **options)
    ]
    with laid_to(path):
        if not parts:
            raise InputError("no part has any triangles, so there is nothing to write")
        io_module(writer_for(path).module).write_parts(parts, path)
    return [part.mesh for part in parts]


def _as_kind(thing: Any, writer: Writer) -> Any:
    if isinstance(thing, Fractions):
        if writer.module in SPARSE_WRITERS:
            return thing
        thing = thing.to_grid()
    kind = "mesh" if isinstance(thing, Mesh) else kind_of(thing)
    if kind == writer.holds == "mesh" and not len(thing.faces):
        raise InputError("the mesh has no triangles, so there is nothing to write")
    if (kind, writer.holds) == ("grid", "octree"):
        from voxmodel.octree.tree import Octree

        cubes, voxel = as_cubes(thing)
        return Octree.from_grid(cubes.replace(spacing=voxel))
    if kind in writer.also:
        return thing
    if (kind, writer.holds) == ("octree", "grid"):
        thing = thing.to_grid()
    elif kind != writer.holds:
        advice = f"Make one with to_{writer.holds}()."
        given = "Solid" if kind == "solid" else type(thing).__name__
        raise InputError(f"this format holds one {writer.holds}, not a {given}. {advice}")
    if (
        isinstance(thing, Grid)
        and not thing.data.size
        and writer.module not in ("volumes.npy", *SPARSE_WRITERS)
    ):
        raise InputError("the grid has no cells, which this format cannot express")
    return thing
