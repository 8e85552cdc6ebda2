"""The formats: a file's suffix picks its module, which is imported only then."""

from __future__ import annotations

import contextlib
import importlib
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from voxmodel.grid import Grid
from voxmodel.io.atomic import check_writable
from voxmodel.io.text import FilePath, checked_path, read_bytes
from voxmodel.io.transport.recognition import format_of
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.solid import Solid

if TYPE_CHECKING:
    pass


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


@contextlib.contextmanager
def laid_to(path: FilePath, preface: str = "") -> Iterator[None]:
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
        io_module("zarr").check_writable(path)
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


def io_module(name: str) -> Any:
    return importlib.import_module(f"voxmodel.io.{name}")
