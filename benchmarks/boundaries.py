"""Boundary evaluation: OpenSCAD's examples to STL against OpenSCAD, and a lattice against sampling."""

import json
import math
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import trimesh

import voxmodel as vm
from benchmarks.harness import SHARED, Result, best_of, check

_EXAMPLES = Path("/usr/share/openscad/examples")
_PERIOD, _WALL, _RADIUS, _TOLERANCE = 10, 1.5, 10, 0.02


def _export(source: Path, target: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        vm.save(vm.to_mesh(vm.load(source)), target)


def _examples() -> list[Result]:
    """Both sides start from the `.scad` file, so our time includes OpenSCAD's own run to a CSG tree."""
    names, times = json.loads((SHARED / "corpus" / "openscad-examples.json").read_text())["models"], {}
    with tempfile.TemporaryDirectory() as folder:
        mine, other = Path(folder, "ours.stl"), Path(folder, "theirs.stl")
        for name in names:
            ours, _ = best_of(partial(_export, _EXAMPLES / name, mine), 2, patience=60)
            command = ["openscad", "-o", str(other), str(_EXAMPLES / name)]
            theirs, _ = best_of(partial(subprocess.run, command, capture_output=True, check=True), 1)
            ratio = trimesh.load_mesh(mine).volume / trimesh.load_mesh(other).volume
            check(abs(ratio - 1) < 1e-3, f"the volume of {name}")
            times[name] = ours, theirs
    ours, theirs = np.sum(list(times.values()), axis=0)
    ratios = [other / mine for mine, other in times.values()]
    note = f"The median ratio is {np.median(ratios):.2g}, and we are the faster on {sum(each > 1 for each in ratios)}."
    return [Result(f"{len(times)} OpenSCAD examples to STL", ours, "OpenSCAD", theirs, 10, note=note)]


def _lattice() -> list[Result]:
    solid = vm.sphere(_RADIUS) & vm.gyroid(_PERIOD, _WALL)
    truth = vm.to_mesh(solid, 0.05, sharp=True).to_pyvista()

    def error(mesh: vm.Mesh) -> float:
        """All but a thousandth of the middles of its triangles are this near to a far finer mesh."""
        middles = mesh.vertices[mesh.faces[:: math.ceil(len(mesh.faces) / 20_000)]].mean(axis=1)
        _, nearest = truth.find_closest_cell(middles, return_closest_point=True)
        return float(np.quantile(np.linalg.norm(nearest - middles, axis=1), 0.999))

    ours = vm.to_mesh(solid, tolerance=_TOLERANCE)
    check(ours.guaranteed and (own := error(ours)) < _TOLERANCE, "our lattice")
    found = []
    for sharp, goal in ((False, 5), (True, None)):
        voxel = 0.6
        while error(theirs := vm.to_mesh(solid, voxel, sharp=sharp)) > own and voxel > 0.05:
            voxel *= 0.85
        rival = f"sampling at {voxel:.2g} mm" + ", sharp" * sharp
        work = f"A gyroid in a ball, to {own:.2g} mm"
        found.append(Result(work, len(ours.faces), rival, len(theirs.faces), goal, unit="triangles"))
    return found


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"scad-to-stl": _examples, "lattice-mesh": _lattice}
