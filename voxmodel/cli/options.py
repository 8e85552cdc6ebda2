"""The arguments that commands share."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from cyclopts import Group, Parameter, Token

from voxmodel.io.units import lengths, millimetres
from voxmodel.runtime.errors import InputError

_READING, _CHOOSING = Group("Reading files", sort_key=1), Group("Choosing parts", sort_key=2)
RUNNING = Group("Running", sort_key=3)


def above_zero(_: object, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise ValueError("It must be a positive number.")


def _not_negative(_: object, value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise ValueError("It must be 0 or a positive number.")


def sides_of(text: str, flag: str) -> float | list[float]:
    """One size or three."""
    with contextlib.suppress(ValueError):
        sides = lengths(text)
        if len(sides) in (1, 3) and all(0 < side < math.inf for side in sides):
            return sides[0] if len(set(sides)) == 1 else sides
    raise InputError(
        f"{flag} must be a positive number such as 0.5 or 2cm, or three joined by commas, not {text!r}"
    )


def box_of(text: str | None) -> list[float] | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        ends = lengths(text)
        if len(ends) == 6 and all(-math.inf < low < high < math.inf for low, high in zip(ends, ends[3:])):
            return ends
    raise InputError(
        f"--box must be a low and a high corner, such as -50,-50,0,50,50,10 in mm or -5,-5,0,5,5,1cm, not {text!r}"
    )


def numbers_of(text: str, counts: tuple[int, ...], problem: str) -> list[Any]:
    try:
        numbers = [float(piece) for piece in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise InputError(problem)
    return numbers


def view_of(text: str) -> Any:
    from voxmodel.viz.camera import VIEWS

    problem = f"--view must be one of {', '.join(VIEWS)}, or two angles such as 30,20, not {text!r}"
    return text if text in VIEWS else numbers_of(text, (2, 3), problem)


def length(_: object, tokens: Sequence[Token]) -> float:
    try:
        return millimetres(tokens[0].value)
    except ValueError:
        raise ValueError("It must be a length, such as 0.5 in millimetres, or 2cm.") from None


def _html_file(_: object, path: str | None) -> None:
    if path is not None and not path.lower().endswith((".html", ".htm")):
        raise ValueError("The name must end in .html.")


Switch: TypeAlias = Annotated[bool, Parameter(show_default=False)]
Output: TypeAlias = Annotated[str | None, Parameter(alias="-o", metavar="FILE")]
OtherFile: TypeAlias = Annotated[str | None, Parameter(metavar="FILE")]
Voxel: TypeAlias = Annotated[float | None, Parameter(converter=length, validator=above_zero, metavar="SIZE")]
VoxelSides: TypeAlias = Annotated[str | None, Parameter(metavar="SIZE")]  # For `sides_of`.
Resolution: TypeAlias = Annotated[int | None, Parameter(validator=above_zero)]
Clearance: TypeAlias = Annotated[
    float | None, Parameter(converter=length, validator=_not_negative, metavar="MM")
]
Files: TypeAlias = Annotated[
    str,
    Parameter(
        name="FILE",
        required=True,
        help="OpenSCAD (.scad, .csg), a mesh (.stl, .obj, .ply, .off, .3mf, .gltf, .glb, .dae, .vtp), points (.xyz), "
        "CAD (.step, .stp, .stpz, .iges, .igs, .brep), an assembly (.toml), a robot (.urdf), an OpenMC or MCNP model, "
        "a volume (.nrrd, .nii, .mha, .tif, .vti, .npy, .vox, .zarr and others, or a folder of slices), "
        "an octree (.vxm, .bt), or a Python script that sets `model`.",
    ),
]
Parts: TypeAlias = Annotated[
    bool,
    Parameter(
        show_default=False,
        help="Take each top-level object of an OpenSCAD model, or each label of a volume, as a part.",
    ),
]
ReportFile: TypeAlias = Annotated[
    str | None,
    Parameter(
        metavar="FILE", validator=_html_file, help="Write the tables, with pictures, as one .html file."
    ),
]
View: TypeAlias = Annotated[
    str,
    Parameter(
        metavar="VIEW",
        allow_leading_hyphen=True,
        help="iso, front, back, left, right, top, bottom, or azimuth and elevation in degrees, as in 30,20.",
    ),
]
By: TypeAlias = Annotated[
    Literal["part", "cell", "material"],
    Parameter(help="Tell each part apart, or each material. A cell is a part."),
]
Rule: TypeAlias = Annotated[
    Literal["center", "inner", "outer", "surface"],
    Parameter(
        help="Fill the voxels whose centre is inside, that are wholly inside, that may meet the solid, "
        "or that a surface meets."
    ),
]

_Patterns: TypeAlias = Annotated[
    tuple[str, ...], Parameter(group=_CHOOSING, metavar="PATTERN", show_default=False)
]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Common:
    smooth: Annotated[bool, Parameter(group=_READING, show_default=False)] = False
    """Make OpenSCAD's round shapes truly round, except where $fn is 12 or less."""

    preview: Annotated[bool, Parameter(group=_READING, show_default=False)] = False
    """Run a .scad file with $preview true. By default it is false, as in an export."""

    units: Annotated[str | None, Parameter(group=_READING, metavar="UNIT")] = None
    """The unit of files that state none: mm (the default), um, cm, m, in, ft and others."""

    define: Annotated[
        tuple[str, ...], Parameter(alias="-D", group=_READING, metavar="NAME=VALUE", show_default=False)
    ] = ()
    """Set a variable of a .scad file. May be repeated."""

    tessellation: Annotated[
        float | None, Parameter(group=_READING, converter=length, validator=above_zero, metavar="MM")
    ] = None
    """Take a CAD file's parts as triangles that stray no further than this, in place of their true surfaces."""

    file_materials: Annotated[bool, Parameter(group=_READING, show_default=False)] = False
    """Use the materials and densities that a STEP file states, or the masses of a robot's links."""

    sheets: Annotated[bool, Parameter(group=_READING, show_default=False)] = False
    """Take a mesh's open surfaces as sheets, and close no hole."""

    sheet_thickness: Annotated[
        float | None, Parameter(group=_READING, converter=length, validator=above_zero, metavar="MM")
    ] = None
    """Take a mesh's open surfaces as sheets of this thickness."""

    threshold: Annotated[float | None, Parameter(group=_READING, metavar="VALUE")] = None
    """A volume's cells are solid where their value is above this; by default, above 0."""

    label: Annotated[str | None, Parameter(group=_READING, metavar="LABEL")] = None
    """Take only a volume's cells with this label, given by number or by name."""

    spacing: Annotated[str | None, Parameter(group=_READING, metavar="SIZE")] = None
    """The size of a volume's cells, if its file gives none: one number or three, as in 0.5,0.5,2."""

    array: Annotated[str | None, Parameter(group=_READING, metavar="NAME")] = None
    """The array of a file that has several; a channel of a .zarr or a .tif; a DICOM series."""

    format: Annotated[Literal["openmc", "mcnp"] | None, Parameter(group=_READING)] = None
    """Read the files as this kind of transport model, if their content leaves a doubt."""

    box: Annotated[
        str | None, Parameter(group=_READING, metavar="X0,Y0,Z0,X1,Y1,Z1", allow_leading_hyphen=True)
    ] = None
    """Only what lies in this box. It is in mm, unless it ends with a unit, as in -5,-5,0,5,5,1cm."""

    joint: Annotated[
        tuple[str, ...], Parameter(group=_READING, metavar="NAME=VALUE", show_default=False)
    ] = ()
    """Pose a robot's joint, in degrees or mm unless a unit follows, as in 0.5rad. May be repeated."""

    collision: Annotated[bool, Parameter(group=_READING, show_default=False)] = False
    """Take a robot's collision shapes, in place of its visual ones."""

    only: _Patterns = ()
    """Only the parts or sub-assemblies with this name, which may hold * and ?. May be repeated."""

    exclude: _Patterns = ()
    """Leave out these parts. May be repeated."""

    rigid: _Patterns = ()
    """Take each sub-assembly with this name as one part. May be repeated."""

    split: Annotated[str | None, Parameter(group=_CHOOSING, metavar="color|DEPTH")] = None
    """Take an OpenSCAD model apart by colour, or at a depth: 1 is the first level with several objects."""

    json: Annotated[bool, Parameter(group=RUNNING, show_default=False)] = False
    """Print one JSON object instead of a table."""

    threads: Annotated[int | None, Parameter(group=RUNNING, validator=above_zero)] = None
    """The number of threads; by default, one for each core."""


DEFAULTS = Common()
