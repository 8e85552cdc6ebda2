"""Loading the files of a command line."""

import functools
from collections.abc import Sequence
from typing import Any

import voxmodel as vm
from voxmodel.cli.messages import about
from voxmodel.cli.options import Common
from voxmodel.runtime.errors import FileError, InputError


def load_all(files: Sequence[str], common: Common, parts: bool = False) -> list[Any]:
    from voxmodel.io.files import reader_for

    defines = _defines(common.define)
    take_defines = ["defines" in reader_for(file).options for file in files]
    if defines and not any(take_defines):
        raise FileError(", ".join(files), "-D sets variables, which only a .scad file has")
    load = functools.partial(
        vm.load, smooth=common.smooth, units=common.units, tessellation=common.tessellation, parts=parts
    )
    things = []
    for file, takes in zip(files, take_defines):
        with about(file):
            things.append(load(file, defines=defines if takes else None))
    return things


def joined(things: Sequence[Any]) -> Any:
    """Several files stand for their union."""
    return things[0] if len(things) == 1 else vm.union(*things)


def assembled(files: Sequence[str], things: Sequence[Any]) -> "vm.Assembly":
    """Each file as a part, or as a group of parts."""
    if len(files) == 1 and isinstance(things[0], vm.Assembly):
        return things[0]
    return vm.Assembly(map(vm.Part, things, files))


def _defines(assignments: Sequence[str]) -> dict[str, object]:
    defines: dict[str, object] = {}
    for assignment in assignments:
        from voxmodel.io.openscad.scad import Expression

        name, _, value = assignment.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f"-D needs NAME=VALUE, not {assignment!r}")
        defines[name.strip()] = Expression(value)
    return defines
