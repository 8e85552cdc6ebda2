"""The code of the guides and of the README is run as it is printed."""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
from math import pi
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import pyvista
import shapely
import SimpleITK
from PIL import Image

from tests.outside import program
from voxmodel.cli import main

ROOT = Path(__file__).parents[1]


def run_shell(code):
    """Our own commands run in this process, since starting each anew would take longer than its work."""
    pieces = re.split(r"^voxmodel ([^|\n]*)", code, flags=re.MULTILINE)
    subprocess.run(["bash", "-ec", pieces[0]], check=True)
    for arguments, rest in zip(pieces[1::2], pieces[2::2]):
        status = main(shlex.split(arguments))
        sys.stdout.flush()
        subprocess.run(["bash", "-ec", f"(exit {status}) {rest}"], check=True)


@pytest.fixture
def follow(tmp_path, monkeypatch, capfd):
    """Runs a page's blocks in order. Gives its `text`, what they `printed`, and its Python's names."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def follow(page, languages="sh|python"):
        text, names = (ROOT / page).read_text("utf-8"), {}
        for language, code in re.findall(rf"^```({languages})\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if language == "python":
                exec(code, names)
            else:
                run_shell(code)
        return SimpleNamespace(**names, text=text, printed="".join(capfd.readouterr()))

    return follow


def number_after(words, text):
    return float(text.partition(words)[2].split()[0].rstrip("."))


def is_drawn(name):
    return np.asarray(Image.open(name)).std() > 20


def test_guarding_an_assembly(follow):
    pytest.importorskip("OCP")
    guide = follow("docs/guides/guard-an-assembly.md")
    discs = (shapely.Point(x, 0).buffer(radius, 4096) for x, radius in ((0, 20), (22.5, 3)))
    shared = 12 * shapely.intersection(*discs).area
    steel = pi * (5**2 * 30 + 3**2 * 16) - shared  # The wheel comes first, so it owns what they share.
    mass = (2.7 * 8 * (60 * 50 - pi * 5**2) + 1.41 * 12 * pi * (20**2 - 5.1**2) + 7.85 * steel) / 1000
    *_, total = csv.DictReader(Path("mass.csv").read_text().splitlines())
    assert float(total["mass_g_lower"]) <= mass <= float(total["mass_g_upper"]) < 1.002 * mass
    assert f"{mass:.1f} g" in guide.text and f"{shared:.1f} mm³" in guide.text
    assert total["name"] == "total" and "acetal" in Path("mass.html").read_text("utf-8")

    verdicts = re.findall(r"^(\w+) +(\w+) +(overlap|close|contact|undecided)", guide.printed, re.MULTILINE)
    assert sorted(map(" ".join, set(verdicts))) == [
        "base guard contact",
        "base shaft contact",
        "shaft wheel close",
        "wheel guard overlap",
    ]
    assert "exit status 1" in guide.printed and "wheel and guard" in Path("clash.html").read_text("utf-8")
    assert re.findall(r"^(Passed|FAILED)", guide.printed, re.MULTILINE) == [
        "FAILED",
        "Passed",
        "Passed",
        "FAILED",
    ]
    assert "overlap, grown" in guide.printed and "moved by 0.2 mm" in guide.printed and is_drawn("change.png")
    assert (
        guide.report.passed and [each.parts for each in guide.gone] == [("guard", "wheel")] and 1 in guide.gap
    )


def test_the_solver_input(follow):
    program("openscad"), program("ccx")
    guide = follow("docs/guides/solver-input.md")
    stiffness = 3 * 210_000 * (14 * 16**3 - 12 * 12**3) / 12 / 300**3
    force = -float(Path("job.dat").read_text().split()[-1])
    assert 0.97 * stiffness < force < stiffness  # Beam theory leaves out shear.
    assert f"{stiffness:.1f} N" in guide.text and f"about {force:.0f} N" in guide.text
    assert is_drawn("voxels.png")

    written = np.loadtxt("mesh.inp", delimiter=",", skiprows=2, max_rows=len(guide.nodes))
    pad = written[np.isin(written[:, 0], np.loadtxt("pad.inp", skiprows=1)), 1:]
    assert pad.tolist() == [[x, y, 16] for x in range(146, 155, 2) for y in range(0, 15, 2)]


def test_the_ct_scan(follow):
    guide = follow("docs/guides/ct-scan.md")
    pores = [4 / 3 * pi * radius**3 for radius in runpy.run_path("examples/samples.py")["PORES"].values()]
    assert number_after("suggests --threshold", guide.printed) == pytest.approx(500, abs=50)
    mass = number_after("Mass (g)", guide.printed)
    assert mass == pytest.approx(2.7e-3 * (30 * pi * (20**2 - 6**2) - sum(pores)), rel=3e-3)
    assert [pore.volume for pore in guide.each] == pytest.approx(pores, rel=0.1)
    assert guide.opened == [True, False, False]
    assert guide.left == pytest.approx(2.7e-3 * (30 * pi * (20**2 - 10**2) - sum(pores)), rel=3e-3)
    assert f"{mass:.1f} g" in guide.text and f"{guide.left:.1f} g" in guide.text
    assert is_drawn("slice.png") and is_drawn("machined.png")

    scan = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("ct"))
    mask = SimpleITK.ReadImage("machined.nrrd")
    assert mask.GetOrigin() + mask.GetSpacing() == pytest.approx(scan.GetOrigin() + scan.GetSpacing())
    across = scan.GetOrigin()[0] + scan.GetSpacing()[0] * np.arange(scan.GetWidth())
    expected = (SimpleITK.GetArrayFromImage(scan) > 500) & (np.hypot(across, across[:, None]) > 10)
    assert np.array_equal(SimpleITK.GetArrayFromImage(mask), expected)


def test_the_transport_model(follow):
    guide = follow("docs/guides/transport-model.md")
    gap, fuel = 0.001 * pi * 5.5**2, 24 * 20 * pi * 0.41**2
    assert (
        f"{gap:.3f} cm³" in guide.text and f"{fuel:.1f} cm³" in guide.text and f"{gap:.5f}" in guide.printed
    )
    assert "exit status 1" in guide.printed and "Passed" in guide.printed and is_drawn("rack.png")
    assert 10.4 * fuel in guide.by_material[1].mass
    assert guide.densities.sum() == pytest.approx(
        sum(row.mass.value for row in guide.by_material.values()), rel=1e-4
    )


def test_the_example_in_the_readme(follow):
    readme = follow("README.md", "python")
    # The ball, less six caps, less the bore. The bore ends within the cube's flat faces.
    volume = 4 / 3 * pi * 13**3 - 6 * pi * 3**2 * (13 - 3 / 3) - pi * 5**2 * 20
    assert volume in readme.volume
    assert pyvista.read("part.vti")["solid"].sum() * 0.1**3 == pytest.approx(volume, rel=1e-4)
    assert is_drawn("rig.png")
