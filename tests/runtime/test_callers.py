"""The library among threads, forks and interrupts that are not its own."""

import gc
import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import psutil
import pytest

import voxmodel as vm
from tests.models import mesh_box
from tests.outside import program
from voxmodel.runtime.jit import allocating_kernel
from voxmodel.runtime.parallel.threads import checkpoint, run_tiles

PART = (vm.box(20, center=True) & vm.sphere(13)) - mesh_box((30, 4, 4), center=True).rotate(20)
RIG = vm.Assembly([PART, vm.sphere(3), vm.cylinder(1, 9).translate((8, 8, 0))])


def everything(path):
    """Each kind of job once, as plain values."""
    with vm.threads(2):
        volume, tree = vm.mass_properties(PART).volume, vm.to_octree(PART, 0.2)
        vm.save(vm.to_grid(PART, 1, fractions=True), path)
        return (
            (volume.lower, volume.value, volume.upper),
            tree.border().count,
            vm.load(path).data.tobytes(),
            vm.to_mesh(PART, 1).vertices.tobytes(),
            [(pair.a, pair.b, pair.status, pair.overlap.value) for pair in vm.interference(RIG).pairs],
        )


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return everything(tmp_path_factory.mktemp("alone") / "a.zarr")


def test_calls_from_several_threads_at_once(tmp_path, expected):
    paths = [tmp_path / name for name in ("a.zarr", "b.zarr", "a.nrrd", "a.nrrd")]
    with ThreadPoolExecutor(len(paths)) as pool:
        assert list(pool.map(everything, paths)) == [expected] * len(paths)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_after_a_fork_amid_a_job(tmp_path, expected):
    forked = threading.Event()

    def keep_busy():
        while not forked.is_set():
            vm.to_octree(PART, 0.05)

    def child():
        raise SystemExit(everything(tmp_path / "a.zarr") != expected)

    with ThreadPoolExecutor(1) as pool:
        busy, process = pool.submit(keep_busy), multiprocessing.get_context("fork").Process(target=child)
        process.start()
        forked.set()
        busy.result()
    process.join(120)
    process.kill()
    assert process.exitcode == 0


@pytest.fixture
def ctrl_c_after():
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Python drops an interrupt that lands in a collector's callback, and hypothesis has one.
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    gc.enable()
    signal.signal(signal.SIGALRM, before)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_is_never_lost_in_a_python_function(ctrl_c_after):
    ball = vm.implicit(lambda x, y, z: np.sqrt(x * x + y * y + z * z) - 1, [[-2] * 3, [2] * 3], lipschitz=1)
    before = vm.to_octree(ball, 0.1)
    for delay in np.linspace(0.01, 0.02, 40):
        with pytest.raises(KeyboardInterrupt):
            ctrl_c_after(delay)
            vm.to_octree(ball, 0.002)
    assert vm.to_octree(ball, 0.1) == before


class Found(NamedTuple):
    count: int
    values: np.ndarray


@allocating_kernel
def an_array(count):
    values = np.zeros(1)
    for index in range(count):
        values[0] += np.sqrt(index)
    return values


@allocating_kernel
def a_named_tuple(count):
    return Found(count, an_array(count))


@allocating_kernel
def nested_tuples(count):
    return count, a_named_tuple(count), a_named_tuple(count)


@pytest.mark.parametrize("work", [an_array, a_named_tuple, nested_tuples])
def test_ctrl_c_within_a_kernel_comes_through_whatever_it_returns(ctrl_c_after, work):
    work(1)
    for delay in np.linspace(1e-4, 1e-3, 200):
        with pytest.raises(KeyboardInterrupt):
            ctrl_c_after(delay)
            for _ in range(10**6):
                work(1000)


def test_ctrl_c_at_any_moment_leaves_later_tiles_unharmed(ctrl_c_after):
    with vm.threads(1):
        for delay in np.linspace(1e-4, 2e-4, 1000):
            with pytest.raises(KeyboardInterrupt):
                ctrl_c_after(delay)
                for _ in range(10**6):
                    run_tiles(lambda _: checkpoint(), [0], "")


def test_ctrl_c_ends_openscad_in_every_thread(tmp_path, ctrl_c_after):
    program("openscad")
    slow = (
        "minkowski() {{ difference() {{ cube({}); sphere(r = 1, $fn = 200); }} sphere(r = 1, $fn = 200); }}"
    )
    (tmp_path / "slow.csg").write_text(slow.format(2) + slow.format(3))
    running = []

    def interrupt():
        while len(running) < 2:
            running[:] = [each for each in psutil.Process().children() if each.name() == "openscad"]
        ctrl_c_after(0.05)

    threading.Thread(target=interrupt, daemon=True).start()
    with vm.threads(2), pytest.raises(KeyboardInterrupt):
        vm.load(tmp_path / "slow.csg")
    assert not psutil.wait_procs(running, timeout=30)[1]
