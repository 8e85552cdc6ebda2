"""`load`"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.io.formats import (
    READERS,
    ZARR,
    io_module,
    kind_of,
    laid_to,
    reader_for,
)
from voxmodel.io.options import Reading, warn_of_ignored
from voxmodel.io.scenes import require_few_parts
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.loading import to_cells, to_grid
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.parallel.jobs import Client, on_cluster
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.label_maps import labels_in, parts_of
from voxmodel.solids.selection import Selection
from voxmodel.solids.sheets import split_sheets, thicken, within_box
from voxmodel.solids.solid import Solid, as_solid

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


_FOR_VOLUMES = ("threshold", "label", "spacing", "units", "parts")
_IMPLIED_BY = {"parts": ("splits",), "sheets": ("sheet_thickness", "surfaces")}


def load(
    path: FilePath,
    *,
    smooth: bool = False,
    preview: bool = False,
    parts: bool = False,
    units: str | None = None,
    defines: Mapping[str, object] | None = None,
    tessellation: float | None = None,
    threshold: float | None = None,
    label: int | str | None = None,
    spacing: ArrayLike | None = None,
    array: str | None = None,
    client: Client | None = None,
    format: Literal["openmc", "mcnp"] | None = None,
    box: ArrayLike | None = None,
    file_materials: bool = False,
    skip_bad_parts: bool = False,
    sheets: bool = False,
    sheet_thickness: float | None = None,
    split: Literal["color"] | int | None = None,
    joints: Mapping[str, float] | None = None,
    collision: bool = False,
    only: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    rigid: str | Iterable[str] = (),
) -> Solid | Assembly | Grid | Octree:
    """What a file or a folder of slices holds, in millimetres. A `.py` file is run, and must set `model`.

    `smooth` makes OpenSCAD's round shapes truly round, except those with a `$fn` of 12 or less.
    `preview` runs a `.scad` file with `$preview` true. By default it is false, as in an export.
    `parts` makes an assembly of the top-level objects of an OpenSCAD file, or of the labels of a volume.
    `split` does so for OpenSCAD by "color", or at a depth: 1 is the first level that has several objects.
    `units` is the unit of a file that does not state its own. `defines` sets variables of a `.scad` file.

    The parts of a CAD file keep their true surfaces. With `tessellation` they are triangles instead, which stray no
    further than that, in millimetres. `file_materials` gives them the densities that a STEP file states.
    With `skip_bad_parts`, a part that cannot be read is left empty, with a warning, and no total is guaranteed.

    A mesh that encloses nothing is a `Sheet`. With `sheets`, so is every surface that has a rim: no hole is closed.
    `sheet_thickness` does the same, and makes the sheets solids of that thickness.

    A volume's cells are solid where they are above `threshold` (by default 0) or have the `label`.
    `spacing` is the size of its cells, in `units`, if the file gives none. `array` picks one of several by name.
    A Zarr store that is too large for a grid is read chunk by chunk into an octree, by a Dask `client` if given.

    A URDF robot is posed by `joints`, in degrees and millimetres. Its links have their visual shapes, or with
    `collision` their collision shapes.

    `only`, `exclude` and `rigid` are patterns, as for the methods of `Assembly`. What is left out is not prepared.

    OpenMC and MCNP models are known by their content, and `format` settles a doubt.
    `box` is a low and a high corner, and keeps only what lies between them.

    An option that has no effect on the file gets a warning.
    """
    options = {
        "smooth": smooth,
        "preview": preview,
        "parts": parts,
        "units": units,
        "defines": defines,
        "tessellation": tessellation,
        "threshold": threshold,
        "label": label,
        "spacing": spacing,
        "array": array,
        "file_materials": file_materials,
        "skip_bad_parts": skip_bad_parts,
        "sheets": sheets,
        "sheet_thickness": sheet_thickness,
        "split": split,
        "joints": joints,
        "collision": collision,
        "selection": (selection := Selection.of(only, exclude, rigid)),
        "splits": bool(selection),
    }
    reading = Reading(path, options)
    with on_cluster(client if reader_for(path, format) == READERS[ZARR] else None):
        thing = read(reading, format)
    warn_of_ignored([reading], reading.options)
    thing = thing if box is None else cut_to(thing, box)
    with laid_to(path):
        return selection.applied(thing) if selection else thing


def cut_to(thing: object, box: ArrayLike) -> Solid | Assembly:
    from voxmodel.analysis.transport.model import TransportModel, checked_box
    from voxmodel.solids import primitives

    if isinstance(thing, TransportModel):
        return thing.within(box)
    low, high = checked_box(box)
    block = primitives.box(high - low).translate(low)
    if isinstance(thing, Assembly):
        return Assembly(replace(part, solid=within_box(part.solid, block)) for part in thing.parts)
    return within_box(as_solid(thing), block)


def read(reading: Reading, format: str | None = None) -> Solid | Assembly | Grid | Octree:
    """Like `load`, but an option with no effect is only noted in `reading`, since another file may take it."""
    path, reader = reading.path, reader_for(reading.path, format)
    taken = {*reader.options, *(_FOR_VOLUMES if reader.is_volume else () if reader.has_units else ["units"])}
    taken |= {other for name in reader.options for other in _IMPLIED_BY.get(name, ())}
    for name in reading.options.keys() - taken:
        reading.ignore(name)
    with laid_to(path):
        if reader == READERS[".toml"]:
            listed: Assembly = io_module(reader.module).read(reading)
            return listed
        if reader == READERS[ZARR]:
            return _labels_as_asked(zarr_reading(path).read(reading), reading)
        options = {name: value for name, value in reading.options.items() if name in reader.options}
        options |= {
            name: True for name in reader.options if reading.options.keys() & _IMPLIED_BY.get(name, ())
        }
        if "tessellation" in options and not reader.has_units:
            options["tessellation"] /= reading.scale
        thing = io_module(reader.module).read(path, **options)
        if isinstance(thing, Stored):
            return _labels_as_asked(to_grid(thing, reading), reading)
    with laid_to(path, "the model cannot be used: "):
        if reading.scale != 1 and not reader.has_units:
            thing = (thing if isinstance(thing, Assembly) else as_solid(thing)).scale(reading.scale)
        if "sheet_thickness" in reading.options and "sheets" in reader.options:
            if not split_sheets(as_solid(thing))[1]:
                reading.ignore("sheet_thickness", "all of its surfaces are closed")
            thing = thicken(thing, reading.options["sheet_thickness"])
        return thing if kind_of(thing) else as_solid(thing)


def _labels_as_asked(thing: Solid | Grid | Octree, reading: Reading) -> Solid | Assembly | Grid | Octree:
    if "parts" not in reading.options:
        return thing
    if isinstance(thing, Grid) and (labels := labels_in(thing)):
        require_few_parts(reading.path, len(labels))
        return parts_of(thing, labels)
    reading.ignore("parts", "it has no labels to tell apart")
    return thing


def load_cells(path: FilePath) -> object:
    """For when only the places of a volume's cells are wanted."""
    reader = reader_for(path)
    if not reader.is_volume:
        return load(path)
    with laid_to(path):
        if reader == READERS[ZARR]:
            return zarr_reading(path).cells_of(path)
        found = io_module(reader.module).read(path)
        return to_cells(found, path) if isinstance(found, Stored) else found


def zarr_reading(path: FilePath) -> Any:
    io_module("zarr").require_extra(path)
    return io_module(READERS[ZARR].module)
