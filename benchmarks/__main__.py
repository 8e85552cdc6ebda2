"""Runs the rows that are named, or all, and prints each beside its rival."""

import argparse
import importlib
import os
import pkgutil
from collections.abc import Callable

import benchmarks
from benchmarks.harness import THREADS, Result


def all_rows() -> dict[str, Callable[[], list[Result]]]:
    names = [found.name for found in pkgutil.iter_modules(benchmarks.__path__) if found.name != "__main__"]
    modules = [importlib.import_module(f"benchmarks.{name}") for name in names]
    return {name: row for module in modules if hasattr(module, "rows") for name, row in module.rows().items()}


def main() -> int:
    if hasattr(os, "sched_setaffinity"):  # Holds every rival to the same cores, whatever its own setting.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    rows = all_rows()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(rows)}")
    chosen = parser.parse_args().rows or list(rows)
    if unknown := set(chosen) - set(rows):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    missed = 0
    for name in chosen:
        for result in rows[name]():
            ratio = result.theirs / result.ours
            short = result.goal is not None and ratio < result.goal
            goal = "" if result.goal is None else f" (goal {result.goal:g}×{', MISSED' if short else ''})"
            print(
                f"{result.work}: {result.ours:.3g} {result.unit}; {result.rival}: {result.theirs:.3g} "
                f"{result.unit}; {ratio:.3g}×{goal}. {result.note}",
                flush=True,
            )
            missed += short
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
