"""`load` and `save`: a file's suffix picks its module, which is imported only then."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from voxmodel.analysis.properties import MassProperties
from voxmodel.grid import Grid
from voxmodel.io.atomic import check_writable
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.units import millimetres_per
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError, warn
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.solid import Solid, as_solid

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


class Reader(NamedTuple):
    module: str  # Under voxmodel.io, with a function `read(path, **options)`.
    options: tuple[str, ...] = ()  # Those that it takes.
    has_units: bool = False


class Writer(NamedTuple):
    module: str  # Under voxmodel.io, with a function `write(thing, path)`.
    holds: str  # A value of `kind_of`.


READERS = {
    ".csg": Reader("openscad.csg", ("smooth", "parts")),
    ".scad": Reader("openscad.scad", ("smooth", "defines", "parts")),
    ".stl": Reader("meshes.stl"),
    ".obj": Reader("meshes.obj"),
    ".ply": Reader("meshes.ply"),
    ".off": Reader("meshes.off"),
    ".3mf": Reader("meshes.threemf", has_units=True),
    ".gltf": Reader("meshes.gltf", has_units=True),
    ".glb": Reader("meshes.gltf", has_units=True),
    ".step": Reader("step", ("tolerance",), has_units=True),
    ".stp": Reader("step", ("tolerance",), has_units=True),
    ".vxm": Reader("vxm", has_units=True),
    ".toml": Reader("assembly", ("smooth", "units", "tolerance"), has_units=True),
    ".py": Reader("script"),
}
WRITERS = {
    ".npy": Writer("npy", "grid"),
    ".vti": Writer("vti", "grid"),
    ".vxm": Writer("vxm", "octree"),
}


def load(
    path: FilePath,
    *,
    smooth: bool = False,
    units: str | None = None,
    defines: Mapping[str, object] | None = None,
    tessellation: float | None = None,
    parts: bool = False,
) -> Solid | Assembly | Grid | Octree:
    """What a file holds, in millimetres. A `.py` file is run, and must set `model`.

    `smooth` makes OpenSCAD's round shapes truly round, except those with a `$fn` of 12 or less.
    `units` is the unit of a file that does not state its own. `defines` sets variables of a `.scad` file.
    `tessellation` is how far, in millimetres, the triangles made from a STEP file may stray from its faces.
    `parts` makes an OpenSCAD model an assembly of its top-level objects.
    """
    reader = reader_for(path)
    scale = 1.0 if units is None else millimetres_per(units)
    if defines and "defines" not in reader.options:
        warn(f"{os.fspath(path)}: only a .scad file has variables to define, so they are ignored")
    options = {
        "smooth": smooth,
        "defines": defines,
        "tolerance": tessellation,
        "units": units,
        "parts": parts,
    }
    thing = _module(reader.module).read(path, **{name: options[name] for name in reader.options})
    try:
        if scale != 1 and not reader.has_units:
            return (thing if isinstance(thing, Assembly) else as_solid(thing)).scale(scale)
        return thing if kind_of(thing) else as_solid(thing)
    except VoxmodelError as error:
        raise FileError(path, f"the model cannot be used: {error}") from None


def save(thing: Grid | Octree | MassProperties, path: FilePath) -> None:
    """Write a grid or an octree in the format that the suffix names. A failure leaves any old file whole."""
    if isinstance(thing, MassProperties):
        _module("reports.mass").mass_writer(path)(thing, path)
        return
    writer, kind = writer_for(path), kind_of(thing)
    stored: Any = thing
    if (kind, writer.holds) == ("octree", "grid"):
        stored = stored.to_grid()
    elif kind != writer.holds:
        advice = f"Make one with to_{writer.holds}()."
        raise FileError(path, f"this format holds one {writer.holds}, not a {type(thing).__name__}. {advice}")
    _module(writer.module).write(stored, path)


def kind_of(thing: object) -> str | None:
    """The name of one of the types that `load` returns."""
    for kind in (Solid, Assembly, Grid):
        if isinstance(thing, kind):
            return kind.__name__.lower()
    from voxmodel.octree.tree import Octree  # Only now, since it imports numba.

    return "octree" if isinstance(thing, Octree) else None


def reader_for(path: FilePath) -> Reader:
    suffix = _suffix(path)
    if suffix not in READERS:
        if not os.path.isfile(path):
            read_bytes(path)  # A missing file or a folder is the better thing to report.
        raise FileError(path, _unknown(suffix, "read", READERS))
    return READERS[suffix]


def writer_for(path: FilePath) -> Writer:
    """Also checks that `path` can be written, so that a mistake shows before long work."""
    suffix = _suffix(path)
    check_writable(path)
    if suffix not in WRITERS:
        raise FileError(path, _unknown(suffix, "write", WRITERS))
    return WRITERS[suffix]


def _suffix(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a file, not {path!r:.80}")
    return os.path.splitext(path)[1].lower()


def _unknown(suffix: str, verb: str, formats: Mapping[str, object]) -> str:
    what = f"{suffix} files" if suffix else "a file with no suffix"
    return f"cannot {verb} {what}. The formats are {', '.join(formats)}."


def _module(name: str) -> Any:
    return importlib.import_module(f"voxmodel.io.{name}")
