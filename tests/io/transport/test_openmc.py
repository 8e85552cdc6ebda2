import sys
from math import pi, sqrt
from types import SimpleNamespace
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

import voxmodel as vm
from tests.transport import cell, cells_at, geometry, holds, rows, surface

BALL = surface(1, "sphere", (0, 0, 0, 1), "vacuum")


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("kind", ["cylinder", "cone", "torus"])
def test_surfaces_along_each_axis(kind, axis, tmp_path):
    centre, letter = np.array([1.0, 2.0, 3.0]), "xyz"[axis]
    coefficients, volume, ahead = {
        "cylinder": ([*np.delete(centre, axis), 2], 16 * pi, 2),
        "cone": ([*centre, 0.25], 16 * pi / 3, 3),
        "torus": ([*centre, 5, 2, 1], 10 * pi**2, 8 / (3 * pi)),
    }[kind]
    ends = [surface(2 + end, f"{letter}-plane", [centre[axis] + 4 * end]) for end in (0, 1)]
    found = rows(geometry(tmp_path, surface(1, f"{letter}-{kind}", coefficients), *ends, cell(1, "-1 2 -3")))[
        1
    ]
    assert holds(found.volume, volume) and 10 * (centre + ahead * np.eye(3)[axis]) in found.centroid


def test_complement_binds_more_tightly_than_intersection_and_that_than_union(tmp_path):
    planes = [surface(number, f"{letter}-plane", [0]) for number, letter in enumerate("xyz", 1)]
    model = geometry(tmp_path, *planes, cell(1, "~1 +2|~(2|-3)"))
    points = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    x, y, z = points.T > 0
    assert cells_at(model, *points) == np.where((~x & y) | (~y & z), 1, -1).tolist()


@pytest.mark.parametrize("rotation", ["90 0 90", "0 0 1 -1 0 0 0 -1 0"])
def test_a_rotation_is_undone_about_x_first(rotation, tmp_path):
    """OpenMC takes a point into the universe by Rz(−ψ)·Ry(−θ)·Rx(−φ), or by the nine entries."""
    inner = surface(2, "sphere", (0.5, 0.2, 0.1, 0.05)), cell(2, "-2", universe=1), cell(3, "2", universe=1)
    model = geometry(tmp_path, BALL, *inner, cell(1, "-1", fill=1, rotation=rotation, translation="0.1 0 0"))
    assert (-1, -1, 5) in rows(model)[2].centroid


def pins(count):
    return [cell(10 + number, "", universe=10 + number) for number in range(count)]


def test_a_rectangular_lattice_lists_its_top_row_and_its_lowest_level_first(tmp_path):
    ids = " ".join(map(str, range(10, 18)))
    lattice = (
        f'<lattice id="5" dimension="2 2 2" pitch="1 2 3" lower_left="0 0 0" outer="18" universes="{ids}"/>'
    )
    model = geometry(tmp_path, surface(1, "sphere", (0, 0, 0, 10)), cell(1, "-1", fill=5), lattice, *pins(9))
    assert cells_at(model, (0.5, 3, 1), (1.5, 3, 1), (0.5, 1, 1), (1.5, 1, 4), (-1, 1, 1)) == [
        10,
        11,
        12,
        17,
        18,
    ]
    assert holds(rows(model)[18].volume, 4000 * pi / 3 - 48)


@pytest.mark.parametrize(
    ("orientation", "degrees"),
    [("y", [90, 150, 30, None, 210, 330, 270]), ("x", [120, 60, 180, None, 0, 240, 300])],
)
def test_a_hexagonal_lattice_is_listed_as_it_is_seen(orientation, degrees, tmp_path):
    ids = " ".join(map(str, range(10, 24)))
    lattice = f"""<hex_lattice id="5" n_rings="2" n_axial="2" orientation="{orientation}">
        <pitch>2 3</pitch><center>1 0 1</center><outer>24</outer><universes>{ids}</universes></hex_lattice>"""
    model = geometry(tmp_path, surface(1, "sphere", (0, 0, 0, 9)), cell(1, "-1", fill=5), lattice, *pins(15))
    found = rows(model)
    for index, angle in enumerate(degrees * 2):
        at = 0 if angle is None else 2 * np.exp(1j * np.radians(angle))
        centre = 1 + at.real, at.imag, -0.5 + 3 * (index // 7)
        assert cells_at(model, centre) == [10 + index] and 10 * np.array(centre) in found[10 + index].centroid
        assert holds(found[10 + index].volume, 6 * sqrt(3))


MATERIALS = """<materials>
<material id="1" name="=steel &amp; co" volume="3"><density value="7850" units="kg/m3"/></material>
<material id="2"><density units="sum"/><nuclide name="Al27" ao="0.06"/></material>
<material id="3"><density units="atom/cm3" value="6e22"/><nuclide name="Al27" wo="1"/></material>
<material id="4"><density units="macro" value="1"/></material>
</materials>"""


def test_densities_come_from_the_materials_beside_it(tmp_path):
    (tmp_path / "materials.xml").write_text(MATERIALS)
    spheres = [surface(number, "sphere", (0, 0, 0, number)) for number in range(1, 5)]
    shells = [cell(number, f"-{number} {number - 1 or ''}", material=number) for number in range(1, 5)]
    with pytest.warns(vm.VoxmodelWarning, match="no mass density for 'material 4', so 3 g"):
        found = vm.mass_properties(geometry(tmp_path, *spheres, *shells), 3, by="material")
    aluminium = 0.06 * 26.981538 / 0.602214076
    assert [row.density for row in found.parts.values()] == pytest.approx([7.85, aluminium, aluminium, 3])
    vm.save(found, tmp_path / "out.xml")
    written = fromstring((tmp_path / "out.xml").read_text())
    assert [float(tag.get("volume")) for tag in written] == pytest.approx(
        np.diff([0, 1, 8, 27, 64]) * 4 * pi / 3
    )
    assert written[0].get("name") == "=steel & co" and written[1].find("nuclide").get("ao") == "0.06"


def test_distributed_materials_go_by_instance(tmp_path):
    lattice = '<lattice id="5" dimension="2 2" pitch="2 2" lower_left="0 0" universes="1 2 1 1"/>'
    pin = (
        surface(1, "z-cylinder", (0, 0, 0.5)),
        cell(2, "-1", universe=1, material="7 void 8"),
        cell(3, "1", universe=1),
    )
    model = geometry(
        tmp_path, *pin, cell(4, "", universe=2), lattice, cell(1, "", fill=5), box=[(0, 0, 0), (40, 30, 10)]
    )
    with pytest.warns(vm.VoxmodelWarning, match="no mass density"):
        instances = vm.instance_volumes(model, 2)
    assert [(each.number, each.material) for each in instances] == [(0, 7), (1, 0), (2, 8)]
    assert instances[2].path == "cell 1 > lattice 5 (0, 1, 0) > universe 1"
    assert all(map(holds, (each.volume for each in instances), (pi / 4, pi / 4, pi / 8)))
    assert (10, 10, 5) in rows(model, "material")[7].centroid and holds(
        rows(model, "material")[8].volume, pi / 8
    )
    assert vm.to_fractions(model, voxel=10, by="material").volumes == pytest.approx(
        [250 * pi, 125 * pi], rel=1e-4
    )


def test_openmcs_own_objects_are_taken(monkeypatch):
    class Geometry:
        root_universe = object()

        def to_xml_element(self):
            return fromstring(f"<geometry>{BALL}{cell(1, '-1', material=1)}</geometry>")

        def get_all_materials(self):
            return {1: SimpleNamespace(to_xml_element=lambda: fromstring(MATERIALS)[0])}

    monkeypatch.setitem(sys.modules, "openmc", SimpleNamespace(Geometry=Geometry))
    assert 7.85 * 4 * pi / 3 in vm.mass_properties(Geometry()).mass and vm.check(Geometry()).passed


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([BALL, cell(1, "-1 2")], "line 3: cell 1: its region names surface 2"),
        ([BALL, cell(1, "(-1")], "line 3: cell 1: .*unbalanced"),
        ([BALL, cell(1, "-1"), cell(1, "1")], "line 4: cell 1: an earlier one"),
        (
            [BALL, cell(1, "-1", fill=1), cell(2, "", universe=1, fill=1)],
            "line 4: cell 2: universe 1 contains itself",
        ),
        ([BALL, cell(1, "-1", fill=9)], "no universe or lattice 9"),
        ([BALL, cell(1, "-1"), cell(2, "1", universe=4)], "universes 0 and 4 both fill nothing"),
        ([BALL, cell(1, "-1", material="1 2")], "1 instances, but 2 materials"),
        (
            [surface(1, "sphere", (0, 0, 1)), cell(1, "-1")],
            "line 2: surface 1: coeffs must have 4 numbers, not 3",
        ),
        ([surface(1, "sphere", (0, 0, 0, 0)), cell(1, "-1")], "line 2: surface 1: its sizes are 0"),
        ([surface(1, "blob", (1,)), cell(1, "-1")], "'blob' is not one"),
        (
            [
                cell(1, "", fill=5),
                '<lattice id="5" dimension="2 2" pitch="1 1" lower_left="0 0" universes="1 1 1"/>',
            ],
            "line 3: lattice 5: universes must have 4 numbers, not 3",
        ),
        (
            ['<dagmc_universe id="3" filename="parts.h5m"/>'],
            r"dagmc_universe 3: a DAGMC universe \(parts.h5m\)",
        ),
        (["<cell"], "line 3: the XML is broken"),
        ([cell(1, "&x;")], "line 2: the XML is broken: undefined entity"),
    ],
)
def test_a_bad_element_is_named_with_its_line(elements, message, tmp_path):
    with pytest.raises(vm.FileError, match=message):
        geometry(tmp_path, *elements)


def test_entities_are_refused(tmp_path):
    (tmp_path / "model").write_text(
        '<?xml version="1.0"?>\n<!DOCTYPE geometry [<!ENTITY a "-1">]>\n<geometry/>'
    )
    with pytest.raises(vm.FileError, match="line 2: it has a DOCTYPE"):
        vm.load(tmp_path / "model")
