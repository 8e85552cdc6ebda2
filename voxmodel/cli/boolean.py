"""`voxmodel boolean`"""

import functools
import operator
from typing import Literal

import voxmodel as vm
from voxmodel.cli.cells import cell_writer, saved
from voxmodel.cli.inputs import load_all
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.options import (
    DEFAULTS,
    Common,
    Files,
    Output,
    Rule,
    Voxel,
)
from voxmodel.cli.output import Report
from voxmodel.runtime.errors import InputError

_OPERATORS = {"union": operator.or_, "intersection": operator.and_, "difference": operator.sub}
_OPPOSITES: dict[Rule, Rule] = {"inner": "outer", "outer": "inner"}


def boolean(
    operation: Literal["union", "intersection", "difference"],
    /,
    *files: Files,
    voxel: Voxel = None,
    rule: Rule = "center",
    output: Output = None,
    common: Common = DEFAULTS,
) -> Report:
    """Combine the voxels of two or more files.

    Args:
        operation: A difference takes all the other files away from the first.
        voxel: The side in mm for files that are not octrees; by default, that of the first octree.
        output: An octree (.vxm) or any volume format. Without it the voxels are only counted.
    """
    if len(files) < 2:
        raise InputError(f"the {operation} needs at least two files")
    cell_writer(output)
    things = load_all(files, common, surfaces=rule == "surface")
    if all(isinstance(thing, vm.Octree) for thing in things):
        warn_ignored("octrees keep their own voxels", voxel=voxel, rule=rule != "center")
    voxel = voxel or next((thing.voxel for thing in things if isinstance(thing, vm.Octree)), None)

    def as_octree(position: int) -> "vm.Octree":
        thing = things[position]
        if isinstance(thing, vm.Octree):
            return thing
        with about(files[position]):
            if voxel is None:
                raise InputError("this is not an octree, so give the size of its voxels with --voxel")
            # What is taken away must err the other way, for the result to keep the rule's promise.
            removed = operation == "difference" and position > 0
            return vm.to_octree(thing, voxel=voxel, rule=_OPPOSITES.get(rule, rule) if removed else rule)

    with about(*files):
        return saved(functools.reduce(_OPERATORS[operation], map(as_octree, range(len(files)))), output)
