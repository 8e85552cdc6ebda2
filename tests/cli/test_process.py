"""What only shows in a process of its own: imports, streams and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def start(*arguments, stdout=subprocess.PIPE, **variables):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **variables}
    command = [sys.executable, "-m", "voxmodel", *arguments]
    return subprocess.Popen(command, env=environment, stdout=stdout, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def voxels(folder):
    Path("voxels.py").write_text("import voxmodel as vm\nmodel = vm.Grid([[[True]]])")
    return "voxels.py"


def test_help_needs_no_numba_and_no_unicode():
    process = start("mass", "--help", PYTHONPROFILEIMPORTTIME="1", PYTHONIOENCODING="ascii")
    out, imports = process.communicate()
    assert process.returncode == 0
    assert "--density" in out
    assert "cyclopts" in imports
    assert "numba" not in imports


def test_names_stay_text_on_an_ascii_terminal(voxels):
    name = Path(voxels).rename("[bold]pièce :smile:\x1b.py")
    out, err = start("info", name, PYTHONIOENCODING="ascii").communicate()
    assert (out.splitlines()[0], err) == (r"[bold]pi\xe8ce :smile:\x1b.py", "")
    assert "(mm^3)" in out


def test_a_closed_pipe_is_quiet(voxels):
    reading, writing = os.pipe()
    os.close(reading)
    process = start("info", voxels, stdout=writing)
    os.close(writing)
    assert (process.communicate()[1], process.returncode) == ("", 141)


def test_output_that_cannot_be_written_is_an_error(voxels):
    with open(voxels) as read_only:
        process = start("info", voxels, stdout=read_only)
    (line,) = process.communicate()[1].splitlines()
    assert line.startswith("error: standard output: cannot be written")
    assert process.returncode == 2


def test_ctrl_c_is_quiet(folder):
    Path("slow.py").write_text(
        "import signal, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # Background jobs start deaf to it.
        "print('started', flush=True)\n"
        "time.sleep(60)"
    )
    process = start("mass", "slow.py")
    assert process.stderr.readline() == "started\n"
    process.send_signal(signal.SIGINT)
    assert (process.communicate(), process.returncode) == (("", ""), 130)


def test_ctrl_c_within_a_callback_is_not_lost(folder):
    Path("slow.py").write_text(
        "import ctypes, signal, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()\n"
        "for _ in range(1000): time.sleep(0.01)"
    )
    process = start("mass", "slow.py")
    assert (process.communicate(), process.returncode) == (("", ""), 130)
