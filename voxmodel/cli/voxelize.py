"""`voxmodel voxelize`"""

from typing import Annotated, Any

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.cells import cell_report, cell_writer, saved, saved_fractions
from voxmodel.cli.cluster import HERE, Where
from voxmodel.cli.coarseness import warn_if_coarse
from voxmodel.cli.digits import MOST_DIGITS, roughly, to_size
from voxmodel.cli.inputs import assembled, joined, load_all, lone_transport
from voxmodel.cli.messages import about, warn_ignored
from voxmodel.cli.options import (
    DEFAULTS,
    By,
    Common,
    Files,
    OtherFile,
    Output,
    Parts,
    Resolution,
    Rule,
    Switch,
    VoxelSides,
    box_of,
    sides_of,
)
from voxmodel.cli.output import Report, Table, title_for
from voxmodel.cli.transport import box_tables, cells_in_cm
from voxmodel.io.units import millimetres_per
from voxmodel.runtime.errors import InputError


def voxelize(
    *files: Files,
    voxel: VoxelSides = None,
    resolution: Resolution = None,
    like: OtherFile = None,
    cells: Annotated[str | None, Parameter(metavar="NX,NY,NZ")] = None,
    rule: Rule = "center",
    fractions: Switch = False,
    labels: Switch = False,
    parts: Parts = False,
    by: By = "part",
    distance: Switch = False,
    grey: Switch = False,
    apertures: Switch = False,
    padding: Annotated[int, Parameter(metavar="CELLS", show_default=False)] = 0,
    output: Output = None,
    common: Common = DEFAULTS,
    where: Where = HERE,
) -> Report:
    """Turn a model into voxels, as a grid or an octree.

    Give --voxel, --resolution, --cells or --like; with none, a volume keeps its cells.

    Several files stand for their union.

    Args:
        voxel: The side of a voxel in mm, or with a unit, as in 2cm. A grid also takes three, as in 0.1,0.1,0.5.
        resolution: The number of voxels along the model's longest side.
        like: A volume file whose cells to use.
        cells: Divide --box, or else the model's bounds, into so many cells along each axis.
        fractions: Store the share of each cell that is solid; with --labels, each part's share,
            which a .npz or .h5 file also holds as a sparse matrix.
        labels: Store the number of the part or file in each cell. The first listed owns shared space.
        distance: Store the distance to the surface in mm, negative inside.
        grey: Resample the values of a scan, in place of which cells are solid.
        apertures: For a cut-cell solver: the fractions, the open share of each face and the walls, as .npz.
        padding: Add this many cells on every side.
        output: A grid (.vti, .nrrd, .nii, .mha, .tif, .npy, .vdb and others), finite elements (.inp, .vtu),
            an octree (.vxm, .bt), or a store (.zarr), which may be larger than the memory and is resumed if it
            was stopped. Without it the voxels are only counted.
    """
    from voxmodel.io.formats import SPARSE_WRITERS, WRITERS, ZARR, kind_of
    from voxmodel.solids.assembly import grouped
    from voxmodel.solids.label_maps import labels_in, plain_labels_in
    from voxmodel.voxelize.grids import as_assembly

    sides = None if voxel is None else sides_of(voxel, "--voxel")
    ways = _given(voxel=sides, resolution=resolution, like=like, cells=cells)
    if len(ways) > 1:
        raise InputError(f"give {ways[0]} or {ways[1]}, not both")
    dense = _given(
        fractions=fractions, labels=labels, distance=distance, grey=grey, padding=padding, cells=cells
    )
    if apertures:
        from voxmodel.io.volumes.cut_cells import check_path

        if other := _given(labels=labels, distance=distance, grey=grey, rule=rule != "center"):
            raise InputError(f"--apertures is for the whole solid's fractions, so leave out {other[0]}")
        if output is None:
            raise InputError("--apertures needs a file to write, as in -o cells.npz")
        check_path(output)
        dense.append("--apertures")
    writer = cell_writer(output)
    holds = writer and writer.holds
    if holds == "octree" and isinstance(sides, list):
        raise vm.FileError(str(output), "an octree's voxels are cubes, so --voxel must be one number")
    if holds == "octree" and dense:
        raise vm.FileError(str(output), f"an octree has only solid voxels, so {dense[0]} needs a grid")

    things = load_all(files, common, parts and labels, surfaces=rule == "surface", labels=labels or grey)
    transport = lone_transport(things)
    labels |= transport is not None and by != "part" and holds != "octree"
    is_label_map = (
        len(things) == 1
        and isinstance(things[0], vm.Grid)
        and bool((labels_in if labels else plain_labels_in)(things[0]))
    )
    if (
        holds == "grid"
        and not (fractions or distance or grey)
        and ((is_label_map and ways) or _keeps_parts(str(output), things))
    ):
        labels = True
    warn_ignored(
        "only --labels tells parts apart", parts=parts and not labels, by=by != "part" and not labels
    )
    model = assembled(files, things) if labels and not is_label_map else joined(things)
    with about(*files):
        mesh: object = like if cells is None else _divided(model, box_of(common.box), cells)
        if not ways:
            if len(things) > 1 or kind_of(things[0]) not in ("grid", "octree"):
                raise InputError("say how fine the voxels are, with --voxel SIZE or --resolution COUNT")
            if not dense and rule != "surface":
                own = things[0]
                warn_ignored(
                    "with no --voxel, --resolution or --like the cells are kept", rule=rule != "center"
                )
                is_picked = isinstance(own, vm.Grid) and (common.threshold, common.label) != (None, None)
                return saved(own.with_data(own.occupied) if is_picked else own, output)
            mesh = things[0]
        if apertures:
            cut = vm.to_cut_cells(model, sides, resolution, like=mesh, padding=padding)
            vm.save(cut, str(output))  # type: ignore[arg-type]
            return cell_report(cut.fractions, title_for(output))
        # Only voxels that were sampled, and that hold all of the model, should have its volume.
        is_sampled = rule == "center" and not (
            fractions or distance or mesh is not None or transport or is_label_map
        )
        if not (holds == "grid" or isinstance(sides, list) or dense or like or labels):
            tree = vm.to_octree(model, sides, resolution, rule)
            if is_sampled and tree:
                warn_if_coarse(model, [tree.volume], tree.voxel**3)
            return saved(tree, output)
        how: dict[str, Any] = {"like": mesh, "fractions": fractions, "labels": labels, "padding": padding}
        how["by"] = by if labels else "part"
        if grey or (is_label_map and labels and not fractions):
            grid = vm.to_grid(model, sides, resolution, rule, distance=distance, grey=grey, **how)
            return saved(grid, output) if grey else _with_labels(saved(grid, output), grid)
        if output is not None and writer == WRITERS[ZARR] and not distance:
            store = vm.to_zarr(model, output, sides, resolution, rule, **how)
            report, volumes = cell_report(store, title_for(output)), store.part_volumes
        elif (
            fractions
            and labels
            and rule == "center"
            and not distance
            and (not writer or writer.module in SPARSE_WRITERS)
        ):
            sparse = vm.to_fractions(model, sides, resolution, like=mesh, by=by, padding=padding)
            report, volumes = saved_fractions(sparse, output), tuple(sparse.volumes.tolist())
        else:
            from voxmodel.voxelize.grids import part_volumes

            grid = vm.to_grid(model, sides, resolution, rule, distance=distance, **how)
            report, volumes = saved(grid, output), part_volumes(grid) if fractions or labels else ()
            if is_sampled and by == "part" and grid.count:
                warn_if_coarse(model, volumes or [grid.volume], float(grid.spacing.prod()))
    if transport is not None:
        from voxmodel.analysis.transport.model import Groups

        groups = Groups(transport, by, voids=by != "material").rows if labels else []
        report = cells_in_cm(report)
        report = report._replace(tables=[*box_tables(transport), *report.tables])
        listed = [{"id": group.id, "name": group.name} for group in groups]
        return (
            _with_contents(report, listed, volumes, "cell" if by == "part" else by, "cm")
            if fractions or labels
            else report
        )
    listed = [{"name": name} for name in grouped(as_assembly(model), by)[0]] if labels else []
    return _with_contents(report, listed, volumes, by, "mm") if fractions or labels else report


def _keeps_parts(output: str, things: list[Any]) -> bool:
    """These formats are made for colours and segments."""
    return output.lower().endswith((".vox", ".seg.nrrd")) and any(
        isinstance(thing, vm.Assembly) for thing in things
    )


def _with_labels(report: Report, grid: "vm.Grid") -> Report:
    from voxmodel.solids.label_maps import labels_in, name_of

    labels = labels_in(grid)
    parts = [{"name": name_of(grid, label), "label": label} for label in labels]
    volumes = tuple(grid.replace(label=label).volume for label in labels)
    return _with_contents(report, parts, volumes, "part", "mm") if labels else report


def _divided(model: Any, box: list[float] | None, counts: str) -> "vm.Grid":
    import numpy as np

    shape = [int(each) if each.strip().isdecimal() else 0 for each in counts.split(",")]
    if len(shape) not in (1, 3) or not 0 < min(shape) <= max(shape) < 2**20:
        raise InputError(f"--cells must be a count such as 50, or three joined by commas, not {counts!r}")
    if box is not None:
        low, high = np.reshape(box, (2, 3))
    else:
        bounds = model.bounds if isinstance(model, vm.TransportModel) else vm.tight_bounds(model)
        low, high = np.array(to_size(*bounds))
    return vm.Grid(np.broadcast_to(False, np.broadcast_to(shape, 3)), low, (high - low) / shape)


def _given(**options: object) -> list[str]:
    return [f"--{name}" for name, value in options.items() if value]


def _with_contents(
    report: Report, parts: list[dict[str, Any]], volumes: tuple[float, ...], by: str, unit: str
) -> Report:
    shown = [roughly(volume / millimetres_per(unit) ** 3, MOST_DIGITS) for volume in volumes]
    if not parts:
        total = Table([(f"Sum of the fractions ({unit}³)", shown[0])])
        return Report({**report.facts, "volume": volumes[0]}, [*report.tables, total])
    listed = [
        {**part, "label": part.get("label", label), "volume": volume}
        for label, (part, volume) in enumerate(zip(parts, volumes), 1)
    ]
    rows = [(part["name"], str(part["label"]), volume) for part, volume in zip(listed, shown)]
    table = Table(rows, headings=(by.capitalize(), "Label", f"Volume ({unit}³)"))
    return Report({**report.facts, "volume": sum(volumes), "parts": listed}, [*report.tables, table])
