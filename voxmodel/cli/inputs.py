"""Loading the files of a command line."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import voxmodel as vm
from voxmodel.cli.messages import about
from voxmodel.cli.options import Common, box_of, sides_of
from voxmodel.cli.output import tell
from voxmodel.io.units import millimetres
from voxmodel.runtime.doubts import Doubtful
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.runtime.frames import first_frame, in_one_frame

if TYPE_CHECKING:
    from voxmodel.io.options import Reading
    from voxmodel.solids.selection import Selection

_FLAGS = {"joints": "--joint"}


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
    paints: bool = False,
    revisions: bool = False,
) -> list[Any]:
    """`parts` is the user's flag. With `splits`, the command takes OpenSCAD's objects as parts unasked.

    One that `goes_on` does without the parts that cannot be read. One that wants only `surfaces` closes no hole.
    One that `paints` takes OpenSCAD's objects apart again, by their colours.
    The parts of `revisions` are chosen in each file by itself.
    """
    from voxmodel.io.files import cut_to, read
    from voxmodel.io.formats import reader_for
    from voxmodel.io.options import Reading, warn_of_ignored

    defines, readers = _defines(common.define), [reader_for(file, common.format) for file in files]
    if defines and not any("defines" in reader.options for reader in readers):
        raise FileError(", ".join(files), "-D sets variables, which only a .scad file has")
    from voxmodel.solids.selection import Selection

    selection = Selection.of(common.only, common.exclude, common.rigid)
    options = {
        "smooth": common.smooth,
        "preview": common.preview,
        "parts": parts,
        "splits": splits or bool(selection),
        "split": int(common.split) if common.split and common.split.isdecimal() else common.split,
        "selection": selection if len(files) == 1 or revisions else selection.anywhere(),
        "joints": _joints(common.joint),
        "collision": common.collision,
        "surfaces": surfaces,
        "labels": labels,
        "paints": paints,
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
    things, readings, box = list[Any](), [], box_of(common.box)
    for file in files:
        if len(files) > 1 and not revisions and selection.anywhere().drops(file):
            things.append(vm.union())
            continue
        with about(file):
            readings.append(Reading(file, options))
            thing = read(readings[-1], common.format)
            things.append(thing if box is None else cut_to(thing, box))
            for doubt in thing.warnings if isinstance(thing, Doubtful) else ():
                warn(doubt)
    if selection:
        with about(*files):
            things = selection.applied_to_each(things) if revisions else _selected(files, things, selection)
    with about():
        warn_of_ignored(readings, options, lambda name: _FLAGS.get(name, f"--{name.replace('_', '-')}"))
    _note_own_scales(readings)
    if len({thing.frame for thing in things} - {None}) > 1:
        tell(
            "note",
            f"the files' frames differ, so all are brought into the first one's, {first_frame(things)}",
        )
    return in_one_frame(things)


def _selected(files: Sequence[str], things: Sequence[Any], selection: "Selection") -> list[Any]:
    """Of several files, each is a sub-assembly that has its name."""
    from voxmodel.solids.assembly import Rigid
    from voxmodel.solids.solid import Operation

    if len(files) == 1:
        return [selection.applied(things[0])]
    labels = [str(part.name) for part in vm.Assembly(vm.Part(vm.union(), file) for file in files).parts]
    members = [thing if isinstance(thing, vm.Assembly) else vm.union() for thing in things]
    kept = selection.applied(vm.Assembly(map(vm.Part, members, labels))).parts
    chosen = []
    for label, thing in zip(labels, things):
        inner = [part for part in kept if str(part.name).startswith(f"{label}/")]
        whole = [part for part in kept if part.name == label]
        if whole and not isinstance(thing, vm.Assembly):
            chosen.append(thing)
        elif whole:
            chosen.append(Rigid(Operation.UNION, (whole[0].solid,), tuple(whole)))
        else:
            chosen.append(vm.Assembly(replace(part, name=str(part.name)[len(label) + 1 :]) for part in inner))
    return chosen


def _note_own_scales(readings: Sequence["Reading"]) -> None:
    """Nothing is amiss if an option suits only some files. But one who meant it for all would be far off."""
    from voxmodel.io.formats import reader_for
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


def _joints(assignments: Sequence[str]) -> dict[str, Any]:
    """A value with a unit says which kind of joint it is for."""
    from voxmodel.io.urdf.values import Angle, Length

    joints: dict[str, Any] = {}
    for assignment in assignments:
        name, _, text = assignment.rpartition("=")
        number, unit = re.fullmatch(r"(?s)(.*?)\s*(deg|°|rad|)\s*", text).groups()  # type: ignore[union-attr]
        try:
            if unit:
                joints[name] = Angle(math.degrees(float(number)) if unit == "rad" else number)
            else:
                joints[name] = Length(millimetres(text)) if text.strip()[-1:].isalpha() else float(text)
        except ValueError:
            name = ""
        if not name:
            raise InputError(
                f"--joint needs NAME=VALUE, such as elbow=30 or elbow=0.5rad, not {assignment!r}"
            )
    return joints
