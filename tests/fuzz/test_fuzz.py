import pytest

from tests.fuzz.harness import Fuzzer, formats

FORMATS = formats()


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_gives_a_result_or_a_message(name, tmp_path, monkeypatch):
    monkeypatch.setenv("VOXMODEL_STEP_SECONDS", "1")  # Damage can make OpenCascade spin.
    fuzzer = Fuzzer(FORMATS[name], tmp_path)
    assert all(map(fuzzer.accepts, fuzzer.samples))
    outcomes = {fuzzer.accepts(fuzzer.input(seed)) for seed in range(fuzzer.form.quick)}
    assert outcomes == {True, False}
