"""A few seeds of the search from files. `python -m tests.search --files 20000` is the long run."""

from collections import Counter

import pytest

from tests.outside import program
from tests.search.files.checks import examine
from tests.search.files.generator import generate


@pytest.mark.parametrize(
    ("suffix", "models"), [("csg", 50), ("obj", 35), ("stl", 25), ("scad", 15), ("step", 10)]
)
def test_whatever_is_guaranteed_or_passed_is_true(suffix, models):
    if suffix == "scad":
        program("openscad")
    if suffix == "step":
        pytest.importorskip("OCP")
    counts = Counter()
    for seed in range(100 * models, 101 * models):  # Equal seeds would give each format the same scenes.
        literal = generate(seed, [suffix])
        findings = examine(literal)
        assert not findings.faults, f"{findings.faults}\n{literal.to_json()}"
        counts += findings.counts
    # Doubting everything would break no promise.
    assert counts["guaranteed"] > max(models, 4 * counts["not guaranteed"])
    assert counts["overlap"] + counts["contact"] + counts["close"] + counts["clear"] > 2 * counts["undecided"]
