"""Published models, against OpenMC's sampling and closed forms."""

import functools
import re

import numpy as np
import pytest

import voxmodel as vm
from tests.outside import shared, shared_json
from tests.transport import rows

REFERENCE = {
    each["file"]: each for each in shared_json("corpus/transport/reference.json", [{"file": "none"}])
}
TOKAMAK, TOKAMAK_DECK = "simple-tokamak/geometry.xml", "simple-tokamak-mcnp/Simple_Tokamak.i"


@functools.cache
def model_of(name):
    return vm.load(shared(f"corpus/transport/{name}"), box=10 * np.array(REFERENCE[name]["box_cm"]))


@pytest.mark.parametrize("by", ["cell", "material"])
@pytest.mark.parametrize("name", REFERENCE)
def test_volumes(name, by):
    found, known = rows(model_of(name), by), REFERENCE[name]
    assert all(row.guaranteed and row.volume.width <= 1e-3 * row.volume.lower for row in found.values())
    for number, (volume, deviation) in known[f"{by}s"].items():
        assert found[int(number)].volume.value / 1000 == pytest.approx(
            volume, abs=4.5 * deviation + 1e-4 * volume
        )
    for number, volume in known.get("closed_form", {}).get(f"{by}s", {}).items():
        own = found[int(number)].volume
        assert own.lower * (1 - 1e-9) <= 1000 * volume <= own.upper * (1 + 1e-9)


@pytest.mark.parametrize("name", REFERENCE)
def test_faults(name):
    found, known = vm.check(model_of(name)), REFERENCE[name]
    volumes = {frozenset(fault.cells): fault.volume.value / 1000 for fault in found.overlaps}
    for each in known["overlaps"]:
        assert volumes.pop(frozenset(each["cells"])) == pytest.approx(
            each["volume"], rel=1e-4, abs=4 * each["sigma"]
        )
    # Sampling cannot see the slivers that one deck has from its digits.
    assert sum(volumes.values()) < 1e-9 and not found.undecided
    assert bool(found.undefined) == ("undefined_region" in known["features"])
    for each, fault in zip(known.get("undefined", ()), found.undefined):
        last_digit = 1e-9 * fault.volume.value  # The reference has ten.
        assert fault.volume.lower - last_digit <= 1000 * each["volume"] <= fault.volume.upper + last_digit


def test_the_two_tokamaks_agree():
    one, other = rows(model_of(TOKAMAK)), rows(model_of(TOKAMAK_DECK))
    assert len(other) == 166 and all(row.volume.value in one[number].volume for number, row in other.items())


@pytest.mark.parametrize("kind", ["x-plane", "plane", "z-plane", "z-cylinder", "z-cone"])
def test_a_micrometre_planted_in_the_tokamak_is_found(kind, tmp_path):
    """One cell gets its own copy of a surface, moved one way and then the other."""
    text, samples = (
        shared(f"corpus/transport/{TOKAMAK}").read_text(),
        np.random.default_rng(0).uniform(-1, 1, (200_000, 3)),
    )
    sizes = np.bincount(model_of(TOKAMAK).cell_at(samples * (12000, 8000, 10000) + (7000, 0, 0)).clip(0))
    for given, number in re.findall(rf'<surface coeffs="([^"]*)" id="(\d+)" type="{kind}"', text):
        users = re.findall(
            rf'<cell id="(\d+)" material="\d" region="([-\d ]*(?<!\d){number}(?!\d)[-\d ]*)" universe="1"',
            text,
        )
        users = [(cell, region) for cell, region in users if sizes[int(cell)]]
        kinds = set()
        for step in (-1e-4, 1e-4) if users else ():
            (cell, region), coefficients = users[0], np.array(given.split(), float)
            coefficients[2 if kind == "z-cone" else -1] += step
            copy = (
                f'<surface coeffs="{" ".join(map(str, coefficients))}" id="99999" type="{kind}"/></geometry>'
            )
            changed = re.sub(rf"(?<!\d){number}(?!\d)", "99999", region)
            (tmp_path / "planted").write_text(
                text.replace(f'"{region}"', f'"{changed}"', 1).replace("</geometry>", copy)
            )
            found = vm.check(vm.load(tmp_path / "planted", box=model_of(TOKAMAK).box), rtol=0.5)
            faults = found.overlaps + found.undefined
            assert not found.undecided and all(
                fault.volume.lower > 0 and fault.depth < 1e-3 for fault in faults
            )
            kinds |= {fault.kind for fault in faults if int(cell) in fault.cells}
        if kinds:  # A surface that a cell names need not bound it.
            break
    assert kinds == {"overlap", "undefined"}


def test_the_fractions_of_a_full_core_add_up_to_its_volumes():
    model = model_of("pwr-core/model.xml")
    found, truths = vm.to_fractions(model, resolution=12, by="material"), rows(model, "material")
    assert found.volumes == pytest.approx([truths[number].volume.value for number in found.ids], rel=1e-4)
