"""A full disk or a kill leaves the old output whole, in every format."""

import contextlib
import itertools
import os
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest

import voxmodel as vm
from tests.volumes import greys
from voxmodel.cli import main
from voxmodel.io.formats import FOLDER, WRITERS

resource = pytest.importorskip("resource")

OLD = vm.Grid(greys(shape=(3, 4, 5)) > 50)
NEW = vm.Grid(greys(shape=(9, 8, 3)) > 50, spacing=2)
NOBODY = 65534

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*fork:DeprecationWarning", "ignore:.*pieces that share no face"
)


def held(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextlib.contextmanager
def no_file_over(size):
    """Python ignores the signal, so a write past this fails as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def status_in_child(work):
    if not (child := os.fork()):
        try:
            os._exit(work() or 0)
        finally:
            os._exit(99)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def to_save(suffix):
    if suffix in (".csv", ".urdf"):
        return map(vm.mass_properties, (OLD, NEW))
    if WRITERS[suffix or FOLDER].holds == "mesh":
        corners, faces = np.eye(4, 3), [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]
        return vm.Mesh(corners, faces), vm.Mesh(2 * corners, faces)
    return OLD, NEW


every_format = pytest.mark.parametrize(
    "suffix", [*(each.removesuffix(FOLDER) for each in WRITERS), ".csv", ".urdf"]
)


@every_format
def test_a_full_disk(tmp_path, suffix):
    (old, new), path = to_save(suffix), tmp_path / f"a b é{suffix}"
    vm.save(new, path)
    largest = max(len(content or b"") for content in held(tmp_path).values())
    vm.save(old, path)
    before = held(tmp_path)
    for size, target in itertools.product(
        (0, largest // 2, largest - 9), (path, tmp_path / f"c d é{suffix}")
    ):
        with pytest.raises(vm.FileError, match="cannot be written: file too large"), no_file_over(size):
            vm.save(new, target)
        assert held(tmp_path) == before


def assert_survives_a_kill(folder, write):
    def killed_amid_a_write():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # As sudden as SIGKILL, but at a known place.
        with no_file_over(40):
            write()

    before = held(folder)
    assert status_in_child(killed_amid_a_write) == -signal.SIGXFSZ
    assert before.items() < held(folder).items()


@every_format
def test_a_kill(tmp_path, suffix):
    (old, new), path = to_save(suffix), tmp_path / f"a{suffix}"
    vm.save(old, path)
    assert_survives_a_kill(tmp_path, lambda: vm.save(new, path))


@pytest.mark.parametrize(
    "command",
    ["mass --report a.html", "render -o a.png", "clash model.npy --junit a.xml", "voxelize -o a.mhd"],
)
def test_a_full_disk_and_a_kill_under_a_command(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    vm.save(OLD, "model.npy")
    name, *options = command.split()
    assert main([name, "model.npy", *options]) in (0, 1)
    before = held(tmp_path)
    with no_file_over(100):
        status = main([name, "model.npy", *options])
    assert (status, held(tmp_path)) == (2, before)
    assert f"{options[-1]}: cannot be written: file too large" in capsys.readouterr().err
    assert_survives_a_kill(tmp_path, lambda: main([name, "model.npy", *options]))


@pytest.mark.filterwarnings("ignore:.*starts afresh")
@pytest.mark.parametrize("name", ["a.vti", "a.mhd", "slices", "a.zarr"])
@pytest.mark.parametrize("is_kill", [True, False], ids=["kill", "Ctrl-C"])
def test_a_stop_before_any_step_leaves_the_old_or_the_new(tmp_path, name, is_kill):
    def save_until(last):
        steps = itertools.count()

        def counted(function):
            def step(*arguments, **options):
                if next(steps) == last:
                    if is_kill:
                        os._exit(1)
                    raise KeyboardInterrupt
                return function(*arguments, **options)

            return step

        for each in ("fsync", "rename", "replace", "unlink", "rmdir"):
            setattr(os, each, counted(getattr(os, each)))
        try:
            vm.save(NEW, tmp_path / name)
        except KeyboardInterrupt:
            return 1

    found = []
    for last in itertools.count():
        vm.save(OLD, tmp_path / name)  # Also over what the last round has left.
        assert vm.load(tmp_path / name) == OLD
        status = status_in_child(lambda: save_until(last))  # noqa: B023
        found.append([OLD, NEW].index(vm.load(tmp_path / name)))
        if status != 1:
            break
    assert (status, found[0], found[-1], found) == (0, 0, 1, sorted(found))
    assert is_kill or not list(tmp_path.rglob(".voxmodel*"))


@pytest.mark.parametrize("name", ["a.mhd", "slices"])
def test_several_files_are_written_through_a_link_and_keep_their_permissions(tmp_path, name):
    store = tmp_path / "store"
    store.mkdir()
    vm.save(NEW.with_data(~NEW.data), store / name)
    files = [path for path in store.rglob("*") if path.is_file()]
    for path in files:
        path.chmod(0o640)
    link = tmp_path / f"link-{name}"
    link.symlink_to(store / name)
    vm.save(NEW, link)
    assert vm.load(link) == vm.load(store / name) == NEW
    assert link.is_symlink()
    assert {
        path: path.stat().st_mode & 0o777 for path in tmp_path.rglob("*") if path in files
    } == dict.fromkeys(files, 0o640)
    assert {path for path in store.rglob("*") if path.is_file()} == set(files)


@pytest.mark.parametrize(
    ("name", "locked"), [("a.npy", "a.npy"), ("a.npy", ""), ("a.mhd", "a.zraw"), ("s", "s")]
)
def test_what_is_read_only_is_not_replaced(name, locked):
    def refused():
        if not os.getuid():  # Root may write anywhere.
            os.setuid(NOBODY)
        with pytest.raises(vm.FileError, match="cannot be written: permission denied"):
            vm.save(NEW, folder / name)

    folder = Path(tempfile.mkdtemp())  # Only its owner can reach pytest's own.
    try:
        vm.save(OLD, folder / name)
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555 if path == folder / locked else 0o777)
        before = held(folder)
        assert (status_in_child(refused), held(folder)) == (0, before)
    finally:
        (folder / locked).chmod(0o777)
        shutil.rmtree(folder)
