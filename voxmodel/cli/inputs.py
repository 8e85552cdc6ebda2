"""Loading the files of a command line, and naming them when something goes wrong."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import voxmodel as vm
from voxmodel.cli.options import Common
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError


def load_all(files: Sequence[str], common: Common) -> list[Any]:
    from voxmodel.io.files import reader_for

    defines = _defines(common.define)
    take_defines = ["defines" in reader_for(file).options for file in files]
    if defines and not any(take_defines):
        raise FileError(", ".join(files), "-D sets variables, which only a .scad file has")
    things = []
    for file, takes in zip(files, take_defines):
        with about(file):
            options = {"defines": defines} if takes else {}
            things.append(vm.load(file, smooth=common.smooth, units=common.units, **options))
    return things


def joined(things: Sequence[Any]) -> Any:
    """Several files stand for their union."""
    return things[0] if len(things) == 1 else vm.union(*things)


@contextlib.contextmanager
def about(*files: str) -> Iterator[None]:
    """Makes sure that an error from this block names a file."""
    try:
        yield
    except FileError:
        raise
    except (VoxmodelError, MemoryError) as error:
        cause = str(error) if isinstance(error, VoxmodelError) else "out of memory"
        raise FileError(", ".join(files), cause) from None


def _defines(assignments: Sequence[str]) -> dict[str, object]:
    defines: dict[str, object] = {}
    for assignment in assignments:
        from voxmodel.io.openscad.scad import Expression

        name, _, value = assignment.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f"-D needs NAME=VALUE, not {assignment!r}")
        defines[name.strip()] = Expression(value)
    return defines
