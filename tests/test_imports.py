"""What import-linter cannot see: circles between files, and imports that are made by name."""

import ast
import graphlib
from pathlib import Path

import pytest

import voxmodel

PACKAGE = Path(voxmodel.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}


def executed(node):
    """All nodes, also within functions, but for those that only the type checker reads."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from executed(child)


def imports(source, modules):
    found = set()
    for node in executed(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names if alias.name != "__version__"]
            found |= {name if name in modules else node.module for name in names}
    return found & set(modules)


def circle_in(sources):
    graph = {name: imports(source, sources) for name, source in sources.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def ways_round(name, source):
    """Only a front end may use the package's public names, and only `io` may load a module by name: a format's."""
    if name.split(".")[1:2] in (["cli"], ["__main__"]):
        return []
    found = ["import voxmodel"] if "voxmodel" in imports(source, SOURCES) else []
    for node in executed(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            target = ast.unparse(node.args[0]).lstrip("f")[1:]
            if not (name.startswith("voxmodel.io.") and target.startswith("voxmodel.io.")):
                found.append(ast.unparse(node))
    return found


def test_no_files_import_each_other_in_a_circle():
    assert circle_in(SOURCES) is None


def test_nothing_goes_round_the_layers():
    assert {name: found for name, source in SOURCES.items() if (found := ways_round(name, source))} == {}


def test_a_circle_within_a_function_is_found():
    assert set(circle_in({"a": "import b", "b": "def f():\n    from a import x"})) == {"a", "b"}


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    import voxmodel",
        "importlib.import_module('voxmodel.io.files')",
        "from voxmodel import render",
    ],
)
def test_a_way_round_is_found(source):
    assert ways_round("voxmodel.octree.tree", source)
