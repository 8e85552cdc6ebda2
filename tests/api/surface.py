"""All that a program can rely on, as found in the package: names, arguments, flags, formats and keys."""

import contextlib
import inspect
import io
import json
import re
import tempfile
import typing
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import voxmodel as vm
from voxmodel.cli import app, main, warmups
from voxmodel.io import formats, listing

# These lack an underscore only because other modules of the package use them.
INTERNAL = {
    vm.Solid: {"describe"},
    vm.BspTree: {"describe", "facets", "make_facets", "solid", "triangles"},
    vm.Brep: {"describe", "facets", "make_facets", "of"},
    vm.Sheet: {"describe", "chained_operands", "operands", "operation"},
    vm.Assembly: {"subset"},
    vm.TransportModel: {"subset"},
    vm.Robot: {"subset", "driven", "moved_by", "source"},
    vm.Baseline: {"clashes", "rules", "unproved"},
    vm.Joint: {"matrix"},
    vm.Octree: {"links", "nodes", "key_offset", "voxels"},
    vm.Leaves: {"key_offset"},
    vm.Formula: {"op", "operands", "number"},
    vm.Curve: {"breaks"},
    vm.Slide: {"place", "up_to"},
    vm.Turn: {"place", "up_to"},
}
BUILT_BY_USERS = (vm.Assembly, vm.Part, vm.Grid, vm.Mesh, vm.Estimate, vm.Slide, vm.Turn, vm.EulerBuilder)
OPERATORS = (
    "or",
    "and",
    "sub",
    "xor",
    "invert",
    "add",
    "mul",
    "truediv",
    "pow",
    "neg",
    "abs",
    "contains",
    "len",
)

_LINK = '<link name="{}"><visual><geometry><box size="1 1 1"/></geometry></visual></link>'
FILES = {
    "a.csg": "cube([2, 4, 6]);",
    "b.csg": "multmatrix([[1, 0, 0, 1]]) cube([2, 4, 6]);",
    "c.csg": "multmatrix([[1, 0, 0, 2]]) cube(1);",
    "d.csg": "multmatrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 7]]) cube(1);",
    "one.urdf": f"<robot>{_LINK.format('a')}</robot>",
    "two.urdf": f"<robot>{_LINK.format('a')}{_LINK.format('b')}"
    '<joint name="j" type="fixed"><parent link="a"/><child link="b"/></joint></robot>',
    "deck": "two balls\n1 1 -1 -1\n2 0 -2\n\n1 so 1\n2 sx 1 1\n",
}
RUNS = (
    "mass a.csg b.csg --material steel",
    "clash a.csg b.csg --write-baseline known.toml",
    "clash a.csg c.csg d.csg --baseline known.toml --move d.csg --slide 0,0,-9",
    "diff a.csg b.csg",
    "diff one.urdf two.urdf",
    "walls a.csg --thickness 3",
    "info two.urdf",
    "voxelize a.csg --voxel 1 -o a.vxm",
    "voxelize a.csg b.csg --voxel 1 --labels -o a.npz",
    "voxelize a.csg --voxel 1 --fractions",
    "voxelize a.csg --voxel 1 -o a.inp",
    "mesh a.csg --voxel 1 -o a.stl",
    "section a.csg",
    "drawing a.csg",
    "pores a.vxm",
    "voxelize a.csg --voxel 1 -o a.zarr",
    "render a.csg -o a.png",
    "boolean union a.vxm b.csg",
    "info a.csg b.csg",
    "info a.stl",
    "info a.npz",
    "info a.vxm",
    "info deck",
    "check deck",
    "mass deck --instances 1",
    "voxelize deck --cells 4 --by cell",
)


class Entry(NamedTuple):
    name: str
    arguments: str  # With its brackets, or empty for what is not called.
    value: object


def arguments_of(function):
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def members_of(kind):
    fields = {
        name
        for base in kind.__mro__
        for name in (*vars(base).get("__slots__", ()), *inspect.get_annotations(base))
    }
    inherited = set(
        dir(tuple if issubclass(kind, tuple) else Exception if issubclass(kind, Exception) else object)
    )
    for name in sorted({*dir(kind), *fields} - (inherited - fields) - INTERNAL.get(kind, set())):
        if not name.startswith("_") or name.strip("_") in OPERATORS:
            member = getattr(kind, name, None)
            is_method = callable(member) and not name.startswith("_")
            yield Entry(f"{kind.__name__}.{name}", arguments_of(member) if is_method else "", member)


def python_entries():
    for name in sorted(vm.__all__):
        value = getattr(vm, name)
        is_called = inspect.isfunction(value) or any(value is kind for kind in BUILT_BY_USERS)
        yield Entry(name, arguments_of(value) if is_called else "", value)
        if inspect.isclass(value):
            yield from members_of(value)


def options_of(command):
    whole = app._app()
    found = whole[command.__name__].assemble_argument_collection(
        default_parameter=whole.default_parameter, parse_docstring=True
    )
    return [each for each in found if each.show and not each.children]


def choices_of(hint):
    if typing.get_origin(hint) is typing.Literal:
        return typing.get_args(hint)
    return tuple(choice for each in typing.get_args(hint) for choice in choices_of(each))


def command_lines():
    for command in app.COMMANDS:
        for option in options_of(command):
            for flag in option.names:
                yield f"voxmodel {command.__name__} {flag}"
            for choice in choices_of(option.hint):
                yield f"voxmodel {command.__name__} {option.name} {choice}"


def _keys(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.isdigit():  # The numbers of labels are data.
                yield f"{path}.{key}"
                yield from _keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, f"{path}[]")


def json_keys():
    keys = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for line in [*RUNS, "warm"]:
            few_jobs = mock.patch.object(warmups, "JOBS", warmups.JOBS[:1])
            with few_jobs, contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*line.split(), "--json"]) in (app.DONE, app.CHECK_FAILED), line
            keys.update(_keys(json.loads(printed.getvalue()), f"json {line.split()[0]}"))
    return sorted(keys)


def file_lines():
    yield from (f"read {suffix}" for suffix in sorted(formats.READERS))
    yield from (f"write {suffix}" for suffix in sorted(formats.WRITERS))
    yield from (f"toml {key}" for key in sorted(listing._KEYS))
    source = "".join(path.read_text(encoding="utf-8") for path in Path(vm.__file__).parent.rglob("*.py"))
    yield from (f"environment {name}" for name in sorted(set(re.findall(r"VOXMODEL_[A-Z_]+", source))))


def surface():
    """One line for each promise."""
    python = [f"vm.{entry.name}{entry.arguments}" for entry in python_entries()]
    return [*python, *command_lines(), *json_keys(), *file_lines()]
