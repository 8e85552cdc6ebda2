"""`show`: checks its arguments and the display, and runs the window until it is closed."""

import ctypes
import ctypes.util
import os
import sys
import time
from collections.abc import Callable

from voxmodel.runtime import arrays
from voxmodel.runtime.errors import VoxmodelError
from voxmodel.voxelize.cells import CellChoice

_IDLE = 0.008  # Seconds between looks at the events.


def show(thing: object, *, voxel: float | None = None, resolution: int | None = None) -> None:
    """Open a window on a solid, an assembly, an octree, a grid or the result of a check, until it is closed.

    `voxel` or `resolution` is for solids' voxels. If one is given, their surface is sampled at those too.
    """
    from voxmodel.viz.scene import colored_by

    run_window(lambda: colored_by(thing, "part"), "Model", voxel, resolution)


def run_window(
    read: Callable[[], object],
    title: str,
    voxel: float | None,
    resolution: int | None,
    is_stale: Callable[[], bool] | None = None,
) -> None:
    """Shows what `read` gives, and reads again whenever `is_stale` says so."""
    choice = None
    if voxel is not None or resolution is not None:
        choice = CellChoice.of(None if voxel is None else arrays.positive(voxel, "voxel"), resolution)
    _require_display()
    from voxmodel.viz.window.model import WindowModel
    from voxmodel.viz.window.viewer import Viewer

    viewer = Viewer(WindowModel(read(), choice), title)
    try:
        while viewer.handle_events():
            if is_stale is not None and is_stale():
                viewer.reload(read)
            time.sleep(_IDLE)
    finally:
        viewer.close()


def _require_display() -> None:
    """Without one, VTK would draw where nobody can see, or end the process."""
    if sys.platform in ("win32", "darwin"):
        return
    name = os.environ.get("DISPLAY")
    if not name or not _answers(name):
        cause = (
            f"the display {name!r} cannot be opened" if name else "there is no display to open a window on"
        )
        raise VoxmodelError(f"{cause}. To save a picture instead, use `voxmodel render` or vm.render.")


def _answers(display: str) -> bool:
    try:
        x11 = ctypes.CDLL(ctypes.util.find_library("X11") or "libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    connection = x11.XOpenDisplay(os.fsencode(display))
    if connection:
        x11.XCloseDisplay(ctypes.c_void_p(connection))
    return bool(connection)
