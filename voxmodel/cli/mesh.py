"""`voxmodel mesh`"""

from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.digits import point
from voxmodel.cli.inputs import joined, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import (
    DEFAULTS,
    Common,
    Files,
    Output,
    Parts,
    Resolution,
    Switch,
    VoxelSides,
    above_zero,
    length,
    sides_of,
)
from voxmodel.cli.output import Report, Table, title_for
from voxmodel.runtime.errors import InputError


def mesh(
    *files: Files,
    tolerance: Annotated[
        float | None, Parameter(converter=length, validator=above_zero, metavar="MM")
    ] = None,
    voxel: VoxelSides = None,
    resolution: Resolution = None,
    parts: Parts = False,
    sharp: Switch = False,
    blocky: Switch = False,
    output: Output = None,
    common: Common = DEFAULTS,
) -> Report:
    """Turn a model or a scan into a closed triangle mesh.

    It is the true boundary to within a tolerance, unless --voxel or --resolution asks for samples.

    Several files stand for their union.

    In a .glb or .3mf file, the parts of an assembly and the labels of a volume keep their names and colours.

    Args:
        tolerance: How far the mesh may be from the surface; by default 1/5000 of the diagonal. A scan's contour is
            simplified only if this is given.
        voxel: The distance between samples in mm, or three, as in 0.1,0.1,0.5.
        resolution: The number of samples along the model's longest side.
        sharp: Keep edges and corners.
        blocky: Give the voxels' own faces, merged.
        output: A .stl, .obj, .ply, .3mf, .glb or .vtp file. Without it the triangles are only counted.
    """
    from voxmodel.io.formats import PART_WRITERS, WRITERS, kind_of, writer_for
    from voxmodel.io.saving import save_parts
    from voxmodel.mesh.mesh import stacked
    from voxmodel.runtime.doubts import with_doubts
    from voxmodel.solids.label_maps import plain_labels_in

    sides = None if voxel is None else sides_of(voxel, "--voxel")
    if sides is not None and resolution is not None:
        raise InputError("give --voxel or --resolution, not both")
    if tolerance is not None and (sides is not None or resolution is not None or blocky):
        raise InputError("--tolerance takes the place of --voxel, --resolution and --blocky")
    if sharp and blocky:
        raise InputError("give --sharp or --blocky, not both")
    if output is not None and writer_for(output).holds != "mesh":
        formats = ", ".join(suffix for suffix, writer in WRITERS.items() if writer.holds == "mesh")
        raise vm.FileError(output, f"this format holds no mesh. Use {formats}, or `voxmodel voxelize`.")

    model = joined(load_all(files, common, parts))
    options: dict[str, Any] = {"voxel": sides, "resolution": resolution, "sharp": sharp, "blocky": blocky}
    options["tolerance"] = tolerance
    has_parts = isinstance(model, vm.Assembly) or (isinstance(model, vm.Grid) and plain_labels_in(model))
    with about(*files):
        if has_parts and output is not None and writer_for(output).module in PART_WRITERS:
            meshes = save_parts(model, output, **options)
            surface = with_doubts(stacked(meshes), (doubt for each in meshes for doubt in each.warnings))
        else:
            if blocky and sides is None and resolution is None and kind_of(model) not in ("grid", "octree"):
                raise InputError("say how fine the voxels are, with --voxel SIZE or --resolution COUNT")
            surface = vm.to_mesh(model, **options)
            if output is not None:
                vm.save(surface, output)
    bounds = surface.bounds
    low, high = bounds * (abs(bounds) > 1e-12 * abs(bounds).max()) + 0.0  # Rounding noise is shown as 0.
    rows = [
        ("Triangles", f"{len(surface.faces):,}"),
        ("Vertices", f"{len(surface.vertices):,}"),
        ("Low corner (mm)", point(low)),
        ("High corner (mm)", point(high)),
    ]
    facts = {"vertices": len(surface.vertices), "faces": len(surface.faces), "bounds": bounds}
    rows += [] if surface.guaranteed else [("Guaranteed", "NO")]
    return Report({**facts, "guaranteed": surface.guaranteed}, [Table(rows, title_for(output))])
