"""CAD files from open hardware projects, against OpenCascade doing the same."""

import itertools
import json
import resource
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import voxmodel as vm
from benchmarks.clashes import opencascade_pairs
from benchmarks.harness import SHARED, Result, apart, best_of, check, peak_gigabytes
from benchmarks.rivals import opencascade_solids, opencascade_volume

_CORPUS = SHARED / "corpus" / "cad"
_MOST_GIGABYTES = 1.5
_THEIR_MASS = """
import sys
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.STEPControl import STEPControl_Reader
reader, found = STEPControl_Reader(), GProp_GProps()
reader.ReadFile(sys.argv[1])
reader.TransferRoots()
BRepGProp.VolumeProperties_s(reader.OneShape(), found)
"""


def _reference() -> dict[str, dict]:
    return {entry["file"]: entry for entry in json.loads((_CORPUS / "reference.json").read_text())}


def _whole_process(*arguments: object) -> tuple[float, bytes]:
    command = [sys.executable, *map(str, arguments)]
    return best_of(lambda: subprocess.run(command, check=True, capture_output=True).stdout, repeats=3)


def _mass() -> list[Result]:
    results = []
    for name, entry in _reference().items():
        if entry["solids"] == 1:
            ours, output = _whole_process("-m", "voxmodel", "mass", _CORPUS / name, "--json")
            check(
                abs(json.loads(output)["volume"]["value"] / entry["volume"] - 1) < 1e-3,
                f"the volume of {name}",
            )
            results.append(
                Result(
                    f"mass {name}", ours, "OpenCascade", _whole_process("-c", _THEIR_MASS, _CORPUS / name)[0]
                )
            )
    ratios = [each.ours / each.theirs for each in results]
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    return [
        *results,
        Result("The median", statistics.median(ratios), "OpenCascade", 1, 1 / 1.5, "times"),
        Result("The worst", max(ratios), "OpenCascade", 1, 1 / 4, "times"),
        Result("The largest process", gigabytes, "allowed", _MOST_GIGABYTES, 1, "GB"),
    ]


def _our_pairs(path: Path) -> tuple[float, list, float]:
    """A part keeps what was worked out of it, so each run gets the file anew. The first loads the kernels."""
    warnings.simplefilter("ignore")
    times = []
    for _ in range(3):
        assembly, start = vm.load(path), time.perf_counter()
        report = vm.interference(assembly, details=False)
        times.append(time.perf_counter() - start)
    return (
        min(times),
        [(pair.status, pair.overlap and pair.overlap.value) for pair in report.pairs],
        peak_gigabytes(),
    )


def _their_overlaps(solids: list) -> list[float]:
    from OCP.Bnd import Bnd_Box
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Common
    from OCP.BRepBndLib import BRepBndLib

    boxes = [Bnd_Box() for _ in solids]
    for solid, box in zip(solids, boxes):
        BRepBndLib.Add_s(solid, box)
    return [
        opencascade_volume(BRepAlgoAPI_Common(one, other).Shape())
        for (one, box), (other, other_box) in itertools.combinations(zip(solids, boxes), 2)
        if not box.IsOut(other_box)
    ]


def _rows(work: str, ours: float, theirs: float, gigabytes: float) -> list[Result]:
    return [
        Result(work, ours, "OpenCascade", theirs, 3),
        Result("Its memory", gigabytes, "allowed", _MOST_GIGABYTES, 1, "GB"),
    ]


def _arm() -> list[Result]:
    path = _CORPUS / "leader_arm.step"
    ours, pairs, gigabytes = apart(_our_pairs, path)
    solids = opencascade_solids(path)
    theirs, overlaps = best_of(lambda: _their_overlaps(solids), repeats=2, patience=30)
    found, expected = (
        sorted(each for each in volumes if each > 1)
        for volumes in ([volume for status, volume in pairs if status == "overlap"], overlaps)
    )
    check(
        len(found) == len(expected) and all(abs(a / b - 1) < 0.02 for a, b in zip(found, expected)),
        "the overlaps",
    )
    return _rows("Every overlap of leader_arm.step", ours, theirs, gigabytes)


def _bearing() -> list[Result]:
    path = SHARED / "cases" / "files" / "bearing.step"
    ours, pairs, gigabytes = apart(_our_pairs, path)
    solids = opencascade_solids(path)
    theirs, statuses = best_of(lambda: opencascade_pairs(solids, 1e-6), repeats=3)
    check([status for status, _ in pairs] == ["contact"] * statuses.total(), "the contacts of the bearing")
    return _rows("Clash check of bearing.step", ours, theirs, gigabytes)


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"cad-mass": _mass, "cad-arm": _arm, "cad-bearing": _bearing}
