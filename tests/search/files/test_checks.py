"""Proof that the checks can fail: each is shown a right answer beside a false truth."""

from dataclasses import replace

import pytest

from tests.search.files.checks import examine
from tests.search.files.generator import generate
from tests.search.files.literals import Literal, PairTruth, PartTruth


def two_cubes(offset, clearance=0.0):
    depth = max(-offset, 0)
    matrix = [[1, 0, 0, 8 + offset], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    text = f"cube(size = 8);\nmultmatrix({matrix}) {{ cube(size = 8); }}"
    return Literal(
        files={"model.csg": text},
        calls={
            "load": {"parts": True},
            "mass_properties": {"rtol": 1e-3},
            "interference": {"clearance": clearance, "tolerance": 1e-3},
            "distance": {},
        },
        parts=[PartTruth(512, 0, [x, 4, 4], 0) for x in (4, 12 + offset)],
        pair=PairTruth(max(offset, 0), 64 * depth, 0, [depth, depth], [depth, depth], 0, 1.4e-4, 0, 0),
        count=2,
        is_clean=True,
        needs_warning=False,
        traits=[],
    )


@pytest.mark.parametrize(
    ("offset", "clearance", "lie", "fault"),
    [
        (0, 0, {"depth": [0.002, 0.002]}, "an overlap is hidden"),
        (0, 0, {"burial": [0.004, 0.004]}, "a buried part is hidden"),
        (0, 0, {"gap": 0.002}, "a contact is false"),
        (0.5, 0.25, {"gap": 0.24}, "a narrow gap is hidden"),
        (0.5, 0.25, {"gap": 0.6}, "the distance is outside its bracket"),
        (0.5, 1, {"gap": 0.6}, "the gap is outside its bracket"),
        (0.5, 1, {"gap": 1.1}, "parts that are clear are called close"),
        (0.5, 1, {"gap": 0}, "parts that touch are called close"),
        (-0.5, 0, {"depth": [0, 0], "burial": [0, 0]}, "an overlap is false"),
        (-0.5, 0, {"overlap": 33}, "the overlap is outside its bracket"),
    ],
)
def test_a_wrong_verdict_or_bracket_is_found(offset, clearance, lie, fault):
    literal = two_cubes(offset, clearance)
    assert not examine(literal).faults
    assert fault in examine(replace(literal, pair=replace(literal.pair, **lie))).faults


@pytest.mark.parametrize(
    ("lie", "fault"),
    [
        ({"parts": [PartTruth(512.001, 0, None, 0)]}, "the volume is outside its bracket"),
        ({"parts": [PartTruth(512, 0, [4, 4, 4.001], 0)]}, "the centroid is outside its bracket"),
        ({"needs_warning": True}, "a guess is made without a warning"),
        ({"count": 3}, "parts are lost or gained without a warning"),
        ({"files": {"model.csg": "cube("}}, "a clean file is refused"),
    ],
)
def test_a_wrong_reading_is_found(lie, fault):
    assert list(examine(replace(two_cubes(1), **lie)).faults) == [fault]


def test_a_saved_model_is_read_back_whole(tmp_path):
    for seed in range(12):
        literal = generate(seed, ["csg", "stl", "obj"])
        (tmp_path / "saved.json").write_text(literal.to_json())
        assert Literal.read(tmp_path / "saved.json") == literal
