"""The volumes of OpenSCAD's examples that hold only primitives, faceted, against manifold3d on the same trees.

Both sides start from a tree that has been read. manifold3d also has each distinct leaf built beforehand, and
for each model gets whichever order of Booleans suits it best.
"""

import functools
import json
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import voxmodel as vm
from benchmarks.harness import SHARED, Result, best_of, check
from voxmodel.solids.flatten import LEAF, Flat, flatten
from voxmodel.solids.polyhedron import Polyhedron

_EXAMPLES = Path("/usr/share/openscad/examples")
_RTOL = 1e-4


def _unit(leaf: Any) -> Any:
    from manifold3d import Manifold, Mesh64

    if isinstance(leaf, Polyhedron):
        return Manifold(Mesh64(np.array(leaf.vertices), np.array(leaf.faces, np.uint64)))
    return Manifold.hull_points(np.array(leaf.shape.hull[:, :3]))


def _manifold_volume(flat: Flat, units: list[Any], order: str) -> float:
    """It evaluates lazily, and then reorders a tree as it likes. Asking for a count makes it evaluate."""
    from manifold3d import Manifold, OpType

    def settled(solid: Any) -> Any:
        if order != "lazy":
            solid.num_tri()
        return solid

    built: list[tuple[Any, bool]] = []  # Each gate's solid, and whether the gate is its complement.
    for operation, operands in flat.gates:
        if operation == LEAF:
            built.append((units[operands[0]].transform(flat.matrices[operands[0], :3]), False))
            continue
        kept, removed = (
            [built[each >> 1][0] for each in operands if (each & 1 != built[each >> 1][1]) == negated]
            for negated in (False, True)
        )
        if not kept:
            built.append((settled(Manifold.batch_boolean(removed, OpType.Add)), True))
            continue
        rest = removed if order == "one by one" else [Manifold.batch_boolean(removed, OpType.Add)]
        common = Manifold.batch_boolean(kept, OpType.Intersect)
        built.append((functools.reduce(lambda a, b: settled(operator.sub(a, b)), rest, common), False))
    return float(built[flat.result >> 1][0].volume())


def _row() -> list[Result]:
    models = json.loads((SHARED / "corpus" / "openscad-examples.json").read_text())["models"]
    times = {}
    for name, truth in ((name, model["volume"]) for name, model in models.items() if not model["needs"]):
        solid = vm.as_solid(vm.load(_EXAMPLES / name))
        flat, measure = flatten(solid), functools.partial(vm.mass_properties, solid, rtol=_RTOL)
        units = [_unit(leaf) for leaf in flat.leaves]
        measure()
        ours, found = best_of(measure)
        rivals = [
            best_of(functools.partial(_manifold_volume, flat, units, order), patience=2)
            for order in ("lazy", "gate by gate", "one by one")
        ]
        for volume in (found.volume.value, *(volume for _, volume in rivals)):
            check(abs(volume / truth - 1) < _RTOL, f"the volume of {name}")
        times[name] = ours, min(rivals)[0]
    ours, theirs = np.sum(list(times.values()), axis=0)
    hardest = max(times, key=lambda name: times[name][1])
    note = f"We are the faster on {sum(mine < other for mine, other in times.values())}."
    return [
        Result(f"Volumes of {len(times)} OpenSCAD examples", ours, "manifold3d", theirs, 1, note=note),
        Result(
            f"The same without {hardest}",
            ours - times[hardest][0],
            "manifold3d",
            theirs - times[hardest][1],
            2,
        ),
    ]


def rows() -> dict[str, Callable[[], list[Result]]]:
    return {"examples": _row}
