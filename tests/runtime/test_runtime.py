import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import voxmodel as vm
from voxmodel.runtime.threads import checkpoint, run_tiles


def test_results_come_in_tile_order():
    with vm.threads(4):
        assert run_tiles(lambda tile: tile * tile, range(100), "") == [tile * tile for tile in range(100)]


def test_a_failure_stops_the_other_tiles():
    started = threading.Event()

    def work(tile):
        if tile == 1:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        while True:
            checkpoint()

    with vm.threads(2), pytest.raises(KeyboardInterrupt):
        run_tiles(work, [0, 1], "")


@pytest.fixture
def package(tmp_path):
    """A copy of the runtime, with a kernel whose callee is in another file."""
    root = tmp_path / "voxmodel"
    shutil.copytree(
        Path(vm.__file__).parent / "runtime", root / "runtime", ignore=shutil.ignore_patterns("__pycache__")
    )
    (root / "__init__.py").write_text("")
    header = "from voxmodel.runtime.jit import kernel\n"
    (root / "callee.py").write_text(f"{header}@kernel\ndef inner(a):\n    return a[:1][1] + 1\n")
    (root / "caller.py").write_text(
        f"{header}from voxmodel.callee import inner\n@kernel\ndef outer(a):\n    return inner(a)\n"
    )
    return root


def call(package, **environment):
    script = "import numpy; from voxmodel.caller import outer as f; print(f(numpy.arange(2)), len(f.stats.cache_hits))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "NUMBA_BOUNDSCHECK": "0", **environment}
    run = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    return run.stdout.split() or run.stderr


def test_the_cache_follows_callees_and_bounds_checking(package):
    assert [call(package), call(package)] == [["2", "0"], ["2", "1"]]
    assert "IndexError" in call(package, NUMBA_BOUNDSCHECK="1")
    callee = package / "callee.py"
    callee.write_text(callee.read_text().replace("+ 1", "+ 5"))
    assert call(package) == ["6", "0"]
    for entry in package.glob("__pycache__/kernels/*/*"):
        entry.write_bytes(entry.read_bytes()[:40])
    assert call(package) == ["6", "0"]


def test_kernels_run_with_nowhere_to_cache_them(package):
    (package / "__pycache__").write_text("a file, so that no folder can be made here")
    assert call(package, XDG_CACHE_HOME=str(package / "__pycache__")) == ["2", "0"]
