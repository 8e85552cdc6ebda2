import base64
import io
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


def test_clash_report_in_a_browser(rig, run, folder):
    browser = [
        program("chromium"),
        "--headless",
        "--disable-sync",
        *QUIET.split(),
        f"--user-data-dir={folder}/profile",
    ]
    browser += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    assert run("clash rig.py --clearance 0.5 --report out.html").status == 1
    page = [
        "--window-size=1100,1400",
        f"--screenshot={folder}/shot.png",
        "--dump-dom",
        (folder / "out.html").as_uri(),
    ]
    shown = subprocess.run(browser + page, capture_output=True, text=True, timeout=120, check=True)
    document = Document(shown.stdout)
    assert {NAME, f"{NAME} and sunk", f"{NAME} and near", "Failed", "contact"} <= set(document.texts)
    assert "script" not in document.tags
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
