"""A few seeds of the search among CAD parts, and proof that it can fail."""

import contextlib
from collections import Counter

import pytest

pytest.importorskip("OCP")
from tests.search.cad import checks, parts


def test_parts_agree_with_primitives_and_with_opencascade():
    counts = Counter()
    for seed in range(100, 124):
        with contextlib.suppress(parts.UnfitError):
            checks.examine(seed, counts)
    assert counts["primitives"] > 5 and counts["fillets"]


def test_a_part_that_is_a_little_too_large_is_found(monkeypatch):
    load = checks.vm.load
    monkeypatch.setattr(checks.vm, "load", lambda path: load(path).scale(1 + 1e-4))
    with pytest.raises(checks.DisagreementError, match="its volume"):
        for seed in range(100, 124):
            with contextlib.suppress(parts.UnfitError):
                checks.examine(seed)
