"""`voxmodel voxelize`"""

import contextlib
import math
from typing import Annotated

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.cells import saved
from voxmodel.cli.inputs import joined, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Files, Rule, above_zero
from voxmodel.cli.output import Report
from voxmodel.runtime.errors import InputError


def voxelize(
    *files: Files,
    voxel: Annotated[str | None, Parameter(metavar="SIZE")] = None,
    resolution: Annotated[int | None, Parameter(validator=above_zero)] = None,
    rule: Rule = "center",
    output: Annotated[str | None, Parameter(alias="-o", metavar="FILE")] = None,
    common: Common = DEFAULTS,
) -> Report:
    """Turn a model into voxels, as a grid or an octree.

    Give --voxel or --resolution. Several files stand for their union.

    Args:
        voxel: The side of a voxel in mm. A grid also takes three, as in 0.1,0.1,0.5.
        resolution: The number of voxels along the model's longest side.
        output: A grid (.npy, .vti) or an octree (.vxm). Without it the voxels are only counted.
    """
    from voxmodel.io.files import kind_of, writer_for

    sides = None if voxel is None else _sides(voxel)
    if sides is not None and resolution is not None:
        raise InputError("give --voxel or --resolution, not both")
    holds = None if output is None else writer_for(output).holds
    if holds == "octree" and isinstance(sides, list):
        raise vm.FileError(str(output), "an octree's voxels are cubes, so --voxel must be one number")

    model = joined(load_all(files, common))
    with about(*files):
        if sides is None and resolution is None:
            if kind_of(model) not in ("grid", "octree"):
                raise InputError("say how fine the voxels are, with --voxel SIZE or --resolution COUNT")
            return saved(model, output)
        if holds == "grid" or isinstance(sides, list):
            return saved(vm.to_grid(model, voxel=sides, resolution=resolution, rule=rule), output)
        return saved(vm.to_octree(model, voxel=sides, resolution=resolution, rule=rule), output)


def _sides(text: str) -> float | list[float]:
    with contextlib.suppress(ValueError):
        sides = [float(side) for side in text.split(",")]
        if len(sides) in (1, 3) and all(0 < side < math.inf for side in sides):
            return sides[0] if len(set(sides)) == 1 else sides
    raise InputError(
        f"--voxel must be a positive number such as 0.5, or three joined by commas, not {text!r}"
    )
