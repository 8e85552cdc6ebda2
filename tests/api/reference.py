"""The reference page, made from the signatures, docstrings and help texts."""

import inspect
from pathlib import Path

import voxmodel as vm
from tests.api.surface import choices_of, members_of, options_of, python_entries
from voxmodel.cli import app

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "api.md"

INTRODUCTION = """# Reference

What is listed here keeps working in later releases, as do the [JSON keys](commands.md#json), the formats and the
keys of assembly files. Every other name, and every module inside the package, is internal. `help(vm.to_grid)` and
`voxmodel voxelize --help` say more. `python -m tests.api` writes this page.
"""
# A name goes under the first heading that its module starts with.
SECTIONS = {
    "Solids": (("solids.primitives", "solids.solid", "solids.polyhedron"), "guides/solids.md"),
    "Patterns and lattices": (("solids.families.patterns", "solids.families.lattices"), "guides/lattices.md"),
    "Profiles, sweeps and families": (
        ("solids.profiles", "solids.sweeps", "solids.families"),
        "guides/sweeps.md",
    ),
    "Implicit shapes": (("solids.implicit",), "guides/implicit.md"),
    "Robots": (("solids.robot", "io.urdf"), "formats/urdf.md"),
    "B-reps": (("solids.flat_brep", "brep", "meshing.evaluation"), "guides/surfaces.md#b-reps"),
    "Sections and drawings": (("analysis.section", "viz.drawing"), "guides/drawings.md"),
    "Pores": (("analysis.pores",), "guides/ct-scan.md#find-its-pores"),
    "Assemblies": (("solids",), "guides/assemblies.md"),
    "BSP trees": (("query.bsp",), "guides/bsp.md"),
    "Queries": (("query",), "guides/solids.md"),
    "Transport models": (("analysis.transport",), "formats/transport.md"),
    "Clashes": (("analysis.clash", "io.baseline"), "guides/interference.md"),
    "Motion": (("analysis.motion",), "guides/motion.md"),
    "Walls": (("analysis.walls",), "guides/walls.md"),
    "Revisions": (("analysis.difference",), "guides/revisions.md"),
    "Finite elements": (("analysis.hexahedra",), "formats/finite-elements.md"),
    "Mass properties": (("analysis",), "guides/solids.md"),
    "Conversions": (("voxelize", "meshing", "io.grids"), "guides/grids.md"),
    "Streaming": (("io.zarr",), "guides/large-jobs.md"),
    "Octrees": (("octree",), "guides/octree.md"),
    "Grids and meshes": (("grid", "mesh"), "guides/grids.md"),
    "Files": (("io",), "reference/commands.md#files"),
    "Pictures": (("viz",), "guides/pictures.md"),
    "Errors and threads": (("runtime",), "reference/limits.md"),
}
CONSTANTS = {
    "IN": ("query", "`classify_points` gives this for a point inside"),
    "ON": ("query", "This for one on the surface"),
    "OUT": ("query", "This for one outside"),
    "MATERIALS": ("solids.materials", "Densities in g/cm³, by name"),
    **dict.fromkeys("xyz", ("solids.implicit", "A coordinate, for use in formulas")),
}
SYMBOLS = {
    "or": "a | b",
    "and": "a & b",
    "sub": "a - b",
    "xor": "a ^ b",
    "invert": "~a",
    "add": "a + b",
    "mul": "a * b",
}
SYMBOLS |= {
    "truediv": "a / b",
    "pow": "a ** b",
    "neg": "-a",
    "abs": "abs(a)",
    "contains": "x in a",
    "len": "len(a)",
}


def _table(heading, rows):
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    return "\n".join([f"| {heading} | |", "|---|---|", *(f"| {name} | {text} |" for name, text in cells)])


def _summary(value):
    return (inspect.getdoc(value) or "").split("\n\n")[0]


def _section_of(entry):
    module = CONSTANTS[entry.name][0] if entry.name in CONSTANTS else entry.value.__module__.partition(".")[2]
    return next(heading for heading, (starts, _) in SECTIONS.items() if module.startswith(starts))


def _class_table(kind):
    base = next((each for each in kind.__mro__[1:] if each.__name__ in vm.__all__), None)
    shared = {entry.name.partition(".")[2] for entry in members_of(base)} if base else set()
    rows, bare = [], []
    for entry in members_of(kind):
        name = entry.name.partition(".")[2]
        is_described = bool(entry.arguments) or hasattr(entry.value, "fget") or hasattr(entry.value, "func")
        if name in shared:
            continue
        if name.startswith("_"):
            bare.append(f"`{SYMBOLS[name.strip('_')]}`")
        elif is_described and _summary(entry.value):
            rows.append((f"`.{name}{entry.arguments}`", _summary(entry.value)))
        else:
            bare.append(f"`.{name}{entry.arguments}`")
    if base and not issubclass(kind, Exception):
        bare.append(f"all that `{base.__name__}` has")
    has = [f"`{kind.__name__}` has {', '.join(bare)}{', and:' if rows else '.'}"] if bare else []
    return has + ([_table(kind.__name__, rows)] if rows else [])


def _python():
    entries = [entry for entry in python_entries() if "." not in entry.name]
    for heading, (_, page) in SECTIONS.items():
        chosen = [entry for entry in entries if _section_of(entry) == heading]
        yield f"### [{heading}](../{page})"
        texts = [
            CONSTANTS[each.name][1] if each.name in CONSTANTS else _summary(each.value) for each in chosen
        ]
        yield _table("vm", [(f"`{each.name}{each.arguments}`", text) for each, text in zip(chosen, texts)])
        for entry in chosen:
            if inspect.isclass(entry.value):
                yield from _class_table(entry.value)


def _option_row(option):
    choices = ", ".join(f"`{choice}`" for choice in choices_of(option.hint))
    names = ", ".join(f"`{name}`" for name in option.names)
    return names, f"{option.parameter.help or ''} {f'One of {choices}.' if choices else ''}"


def _commands():
    rows = {command: [_option_row(option) for option in options_of(command)] for command in app.COMMANDS}
    readers = [own for command, own in rows.items() if command.__name__ != "warm"]
    common = [row for row in readers[0] if all(row in others for others in readers)]
    yield _table("Every command that reads files", common)
    for command, own in rows.items():
        yield f"### voxmodel {command.__name__}"
        yield _summary(command)
        if rest := [row for row in own if row not in common or own not in readers]:
            yield _table("Option", rest)


def page():
    return "\n\n".join([INTRODUCTION.strip(), "## Python", *_python(), "## Commands", *_commands()]) + "\n"
