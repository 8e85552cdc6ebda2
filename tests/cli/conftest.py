import json
from pathlib import Path
from typing import NamedTuple

import pytest

from voxmodel.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: list[str]


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with two boxes of 2 × 4 × 6 that overlap by half."""
    monkeypatch.chdir(tmp_path)
    Path("a.csg").write_text("cube([2, 4, 6]);")
    Path("b.csg").write_text("multmatrix([[1, 0, 0, 1]]) cube([2, 4, 6]);")
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return Result(status, out, [each for each in err.splitlines() if not each.startswith("note:")])

    return run


@pytest.fixture
def facts(run):
    def facts(line, *more):
        result = run(line, *more, "--json")
        assert result.status == 0, result.err
        found = json.loads(result.out, parse_constant=_refuse)
        assert result.err == [f"warning: {each}" for each in found["warnings"]]
        return found

    return facts
