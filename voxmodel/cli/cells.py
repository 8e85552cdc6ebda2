"""What the commands say about a grid or an octree."""

import voxmodel as vm
from voxmodel.cli.digits import MOST_DIGITS, extent, point, roughly
from voxmodel.cli.output import Report, Table


def cell_report(cells: "vm.Grid | vm.Octree", title: str) -> Report:
    count = cells.count
    rows = [
        ("Voxels", f"{count:,}"),
        ("Their volume (mm³)", roughly(cells.volume, MOST_DIGITS)),
        ("Shape", extent(cells.shape)),
        ("Origin (mm)", point(cells.origin)),
        ("Spacing (mm)", extent(cells.spacing)),
    ]
    facts = {"count": count, "shape": cells.shape, "origin": cells.origin, "spacing": cells.spacing}
    return Report(facts, [Table(rows, title)])


def saved(cells: "vm.Grid | vm.Octree", output: str | None) -> Report:
    if output is None:
        return cell_report(cells, "Not saved: name a file with -o")
    vm.save(cells, output)
    return cell_report(cells, f"Saved as {output}")
