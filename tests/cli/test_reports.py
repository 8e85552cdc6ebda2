import base64
import hashlib
import io
import json
import os
import re
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.outside import program

NAME = "</td><script>alert('&amp;')</script>"
RIG = f"""
import voxmodel as vm
model = vm.Assembly([
    vm.Part(vm.box(10), {NAME!r}, material="steel"),
    vm.Part(vm.box(4).translate((3, 3, 8)), "sunk"),
    vm.Part(vm.box(4).translate((10.25, 0, 0)), "near"),
    vm.Part(vm.box(4).translate((-4, 0, 0)), "touching"),
])
"""
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)


class Document(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.texts, self.tags, self.addresses = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def pictures(self):
        data = [base64.b64decode(each.removeprefix("data:image/png;base64,")) for each in self.addresses]
        return [Image.open(io.BytesIO(each)) for each in data]


def red_share(image):
    red, green, blue = np.asarray(image.convert("RGB"), int).transpose(2, 0, 1)
    return ((red > 2 * green) & (red > 2 * blue)).mean()


@pytest.fixture
def rig(folder):
    Path("rig.py").write_text(RIG)


def browser_in(folder):
    words = [
        program("chromium"),
        "--headless",
        "--disable-sync",
        *QUIET.split(),
        f"--user-data-dir={folder}/profile",
    ]
    return words + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)


def test_clash_report_in_a_browser(rig, run, folder):
    browser = browser_in(folder)
    assert run("clash rig.py --clearance 0.5 --report out.html").status == 1
    page = [
        "--window-size=1100,1400",
        f"--screenshot={folder}/shot.png",
        "--dump-dom",
        (folder / "out.html").as_uri(),
    ]
    shown = subprocess.run(browser + page, capture_output=True, encoding="utf-8", timeout=120, check=True)
    document = Document(shown.stdout)
    assert all(
        text in "".join(document.texts)
        for text in (f"{NAME} and sunk", f"{NAME} and near", "Failed", "contact")
    )
    assert document.tags.count("script") == 1
    assert red_share(Image.open("shot.png")) > 0.005
    # The whole, then two views each of the overlap and of the gap.
    assert [red_share(each) > 0.005 for each in document.pictures()] == [True, True, True, False, False]


def test_mass_report_has_the_printed_brackets_and_warnings(rig, run):
    result = run("mass rig.py --report out.html")
    text = Path("out.html").read_text("utf-8")
    document = Document(text)
    assert result.status == 0
    for line in result.out.splitlines():
        if line.startswith(("Volume", "Inertia", NAME)):
            assert set(re.split(r"\s{2,}", line)) <= set(document.texts)
    assert f"{1000 + 32 + 64 + 64} mm³" in document.texts
    assert [line.removeprefix("warning: ") in document.texts for line in result.err] == [True]
    assert len(document.pictures()) == 1
    assert not re.search(r"https?:|url\(|@import", text)


def test_an_empty_model_has_a_report_with_no_picture(run):
    Path("none.csg").write_text("difference() { cube(1); cube(2); }")
    assert run("mass none.csg --report out.html").status == 0
    assert not Document(Path("out.html").read_text("utf-8")).pictures()


@pytest.mark.parametrize("command", ["mass", "clash"])
@pytest.mark.parametrize(("path", "words"), [("a.csg", "must end in .html"), ("no/out.html", "no folder")])
def test_a_bad_name_is_refused(run, command, path, words):
    result = run(command + " a.csg b.csg --report", path)
    assert result.status == 2 and words in result.err[0]


CROWD = """
import voxmodel as vm
tile = vm.box((10, 10, 1))
tiles = [vm.Part(tile.translate((10 * x, 10 * y, 0)), f"tile_{x}_{y}") for x in range(17) for y in range(17)]
pins = [vm.Part(vm.box(side).translate((10 * side, 2, 0.5)), f"pin_{side}") for side in (2, 4, 3)]
model = vm.Assembly([*tiles, *pins])
"""
DRIVER = """
const seen = [];
const look = () => seen.push([...document.querySelectorAll("#pairs tbody tr")]
  .filter((row) => row.checkVisibility()).map((row) => `${row.cells[0].textContent} ${row.cells[1].textContent}`));
const set = (id, value) => {
  document.getElementById(id).value = value;
  document.getElementById(id).dispatchEvent(new Event("input"));
  look();
};
look();
set("status", "overlap");
for (const _ of "12") { document.querySelectorAll("#pairs th")[4].click(); look(); }
set("status", "");
set("filter", "tile_16_16 15_15");
set("filter", "");
document.querySelector(".fold").click();
look();
const range = new Range();
const lines = [...document.querySelectorAll("#pairs td.text")].slice(0, 2)
  .map((cell) => (range.selectNode(cell.firstChild), range.getClientRects().length));
document.title = JSON.stringify([seen, lines]);
"""


def test_a_thousand_pairs_are_folded_sorted_and_filtered(run, folder):
    Path("crowd.py").write_text(CROWD)
    assert run("clash crowd.py --report out.html").status == 1
    digest = base64.b64encode(hashlib.sha256(DRIVER.encode()).digest()).decode()
    text = Path("out.html").read_text(encoding="utf-8").replace("script-src", f"script-src 'sha256-{digest}'")
    Path("out.html").write_text(
        text.replace("</main>", f"</main><script>{DRIVER}</script>"), encoding="utf-8"
    )
    command = [*browser_in(folder), "--window-size=400,800", "--dump-dom", (folder / "out.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    (first, _, falling, rising, _, filtered, cleared, unfolded), lines = json.loads(
        re.search("<title>(.*)</title>", shown)[1]
    )
    assert shown.count("<tr") > 1000 and len(first) == len(cleared) < 15 < 200 < len(unfolded)
    assert [row[-1] for row in falling] == ["4", "3", "2"] == [row[-1] for row in rising[::-1]]
    assert filtered[-1] == "tile_15_15 tile_16_16" and len(filtered) == 2
    assert set(lines) == {1}
