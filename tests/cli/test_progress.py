import io
import time

import pytest

from voxmodel.cli.progress import showing_progress
from voxmodel.runtime.progress import Task


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work_until(condition, label):
    with Task(label, total=2) as task:
        task.advance()
        for _ in range(2000):
            if condition():
                return
            time.sleep(0.005)


@pytest.fixture
def stderr(monkeypatch):
    def install(stream, tick):
        monkeypatch.setattr("sys.stderr", stream)
        monkeypatch.setattr("voxmodel.cli.progress._TICK_SECONDS", tick)
        monkeypatch.setenv("TERM", "xterm")
        return stream

    return install


def test_short_work_shows_nothing(stderr):
    stream = stderr(Terminal(), tick=60)
    with showing_progress(), Task("Measuring"):
        pass
    assert stream.getvalue() == ""


def test_a_terminal_gets_a_bar_and_its_cursor_back(stderr):
    stream = stderr(Terminal(), tick=0.001)
    with showing_progress():
        work_until(lambda: "Measuring" in stream.getvalue(), "Measuring")
    assert "Measuring" in stream.getvalue()
    assert "\x1b[?25h" in stream.getvalue().split("Measuring")[-1]


def test_a_log_gets_one_line_for_the_first_compile(stderr):
    stream = stderr(io.StringIO(), tick=0.001)
    with showing_progress():
        with Task("Measuring"):
            time.sleep(0.05)
        for _ in range(2):
            work_until(stream.getvalue, "Compiling (first run only)")
    assert stream.getvalue() == "note: Compiling (first run only)\n"
