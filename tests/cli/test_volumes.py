import numpy as np
import pytest

import voxmodel as vm


@pytest.fixture
def scan(folder):
    data = np.zeros((4, 5, 6), np.uint8)
    data[:2, :3, :4], data[3, 4, 5] = 1, 2
    np.save("scan.npy", data)
    vm.save(vm.Grid(data, names=["block", "grain"], axes=np.diag([-1, 1, 1])), "named.nrrd")


@pytest.mark.parametrize(
    ("options", "volume"),
    [
        ("scan.npy", 25),
        ("scan.npy --threshold 1 --spacing 1,2,3", 6),
        ("scan.npy --threshold -1", 120),
        ("scan.npy --label 1 --spacing 2 --units cm", 24 * 20**3),
        ("named.nrrd --label grain", 1),
        ("scan.npy a.csg --label 2", 1 + 48),
    ],
)
def test_options_choose_the_solid_cells_and_their_size(scan, facts, options, volume):
    found = facts(f"mass {options}")
    assert (found["volume"]["value"], found["warnings"]) == (pytest.approx(volume), [])


def test_info_tells_axes_values_and_names(scan, facts, run):
    found = facts("info named.nrrd")
    assert found["bounds"] == [[-4, 0, 0], [0, 5, 6]]
    assert (found["axes"][0], found["range"], found["names"]) == (
        [-1, 0, 0],
        [0, 2],
        {"1": "block", "2": "grain"},
    )
    assert "uint8, 0 to 2" in run("info named.nrrd").out


def test_options_that_do_not_fit(scan, facts, run):
    assert "ignored" in facts("info a.csg --threshold 3")["warnings"][0]
    for options, cause in [
        ("--spacing 1,2", "--spacing must be"),
        ("--label bone", "named.nrrd: no label is named 'bone'"),
        ("--label 1 --threshold 1", "not both"),
    ]:
        result = run(f"info named.nrrd {options}")
        assert result.status == 2
        assert cause in result.err[0]
