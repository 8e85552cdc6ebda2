"""Parts and assemblies from open hardware projects, against OpenCascade's volumes and Booleans."""

import shutil
import warnings

import numpy as np
import pytest

import voxmodel as vm
from tests.outside import shared, shared_json

pytest.importorskip("OCP")
REFERENCE = shared_json("corpus/cad/reference.json", [])
pytestmark = pytest.mark.filterwarnings("ignore:.*(it states densities|marked as hidden|with no thickness)")


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry["file"])


@each(REFERENCE)
def test_volumes(entry):
    model, has_wide_gap = vm.load(shared(f"corpus/cad/{entry['file']}")), entry["widest_gap"] > 0.05
    with warnings.catch_warnings():
        if has_wide_gap:
            warnings.filterwarnings("ignore", r".*its faces leave gaps, such as one of .* mm near \(")
        found = vm.mass_properties(model)
    volumes = [part.volume for part in found.parts.values()] if entry["solids"] > 1 else [found.volume]
    assert found.guaranteed and len(volumes) == entry["solids"]
    assert sum(each.value for each in volumes) == pytest.approx(
        entry["volume"], rel=1e-3 if has_wide_gap else 1e-4
    )
    assert found.volume.width <= 1e-3 * found.volume.value or found.warnings
    assert found.volume.value == pytest.approx(entry["volume"] - sum(entry["overlaps"]), rel=1e-3)


@each([entry for entry in REFERENCE if entry["solids"] > 1])
def test_overlaps(entry):
    report = vm.interference(vm.load(shared(f"corpus/cad/{entry['file']}")))
    found = sorted(pair.overlap.value for pair in report.pairs if pair.status == "overlap")
    assert [each for each in found if each > 1] == pytest.approx(
        sorted(each for each in entry["overlaps"] if each > 1), rel=0.02
    )
    assert report.guaranteed and np.mean([pair.status == "undecided" for pair in report.pairs] or 0) <= 0.01


def test_parts_in_files_beside_the_assembly():
    found = vm.mass_properties(vm.load(shared("corpus/cad/split/s1-c5-214.stp")), rtol=0.05)
    assert found.guaranteed and len(found.parts) == 11
    # OpenCascade takes the wrong side of one face of a dome, and so gets a ball less the dome for it.
    volumes = {name: part.volume.value for name, part in found.parts.items()}
    dome = volumes.pop("HEAD/HEAD_BACK")
    assert dome == pytest.approx(2 / 3 * np.pi * (60**3 - 59**3) + np.pi * (18**2 - 17**2) * 12.6, rel=2e-3)
    assert sum(volumes.values()) + 4 / 3 * np.pi * 60**3 - dome == pytest.approx(1_237_892.24, rel=1e-4)


def test_a_missing_file_is_a_bad_part(tmp_path):
    for path in shared("corpus/cad/split").iterdir():
        if path.name != "HEAD_BACK.stp":
            shutil.copyfile(path, tmp_path / path.name.lower())
    with pytest.raises(vm.FileError, match=r"part '.*HEAD.*HEAD_BACK.stp"):
        vm.load(tmp_path / "s1-c5-214.stp")
    with pytest.warns(vm.SkippedPartWarning, match="HEAD_BACK"):
        assert len(vm.load(tmp_path / "s1-c5-214.stp", skip_bad_parts=True).parts) == 11
