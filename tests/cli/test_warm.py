import json
import subprocess
import sys
from pathlib import Path

# Kernels that other kernels call are compiled into those, and so need no job of their own.
LEFT_OUT = """
import importlib, json, pkgutil
from numba.core.dispatcher import Dispatcher
import voxmodel
from voxmodel.cli import warmups

for number in range(len(warmups.JOBS)):
    warmups.run(number)
names = [each.name for each in pkgutil.walk_packages(voxmodel.__path__, "voxmodel.")]
modules = [importlib.import_module(name) for name in names if not name.endswith(("__main__", ".plain"))]
compiled = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
called = {each.py_func.__globals__.get(name) for each in compiled for name in each.py_func.__code__.co_names
          if isinstance(each.py_func.__globals__.get(name), Dispatcher)}
kernels = [each for each in compiled - called if not each.targetoptions.get("no_cpython_wrapper")]
print(json.dumps({
    "unused": sorted(f"{each.__module__}.{each.__name__}" for each in kernels if not each.signatures),
    "compiled": sorted(each.__name__ for each in kernels if sum(each.stats.cache_misses.values())),
    "count": len(kernels),
}))
"""


def output_of(*arguments):
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_warm_leaves_no_kernel_to_compile():
    report = output_of("-m", "voxmodel", "warm", "--json")
    assert any(Path(report["folder"]).iterdir()) and report["warnings"] == []
    found = output_of("-c", LEFT_OUT)
    assert found["count"] > 50
    assert (found["unused"], found["compiled"]) == ([], [])
