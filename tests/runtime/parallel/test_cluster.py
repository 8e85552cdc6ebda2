"""A real cluster of two worker processes must give the bits that threads give."""

import contextlib
import functools
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest

import voxmodel as vm
from tests.models import mesh_box
from voxmodel.integrate import refine
from voxmodel.runtime.errors import warn
from voxmodel.runtime.parallel import clients, cluster, worker
from voxmodel.runtime.parallel.jobs import on_cluster, run_job
from voxmodel.runtime.parallel.packing import pack, unpack
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.progress import shown_on

PART = (vm.box(20, center=True) & vm.sphere(13)) - vm.cylinder(5, 30, center=True)
MIXED = PART | mesh_box((30, 4, 4), center=True).rotate(20)
PINS = [vm.cylinder(1 + index / 50, 9).translate((2 * index + 2, 12, -2)) for index in range(8)]
RIG = vm.Assembly(
    [vm.Part(PART, density=2.7), vm.sphere(5.5), vm.cylinder(4.9, 40).translate((0, 0, 6)), *PINS]
)


@pytest.fixture(scope="module")
def two_workers():
    with clients.local_cluster(2, threads=1) as client:
        yield client


@pytest.fixture
def client(two_workers):
    two_workers.wait_for_workers(2, timeout=60)
    return two_workers


class Watcher:
    """Calls `act` once, when half of the tiles of a task with this label are back."""

    def __init__(self, label, act=lambda: None):
        self.label, self.act, self.steps, self.acted_at = label, act, {}, None

    def open(self, task):
        self.steps[task] = 0

    def advance(self, task):
        self.steps[task] += 1
        if task.label == self.label and self.acted_at is None and 2 * self.steps[task] >= task.total:
            self.acted_at = self.steps[task] / task.total
            self.act()

    def close(self, task):
        pass


def brackets(*estimates):
    return [np.array([each.value, each.lower, each.upper]).tobytes() for each in estimates]


def mass_bits(found):
    bodies = [found, *found.parts.values()]
    return [(brackets(each.volume, each.mass, each.centroid, each.inertia), each.area) for each in bodies]


def clash_bits(found):
    assert len(found.pairs) > 5
    return [
        (
            pair.a,
            pair.b,
            pair.status,
            brackets(pair.gap, pair.overlap),
            pair.point.tobytes(),
            repr(pair.region),
        )
        for pair in found.pairs
    ]


def streamed(**how):
    with tempfile.TemporaryDirectory() as folder:
        vm.to_zarr(MIXED, store := Path(folder, "a.zarr"), 0.1, **how)
        return {file.relative_to(store): file.read_bytes() for file in store.rglob("*") if file.is_file()}


def uneven():
    edges = [np.cumsum(np.r_[0, np.linspace(0.3, 1, 40)])] * 3
    return vm.Grid(np.zeros((40, 40, 40), bool), (-12, -12, -12), edges=edges)


BALLS = vm.Assembly(vm.sphere(1 + index / 100).translate((3 * index, 0, 0)) for index in range(80))
RACK, HALF_RACK = Path(__file__).parents[3] / "examples" / "rack.i", [(1, -60, 0), (60, 60, 100)]
WORK = {
    "octree": lambda **how: vm.to_octree(MIXED, 0.1, **how),
    "outer octree": lambda **how: vm.to_octree(MIXED, 0.3, rule="outer", **how),
    "grid": lambda **how: vm.to_grid(MIXED, (0.2, 0.3, 0.1), **how),
    "fractions": lambda **how: vm.to_grid(PART, 0.5, fractions=True, **how),
    "labels": lambda **how: vm.to_grid(RIG, 0.5, labels=True, **how),
    "fractions of parts": lambda **how: vm.to_fractions(RIG, 0.5, **how).to_grid(),
    "mass of many small parts": lambda **how: mass_bits(vm.mass_properties(BALLS, **how)),
    "mass of cells": lambda **how: mass_bits(vm.mass_properties(vm.load(RACK).within(HALF_RACK), **how)),
    "uneven": lambda **how: vm.to_grid(PART, like=uneven(), **how),
    "store": streamed,
    "mass": lambda **how: mass_bits(vm.mass_properties(MIXED, rtol=1e-4, **how)),
    "mass of parts": lambda **how: mass_bits(vm.mass_properties(RIG, **how)),
    "clash": lambda **how: clash_bits(vm.interference(RIG, clearance=1, **how)),
}


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def parcels(client):
    return client.run(lambda dask_worker: [name for name in dask_worker.plugins if "voxmodel" in name])


@pytest.mark.parametrize("name", WORK)
def test_same_bits_as_threads(client, name):
    expected, before = WORK[name](), tasks_done(client)
    assert WORK[name](client=client) == expected
    assert all(count > before[address] for address, count in tasks_done(client).items())
    assert not any(parcels(client).values())


def test_workers_read_a_large_store(client, tmp_path, monkeypatch):
    vm.to_zarr(MIXED, tmp_path / "a.zarr", 0.1)
    expected, before = vm.to_octree(MIXED, 0.1), tasks_done(client)
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "0.02")
    assert vm.load(tmp_path / "a.zarr", client=client) == expected
    assert tasks_done(client) != before


def test_workers_compile_nothing_that_threads_do_not(client):
    def signatures():
        from voxmodel.integrate.tiles import _integrate
        from voxmodel.voxelize.even.descent import descend

        return {repr(each) for kernel in (_integrate, descend) for each in kernel.signatures}

    for name in ("octree", "mass"):
        assert WORK[name]() == WORK[name](client=client)
    assert all(found and found <= signatures() for found in client.run(signatures).values())


def test_heavy_tiles_are_cut_into_pieces(client, monkeypatch):
    monkeypatch.setattr(refine, "_PIECE_CELLS", 20)
    with shown_on(watcher := Watcher("")):
        found = vm.mass_properties(egg := vm.ellipsoid((0.8, 1, 1.25)), rtol=1e-4, client=client)
    assert max(task.total for task in watcher.steps if task.label == "Measuring") > 200
    assert found.volume.lower <= 4 / 3 * np.pi <= found.volume.upper <= found.volume.lower * (1 + 1e-4)
    assert mass_bits(found) == mass_bits(vm.mass_properties(egg, rtol=1e-4))


def test_a_python_function_is_sent_once_and_called_on_the_workers(client, tmp_path):
    class Ball:
        def __call__(self, x, y, z):
            return np.sqrt(x * x + y * y + z * z) - 1

        def __reduce__(self):
            return arrive, ()

    def arrive():
        with open(tmp_path / "arrivals", "a") as file:
            print(os.getpid(), file=file)
        return lambda x, y, z: np.sqrt(x * x + y * y + z * z) - 1

    ball = vm.implicit(Ball(), [[-1.2] * 3, [1.2] * 3], lipschitz=1)
    with shown_on(watcher := Watcher("")):
        found = vm.mass_properties(ball, rtol=0.3, client=client)
    assert sum(task.label == "Measuring" for task in watcher.steps) > 1
    assert sorted(map(int, (tmp_path / "arrivals").read_text().split())) == sorted(
        client.run(os.getpid).values()
    )
    assert mass_bits(found) == mass_bits(vm.mass_properties(ball, rtol=0.3))
    assert vm.to_octree(ball, 0.05, client=client) == vm.to_octree(ball, 0.05)


def test_what_cannot_be_sent_is_named(client):
    lock = threading.Lock()
    ball = vm.implicit(lambda x, y, z: x - lock.locked(), [[-1] * 3, [1] * 3], lipschitz=1)
    with pytest.raises(vm.InputError, match=r"cannot be sent to the workers.*lock"):
        vm.to_octree(ball, 0.5, client=client)


def test_trees_of_any_depth_can_be_packed():
    solid = vm.box(1)
    for _ in range(1500):
        solid = ~~solid.translate((1, 0, 0))
    assert unpack(pack(solid)).bounds == pytest.approx(np.array([[1500, 0, 0], [1501, 1, 1]]))


def test_errors_and_warnings_arrive_as_themselves(client):
    def job(tile):
        warn(f"tile {tile} is odd") if tile % 2 else warnings.warn("even", FutureWarning, stacklevel=1)
        if tile == 9:
            raise vm.FileError("a.stl", "no good", "line 3")

    with on_cluster(client), warnings.catch_warnings(record=True, action="always") as caught:
        run_job(job, range(4), "")
        assert {(str(each.message), each.category) for each in caught} == {
            ("even", FutureWarning),
            ("tile 1 is odd", vm.VoxmodelWarning),
            ("tile 3 is odd", vm.VoxmodelWarning),
        }
        with pytest.raises(vm.FileError, match=r"^a\.stl, line 3: no good$"):
            run_job(job, range(12), "")


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_ctrl_c_stops_the_tiles_that_are_running(client, tmp_path):
    def job(tile):
        (tmp_path / str(tile)).touch()
        while True:
            checkpoint()
            time.sleep(0.01)

    def interrupt():
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt), on_cluster(client):
        run_job(job, range(50), "")
    wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values()))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_client_that_vanishes_leaves_nothing_on_the_workers(client):
    with clients.connected(client.scheduler.address) as other:
        cluster.Cluster(other).run(abs, [1], "", lambda *_: None)
        assert all(parcels(client).values())
    wait_until(lambda: not any(parcels(client).values()))


def test_another_version_is_refused(client, monkeypatch):
    for module in (cluster, worker):
        monkeypatch.setattr(module, "build", lambda: "9.9")
    refusal = pytest.raises(
        vm.VoxmodelError, match=rf"has voxmodel {vm.__version__} .* this process has 9\.9"
    )
    with refusal:
        vm.mass_properties(PART, client=client)
    # As for a worker that joins after the start.
    monkeypatch.setattr(cluster, "check_build", lambda *_: None)
    with refusal:
        vm.mass_properties(PART, client=client)


def test_only_this_machine_can_reach_a_local_cluster(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_an_unreachable_scheduler_and_a_wrong_client(monkeypatch):
    monkeypatch.setattr(clients, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(vm.VoxmodelError, match=f"no Dask scheduler answered at {address}"):
            contextlib.ExitStack().enter_context(clients.connected(address))
    with pytest.raises(vm.InputError, match=r"must be a blocking distributed\.Client"):
        vm.to_octree(PART, 1, client=address)


def test_a_missing_extra_says_what_to_install(tmp_path):
    (tmp_path / "a.csg").write_text("cube(1);")
    script = "import sys; sys.modules['dask'] = None; from voxmodel.cli import main; sys.exit(main())"
    line = [sys.executable, "-c", script, "mass", tmp_path / "a.csg", "--workers", "2"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install 'voxmodel[cluster]'" in done.stderr


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("octree", "Voxelizing"),
        ("fractions", "Measuring cells"),
        ("store", "Writing chunks"),
        ("mass", "Measuring"),
        ("clash", "Checking pairs"),
    ],
)
def test_same_bits_when_a_worker_is_killed_halfway(client, name, label, tmp_path, monkeypatch):
    expected, run, pids, killed = WORK[name](), cluster.Cluster.run, set(client.run(os.getpid).values()), []

    def held(job, half, tile):
        """Half of the tiles run freely. Later ones stop in their midst, until a worker has been killed."""
        for ticket in range(half):
            with contextlib.suppress(FileExistsError):
                (tmp_path / f"ticket {ticket}").touch(exist_ok=False)
                return job(tile)
        (tmp_path / f"held {os.getpid()}").touch()
        while not (tmp_path / "killed").exists():
            time.sleep(0.01)
        return job(tile)

    def run_held(self, job, tiles, called, take):
        is_due = called == label and not killed
        run(self, functools.partial(held, job, -(-len(tiles) // 2)) if is_due else job, tiles, called, take)

    def kill():
        wait_until(lambda: any(tmp_path.glob("held *")))
        killed.append(int(next(tmp_path.glob("held *")).name.split()[1]))
        assert killed[0] in pids
        os.kill(killed[0], signal.SIGKILL)
        (tmp_path / "killed").touch()

    monkeypatch.setattr(cluster.Cluster, "run", run_held)
    # A free tile in one batch with a held one would never come back, so the half would not be reached.
    monkeypatch.setattr(cluster, "_TASKS_PER_THREAD", 10**6)
    with shown_on(watcher := Watcher(label, kill)):
        assert WORK[name](client=client) == expected
    assert 0.5 <= watcher.acted_at < 0.6
    assert killed[0] not in client.run(os.getpid, on_error="ignore").values()
