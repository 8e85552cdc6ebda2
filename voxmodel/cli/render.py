"""`voxmodel render`"""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.inputs import drawn, load_all
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.options import (
    DEFAULTS,
    By,
    Common,
    Files,
    Output,
    Resolution,
    Switch,
    View,
    Voxel,
    above_zero,
    numbers_of,
    view_of,
)
from voxmodel.cli.output import Report, Table


def render(
    *files: Files,
    output: Output = None,
    mode: Literal["csg", "octree"] | None = None,
    style: Literal["shaded", "lines", "cubes", "levels"] = "shaded",
    view: View = "iso",
    perspective: Switch = False,
    size: Annotated[str, Parameter(metavar="PIXELS")] = "1024x768",
    section: Annotated[str | None, Parameter(metavar="PLANE")] = None,
    slice: Annotated[str | None, Parameter(metavar="PLANE")] = None,
    opacity: Annotated[float | None, Parameter(validator=above_zero)] = None,
    voxel: Voxel = None,
    resolution: Resolution = None,
    by: By = "part",
    no_marks: Switch = False,
    common: Common = DEFAULTS,
) -> Report:
    """Draw a model as a PNG picture. Needs no display.

    Each file, and each top-level object of an OpenSCAD file, is a part with a colour of its own,
    unless the model gives it colours.

    Args:
        output: The picture. By default the first file's name with .png, in the working folder.
        mode: Cast rays at the exact surfaces, or paint voxels. By default, whichever the model is made of.
        style: A line drawing, each voxel as a cube, or an octree's leaves by size.
        perspective: Draw in perspective instead of with parallel rays.
        size: The width and height, or one number for a square.
        section: Cut away the near side of a plane: y for the middle, or as in y=2.5.
        slice: Draw only the layer of cells in a plane: z for the middle, or as in z=2.5.
        opacity: Below 1, parts are see-through.
        voxel: The side of a voxel in mm.
        resolution: The number of voxels along the model's longest side.
        no_marks: Leave out the axis marker and the scale.
    """
    from voxmodel.viz.picture import check_png_path

    output = Path(files[0]).stem + ".png" if output is None else output
    check_png_path(output)
    sides = numbers_of(
        size.lower().replace("x", ","), (1, 2), f"--size must be like 800 or 800x600, not {size!r}"
    )
    angles = view_of(view)
    things = load_all(files, common, splits=True, paints=True, goes_on=True)
    if slice is not None:
        warn_ignored(
            "a slice is one layer of cells, seen flat",
            mode=mode,
            style=style != "shaded",
            view=view != "iso",
            perspective=perspective,
        )
    with about(*files):
        picture = vm.render(
            drawn(files, things),
            output,
            mode=mode,
            style=style,
            view=angles,
            perspective=perspective,
            size=(sides[0], sides[-1]),
            section=section,
            slice=slice,
            opacity=opacity,
            voxel=voxel,
            resolution=resolution,
            marks=not no_marks,
            by=by,
        )
    width, height = picture.camera.width, picture.camera.height
    table = Table([("Size (pixels)", f"{width} × {height}")], f"Saved as {output}")
    return Report({"output": output, "size": [width, height]}, [table])
