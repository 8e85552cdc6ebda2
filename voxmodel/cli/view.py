"""`voxmodel view`"""

import os
from typing import Annotated

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.inputs import assembled, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Files, above_zero
from voxmodel.cli.output import Report, tell

_Switch = Annotated[bool, Parameter(show_default=False)]


def view(
    *files: Files,
    watch: _Switch = False,
    clash: _Switch = False,
    clearance: Annotated[float | None, Parameter(validator=above_zero, metavar="MM")] = None,
    voxel: Annotated[float | None, Parameter(validator=above_zero, metavar="SIZE")] = None,
    resolution: Annotated[int | None, Parameter(validator=above_zero)] = None,
    common: Common = DEFAULTS,
) -> Report:
    """Turn a model, cut it open and look at its voxels in a window.

    Several files are the parts of one assembly.

    Args:
        watch: Follow the files as they are edited. A broken save shows its error and keeps the last good model.
        clash: Check the parts against each other, and show overlaps in red.
        clearance: Like --clash, and also mark gaps that are narrower than this.
        voxel: The side of a voxel in mm, which is also how finely the surface is sampled.
        resolution: The number of voxels along the model's longest side.
    """
    from voxmodel.viz.window.show import run_window
    from voxmodel.viz.window.watch import Watcher

    has_opened = False

    def read() -> object:
        nonlocal has_opened
        try:
            things = load_all(files, common, parts=True)
            if clash or clearance:
                return vm.interference(assembled(files, things), clearance or 0.0)
            return things[0] if len(things) == 1 else assembled(files, things)
        except vm.VoxmodelError as error:
            if has_opened:
                tell("error", str(error))
            raise
        finally:
            has_opened = True

    title = ", ".join(map(os.path.basename, files))
    with about(*files):
        run_window(read, title, voxel, resolution, Watcher(files).is_stale if watch else None)
    return Report({}, [])
