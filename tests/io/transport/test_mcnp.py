from math import pi, sqrt

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.transport import WIDE, cells_at, deck, holds, rows

CUBE = "0 0 0 2 0 0 2 3 0 0 3 0 0 0 4 2 0 4 2 3 4 0 3 4"
# Surfaces, the cell's region, its volume and its centroid.
SHAPES = {
    "so": ("1 so 2", "-1", 32 * pi / 3, (0, 0, 0)),
    "s": ("1 s 1 2 3 2", "-1", 32 * pi / 3, (1, 2, 3)),
    "sy": ("1 sy -4 2", "-1", 32 * pi / 3, (0, -4, 0)),
    "c/x": ("1 c/x 1 2 3; 2 px 0; 3 px 2", "-1 2 -3", 18 * pi, (1, 1, 2)),
    "c/y": ("1 c/y 1 2 3; 2 py 0; 3 py 2", "-1 2 -3", 18 * pi, (1, 1, 2)),
    "cx": ("1 cx 3; 2 p 2 0 0 0; 3 p 2 0 0 4", "-1 2 -3", 18 * pi, (1, 0, 0)),
    "kx, both sheets": ("1 kx 1 0.25; 2 px -3; 3 px 5", "-1 2 -3", 32 * pi / 3, (1, 0, 0)),
    "kx, one sheet": ("1 kx 1 0.25 1; 3 px 5", "-1 -3", 16 * pi / 3, (4, 0, 0)),
    "k/y, the other sheet": ("1 k/y 1 2 3 0.25 -1; 2 py -2", "-1 2", 16 * pi / 3, (1, -1, 3)),
    "outside one sheet": ("1 kz 0 1 1; 2 so 3", "1 -2", 18 * pi * (1 + sqrt(0.5)), None),
    "sq": ("1 sq 1 0.25 0.0625 0 0 0 -1 1 2 3", "-1", 32 * pi / 3, (1, 2, 3)),
    "sq paraboloid": ("1 sq 1 1 0 0 0 -0.5 0 1 2 3; 2 pz 7", "-1 -2", 8 * pi, (1, 2, 3 + 8 / 3)),
    # (x − 1 + y)² + (y + z)² + z² < 4, a shear of a ball.
    "gq": ("1 gq 1 2 2 2 2 0 -2 -2 0 -3", "-1", 32 * pi / 3, (1, 0, 0)),
    "ty": ("1 ty 1 2 3 5 2 1", "-1", 20 * pi**2, (1, 2, 3)),
    "cone by points": ("1 y 1 1 3 2; 2 py 3", "-1 -2", 16 * pi / 3, (0, 2, 0)),
    "cylinder and planes by points": ("1 z 0 2 5 2; 2 z 1 7; 3 z 4 1 4 2", "-1 2 -3", 12 * pi, (0, 0, 2.5)),
    "sphere by points": ("1 x -4 0 1 5 4 4", "-1", 500 * pi / 3, (1, 0, 0)),
    "plane by points": ("1 p 0 0 3 0 3 0 3 0 0; 2 px 0; 3 py 0; 4 pz 0", "-1 2 3 4", 4.5, (0.75,) * 3),
    "box": ("1 box 1 1 1 3 4 0 -8 6 0 0 0 2", "-1", 100, (-1.5, 6, 2)),
    "rpp": ("1 rpp 0 2 -1 2 3 7", "-1", 24, (1, 0.5, 5)),
    "sph": ("1 sph 1 2 3 2", "-1", 32 * pi / 3, (1, 2, 3)),
    "rcc": ("1 rcc 1 1 1 2 -4 4 2", "-1", 24 * pi, (2, -1, 3)),
    "rcc downward": ("1 rcc 1 1 1 0 -4 0 2", "-1", 16 * pi, (1, -1, 1)),
    "rhp": ("1 rhp 0 0 1 0 0 4 0 2 0", "-1", 32 * sqrt(3), (0, 0, 3)),
    "irregular hex": ("1 hex 0 0 0 0 0 1 2 0 0 1.5 1.5 0 0 2 0", "-1", 15, (0, 0, 0.5)),
    "rec": ("1 rec 0 0 0 0 6 0 0 0 3 2 0 0", "-1", 36 * pi, (0, 3, 0)),
    "rec with a radius": ("1 rec 0 0 0 3 4 0 0 0 3 2", "-1", 30 * pi, (1.5, 2, 0)),
    "trc": ("1 trc 1 0 0 0 0 -6 2 1", "-1", 14 * pi, (1, 0, -33 / 14)),
    "ell": ("1 ell 1 2 3 0 3 4 -2", "-1", 80 * pi / 3, (1, 2, 3)),
    "wed": ("1 wed 1 1 1 3 0 0 0 6 0 0 0 2", "-1", 18, (2, 3, 2)),
    "arb": (f"1 arb {CUBE} 1234 5678 1265 2376 3487 4158", "-1", 24, (1, 1.5, 2)),
    "arb of four": (f"1 arb {CUBE} 124 125 145 245 0 0", "-1", 4, (0.5, 0.75, 1)),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("is_turned", [False, True])
def test_each_surface_has_its_closed_form(name, is_turned, tmp_path):
    surfaces, region, volume, centroid = SHAPES[name]
    turn, shift = Rotation.from_euler("xyz", (20, -35, 50), degrees=True), np.array([3, -2, 1])
    entries = " ".join(map(repr, turn.as_matrix().T.ravel().tolist()))
    trcl = f"trcl=(3 -2 1 {entries})" * is_turned
    found = rows(deck(tmp_path, f"1 1 -2.5 {region} {trcl}", surfaces))[1]
    assert holds(found.volume, volume) and 2.5 * volume in found.mass
    if centroid is not None:
        assert 10 * (turn.apply(centroid) + shift if is_turned else np.array(centroid)) in found.centroid


@pytest.mark.parametrize(
    ("body", "beyond"),
    [
        (
            "box -1 -1 -1 0 2 0 0 0 2 2 0 0",
            [(0, 2, 0), (0, -2, 0), (0, 0, 2), (0, 0, -2), (2, 0, 0), (-2, 0, 0)],
        ),
        ("rpp -1 1 -1 1 -1 1", [(2, 0, 0), (-2, 0, 0), (0, 2, 0), (0, -2, 0), (0, 0, 2), (0, 0, -2)]),
        ("rcc 0 0 1 0 0 -2 1", [(2, 0, 0), (0, 0, -2), (0, 0, 2)]),
        ("trc 0 0 -1 0 0 2 2 1.9", [(3, 0, 0), (0, 0, 2), (0, 0, -2)]),
        ("wed -1 -1 -1 4 0 0 0 4 0 0 0 2", [(2, 2, 0), (-2, 0, 0), (0, -2, 0), (0, 0, 2), (0, 0, -2)]),
        (
            "rhp 0 0 -1 0 0 2 1 0 0",
            [
                (1.2, 0, 0),
                (-1.2, 0, 0),
                (0.6, 1, 0),
                (-0.6, -1, 0),
                (-0.6, 1, 0),
                (0.6, -1, 0),
                (0, 0, 2),
                (0, 0, -2),
            ],
        ),
    ],
)
def test_facets_are_numbered_as_in_the_manual(body, beyond, tmp_path):
    numbers = range(1, len(beyond) + 1)
    model = deck(tmp_path, ";".join(f"{each} 0 9.{each}" for each in numbers) + ";20 0 -9", f"9 {body}")
    assert cells_at(model, *beyond, (0, 0, 0)) == [*numbers, 20]


@pytest.mark.parametrize(
    "card",
    [
        "tr7 1 2 3  0 1 0  -1 0 0  0 0 1",
        "*tr7 1 2 3  90 0 90  180 90 90  90 90 0",
        "tr7 1 2 3  0 1 0  -1 0 0",
        "tr7 1 2 3  3j  -1 0 0  0 0 1",
        "tr7 1 2 3  0 1 j  -1 0 j  0 0",
        "tr7 1 2 3  0 1 0  -1 2j  0",
        "tr7 -2 1 -3  0 1 0  -1 0 0  0 0 1  -1",
    ],
)
def test_each_form_of_a_transformation(card, tmp_path):
    found = rows(deck(tmp_path, "1 0 -1", "1 7 rpp 0 2 0 4 0 6", card))[1]
    assert (-10, 30, 60) in found.centroid


def test_trcl_moves_a_fill_but_not_the_cells_that_it_excludes(tmp_path):
    cells = "1 0 -1 fill=1 trcl=(10 0 0); 2 like 1 but *trcl=(0 10 0 90 0 90 180 90 90 90 90 0)"
    cells += "; 3 like 1 but trcl=(0 0 10) fill=1 (0 0 9)"
    cells += "; 4 0 -2 #1 #2 #3 trcl=(1 0 0); 5 0 -3 u=1; 6 0 3 u=1; 7 0 1001 2"
    model = deck(tmp_path, cells, "1 so 3; 2 so 30; 3 sx 1 0.5")
    assert cells_at(model, (11, 0, 0), (0, 11, 0), (1, 0, 9), (1, 0, 10), (13.5, 0, 0), (7.5, 0, 0)) == [
        5,
        5,
        5,
        6,
        4,
        6,
    ]


BALLS = "11 1 -1 -11 u=1; 12 0 11 u=1; 13 2 -1 -12 u=2; 14 0 12 u=2"


def test_the_order_of_a_lattices_planes_gives_its_indices(tmp_path):
    cells = f"1 0 -9 fill=5; 2 3 -1 3 -4 -2 1 lat=1 u=5 fill=0:1 -1:0 0:0 1 2 5 1(0.2 0 0); {BALLS}"
    model = deck(
        tmp_path,
        cells,
        "1 px -1; 2 px 1; 3 py -1.5; 4 py 1.5; *9 rpp -3 1 -4.5 1.5 -1 1; 11 so 0.1; 12 so 0.5",
    )
    assert cells_at(model, (-2, 0, 0), (-2, -3, 0), (0, 0, 0), (0, -3, 0), (0.2, -3, 0)) == [
        11,
        13,
        2,
        12,
        11,
    ]
    found = rows(model)
    assert holds(found[2].volume, 12) and holds(found[11].volume, 8 * pi / 3000) and vm.check(model).passed


@pytest.mark.parametrize(
    "turn", ["", "*trcl=(0 0 0 30 60 90 120 30 90 90 90 0)", "*trcl=(0 0 0 0 90 90 90 50 40 90 140 50)"]
)
def test_a_mixed_hexagonal_lattice(turn, tmp_path):
    fill = np.random.default_rng(0).choice([1, 2, 5], (2, 3, 3))
    entries = " ".join(map(str, fill.ravel()))
    cells = f"1 0 -9 fill=5; 2 3 -1 -1 lat=2 u=5 {turn} fill=-1:1 -1:1 0:1 {entries}; {BALLS}"
    model = deck(tmp_path, cells, "1 rhp 0 0 -1.5 0 0 3 1 0 0; *9 so 20; 11 so 0.4; 12 so 0.8")
    k, j, i = np.indices(fill.shape).reshape(3, -1) - [[0], [1], [1]]
    centres = np.column_stack([2 * i + j, sqrt(3) * j, 3 * k])
    if turn:
        centres = centres @ np.cos(np.radians(np.array(turn[:-1].split()[3:], float))).reshape(3, 3)
    assert cells_at(model, *centres) == [{1: 11, 2: 13, 5: 2}[each] for each in fill.ravel()]
    found, element = rows(model), 6 * sqrt(3)
    assert holds(found[2].volume, (fill == 5).sum() * element)
    assert holds(found[14].volume, (fill == 2).sum() * (element - 4 / 3 * pi * 0.8**3))
    (gap,) = vm.check(model).undefined
    assert holds(gap.volume, 4 / 3 * pi * 20**3 - 18 * element)


def test_a_skewed_lattice_with_no_end(tmp_path):
    cells = f"1 0 -9 fill=5; 2 0 -2 1 -4 3 lat=1 u=5 fill=1; 3 0 9 imp:n=0; {BALLS}".replace(
        "fill=5", "fill=5 imp:n=1"
    )
    model = deck(
        tmp_path,
        cells,
        "1 p 1 -1 0 -1; 2 p 1 -1 0 1; 3 py -1; 4 py 1; 9 rpp -7 7 -3 3 -1 1; 11 so 0.3; 12 so 1",
    )
    assert cells_at(model, (2, 0, 0), (2, 2, 0), (-6, -2, 0), (1, 1, 0)) == [11, 11, 11, 12]
    assert holds(rows(model)[11].volume, 21 * 4 / 3 * pi * 0.3**3)


TYPED = """MESSAGE: outp=somewhere

1 0 -1 $ the title looks like a card
C     a comment
1\t1 -2.5E0\t-1 $ tabs
2    0 1 &
-2
3  2  1.0-1 (2
c between the lines of a card
     -3)
$ only a comment
4 0 #(-3)

1 SO 1
2 so 2.
3 S 0 2R .3+1

IMP:N,P 1 2R 0
M2 13027.80c 1.0 nlib=80c
sdef pos=0 0 0
f4:n 1 2i 3

anything at all
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_deck_as_people_type_it(encoding, ending, tmp_path):
    (tmp_path / "inp").write_bytes(
        TYPED.replace("a comment", "a cömment").replace("\n", ending).encode(encoding)
    )
    found = rows(vm.load(tmp_path / "inp"))
    assert list(found) == [1, 2, 3] and all(
        map(holds, (each.volume for each in found.values()), np.diff([0, 1, 8, 27]) * 4 / 3 * pi)
    )
    assert (found[1].density, found[3].density) == pytest.approx((2.5, 0.1 * 26.981538 / 0.602214076))


@pytest.mark.parametrize(
    ("data", "inside"),
    [
        ("imp:n 1 1 0", [1, 2]),
        ("imp:n 0 1i 2", [2, 3]),
        ("imp:n 1 0m 0; imp:p 0 1 0", [1, 2]),
        ("mode p; imp:n 1 1 1; imp:p 1 0 0", [1]),
        ("# imp:n vol; 1 j; 0 j; 0 j", [1]),
        ("# imp:n; 3 0; 2 1; 1 0", [2]),
    ],
)
def test_importances_on_data_cards(data, inside, tmp_path):
    assert list(rows(deck(tmp_path, "1 0 -1; 2 0 1 -2; 3 0 2", "1 so 1; 2 so 2", data, box=WIDE))) == inside


def test_fractions_by_weight_give_the_same_density(tmp_path):
    model = deck(
        tmp_path,
        "1 1 0.1 -1; 2 2 0.1 1 -2",
        "1 so 1; 2 so 2",
        "m1 1001 2 8016 1; m2 1001 -0.111915 8016 -0.888085",
    )
    assert [each.density for each in rows(model).values()] == pytest.approx(
        [0.1 * 18.010565 / 3 / 0.602214] * 2, rel=1e-5
    )


def test_a_read_card(tmp_path):
    (tmp_path / "More.txt").write_text("2 so 2\n\n")
    assert holds(rows(deck(tmp_path, "1 0 1 -2", "read file=More.txt noecho; 1 so 1"))[1].volume, 28 * pi / 3)


@pytest.mark.parametrize(
    ("cells", "surfaces", "data", "message"),
    [
        ("1 0 -1; 2 0 1 -7", "1 so 1", "", "line 3: cell 2: it names surface 7"),
        ("1 0 (-1", "1 so 1", "", "line 2: cell 1: .*unbalanced"),
        ("1 0 -1)", "1 so 1", "", "line 2: cell 1: .*unbalanced"),
        ("1 0 -1 :", "1 so 1", "", "lacks a surface"),
        ("1 0 " + "(" * 500 + "-1" + ")" * 500, "1 so 1", "", "nested more than"),
        ("1 0 -1 #2; 2 0 #1", "1 so 1", "", "excludes it in turn"),
        (
            "1 0 -1 fill=1; 2 0 -1 u=1 fill=2; 3 0 -1 u=2 fill=1",
            "1 so 1",
            "",
            "line 4: cell 3: universe 1 contains itself: 1 > 2 > 1",
        ),
        ("1 0 -1 fill=4", "1 so 1", "", "universe 4, which has no cells"),
        (
            "1 0 -1 fill=1; 2 0 -1 lat=1 u=1 fill=0:1 0:1 0:0 1 1 1",
            "1 rpp 0 1 0 1 0 1",
            "",
            "line 3: cell 2: .*needs 4 .* has 3",
        ),
        ("1 0 -1 fill=1; 2 0 -1 lat=1 u=1 fill=1", "1 so 1", "", "bounded by 2 or 4 or 6 planes"),
        ("1 0 -1 fil=1", "1 so 1", "", "'FIL' is no parameter"),
        ("1 0 -1; 1 0 1", "1 so 1", "", "line 3: cell 1: an earlier one"),
        ("1 0 -1.4", "1 rcc 0 0 0 0 0 1 1", "", "facet 4 of surface 1, which has 3"),
        ("1 0 -1", "1 so 1 2", "", "line 4: surface 1: SO takes 1"),
        ("1 0 -1", "1 so 1,5cm", "", "'5c' is not a number"),
        ("1 0 -1", "1 3 so 1", "", "no TR3 card"),
        ("1 0 -1", "1 3 so 1", "tr3 0 0 0 1 0 0 1 1 0 0 0 1", "line 6: TR3: its axes are not perpendicular"),
        ("1 0 -1; 2 0 1", "1 so 1", "imp:n 1", "line 7: the IMP:N card: it has 1 entries"),
        ("1 0 -1", "1 so 1", "embed1 meshgeo=abaqus", "line 6: .*embedded mesh"),
        ("1 0 -1", "1 so 1", "read file=loop", "without end"),
    ],
)
def test_a_bad_card_is_named_with_its_line(cells, surfaces, data, message, tmp_path):
    (tmp_path / "loop").write_text("read file=loop")
    with pytest.raises(vm.FileError, match=message):
        deck(tmp_path, cells, surfaces, data)


@pytest.mark.parametrize(
    ("cells", "surfaces", "data"),
    [
        ("1 0 -1; 2 0 1", "1 3 rpp 0 1 0 1 0 1", "tr3 0 0 0 1 0.001 0 0 1 0 0 0 1"),
        ("1 0 -1; 2 0 1", "1 ell 0 0 -1 0 0 1 3", ""),
        ("1 0 -1; 2 0 1 imp:n=0", "1 so 1", ""),
    ],
)
def test_a_card_whose_meaning_is_in_doubt_ends_the_guarantee(cells, surfaces, data, tmp_path):
    with pytest.warns(vm.VoxmodelWarning, match="line"):
        model = deck(tmp_path, cells, surfaces, data, box=WIDE)
        found = vm.check(model), vm.mass_properties(model), vm.to_fractions(model, resolution=4)
    assert not any(each.guaranteed for each in found) and not found[0].passed


def test_other_text_is_not_taken_for_a_deck(tmp_path):
    (tmp_path / "table.txt").write_text("counts\n1 0 3\n2 0 4\n\n5 6 7\n")
    with pytest.raises(vm.FileError, match=r"cannot read \.txt files"):
        vm.load(tmp_path / "table.txt")
    (tmp_path / "deck.stl").write_text("title\n1 0 -1\n\n1 so 1\n")
    assert holds(rows(vm.load(tmp_path / "deck.stl", format="mcnp"))[1].volume, 4 * pi / 3)
