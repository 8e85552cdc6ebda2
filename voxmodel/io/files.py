"""`load` and `save`: a file's suffix picks its module, which is imported only then."""

from __future__ import annotations

import contextlib
import importlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from voxmodel.analysis.properties import MassProperties
from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.io.atomic import check_writable
from voxmodel.io.options import Reading, warn_of_ignored
from voxmodel.io.scenes import require_few_parts
from voxmodel.io.text import FilePath, checked_path, read_bytes
from voxmodel.io.transport.recognition import format_of
from voxmodel.io.volumes.loading import to_cells, to_grid
from voxmodel.io.volumes.stored import Stored, as_cubes
from voxmodel.mesh import Mesh
from voxmodel.runtime.colors import checked_color
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError
from voxmodel.runtime.parallel.jobs import Client, on_cluster
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.label_maps import labels_in, parts_of
from voxmodel.solids.selection import Selection
from voxmodel.solids.sheets import split_sheets, thicken, within_box
from voxmodel.solids.solid import Solid, as_solid

if TYPE_CHECKING:
    from voxmodel.analysis.section import Section
    from voxmodel.octree.tree import Octree
    from voxmodel.viz.drawing import Drawing


class Reader(NamedTuple):
    module: str  # Under voxmodel.io, with a function `read(path, **options)`.
    options: tuple[str, ...] = ()  # Those that it takes.
    has_units: bool = False
    is_volume: bool = False  # It gives a `Stored`, to which `threshold`, `label` and `spacing` apply.


class Writer(NamedTuple):
    module: str  # Under voxmodel.io, with a function `write(thing, path)`.
    holds: str  # The value of `kind_of` that it is meant for.
    also: tuple[str, ...] = ()  # Other kinds that `write` takes as they are.


FOLDER = "/"  # Stands for a suffix.
ZARR = ".zarr"
_IN_STORES = ("zarr.json", ".zgroup", ".zarray", "unfinished.journal")
PART_WRITERS = ("meshes.gltf", "meshes.threemf")
SPARSE_WRITERS = ("volumes.npz", "volumes.hdf5")
_FOR_VOLUMES = ("threshold", "label", "spacing", "units", "parts")
_IMPLIED_BY = {"parts": ("splits",), "sheets": ("sheet_thickness", "surfaces")}
_FOR_CAD = ("tessellation", "skip_bad_parts", "weighs", "selection")
_VOLUMES = {
    ".npy": "npy",
    ".npz": "npz",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".vti": "vtk",
    ".vtr": "vtk",
    ".vtk": "legacy_vtk",
    ".nrrd": "nrrd",
    ".nhdr": "nrrd",
    ".raw": "nrrd",
    ".seg.nrrd": "nrrd",
    ".nii": "nifti",
    ".nii.gz": "nifti",
    ".mha": "metaimage",
    ".mhd": "metaimage",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".binvox": "binvox",
    ".vox": "vox",
    FOLDER: "slices",
}
READERS = {
    ".csg": Reader("openscad.csg", ("smooth", "parts", "split", "paints")),
    ".scad": Reader("openscad.scad", ("smooth", "preview", "defines", "parts", "split", "paints")),
    ".stl": Reader("meshes.stl", ("sheets",)),
    ".obj": Reader("meshes.obj", ("sheets",)),
    ".ply": Reader("meshes.ply", ("sheets",)),
    ".off": Reader("meshes.off", ("sheets",)),
    ".3mf": Reader("meshes.threemf", ("sheets",), has_units=True),
    ".gltf": Reader("meshes.gltf", ("sheets",), has_units=True),
    ".glb": Reader("meshes.gltf", ("sheets",), has_units=True),
    ".vtp": Reader("meshes.vtp", ("sheets",)),
    ".dae": Reader("meshes.collada", ("sheets",), has_units=True),
    **dict.fromkeys((".xyz", ".pts"), Reader("meshes.xyz")),
    **dict.fromkeys((".step", ".stp", ".stpz"), Reader("cad", (*_FOR_CAD, "file_materials"), has_units=True)),
    **dict.fromkeys((".iges", ".igs"), Reader("cad", _FOR_CAD, has_units=True)),
    **dict.fromkeys((".brep", ".brp"), Reader("cad", _FOR_CAD)),
    ".toml": Reader(
        "assembly", ("smooth", "preview", "units", "sheets", *_FOR_CAD, "file_materials"), has_units=True
    ),
    ".urdf": Reader(
        "urdf.reading", ("joints", "collision", "file_materials", "weighs", "selection"), has_units=True
    ),
    ".py": Reader("script"),
    ".vxm": Reader("vxm", has_units=True),
    ".bt": Reader("volumes.octomap", has_units=True),
    ZARR: Reader("zarr.reading", ("array",), is_volume=True),
    **{
        suffix: Reader(
            f"volumes.{name}",
            ("array",) if name in ("npz", "hdf5", "vtk", "legacy_vtk", "tiff", "dicom", "slices") else (),
            is_volume=True,
        )
        for suffix, name in {
            **dict.fromkeys((".hdr", ".img", ".hdr.gz", ".img.gz"), "nifti"),
            ".dcm": "dicom",
            **_VOLUMES,
        }.items()
    },
}
# These are known by their content, or by name.
FORMATS = {
    "openmc": Reader("transport.openmc", has_units=True),
    "mcnp": Reader("transport.mcnp.deck", has_units=True),
}
WRITERS = {
    ".vxm": Writer("vxm", "octree"),
    ".bt": Writer("volumes.octomap", "octree"),
    ZARR: Writer("zarr", "grid", ("octree",)),
    ".vdb": Writer("volumes.vdb", "grid"),
    ".inp": Writer("elements.inp", "grid"),
    ".vtu": Writer("elements.vtu", "grid", ("octree",)),
    **{suffix: Writer(f"volumes.{name}", "grid") for suffix, name in _VOLUMES.items()},
    **{f".{name}": Writer(f"meshes.{name}", "mesh") for name in ("stl", "obj", "ply", "vtp")},
    ".glb": Writer("meshes.gltf", "mesh"),
    ".3mf": Writer("meshes.threemf", "mesh"),
}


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
    with _laid_to(path):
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
    with _laid_to(path):
        if reader == READERS[".toml"]:
            listed: Assembly = _module(reader.module).read(reading)
            return listed
        if reader == READERS[ZARR]:
            return _labels_as_asked(zarr_reading(path).read(reading), reading)
        options = {name: value for name, value in reading.options.items() if name in reader.options}
        options |= {
            name: True for name in reader.options if reading.options.keys() & _IMPLIED_BY.get(name, ())
        }
        if "tessellation" in options and not reader.has_units:
            options["tessellation"] /= reading.scale
        thing = _module(reader.module).read(path, **options)
        if isinstance(thing, Stored):
            return _labels_as_asked(to_grid(thing, reading), reading)
    with _laid_to(path, "the model cannot be used: "):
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
    with _laid_to(path):
        if reader == READERS[ZARR]:
            return zarr_reading(path).cells_of(path)
        found = _module(reader.module).read(path)
        return to_cells(found, path) if isinstance(found, Stored) else found


def zarr_reading(path: FilePath) -> Any:
    _module("zarr").require_extra(path)
    return _module(READERS[ZARR].module)


def save(
    thing: Grid | Octree | Mesh | Assembly | MassProperties | Fractions | Section | Drawing, path: FilePath
) -> None:
    """Write `thing` in the format that the suffix names; a path with none is a folder of PNG slices.

    Grids and octrees stand in for each other. An assembly or a label map goes to `.glb` or `.3mf` as named parts.
    A section or a drawing goes to `.svg` or `.dxf`. A failure leaves any old file whole.
    """
    if isinstance(thing, MassProperties):
        _module("reports.mass").mass_writer(path)(thing, path)
        return
    if hasattr(thing, "apertures"):
        _module("volumes.cut_cells").write(thing, path)
        return
    if hasattr(thing, "outlines") or hasattr(thing, "visible"):
        _module("drawings").write(thing, path)
        return
    writer = writer_for(path)
    with _laid_to(path):
        if writer.module in PART_WRITERS and isinstance(thing, Assembly | Grid):
            save_parts(thing, path)
        else:
            _module(writer.module).write(_as_kind(thing, writer), path)


def save_parts(model: Assembly | Grid, path: FilePath, **options: Any) -> list[Mesh]:
    """`options` are those of `to_mesh`."""
    from voxmodel.io.meshes.writing import Named
    from voxmodel.meshing.parts import part_meshes

    parts = [
        Named(mesh, part.name, None if part.color is None else checked_color(part.color))
        for part, mesh in part_meshes(model, **options)
    ]
    with _laid_to(path):
        if not parts:
            raise InputError("no part has any triangles, so there is nothing to write")
        _module(writer_for(path).module).write_parts(parts, path)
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


@contextlib.contextmanager
def _laid_to(path: FilePath, preface: str = "") -> Iterator[None]:
    """Errors that name no file are this one's."""
    try:
        yield
    except FileError:
        raise
    except VoxmodelError as error:
        raise FileError(path, f"{preface}{error}") from None


def kind_of(thing: object) -> str | None:
    """The name of one of the types that `load` returns."""
    for kind in (Solid, Assembly, Grid):
        if isinstance(thing, kind):
            return kind.__name__.lower()
    from voxmodel.octree.tree import Octree  # Only now, since it imports numba.

    return "octree" if isinstance(thing, Octree) else None


def reader_for(path: FilePath, format: str | None = None) -> Reader:
    suffix = _suffix(path)
    if format is not None:
        if format not in tuple(FORMATS):
            raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r:.40}")
        return FORMATS[format]
    if os.path.isdir(path):
        return READERS[ZARR if is_store(path) else FOLDER]
    if suffix in READERS:
        return READERS[suffix]
    if not os.path.isfile(path) or not os.path.getsize(path):
        read_bytes(path)  # A missing or empty file is the better thing to report.
    found = format_of(path)
    if found is None:
        advice = " It does not look like an OpenMC or MCNP model either; if it is one, give its format."
        raise FileError(path, _unknown(suffix, "read", READERS) + advice)
    return FORMATS[found]


def is_store(folder: FilePath) -> bool:
    return _suffix(folder) == ZARR or any(os.path.isfile(os.path.join(folder, name)) for name in _IN_STORES)


def writer_for(path: FilePath) -> Writer:
    """Also checks that `path` can be written, so that a mistake shows before long work."""
    suffix = _suffix(path)
    if suffix == ZARR:
        _module("zarr").check_writable(path)
        return WRITERS[ZARR]
    if not suffix:
        if not os.path.isdir(path):
            check_writable(path)
        if os.path.isfile(path):
            raise FileError(path, "a name with no suffix is for a folder of slices, but this is a file")
        return WRITERS[FOLDER]
    check_writable(path)
    if suffix not in WRITERS:
        raise FileError(path, _unknown(suffix, "write", WRITERS))
    return WRITERS[suffix]


def _suffix(path: FilePath) -> str:
    name = checked_path(path).lower()
    if name.rstrip("/" + os.sep).endswith(ZARR):  # A shell completes the name of a folder with a slash.
        return ZARR
    double = (each for each in (".nii.gz", ".hdr.gz", ".img.gz", ".seg.nrrd") if name.endswith(each))
    return next(double, os.path.splitext(name)[1])


def _unknown(suffix: str, verb: str, formats: Mapping[str, object]) -> str:
    what = f"{suffix} files" if suffix else "a file with no suffix"
    known = ", ".join("a folder of slices" if each == FOLDER else each for each in formats)
    return f"cannot {verb} {what}. The formats are {known}."


def _module(name: str) -> Any:
    return importlib.import_module(f"voxmodel.io.{name}")
