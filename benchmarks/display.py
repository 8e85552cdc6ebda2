"""Ray casting at 1024 × 1024, against the first release, whose pixels it must match."""

import functools
import json
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, Result, apart, best_of, check
from benchmarks.release import in_release

_EXAMPLES = Path("/usr/share/openscad/examples")


def draw(paths: list[Path]) -> tuple[float, list[np.ndarray]]:
    warnings.simplefilter("ignore")
    solids = [
        vm.as_solid(vm.load(path, **{"smooth": True} if path.suffix == ".csg" else {})) for path in paths
    ]
    vm.render(solids[0], size=32)
    found = [best_of(functools.partial(vm.render, solid, size=1024), 3) for solid in solids]
    return sum(seconds for seconds, _ in found), [picture.image for _, picture in found]


def _row() -> list[Result]:
    examples = json.loads((SHARED / "corpus" / "openscad-examples.json").read_text())["models"]
    subjects = {
        "plate": [SHARED / "models" / "plate.csg"],
        "lattice": [SHARED / "models" / "lattice.csg"],
        "OpenSCAD's examples": [_EXAMPLES / name for name, model in examples.items() if not model["needs"]],
        "two real meshes": [
            SHARED / "corpus" / "meshes" / name for name in ("extruder-body.stl", "turbineblade.ply")
        ],
    }
    results = []
    for name, paths in subjects.items():
        (ours, images), (theirs, others) = apart(draw, paths), in_release(draw, paths)
        unlike = max(
            (np.abs(one.astype(int) - other).max(axis=2) > 2).mean() for one, other in zip(images, others)
        )
        check(unlike < 2e-3, f"the pixels of {name}")
        note = f"At most {unlike:.2%} of a picture's pixels differ."
        results.append(Result(f"Pictures of {name}", ours, "the first release", theirs, 3, note=note))
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"display": _row}
