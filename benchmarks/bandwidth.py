"""How near our work comes to the speed of memory.

Each job is credited with the fewest bytes that it could move: its input read once and its result written once.
The rival is the time that a plain compiled loop takes to move as many, on the same threads.
"""

from collections.abc import Callable

import numpy as np

import voxmodel as vm
from benchmarks.harness import Result, best_of, check
from benchmarks.octree_algebra import LARGE_RADIUS, balls, check_bitten, check_border
from benchmarks.volumes import model, true_volume
from benchmarks.voxels import RESOLUTION, classic_mesh, mesh_volume
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles

_NUMBERS, _TILE = 1 << 26, 1 << 20  # Each array is half a gigabyte, far beyond any cache.
_LARGE = 4096


@kernel
def _triad(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = a[index] + 3 * b[index]


@kernel
def _copy(out: np.ndarray, a: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = a[index]


@kernel
def _fill(out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = 5.0


def _rate(
    loop: Callable[..., None], out: np.ndarray | None, inputs: list[np.ndarray], expected: float
) -> float:
    """Bytes a second. With no `out`, the result goes to fresh memory, which the system must first clear."""

    def run() -> np.ndarray:
        arrays = [np.empty(_NUMBERS) if out is None else out, *inputs]
        run_tiles(lambda at: loop(*(each[at : at + _TILE] for each in arrays)), range(0, _NUMBERS, _TILE), "")
        return arrays[0]

    seconds, result = best_of(run)
    check(bool((result == expected).all()), "a loop over memory")
    return (1 + len(inputs)) * result.nbytes / seconds


def _rates() -> dict[str, float]:
    out, a, b = (np.full(_NUMBERS, value) for value in (0.0, 1.0, 2.0))
    return {
        "triad": _rate(_triad, out, [a, b], 7),
        "copy": _rate(_copy, out, [a], 1),
        "copy to fresh memory": _rate(_copy, None, [a], 1),
        "fill of fresh memory": _rate(_fill, None, [], 5),
    }


def _row() -> list[Result]:
    rates, results = _rates(), []

    def compare(work: str, run: Callable[[], object], read: int, loop: str) -> object:
        run()
        seconds, made = best_of(run)
        moved = read + (made.data.nbytes if isinstance(made, vm.Grid) else made.nbytes)
        note = f"{moved / 1e6:.0f} MB at {moved / seconds / 1e9:.3g} GB/s, of {rates[loop] / 1e9:.3g} GB/s."
        results.append(Result(work, seconds, f"a {loop}", moved / rates[loop], note=note))
        return made

    (a, b), name = balls(LARGE_RADIUS), f"Balls of radius {LARGE_RADIUS:,}"
    # Only the masks that reach the result must be read, and of the other nodes their keys and levels.
    needed = (a - b).nodes.masks.nbytes + sum(tree.nbytes - tree.nodes.masks.nbytes for tree in (a, b))
    check_bitten(compare(f"{name}, difference", lambda: a - b, needed, "copy to fresh memory"))
    check_border(compare(f"{name}, border", a.border, a.nbytes, "copy to fresh memory"))

    solid, volume, mesh = model("classic"), true_volume("classic"), classic_mesh()
    tree, mesh_bytes = vm.to_octree(solid, resolution=RESOLUTION), mesh.vertices.nbytes + mesh.faces.nbytes
    for work, run, read, truth in (
        (f"An octree to a dense grid at {RESOLUTION}", tree.to_grid, tree.nbytes, volume),
        (f"classic to an octree at {_LARGE}", lambda: vm.to_octree(solid, resolution=_LARGE), 0, volume),
        ("Its mesh, likewise", lambda: vm.to_octree(mesh, resolution=_LARGE), mesh_bytes, mesh_volume(mesh)),
    ):
        check(abs(compare(work, run, read, "fill of fresh memory").volume / truth - 1) < 1e-3, work)

    note = "; ".join(f"{loop} {rate / 1e9:.3g} GB/s" for loop, rate in rates.items())
    seconds = [1e9 / rates[loop] for loop in ("copy to fresh memory", "triad")]
    return [
        Result("A gigabyte moved by a copy to fresh memory", seconds[0], "a triad", seconds[1], note=note),
        *results,
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"bandwidth": _row}
