"""Models on which the search once found a fault. To add one, copy it here from where the search saved it."""

from pathlib import Path

import pytest

from tests.outside import program
from tests.search.files.checks import examine
from tests.search.files.literals import Literal


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("literals").glob("*.json")), ids=lambda path: path.stem
)
def test_what_was_once_wrong_is_right(path):
    literal = Literal.read(path)
    if literal.format == "scad":
        program("openscad")
    if literal.format == "step":
        pytest.importorskip("OCP")
    assert examine(literal).faults == {}
