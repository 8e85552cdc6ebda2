"""With a numba that was never tried, the engine compiles with plain `njit` and gives the same answers."""

import json
import math
import os
import subprocess
import sys

import pytest

import voxmodel as vm

SCRIPT = """
import json, sys, numba
numba.__version__ = "9.0.0"
import voxmodel as vm
solid = vm.box(2) - vm.sphere(1)
volume = vm.mass_properties(solid).volume
count, is_tuned = vm.to_octree(solid, 0.05).count, "voxmodel.runtime.jit.linking" in sys.modules
print(json.dumps([volume.lower, volume.upper, count, is_tuned]))
"""


def test_mass_and_voxels():
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "0"}
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=environment)
    assert run.stderr == ""
    lower, upper, count, used_private_parts = json.loads(run.stdout)
    assert lower <= 8 - math.pi / 6 <= upper and upper - lower < 8e-3 and not used_private_parts
    tuned = vm.box(2) - vm.sphere(1)
    assert lower == pytest.approx(vm.mass_properties(tuned).volume.lower, rel=1e-12)
    assert count == vm.to_octree(tuned, 0.05).count
