"""The real window, on a virtual screen of its own, driven from outside as a user would."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab

import voxmodel as vm
from tests.outside import program
from voxmodel.viz.window.panel import WIDTH

PATIENCE = 240  # Seconds, for a first run that compiles.
NAME = "$x^2$ | <b>"
SCRIPT = f"""
import voxmodel as vm
from sizes import RADIUS
model = vm.Assembly([
    vm.Part(vm.sphere(RADIUS), "core", color="#00ff00"),
    vm.Part(vm.box(8, center=True), {NAME!r}, color="#0000ff"),
])
"""
MIDDLE = (WIDTH + 1200) // 2, 400
RED, GREEN, BLUE = range(3)


@pytest.fixture
def display():
    command = [
        program("Xvfb"),
        "-displayfd",
        "1",
        "-screen",
        "0",
        "1200x800x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


class User:
    def __init__(self, display, process):
        self.display, self.process = display, process

    def do(self, *words):
        environment = {**os.environ, "DISPLAY": self.display}
        command = [program("xdotool"), *map(str, words)]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def title(self):
        return self.do("search", "--name", "voxmodel", "getwindowname").strip()

    def scene(self):
        return np.asarray(ImageGrab.grab(xdisplay=self.display), int)[:, WIDTH:]

    def pixels(self, channel):
        """How many are strongly of one colour."""
        scene = self.scene()
        return int((scene[..., channel] > np.delete(scene, channel, 2).max(axis=2) + 70).sum())

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.2)


@pytest.fixture
def user(display, tmp_path):
    program("xdotool")
    (tmp_path / "model.py").write_text(SCRIPT)
    (tmp_path / "sizes.py").write_text("RADIUS = 2")
    command = [sys.executable, "-m", "voxmodel", "view", tmp_path / "model.py", "--watch", "--voxel", "0.5"]
    options = {"env": {**os.environ, "DISPLAY": display}, "cwd": Path(vm.__file__).parents[1]}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        yield User(display, process)
        process.kill()


def test_a_session(user, tmp_path):
    user.until(lambda: user.title() == "model.py - voxmodel" and user.pixels(BLUE) > 100_000)
    assert user.pixels(GREEN) < 1000

    user.do("mousemove", *MIDDLE, "click", 1)
    user.until(lambda: user.title() == f"{NAME} - model.py - voxmodel")

    user.do("key", "h")
    user.until(lambda: user.pixels(BLUE) < 1000 < user.pixels(GREEN))
    ball = user.pixels(GREEN)

    # Seen from the corner, a cut across y shows cos 35° · cos 28° of the ball's disc, if it is filled.
    user.do("key", "a", "key", "y")
    user.until(lambda: user.pixels(BLUE) > 50_000 and user.pixels(GREEN) > 1000)
    assert user.pixels(GREEN) / ball == pytest.approx(0.723, abs=0.05)

    # The plane is pushed back past the ball.
    user.do("mousemove", MIDDLE[0] - 150, MIDDLE[1] - 150, "mousedown", 1)
    user.do("mousemove", MIDDLE[0] + 70, MIDDLE[1] - 295, "mouseup", 1)
    user.until(lambda: user.pixels(GREEN) < 1000 and user.pixels(BLUE) > 50_000)

    user.do("key", "s", "key", "v", "mousemove", 60, 262, "click", 1)  # The cube, in the list.
    user.until(lambda: user.pixels(BLUE) < 1000 < user.pixels(GREEN))
    voxels = user.pixels(GREEN)
    assert ball < voxels < 1.3 * ball

    (tmp_path / "sizes.py").write_text("RADIUS = (")
    user.until(lambda: user.title().startswith("error") and user.pixels(RED) > 5000)
    assert user.pixels(GREEN) == voxels

    (tmp_path / "sizes.py").write_text("RADIUS = 3")
    user.until(lambda: user.pixels(GREEN) > 1.8 * voxels and user.pixels(RED) < 1000)

    user.do("key", "q")
    assert user.process.wait(PATIENCE) == 0
    (error,) = [line for line in user.process.stderr if not line.startswith("note:")]
    assert error.startswith("error:") and "model.py, line 3" in error


@pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="there is always a display")
def test_no_display_points_to_render(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(vm.VoxmodelError, match=r"no display.*voxmodel render"):
        vm.show(vm.box(1))
