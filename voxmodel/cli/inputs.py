"""Loading the files of a command line."""

import re
from collections.abc import Sequence
from typing import Any

import voxmodel as vm
from voxmodel.cli.messages import about
from voxmodel.cli.options import Common, sides_of
from voxmodel.runtime.errors import FileError, InputError


def load_all(files: Sequence[str], common: Common, parts: bool = False) -> list[Any]:
    from voxmodel.io.files import reader_for

    defines, readers = _defines(common.define), list(map(reader_for, files))
    if defines and not any("defines" in reader.options for reader in readers):
        raise FileError(", ".join(files), "-D sets variables, which only a .scad file has")
    for_volumes = {
        "threshold": common.threshold,
        "label": int(common.label) if common.label and re.fullmatch(r"-?\d+", common.label) else common.label,
        "spacing": None if common.spacing is None else sides_of(common.spacing, "--spacing"),
    }
    things = []
    for file, reader in zip(files, readers):
        options: dict[str, Any] = {
            "smooth": common.smooth,
            "preview": common.preview,
            "parts": parts,
            "units": common.units,
            "tessellation": common.tessellation,
        }
        # An option goes to the files that take it; if none does, `load` says that it is ignored.
        if reader.is_volume or not any(other.is_volume for other in readers):
            options |= for_volumes
        for name, value in (("defines", defines), ("array", common.array)):
            if name in reader.options or not any(name in other.options for other in readers):
                options[name] = value
        with about(file):
            things.append(vm.load(file, **options))
    return things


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
