import os
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import voxmodel as vm
from voxmodel.runtime import limits
from voxmodel.runtime.jit import cache, decorators
from voxmodel.runtime.parallel.threads import checkpoint, run_tiles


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


CALL = (
    "import numpy; from voxmodel.caller import outer as f; print(f(numpy.arange(2)), len(f.stats.cache_hits))"
)


def call(package, script=CALL, **environment):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "NUMBA_BOUNDSCHECK": "0", **environment}
    run = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    return run.stderr or run.stdout.split()


def test_the_cache_follows_callees_and_bounds_checking(package):
    assert [call(package), call(package)] == [["2", "0"], ["2", "1"]]
    assert "IndexError" in call(package, NUMBA_BOUNDSCHECK="1")
    callee = package / "callee.py"
    callee.write_text(callee.read_text().replace("+ 1", "+ 5"))
    assert call(package) == ["6", "0"]
    for entry in package.glob("__pycache__/kernels/*/*"):
        entry.write_bytes(entry.read_bytes()[:40])
    assert call(package) == ["6", "0"]


@pytest.fixture
def read_only(package, tmp_path):
    """An environment in which only the temporary folder takes files. Permissions would not stop root."""
    (package / "__pycache__").write_text("a file, so that no folder can be made here")
    (tmp_path / "temporary").mkdir(mode=0o700)
    return {"XDG_CACHE_HOME": "", "HOME": str(package / "__pycache__"), "TMPDIR": str(tmp_path / "temporary")}


def test_a_read_only_install_keeps_kernels_in_a_private_temporary_folder(package, read_only):
    assert [call(package, **read_only), call(package, **read_only)] == [["2", "0"], ["2", "1"]]
    (folder,) = Path(read_only["TMPDIR"]).iterdir()
    folder.chmod(0o777)
    assert call(package, **read_only) == ["2", "0"]


def test_kernels_are_read_from_a_folder_that_is_not_the_one_written_to(package, tmp_path):
    assert call(package) == ["2", "0"]
    assert call(package, NUMBA_CACHE_DIR=str(tmp_path / "empty")) == ["2", "1"]
    unwritable = "import os; os.access = lambda *_: False; "
    assert call(package, unwritable + CALL) == ["2", "1"]


@pytest.mark.parametrize(
    ("version", "tried"),
    [("0.62.0", True), ("0.68.1", True), ("0.69.0", False), ("1.0.0", False), ("0.68.0rc1", False)],
)
def test_only_releases_that_were_tried_are_tuned(version, tried):
    assert decorators.is_tried(version) == tried


def test_an_untried_numba_gets_plain_kernels_whose_cache_follows_callees(package):
    is_tuned = "'voxmodel.runtime.jit.linking' in sys.modules"
    script = f"import numba, sys; numba.__version__ = '9.0.0'; {CALL}; print({is_tuned})"
    assert [call(package, script), call(package, script)] == [["2", "0", "False"], ["2", "1", "False"]]
    callee = package / "callee.py"
    callee.write_text(callee.read_text().replace("+ 1", "+ 5"))
    assert call(package, script) == ["6", "0", "False"]


def test_the_users_own_compiles_open_no_bar_and_take_no_lock(package):
    script = """
import atexit, numba, numpy
from voxmodel.caller import outer
from voxmodel.runtime import progress
class Display:
    open = lambda self, task: print("bar")
    advance = close = lambda self, task: None
atexit.register = lambda function, *_, **__: function.__module__.startswith("voxmodel") and print("lock")
with progress.shown_on(Display()):
    print(numba.njit(lambda a: a.sum())(numpy.arange(4)))
    outer(numpy.arange(2))
"""
    assert call(package, script) == ["6", "bar", "lock"]


def test_windows_has_its_true_memory(monkeypatch):
    psutil = pytest.importorskip("psutil")
    pages = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=3 * pages))
    assert limits._machine_memory.__wrapped__() == 3 * pages


def test_a_temporary_folder_that_others_could_fill_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    tmp_path.chmod(0o1777)
    folder = cache._private_temporary_folder()
    assert folder.parent == tmp_path
    tmp_path.chmod(0o777)  # Anyone may now rename what is in it.
    assert cache._private_temporary_folder() is None
    tmp_path.chmod(0o1777)
    folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    assert cache._private_temporary_folder() is None
    stranger = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: stranger)
    assert cache._private_temporary_folder() is None


# A compile that stops in its midst until it is let go, and in which Ctrl-C would be lost, as in LLVM's callbacks.
HELD = """
import ctypes, os, signal, threading, time, numpy
from numba.core import event
from voxmodel.caller import outer
begun, go = threading.Event(), threading.Event()
class Holder(event.Listener):
    def on_start(self, _):
        ctypes.CFUNCTYPE(None)(lambda: begun.set() or go.wait() and None)()
    def on_end(self, _):
        pass
event.register("numba:compile", Holder())
"""


def test_ctrl_c_gets_through_a_compile_which_then_goes_on(package):
    script = """
signal.signal(signal.SIGINT, signal.default_int_handler)
main = threading.get_ident()
threading.Thread(target=lambda: begun.wait() and signal.pthread_kill(main, signal.SIGINT)).start()
try:
    outer(numpy.arange(2))
except KeyboardInterrupt:
    print("stopped")
go.set()
print(outer(numpy.arange(2)))
"""
    assert call(package, HELD + script) == ["stopped", "2"]


def test_a_child_forked_during_a_compile_can_compile(package):
    script = """
threading.Thread(target=outer, args=[numpy.arange(2)]).start()
begun.wait()
threading.Timer(0.1, go.set).start()
if not os.fork():
    signal.alarm(60)
    os._exit(int(outer(numpy.arange(2.0))))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert call(package, HELD + script, PYTHONWARNINGS="ignore::DeprecationWarning") == ["2"]


def test_two_processes_fill_a_cold_cache_at_once(package):
    script = """
open(f"ready {os.getpid()}", "w").close()
while sum(name.startswith("ready") for name in os.listdir()) < 2:
    time.sleep(0.001)
go.set()
"""
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(call, [package] * 2, [HELD + script + CALL] * 2))
    assert [each[0] for each in found] == ["2", "2"]
    assert call(package) == ["2", "1"]
    assert len(list(package.glob("__pycache__/kernels/*/*"))) == 2
