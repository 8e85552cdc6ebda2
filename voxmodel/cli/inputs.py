"""Loading the files of a command line."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import voxmodel as vm
from voxmodel.cli.messages import about
from voxmodel.cli.options import Common, box_of, sides_of
from voxmodel.cli.output import tell
from voxmodel.runtime.doubts import Doubtful
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.runtime.frames import first_frame, in_one_frame

if TYPE_CHECKING:
    from voxmodel.io.options import Reading


def load_all(
    files: Sequence[str],
    common: Common,
    parts: bool = False,
    *,
    splits: bool = False,
    goes_on: bool = False,
    weighs: bool = False,
    surfaces: bool = False,
    labels: bool = False,
) -> list[Any]:
    """`parts` is the user's flag. With `splits`, the command takes OpenSCAD's objects as parts unasked.

    One that `goes_on` does without the parts that cannot be read. One that wants only `surfaces` closes no hole.
    """
    from voxmodel.io.files import cut_to, read, reader_for
    from voxmodel.io.options import Reading, warn_of_ignored

    defines, readers = _defines(common.define), [reader_for(file, common.format) for file in files]
    if defines and not any("defines" in reader.options for reader in readers):
        raise FileError(", ".join(files), "-D sets variables, which only a .scad file has")
    options = {
        "smooth": common.smooth,
        "preview": common.preview,
        "parts": parts,
        "splits": splits,
        "surfaces": surfaces,
        "labels": labels,
        "sheets": common.sheets,
        "sheet_thickness": common.sheet_thickness,
        "units": common.units,
        "defines": defines,
        "tessellation": common.tessellation,
        "threshold": common.threshold,
        "label": int(common.label) if common.label and re.fullmatch(r"-?\d+", common.label) else common.label,
        "spacing": None if common.spacing is None else sides_of(common.spacing, "--spacing"),
        "array": common.array,
        "file_materials": common.file_materials,
        "skip_bad_parts": goes_on,
        "weighs": weighs,
    }
    things, readings, box = [], [], box_of(common.box)
    for file in files:
        with about(file):
            readings.append(Reading(file, options))
            thing = read(readings[-1], common.format)
            things.append(thing if box is None else cut_to(thing, box))
            for doubt in thing.warnings if isinstance(thing, Doubtful) else ():
                warn(doubt)
    with about():
        warn_of_ignored(readings, options, lambda name: f"--{name.replace('_', '-')}")
    _note_own_scales(readings)
    if len({thing.frame for thing in things} - {None}) > 1:
        tell(
            "note",
            f"the files' frames differ, so all are brought into the first one's, {first_frame(things)}",
        )
    return in_one_frame(things)


def _note_own_scales(readings: Sequence["Reading"]) -> None:
    """Nothing is amiss if an option suits only some files. But one who meant it for all would be far off."""
    from voxmodel.io.files import reader_for
    from voxmodel.io.options import listed

    for name in ("units", "spacing"):
        kept = [each for each in readings if name in each.ignored]
        if 0 < len(kept) < len(readings):
            kept = [each for each in kept if name == "units" or reader_for(each.path).is_volume]
            if kept:
                tell("note", f"{listed(kept)}: the file's own scale stands, whatever --{name} says")


def lone_transport(things: Sequence[Any]) -> "vm.TransportModel | None":
    """Beside other files, a transport model is only an assembly of its cells."""
    return things[0] if len(things) == 1 and isinstance(things[0], vm.TransportModel) else None


def joined(things: Sequence[Any]) -> Any:
    """Several files stand for their union."""
    return things[0] if len(things) == 1 else vm.union(*things)


def assembled(files: Sequence[str], things: Sequence[Any]) -> "vm.Assembly":
    """Each file as a part, or as a group of parts."""
    if len(files) == 1 and isinstance(things[0], vm.Assembly):
        return things[0]
    return vm.Assembly(map(vm.Part, things, files))


def drawn(files: Sequence[str], things: Sequence[Any]) -> Any:
    """A lone file as what it is, and several as parts that have their own colours."""
    return things[0] if len(things) == 1 else assembled(files, things)


def _defines(assignments: Sequence[str]) -> dict[str, object]:
    defines: dict[str, object] = {}
    for assignment in assignments:
        from voxmodel.io.openscad.scad import Expression

        name, _, value = assignment.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f"-D needs NAME=VALUE, not {assignment!r}")
        defines[name.strip()] = Expression(value)
    return defines
