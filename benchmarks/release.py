"""The first release as a rival. It is taken from git's history, and run in a process of its own."""

import functools
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

COMMIT = "99745dd"
_ROOT = Path(__file__).resolve().parents[1]
_CALL = """
import pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


@functools.cache
def _folder() -> Path:
    """It is kept between runs, with its compiled kernels."""
    folder = Path(tempfile.gettempdir()) / f"voxmodel-{COMMIT}"
    if not (folder / "voxmodel").is_dir():
        archive = subprocess.run(
            ["git", "archive", COMMIT, "voxmodel"], cwd=_ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def in_release(function: Callable[..., Any], *arguments: Any, limit: float | None = None) -> Any:
    """As `harness.apart`. The function's module may use only what the release has."""
    paths = os.pathsep.join(map(str, (_folder(), _ROOT)))
    try:
        run = subprocess.run(
            [sys.executable, "-c", _CALL],
            input=pickle.dumps((function, arguments)),
            stdout=subprocess.PIPE,
            cwd=_folder(),
            env=os.environ | {"PYTHONPATH": paths},
            timeout=limit,
            check=True,
        )
    except subprocess.TimeoutExpired:
        return None
    return pickle.loads(run.stdout)
