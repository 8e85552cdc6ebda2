"""Whole runs of the command on a small part, with and without compiling, beside one trivial numba function."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import Result, best_of

_ROOT = Path(__file__).resolve().parents[1]
_PART = _ROOT / "examples" / "bracket.csg"
_TRIVIAL = "import numba\n@numba.njit(cache=True)\ndef one(): return 1\nassert one() == 1\n"


def _row() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        # Kernels are read from every cache folder, also the package's own, so the runs get a copy without any.
        shutil.copytree(
            _ROOT / "voxmodel", Path(folder, "voxmodel"), ignore=shutil.ignore_patterns("__pycache__")
        )
        places = ("PYTHONPATH", "PYTHONPYCACHEPREFIX", "TMPDIR")
        environment = {
            **os.environ,
            **dict.fromkeys(places, folder),
            "NUMBA_CACHE_DIR": str(Path(folder, "kernels")),
        }
        environment["XDG_CACHE_HOME"] = environment["NUMBA_CACHE_DIR"]
        # Without bytecode both would spend a second on reading numba, which would hide the difference.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        script = Path(folder, "trivial.py")
        script.write_text(_TRIVIAL)

        def run(*arguments: object) -> Callable[[], object]:
            command = [sys.executable, *map(str, arguments)]
            return functools.partial(
                subprocess.run, command, env=environment, cwd=folder, check=True, capture_output=True
            )

        trivial, _ = best_of(run(script))
        results = []
        for name, options in (("mass", ["--smooth"]), ("voxelize", ["--smooth", "--voxel", "0.2"])):
            for when, repeats, most in (("first run", 1, 30), ("compiled", 5, 1.5)):
                goal = 1 / most if name == "mass" else None
                seconds, _ = best_of(run("-m", "voxmodel", name, _PART, *options), repeats)
                results.append(
                    Result(f"voxmodel {name}, {when}", seconds, "a trivial cached function", trivial, goal)
                )
    return results


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"startup": _row}
