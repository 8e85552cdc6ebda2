"""`voxmodel view`"""

import os

import voxmodel as vm
from voxmodel.cli.inputs import assembled, drawn, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import (
    DEFAULTS,
    By,
    Clearance,
    Common,
    Files,
    Resolution,
    Switch,
    Voxel,
)
from voxmodel.cli.output import Report, tell


def view(
    *files: Files,
    watch: Switch = False,
    clash: Switch = False,
    clearance: Clearance = None,
    check: Switch = False,
    diff: Switch = False,
    voxel: Voxel = None,
    resolution: Resolution = None,
    by: By = "part",
    common: Common = DEFAULTS,
) -> Report:
    """Turn a model, cut it open and look at its voxels in a window.

    Several files are the parts of one assembly.

    Args:
        watch: Follow the files as they are edited. A broken save shows its error and keeps the last good model.
        clash: Check the parts against each other, and show overlaps in red.
        clearance: Like --clash, and also mark gaps that are narrower than this.
        check: Check a transport model, and list its faults.
        diff: Compare two files, and show what the second adds in green and removes in red.
        voxel: The side of a voxel in mm. The surface is then sampled at those, and not evaluated.
        resolution: The number of voxels along the model's longest side.
    """
    from voxmodel.viz.scene import colored_by
    from voxmodel.viz.window.show import run_window
    from voxmodel.viz.window.watch import Watcher

    if check + diff + (clash or clearance is not None) > 1:
        raise vm.InputError("give only one of --clash, --check and --diff")
    if (check or diff) and len(files) != 1 + diff:
        raise vm.InputError(
            "--diff takes two files, the old and the new" if diff else "--check takes one file"
        )
    has_opened = False

    def read() -> object:
        nonlocal has_opened
        try:
            checks = clash or clearance is not None
            things = load_all(files, common, splits=not diff, paints=not checks, revisions=diff)
            if check or diff:
                return vm.check(things[0]) if check else vm.difference_report(*things)
            if checks:
                return vm.interference(assembled(files, things), clearance or 0.0)
            return colored_by(drawn(files, things), by)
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
