"""Saving a grid or an octree, and what the commands say about it."""

from typing import TYPE_CHECKING

import voxmodel as vm
from voxmodel.cli.digits import MOST_DIGITS, extent, point, roughly
from voxmodel.cli.output import Report, Table, title_for

if TYPE_CHECKING:
    from voxmodel.io.formats import Writer


def cell_writer(output: str | None) -> "Writer | None":
    """Refuses, before long work, a file that cannot take the cells."""
    from voxmodel.io.formats import writer_for

    writer = None if output is None else writer_for(output)
    if writer and writer.holds == "mesh":
        raise vm.FileError(
            str(output), "this format holds a mesh. Use `voxmodel mesh`, perhaps with --blocky."
        )
    return writer


def cell_report(cells: "vm.Grid | vm.Octree | vm.Streamed", title: str) -> Report:
    count = cells.count
    rows = [
        ("Voxels", f"{count:,}"),
        ("Their volume (mm³)", roughly(cells.volume, MOST_DIGITS)),
        ("Shape", extent(cells.shape)),
        ("Origin (mm)", point(cells.origin)),
        ("Spacing (mm)", extent(cells.spacing)),
    ]
    facts = {"count": count, "shape": cells.shape, "origin": cells.origin, "spacing": cells.spacing}
    rows += [] if cells.guaranteed else [("Guaranteed", "NO")]
    return Report({**facts, "guaranteed": cells.guaranteed}, [Table(rows, title)])


def saved(cells: "vm.Grid | vm.Octree", output: str | None) -> Report:
    if output is not None:
        vm.save(cells, output)
    return cell_report(cells, title_for(output))


def saved_fractions(fractions: "vm.Fractions", output: str | None) -> Report:
    if output is not None:
        vm.save(fractions, output)
    solid = fractions.matrix.sum(axis=1).reshape(fractions.shape) > 0.5
    return cell_report(fractions.cells.with_data(solid), title_for(output))
